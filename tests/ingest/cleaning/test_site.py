import numpy as np
import pytest
from utility import Utility, codes, estimated, finding, measured, table

A, B = np.random.default_rng(0).uniform(9, 11, (2, 60)).round(2)


def read(root, meters, settings="", starts=None):
    utility = Utility(root, settings=settings)
    for name, values in meters.items():
        start = (starts or {}).get(name, "2024-01-01")
        utility.meters(table("volume", values, start, meter_id=name), f"m{name}.csv")
    return utility.facts()


def test_meters_that_share_the_load_add_up(tmp_path):
    facts = read(tmp_path, {"F1": A, "F2": A * 1.01})
    assert (measured(facts), codes(facts)) == (pytest.approx(2.01 * A.sum()), set())


@pytest.mark.parametrize("name", ["Inlet", "", "FT100"])
def test_an_inlet_beside_its_filters_counts_once(tmp_path, name):
    facts = read(tmp_path, {name: (A + B) * 1.01, "F1": A, "F2": B})
    assert measured(facts) == pytest.approx(1.01 * (A + B).sum())
    assert finding(facts, "inlet_meter").volume_ml == pytest.approx((A + B).sum())


def test_the_filters_meters_fill_the_inlet_s_gap(tmp_path):
    inlet = A + B
    inlet[20:30] = np.nan
    facts = read(tmp_path, {"inlet": inlet, "F1": A, "F2": B})
    assert (measured(facts), estimated(facts)) == (pytest.approx((A + B).sum()), 0)


@pytest.mark.parametrize(
    ("role", "times", "found"),
    [("", 6, {"possible_double_count"}), ("inlet", 3, set()), ("part", 6, set())],
)
def test_a_sum_that_may_be_chance_is_for_the_user_to_settle(tmp_path, role, times, found):
    settings = f'[ingest.meter_roles]\nS01 = {{ M3 = "{role}" }}' if role else ""
    facts = read(tmp_path, {"M1": A, "M2": 2 * A, "M3": 3 * A}, settings)
    assert (measured(facts), codes(facts)) == (pytest.approx(times * A.sum()), found)


def test_a_silent_meter_is_estimated_until_it_is_retired(tmp_path):
    meters = {"F1": [10] * 60, "F2": [6] * 40}
    silent = read(tmp_path / "a", meters)
    assert (measured(silent), estimated(silent)) == (840, 120)
    assert silent.daily_workload["measured_fraction"].iloc[-1] == 0.5
    assert finding(silent, "meter_silent").volume_ml == 120
    retired = read(tmp_path / "b", meters, '[ingest.meter_roles]\nS01 = { F2 = "retired" }')
    assert (estimated(retired), codes(retired)) == (0, set())


def test_a_meter_that_succeeds_another_leaves_only_the_gap_between(tmp_path):
    facts = read(tmp_path, {"old": [10] * 30, "new": [10] * 30}, starts={"new": "2024-02-05"})
    assert (measured(facts), estimated(facts), codes(facts)) == (600, 50, {"gap"})
    assert facts.daily_workload["covered_fraction"].eq(1).all()


def test_a_meter_that_starts_late_and_an_unknown_one_are_reported(tmp_path):
    settings = '[ingest.meter_roles]\nS01 = { F9 = "inlet" }'
    facts = read(tmp_path, {"F1": [10] * 60, "F2": [6] * 20}, settings, {"F2": "2024-02-10"})
    assert (measured(facts), codes(facts)) == (720, {"meter_added", "unknown_meter"})


def test_a_meter_s_register_and_flow_are_the_same_water(tmp_path):
    utility = Utility(tmp_path)
    utility.meters(table("reading", 10 * np.arange(31)), "register.csv")
    utility.meters(table("flow", [11] * 40), "flow.csv")
    assert measured(utility.facts()) == 300 + 110
