"""The four workload processes U(t) of Ye, Revie & Walls (2014).

All are described by the same two numbers: U(t) has mean `rate_ml_per_year`·t, and coefficient of
variation 1/√(`regularity_per_year`·t). Time is operational: a `DemandModel` turns dates into it.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from lsr_core.common.arrays import Floats, Numbers
from lsr_core.model import inverse_gaussian
from lsr_core.model.batch import Batch

MAX_REGULARITY_PER_YEAR = 1.2e7
"""A month's volume then varies by 0.1%, which no works meter can tell from no variation."""


@dataclass(frozen=True)
class WorkloadProcess(Batch, ABC):
    """Cumulative workload with independent, stationary increments."""

    rate_ml_per_year: Numbers
    regularity_per_year: Numbers

    name: ClassVar[str]
    cumulant_factors: ClassVar[tuple[float, float, float]]
    """Standardised cumulants 3, 4 and 5, over powers 1, 2 and 3 of the coefficient of variation."""

    @property
    def scale_ml(self) -> Numbers:
        """Variance over mean, at any time: the size of the process's typical jump."""
        return self.rate_ml_per_year / self.regularity_per_year

    @abstractmethod
    def exceeds(self, level_ml: Numbers, years: Numbers) -> Floats:
        """P(U(t) > level), which is also the chance of having passed that level by then."""

    @abstractmethod
    def log_density(self, volume_ml: Numbers, years: Numbers) -> Floats:
        """Log density of U(t) at a volume above zero."""

    @abstractmethod
    def passage_years(self, level_ml: Floats, scores: Floats) -> Floats:
        """When U first passes each level, from two rows of standard normal `scores`.

        The time is a smooth function of the scores, so the same scores with slightly different
        parameters give slightly different times.
        """

    @abstractmethod
    def sample_ml(self, years: Floats, generator: np.random.Generator) -> Floats:
        """Independent draws of U(t)."""

    @abstractmethod
    def parameters(self) -> dict[str, tuple[float, int, int]]:
        """The papers' parameters: each a factor, and the powers of rate and regularity."""

    def log_no_flow(self, years: Numbers) -> Numbers:
        """Log of P(U(t) = 0)."""
        return -np.inf


@dataclass(frozen=True)
class LinearProcess(WorkloadProcess):
    """U(t) = rate·t. The regularity stands for the meters' resolution, and enters only a fit."""

    regularity_per_year: Numbers = MAX_REGULARITY_PER_YEAR

    name = "linear"
    cumulant_factors = (0.0, 0.0, 0.0)

    @property
    def scale_ml(self) -> Numbers:
        return 0.0

    def exceeds(self, level_ml: Numbers, years: Numbers) -> Floats:
        return np.asarray(self.rate_ml_per_year * years > level_ml, dtype=float)

    def log_density(self, volume_ml: Numbers, years: Numbers) -> Floats:
        variance = self.rate_ml_per_year**2 * years / self.regularity_per_year
        error_ml = volume_ml - self.rate_ml_per_year * years
        return -0.5 * (np.log(2 * np.pi * variance) + error_ml**2 / variance)

    def passage_years(self, level_ml: Floats, scores: Floats) -> Floats:
        return level_ml / self.rate_ml_per_year

    def sample_ml(self, years: Floats, generator: np.random.Generator) -> Floats:
        return self.rate_ml_per_year * years

    def parameters(self) -> dict[str, tuple[float, int, int]]:
        return {"rate": (1.0, 1, 0)}


