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
"""The number of steps in each budget period, for discounting."""

_AVERAGED_TOLERANCE = 2e-4
_MOST_REPLACEMENTS_PER_YEAR = 100


@dataclass(frozen=True)
class SiteForecast:
    """One site's expected replacements, and those in each future of the simulation."""

    failure_probability: Floats
    """F* at each month of the curves."""
    expected_replacements: Floats
    """m* at the same months."""
    replacements_by_step: Floats
    """The rise of m* over each step of each period: (periods, steps)."""
    simulated_replacements: np.ndarray
    """The number of replacements in each future and period: (futures, periods)."""
    remaining_years: Floats | None = None
    """The time to the first replacement in each future; `None` if there is never one."""
    mean_life_years: float | None = None
    solver_error: float = 0.0


def forecast_site(
    site: SiteHistory, workload: WorkloadLaw | None, simulation: Simulation, curve_months: int
) -> SiteForecast:
    """Forecast one site, with curves over `curve_months`. With no `workload`, it is idle."""
    if workload is None:
        return idle_forecast(simulation, curve_months, committed_years(site, simulation))
    model = SiteModel.of(site, workload, simulation, curve_months / 12)
    return model.forecast(model.drawn.paths, curve_months, committed_years(site, simulation))


def expected_only(
    site: SiteHistory, workload: WorkloadLaw | None, simulation: Simulation
) -> SiteForecast:
    """Forecast expected replacements over the budget's years, with no curves and no futures."""
    if workload is None:
        return idle_forecast(simulation, 1, committed_years(site, simulation))
    model = SiteModel.of(site, workload, simulation)
    by_step = model.expected_by_step(model.drawn.paths, committed_years(site, simulation))
    return SiteForecast(np.empty(0), np.empty(0), by_step, np.empty((0, len(by_step))))


def committed_years(site: SiteHistory, simulation: Simulation) -> float | None:
    """Return the time until the site's committed replacement, if it has one."""
    return None if site.committed_on is None else simulation.calendar.years_until(site.committed_on)


def idle_forecast(
    simulation: Simulation, curve_months: int, planned_years: float | None
) -> SiteForecast:
    """Forecast a site with no flow, where only a planned replacement can happen."""
    due = np.inf if planned_years is None else planned_years
    by_step = np.diff((simulation.calendar.steps(DISCOUNT_STEPS) > due) * 1.0)
    by_step = by_step.reshape(-1, DISCOUNT_STEPS)
    curve = (np.arange(curve_months + 1) / 12 > due).astype(float)
    counts = np.tile(by_step.sum(axis=1).astype(np.uint8), (simulation.count, 1))
    remaining_years = None if planned_years is None else np.full(simulation.count, due)
    return SiteForecast(curve, curve, by_step, counts, remaining_years)


class SiteModel:
    """A site solved once in operational time, to be read on any demand paths, with any plan."""

    def __init__(
        self, site: SiteHistory, drawn: SiteDraws, simulation: Simulation, horizon_years: float
    ) -> None:
        self.site, self.drawn = site, drawn
        self._simulation, self._horizon = simulation, horizon_years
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
        """Draw a site's laws, to be read on its own demand paths.

        The horizon covers `years`, and at least the budget.
        """
        drawn = simulation.of_site(site, workload)
        last_years = max(years, simulation.calendar.edge_years[-1])
        return cls(site, drawn, simulation, float(drawn.paths.at(np.array([last_years])).max()))

    @cached
    def nodes(self) -> Nodes:
        return posterior_nodes(self.drawn)

    @property
    def _tolerance(self) -> float:
        return curves.TOLERANCE if len(self.nodes.weights) == 1 else _AVERAGED_TOLERANCE

    def tabulate(self, horizon_years: float) -> tuple[PPoly, PPoly]:
        """Tabulate F and F* at each node."""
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
        """Forecast on these demand paths, replacing the media by `planned_years` if given."""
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
        """Average F* and m* over the demand paths, at calendar times that start from 0."""
        times = paths.at(years)
        if planned_years is None or planned_years >= years[-1]:
            gone = self._renewals.failure_probability(times)[..., 0]
            later = np.maximum(self._renewals.later(times)[..., 0], 0)
        else:
            planned = paths.at(np.array([planned_years]))[:, 0]
            gone = self._planned.replaced(planned, times)
            later = self._planned.later(planned, times)
        # Interpolation can ripple by less than the tolerance, which must not cost less than 0.
        gone, later = (
            np.maximum.accumulate(np.append(0, v.mean(axis=0)[1:])) for v in (gone, later)
        )
        return gone, gone + later

    def expected_by_step(self, paths: DemandPaths, planned_years: float | None = None) -> Floats:
        """Return the rise of m* over each step of each period: (periods, steps)."""
        steps = self._simulation.calendar.steps(DISCOUNT_STEPS)
        return np.diff(self.expected(paths, steps, planned_years)[1]).reshape(-1, DISCOUNT_STEPS)

    def lasts_until(self, paths: DemandPaths, years: float) -> float:
        """Return the chance that today's media has not worn out by then."""
        return 1 - float(self._renewals.failure_probability(paths.at(np.array([years]))).mean())

    @cached
    def wear_out_years(self) -> Floats:
        """The operational time at which today's media would wear out, in each future."""
        streams, count = self._simulation.streams(self.site).within("first"), self._simulation.count
        used_ml = self.site.media.workload_ml
        if used_ml is None:
            uniforms = streams.uniforms("life", count)
            return tabulate.quantiles(self._tables[1], self.nodes.of_future, uniforms)
        left_ml = self.drawn.current.remaining_ml(streams.normals("life", count), used_ml)
        scores = np.array([streams.normals(f"passage {row}", count) for row in range(2)])
        return self.drawn.process.passage_years(left_ml, scores)

    def first_years(self, paths: DemandPaths, planned_years: float | None) -> Floats:
        """Return each future's operational time of first replacement: worn out, or as planned."""
        if planned_years is None:
            return self.wear_out_years
        planned = paths.at(np.array([planned_years]))[paths.of_futures(self._simulation.count), 0]
        return np.minimum(self.wear_out_years, planned)

    def count_replacements(self, paths: DemandPaths, first_years: Floats) -> np.ndarray:
        """Count replacements, given the operational time of the first: (futures, periods)."""
        period_ends = self._simulation.calendar.edge_years[1:]
        ends = paths.at(period_ends)[paths.of_futures(len(first_years))]
        counts = np.zeros(ends.shape, dtype=np.int32)
        years, later_set = first_years.copy(), 0
        while len(due := np.flatnonzero(years < ends[:, -1])):
            counts[due, (years[due, None] >= ends[due]).sum(axis=1)] += 1
            years[due] += self._later_life_years(later_set, due)
            later_set += 1
        return counts.astype(np.min_scalar_type(counts.max()))

    def _later_life_years(self, later_set: int, wanted: np.ndarray) -> Floats:
        """Draw the life of a later set of media in the `wanted` futures, in operational time.

        Scores are drawn for every future, so that one future's fate never shifts another's.
        """
        if later_set == len(self._later_lives):
            count = self._simulation.count
            self._later_scores.append(self._later_generator.standard_normal((3, count)))
            self._later_lives.append(np.full(count, np.nan))
        lives = self._later_lives[later_set]
        if len(new := wanted[np.isnan(lives[wanted])]):
            scores = self._later_scores[later_set][:, new]
            life_ml = self.drawn.later.take(new).quantile_ml(scores[0])
            lives[new] = self.drawn.process.take(new).passage_years(life_ml, scores[1:])
        return lives[wanted]
