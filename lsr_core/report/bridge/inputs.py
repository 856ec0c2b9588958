"""Turn one run's inputs into another's, one kind of input at a time."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from lsr_core.facts import Facts

_OPENING = ["workload_to_date", "workload_date"]
_READINGS = ["turbidity", "annual_workload"]
_PRICES = ["operating_cost", "filter_cost", "fixed_cost"]
_PLACE = ["file", "row"]


def known(facts: Facts) -> Facts:
    """Only what bears on the forecast: no labels, no row order, nothing after the as-of date."""
    as_of = pd.Timestamp(facts.as_of)
    sites = facts.sites.drop(columns=_PLACE, errors="ignore").assign(name=None, region=None)
    sites = sites.sort_values("site_id", ignore_index=True)
    not_installed = sites["installed_on"] > as_of
    sites.loc[not_installed | (sites["workload_date"] > as_of), _OPENING] = None
    sites.loc[not_installed, "installed_on"] = None
    log = facts.replacements.drop(columns=_PLACE, errors="ignore")
    log = log[~(log["replaced_on"] > as_of)]
    log = log.sort_values("site_id", kind="stable", ignore_index=True)
    return replace(facts, sites=sites, replacements=log, findings=(), input_hashes=())


def input_steps(earlier: Facts, later: Facts) -> Iterator[tuple[str, Facts]]:
    """Each cause, with the inputs as they are once it has happened. Both ends are `known`.

    The list of sites and their prices stay the earlier run's throughout.
    """
    later = _with_sites_of(earlier, later)
    facts = replace(earlier, as_of=later.as_of)
    yield "time", facts

    # A register that is reset for new media is part of that replacement, and not a reading.
    renewed = _media_dates(earlier) != _media_dates(later)
    sites = facts.sites.assign(**later.sites[_READINGS])
    sites.loc[~renewed, _OPENING] = later.sites.loc[~renewed, _OPENING]
    facts = replace(
        facts,
        sites=sites,
        daily_workload=later.daily_workload,
        daily_turbidity=later.daily_turbidity,
    )
    yield "readings", facts

    sites = sites.assign(**later.sites[["installed_on", *_OPENING]])
    yield "replacements", replace(facts, sites=sites, replacements=later.replacements)

    yield "site_details", replace(later, sites=later.sites.assign(**earlier.sites[_PRICES]))


def _media_dates(facts: Facts) -> pd.Series:
    """When each site's media in service was installed, as text so that two blanks are equal."""
    logged = facts.replacements.groupby("site_id")["replaced_on"].max()
    dates = facts.sites[["installed_on"]].assign(log=logged.reindex(facts.sites["site_id"]).array)
    return dates.max(axis=1).dt.strftime("%F").fillna("")


def _with_sites_of(earlier: Facts, later: Facts) -> Facts:
    """The later inputs without the sites added, and with those removed as they last were."""
    before, after = set(earlier.sites["site_id"]), set(later.sites["site_id"])
    if before == after:
        return later

    def rows(name: str) -> pd.DataFrame:
        old, new = getattr(earlier, name), getattr(later, name)
        both = pd.concat([new[new["site_id"].isin(before)], old[~old["site_id"].isin(after)]])
        return both.sort_values("site_id", kind="stable", ignore_index=True)

    return replace(
        later,
        sites=rows("sites"),
        replacements=rows("replacements"),
        daily_workload=rows("daily_workload"),
        daily_turbidity=rows("daily_turbidity"),
    )
