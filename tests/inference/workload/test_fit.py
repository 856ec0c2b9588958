import numpy as np
import pandas as pd
import pytest
from in_memory import PLUG_IN, candidate, estimates, facts, fitted, metered
from scipy import integrate, stats

from lsr_core.common.streams import Streams
from lsr_core.inference.workload import processes
from lsr_core.inference.workload.processes import Increments
from lsr_core.model import CompoundPoissonProcess, GammaProcess, InverseGaussianProcess

LIFE = {"filters": 2, "life_mean": 5000, "life_shape": 80_000}


def network(daily_ml, **sections):
    """One site for each row of daily volumes."""
    names = [f"S{number:02}" for number in range(len(daily_ml))]
    workload = pd.concat(metered(name, row) for name, row in zip(names, daily_ml, strict=True))
    known = facts([{"site_id": name, **LIFE} for name in names], workload=workload)
    return fitted(known, **sections).workload


def test_the_gamma_fit_agrees_with_scipys():
    volumes_ml = np.random.default_rng(0).gamma(3, 40, 60)
    fit = processes.fit_per_site(GammaProcess, {"A": Increments(np.full(60, 1 / 12), volumes_ml)})
    shape, _, scale = stats.gamma.fit(volumes_ml, floc=0)
    found = estimates(fit.candidate, "A")
    assert found["shape_per_year"].estimate == pytest.approx(12 * shape, rel=1e-4)
    assert found["scale"].estimate == pytest.approx(scale, rel=1e-4)
    log_likelihood = stats.gamma.logpdf(volumes_ml, shape, scale=scale).sum()
    assert fit.candidate.log_likelihood == pytest.approx(log_likelihood, abs=1e-6)


@pytest.mark.parametrize("kind", [GammaProcess, InverseGaussianProcess, CompoundPoissonProcess])
def test_each_process_is_recovered_and_chosen_on_unequal_intervals(kind):
    generator = np.random.default_rng(1)
    years = generator.uniform(0.05, 0.3, 3000)
    sites = {"A": Increments.merging_no_flow(years, kind(100, 20).sample_ml(years, generator))}
    fits = {other: processes.fit_per_site(other, sites) for other in processes.PER_SITE}
    assert min(fits, key=lambda other: fits[other].candidate.aic) is kind
    process = fits[kind].sites["A"].process
    assert process.rate_ml_per_year == pytest.approx(100, rel=0.03)
    assert process.regularity_per_year == pytest.approx(20, rel=0.1)


def test_intervals_with_no_flow_keep_their_time():
    merged = Increments.merging_no_flow(np.ones(6), np.array([0, 5, 0, 0, 7, 0.0]))
    assert (merged.years.tolist(), merged.volume_ml.tolist()) == ([2, 4], [5, 7])


@pytest.mark.parametrize("kind", processes.RANDOM_EFFECTS)
def test_random_effects_match_direct_integration_and_recover_the_truth(kind):
    generator = np.random.default_rng(4)
    sites = {}
    for number, scale_ml in enumerate(98 / generator.gamma(3.1, size=60)):
        years = generator.uniform(0.05, 0.15, 24)
        sites[str(number)] = Increments(years, kind(30 * scale_ml, 30).sample_ml(years, generator))
    fit = processes.fit_random_effects(kind, sites)
    found = estimates(fit.candidate)
    for name, value in {"shape_per_year": 30, "kappa": 3.1, "phi": 98}.items():
        assert abs(found[name].estimate - value) < 3 * found[name].std_error < value

    v, kappa, phi = (one.estimate for one in found.values())
    scales_ml, log_likelihood = np.geomspace(1, 3000, 4000), 0
    for name, site in sites.items():
        given = kind(v * scales_ml, v).log_density(site.volume_ml[:, None], site.years[:, None])
        joint = np.exp(given.sum(axis=0)) * stats.invgamma.pdf(scales_ml, kappa, scale=phi)
        total = integrate.trapezoid(joint, scales_ml)
        log_likelihood += np.log(total)
        mean_ml = integrate.trapezoid(joint * scales_ml, scales_ml) / total
        assert estimates(fit.candidate, name)["scale"].estimate == pytest.approx(mean_ml, rel=1e-4)
    assert fit.candidate.log_likelihood == pytest.approx(log_likelihood, abs=1e-3)


def test_the_clock_recovers_season_level_drift_and_how_much_is_shared():
    generator, days = np.random.default_rng(0), 15 * 365
    steps = np.sqrt(0.5) * (generator.normal(size=days) + generator.normal(size=(20, days)))
    level = np.exp(np.cumsum(steps, axis=1) * 0.05 / np.sqrt(365))
    in_july = metered("", np.ones(days))["date"].dt.month.to_numpy() == 7
    fit = network(level * np.where(in_july, 1.3, 1) * generator.gamma(100, 0.01, level.shape))
    demands = [law.demand for law in fit.laws.values()]
    assert np.mean([c.season[6] / c.season[1] for c in demands]) == pytest.approx(1.3, abs=0.02)
    # Some of a pure walk is read as passing or as trend, but its spread comes out the same.
    changes = [
        sum(one.paths(60, Streams(at, (str(n),)))[:, -1] for n, one in enumerate(c.levels))
        for at, c in enumerate(demands)
    ]
    assert np.std(changes, axis=1).mean() == pytest.approx(0.05 * 5**0.5, rel=0.15)
    shared = estimates(candidate(fit, fit.selected))["shared_drift"].estimate
    assert shared == pytest.approx(0.5, abs=0.2)
    rates = [law.site.process.rate_ml_per_year for law in fit.laws.values()]
    np.testing.assert_allclose(rates, level[:, -1] * (365.25 + 0.3 * 31), rtol=0.05)


