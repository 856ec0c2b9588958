"""One site's forecast: that of each of its banks, on the site's own demand paths."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.interpolate import PPoly

from lsr_core.common.arrays import Floats
from lsr_core.common.threads import cached
from lsr_core.errors import DataError
from lsr_core.forecast import curves
from lsr_core.forecast.bank import IdleBank, Solution, WearingBank
from lsr_core.forecast.draws import SiteDraws, draw_site
from lsr_core.forecast.nodes import Nodes, posterior_nodes
from lsr_core.forecast.renewal import solve
from lsr_core.forecast.simulation import Simulation
from lsr_core.history.site import Bank, SiteHistory
from lsr_core.inference.workload.fit import WorkloadLaw
from lsr_core.model.demand import DemandPaths

DISCOUNT_STEPS = 24
"""The number of steps in each budget period, for discounting."""

_AVERAGED_TOLERANCE = 2e-4
_MOST_REPLACEMENTS_PER_YEAR = 100


@dataclass(frozen=True)
class Events:
    """The expected and simulated number of some event, such as one bank's replacement."""

    curve: Floats
    """The expected number by each month of the curves."""
    by_step: Floats
    """The expected number in each step of each period: (periods, steps)."""
    simulated: np.ndarray
    """The number in each future and period: (futures, periods). One row of 0 if not simulated."""


@dataclass(frozen=True)
class BankForecast:
    """One bank's replacements."""

    filters: int
    replacements: Events
    remaining_years: Floats
    """The time to its next replacement in each future: infinite if there is never one."""


@dataclass(frozen=True)
class SiteForecast:
    """One site's expected replacements, and those in each future of the simulation."""

    banks: tuple[BankForecast, ...]
    shared_jobs: tuple[Events, ...]
    """Banks replaced in another's job, on a date agreed for both. They save the fixed cost."""
    failure_probability: Floats
    """The chance that some bank has been replaced, by each month of the curves."""
    service_years: tuple[float, float]
    mean_life_years: float | None = None
    solver_error: float = 0.0

    @property
    def expected_replacements(self) -> Floats:
        """m* at each month of the curves, counting every bank's replacements."""
        return np.sum([bank.replacements.curve for bank in self.banks], axis=0)

    @property
    def remaining_years(self) -> Floats:
        """The time to the next replacement of any bank, in each future."""
        return np.min([bank.remaining_years for bank in self.banks], axis=0)

    def expected_only(self) -> "SiteForecast":
        """Drop the futures, as `SiteModel.forecast` leaves them out without `simulate`."""

        def bare(events: Events) -> Events:
            return replace(events, simulated=np.zeros_like(events.simulated[:1]))

        banks = (replace(bank, replacements=bare(bank.replacements)) for bank in self.banks)
        return replace(self, banks=(*banks,), shared_jobs=(*map(bare, self.shared_jobs),))


def forecast_site(
    site: SiteHistory, workload: WorkloadLaw | None, simulation: Simulation, curve_months: int
) -> SiteForecast:
    """Forecast one site, with curves over `curve_months`. With no `workload`, it is idle."""
    model = SiteModel.of(site, workload, simulation, curve_months / 12)
    return model.forecast(model.paths, curve_months)


def committed_years(bank: Bank, simulation: Simulation) -> float | None:
    """Return the time until the bank's committed replacement, if it has one."""
    return None if bank.committed_on is None else simulation.calendar.years_until(bank.committed_on)


