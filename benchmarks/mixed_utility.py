"""Simulate utilities that mix their practices at random. Nothing here comes from lsr.

Time is in years from today, so the past is negative. Every range in this file is assumed.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import optimize, special

YEARS = 5
SAND, CARBON = "Sand", "GAC"
FILTER_COSTS = {SAND: 1.0, CARBON: 2.0}
FIXED_COST = 5.0
BACKLOG_YEARS = 2.0
DAMAGE_YEARS = 0.25
_DUE_SD_YEARS = 0.3
_SHORTEST_YEARS = 0.05
_USUAL_FILTER_ML, _USUAL_NTU = 1500.0, 3.0
_FAR_YEARS = 1000.0


@dataclass(frozen=True)
class Law:
    """A law of life with a mean of one."""

    name: str
    cv: float
    weibull_shape: float

    @classmethod
    def of(cls, name: str, cv: float) -> "Law":
        def gap(shape: float) -> float:
            return special.gamma(1 + 2 / shape) / special.gamma(1 + 1 / shape) ** 2 - 1 - cv**2

        return cls(name, cv, optimize.brentq(gap, 0.5, 500))

    def draw(self, count: int, generator: Generator) -> np.ndarray:
        if self.name == "weibull":
            mean = special.gamma(1 + 1 / self.weibull_shape)
            return generator.weibull(self.weibull_shape, count) / mean
        if self.name == "gamma":
            return generator.gamma(self.cv**-2, self.cv**2, count)
        variance = np.log1p(self.cv**2)
        return generator.lognormal(-variance / 2, variance**0.5, count)


class Change(NamedTuple):
    """Lives became `factor` times as long: by a new pace of wear, or a new rule for all media."""

    at: float
    factor: float
    by_policy: bool


@dataclass(frozen=True)
class Practices:
    """What one utility does. The defaults are the plainest: whole banks of sand that wear out."""

    works: int
    log_years: float
    law: Law
    sand_years: float
    load_power: float = 0.0
    turbidity_power: float = 0.0
    site_sd: float = 0.0
    labelled_share: float = 0.0
    """The share of worn-out media whose job is called planned."""
    due_years: float | None = None
    """The age at which sand goes, unless it has worn out first."""
    one_off_share: float = 0.0
    grouping: str = "banks"
    grouped_share: float = 1.0
    """The share of works that follow `grouping`. The others renew whole banks."""
    carbon_years: float | None = None
    carbon_told_by: str | None = None
    walk_sd: float = 0.0
    noise_sd: float = 0.0
    change: Change | None = None
    freeze: tuple[float, float] | None = None
    damage_at: float | None = None
    top_ups_a_year: float = 0.0


def draw_practices(generator: Generator) -> Practices:
    """Draw each practice independently of the others."""
    uniform = generator.uniform

    def one_of(*options: object) -> object:
        return options[generator.integers(len(options))]

    sand_years, cause = uniform(10, 20), one_of("wear", "label", "due")
    has_carbon, drifts = uniform() < 0.4, uniform() < 0.5
    change = Change(-uniform(4, 10), np.exp(uniform(*np.log([0.6, 1.6]))), uniform() < 0.5)
    frozen_years = uniform(2, 4)
    thaw = one_of(-uniform(3, 9), -uniform(0, 2), uniform(0.1, 0.75) * frozen_years)
    return Practices(
        works=round(np.exp(uniform(*np.log([5, 75])))),
        log_years=uniform(15, 25),
        law=Law.of(one_of("weibull", "lognormal", "gamma"), uniform(0.15, 0.35)),
        sand_years=sand_years,
        load_power=uniform(-1, 0),
        turbidity_power=uniform(-0.3, 0),
        site_sd=uniform(0, 0.2),
        labelled_share=uniform(0.2, 0.6) if cause == "label" else 0.0,
        due_years=round(sand_years * uniform(0.65, 1)) if cause == "due" else None,
        one_off_share=0.15 if uniform() < 0.25 else 0.0,
        grouping=one_of("banks", "programmes", "singly"),
        grouped_share=one_of(1.0, uniform(0.3, 0.7)),
        carbon_years=uniform(2.5, 5) if has_carbon else None,
        carbon_told_by=one_of("filters", "media", "supplier") if has_carbon else None,
        walk_sd=uniform(0.01, 0.04) if drifts else 0.0,
        noise_sd=uniform(0.05, 0.25) if drifts else 0.0,
        change=change if uniform() < 0.25 else None,
        freeze=(thaw - frozen_years, thaw) if uniform() < 0.25 else None,
        damage_at=-uniform(1, 10) if uniform() < 0.25 else None,
        top_ups_a_year=1 / sand_years if uniform() < 0.25 else 0.0,
    )


class Clock:
    """The wear that all works share, in ordinary years. It has one past and many futures."""

    def __init__(self, practices: Practices, paths: int, generator: Generator) -> None:
        years = np.arange(-100, 60)
        steps, noise = generator.standard_normal((2, paths, len(years)))
        steps[:, years < 0], noise[:, years < 0] = steps[0, years < 0], noise[0, years < 0]
        walk = practices.walk_sd * steps.cumsum(axis=1)
        # Lives are as drawn in the middle of the log.
        walk -= walk[:, [np.searchsorted(years, -practices.log_years / 2)]]
        pace = np.exp(walk + practices.noise_sd * noise - practices.noise_sd**2 / 2)
        change = practices.change
        starts = np.union1d(years, [change.at] if change else [])
        pace = pace[:, np.searchsorted(years, starts, "right") - 1]
        if change and not change.by_policy:
            pace[:, starts >= change.at] /= change.factor
        edges = np.append(starts, _FAR_YEARS)
        wear = np.pad((pace * np.diff(edges)).cumsum(axis=1), ((0, 0), (1, 0)))
        # The paths are laid end to end, so that one interpolation serves them all.
        self._stride = 2 * max(wear.max(), _FAR_YEARS)
        shifts = self._stride * np.arange(paths)[:, None]
        self._times, self._wear = (edges + shifts).ravel(), (wear + shifts).ravel()

    def worn_at(self, since: np.ndarray, life: np.ndarray, path: np.ndarray) -> np.ndarray:
        """Find when media that went in at `since` has had `life` years of wear, on each path."""
        shift = self._stride * path
        wear = np.interp(since + shift, self._times, self._wear) + life
        return np.interp(wear, self._wear, self._times) - shift


class Job(NamedTuple):
    """New media in one batch of a group. The cause is built, worn, planned, one_off or damage."""

    at: float
    batch: int
    cause: str


class Luck(NamedTuple):
    """All that is left to chance in a group's next job, with an entry for each draw."""

    life: np.ndarray
    due_error_years: np.ndarray
    gap_factor: np.ndarray
    place_in_queue: np.ndarray

    @classmethod
    def draw(cls, law: Law, count: int, generator: Generator) -> "Luck":
        return cls(
            law.draw(count, generator),
            generator.normal(0, _DUE_SD_YEARS, count),
            generator.uniform(0.7, 1.3, count),
            generator.uniform(size=count),
        )


