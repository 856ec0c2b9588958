"""Priors on a life model's parameters: weak assumed ones, or an expert's range of years."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, voigt_profile

from lsr_core.common.arrays import Floats
from lsr_core.inference.life.data import LifeData
from lsr_core.inference.life.models import GENERAL, SUPPLIER_SD, LifeModel
from lsr_core.project.settings.schema import LifePrior

THETA = 0.5
"""What θ is taken to be before any record: half way between wear by age and by water treated."""

# Each parameter's mean and standard deviation, before any expert has spoken.
_ASSUMED = {
    "log_cv": (np.log(0.3), 0.75),
    "elasticity": (-1.0, 1.0),
    "theta": (THETA, 0.6),
    "shared": (0.0, 2.0),
    "coupling": (0.5, 0.5),
    "size": (0.0, 1.5),
}
_LOG_MEAN_SD = 3.0
_SET_CV = 0.2
_TAU_SCALE = 0.3
# With no link, the site effect has to carry all that turbidity does.
_UNLINKED_TAU_SCALE = 0.6
# Few works have two lives on record, so the prior decides much of how scatter is split between
# sites and sets. Too much for the sites lets one life speak for the next, and narrows the ranges.
_TAU_PEAK = 0.1


@dataclass(frozen=True)
class Prior:
    """Independent normal laws. The site effect's, centred on zero, folds to a half-normal."""

    means: Floats
    sds: Floats
    peaked: int | None = None
    """The term, if any, whose normal law is multiplied by a Cauchy's, to favour small values."""

    def log_density(self, rows: Floats) -> Floats:
        """Return the log density, up to a constant that depends only on the number of terms."""
        normal = -(0.5 * ((rows - self.means) / self.sds) ** 2 + np.log(self.sds)).sum(axis=1)
        if self.peaked is None:
            return normal
        mass = np.pi * _TAU_PEAK * voigt_profile(0, self.sds[self.peaked], _TAU_PEAK)
        return normal - np.log1p((rows[:, self.peaked] / _TAU_PEAK) ** 2) - np.log(mass)


def life_prior(model: LifeModel, data: LifeData, expert: LifePrior | None) -> Prior:
    """Build the prior on the model's parameter vector, from the expert's range if there is one."""
    terms = _ASSUMED | {"tau": (0.0, _TAU_SCALE if model.link else _UNLINKED_TAU_SCALE)}
    terms |= {"log_mean": (0.0, _LOG_MEAN_SD), "supplier": (0.0, SUPPLIER_SD)}
    if model.name == GENERAL:
        terms["log_cv"] = np.log(_SET_CV), terms["log_cv"][1]
        terms["tau"] = 0.0, _UNLINKED_TAU_SCALE
    informed = expert is not None and any(site.annual_workload_ml > 0 for site in data.sites)
    if expert is not None and informed:
        terms |= _expert_terms(model, data, expert)
    means, sds = np.array([terms[name.partition(":")[0]] for name in model.names]).T
    prior = Prior(means, sds, model.effect_index if model.name == GENERAL else None)
    records = data.worn if len(data.worn) else data.censored
    if not informed and len(records):
        at_zero = model.log_mean_ml(prior.means[None], records.conditions)[:, 0]
        prior.means[0] = (np.log(records.workload_ml / records.filters) - at_zero).mean()
    return prior


def _expert_terms(
    model: LifeModel, data: LifeData, expert: LifePrior
) -> dict[str, tuple[float, float]]:
    """Share the variance of an expert's range among the network's mean, the sites and the sets."""
    low, high = np.log(expert.years)
    sd = (high - low) / 2 / ndtri((1 + expert.confidence) / 2)
    log_mean = (low + high) / 2 + model.reference.log_load
    if model.name != GENERAL:
        # The range is for one set at a works of median size and load.
        working = [site for site in data.sites if site.annual_workload_ml > 0]
        filters = np.exp(np.median([np.log(site.filters) for site in working]))
        if model.fixed_theta == 1:
            log_mean = (low + high) / 2 + np.median([np.log(site.load_ml) for site in working])
        return {
            "log_mean": (log_mean, sd * np.sqrt(0.5 if model.site_effect else 0.75)),
            "log_cv": (np.log(sd * np.sqrt(filters / 6)), _ASSUMED["log_cv"][1]),
            "tau": (0.0, sd / 2),
        }
    if model.between_sites:
        return {"log_mean": (log_mean, sd)}
    return {
        "log_mean": (log_mean, sd * np.sqrt(0.25 if model.site_effect else 0.4)),
        "log_cv": (np.log(sd * np.sqrt(0.6)), 0.3),
        "tau": (0.0, sd * np.sqrt(0.15)),
        "shared": (2.5, 1.0),
        "supplier": (0.0, sd / 4),
    }


def starting_point(model: LifeModel, prior: Prior) -> Floats:
    """Start a search at the prior's centre, but off the saddle at a site effect of zero."""
    point = prior.means.copy()
    if model.site_effect:
        point[model.effect_index] = np.minimum(prior.sds[model.effect_index], _TAU_SCALE) / 2
    return point
