"""A works with two stages is one row of each site's table, and the sum of its parts."""

from datetime import date

import in_memory
import pandas as pd
import pytest
from two_stages import CARBON_JOB, SAND_JOB, YEARLY, facts, timed, works

from lsr_core.results.period import Outturn, Period
from lsr_core.results.sites import life_records
from lsr_core.validation.results import ReportError, check_report


@pytest.fixture(scope="module")
def tables():
    return in_memory.report(facts(sites=[works(annual_workload=1000)]), diagnosed=False, **timed())


def test_a_works_has_all_its_filters_its_first_job_and_its_main_life(tables):
    (site,) = tables["sites"].itertuples()
    assert (site.filters, site.banks, site.annual_workload) == (6, 2, 1000)
    assert site.installed_on == pd.Timestamp("2019-10-01")
    assert (site.remaining_years_p50, site.mean_life_years) == pytest.approx((1.5, 10), abs=0.02)
    banks = tables["banks"].set_index("media")
    assert banks["job_cost"].to_dict() == {"Sand": SAND_JOB, "GAC": CARBON_JOB}
    assert banks["stage"].tolist() == ["Sand", "GAC"]


def test_its_curves_add_up_both_stages(tables):
    curves = tables["site_curves"].set_index("years_ahead").loc[[1, 2, 4, 5]]
    assert curves["failure_probability"].tolist() == pytest.approx([0, 1, 1, 1], abs=0.01)
    assert curves["expected_replacements"].tolist() == pytest.approx([0, 1, 2, 3], abs=0.01)
    cost = 5 * YEARLY + SAND_JOB + 2 * CARBON_JOB
    assert curves["expected_cost"].iloc[-1] == pytest.approx(cost, rel=0.002)


def test_the_kinds_must_add_up_to_the_budget(tables):
    check_report(tables, ["A"])
    sand = tables["media_budget"].query("media == 'Sand'")
    with pytest.raises(ReportError, match="media_budget adds up"):
        check_report(tables | {"media_budget": sand}, ["A"])


def test_a_period_has_both_stages_jobs_and_a_top_up_is_only_spend():
    log = [
        {
            "site_id": "A",
            "media": "Sand",
            "replaced_on": "2026-06-01",
            "reason": "top_up",
            "cost": 7,
        },
        {
            "site_id": "A",
            "media": "GAC",
            "replaced_on": "2027-10-01",
            "reason": "planned",
            "cost": 120,
        },
    ]
    analysis = in_memory.analysed(facts(log, date(2028, 4, 1)), **timed())
    tables = Outturn(analysis, Period(2026, 5, "04-01")).tables(None)
    years = tables["site_period"]
    assert years["actual_cost"].tolist() == pytest.approx([YEARLY + 7, YEARLY + 120, 0, 0, 0])
    assert years["actual_replacements"].tolist() == [0, 1, 0, 0, 0]
    left = [0, 0, 0, SAND_JOB, CARBON_JOB]
    assert years["forecast_replacement_cost"].tolist() == pytest.approx(left, abs=1)
    jobs = tables["period_jobs"][["media", "filters", "top_up"]]
    assert jobs.to_numpy().tolist() == [["Sand", 0, True], ["GAC", 2, False]]


def test_a_planned_job_is_never_listed_as_worn():
    sites = [{"site_id": "A", "filters": 2, "media": "Sand", "installed_on": "1990-01-01"}]
    reasons = {"2000-01-01": "worn", "2011-01-01": "planned", "2020-01-01": "worn"}
    log = [{"site_id": "A", "replaced_on": day, "reason": why} for day, why in reasons.items()]
    analysis = in_memory.analysed(in_memory.facts(sites, log))
    assert [one.worn for one in analysis.sites[0].sets[:3]] == [True] * 3
    lives = life_records(analysis)
    assert lives["worn"].tolist() == [True, False, True, False]
    assert lives["planned"].tolist() == [False, True, False, False]
    assert set(lives["media"]) == {"Sand"}
