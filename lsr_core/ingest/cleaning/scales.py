"""Notice a unit that changes part-way, and mend it only on evidence from outside the rates.

A shutdown with a small zero error looks just like a unit 1,000 times smaller.
"""

from dataclasses import dataclass

import numpy as np

from lsr_core.findings import CODES
from lsr_core.ingest.cleaning.days import Days
from lsr_core.ingest.cleaning.notes import Notes
from lsr_core.ingest.cleaning.signals import Intervals, high_rate, runs, sample
from lsr_core.ingest.parsers.formats.dates import DAY_S
from lsr_core.ingest.time_zones import day_edges

# Assumed: 200 m² at 20 m/h is under the first, and 1 m² at 2 m/h is near the second.
_MOST_ML_A_FILTER_A_DAY, _LEAST_ML_A_FILTER_A_DAY = 100, 0.05
_NEAR = 3
"""The factor within which two rates are of one size."""
_NOTICEABLE_SHARE = 0.02
_BLOCK_DAYS, _MOST_STEPS = 14, 4
_ASK = "If the unit changed, give each stretch its own, in a [[source]] or a unit column."


@dataclass(frozen=True)
class Size:
    """What the site register says of a works' flow, which is evidence apart from its meters."""

    filters: int | None
    expected_ml_a_day: float | None

    @property
    def most_ml_a_day(self) -> float:
        return _MOST_ML_A_FILTER_A_DAY * (self.filters or np.inf)

    def expects(self, ml_a_day: float) -> bool:
        return bool(self.expected_ml_a_day and _near(ml_a_day, self.expected_ml_a_day))

    def is_running(self, ml_a_day: float) -> bool:
        """Tell whether a rate is too large to be the zero error of a works that is shut."""
        return ml_a_day >= _LEAST_ML_A_FILTER_A_DAY * (self.filters or 0) or self.expects(ml_a_day)

    def too_much(self, rates: np.ndarray, days: np.ndarray) -> np.ndarray:
        """Flag the rates that the filters cannot pass, or that dwarf years of annual_workload."""
        expected = self.expected_ml_a_day
        if not expected:
            return rates > self.most_ml_a_day
        vast = rates > 100 * expected
        # A works on standby may treat its whole year's water in days.
        vast &= np.dot(rates[vast], days[vast]) > 5 * expected * max(days.sum(), 365)
        return vast | (rates > max(self.most_ml_a_day, 10 * expected))


def _near(one: np.ndarray | float, other: float) -> np.ndarray | bool:
    return (one > other / _NEAR) & (one < other * _NEAR)


def unit_scales(
    seconds: np.ndarray, lengths: np.ndarray, rates: np.ndarray, size: Size, notes: Notes
) -> np.ndarray | None:
    """Find what each rate, in Ml a day, must be multiplied by; NaN if it cannot be water.

    Returns `None` if all stand. A stretch that may be in another unit gets a finding.
    """
    peak = np.nanmax(rates, initial=0)
    if not (rates[rates < peak / 20] > 0).any():
        return None
    days = lengths / DAY_S
    scales = _too_large(rates, days, size)
    _note_small(seconds, days, rates if scales is None else rates * scales, notes)
    return scales


def _too_large(rates: np.ndarray, days: np.ndarray, size: Size) -> np.ndarray | None:
    over = size.too_much(rates, days)
    starts, ends = runs(over)
    if not over.any() or ((ends - starts).max() <= 3 and over.sum() <= max(2, len(rates) / 50)):
        return None  # those are spikes
    level = float(np.median(sample(rates[over])))
    for factor in (1e3, 1e6):
        off = rates > 5 * level / factor
        fits = (
            np.count_nonzero(_near(rates, level / factor)) >= 2
            and level / factor < size.most_ml_a_day
        )
        if fits and 2 * np.dot(rates[over], days[over]) > np.dot(rates[off], days[off]):
            return np.where(off, 1 / factor, 1)
    usual = high_rate(rates[~over])
    return np.where(over, np.nan, 1) if size.is_running(usual) and 20 * usual < level else None


def _note_small(seconds: np.ndarray, days: np.ndarray, rates: np.ndarray, notes: Notes) -> None:
    """Note lasting rates of a thousandth of the rest. Nothing can show that they are not true."""
    flowing = np.flatnonzero(rates > 0)
    flows, volumes = rates[flowing], rates[flowing] * days[flowing]
    if not volumes.any():
        return
    # The level that carries the water, however briefly the works runs.
    level = np.dot(flows, volumes) / volumes.sum()
    for factor in (1e3, 1e6):
        low = np.asarray(_near(flows * factor, level))
        starts, ends = runs(low)
        lasting = ends - starts >= 2
        # A pump that starts and stops over a zero error does so often, and that error may be flat.
        if not 0 < lasting.sum() <= 12 or np.ptp(flows[low]) == 0 < np.ptp(flows[~low]):
            continue
        if factor * volumes[low].sum() > _NOTICEABLE_SHARE * volumes.sum():
            first, last = flowing[starts[lasting][0]], flowing[ends[lasting][-1] - 1]
            words = (
                f"the values fall to about 1/{factor:,.0f} of the rest. They stand, as the {{ml}} "
                f"that a meter shows in a shutdown. {_ASK}"
            )
            span = seconds[first], seconds[last] + days[last] * DAY_S
            notes.add(CODES.scale_in_doubt, words, *span, int(low.sum()), volumes[low].sum())


