"""The states that each site passes through between two budgets, and what each would cost."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np

from lsr_core.analysis import Analysis
from lsr_core.bridge.equality import same
from lsr_core.bridge.inputs import input_steps, known
from lsr_core.common.arrays import Floats, Integers
from lsr_core.common.workers import Workers
from lsr_core.forecast.simulation import Outlook, Simulation
from lsr_core.forecast.site import SiteForecast, SiteModel
from lsr_core.forecast.spend import expected_costs
from lsr_core.history.site import Bank, Costs, SiteHistory
from lsr_core.inference.workload.fit import WorkloadLaw
from lsr_core.results.period import Period

MODEL_SETTINGS = ("seed", "life", "workload", "forecast")
"""The sections of the settings, other than costs, that move an expected cost."""

Model = Literal["earlier", "aged", "refitted", "later"]
"""The life model and start date under which a state is forecast.

`earlier` is the earlier run's model from its own date, and `aged` is that model from the later
date. `refitted` is fitted to the later inputs under the earlier settings, and `later` under the
later ones.
"""

_NO_COSTS = Costs(0.0, 0.0)


@dataclass(frozen=True)
class State:
    """All that a site's expected cost depends on."""

    site: SiteHistory
    law: WorkloadLaw | None
    model: Model


class Steps:
    """The sequence of states from `earlier` to `later`, for the sites that both have."""

    def __init__(self, earlier: Analysis, later: Analysis, period: Period | None = None) -> None:
        self._earlier, self._later, self._period = earlier, later, period
        kept = {name: getattr(earlier.settings, name) for name in MODEL_SETTINGS}
        settings = later.settings.model_copy(update=kept)
        self._refitted = later if settings == later.settings else Analysis(later.data, settings)
        self._earlier_sites, self._refitted_sites, self._later_sites = (
            _by_id(run.sites) for run in (earlier, self._refitted, later)
        )
        self._simulations: dict[Model, Simulation] = {}

    def first(self, site_id: str) -> State:
        """Return the site's state in the earlier run."""
        law = self._earlier.workload.laws.get(site_id)
        return State(self._earlier_sites[site_id], law, "earlier")

    def changes(self, site_id: str) -> list[tuple[str, State]]:
        """List the causes that touch this site, each with the state that it leaves."""
        state, changes = self.first(site_id), []
        for cause, step in self._candidates(state):
            if not same(step, state):
                changes.append((cause, step))
            state = step
        return changes

    def costs(self, paths: Sequence[Sequence[State]], workers: Workers) -> Iterator[list[Floats]]:
        """Yield the expected cost of each of a site's states, for each site, on a run's own draws.

        It is given twice: over the budget's whole years, and over what is left of any period.
        """
        sites = [[(state, self._simulation_of(state)) for state in states] for states in paths]
        years = self._period.years if self._period else np.zeros(0, np.intp)
        return workers.by_site(partial(_costs, years), sites)

    def _candidates(self, state: State) -> Iterator[tuple[str, State]]:
        """Yield every cause in order with the state after it, whether or not that has changed."""
        site_id = state.site.site_id
        law_cause = self._cause_of_law(site_id)
        if self._earlier.data.as_of != self._later.data.as_of:
            state = replace(state, model="aged")
        for cause, sites in self._input_steps.items():
            if cause == law_cause:
                state = replace(state, law=self._refitted.workload.laws.get(site_id))
            elif cause == "readings" and not same(state.site, sites[site_id]):
                state = replace(state, law=self._laws_after_readings.get(site_id))
            state = replace(state, site=sites[site_id])
            yield cause, state
        site = self._refitted_sites[site_id]
        state = replace(state, site=replace(state.site, costs=site.costs, banks=site.banks))
        yield "costs", state
        if self._evidence_changed:
            model = state.model if site.expert_life_ml else "refitted"
            state = State(site, self._refitted.workload.laws.get(site_id), model)
        yield "refit", state
        if self._refitted is not self._later:
            law = self._later.workload.laws.get(site_id)
            yield "settings", State(self._later_sites[site_id], law, "later")

    def _cause_of_law(self, site_id: str) -> str | None:
        """Name the cause at which the site takes its refitted workload law.

        A site's rate of work follows its own meters, or their silence, and not the refit. That
        law waits for any later step that sets the rate, or closes the works.
        """
        site = {cause: sites[site_id] for cause, sites in self._input_steps.items()}
        rate = {cause: (one.annual_workload_ml, one.closed) for cause, one in site.items()}
        for before, cause in (("commitments", "site_details"), ("readings", "replacements")):
            if rate[before] != rate[cause]:
                return cause
        for before, cause in (("time", "readings"), ("commitments", "site_details")):
            if not same(site[before], site[cause]):
                return cause
        if self._earlier.data.as_of != self._later.data.as_of:
            return "time"
        # Other sites' readings move the level of demand that this one shares.
        return "readings" if self._any_new_volumes else None

    @cached_property
    def _any_new_volumes(self) -> bool:
        before, after = self._input_steps["time"], self._input_steps["readings"]
        return any(not same(before[key].months, after[key].months) for key in before.keys() & after)

    def _simulation_of(self, state: State) -> Simulation:
        model = state.model
        if model in ("earlier", "aged") and not (
            state.site.has_expert_life or self._earlier.life.network
        ):
            # Every site had an expert's life before, so there is no earlier model to keep.
            model = "refitted"
        if model not in self._simulations:
            analysis = {"refitted": self._refitted, "later": self._later}.get(model, self._earlier)
            start = (analysis if model == "earlier" else self._later).data.as_of
            months = 12 * (self._period.edges[-1].year - start.year + 1) if self._period else 0
            self._simulations[model] = analysis.simulate(start, analysis.streams, months)
        return self._simulations[model]

    @cached_property
    def _input_steps(self) -> dict[str, dict[str, SiteHistory]]:
        """The sites' histories after each change of inputs, by cause."""
        earlier, later = known(self._earlier.data), known(self._later.data)
        assembled = [(earlier, self._earlier_sites)]
        if self._earlier.settings.costs == self._later.settings.costs:
            assembled.append((later, self._refitted_sites))
        steps = {}
        for cause, data in input_steps(earlier, later):
            sites = next((sites for inputs, sites in assembled if same(inputs, data)), None)
            if sites is None:
                # Both runs' verdicts stand in for a screening of each step.
                traced = Analysis(data, self._earlier.settings).histories[0]
                for run in (self._earlier, self._refitted):
                    traced = run.screening.applied_to(traced)
                sites = _by_id(traced)
                assembled.append((data, sites))
            steps[cause] = sites
        return steps

    @cached_property
    def _laws_after_readings(self) -> Mapping[str, WorkloadLaw]:
        """The laws that new readings give, for sites whose law a later step changes again."""
        return self._earlier.given(sites=list(self._input_steps["readings"].values())).workload.laws

    @cached_property
    def _evidence_changed(self) -> bool:
        """Whether any site's history differs in more than costs, inspections and commitments."""
        earlier, later = (
            [replace(site, costs=_NO_COSTS, banks=_as_traced(site)) for site in sites.values()]
            for sites in (self._earlier_sites, self._refitted_sites)
        )
        return not same(earlier, later)


