"""Measure lsr beside its peers and its targets, and check the answers.

All data is simulated but the backtest's, which is found through LSR_REAL_DATA.

python benchmarks/speed.py [peers] [nightly] [banks] [backtest] [scale] [huge]
"""

import json
import os
import platform
import shutil
import sys
import tempfile
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
from lives import BUSES_AS_OF
from measuring import HEADER, Child, Row, in_child
from utilities import AS_OF, deliver_next_day, write_banked_pair, write_utility

from lsr_flows.cli.server import OwnServer

_STAGES = Path(__file__).with_name("stages.py")
_SCALE_YEARS = 5


class Bench:
    def __init__(self, scratch: Path, api_url: str) -> None:
        self.scratch, self.api_url = scratch, api_url
        self._scale_seconds: dict[int, float] = {}
        # Copied now: starting Dask's workers changes this process's own environment.
        self._environment = {**os.environ, "PREFECT_API_URL": api_url}

    def child(self, *arguments: object) -> Child:
        return in_child(arguments, self.scratch / "child.log", self._environment)

    def stage(self, name: str, folder: Path, as_of: date = AS_OF) -> tuple[dict, Child]:
        child = self.child(_STAGES, name, folder, as_of)
        return json.loads(child.printed.splitlines()[-1]), child

    def run(self, folder: Path, as_of: date = AS_OF) -> Child:
        return self.child("-m", "lsr_flows", "run", folder, "--as-of", as_of)

    def peers(self) -> Iterator[Row]:
        import peers

        yield from peers.erlang_rows()
        yield peers.regular_row()

    def nightly(self) -> Iterator[Row]:
        folder, tomorrow = self.scratch / "nightly", AS_OF + timedelta(days=1)
        truth = write_utility(folder, sites=75, years=10, steps_a_day=96)
        os.sync()
        reading = min((self.stage("read_only", folder)[0] for _ in range(2)), key=_seconds)
        first, child = self.stage("ingest", folder)
        ratio = first["seconds"] / reading["seconds"]
        yield Row(
            f"First load, {reading['rows'] / 1e6:.0f} million rows",
            f"{first['seconds']:.1f} s, {child.peak_gb:.2f} GB",
            f"pyarrow.csv: {reading['seconds']:.1f} s",
            f"{ratio:.1f}x",
            "3x, 1.5 GB",
            ratio <= 3 and child.peak_gb < 1.5,
            *_volumes(first, truth["recorded_ml"]),
        )
        self.run(folder)
        before = folder / "store.before"
        shutil.copytree(folder / "store", before)
        os.sync()
        deliver_next_day(folder)
        night, _ = self.stage("ingest", folder, tomorrow)
        share = night["seconds"] / first["seconds"]
        yield Row(
            "The next night's ingest",
            f"{night['seconds']:.2f} s ({night['validating_seconds']:.2f} s of it validating)",
            "the first load",
            f"{share:.0%}",
            "10%",
            share <= 0.1,
            *_volumes(night, truth["recorded_ml"] + truth["next_day_ml"]),
        )
        fitted, _ = self.stage("fit_and_forecast", folder, tomorrow)
        yield Row(
            "Fit and forecast, 75 sites",
            f"{fitted['seconds']:.1f} s",
            "",
            f"{fitted['seconds'] / 10:.0%} of target",
            "10 s",
            fitted["seconds"] <= 10,
            f"simulation within {fitted['simulation_gap']:.1f} standard errors",
            fitted["simulation_gap"] <= 4,
        )
        # The whole run must meet the new day too, and compare itself with yesterday's.
        (folder / "store").rename(folder / "store.after")
        before.rename(folder / "store")
        empty = min(self.stage("empty_flow", folder)[1].seconds for _ in range(2))
        whole = self.run(folder, tomorrow)
        yield Row(
            "A whole nightly run",
            f"{whole.seconds:.1f} s",
            f"an empty flow: {empty:.1f} s",
            f"{whole.seconds - empty:.1f} s more",
            "20 s more",
            whole.seconds - empty <= 20,
            *_lives(folder, truth),
        )

    def banks(self) -> Iterator[Row]:
        folders = write_banked_pair(self.scratch / "banks", sites=75, banks_each=4)
        # In turn, so that a busy spell slows both alike.
        runs = [[self.stage("life_and_forecast", one)[0] for one in folders] for _ in range(2)]
        whole, banked = (min(results, key=_seconds) for results in zip(*runs, strict=True))
        ratio = banked["seconds"] / whole["seconds"]
        gap = max(whole["simulation_gap"], banked["simulation_gap"])
        yield Row(
            f"Fit and forecast, 75 sites with {banked['banks']} banks",
            f"{banked['seconds']:.1f} s",
            f"with {whole['banks']} banks: {whole['seconds']:.1f} s",
            f"{ratio:.1f}x",
            "2x",
            ratio <= 2,
            f"simulation within {gap:.1f} standard errors",
            gap <= 4,
        )

    def backtest(self) -> Iterator[Row]:
        if "LSR_REAL_DATA" not in os.environ:
            print("The backtest is skipped, as LSR_REAL_DATA is not set.")
            return
        buses = Path(os.environ["LSR_REAL_DATA"]).parent / "records" / "buses"
        folder = shutil.copytree(buses, self.scratch / "buses", copy_function=shutil.copyfile)
        night = self.run(folder, BUSES_AS_OF)
        past = self.child(
            "-m", "lsr_flows", "backtest", folder, "--as-of", BUSES_AS_OF, "--origins", 7
        )
        scores = pd.read_parquet(folder / "backtests" / "latest" / "backtest.parquet")
        origins, methods = scores["origin"].nunique(), scores["method"].nunique()
        ratio = past.seconds / night.seconds
        yield Row(
            "A backtest of 162 real buses",
            f"{past.seconds:.0f} s",
            f"their first nightly run: {night.seconds:.0f} s",
            f"{ratio:.1f}x",
            "3x",
            ratio <= 3,
            f"{origins} origins, {methods} methods",
            (origins, methods) == (7, 6),
        )

    def scale(self) -> Iterator[Row]:
        small = self._scaled(75)[0].seconds
        child, answer = self._scaled(750)
        ratio = child.seconds / small
        yield Row(
            "A run of 750 sites",
            f"{child.seconds:.0f} s, {child.peak_gb:.1f} GB",
            f"75 sites: {small:.0f} s",
            f"{ratio:.1f}x",
            "11x, 3 GB",
            ratio <= 11 and child.peak_gb < 3,
            *answer,
        )

    def huge(self) -> Iterator[Row]:
        from distributed import LocalCluster

        base = self._scale_seconds.get(750) or self._scaled(750)[0].seconds

        def row(where: str, child: Child, answer: tuple[str, bool]) -> Row:
            ours, ratio = f"{child.seconds:.0f} s, {child.peak_gb:.1f} GB", child.seconds / base
            figures = ours, f"750 sites: {base:.0f} s", f"{ratio:.1f}x", "about 10x", ratio <= 12
            return Row(f"7,500 sites, {where}", *figures, *answer)

        yield row("locally", *self._scaled(7500))
        folder = self.scratch / "7500"
        local = _table_hashes(folder)
        for name in ("store", "reports"):
            (folder / name).rename(folder / f"{name}.local")
        loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
            with (folder / "lsr.toml").open("a") as settings:
                settings.write(f'[dask]\nscheduler = "{cluster.scheduler_address}"\n')
            child = self.run(folder)
        differing = sorted({name for name, _ in local ^ _table_hashes(folder)})
        answer = f"of {len(local)} tables, unlike the local run's: {', '.join(differing) or 'none'}"
        yield row("on two Dask workers", child, (answer, not differing))

    def _scaled(self, sites: int) -> tuple[Child, tuple[str, bool]]:
        folder = self.scratch / str(sites)
        truth = write_utility(folder, sites=sites, years=_SCALE_YEARS, steps_a_day=1)
        child = self.run(folder)
        self._scale_seconds[sites] = child.seconds
        return child, _lives(folder, truth)


