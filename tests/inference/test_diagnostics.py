import numpy as np
import pytest
from in_memory import PLUG_IN, facts, fitted, metered, paper_facts, report
from scipy import special

from lsr_core.common.streams import Streams
from lsr_core.inference.importance import effective_draws, sample_posterior
from lsr_core.inference.life.data import LifeData
from lsr_core.inference.life.likelihood import site_log_likelihoods
from lsr_core.inference.optimise import maximise


@pytest.fixture(scope="module")
def paper():
    return report(paper_facts())


def failed(tables):
    return set(tables["diagnostics"].query("not passed")["check"])


def test_the_real_works_pass_and_the_power_link_predicts_them_best(paper):
    assert failed(paper) == set()
    scores = paper["models"].set_index("model")["log_score"]
    assert scores.idxmax() == "power"
    assert scores["hierarchical"] > scores["random_effects"] > scores["pooled"]


@pytest.mark.parametrize("site_id", ["S01", "S09"])
def test_a_sites_score_is_that_of_a_fit_without_it(paper, site_id):
    known = paper_facts()
    others = facts(known.sites, known.replacements.query("site_id != @site_id"))
    law = fitted(others, compare=False, life={"model": "hierarchical"}).life.network.leading
    site = [one for one in fitted(known, compare=False).sites if one.site_id == site_id]
    by_draw = site_log_likelihoods(law.model, LifeData(site), law.posterior.draws)[:, 0]
    expected = special.logsumexp(by_draw, b=law.posterior.weights)
    scores = paper["site_scores"].set_index(["model", "site_id"])["log_score"]
    assert scores["hierarchical", site_id] == pytest.approx(expected, abs=0.15)


def test_a_law_that_does_not_fit_and_water_outside_the_range_raise_warnings():
    known = paper_facts()
    assert "life_fit_p_value" in failed(report(known, life={"model": "pooled"}))
    muddy = {"site_id": "muddy", "filters": 30, "turbidity": 4, "annual_workload": 300}
    tables = report(facts([*known.sites.to_dict("records"), muddy], known.replacements))
    warning = tables["quality"].query("code == 'turbidity_in_fitted_range'")
    assert warning["site_id"].tolist() == ["muddy"]


@pytest.mark.parametrize("slip", [0.01, 100])
def test_a_mistyped_life_is_named(paper, slip):
    assert "life_outlier" not in set(paper["quality"]["code"])
    known = paper_facts()
    known.replacements.loc[30, "workload"] *= slip
    outliers = report(known)["quality"].query("code == 'life_outlier'")
    assert outliers["site_id"].tolist() == ["S02"]


def test_a_season_that_the_papers_method_leaves_out_shows_as_autocorrelation():
    season = 1 + 0.3 * np.sin(np.arange(3000) * 2 * np.pi / 365.25)
    daily_ml = season * np.random.default_rng(0).gamma(50, 0.02, 3000)
    site = {"site_id": "A", "filters": 1, "life_mean": 5000, "life_shape": 80_000}
    known = facts([site], workload=metered("A", daily_ml))
    assert "unexplained_autocorrelation" in failed(report(known, forecast=PLUG_IN))
    assert failed(report(known)) == set()


def test_effective_draws_fall_when_the_posterior_is_far_from_its_approximation():
    def effective(bend):
        def log_density(rows):
            return -0.5 * (rows[:, :1] ** 2 + 2500 * (rows[:, 1:] - bend * rows[:, :1] ** 2) ** 2)

        mode = maximise(lambda rows: log_density(rows)[:, 0], np.zeros(2))
        posterior = sample_posterior(log_density, lambda rows: 0, mode, Streams(0))
        return effective_draws(posterior.weights)

    assert effective(3) < 100 < 800 < effective(0)
