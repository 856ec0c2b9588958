"""How much water a site's media treats before it wears out."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from lsr_core.common.arrays import Floats, Numbers
from lsr_core.model import inverse_gaussian
from lsr_core.model.batch import Batch


@dataclass(frozen=True)
class MediaLife(Batch):
    """The life S of a whole set of media, in workload: inverse Gaussian, by mean and shape."""

    mean_ml: Numbers
    shape_ml: Numbers

    @classmethod
    def of_filters(cls, filters: Numbers, mean_ml: Numbers, shape_ml: Numbers) -> "MediaLife":
        """N filters of life IG(μ, λ) that share the load last IG(Nμ, N²λ).

        Ye, Revie & Walls (2014).

        >>> life = MediaLife.of_filters(5, mean_ml=2000, shape_ml=5000)
        >>> float(life.mean_ml), float(life.shape_ml)
        (10000.0, 125000.0)
        """
        count = np.asarray(filters, dtype=float)
        return cls(count * mean_ml, count**2 * shape_ml)

    def log_survival(self, workload_ml: Numbers) -> Floats:
        """Log of P(S > workload)."""
        return inverse_gaussian.log_sf(workload_ml, self.mean_ml, self.shape_ml)

    def log_density(self, workload_ml: Numbers) -> Floats:
        return inverse_gaussian.log_pdf(workload_ml, self.mean_ml, self.shape_ml)

    def quantile_ml(self, score: Floats) -> Floats:
        """At probability Φ(score)."""
        return inverse_gaussian.quantile_at_score(score, self.mean_ml, self.shape_ml)

    def remaining_ml(self, score: Numbers, used_ml: Numbers = 0.0) -> Floats:
        """The quantile of S - u given S > u, at probability Φ(score)."""
        overall_score = -ndtri_exp(self.log_survival(used_ml) + log_ndtr(-np.asarray(score)))
        total_ml = self.quantile_ml(overall_score)
        return np.maximum(total_ml - used_ml, 1e-15 * total_ml)


def random_effects_cdf(
    workload_ml: Numbers, *, filters: int, nu: float, sigma: float, shape_ml: float
) -> Floats:
    """P(S ≤ workload) at a site of which nothing is known, when 1/μ ~ N(nu, sigma²) in 1/Ml.

    Equation 9 of Sun, Ye, Revie & Walls (2019), corrected. It never reaches 1, because the
    normal law puts some weight on 1/μ < 0.
    """
    spread = np.sqrt(workload_ml / shape_ml + (sigma * workload_ml) ** 2)
    pull = filters * shape_ml * sigma**2
    mirrored = log_ndtr(-((nu + 2 * pull) * workload_ml + filters) / spread)
    return ndtr((nu * workload_ml - filters) / spread) + np.exp(
        2 * filters * shape_ml * (nu + pull) + mirrored
    )
