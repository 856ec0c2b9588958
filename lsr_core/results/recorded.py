"""Record a run's project data as tables and read it back, so that the run can be computed again."""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

import pandas as pd

from lsr_core.findings import Finding
from lsr_core.schemas.optional_inputs import OPTIONAL_INPUTS
from lsr_core.schemas.parquet import quality_frame
from lsr_core.schemas.project_data import ProjectData


def record_inputs(data: ProjectData) -> dict[str, pd.DataFrame]:
    """Turn project data into a report's `input_*` and `daily_*` tables."""
    return {
        "input_sites": data.sites,
        "input_replacements": data.replacements,
        "input_findings": quality_frame(data.findings),
        "daily_workload": data.daily_workload,
        "daily_turbidity": data.daily_turbidity,
        **{f"input_{table.name}": data.table(table) for table in OPTIONAL_INPUTS},
    }


def recorded_inputs(
    table: Callable[[str], pd.DataFrame], manifest: Mapping[str, Any]
) -> ProjectData:
    """Rebuild a run's project data. `table` reads one of its tables by name."""
    # A run from before an optional table existed has none.
    recorded = [t.name for t in OPTIONAL_INPUTS if f"input_{t.name}.parquet" in manifest["files"]]
    findings = table("input_findings").astype(object)
    return ProjectData(
        as_of=date.fromisoformat(manifest["as_of"]),
        sites=table("input_sites"),
        replacements=table("input_replacements"),
        daily_workload=table("daily_workload"),
        daily_turbidity=table("daily_turbidity"),
        findings=tuple(
            Finding(**row) for row in findings.where(findings.notna(), None).to_dict("records")
        ),
        input_hashes=tuple(manifest["input_hashes"].items()),
        optional={name: table(f"input_{name}") for name in recorded},
    )
