"""Turn a probe's samples into a time-weighted mean for each day."""

import numpy as np

from lsr_core.findings import CODES
from lsr_core.ingest.cleaning.merge import Series
from lsr_core.ingest.cleaning.notes import Notes
from lsr_core.ingest.cleaning.signals import stuck_runs
from lsr_core.ingest.parsers.formats.dates import DAY_S
from lsr_core.ingest.parsers.formats.numbers import Mark
from lsr_core.ingest.time_zones import day_edges, day_number

_HIGHEST_NTU = 9_998
_ZERO_ERROR_NTU = 0.5
_LONGEST_HOLD = 4
"""The most time that a sample stands for, as a multiple of the step that led up to it."""


def daily_turbidity(series: Series, notes: Notes) -> tuple[np.ndarray, np.ndarray]:
    """Return the days with samples, counted from 1970, and the mean of each in NTU."""
    seconds, values = _repaired(series, notes)
    if not len(seconds):
        return np.zeros(0, np.int64), np.zeros(0)
    first = day_number(int(seconds[0]), notes.zone)
    edges = day_edges(first, day_number(int(seconds[-1]), notes.zone), notes.zone)
    bounds = np.searchsorted(seconds, edges)
    sampled = np.flatnonzero(np.diff(bounds))
    opens, closes = bounds[sampled], bounds[sampled + 1] - 1
    # Each day is a ring: its last sample is followed by its first, so no other day affects it.
    ahead = np.empty(len(seconds))
    np.subtract(seconds[1:], seconds[:-1], out=ahead[:-1])
    ahead[closes] = np.diff(edges)[sampled] - (seconds[closes] - seconds[opens])
    weights = _weights_s(ahead, opens, closes)
    totals = np.add.reduceat(weights * values, opens)
    return first + sampled, totals / np.add.reduceat(weights, opens)


def _weights_s(ahead: np.ndarray, opens: np.ndarray, closes: np.ndarray) -> np.ndarray:
    """Weight each sample by the seconds that it stands for.

    The last of a burst of storm samples must not stand for the quiet hours after it.
    """
    if ahead.max() <= _LONGEST_HOLD * ahead.min():
        return ahead

    def previous(array: np.ndarray) -> np.ndarray:
        shifted = np.roll(array, 1)
        shifted[opens] = array[closes]
        return shifted

    weights = np.minimum(ahead, _LONGEST_HOLD * previous(ahead))
    if (spare := ahead - weights).any():
        weights += np.minimum(previous(spare), _LONGEST_HOLD * ahead)
    return weights


def _repaired(series: Series, notes: Notes) -> tuple[np.ndarray, np.ndarray]:
    seconds, values = series.seconds, _in_range(series, notes)
    for start, stop in stuck_runs(seconds, values, 2 * DAY_S, 30):
        if not series.marks[start]:
            words = "the value does not change at all, so it is set aside ({n}). Check the probe."
            notes.rows(CODES.stuck_value, words, seconds[start:stop])
            values = values.copy() if values is series.values else values
            values[start:stop] = np.nan
    lost = np.isnan(values)
    return (seconds[~lost], values[~lost]) if lost.any() else (seconds, values)


def _in_range(series: Series, notes: Notes) -> np.ndarray:
    """Mend the values that are out of range; give the series' own array if there are none."""
    seconds, values = series.seconds, series.values
    in_range = values.min(initial=0) >= 0 and values.max(initial=0) <= _HIGHEST_NTU
    if in_range and not series.marks.any():
        return values
    values = values.copy()
    below, above = series.marks == Mark.BELOW, series.marks == Mark.ABOVE
    values[below] /= 2
    words = "a result below the limit of detection counts as half the limit ({n})."
    notes.rows(CODES.below_detection, words, seconds[below])
    words = "a result above the instrument's range counts as the top of it ({n})."
    notes.rows(CODES.above_range, words, seconds[above])
    impossible = (values < -_ZERO_ERROR_NTU) | ((values > _HIGHEST_NTU) & ~above)
    words = (
        "a turbidity that is negative, or 9,999 NTU or more, is set aside ({n}). Check the probe."
    )
    notes.rows(CODES.impossible_turbidity, words, seconds[impossible])
    values[impossible] = np.nan
    slight = values < 0
    words = "a slightly negative turbidity counts as zero ({n})."
    notes.rows(CODES.negative_turbidity, words, seconds[slight])
    values[slight] = 0
    return values
