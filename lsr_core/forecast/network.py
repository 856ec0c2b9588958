"""Forecast every site in the same simulation: in this process, or in batches elsewhere."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from lsr_core.common.progress import Progress
from lsr_core.common.threads import in_threads
from lsr_core.common.workers import Cluster, Workers
from lsr_core.forecast.simulation import Simulation
from lsr_core.forecast.site import SiteForecast, SiteModel, forecast_site, site_model
from lsr_core.history.site import SiteHistory
from lsr_core.inference.workload.fit import WorkloadLaw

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

    def forecasts(self, workers: Workers) -> Iterator[SiteForecast]:
        """Forecast each site in turn. The result does not depend on where that is done."""
        if self._keeps and not isinstance(workers, Cluster):
            # Drawing them again for each decision would cost more than other processes save.
            months = self.curve_months
            return in_threads(lambda site: forecast_site(self.of(site), months), self.sites)
        sites = [(site, self._laws.get(site.site_id)) for site in self.sites]
        return workers.by_site(partial(_forecast, self._simulation, self.curve_months), sites)


def forecast_network(
    models: SiteModels, workers: Workers, progress: Progress
) -> dict[str, SiteForecast]:
    """Forecast each site, and index the results by its id."""
    forecasts = {}
    for site, result in zip(models.sites, models.forecasts(workers), strict=True):
        forecasts[site.site_id] = result
        progress(len(forecasts), len(models.sites))
    return forecasts


def _forecast(
    simulation: Simulation, curve_months: int, site: tuple[SiteHistory, WorkloadLaw | None]
) -> SiteForecast:
    return forecast_site(site_model(*site, simulation, curve_months), curve_months)
