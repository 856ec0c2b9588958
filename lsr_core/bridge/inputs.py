"""Turn one run's inputs into another's, one kind of input at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from lsr_core.schemas.optional_inputs import COMMITMENTS, INSPECTIONS, SUPPLIER_MIX, SUPPLIERS
from lsr_core.schemas.project_data import ProjectData

_OPENING = ["workload_to_date", "workload_date"]
_READINGS = ["turbidity", "annual_workload"]
_PRICES = ["operating_cost", "filter_cost", "fixed_cost"]
_SOURCE_LOCATION = ["file", "row"]
_BY_SITE = (SUPPLIER_MIX, INSPECTIONS, COMMITMENTS)


def known(data: ProjectData) -> ProjectData:
    """Reduce project data to what bears on the forecast.

    Labels, row order, past costs, and dates and workloads from after the as-of date are dropped.
    """
    as_of = pd.Timestamp(data.as_of)
    sites = data.sites.drop(columns=_SOURCE_LOCATION, errors="ignore")
    sites = sites.assign(name=None, region=None, criticality=None)
    sites = sites.sort_values("site_id", ignore_index=True)
    not_installed = sites["installed_on"] > as_of
    sites.loc[not_installed | (sites["workload_date"] > as_of), _OPENING] = None
    sites.loc[not_installed, "installed_on"] = None
    sites = _with_year_only(sites)
    log = data.replacements.drop(columns=_SOURCE_LOCATION, errors="ignore").assign(cost=np.nan)
    log = _with_year_only(log[~(log["replaced_on"] > as_of)])
    log = log.sort_values("site_id", kind="stable", ignore_index=True)
    optional = {
        table.name: data.table(table)[table.names].sort_values(table.names, ignore_index=True)
        for table in (SUPPLIERS, *_BY_SITE)
    }
    seen = optional[INSPECTIONS.name]
    optional[INSPECTIONS.name] = seen[seen["inspected_on"] <= as_of].reset_index(drop=True)
    return replace(
        data, sites=sites, replacements=log, optional=optional, findings=(), input_hashes=()
    )


def _with_year_only(rows: pd.DataFrame) -> pd.DataFrame:
    """Fill in `year_only`, which the first format's records lack."""
    flags = rows["year_only"] if "year_only" in rows else pd.Series(False, rows.index)
    return rows.assign(year_only=flags.fillna(False).astype(bool))


def input_steps(earlier: ProjectData, later: ProjectData) -> Iterator[tuple[str, ProjectData]]:
    """Yield each cause, with the inputs as they are once it has happened.

    Both arguments must have been through `known`. The list of sites and their prices stay the
    earlier run's throughout.
    """
    later = _at_prices_of(earlier, _with_sites_of(earlier, later))
    data = replace(earlier, as_of=later.as_of)
    yield "time", data

    # A `workload_to_date` that is reset for new media is part of that replacement, not a reading.
    renewed = _media_dates(earlier) != _media_dates(later)
    sites = data.sites.assign(**later.sites[_READINGS])
    sites.loc[~renewed, _OPENING] = later.sites.loc[~renewed, _OPENING]
    data = replace(
        data,
        sites=sites,
        daily_workload=later.daily_workload,
        daily_turbidity=later.daily_turbidity,
    )
    yield "readings", data

    sites = sites.assign(**later.sites[["installed_on", "year_only", *_OPENING]])
    data = replace(data, sites=sites, replacements=later.replacements)
    yield "replacements", data

    for table in (INSPECTIONS, COMMITMENTS):
        data = replace(data, optional={**data.optional, table.name: later.table(table)})
        yield table.name, data

    yield "site_details", later


def _at_prices_of(earlier: ProjectData, later: ProjectData) -> ProjectData:
    """Return the later inputs with the earlier prices of sites, suppliers and contracts."""
    prices = [name for name in _PRICES if name in SUPPLIERS.names]
    lives = later.table(SUPPLIERS).drop(columns=prices)
    suppliers = lives.merge(earlier.table(SUPPLIERS)[["supplier", *prices]], how="outer")
    contracts = earlier.table(COMMITMENTS)[["site_id", "filter_id", "cost"]]
    agreed = later.table(COMMITMENTS).drop(columns="cost").merge(contracts, how="left")
    priced = {
        t.name: t.conform(rows) for t, rows in ((SUPPLIERS, suppliers), (COMMITMENTS, agreed))
    }
    return replace(
        later,
        sites=later.sites.assign(**earlier.sites[_PRICES]),
        optional={**later.optional, **priced},
    )


def _media_dates(data: ProjectData) -> pd.Series:
    """Date each site's media in service, as text so that two blanks are equal."""
    logged = data.replacements.groupby("site_id")["replaced_on"].max()
    dates = data.sites[["installed_on"]].assign(log=logged.reindex(data.sites["site_id"]).array)
    return dates.max(axis=1).dt.strftime("%F").fillna("")


def _with_sites_of(earlier: ProjectData, later: ProjectData) -> ProjectData:
    """Return the later inputs without the sites added, and with those removed as they last were."""
    before, after = set(earlier.sites["site_id"]), set(later.sites["site_id"])
    if before == after:
        return later

    def rows(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
        both = pd.concat([new[new["site_id"].isin(before)], old[~old["site_id"].isin(after)]])
        return both.sort_values("site_id", kind="stable", ignore_index=True)

    by_site = {table.name: rows(earlier.table(table), later.table(table)) for table in _BY_SITE}
    return replace(
        later,
        sites=rows(earlier.sites, later.sites),
        replacements=rows(earlier.replacements, later.replacements),
        daily_workload=rows(earlier.daily_workload, later.daily_workload),
        daily_turbidity=rows(earlier.daily_turbidity, later.daily_turbidity),
        optional={**later.optional, **by_site},
    )
