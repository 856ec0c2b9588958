"""Invented utilities that the papers' model cannot describe, against answers worked out apart."""

import numpy as np
import pytest
from in_memory import AS_OF, facts, report
from scipy import stats

from lsr_core.validation.results import check_report

COSTS = {"operating_cost": 4, "filter_cost": 40, "fixed_cost": 30}
RANGE = {"prior": {"years": [10, 15]}}
OWN_RANGE = {"life_years_low": 10, "life_years_high": 15}
LIFE = stats.lognorm(np.log(1.5) / 2 / stats.norm.ppf(0.9), scale=150**0.5)


def tables_of(sites, orders=(), life=RANGE, **optional):
    log = [{"site_id": "A", "replaced_on": day, "filter_id": name} for day, name in orders]
    tables = report(facts(sites, log, **optional), False, costs=COSTS, life=life)
    assert tables["diagnostics"]["passed"].all()
    return tables


def site(name="A", filters=4, age=None, **columns):
    installed_on = None if age is None else AS_OF.replace(year=AS_OF.year - age)
    return {"site_id": name, "filters": filters, "installed_on": installed_on, **columns}


def spends(tables, column="replacement_cost"):
    return tables["site_budget"].groupby("site_id")[column].sum()


def chance(age, years=5):
    return 1 - LIFE.sf(age + years) / LIFE.sf(age)


@pytest.mark.parametrize("known", ["nothing", "loads and waters"])
def test_an_experts_range_covers_every_works_whatever_its_load_or_water(known):
    ages = [7, 12, 10, 15, 5, 13, 17, 14]
    sites = [site(f"S{number}", age=age) for number, age in enumerate(ages)]
    for number, one in enumerate(sites * (known != "nothing")):
        one |= {"annual_workload": 100 * 1.8**number, "turbidity": 30 / 1.6**number}
    tables = tables_of(sites)
    assert spends(tables).tolist() == pytest.approx(
        [190 * chance(age) for age in ages], rel=0.1, abs=6
    )
    assert tables["sites"]["mean_life_years"].between(12, 13.3).all()
    assert tables["sites"]["annual_workload"].isna().all() == (known == "nothing")


def test_each_bank_is_forecast_from_its_own_age_and_priced_as_its_own_job():
    tables = tables_of([site(age=13, **OWN_RANGE)], [("2019-04-01", "1"), ("2019-04-01", "2")], {})
    assert spends(tables)["A"] == pytest.approx(110 * (chance(13) + chance(7)), rel=2e-3)
    assert spends(tables, "expected_filters_replaced")["A"] == pytest.approx(
        2 * (chance(13) + chance(7)), rel=2e-3
    )
    medians = [LIFE.isf(LIFE.sf(age) / 2) - age for age in (13, 7)]
    assert tables["banks"]["remaining_years_p50"].tolist() == pytest.approx(medians, abs=0.05)
    either = 1 - (1 - chance(13, 2)) * (1 - chance(7, 2))
    assert tables["site_curves"]["failure_probability"][24] == pytest.approx(either, abs=0.015)


def test_the_old_half_of_a_half_renewed_works_is_due():
    orders = [("2022-09-01", "1"), ("2022-09-01", "2")]
    tables = tables_of([site(age=23, annual_workload=1000)], orders, {"prior": {"years": [17, 23]}})
    assert 90 < spends(tables)["A"] < 110


def test_a_works_renewed_two_filters_a_year_has_nothing_due():
    orders = [(f"{2022 + number // 2}-02-01", f"F{number}") for number in range(8)]
    tables = tables_of([site(filters=8, age=16, annual_workload=8000)], orders)
    assert tables["banks"]["installed_on"].dt.year.tolist() == [2022, 2023, 2024, 2025]
    by_the_range = 110 * sum(chance(age + 1 / 6) for age in range(1, 5))
    assert spends(tables)["A"] == pytest.approx(by_the_range, abs=1.5)
    assert spends(tables)["A"] < 0.02 * 440


def test_a_works_costs_only_while_it_is_open_and_is_not_renewed_to_close():
    sites = [
        site("closes", age=12, closes_on="2028-10-01", **OWN_RANGE),
        site("closed", age=12, closes_on="2020-01-01", **OWN_RANGE),
        site("opens", opens_on="2029-04-01", **OWN_RANGE),
    ]
    tables = tables_of(sites, life={})
    check_report(tables, [one["site_id"] for one in sites])
    assert spends(tables, "operating_cost").tolist() == pytest.approx(
        [0, 16 * 2.5, 16 * 2], abs=0.05
    )
    assert spends(tables).tolist() == pytest.approx([0, 190 * chance(12, 2), 0], abs=0.5)
    opens = tables["sites"].set_index("site_id").loc["opens"]
    assert opens["remaining_years_p50"] == pytest.approx(3 + LIFE.median(), abs=0.05)


@pytest.mark.parametrize(("life", "own"), [(RANGE, {}), ({}, OWN_RANGE)])
def test_an_inspection_updates_its_bank_as_bayes_rule_does(life, own):
    seen = {"site_id": "A", "inspected_on": AS_OF, "years_left_low": 5, "years_left_high": 8}
    sites = [site(age=10, **own), site("B", age=10, **own)]
    left = tables_of(sites, life=life, inspections=[seen])["banks"].filter(like="remaining")
    years = np.linspace(0, 20, 4001)
    posterior = np.cumsum(
        LIFE.pdf(10 + years) * stats.norm.pdf(years, 6.5, 1.5 / stats.norm.ppf(0.9))
    )
    expected = np.interp([0.1, 0.5, 0.9], posterior / posterior[-1], years)
    assert left.iloc[0].tolist() == pytest.approx(expected, abs=0.3)
    assert left["remaining_years_p50"][1] < 3.3


def test_a_year_alone_widens_the_remaining_life():
    def spread(year_only):
        known = facts([site(age=3, life_years_low=10, life_years_high=10.4, year_only=year_only)])
        row = report(known, False)["banks"].iloc[0]
        return row["remaining_years_p90"] - row["remaining_years_p10"]

    assert spread(False) == pytest.approx(0.4, abs=0.02)
    assert spread(True) == pytest.approx(np.hypot(0.4, 2 * 1.2816 / 12**0.5), abs=0.03)


def test_a_short_log_gives_the_lives_that_it_shows():
    lives = {"A": (17, "2019-04-01"), "B": (15, "2020-04-01"), "C": (16, "2021-04-01")}
    sites = [site(name, age=age, annual_workload=1000) for name, (age, _) in lives.items()]
    log = [{"site_id": name, "replaced_on": day} for name, (_, day) in lives.items()]
    assert report(facts(sites, log), False)["sites"]["mean_life_years"].between(9, 11).all()


def test_an_inspector_is_believed_over_a_model_that_is_far_from_them():
    seen = {"site_id": "A", "inspected_on": AS_OF, "years_left_low": 1, "years_left_high": 3}
    tables = tables_of([site(age=3, **OWN_RANGE)], life={}, inspections=[seen])
    assert 1.5 < tables["banks"]["remaining_years_p50"].item() < 3


def test_a_few_lives_do_not_stretch_to_water_unlike_any_that_they_saw():
    sites = [site(age=25, turbidity=1), site("B", age=3, turbidity=100)]
    known = facts(
        sites, [{"site_id": "A", "replaced_on": day} for day in ("2013-01-01", "2025-06-01")]
    )
    tables = report(known, False)
    assert tables["sites"]["mean_life_years"][1] > 4
    assert "turbidity_in_fitted_range" in tables["sites"]["status"][1]
