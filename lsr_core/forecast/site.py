"""One site's forecast: expected values from the renewal equation, and simulated futures."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PPoly

from lsr_core.common.arrays import Floats
from lsr_core.common.threads import cached
from lsr_core.errors import DataError
from lsr_core.forecast import curves, tabulate
from lsr_core.forecast.nodes import Nodes, posterior_nodes
from lsr_core.forecast.planned import PlannedRenewals
from lsr_core.forecast.renewal import Renewals, solve
from lsr_core.forecast.simulation import Simulation, SiteDraws
from lsr_core.history.site import SiteHistory
from lsr_core.inference.workload.fit import WorkloadLaw
from lsr_core.model.demand import DemandPaths

DISCOUNT_STEPS = 24
"""In each period."""

_AVERAGED_TOLERANCE = 2e-4
_MOST_REPLACEMENTS_PER_YEAR = 100


@dataclass(frozen=True)
class SiteForecast:
    failure_probability: Floats
    """F* at each month of the curves."""
    expected_replacements: Floats
    """m* at the same months."""
    replacements_by_step: Floats
    """The rise of m* over each step of each period: (periods, steps)."""
    simulated_replacements: np.ndarray
    """Counts: (futures, periods)."""
    remaining_years: Floats | None = None
    """In each future; `None` for media that is never replaced."""
    mean_life_years: float | None = None
    solver_error: float = 0.0


def forecast_site(
    site: SiteHistory, workload: WorkloadLaw | None, simulation: Simulation, curve_months: int
) -> SiteForecast:
    if workload is None:
        return idle_forecast(simulation, curve_months, committed_years(site, simulation))
    model = SiteModel.of(site, workload, simulation, curve_months / 12)
    return model.forecast(model.drawn.paths, curve_months, committed_years(site, simulation))


def expected_only(
    site: SiteHistory, workload: WorkloadLaw | None, simulation: Simulation
) -> SiteForecast:
    """Over the budget's years alone, with no curves and no simulated futures."""
    if workload is None:
        return idle_forecast(simulation, 1, committed_years(site, simulation))
    model = SiteModel.of(site, workload, simulation)
    by_step = model.expected_by_step(model.drawn.paths, committed_years(site, simulation))
    return SiteForecast(np.empty(0), np.empty(0), by_step, np.empty((0, len(by_step))))


def committed_years(site: SiteHistory, simulation: Simulation) -> float | None:
    return None if site.committed_on is None else simulation.calendar.years_until(site.committed_on)


def idle_forecast(
    simulation: Simulation, curve_months: int, planned_years: float | None
) -> SiteForecast:
    """With no flow, only a planned replacement can happen."""
    due = np.inf if planned_years is None else planned_years
    by_step = np.diff((simulation.calendar.steps(DISCOUNT_STEPS) > due) * 1.0)
    by_step = by_step.reshape(-1, DISCOUNT_STEPS)
    curve = (np.arange(curve_months + 1) / 12 > due).astype(float)
    counts = np.tile(by_step.sum(axis=1).astype(np.uint8), (simulation.count, 1))
    remaining_years = None if planned_years is None else np.full(simulation.count, due)
    return SiteForecast(curve, curve, by_step, counts, remaining_years)


