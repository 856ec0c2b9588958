"""The likelihood of every kind of life record, with each site's effect integrated out.

A site contributes ∫ L(z) φ(z) dz, where z is its standardised effect, and L multiplies the
densities of its exact lives and the survival of its right-censored records. Left-truncated media
divides that by ∫ P(S > entry | z) φ(z) dz. `_integrate` explains each step.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from lsr_core.common.arrays import Floats, Integers
from lsr_core.common.threads import in_threads
from lsr_core.inference.life.data import LifeData, Records
from lsr_core.inference.life.models import LifeModel
from lsr_core.model import inverse_gaussian
from lsr_core.model.batch import interpolate_rows

# The points t of the sinh quadrature: step 5 of `_integrate`.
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
        """Return the effect at each point of the grid."""
        return self.centre + self.width * np.sinh(_GRID[: self.log_mass.shape[-1]])

    def log_total(self) -> Floats:
        """Return the log of the integral over the effect: (sites, parameter vectors)."""
        peak = self.log_mass.max(axis=-1)
        return peak + np.log(np.exp(self.log_mass - peak[..., None]).sum(axis=-1))

    def masses(self, model: LifeModel) -> Floats:
        """Return each grid point's posterior probability, cut to positive mean lives."""
        return softmax(np.where(model.wear_factor(self.effects()) > 0, self.log_mass, -1e300), -1)

    def draw_factors(
        self, model: LifeModel, site: int, vectors: Integers, uniforms: Floats
    ) -> Floats:
        """Draw a site's factor on the wear rate in each future, given its parameter vector."""
        own = SiteEffects(self.centre[site], self.width[site], self.log_mass[site])
        if not own.width.any():
            return np.ones(len(vectors))
        edges = np.pad(np.cumsum(own.masses(model), axis=1), ((0, 0), (1, 0)))
        cell_edges = np.append(_GRID, _GRID[-1] + _GRID_STEP) - _GRID_STEP / 2
        positions = interpolate_rows(uniforms, vectors, edges, cell_edges)
        effects = own.centre[vectors, 0] + own.width[vectors, 0] * np.sinh(positions)
        # The cell that holds the cut at 1/μ = 0 can reach a little past it.
        return np.maximum(np.abs(model.wear_factor(effects)), 1e-6)


def site_log_likelihoods(model: LifeModel, data: LifeData, rows: Floats) -> Floats:
    """Return each site's marginal log-likelihood, constants included: (vectors, sites)."""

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
    """Find each site effect's posterior, given its exact and right-censored records."""
    return _integrate(model, data, data.worn, data.censored, rows)


