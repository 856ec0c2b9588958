import re
from datetime import date
from itertools import product

import numpy as np
import pandas as pd
import pytest
import worlds
from in_memory import facts, report

from lsr_core.decisions.levelling import level, smallest_cap_factor
from lsr_core.validation.results import check_report

SITE = {
    "filters": 4,
    "life_mean": 500,
    "life_shape": 8000,
    "annual_workload": 400,
    "workload_scale": 1e-3,
}


@pytest.mark.parametrize("seed", range(20))
def test_levelling_matches_brute_force(seed):
    generator = np.random.default_rng(seed)
    costs, spends = generator.normal(size=(5, 4)), generator.exponential(size=(5, 4, 3))
    costs[generator.integers(5), 1:] = np.inf
    caps = generator.uniform(2, 6, 3)
    picks = np.array(list(product(range(4), repeat=5)))
    total = costs[np.arange(5), picks].sum(axis=1)
    factors = (spends[np.arange(5), picks].sum(axis=1) / caps).max(axis=1)
    factors[np.isinf(total)] = np.inf
    schedule = level(costs, spends, caps)
    if factors.min() > 1:
        assert schedule is None
    else:
        assert schedule.cost == pytest.approx(total[factors <= 1].min())
        assert schedule.gap < 1e-4
    assert smallest_cap_factor(costs, spends, caps)[0] == pytest.approx(factors.min())


def replacement_times(planned_years, used_ml=900, count=200_000, sets=40):
    """Straight from the lives, with workload as good as linear."""
    generator = np.random.default_rng(0)
    lives = generator.wald(2000, 128_000, 2 * count)
    wear_out = (lives[lives > used_ml][:count] - used_ml) / 400
    gaps = np.column_stack(
        [np.minimum(wear_out, planned_years), generator.wald(5, 320, (count, sets))]
    )
    return np.cumsum(gaps, axis=1), wear_out > planned_years


@pytest.mark.parametrize("day", ["2026-04-01", "2028-04-01", "2028-10-01", "2040-04-01"])
def test_the_budget_honours_a_commitment(day):
    site = {"site_id": "A", "workload_to_date": 900, **SITE}
    tables = report(facts([site], commitments=[{"site_id": "A", "replace_on": day}]))
    check_report(tables, ["A"])
    times, _ = replacement_times(int(day[:4]) - 2026 + (183 / 365) * (day[5:7] == "10"), sets=8)
    budget = tables["budget"]
    by_year = np.histogram(times, np.arange(6))[0] / len(times)
    np.testing.assert_allclose(budget["expected_replacements"], by_year, atol=0.003)
    assert (
        (budget["simulated_mean"] - budget["expected_cost"]).abs()
        <= 4 * budget["simulation_error"] + 0.002
    ).all()
    curve = tables["site_curves"]["expected_replacements"]
    assert curve[150] == pytest.approx((times < 12.5).sum(axis=1).mean(), abs=0.003)


def test_a_commitment_at_a_site_with_no_flow_is_still_paid_for():
    site = {"site_id": "A", **SITE, "annual_workload": 0}
    tables = report(facts([site], commitments=[{"site_id": "A", "replace_on": "2027-04-01"}]))
    assert tables["budget"]["replacement_cost"].tolist() == [0, 9, 0, 0, 0]


@pytest.mark.parametrize(
    ("installed", "day", "code"),
    [
        ("2026-01-01", "2026-06-01", "commitment_done"),
        ("2020-01-01", "2026-01-01", "commitment_missed"),
    ],
)
def test_a_commitment_that_is_done_or_missed_is_reported_and_not_paid_for(installed, day, code):
    sites = [{"site_id": "A", "installed_on": installed, **SITE}]
    tables = report(facts(sites, commitments=[{"site_id": "A", "replace_on": day}]))
    assert code in tables["sites"]["status"].item()
    pd.testing.assert_frame_equal(tables["budget"], report(facts(sites))["budget"])


def test_the_best_year_and_its_saving_match_a_simulation_of_all_future_costs():
    def discounted(planned_years):
        times, as_planned = replacement_times(planned_years, count=100_000, sets=60)
        costs = 1.5 * (1.035**-times).sum(axis=1) - 0.5 * as_planned * 1.035 ** -times[:, 0]
        return 9 * costs.mean()

    extra = np.array([discounted(year) for year in range(5)]) - discounted(np.inf)
    site = {"site_id": "A", "workload_to_date": 900, **SITE}
    plan = report(facts([site]), plan={"cap": 100, "premium": 0.5})["plan"].iloc[0]
    assert plan["replace_on"] == pd.Timestamp(2026 + extra.argmin(), 4, 1)
    assert plan["extra_cost"] == pytest.approx(extra.min(), abs=0.01)


def test_a_peak_is_levelled_and_the_smallest_cap_is_one_that_fits():
    sites = [
        {"site_id": str(n), "workload_to_date": 600, **SITE, "life_shape": 1e6} for n in range(6)
    ]

    def planned(cap):
        return report(facts(sites), plan={"cap": cap, "premium": 0})

    assert planned(100)["plan_summary"]["brought_forward"].item() == 0
    tables = planned(19)
    np.testing.assert_allclose(
        tables["plan_years"]["expected_spend"], [0, 18, 18, 18, 0], atol=0.01
    )
    assert tables["plan_years"]["chance_over_cap_without_plan"][3] == 1
    assert tables["plan_summary"]["extra_cost"].item() > 0

    tight = planned(10)
    assert not tight["plan_summary"]["fits"].item()
    message = tight["quality"].query("code == 'cap_too_low'")["message"].item()
    smallest = float(re.search(r"fits is ([\d.]+)", message)[1])
    assert smallest == pytest.approx(18, abs=0.02)
    assert planned(smallest)["plan_summary"]["fits"].item()


def test_a_plan_for_a_fitted_utility_agrees_with_its_simulation_and_with_the_budget():
    known = worlds.simulate(worlds.Case("papers", "inverse_gaussian", 1, sites=20))[2]
    frames = known.sites, known.replacements, known.daily_workload, known.daily_turbidity
    later = date(2026, 4, 20)
    tables = report(facts(*frames, as_of=later), False, plan={"cap": 30, "premium": 0.4})
    years, plan = tables["plan_years"], tables["plan"].dropna(subset="replace_on")
    assert len(plan) >= 3
    assert (years["expected_spend"] <= years["cap"])[1:].all()
    assert (
        (years["simulated_spend"] - years["expected_spend"]).abs() < 4 * years["simulation_error"]
    ).all()

    agreed = facts(*frames, as_of=later, commitments=plan[["site_id", "replace_on"]])
    budget = report(agreed, False)["budget"]
    saved = (
        (0.4 * plan["planned_cost"] * plan["chance_as_planned"]).groupby(plan["replace_on"]).sum()
    )
    expected = 1.4 * budget["replacement_cost"] - budget["period_start"].map(saved).fillna(0)
    np.testing.assert_allclose(years["expected_spend"], expected, rtol=2e-3)
