"""Can one slip in the records move the budget in silence? Put slips into simulated utilities.

python benchmarks/slips.py [--utilities 100] [--sizes 12 75] [--world NAME] [--processes 2]

It exits with 1 if a target is missed.
"""

import argparse
import os
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pandas as pd
from mistakes import KINDS, with_typed_lives
from worlds import COSTS, WORLDS, Case, simulate

from lsr_core.analysis import Analysis
from lsr_core.findings import CODES, Finding
from lsr_core.project.settings import Settings

CLEAN = "none"
_RECORD_YEARS = 22
_NOTABLE = 0.05
# Measured, but with no target: the records cannot show it until the media is well overdue.
_UNKNOWABLE = "latest not logged"


def named(findings: Iterable[Finding]) -> set[str]:
    """Name the sites whose records a warning doubts. A failed diagnostic does not count."""
    return {
        one.site_id
        for one in findings
        if one.severity != "info"
        and (CODES[one.code].doubt or one.code == CODES.turbidity_noisy.name)
        and not CODES[one.code].passes
    }


def trials(case: Case) -> list[dict]:
    """Put each kind of slip into one utility, each time starting from its clean records."""
    data = with_typed_lives(simulate(case)[2])
    sections = {"seed": case.seed, "costs": COSTS, "forecast": {"futures": case.futures}}
    clean = Analysis(data, Settings.model_validate(sections), curve_months=1)
    already = named(clean.findings)
    rows = [{"slip": CLEAN, "warned": len(already) / case.sites}]
    for number, (name, put_in) in enumerate(KINDS.items()):
        slipped, site_ids = put_in(data, np.random.default_rng([case.seed, number]))
        # No slip touches the meters.
        analysis = replace(clean, data=slipped).given(workload=clean.workload)
        warned = bool(site_ids & named(analysis.histories[1]))
        warned = warned or bool(site_ids & named(analysis.screening.findings))
        move = None
        # The forecast is the slow part, and only a silent slip or a mistyped life needs it.
        if not warned or name == "mistyped life":
            move = analysis.stakes.total / clean.stakes.total - 1
            warned = warned or (abs(move) >= _NOTABLE and bool(site_ids & named(analysis.findings)))
        rows.append({"slip": name, "warned": warned, "move": move})
    return [{**vars(case), **row} for row in rows]


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """Give the percentages of trials; for clean utilities, that of sites warned."""
    small, warned = rows["move"].abs() < _NOTABLE, rows["warned"].astype(float)
    figures = rows.assign(
        warned=warned,
        small_or_warned=(small | (warned > 0)).where(rows["slip"] != CLEAN).astype(float),
        small=small.where(rows["slip"] == "mistyped life").astype(float),
    )
    groups = figures.groupby(["sites", "slip"], sort=False)
    return 100 * groups[["warned", "small_or_warned", "small"]].mean()


def missed_targets(rows: pd.DataFrame) -> Iterator[str]:
    for (sites, slip), row in summary(rows).iterrows():
        if slip == CLEAN and row["warned"] > 2:
            yield f"{sites} sites: at most 2% of clean sites warned"
        if row["small_or_warned"] < 95 and slip != _UNKNOWABLE:
            yield f"{sites} sites, {slip}: under 5%, or warned, in 95% of trials"
        if row["small"] < 95:
            yield f"{sites} sites, {slip}: under 5% in 95% of trials"


def cases(world: str, sizes: list[int], seeds: Iterable[int]) -> list[Case]:
    return [
        Case(world, "inverse_gaussian", seed, sites, 1000, _RECORD_YEARS, per_filter=False)
        for sites in sizes
        for seed in seeds
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--utilities", type=int, default=100, help="of each size")
    parser.add_argument("--sizes", type=int, nargs="+", default=[12, 75])
    parser.add_argument("--world", choices=set(WORLDS) - {"filter by filter"}, default="papers")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--out", help="a Parquet file for every trial")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.utilities)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(options.processes, get_context("spawn")) as pool:
        found = pool.map(trials, cases(options.world, options.sizes, seeds))
        rows = pd.DataFrame([row for rows in found for row in rows]).astype({"warned": float})
    if options.out:
        rows.to_parquet(options.out)
    print("Simulated utilities; figures are percentages.\n")
    print(summary(rows).round(1).to_string(na_rep=""), end="\n\n")
    missed = [f"Missed: {target}" for target in missed_targets(rows)]
    print("\n".join(missed) or "Every target is met.")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
