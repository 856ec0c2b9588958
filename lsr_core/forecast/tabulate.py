"""Tabulate distribution functions once, so that the solver can refine its grid cheaply."""

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from lsr_core.common.arrays import Floats, Integers, Numbers
from lsr_core.model.batch import interpolate_rows
from lsr_core.model.failure_time import Curve

_FINEST_YEARS = 1e-8
_MOST_KNOTS = 20_000


def tabulate(cdf: Curve, horizon_years: float, last_years: float, tolerance: Numbers) -> PPoly:
    """Fit a cubic spline to `cdf` on [0, last], adding knots wherever it misses by `tolerance`."""
    doublings = int(np.ceil(np.log2(max(last_years / horizon_years, 1))))
    knots = np.linspace(0, horizon_years, 13)
    knots = np.append(knots, horizon_years * 2.0 ** np.arange(1, doublings + 1))
    values = cdf(knots)
    unchecked = np.ones(len(knots) - 1, dtype=bool)
    while unchecked.any() and len(knots) < _MOST_KNOTS:
        where = np.flatnonzero(unchecked)
        middles = (knots[where] + knots[where + 1]) / 2
        truth = cdf(middles)
        miss = (np.abs(CubicSpline(knots, values)(middles) - truth) > tolerance).any(axis=1)
        # A step inside the interval can be met at its middle by chance.
        rise = (values[where + 1] - values[where]).max(axis=1)
        again = (miss | (rise > 0.5)) & (middles - knots[where] > _FINEST_YEARS)
        unchecked[where] = again
        unchecked = np.insert(unchecked, where + 1, again)
        knots = np.insert(knots, where + 1, middles)
        values = np.insert(values, where + 1, truth, axis=0)
    return CubicSpline(knots, values)


def equilibrium(cdf: PPoly) -> PPoly:
    """Derive the law of the time left at a random moment: ∫(1 - F) up to t, over the mean life."""
    survival = PPoly(-cdf.c, cdf.x)
    survival.c[-1] += 1
    integral = survival.antiderivative()
    return PPoly(integral.c / integral(cdf.x[-1]), cdf.x)


def finer_knots(curve: PPoly, parts: int) -> Floats:
    """Return the curve's knots, with each interval cut into equal parts."""
    count = len(curve.x)
    return np.interp(np.arange(parts * (count - 1) + 1) / parts, np.arange(count), curve.x)


def quantiles(cdf: PPoly, members: Integers, probabilities: Floats) -> Floats:
    """Find, for each probability, the time at which the given member's distribution reaches it."""
    years = finer_knots(cdf, 8)
    table = np.maximum.accumulate(np.clip(cdf(years), 0, 1), axis=0)
    table[-1] = 1
    return interpolate_rows(probabilities, members, table.T, years)
