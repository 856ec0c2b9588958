import gc
import weakref
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import worlds
from in_memory import (
    AS_OF,
    PAPER_WORKLOAD,
    PLUG_IN,
    analysed,
    facts,
    forecast,
    metered,
    paper_facts,
    report,
)
from scipy import stats

from lsr_core.errors import DataError
from lsr_core.forecast.calendar import Calendar
from lsr_core.validation.results import check_report

EXPERT = {
    "site_id": "A",
    "filters": 4,
    "life_mean": 500,
    "life_shape": 8000,
    "annual_workload": 400,
    "workload_scale": 10,
}
COSTS = ["expected_cost", "p10", "p50", "p80", "p90"]


@pytest.fixture(scope="module")
def utility():
    return worlds.simulate(worlds.Case("papers", "inverse_gaussian", seed=7))[2]


@pytest.fixture(scope="module")
def tonight(utility):
    return report(utility, diagnosed=False)


def assert_simulation_agrees(budget, slack):
    allowed = 4 * budget["simulation_error"] + slack
    assert ((budget["simulated_mean"] - budget["expected_cost"]).abs() <= allowed).all()


def test_expected_values_agree_with_the_simulation_within_its_error(tonight):
    assert_simulation_agrees(tonight["budget"], 0)
    assert_simulation_agrees(tonight["budget_total"], 0)
    assert_simulation_agrees(tonight["site_budget"], 0.02)
    assert tonight["diagnostics"].query("check != 'turbidity_in_fitted_range'")["passed"].all()


@pytest.mark.parametrize("known", [{"installed_on": "2019-04-01"}, {"workload_to_date": 900}, {}])
def test_they_agree_on_every_basis_with_uncertain_lives_and_rates(known):
    paper = paper_facts()
    sites = paper.sites.assign(**known)
    tables = report(facts(sites, paper.replacements), False, workload=PAPER_WORKLOAD)
    assert_simulation_agrees(tables["budget"], 0.02)
    assert_simulation_agrees(tables["site_budget"], 0.02)


def test_the_order_of_rows_changes_nothing(utility, tonight):
    frames = ("sites", "replacements", "daily_workload", "daily_turbidity")
    shuffled = {name: getattr(utility, name).sample(frac=1, random_state=0) for name in frames}
    again = report(replace(utility, **shuffled), diagnosed=False)
    for name in ("budget", "site_budget", "sites", "parameters"):
        pd.testing.assert_frame_equal(again[name], tonight[name], check_exact=True)


def test_a_quiet_night_moves_the_budget_by_under_half_a_percent(utility):
    def as_of(day):
        daily = {
            name: (frame := getattr(utility, name))[frame["date"] < pd.Timestamp(day)]
            for name in ("daily_workload", "daily_turbidity")
        }
        return report(replace(utility, as_of=day, **daily), diagnosed=False)

    replaced = set(utility.replacements["replaced_on"].dt.date)
    day = next(d for back in range(31, 60) if (d := AS_OF - timedelta(back)) not in replaced)
    before, after = as_of(day - timedelta(1)), as_of(day)
    np.testing.assert_allclose(after["budget_total"][COSTS], before["budget_total"][COSTS], 0.005)
    whole_years = [tables["budget"]["expected_cost"][1:] for tables in (after, before)]
    np.testing.assert_allclose(*whole_years, rtol=0.005)


def test_a_site_keeps_its_uncertain_rate_through_its_replacements():
    site = {"site_id": "A", "filters": 1, "life_mean": 100, "life_shape": 1e4}
    known = facts([{**site, "annual_workload": 400, "workload_to_date": 0}])
    result = forecast(known, workload=PAPER_WORKLOAD)["A"]

    generator, count = np.random.default_rng(0), 8000
    scale_ml = (400 + 98.15) / generator.gamma(12.456 + 3.138, size=count)
    left_ml, replaced = generator.wald(100, 1e4, count), np.zeros(count)
    for _ in range(5 * 500):
        left_ml -= generator.gamma(12.456 / 500, scale_ml)
        worn = left_ml <= 0
        replaced += worn
        left_ml[worn] = generator.wald(100, 1e4, worn.sum())
    assert result.expected_replacements[60] == pytest.approx(replaced.mean(), rel=0.012)
    ours = result.banks[0].replacements.simulated.sum(axis=1)
    assert ours.std() == pytest.approx(replaced.std(), rel=0.05)


