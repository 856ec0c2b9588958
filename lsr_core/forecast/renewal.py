"""The delayed renewal equation, for a batch of assets at once.

    m(t) = F(t) + ∫ F(t - x) dm(x)        m*(t) = F*(t) + ∫ F*(t - x) dm(x)

These are Xie's Riemann-Stieltjes sums (Sun, Ye, Revie & Walls 2019, eq. 6), with each step's mean
of F in place of its midpoint value: overdue media can fail within a small part of one step.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline, PPoly

from lsr_core.arrays import Floats
from lsr_core.forecast.tabulate import quantiles, tabulate
from lsr_core.model.failure_time import Curve

_MOST_STEPS = 2**18
_MOST_CELLS = 2**23


@dataclass(frozen=True)
class Renewals:
    """F* and m* as functions of time, with one column for each asset or average of assets."""

    first: PPoly
    later: PPoly
    error: float
    """The largest change in m* that the last halving of the step made."""

    def failure_probability(self, years: Floats) -> Floats:
        return np.clip(self.first(years), 0, 1)

    def expected_replacements(self, years: Floats) -> Floats:
        return self.failure_probability(years) + np.maximum(self.later(years), 0)


def delayed_renewal(
    cdf: Curve, first_cdf: Curve, years: Floats, *, tolerance: float = 1e-6
) -> Floats:
    """Expected replacements m*(t) by each of `years`, for any laws of life.

    `cdf` is the law of a new asset and `first_cdf` that of the one in service. Each maps times,
    shape (times,), to probabilities, shape (times, assets), which is the result's shape too.
    Raises `ArithmeticError` if the laws are too abrupt for the solver to reach `tolerance`.

    >>> def exponential(years):
    ...     return 1 - np.exp(-np.outer(years, [0.5, 2.0]))
    >>> delayed_renewal(exponential, exponential, np.array([3.0])).round(6)
    array([[1.5, 6. ]])
    """
    years = checked_years(years)
    horizon = float(years.max()) or 1.0
    tables = [tabulate(law, horizon, horizon, tolerance / 100) for law in (cdf, first_cdf)]
    renewals = solve(tables[0], tables[1], horizon, tolerance)
    if renewals.error > 10 * tolerance:
        raise ArithmeticError(
            f"the renewal equation settled only to {renewals.error:.1g}: "
            "shorten the horizon or raise the tolerance"
        )
    return renewals.expected_replacements(years)


def checked_years(years: Floats) -> Floats:
    years = np.asarray(years, dtype=float)
    if years.ndim != 1 or not years.size or not np.all(np.isfinite(years) & (years >= 0)):
        raise ValueError("years must be a list of one or more finite times, none below 0")
    return years


def solve(
    cdf: PPoly, first: PPoly, horizon_years: float, tolerance: float, weights: Floats | None = None
) -> Renewals:
    """Halve the step until two Richardson extrapolations agree within `tolerance`.

    With `weights`, the result has one column: that average of the members.
    """
    members = cdf.c.shape[2]
    # On a grid coarser than the life every step size gives the same wrong answer.
    shortest = quantiles(cdf, np.arange(members), np.full(members, 0.5)).min()
    most = max(min(_MOST_STEPS, _MOST_CELLS // members), 4096)
    steps = 64
    while steps < 4 * horizon_years / shortest and 8 * steps <= most:
        steps *= 2

    def sums(steps: int) -> Floats:
        grid = np.linspace(0, horizon_years, steps + 1)
        later = _product(step_means(first, grid), renewal_increments(cdf, grid), steps)
        later = np.pad(later.T, ((1, 0), (0, 0)))
        return later if weights is None else later @ weights[:, None]

    coarse, previous, error = sums(steps), None, np.inf
    while True:
        fine = sums(2 * steps)
        grid = np.linspace(0, horizon_years, steps + 1)
        extrapolated = (4 * fine[::2] - coarse) / 3
        if previous is not None:
            error = float(np.abs(previous(grid) - extrapolated).max())
        previous, coarse, steps = CubicSpline(grid, extrapolated), fine, 2 * steps
        if error <= tolerance or 2 * steps > most:
            break
    if weights is not None:
        first = PPoly(first.c @ weights[:, None], first.x)
    return Renewals(first, previous, error)


def step_means(cdf: PPoly, grid: Floats) -> Floats:
    """Shape (members, steps), on a uniform grid from 0."""
    return np.diff(cdf.antiderivative()(grid), axis=0).T / grid[1]


def renewal_increments(cdf: PPoly, grid: Floats) -> Floats:
    """The rise of m over each step: (members, steps)."""
    return _product(cdf(grid[1:]).T, _reciprocal(1 - step_means(cdf, grid)), len(grid) - 1)


def _product(left: Floats, right: Floats, terms: int) -> Floats:
    """The first terms of the product of two power series, row by row."""
    size = 2 * terms
    spectrum = fft.rfft(left[:, :terms], size) * fft.rfft(right[:, :terms], size)
    return fft.irfft(spectrum, size)[:, :terms]


def _reciprocal(series: Floats) -> Floats:
    """1 / series by Newton's doubling, which inverts a triangular Toeplitz matrix in n log n."""
    inverse = 1 / series[:, :1]
    while inverse.shape[1] < series.shape[1]:
        known = inverse.shape[1]
        residual = _product(series, inverse, 2 * known)[:, known:]
        inverse = np.hstack([inverse, -_product(inverse, residual, known)])
    return inverse
