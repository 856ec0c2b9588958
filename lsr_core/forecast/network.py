"""Forecast every site in the same simulation: in this process, or in batches on a cluster."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain

from lsr_core.common.progress import Progress
from lsr_core.common.threads import in_threads
from lsr_core.common.workers import Cluster, Workers
from lsr_core.forecast.simulation import Simulation
from lsr_core.forecast.site import SiteForecast, forecast_site
from lsr_core.history.site import SiteHistory
from lsr_core.inference.workload.fit import WorkloadLaw

_MOST_SITES_A_BATCH = 100
_Batch = Sequence[tuple[SiteHistory, WorkloadLaw | None]]


def forecast_network(
    sites: Sequence[SiteHistory],
    laws: Mapping[str, WorkloadLaw],
    simulation: Simulation,
    curve_months: int,
    workers: Workers,
    progress: Progress,
) -> dict[str, SiteForecast]:
    """Forecast each site. The result does not depend on how the sites are batched."""
    work = [(site, laws.get(site.site_id)) for site in sites]
    forecast = partial(_forecast_batch, simulation, curve_months)
    results = forecast(work)
    if isinstance(workers, Cluster):
        batches = workers.batches(work, _MOST_SITES_A_BATCH)
        calls = (partial(_listed, forecast, batch) for batch in batches)
        results = chain.from_iterable(workers.side_by_side(workers.call, calls))
    forecasts = {}
    for site, result in zip(sites, results, strict=True):
        forecasts[site.site_id] = result
        progress(len(forecasts), len(sites))
    return forecasts


def _forecast_batch(simulation: Simulation, months: int, batch: _Batch) -> Iterator[SiteForecast]:
    return in_threads(lambda one: forecast_site(*one, simulation, months), batch)


def _listed(forecast: partial[Iterator[SiteForecast]], batch: _Batch) -> list[SiteForecast]:
    return list(forecast(batch))
