"""Replacements as money, for one site or any sum of sites."""

from dataclasses import dataclass, fields
from typing import Literal

import numpy as np

from lsr_core.common.arrays import Floats, Mask
from lsr_core.forecast.calendar import Calendar
from lsr_core.forecast.site import DISCOUNT_STEPS, SiteForecast
from lsr_core.history.site import Costs


def replacement_cost(
    costs: Costs, forecast: SiteForecast, view: Literal["curve", "by_step", "simulated"]
) -> Floats:
    """Price one view of a site's replacements: n·C_r + C_s for each, with C_s once for a job."""
    filters = sum(bank.filters for bank in forecast.banks)
    priced = [(costs.of_bank(bank.filters / filters), bank.replacements) for bank in forecast.banks]
    priced += [(-costs.fixed, shared) for shared in forecast.shared_jobs]
    total = sum(price * getattr(events, view).astype(float) for price, events in priced)
    return np.maximum(total, 0)


def open_years(forecast: SiteForecast, years: Floats) -> Floats:
    """Return how long the works has been in service, from today to each time."""
    return np.clip(years, *forecast.service_years) - forecast.service_years[0]


@dataclass(frozen=True)
class Spend:
    """Costs and counts by period, which add up over sites and periods as percentiles do not.

    Periods are the last axis of each array.
    """

    operating_cost: Floats
    replacement_cost: Floats
    expected_replacements: Floats
    expected_filters_replaced: Floats
    present_value: Floats
    simulated_replacement_cost: Floats
    """The cost of replacements in each future: (futures, periods)."""

    @classmethod
    def of_site(
        cls, costs: Costs, forecast: SiteForecast, calendar: Calendar, discount_rate: float
    ) -> "Spend":
        """Price one site's forecast.

        The present value is at the start of the forecast, with money spent as it falls due.
        """
        steps = calendar.steps(DISCOUNT_STEPS)
        shape = len(calendar.partial), DISCOUNT_STEPS
        discount = (1 + discount_rate) ** -((steps[:-1] + steps[1:]) / 2).reshape(shape)
        running = np.diff(open_years(forecast, steps)).reshape(shape)
        by_step = replacement_cost(costs, forecast, "by_step")
        counts = np.array([bank.replacements.by_step.sum(axis=1) for bank in forecast.banks])
        return cls(
            costs.operating_per_year * running.sum(axis=1).round(12),
            by_step.sum(axis=1),
            counts.sum(axis=0),
            np.array([bank.filters for bank in forecast.banks]) @ counts,
            (discount * (costs.operating_per_year * running + by_step)).sum(axis=1),
            replacement_cost(costs, forecast, "simulated"),
        )

    def __add__(self, other: "Spend") -> "Spend":
        return Spend(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def together(self, periods: Mask) -> "Spend":
        """Merge these periods into one."""
        parts = (getattr(self, field.name)[..., periods] for field in fields(self))
        return Spend(*(part.sum(axis=-1, keepdims=True) for part in parts))

    @property
    def expected_cost(self) -> Floats:
        return self.operating_cost + self.replacement_cost

    @property
    def simulated_cost(self) -> Floats:
        return self.operating_cost + self.simulated_replacement_cost

    def percentiles(self, percents: list[float]) -> Floats:
        """Take percentiles of cost. Each is some future's cost: replacements come whole."""
        return np.percentile(self.simulated_cost, percents, axis=0, method="inverted_cdf")

    @property
    def simulation_error(self) -> Floats:
        """The standard error of the simulated mean."""
        futures = len(self.simulated_replacement_cost)
        return self.simulated_replacement_cost.std(axis=0) / np.sqrt(futures)
