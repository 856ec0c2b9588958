"""Give the simulated utility something to decide: a cap, a commitment, pumps and their failures."""

from datetime import date, timedelta
from pathlib import Path
from string import Template

import numpy as np
import pandas as pd

from lsr_core.demo.utility import YEAR_DAYS

PUMPS = {"units": 3, "theta": 0.08, "r1": 1.8, "r2": 3.5}
_PUMP_YEARS = 20


def write_decisions(
    folder: Path, sites: pd.DataFrame, as_of: date, generator: np.random.Generator
) -> None:
    """Fill in the decisions' settings, and write a commitment and a failure log.

    `sites` has `site_id`, the true `remaining_years`, and a mean `yearly_spend`.
    """
    cap = float(f"{1.8 * sites['yearly_spend'].sum():.2g}")
    settings = folder / "lsr.toml"
    filled = Template(settings.read_text(encoding="utf-8")).substitute(
        cap=f"{cap:_.0f}",
        price_year=as_of.year,
        main_pump_installed=as_of - timedelta(days=9 * 365),
    )
    settings.write_text(filled, encoding="utf-8")
    agreed = sites[sites["remaining_years"].between(1.5, 4)].head(1)[["site_id"]]
    agreed = agreed.assign(replace_on=as_of + timedelta(days=500))
    agreed.to_csv(folder / "inputs" / "commitments.csv", index=False)
    log = [row for site in sites["site_id"][:30] for row in _failures(site, as_of, generator)]
    pd.DataFrame(log).to_csv(folder / "inputs" / "failures.csv", index=False)


def _failures(site_id: str, as_of: date, generator: np.random.Generator) -> list[dict[str, object]]:
    """Simulate a site's failure log. A new set starts once all of a set's pumps have failed."""
    rates = np.array([3, 2 * PUMPS["r1"], PUMPS["r2"]]) * PUMPS["theta"]
    rows: list[dict[str, object]] = []
    start = as_of - timedelta(days=round(generator.uniform(0.3, 1) * _PUMP_YEARS * YEAR_DAYS))
    while start < as_of:
        gaps_days = np.ceil(generator.exponential(YEAR_DAYS / rates))
        days = [start + timedelta(days=days) for days in np.cumsum(gaps_days)]
        row = {"group": "Duty pumps", "set_id": site_id, "units": 3, "started_on": start}
        rows += [{**row, "failed_on": day} for day in days if day < as_of] or [row]
        start = days[-1]
    return rows
