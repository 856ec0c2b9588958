import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

from lsr_core.model import MediaLife, inverse_gaussian, random_effects_cdf


def exact_log_sf(x, mean, shape):
    with mpmath.workdps(120):
        x, mean, shape = map(mpmath.mpf, (x, mean, shape))
        root = mpmath.sqrt(shape / x)
        mirrored = mpmath.exp(2 * shape / mean) * mpmath.ncdf(-root * (x / mean + 1))
        return float(mpmath.log(mpmath.ncdf(-root * (x / mean - 1)) - mirrored))


@pytest.mark.parametrize("regularity", [0.01, 1, 525, 1e7])
@pytest.mark.parametrize("ratio", [0.3, 0.999, 1, 1.001, 2, 100])
def test_survival_matches_high_precision_arithmetic(regularity, ratio):
    arguments = 700 * ratio, 700, 700 * regularity
    expected = exact_log_sf(*arguments)
    assert inverse_gaussian.log_sf(*arguments) == pytest.approx(expected, rel=1e-9, abs=1e-14)


def test_a_negative_mean_gives_the_defective_law():
    for shape in (300, 3e6):
        expected = exact_log_sf(900, -700, shape)
        assert inverse_gaussian.log_sf(900, -700, shape) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("regularity", [1e-3, 0.3, 30, 1e8])
def test_quantiles_invert_survival_far_into_both_tails(regularity):
    scores = np.array([-7, -2, 0, 0.5, 3, 16, 200.0])
    found = inverse_gaussian.quantile_at_score(scores, 5.0, 5 * regularity)
    reached = inverse_gaussian.log_sf(found, 5.0, 5 * regularity)
    np.testing.assert_allclose(reached, special.log_ndtr(-scores), rtol=1e-7)


def test_a_sites_life_is_the_sum_of_its_filters_lives():
    totals = np.random.default_rng(1).wald(600, 14_000, (20_000, 22)).sum(axis=1)
    life = MediaLife.of_filters(22, 600, 14_000)
    assert stats.kstest(totals, lambda x: -np.expm1(life.log_survival(x))).pvalue > 0.01


def test_the_random_effects_law_is_the_average_over_the_effect():
    nu, sigma, shape, filters, workload = 7.8042e-4, 5.2756e-4, 13274.8, 4, 6000.0

    def worn(drift):
        survival = inverse_gaussian.log_sf(workload, filters / drift, filters**2 * shape)
        return -np.expm1(survival) * stats.norm.pdf(drift, nu, sigma)

    expected = integrate.quad(worn, nu - 9 * sigma, nu + 9 * sigma, points=[filters / workload])[0]
    found = random_effects_cdf(workload, filters=filters, nu=nu, sigma=sigma, shape_ml=shape)
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("bad", [0, -1, np.nan, np.inf])
def test_an_impossible_life_is_refused(bad):
    with pytest.raises(ValueError, match="mean_ml must be finite and above 0"):
        MediaLife(bad, 1)