@pytest.mark.parametrize("growth", ["fit", 0.03])
def test_growth_is_fitted_or_given(growth):
    years = np.arange(-3650, 0) / 365.25
    daily_ml = 1.03**years * np.random.default_rng(0).gamma(100, 0.01, (1, 3650))
    (law,) = network(daily_ml, workload={"growth": growth}).laws.values()
    assert law.demand.growth_per_year == pytest.approx(np.log(1.03), abs=0.007)
    assert law.site.process.rate_ml_per_year == pytest.approx(365.25, rel=0.015)


def test_the_papers_method_has_no_clock_and_a_gamma_process():
    daily_ml = np.random.default_rng(0).gamma(2, [[1], [2], [5]], (3, 2000))
    fit = network(daily_ml, forecast=PLUG_IN)
    assert fit.selected.startswith("gamma")
    assert all(law.demand is None for law in fit.laws.values())
    scale = estimates(candidate(fit, "gamma"), "S02")["scale"]
    assert abs(scale.estimate - 5) < 3 * scale.std_error


def test_a_constant_flow_is_linear():
    fit = network(np.full((3, 800), 2.0))
    assert fit.selected == "linear"
    assert fit.laws["S00"].site.process.rate_ml_per_year == pytest.approx(730.5, rel=1e-4)


@pytest.mark.parametrize("days", [1, 2, 40, 200, 400])
def test_a_short_record_gives_its_own_rate(days):
    (law,) = network(np.random.default_rng(0).gamma(1e4, 2e-4, (1, days))).laws.values()
    assert law.site.process.rate_ml_per_year == pytest.approx(730.5, rel=0.03)
    assert law.demand.level_sd > (0.1 if days < 100 else 0)


@pytest.mark.parametrize("pattern", ["weekends", "winters", "outages", "now"])
def test_time_with_no_flow_lowers_the_rate_by_its_share(pattern):
    generator = np.random.default_rng(0)
    days = metered("", np.ones(2922))["date"].dt
    off = {
        "weekends": days.day_of_week >= 5,
        "winters": days.month.isin([11, 12, 1, 2]),
        "outages": np.arange(2922) % 700 < 90,
        "now": np.arange(2922) > 2800,
    }[pattern]
    daily_ml = np.where(off, 0, generator.gamma(100, 0.02, 2922))
    fit = network(daily_ml[None, :])
    rate = fit.laws["S00"].site.process.rate_ml_per_year
    assert rate == pytest.approx(daily_ml.sum() / 8, rel=0.06)
    assert [one.code for one in fit.findings] == ["outage_assumed_temporary"] * (pattern == "now")


def interrupted(*spells, years=9):
    """A steady 1,000 Ml a year, times each (from, to, factor), in years before today."""
    ago = np.arange(365 * years, 0, -1) / 365
    daily_ml = 1000 / 365.25 * np.random.default_rng(0).gamma(100, 0.01, len(ago))
    for start, end, factor in spells:
        daily_ml[(ago <= start) & (ago > end)] *= factor
    fit = network(daily_ml[None, :])
    law = fit.laws["S00"]
    assert law.demand.drift_sds.mean() < 0.05
    return law.site.process.rate_ml_per_year, [one.code for one in fit.findings]


@pytest.mark.parametrize(
    "spell",
    [(6, 5, 0.02), (6, 5, 0.3), (6.2, 4, 0), (9, 1.3, 0), (9, 8.2, 0), (5, 4.9, 3), (9, 4, 2)],
)
def test_what_once_interrupted_demand_is_not_taken_for_drift_or_for_its_level(spell):
    assert interrupted(spell) == (pytest.approx(1000, rel=0.04), [])


@pytest.mark.parametrize(
    ("spell", "rate", "code"),
    [
        ((0.17, 0, 0.3), 1000, "change_assumed_temporary"),
        ((0.25, 0, 0.5), 1000, "change_assumed_temporary"),
        ((0.67, 0, 0.01), 930, "change_assumed_temporary"),
        ((0.085, 0, 2), 1000, "change_assumed_temporary"),
        ((1.5, 0, 0.5), 500, "demand_stepped"),
        ((0.5, 0, 2), 2000, "demand_stepped"),
    ],
)
def test_a_new_level_is_believed_only_once_it_has_held(spell, rate, code):
    assert interrupted(spell) == (pytest.approx(rate, rel=0.04), [code])


@pytest.mark.parametrize("parity", [0, 1])
def test_a_standby_works_runs_at_its_long_run_mean(parity):
    days = metered("", np.ones(3652))["date"].dt
    running = days.month.isin([6, 7, 8, 9]) & (days.year % 2 == parity)
    daily_ml = running * np.random.default_rng(0).gamma(100, 0.2, 3652)
    (law,) = network(daily_ml.to_numpy()[None, :]).laws.values()
    assert law.site.process.rate_ml_per_year == pytest.approx(daily_ml.sum() / 10, rel=0.05)
