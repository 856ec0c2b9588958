import numpy as np
import pandas as pd
import pytest
from utility import Utility, codes, estimated, finding, measured, table

VARIED = np.random.default_rng(0).uniform(20, 28, 24 * 20).round(3)


def read(root, text, zone="UTC", as_of="2026-01-01"):
    utility = Utility(root, zone=zone)
    utility.meters(text)
    return utility.facts(as_of)


def without(text, rows):
    lines = text.splitlines(keepends=True)
    return "".join(line for at, line in enumerate(lines, -1) if at not in rows)


@pytest.mark.parametrize("word", ["-9999", "-999999", "Bad", "I/O Timeout", "#N/A", "", "NaN"])
def test_a_code_for_no_value_is_a_gap_in_any_unit(tmp_path, word):
    facts = read(tmp_path, table("flow", [100, 100, word, 100], step="15min", unit="l/s"))
    assert (measured(facts), estimated(facts)) == pytest.approx((0.27, 0.09))
    assert codes(facts) == {"missing_values", "gap"}


@pytest.mark.parametrize(
    ("start", "step", "count", "days"), [("2024-01-01", "MS", 3, 91), ("2024-10-24", "1D", 4, 4)]
)
def test_the_last_row_lasts_a_calendar_step(tmp_path, start, step, count, days):
    facts = read(tmp_path, table("volume", [30] * count, start, step), "Europe/London")
    assert facts.daily_workload["covered_fraction"].tolist() == [1] * days
    assert measured(facts) == pytest.approx(30 * count)


def test_missing_rows_are_a_gap_but_a_weekend_s_total_is_not(tmp_path):
    gap = read(tmp_path / "a", without(table("volume", [10] * 30), {11, 12}))
    assert (measured(gap), estimated(gap)) == (280, 20)
    assert finding(gap, "gap").start == pd.Timestamp("2024-01-12", tz="UTC")
    assert gap.daily_workload["measured_fraction"].tolist() == [1] * 11 + [0] * 2 + [1] * 17
    total = read(tmp_path / "b", without(table("volume", [10] * 10 + [30] + [10] * 19), {11, 12}))
    assert (measured(total), estimated(total)) == (300, 0)


def test_a_gap_among_very_few_rows(tmp_path):
    facts = read(tmp_path, without(table("volume", [10] * 10), set(range(1, 8))))
    assert (measured(facts), estimated(facts)) == (30, 70)


def test_a_logger_that_changes_its_step_has_no_gap(tmp_path):
    hourly = table("flow", [24] * 48, "2024-01-11", "1h").split("\n", 1)[1]
    facts = read(tmp_path, table("flow", [24] * 10) + hourly)
    assert (measured(facts), estimated(facts)) == pytest.approx((288, 0))


def test_a_gap_is_estimated_by_season(tmp_path):
    true = 100 + 40 * np.sin(2 * np.pi * np.arange(3 * 365) / 365.25)
    facts = read(tmp_path, without(table("volume", true, "2021-01-01"), set(range(400, 520))))
    assert true[400:520].mean() > 130
    assert estimated(facts) == pytest.approx(true[400:520].sum(), rel=0.02)
    assert finding(facts, "gap").volume_ml == pytest.approx(estimated(facts))


def test_a_gap_within_a_shutdown_holds_nothing(tmp_path):
    text = without(table("flow", [10] * 20 + [0] * 20 + [10] * 20), set(range(22, 38)))
    facts = read(tmp_path, text)
    assert (measured(facts), estimated(facts)) == (400, 0)


@pytest.mark.parametrize(
    ("rows", "value", "code"),
    [
        (slice(100, 101), 9e4, "spike"),
        (slice(100, 220), 9999, "missing_values"),
        (slice(100, 101), -50, "negative_flow"),
    ],
)
def test_an_unbelievable_rate_is_estimated_instead(tmp_path, rows, value, code):
    values = VARIED.copy()
    values[rows] = value
    facts = read(tmp_path, table("flow", values, step="1h"))
    assert measured(facts) + estimated(facts) == pytest.approx(VARIED.sum() / 24, rel=5e-3)
    assert codes(facts) == {code, "gap"}
    assert finding(facts, code).first_row in (rows.start + 2, rows.start + 3)


def test_a_flow_that_sticks_counts_with_a_warning_that_names_its_rows(tmp_path):
    values = VARIED.copy()
    values[100:220] = 27.9
    facts = read(tmp_path, table("flow", values, step="1h"))
    assert (measured(facts), codes(facts)) == (pytest.approx(values.sum() / 24), {"stuck_value"})
    stuck = finding(facts, "stuck_value")
    assert (stuck.first_row, stuck.volume_ml) == (103, pytest.approx(119 * 27.9 / 24))


@pytest.mark.parametrize(
    "values",
    [
        [24.0] * 480,
        [24.0] * 240 + [30.0] * 240,
        np.where(np.arange(480) % 24 < 6, VARIED, 0.024),
        np.where(np.arange(480) // 160 == 1, 0.024, VARIED),
        np.where(np.arange(4800) % 200 < 2, np.tile(VARIED, 10), 0.1),
    ],
    ids=["steady", "stepped", "on and off", "one long stop", "on standby"],
)
def test_how_a_works_runs_is_left_alone(tmp_path, values):
    facts = read(tmp_path, table("flow", values, step="1h"))
    assert (measured(facts), codes(facts)) == (pytest.approx(np.sum(values) / 24), set())


@pytest.mark.parametrize("measure", ["flow", "volume"])
@pytest.mark.parametrize("rows", [slice(300, None), slice(100, None), slice(100, 200)])
def test_a_unit_that_changes_part_way(tmp_path, measure, rows):
    values = VARIED.copy()
    values[rows] *= 1000
    facts = read(tmp_path, table(measure, values, "2023-01-01"))
    assert measured(facts) == pytest.approx(VARIED.sum())
    assert finding(facts, "unit_change").volume_ml == pytest.approx(VARIED[rows].sum())


def test_the_register_s_workload_says_which_unit_is_right(tmp_path):
    utility = Utility(tmp_path)
    utility.write("inputs/sites.csv", "site_id,filters,annual_workload\nS01,4,9000\n")
    utility.meters(table("volume", np.r_[VARIED[:300] * 1000, VARIED[300:]], "2023-01-01"))
    assert measured(utility.facts()) == pytest.approx(VARIED.sum())


def test_cubic_metres_given_as_megalitres_are_flagged(tmp_path):
    assert codes(read(tmp_path, table("volume", VARIED * 1000))) == {"implausible_workload"}


def test_a_reset_clock_opens_no_gap_and_a_future_reading_counts_for_nothing(tmp_path):
    text = table("volume", [10] * 30) + "S01,1970-01-01,10\nS01,2124-01-01,10\n"
    facts = read(tmp_path, text)
    assert (measured(facts), estimated(facts)) == (300, 0)
    assert codes(facts) == {"stray_timestamp", "future_readings"}


@pytest.mark.parametrize(("as_of", "stale"), [("2024-02-01", False), ("2024-02-10", True)])
def test_a_stale_feed(tmp_path, as_of, stale):
    facts = read(tmp_path, table("volume", [10] * 30), as_of=as_of)
    assert [one.code for one in facts.findings] == ["stale_feed"] * stale
