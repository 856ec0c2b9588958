"""Fit everything that a forecast needs."""

from dataclasses import dataclass

from lsr_core.findings import Finding
from lsr_core.history.site import SiteHistory
from lsr_core.inference.life import LifeFit, fit_life
from lsr_core.inference.workload import WorkloadFit, fit_workload
from lsr_core.settings import Settings
from lsr_core.streams import Streams
from lsr_core.threads import one_blas_thread


@dataclass(frozen=True)
class NetworkFit:
    sites: list[SiteHistory]
    life: LifeFit
    workload: WorkloadFit

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self.life.findings + self.workload.findings


@one_blas_thread
def fit_network(
    sites: list[SiteHistory], settings: Settings, streams: Streams, *, compare: bool = True
) -> NetworkFit:
    """With `compare` off, life models that cannot be the choice are not fitted."""
    plug_in = settings.forecast.uncertainty == "plug_in"
    life = fit_life(sites, settings.life, streams.within("fit"), plug_in=plug_in, compare=compare)
    return NetworkFit(sites, life, fit_workload(sites, settings.workload, plug_in=plug_in))
