"""Delayed renewal counts for a fleet of assets with any laws of life."""

import numpy as np
from scipy.interpolate import CubicSpline

from lsr_core.common.arrays import Floats
from lsr_core.forecast.renewal import Renewals, checked_years, solve
from lsr_core.forecast.tabulate import finer_knots, tabulate
from lsr_core.model.failure_time import Curve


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
    horizon = float(years.max()) or 1.0
    tables = [tabulate(law, horizon, horizon, tolerance / 10) for law in (cdf, first_cdf)]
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
