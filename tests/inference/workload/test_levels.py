"""The level of demand: the filter's arithmetic, and what the fit makes of unlike networks."""

import numpy as np
import pandas as pd
import pytest
from in_memory import candidate, estimates, facts, fitted, metered
from scipy import signal, stats

from lsr_core.bridge.equality import same
from lsr_core.forecast.simulation import future_volumes_ml
from lsr_core.inference.workload import kalman
from lsr_core.inference.workload import levels as level_fit
from lsr_core.model.level import PASSING_YEARS, TREND_YEARS

AGO = np.arange(3652, 0, -1) / 365.25


def test_the_filter_agrees_with_the_joint_normal_law(monkeypatch):
    monkeypatch.setattr(kalman, "_MEMORY_YEARS", np.inf)
    count, sds = 12, np.array([[0.03, 0.05], [0.04, 0.01], [0.02, 0.005], [0.01, 0.03]])
    logs = np.random.default_rng(0).normal(0, 0.05, (count, 1))
    years = np.where(np.arange(count) == 5, 0, 0.25)[:, None]
    found = kalman.kalman_filter(kalman.Quarters(logs, years, 0 * years, 0.0), sds)
    times, seen = np.arange(1, count + 1) / 4, years[:, 0] > 0
    apart, fade = np.abs(times[:, None] - times), np.exp(-0.25 / TREND_YEARS)
    summed = np.tril(np.ones((count, count))) * TREND_YEARS * (1 - fade)
    for at, (drift, passing, trend, noise) in enumerate(sds.T**2):
        lasting = 1 + drift * np.minimum.outer(times, times)
        lasting += trend * summed @ np.exp(-apart / TREND_YEARS) @ summed.T
        whole = lasting + passing * np.exp(-apart / PASSING_YEARS) + noise * np.eye(count)
        whole, offsets = whole[seen][:, seen], (logs - logs[0])[seen, 0]
        expected = stats.multivariate_normal.logpdf(offsets, cov=whole) + 5.5 * np.log(2 * np.pi)
        assert found.log_likelihood[0, at] == pytest.approx(expected, abs=1e-8)
        today = logs[0, 0] + lasting[-1, seen] @ np.linalg.solve(whole, offsets)
        assert found.mean[0, 0, at] == pytest.approx(today, abs=1e-9)


def network(levels, unmetered=0, **sections):
    daily_ml = levels * np.random.default_rng(0).gamma(100, 0.01, np.shape(levels))
    workload = pd.concat(metered(f"S{at:02}", row) for at, row in enumerate(daily_ml))
    life = {"filters": 2, "life_mean": 5000, "life_shape": 80_000, "annual_workload": 365.25}
    sites = [{"site_id": f"S{at:02}", **life} for at in range(len(levels) + unmetered)]
    return fitted(facts(sites, workload=workload), forecast={"futures": 1000}, **sections)


def test_a_large_network_is_filtered_twice_to_the_same_levels(monkeypatch):
    levels = np.exp(np.outer(np.linspace(-0.03, 0.03, 14), AGO[-1500:]))
    kept = network(levels).workload.laws
    monkeypatch.setattr(level_fit, "_MOST_SERIES_KEPT", 13)
    assert same(network(levels).workload.laws, kept)


def yearly_ml(analysis, years=5):
    """The last site's futures."""
    site = analysis.sites[-1]
    law = analysis.workload.laws[site.site_id]
    return future_volumes_ml(analysis.simulation, site, law, years) / years


def test_dry_years_are_not_taken_for_lasting_drift():
    today, forecast, spreads = [], [], []
    for seed in range(6):
        shocks = np.random.default_rng(seed).normal(0, 0.05 * np.sqrt(2 / 180), len(AGO))
        weather = signal.lfilter([1], [1, 1 / 180 - 1], shocks)
        logs = np.log(yearly_ml(network(np.tile(np.exp(weather), (4, 1)))) / 365.25)
        today.append(weather[-91:].mean())
        forecast.append(np.median(logs))
        spreads.append(logs.std())
    # A random walk would keep all of today's departure, and spread by 11% over five years.
    assert np.dot(forecast, today) / np.dot(today, today) < 0.7
    assert np.mean(spreads) < 0.06


def test_a_networks_growth_reaches_a_site_with_no_meters_unless_growth_is_stated():
    growing = np.tile(1.03**-AGO, (8, 1))
    assert np.mean(yearly_ml(network(growing, 1))) / 365.25 == pytest.approx(1.065, abs=0.015)
    flat = yearly_ml(network(growing, 1, workload={"growth": 0.0}))
    assert np.median(flat) == pytest.approx(365.25, rel=0.01)


def test_the_shared_part_is_steady_from_one_half_year_to_the_next():
    generator, days = np.random.default_rng(1), 5 * 365
    steps = generator.normal(size=days) + generator.normal(size=(10, days))
    levels = np.exp(np.cumsum(steps, axis=1) * 0.03 / np.sqrt(365))
    fits = [network(levels[:, : days - 182 * back]).workload for back in range(4)]
    shares = [estimates(candidate(fit, fit.selected))["shared_drift"].estimate for fit in fits]
    assert np.ptp(shares) < 0.25 and 0.25 < np.mean(shares) < 0.75
