"""Draw the parameters of every simulated future: the network's once, then each site's."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from lsr_core.common.arrays import Floats, Integers, Numbers
from lsr_core.common.streams import Streams
from lsr_core.errors import DataError
from lsr_core.forecast.calendar import Calendar
from lsr_core.history.site import SiteHistory, Supplier
from lsr_core.inference.life.data import LOWEST_TURBIDITY_NTU, Conditions
from lsr_core.inference.life.fit import FilterLives, LifeFit
from lsr_core.inference.workload.fit import WorkloadLaw
from lsr_core.model import MediaLife, WorkloadProcess, inverse_gaussian, mixed_life
from lsr_core.model.demand import PATHS, DemandPaths, random_walks

_SURVIVAL_CANDIDATES = 24
_SCORES = np.linspace(-5.5, 5.5, 111)


@dataclass(frozen=True)
class SiteDraws:
    """A site's laws, with one member for each future, kept through all its replacements."""

    current: MediaLife
    later: MediaLife
    process: WorkloadProcess
    paths: DemandPaths


class Simulation:
    """A simulation of `count` futures: the draws that all sites share, and each site's own."""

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
        """Return the site's own random streams."""
        return self._streams.within("site", site.site_id)

    def of_site(self, site: SiteHistory, workload: WorkloadLaw) -> SiteDraws:
        """Draw the site's lives, workload process and demand paths for every future."""
        # Survival so far is evidence on the site. It is weighed here only where the fit could not:
        # for an age alone, and for mixed media.
        media = site.media
        unweighed = media.age_years if media.basis == "age" else site.mixed and media.workload_ml
        weigh = bool(unweighed) and not self._plug_in
        count = self.count * (_SURVIVAL_CANDIDATES if weigh else 1)
        lives = self.filter_lives(site, count)
        process = self.process(site, workload, count)
        current = self._whole_set(site, lives.current_mean_ml, lives.shape_ml)
        later = self._whole_set(site, lives.mean_ml, lives.shape_ml)
        if not self._plug_in and not site.expert_life_ml:
            life_years = float(np.median(later.mean_ml / process.rate_ml_per_year))
            now, then = _turbidity_variances(site, life_years)
            unmetered = _unmetered_variance_ml2(site, workload) / current.mean_ml**2
            current = _widened(current, lives.elasticity**2 * now + np.minimum(unmetered, 0.25))
            later = _widened(later, lives.elasticity**2 * then)
        if weigh:
            kept = self._surviving(site, current, process)
            current, later, process = current.take(kept), later.take(kept), process.take(kept)
        return SiteDraws(current, later, process, self.paths(site, workload))

    def supplier_life(
        self, site: SiteHistory, supplier: Supplier, mean_ml: Floats, shape_ml: Floats
    ) -> tuple[Floats, Floats] | None:
        """Convert one filter's mean and shape from the site's own media to another supplier's.

        Stated lives give a ratio if the site's own supplier has one too, and are otherwise taken
        as they stand. Failing that the fitted supplier effects give it; failing those, `None`.
        """
        if supplier.name == site.supplier:
            return mean_ml, shape_ml
        own_ml = next((one.life_ml for one in site.suppliers if one.name == site.supplier), None)
        if supplier.life_ml and own_ml:
            mean_ratio, shape_ratio = np.divide(supplier.life_ml, own_ml)
            return mean_ml * mean_ratio, shape_ml * shape_ratio
        if supplier.life_ml:
            stated_mean_ml, stated_shape_ml = supplier.life_ml
            return np.full_like(mean_ml, stated_mean_ml), np.full_like(shape_ml, stated_shape_ml)
        both = Conditions.of([(None, site.supplier), (None, supplier.name)])
        law = self.life.network
        if law is None or not np.isin(both.supplier, law.model.suppliers).all():
            return None
        own, other = law.model.base_wear_rate(law.posterior.draws, both)
        return mean_ml * np.resize((own / other)[self._vectors], len(mean_ml)), shape_ml

    def wear_factors(self, site: SiteHistory, turbidity_factor: float) -> Floats | None:
        """Find how much faster other water wears the media on each demand path.

        Returns `None` if the life model has no turbidity link.
        """
        law = self.life.network
        if law is None or law.model.link is None:
            return None
        ntu = max(site.turbidity or law.model.reference_ntu, LOWEST_TURBIDITY_NTU)
        waters = Conditions.of([(ntu, None), (ntu * turbidity_factor, None)])
        before, after = law.model.base_wear_rate(law.posterior.draws, waters)
        return (after / before)[self._vectors[:PATHS]]

    def _whole_set(self, site: SiteHistory, mean_ml: Floats, shape_ml: Floats) -> MediaLife:
        if not site.mixed:
            return MediaLife.of_filters(site.filters, mean_ml, shape_ml)
        parts = []
        for supplier in (one for one in site.suppliers if one.filters):
            if (life_ml := self.supplier_life(site, supplier, mean_ml, shape_ml)) is None:
                raise DataError(
                    f"Site {site.site_id} has media from {supplier.name}, whose life cannot be "
                    "fitted beside that of the site's own supplier. Give its life_mean and "
                    "life_shape in the suppliers table."
                )
            parts.append(MediaLife.of_filters(supplier.filters, *life_ml))
        return mixed_life(parts)

    def paths(self, site: SiteHistory, workload: WorkloadLaw) -> DemandPaths:
        """Simulate the site's demand paths, or one steady path if it has no demand model."""
        if workload.demand is None:
            return DemandPaths.steady(self.months)
        start = self.calendar.year_fraction
        return workload.demand.paths(start, self.months, self.streams(site), self._common_walk)

    def process(self, site: SiteHistory, workload: WorkloadLaw, count: int) -> WorkloadProcess:
        """Draw the site's process, with `count` rates from the posterior."""
        process, factor = workload.site.process, np.ones(count)
        if np.isfinite(workload.site.rate_evidence) and not self._plug_in:
            # Below this the inverse gamma has no variance, and a few futures would be the mean.
            evidence = max(workload.site.rate_evidence, 3.0)
            log_gamma = np.log(special.gammainccinv(evidence, special.ndtr(_SCORES)))
            scores = self.streams(site).normals("rate", count)
            factor = (evidence - 1) * np.exp(-np.interp(scores, _SCORES, log_gamma))
        return type(process)(process.rate_ml_per_year * factor, process.regularity_per_year)

    def filter_lives(self, site: SiteHistory, count: int) -> FilterLives:
        """Draw `count` laws of one filter's life: the expert's, the site's or the network's."""
        law = self.life.own.get(site.site_id, self.life.network)
        if site.expert_life_ml or law is None:
            mean_ml, shape_ml = (np.full(count, value) for value in site.expert_life_ml or ())
            return FilterLives(mean_ml, mean_ml, shape_ml)
        streams, vectors = self.streams(site), self._vectors
        if law is not self.life.network:
            vectors = law.posterior.for_futures(self.count, streams.generator("life"))
        uniforms = None if self._plug_in else streams.uniforms("effect", count)
        return law.draw(site, np.resize(vectors, count), uniforms)

    def _surviving(self, site: SiteHistory, life: MediaLife, process: WorkloadProcess) -> Integers:
        """Choose among each future's candidates by their chance of having lasted until now."""
        if site.media.workload_ml is not None:
            log_chance = life.log_survival(site.media.workload_ml)
        else:
            mean_years = life.mean_ml / process.rate_ml_per_year
            variation = life.mean_ml / life.shape_ml + process.scale_ml / life.mean_ml
            age_years = site.media.age_years or 0.0
            log_chance = inverse_gaussian.log_sf(age_years, mean_years, mean_years / variation)
        noisy = log_chance + self.streams(site).generator("age").gumbel(size=len(log_chance))
        best = noisy.reshape(_SURVIVAL_CANDIDATES, self.count).argmax(axis=0)
        return best * self.count + np.arange(self.count)