def test_an_age_rules_out_the_rates_at_which_the_media_would_already_have_gone():
    site = {"site_id": "A", "filters": 1, "life_mean": 4000, "life_shape": 4e5}
    known = facts([{**site, "annual_workload": 400, "installed_on": "2016-04-01"}])
    result = forecast(known, workload=PAPER_WORKLOAD)["A"]

    generator, count = np.random.default_rng(0), 400_000
    scale_ml = (400 + 98.15) / generator.gamma(12.456 + 3.138, size=count)
    left_ml = generator.wald(4000, 4e5, count) - generator.gamma(12.456 * 10, scale_ml)
    worn = (generator.gamma(12.456 * 2, scale_ml) > left_ml)[left_ml > 0]
    assert result.failure_probability[24] == pytest.approx(worn.mean(), abs=0.02)


def test_sites_share_the_networks_draw_unless_values_are_plugged_in():
    sites = [
        {"site_id": name, "filters": 20, "annual_workload": 900, "workload_scale": 0.1}
        | {"workload_to_date": 0}
        for name in "AB"
    ]
    lives = [
        {"site_id": "A", "filter_id": n, "workload": ml} for n, ml in enumerate([400, 700, 560])
    ]

    def correlation(**sections):
        analysis = analysed(facts(sites, lives), life={"model": "pooled"}, **sections)
        models = map(analysis.models.of, analysis.sites)
        return stats.spearmanr(*(one.remaining_years(one.paths)[0] for one in models)).statistic

    assert correlation() > 0.7
    assert abs(correlation(forecast=PLUG_IN)) < 0.04


def test_remaining_life_percentiles_lie_on_the_failure_curve():
    for known in ({"workload_to_date": 900}, {"installed_on": "2024-01-10"}, {}):
        tables = report(facts([EXPERT | known]))
        curve = tables["site_curves"]
        years = tables["sites"].filter(like="remaining_years").iloc[0].astype(float)
        reached = np.interp(years, curve["years_ahead"], curve["failure_probability"])
        np.testing.assert_allclose(reached, [0.1, 0.5, 0.9], atol=0.01)


def test_costs_by_financial_year_match_the_closed_form_for_unknown_media():
    tables = report(facts([EXPERT], as_of=date(2027, 10, 1)))
    budget, left = tables["budget"], 183 / 366
    per_year = 4 * 0.05 + 9 / ((2000 + 10 / 2) / 400)
    assert budget["partial"].tolist() == [True] + [False] * 5
    assert budget["period_start"].iloc[1] == pd.Timestamp("2028-04-01")
    assert budget["period_end"].iloc[-1] == pd.Timestamp("2033-03-31")
    np.testing.assert_allclose(
        budget["expected_cost"], per_year * np.array([left, 1, 1, 1, 1, 1]), 1e-5
    )
    total = tables["budget_total"].iloc[0]
    discounted = per_year * (1.035**-left - 1.035 ** -(left + 5)) / np.log(1.035)
    assert total["present_value"] == pytest.approx(discounted, rel=1e-5)
    assert (total["period_start"], total["partial"]) == (pd.Timestamp("2028-04-01"), False)


def test_there_is_no_partial_period_on_the_first_day_of_the_year():
    calendar = Calendar.starting(date(2026, 4, 1), "04-01", 5)
    assert not calendar.partial.any()
    assert calendar.edge_years.tolist() == [0, 1, 2, 3, 4, 5]


def test_a_site_with_no_flow_costs_only_its_running():
    life = {"filters": 2, "life_mean": 500, "life_shape": 8000, "workload_to_date": 990}
    sites = [{"site_id": "A", "annual_workload": 0, **life}, {"site_id": "B", **life}]
    tables = report(facts(sites, workload=metered("B", np.repeat([2.0, 0], 400))))
    check_report(tables, "AB")
    assert tables["budget_total"][COSTS].iloc[0].tolist() == pytest.approx([1.0] * 5)
    assert tables["sites"]["status"].str.contains("no_flow").all()


def test_a_slip_in_units_is_named_and_not_forecast():
    with pytest.raises(DataError, match=r"Site A would wear out.*Check the units"):
        forecast(facts([EXPERT | {"annual_workload": 4e8}]))
    tables = report(facts([EXPERT | {"annual_workload": 4e4, "workload_to_date": 9000}]))
    assert {"life_implausible", "media_overdue"} <= set(tables["quality"]["code"])


def test_a_sites_model_is_freed_without_the_garbage_collector():
    analysis = analysed(facts([EXPERT]))
    model = analysis.models.of(analysis.sites[0])
    gc.disable()
    try:
        assert model.forecast(model.paths).banks[0].replacements.by_step.any()
        held = [weakref.ref(part) for part in (model, model.solver, *model.banks)]
        del model
        assert [one() for one in held] == [None] * 3
    finally:
        gc.enable()
