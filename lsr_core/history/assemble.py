"""Put together every site's history, falling back on the network where a site has none."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import chain

import pandas as pd

from lsr_core.common.text import fold, listed
from lsr_core.findings import CODES, Finding
from lsr_core.history.banks import BankNotes
from lsr_core.history.cross_checks import without_stray_dates
from lsr_core.history.events import changes_at, freezes_at, unmatched_events, with_one_offs
from lsr_core.history.grouping import Renewing, regroup
from lsr_core.history.media import MediaTracer
from lsr_core.history.meters import MeterRecord
from lsr_core.history.parts import Part, parts_of
from lsr_core.history.plausibility import thin_records, without_doubled_dates
from lsr_core.history.prices import PriceIndex
from lsr_core.history.rates import annual_rates
from lsr_core.history.raw_water import raw_waters
from lsr_core.history.replacements import FilterLog, Row, plain_rows
from lsr_core.history.site import SiteHistory, WorkloadSource, is_carbon
from lsr_core.history.spending import cost_findings, paid_jobs
from lsr_core.history.supply import Supply
from lsr_core.history.truncation import Observation
from lsr_core.project.settings import Settings
from lsr_core.schemas.optional_inputs import COMMITMENTS, FILTERS, INSPECTIONS
from lsr_core.schemas.project_data import ProjectData, days_by_site

_READ_ELSEWHERE = {
    "site_id", "filters", "name", "region", "supplier", "installed_on", "workload_to_date",
    "workload_date", "operating_cost", "filter_cost", "fixed_cost", "turbidity", "annual_workload",
    "life_mean", "life_shape", "workload_scale", "filter_area", "life_years_low", "life_years_high",
    "opens_on", "closes_on", "criticality", "file", "row", "year_only", "media", "renewal",
    "replace_every_years",
}  # fmt: skip
"""The site register's columns that are not among a site's `details`."""

Logged = list[tuple[Part, FilterLog]]


def site_histories(
    data: ProjectData, settings: Settings
) -> tuple[list[SiteHistory], list[Finding]]:
    """Build a history for each part of each works in the site register, in order of `site_id`."""
    sites = sorted(plain_rows(data.sites), key=lambda site: site["site_id"])
    ids = [site["site_id"] for site in sites]
    trusted, misnamed = _trusted(settings.life.trusted_sites, ids)
    data, findings = without_stray_dates(data, trusted)
    meters = meter_records(data)
    waters = raw_waters(sites, _by_site(data.daily_turbidity, ids), trusted)
    logged, on_media = logged_parts(data, settings)
    findings += [*misnamed, *on_media, *unmatched_events(sites, settings.event)]
    rates = _part_rates(logged, meters, data.as_of, settings.life.values is not None)
    observation = Observation.of(
        (log for _, log in logged), meters.values(), settings.life.records_began, data.as_of
    )
    renewals = _regrouped(logged, settings, data.as_of)
    notes_on = (_rows_by_site(data.table(table)) for table in (INSPECTIONS, COMMITMENTS))
    inspections, commitments = (_rows_by_part(rows, logged) for rows in notes_on)
    histories, index, supply = [], PriceIndex.of(settings, data.as_of), Supply(data, settings)
    for at, (part, log) in enumerate(logged):
        site, site_id, (annual_ml, source, share) = part.site, part.site["site_id"], rates[at]
        water, meter, vouched = waters[site_id], meters[site_id], site_id in trusted
        record, turbidity = water.record, water.mean
        until, own_rate = _last_day(site, data.as_of), source in ("meters", "register")
        flow, interval_years = meter.scaled(share), _interval_years(part, settings)
        log.plan_at(interval_years)
        tracer = MediaTracer(
            site, log, flow, record, turbidity, annual_ml, observation, until, own_rate, vouched
        )
        banks, sets = tracer.trace()
        notes = BankNotes(site, banks, data.as_of, part.label)
        notes.inspect(inspections[at], settings.life.grades)
        notes.commit(commitments[at], index)
        suppliers, low_years = supply.suppliers(part), site["life_years_low"]
        history = SiteHistory(
            site_id=site_id,
            filters=site["filters"],
            name=site["name"],
            region=site["region"],
            supplier=site["supplier"],
            costs=supply.costs(part, suppliers),
            turbidity=turbidity,
            turbidity_years=record.years_between(date.min, data.as_of),
            yearly_turbidity_sd=record.yearly_log_sd(),
            annual_workload_ml=annual_ml,
            workload_source=source,
            months=meter.months(data.as_of),
            banks=supply.priced(part, notes.banks),
            sets=sets,
            expert_life_ml=site["life_mean"] and (site["life_mean"], site["life_shape"]),
            expert_scale_ml=site["workload_scale"],
            suppliers=suppliers,
            turbidity_error_sd=record.error_sd(),
            filter_area_m2=site["filter_area"],
            expert_years=low_years and (low_years, site["life_years_high"]),
            opens_on=site["opens_on"],
            closes_on=site["closes_on"],
            closed=(site["closes_on"] or date.max) <= data.as_of,
            turbidity_as_read=water.as_read,
            trusted=vouched,
            details={name: site[name] for name in site if name not in _READ_ELSEWHERE},
            media=part.media,
            stage=part.stage,
            fitted_as=part.fitted_as,
            part=part.label,
            main=part.main,
            flow_share=share,
            renewal=renewals[at],
            replace_every_years=interval_years,
            changes=changes_at(site, settings.event),
            freezes=freezes_at(site, settings.event),
        )
        history, on_supply = supply.applied_to(history)
        jobs = paid_jobs(history, log, index, partial(supply.price_factor, part))
        histories.append(replace(history, jobs=jobs))
        if source == "network" and part.main and not history.closed:
            findings.append(_no_workload(site, annual_ml / share))
        findings += [*log.findings, *dict.fromkeys(tracer.findings), *notes.findings, *on_supply]
        findings += [*water.findings, *thin_records(history, meter.years)] if part.main else []
    histories, slips = without_doubled_dates(histories)
    histories, unworn = _lasting_to_intervals(histories, settings)
    findings += [
        *slips,
        *unworn,
        *cost_findings(histories, data.replacements, index, data.as_of, settings.media),
    ]
    findings += [*_renewal_findings(histories), *_unused_media(histories, settings)]
    return histories, [*findings, *_truncation_findings(histories, observation)]


def logged_parts(data: ProjectData, settings: Settings) -> tuple[Logged, list[Finding]]:
    """Split the works into parts, and follow each part's filters up to the as-of date."""
    sites = sorted(plain_rows(data.sites), key=lambda site: site["site_id"])
    rows, filters = _rows_by_site(data.replacements), _rows_by_site(data.table(FILTERS))
    for site in sites:
        own = rows[site["site_id"]]
        own[:] = with_one_offs(site, own, settings.event, settings.life.planned)
    parts, findings = parts_of(sites, rows, filters, data.as_of)
    return [
        (part, FilterLog(part.site, part.log, _last_day(part.site, data.as_of), part.filters))
        for part in chain(*parts.values())
    ], findings


