"""The daily tables are split and written without being copied whole."""

import io

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from lsr_core.schemas import parquet
from lsr_core.schemas.inputs import DAILY_TURBIDITY
from lsr_core.schemas.project_data import days_by_site


def daily(sites):
    dates = pd.date_range("2026-01-01", periods=len(sites))
    rows = {"site_id": list(sites), "date": dates, "turbidity": np.arange(len(sites)) / 2}
    return DAILY_TURBIDITY.conform(pd.DataFrame(rows))


@pytest.mark.parametrize("sites", ["", "A", "BBAC", "ABABCA"])
def test_a_split_by_site_is_that_of_pandas(sites):
    table = daily(sites)
    parts = days_by_site(table)
    assert parts.keys() == set(sites)
    for site, rows in table.groupby("site_id"):
        pd.testing.assert_frame_equal(parts[site], rows.drop(columns="site_id"))


@pytest.mark.parametrize("rows", [0, 3, 7])
def test_row_groups_make_up_the_whole_table(monkeypatch, rows):
    monkeypatch.setattr(parquet, "_ROW_GROUP", 3)
    table = daily("A" * rows)
    written = pq.read_table(io.BytesIO(parquet.table_bytes(DAILY_TURBIDITY, table, {"note": "x"})))
    assert written.equals(DAILY_TURBIDITY.to_arrow(table))
    assert written.schema.metadata[b"note"] == b"x"