class State(NamedTuple):
    """Where a group stands: its next batch, and when its first and latest batches were done."""

    batch: np.ndarray
    first_at: np.ndarray
    latest_at: np.ndarray

    @classmethod
    def new(cls, at: float) -> "State":
        return cls(np.array([0]), np.array([at]), np.array([at]))

    def after(self, at: np.ndarray, batches: int) -> "State":
        return State((self.batch + 1) % batches, np.where(self.batch, self.first_at, at), at)


@dataclass
class Group:
    """Filters that one decision renews: a whole bank, a programme's batches or a single filter."""

    kind: str
    batches: list[list[str]]
    mean_years: float
    gap_years: float = 0.0
    jobs: list[Job] = field(default_factory=list)
    """What happens, up to each batch's first job after today."""
    today: tuple[State, Luck] | None = None
    """Its state today, and the luck that decides its next job."""

    @property
    def costs(self) -> np.ndarray:
        return np.array([FILTER_COSTS[self.kind] * len(ids) + FIXED_COST for ids in self.batches])

    def remaining_years(self, batch: int) -> float:
        return next(job.at for job in self.jobs if job.batch == batch and job.at > 0)


@dataclass(frozen=True)
class Works:
    name: str
    yearly_ml: float
    turbidity: float
    groups: list[Group]
    damaged: bool
    top_ups: np.ndarray

    def filter_ids(self, kind: str | None = None) -> list[str]:
        groups = (group for group in self.groups if kind in (None, group.kind))
        return [name for group in groups for ids in group.batches for name in ids]