def _integrate(
    model: LifeModel, data: LifeData, worn: Records, censored: Records, rows: Floats
) -> SiteEffects:
    """Lay each site's integrand L(z) φ(z) on a quadrature grid, for each parameter vector.

    A record is the workload x of n filters, whose life is IG(nμ, n²λ). Its wear rate is
    1/μ = w·f. The base rate w comes from turbidity and supplier. The factor f is common to the
    site's records: exp(-e), or 1 - e in the paper's model, for the site effect e = s·z, where s is
    `effect_sd` and z ~ N(0, 1). Given z, the records are independent.

    1. Exact lives. The log density of one is

           log(n / √(2πx³)) + ½·log λ - λ/2·(x·w²·f² - 2·n·w·f + n²/x).

       This is quadratic in f, so any number of them add up to

           constant - λ/2·(quadratic·f² - 2·linear·f),   quadratic = Σx·w², linear = Σn·w,

       and the sums are taken once, not at each z.

    2. Right-censoring. Media still in service, or replaced early, adds log P(S > x | z). That has
       no sufficient sums, so each record is evaluated at each z, and the integral has no closed
       form.

    3. Left truncation. Media already in service when records began is seen only because it lasted
       to its workload then, its entry. `site_log_likelihoods` conditions on that by dividing by a
       second call, which has no exact lives and has the entries as its `censored` records. At such
       a site both calls also weigh z by f, adding -s·z: a site that renews more often has more
       sets that could be found at any given workload. Leaving that out biases log a by -τ². The
       paper's model goes without the weight, since its f can be negative.

    4. Mode search. Many lives make the integrand far narrower than φ, so the grid must be put on
       its peak. The start is a precision-weighted mean of normal approximations in e: the prior,
       and the exact lives, which peak at f = linear / quadratic. A censored record's survival is
       a cliff in e, near 1 where the mean life is well above x and falling steeply below, and from
       far down it Newton's method only crawls. So if the start lies below the cliff's edge, the
       record joins it as a pseudo-observation at the edge, of precision n²λ/x. Newton's method
       then refines the mode of log L(z) - z²/2 by central differences, with the curvature kept to
       at least the prior's 1.

    5. Sinh quadrature. Substitute z = mode + width·sinh(t), with a width of 1.5 standard
       deviations as the curvature gives them, and apply the trapezoid rule at 41 even points of t
       in [-3, 3]. The points are about 0.2 standard deviations apart at the peak, yet reach out
       to 15. That covers the lopsided posterior of a site with only a censored record: a cliff on
       one side, and the prior's tail on the other.

    Parameters
    ----------
    model : LifeModel
        The model that the parameter vectors are of.
    data : LifeData
        The sites: their conditions, and which of them have left-truncated media.
    worn, censored : Records
        The exact lives and the right-censored records to put in L.
    rows : ndarray, shape (vectors, parameters)
        The parameter vectors.

    Returns
    -------
    SiteEffects
        The grid's centre and width in units of e, each (sites, vectors, 1), and the log of each
        term of the quadrature sum, (sites, vectors, 41). Their total is the integral; normalised,
        they are the effect's posterior. If no site has an effect there is one term, log L(0).
    """
    shape_ml = model.shape_ml(rows)[:, None]
    effect_sd = model.effect_sd(rows, data.conditions)[..., None]

    # 1. Exact lives: the coefficients of the quadratic in f, each (sites, vectors, 1).
    wear_rate = model.base_wear_rate(rows, worn.conditions)
    quadratic = worn.by_site(worn.workload_ml[:, None] * wear_rate**2)[..., None]
    linear = worn.by_site(worn.filters[:, None] * wear_rate)[..., None]
    count, inverse_sum, log_constant = (
        worn.by_site(sums[:, None, None])
        for sums in (worn.count, worn.inverse_sum, worn.log_constant)
    )
    constant = log_constant + count / 2 * np.log(shape_ml) - shape_ml / 2 * inverse_sum
    # 2. Right-censored records: their mean lives at f = 1, (records, vectors, 1).
    filters, censored_ml = censored.filters[:, None, None], censored.workload_ml[:, None, None]
    censored_mean_ml = filters / model.base_wear_rate(rows, censored.conditions)[..., None]
    # 3. Left truncation: the sites at which z is weighed by f.
    is_truncated = np.zeros((len(data.sites), 1, 1))
    is_truncated[data.truncated.site] = not model.normal_effect

    def log_likelihood(scores: Floats) -> Floats:
        factor = model.wear_factor(effect_sd * scores)
        with np.errstate(divide="ignore"):
            mean_ml = censored_mean_ml / factor[censored.site]
        survival = inverse_gaussian.log_sf(censored_ml, mean_ml, filters**2 * shape_ml)
        exact = constant - shape_ml / 2 * factor * (quadratic * factor - 2 * linear)
        return exact + censored.by_site(survival) - is_truncated * effect_sd * scores

    if not effect_sd.any():
        return SiteEffects(effect_sd, effect_sd, log_likelihood(np.zeros(1)))

    # 4. Mode search. Start from the normal approximation to the exact lives.
    best_factor = np.where(quadratic > 0, linear / np.maximum(quadratic, 1e-300), 1.0)
    if model.normal_effect:
        best_effect, precision = 1 - best_factor, shape_ml * quadratic
    else:
        best_effect, precision = -np.log(best_factor), shape_ml * linear * best_factor
    pull = best_effect * precision - is_truncated
    # Add censored records as pseudo-observations, where the start would lie below their edge.
    edge_precision = filters**2 * shape_ml / censored_ml
    edge = np.log(censored_ml / censored_mean_ml) + np.minimum(edge_precision**-0.5, 0.5)
    if model.normal_effect:
        edge, edge_precision = -np.expm1(-edge), edge_precision * np.exp(2 * edge)
    uncensored_mode = effect_sd**2 * pull / (1 + effect_sd**2 * precision)
    edge_precision = edge_precision * (edge > uncensored_mode[censored.site])
    curvature = 1 + effect_sd**2 * (precision + censored.by_site(edge_precision))
    mode = effect_sd * (pull + censored.by_site(edge_precision * edge)) / curvature
    # Refine by Newton's method, in z.
    moving = np.ones(mode.shape, dtype=bool)
    for taken in range(1, _MOST_NEWTON_STEPS + 1):
        step = 0.05 / np.sqrt(curvature)
        below, at, above = np.split(log_likelihood(mode + step * np.array([-1, 0, 1])), 3, axis=-1)
        new_curvature = 1 + np.maximum((2 * at - below - above) / step**2, 0)
        move = moving * ((above - below) / (2 * step) - mode) / new_curvature
        # Where the density is convex, the step would be wild.
        move = np.clip(move, -80 * step * taken, 80 * step * taken)
        mode, curvature = mode + move, np.where(moving, new_curvature, curvature)
        if taken >= _NEWTON_STEPS and not (moving := np.abs(move) > 30 * step).any():
            break

    # 5. Sinh quadrature: each term is L(z)·φ(z)·(dz/dt)·Δt.
    width = _STRETCH / np.sqrt(curvature)
    scores = mode + width * np.sinh(_GRID)
    log_cell = np.log(width * np.cosh(_GRID) * _GRID_STEP / np.sqrt(2 * np.pi))
    log_mass = log_likelihood(scores) - scores**2 / 2 + log_cell
    return SiteEffects(effect_sd * mode, effect_sd * width, log_mass)
