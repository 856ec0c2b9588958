"""Score lsr and its rivals on all the real records.

python benchmarks/real_records.py [FOLDER] [--only volumes lives]

FOLDER holds `exports` and `records`. By default it is the parent of LSR_REAL_DATA. The command
exits with 1 if a target is missed.
"""

import argparse
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import pandas as pd
from lives import BUS_WINDOWS, bus_scores, transformer_scores
from volumes import origin_scores, origins, read_monthly

Job = tuple[str, Callable[[], list[dict]]]
NETWORKS = ("California", "Korea", "Three works")


def volume_jobs(folder: Path) -> Iterator[Job]:
    california = read_monthly(folder / "records" / "monthly_volumes_california.csv")
    networks = (
        (california["2014-06":], 6, (1, 3)),
        (read_monthly(folder / "records" / "monthly_volumes_korea.csv"), 12, (1, 3, 5)),
        (read_monthly(folder / "exports" / "monthly_volumes_three_works.csv"), 6, (1, 3)),
    )
    for name, (monthly, every_months, horizons) in zip(NETWORKS, networks, strict=True):
        for origin in origins(monthly, every_months):
            yield name, partial(origin_scores, monthly, origin, horizons)
    cuts = pd.Timestamp("2015-04-01")
    yield "California's drought", partial(origin_scores, california, cuts, (1, 3), 12)


def life_jobs(folder: Path) -> Iterator[Job]:
    for window in reversed(BUS_WINDOWS):
        yield "Buses", partial(bus_scores, folder / "records" / "buses", window)
    for fold in range(2):
        path = folder / "records" / "transformer_lives.csv"
        yield "Transformers", partial(transformer_scores, path, fold)


def _run(job: Job) -> pd.DataFrame:
    name, work = job
    rows = pd.DataFrame(work()).assign(records=name)
    if name == "Buses":
        return rows.assign(years="to 5")
    return rows.assign(quantity="remaining_life" if name == "Transformers" else "volume")


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    pooled = rows[rows["records"].isin(NETWORKS)].assign(records="The three networks", years="all")
    rows = pd.concat([rows, pooled], ignore_index=True).astype({"years": str})
    rows = rows.assign(held=100 * rows["covered"], bias=rows["expected"] - rows["actual"])
    groups = rows.groupby(["records", "quantity", "years", "method"])
    return groups[["held", "crps", "bias"]].mean().assign(forecasts=groups.size())


def missed_targets(table: pd.DataFrame) -> Iterator[str]:
    for (records, quantity, years), own in table.groupby(level=[0, 1, 2]):
        own, targets = own.droplevel([0, 1, 2]), {}
        held, crps = own.loc["lsr", ["held", "crps"]]
        if records in NETWORKS:
            targets["74-88% held"] = 74 <= held <= 88
            targets["no worse than last year's"] = crps <= own.loc["last_year", "crps"]
        elif years == "all":
            targets["10% better than last year's"] = crps <= 0.9 * own.loc["last_year", "crps"]
        elif (records, quantity) == ("Buses", "remaining_life"):
            targets = {"75-85% held": 75 <= held <= 85, "a CRPS of at most 0.44": crps <= 0.44}
        yield from (f"{records}, {years} years: {name}" for name, met in targets.items() if not met)


def main() -> None:
    kinds = {"lives": life_jobs, "volumes": volume_jobs}
    exports = os.environ.get("LSR_REAL_DATA")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=exports and Path(exports).parent)
    parser.add_argument("--only", nargs="+", choices=kinds, default=list(kinds))
    options = parser.parse_args()
    if not options.folder:
        parser.error("name the folder of real records, or set LSR_REAL_DATA")
    jobs = [job for kind in options.only for job in kinds[kind](options.folder)]
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        table = summary(pd.concat(pool.map(_run, jobs)))
    print(table.round({"held": 1, "crps": 3, "bias": 2}).to_string(), end="\n\n")
    missed = [f"Missed: {target}" for target in missed_targets(table)]
    print("\n".join(missed) or "Every target is met.")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
