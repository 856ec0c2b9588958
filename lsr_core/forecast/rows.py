"""Spend as the rows of a budget table."""

from datetime import timedelta

import numpy as np
import pandas as pd

from lsr_core.forecast.calendar import Calendar
from lsr_core.forecast.spend import Spend
from lsr_core.tables.outputs import PERCENTS


def total_row(spend: Spend, calendar: Calendar) -> pd.DataFrame:
    """The whole years together."""
    start = calendar.edges[int(calendar.partial.sum())]
    as_one = Calendar((start, calendar.edges[-1]), calendar.edge_years[[0, -1]], np.zeros(1, bool))
    return budget_rows(spend.together(~calendar.partial), as_one)


def budget_rows(spend: Spend, calendar: Calendar) -> pd.DataFrame:
    percentiles = spend.percentiles(list(PERCENTS))
    return pd.DataFrame(
        {
            "period_start": calendar.edges[:-1],
            "period_end": [edge - timedelta(days=1) for edge in calendar.edges[1:]],
            "partial": calendar.partial,
            "operating_cost": spend.operating_cost,
            "replacement_cost": spend.replacement_cost,
            "expected_cost": spend.expected_cost,
            "expected_replacements": spend.expected_replacements,
            "present_value": spend.present_value,
            **{f"p{percent}": row for percent, row in zip(PERCENTS, percentiles, strict=True)},
            "simulated_mean": spend.simulated_cost.mean(axis=0),
            "simulation_error": spend.simulation_error,
        }
    )
