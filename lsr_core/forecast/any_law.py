"""Delayed renewal counts for a fleet of assets with any laws of life."""

import numpy as np
from scipy.interpolate import CubicSpline

from lsr_core.common.arrays import Floats
from lsr_core.forecast import series
from lsr_core.forecast.renewal import Renewals, checked_years, solve
from lsr_core.forecast.tabulate import finer_knots, tabulate
from lsr_core.model.failure_time import Curve

_MOST_DIRECT_STEPS = 2048
_STEEPEST_STEP = 0.25


def delayed_renewal(
    cdf: Curve,
    first_cdf: Curve,
    years: Floats,
    *,
    discount_rate: float = 0.0,
    tolerance: float = 1e-6,
) -> Floats:
    """Expected replacements m*(t) by each of `years`, each discounted to the start if asked.

    `cdf` is the law of a new asset and `first_cdf` that of the one in service. Each maps times,
    shape (times,), to probabilities, shape (times, assets), which is the result's shape too.
    Raises `ArithmeticError` if the laws are too abrupt for the solver to reach `tolerance`.

    >>> def exponential(years):
    ...     return 1 - np.exp(-np.outer(years, [0.5, 2.0]))
    >>> delayed_renewal(exponential, exponential, np.array([3.0])).round(6)
    array([[1.5, 6. ]])
    """
    years = checked_years(years)
    if not (0 <= discount_rate < 1 and tolerance > 0):
        raise ValueError("need 0 <= discount_rate < 1, and tolerance > 0")
    force = float(np.log1p(discount_rate))
    if (counts := _on_own_grid(cdf, first_cdf, years, force, tolerance)) is not None:
        return counts
    horizon = float(years.max()) or 1.0
    tables = [tabulate(law, horizon, horizon, tolerance / 100) for law in (cdf, first_cdf)]
    renewals = solve(tables[0], tables[1], horizon, tolerance)
    if renewals.error > 10 * tolerance:
        raise ArithmeticError(
            f"the renewal equation settled only to {renewals.error:.1g}: "
            "shorten the horizon or raise the tolerance"
        )
    return _discounted(renewals, years, force)


def _discounted(renewals: Renewals, years: Floats, force: float) -> Floats:
    """∫ exp(-δs) dm*(s), by parts."""
    counts = np.exp(-force * years)[:, None] * renewals.expected_replacements(years)
    for curve in (renewals.first, renewals.later) if force else ():
        knots = finer_knots(curve, 2)
        faded = CubicSpline(knots, np.exp(-force * knots)[:, None] * curve(knots))
        counts += force * faded.antiderivative()(years)
    return counts


def _on_own_grid(
    cdf: Curve, first_cdf: Curve, years: Floats, force: float, tolerance: float
) -> Floats | None:
    """For smooth laws at evenly spaced times, Xie's midpoint sums need no tables.

    `None` if the laws are too steep for that, or the extrapolations do not soon agree.
    """
    intervals = len(years) - 1
    even = np.linspace(0, years[-1], intervals + 1)
    if intervals < 2 or not years[-1] or np.abs(years - even).max() > 1e-12 * years[-1]:
        return None
    steps = int(np.lcm(intervals, 4))
    levels: list[Floats] = []
    while steps <= _MOST_DIRECT_STEPS:
        half_steps = np.linspace(0, years[-1], 2 * steps + 1)
        laws = cdf(half_steps), first_cdf(half_steps)
        if max((law[2:] - law[:-2]).max() for law in laws) > _STEEPEST_STEP:
            return None
        for stride in (1,) if levels else (4, 2, 1):
            new, first, times = (values[::stride] for values in (*laws, half_steps))
            levels.append(_midpoint_sums(new, first, times, force))
        coarse, middle, fine = levels[-3:]
        correction = (fine[::2] - middle) / 3
        change = fine[::4] + correction[::2] - (4 * middle[::2] - coarse) / 3
        # Between the middle grid's points the correction is interpolated, which errs by its bend.
        if max(np.abs(change).max(), np.abs(np.diff(correction, 2, axis=0)).max() / 4) <= tolerance:
            fine[::2] += correction
            fine[1::2] += (correction[:-1] + correction[1:]) / 2
            return fine[:: steps // intervals]
        steps *= 2
    return None


def _midpoint_sums(cdf: Floats, first: Floats, half_steps: Floats, force: float) -> Floats:
    """The laws are given at every half step, and the result is at every whole one."""
    steps = len(half_steps) // 2
    increments = series.quotient(cdf[2::2].T, 1 - cdf[1::2].T)
    counts = first[::2].copy()
    counts[1:] += series.product(first[1::2].T, increments, steps).T
    if force:
        rises = np.exp(-force * half_steps[1::2, None]) * np.diff(counts, axis=0)
        counts[1:] = counts[0] + np.cumsum(rises, axis=0)
    return counts
