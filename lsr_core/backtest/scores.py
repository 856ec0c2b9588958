"""Score a forecast, given as simulated outcomes, against what happened."""

import numpy as np

from lsr_core.common.arrays import Floats


def crps(outcomes: Floats, actual: float) -> float:
    """Compute the continuous ranked probability score, E|X - y| - E|X - X'| / 2.

    For a single-valued forecast it is the absolute error.

    >>> crps(np.array([0.0, 1.0]), 1.0)
    0.25
    """
    ordered, count = np.sort(outcomes), len(outcomes)
    half_spread = ordered @ (2 * np.arange(count) - count + 1) / count**2
    return max(float(np.abs(ordered - actual).mean() - half_spread), 0.0)


def covered(outcomes: Floats, actual: float) -> float:
    """Score, from 0 to 1, whether P10 to P90 holds the actual value.

    Replacements come whole, so many futures tie with it. It then counts for the share of those
    ties that rank from 10% to 90%, which makes a calibrated forecast score 0.8 on average.

    >>> covered(np.array([0.0, 0.0, 0.0, 0.0, 1.0]), 1.0)
    0.5
    """
    tied = np.isclose(outcomes, actual, rtol=1e-9, atol=0)
    below, ties = float(((outcomes < actual) & ~tied).mean()), float(tied.mean())
    if not ties:
        return float(0.1 <= below <= 0.9)
    return round(max(min(below + ties, 0.9) - max(below, 0.1), 0) / ties, 12)


def score(outcomes: Floats, actual: float) -> dict[str, float]:
    """Compute one forecast's columns of the `backtest` table."""
    p10, p50, p90 = np.percentile(outcomes, [10, 50, 90], method="inverted_cdf")
    return {
        "expected": float(outcomes.mean()),
        "p10": p10,
        "p50": p50,
        "p90": p90,
        "actual": actual,
        "covered": covered(outcomes, actual),
        "crps": crps(outcomes, actual),
    }