class SiteModel:
    """A site's banks, solved as far as `horizon_years` of operational time on the same nodes."""

    def __init__(
        self,
        site: SiteHistory,
        drawn: SiteDraws | None,
        paths: DemandPaths,
        simulation: Simulation,
        horizon_years: float,
    ) -> None:
        self.site, self.paths, self._simulation = site, paths, simulation
        self.calendar = simulation.calendar
        self._horizon, self._drawn = max(horizon_years, 1.0), drawn
        self._solved: dict[int, Solution] = {}
        self.life_years: float | None = None
        self.banks = [IdleBank(simulation) for _ in site.banks]
        if drawn is None:
            return
        rate, streams = drawn.process.rate_ml_per_year, simulation.streams(site)
        self.life_years = float(np.median(drawn.banks[0].later.mean_ml / rate))
        if self.life_years * _MOST_REPLACEMENTS_PER_YEAR < 1:
            raise DataError(
                f"Site {site.site_id} would wear out its media every {365 * self.life_years:.2g} "
                f"days, treating {np.mean(rate):,.0f} Ml a year. "
                "Check the units of its meters, and that its lives are in Ml."
            )
        for at, bank in enumerate(site.banks):
            own = streams.within("bank", bank.bank_id) if len(site.banks) > 1 else streams
            solution = partial(self._solution, at)
            self.banks[at] = WearingBank(simulation, drawn.banks[at], drawn.process, own, solution)

    @classmethod
    def of(
        cls,
        site: SiteHistory,
        workload: WorkloadLaw | None,
        simulation: Simulation,
        years: float = 0.0,
    ) -> "SiteModel":
        """Draw a site's laws, to be read on its own demand paths.

        The horizon covers `years`, and at least the budget.
        """
        drawn = draw_site(simulation, site, workload) if workload else None
        paths = simulation.paths(site, workload, simulation.path_thetas(site))
        last_years = max(years, simulation.calendar.edge_years[-1])
        return cls(site, drawn, paths, simulation, float(paths.at(np.array([last_years])).max()))

    @cached
    def nodes(self) -> Nodes:
        assert self._drawn is not None
        return posterior_nodes(self._drawn)

    @property
    def _tolerance(self) -> float:
        return curves.TOLERANCE if len(self.nodes.weights) == 1 else _AVERAGED_TOLERANCE

    def tabulate(self, banks: list[int], horizon_years: float) -> tuple[PPoly, list[PPoly]]:
        """Tabulate, at each node, F for banks of one size and F* for each of them."""
        nodes = self.nodes
        # Errors in the nodes' tables largely cancel in their average, and rare nodes hardly count.
        slack = 10 * np.sqrt(nodes.weights.max() / nodes.weights) if len(nodes.weights) > 1 else 1
        grid = nodes.process, horizon_years, self._tolerance * slack
        laws = [nodes.banks[at] for at in banks]
        return curves.tabulate_new(laws[0].later, *grid), [
            curves.tabulate_first(one.current, *grid, one.used_ml, one.age_years) for one in laws
        ]

    def _solution(self, bank: int) -> Solution:
        """Solve a bank together with the others of its size, whose later lives have its law."""
        if bank not in self._solved:
            sizes = [one.filters for one in self.site.banks]
            alike = [at for at, size in enumerate(sizes) if size == sizes[bank]]
            new, firsts = self.tabulate(alike, self._horizon)
            renewals = solve(new, firsts, self._horizon, self._tolerance, self.nodes.weights)
            for at, first, own in zip(alike, firsts, renewals, strict=True):
                self._solved[at] = Solution(self.nodes, new, first, own)
        return self._solved[bank]

    def forecast(
        self, paths: DemandPaths, curve_months: int = 0, simulate: bool = True
    ) -> SiteForecast:
        """Forecast on these demand paths, with the site's commitments."""
        simulation, months = self._simulation, np.arange(curve_months + 1) / 12
        steps = simulation.calendar.steps(DISCOUNT_STEPS)
        banks, none = [], np.zeros((1, len(simulation.calendar.partial)), np.uint8)
        for bank, model in zip(self.site.banks, self.banks, strict=True):
            planned = committed_years(bank, simulation)
            gone, curve = model.expected(paths, months, planned)
            by_step = np.diff(model.expected(paths, steps, planned)[1]).reshape(-1, DISCOUNT_STEPS)
            counts, remaining = none, np.empty(0)
            if simulate:
                first_years = model.first_years(paths, planned)
                counts = model.count_replacements(paths, first_years)
                remaining = paths.calendar_years(first_years)
            banks.append(BankForecast(bank.filters, Events(curve, by_step, counts), remaining))
        forecast = SiteForecast(
            tuple(banks),
            tuple(self.shared_jobs(paths, months, simulate)),
            gone,
            self.calendar.service_years(self.site.opens_on, self.site.closes_on),
            self.life_years,
            max((one.renewals.error for one in self._solved.values()), default=0.0),
        )
        if len(banks) == 1 or not simulate:
            return forecast
        # The first of several banks to go is read off the futures.
        gone = np.searchsorted(np.sort(forecast.remaining_years), months) / simulation.count
        return replace(
            forecast, failure_probability=np.minimum(gone, forecast.expected_replacements)
        )

    def shared_jobs(self, paths: DemandPaths, months: Floats, simulate: bool) -> Iterator[Events]:
        """Count, for each agreed date, the banks beyond the first that last until it."""
        calendar, by_date = self.calendar, defaultdict(list)
        for bank, model in zip(self.site.banks, self.banks, strict=True):
            by_date[committed_years(bank, self._simulation)].append(model)
        for years, models in by_date.items():
            if years is not None and len(models) > 1:
                lasting = np.sum(
                    [one.first_years(paths, years) < one.wear_out_years for one in models], axis=0
                )
                extra = np.maximum(lasting - 1, 0)
                step = np.diff(calendar.steps(DISCOUNT_STEPS) > years).reshape(-1, DISCOUNT_STEPS)
                simulated = np.outer(extra if simulate else 0, step.any(axis=1))
                yield Events(extra.mean() * (months > years), extra.mean() * step, simulated)
