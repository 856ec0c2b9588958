"""Decide whether to replace a failed assist unit, or wait until the main one fails.

After Tosch & Holmes (1977). The main unit lasts X while it has help, and a further U once it has
none. The assist unit fails at a constant rate β. When the main unit fails, whatever has failed is
replaced and a new cycle starts.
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
    """The distribution of a main unit's life X, in years.

    Make one with `exponential`, `weibull`, `inverse_gaussian` or `mixture`: the constructor is
    private.

    Examples
    --------
    >>> life = UnitLifeLaw.weibull(shape=3, scale_years=14)
    >>> pair = DutyAssist(main_life=life, main_cost=90_000, assist_cost=25_000,
    ...                   assist_failures_per_year=0.25, alone_years=2.5)
    >>> round(float(pair.cut_off_cycle(np.inf).years), 2)  # always helped: the mean life
    12.5
    """

    log_survival: Callable[[Floats], Floats]
    typical_years: float
    relative_width: float
    """The relative width of the law's sharpest feature, which sets the step of the integrals."""

    @classmethod
    def exponential(cls, mean_years: float) -> "UnitLifeLaw":
        """Make an exponential life, whose hazard is constant.

        Parameters
        ----------
        mean_years : float
            The mean life, in years.

        Returns
        -------
        UnitLifeLaw
            The law with P(X > t) = exp(-t / mean).

        Raises
        ------
        ValueError
            If the mean is not above 0.

        Examples
        --------
        >>> UnitLifeLaw.exponential(10).residual_years([0, 20]).round(3).tolist()
        [10.0, 10.0]
        """
        return cls.weibull(shape=1, scale_years=mean_years)

    @classmethod
    def weibull(cls, *, shape: float, scale_years: float) -> "UnitLifeLaw":
        """Make a Weibull life.

        Parameters
        ----------
        shape : float
            The shape, at least 0.2, with no unit. Above 1 the hazard rises with age.
        scale_years : float
            The scale, in years: the age by which 63% of units have failed.

        Returns
        -------
        UnitLifeLaw
            The law with P(X > t) = exp(-(t / scale) ** shape).

        Raises
        ------
        ValueError
            If the shape is below 0.2, or the scale is not above 0.

        Examples
        --------
        >>> UnitLifeLaw.weibull(shape=3, scale_years=14).residual_years([0, 10]).round(1).tolist()
        [12.5, 4.8]
        """
        _require(shape >= 0.2 and scale_years > 0, "need shape >= 0.2 and scale_years > 0")
        cut = 1e100 ** (1 / shape) if shape > 1 else np.inf
        return cls(lambda t: -(np.minimum(t / scale_years, cut) ** shape), scale_years, 1 / shape)

    @classmethod
    def inverse_gaussian(cls, *, mean_years: float, shape_years: float) -> "UnitLifeLaw":
        """Make an inverse Gaussian life.

        Parameters
        ----------
        mean_years : float
            The mean μ, in years.
        shape_years : float
            The shape λ, in years. The variance is μ³ / λ.

        Returns
        -------
        UnitLifeLaw
            The law IG(μ, λ).

        Raises
        ------
        ValueError
            If the mean or the shape is not above 0.

        Examples
        --------
        >>> life = UnitLifeLaw.inverse_gaussian(mean_years=12, shape_years=100)
        >>> round(float(life.residual_years(0)), 3)
        12.0
        """
        _require(mean_years > 0 and shape_years > 0, "need mean_years > 0 and shape_years > 0")
        width = (mean_years / shape_years) ** 0.5
        return cls(lambda t: inverse_gaussian.log_sf(t, mean_years, shape_years), mean_years, width)

    @classmethod
    def mixture(cls, weights: Sequence[float], laws: Sequence["UnitLifeLaw"]) -> "UnitLifeLaw":
        """Make the life of a unit that follows one of several laws, picked at random.

        Parameters
        ----------
        weights : sequence of float, shape (laws,)
            The relative chance of each law. They are scaled to add up to 1.
        laws : sequence of UnitLifeLaw, shape (laws,)
            The laws to mix.

        Returns
        -------
        UnitLifeLaw
            The law whose survival is the weighted mean of theirs.

        Raises
        ------
        ValueError
            Unless there is at least one law, and a weight above 0 for each.

        Examples
        --------
        >>> weak, sound = UnitLifeLaw.exponential(2), UnitLifeLaw.exponential(10)
        >>> round(float(UnitLifeLaw.mixture([1, 3], [weak, sound]).residual_years(0)), 3)
        8.0
        """
        _require(
            len(weights) == len(laws) > 0 and min(weights) > 0, "need a weight > 0 for each law"
        )
        log_weights = np.log(np.divide(weights, sum(weights)))

        def log_survival(years: Floats) -> Floats:
            terms = [w + law.log_survival(years) for w, law in zip(log_weights, laws, strict=True)]
            return special.logsumexp(terms, axis=0)

        typical_years = min(law.typical_years for law in laws)
        return cls(log_survival, typical_years, min(law.relative_width for law in laws))

    def residual_years(self, age_years: Numbers, decay_per_year: float = 0.0) -> Floats:
        """Integrate exp(-decay·s)·P(X > t + s | X > t) over s, at each age t.

        With no decay this is the mean residual life r(t).
        """
        step = min(self.relative_width, 1) / 4
        ahead = self.typical_years * np.exp(np.arange(-30, 30, step))
        ages = np.asarray(age_years, dtype=float)[..., None]
        log_ratio = np.minimum(self.log_survival(ages + ahead) - self.log_survival(ages), 0)
        return np.exp(log_ratio - decay_per_year * ahead) @ ahead * step

    def ages(self) -> Floats:
        """Make a grid of ages that resolves the law, as far as any unit could live."""
        step = min(self.relative_width, 1) / 20
        log_ages = np.append(np.arange(-14, -3, 0.1), np.arange(-3, 28, step))
        grid = self.typical_years * np.exp(log_ages)
        return np.append(0, grid[self.log_survival(grid) > _LEAST_LOG_SURVIVAL])


