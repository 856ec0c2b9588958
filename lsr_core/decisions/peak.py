"""The fewest filters that can carry a works' metered peak, with one out of service."""

import math

import pandas as pd

from lsr_core.history.site import SiteHistory
from lsr_core.schemas.project_data import ProjectData

PEAK_YEARS = 3
HIGHEST_RATE_M_PER_H = 7.5
"""Assumed: the most that a rapid gravity filter should be asked to pass."""
_FEWEST_DAYS = 300
_WHOLE_DAY = 0.9


def fewest_for_peak(data: ProjectData, sites: list[SiteHistory]) -> dict[str, int]:
    """Find that number, which is never above today's, for each site with most of a year metered.

    A filter can pass the assumed rate over its area. With no area, it can pass its share of the
    works' highest day ever, one filter being out. Each part of a works has its share of the flow,
    and the result is by `key`.
    """
    days = data.daily_workload[data.daily_workload["measured_fraction"] >= _WHOLE_DAY]
    daily_ml = days["measured_ml"] / days["measured_fraction"]
    recent = days["date"] >= pd.Timestamp(data.as_of) - pd.DateOffset(years=PEAK_YEARS)
    peaks = daily_ml[recent].groupby(days["site_id"]).agg(["max", "size"])
    peak_ml = peaks.loc[peaks["size"] >= _FEWEST_DAYS, "max"]
    highest_ml, fewest = daily_ml.groupby(days["site_id"]).max(), {}
    for site in (one for one in sites if peak_ml.get(one.site_id)):
        each_ml = site.flow_share * highest_ml[site.site_id] / max(site.filters - 1, 1)
        if site.filter_area_m2:
            each_ml = HIGHEST_RATE_M_PER_H * site.filter_area_m2 * 24 / 1000
        working = math.ceil(site.flow_share * peak_ml[site.site_id] / each_ml - 1e-9)
        fewest[site.key] = min(working + 1, site.filters)
    return fewest


def peak_limit(designs: pd.DataFrame) -> str:
    """Say how far the peak bounds the best designs in a `design` table."""
    best = designs[designs["rank"] == 1]
    unmetered, below = best["fewest_for_peak"].isna(), best["filters"] < best["fewest_for_peak"]
    unmetered, below = (mask.groupby(best["site_id"]).any() for mask in (unmetered, below))
    words = []
    if not unmetered.all():
        words.append(
            f"A works needs enough filters for its highest metered day of the last {PEAK_YEARS} "
            f"years with one out of service: at an assumed {HIGHEST_RATE_M_PER_H} m/h, or with no "
            "filter_area at what its filters have passed before."
        )
    if below.any():
        words.append(f"At {below.sum():,} works the bounds given allow fewer, so it is not met.")
    if unmetered.any():
        words.append(
            f"At {unmetered.sum():,} works the meters do not show the peak flow: check it before "
            "removing any filter."
        )
    return " ".join(words)
