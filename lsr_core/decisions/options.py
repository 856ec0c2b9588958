"""Price a site's options: run its media to wear-out, or replace it on a date if it lasts."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PPoly

from lsr_core.common.arrays import Floats
from lsr_core.forecast.simulation import Simulation
from lsr_core.forecast.site import SiteModel, idle_forecast
from lsr_core.forecast.tabulate import finer_knots
from lsr_core.history.site import SiteHistory
from lsr_core.inference.workload.fit import WorkloadLaw
from lsr_core.model.demand import DemandPaths
from lsr_core.model.failure_time import longest_years

# With no discounting costs for ever are infinite, though their differences are not.
_LEAST_DISCOUNT_RATE = 1e-4


@dataclass(frozen=True)
class Option:
    """A priced choice for one site: a planned date, or `None` for running to wear-out."""

    planned_years: float | None
    cost: float
    """The expected discounted cost of this and every later replacement."""
    spend: Floats
    """The expected spend in each period."""
    chance_as_planned: float


def price_options(
    site: SiteHistory,
    law: WorkloadLaw | None,
    simulation: Simulation,
    dates_years: list[float | None],
    *,
    premium: float,
    discount_rate: float,
) -> list[Option]:
    """Price replacing a site's media at each date, in years from the as-of date.

    A date of `None` is running to wear-out, as all later sets do, at the premium.
    """
    price, edges = site.costs.per_replacement, simulation.calendar.edge_years
    force = np.log1p(max(discount_rate, _LEAST_DISCOUNT_RATE))
    if law is None:
        return [_idle_option(simulation, years, price, force) for years in dates_years]
    model = SiteModel.of(site, law, simulation, max(years or 0 for years in dates_years))
    drawn, lifelong = model.drawn, _LifelongCost(model, premium, force)
    options = []
    for years in dates_years:
        counts = np.diff(model.expected(drawn.paths, edges, years)[1])
        chance = 0.0 if years is None else model.lasts_until(drawn.paths, years)
        as_planned = chance * np.diff(edges > (np.inf if years is None else years))
        spend = price * ((1 + premium) * counts - premium * as_planned)
        options.append(Option(years, price * lifelong.until(years), np.maximum(spend, 0), chance))
    return options


def simulate_spend(
    site: SiteHistory,
    law: WorkloadLaw | None,
    simulation: Simulation,
    dates_years: list[float | None],
    premium: float,
) -> list[Floats]:
    """Simulate the site's replacement spend, (futures, periods), for each planned date."""
    price, edges = site.costs.per_replacement, simulation.calendar.edge_years
    if law is None:
        return [price * idle_forecast(simulation, 1, y).simulated_replacements for y in dates_years]
    model = SiteModel.of(site, law, simulation)
    drawn, spends = model.drawn, []
    for years in dates_years:
        first_years = model.first_years(drawn.paths, years)
        period = np.diff(edges > (np.inf if years is None else years))
        as_planned = np.outer(first_years < model.wear_out_years, period)
        counts = model.count_replacements(drawn.paths, first_years)
        spends.append(price * ((1.0 + premium) * counts - premium * as_planned))
    return spends


def _idle_option(simulation: Simulation, years: float | None, price: float, force: float) -> Option:
    counts = idle_forecast(simulation, 1, years).replacements_by_step.sum(axis=1)
    cost = 0.0 if years is None else price * np.exp(-force * years)
    return Option(years, cost, price * counts, float(years is not None))


class _LifelongCost:
    """The discounted cost of a site's replacements over an infinite horizon.

    A finite horizon would make putting one off look free. After the first replacement, a node's
    cost is (1 + premium)·f / (1 - f), with f = E[exp(-δT)] and δ the force of interest.
    """

    def __init__(self, model: SiteModel, premium: float, force: float) -> None:
        nodes, self._premium, self._force = model.nodes, premium, force
        lives = nodes.current, nodes.later
        last_years = max(longest_years(life, nodes.process) for life in lives)
        cdf, first = model.tabulate(last_years)
        knots = finer_knots(cdf, 4)
        # 1 - f is δ∫exp(-δt)(1 - F), which stays precise when δ is tiny.
        survival_years = np.diff(knots)[:, None] - np.diff(cdf.antiderivative()(knots), axis=0)
        shortfall = (-np.diff(np.exp(-force * knots)) / np.diff(knots)) @ survival_years
        afterwards = (1 + premium) * (1 / np.clip(shortfall, 1e-12, 1) - 1)
        weights = np.column_stack([nodes.weights, nodes.weights * afterwards])
        self._totals, self._curves = weights.sum(axis=0), PPoly(first.c @ weights, first.x)
        # A fifth of the demand paths are plenty for a sum over all time.
        self._paths = DemandPaths(model.drawn.paths.operational_years[::5])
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
