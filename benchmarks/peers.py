"""The budget's renewal solver beside relife's, each checked against a closed form."""

from collections.abc import Callable, Iterator

import numpy as np
from measuring import Row, best_of
from relife.lifetime_models import Gamma, ParametricAcceleratedFailureTime
from relife.stochastic_processes import RenewalProcess, RenewalRewardProcess
from scipy import stats

from lsr_core.forecast import delayed_renewal

ERROR = 1e-5
DISCOUNT_RATE = 0.035
FORCE = np.log1p(DISCOUNT_RATE)
MONTHS = np.arange(61) / 12


def _cheapest(solve: Callable[[int], np.ndarray], exact: np.ndarray) -> tuple[int, float, float]:
    """relife's fewest steps with every month on the grid that reach the error, and their time."""
    for each_month in (*range(1, 13), 16, 20):
        error = np.abs(solve(60 * each_month + 1)[::each_month] - exact).max()
        if error <= ERROR:
            break
    steps = 60 * each_month + 1
    return steps, best_of(3, lambda: solve(steps))[0], error


def erlang_rows() -> Iterator[Row]:
    generator = np.random.default_rng(0)
    mean_years = generator.uniform(4, 20, 750)
    rates, ages = 2 / mean_years, generator.uniform(0, 1, 750) * mean_years

    def cdf(years: np.ndarray) -> np.ndarray:
        phases = np.outer(years, rates)
        return 1 - (1 + phases) * np.exp(-phases)

    def first_cdf(years: np.ndarray) -> np.ndarray:
        phases = np.outer(years, rates)
        return 1 - (1 + phases / (1 + rates * ages)) * np.exp(-phases)

    def exact(force: float) -> np.ndarray:
        def annuity(fading: np.ndarray | float) -> np.ndarray:
            return -np.expm1(-fading * MONTHS[:, None]) / fading

        lead = (rates * ages - 1) / (rates * ages + 1)
        steady = annuity(force) if force else MONTHS[:, None]
        return rates / 2 * (steady + lead * annuity(force + 2 * rates))

    law = ParametricAcceleratedFailureTime(Gamma(2, 1), (1.0,)).freeze(-np.log(rates))

    def counts(steps: int) -> np.ndarray:
        return RenewalProcess(law).renewal_function(5, steps, a0=ages)[1]

    def costs(steps: int) -> np.ndarray:
        reward = RenewalRewardProcess(law).expected_total_reward
        return reward(5, steps, cf=1.0, a0=ages, discounting_rate=FORCE)[1]

    cases = (
        ("Renewal counts, 750 assets", 0.0, counts, 2),
        ("As discounted cost", DISCOUNT_RATE, costs, 50),
    )
    for work, rate, theirs, times in cases:
        truth = exact(np.log1p(rate))
        seconds, found = best_of(
            15,
            lambda rate=rate: delayed_renewal(
                cdf, first_cdf, MONTHS, discount_rate=rate, tolerance=ERROR
            ),
        )
        steps, their_seconds, their_error = _cheapest(theirs, truth)
        error = np.abs(found - truth).max()
        yield Row(
            work,
            f"{1000 * seconds:.1f} ms",
            f"relife at {steps} steps: {1000 * their_seconds:,.0f} ms",
            f"{their_seconds / seconds:.1f}x faster",
            f"{times}x",
            their_seconds >= times * seconds,
            f"error {error:.0e}; relife {their_error:.0e}",
            error <= ERROR,
        )


def regular_row() -> Row:
    """Gamma lives of mean 1 and shape 100: the n-th replacement's discounted chance is closed."""
    years, sets = np.linspace(0, 5, 301), np.arange(1, 12)[:, None]
    faded = (100 / (100 + FORCE)) ** (100 * sets)
    exact = (faded * stats.gamma.cdf(years, 100 * sets, scale=1 / (100 + FORCE))).sum(axis=0)

    def cdf(times: np.ndarray) -> np.ndarray:
        return stats.gamma.cdf(times[:, None], 100, scale=0.01)

    ours = delayed_renewal(cdf, cdf, years, discount_rate=DISCOUNT_RATE)[:, 0]
    reward = RenewalRewardProcess(Gamma(100, 100)).expected_total_reward
    with np.errstate(all="ignore"):
        theirs = np.ravel(reward(5, len(years), cf=1.0, discounting_rate=FORCE)[1])
    error, their_error = np.abs(ours - exact).max(), np.abs(theirs - exact).max()
    return Row(
        "Discounted cost of regular lives (CV 0.1, five lives)",
        f"error {error:.0e}",
        f"relife at 301 steps: {their_error:.0e}",
        f"{error / their_error:.0e} of its error",
        "within 1e-5",
        error <= ERROR,
        f"of a total of {exact[-1]:.2f}; relife ends {theirs[-1] / exact[-1] - 1:+.1%} off",
        error <= ERROR,
    )
