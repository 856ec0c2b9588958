"""The candidate life models: how a filter's mean life μ varies between sites.

A parameter vector holds log μ at the reference turbidity, the log coefficient of variation of a
life there, then whichever of these the model has: the elasticity of μ to turbidity there, the site
effect's standard deviation, and the suppliers' effects on log μ. All are of order one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lsr_core.common.arrays import Floats, Mask
from lsr_core.inference.life.data import Conditions
from lsr_core.inference.results import NotFitted

# log μ = log a + b·g(y): each link's g, and y·g'(y).
_LINKS: dict[str, tuple[Callable, Callable]] = {
    "power": (np.log, np.ones_like),
    "exponential": (np.positive, np.positive),
    "arrhenius": (np.reciprocal, lambda turbidity: -1 / turbidity),
}
LINK_NAMES = tuple(_LINKS)

SUPPLIER_SD = 0.25
"""Assumed spread of log μ between suppliers, until their media's lives say otherwise."""


@dataclass(frozen=True)
class LifeModel:
    """The terms of a life model, and the map from its parameter vectors to laws of life.

    Methods take the vectors as `rows`. Their results have a column for each vector.
    """

    name: str
    link: str | None = None
    reference_ntu: float = 1.0
    covariate_sd: float = 0.0
    """The network's spread of the scaled covariate, for a site whose turbidity is unknown."""
    site_effect: bool = False
    suppliers: tuple[str, ...] = ()
    """The fitted suppliers. The first is the baseline, and each of the rest has an effect."""

    @property
    def normal_effect(self) -> bool:
        """Whether the site effect is normal on the wear rate, as in the paper, or on log μ."""
        return self.name == "random_effects"

    @property
    def effect_index(self) -> int | None:
        return 2 + bool(self.link) if self.site_effect else None

    @property
    def size(self) -> int:
        return 2 + bool(self.link) + self.site_effect + len(self.suppliers[1:])

    def covariate(self, turbidity: Floats) -> Floats:
        """Return g(y), scaled so that its coefficient is an elasticity; 0 where y is unknown."""
        transform, slope = _LINKS[self.link or "power"]
        scaled = (transform(turbidity) - transform(self.reference_ntu)) / slope(self.reference_ntu)
        return np.nan_to_num(scaled)

    def base_wear_rate(self, rows: Floats, conditions: Conditions) -> Floats:
        """Return the wear rate 1/μ before any site effect, in 1/Ml."""
        design = np.zeros((len(conditions.turbidity), self.size))
        design[:, 0] = 1
        if self.link:
            design[:, 2] = self.covariate(conditions.turbidity)
        for back, supplier in enumerate(reversed(self.suppliers[1:]), 1):
            design[:, -back] = conditions.supplier == supplier
        return np.exp(-design @ rows.T)

    def shape_ml(self, rows: Floats) -> Floats:
        """Return the shape λ of one filter's life, which all sites share."""
        return np.exp(rows[:, 0] - 2 * rows[:, 1])

    def effect_sd(self, rows: Floats, sites: Conditions) -> Floats:
        """Return the standard deviation of each site's effect.

        The effect also stands in for a turbidity or a supplier that is not known.
        """
        variance = np.zeros((len(sites.turbidity), len(rows)))
        if self.site_effect:
            variance += rows[:, self.effect_index] ** 2
        if self.link:
            variance += np.outer(np.isnan(sites.turbidity), (self.covariate_sd * rows[:, 2]) ** 2)
        return np.sqrt(variance + (self.untried(sites) * SUPPLIER_SD**2)[:, None])

    def untried(self, sites: Conditions) -> Mask:
        """Mark the sites whose supplier is not among the fitted ones."""
        return ~np.isin(sites.supplier, self.suppliers) & bool(self.suppliers)

    def wear_factor(self, effect: Floats) -> Floats:
        """Convert a site effect to the factor that multiplies the wear rate."""
        return 1 - effect if self.normal_effect else np.exp(-effect)

    def published(self, rows: Floats) -> dict[str, Floats]:
        """Convert parameter vectors to the parameters that the papers name."""
        mean_ml = np.exp(rows[:, 0])
        effect_sd = np.abs(rows[:, self.effect_index or 0])
        shape = {"shape": self.shape_ml(rows)}
        if self.normal_effect:
            return {"nu": 1 / mean_ml, "sigma": effect_sd / mean_ml, **shape}
        values = {"mean": mean_ml, **shape}
        if self.link:
            transform, slope = _LINKS[self.link]
            b = rows[:, 2] / slope(self.reference_ntu)
            values = {"a": np.exp(rows[:, 0] - b * transform(self.reference_ntu)), "b": b, **shape}
        if self.site_effect:
            values["tau"] = effect_sd
        first = self.size - len(self.suppliers[1:])
        for index, supplier in enumerate(self.suppliers[1:], first):
            values[f"supplier:{supplier}"] = rows[:, index]
        return values

    def from_published(self, values: dict[str, float]) -> Floats:
        """Convert an expert's values to a parameter vector."""
        if self.normal_effect:
            log_mean, rest = -np.log(values["nu"]), [values["sigma"] / values["nu"]]
        elif self.link:
            transform, slope = _LINKS[self.link]
            log_mean = np.log(values["a"]) + values["b"] * transform(self.reference_ntu)
            rest = [values["b"] * slope(self.reference_ntu)]
            rest += [values["tau"]] if self.site_effect else []
        else:
            log_mean, rest = np.log(values["mean"]), []
        return np.array([log_mean, (log_mean - np.log(values["shape"])) / 2, *rest])


def linked_model(name: str, link: str, sites: Conditions, **terms: object) -> LifeModel:
    """Build a model with a turbidity link, centred on the network's geometric mean turbidity."""
    known = sites.turbidity[~np.isnan(sites.turbidity)]
    if not len(known):
        raise NotFitted("no site has a turbidity")
    reference_ntu = float(np.exp(np.log(known).mean()))
    spread = float(LifeModel(name, link, reference_ntu).covariate(known).std())
    return LifeModel(name, link, reference_ntu, spread, **terms)  # type: ignore[arg-type]
