"""The decisions at works with banks, wear by age, opening and closing dates, or no flows."""

import numpy as np
import pandas as pd
import pytest
from in_memory import analysed, facts

from lsr_core.decisions import Scenario, compare_scenarios, design_sites, plan_replacements
from lsr_core.errors import SettingsError
from lsr_core.project.settings.decisions import DesignSettings, PlanSettings

FEW = {"forecast": {"futures": 2000}}
SITE = {
    "site_id": "A",
    "filters": 4,
    "installed_on": "2018-04-01",
    "annual_workload": 400,
    "workload_scale": 1e-3,
    "life_years_low": 8,
    "life_years_high": 12,
}
CLOCKWORK = SITE | {"life_years_low": 9.49, "life_years_high": 9.51}
"""Its media wears out on about 1 October 2027, a year and a half ahead."""
HALF = [{"site_id": "A", "filter_id": name, "replaced_on": "2020-04-01"} for name in ("F1", "F2")]


def study(*sites, log=(), wear="age", **optional):
    return analysed(facts(sites, log, **optional), life={"wear": wear}, **FEW)


def planned(analysis, premium=0.5, cap=100):
    return plan_replacements(analysis, PlanSettings(cap=cap, premium=premium)).tables


def assert_simulation_agrees(years):
    gap = (years["simulated_spend"] - years["expected_spend"]).abs()
    assert (gap <= 4 * years["simulation_error"] + 0.005).all()


def test_more_demand_costs_nothing_where_wear_is_by_age():
    busier = [Scenario(name="x", demand=1.3, growth=0.05)]
    tables = compare_scenarios(study(SITE, log=HALF), busier).tables
    differences = ["difference", "difference_p10", "difference_p90"]
    assert (tables["scenario_budget"][differences] == 0).all(axis=None)
    tornado = tables["tornado"].set_index("factor")
    assert tornado.loc["demand", ["if_lower", "if_higher"]].tolist() == [0, 0]


def test_twice_the_demand_halves_the_wait_where_wear_is_by_workload():
    analysis = study(CLOCKWORK, log=HALF, wear="workload")
    budget = compare_scenarios(analysis, [Scenario(name="x", demand=2)]).tables["scenario_budget"]
    spend = budget.groupby("scenario")["replacement_cost"].agg(list)
    assert spend["baseline"] == pytest.approx([0, 7, 0, 7, 0], abs=0.01)
    assert spend["x"] == pytest.approx([7, 7, 0, 0, 0], abs=0.01)


def test_scenario_prices_count_each_bank_and_only_the_years_in_service():
    bought = {"turbidity": 1, "capital_cost": 2, "yearly_cost": 0.1, "cost_per_ml": 0.001}
    scenarios = [
        Scenario(name="prices", filter_price=2, fixed_price=1.2, sites=["A"]),
        Scenario(name="new", pretreatment=bought, sites=["B"]),
    ]
    brief = {"installed_on": None, "opens_on": "2027-04-01", "closes_on": "2029-04-01"}
    analysis = study(CLOCKWORK, CLOCKWORK | brief | {"site_id": "B"}, log=HALF)
    tables = compare_scenarios(analysis, scenarios).tables
    found = tables["scenario_budget"].groupby("scenario")["difference"].agg(list)
    assert found["prices"] == pytest.approx([0, 2 + 1, 0, 2 + 1, 0], abs=0.01)
    assert found["new"] == pytest.approx([0, 2.5, 0.5, 0, 0])
    sweep = tables["cost_sweep"].query("share_of_filter_cost == 0.05 and years_ahead == 5")
    assert sweep["expected_cost"].tolist() == pytest.approx([1 + 14, 0.4], abs=0.01)


@pytest.mark.parametrize(("wear", "theta"), [("age", 0), ("workload", 1)])
@pytest.mark.parametrize(("log", "banks"), [([], 1), (HALF, 2)])
def test_a_design_has_the_closed_form_cost(wear, theta, log, banks):
    analysis = study(CLOCKWORK, log=log, wear=wear)
    curve = design_sites(analysis, DesignSettings(filters=(1, 8))).tables["design_curve"]
    filters = np.arange(1, 9)
    life_years = 9.5 * (filters / 4) ** theta
    cost = 0.05 * filters + (filters + 5 * np.minimum(banks, filters)) / life_years
    np.testing.assert_allclose(curve["life_years"], life_years, rtol=1e-4)
    np.testing.assert_allclose(curve["cost_per_year"], cost, rtol=1e-4)


def test_two_banks_are_planned_as_two_works_of_their_size():
    half = SITE | {"filters": 2, "annual_workload": 200}
    apart = planned(study(half, half | {"site_id": "B", "installed_on": "2020-04-01"}))
    together = planned(study(SITE, log=HALF))
    banks, sites = together["plan_banks"], apart["plan"]
    assert banks[["bank_id", "filters"]].to_numpy().tolist() == [["others", 2], ["F1+F2", 2]]
    assert banks["action"].tolist() == ["bring_forward"] * 2
    pd.testing.assert_frame_equal(banks[sites.columns[1:]], sites.iloc[:, 1:], atol=2e-3)
    spends = [one["plan_years"]["expected_spend"] for one in (together, apart)]
    np.testing.assert_allclose(*spends, atol=2e-3)
    assert_simulation_agrees(together["plan_years"])
    (site,) = together["plan"].itertuples()
    assert site.replace_on == banks["replace_on"].min()
    assert site.extra_cost == pytest.approx(banks["extra_cost"].sum())
    assert together["plan_summary"]["brought_forward"].item() == 2


