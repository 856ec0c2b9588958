import numpy as np
import pytest
import worlds
from in_memory import PLUG_IN, candidate, estimates, facts, fitted, histories, paper_facts, report
from scipy import integrate, stats

from lsr_core.errors import DataError
from lsr_core.inference.life.candidates import fit_network_model
from lsr_core.inference.life.data import LifeData
from lsr_core.inference.life.likelihood import FINE, MEDIUM, site_log_likelihoods
from lsr_core.inference.life.models import build_model
from lsr_core.validation.results import check_report

STEADY = {"annual_workload": 400, "workload_scale": 0.01}


def law(filters, mean, shape):
    return stats.invgauss(mean / (filters * shape), scale=filters**2 * shape)


def test_a_censored_fit_agrees_with_scipys():
    generator = np.random.default_rng(2)
    lives, limits = generator.wald(900, 7000, 80), generator.uniform(400, 1600, 80)
    rows = [
        {
            "site_id": "A",
            "workload": min(pair),
            "reason": "planned" if pair[1] < pair[0] else "worn",
        }
        for pair in zip(lives, limits, strict=True)
    ]
    fit = fitted(facts([{"site_id": "A", "filters": 1, **STEADY}], rows), life={"model": "pooled"})
    found = estimates(candidate(fit.life, "pooled"))
    data = stats.CensoredData.right_censored(np.minimum(lives, limits), limits < lives)
    ratio, _, shape = stats.invgauss.fit(data, 0.1, floc=0, scale=6000)
    assert found["shape"].estimate == pytest.approx(shape, rel=1e-4)
    assert found["mean"].estimate == pytest.approx(ratio * shape, rel=1e-4)


@pytest.mark.parametrize("tau", [0.02, 0.2, 0.5])
def test_every_kind_of_record_matches_direct_integration(tau):
    def site(name, filters, ntu, **known):
        return {"site_id": name, "filters": filters, "turbidity": ntu, **STEADY, **known}

    now = {"workload_date": "2026-04-01"}
    sites = [
        site("filters", 2, 0.5),
        site("total", 12, 1.2, workload_to_date=3000, **now),
        site("found", 3, 0.9, installed_on="2012-04-01"),
        site("running", 22, 1.4, installed_on="2018-04-01", workload_to_date=12_500, **now),
        site("overdue", 8, 1.0, installed_on="2010-04-01", workload_to_date=16_000, **now),
    ]
    rows = [
        {"site_id": "filters", "filter_id": "1", "workload": 2500},
        {"site_id": "filters", "filter_id": "2", "workload": 3300},
        {"site_id": "total", "workload": 9900},
        {"site_id": "total", "workload": 8000, "reason": "planned"},
        {"site_id": "found", "workload": 3600, "replaced_on": "2020-04-01"},
    ]
    data = LifeData(histories(facts(sites, rows), life={"records_began": "2018-04-01"})[0])
    model = build_model("hierarchical", data)
    point = model.from_published({"a": 1000, "b": -1.5, "shape": 14_000, "tau": tau})

    def average(filters, ntu, likelihood):
        scores = np.linspace(-40, 40, 80_001) if tau < 0.1 else np.linspace(-8, 8, 20_001)
        lives = law(filters, 1000 * ntu**-1.5 * np.exp(tau * scores), 14_000)
        return np.log(integrate.trapezoid(likelihood(lives) * stats.norm.pdf(scores), scores))

    expected = {
        "filters": average(1, 0.5, lambda x: x.pdf(2500) * x.pdf(3300)),
        "total": average(12, 1.2, lambda x: x.pdf(9900) * x.sf(8000) * x.sf(3000)),
        "found": average(3, 0.9, lambda x: x.pdf(3600) * x.sf(2400) / x.mean())
        - average(3, 0.9, lambda x: x.sf(3600 * 2191 / 2922) / x.mean()),
        "running": average(22, 1.4, lambda x: x.sf(12_500)),
        "overdue": average(8, 1.0, lambda x: x.sf(16_000) / x.mean())
        - average(8, 1.0, lambda x: x.sf(8000) / x.mean()),
    }
    found = site_log_likelihoods(model, data, point[None])[0]
    np.testing.assert_allclose(found, [expected[s.site_id] for s in data.sites], atol=1e-3)


