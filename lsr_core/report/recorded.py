"""The facts that a report keeps of its own inputs, so that it can be computed again."""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

import pandas as pd

from lsr_core.facts import Facts
from lsr_core.findings import Finding
from lsr_core.tables.parquet import quality_frame
from lsr_core.tables.plant import OPTIONAL_INPUTS


def record_facts(facts: Facts) -> dict[str, pd.DataFrame]:
    return {
        "input_sites": facts.sites,
        "input_replacements": facts.replacements,
        "input_findings": quality_frame(facts.findings),
        "daily_workload": facts.daily_workload,
        "daily_turbidity": facts.daily_turbidity,
        **{f"input_{table.name}": facts.table(table) for table in OPTIONAL_INPUTS},
    }


def recorded_facts(table: Callable[[str], pd.DataFrame], manifest: Mapping[str, Any]) -> Facts:
    # A run from before an optional table existed has none.
    recorded = [t.name for t in OPTIONAL_INPUTS if f"input_{t.name}.parquet" in manifest["files"]]
    findings = table("input_findings").astype(object)
    return Facts(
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
