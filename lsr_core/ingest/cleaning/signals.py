"""Faults that show in any instrument's rates: stuck values, and a unit that changes."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lsr_core.findings import CODES
from lsr_core.ingest.cleaning.notes import Notes
from lsr_core.ingest.parsers.formats.dates import DAY_S

_SAMPLE = 4000
_WINDOW = 200
_MOST_UNIT_CHANGES = 6


@dataclass
class Intervals:
    """Stretches in time order, each with its measured volume. What lies between is a gap."""

    starts: np.ndarray
    lengths: np.ndarray
    volumes_ml: np.ndarray
    end_s: int
    """The end of the record, measured or not."""


def sample(values: np.ndarray) -> np.ndarray:
    """Take enough of the values, evenly spread, for a quantile."""
    return values[:: len(values) // _SAMPLE + 1]


def _positive(rates: np.ndarray) -> np.ndarray:
    flowing = rates > 0
    return rates if flowing.all() else rates[flowing]


def high_rate(rates: np.ndarray) -> float:
    """Find a rate that is high but ordinary, and that one wild value among a few cannot set."""
    positive = np.sort(sample(_positive(rates)))
    if not len(positive):
        return 0.0
    return float(positive[int((len(positive) - 1) * (0.9 if len(positive) >= 20 else 0.5))])


def runs(flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where each run of true flags starts, and the position after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def stuck_runs(
    seconds: np.ndarray, values: np.ndarray, least_s: float, least_rows: int
) -> list[tuple[int, int]]:
    """Find runs of one value, not zero, that are too long to be chance in a signal that varies."""
    same = (values[1:] == values[:-1]) & (values[1:] != 0)
    starts, ends = runs(same)
    long = ends - starts + 1 >= least_rows
    if not long.any():
        return []
    # How often it repeats elsewhere: a steady pump or a coarse scale repeats all the time.
    elsewhere = np.count_nonzero(values[1:] > 0) - (ends - starts)[long].sum()
    repeats = ((ends - starts)[~long].sum() + 1) / (elsewhere + 2)
    if elsewhere < 20 + long.sum() * 2 or repeats > 0.7:
        return []
    return [
        (start + 1, end + 1)
        for start, end in zip(starts[long], ends[long], strict=True)
        if (end - start) * np.median(np.diff(seconds[start : end + 1])) >= least_s
        and (end - start) * np.log(repeats) + np.log(len(values)) < np.log(0.01)
    ]


def unit_scales(
    seconds: np.ndarray, rates: np.ndarray, expected: float | None
) -> np.ndarray | None:
    """Find what each rate must be multiplied by, if the unit moved by 1000 part-way.

    The right unit is that nearest the `expected` rate; else the first, unless it was brief.
    """
    positive = _positive(rates)
    if len(positive) < 4 or positive.max() < 200 * positive.min():
        return None
    ratios = positive[1:] / positive[:-1]
    leaps = (np.flatnonzero((ratios > 50) | (ratios < 1 / 50)) + 1).tolist()
    # A spike leaps and leaps back; a unit stays.
    bounds = [0, *leaps, len(positive)]
    stretches = [(a, b) for a, b in pairwise(bounds) if b - a >= 2]
    if len(stretches) > 200:
        return None
    changes, powers = [0], [0]
    for (a, b), (c, d) in pairwise(stretches):
        step = _thousands_between(
            positive[max(a, b - _WINDOW) : b], positive[c : min(d, c + _WINDOW)]
        )
        if step:
            changes.append(c)
            powers.append(powers[-1] + step)
    # A pump that starts and stops over a faint zero error leaps by 1000 too, but often.
    if not 1 < len(changes) <= _MOST_UNIT_CHANGES + 1:
        return None
    edges = np.r_[0, np.flatnonzero(rates > 0)[changes[1:]], len(rates)]
    durations = np.diff(seconds[np.minimum(edges, len(rates) - 1)])
    right = powers[0]
    if expected:
        first = float(np.median(positive[: changes[1]]))
        right = min(powers, key=lambda power: abs(np.log(first * 1000.0**power / expected)))
    elif durations[0] < 31 * DAY_S and durations.max() > 10 * durations[0]:
        right = powers[durations.argmax()]
    return np.repeat(1000.0 ** (right - np.array(powers)), np.diff(edges))


def _thousands_between(before: np.ndarray, after: np.ndarray) -> int:
    """Count the factors of 1000 by which the same signal carries on; 0 if it is another signal."""
    logs = np.log10(before), np.log10(after)
    shift = float(np.median(logs[1]) - np.median(logs[0]))
    power = round(shift / 3)
    spreads = [np.subtract(*np.percentile(side, [75, 25])) for side in logs]
    alike = max(spreads) <= 5 * min(spreads) + 0.02 or min(map(len, logs)) < 12
    return power if alike and abs(shift - 3 * power) < np.log10(2) else 0


def note_scales(intervals: Intervals, scales: np.ndarray, notes: Notes) -> None:
    """Report each rescaled stretch, with the volume that it now has."""
    for start, end in zip(*runs(scales != 1), strict=True):
        scale = scales[start]
        factor = f"{max(scale, 1 / scale):,.0f}"
        words = (
            f"the values are {factor} times too {'large' if scale < 1 else 'small'} beside the "
            "rest, as when a unit changes, and were rescaled to {ml}. If the rest is what is "
            "wrong, give each stretch its own unit, in a [[source]] or a unit column."
        )
        end_s = intervals.starts[end - 1] + intervals.lengths[end - 1]
        volume = intervals.volumes_ml[start:end].sum()
        notes.add(
            CODES.unit_change, words, intervals.starts[start], end_s, int(end - start), volume
        )
