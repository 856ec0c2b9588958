"""The inverse Gaussian law, finite far into both tails.

The textbook distribution function holds exp(2λ/μ), which overflows on real data. With
a = √(λ/x)(x/μ - 1) and b = √(λ/x)(x/μ + 1), each tail is instead exp(-a²/2) times scaled
complementary error functions. A negative mean is allowed, as the random-effects model needs it.
"""

import numpy as np
from scipy.special import erfcx, ndtri_exp

from lsr_core.common.arrays import Floats, Mask, Numbers

_TINY = 1e-300
_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


def log_pdf(x: Numbers, mean: Numbers, shape: Numbers) -> Floats:
    """Return the log density at `x` > 0."""
    exponent = shape * (x / mean - 1) ** 2 / (2 * x)
    return 0.5 * np.log(shape) - 1.5 * np.log(x) - _LOG_ROOT_2PI - exponent


def _log_tail(x: Numbers, mean: Numbers, shape: Numbers) -> tuple[Floats, Mask]:
    """Return the log tail probability beyond `x`, away from the mean, and if it is the upper."""
    root = np.sqrt(0.5 * shape / np.maximum(x, 1e-100))
    ratio = x / mean
    a, b = root * (ratio - 1), root * (ratio + 1)
    upper = np.asarray(a > 0)
    mirrored = erfcx(np.maximum(b, -25.0))
    scaled = erfcx(np.abs(a)) + np.where(upper, -mirrored, mirrored)
    log_tail = np.log(np.maximum(0.5 * scaled, _TINY)) - a * a
    if np.any(b < -25):
        log_tail = np.where(b < -25, 2 * shape / mean, log_tail)
    return np.minimum(log_tail, -_TINY), upper


def log_sf(x: Numbers, mean: Numbers, shape: Numbers) -> Floats:
    """Return log P(X > x), for `x` ≥ 0.

    >>> float(log_sf(26_000.0, 13_161.4, 6_913_940.0).round(1))
    -130.6
    """
    log_tail, upper = _log_tail(x, mean, shape)
    # Underflow is slow, and below this the tail adds nothing.
    tail = np.exp(np.clip(log_tail, -700, -1e-16))
    return np.where(upper, log_tail, np.log1p(-tail))


def quantile_at_score(score: Numbers, mean: Numbers, shape: Numbers) -> Floats:
    """Find the x with P(X ≤ x) = Φ(score). A normal score keeps both tails precise."""
    regularity = shape / mean

    def log_ratio_at(a: Numbers) -> Floats:
        return 2 * np.arcsinh(a / (2 * np.sqrt(regularity)))

    # Φ(a) ≤ P(X ≤ x) ≤ 2Φ(a) brackets the root, which Newton's method then finds in log(x/μ).
    # Half of Φ(s) is above Φ(min(s, 0) - 0.68).
    low = log_ratio_at(np.minimum(score, 0) - 0.68)
    high = log_ratio_at(score)
    # The score is about a - log(1 - a/b)/a, which is so near that one step usually finishes.
    b = np.sqrt(np.square(score) + 4 * regularity + 5 / 3)
    b = np.sqrt(b * b - 2 * score / b)
    start = score - (1 + (score - 1 / b) / (2 * b) + (score / b) ** 2 / 3) / b
    log_ratio = np.maximum(low, log_ratio_at(start))
    for _ in range(100):
        ratio = np.exp(log_ratio)
        log_tail, upper = _log_tail(ratio, 1.0, regularity)
        reached = np.where(upper, -1, 1) * ndtri_exp(log_tail)
        low = np.where(reached < score, log_ratio, low)
        high = np.where(reached < score, high, log_ratio)
        log_slope = log_pdf(ratio, 1.0, regularity) + log_ratio + reached**2 / 2 + _LOG_ROOT_2PI
        step = (score - reached) * np.exp(-np.clip(log_slope, -50, 50))
        trial = log_ratio + step
        inside = (trial >= low) & (trial <= high)
        log_ratio = np.where(inside, trial, (low + high) / 2)
        # The error that a step leaves in the score is about the step times the error before it.
        if np.all((inside & (np.abs(step * (score - reached)) < 1e-7)) | (high - low < 1e-14)):
            break
    return mean * np.exp(log_ratio)
