"""Write a declared table as flat Parquet."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from lsr_core.findings import Finding
from lsr_core.tables.declaration import Table
from lsr_core.tables.inputs import QUALITY

REPORT_FORMAT_VERSION = 1


def write_table(
    table: Table, frame: pd.DataFrame, folder: Path, metadata: Mapping[str, str]
) -> Path:
    """Write `folder/<name>.parquet`, with the units and format version added to `metadata`."""
    units = {column.name: column.unit for column in table.columns if column.unit}
    stamped = table.to_arrow(frame).replace_schema_metadata(
        {"format_version": str(REPORT_FORMAT_VERSION), "units": json.dumps(units), **metadata}
    )
    path = folder / f"{table.name}.parquet"
    with path.open("wb") as file:
        pq.write_table(stamped, file, compression="zstd")
    return path


def quality_frame(findings: Iterable[Finding]) -> pd.DataFrame:
    """The findings as the `quality` table, the most severe first."""
    severities = QUALITY.column("severity").choices
    ordered = sorted(
        findings, key=lambda one: (severities.index(one.severity), one.code, one.site_id or "")
    )
    return QUALITY.conform(pd.DataFrame([asdict(one) for one in ordered], dtype=object))
