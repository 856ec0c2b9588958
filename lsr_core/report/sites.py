"""The tables that describe each site: `sites` and `site_curves`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from lsr_core.findings import Finding
from lsr_core.forecast.network import NetworkForecast
from lsr_core.inference.network import NetworkFit
from lsr_core.settings.schema import LifePrior
from lsr_core.tables.outputs import NO_REGION, REMAINING_PERCENTS

_OVERDUE_LIVES = 1.5


def site_summary(
    fit: NetworkFit, forecast: NetworkForecast, findings: Iterable[Finding]
) -> pd.DataFrame:
    """`findings` are those that a site's `status` should name."""
    codes = defaultdict(set)
    for finding in findings:
        codes[finding.site_id].add(finding.code)
    rows = []
    for site in fit.sites:
        result, law = forecast.sites[site.site_id], fit.workload.laws.get(site.site_id)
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


def site_curves(fit: NetworkFit, forecast: NetworkForecast) -> pd.DataFrame:
    frames = []
    for site in fit.sites:
        result = forecast.sites[site.site_id]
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


def implausible_lives(fit: NetworkFit, forecast: NetworkForecast) -> list[Finding]:
    """Forecasts that follow from the inputs, but more often from a slip in them."""
    findings = []
    for site in fit.sites:
        life_years = forecast.sites[site.site_id].mean_life_years
        if life_years is None:
            continue
        if not 0.5 <= life_years <= 200:
            message = (
                f"New media would last {life_years:,.2f} years at this site's rate. "
                "Check the units of its meters, and that its lives are in Ml."
            )
            findings.append(Finding("life_implausible", "warning", message, site.site_id))
        rate = float(fit.workload.laws[site.site_id].site.process.rate_ml_per_year)
        used_years = (site.media.workload_ml or 0) / rate or site.media.age_years or 0
        if used_years > _OVERDUE_LIVES * life_years:
            message = (
                f"The media has had {used_years / life_years:.1f} times its expected life. "
                "If it has been replaced, add that to replacements."
            )
            findings.append(Finding("media_overdue", "warning", message, site.site_id))
    return findings


def lives_beyond_prior(
    fit: NetworkFit, forecast: NetworkForecast, prior: LifePrior | None
) -> Iterator[Finding]:
    """A range of years is spread over the sites by their loads, which its author may not expect."""
    records = (record for site in fit.sites for media in site.sets for record in media.records)
    if prior is None or any(record.worn for record in records):
        return
    low, high = prior.years
    for site in fit.sites:
        years = forecast.sites[site.site_id].mean_life_years
        if years and not site.expert_life_ml and not low / 2 <= years <= 2 * high:
            message = (
                f"The expert's {low:g} to {high:g} years are for a typical works. With this "
                f"site's load on each filter and its water, new media lasts {years:,.1f} years. "
                "If that is wrong, give its life_mean and life_shape, or record a replacement."
            )
            yield Finding("life_beyond_prior", "warning", message, site.site_id)
