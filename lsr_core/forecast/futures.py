"""Draw the parameters of every simulated future: the network's once, then each site's."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lsr_core.arrays import Floats, Integers, Numbers
from lsr_core.forecast.calendar import Calendar
from lsr_core.history.site import SiteHistory
from lsr_core.inference.life import FilterLives, LifeFit
from lsr_core.inference.workload import WorkloadLaw
from lsr_core.model import MediaLife, WorkloadProcess, inverse_gaussian
from lsr_core.model.clock import Paths, random_walks
from lsr_core.streams import Streams

_AGE_CANDIDATES = 24
_SCORES = np.linspace(-5.5, 5.5, 111)


@dataclass(frozen=True)
class SiteFutures:
    """A site's laws, with one member for each future, kept through all its replacements."""

    current: MediaLife
    later: MediaLife
    process: WorkloadProcess
    paths: Paths


class Futures:
    """What all sites' futures have in common."""

    def __init__(
        self,
        life: LifeFit,
        calendar: Calendar,
        streams: Streams,
        *,
        count: int,
        months: int,
        plug_in: bool,
    ) -> None:
        self.life, self.calendar, self.count, self.months = life, calendar, count, months
        self._streams, self._plug_in = streams, plug_in
        network = streams.within("network")
        self._common_walk = random_walks(months, network)
        self._vectors: Integers = np.zeros(count, dtype=np.intp)
        if life.network is not None:
            self._vectors = life.network.posterior.for_futures(count, network.generator("life"))

    def streams(self, site: SiteHistory) -> Streams:
        return self._streams.within("site", site.site_id)

    def of_site(self, site: SiteHistory, workload: WorkloadLaw) -> SiteFutures:
        streams = self.streams(site)
        # An age is evidence too, but only here: a workload to date is in the site's posterior.
        weigh_age = bool(site.media.age_years) and site.media.basis == "age" and not self._plug_in
        count = self.count * (_AGE_CANDIDATES if weigh_age else 1)
        lives = self._filter_lives(site, count)
        process = self.process(site, workload, count)
        current = MediaLife.of_filters(site.filters, lives.current_mean_ml, lives.shape_ml)
        later = MediaLife.of_filters(site.filters, lives.mean_ml, lives.shape_ml)
        if not self._plug_in and not site.expert_life_ml:
            life_years = float(np.median(later.mean_ml / process.rate_ml_per_year))
            now, then = _turbidity_variances(site, life_years)
            unmetered = _unmetered_variance_ml2(site, workload) / current.mean_ml**2
            current = _widened(current, lives.elasticity**2 * now + np.minimum(unmetered, 0.25))
            later = _widened(later, lives.elasticity**2 * then)
        if weigh_age:
            kept = self._surviving(current, process, site.media.age_years or 0.0, streams)
            current, later, process = current.take(kept), later.take(kept), process.take(kept)
        return SiteFutures(current, later, process, self.paths(site, workload))

    def paths(self, site: SiteHistory, workload: WorkloadLaw) -> Paths:
        if workload.clock is None:
            return Paths.steady(self.months)
        start = self.calendar.year_fraction
        return workload.clock.paths(start, self.months, self.streams(site), self._common_walk)

    def process(self, site: SiteHistory, workload: WorkloadLaw, count: int) -> WorkloadProcess:
        """The site's process, with its rate drawn from the posterior."""
        process, factor = workload.site.process, np.ones(count)
        if np.isfinite(workload.site.rate_evidence) and not self._plug_in:
            # Below this the inverse gamma has no variance, and a few futures would be the mean.
            evidence = max(workload.site.rate_evidence, 3.0)
            log_gamma = np.log(special.gammainccinv(evidence, special.ndtr(_SCORES)))
            scores = self.streams(site).normals("rate", count)
            factor = (evidence - 1) * np.exp(-np.interp(scores, _SCORES, log_gamma))
        return type(process)(process.rate_ml_per_year * factor, process.regularity_per_year)

    def _filter_lives(self, site: SiteHistory, count: int) -> FilterLives:
        law = self.life.own.get(site.site_id, self.life.network)
        if site.expert_life_ml or law is None:
            mean_ml, shape_ml = (np.full(count, value) for value in site.expert_life_ml or ())
            return FilterLives(mean_ml, mean_ml, shape_ml)
        streams, vectors = self.streams(site), self._vectors
        if law is not self.life.network:
            vectors = law.posterior.for_futures(self.count, streams.generator("life"))
        uniforms = None if self._plug_in else streams.uniforms("effect", count)
        return law.draw(site, np.resize(vectors, count), uniforms)

    def _surviving(
        self, life: MediaLife, process: WorkloadProcess, age_years: float, streams: Streams
    ) -> Integers:
        """Choose among each future's candidates by their chance of lasting to this age."""
        mean_years = life.mean_ml / process.rate_ml_per_year
        variation = life.mean_ml / life.shape_ml + process.scale_ml / life.mean_ml
        log_chance = inverse_gaussian.log_sf(age_years, mean_years, mean_years / variation)
        noisy = log_chance + streams.generator("age").gumbel(size=len(log_chance))
        best = noisy.reshape(_AGE_CANDIDATES, self.count).argmax(axis=0)
        return best * self.count + np.arange(self.count)


def _widened(life: MediaLife, relative_variance: Numbers) -> MediaLife:
    """Add to a life's scatter. Survival so far then bears on that error as on the life itself."""
    return MediaLife(life.mean_ml, 1 / (1 / life.shape_ml + relative_variance / life.mean_ml))


def _turbidity_variances(site: SiteHistory, life_years: float) -> tuple[float, float]:
    """How far a set's log mean turbidity over its whole life may be from the record's mean.

    For the current set, and for a later one. Years are taken as independent.
    """
    if not site.yearly_turbidity_sd:
        return 0.0, 0.0
    age_years, record_years = site.media.age_years or 0.0, max(site.media.turbidity_years, 1)
    span_years = max(life_years, age_years + 1)
    overlap = min(age_years, record_years) / (record_years * span_years)
    return (
        site.yearly_turbidity_sd**2 * (1 / record_years + 1 / span_years - 2 * overlap),
        site.yearly_turbidity_sd**2 * (1 / site.turbidity_years + 1 / max(life_years, 1)),
    )


def _unmetered_variance_ml2(site: SiteHistory, workload: WorkloadLaw) -> float:
    """The error in the workload to date from demand that drifted while no meter recorded it."""
    if workload.clock is None:
        return 0.0
    years = site.media.unmetered_years
    relative = np.mean(workload.clock.drift_sds**2) * years / 3 + workload.clock.level_sd**2
    return float(relative * (years * site.annual_workload_ml) ** 2)


def future_volumes_ml(
    futures: Futures, site: SiteHistory, workload: WorkloadLaw, years: float
) -> Floats:
    """The volume that the site treats over the next `years`, in each future."""
    paths = futures.paths(site, workload)
    operational_years = paths.at(np.array([years]))[paths.of_futures(futures.count), 0]
    process = futures.process(site, workload, futures.count)
    return process.sample_ml(operational_years, futures.streams(site).generator("volume"))
