"""Warn of forecasts that follow from the inputs, but more often from a slip in them."""

from collections.abc import Iterator, Mapping

from lsr_core.findings import CODES, Finding
from lsr_core.forecast.site import SiteForecast
from lsr_core.history.site import SiteHistory
from lsr_core.inference.workload.fit import WorkloadLaw
from lsr_core.project.settings.schema import LifePrior

_OVERDUE_LIVES = 1.5


def implausible_lives(
    sites: list[SiteHistory], laws: Mapping[str, WorkloadLaw], forecast: Mapping[str, SiteForecast]
) -> Iterator[Finding]:
    """Warn of lives that are very short or long, and of media far past its life."""
    for site in sites:
        life_years = forecast[site.site_id].mean_life_years
        if life_years is None:
            continue
        if not 0.5 <= life_years <= 200:
            message = (
                f"New media would last {life_years:,.2f} years at this site's rate. "
                "Check the units of its meters, and that its lives are in Ml."
            )
            yield CODES.life_implausible.found(message, site.site_id)
        rate = float(laws[site.site_id].site.process.rate_ml_per_year)
        used_years = (site.media.workload_ml or 0) / rate or site.media.age_years or 0
        if used_years > _OVERDUE_LIVES * life_years:
            message = (
                f"The media has had {used_years / life_years:.1f} times its expected life. "
                "If it has been replaced, add that to replacements."
            )
            yield CODES.media_overdue.found(message, site.site_id)


def lives_beyond_prior(
    sites: list[SiteHistory], forecast: Mapping[str, SiteForecast], prior: LifePrior | None
) -> Iterator[Finding]:
    """Warn of lives far outside the expert's range, while no media is recorded as worn out.

    A range of years is spread over the sites by their loads, which its author may not expect.
    """
    records = (record for site in sites for media in site.sets for record in media.records)
    if prior is None or any(record.worn for record in records):
        return
    low, high = prior.years
    for site in sites:
        years = forecast[site.site_id].mean_life_years
        if years and not site.expert_life_ml and not low / 2 <= years <= 2 * high:
            message = (
                f"The expert's {low:g} to {high:g} years are for a typical works. With this "
                f"site's load on each filter and its water, new media lasts {years:,.1f} years. "
                "If that is wrong, give its life_mean and life_shape, or record a replacement."
            )
            yield CODES.life_beyond_prior.found(message, site.site_id)
