"""What the simulated utility paid for its recent jobs, in money of the day."""

from datetime import date
from itertools import groupby
from typing import Any

import numpy as np

from lsr_core.history.dates import financial_year, first_day

_YEAR_STARTS = "04-01"
_COSTED_YEARS = 5
_JOB_LOG_SD = 0.13


def price_index(as_of: date) -> dict[int, float]:
    """Make up an index for the years whose jobs have a cost, up to the present one."""
    first = financial_year(as_of, _YEAR_STARTS) - _COSTED_YEARS
    return {first + n: round(100 * 1.03**n, 1) for n in range(_COSTED_YEARS + 1)}


def approval_day(as_of: date) -> date:
    """Return the day of the demo's approved budget: the start of the last whole financial year."""
    return first_day(financial_year(as_of, _YEAR_STARTS) - 1, _YEAR_STARTS)


def add_costs(
    log: list[dict[str, Any]],
    site: dict[str, Any],
    index: dict[int, float],
    generator: np.random.Generator,
) -> None:
    """Give a site's recent jobs a cost about their list price, shared among each job's rows."""
    for day, group in groupby(log, lambda row: row["replaced_on"]):
        if level := index.get(financial_year(day, _YEAR_STARTS)):
            rows = list(group)
            filters = len(rows) if rows[0]["filter_id"] else site["filters"]
            cost = (filters * site["filter_cost"] + site["fixed_cost"]) * level / index[max(index)]
            cost *= generator.lognormal(0, _JOB_LOG_SD)
            for row in rows:
                row["cost"] = round(cost / len(rows), -2)