@pytest.mark.parametrize("name", ["hierarchical", "random_effects"])
def test_no_wild_parameters_can_pass_for_a_better_fit(name):
    """An integral that misses its peak, in a denominator, would lure the sampler away."""
    data = LifeData(
        histories(worlds.simulate(worlds.Case("papers", "inverse_gaussian", 1231))[2])[0]
    )
    model, generator = build_model(name, data), np.random.default_rng(0)
    rows = generator.normal(0, 0.2, (300, model.size))
    rows[:, :2] += generator.uniform([5.5, -3], [9, 0], (300, 2))
    rows[:, model.effect_index] = np.geomspace(0.01, 20, 300)
    best = fit_network_model(name, data).candidate.log_likelihood
    for rule in (FINE, MEDIUM):
        assert np.all(site_log_likelihoods(model, data, rows, rule).sum(axis=1) < best)


@pytest.mark.parametrize("per_filter", [True, False])
def test_simulated_parameters_are_recovered(per_filter):
    known = worlds.simulate(
        worlds.Case("papers", "inverse_gaussian", 11 + 3 * per_filter, sites=200)
    )[2]
    fit = fitted(known, compare=False, life={"model": "hierarchical"}, forecast=PLUG_IN)
    found = estimates(candidate(fit.life, "hierarchical"))
    from_a = "supplier:supplier b" in found
    truth = {"a": 1003 * np.exp(0 if from_a else 0.12), "b": -1.49, "shape": 14152, "tau": 0.2}
    truth["supplier:supplier b" if from_a else "supplier:supplier a"] = 0.12 if from_a else -0.12
    for name, value in truth.items():
        assert abs(found[name].estimate - value) < 3 * found[name].std_error, name
        assert found[name].std_error < abs(value) / 2, name


def test_the_forecast_is_the_posterior_predictive_with_survival_counted_once():
    lives = [620, 480, 910, 700, 555]
    site = {"site_id": "A", "filters": 1, "workload_to_date": 900, **STEADY}
    rows = [{"site_id": "A", "workload": ml} for ml in lives]
    curve = report(facts([site], rows), life={"model": "pooled"})["site_curves"][
        "failure_probability"
    ]

    log_mean, log_cv = np.meshgrid(np.linspace(5, 9, 500), np.linspace(-3.5, 1, 300))
    life = law(1, np.exp(log_mean), np.exp(log_mean - 2 * log_cv))
    weight = stats.norm.pdf(log_mean, np.log(np.mean(lives)), 3)
    weight *= stats.norm.pdf(log_cv, np.log(0.3), 0.75) * np.prod([life.pdf(x) for x in lives], 0)
    for months in (3, 12):
        lasting = (weight * life.sf(900 + 400 * months / 12)).sum() / (weight * life.sf(900)).sum()
        assert curve[months] == pytest.approx(1 - lasting, abs=0.005)


def many(count, **columns):
    return [{"site_id": f"S{n}", "filters": 4, **STEADY, **columns} for n in range(count)]


def lives_at(sites, *lives_ml):
    return [
        {"site_id": site["site_id"], "filter_id": str(number), "workload": ml}
        for site in sites
        for number, ml in enumerate(lives_ml)
    ]


@pytest.mark.parametrize(
    ("sites", "rows", "code"),
    [
        (many(1, turbidity=1), lives_at(many(1), 800, 1100, 950, 1200), "life_wear"),
        (many(1), lives_at(many(1), 1000), "life_rests_on_prior"),
        (many(5, turbidity=1), lives_at(many(1), 1000), "life_rests_on_prior"),
        (many(5, turbidity=1), lives_at(many(5), 1000, 1000), "life_rests_on_prior"),
        (many(5, turbidity=0), lives_at(many(4), 800, 1200), "life_wear"),
    ],
    ids=["one site", "one record", "one record, five sites", "identical lives", "equal turbidity"],
)
def test_thin_data_gives_a_sound_answer_and_says_what_it_rests_on(sites, rows, code):
    tables = report(facts(sites, rows))
    check_report(tables, [site["site_id"] for site in sites])
    assert code in set(tables["quality"]["code"])
    assert tables["sites"]["mean_life_years"].between(8, 12.5).all()
    assert tables["models"].query("component == 'life'")["selected"].sum() == 1


