"""Replace a failed assist unit, or wait until the main one fails? Tosch & Holmes (1977).

The main unit lasts X while it has help, and a further U once it has none. The assist unit fails at
a constant rate β. When the main unit fails, whatever has failed is replaced and a new cycle starts.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import optimize, special

from lsr_core.common.arrays import Floats, Numbers
from lsr_core.model import inverse_gaussian

Rule = Literal["future_cost", "whole_cycle"]

_LEAST_LOG_SURVIVAL = -200.0


@dataclass(frozen=True)
class UnitLifeLaw:
    """A life in years. Make one with `exponential`, `weibull`, `inverse_gaussian` or `mixture`."""

    log_survival: Callable[[Floats], Floats]
    typical_years: float
    relative_width: float
    """Of its sharpest feature, which sets the step of the integrals."""

    @classmethod
    def exponential(cls, mean_years: float) -> "UnitLifeLaw":
        return cls.weibull(shape=1, scale_years=mean_years)

    @classmethod
    def weibull(cls, *, shape: float, scale_years: float) -> "UnitLifeLaw":
        _require(shape >= 0.2 and scale_years > 0, "need shape >= 0.2 and scale_years > 0")
        cut = 1e100 ** (1 / shape) if shape > 1 else np.inf
        return cls(lambda t: -(np.minimum(t / scale_years, cut) ** shape), scale_years, 1 / shape)

    @classmethod
    def inverse_gaussian(cls, *, mean_years: float, shape_years: float) -> "UnitLifeLaw":
        _require(mean_years > 0 and shape_years > 0, "need mean_years > 0 and shape_years > 0")
        width = (mean_years / shape_years) ** 0.5
        return cls(lambda t: inverse_gaussian.log_sf(t, mean_years, shape_years), mean_years, width)

    @classmethod
    def mixture(cls, weights: Sequence[float], laws: Sequence["UnitLifeLaw"]) -> "UnitLifeLaw":
        """The weights are scaled to add up to 1."""
        _require(
            len(weights) == len(laws) > 0 and min(weights) > 0, "need a weight > 0 for each law"
        )
        log_weights = np.log(np.divide(weights, sum(weights)))

        def log_survival(years: Floats) -> Floats:
            terms = [w + law.log_survival(years) for w, law in zip(log_weights, laws, strict=True)]
            return special.logsumexp(terms, axis=0)

        typical_years = min(law.typical_years for law in laws)
        return cls(log_survival, typical_years, min(law.relative_width for law in laws))

    def residual_years(self, age_years: Numbers, fading_per_year: float = 0.0) -> Floats:
        """Mean residual life r(t): ∫ exp(-fading·s) P(X > t + s | X > t) ds, with no fading."""
        step = min(self.relative_width, 1) / 4
        ahead = self.typical_years * np.exp(np.arange(-30, 30, step))
        ages = np.asarray(age_years, dtype=float)[..., None]
        lasting = np.minimum(self.log_survival(ages + ahead) - self.log_survival(ages), 0)
        return np.exp(lasting - fading_per_year * ahead) @ ahead * step

    def ages(self) -> Floats:
        """A grid that resolves the law, as far as any unit could live."""
        step = min(self.relative_width, 1) / 20
        grid = self.typical_years * np.exp(
            np.append(np.arange(-14, -3, 0.1), np.arange(-3, 28, step))
        )
        return np.append(0, grid[self.log_survival(grid) > _LEAST_LOG_SURVIVAL])


@dataclass(frozen=True)
class Choice:
    """The expected cost, and length, of the stretch of time that a rule judges by."""

    cost: Floats
    years: Floats

    @property
    def cost_per_year(self) -> Floats:
        return self.cost / self.years


@dataclass(frozen=True, kw_only=True)
class DutyAssist:
    """Costs are means, with any downtime in them. E[U] is `alone_share`·r(t) + `alone_years`.

    `both_cost` is that of replacing the two at once, if it is less than the sum (eq. 6.1).

    >>> pair = DutyAssist(main_life=UnitLifeLaw.exponential(0.5), main_cost=3000, assist_cost=1000,
    ...                   assist_failures_per_year=4, alone_years=0.25)
    >>> [(start, round(end, 6)) for start, end in pair.replace_intervals("whole_cycle")]
    [(0.0, 0.5)]
    """

    main_life: UnitLifeLaw
    main_cost: float
    assist_cost: float
    assist_failures_per_year: float
    alone_years: float = 0.0
    alone_share: float = 0.0
    both_cost: float | None = None

    def __post_init__(self) -> None:
        amounts = (
            self.main_cost,
            self.assist_cost,
            self._both_cost,
            self.alone_years,
            self.alone_share,
        )
        _require(all(0 <= one < np.inf for one in amounts), "costs and times must be finite, >= 0")
        _require(0 < self.assist_failures_per_year < np.inf, "need assist_failures_per_year > 0")
        _require(self.alone_years + self.alone_share > 0, "need alone_years or alone_share > 0")

    @property
    def _both_cost(self) -> float:
        return self.main_cost + self.assist_cost if self.both_cost is None else self.both_cost

    @cached_property
    def _ages(self) -> Floats:
        return self.main_life.ages()

    def cut_off_cycle(self, cut_off_years: Numbers) -> Choice:
        """n(t) and d(t), eqs. 3.5 and 3.3: replace the assist unit only before the cut-off."""
        life, rate = self.main_life, self.assist_failures_per_year
        ages = np.minimum(cut_off_years, self._ages[-1])
        lasting = np.exp(life.log_survival(ages))
        beyond_years = lasting * life.residual_years(ages)
        before_years = life.residual_years(0.0) - beyond_years
        left_alone = lasting * rate * life.residual_years(ages, rate)
        helped_years = left_alone / rate
        alone_years = self.alone_years * left_alone + self.alone_share * (
            beyond_years - helped_years
        )
        cost = self.main_cost + self.assist_cost * rate * before_years
        cost += left_alone * (self._both_cost - self.main_cost)
        return Choice(cost, before_years + helped_years + alone_years)

    def best_cut_off_years(self) -> float:
        """Of the lowest long-run cost: 0 for never replacing, infinity for always."""
        rates = self.cut_off_cycle(self._ages).cost_per_year
        best = int(rates.argmin())
        for end, years in ((-1, np.inf), (0, 0.0)):
            if rates[end] <= rates[best] * (1 + 1e-9):
                return years
        found = optimize.minimize_scalar(
            lambda years: float(self.cut_off_cycle(years).cost_per_year),
            bounds=self._ages[[best - 1, best + 1]],
            options={"xatol": 1e-9 * self._ages[best]},
        )
        return float(found.x)

    def choices(self, age_years: Numbers, rule: Rule) -> tuple[Choice, Choice]:
        """Replacing until the main unit fails, and waiting, when the assist unit fails at this age.

        `future_cost` counts from now (theorem 6), `whole_cycle` from the cycle's start (theorem 9).
        """
        _require(rule in ("future_cost", "whole_cycle"), "the rule is future_cost or whole_cycle")
        _require(bool(np.all(np.asarray(age_years) >= 0)), "need age_years >= 0")
        left_years = self.main_life.residual_years(np.minimum(age_years, self._ages[-1]))
        past_years = np.multiply(age_years, rule == "whole_cycle")
        upkeep = self.assist_cost * self.assist_failures_per_year
        replacing = self.assist_cost + self.main_cost + upkeep * (past_years + left_years)
        alone_years = self.alone_share * left_years + self.alone_years
        return (
            Choice(replacing, past_years + left_years),
            Choice(self._both_cost + upkeep * past_years, past_years + alone_years),
        )

    def replace_intervals(self, rule: Rule) -> list[tuple[float, float]]:
        """Every span of the main unit's age, in years, in which the rule says to replace."""

        def saving(age_years: Numbers) -> Floats:
            replacing, waiting = self.choices(age_years, rule)
            # Less a hair, so that rounding cannot turn an exact tie into many intervals.
            return waiting.cost_per_year * (1 - 1e-10) - replacing.cost_per_year

        replace = saving(self._ages) > 0
        turns = np.flatnonzero(np.diff(replace))
        edges = [optimize.brentq(saving, *self._ages[turn : turn + 2]) for turn in turns]
        edges = [0.0] * int(replace[0]) + edges + [np.inf] * int(replace[-1])
        return list(zip(edges[::2], edges[1::2], strict=True))


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise ValueError(message)