@dataclass(frozen=True)
class Choice:
    """The expected cost and length of the stretch of time over which a rule judges an action.

    Parameters
    ----------
    cost : ndarray
        The expected cost, in the currency of the pair's costs, at each age asked about.
    years : ndarray
        The expected length, in years, with the same shape.

    Examples
    --------
    >>> pair = DutyAssist(main_life=UnitLifeLaw.exponential(0.5), main_cost=3000,
    ...                   assist_cost=1000, assist_failures_per_year=4, alone_years=0.25)
    >>> cycle = pair.cut_off_cycle(np.inf)
    >>> round(float(cycle.cost)), round(float(cycle.years), 3)
    (5000, 0.5)
    """

    cost: Floats
    years: Floats

    @property
    def cost_per_year(self) -> Floats:
        """The cost rate, `cost` / `years`, with their shape.

        Examples
        --------
        >>> Choice(cost=np.array([5000.0]), years=np.array([0.5])).cost_per_year.tolist()
        [10000.0]
        """
        return self.cost / self.years


@dataclass(frozen=True, kw_only=True)
class DutyAssist:
    """A main unit, and an assist unit without which it fails sooner.

    Costs are means, in any one currency, and include any downtime. Without help the main unit lasts
    a further E[U] = `alone_share`·r(t) + `alone_years`, where r(t) is its mean residual life.

    Parameters
    ----------
    main_life : UnitLifeLaw
        The main unit's life X while it has help.
    main_cost : float
        K, the cost of replacing the main unit.
    assist_cost : float
        c, the cost of replacing the assist unit.
    assist_failures_per_year : float
        β, the assist unit's constant failure rate.
    alone_years : float, default 0
        δ, the fixed part of E[U], in years.
    alone_share : float, default 0
        ε, the share of r(t) in E[U].
    both_cost : float, optional
        The cost of replacing the two at once, if it is less than the default of K + c.

    Raises
    ------
    ValueError
        If a figure is negative or not finite, if β is 0, or if δ and ε are both 0.

    References
    ----------
    Tosch & Holmes (1977), Replacement Policies in a Bivariate Failure Model: eq. 6.1 for
    `both_cost`, and eq. 6.2 for E[U].

    Examples
    --------
    >>> pair = DutyAssist(main_life=UnitLifeLaw.exponential(0.5), main_cost=3000,
    ...                   assist_cost=1000, assist_failures_per_year=4, alone_years=0.25)
    >>> pair.replace_intervals("future_cost")
    [(0.0, inf)]
    """

    main_life: UnitLifeLaw
    main_cost: float
    assist_cost: float
    assist_failures_per_year: float
    alone_years: float = 0.0
    alone_share: float = 0.0
    both_cost: float | None = None

    def __post_init__(self) -> None:
        costs = self.main_cost, self.assist_cost, self._both_cost
        amounts = (*costs, self.alone_years, self.alone_share)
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
        """Price one cycle of the policy "replace the assist unit only before the cut-off".

        Parameters
        ----------
        cut_off_years : float or ndarray
            The cut-off t, as the main unit's age in years, from 0 to infinity.

        Returns
        -------
        Choice
            The cycle's expected cost n(t) and length d(t), shaped as `cut_off_years`. Its
            `cost_per_year` is the policy's long-run cost rate.

        References
        ----------
        Tosch & Holmes (1977), eqs. 3.5 and 3.3.

        Examples
        --------
        >>> pair = DutyAssist(main_life=UnitLifeLaw.exponential(0.5), main_cost=3000,
        ...                   assist_cost=1000, assist_failures_per_year=4, alone_years=0.25)
        >>> pair.cut_off_cycle(np.array([0, 0.5, 1])).cost_per_year.round(2).tolist()
        [11000.0, 10279.53, 10094.49]
        """
        life, rate = self.main_life, self.assist_failures_per_year
        ages = np.minimum(cut_off_years, self._ages[-1])
        survival = np.exp(life.log_survival(ages))
        beyond_years = survival * life.residual_years(ages)
        before_years = life.residual_years(0.0) - beyond_years
        left_alone = survival * rate * life.residual_years(ages, rate)
        helped_years = left_alone / rate
        forgone_years = beyond_years - helped_years
        alone_years = self.alone_years * left_alone + self.alone_share * forgone_years
        cost = self.main_cost + self.assist_cost * rate * before_years
        cost += left_alone * (self._both_cost - self.main_cost)
        return Choice(cost, before_years + helped_years + alone_years)

    def best_cut_off_years(self) -> float:
        """Find the cut-off with the lowest long-run cost rate.

        Returns
        -------
        float
            The main unit's age, in years: 0 for never replacing, and infinity for always.

        References
        ----------
        Tosch & Holmes (1977): the minimum of n(t) / d(t), eqs. 3.5 and 3.3.

        Examples
        --------
        >>> pair = DutyAssist(main_life=UnitLifeLaw.exponential(0.5), main_cost=3000,
        ...                   assist_cost=1000, assist_failures_per_year=4, alone_years=0.25)
        >>> pair.best_cut_off_years()
        inf
        """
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
        """Price replacing and waiting, for an assist unit that has just failed.

        Parameters
        ----------
        age_years : float or ndarray
            The main unit's age, in years.
        rule : {"future_cost", "whole_cycle"}
            Whether cost and time count from now, or from the start of the cycle.

        Returns
        -------
        replacing : Choice
            Replacing the assist unit at each failure until the main unit fails.
        waiting : Choice
            Running the main unit alone until it fails. Both are shaped as `age_years`.

        Raises
        ------
        ValueError
            If an age is negative, or the rule is unknown.

        References
        ----------
        Tosch & Holmes (1977): theorem 6 for `future_cost`, and theorem 9 for `whole_cycle`.

        Examples
        --------
        >>> pair = DutyAssist(main_life=UnitLifeLaw.exponential(0.5), main_cost=3000,
        ...                   assist_cost=1000, assist_failures_per_year=4, alone_years=0.25)
        >>> [round(float(one.cost_per_year)) for one in pair.choices(1.0, "future_cost")]
        [12000, 16000]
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
        """Find every span of the main unit's age in which the rule says to replace.

        Parameters
        ----------
        rule : {"future_cost", "whole_cycle"}
            Whether cost and time count from now, or from the start of the cycle.

        Returns
        -------
        list of (float, float)
            Each span's start and end, in years and in order. The last may end at infinity.

        Raises
        ------
        ValueError
            If the rule is unknown.

        References
        ----------
        Tosch & Holmes (1977), theorems 6 and 9.

        Examples
        --------
        >>> pair = DutyAssist(main_life=UnitLifeLaw.exponential(0.5), main_cost=3000,
        ...                   assist_cost=1000, assist_failures_per_year=4, alone_years=0.25)
        >>> [(start, round(end, 6)) for start, end in pair.replace_intervals("whole_cycle")]
        [(0.0, 0.5)]
        """

        def saving(age_years: Numbers) -> Floats:
            replacing, waiting = self.choices(age_years, rule)
            # The small margin stops rounding from turning an exact tie into many intervals.
            return waiting.cost_per_year * (1 - 1e-10) - replacing.cost_per_year

        replace = saving(self._ages) > 0
        turns = np.flatnonzero(np.diff(replace))
        edges = [optimize.brentq(saving, *self._ages[turn : turn + 2]) for turn in turns]
        edges = [0.0] * int(replace[0]) + edges + [np.inf] * int(replace[-1])
        return list(zip(edges[::2], edges[1::2], strict=True))


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise ValueError(message)