def test_a_site_with_no_history_takes_the_networks_estimates_and_says_so():
    paper = paper_facts()
    sites = [*paper.sites.to_dict("records"), {"site_id": "new", "filters": 3}]
    tables = report(facts(sites, paper.replacements))
    check_report(tables, [site["site_id"] for site in sites])
    new = tables["sites"].set_index("site_id").loc["new"]
    assert new["status"] == "media_age_unknown, network_turbidity, network_workload"
    assert tables["site_budget"].query("site_id == 'new'")["replacement_cost"].min() > 0


def test_a_candidate_that_cannot_be_fitted_does_not_stop_the_others():
    fit = fitted(facts(many(4, turbidity=1), lives_at(many(4), 800, 1200, 950)))
    assert candidate(fit.life, "pooled").status == "fitted"
    assert "turbidities" in candidate(fit.life, "power").note


@pytest.mark.parametrize(
    ("rows", "sections", "words"),
    [
        ([], {}, "No media is recorded as worn out"),
        (lives_at(many(1), 900, 900), {"forecast": PLUG_IN}, "no scatter"),
        (lives_at(many(2), 800, 900), {"life": {"model": "power"}}, "turbidities"),
    ],
)
def test_a_fit_that_is_out_of_reach_gets_a_clear_message(rows, sections, words):
    with pytest.raises(DataError, match=words):
        _ = fitted(facts(many(2), rows), **sections).life


def test_an_experts_prior_is_the_forecast_until_the_data_overtakes_it():
    sites, life = many(12, workload_to_date=0), {"prior": {"years": [10, 15]}}
    before = report(facts(sites), False, life=life)["sites"].iloc[0]
    assert before["remaining_years_p10"] == pytest.approx(10, abs=0.25)
    assert before["remaining_years_p90"] == pytest.approx(15, abs=0.4)
    lives = np.random.default_rng(0).wald(700, 14_000, (12, 4))
    rows = [row for site, ml in zip(sites, lives, strict=True) for row in lives_at([site], *ml)]
    after = report(facts(sites, rows), False, life=life)["sites"]
    assert after["remaining_years_p50"].median() == pytest.approx(lives.mean() / 100, rel=0.07)


def test_a_site_that_a_named_model_puts_far_outside_the_prior_says_so():
    *usual, busy = many(5, workload_to_date=0)
    busy["annual_workload"] *= 5
    life = {"model": "hierarchical", "prior": {"years": [10, 15]}}
    sites = report(facts([*usual, busy]), False, life=life)["sites"]
    assert sites["status"].str.contains("life_beyond_prior").tolist() == [False] * 4 + [True]


@pytest.mark.parametrize("uncertainty", ["full", "plug_in"])
@pytest.mark.parametrize("model", ["per_site", "exponential", "arrhenius", "random_effects"])
def test_any_candidate_can_make_the_forecast(model, uncertainty):
    paper = paper_facts()
    sites = [*paper.sites.to_dict("records"), {"site_id": "new", "filters": 3}]
    sections = {"life": {"model": model}, "forecast": {"uncertainty": uncertainty, "futures": 2000}}
    tables = report(facts(sites, paper.replacements), False, **sections)
    assert tables["models"].query("selected")["model"].tolist() == [model]
    failed = set(tables["diagnostics"].query("not passed")["check"])
    # With no link to turbidity, its effect shows as trends with what goes with it.
    trends = {"life_trend_with_load", "life_trend_with_size"}
    assert failed == (trends if model == "random_effects" else set())
    assert tables["sites"]["mean_life_years"][0] == pytest.approx(22 * 595 / 1617, rel=0.1)
