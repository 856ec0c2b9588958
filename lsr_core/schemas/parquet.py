"""Write a declared table as flat Parquet."""

import io
import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from lsr_core.findings import Finding
from lsr_core.schemas.declaration import Table
from lsr_core.schemas.inputs import QUALITY

REPORT_FORMAT_VERSION = 1


def table_bytes(table: Table, frame: pd.DataFrame, metadata: Mapping[str, str]) -> bytes:
    """The Parquet file, with the units and format version added to `metadata`."""
    units = {column.name: column.unit for column in table.columns if column.unit}
    stamped = table.to_arrow(frame).replace_schema_metadata(
        {"format_version": str(REPORT_FORMAT_VERSION), "units": json.dumps(units), **metadata}
    )
    file = io.BytesIO()
    pq.write_table(stamped, file, compression="zstd")
    return file.getvalue()


def write_table(
    table: Table, frame: pd.DataFrame, folder: Path, metadata: Mapping[str, str]
) -> Path:
    """Write `folder/<name>.parquet`."""
    path = folder / f"{table.name}.parquet"
    path.write_bytes(table_bytes(table, frame, metadata))
    return path


def quality_frame(findings: Iterable[Finding]) -> pd.DataFrame:
    """The findings as the `quality` table, the most severe first."""
    severities = QUALITY.column("severity").choices
    ordered = sorted(
        findings, key=lambda one: (severities.index(one.severity), one.code, one.site_id or "")
    )
    return QUALITY.conform(pd.DataFrame([asdict(one) for one in ordered], dtype=object))
