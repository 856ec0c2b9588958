"""Turn flow rates and interval volumes into stretches of measured volume."""

import numpy as np

from lsr_core.findings import CODES, Code
from lsr_core.ingest.cleaning.merge import Contribution, Series, held_rows
from lsr_core.ingest.cleaning.notes import Notes
from lsr_core.ingest.cleaning.scales import Size, settle, unit_scales
from lsr_core.ingest.cleaning.signals import (
    SPIKE,
    Intervals,
    high_rate,
    runs,
    stuck_runs,
    without_codes,
)
from lsr_core.ingest.cleaning.steps import held_for, next_step, note_end_stamps, note_on_change
from lsr_core.ingest.parsers.formats.dates import DAY_S

_ZERO_ERROR = 0.05
_MOST_MOVED = 0.1
"""The share of a meter's volume that a repair may move with no evidence but the values."""
_LONGEST_HOLD_S = 31 * DAY_S


def rate_intervals(
    series: Series,
    measure: str,
    files: list[Contribution],
    cutoff_s: int,
    size: Size,
    notes: Notes,
) -> Intervals | None:
    """Return the volume from each stamp to the next, or for the usual step if rows are missing."""
    seconds = series.seconds
    values = without_codes(series, {file.factor for file in files}, notes, stormy=False)
    if not np.isfinite(values).any():
        return None
    lengths = _lengths(seconds, values, measure, files, notes)
    rates = values.copy() if measure == "flow" else values * DAY_S / lengths
    scales = unit_scales(seconds, lengths, rates, size, notes)
    if scales is not None:
        rates *= scales
    _repair(seconds, lengths, rates, values, size, notes)
    end_s = min(int(seconds[-1] + lengths[-1]), cutoff_s)
    lengths[-1] = end_s - seconds[-1]
    if (lost := np.isnan(rates)).any():
        lengths[lost], rates[lost] = 0, 0
    intervals = Intervals(seconds, lengths, rates * lengths / DAY_S, end_s)
    if scales is not None:
        settle(intervals, scales, any(file.unit_stated for file in files), notes)
    return intervals


def _lengths(
    seconds: np.ndarray, values: np.ndarray, measure: str, files: list[Contribution], notes: Notes
) -> np.ndarray:
    """Return how long each row lasts, and note the signs of a setting that the source lacks."""
    steps = np.r_[np.diff(seconds), next_step(seconds, notes)]
    lengths = held_for(steps, values, measure)
    if not any(file.source.states("stamps") for file in files):
        note_end_stamps(seconds, notes)
    if measure == "flow" and not any(file.source.states("logged") for file in files):
        note_on_change(seconds, steps, lengths, values, notes)
    elif measure == "flow" and (held := held_rows(files, seconds)).any():
        lengths = np.where(held, steps, lengths)
        long = np.flatnonzero(held & (steps > _LONGEST_HOLD_S) & (values > 0))
        words = "one flow holds for over a month, and its {ml} counts. Check that the feed was up."
        volumes = values[long] * steps[long] / DAY_S
        notes.each(CODES.stuck_value, words, seconds[long], seconds[long] + steps[long], volumes)
    return lengths


def _repair(
    seconds: np.ndarray,
    lengths: np.ndarray,
    rates: np.ndarray,
    values: np.ndarray,
    size: Size,
    notes: Notes,
) -> None:
    """Make zero errors zero, and rates that cannot be believed NaN, in place."""

    def moves_much(start: int, end: int, instead: float) -> bool:
        change = np.dot(rates[start:end] - instead, lengths[start:end])
        possible = rates[start:end].max() <= size.most_ml_a_day
        return bool(possible and abs(change) > _MOST_MOVED * np.nansum(rates * lengths))

    def ask(cause: str, start: int, end: int) -> None:
        words = (
            f"{cause}, but its {{ml}} stands, as too much hangs on it to guess. If it is false, "
            "correct it, flag it, or list the value under missing in its [[source]]."
        )
        volume = np.dot(rates[start:end], lengths[start:end]) / DAY_S
        end_s = seconds[end - 1] + lengths[end - 1]
        notes.add(CODES.scale_in_doubt, words, seconds[start], end_s, int(end - start), volume)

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
        words = (
            "a negative volume of {ml} is set aside, as a gap. Check the meter; "
            "if it is a code, list it under missing."
        )
        set_aside(CODES.negative_flow, words, *runs(rates < 0))
    if high and (wild := rates > SPIKE * high).any():
        starts, ends = runs(wild)
        # What lasts, or comes often, is how the works runs; unless no works could do it.
        spikes = (ends - starts <= 3) & (wild.sum() <= max(2, len(rates) / 50))
        bursts = [rates[start:end] for start, end in zip(starts, ends, strict=True)]
        most = max(3000 * high, min(size.most_ml_a_day, 1e6 * high))
        spikes |= np.array([burst.min() > most for burst in bursts])
        # A works on standby runs in short bursts, far above its meter's zero error.
        spikes &= sum(np.ptp(burst) > 0 for burst in bursts) < max(5, len(bursts) / 2)
        for at in np.flatnonzero(spikes) if not size.is_running(high) else ():
            if moves_much(starts[at], ends[at], high):
                ask("the flow is over ten times the usual", starts[at], ends[at])
                spikes[at] = False
        words = "a spike of {ml}, over ten times the usual high rate, is set aside, as a gap."
        set_aside(CODES.spike, words, starts[spikes], ends[spikes])
    stuck = np.array(stuck_runs(seconds, values, DAY_S, 8), np.int64).reshape(-1, 2)
    if len(stuck):
        # A steady value far below those that vary is the zero error of a shutdown.
        running = high_rate(rates[1:][np.diff(values) != 0])
        stuck = stuck[rates[stuck[:, 0]] > _ZERO_ERROR * running]
        usual = float(np.nanmean(rates[1:][np.diff(values) != 0]))
        weighty = np.array([moves_much(start, end, usual) for start, end in stuck], bool)
        for start, end in stuck[weighty]:
            ask("the value does not change at all", start, end)
        stuck = stuck[~weighty]
    words = "the value does not change at all, so its {ml} is set aside, as a gap. Check the meter."
    set_aside(CODES.stuck_value, words, stuck[:, 0], stuck[:, 1])
