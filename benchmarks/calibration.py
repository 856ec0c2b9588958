"""Do P10-P90 intervals hold 80% of what happens? Forecast many simulated utilities, and count.

python benchmarks/calibration.py [--utilities 240] [--others 60] [--processes 2]
"""

import argparse
import os
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from datetime import date
from multiprocessing import get_context

import numpy as np
import pandas as pd

from lsr_core.analysis import Analysis
from lsr_core.backtest.scores import covered
from lsr_core.demo import records
from lsr_core.demo.utility import YEAR_DAYS, Timeline, Truth, Works, simulate_works
from lsr_core.project.settings import Settings
from lsr_core.schemas.inputs import DAILY_TURBIDITY, DAILY_WORKLOAD, REPLACEMENTS, SITES
from lsr_core.schemas.project_data import ProjectData

AS_OF = date(2026, 4, 1)
TAUS = (0.0, 0.1, 0.2)
LARGE_FILTERS = 10


@dataclass(frozen=True)
class Case:
    seed: int
    tau: float
    per_filter: bool
    life_law: str = "inverse_gaussian"
    sites: int = 75
    futures: int = 2000


def cases(count: int, life_law: str, first_seed: int = 0, **sizes: int) -> list[Case]:
    """Every τ with both kinds of record, in turn."""
    return [
        Case(first_seed + number, TAUS[number % 3], number % 2 == 0, life_law, **sizes)
        for number in range(count)
    ]


def simulate(case: Case) -> tuple[list[Works], Timeline, ProjectData]:
    truth = Truth(tau=case.tau, life_law=case.life_law)
    timeline = Timeline(AS_OF, truth.record_years)
    works = list(simulate_works(case.sites, truth, timeline, np.random.default_rng(case.seed)))
    rows = [records.replacement_rows(one, timeline, per_filter=case.per_filter) for one in works]
    volumes = pd.concat(records.daily_volumes(one, timeline) for one in works)
    samples = pd.concat(
        records.turbidity_samples(one, timeline, every_days=7 if number % 2 else 1)
        for number, one in enumerate(works)
    )
    volumes = volumes.rename(columns={"timestamp": "date", "volume": "measured_ml"})
    data = ProjectData(
        AS_OF,
        SITES.conform(pd.DataFrame([records.register_row(one, timeline) for one in works])),
        REPLACEMENTS.conform(pd.DataFrame([row for site in rows for row in site])),
        DAILY_WORKLOAD.conform(
            volumes.assign(estimated_ml=0, measured_fraction=1, covered_fraction=1)
        ),
        DAILY_TURBIDITY.conform(samples.rename(columns={"timestamp": "date"})),
    )
    return works, timeline, data


def score(case: Case) -> list[dict]:
    """A row for each method and site, and one for each method's five-year total."""
    works, timeline, data = simulate(case)
    rows = []
    for uncertainty in ("full", "plug_in"):
        settings = Settings.model_validate(
            {
                "seed": case.seed,
                "costs": {"operating_cost": 0.05, "filter_cost": 1, "fixed_cost": 5},
                "life": {"model": "auto" if uncertainty == "full" else "power"},
                "forecast": {"uncertainty": uncertainty, "futures": case.futures},
            }
        )
        analysis = Analysis(data, settings, curve_months=1)
        label = {**vars(case), "uncertainty": uncertainty}
        spend, actual = np.zeros(case.futures), 0.0
        for one in works:
            result = analysis.forecast[one.site_id]
            ahead = (np.array([s.replaced_day for s in one.sets]) - timeline.today) / YEAR_DAYS
            ahead = ahead[ahead > 0]
            spend += (one.filters + 5.0) * result.simulated_replacements.sum(axis=1)
            actual += (one.filters + 5.0) * (ahead <= 5).sum()
            low, high = np.percentile(result.remaining_years, [10, 90])
            held = {"held": low <= ahead[0] <= high, "early": ahead[0] < low}
            rows.append({**label, "what": "lives", **held})
            if one.filters >= LARGE_FILTERS:
                rows.append({**label, "what": "large_lives", **held})
        early = actual < np.percentile(spend, 10)
        rows.append({**label, "what": "totals", "held": covered(spend, actual), "early": early})
    return rows


def coverage(results: Iterable[list[dict]]) -> pd.DataFrame:
    return pd.DataFrame([row for rows in results for row in rows]).astype({"held": float})


def _print(rows: pd.DataFrame, by: list[str]) -> None:
    table = rows.pivot_table("held", by, ["uncertainty", "what"]) * 100
    table["utilities", ""] = rows.groupby(by)["seed"].nunique()
    print(table.round(1).to_string(), end="\n\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--utilities", type=int, default=240, help="with inverse Gaussian lives")
    parser.add_argument("--others", type=int, default=60, help="with each other law of life")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--out", help="a Parquet file for every row")
    options = parser.parse_args()
    wanted = cases(options.utilities, "inverse_gaussian", options.first_seed)
    for law in ("weibull", "lognormal"):
        wanted += cases(options.others, law, options.first_seed + len(wanted))
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(options.processes, get_context("spawn")) as pool:
        rows = coverage(pool.map(score, wanted))
    if options.out:
        rows.to_parquet(options.out)
    print("Simulated utilities. Percent of outcomes within P10-P90:\n")
    _print(rows, ["life_law"])
    matching = rows[rows["life_law"] == "inverse_gaussian"]
    _print(matching, ["tau"])
    _print(matching, ["per_filter"])


if __name__ == "__main__":
    main()
