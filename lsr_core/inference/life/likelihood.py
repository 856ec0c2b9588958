"""The likelihood of every kind of life record, with each site's effect integrated out.

A site contributes ∫ L(ε) φ(ε) dε, where L multiplies the densities of its worn lives and the
survival of media that lasted. Media found in service divides that by ∫ P(S > entry | ε) φ(ε) dε.
Both integrals then also weigh ε by 1/μ: a site that renews more often has more sets that could be
found at any given workload. Leaving that out biases log a by -τ².
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from lsr_core.common.arrays import Floats, Integers
from lsr_core.common.threads import in_threads
from lsr_core.inference.life.data import LifeData, Records
from lsr_core.inference.life.models import LifeModel
from lsr_core.model import inverse_gaussian

# A trapezoid rule stretched by sinh: dense at the peak, yet reaching the far side of the lopsided
# posterior that a running set alone gives.
_GRID = np.linspace(-3, 3, 41)
_GRID_STEP = _GRID[1] - _GRID[0]
_STRETCH = 1.5
# A fixed number of steps keeps the result smooth in the parameters. Only a straggler takes more.
_NEWTON_STEPS, _MOST_NEWTON_STEPS = 3, 20
# Sites would differ four-hundredfold. Beyond it the rule is too coarse, and nothing is likely.
_WIDEST_EFFECT_SD = 3.0
_CELLS_AT_ONCE = 1200


@dataclass(frozen=True)
class SiteEffects:
    """Each site effect's posterior, on a grid. Arrays are (sites, parameter vectors, ...)."""

    centre: Floats
    width: Floats
    log_mass: Floats

    def effects(self) -> Floats:
        return self.centre + self.width * np.sinh(_GRID[: self.log_mass.shape[-1]])

    def log_total(self) -> Floats:
        peak = self.log_mass.max(axis=-1)
        return peak + np.log(np.exp(self.log_mass - peak[..., None]).sum(axis=-1))

    def masses(self, model: LifeModel) -> Floats:
        """Normalised, and cut to positive mean lives."""
        return softmax(np.where(model.wear_factor(self.effects()) > 0, self.log_mass, -1e300), -1)

    def draw_factors(
        self, model: LifeModel, site: int, vectors: Integers, uniforms: Floats
    ) -> Floats:
        """A site's factor on 1/μ in each future, given that future's parameter vector."""
        own = SiteEffects(self.centre[site], self.width[site], self.log_mass[site])
        if not own.width.any():
            return np.ones(len(vectors))
        edges = np.pad(np.cumsum(own.masses(model), axis=1), ((0, 0), (1, 0)))
        shifts = 2 * np.arange(len(edges))
        positions = np.interp(
            uniforms + shifts[vectors],
            (edges + shifts[:, None]).ravel(),
            np.tile(np.append(_GRID, _GRID[-1] + _GRID_STEP) - _GRID_STEP / 2, len(edges)),
        )
        effects = own.centre[vectors, 0] + own.width[vectors, 0] * np.sinh(positions)
        # The cell that holds the cut at 1/μ = 0 can reach a little past it.
        return np.maximum(np.abs(model.wear_factor(effects)), 1e-6)