@dataclass(frozen=True)
class GammaProcess(WorkloadProcess):
    """U(t) is gamma with shape v·t and scale rate/v, where v is the regularity."""

    name = "gamma"
    cumulant_factors = (2.0, 6.0, 24.0)

    @classmethod
    def from_scale(cls, shape_per_year: Numbers, scale_ml: Numbers) -> "GammaProcess":
        """From the papers' shape v and scale."""
        return cls(np.multiply(shape_per_year, scale_ml), shape_per_year)

    def exceeds(self, level_ml: Numbers, years: Numbers) -> Floats:
        return special.gammaincc(self.regularity_per_year * years, level_ml / self.scale_ml)

    def log_density(self, volume_ml: Numbers, years: Numbers) -> Floats:
        shape, scaled = self.regularity_per_year * years, volume_ml / self.scale_ml
        return shape * np.log(scaled) - scaled - special.gammaln(shape) - np.log(volume_ml)

    def passage_years(self, level_ml: Floats, scores: Floats) -> Floats:
        # The shape at passage is a continuous Poisson variate. Its Cornish-Fisher expansion is
        # within 1% of a standard deviation from 30 up, and the exact inverse is slow.
        scaled, score = level_ml / self.scale_ml, scores[0]
        root = np.sqrt(scaled)
        shape = scaled + root * score + (score**2 + 2) / 6 - score * (score**2 + 2) / (72 * root)
        few = scaled < 30
        shape[few] = special.gdtrib(1.0, special.ndtr(-score[few]), scaled[few])
        return shape / self.regularity_per_year

    def sample_ml(self, years: Floats, generator: np.random.Generator) -> Floats:
        return generator.gamma(self.regularity_per_year * years, self.scale_ml)

    def parameters(self) -> dict[str, tuple[float, int, int]]:
        return {"shape_per_year": (1.0, 0, 1), "scale": (1.0, 1, -1)}


@dataclass(frozen=True)
class InverseGaussianProcess(WorkloadProcess):
    """U(t) is IG(rate·t, shape·t²), where the shape is rate times regularity."""

    name = "inverse_gaussian"
    cumulant_factors = (3.0, 15.0, 105.0)

    def _mean_and_shape(self, years: Numbers) -> tuple[Numbers, Numbers]:
        mean_ml = self.rate_ml_per_year * years
        return mean_ml, mean_ml * self.regularity_per_year * years

    def exceeds(self, level_ml: Numbers, years: Numbers) -> Floats:
        return np.exp(inverse_gaussian.log_sf(level_ml, *self._mean_and_shape(years)))

    def log_density(self, volume_ml: Numbers, years: Numbers) -> Floats:
        return inverse_gaussian.log_pdf(volume_ml, *self._mean_and_shape(years))

    def passage_years(self, level_ml: Floats, scores: Floats) -> Floats:
        # U is the hitting time of a Brownian motion, so its inverse is that motion's maximum.
        mean_years = level_ml / self.rate_ml_per_year
        variance = mean_years / self.regularity_per_year
        end = mean_years + np.sqrt(variance) * scores[0]
        return (end + np.sqrt(end**2 - 2 * variance * special.log_ndtr(scores[1]))) / 2

    def sample_ml(self, years: Floats, generator: np.random.Generator) -> Floats:
        return generator.wald(*self._mean_and_shape(years))

    def parameters(self) -> dict[str, tuple[float, int, int]]:
        return {"rate": (1.0, 1, 0), "shape": (1.0, 1, 1)}


@dataclass(frozen=True)
class CompoundPoissonProcess(WorkloadProcess):
    """Exponential jumps, arriving at twice the regularity. A clock varies that rate with time."""

    name = "compound_poisson"
    cumulant_factors = (1.5, 3.0, 7.5)

    def _arrivals(self, years: Numbers) -> Numbers:
        return 2 * self.regularity_per_year * years

    def _jumps(self, volume_ml: Numbers) -> Numbers:
        return 2 * volume_ml / self.scale_ml

    def exceeds(self, level_ml: Numbers, years: Numbers) -> Floats:
        return special.chndtr(2 * self._arrivals(years), 2, 2 * self._jumps(level_ml))

    def log_density(self, volume_ml: Numbers, years: Numbers) -> Floats:
        arrivals, jumps = np.sqrt(self._arrivals(years)), np.sqrt(self._jumps(volume_ml))
        product = arrivals * jumps
        return np.log(product * special.i1e(2 * product) / volume_ml) - (arrivals - jumps) ** 2

    def log_no_flow(self, years: Numbers) -> Numbers:
        return -self._arrivals(years)

    def passage_years(self, level_ml: Floats, scores: Floats) -> Floats:
        # Passage takes 1 + Poisson arrivals, so its time is non-central chi-squared on 2 degrees.
        chi_squared = (scores[0] + np.sqrt(2 * self._jumps(level_ml))) ** 2 + scores[1] ** 2
        return chi_squared / (2 * self._arrivals(1.0))

    def sample_ml(self, years: Floats, generator: np.random.Generator) -> Floats:
        return generator.gamma(generator.poisson(self._arrivals(years)), self.scale_ml / 2)

    def parameters(self) -> dict[str, tuple[float, int, int]]:
        return {"arrivals_per_year": (2.0, 0, 1), "mean_jump": (0.5, 1, -1)}