class SiteModel:
    """A site solved once in operational time, to be read on any clock and with any plan."""

    def __init__(
        self, site: SiteHistory, drawn: SiteDraws, simulation: Simulation, horizon_years: float
    ) -> None:
        self.site, self.drawn, self._simulation, self._horizon = (
            site,
            drawn,
            simulation,
            horizon_years,
        )
        rate = drawn.process.rate_ml_per_year
        self.life_years = float(np.median(drawn.later.mean_ml / rate))
        if self.life_years * _MOST_REPLACEMENTS_PER_YEAR < 1:
            raise DataError(
                f"Site {site.site_id} would wear out its media every {365 * self.life_years:.2g} "
                f"days, treating {np.mean(rate):,.0f} Ml a year. "
                "Check the units of its meters, and that its lives are in Ml."
            )
        self._later_lives: list[Floats] = []
        self._later_generator = simulation.streams(site).generator("later")
        self._later_scores: list[Floats] = []

    @classmethod
    def of(
        cls, site: SiteHistory, workload: WorkloadLaw, simulation: Simulation, years: float = 0.0
    ) -> "SiteModel":
        """To be read on the site's own clock for `years`, and at least to the end of the budget."""
        drawn, last_years = (
            simulation.of_site(site, workload),
            max(years, simulation.calendar.edge_years[-1]),
        )
        return cls(site, drawn, simulation, float(drawn.paths.at(np.array([last_years])).max()))

    @cached
    def nodes(self) -> Nodes:
        return posterior_nodes(self.drawn)

    @property
    def _tolerance(self) -> float:
        return curves.TOLERANCE if len(self.nodes.weights) == 1 else _AVERAGED_TOLERANCE

    def tabulate(self, horizon_years: float) -> tuple[PPoly, PPoly]:
        """F and F* at each node."""
        media, nodes = self.site.media, self.nodes
        # Errors in the nodes' tables largely cancel in their average.
        tolerance = self._tolerance * (1 if len(nodes.weights) == 1 else 10)
        age_years = media.age_years if media.basis == "age" else None
        laws = nodes.later, nodes.current, nodes.process
        return curves.tabulate_laws(*laws, horizon_years, tolerance, media.workload_ml, age_years)

    @cached
    def _tables(self) -> tuple[PPoly, PPoly]:
        return self.tabulate(self._horizon)

    @cached
    def _renewals(self) -> Renewals:
        return solve(*self._tables, self._horizon, self._tolerance, self.nodes.weights)

    @cached
    def _planned(self) -> PlannedRenewals:
        # These sums are not extrapolated, so they take a finer grid.
        steps = (len(self._renewals.later.x) - 1) * (8 if len(self.nodes.weights) == 1 else 2)
        return PlannedRenewals(*self._tables, self.nodes.weights, self._horizon, steps)

    def forecast(
        self, paths: DemandPaths, curve_months: int, planned_years: float | None = None
    ) -> SiteForecast:
        months = np.arange(curve_months + 1) / 12
        gone, replacements = self.expected(paths, months, planned_years)
        first_years = self.first_years(paths, planned_years)
        return SiteForecast(
            failure_probability=gone,
            expected_replacements=replacements,
            replacements_by_step=self.expected_by_step(paths, planned_years),
            simulated_replacements=self.count_replacements(paths, first_years),
            remaining_years=paths.calendar_years(first_years),
            mean_life_years=self.life_years,
            solver_error=self._renewals.error,
        )

    def expected(
        self, paths: DemandPaths, years: Floats, planned_years: float | None = None
    ) -> tuple[Floats, Floats]:
        """F* and m* at calendar times that start from 0, averaged over the clock's paths."""
        times = paths.at(years)
        if planned_years is None or planned_years >= years[-1]:
            gone = self._renewals.failure_probability(times)[..., 0]
            later = np.maximum(self._renewals.later(times)[..., 0], 0)
        else:
            planned = paths.at(np.array([planned_years]))[:, 0]
            gone, later = (
                self._planned.replaced(planned, times),
                self._planned.later(planned, times),
            )
        # Interpolation can ripple by less than the tolerance, which must not cost less than 0.
        gone, later = (
            np.maximum.accumulate(np.append(0, v.mean(axis=0)[1:])) for v in (gone, later)
        )
        return gone, gone + later

    def expected_by_step(self, paths: DemandPaths, planned_years: float | None = None) -> Floats:
        steps = self._simulation.calendar.steps(DISCOUNT_STEPS)
        return np.diff(self.expected(paths, steps, planned_years)[1]).reshape(-1, DISCOUNT_STEPS)

    def lasts_until(self, paths: DemandPaths, years: float) -> float:
        """The chance that today's media has not worn out by then."""
        return 1 - float(self._renewals.failure_probability(paths.at(np.array([years]))).mean())

    @cached
    def wear_out_years(self) -> Floats:
        """When today's media would wear out in each future, in operational time."""
        streams, count = self._simulation.streams(self.site).within("first"), self._simulation.count
        used_ml = self.site.media.workload_ml
        if used_ml is None:
            uniforms = streams.uniforms("life", count)
            return tabulate.quantiles(self._tables[1], self.nodes.of_future, uniforms)
        left_ml = self.drawn.current.remaining_ml(streams.normals("life", count), used_ml)
        scores = np.array([streams.normals(f"passage {row}", count) for row in range(2)])
        return self.drawn.process.passage_years(left_ml, scores)

    def first_years(self, paths: DemandPaths, planned_years: float | None) -> Floats:
        """When it is replaced, in operational time."""
        if planned_years is None:
            return self.wear_out_years
        planned = paths.at(np.array([planned_years]))[paths.of_futures(self._simulation.count), 0]
        return np.minimum(self.wear_out_years, planned)

    def count_replacements(self, paths: DemandPaths, first_years: Floats) -> np.ndarray:
        ends = paths.at(self._simulation.calendar.edge_years[1:])[
            paths.of_futures(len(first_years))
        ]
        counts = np.zeros(ends.shape, dtype=np.int32)
        years, later_set = first_years.copy(), 0
        while len(due := np.flatnonzero(years < ends[:, -1])):
            counts[due, (years[due, None] >= ends[due]).sum(axis=1)] += 1
            years[due] += self._later_life_years(later_set, due)
            later_set += 1
        return counts.astype(np.min_scalar_type(counts.max()))

    def _later_life_years(self, later_set: int, wanted: np.ndarray) -> Floats:
        """Scores are drawn for every future, so that one future's fate never shifts another's."""
        if later_set == len(self._later_lives):
            self._later_scores.append(
                self._later_generator.standard_normal((3, self._simulation.count))
            )
            self._later_lives.append(np.full(self._simulation.count, np.nan))
        lives = self._later_lives[later_set]
        if len(new := wanted[np.isnan(lives[wanted])]):
            scores = self._later_scores[later_set][:, new]
            life_ml = self.drawn.later.take(new).quantile_ml(scores[0])
            lives[new] = self.drawn.process.take(new).passage_years(life_ml, scores[1:])
        return lives[wanted]
