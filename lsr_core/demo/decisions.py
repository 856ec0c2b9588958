"""Give the simulated utility something to decide: a cap, a commitment, pumps and their failures."""

import json
from datetime import date, timedelta
from pathlib import Path
from string import Template

import numpy as np
import pandas as pd

from lsr_core.demo.utility import YEAR_DAYS, Timeline

PUMPS = {"units": 3, "theta": 0.08, "r1": 1.8, "r2": 3.5}
_PUMP_YEARS = 20


def write_decisions(
    folder: Path,
    sites: pd.DataFrame,
    timeline: Timeline,
    index: dict[int, float],
    generator: np.random.Generator,
) -> None:
    """Fill in the settings, and write a commitment and a failure log.

    `sites` has the columns of `truth/sites.csv`, with `filters`, the `job_cost` of one replacement
    and a mean `yearly_spend`. The last year of `index` is the price year.
    """
    as_of = timeline.as_of
    # At a small utility, one large job outweighs an average year.
    yearly, largest = sites["yearly_spend"].sum(), sites["job_cost"].max()
    cap = max(1.45 * yearly, yearly + 1.2 * largest)
    # One works cannot show what turbidity does to life, so its scenarios must say.
    link = "\nelasticity = -0.3" if len(sites) == 1 else ""
    settings = folder / "lsr.toml"
    filled = Template(settings.read_text(encoding="utf-8")).substitute(
        cap=f"{float(f'{cap:.2g}'):_.0f}",
        link=link,
        price_year=max(index),
        records_began=timeline.day(timeline.records_begin),
        most_turbid=json.dumps(sorted(sites.nlargest(3, "turbidity")["site_id"])),
        main_pump_installed=as_of - timedelta(days=9 * 365),
        index="{ " + ", ".join(f"{year} = {level}" for year, level in index.items()) + " }",
    )
    settings.write_text(filled, encoding="utf-8")
    agreed = sites[sites["remaining_years"].between(1.5, 4) & (sites["banks"] == 1)]
    agreed = agreed.head(1).assign(replace_on=as_of + timedelta(days=500))
    agreed = agreed[["site_id", "replace_on"]].assign(cost=(1.1 * agreed["job_cost"]).round(-3))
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