def _widened(life: MediaLife, relative_variance: Numbers) -> MediaLife:
    """Add to a life's scatter. Survival so far then bears on that error as on the life itself."""
    return replace(life, shape_ml=1 / (1 / life.shape_ml + relative_variance / life.mean_ml))


def _turbidity_variances(site: SiteHistory, life_years: float) -> tuple[float, float]:
    """Find the variance of a set's lifetime log mean turbidity about the record's mean.

    Returns it for the current set, and for a later one. Years are taken as independent.
    """
    if not site.yearly_turbidity_sd:
        return site.turbidity_error_sd**2, site.turbidity_error_sd**2
    age_years, record_years = site.media.age_years or 0.0, max(site.media.turbidity_years, 1)
    span_years = max(life_years, age_years + 1)
    overlap = min(age_years, record_years) / (record_years * span_years)
    return (
        site.yearly_turbidity_sd**2 * (1 / record_years + 1 / span_years - 2 * overlap),
        site.yearly_turbidity_sd**2 * (1 / site.turbidity_years + 1 / max(life_years, 1)),
    )


def _unmetered_variance_ml2(site: SiteHistory, workload: WorkloadLaw) -> float:
    """Find the variance of the workload to date from demand that drifted while unmetered."""
    if workload.demand is None:
        return 0.0
    years = site.media.unmetered_years
    relative = np.mean(workload.demand.drift_sds**2) * years / 3 + workload.demand.level_sd**2
    return float(relative * (years * site.annual_workload_ml) ** 2)


def future_volumes_ml(
    simulation: Simulation, site: SiteHistory, workload: WorkloadLaw, years: float
) -> Floats:
    """Draw the volume that the site treats over the next `years`, in each future."""
    paths = simulation.paths(site, workload)
    operational_years = paths.at(np.array([years]))[paths.of_futures(simulation.count), 0]
    process = simulation.process(site, workload, simulation.count)
    return process.sample_ml(operational_years, simulation.streams(site).generator("volume"))
