"""Validate the optional input tables. A fault in one stops the run: each moves money."""

from collections.abc import Iterator

import pandas as pd

from lsr_core.schemas.declaration import Table
from lsr_core.schemas.optional_inputs import (
    COMMITMENTS,
    FAILURES,
    OPTIONAL_INPUTS,
    SUPPLIER_MIX,
    SUPPLIERS,
)
from lsr_core.schemas.project_data import ProjectData
from lsr_core.validation.suites import Failure, failures


def optional_failures(data: ProjectData) -> Iterator[tuple[pd.Series, Failure]]:
    """Each faulty row, with the rule that it breaks."""
    for table in OPTIONAL_INPUTS:
        rows = data.table(table).reset_index(drop=True)
        if rows.empty:
            continue
        found = failures(table, rows)
        for column, rule, broken in _rules(table, rows, data):
            found.append(Failure(column, rule, tuple(rows.index[broken.fillna(False)])))
        for failure in found:
            yield from ((rows.iloc[position], failure) for position in failure.rows)


def _rules(
    table: Table, rows: pd.DataFrame, data: ProjectData
) -> Iterator[tuple[str, str, pd.Series]]:
    if table in (SUPPLIER_MIX, COMMITMENTS):
        unknown = rows["site_id"].notna() & ~rows["site_id"].isin(data.sites["site_id"])
        yield "site_id", "must be in the site register", unknown
    if table is SUPPLIERS:
        lone = rows["life_mean"].isna() != rows["life_shape"].isna()
        yield "life_mean and life_shape", "must be given together", lone
    if table is SUPPLIER_MIX:
        listed = rows["supplier"].isin(data.table(SUPPLIERS)["supplier"])
        yield "supplier", "must be in the suppliers table", rows["supplier"].notna() & ~listed
        register = data.sites.drop_duplicates("site_id").set_index("site_id")["filters"]
        total = rows.groupby("site_id")["filters"].transform("sum")
        wrong = total != rows["site_id"].map(register).astype("Int64")
        yield "filters", "must add up, over the site's rows, to its filters in the register", wrong
    if table is FAILURES:
        named = rows.assign(group=rows["group"].fillna(""))
        sets = named.groupby(["group", "set_id", "started_on"])
        too_many = sets["failed_on"].transform("count") > rows["units"]
        yield "units", "must be at least the set's number of failures", too_many
        mixed = named.groupby("group")["units"].transform("nunique") > 1
        yield "units", "must be the same throughout a group; give other sets another group", mixed
        yield "ended_on", "must be the same for a set", sets["ended_on"].transform("nunique") > 1
        late = rows["failed_on"] > sets["ended_on"].transform("min")
        yield "failed_on", "must not be after the set ended", late & rows["ended_on"].isna()
