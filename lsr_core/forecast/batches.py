"""Forecast the network in batches of sites, on a cluster."""

from collections.abc import Sequence
from datetime import date
from functools import partial

from lsr_core.forecast.network import NetworkForecast, forecast_sites, shared_futures
from lsr_core.forecast.site import SiteForecast
from lsr_core.history.site import SiteHistory
from lsr_core.inference.network import NetworkFit
from lsr_core.progress import Progress
from lsr_core.settings import Settings
from lsr_core.streams import Streams
from lsr_core.workers import Cluster

_MOST_SITES = 100


def forecast_in_batches(
    fit: NetworkFit, settings: Settings, as_of: date, workers: Cluster, progress: Progress
) -> NetworkForecast:
    futures = shared_futures(fit, settings, as_of, Streams(settings.seed))

    def send(sites: Sequence[SiteHistory]) -> dict[str, SiteForecast]:
        known = (site.site_id for site in sites if site.site_id in fit.workload.laws)
        laws = {site_id: fit.workload.laws[site_id] for site_id in known}
        return workers.call(partial(forecast_sites, sites, laws, futures))

    forecasts: dict[str, SiteForecast] = {}
    for batch in workers.side_by_side(send, workers.batches(fit.sites, _MOST_SITES)):
        forecasts |= batch
        progress(len(forecasts), len(fit.sites))
    return NetworkForecast(futures, forecasts)
