import numpy as np
import pytest
from scipy import integrate, special, stats

from lsr_core.model import (
    CompoundPoissonProcess,
    GammaProcess,
    InverseGaussianProcess,
    LinearProcess,
    MediaLife,
)
from lsr_core.model.failure_time import cdf_from_age, cdf_from_workload


@pytest.mark.parametrize("kind", [GammaProcess, InverseGaussianProcess, CompoundPoissonProcess])
@pytest.mark.parametrize("seed", range(12))
def test_the_law_matches_adaptive_quadrature(kind, seed):
    generator = np.random.default_rng(seed)
    regularity, steadiness = 10 ** generator.uniform([-0.5, 0], [3.5, 4.5])
    used_ml = generator.choice([0, generator.uniform(0, 1000 + 3000 / np.sqrt(regularity))])
    law, process = stats.invgauss(1 / regularity, scale=1000 * regularity), kind(100, steadiness)
    ends = law.isf(law.sf(used_ml) * np.array([0.999, 0.9, 0.5, 0.1, 1e-3, 1e-9])) - used_ml
    years = ends[1:4] / 100

    def expected(t):
        def integrand(left_ml):
            return law.pdf(used_ml + left_ml) * process.exceeds(left_ml, t) / law.sf(used_ml)

        near = 100 * t * (1 + np.linspace(-4, 4, 5) / np.sqrt(steadiness * t))
        points = [*ends[:-1], *near[(near > 0) & (near < ends[-1])]]
        return integrate.quad(integrand, 0, ends[-1], points=points, limit=300)[0]

    life, truth = MediaLife(1000, 1000 * regularity), [expected(t) for t in years]
    found = cdf_from_workload(life, process, used_ml)(years)
    np.testing.assert_allclose(found[:, 0], truth, atol=2e-6)
    rough = cdf_from_workload(life, process, used_ml, tolerance=2e-3)(years)
    np.testing.assert_allclose(rough[:, 0], truth, atol=5e-4)


def test_a_linear_workload_rescales_the_life():
    law, years = stats.invgauss(0.05, scale=20_000), np.array([0.5, 4, 9])
    expected = 1 - law.sf(600 + 100 * years) / law.sf(600)
    life, process = MediaLife(1000, 20_000), LinearProcess(100)
    np.testing.assert_allclose(cdf_from_workload(life, process, 600)(years)[:, 0], expected)
    np.testing.assert_allclose(cdf_from_age(life, process, 6)(years)[:, 0], expected)


@pytest.mark.parametrize("age_years", [10.5, 14, 40])
def test_an_age_far_past_the_life_matches_a_brute_force_sum(age_years):
    life, process = MediaLife.of_filters(22, 598, 14285), GammaProcess.from_scale(12.456, 118)
    volumes_ml = np.linspace(3000, 40_000, 200_001)

    def log_survival(t):
        density = stats.gamma.logpdf(volumes_ml, 12.456 * t, scale=118)
        return special.logsumexp(density + life.log_survival(volumes_ml))

    years = np.array([0.02, 0.1, 0.5])
    expected = [-np.expm1(log_survival(age_years + t) - log_survival(age_years)) for t in years]
    found = cdf_from_age(life, process, age_years)(years)[:, 0]
    np.testing.assert_allclose(found, expected, atol=1e-6)
