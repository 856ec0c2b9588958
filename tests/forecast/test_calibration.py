"""Small, seeded versions of the benchmarks."""

import os
from pathlib import Path

import calibration
import pytest
import volumes


def test_intervals_hold_four_in_five_remaining_lives_where_plugging_in_does_not():
    rows = calibration.coverage(map(calibration.score, calibration.cases(6, "inverse_gaussian")))
    held = rows.groupby(["uncertainty", "what"])["held"].mean()
    # Three standard errors, for 450 sites of which about 130 are large.
    assert 0.74 < held["full", "lives"] < 0.86
    assert 0.69 < held["full", "large_lives"] < 0.91
    assert held["plug_in", "large_lives"] < 0.65


@pytest.mark.skipif("LSR_REAL_DATA" not in os.environ, reason="LSR_REAL_DATA is not set")
def test_intervals_hold_real_volumes():
    path = Path(os.environ["LSR_REAL_DATA"]) / "monthly_volumes_three_works.csv"
    scores = volumes.volume_scores(path)
    assert scores.loc["full", "windows"].tolist() == [39, 30]
    assert scores.loc["full", "held"].between(0.7, 0.9).all()
    assert scores.loc[("full", 36), "mean_error"] <= 0.07
    assert scores.loc[("plug_in", 36), "held"] == pytest.approx(0.2)