def _part_rates(
    logged: Logged, meters: Mapping[str, MeterRecord], as_of: date, lives_in_ml: bool
) -> list[tuple[float, WorkloadSource, float]]:
    """Find each part's yearly workload, its source, and its ratio to the works' own."""
    mains = {part.site["site_id"]: (part, log) for part, log in logged if part.main}
    stages = [part.site | {"filters": part.count / part.flow_share} for part, _ in mains.values()]
    logs = {site_id: log for site_id, (_, log) in mains.items()}
    rates, found = annual_rates(stages, meters, logs, as_of, lives_in_ml), []
    for part, _ in logged:
        annual_ml, source = rates[part.site["site_id"]]
        # With no flows, workload counts filter-years.
        share = part.count / annual_ml if source == "none" else part.flow_share
        found.append((share * annual_ml, source, share))
    return found


def _regrouped(logged: Logged, settings: Settings, as_of: date) -> dict[int, str]:
    """Learn how each part is renewed, from the others with its kind of media."""
    kinds: dict[str | None, dict[int, Renewing]] = defaultdict(dict)
    for at, (part, log) in enumerate(logged):
        freezes, until = freezes_at(part.site, settings.event), _last_day(part.site, as_of)
        kinds[part.fitted_as][at] = Renewing(log, part.site["renewal"], freezes, until)
    pairs = (zip(own, regroup([*own.values()]), strict=True) for own in kinds.values())
    return dict(chain(*pairs))


def _rows_by_part(by_site: Mapping[str, list[Row]], logged: Logged) -> dict[int, list[Row]]:
    """Give each row to the part that has its filter, or else to its works' main part."""
    places, found = defaultdict(list), defaultdict(list)
    for at, (part, _) in enumerate(logged):
        places[part.site["site_id"]].append(at)
    for row in chain(*by_site.values()):
        own = places[row["site_id"]]
        holding = [at for at in own if logged[at][0].holds(row["filter_id"])]
        for at in (holding or own)[:1]:
            found[at].append(row)
    return found