def site_log_likelihoods(model: LifeModel, data: LifeData, rows: Floats) -> Floats:
    """Shape (parameter vectors, sites), with all constants."""

    def evaluate(part: Floats) -> Floats:
        # A search or a proposal can try absurd parameters; its caller discards what they give.
        with np.errstate(all="ignore"):
            values = site_effects(model, data, part).log_total()
            if len(data.truncated):
                values -= _integrate(model, data, data.nothing, data.truncated, part).log_total()
        widest = model.effect_sd(part, data.conditions).max(axis=0)
        return np.where(widest > _WIDEST_EFFECT_SD, -np.inf, values).T

    at_once = max(_CELLS_AT_ONCE // len(data.sites), 1)
    parts = (rows[start : start + at_once] for start in range(0, len(rows), at_once))
    return np.vstack(list(in_threads(evaluate, parts)))


def site_effects(model: LifeModel, data: LifeData, rows: Floats) -> SiteEffects:
    """Each site's effect given its records, the survival of its running set among them."""
    return _integrate(model, data, data.worn, data.censored, rows)


def _integrate(
    model: LifeModel, data: LifeData, worn: Records, censored: Records, rows: Floats
) -> SiteEffects:
    shape_ml = model.shape_ml(rows)[:, None]
    effect_sd = model.effect_sd(rows, data.conditions)[..., None]

    # Worn lives are quadratic in the factor f on 1/μ: constant - λ/2 (square·f² - 2·linear·f).
    wear_rate = model.base_wear_rate(rows, worn.conditions)
    square = worn.by_site(worn.workload_ml[:, None] * wear_rate**2)[..., None]
    linear = worn.by_site(worn.filters[:, None] * wear_rate)[..., None]
    count, inverse_sum, log_constant = (
        worn.by_site(sums[:, None, None])
        for sums in (worn.count, worn.inverse_sum, worn.log_constant)
    )
    constant = log_constant + count / 2 * np.log(shape_ml) - shape_ml / 2 * inverse_sum
    filters = censored.filters[:, None, None]
    censored_mean_ml = filters / model.base_wear_rate(rows, censored.conditions)[..., None]
    found_in_service = np.zeros((len(data.sites), 1, 1))
    # The paper's effect allows 1/μ < 0, which can be no weight.
    found_in_service[data.truncated.site] = not model.normal_effect

    def log_likelihood(scores: Floats) -> Floats:
        factor = model.wear_factor(effect_sd * scores)
        with np.errstate(divide="ignore"):
            mean_ml = censored_mean_ml / factor[censored.site]
        survival = inverse_gaussian.log_sf(
            censored.workload_ml[:, None, None], mean_ml, filters**2 * shape_ml
        )
        worn_part = constant - shape_ml / 2 * factor * (square * factor - 2 * linear)
        return worn_part + censored.by_site(survival) - found_in_service * effect_sd * scores

    if not effect_sd.any():
        return SiteEffects(effect_sd, effect_sd, log_likelihood(np.zeros(1)))

    best_factor = np.where(square > 0, linear / np.maximum(square, 1e-300), 1.0)
    if model.normal_effect:
        best_effect, precision = 1 - best_factor, shape_ml * square
    else:
        best_effect, precision = -np.log(best_factor), shape_ml * linear * best_factor
    pull = best_effect * precision - found_in_service
    # Survival is a cliff, and from far down it Newton's method only crawls. So each cliff that the
    # peak would lie beyond counts at first as an observation at its edge.
    sharpness = filters**2 * shape_ml / censored.workload_ml[:, None, None]
    edge = np.log(censored.workload_ml[:, None, None] / censored_mean_ml) + np.minimum(
        sharpness**-0.5, 0.5
    )
    if model.normal_effect:
        edge, sharpness = -np.expm1(-edge), sharpness * np.exp(2 * edge)
    sharpness = sharpness * (
        edge > (effect_sd**2 * pull / (1 + effect_sd**2 * precision))[censored.site]
    )
    curvature = 1 + effect_sd**2 * (precision + censored.by_site(sharpness))
    mode = effect_sd * (pull + censored.by_site(sharpness * edge)) / curvature
    moving = np.ones(mode.shape, dtype=bool)
    for taken in range(1, _MOST_NEWTON_STEPS + 1):
        step = 0.05 / np.sqrt(curvature)
        below, at, above = np.split(log_likelihood(mode + step * np.array([-1, 0, 1])), 3, axis=-1)
        bend = 1 + np.maximum((2 * at - below - above) / step**2, 0)
        move = moving * ((above - below) / (2 * step) - mode) / bend
        # Where the density is convex, the step would be wild.
        move = np.clip(move, -80 * step * taken, 80 * step * taken)
        mode, curvature = mode + move, np.where(moving, bend, curvature)
        if taken >= _NEWTON_STEPS and not (moving := np.abs(move) > 30 * step).any():
            break

    width = _STRETCH / np.sqrt(curvature)
    scores = mode + width * np.sinh(_GRID)
    log_cell = np.log(width * np.cosh(_GRID) * _GRID_STEP / np.sqrt(2 * np.pi))
    log_mass = log_likelihood(scores) - scores**2 / 2 + log_cell
    return SiteEffects(effect_sd * mode, effect_sd * width, log_mass)
