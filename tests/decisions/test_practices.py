"""Decisions at works with two stages, stated intervals, planned jobs and freezes."""

import in_memory
import numpy as np
import pandas as pd
import pytest
from two_stages import CARBON_JOB, SAND_JOB, facts, filters, sections, timed, works

from lsr_core.decisions import (
    DesignSettings,
    PlanSettings,
    Scenario,
    compare_scenarios,
    design_sites,
    plan_replacements,
)
from lsr_core.decisions.backlog import backlog_under
from lsr_core.decisions.options import price_options
from lsr_core.decisions.peak import fewest_for_peak

CARBON_YEARS = np.array([0, 1, 0, 0, 1]) * CARBON_JOB
SAND_YEARS = np.array([0, 0, 0, 1, 0]) * SAND_JOB


def freeze(starts_on, ends_on):
    return [{"kind": "freeze", "starts_on": starts_on, "ends_on": ends_on}]


@pytest.fixture(scope="module")
def study():
    return in_memory.analysed(facts(), **timed())


@pytest.fixture(scope="module")
def flowing():
    return in_memory.analysed(facts(sites=[works(annual_workload=1000)]), **timed())


def test_only_worn_media_pays_the_premium(study):
    tables = plan_replacements(study, PlanSettings(cap=1e6, premium=0.01)).tables
    banks, years = tables["plan_banks"].set_index("media"), tables["plan_years"]
    assert banks["action"].to_dict() == {"Sand": "wear_out", "GAC": "scheduled"}
    assert banks.at["GAC", "replace_on"] == pd.Timestamp("2027-10-01")
    for column in ("expected_spend", "simulated_spend"):
        assert years[column].tolist() == pytest.approx(CARBON_YEARS + 1.01 * SAND_YEARS, abs=0.2)


def test_a_schedule_that_was_learnt_pays_no_premium_for_all_time():
    """Media that would last 30 years goes at 10, so its cost is a geometric series."""
    life = {"filters": 1, "life_years_low": 29, "life_years_high": 31}
    sites = [life | {"site_id": f"S{n}", "installed_on": "1970-04-01"} for n in range(8)]
    log = [
        {"site_id": site["site_id"], "replaced_on": f"{year}-04-01", "reason": "planned"}
        for site in sites
        for year in range(1980, 2021, 10)
    ]
    study = in_memory.analysed(in_memory.facts(sites, log))
    model = study.models.of(study.sites[0])
    free, dear = (price_options(model, 0, [None], premium=p, discount_rate=0.05) for p in (0, 1))
    assert free[0].cost == pytest.approx(6 * 1.05**-4 / (1 - 1.05**-10), rel=0.05)
    assert dear[0].cost == pytest.approx(free[0].cost, rel=0.04)
    assert dear[0].spend.sum() == pytest.approx(free[0].spend.sum(), rel=0.02)


@pytest.mark.parametrize(
    ("events", "day"), [([], "2027-04-01"), (freeze("2027-03-01", "2027-05-01"), "2026-04-01")]
)
def test_a_scheduled_job_is_brought_forward_but_not_into_a_freeze(events, day):
    """The carbon is due in 2028/29, which has no money."""
    known = facts(listed=filters(carbon="2025-10-01"))
    study = in_memory.analysed(known, **timed(event=events))
    wanted = PlanSettings(cap=[1000, 1000, 50, 1000, 1000], premium=0)
    carbon = plan_replacements(study, wanted).tables["plan_banks"].set_index("media").loc["GAC"]
    assert (carbon["action"], carbon["replace_on"]) == ("bring_forward", pd.Timestamp(day))


def test_a_scheduled_job_waits_for_money_and_a_works_has_one_row(study, flowing):
    tables = backlog_under(study, [1000, 50, 1000, 1000, 1000]).tables
    assert tables["backlog"]["backlog_cost"].tolist() == [0, CARBON_JOB, 0, 0, 0]
    assert tables["backlog"]["expected_spend"].tolist()[:4] == [0, 0, CARBON_JOB, SAND_JOB]
    tables = backlog_under(flowing, [1000, 50, 1000, 1000, 1000]).tables
    (site,) = tables["backlog_sites"].itertuples()
    # The carbon is late by half a year, and takes the works' whole flow.
    assert (site.chance_of_waiting, site.worn_volume) == pytest.approx((1, 500), rel=0.02)