def _costs(period_years: Integers, states: list[tuple[State, Simulation]]) -> list[Floats]:
    """Price one site's states. One that differs from the last only in costs is not solved again."""
    last: tuple[State, SiteForecast] | None = None
    found = []
    for state, simulation in states:
        site, budget = state.site, simulation.calendar
        unpriced = replace(state, site=replace(site, costs=_NO_COSTS))
        calendar = budget.reaching(max(period_years, default=0))
        if last is None or not same(last[0], unpriced):
            model = SiteModel.of(site, state.law, simulation, calendar.edge_years[-1])
            last = unpriced, model.forecast(model.paths, over=Outlook(calendar, 0))
        costs = np.sum(expected_costs(site, last[1], calendar), axis=0)
        counted = budget.years[~budget.partial], period_years
        found.append(np.array([costs[np.isin(calendar.years, some)].sum() for some in counted]))
    return found


def _as_traced(site: SiteHistory) -> tuple[Bank, ...]:
    """Keep one bank of each age, without what inspections and commitments did to it."""
    bare = {
        bank.installed_on: replace(
            bank,
            filters=0,
            filter_ids=(),
            bank_id="",
            workload_ml=None,
            estimated_ml=None,
            inspection=None,
            committed_on=None,
            held=False,
            contract_cost=None,
        )
        for bank in site.banks
    }
    return tuple(bare.values())


def _by_id(histories: list[SiteHistory]) -> dict[str, SiteHistory]:
    """Index the sites' histories by id, without the fields that no forecast reads.

    A change to those fields then costs no work.
    """
    sites = {}
    for site in histories:
        suppliers = tuple(
            replace(one, filter_cost=0.0, operating_cost=0.0)
            for one in site.suppliers
            if one.filters or one.name == site.supplier
        )
        sites[site.site_id] = replace(site, name=None, region=None, suppliers=suppliers)
    return sites
