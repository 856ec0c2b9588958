"""The backlog under a cap, against a simulation that takes one future and one job at a time."""

from datetime import date

import numpy as np
import pytest
from by_age import LIFE, RISK, analysed, works, years_left

from lsr_core.decisions.backlog import backlog_under

AGES = (11, 10, 9.5, 9, 8, 7, 6, 2)
SITES = [
    works(f"S{at}", age, 1 + at % 3, criticality=(1, 5, None)[at % 3], annual_workload=1000 + at)
    for at, age in enumerate(AGES)
]


def one_future(cap, years, due, later):
    """Return each year's spend, backlog and worn volume, and which works waited."""
    figures, waited = np.zeros((3, years)), np.zeros(len(SITES))
    for year in range(years):
        queue = [at for at in range(len(SITES)) if due[at] < year + 1]
        for at in sorted(queue, key=lambda at: (-(SITES[at]["criticality"] or 1), due[at])):
            price, start = 100 * SITES[at]["filters"] + 200, max(due[at], year)
            if figures[0, year] + price <= cap:
                figures[0, year] += price
                due[at] = start + later.pop()
            else:
                figures[1:, year] += price, (year + 1 - start) * SITES[at]["annual_workload"]
                waited[at] = 1
    return figures, waited


def simulated(cap, years, count=4000):
    generator = np.random.default_rng(0)
    dues = np.array([years_left(age, count, generator) for age in AGES]).T
    later = LIFE.rvs(30 * count, generator).tolist()
    figures, waited = zip(*(one_future(cap, years, due, later) for due in dues), strict=True)
    return np.array(figures), np.array(waited)


@pytest.fixture(scope="module")
def study():
    return analysed(SITES, futures=4000, budget={"years": 14})


@pytest.mark.parametrize("cap", [450, 800])
def test_the_backlog_matches_an_independent_simulation(study, cap):
    figures, waited = simulated(cap, 14)
    tables = backlog_under(study, cap).tables
    names = ["expected_spend", "backlog_cost", "worn_volume"]
    for name, own in zip(names, figures.transpose(1, 0, 2), strict=True):
        allowed = 4 * np.sqrt(2 / len(own)) * own.std(axis=0) + 0.02 * own.mean(axis=0) + 1
        assert (abs(tables["backlog"][name] - own.mean(axis=0)) < allowed).all(), name
    chances = tables["backlog_sites"]["chance_of_waiting"]
    assert chances.tolist() == pytest.approx(waited.mean(axis=0), abs=0.035)
    assert chances[1] < chances[0]
    ever = tables["backlog_summary"]["chance_of_waiting"].item()
    assert ever == pytest.approx(waited.any(axis=1).mean(), abs=0.02)


def test_the_clear_cap_is_the_least_that_is_clear_eight_times_in_ten(study):
    cap = backlog_under(study, 500).tables["backlog_summary"]["clear_cap"].item()
    at, below = (backlog_under(study, one).tables["backlog_summary"] for one in (cap, cap - 1))
    assert at["chance_of_waiting"].item() <= 0.2 < below["chance_of_waiting"].item()
    assert simulated(cap, 14, 1500)[1].any(axis=1).mean() < 0.23


@pytest.mark.parametrize("cap", [None, 1e9])
def test_with_no_cap_nothing_waits_and_the_spend_is_the_budgets(cap):
    sites = [*SITES, works("Closing", 9, closes_on="2029-01-01"), works("Undated", 0)]
    sites[-1]["installed_on"] = None
    log = [{"site_id": "S2", "replaced_on": "2022-01-01", "filter_id": "F1"}]
    agreed = [
        {"site_id": "S0", "replace_on": "2027-01-01", "cost": 350},
        {"site_id": "S1", "replace_on": "2030-01-01", "hold": True},
        {"site_id": "S2", "replace_on": "2027-06-01"},
    ]
    settings = {"uncertainty": RISK, "budget": {"years": 14}, "as_of": date(2026, 10, 1)}
    study = analysed(sites, log, agreed, **settings)
    years, budget = backlog_under(study, cap).tables["backlog"], study.budget.tables["budget"]
    assert years[["backlog_cost", "chance_of_backlog", "worn_volume"]].sum(axis=None) == 0
    own = budget["simulated_mean"] - budget["operating_cost"]
    assert years["expected_spend"].tolist() == pytest.approx(own.tolist(), rel=1e-9)
    assert years["expected_spend"].sum() == pytest.approx(budget["replacement_cost"].sum(), 0.01)


def test_committed_jobs_and_this_years_spend_come_first():
    sites = [works("Done", 10), works("Agreed", 1), works("Worn", 40)]
    log = [{"site_id": "Done", "replaced_on": "2026-04-10", "cost": 300}]
    agreed = [{"site_id": "Agreed", "replace_on": "2027-06-01", "cost": 600}]
    study = analysed(sites, log, agreed, as_of=date(2026, 5, 1))
    years = backlog_under(study, 500).tables["backlog"]
    worn = 1 - LIFE.sf(43) / LIFE.sf(40 + 1 / 12)
    assert years["expected_spend"][:3].tolist() == pytest.approx([0, 600, 400 * worn], abs=5)
    assert years["worn_volume"].isna().all()


def test_a_job_above_the_cap_is_named_and_a_closed_works_stops_waiting():
    study = analysed([works("Big", 40, filters=9, closes_on="2029-06-01"), works("Small", 40)])
    decision = backlog_under(study, 500)
    assert [one.site_id for one in decision.findings if one.code == "job_above_cap"] == ["Big"]
    backlog = decision.tables["backlog"]["backlog_cost"]
    assert backlog[2:].tolist() == pytest.approx(
        [1100 * (1 - LIFE.sf(43) / LIFE.sf(40)), 0, 0], abs=15
    )
