"""The number of filters, and mix of suppliers, with the lowest long-run cost.

    cost a year = Σ nᵢ·C_Oᵢ + (Σ nᵢ·C_rᵢ + C_s) / E[T],     E[T] = Σ nᵢ·tᵢ + overshoot

Ye, Revie & Walls (2014), eq. 12, solved exactly by branch and bound. For a given E[T] the cost is
linear in n, so without whole numbers the best mix has at most two suppliers: that is the bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from lsr_core.common.arrays import Floats, Integers

_TIE = 1e-9
_BATCH = 256


@dataclass(frozen=True)
class Design:
    filters: tuple[int, ...]
    """From each supplier."""
    cost_per_year: float
    life_years: float


@dataclass(frozen=True)
class Designs:
    ranked: tuple[Design, ...]
    """The best, then the runners-up."""
    curve: tuple[Design, ...]
    """The best for each number of filters."""


@dataclass(frozen=True)
class Prices:
    """Operating cost, price and years of life: a column for each supplier, and one for the site."""

    each_filter: Floats
    site: Floats

    def totals(self, counts: Integers) -> Floats:
        return (self.each_filter @ counts.T).T + self.site

    def design(self, counts: Sequence[int]) -> Design:
        totals = self.totals(np.array(counts))
        return Design(tuple(map(int, counts)), float(_cost(totals)), float(totals[2]))


def prices(
    life_years: Sequence[float],
    filter_cost: Sequence[float],
    operating_cost: Sequence[float],
    fixed_cost: float,
    overshoot_years: float,
) -> Prices:
    if not len(life_years) == len(filter_cost) == len(operating_cost) > 0:
        raise ValueError("give a life, a filter cost and an operating cost for each supplier")
    each = np.array([operating_cost, filter_cost, life_years], dtype=float)
    site = np.array([0, fixed_cost, overshoot_years], dtype=float)
    numbers = np.append(each, site)
    if not (np.all(np.isfinite(numbers) & (numbers >= 0)) and each[2].all()):
        raise ValueError("lives must be above 0, and costs finite and not below 0")
    return Prices(each, site)


def best_designs(
    *,
    life_years: Sequence[float],
    filter_cost: Sequence[float],
    operating_cost: Sequence[float],
    fixed_cost: float,
    fewest_filters: int,
    most_filters: int,
    overshoot_years: float = 0.0,
    ranks: int = 5,
) -> Designs:
    """The sequences have an entry for each supplier. Costs within 1e-9 of each other are ties.

    `life_years` is one filter's mean life in workload over the site's yearly workload.
    `overshoot_years` is the mean wait for the jump that passes it: 1/(2v) for a gamma process.

    >>> best = best_designs(life_years=[2, 0.8], filter_cost=[1, 0.2], operating_cost=[0.05, 0.03],
    ...                     fixed_cost=5, fewest_filters=4, most_filters=10).ranked[0]
    >>> best.filters, round(best.cost_per_year, 3)
    ((2, 8), 1.167)
    """
    if not 1 <= fewest_filters <= most_filters or ranks < 1:
        raise ValueError("need 1 <= fewest_filters <= most_filters, and ranks >= 1")
    table = prices(life_years, filter_cost, operating_cost, fixed_cost, overshoot_years)
    search = _Search(table, np.arange(fewest_filters, most_filters + 1), ranks)
    return Designs(*(tuple(map(table.design, mixes)) for mixes in search.run()))


def _cost(totals: Floats) -> Floats:
    return totals[..., 0] + totals[..., 1] / totals[..., 2]


class _Search:
    """Depth first, in batches of part-made mixes, fixing one supplier's count at each level."""

    def __init__(self, table: Prices, sizes: Integers, ranks: int) -> None:
        self._table, self._sizes, self._ranks = table, sizes, ranks
        self._suppliers = table.each_filter.shape[1]
        self._ranked = self._curve = np.zeros((0, self._suppliers), dtype=np.intp)

    def run(self) -> tuple[list[list[int]], list[list[int]]]:
        empty = np.zeros((len(self._sizes), self._suppliers), dtype=np.intp)
        for one, other in combinations_with_replacement(range(self._suppliers), 2):
            counts, sizes = _share_out(empty, self._sizes, one)
            counts[:, other] += sizes - counts.sum(axis=1)
            self._offer(counts)
        if self._suppliers > 2:
            self._branch(empty, self._sizes, 0)
        return self._ranked.tolist(), self._curve.tolist()

    def _offer(self, counts: Integers) -> None:
        pool = np.vstack([self._ranked, self._curve, counts])
        pool = pool[np.argsort(_cost(self._table.totals(pool)), kind="stable")]
        self._ranked = np.array(list(dict.fromkeys(map(tuple, pool.tolist())))[: self._ranks])
        self._curve = pool[np.unique(pool.sum(axis=1), return_index=True)[1]]

    def _to_beat(self, sizes: Integers) -> Floats:
        last = float(_cost(self._table.totals(self._ranked[-1])))
        last = last if len(self._ranked) == self._ranks else np.inf
        same_size = _cost(self._table.totals(self._curve))[sizes - self._sizes[0]]
        return np.maximum(same_size, last) * (1 - _TIE)

    def _branch(self, counts: Integers, sizes: Integers, supplier: int) -> None:
        counts, sizes = _share_out(counts, sizes, supplier)
        left = sizes - counts.sum(axis=1)
        if supplier == self._suppliers - 2:
            counts[:, -1] = left
            self._offer(counts[_cost(self._table.totals(counts)) < self._to_beat(sizes)])
            return
        bounds = self._bounds(counts, left, supplier + 1)
        hopeful = np.flatnonzero(bounds < self._to_beat(sizes))
        # Most filters still to place first: those have the most ways to come near their bound.
        hopeful = hopeful[np.argsort(-left[hopeful], kind="stable")]
        for start in range(0, len(hopeful), _BATCH):
            batch = hopeful[start : start + _BATCH]
            batch = batch[bounds[batch] < self._to_beat(sizes[batch])]
            if len(batch):
                self._branch(counts[batch], sizes[batch], supplier + 1)

    def _bounds(self, counts: Integers, left: Integers, first_free: int) -> Floats:
        """The least cost if the filters left could be split freely between any two suppliers."""
        free = self._table.each_filter.T[first_free:]
        one, other = np.triu_indices(len(free), 1)
        start = self._table.totals(counts)[:, None] + left[:, None, None] * free[one]
        step = free[other] - free[one]
        # Along an edge the slope is a + (b·T - c·R) / (T + c·x)², which is zero at most once.
        a, b, c = step.T
        with np.errstate(all="ignore"):
            flat = (np.sqrt((c * start[..., 1] - b * start[..., 2]) / a) - start[..., 2]) / c
        moves = (0, left[:, None], np.clip(np.nan_to_num(flat), 0, left[:, None]))
        return np.min([_cost(start + np.asarray(x)[..., None] * step) for x in moves], axis=(0, 2))


def _share_out(counts: Integers, sizes: Integers, supplier: int) -> tuple[Integers, Integers]:
    """Each mix with every number of its unplaced filters given to the supplier."""
    options = sizes - counts.sum(axis=1) + 1
    parent = np.repeat(np.arange(len(counts)), options)
    children = counts[parent]
    children[:, supplier] = np.arange(len(parent)) - (np.cumsum(options) - options)[parent]
    return children, sizes[parent]
