"""Forecast every site in the same simulation: in this process, or in batches on a cluster."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain

from lsr_core.common.progress import Progress
from lsr_core.common.threads import in_threads
from lsr_core.common.workers import Cluster, Workers
from lsr_core.forecast.simulation import Simulation
from lsr_core.forecast.site import SiteForecast, SiteModel, forecast_site, site_model
from lsr_core.history.site import SiteHistory
from lsr_core.inference.workload.fit import WorkloadLaw

_MOST_SITES_A_BATCH = 100
_MOST_BANKS_KEPT = 400
"""A kept model takes about 3 MB a bank."""


class SiteModels:
    """Each site's model in one simulation. A utility of ordinary size keeps them for decisions.

    A model is the same whether it was kept or is drawn again.
    """

    def __init__(
        self,
        sites: Sequence[SiteHistory],
        laws: Mapping[str, WorkloadLaw],
        simulation: Simulation,
        curve_months: int,
        for_decisions: bool = False,
    ) -> None:
        self.sites, self.curve_months = sites, curve_months
        self._laws, self._simulation = laws, simulation
        self._keeps = for_decisions and sum(len(site.banks) for site in sites) <= _MOST_BANKS_KEPT
        self._kept: dict[str, SiteModel] = {}

    def of(self, site: SiteHistory) -> SiteModel:
        if (model := self._kept.get(site.site_id)) is None:
            law = self._laws.get(site.site_id)
            model = site_model(site, law, self._simulation, self.curve_months)
            if self._keeps:
                self._kept[site.site_id] = model
        return model

    def for_batch(self, sites: Sequence[SiteHistory]) -> "SiteModels":
        """Keep only what some of the sites need, to send to a worker."""
        laws = {one.site_id: self._laws[one.site_id] for one in sites if one.site_id in self._laws}
        return SiteModels(sites, laws, self._simulation, self.curve_months)

    def forecasts(self) -> Iterator[SiteForecast]:
        return in_threads(lambda site: forecast_site(self.of(site), self.curve_months), self.sites)


def forecast_network(
    models: SiteModels, workers: Workers, progress: Progress
) -> dict[str, SiteForecast]:
    """Forecast each site. The result does not depend on how the sites are batched."""
    results = models.forecasts()
    if isinstance(workers, Cluster):
        batches = workers.batches(models.sites, _MOST_SITES_A_BATCH)
        calls = (partial(_listed, models.for_batch(batch)) for batch in batches)
        results = chain.from_iterable(workers.side_by_side(workers.call, calls))
    forecasts = {}
    for site, result in zip(models.sites, results, strict=True):
        forecasts[site.site_id] = result
        progress(len(forecasts), len(models.sites))
    return forecasts


def _listed(models: SiteModels) -> list[SiteForecast]:
    return list(models.forecasts())