class Utility:
    """A utility's works and all that happens to them, on path 0 of its clock."""

    def __init__(self, practices: Practices, generator: Generator, futures: int = 300) -> None:
        self.practices, self.futures, self._generator = practices, futures, generator
        self._clock = Clock(practices, futures + 1, generator)
        damaged = generator.permutation(practices.works) < round(practices.works / 3)
        damaged &= practices.damage_at is not None
        self.works = [self._works(f"W{at:02}", bool(hit)) for at, hit in enumerate(damaged)]

    def possible_totals(self) -> np.ndarray:
        """Continue from today's true state `futures` times, and total the spend in each."""
        return sum(self._possible_spend(group) for one in self.works for group in one.groups)

    def _works(self, name: str, damaged: bool) -> Works:
        practices, generator = self.practices, self._generator
        filters = int(np.exp(generator.uniform(0, np.log(21))))
        load, turbidity = generator.lognormal(0, [0.3, 0.6])
        factor = load**practices.load_power * turbidity**practices.turbidity_power
        factor *= generator.lognormal(0, practices.site_sd)
        grouping = practices.grouping if generator.uniform() < practices.grouped_share else "banks"
        ids = [f"F{number + 1}" for number in range(filters)]
        groups = self._grouped(Group(SAND, [ids], practices.sand_years * factor), grouping)
        if practices.carbon_years and generator.uniform() < 0.4:
            ids = [f"G{number + 1}" for number in range((filters + 1) // 2)]
            # The stage takes the whole flow, and its usual load is twice the sand's.
            factor *= (filters / len(ids) / 2) ** practices.load_power
            carbon = Group(CARBON, [ids], practices.carbon_years * factor)
            # Carbon does not last long enough for a programme.
            groups += self._grouped(carbon, "singly" if grouping == "singly" else "banks")
        built_at = -practices.log_years - generator.uniform(0, 50)
        upsets = []
        if generator.uniform() < practices.one_off_share:
            upsets.append((-generator.uniform(0, practices.log_years), "one_off"))
        if damaged:
            upsets.append((practices.damage_at + generator.uniform(0, DAMAGE_YEARS), "damage"))
        for group in groups:
            self._live(group, [(built_at, "built"), *sorted(upsets)])
        count = generator.poisson(practices.top_ups_a_year * practices.log_years)
        top_ups = -generator.uniform(0, practices.log_years, count)
        yearly_ml = _USUAL_FILTER_ML * load * filters
        return Works(name, yearly_ml, _USUAL_NTU * turbidity, groups, damaged, top_ups)

    def _grouped(self, bank: Group, grouping: str) -> list[Group]:
        (ids,) = bank.batches
        if grouping == "singly":
            return [Group(bank.kind, [[name]], bank.mean_years) for name in ids]
        if grouping == "programmes" and len(ids) >= 3:
            count = min(len(ids), self._generator.integers(3, 6))
            batches = [part.tolist() for part in np.array_split(ids, count)]
            gap_years = self._generator.uniform(2, 4) / (count - 1)
            return [replace(bank, batches=batches, gap_years=gap_years)]
        return [bank]

    def _live(self, group: Group, renewals: list[tuple[float, str]]) -> None:
        """Fill in the group's jobs. `renewals` are the times at which all its media is new."""
        batches, path = len(group.batches), np.array([0])
        state, cause, ahead = State.new(renewals[0][0]), "worn", 0
        while ahead < batches:
            luck = Luck.draw(self.practices.law, 1, self._generator)
            at, planned = self._next_job(group, state, luck, path)
            if renewals and renewals[0][0] <= at[0]:
                when, why = renewals.pop(0)
                group.jobs += [Job(when, batch, why) for batch in range(batches)]
                state = State.new(when)
                continue
            if at[0] > 0:
                group.today, ahead = group.today or (state, luck), ahead + 1
            if state.batch[0] == 0:
                cause = "planned" if planned[0] else "worn"
            group.jobs.append(Job(float(at[0]), int(state.batch[0]), cause))
            state = state.after(at, batches)

    def _next_job(
        self, group: Group, state: State, luck: Luck, path: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Work out when the next job is done, and whether its age made the media due."""
        practices, life = self.practices, group.mean_years * luck.life
        at = self._clock.worn_at(state.first_at, life, path)
        if (change := practices.change) and change.by_policy:
            by_new_rule = self._clock.worn_at(state.first_at, life * change.factor, path)
            # Media that the new rule makes overdue goes within a year.
            by_new_rule = np.where(
                by_new_rule < change.at, change.at + luck.place_in_queue, by_new_rule
            )
            at = np.where(at < change.at, at, by_new_rule)
        due_years = practices.due_years if group.kind == SAND and practices.due_years else np.inf
        due_at = state.first_at + due_years + luck.due_error_years
        planned = due_at < at
        at = np.maximum(np.minimum(at, due_at), state.latest_at + _SHORTEST_YEARS)
        at = np.where(state.batch, state.latest_at + group.gap_years * luck.gap_factor, at)
        if practices.freeze:
            start, end = practices.freeze
            at = np.where((start <= at) & (at < end), end + BACKLOG_YEARS * luck.place_in_queue, at)
        return at, planned

    def _possible_spend(self, group: Group) -> np.ndarray:
        law, generator, (state, true_luck) = self.practices.law, self._generator, group.today
        # The next job's luck is drawn again, and kept if that job would not have been done yet.
        # The true luck is among the draws, so one is always kept and the result has no bias.
        drawn = Luck.draw(law, 4 * self.futures, generator)
        luck = Luck(*map(np.concatenate, zip(drawn, true_luck, strict=True)))
        at, _ = self._next_job(group, state, luck, np.array([0]))
        kept = np.resize(generator.permutation(np.flatnonzero(at > 0)), self.futures)
        luck = Luck(*(values[kept] for values in luck))
        paths, spend = np.arange(1, self.futures + 1), np.zeros(self.futures)
        while True:
            at, _ = self._next_job(group, state, luck, paths)
            if (at > YEARS).all():
                return spend
            spend += (at <= YEARS) * group.costs[state.batch]
            state = state.after(at, len(group.batches))
            luck = Luck.draw(law, self.futures, generator)
