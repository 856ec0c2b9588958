"""The four budget tables, and the checks on the arithmetic behind them."""

import numpy as np
import pandas as pd

from lsr_core.forecast.network import NetworkForecast
from lsr_core.forecast.rows import budget_rows, total_row
from lsr_core.forecast.spend import Spend
from lsr_core.history.site import SiteHistory
from lsr_core.inference.checks import Check
from lsr_core.tables.outputs import NO_REGION

# The quadrature over the posterior has a small error of its own, which more futures do not shrink.
_QUADRATURE_SHARE = 0.002


def budget_tables(
    sites: list[SiteHistory], forecast: NetworkForecast, discount_rate: float
) -> tuple[dict[str, pd.DataFrame], list[Check]]:
    calendar = forecast.futures.calendar
    site_rows = []
    regions: dict[str, Spend] = {}
    for site in sites:
        spend = Spend.of_site(site.costs, forecast.sites[site.site_id], calendar, discount_rate)
        site_rows.append(budget_rows(spend, calendar).assign(site_id=site.site_id))
        region = site.region or NO_REGION
        regions[region] = regions[region] + spend if region in regions else spend
    first, *rest = regions.values()
    utility = sum(rest, first)
    total = utility.together(~calendar.partial)
    region_rows = [
        budget_rows(regions[name], calendar).assign(region=name) for name in sorted(regions)
    ]
    tables = {
        "budget": budget_rows(utility, calendar),
        "budget_total": total_row(utility, calendar),
        "site_budget": pd.concat(site_rows),
        "region_budget": pd.concat(region_rows),
    }
    largest_cost = max(site.costs.per_replacement for site in sites)
    return tables, [_agreement(utility, total, largest_cost), _solver_error(forecast)]


def _agreement(utility: Spend, total: Spend, largest_cost: float) -> Check:
    """The largest gap between the renewal equation and the simulation, in standard errors."""
    gaps = []
    for spend in (utility, total):
        simulated = spend.simulated_replacement_cost
        # One future's worth of error: a rare replacement may turn up in none of them.
        least = max(largest_cost / len(simulated), 1e-300)
        error = spend.simulation_error + _QUADRATURE_SHARE * spend.replacement_cost + least
        gaps.append(np.max(np.abs(simulated.mean(axis=0) - spend.replacement_cost) / error))
    advice = "Expected costs and percentiles disagree: compare simulated_mean in site_budget."
    return Check("forecast", "simulation_gap", float(max(gaps)), high=4, advice=advice)


def _solver_error(forecast: NetworkForecast) -> Check:
    site_id = max(forecast.sites, key=lambda key: forecast.sites[key].solver_error)
    return Check(
        "forecast",
        "solver_error",
        forecast.sites[site_id].solver_error,
        high=1e-3,
        site_id=site_id,
        advice="The site's life is so regular that its expected replacements are less exact "
        "within days of each one.",
    )
