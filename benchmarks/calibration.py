"""Is the budget right, and do P10-P90 intervals hold 80% of what happens? Simulate, and count.

python benchmarks/calibration.py [--utilities 24] [--processes 2] [--worlds NAME ...]

It exits with 1 if a target is missed.
"""

import argparse
import os
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from multiprocessing import get_context

import numpy as np
import pandas as pd
from markdown_table import markdown
from regression import regression_spends
from slips import named
from worlds import (
    COSTS,
    PRICE_RANGES,
    WORLDS,
    YEARS,
    Case,
    job_cost,
    simulate,
    true_spends,
    true_totals,
)

from lsr_core.analysis import Analysis
from lsr_core.backtest.scores import covered
from lsr_core.demo import records
from lsr_core.demo.utility import YEAR_DAYS, Timeline, Works
from lsr_core.forecast.pricing import replacement_cost
from lsr_core.history.prices import PriceFactor
from lsr_core.project.settings import Settings

LAWS = ("inverse_gaussian", "weibull")
METHODS = {
    "lsr": {},
    # The default of 0.1.0.
    "hierarchical": {"life": {"model": "hierarchical"}},
    "plug_in": {"life": {"model": "power"}, "forecast": {"uncertainty": "plug_in"}},
}
_LARGE_FILTERS = 10
_POSSIBLE_TOTALS = 1000
_PRICE_FACTORS = {
    "shared_factor": PriceFactor.between(*PRICE_RANGES["shared"]),
    "job_factor": PriceFactor.between(*PRICE_RANGES["each"]),
}


def score(case: Case, methods: Sequence[str] = tuple(METHODS)) -> list[dict]:
    """Score each method on one utility. Outside the papers' world the only rival is regression."""
    works, timeline, data = simulate(case)
    generator = np.random.default_rng([case.seed, 1])
    possible = np.array([true_spends(one, timeline, case.truth, generator) for one in works])
    true, totals = possible.mean(axis=1), possible.sum(axis=0)[:_POSSIBLE_TOTALS]
    results, known = {}, {}
    for method in methods if case.world == "papers" else ["lsr"]:
        sections = {"seed": case.seed, "costs": COSTS, **METHODS[method]}
        # In these worlds no job is planned after today, so the log's planned jobs do not recur.
        sections["life"] = {**sections.get("life", {}), "planned": "one_off"}
        sections["forecast"] = {**sections.get("forecast", {}), "futures": case.futures}
        analysis = Analysis(data, Settings.model_validate(sections), curve_months=1).given(**known)
        known = {"histories": analysis.histories}
        results[method] = _against_what_happens(analysis, works, timeline, totals)
    if case.world != "papers":
        results["regression"] = regression_spends(works, timeline, case, generator), {}
    return [
        {
            **vars(case),
            "method": method,
            "true": true.sum(),
            "error": spends.sum() - true.sum(),
            "misplaced": np.abs(spends - true).sum(),
            **counts,
        }
        for method, (spends, counts) in results.items()
    ]


