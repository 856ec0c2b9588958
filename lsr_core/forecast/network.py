"""Forecast every site, in the same simulated futures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from lsr_core.forecast.calendar import Calendar
from lsr_core.forecast.futures import Futures
from lsr_core.forecast.site import SiteForecast, forecast_site
from lsr_core.history.site import SiteHistory
from lsr_core.inference.network import NetworkFit
from lsr_core.inference.workload import WorkloadLaw
from lsr_core.progress import Progress, no_progress
from lsr_core.settings import Settings
from lsr_core.streams import Streams
from lsr_core.threads import in_threads, one_blas_thread

CURVE_MONTHS = 25 * 12


@dataclass(frozen=True)
class NetworkForecast:
    futures: Futures
    sites: dict[str, SiteForecast]


def forecast_network(
    fit: NetworkFit,
    settings: Settings,
    as_of: date,
    streams: Streams,
    *,
    curve_months: int = CURVE_MONTHS,
    progress: Progress = no_progress,
) -> NetworkForecast:
    futures = shared_futures(fit, settings, as_of, streams)
    forecasts = forecast_sites(fit.sites, fit.workload.laws, futures, curve_months, progress)
    return NetworkForecast(futures, forecasts)


def shared_futures(
    fit: NetworkFit, settings: Settings, as_of: date, streams: Streams, months: int = CURVE_MONTHS
) -> Futures:
    """The clocks run for `months`, and at least to the end of the budget."""
    return Futures(
        fit.life.for_forecast(),  # each batch on a cluster carries a copy
        Calendar.starting(as_of, settings.budget.year_starts, settings.budget.years),
        streams.within("forecast"),
        count=settings.forecast.futures,
        months=max(months, 12 * (settings.budget.years + 1)),
        plug_in=settings.forecast.uncertainty == "plug_in",
    )


@one_blas_thread
def forecast_sites(
    sites: Sequence[SiteHistory],
    laws: Mapping[str, WorkloadLaw],
    futures: Futures,
    curve_months: int = CURVE_MONTHS,
    progress: Progress = no_progress,
) -> dict[str, SiteForecast]:
    """Any batch of sites: a site's forecast does not depend on which others are in it."""

    def forecast(site: SiteHistory) -> SiteForecast:
        return forecast_site(site, laws.get(site.site_id), futures, curve_months)

    forecasts = {}
    for site, result in zip(sites, in_threads(forecast, sites), strict=True):
        forecasts[site.site_id] = result
        progress(len(forecasts), len(sites))
    return forecasts
