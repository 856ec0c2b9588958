"""The 100 filter lives of Sun, Ye, Revie & Walls (2019), against independently computed fits."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from in_memory import PAPER_WORKLOAD, PLUG_IN, candidate, estimates, fitted, paper_facts

from lsr_core.history.site import MediaSet
from lsr_core.inference.life.candidates import fit_network_model
from lsr_core.inference.life.data import LifeData
from lsr_core.inference.life.likelihood import site_log_likelihoods
from lsr_core.inference.life.models import PRESETS, build_model
from lsr_core.inference.optimise import maximise
from lsr_core.model.laws import LAWS
from lsr_core.project.settings.schema import LifeSettings

FITS = {
    "pooled": ({"mean": 1360.36, "shape": 1743.59}, -791.794),
    "power": ({"a": 1003.42, "b": -1.49048, "shape": 14151.8}, -687.099),
    "exponential": ({"a": 5700.7, "b": -1.59194, "shape": 10953.1}, -699.911),
    "arrhenius": ({"a": 232.70, "b": 1.36704, "shape": 12884.6}, -691.790),
    "random_effects": ({"nu": 7.8042e-4, "sigma": 5.2756e-4, "shape": 13274.8}, -714.610),
    "hierarchical": ({"a": 1003.42, "b": -1.49048, "shape": 14151.8, "tau": 0}, -687.099),
}


@pytest.fixture(scope="module")
def fit():
    return fitted(paper_facts(), workload=PAPER_WORKLOAD)


@pytest.mark.parametrize("name", FITS)
def test_maximum_likelihood(fit, name):
    values, log_likelihood = FITS[name]
    found = candidate(fit.life, name)
    assert found.log_likelihood == pytest.approx(log_likelihood, abs=1e-3)
    assert found.aic == pytest.approx(2 * len(values) - 2 * log_likelihood, abs=2e-3)
    assert {k: p.estimate for k, p in estimates(found).items()} == pytest.approx(values, rel=1e-4)


def test_standard_errors(fit):
    assert estimates(candidate(fit.life, "power"))["b"].std_error == pytest.approx(0.0863, abs=1e-4)
    pooled = estimates(candidate(fit.life, "pooled"))
    assert pooled["mean"].std_error == pytest.approx(np.sqrt(1360.36**3 / 1743.59 / 100), rel=1e-3)
    assert pooled["shape"].std_error == pytest.approx(1743.59 * np.sqrt(2 / 100), rel=1e-3)


def test_site_1_alone(fit):
    per_site = candidate(fit.life, "per_site")
    found = {name: one.estimate for name, one in estimates(per_site, "S01").items()}
    assert found == pytest.approx({"mean": 595.409, "shape": 14054.8}, rel=1e-5)
    assert "5 sites have too few lives" in per_site.note


def test_the_papers_printed_estimate_as_an_experts_values():
    life = {"model": "power", "values": {"a": 991, "b": -1.5, "shape": 14285}}
    (expert,) = fitted(paper_facts(), life=life).life.candidates
    assert (expert.status, expert.log_likelihood) == ("expert", pytest.approx(-687.298, abs=1e-3))


@pytest.mark.parametrize(("tau", "expected"), [(0.05, -688.335), (0.1, -690.231)])
def test_profile_likelihood_of_the_site_effect(fit, tau, expected):
    data = LifeData(fit.sites)
    model = build_model("hierarchical", data)

    def profile(rows):
        return site_log_likelihoods(model, data, np.insert(rows, 3, tau, axis=1)).sum(axis=1)

    assert maximise(profile, np.array([7.5, -1, -1.5])).value == pytest.approx(expected, abs=1e-3)


def test_each_sites_random_effect_has_the_conjugate_posterior(fit):
    found = candidate(fit.life, "random_effects")
    nu, sigma, shape = (estimates(found)[name].estimate for name in ("nu", "sigma", "shape"))
    lives = paper_facts().replacements.query("site_id == 'S07'")["workload"]
    precision = sigma**-2 + shape * lives.sum()
    drift = (nu / sigma**2 + shape * len(lives)) / precision
    site = estimates(found, "S07")["mean"]
    assert site.estimate == pytest.approx(1 / drift, rel=1e-6)
    assert site.std_error == pytest.approx(precision**-0.5 / drift**2, rel=1e-4)


def test_the_papers_fifteen_workload_scales(fit):
    (expert,) = fit.workload.candidates
    scales = [estimates(expert, site.site_id)["scale"].estimate for site in fit.sites]
    printed = [
        118,
        63.0,
        119,
        24.3,
        36.2,
        37.0,
        30.4,
        59.4,
        39.5,
        37.8,
        35.9,
        17.5,
        23.8,
        21.8,
        21.7,
    ]
    np.testing.assert_allclose(scales, printed, rtol=0.005)


def test_a_site_effect_estimated_at_zero_keeps_its_uncertainty():
    life = fitted(paper_facts(), compare=False, life={"model": "hierarchical"}).life
    tau = estimates(candidate(life, "hierarchical"))["tau"]
    assert tau.estimate == 0 < tau.posterior_p10 < 0.03 < tau.posterior_p90 < 0.15


def maximum(model, data, start):
    return maximise(
        lambda rows: site_log_likelihoods(model, data, rows).sum(axis=1), np.array(start)
    )


def test_the_real_works_wear_by_workload_under_the_papers_scatter(fit, monkeypatch):
    data = LifeData(fit.sites)
    monkeypatch.setitem(PRESETS, "power", PRESETS["power"]._replace(theta=None))
    model = build_model("power", data)
    found = maximum(model, data, [7.5, -1, -1.5, 1])
    assert found.value == pytest.approx(-687.098, abs=1e-3)
    assert 1 - found.point[3] == pytest.approx(0.0018, abs=1e-4)
    assert found.standard_errors(np.asarray)[3] == pytest.approx(0.041, abs=1e-3)


def test_the_default_model_finds_that_too(fit):
    assert fit.life.selected == "general"
    theta = estimates(candidate(fit.life, "general"))["theta"]
    assert abs(theta.estimate - 1) < theta.std_error < 0.1
    assert "by water treated." in fit.life.findings[0].message


@pytest.mark.parametrize(
    ("law", "expected"),
    [("inverse_gaussian", -694.316), ("lognormal", -694.225), ("weibull", -697.455)],
)
def test_each_law_with_a_constant_coefficient_of_variation(fit, law, expected):
    def filter_by_filter(site):
        lives = [
            (media, ml)
            for media in site.sets
            for ml in media.filter_lives_ml or [media.workload_ml]
        ]
        sets = (
            replace(media, filters=1, workload_ml=ml, filter_lives_ml=()) for media, ml in lives
        )
        return replace(site, sets=tuple(sets))

    data = LifeData(list(map(filter_by_filter, fit.sites)))
    model = build_model("general", data, LifeSettings(law=law, wear="workload"))
    model = replace(model, terms=tuple(t for t in model.terms if t.name not in ("tau", "size")))

    def uncoupled(rows):
        return site_log_likelihoods(model, data, np.pad(rows, ((0, 0), (0, 2)))).sum(axis=1)

    assert maximise(uncoupled, np.array([7.5, -1, -1.5])).value == pytest.approx(expected, abs=1e-3)


@pytest.mark.skipif("LSR_REAL_DATA" not in os.environ, reason="LSR_REAL_DATA is not set")
def test_transformers_by_age_truncated_and_censored(fit):
    rows = pd.read_csv(Path(os.environ["LSR_REAL_DATA"]).parent / "records/transformer_lives.csv")
    sets = tuple(
        MediaSet(1, row.time, bool(row.event), None, None, 1.0, row.entry)
        for row in rows.itertuples()
    )
    data = LifeData([replace(fit.sites[0], sets=sets, filters=1, annual_workload_ml=1.0)])
    fits = {
        law: fit_network_model("pooled", data, LifeSettings(wear="age", law=law)).candidate
        for law in ("weibull", "inverse_gaussian")
    }
    assert fits["weibull"].log_likelihood == pytest.approx(-1698.243, abs=1e-3)
    found = estimates(fits["weibull"])
    shape, log_scale = LAWS["weibull"].parameters(found["cv"].estimate ** -2)
    assert (shape, found["mean"].estimate * np.exp(log_scale)) == pytest.approx(
        (3.46597, 81.443), 1e-4
    )
    assert fits["inverse_gaussian"].aic - fits["weibull"].aic == pytest.approx(194, abs=1)


def test_the_papers_method_chooses_by_aic():
    assert fitted(paper_facts(), forecast=PLUG_IN).life.selected == "power"