def test_a_filters_commitment_leaves_the_rest_free_to_be_planned():
    agreed = [{"site_id": "A", "filter_id": "F3", "replace_on": "2026-10-01"}]
    tables = planned(study(CLOCKWORK, commitments=agreed))
    assert tables["plan_banks"][["bank_id", "action", "planned_cost"]].to_numpy().tolist() == [
        ["F3", "committed", 6],
        ["others", "bring_forward", 8],
    ]
    np.testing.assert_allclose(tables["plan_years"]["expected_spend"], [6, 8, 0, 0, 0], atol=0.01)


def test_banks_that_share_an_agreed_date_pay_the_fixed_cost_once():
    agreed = [{"site_id": "A", "replace_on": "2027-04-01"}]
    years = planned(study(CLOCKWORK, log=HALF, commitments=agreed))["plan_years"]
    for column in ("expected_spend", "simulated_spend", "spend_without_plan"):
        np.testing.assert_allclose(years[column], [0, 4 + 5, 0, 0, 0], atol=0.01)

    # Either bank may now wear out first, and is then a job of its own.
    analysis = study(SITE, log=HALF, commitments=[agreed[0] | {"replace_on": "2029-04-01"}])
    tables = planned(analysis)
    older, newer = tables["plan_banks"]["chance_as_planned"]
    assert 0.1 < older < newer < 0.9
    spend = tables["plan_years"]["expected_spend"]
    assert spend[3] == pytest.approx(7 * (older + newer) - 5 * older * newer, abs=0.1)
    assert spend[:3].sum() == pytest.approx(1.5 * 7 * (2 - older - newer), abs=0.01)
    assert_simulation_agrees(tables["plan_years"])


@pytest.mark.parametrize(
    ("closes_on", "action", "saving"),
    [
        ("2020-01-01", "wear_out", 0),
        ("2028-01-01", "wear_out", 0),  # run on for its last three months
        ("2033-01-01", "bring_forward", 9 * (1.5 * 1.035**-1.5 - 1.035**-1)),
    ],
)
def test_a_works_that_closes_is_planned_for_its_remaining_years(closes_on, action, saving):
    tables = planned(study(CLOCKWORK | {"closes_on": closes_on}))
    assert tables["plan"]["action"].item() == action
    assert tables["plan"]["extra_cost"].item() == pytest.approx(-saving, abs=0.002)
    spend = [0, 9 * bool(saving), 0, 0, 0]
    np.testing.assert_allclose(tables["plan_years"]["expected_spend"], spend, atol=0.01)
    assert_simulation_agrees(tables["plan_years"])


def test_a_distant_closing_date_is_as_good_as_none():
    costs = {"operating_cost": 0, "filter_cost": 1, "fixed_cost": 5, "discount_rate": 0.1}
    never, *distant = (
        planned(analysed(facts([SITE | {"closes_on": day}]), costs=costs, **FEW))["plan"]
        for day in (None, "2110-01-01", "2199-01-01")
    )
    for plan in distant:
        pd.testing.assert_frame_equal(plan, never, atol=0.005)


def test_nothing_is_planned_before_a_works_opens():
    short = {"life_years_low": 1.49, "life_years_high": 1.51}
    analysis = study(SITE | short | {"installed_on": None, "opens_on": "2028-04-01"})
    tables = planned(analysis, premium=3)
    assert tables["plan"]["replace_on"].item() == pd.Timestamp("2029-04-01")
    np.testing.assert_allclose(tables["plan_years"]["expected_spend"], [0, 0, 0, 9, 36], atol=0.02)
    assert_simulation_agrees(tables["plan_years"])
    # A cap that only a date before the opening could meet.
    assert not planned(analysis, premium=0, cap=[9, 9, 9, 1, 1])["plan_summary"]["fits"].item()


def test_every_decision_is_made_from_a_register_with_no_flows():
    sites = [
        {"site_id": name, "filters": 4, "installed_on": f"{year}-04-01"}
        for name, year in (("A", 2014), ("B", 2017))
    ]
    closed = sites[0] | {"site_id": "C", "closes_on": "2025-01-01"}
    analysis = analysed(facts([*sites, closed], HALF), life={"prior": {"years": [10, 15]}}, **FEW)
    assert {site.workload_source for site in analysis.sites} == {"none"}
    today = design_sites(analysis, DesignSettings()).tables["design"].query("rank == 0")
    assert today["site_id"].tolist() == ["A", "B"]
    assert today["life_years"].between(10, 15).all()

    scenarios = [Scenario(name="same"), Scenario(name="busy", demand=1.5)]
    _, same, busy = compare_scenarios(analysis, scenarios).tables["scenario_total"]["difference"]
    assert same == 0 < busy
    by_volume = Scenario(name="x", pretreatment={"turbidity": 1, "cost_per_ml": 1})
    with pytest.raises(SettingsError, match="no site has a flow"):
        compare_scenarios(analysis, [by_volume])

    tables = planned(analysis)
    assert_simulation_agrees(tables["plan_years"])
    unplanned = 1.5 * analysis.budget.tables["budget"]["replacement_cost"]
    np.testing.assert_allclose(tables["plan_years"]["spend_without_plan"], unplanned, 5e-3)
