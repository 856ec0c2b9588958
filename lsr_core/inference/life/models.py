"""The life models: how a filter's mean life μ, and the scatter about it, vary between sites.

    log μ = c + b·g(y) + log(load) - θ·log(load per m²) + supplier + site effect

The papers' models have θ = 1 and one shape λ. The general model also fits θ and the form of the
scatter. A parameter vector holds whichever of these a model has, in this order, all of order one:

    log_mean      c: log μ at the reference turbidity, load and area
    log_cv        the log coefficient of variation there: a filter's, or a typical set's
    elasticity    of μ to turbidity there
    tau           the site effect's standard deviation
    theta         how far life in years follows load
    shared        the logit of the share of a typical set's variance that does not shrink with n
    coupling      the power of μ that the rest goes with, across waters and suppliers
    size          how the site effect goes with a works' log number of filters, over τ²
    supplier:X    a supplier's effect on log μ
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from lsr_core.common.arrays import Floats, Mask
from lsr_core.inference.life.data import Conditions, LifeData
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


GENERAL = "general"
_LEAST_LOAD_SD = 0.2


@dataclass(frozen=True)
class Reference:
    """The typical works, on which loads and sizes are centred."""

    log_load: float = 0.0
    log_area: float | None = None
    """`None` if areas are not used: loads are then for each filter."""
    load_sd: float = 0.0
    """The spread of log load per m², for a site where it is unknown."""
    set_filters: float = 1.0
    log_filters: float = 0.0

    @classmethod
    def of(cls, data: LifeData, *, use_areas: bool = True) -> "Reference":
        """Take the sites' geometric means. Areas count only if at least half of them give one."""
        sites = data.conditions
        known = ~np.isnan(sites.log_load) & ~sites.borrowed_load
        sized = known & ~np.isnan(sites.log_area)
        # By date, as a commitment can split a bank but tells nothing of life.
        sizes = [
            site.filters / len({bank.installed_on for bank in site.banks}) for site in data.sites
        ]
        filters, size = float(np.exp(np.log(sizes).mean())), float(np.mean(sites.log_filters))
        if use_areas and sized.any() and 2 * sized.sum() >= known.sum():
            loads, areas = sites.log_load[sized], sites.log_area[sized]
            spread = max(float((loads - areas).std()), _LEAST_LOAD_SD)
            return cls(float(loads.mean()), float(areas.mean()), spread, filters, size)
        loads = sites.log_load[known] if known.any() else np.zeros(1)
        return cls(
            float(loads.mean()), None, max(float(loads.std()), _LEAST_LOAD_SD), filters, size
        )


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
    ntu_limits: tuple[float, float] = (0.0, np.inf)
    """The link tells sites apart only within these turbidities."""
    site_effect: bool = False
    suppliers: tuple[str, ...] = ()
    """The fitted suppliers. The first is the baseline, and each of the rest has an effect."""
    law: str = "inverse_gaussian"
    fixed_theta: float | None = 1.0
    """θ, unless it is fitted."""
    reference: Reference = Reference()
    between_sites: bool = True
    """Whether sites' usual loads and waters tell their lives apart.

    They do not where an expert's range already covers them: only changes at one site then count.
    """

    @cached_property
    def names(self) -> list[str]:
        """The name of each entry of a parameter vector."""
        general = self.name == GENERAL
        terms = {
            "log_mean": True,
            "log_cv": True,
            "elasticity": self.link,
            "tau": self.site_effect,
            "theta": self.fixed_theta is None,
            "shared": general,
            "coupling": general and self.link,
            "size": general and self.site_effect and self.reference.log_area is None,
        }
        effects = [f"supplier:{supplier}" for supplier in self.suppliers[1:]]
        return [*filter(terms.get, terms), *effects]

    def values(self, rows: Floats, name: str, default: float = 0.0) -> Floats:
        """Return one parameter in each vector, or `default` if the model lacks it."""
        return (
            rows[:, self.names.index(name)] if name in self.names else np.full(len(rows), default)
        )

    def theta(self, rows: Floats) -> Floats:
        return self.values(rows, "theta", self.fixed_theta or 0.0)

    @property
    def normal_effect(self) -> bool:
        """Whether the site effect is normal on the wear rate, as in the paper, or on log μ."""
        return self.name == "random_effects"

    @property
    def common_shape(self) -> bool:
        """Whether every filter has one λ, as in the papers, so that variance goes with μ³."""
        return self.name != GENERAL and self.law == "inverse_gaussian" and self.fixed_theta != 0

    @property
    def effect_index(self) -> int | None:
        return self.names.index("tau") if self.site_effect else None

    @property
    def size(self) -> int:
        return len(self.names)

    def covariate(self, turbidity: Floats) -> Floats:
        """Return g(y), scaled so that its coefficient is an elasticity; 0 where y is unknown."""
        transform, slope = _LINKS[self.link or "power"]
        scaled = (transform(turbidity) - transform(self.reference_ntu)) / slope(self.reference_ntu)
        return np.nan_to_num(scaled)

    def load_covariate(self, conditions: Conditions) -> Floats:
        """Return the log load per m², centred. A site where it is unknown counts as typical."""
        site_load = conditions.site_log_load - self.reference.log_load
        if self.reference.log_area is not None:
            site_load = site_load - (conditions.log_area - self.reference.log_area)
        known = self.between_sites & ~self._load_unknown(conditions)
        own = self._relative_load(conditions)
        # A site that is idle today has only its past loads to go by.
        usual = np.nan_to_num(conditions.site_log_load - self.reference.log_load)
        return np.where(known, np.nan_to_num(site_load), 0) + own - usual

    def _relative_load(self, conditions: Conditions) -> Floats:
        return np.nan_to_num(conditions.log_load - self.reference.log_load)

    def _load_unknown(self, conditions: Conditions) -> Mask:
        if self.reference.log_area is None:
            return conditions.borrowed_load & (self.name == GENERAL)
        return conditions.borrowed_load | np.isnan(conditions.log_area)

    def _media_effect(self, rows: Floats, conditions: Conditions) -> Floats:
        """Return what water and supplier add to log μ."""
        if (design := conditions.designs.get(self)) is None:
            design = conditions.designs[self] = self._media_design(conditions)
        return design @ rows.T

    def _media_design(self, conditions: Conditions) -> Floats:
        design = np.zeros((len(conditions.turbidity), self.size))
        if self.link:
            usual = conditions.site_turbidity
            between = self.between_sites * self.covariate(np.clip(usual, *self.ntu_limits))
            within = self.covariate(conditions.turbidity) - self.covariate(usual)
            design[:, self.names.index("elasticity")] = between + within
        for back, supplier in enumerate(reversed(self.suppliers[1:]), 1):
            design[:, -back] = conditions.supplier == supplier
        return design

    def log_mean_ml(self, rows: Floats, conditions: Conditions) -> Floats:
        """Return log μ, before any site effect."""
        by_load = np.outer(self.load_covariate(conditions), self.theta(rows))
        by_size = self._relative_load(conditions)[:, None] - by_load
        if "size" in self.names and self.between_sites:
            # Unknown areas hide in the site effect, and works with more filters have larger ones.
            sizes = conditions.log_filters - self.reference.log_filters
            by_size = by_size + np.outer(sizes, self._size_slope(rows))
        return rows[:, 0] + by_size + self._media_effect(rows, conditions)

    def _size_slope(self, rows: Floats) -> Floats:
        return self.values(rows, "size") * self.values(rows, "tau") ** 2

    def scatter(self, rows: Floats, conditions: Conditions) -> tuple[Floats, Floats]:
        """Split a life's squared coefficient of variation: a set of n has own / n + shared.

        With a `common_shape`, the site effect scales the first as it does μ.
        """
        variance, none = np.exp(2 * rows[:, 1]), np.zeros((len(conditions.turbidity), len(rows)))
        if self.common_shape:
            return variance * np.exp(self.log_mean_ml(rows, conditions) - rows[:, 0]), none
        if self.name != GENERAL:
            return variance + none, none
        logit = self.values(rows, "shared")
        coupled = np.exp(self.values(rows, "coupling") * self._media_effect(rows, conditions))
        own = variance * expit(-logit) * self.reference.set_filters * coupled
        return own, variance * expit(logit) + none

    def effect_sd(self, rows: Floats, sites: Conditions) -> Floats:
        """Return the standard deviation of each site's effect.

        The effect also stands in for a turbidity, a load or a supplier that is not known.
        """
        elasticity, theta = self.values(rows, "elasticity"), self.theta(rows)
        unknown = (
            np.outer(np.isnan(sites.turbidity), (self.covariate_sd * elasticity) ** 2)
            + np.outer(self._load_unknown(sites), (self.reference.load_sd * theta) ** 2)
            + (self.untried(sites) * SUPPLIER_SD**2)[:, None]
        )
        return np.sqrt(self.values(rows, "tau") ** 2 + self.between_sites * unknown)

    def untried(self, sites: Conditions) -> Mask:
        """Mark the sites whose supplier is not among the fitted ones."""
        return ~np.isin(sites.supplier, self.suppliers) & bool(self.suppliers)

    def wear_factor(self, effect: Floats) -> Floats:
        """Convert a site effect to the factor that multiplies the wear rate."""
        return 1 - effect if self.normal_effect else np.exp(-effect)

    def published(self, rows: Floats) -> dict[str, Floats]:
        """Convert parameter vectors to the parameters of `parameters.parquet`."""
        mean_ml, effect_sd = np.exp(rows[:, 0]), np.abs(self.values(rows, "tau"))
        shape_ml = np.exp(rows[:, 0] - 2 * rows[:, 1])
        scatter = {"shape": shape_ml} if self.common_shape else {"cv": np.exp(rows[:, 1])}
        if self.normal_effect:
            return {"nu": 1 / mean_ml, "sigma": effect_sd / mean_ml, **scatter}
        values = {"mean": mean_ml}
        if self.link:
            transform, slope = _LINKS[self.link]
            b = self.values(rows, "elasticity") / slope(self.reference_ntu)
            values = {"a": np.exp(rows[:, 0] - b * transform(self.reference_ntu)), "b": b}
        values |= scatter
        if self.name == GENERAL:
            values["life_years"] = mean_ml / np.exp(self.reference.log_load)
        for index, name in enumerate(self.names[2 + bool(self.link) :], 2 + bool(self.link)):
            values[name] = {"tau": np.abs, "shared": expit}.get(name, np.positive)(rows[:, index])
        return values | ({"size": self._size_slope(rows)} if "size" in values else {})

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


def with_link(model: LifeModel, link: str, sites: Conditions) -> LifeModel:
    """Add a turbidity link, centred on the network's geometric mean turbidity."""
    known = sites.turbidity[~np.isnan(sites.turbidity)]
    if not len(known):
        raise NotFitted("no site has a turbidity")
    model = replace(model, link=link, reference_ntu=float(np.exp(np.log(known).mean())))
    return replace(model, covariate_sd=float(model.covariate(known).std()))
