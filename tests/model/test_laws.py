"""Each law against SciPy's."""

import numpy as np
import pytest
from scipy import optimize, stats

from lsr_core.model.laws import LAWS, tabulated_quantiles
from lsr_core.model.life import LifeByLaw, law_number


def scipys(name, cv):
    if name == "inverse_gaussian":
        return stats.invgauss(cv**2, scale=cv**-2)
    if name == "lognormal":
        return stats.lognorm(np.sqrt(np.log1p(cv**2)), scale=(1 + cv**2) ** -0.5)
    shape = optimize.brentq(
        lambda k: stats.weibull_min(k).std() / stats.weibull_min(k).mean() - cv, 0.3, 99
    )
    return stats.weibull_min(shape, scale=1 / stats.weibull_min(shape).mean())


@pytest.mark.parametrize("cv", [0.05, 0.3, 1.5])
@pytest.mark.parametrize("name", LAWS)
def test_survival_density_and_quantiles(name, cv):
    law, theirs, scores = LAWS[name], scipys(name, cv), np.linspace(-4, 4, 9)
    ratios = theirs.ppf(stats.norm.cdf(scores))
    np.testing.assert_allclose(law.quantile(scores, cv**-2), ratios, rtol=1e-5)
    np.testing.assert_allclose(law.log_survival(ratios, cv**-2), theirs.logsf(ratios), rtol=1e-5)
    np.testing.assert_allclose(
        law.log_density(ratios, cv**-2), theirs.logpdf(ratios) + np.log(ratios), atol=1e-5
    )


@pytest.mark.parametrize("name", LAWS)
def test_media_far_past_its_life_still_has_some_left(name):
    life = LifeByLaw(100.0, 100 / 0.05**2, law=law_number(name))
    left_ml = life.remaining_ml(np.array([-1.0, 0, 1]), 1000)
    assert np.all(np.isfinite(left_ml) & (left_ml > 0) & (left_ml < 20))


def test_each_member_follows_its_own_law():
    life = LifeByLaw(
        np.full(3, 10.0), np.full(3, 10 / 0.3**2), law=np.array(list(map(law_number, LAWS)))
    )
    assert life.log_survival(np.array([[15.0]]))[0] == pytest.approx(
        [scipys(name, 0.3).logsf(1.5) for name in LAWS], 1e-6
    )


@pytest.mark.parametrize(("number", "name"), [*enumerate(LAWS, 1)])
def test_the_table_of_quantiles_agrees_with_each_law(number, name):
    generator = np.random.default_rng(0)
    scores, regularity = generator.uniform(-5, 5, 5000), 10 ** generator.uniform(-0.2, 7, 5000)
    ratios = tabulated_quantiles(number, scores, regularity) / LAWS[name].quantile(
        scores, regularity
    )
    assert np.abs(np.log(ratios) / np.sqrt(np.log1p(1 / regularity))).max() < 2e-3
    assert np.isnan(tabulated_quantiles(number, np.array([6.0, 0.0]), np.array([9, 0.1]))).all()