def _seconds(result: dict) -> float:
    return result["seconds"]


def _table_hashes(folder: Path) -> set[tuple[str, str]]:
    files = json.loads((folder / "reports/latest/manifest.json").read_text())["files"]
    return {(name, sha256) for name, sha256 in files.items() if name.endswith(".parquet")}


def _volumes(result: dict, true_ml: pd.Series) -> tuple[str, bool]:
    error = (
        (pd.Series(result["measured_ml"]).reindex(true_ml.index, fill_value=0) / true_ml - 1)
        .abs()
        .max()
    )
    return f"volumes within {error:.0e}", error < 1e-6


def _lives(folder: Path, truth: pd.DataFrame) -> tuple[str, bool]:
    sites = pd.read_parquet(folder / "reports/latest/sites.parquet").set_index("site_id")
    bounds = sites.loc[truth.index, ["remaining_years_p10", "remaining_years_p90"]].T.to_numpy()
    held = truth["remaining_years"].between(*bounds).mean()
    return f"P10-P90 holds {held:.0%} of lives", abs(held - 0.8) < 0.03 + 1.2 / len(truth) ** 0.5


def main(groups: list[str]) -> int:
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print(HEADER, flush=True)
    right = True
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["PREFECT_HOME"] = scratch
        server = OwnServer(Path(scratch))
        bench = Bench(Path(scratch), server.start(ui_port=None))
        server.wait_until_ready(bench.api_url)
        for group in groups or ["peers", "nightly", "banks", "backtest", "scale", "huge"]:
            for row in getattr(bench, group)():
                print(row, flush=True)
                right &= row.right
    return 0 if right else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
