"""Turn flow rates and interval volumes into stretches of measured volume."""

from datetime import timedelta

import numpy as np

from lsr_core.findings import CODES, Code
from lsr_core.ingest.cleaning.merge import Series
from lsr_core.ingest.cleaning.notes import Notes
from lsr_core.ingest.cleaning.signals import (
    Intervals,
    high_rate,
    note_scales,
    runs,
    stuck_runs,
    unit_scales,
)
from lsr_core.ingest.parsers.formats.dates import DAY_S
from lsr_core.ingest.time_zones import moment, to_local, to_utc

_BRIDGED_S = 3600
"""The least time for which a flow rate holds, if no other row follows."""
_NEIGHBOURS = 5
_SPIKE = 10
_ZERO_ERROR = 0.05
_FULL_SCALE = (9_999, 9_999.9, 9_999.99, 32_767, 65_535, 99_999, 999_999, 9_999_999)


def rate_intervals(
    series: Series,
    measure: str,
    units: set[float],
    cutoff_s: int,
    expected_ml_a_day: float | None,
    notes: Notes,
) -> Intervals | None:
    """Return the volume from each stamp to the next, or for the usual step if rows are missing."""
    seconds, values = series.seconds, _without_full_scale(series, units, notes)
    if not np.isfinite(values).any():
        return None
    steps = np.r_[np.diff(seconds), _last_step(seconds, notes)]
    lengths = _held_for(steps, values, measure)
    rates = values.copy() if measure == "flow" else values * DAY_S / lengths
    scales = unit_scales(seconds, rates, expected_ml_a_day)
    if scales is not None:
        rates *= scales
    _repair(seconds, lengths, rates, values, notes)
    end_s = min(int(seconds[-1] + lengths[-1]), cutoff_s)
    lengths[-1] = end_s - seconds[-1]
    if (lost := np.isnan(rates)).any():
        lengths[lost], rates[lost] = 0, 0
    intervals = Intervals(seconds, lengths, rates * lengths / DAY_S, end_s)
    if scales is not None:
        note_scales(intervals, scales, notes)
    return intervals


def _without_full_scale(series: Series, units: set[float], notes: Notes) -> np.ndarray:
    """Blank the full-scale codes, such as 9999, unless the meter's true values come near them."""
    values = series.values
    large = np.flatnonzero(values >= _FULL_SCALE[0] * min(units))
    coded = large[np.isin(values[large], np.outer(_FULL_SCALE, list(units)))]
    if not len(coded):
        return values
    high = high_rate(np.delete(values, coded))
    coded = coded[values[coded] > _SPIKE * high] if high else coded[:0]
    words = "a code for no value, such as 9999, counts as missing ({n})."
    notes.rows(CODES.missing_values, words, series.seconds[coded])
    values = values.copy()
    values[coded] = np.nan
    return values


