"""The delayed renewal equation, for a batch of assets at once.

    m(t) = F(t) + ∫ F(t - x) dm(x)        m*(t) = F*(t) + ∫ F*(t - x) dm(x)

These are Xie's Riemann-Stieltjes sums (Sun, Ye, Revie & Walls 2019, eq. 6), with each step's mean
of F in place of its midpoint value: overdue media can fail within a small part of one step.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from lsr_core.common.arrays import Floats
from lsr_core.forecast import series
from lsr_core.forecast.tabulate import quantiles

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


def checked_years(years: Floats) -> Floats:
    """Return the times as an array, or raise `ValueError` if they are not valid."""
    years = np.asarray(years, dtype=float)
    if years.ndim != 1 or not years.size or not np.all(np.isfinite(years) & (years >= 0)):
        raise ValueError("years must be a list of one or more finite times, none below 0")
    return years


def solve(
    cdf: PPoly,
    firsts: Sequence[PPoly],
    horizon_years: float,
    tolerance: float,
    weights: Floats | None = None,
) -> list[Renewals]:
    """Solve for m*, halving the step until two Richardson extrapolations agree to `tolerance`.

    There is a result for each of `firsts`, which share the law `cdf` of later lives.
    With `weights`, the result has one column: that average of the members.
    """
    members = cdf.c.shape[2]
    # On a grid coarser than the life every step size gives the same wrong answer.
    medians = quantiles(cdf, np.arange(members), np.full(members, 0.5))
    shortest = medians.min() if weights is None else medians[weights > weights.max() / 30].min()
    most = max(min(_MOST_STEPS, _MOST_CELLS // members), 4096)
    steps = 64
    while steps < 4 * horizon_years / shortest and 8 * steps <= most:
        steps *= 2

    def sums(steps: int) -> Floats:
        grid = np.linspace(0, horizon_years, steps + 1)
        increments, columns = renewal_increments(cdf, grid), []
        for first in firsts:
            later = series.product(step_means(first, grid), increments, steps).T
            columns.append(later if weights is None else later @ weights[:, None])
        return np.pad(np.hstack(columns), ((1, 0), (0, 0)))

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
        firsts = [PPoly(first.c @ weights[:, None], first.x) for first in firsts]
    laters = np.split(previous.c, len(firsts), axis=2)
    return [Renewals(f, PPoly(c, previous.x), error) for f, c in zip(firsts, laters, strict=True)]


def step_means(cdf: PPoly, grid: Floats) -> Floats:
    """Average `cdf` over each step of a uniform grid from 0: (members, steps)."""
    return np.diff(cdf.antiderivative()(grid), axis=0).T / grid[1]


def renewal_increments(cdf: PPoly, grid: Floats) -> Floats:
    """Solve for the rise of m over each step: (members, steps)."""
    return series.quotient(cdf(grid[1:]).T, 1 - step_means(cdf, grid))
