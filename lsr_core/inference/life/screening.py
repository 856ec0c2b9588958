"""Keep slips in the records of life from the fit, and name them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from lsr_core.common.streams import Streams
from lsr_core.findings import CODES, Finding
from lsr_core.history.site import MediaSet, SiteHistory
from lsr_core.inference.life import slips
from lsr_core.inference.life.causes import as_one_cause, is_only_a_label
from lsr_core.inference.life.data import LifeData
from lsr_core.inference.life.kinds import Kind, two_groups
from lsr_core.inference.life.models import GENERAL, build_model
from lsr_core.inference.life.outliers import GROSS_RATIO, Outlier, Outliers
from lsr_core.inference.life.pace import STEADY
from lsr_core.inference.life.trend import Trend
from lsr_core.project.settings.schema import LifeSettings


@dataclass(frozen=True)
class Screening:
    """The records that are mended or set aside, and the findings that say so."""

    verdicts: Mapping[Hashable, MediaSet | None] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    one_cause: tuple[str | None, ...] = ()
    """The kinds of media whose planned jobs are only worn media under another name."""

    def applied_to(self, sites: list[SiteHistory]) -> list[SiteHistory]:
        """Give the sites only the sets that are believed."""
        if self.one_cause:
            sites = [as_one_cause(s) if s.fitted_as in self.one_cause else s for s in sites]
        if not self.verdicts:
            return sites
        return [replace(site, sets=self._believed(site)) for site in sites]

    def _believed(self, site: SiteHistory) -> tuple[MediaSet, ...]:
        return tuple(filter(None, (self.verdicts.get(_key(site, m), m) for m in site.sets)))


def _key(site: SiteHistory, media: MediaSet) -> Hashable:
    """Identify a record by what was typed, so that a verdict outlasts new readings."""
    typed_ml = media.workload_ml if media.source == "stated" else None
    return site.key, media.started_on, media.ended_on, media.filters, typed_ml


def screen_lives(kinds: list[Kind], today: date, streams: Streams) -> Screening:
    """Screen the records of each kind of media against each other."""
    verdicts: dict[Hashable, MediaSet | None] = {}
    findings: list[Finding] = []
    one_cause: list[str | None] = []
    for _, sites, settings in kinds:
        if is_only_a_label(sites, settings, today):
            one_cause += dict.fromkeys(site.fitted_as for site in sites)
            sites = list(map(as_one_cause, sites))
        own = _screened(sites, settings, today, streams)
        verdicts |= own.verdicts
        findings += own.findings
    return Screening(verdicts, tuple(dict.fromkeys(findings)), tuple(one_cause))


def _screened(
    sites: list[SiteHistory], settings: LifeSettings, today: date, streams: Streams
) -> Screening:
    """Settle conflicts between sources, and then set aside the records that are beyond belief."""
    typed = [(site, media) for site in sites for media in site.sets]
    fitted = not all(site.has_expert_life for site in sites)
    if not fitted or not any(media.worn or media.by_dates for _, media in typed):
        return Screening()
    general = LifeSettings(wear=settings.wear, prior=settings.prior)
    model = build_model(GENERAL, LifeData(sites), general)
    trend = Trend.of(model, [one for one in typed if not one[1].by_dates], settings.prior)
    records, findings, pooled_sd = [], [], slips.within_set_sd(sites)
    for site, media in typed:
        if not site.trusted:
            media, notes = slips.without_odd_filters(site, media, trend, pooled_sd)
            findings += notes
            if media.by_dates:
                media, note = slips.better_source(site, media, trend, _offset(site, trend))
                findings.append(note)
        records.append((site, media))
    # A life that a freeze made longer is judged by when it fell due.
    due = [
        (s, STEADY.worn(replace(s, sets=(m,)), today).sets[0]) if s.freezes else (s, m)
        for s, m in records
    ]
    trend, aside, excused = Trend.of(model, due, settings.prior), set(), {}
    grouped, on_groups = two_groups(due, trend)
    findings += on_groups
    for outlier in Outliers(sites, due, trend).found(general, streams):
        if outlier.at in grouped:
            continue
        finding = _finding(*records[outlier.at], outlier)
        if outlier.excuse:
            excused[finding.site_id] = finding
        else:
            findings.append(finding)
            aside |= {outlier.at} if outlier.unbelievable else set()
    verdicts = {
        _key(*before): None if at in aside else after
        for at, (before, (_, after)) in enumerate(zip(typed, records, strict=True))
        if at in aside or after is not before[1]
    }
    return Screening(verdicts, (*findings, *excused.values()))


def _offset(site: SiteHistory, trend: Trend) -> float:
    """Estimate a site's effect from its uncontested lives, shrunk as if by one usual life more."""
    own = trend.residuals([(site, m) for m in site.sets if m.worn and not m.by_dates])
    return float(np.median([*own, 0]))


def _finding(site: SiteHistory, media: MediaSet, outlier: Outlier) -> Finding:
    place, times = media.places[0], slips.times(outlier.ratio)
    if outlier.excuse:
        gross = bool(abs(np.log(outlier.ratio)) > np.log(GROSS_RATIO))
        message = (
            f"Media here lasts {times} what the other records suggest. That is believed, as "
            f"{outlier.excuse}."
        ) + " Check the site's turbidity, flow, filters and filter_area." * gross
        return slips.finding_on(site, place, CODES.site_unlike_others, message, info=not gross)
    if media.running:
        message = (
            f"The media{f' of {media.started_on}' * bool(media.started_on)} has had {times} the "
            "life that the other records suggest. "
            + "It is budgeted as overdue, and is no sign that media lasts longer here. "
            * outlier.unbelievable
            + "If it has been replaced, add that to replacements; if not, add an inspection."
        )
        return slips.finding_on(site, place, CODES.media_overdue, message)
    what = f"{media.service_years:.3g} years"
    if media.source == "stated":
        what = f"{media.workload_ml:,.6g} Ml"
    cause = slips.likely_cause(media, outlier.ratio)
    verdict = f". It is fitted, but look for {cause}."
    if outlier.unbelievable:
        verdict = f", so it is not fitted. The likely cause is {cause}."
    message = (
        f"The life of {what}{f' that ended on {media.ended_on}' * bool(media.ended_on)} is "
        f"{times} what the other records suggest{verdict} {slips.IF_RIGHT}"
    )
    return slips.finding_on(site, place, CODES.life_outlier, message)