def dial_scales(seconds: np.ndarray, values: np.ndarray, size: Size) -> np.ndarray | None:
    """Find what each reading must be multiplied by, if a totaliser carried on in another unit.

    The evidence is that its total and its rises both move by 1,000 at once. The right unit is the
    one that suits the works' size; else the first, unless it was brief.
    """
    far_above = 300 * values
    if not ((values[1:] > far_above[:-1]).any() or (values[:-1] > far_above[1:]).any()):
        return None
    shown = np.flatnonzero(values > 0)
    dial, rates = values[shown], np.diff(values[shown]) / np.diff(seconds[shown]) * DAY_S
    ratios, moving = dial[1:] / dial[:-1], np.flatnonzero(rates > 0)
    powers, first_rate = np.zeros(len(values)), 0.0
    for k in np.flatnonzero(_near(ratios, 1500) | _near(ratios, 1.5e-3))[:200].tolist():
        before = rates[moving[: np.searchsorted(moving, k)][-20:]]
        after = rates[moving[np.searchsorted(moving, k, "right") :][:20]]
        step = 1 if ratios[k] > 1 else -1
        if not len(before) or not len(after):
            continue
        usual, rise = np.median(before), dial[k + 1] / 1000.0**step - dial[k]
        allowance = _NEAR * usual * (seconds[shown[k + 1]] - seconds[shown[k]]) / DAY_S
        # The new unit may show fewer decimals.
        if _near(np.median(after) / 1000.0**step, usual) and abs(rise) <= allowance + dial[k] / 1e3:
            first_rate = first_rate or usual
            powers[shown[k + 1] :] += step
    if not first_rate:
        return None
    found = [*dict.fromkeys(powers.tolist())]
    durations = [np.diff(seconds)[powers[:-1] == power].sum() for power in found]
    brief = durations[0] < 31 * DAY_S and max(durations) > 10 * durations[0]

    def merit(at: int) -> tuple[bool, bool, float]:
        rate = first_rate * 1000.0 ** found[at]
        possible = size.is_running(rate) and rate <= size.most_ml_a_day and sum(durations) > DAY_S
        return size.expects(rate), possible, durations[at] if brief else -at

    return 1000.0 ** (found[max(range(len(found)), key=merit)] - powers)


def settle(intervals: Intervals, scales: np.ndarray, stated: bool, notes: Notes) -> None:
    """Report the rescaled intervals, or make gaps of them, in place, if their unit was stated."""
    moved = np.flatnonzero(scales != 1)
    if not len(moved):
        return
    scale, last = scales[moved[0]], moved[-1]
    span = intervals.starts[moved[0]], intervals.starts[last] + intervals.lengths[last]
    size = "too large to be this works' water"
    if not np.isnan(scale):
        size = f"{max(scale, 1 / scale):,.0f} times too {'large' if scale < 1 else 'small'}"
        size += " beside the rest and the works' size"
    if stated or np.isnan(scale):
        words = f"the values are {size}, so they are set aside, as a gap. {_ASK}"
        notes.add(CODES.scale_in_doubt, words, *span, len(moved))
        intervals.volumes_ml[moved], intervals.lengths[moved] = 0, 0
    else:
        words = (
            f"the values are {size}, and no unit is stated, so they were rescaled to {{ml}}. "
            "To settle it, give each stretch its unit, in a [[source]] or a unit column."
        )
        notes.add(CODES.unit_change, words, *span, len(moved), intervals.volumes_ml[moved].sum())


def note_steps(days: Days, notes: Notes) -> None:
    """Note a lasting step as large as that from l/s to m³/h, unless such steps are its habit."""
    count = len(days.covered) // _BLOCK_DAYS
    if count < 4:
        return
    blocks = days.total_ml[: count * _BLOCK_DAYS].reshape(count, _BLOCK_DAYS)
    low, level, high = np.sort(blocks)[:, [2, _BLOCK_DAYS // 2, -3]].T
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.fmax(level[2:] / level[:-2], level[:-2] / level[2:])
    steady = high < 2 * low
    steps, _ = runs((ratios > _NEAR) & (ratios < 200) & steady[2:] & steady[:-2])
    for at in steps if len(steps) <= _MOST_STEPS else ():
        edges = day_edges(
            days.first + at * _BLOCK_DAYS, days.first + (at + 3) * _BLOCK_DAYS - 1, notes.zone
        )
        words = (
            f"the flow steps from {level[at]:,.3g} to {level[at + 2]:,.3g} Ml a day, and is used "
            f"as it is. {_ASK}"
        )
        notes.add(CODES.scale_in_doubt, words, edges[0], edges[-1])
