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
    """Solve for the expected replacements m*(t) of assets in service, with any laws of life.

    Parameters
    ----------
    cdf : callable
        F, the distribution function of a new asset's life. It maps years, shape (times,), to
        probabilities, shape (times, assets).
    first_cdf : callable
        F*, that of the remaining life of the asset in service, in the same form.
    years : array_like, shape (times,)
        The times to count to, in years from now.
    discount_rate : float, optional
        A fraction a year, from 0 to below 1. A replacement at time s counts as (1 + rate)^-s.
    tolerance : float, optional
        The absolute error to aim for, in replacements.

    Returns
    -------
    ndarray, shape (times, assets)
        The expected number of replacements by each time, each discounted to the start if asked.

    Raises
    ------
    ValueError
        If `years` is not a list of one or more finite times, none below 0, if `discount_rate` is
        out of range, or if `tolerance` is not above 0.
    ArithmeticError
        If the laws are too abrupt for the solver to come within ten times `tolerance`.

    References
    ----------
    Sun, Ye, Revie & Walls (2019), eqs. 4 and 5, solved by Xie's Riemann-Stieltjes sums (their
    eq. 6), to which Richardson extrapolation is added.

    Examples
    --------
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
    (renewals,) = solve(tables[0], tables[1:], horizon, tolerance)
    if renewals.error > 10 * tolerance:
        raise ArithmeticError(
            f"the renewal equation settled only to {renewals.error:.1g}: "
            "shorten the horizon or raise the tolerance"
        )
    return _discounted(renewals, years, force)


def _discounted(renewals: Renewals, years: Floats, force: float) -> Floats:
    """Integrate exp(-δs) dm*(s) by parts, where δ is the `force` of interest."""
    counts = np.exp(-force * years)[:, None] * renewals.expected_replacements(years)
    for curve in (renewals.first, renewals.later) if force else ():
        knots = finer_knots(curve, 2)
        discounted = CubicSpline(knots, np.exp(-force * knots)[:, None] * curve(knots))
        counts += force * discounted.antiderivative()(years)
    return counts


def _on_own_grid(
    cdf: Curve, first_cdf: Curve, years: Floats, force: float, tolerance: float
) -> Floats | None:
    """Solve by Xie's midpoint sums with no tables, for smooth laws at evenly spaced times.

    Returns `None` if the laws are too steep for that, or the extrapolations do not soon agree.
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
    """Sum m* at every whole step, from the laws at every half step."""
    steps = len(half_steps) // 2
    increments = series.quotient(cdf[2::2].T, 1 - cdf[1::2].T)
    counts = first[::2].copy()
    counts[1:] += series.product(first[1::2].T, increments, steps).T
    if force:
        rises = np.exp(-force * half_steps[1::2, None]) * np.diff(counts, axis=0)
        counts[1:] = counts[0] + np.cumsum(rises, axis=0)
    return counts
