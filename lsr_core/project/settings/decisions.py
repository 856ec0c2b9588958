"""Settings for decisions: `[design]`, `[[scenario]]`, `[plan]` and `[[assist]]`."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from lsr_core.common.text import fold
from lsr_core.project.settings.section import Section, rule

MOST_DESIGN_FILTERS = 200
BASELINE = "baseline"
_FEWEST_THEN_MOST = rule(
    lambda bounds: 1 <= bounds[0] <= bounds[1] <= MOST_DESIGN_FILTERS,
    f"must be the fewest filters then the most, within 1 to {MOST_DESIGN_FILTERS}",
)

Bounds = Annotated[tuple[int, int], _FEWEST_THEN_MOST]
Factor = Annotated[float, Field(ge=0.1, le=10)]
Amount = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
YearlyRate = Annotated[float, Field(ge=-0.2, le=0.2)]


class DesignSettings(Section):
    """The `[design]` settings: bounds on each site's number of filters.

    A site takes its own bounds, or else `filters`, or else today's number ± `within`, down to
    no fewer than its metered peak needs.

    Parameters
    ----------
    within : int, default 2
        How far from today's number of filters to search, from 0 to 200.
    filters : (int, int), optional
        The fewest and the most filters at any site, within 1 to 200.
    sites : dict of str to (int, int), optional
        Such bounds for single sites, by id.

    Raises
    ------
    ValueError
        If a value is out of range, or a key is unknown.

    Examples
    --------
    >>> DesignSettings(filters=(4, 10), sites={"S03": (8, 16)})
    DesignSettings(within=2, filters=(4, 10), sites={'S03': (8, 16)})
    """

    within: int = Field(default=2, ge=0, le=MOST_DESIGN_FILTERS)
    filters: Bounds | None = None
    sites: dict[str, Bounds] = Field(default_factory=dict)


class Pretreatment(Section):
    """A plant that lowers raw-water turbidity, and its costs.

    It is bought for each site in the scenario, at the start of the first whole financial year.
    """

    turbidity: Factor
    capital_cost: Amount = 0
    yearly_cost: Amount = 0
    cost_per_ml: Amount = 0


class Scenario(Section):
    """One `[[scenario]]`: a change from today in demand, water, media or prices.

    Each factor multiplies today's value, and lies from 0.1 to 10.

    Parameters
    ----------
    name : str
        The scenario's name in the tables.
    sites, regions : tuple of str, default ()
        The ids of the sites, and the regions, where it applies. With neither, everywhere.
    growth : float, default 0
        Growth in demand on top of `workload.growth`, as a fraction a year from -0.2 to 0.2.
    demand : float, default 1
        A factor on demand.
    turbidity : float, default 1
        A factor on raw-water turbidity. Wear so far stays as it is.
    elasticity : float, optional
        The elasticity of life to turbidity, from -5 to 5, in place of the fitted link. It is needed
        to change turbidity if there is no link.
    life : float, default 1
        A factor on the life of all media, today's included.
    pretreatment : dict, optional
        A `turbidity` factor, and for each site a `capital_cost`, `yearly_cost` and `cost_per_ml` in
        the project's currency, from the first whole financial year.
    operating_price, filter_price, fixed_price : float, default 1
        Factors on the operating cost, the price of media and the fixed cost of a replacement.
    inflation : float, default 0
        A fraction a year, from -0.2 to 0.2. Costs become cash amounts; present values stay.

    Raises
    ------
    ValueError
        If a value is out of range, or a key is unknown.

    Examples
    --------
    >>> clarifiers = Scenario(name="Clarifiers", sites=["S01"], pretreatment={"turbidity": 0.7})
    >>> clarifiers.sites, clarifiers.pretreatment.turbidity
    (('S01',), 0.7)
    """

    name: str = Field(min_length=1)
    sites: tuple[str, ...] = ()
    regions: tuple[str, ...] = ()
    growth: YearlyRate = 0
    demand: Factor = 1
    turbidity: Factor = 1
    elasticity: float | None = Field(default=None, ge=-5, le=5)
    life: Factor = 1
    pretreatment: Pretreatment | None = None
    operating_price: Factor = 1
    filter_price: Factor = 1
    fixed_price: Factor = 1
    inflation: YearlyRate = 0


class PlanSettings(Section):
    """The `[plan]` settings: a cap on yearly spend, and the extra cost of wearing out.

    Parameters
    ----------
    cap : float or tuple of float
        The cap on each whole year's expected replacement spend, in the project's currency: one
        for all years, or one for each.
    premium : float
        What wearing out adds to the cost of a planned replacement, from 0 to 10: 0.3 is 30%.

    Raises
    ------
    ValueError
        If a value is out of range, or a key is unknown.

    Examples
    --------
    >>> PlanSettings(cap=19_000_000, premium=0.3)
    PlanSettings(cap=19000000.0, premium=0.3)
    """

    cap: Positive | tuple[Positive, ...]
    premium: float = Field(ge=0, le=10)


class UnitLife(Section):
    """One law of a main unit's life, and its weight in a mixture."""

    law: Literal["exponential", "weibull", "inverse_gaussian"]
    mean_years: Positive | None = None
    scale_years: Positive | None = None
    shape: Positive | None = None
    weight: Positive = 1

    @model_validator(mode="after")
    def _has_its_parameters(self) -> Self:
        wanted = {
            "exponential": {"mean_years"},
            "weibull": {"scale_years", "shape"},
            "inverse_gaussian": {"mean_years", "shape"},
        }[self.law]
        if set(self.model_dump(exclude_none=True)) - {"law", "weight"} != wanted:
            raise ValueError(f"needs exactly {' and '.join(sorted(wanted))} for the {self.law} law")
        if self.law == "weibull" and not 0.2 <= (self.shape or 0) <= 100:
            raise ValueError("needs a Weibull shape from 0.2 to 100")
        shape_over_mean = (self.shape or 0) / (self.mean_years or 1)
        if self.law == "inverse_gaussian" and not 0.01 <= shape_over_mean <= 1e4:
            raise ValueError("needs a shape from 0.01 to 10,000 times the mean")
        return self


Cost = Amount | Annotated[tuple[Amount, ...], Field(min_length=1)]
"""A cost: one figure, or several that are equally likely."""


class AssistPair(Section):
    """A main unit, and an assist unit that fails at random and without which it lasts less."""

    name: str = Field(min_length=1)
    main_life: UnitLife | Annotated[tuple[UnitLife, ...], Field(min_length=1)]
    main_cost: Cost
    assist_cost: Cost
    assist_life_years: Positive
    alone_years: Amount = 0
    alone_share: Amount = 0
    installed_on: date | None = None
    downtime_cost_per_day: Amount = 0
    main_repair_days: Amount = 0
    assist_repair_days: Amount = 0
    both_repair_days: Amount | None = None

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not self.alone_years and not self.alone_share:
            raise ValueError("needs alone_years or alone_share: how long the main unit lasts alone")
        repairs = self.main_repair_days, self.assist_repair_days
        together = self.both_repair_days
        if together is not None and not max(repairs) <= together <= sum(repairs):
            raise ValueError("needs both_repair_days from the longer repair's days to their sum")
        return self


_UNIQUELY_NAMED = rule(
    lambda items: len({fold(item.name) for item in items} - {BASELINE}) == len(items),
    f'must each have a name of their own, other than "{BASELINE}"',
)
Scenarios = Annotated[tuple[Scenario, ...], _UNIQUELY_NAMED]
AssistPairs = Annotated[tuple[AssistPair, ...], _UNIQUELY_NAMED]
