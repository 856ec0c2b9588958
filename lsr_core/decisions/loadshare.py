"""Sudden failures in a set of k units that share a load. Kim & Kvam (2004), as in Kim (2024).

Each unit fails at rate θ, and at rⱼ·θ once j have failed. Stage j is the time with j failed. A set
that has not wholly failed adds its time in a stage, but no failure, to that stage's totals.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats

from lsr_core.common.arrays import Floats


class NotEstimable(ValueError):
    """The failures on record cannot give an estimate."""


@dataclass(frozen=True)
class LoadShareFit:
    """Arrays are θ, then r₁, r₂, and so on. A stage that no set has reached is NaN."""

    estimates: Floats
    gauss_seidel: Floats
    low: Floats
    high: Floats
    statistic: float
    """Likelihood ratio against every r being 1, with Bartlett's correction."""
    p_value: float


def fit_load_share(
    failures: Sequence[float], exposures: Sequence[float], *, confidence: float = 0.95
) -> LoadShareFit:
    """From each stage's number of failures, and the time that all sets together spent in it.

    The intervals are chi-squared for θ and F for each r: exact if every set has wholly failed.

    >>> fit_load_share([20, 20, 20], [95.69, 45.24, 64.87]).estimates.round(4).tolist()
    [0.0697, 3.1727, 4.4253]
    """
    counts, times = np.asarray(failures, dtype=float), np.asarray(exposures, dtype=float)
    both = np.append(counts, times)
    if (
        counts.shape != times.shape
        or len(counts) < 2
        or not np.all(np.isfinite(both) & (both >= 0))
    ):
        raise ValueError("give failures and exposures, not below 0, for each of two or more stages")
    if not 0 < confidence < 1:
        raise ValueError("confidence must lie between 0 and 1")
    if counts[0] == 0:
        raise NotEstimable("no unit has failed yet, so there is no rate to estimate")
    if np.any((counts > 0) & (times == 0)):
        raise NotEstimable(
            "failures took no time at all in one stage: a common cause, not the load"
        )
    reached = times > 0
    unit_time = np.where(reached, np.arange(len(times), 0, -1) * times, np.nan)
    rates = counts / unit_time
    estimates = np.append(rates[0], rates[1:] / rates[0])

    tails = np.array([[1 - confidence], [1 + confidence]]) / 2
    rate_bounds = stats.chi2.ppf(tails, 2 * counts[0]) / (2 * unit_time[0])
    # With no failure in a stage its r may be 0, and is bounded as if the next moment had one.
    some = np.maximum(counts[1:], 1)
    ratio_bounds = some / unit_time[1:] / rates[0] * stats.f.ppf(tails, 2 * some, 2 * counts[0])
    ratio_bounds[0] *= counts[1:] > 0
    low, high = np.hstack([rate_bounds, ratio_bounds])

    statistic, p_value = _sharing_test(counts[reached], unit_time[reached])
    return LoadShareFit(estimates, _gauss_seidel(counts, unit_time), low, high, statistic, p_value)


def stage_rates(parameters: Floats) -> Floats:
    """How fast a set leaves each stage: (k - j)·rⱼ·θ."""
    return np.arange(len(parameters), 0, -1) * np.append(1, parameters[1:]) * parameters[0]


def system_survival(parameters: Sequence[float], times: Sequence[float]) -> Floats:
    """The chance that some unit still works at each time, given θ, r₁, r₂, and so on.

    The life is hypoexponential; a matrix exponential gives it even where two rates are equal.

    >>> round(float(system_survival([0.5, 2.0], [1.0])[0]), 6)  # Erlang: 2/e
    0.735759
    """
    rates, at = stage_rates(np.asarray(parameters, dtype=float)), np.asarray(times, dtype=float)
    if not (np.all(np.isfinite(rates) & (rates >= 0)) and np.all(np.isfinite(at) & (at >= 0))):
        raise ValueError("parameters and times must be finite, and not below 0")
    generator = np.diag(-rates) + np.diag(rates[:-1], 1)
    return np.clip(linalg.expm(at[:, None, None] * generator)[:, 0].sum(axis=1), 0, 1)


def gap_score(parameters: Floats, gaps: Floats) -> float:
    """What Kim (2024, eq. 2.14) calls mean reliability: the mean of exp(-θ·Σ rⱼ·tⱼ) over sets.

    It scores the gaps that were observed, (sets, stages), and is not a chance of surviving.
    """
    return float(np.exp(-parameters[0] * gaps @ np.append(1, parameters[1:])).mean())


def _gauss_seidel(counts: Floats, unit_time: Floats) -> Floats:
    """Solve each likelihood equation in turn, from every r at 1, until nothing moves."""
    ratios = np.where(np.isnan(unit_time[1:]), np.nan, 1.0)
    rate = 0.0
    for _ in range(1_000_000):
        previous, rate = rate, counts.sum() / (unit_time[0] + np.nansum(ratios * unit_time[1:]))
        ratios = counts[1:] / (rate * unit_time[1:])
        if abs(rate - previous) <= 1e-13 * rate:
            break
    return np.append(rate, ratios)


def _sharing_test(counts: Floats, unit_time: Floats) -> tuple[float, float]:
    if len(counts) < 2:
        return np.nan, np.nan
    expected = unit_time * counts.sum() / unit_time.sum()
    seen = counts > 0
    ratio = 2 * float(counts[seen] @ np.log(counts[seen] / expected[seen]))
    degrees = len(counts) - 1
    bartlett = 1 + ((1 / np.maximum(counts, 1)).sum() - 1 / counts.sum()) / (6 * degrees)
    statistic = max(ratio / bartlett, 0.0)
    return statistic, float(stats.chi2.sf(statistic, degrees))
