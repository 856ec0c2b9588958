"""Write a simulated utility as a project's input files, with its truth beside them."""

import json
from collections.abc import Callable
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lsr_core.common.progress import Progress, no_progress
from lsr_core.demo import records
from lsr_core.demo.decisions import PUMPS, write_decisions
from lsr_core.demo.templates import copy_template
from lsr_core.demo.utility import YEAR_DAYS, Timeline, Truth, Works, simulate_works


def _rollover(readings: np.ndarray, day: int) -> np.ndarray:
    limit = 10.0 ** np.ceil(np.log10(readings[-1]))
    return (readings + limit - readings[day]) % limit


def _new_meter(readings: np.ndarray, day: int) -> np.ndarray:
    return readings - np.where(np.arange(len(readings)) >= day, readings[day] - 3, 0)


def _misread(days: int, value: Callable[[float], float]) -> Callable[[np.ndarray, int], np.ndarray]:
    def spoil(readings: np.ndarray, day: int) -> np.ndarray:
        spoilt = (np.arange(len(readings)) >= day) & (np.arange(len(readings)) < day + days)
        return np.where(spoilt, value(readings[day]), readings)

    return spoil


# The faulty totalisers, by site number. Every third site has a totaliser.
_TOTALISER_FAULTS = {
    3: ("the register rolls over", _rollover),
    6: ("the meter is changed", _new_meter),
    9: ("one reading spikes", _misread(1, lambda reading: 9 * reading)),
    12: ("one poll reads zero", _misread(1, lambda _: 0)),
    15: ("four days read -9999", _misread(4, lambda _: -9999)),
}
_TYPICAL_FILTER_COST = 180_000
_GAP_SITE, _GAP_DAYS = 4, 45
_NO_METERS_SITE, _NO_TURBIDITY_SITE, _NO_HISTORY_SITE = 20, 23, 26


def write_demo(
    folder: Path,
    *,
    sites: int,
    as_of: date,
    generator: np.random.Generator,
    progress: Progress = no_progress,
) -> None:
    """Write a simulated utility as a project. Its records end on the day before `as_of`."""
    copy_template("demo", folder)
    inputs, truth = folder / "inputs", Truth()
    timeline = Timeline(as_of, truth.record_years)
    register, replacements, true_sites, true_future, yearly_spends = [], [], [], [], []
    for number, works in enumerate(simulate_works(sites, truth, timeline, generator), 1):
        row = records.register_row(works, timeline)
        # Larger works cost more to take out of supply.
        row["fixed_cost"] = round(150_000 * works.filters**0.6, -3)
        fault: str | None
        if number == _NO_METERS_SITE:
            row["annual_workload"] = round(_last_year_ml(works, timeline))
            fault = "no meters"
        else:
            fault = _write_meters(works, number, timeline, inputs / "meters")
        if number == _NO_TURBIDITY_SITE:
            fault = "no turbidity readings"
        else:
            samples = records.turbidity_samples(works, timeline, every_days=1 if number % 2 else 7)
            samples.to_csv(inputs / "turbidity" / f"{works.site_id}.csv", index=False)
        if number == _NO_HISTORY_SITE:
            row["installed_on"], fault = None, "no record of its media"
        else:
            replacements += records.replacement_rows(works, timeline, per_filter=number % 4 < 2)
        register.append(row)
        true_sites.append({**_true_state(works, timeline), "fault": fault})
        true_future += [
            {"site_id": works.site_id, "replaced_on": timeline.day(media.replaced_day)}
            for media in works.sets
            if 0 < media.replaced_day - timeline.today <= 25 * YEAR_DAYS
        ]
        yearly_spends.append(_yearly_spend(works, row["fixed_cost"]))
        progress(number, sites)

    pd.DataFrame(register).to_csv(inputs / "sites.csv", index=False)
    columns = ["site_id", "replaced_on", "reason", "filter_id", "workload"]
    pd.DataFrame(replacements, columns=columns).to_csv(inputs / "replacements.csv", index=False)
    write_decisions(
        folder, pd.DataFrame(true_sites).assign(yearly_spend=yearly_spends), as_of, generator
    )
    (folder / "truth").mkdir()
    pd.DataFrame(true_sites).to_csv(folder / "truth" / "sites.csv", index=False)
    pd.DataFrame(true_future).to_csv(folder / "truth" / "future_replacements.csv", index=False)
    parameters = {"simulated": True, "as_of": as_of.isoformat(), **asdict(truth), "pumps": PUMPS}
    (folder / "truth" / "parameters.json").write_text(json.dumps(parameters, indent=2) + "\n")


def _write_meters(works: Works, number: int, timeline: Timeline, folder: Path) -> str | None:
    """Write a totaliser, two volume meters or a flow meter; return the fault put in, if any."""
    frame, fault = records.daily_volumes(works, timeline), None
    fault_day = len(frame) - 97 * (number % 30) - 60
    if number % 3 == 0:
        readings = np.append(0, np.cumsum(1000 * frame["volume"])).round() + 12_345
        if number in _TOTALISER_FAULTS:
            fault, spoil = _TOTALISER_FAULTS[number]
            readings = spoil(readings, fault_day)
        stamps = timeline.days(timeline.records_begin, timeline.today + 1)
        columns = {"timestamp": stamps, "reading": readings.astype(np.int64), "unit": "m3"}
        frame = pd.DataFrame({"site_id": works.site_id, **columns})
    elif number % 3 == 1:
        if number == _GAP_SITE:
            fault = f"{_GAP_DAYS} days are missing"
            frame = frame.drop(range(fault_day, fault_day + _GAP_DAYS))
        frame = pd.concat(
            frame.assign(meter_id=meter, volume=(share * frame["volume"]).round(4))
            for meter, share in (("stream 1", 0.6), ("stream 2", 0.4))
        )
    else:
        frame["flow"], frame["unit"] = (frame.pop("volume") * 1e6 / 86_400).round(3), "l/s"
        frame.to_parquet(folder / f"{works.site_id}.parquet", index=False)
        return None
    frame.to_csv(folder / f"{works.site_id}.csv", index=False)
    return fault


def _yearly_spend(works: Works, fixed_cost: float) -> float:
    """Estimate roughly a works' long-run yearly spend on replacements."""
    life_days = np.mean([media.replaced_day - media.first_day for media in works.sets[:-1]])
    return float((fixed_cost + _TYPICAL_FILTER_COST * works.filters) * YEAR_DAYS / life_days)


def _last_year_ml(works: Works, timeline: Timeline) -> float:
    return float(works.daily_ml[timeline.today - 365 : timeline.today].sum())


def _true_state(works: Works, timeline: Timeline) -> dict[str, Any]:
    media = records.in_service(works, timeline.today)[0]
    recorded = slice(timeline.records_begin, timeline.today)
    return {
        "site_id": works.site_id,
        "site_effect": round(works.site_effect, 4),
        "turbidity": works.daily_ntu[recorded].mean().round(4),
        "recorded_workload": works.daily_ml[recorded].sum().round(1),
        "last_year_workload": round(_last_year_ml(works, timeline), 1),
        "installed_on": timeline.day(media.first_day),
        "workload_to_date": works.daily_ml[media.first_day : timeline.today].sum().round(1),
        "remaining_years": round((media.replaced_day - timeline.today) / YEAR_DAYS, 3),
    }
