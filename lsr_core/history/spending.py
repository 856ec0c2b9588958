"""What past replacements cost, and how that compares with the list prices."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd
from scipy import stats

from lsr_core.findings import CODES, Finding
from lsr_core.history.dates import financial_year, years_between
from lsr_core.history.prices import P90_SCORE, PriceIndex
from lsr_core.history.replacements import FilterLog, Job, finding_at, place_of, plain_rows
from lsr_core.history.site import PaidJob, SiteHistory

_MOST_RATIO = 4.0
_NOTABLE_BIAS, _CONFIDENCE = 1.1, 0.95
_FEWEST_JOBS = 3
# With no index, older costs would mostly show inflation.
_UNINDEXED_YEARS = 5


def paid_jobs(site: SiteHistory, log: FilterLog, index: PriceIndex) -> tuple[PaidJob, ...]:
    """Price a site's past jobs. A new works' first media is part of building it, and is not one."""
    return tuple(
        _paid(site, job, index)
        for job in log.distinct_jobs()
        if job.day != site.opens_on or any(row["cost"] for row in job.rows)
    )


def _paid(site: SiteHistory, job: Job, index: PriceIndex) -> PaidJob:
    costed = [row for row in job.rows if row["cost"] is not None]
    # A row for the whole site holds the job's total.
    whole = [row for row in costed if row["filter_id"] is None]
    cost = sum(row["cost"] / index.on(row["replaced_on"]) for row in whole or costed)
    blank_share = 0.0 if whole else max(1 - len(costed) / job.filters, 0.0)
    place = place_of((whole or costed or job.rows)[0])
    list_cost, in_log = site.list_cost(job.filters), not job.rows[0].get("in_register")
    return PaidJob(job.day, job.filters, list_cost, cost, blank_share, place, in_log)


def cost_findings(
    sites: list[SiteHistory], log: pd.DataFrame, index: PriceIndex, as_of: date
) -> Iterator[Finding]:
    """Hold logged costs and contracts against the list prices."""
    for row in plain_rows(log[log["cost"].notna() & log["replaced_on"].isna()]):
        message = f"{place_of(row)}The cost has no replaced_on, so it is in no year. Give the date."
        yield finding_at(row, CODES.cost_unusable, message)
    usual: list[tuple[int, float]] = []
    for site in sites:
        yield from _odd_contracts(site)
        for job in (one for one in site.jobs if one.blank_share < 1):
            where = site.site_id, job.place.file, 1, job.place.row
            comparable = index.covers(job.day) or years_between(job.day, as_of) <= _UNINDEXED_YEARS
            if job.blank_share:
                message = (
                    f"{job.place}Only some of the {job.filters} filters replaced on {job.day} "
                    "have a cost, so the rest are added at list price. If the cost given is the "
                    "whole job's, put 0 in their rows."
                )
                yield CODES.cost_partly_blank.found(message, *where)
            elif comparable and (odd := _oddness(job.cost, job.list_cost)):
                message = f"{job.place}The job of {job.day} {odd}"
                yield CODES.cost_implausible.found(message, *where)
            elif comparable and job.list_cost:
                usual.append((financial_year(job.day, index.year_starts), job.cost / job.list_cost))
    if len(usual) >= _FEWEST_JOBS:
        years, ratios = np.array(usual).T
        costs = sites[0].costs
        assumed = costs.shared_factor.log_median + costs.job_factor.log_median
        yield _against_list_prices(np.log(ratios), years, assumed)


def _odd_contracts(site: SiteHistory) -> Iterator[Finding]:
    for day, (filters, cost) in site.contracts().items():
        if odd := _oddness(cost, site.list_cost(filters)):
            yield CODES.cost_implausible.found(f"The contract for {day} {odd}", site.site_id)
        if any(b.committed_on == day and b.contract_cost is None for b in site.banks):
            message = (
                f"Only some of the filters committed for {day} have a cost, so the rest are a job "
                "of their own at list price. If the cost is the whole job's, put 0 in their rows."
            )
            yield CODES.cost_partly_blank.found(message, site.site_id)


def _oddness(cost: float, list_cost: float) -> str:
    """Word a cost that is too far from its list price; empty if it is not."""
    if not list_cost or 1 / _MOST_RATIO <= cost / list_cost <= _MOST_RATIO:
        return ""
    return (
        f"costs {cost:,.0f} in real terms, against a list price of {list_cost:,.0f}. It is used "
        "as it is. Check its unit, and that a job's total is not repeated on each filter's row."
    )


def _against_list_prices(logs: np.ndarray, years: np.ndarray, assumed: float) -> Finding:
    """Split the log ratios' scatter between years and jobs, and test their mean for a bias."""
    count, mean = len(logs), logs.mean()
    _, year_of, sizes = np.unique(years, return_inverse=True, return_counts=True)
    yearly = np.bincount(year_of, logs) / sizes
    within, between = logs.var(ddof=1), 0.0
    if 1 < len(sizes) <= count - _FEWEST_JOBS:
        within = ((logs - yearly[year_of]) ** 2).sum() / (count - len(sizes))
        between = max(yearly.var(ddof=1) - (within / sizes).mean(), 0)
    error = np.sqrt(within / count + between / len(sizes))

    def span(centre: float, sd: float) -> str:
        return "[{:.2f}, {:.2f}]".format(*np.exp(centre + P90_SCORE * sd * np.array([-1, 1])))

    message = (
        f"In real terms, {count:,} jobs have typically cost {np.exp(mean):.2f} times their list "
        f"price, and the budget assumes {np.exp(assumed):.2f}. They suggest uncertainty = "
        f"{{ shared = {span(mean, np.sqrt(error**2 + between))}, each = {span(0, within**0.5)} }} "
        "under [costs]. Widen shared for what the market may do, which the past does not show."
    )
    least = max(np.log(_NOTABLE_BIAS), stats.t.ppf(_CONFIDENCE, count - 1) * error)
    return (CODES.price_bias if abs(mean - assumed) > least else CODES.price_ranges).found(message)
