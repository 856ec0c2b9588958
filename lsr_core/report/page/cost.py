"""The page's section on what each year will cost."""

from functools import partial
from typing import Any

import pandas as pd

from lsr_core.report.content import Content
from lsr_core.report.formats import year_name
from lsr_core.report.page.charts import BLUE, GREY, INK, PALE_ORANGE, Chart, chart, layer, series
from lsr_core.report.spread import shares_of_spread


def context(content: Content) -> dict[str, Any]:
    """Gather the values for `cost.html.jinja`."""
    periods = content.tables["budget"].assign(name=content.period_names).to_dict("records")
    years = [period for period in periods if not period["partial"]]
    costs = [year["expected_cost"] for year in years]
    level = max(costs) - min(costs) <= 1e-3 * max(costs)
    return {
        "total": content.total,
        "rest": [period for period in periods if period["partial"]],
        "years": years,
        "peak": None if level else years[costs.index(max(costs))],
        "chart": _by_year(content),
        "regions": _regions(content),
        "cash": content.settings.costs.has_cash_terms,
        "has_capital": not pd.isna(content.total["replacement_p80"]),
        "spread": shares_of_spread(content.total),
        "outlook": _outlook(content) if "outlook" in content.tables else None,
    }


def _outlook(content: Content) -> dict[str, Any]:
    years = content.tables["outlook"]
    years = years.assign(name=years["period_end"].map(year_name))
    columns = ("expected_cost", "p10", "p90")
    data: dict[str, Any] = {name: series(years[name] / content.money.divisor) for name in columns}
    data["year"] = years["name"].tolist()
    tips = [("Year", "@year"), ("Expected", "@expected_cost{0,0.00}")]
    bar = partial(layer, "vbar", data, x="@year")
    return {
        "mean": years["expected_cost"].mean(),
        "peak": years.loc[years["expected_cost"].idxmax()].to_dict(),
        "chart": chart(
            bar(
                "Likely range, P10 to P90", bottom="@p10", top="@p90", width=0.8, color=PALE_ORANGE
            ),
            bar("Expected", tips, bottom=0, top="@expected_cost", width=0.4, color=BLUE),
            height=240,
            x_range=data["year"],
        ),
    }


def _by_year(content: Content) -> Chart:
    budget = content.tables["budget"]
    data: dict[str, Any] = {
        name: series(budget.loc[~budget["partial"], name] / content.money.divisor)
        for name in ("operating_cost", "expected_cost", "p10", "p80", "p90")
    }
    data["year"] = content.year_names
    headings = {"expected_cost": "Expected", "p10": "P10", "p80": "P80", "p90": "P90"}
    tips = [(words, f"@{name}{{0,0.00}}") for name, words in headings.items()]
    band = partial(layer, "vbar", data, x="@year", width=0.72)
    bar = partial(band, width=0.36)
    return chart(
        band("Likely range, P10 to P90", tips, bottom="@p10", top="@p90", color=PALE_ORANGE),
        bar("Operating", bottom=0, top="@operating_cost", color=GREY),
        bar(
            "Replacing media, expected", bottom="@operating_cost", top="@expected_cost", color=BLUE
        ),
        band("P80", bottom="@p80", top="@p80", color=INK, line_width=2),
        x_range=content.year_names,
    )


def _regions(content: Content) -> list[dict[str, Any]]:
    if content.sites["region"].nunique() == 1:
        return []
    by_year = content.by_period("region_budget", "region", "expected_cost")[content.year_names]
    groups = content.sites.groupby("region")
    regions = groups[["operating_cost", "replacement_cost", "expected_cost"]].sum()
    regions = regions.assign(works=groups.size()).sort_values("expected_cost", ascending=False)
    return [
        {**row, "years": by_year.loc[row["region"]].tolist()}
        for row in regions.reset_index().to_dict("records")
    ]