def _interval_years(part: Part, settings: Settings) -> float | None:
    of_kind = (own for name, own in settings.media.items() if fold(name) == fold(part.media or ""))
    stated = [part.site["replace_every_years"], *(one.replace_every_years for one in of_kind)]
    return next(filter(None, stated), settings.life.replace_every_years)


def _lasting_to_intervals(
    sites: list[SiteHistory], settings: Settings
) -> tuple[list[SiteHistory], list[Finding]]:
    """Give a life far beyond its stated interval to media whose wear nothing describes."""
    known = {site.fitted_as for site in sites if any(media.worn for media in site.sets)}
    known |= {fold(name) for name, own in settings.media.items() if own.years}
    if settings.life.prior or settings.life.values:
        known |= {site.fitted_as for site in sites if site.main and not is_carbon(site.media)}
    sites, ids = list(sites), dict[str, None]()
    for at, site in enumerate(sites):
        years = site.replace_every_years
        if years and not (site.fitted_as in known or site.has_expert_life):
            sites[at] = replace(site, expert_years=(years + 80, years + 120))
            ids[site.key] = None
    message = (
        f"At {listed([*ids])}, the media has a stated interval, but no life on record and no "
        "stated range. It is taken to last until that age. If it can wear out sooner, give "
        "life.prior, or years under its [media.NAME]."
    )
    return sites, [CODES.wear_not_forecast.found(message)] if ids else []


def _renewal_findings(sites: list[SiteHistory]) -> Iterator[Finding]:
    for way, words in (
        ("programme", "in batches that follow each other until all are done"),
        ("singly", "a few at a time, each when it is worn"),
    ):
        regrouped = (site for site in sites if site.renewal == way and site.filters > 1)
        if ids := list(dict.fromkeys(site.site_id for site in regrouped)):
            message = (
                f"Filters are forecast to be renewed {words} at {listed(ids)}. The log decides "
                "this, unless the site register gives renewal."
            )
            yield CODES.renewal_found.found(message, detail=way)


def _unused_media(sites: list[SiteHistory], settings: Settings) -> Iterator[Finding]:
    kinds = {fold(site.media): site.media for site in sites if site.media}
    known = f"The kinds are {', '.join(kinds.values())}" if kinds else "No input names a kind"
    for name in (one for one in settings.media if fold(one) not in kinds):
        message = (
            f"No filter has the media of [media.{name}], so those settings are not used. {known}. "
            "Correct the name, or give media in the filters table."
        )
        yield CODES.media_unused.found(message)


def _trusted(names: Iterable[str], site_ids: list[str]) -> tuple[set[str], list[Finding]]:
    known = {fold(site_id): site_id for site_id in site_ids}
    words = 'life.trusted_sites names "{}", but there is no such site. Correct it.'
    unknown = (name for name in names if fold(name) not in known)
    findings = [CODES.trusted_site_unknown.found(words.format(name)) for name in unknown]
    return {known[fold(name)] for name in names if fold(name) in known}, findings


def _truncation_findings(sites: list[SiteHistory], observation: Observation) -> Iterator[Finding]:
    truncated = sum(0 < m.truncation_ml < m.workload_ml for site in sites for m in site.sets)
    if truncated and observation.stated is None:
        message = (
            f"Replacements are taken to be complete from {observation.began}, shortly before "
            f"the first life on record ended. {truncated} sets of media were in service then, and "
            "count only from that day. If the log begins on another day, set life.records_began."
        )
        yield CODES.records_began_assumed.found(message)


def meter_records(data: ProjectData) -> dict[str, MeterRecord]:
    """Split the daily workload into a record for each site, which may be empty."""
    ids = list(data.sites["site_id"])
    return dict(zip(ids, map(MeterRecord, _by_site(data.daily_workload, ids)), strict=True))


def _last_day(site: Row, as_of: date) -> date:
    return min(site["closes_on"] or as_of, as_of)


def _rows_by_site(table: pd.DataFrame) -> dict[str, list[Row]]:
    rows = defaultdict(list)
    for row in plain_rows(table):
        rows[row["site_id"]].append(row)
    return rows


def _by_site(daily: pd.DataFrame, site_ids: list[str]) -> list[pd.DataFrame]:
    days = days_by_site(daily)
    return [days[site_id] if site_id in days else daily.iloc[:0] for site_id in site_ids]


def _no_workload(site: Row, annual_ml: float) -> Finding:
    message = (
        "The site has no meter readings and no annual_workload. It takes the network's median "
        f"load for each filter, {annual_ml:,.0f} Ml a year in all. Supply either."
    )
    return CODES.network_workload.found(message, site["site_id"], site.get("file"))
