"""Replacements as money, for one site or any sum of sites."""

from dataclasses import dataclass, fields

import numpy as np

from lsr_core.common.arrays import Floats, Mask
from lsr_core.forecast.calendar import Calendar
from lsr_core.forecast.site import DISCOUNT_STEPS, SiteForecast
from lsr_core.history.site import Costs


@dataclass(frozen=True)
class Spend:
    """Costs and counts by period, which add up over sites and periods as percentiles do not.

    Periods are the last axis of each array.
    """

    operating_cost: Floats
    replacement_cost: Floats
    expected_replacements: Floats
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
        by_step = forecast.replacements_by_step
        discount = (1 + discount_rate) ** -((steps[:-1] + steps[1:]) / 2).reshape(by_step.shape)
        operating = costs.operating_per_year * np.diff(steps).reshape(by_step.shape)
        return cls(
            costs.operating_per_year * np.diff(calendar.edge_years).round(12),
            costs.per_replacement * by_step.sum(axis=1),
            by_step.sum(axis=1),
            (discount * (operating + costs.per_replacement * by_step)).sum(axis=1),
            costs.per_replacement * forecast.simulated_replacements.astype(float),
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