def test_a_job_that_is_waiting_is_not_done_in_a_freeze():
    study = in_memory.analysed(facts(), **timed(event=freeze("2028-04-01", "2029-04-01")))
    years = backlog_under(study, [1000, 50, 1000, 1000, 1000]).tables["backlog"]
    assert years["backlog_cost"].tolist()[:4] == [0, CARBON_JOB, CARBON_JOB, 0]


def test_dirtier_water_hastens_wear_but_not_a_schedule(study):
    faster = Scenario(name="x", turbidity=1.5, elasticity=-1)
    tables = compare_scenarios(study, [faster]).tables
    years = tables["scenario_budget"].query("scenario == 'x'")["replacement_cost"]
    # The sand's 3.5 years become 2.3.
    assert years.tolist() == pytest.approx(CARBON_YEARS + np.roll(SAND_YEARS, -1), abs=1)
    row = tables["cost_sweep"].query("share_of_filter_cost == 0.1 and years_ahead == 5")
    media = 4 * 100 + 2 * 30
    assert row["expected_cost"].item() == pytest.approx(0.5 * media + 800, rel=0.002)
    assert row["operating_cost"].item() == pytest.approx(0.1 * media / 6)


def test_a_works_buys_one_pretreatment(flowing):
    plant = {"turbidity": 1, "capital_cost": 1000, "yearly_cost": 20, "cost_per_ml": 0.1}
    totals = compare_scenarios(flowing, [Scenario(name="x", pretreatment=plant)]).tables
    assert totals["scenario_total"]["difference"].iloc[1] == pytest.approx(1000 + 5 * (20 + 100))


def test_a_kind_with_no_link_keeps_its_life_and_is_named():
    sand = works(
        life_years_low=None,
        life_years_high=None,
        turbidity=1,
        annual_workload=1000,
        sand="2025-10-01",
    )
    life = {"model": "power", "values": {"a": 10_000, "b": -1, "shape": 1e9}}
    study = in_memory.analysed(facts(sites=[sand]), **timed(life=life))
    decision = compare_scenarios(study, [Scenario(name="x", turbidity=1.5)])
    (message,) = (one.message for one in decision.findings if one.code == "link_unsupported")
    assert "life of GAC" in message and "left as it is" in message
    assert decision.tables["scenario_total"]["difference"].iloc[1] == pytest.approx(0, abs=1)


def test_each_stage_is_designed_and_no_size_outlasts_its_schedule():
    sand = works(
        life_years_low=None, life_years_high=None, annual_workload=1000, replace_every_years=12
    )
    life = {"model": "pooled", "values": {"mean": 2500, "shape": 1e9}}
    study = in_memory.analysed(facts(sites=[sand]), **timed(life=life))
    curve = design_sites(study, DesignSettings(filters=(2, 8))).tables["design_curve"]
    own = curve[curve["media"] == "Sand"]
    sizes = np.arange(2, 9)
    lives = np.minimum(2.5 * sizes, 12)
    assert own["life_years"].tolist() == pytest.approx(lives, rel=0.02)
    costs = 10 * sizes + (100 * sizes + 200) / lives
    assert own["cost_per_year"].tolist() == pytest.approx(costs, rel=0.02)
    assert curve.loc[curve["media"] == "GAC", "life_years"].tolist() == pytest.approx(
        [3] * 7, rel=0.01
    )


def test_two_kinds_in_one_stage_share_its_peak():
    """Each filter of 10 m² can pass 1.8 Ml a day, and the peak is 5.1."""
    listed = [row | {"stage": "First", "filter_area": 10} for row in filters()]
    meters = in_memory.metered("A", np.full(400, 5.1))
    known = in_memory.facts([works()], workload=meters, filters=listed)
    sites = in_memory.analysed(known, **sections()).histories[0]
    assert list(fewest_for_peak(known, sites).values()) == [2 + 1, 1 + 1]
