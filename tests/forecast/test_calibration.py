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
    rows = pd.DataFrame([row for case in cases for row in calibration.score(case)])
    return calibration.summary(rows, [])


def test_intervals_hold_four_in_five_remaining_lives_where_plugging_in_does_not():
    held = scores(*(Case("papers", "inverse_gaussian", seed, futures=1000) for seed in (2, 4)))[
        "lives_held"
    ]
    # Three standard errors, for 150 sites.
    assert 70 < held["lsr"] < 90
    assert held["plug_in"] < held["lsr"] - 5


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
