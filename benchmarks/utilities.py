"""Write simulated utilities of any size, with daily or 15-minute readings."""

from dataclasses import replace
from datetime import date
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from lsr_core.demo import records
from lsr_core.demo.utility import REAL_RATES, YEAR_DAYS, Timeline, Truth, Works, simulate_works

AS_OF = date(2026, 6, 10)
_SETTINGS = """simulated = true
[costs]
operating_cost = 12_000
filter_cost = 180_000
fixed_cost = 400_000
"""


def write_utility(folder: Path, *, sites: int, years: int, steps_a_day: int) -> pd.DataFrame:
    """Readings up to `AS_OF`, with that day's own kept back in `next_day/`. Returns the truth."""
    timeline, generator = Timeline(AS_OF, years), np.random.default_rng(0)
    for name in ("inputs/meters", "inputs/turbidity", "next_day"):
        (folder / name).mkdir(parents=True)
    (folder / "lsr.toml").write_text(_SETTINGS)
    register, replacements, truth = [], [], []
    next_day: dict[str, list[pa.Table]] = {"meters": [], "turbidity": []}
    for works in simulate_works(sites, Truth(), timeline, generator):
        register.append(records.register_row(works, timeline))
        replacements += records.replacement_rows(works, timeline, per_filter=len(register) % 2 == 0)
        for name, table in _readings(works, timeline, steps_a_day, generator).items():
            _write(table[:-steps_a_day], folder / "inputs" / name / f"{works.site_id}.csv")
            next_day[name].append(table.take(np.arange(len(table) - steps_a_day, len(table))))
        replaced_day = records.in_service(works, timeline.today)[0].replaced_day
        truth.append(
            {
                "site_id": works.site_id,
                "recorded_ml": works.daily_ml[timeline.records_begin : timeline.today].sum(),
                "remaining_years": (replaced_day - timeline.today) / YEAR_DAYS,
            }
        )
    for name, tables in next_day.items():
        _write(pa.concat_tables(tables), folder / "next_day" / f"{name}.csv")
    pd.DataFrame(register).to_csv(folder / "inputs" / "sites.csv", index=False)
    pd.DataFrame(replacements).to_csv(folder / "inputs" / "replacements.csv", index=False)
    return pd.DataFrame(truth).set_index("site_id")


def write_banked_pair(folder: Path, *, sites: int, banks_each: int) -> tuple[Path, Path]:
    """Write the same works, with the same flows, twice: renewed whole, then in banks of two."""
    timeline = Timeline(AS_OF, REAL_RATES.record_years)
    for name, banked_share in (("whole", 0.0), ("banked", 1.0)):
        truth = replace(REAL_RATES, theta=0.8, banked_share=banked_share, bank_filters=2)
        drawn = simulate_works(50 * sites, truth, timeline, np.random.default_rng(0))
        sized = (works for works in drawn if (works.filters + 1) // 2 == banks_each)
        _write_daily(folder / name, list(islice(sized, sites)), timeline)
    return folder / "whole", folder / "banked"


def write_one_works(folder: Path, *, lives: int) -> float:
    """Write one works whose log has only workloads. Returns its true mean life in years."""
    filters, annual_ml, mean_ml = 4, 400, 4000
    (folder / "inputs").mkdir(parents=True)
    (folder / "lsr.toml").write_text(_SETTINGS)
    site = {"site_id": "A", "filters": filters, "annual_workload": annual_ml}
    pd.DataFrame([site]).to_csv(folder / "inputs" / "sites.csv", index=False)
    lives_ml = np.random.default_rng(0).wald(mean_ml, 25 * mean_ml, lives)
    log = pd.DataFrame({"site_id": "A", "workload": lives_ml})
    log.to_csv(folder / "inputs" / "replacements.csv", index=False)
    return mean_ml / annual_ml


def _write_daily(folder: Path, utility: list[Works], timeline: Timeline) -> None:
    log = [row for w in utility for row in records.replacement_rows(w, timeline, per_filter=False)]
    tables = {
        "sites": pd.DataFrame(records.register_row(works, timeline) for works in utility),
        "replacements": pd.DataFrame(log),
        "meters/all": pd.concat(records.daily_volumes(works, timeline) for works in utility),
        "turbidity/all": pd.concat(
            records.turbidity_samples(works, timeline, every_days=7) for works in utility
        ),
    }
    for name, table in tables.items():
        path = folder / "inputs" / f"{name}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(path, index=False)
    (folder / "lsr.toml").write_text(_SETTINGS)


def deliver_next_day(folder: Path) -> None:
    for name in ("meters", "turbidity"):
        (folder / "next_day" / f"{name}.csv").rename(folder / "inputs" / name / "next_day.csv")


def _readings(
    works: Works, timeline: Timeline, steps_a_day: int, generator: np.random.Generator
) -> dict[str, pa.Table]:
    """A register in m3, and turbidity."""
    span = slice(timeline.records_begin, timeline.today + 1)
    shares = 1 + 0.3 * np.sin(2 * np.pi * np.arange(steps_a_day) / steps_a_day)
    volumes_m3 = np.outer(works.daily_ml[span], 1000 * shares / steps_a_day).ravel()
    ntu = np.repeat(works.daily_ntu[span], steps_a_day) * generator.lognormal(
        0, 0.05, len(volumes_m3)
    )
    start = np.datetime64(timeline.day(span.start), "s")
    stamps = start + np.arange(len(volumes_m3) + 1) * (86_400 // steps_a_day)

    def table(stamps: np.ndarray, **columns: np.ndarray) -> pa.Table:
        return pa.table(
            {"site_id": pa.repeat(works.site_id, len(stamps)), "timestamp": stamps, **columns}
        )

    register = table(stamps, reading=np.append(0, np.cumsum(volumes_m3)).round(2) + 5000)
    return {
        "meters": register.rename_columns({"reading": "reading (m3)"}),
        "turbidity": table(stamps[:-1], turbidity=ntu.round(3)),
    }


def _write(table: pa.Table, path: Path) -> None:
    csv.write_csv(table, path, csv.WriteOptions(quoting_style="none"))
