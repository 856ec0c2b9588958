"""The tables that describe each site: `sites`, `site_curves` and `lives`."""

from collections import defaultdict

import numpy as np
import pandas as pd

from lsr_core.analysis import Analysis
from lsr_core.findings import in_status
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
        row = {
            "site_id": site.site_id,
            "name": site.name,
            "region": site.region or NO_REGION,
            "filters": site.filters,
            "turbidity": site.turbidity,
            "annual_workload": float(law.site.process.rate_ml_per_year) if law else 0.0,
            "installed_on": site.media.installed_on,
            "workload_to_date": site.media.workload_ml,
            "workload_estimated": site.media.estimated_ml,
            "basis": site.media.basis,
            "status": ", ".join(sorted(codes[site.site_id])) or "ok",
            "life_source": "expert" if site.expert_life_ml else "fitted",
            "workload_source": "expert" if site.expert_scale_ml else site.workload_source,
            "mean_life_years": result.mean_life_years,
        }
        if result.remaining_years is not None:
            for percent in REMAINING_PERCENTS:
                row[f"remaining_years_p{percent}"] = np.percentile(result.remaining_years, percent)
        rows.append(row)
    return pd.DataFrame(rows)


def site_curves(analysis: Analysis) -> pd.DataFrame:
    """Build the `site_curves` table, with a row for each site and month ahead."""
    frames = []
    for site in analysis.sites:
        result = analysis.forecast[site.site_id]
        years = np.arange(len(result.expected_replacements)) / 12
        columns = {
            "site_id": site.site_id,
            "years_ahead": years,
            "failure_probability": result.failure_probability,
            "expected_replacements": result.expected_replacements,
            "expected_cost": site.costs.operating_per_year * years
            + site.costs.per_replacement * result.expected_replacements,
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames)


def life_records(analysis: Analysis) -> pd.DataFrame:
    """Build the `lives` table: the evidence that the life model is fitted to."""
    rows = [
        (site.site_id, record.filters, record.workload_ml, record.worn, media.turbidity)
        for site in analysis.sites
        for media in site.sets
        for record in media.records
    ]
    return LIVES.conform(pd.DataFrame(rows, columns=LIVES.names))
