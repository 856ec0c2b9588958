"""Small, seeded versions of the benchmarks."""

import os
from pathlib import Path

import calibration
import pandas as pd
import pytest
import slips
import volumes
from worlds import Case


def scores(*cases):
    rows = [row for case in cases for row in calibration.score(case)]
    return calibration.summary(pd.DataFrame(rows), [])


@pytest.fixture(scope="module")
def held():
    """The percentages within P10-P90, for each spread of sites with each kind of record.

    Plugging in the estimates gives ranges that are too narrow, so it must fail each test.
    """
    return scores(*(Case("papers", "inverse_gaussian", seed, futures=1000) for seed in range(6)))


def test_intervals_hold_four_in_five_remaining_lives_where_plugging_in_does_not(held):
    # Three standard errors, for 450 sites.
    assert 74 < held.loc["lsr", "lives_held"] < 86
    assert held.loc["plug_in", "lives_held"] < held.loc["lsr", "lives_held"] - 5


def test_they_do_so_at_works_with_ten_or_more_filters(held):
    # Three standard errors, for about 130 sites.
    assert 69 < held.loc["lsr", "large_held"] < 91
    assert held.loc["plug_in", "large_held"] < 65


def test_intervals_hold_four_in_five_of_the_five_year_totals_that_could_happen(held):
    # Each of the six utilities has its own error of estimation, so this is rougher than 74-86,
    # the target over the hundreds in `make calibration`.
    assert 74 < held.loc["hierarchical", "possible_held"] < 90
    # The default also allows for a drift in the pace, and this world has none.
    assert 74 < held.loc["lsr", "possible_held"] < 95
    assert held.loc["plug_in", "possible_held"] < 74


def test_filters_renewed_one_by_one_are_forecast_as_well_as_by_the_right_regression():
    found = scores(Case("filter by filter", "weibull", 1, sites=40, futures=1000))
    assert 73 < found.loc["lsr", "lives_held"] < 87
    assert abs(found.loc["lsr", "spend_error"]) < 10
    assert found.loc["lsr", "misplaced"] < found.loc["regression", "misplaced"] + 3


@pytest.mark.skipif("LSR_REAL_DATA" not in os.environ, reason="LSR_REAL_DATA is not set")
def test_real_volumes_are_forecast_better_than_by_last_years():
    korea = Path(os.environ["LSR_REAL_DATA"]).parent / "records" / "monthly_volumes_korea.csv"
    monthly = volumes.read_monthly(korea)
    rows = [
        row for at in (84, 168) for row in volumes.origin_scores(monthly, monthly.index[at], (3,))
    ]
    found = pd.DataFrame(rows).groupby("method")[["covered", "crps"]].mean()
    assert 0.7 < found.loc["lsr", "covered"] < 0.93
    assert found.loc["lsr", "crps"] < 0.95 * found.loc["last_year", "crps"]
    assert found.loc["papers", "covered"] < 0.3


def test_no_slip_moves_a_small_utilitys_budget_in_silence():
    rows = pd.DataFrame(slips.trials(*slips.cases("papers", [12], [1])))
    clean = rows["slip"] == slips.CLEAN
    assert rows.loc[clean, "warned"].item() <= 1 / 12
    assert len(rows) == 9 and list(slips.missed_targets(rows[~clean])) == []
