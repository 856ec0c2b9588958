from datetime import date

import numpy as np
import pandas as pd
import pytest
from in_memory import analysed, facts, metered, settings
from scipy import stats

from lsr_core.backtest.methods import score_window
from lsr_core.backtest.outcomes import Outcomes, Window, without_hindsight
from lsr_core.backtest.rivals import Ages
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
    window, outcomes = (
        Window(date(2021, 4, 1), 5),
        Outcomes(clockwork(date(2026, 4, 1)), settings()),
    )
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
    windows = Outcomes(clockwork(date(2026, 4, 1)), settings()).windows(5, 20)
    assert (windows[0], windows[-1]) == (Window(date(2018, 4, 1), 5), Window(date(2025, 4, 1), 1))
    with pytest.raises(DataError, match="4 years of dated records"):
        Outcomes(clockwork(date(2018, 1, 1)), settings()).windows(5, 20)


def test_what_has_no_date_is_not_taken_as_known_in_the_past():
    site = {"site_id": "A", "filters": 1, "workload_to_date": 5}
    known, findings = without_hindsight(facts([site], [{"site_id": "A", "workload": 9}]))
    assert known.replacements.empty
    assert known.sites["workload_to_date"].isna().all()
    assert len(findings) == 2


ORIGIN = date(2021, 4, 1)
TEN_YEARS = {"site_id": "A", "filters": 4, "life_years_low": 9.99, "life_years_high": 10.01}


def scored(sites, rows, workload=(), **optional):
    """Score the five years from ORIGIN, with a fixed interval of 12 years."""
    outcomes = Outcomes(facts(sites, rows, workload, **optional), settings())
    known = analysed(facts(sites, rows, as_of=ORIGIN, **optional), forecast={"futures": 1000})
    found, findings = score_window(known, outcomes, Window(ORIGIN, 5), 12)
    return pd.DataFrame(found).set_index(["method", "quantity"]).sort_index(), findings


def renewals(day, *filter_ids, **more):
    return [{"site_id": "A", "filter_id": name, "replaced_on": day, **more} for name in filter_ids]


def test_banks_are_forecast_and_scored_at_their_own_size():
    sites = [TEN_YEARS | {"installed_on": "2012-10-01", "renewal": "together"}]
    rows = renewals("2015-10-01", "1") + renewals("2022-10-01", "2", "3", "4")
    scores, _ = scored(sites, rows + renewals("2025-10-01", "1"))
    columns = ["expected", "actual"]
    assert scores.loc[("lsr", "total_spend"), columns].tolist() == [8 + 6, 8 + 6]
    assert scores.loc[("fixed_interval", "total_spend"), columns].tolist() == [8, 8 + 6]
    life = scores.loc[("lsr", "remaining_life"), columns]
    assert life.tolist() == pytest.approx([1.5, 1.5], abs=0.005)


def test_later_inspections_closures_commitments_and_rows_change_no_forecast():
    site = TEN_YEARS | {"installed_on": "2016-01-01"}
    cored = {"site_id": "A", "years_left_low": 0.9, "years_left_high": 1.1}
    plain, _ = scored([site], [])
    told, _ = scored(
        [site | {"closes_on": "2026-04-01"}],
        renewals("2022-01-01", "1"),
        inspections=[cored | {"inspected_on": "2021-04-02"}],
        commitments=[{"site_id": "A", "replace_on": "2023-01-01"}],
    )
    pd.testing.assert_series_equal(told["expected"], plain["expected"])
    assert plain.loc[("lsr", "total_spend"), "expected"] == 9

    wide = site | {"life_years_low": 5, "life_years_high": 20}
    known, _ = scored([wide], [], inspections=[cored | {"inspected_on": "2021-03-31"}])
    assert known.loc[("lsr", "remaining_life"), "expected"] == pytest.approx(1, abs=0.05)


def test_a_works_is_forecast_with_the_filters_that_it_had_then():
    sites = [TEN_YEARS | {"installed_on": "2012-10-01", "filters": 6}]
    scores, _ = scored(sites, renewals("2022-10-01", None, site_filters=4))
    assert scores.loc[("lsr", "total_spend"), ["expected", "actual"]].tolist() == [9, 9]


def test_a_works_is_scored_only_if_in_service_throughout():
    site = TEN_YEARS | {"installed_on": "2012-10-01"}
    others = {
        "closed": {"closes_on": "2020-01-01"},
        "closing": {"closes_on": "2022-01-01"},
        "opening": {"installed_on": None, "opens_on": "2022-01-01"},
    }
    sites = [site, *(site | {"site_id": name} | dates for name, dates in others.items())]
    scores, findings = scored(sites, [], metered("opening", np.ones(2000)))
    assert set(scores["site_id"].dropna()) == {"A"}
    assert [one.site_id for one in findings if one.code == "site_not_scored"] == list(others)


def test_no_volume_is_scored_from_a_date_with_no_flows():
    sites = [TEN_YEARS | {"installed_on": "2012-10-01"}]
    scores, _ = scored(sites, [], metered("A", np.ones(1826)))
    assert "volume" not in scores.index.get_level_values("quantity")


def test_the_site_registers_date_ends_a_life_that_the_log_began():
    known = facts([TEN_YEARS | {"installed_on": "2018-01-01"}], renewals("2010-01-01", None))
    ages = Ages.of(analysed(known).sites, ORIGIN)
    assert ages.years[ages.worn].tolist() == [pytest.approx(8, abs=0.01)]
