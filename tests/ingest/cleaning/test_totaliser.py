import numpy as np
import pytest
from utility import Utility, codes, estimated, finding, measured, table


def read(root, values, step="1D", **more):
    utility = Utility(root)
    utility.meters(table("reading", values, step=step, **more))
    return utility.facts()


@pytest.mark.parametrize("step", ["1min", "15min", "1h", "1D", "7D"])
@pytest.mark.parametrize(
    ("values", "measured_ml", "estimated_ml", "code"),
    [
        ([99980, 99990, 0, 10], 30, 0, "rollover"),
        ([65516, 65526, 0, 10], 30, 0, "rollover"),
        ([5000, 5010, 0, 5030], 30, 0, "bad_reading"),
        ([5000, 5010, 0, 0, 0, 5050, 5060], 60, 0, "bad_reading"),
        ([5000, 5010, 905020, 5030], 30, 0, "bad_reading"),
        ([5000, 5010, 905020, 905030, 5040, 5050], 50, 0, "bad_reading"),
        ([5000, 5010, 0, 905020, 5040, 5050], 50, 0, "bad_reading"),
        ([5000, 5010, 5090, 5030, 5040], 40, 0, "bad_reading"),
        ([5000, 5010, 5009, 5009, 5020], 20, 0, "bad_reading"),
        ([10, 20, 30, 40, 0, 60, 70], 60, 0, "bad_reading"),
        ([5000, 5010, 5020, 0], 20, 0, "bad_reading"),
        ([5000, 5010, 5020, 905030], 20, 0, "bad_reading"),
        ([5000, 5010, -9999, 5030], 30, 0, "missing_values"),
        ([5000, 0, 5020, 0, 5040, 0, 5060], 60, 0, "bad_reading"),
        ([5000, 5010, 5020, 5.03, 5.04, 5.05], 50, 0, "unit_change"),
        ([5000, 5010, 0, 0, 0, 3, 13, 23], 30, 40, "new_meter"),
        ([5000, 5010, 3, 13, 23], 30, 10, "new_meter"),
        ([5000, 5010, 70003, 70013, 70023], 30, 10, "new_meter"),
    ],
)
def test_faults(tmp_path, step, values, measured_ml, estimated_ml, code):
    facts = read(tmp_path, values, step)
    assert (measured(facts), estimated(facts)) == pytest.approx((measured_ml, estimated_ml))
    assert code in codes(facts)


def test_a_dial_rolls_over_in_its_own_unit(tmp_path):
    facts = read(tmp_path, [99980, 99990, 0, 10], unit="us_gal")
    assert measured(facts) == pytest.approx(30 * 3.785411784e-6, rel=1e-4)
    assert finding(facts, "rollover").first_row == 3


@pytest.mark.parametrize("days", [2, 3, 40])
def test_a_counter_that_restarts_each_morning(tmp_path, days):
    rises = np.random.default_rng(1).uniform(1, 9, (days, 24)).round(1)
    facts = read(tmp_path, rises.cumsum(axis=1).ravel(), "1h", start="2024-01-01 09:00")
    assert measured(facts) == pytest.approx(rises.ravel()[1:].sum())
    assert codes(facts) == {"counter_restart"}


def test_a_frozen_register_that_catches_up_is_spread(tmp_path):
    values = 1000 + 10.0 * np.arange(100)
    values[40:70] = values[40]
    facts = read(tmp_path, values)
    assert facts.daily_workload["measured_ml"].tolist() == pytest.approx([10] * 99)
    assert finding(facts, "stuck_value").volume_ml == 300


def test_a_shutdown_is_not_a_gap(tmp_path):
    facts = read(tmp_path, np.cumsum([10] * 20 + [0] * 30 + [10] * 20))
    assert (measured(facts), estimated(facts), codes(facts)) == (390, 0, {"idle_register"})


@pytest.mark.parametrize("factor", [1000, 1e-3])
@pytest.mark.parametrize(("at", "opening"), [(8, 5000), (8, 0), (30, 5000), (52, 5000), (52, 0)])
def test_a_unit_that_changes_part_way(tmp_path, factor, at, opening):
    true = opening + np.random.default_rng(2).uniform(8, 12, 60).cumsum()
    facts = read(tmp_path, np.r_[true[:at], true[at:] * factor])
    assert measured(facts) == pytest.approx(true[-1] - true[0])
    assert codes(facts) == {"unit_change"}


@pytest.mark.parametrize("seed", range(25))
def test_faults_scattered_through_a_simulated_month(tmp_path, seed):
    random = np.random.default_rng(seed)
    hours = np.arange(24 * 30)
    true = np.cumsum(random.uniform(5, 15, len(hours)) * (hours % 24 > 4)).round(1)
    shown = (true + 100_000 - random.uniform(500, 5000)) % 100_000
    for at in random.choice(np.arange(10, 700, 10), 8, replace=False):
        shown[at : at + random.integers(1, 4)] = random.choice([0, 9e6, np.nan, -9999])
    facts = read(tmp_path, shown.round(3), "1h")
    assert measured(facts) + estimated(facts) == pytest.approx(true[-1] - true[0], rel=5e-3)


def test_a_counter_s_restarts_within_an_outage_are_a_gap(tmp_path):
    values = np.tile(np.arange(1.0, 25), 20)
    values[100:180] = np.nan
    facts = read(tmp_path, values, "1h", start="2024-01-01 09:00")
    assert (measured(facts), estimated(facts)) == pytest.approx((479 - 81, 81))
