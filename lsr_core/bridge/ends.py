"""The budget at either end of a bridge, and the models behind it."""

from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version

import pandas as pd

import lsr_core
from lsr_core.analysis import Analysis
from lsr_core.publishing.runs import PublishedRun


@dataclass(frozen=True)
class End:
    """One end of a bridge: a budget as it was published, or is about to be."""

    analysis: Analysis
    site_budget: pd.DataFrame
    budget_total: pd.DataFrame
    by_this_software: bool = True
    left_in_period: pd.Series | None = None
    """Each site's forecast cost over what is left of a fixed period, if that is bridged too."""

    @classmethod
    def of_run(cls, run: PublishedRun) -> "End":
        """Read a published run, noting whether these versions of lsr, NumPy and SciPy made it."""
        now = {"lsr": lsr_core.__version__, "numpy": version("numpy"), "scipy": version("scipy")}
        return cls(
            Analysis(run.project_data(), run.settings()),
            run.table("site_budget"),
            run.table("budget_total"),
            now.items() <= run.manifest["package_versions"].items(),
        )

    @property
    def total_cost(self) -> float:
        return float(self.budget_total["expected_cost"].item())

    @cached_property
    def site_totals(self) -> pd.DataFrame:
        """Each site's `expected_cost` and `replacement_cost` over the whole years, and `left`."""
        whole = self.site_budget[~self.site_budget["partial"]]
        totals = whole.groupby("site_id")[["expected_cost", "replacement_cost"]].sum()
        return totals.assign(left=0.0 if self.left_in_period is None else self.left_in_period)
