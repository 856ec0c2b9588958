"""The budget at either end of a bridge, and the models behind it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version

import pandas as pd

import lsr_core
from lsr_core.facts import Facts
from lsr_core.forecast.futures import Futures
from lsr_core.forecast.network import shared_futures
from lsr_core.history import site_histories
from lsr_core.history.site import SiteHistory
from lsr_core.inference.network import NetworkFit, fit_network
from lsr_core.inference.workload import WorkloadLaw, fit_workload
from lsr_core.report.runs import PublishedRun
from lsr_core.settings import Settings
from lsr_core.streams import Streams


@dataclass(frozen=True)
class Basis:
    """Inputs and settings. Whatever follows from them is computed only if it is asked for."""

    facts: Facts
    settings: Settings
    fitted: NetworkFit | None = None
    """Their fit, if it has been made already."""

    @cached_property
    def histories(self) -> list[SiteHistory]:
        return self.fitted.sites if self.fitted else site_histories(self.facts, self.settings)[0]

    @cached_property
    def fit(self) -> NetworkFit:
        streams = Streams(self.settings.seed)
        return self.fitted or fit_network(self.histories, self.settings, streams, compare=False)

    @cached_property
    def laws(self) -> Mapping[str, WorkloadLaw]:
        """The workload half of the fit, which is often all that is needed."""
        if self.fitted:
            return self.fitted.workload.laws
        plug_in = self.settings.forecast.uncertainty == "plug_in"
        return fit_workload(self.histories, self.settings.workload, plug_in=plug_in).laws

    def futures(self, starting: "Basis") -> Futures:
        """This fit's draws, from the as-of date of `starting`."""
        streams = Streams(self.settings.seed)
        return shared_futures(self.fit, self.settings, starting.facts.as_of, streams, months=0)


@dataclass(frozen=True)
class End:
    """A budget as it was published, or is about to be."""

    basis: Basis
    site_budget: pd.DataFrame
    budget_total: pd.DataFrame
    by_this_software: bool = True

    @classmethod
    def of_run(cls, run: PublishedRun) -> "End":
        now = {"lsr": lsr_core.__version__, "numpy": version("numpy"), "scipy": version("scipy")}
        return cls(
            Basis(run.facts(), run.settings()),
            run.table("site_budget"),
            run.table("budget_total"),
            now.items() <= run.manifest["package_versions"].items(),
        )

    @property
    def total_cost(self) -> float:
        return float(self.budget_total["expected_cost"].item())

    @cached_property
    def site_totals(self) -> pd.DataFrame:
        """Each site's `expected_cost` and `replacement_cost` over the whole years."""
        whole = self.site_budget[~self.site_budget["partial"]]
        return whole.groupby("site_id")[["expected_cost", "replacement_cost"]].sum()
