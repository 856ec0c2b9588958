import numpy as np
import pytest
from in_memory import facts

from lsr_core.decisions import fit_load_share, system_survival
from lsr_core.decisions.failure_log import fit_failure_log
from lsr_core.decisions.loadshare import gap_score


def simulate_gaps(generator, sets, theta, ratios):
    """Each working unit draws its own life at the stage's rate, and the first to fail ends it."""
    rates = theta * np.array([1, *ratios])
    lives = [
        generator.exponential(1 / rate, (sets, len(rates) - j)) for j, rate in enumerate(rates)
    ]
    return np.column_stack([stage.min(axis=1) for stage in lives])


def test_the_papers_example_by_both_methods():
    fit = fit_load_share([20, 20, 20], [95.69, 45.24, 64.87])
    np.testing.assert_allclose(fit.estimates, [0.069669, 3.17275, 4.42531], rtol=1e-5)
    np.testing.assert_allclose(fit.gauss_seidel, fit.estimates, rtol=1e-9)
    assert 0.7 * fit.estimates[2] == pytest.approx(3.0977, abs=5e-5)
    assert fit.p_value < 1e-4


@pytest.mark.parametrize("ratios", [(3.2, 4.4), (1.5, 3), (1, 1)], ids=["paper", "equal", "none"])
def test_system_survival_agrees_with_simulation(ratios):
    lives = simulate_gaps(np.random.default_rng(0), 400_000, 0.07, ratios).sum(axis=1)
    times = [0, 3, 10, 25]
    expected = [(lives > t).mean() for t in times]
    np.testing.assert_allclose(system_survival([0.07, *ratios], times), expected, atol=0.002)


@pytest.mark.parametrize("watched", [np.inf, 14], ids=["wholly failed", "cut short"])
def test_intervals_hold_the_truth_and_the_test_has_its_size(watched):
    generator, held, rejected = np.random.default_rng(1), [], []
    for _ in range(600):
        ends = np.cumsum(simulate_gaps(generator, 20, 0.1, (1, 1)), axis=1)
        exposures = np.diff(np.minimum(ends, watched), prepend=0).sum(axis=0)
        fit = fit_load_share((ends < watched).sum(axis=0), exposures)
        held.append((fit.low < [0.1, 1, 1]) & (fit.high > [0.1, 1, 1]))
        rejected.append(fit.p_value < 0.05)
    np.testing.assert_allclose(np.mean(held, axis=0), 0.95, atol=0.03)
    assert np.mean(rejected) == pytest.approx(0.05, abs=0.025)


def test_the_papers_score_has_its_closed_form_mean():
    gaps = simulate_gaps(np.random.default_rng(0), 200_000, 0.1, (1.5, 3))
    assert gap_score(np.array([0.1, 1.5, 3]), gaps) == pytest.approx(3 / 4 * 2 / 3 / 2, abs=0.002)


def logged(*rows):
    names = ("set_id", "started_on", "failed_on", "ended_on")
    log = [{"units": 3, **dict(zip(names, row, strict=False))} for row in rows]
    return fit_failure_log(facts([{"site_id": "A", "filters": 1}], failures=log))


def test_a_log_with_sets_that_are_running_repaired_and_wholly_failed():
    tables = logged(
        *[("gone", "2020-01-01", day) for day in ("2020-01-31", "2020-01-11", "2020-02-05")],
        ("repaired", "2021-01-01", "2021-01-21", "2021-01-31"),
        ("whole", "2026-03-02"),
        ("fails later", "2026-03-22", "2026-04-01"),
    ).tables
    stages = tables["loadshare_parameters"]
    assert stages["failures"].tolist() == [2, 1, 1]
    np.testing.assert_allclose(stages["set_years"] * 365.25, [10 + 20 + 30 + 10, 20 + 10, 5])
    assert tables["loadshare"]["mean_life_years"].item() * 365.25 == pytest.approx(35 + 30 + 5)
    sensitivity = tables["loadshare_sensitivity"].set_index(
        ["theta_factor", "r1_factor", "r2_factor"]
    )
    assert len(sensitivity) == 27
    assert sensitivity["mean_life_years"][1, 0.7, 1.3] * 365.25 == pytest.approx(
        35 + 30 / 0.7 + 5 / 1.3
    )


def test_too_little_history_is_said_and_not_filled_in():
    assert "no unit has failed" in logged(("a", "2020-01-01")).findings[0].message
    partly = logged(("a", "2020-01-01", "2022-01-01"))
    assert partly.findings[0].code == "loadshare_life_unknown"
    np.testing.assert_array_equal(
        partly.tables["loadshare_parameters"]["estimate"][1:], [0, np.nan]
    )


def test_a_set_that_starts_again_has_ended():
    rows = [("a", "2010-01-01", "2012-01-01"), ("a", "2013-01-01", "2015-01-01")]
    stated = logged((*rows[0], "2013-01-01"), rows[1])
    assert (
        logged(*rows).tables["loadshare_parameters"].equals(stated.tables["loadshare_parameters"])
    )
