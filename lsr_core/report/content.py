"""The content that the page and the workbook are both made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import pandas as pd

from lsr_core.findings import CODES, Code
from lsr_core.project.settings import Settings
from lsr_core.report.formats import DASH, Money, year_name

SIMULATED = "Simulated data: no works, reading or cost here is real."


@dataclass(frozen=True)
class Content:
    """A run's tables and settings, with the views of them that its documents share."""

    tables: Mapping[str, pd.DataFrame]
    settings: Settings
    as_of: date

    @property
    def labels(self) -> list[str]:
        """The notices that a reader must see before any figure."""
        return [text for text in (SIMULATED * self.settings.simulated, self.settings.note) if text]

    @cached_property
    def money(self) -> Money:
        return Money.suiting(self.tables["budget"]["expected_cost"].max(), self.settings.costs)

    @cached_property
    def total(self) -> dict[str, Any]:
        return self.tables["budget_total"].iloc[0].to_dict()

    @cached_property
    def period_names(self) -> list[str]:
        budget = self.tables["budget"]
        return [
            "Rest of " * partial + year_name(end)
            for partial, end in zip(budget["partial"].tolist(), budget["period_end"], strict=True)
        ]

    @property
    def year_names(self) -> list[str]:
        return self.period_names[-self.settings.budget.years :]

    @property
    def span(self) -> str:
        """The first and last whole years, such as "2027/28 to 2031/32"."""
        names = self.year_names
        return names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"

    @property
    def horizon(self) -> str:
        """The budget's length in words, such as "five years"."""
        years = self.settings.budget.years
        words = ("two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
        return "year" if years == 1 else f"{words[years - 2] if years <= 10 else years} years"

    @cached_property
    def sites(self) -> pd.DataFrame:
        """The sites by falling replacement spend, with `label`, `rank` and whole years' sums."""
        budget = self.tables["site_budget"]
        added = ["operating_cost", "replacement_cost", "expected_cost", "expected_replacements"]
        sums = budget[~budget["partial"]].groupby("site_id")[added].sum()
        sites = self.tables["sites"].join(sums, on="site_id")
        sites = sites.sort_values(["replacement_cost", "site_id"], ascending=[False, True])
        return sites.assign(
            label=sites["name"].fillna(sites["site_id"]), rank=range(1, len(sites) + 1)
        ).set_index("site_id", drop=False)

    @cached_property
    def committed(self) -> dict[str, date]:
        """The agreed replacement dates that the forecast honours, by site."""
        agreed = self.tables["input_commitments"]
        lapsed = self.findings(CODES.commitment_done, CODES.commitment_missed)
        agreed = agreed[~agreed["site_id"].isin(lapsed["site_id"])]
        return dict(zip(agreed["site_id"], agreed["replace_on"].dt.date, strict=True))

    def findings(self, *codes: Code) -> pd.DataFrame:
        """Select the rows of `quality` that have these codes."""
        quality = self.tables["quality"]
        return quality[quality["code"].isin([code.name for code in codes])]

    def rows(self, table: str, column: str, value: str) -> pd.DataFrame:
        """Select the rows of a table in which `column` has this value."""
        return self.tables[table][self.tables[table][column] == value]

    def by_period(self, table: str, owner: str, column: str) -> pd.DataFrame:
        """Pivot a budget table's column, to a row for each owner and a column for each period."""
        wide = self.tables[table].pivot(index=owner, columns="period_start", values=column)
        return wide.set_axis(self.period_names, axis="columns")

    def replacement_dates(self, site: Any) -> tuple[str, str]:
        """Give the median year of a site's next replacement, and its P10 to P90 years, as text.

        `site` is a row of `sites`.
        """
        if pd.isna(site.remaining_years_p50):
            return "Never: no flow", ""
        furthest = 50
        remaining = site.remaining_years_p10, site.remaining_years_p50, site.remaining_years_p90
        low, middle, high = (
            self.as_of + pd.Timedelta(days=365.25 * min(years, furthest)) for years in remaining
        )
        if site.remaining_years_p50 > furthest:
            return f"After {middle.year}", ""
        years = f"{low.year}{DASH}{high.year}" if low.year < high.year else str(low.year)
        return str(middle.year), years + "+" * bool(site.remaining_years_p90 > furthest)
