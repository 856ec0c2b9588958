from datetime import date

import numpy as np
import pandas as pd
import pytest
from in_memory import analysed, facts, metered
from scipy import stats

from lsr_core.backtest.methods import score_window
from lsr_core.backtest.outcomes import Outcomes, Window, without_hindsight
from lsr_core.backtest.scores import covered, crps
from lsr_core.errors import DataError


def test_crps_matches_the_normal_closed_form():
    outcomes = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    expected = 0.7 * (2 * stats.norm.cdf(0.7) - 1) + 2 * stats.norm.pdf(0.7) - np.pi**-0.5
    assert crps(outcomes, 0.7) == pytest.approx(expected, abs=1e-5)


def test_a_calibrated_forecast_of_whole_numbers_covers_four_in_five():
    outcomes = np.random.default_rng(0).poisson(0.6, 400).astype(float)
    assert np.mean([covered(outcomes, actual) for actual in outcomes]) == pytest.approx(0.8)


def clockwork(as_of):
    """Media that lasts 1461 days, almost exactly, and a site that opens later."""
    life = {"filters": 1, "life_mean": 1461, "life_shape": 1e9}
    sites = [
        {"site_id": "A", "installed_on": "2014-10-01", **life},
        {"site_id": "later", "installed_on": "2025-01-01", "annual_workload": 9, **life},
    ]
    rows = [{"site_id": "A", "replaced_on": day} for day in ("2018-10-01", "2022-10-01")]
    daily = metered("A", np.ones((as_of - date(2014, 10, 1)).days), end=as_of)
    return facts(sites, rows, daily, as_of=as_of)


def test_each_method_is_scored_against_what_happened():
    window, outcomes = Window(date(2021, 4, 1), 5), Outcomes(clockwork(date(2026, 4, 1)))
    rows, findings = score_window(analysed(clockwork(window.origin)), outcomes, window, 3)
    scores = pd.DataFrame(rows).set_index(["method", "quantity"])
    columns = ["expected", "actual", "crps"]
    assert scores.loc[("lsr", "total_spend"), columns].tolist() == [6, 6, 0]
    assert scores.loc[("fixed_interval", "total_spend"), columns].tolist() == [12, 6, 6]
    for method in ("lsr", "papers"):
        life, volume = (
            scores.loc[(method, name), columns[:2]] for name in ("remaining_life", "volume")
        )
        assert life.tolist() == pytest.approx([1.5, 1.5], abs=0.005)
        assert volume.tolist() == pytest.approx([1826, 1826], abs=2)
    assert [one.site_id for one in findings if one.code == "site_not_scored"] == ["later"]


def test_origins_leave_history_before_them_and_whole_years_after():
    windows = Outcomes(clockwork(date(2026, 4, 1))).windows(5, 20)
    assert (windows[0], windows[-1]) == (Window(date(2018, 4, 1), 5), Window(date(2025, 4, 1), 1))
    with pytest.raises(DataError, match="4 years of dated records"):
        Outcomes(clockwork(date(2018, 1, 1))).windows(5, 20)


def test_what_has_no_date_is_not_taken_as_known_in_the_past():
    site = {"site_id": "A", "filters": 1, "workload_to_date": 5}
    known, findings = without_hindsight(facts([site], [{"site_id": "A", "workload": 9}]))
    assert known.replacements.empty
    assert known.sites["workload_to_date"].isna().all()
    assert len(findings) == 2