def _last_step(seconds: np.ndarray, notes: Notes) -> int:
    """Return the usual step, on the calendar if it is days or months."""
    seconds = seconds[-12:]
    if len(seconds) > 3 and np.ptp(latest := np.diff(seconds[-3:])) <= 0.12 * latest[-1]:
        seconds = seconds[-3:]  # the logger may just have been set to a new step
    recent = to_local(seconds, notes.zone)
    if len(recent) == 1:
        words = "one row does not show how long it lasts, so a day is assumed ({n})."
        notes.rows(CODES.too_few_readings, words, seconds)
    steps = np.sort(np.diff(recent if len(recent) > 1 else [0, DAY_S]))
    step = int(steps[(len(steps) - 1) // 2])
    if step < DAY_S:
        steps = np.sort(np.diff(seconds))
        return int(steps[(len(steps) - 1) // 2])
    last = moment(recent[-1])
    if step >= 28 * DAY_S and len({moment(local).day for local in recent}) == 1 and last.day <= 28:
        months = last.month - 1 + round(step / (30.44 * DAY_S))
        following = last.replace(year=last.year + months // 12, month=months % 12 + 1)
        step = (following - last) // timedelta(seconds=1)
    return int(to_utc(recent[-1:] + step, notes.zone)[0][0] - seconds[-1])


def _held_for(steps: np.ndarray, values: np.ndarray, measure: str) -> np.ndarray:
    """Return how long each row lasts: until the next, unless rows are missing between them."""
    floor = _BRIDGED_S if measure == "flow" else 0
    long = np.flatnonzero(steps > max(1.5 * steps.min(), floor))
    if not len(long):
        return steps
    # The usual step is judged nearby and on each side, as loggers get set to new steps.
    reach = np.arange(1, _NEIGHBOURS + 1)
    places = np.stack([long[:, None] - reach, long[:, None] + reach])
    outside = (places < 0) | (places >= len(steps))
    places = np.clip(np.where(outside, places[::-1], places), 0, len(steps) - 1)
    places = np.where(places == long[:, None], np.abs(long[:, None] - 1), places)
    around = steps[places]  # side, row, neighbour
    medians = np.sort(around, axis=2)[:, :, _NEIGHBOURS // 2]
    usual = medians.max(axis=0)
    regular = (np.abs(around - medians[:, :, None]) <= 0.12 * medians[:, :, None]).mean(axis=(0, 2))
    is_gap = steps[long] > np.where(regular > 0.5, 1.5, 5) * usual
    if measure == "volume":
        # A row may hold all the water up to the next one, as Friday's does for a weekend.
        rates = np.nan_to_num(values[places] / around)
        one_step = np.median(rates, axis=(0, 2)) * usual
        is_gap &= ~(values[long] > one_step * np.sqrt(steps[long] / usual)) | (one_step == 0)
    lengths = steps.copy()
    lengths[long[is_gap]] = usual[is_gap]
    return lengths


def _repair(
    seconds: np.ndarray, lengths: np.ndarray, rates: np.ndarray, values: np.ndarray, notes: Notes
) -> None:
    """Make zero errors zero, and rates that cannot be believed NaN, in place."""

    def set_aside(code: Code, words: str, starts: np.ndarray, ends: np.ndarray) -> None:
        spans = [slice(start, end) for start, end in zip(starts, ends, strict=True)]
        volumes = [abs(np.dot(rates[span], lengths[span])) / DAY_S for span in spans]
        notes.each(code, words, seconds[starts], seconds[ends - 1] + lengths[ends - 1], volumes)
        for span in spans:
            rates[span] = np.nan

    high = high_rate(rates)
    if (negative := rates < 0).any():
        slight = np.flatnonzero(negative & (rates >= -_ZERO_ERROR * high))
        if len(slight):
            words = f"{len(slight):,} slightly negative values, {{ml}} in all, count as zero."
            volume = -np.dot(rates[slight], lengths[slight]) / DAY_S
            span = seconds[slight[0]], seconds[slight[-1]]
            notes.add(CODES.negative_flow, words, *span, len(slight), volume, info=True)
            rates[slight] = 0
        words = "a negative volume of {ml} is set aside, as a gap. Check the meter."
        set_aside(CODES.negative_flow, words, *runs(rates < 0))
    if high and (wild := rates > _SPIKE * high).any():
        starts, ends = runs(wild)
        # What lasts, or comes often, is how the works runs; unless no works could do it.
        spikes = (ends - starts <= 3) & (wild.sum() <= max(2, len(rates) / 50))
        bursts = [rates[start:end] for start, end in zip(starts, ends, strict=True)]
        spikes |= np.array([burst.min() > 3000 * high for burst in bursts])
        # A works on standby runs in short bursts, far above its meter's zero error.
        spikes &= sum(np.ptp(burst) > 0 for burst in bursts) < max(5, len(bursts) / 2)
        words = "a spike of {ml}, over ten times the usual high rate, is set aside, as a gap."
        set_aside(CODES.spike, words, starts[spikes], ends[spikes])
    stuck = np.array(stuck_runs(seconds, values, DAY_S, 8), np.int64).reshape(-1, 2)
    if len(stuck):
        # A steady value far below those that vary is the zero error of a shutdown.
        running = high_rate(rates[1:][np.diff(values) != 0])
        stuck = stuck[rates[stuck[:, 0]] > _ZERO_ERROR * running]
    words = "the value does not change at all, so its {ml} is set aside, as a gap. Check the meter."
    set_aside(CODES.stuck_value, words, stuck[:, 0], stuck[:, 1])
