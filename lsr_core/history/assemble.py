"""Put together every site's history, falling back on the network where a site has none."""

from collections import defaultdict
from datetime import date

import numpy as np
import pandas as pd

from lsr_core.errors import DataError
from lsr_core.findings import CODES, Finding
from lsr_core.history.media import MediaTracer
from lsr_core.history.meters import MeterRecord
from lsr_core.history.plausibility import thin_records, without_doubled_dates
from lsr_core.history.replacements import Replacement, Row, group_replacements, plain_rows
from lsr_core.history.site import SiteHistory
from lsr_core.history.supply import Supply
from lsr_core.history.turbidity import TurbidityRecord
from lsr_core.project.settings import Settings
from lsr_core.schemas.project_data import ProjectData


def site_histories(
    data: ProjectData, settings: Settings
) -> tuple[list[SiteHistory], list[Finding]]:
    """Build a history for each site in the site register, in order of `site_id`."""
    sites = sorted(plain_rows(data.sites), key=lambda site: site["site_id"])
    ids = [site["site_id"] for site in sites]
    meters = meter_records(data)
    replacements = site_replacements(data)
    annual_ml = {site["site_id"]: _own_annual_ml(site, meters[site["site_id"]]) for site in sites}
    began = settings.life.records_began or _first_record(meters, replacements)

    supply = Supply(data, settings.costs)
    histories, findings = [], []
    for site, daily_turbidity in zip(sites, _by_site(data.daily_turbidity, ids), strict=True):
        site_id = site["site_id"]
        annual = annual_ml[site_id]
        if annual is None:
            annual = site["filters"] * _typical_filter_ml(sites, annual_ml)
            findings.append(_no_workload(site, annual))
        record = TurbidityRecord(daily_turbidity)
        turbidity = site["turbidity"] if record.mean() is None else record.mean()
        tracer = MediaTracer(
            site=site,
            replacements=replacements[site_id],
            meters=meters[site_id],
            turbidity_record=record,
            site_turbidity=turbidity,
            annual_workload_ml=annual,
            records_began=began,
            as_of=data.as_of,
        )
        media, sets = tracer.trace()
        findings += tracer.findings
        suppliers = supply.suppliers(site)
        history, on_supply = supply.applied_to(
            SiteHistory(
                site_id=site_id,
                filters=site["filters"],
                name=site["name"],
                region=site["region"],
                supplier=site["supplier"],
                costs=supply.costs(site, suppliers),
                turbidity=turbidity,
                turbidity_years=record.years_between(date.min, data.as_of),
                yearly_turbidity_sd=record.yearly_log_sd(),
                annual_workload_ml=annual,
                workload_source="network"
                if annual_ml[site_id] is None
                else ("meters" if _rate_is_metered(site, meters[site_id]) else "register"),
                months=meters[site_id].months(data.as_of),
                media=media,
                sets=sets,
                expert_life_ml=site["life_mean"] and (site["life_mean"], site["life_shape"]),
                expert_scale_ml=site["workload_scale"],
                suppliers=suppliers,
                turbidity_error_sd=record.error_sd(),
            )
        )
        histories.append(history)
        findings += [*on_supply, *thin_records(history, meters[site_id].years)]
    histories, slips = without_doubled_dates(histories)
    findings += slips
    truncated = sum(one.truncation_ml > 0 for history in histories for one in history.sets)
    if truncated and settings.life.records_began is None:
        message = (
            f"Replacements are taken to be complete from {began}, the first dated record. "
            f"{truncated} sets of media were in service then, and count only from that day. "
            "If the log begins on another day, set life.records_began."
        )
        findings.append(CODES.records_began_assumed.found(message))
    return histories, findings


def meter_records(data: ProjectData) -> dict[str, MeterRecord]:
    """Split the daily workload into a record for each site, which may be empty."""
    ids = list(data.sites["site_id"])
    return dict(zip(ids, map(MeterRecord, _by_site(data.daily_workload, ids)), strict=True))


def site_replacements(data: ProjectData) -> dict[str, list[Replacement]]:
    """Group each site's replacements up to the as-of date."""
    rows = defaultdict(list)
    for row in plain_rows(data.replacements):
        rows[row["site_id"]].append(row)
    sites = zip(data.sites["site_id"], data.sites["filters"], strict=True)
    return {site: group_replacements(rows[site], filters, data.as_of) for site, filters in sites}


def _by_site(daily: pd.DataFrame, site_ids: list[str]) -> list[pd.DataFrame]:
    positions = daily.groupby("site_id").indices
    values = daily.drop(columns="site_id")
    return [values.take(positions.get(site_id, [])) for site_id in site_ids]


def _own_annual_ml(site: Row, meters: MeterRecord) -> float | None:
    return meters.recent_annual_ml() if _rate_is_metered(site, meters) else site["annual_workload"]


def _rate_is_metered(site: Row, meters: MeterRecord) -> bool:
    """Tell whether the site's rate comes from its meters, and not from the site register.

    A few idle months do not show that a works with a stated workload has closed.
    """
    if not meters or site["workload_scale"]:
        return False
    return meters.years >= 1 or meters.recent_annual_ml() > 0 or not site["annual_workload"]


def _typical_filter_ml(sites: list[Row], annual_ml: dict[str, float | None]) -> float:
    loads = [ml / site["filters"] for site in sites if (ml := annual_ml[site["site_id"]])]
    if not loads:
        raise DataError(
            "No site has meter readings before the as-of date, or an annual_workload, so there is "
            "no workload to forecast from. Put meter files in inputs/meters/, or give "
            "annual_workload (Ml a year) in the site register."
        )
    return float(np.median(loads))


def _no_workload(site: Row, annual_ml: float) -> Finding:
    message = (
        "The site has no meter readings and no annual_workload. It takes the network's median "
        f"load for each filter, {annual_ml:,.0f} Ml a year in all. Supply either."
    )
    return CODES.network_workload.found(message, site["site_id"], site.get("file"))


def _first_record(
    meters: dict[str, MeterRecord], replacements: dict[str, list[Replacement]]
) -> date | None:
    days = [record.first_day for record in meters.values() if record]
    days += [one.day for site in replacements.values() for one in site if one.day is not None]
    return min(days, default=None)
