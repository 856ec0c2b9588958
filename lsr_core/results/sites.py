"""The tables that describe each site: `sites`, `banks`, `site_curves` and `lives`."""

from collections import defaultdict
from datetime import date
from typing import get_args

import numpy as np
import pandas as pd

from lsr_core.analysis import Analysis
from lsr_core.common.arrays import Floats
from lsr_core.findings import in_status
from lsr_core.forecast.pricing import replacement_cost
from lsr_core.forecast.spend import open_years
from lsr_core.history.dates import years_between
from lsr_core.history.site import Basis
from lsr_core.schemas.changes import LIVES
from lsr_core.schemas.outputs import NO_REGION, REMAINING_PERCENTS


def site_summary(analysis: Analysis) -> pd.DataFrame:
    """Build the `sites` table."""
    codes = defaultdict(set)
    for finding in filter(in_status, analysis.findings):
        codes[finding.site_id].add(finding.code)
    rows = []
    for site in analysis.sites:
        result, law = analysis.forecast[site.site_id], analysis.workload.laws.get(site.site_id)
        banks, rate_ml = site.banks, float(law.site.process.rate_ml_per_year) if law else 0.0
        rows.append(
            {
                "site_id": site.site_id,
                "name": site.name,
                "region": site.region or NO_REGION,
                "filters": site.filters,
                "turbidity": site.turbidity_as_read,
                "annual_workload": None if site.workload_source == "none" else rate_ml,
                "installed_on": banks[0].installed_on,
                "workload_to_date": _total([bank.workload_ml for bank in banks]),
                "workload_estimated": _total([bank.estimated_ml for bank in banks]),
                "basis": max((bank.basis for bank in banks), key=get_args(Basis).index),
                "status": ", ".join(sorted(codes[site.site_id])) or "ok",
                "life_source": "expert" if site.has_expert_life else "fitted",
                "workload_source": "expert" if site.expert_scale_ml else site.workload_source,
                "mean_life_years": result.mean_life_years,
                **_percentiles(result.remaining_years),
                "banks": len(banks),
                "opens_on": site.opens_on,
                "closes_on": site.closes_on,
            }
        )
    return pd.DataFrame(rows)


def bank_summary(analysis: Analysis) -> pd.DataFrame:
    """Build the `banks` table."""
    whole_years = ~analysis.simulation.calendar.partial
    return pd.DataFrame(
        {
            "site_id": site.site_id,
            "bank_id": bank.bank_id,
            "filters": bank.filters,
            "installed_on": bank.installed_on,
            **_percentiles(result.remaining_years),
            "workload_to_date": bank.workload_ml,
            "basis": bank.basis,
            "inspected_on": bank.inspection and bank.inspection.inspected_on,
            "committed_on": bank.committed_on,
            "job_cost": site.list_cost(bank.priced_filters),
            "contract_cost": bank.contract_cost,
            "held": bank.held,
            "life_used": result.life_used,
            "expected_replacements": result.replacements.by_step[whole_years].sum(),
        }
        for site in analysis.sites
        for bank, result in zip(site.banks, analysis.forecast[site.site_id].banks, strict=True)
    )


def _total(parts: list[float | None]) -> float | None:
    return None if None in parts else sum(filter(None, parts))


def _percentiles(remaining_years: Floats) -> dict[str, float]:
    """Name the percentiles of a remaining life. One that falls where it never ends is NaN."""
    pairs = zip(REMAINING_PERCENTS, remaining_years, strict=True)
    return {f"remaining_years_p{n}": np.nan if np.isinf(years) else years for n, years in pairs}


def site_curves(analysis: Analysis) -> pd.DataFrame:
    """Build the `site_curves` table, with a row for each site and month ahead."""
    years = np.arange(analysis.curve_months + 1) / 12
    curves = np.empty((3, len(analysis.sites), len(years)))
    for at, site in enumerate(analysis.sites):
        result = analysis.forecast[site.site_id]
        operating = site.costs.operating_per_year * open_years(result, years)
        cost = operating + replacement_cost(site, result, "curve")
        curves[:, at] = result.failure_probability, result.expected_replacements, cost
    names = ["failure_probability", "expected_replacements", "expected_cost"]
    return pd.DataFrame(curves.reshape(3, -1).T, columns=names, copy=False).assign(
        site_id=pd.Index([site.site_id for site in analysis.sites]).repeat(len(years)),
        years_ahead=np.tile(years, len(analysis.sites)),
    )


def life_records(analysis: Analysis) -> pd.DataFrame:
    """Build the `lives` table: the evidence that the life model is fitted to."""
    rows = []
    for site in analysis.sites:
        last_day = min(analysis.data.as_of, site.closes_on or date.max)
        for media in site.sets:
            end = last_day if media.running else media.ended_on
            years = years_between(media.started_on, end) if media.started_on and end else None
            filters = 1 if media.filter_lives_ml else media.filters
            for life_ml in media.filter_lives_ml or (media.workload_ml,):
                workload = None if site.workload_source == "none" else life_ml
                rows.append((site.site_id, filters, workload, media.worn, media.turbidity, years))
    return LIVES.conform(pd.DataFrame(rows, columns=LIVES.names))
