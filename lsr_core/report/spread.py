"""Say what a budget and its ranges cover."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from lsr_core.project.settings.costs import CostSettings

_PARTS = {
    "timing_share": "the luck of when media wears out",
    "model_share": "doubt about its life and demand",
    "price_share": "prices",
}


def what_p80_covers(costs: CostSettings) -> str:
    """Qualify "enough 8 times in 10"."""
    return "timing and price" if costs.has_price_risk else "timing only"


def planned_jobs(total: Mapping[str, Any]) -> str:
    """Word how many of a total's jobs are planned; empty if next to none is."""
    planned, jobs = total["planned_replacements"], total["expected_replacements"]
    if pd.isna(planned) or planned < 0.05:
        return ""
    return (
        f"Of the {jobs:,.1f} jobs expected, {planned:,.1f} are planned or committed, and "
        f"{max(jobs - planned, 0):,.1f} are for worn media."
    )


def shares_of_spread(total: Mapping[str, Any]) -> str:
    """Word the shares of a total's variance; empty if it has none."""
    if any(pd.isna(total[name]) for name in _PARTS):
        return ""
    *first, last = (f"{total[name]:.0%} is {words}" for name, words in _PARTS.items())
    return f"Of the spread, measured as variance, about {', '.join(first)}, and {last}."
