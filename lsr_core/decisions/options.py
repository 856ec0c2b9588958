"""Price a bank's options: run its media to wear-out, or replace it on a date if it lasts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.interpolate import PPoly

from lsr_core.common.arrays import Floats
from lsr_core.forecast.pricing import Prices
from lsr_core.forecast.simulation import Outlook
from lsr_core.forecast.site import SiteModel
from lsr_core.forecast.solver import SiteSolver
from lsr_core.forecast.tabulate import finer_knots
from lsr_core.model.demand import DemandPaths
from lsr_core.model.failure_time import longest_years

# With no discounting costs for ever are infinite, though their differences are not.
_LEAST_DISCOUNT_RATE = 1e-4
# A closing date further off than this, such as 2199, stands for never.
_FURTHEST_CLOSING_YEARS = 100


@dataclass(frozen=True)
class Option:
    """A priced choice for one bank: a planned date, or `None` for running to wear-out."""

    planned_years: float | None
    cost: float
    """The expected discounted cost of this and every later replacement."""
    spend: Floats
    """The expected spend in each period."""
    chance_as_planned: float


def price_options(
    model: SiteModel,
    at: int,
    dates_years: list[float | None],
    *,
    premium: float,
    discount_rate: float,
) -> list[Option]:
    """Price replacing the site's bank `at` on each date, in years from the as-of date.

    A date of `None` is running to wear-out, as all later sets do, at the premium.
    """
    bank, known, edges = model.banks[at], model.site.banks[at], model.calendar.edge_years
    price = model.site.job_cost(known.priced_filters)
    force = np.log1p(max(discount_rate, _LEAST_DISCOUNT_RATE))
    if model.solver is None:
        until: Callable[[float | None], float] = partial(_idle_cost, force)
    elif closing_years(model.paths) is not None:
        until = partial(_cost_until_closing, model, at, premium, force)
    else:
        until = _LifelongCost(model.solver, model.paths, at, premium, force).until
    options = []
    for years in dates_years:
        chance = 0.0 if years is None else bank.lasts_until(model.paths, years)
        spend = price * _units_spent(model, at, edges, years, premium)
        if known.contract_cost is not None:
            first = np.diff(bank.expected(model.paths, edges, years)[0])
            spend = np.maximum(spend + (known.contract_cost - price) * first, 0)
        options.append(Option(years, price * until(years), spend, chance))
    return options


def closing_years(paths: DemandPaths) -> float | None:
    """Return the time after which a works replaces no more media, if that bears on its costs."""
    years = paths.service_years[1]
    return years if years < _FURTHEST_CLOSING_YEARS else None


def simulate_spend(
    model: SiteModel, dates_years: list[float | None], premium: float, prices: Prices
) -> Floats:
    """Simulate the site's replacement spend, (futures, periods), given each bank's planned date."""
    site, paths, spends = model.site, model.paths, []
    for known, bank, years in zip(site.banks, model.banks, dates_years, strict=True):
        as_planned = np.outer(bank.goes_as_planned(paths, years), model.calendar.holds(years))
        counts = bank.count_replacements(paths, bank.first_years(paths, years))
        worn_out = (
            premium * site.job_cost(known.priced_filters) * (counts - as_planned.astype(float))
        )
        spends.append(prices.of_counts(site, known, counts) + worn_out)
    everywhere = Outlook(model.calendar, len(spends[0]))
    for day, shared in model.shared_jobs(paths, np.zeros(1), everywhere).items():
        spends.append(-prices.saved(site, day, shared.simulated))
    return np.sum(spends, axis=0)


def _units_spent(
    model: SiteModel, at: int, edges: Floats, planned_years: float | None, premium: float
) -> Floats:
    """Return the expected spend between `edges`, in units of one planned replacement."""
    bank = model.banks[at]
    units = (1 + premium) * np.diff(bank.expected(model.paths, edges, planned_years)[1])
    if planned_years is not None:
        chance = bank.chance_as_planned(model.paths, planned_years)
        units -= premium * chance * np.diff(edges > planned_years)
    return np.maximum(units, 0)


def _idle_cost(force: float, planned_years: float | None) -> float:
    return 0.0 if planned_years is None else float(np.exp(-force * planned_years))


def _cost_until_closing(
    model: SiteModel, at: int, premium: float, force: float, planned_years: float | None
) -> float:
    """Return the discounted cost of a bank at a works that closes, in the same units."""
    edges = np.linspace(0, max(model.paths.service_years[1], 1), 601)
    if planned_years is not None:
        # A step of its own, so that the planned job is discounted from its very day.
        edges = np.union1d(edges, [planned_years, planned_years + 1e-7])
    discount = np.exp(-force * (edges[:-1] + edges[1:]) / 2)
    return float(discount @ _units_spent(model, at, edges, planned_years, premium))


class _LifelongCost:
    """The discounted cost of a bank's replacements over an infinite horizon.

    A finite horizon would make putting one off look free. After the first replacement, a node's
    cost is (1 + premium)·f / (1 - f), with f = E[exp(-δT)] and δ the force of interest.
    """

    def __init__(
        self, solver: SiteSolver, paths: DemandPaths, at: int, premium: float, force: float
    ) -> None:
        nodes, self._premium, self._force = solver.nodes, premium, force
        lives = nodes.banks[at].current, nodes.banks[at].later
        last_years = max(longest_years(life, nodes.process) for life in lives)
        cdf, (first,) = solver.tabulate([at], last_years)
        knots = finer_knots(cdf, 4)
        # 1 - f is δ∫exp(-δt)(1 - F), which stays precise when δ is tiny.
        survival_years = np.diff(knots)[:, None] - np.diff(cdf.antiderivative()(knots), axis=0)
        shortfall = (-np.diff(np.exp(-force * knots)) / np.diff(knots)) @ survival_years
        afterwards = (1 + premium) * (1 / np.clip(shortfall, 1e-12, 1) - 1)
        weights = np.column_stack([nodes.weights, nodes.weights * afterwards])
        self._totals, self._curves = weights.sum(axis=0), PPoly(first.c @ weights, first.x)
        # A fifth of the demand paths are plenty for a sum over all time.
        self._paths = replace(paths, operational_years=paths.operational_years[::5])
        tail_years = np.geomspace(12, 12 + 3 * last_years, 150)
        self._years = np.append(np.arange(0, 12, 1 / 24), tail_years)
        self._worn = self._worn_by(self._years)

    def _worn_by(self, years: Floats) -> Floats:
        """Return the chance of wear-out by each time, plain and weighted by later sets' cost."""
        return self._curves(np.minimum(self._paths.at(years), self._curves.x[-1])).mean(axis=0)

    def until(self, planned_years: float | None) -> float:
        """Return the cost with this planned date, in units of one planned replacement."""
        end = self._years[-1] if planned_years is None else planned_years
        before = self._years < end
        years = np.append(self._years[before], end)
        worn = np.vstack([self._worn[before], self._worn_by(years[-1:])])
        discount = np.exp(-self._force * (years[:-1] + years[1:]) / 2)
        wearing_out = discount @ np.diff(worn, axis=0) @ [1 + self._premium, 1]
        return float(wearing_out + np.exp(-self._force * end) * (self._totals - worn[-1]).sum())
