"""Priors on a life model's parameters: weak assumed ones, or an expert's range of years."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from lsr_core.common.arrays import Floats
from lsr_core.inference.life.data import LifeData
from lsr_core.inference.life.models import SUPPLIER_SD, LifeModel
from lsr_core.project.settings.schema import LifePrior

_LOG_MEAN_SD = 3.0
_VARIATION, _LOG_VARIATION_SD = 0.3, 0.75
_ELASTICITY, _ELASTICITY_SD = -1.0, 1.0
_TAU_SCALE = 0.3
# With no link, the site effect has to carry all that turbidity does.
_UNLINKED_TAU_SCALE = 0.6


@dataclass(frozen=True)
class Prior:
    """Independent normal laws. The site effect's, centred on zero, folds to a half-normal."""

    means: Floats
    sds: Floats

    def log_density(self, rows: Floats) -> Floats:
        return -0.5 * (((rows - self.means) / self.sds) ** 2).sum(axis=1)


def life_prior(model: LifeModel, data: LifeData, expert: LifePrior | None) -> Prior:
    """Build the prior on the model's parameter vector, from the expert's range if there is one."""
    variation, tau_scale = _VARIATION, _TAU_SCALE if model.link else _UNLINKED_TAU_SCALE
    working = [site for site in data.sites if site.annual_workload_ml > 0]
    if expert is None or not working:
        log_mean, log_mean_sd = _typical_log_life(data), _LOG_MEAN_SD
    else:
        # The range is for one set at a typical works, so its variance is shared out: half for
        # the network's mean, and the rest for that works' own effect and that set's own luck.
        low, high = np.log(expert.years)
        sd = (high - low) / 2 / ndtri((1 + expert.confidence) / 2)
        log_filters = np.median([np.log(site.filters) for site in working])
        log_load = np.median([np.log(site.annual_workload_ml / site.filters) for site in working])
        log_mean = (low + high) / 2 + log_load
        log_mean_sd = sd * np.sqrt(0.5 if model.site_effect else 0.75)
        variation, tau_scale = sd * np.sqrt(np.exp(log_filters) / 6), sd / 2
    terms = [(log_mean, log_mean_sd), (np.log(variation), _LOG_VARIATION_SD)]
    terms += [(_ELASTICITY, _ELASTICITY_SD)] * bool(model.link)
    terms += [(0.0, tau_scale)] * model.site_effect
    terms += [(0.0, SUPPLIER_SD)] * len(model.suppliers[1:])
    return Prior(*np.array(terms).T)


def starting_point(model: LifeModel, prior: Prior) -> Floats:
    """Start a search at the prior's centre, but off the saddle at a site effect of zero."""
    point = prior.means.copy()
    if model.site_effect:
        point[model.effect_index] = prior.sds[model.effect_index] / 2
    return point


def _typical_log_life(data: LifeData) -> float:
    records = data.worn if len(data.worn) else data.censored
    return float(np.log(records.workload_ml / records.filters).mean()) if len(records) else 0.0