def _against_what_happens(
    analysis: Analysis, works: list[Works], timeline: Timeline, possible_totals: np.ndarray
) -> tuple[np.ndarray, dict]:
    """Return each site's expected spend, and how often the intervals held.

    A utility has only one five-year total. Those that it could have had judge the range far better.
    """
    expected, simulated, priced, jobs, early, late, large_held = [], 0.0, 0.0, [], [], [], []
    for one, site in zip(works, analysis.sites, strict=True):
        result = analysis.forecast[site.site_id]
        expected.append(replacement_cost(site, result, "by_step").sum())
        simulated += analysis.prices.of_site(site, result).sum(axis=1)
        at_risk = replace(site, costs=replace(site.costs, **_PRICE_FACTORS))
        priced += analysis.prices.of_site(at_risk, result).sum(axis=1)
        ahead = [(media, (media.replaced_day - timeline.today) / YEAR_DAYS) for media in one.sets]
        jobs += [job_cost(len(media.filter_ids)) for media, years in ahead if 0 < years <= YEARS]
        holder = {name: at for at, bank in enumerate(site.banks) for name in bank.filter_ids}
        for media in records.in_service(one, timeline.today):
            bank = result.banks[holder.get(media.filter_ids[0], 0)]
            low, _, high = bank.remaining_years
            years = (media.replaced_day - timeline.today) / YEAR_DAYS
            early.append(years < low)
            late.append(years > high)
            if one.filters >= _LARGE_FILTERS:
                large_held.append(low <= years <= high)
    doubted = named([*analysis.histories[1], *analysis.screening.findings])
    counts = {"lives": len(early), "early": sum(early), "late": sum(late), "doubted": len(doubted)}
    counts |= {"large_lives": len(large_held), "large_held": sum(large_held)}
    paid = true_totals(jobs, np.random.default_rng([analysis.settings.seed, 2]))
    counts["total_held"] = covered(simulated, sum(jobs))
    counts["possible_held"] = np.mean([covered(simulated, total) for total in possible_totals])
    counts["priced_held"] = np.mean([covered(priced, total) for total in paid])
    return np.array(expected), counts


def summary(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Add up the utilities' scores, as percentages."""
    groups = rows.groupby([*by, "method"], sort=False)
    sums = groups.sum(numeric_only=True, min_count=1)
    figures = {
        "lives_held": 1 - (sums["early"] + sums["late"]) / sums["lives"],
        "lives_early": sums["early"] / sums["lives"],
        "large_held": sums["large_held"] / sums["large_lives"],
        "totals_held": groups["total_held"].mean(),
        "possible_held": groups["possible_held"].mean(),
        "priced_held": groups["priced_held"].mean(),
        "spend_error": sums["error"] / sums["true"],
        "its_std_error": groups["error"].sem() / groups["true"].mean(),
        "sites_doubted": sums["doubted"] / sums["sites"],
        "misplaced": sums["misplaced"] / sums["true"],
    }
    return (100 * pd.DataFrame(figures)).assign(utilities=groups.size())


def missed_targets(rows: pd.DataFrame) -> Iterator[str]:
    for world, own in rows.groupby(["world", "life_law"]):
        table = summary(own, [])
        ours = table.loc["lsr"]
        rival, allowed = "hierarchical" if world[0] == "papers" else "regression", 3
        targets = {
            "76-84% of remaining lives held": 76 <= ours["lives_held"] <= 84,
            "at most 2% of sites doubted": ours["sites_doubted"] <= 2,
            "spend within 5%": abs(ours["spend_error"]) <= 5,
            f"misplaced within {allowed} points of {rival}": ours["misplaced"]
            <= table.loc[rival, "misplaced"] + allowed,
        }
        yield from (f"{', '.join(world)}: {target}" for target, met in targets.items() if not met)
    for name, words in (("totals_held", "totals"), ("priced_held", "totals with price risk")):
        if not 74 <= summary(rows, []).loc["lsr", name] <= 86:
            yield f"all worlds: 74-86% of {words} held"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--utilities", type=int, default=24, help="in each world, with each law")
    parser.add_argument("--worlds", nargs="+", choices=WORLDS, default=list(WORLDS))
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--out", help="a Parquet file for every utility's scores")
    options = parser.parse_args()
    wanted = [
        Case(world, law, options.first_seed + 1000 * number + seed)
        for number, (world, law) in enumerate(product(WORLDS, LAWS), 1)
        for seed in range(options.utilities * (world in options.worlds))
    ]
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(options.processes, get_context("spawn")) as pool:
        rows = pd.DataFrame([row for rows in pool.map(score, wanted) for row in rows])
    if options.out:
        rows.to_parquet(options.out)
    print("Simulated utilities; figures are percentages.\n")
    print(markdown(summary(rows, ["world", "life_law"]).round(1)))
    print(markdown(summary(rows, []).loc[["lsr"]].round(1)))
    missed = [f"Missed: {target}" for target in missed_targets(rows)]
    print("\n".join(missed) or "Every target is met.")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
