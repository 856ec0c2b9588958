"""The likelihood of every kind of life record, with each site's effect integrated out.

A site contributes ∫ L(z) φ(z) dz, where z is its standardised effect, and L multiplies the
densities of its exact lives and the survival of its right-censored records. Left-truncated media
divides that by ∫ P(S > entry | z) φ(z) dz. `_integrate` explains each step.
"""

from dataclasses import dataclass, fields

import numpy as np
from scipy.special import gammaln, softmax

from lsr_core.common.arrays import Floats, Integers
from lsr_core.common.threads import in_threads
from lsr_core.inference.life.data import LifeData, Records
from lsr_core.inference.life.models import LifeModel
from lsr_core.model.batch import interpolate_rows
from lsr_core.model.laws import LAWS

# The points t of the sinh quadrature: step 5 of `_integrate`.
_GRID = np.linspace(-3, 3, 41)
_GRID_STEP = _GRID[1] - _GRID[0]
_STRETCH = 1.5
# A fixed number of steps keeps the result smooth in the parameters. Only a straggler takes more.
_EDGE_PASSES, _NEWTON_STEPS, _MOST_NEWTON_STEPS = 5, 3, 20
# Sites would differ four-hundredfold. Beyond it the rule is too coarse, and nothing is likely.
_WIDEST_EFFECT_SD = 3.0
# Where a left-truncated set could hardly have lasted to its entry, the two integrals are both
# minute, and their ratio would be all numerical error. The correction is tapered away there.
_LEAST_LOG_ENTRY = -15.0
_CELLS_AT_ONCE, _MOST_CELLS = 2400, 20_000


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

    # The general model is only sampled, never maximised for its own sake, and needs fewer digits.
    stride = 2 if model.by_set else 1

    entries = np.bincount(data.truncated.site, minlength=len(data.sites))[:, None]

    def evaluate(part: Floats) -> Floats:
        # A search or a proposal can try absurd parameters; its caller discards what they give.
        with np.errstate(all="ignore"):
            values = _integrate(model, data, data.worn, data.censored, part, stride).log_total()
            values += _within_sets(model, data.worn, part)
            if len(data.truncated):
                entered = _integrate(
                    model, data, data.nothing, data.truncated, part, stride
                ).log_total()
                least = _LEAST_LOG_ENTRY * (1 + entries)
                values -= np.maximum(entered, np.minimum(2 * least - entered, 0))
        widest = model.effect_sd(part, data.conditions).max(axis=0)
        return np.where(widest > _WIDEST_EFFECT_SD, -np.inf, values).T

    at_once = max(_CELLS_AT_ONCE // max(len(data.worn), len(data.censored), len(data.sites)), 1)
    parts = (rows[start : start + at_once] for start in range(0, len(rows), at_once))
    return np.vstack(list(in_threads(evaluate, parts)))


class SetLaws:
    """The laws of some sets' lives before any site effect: arrays of (sets, vectors, 1)."""

    def __init__(self, model: LifeModel, records: Records, rows: Floats) -> None:
        self._common_shape, self._site = model.common_shape, records.site
        filters = records.filters[:, None]
        mean_ml = filters * np.exp(model.log_mean_ml(rows, records.conditions))
        own, shared = model.scatter(rows, records.conditions)
        self._variance = (own / filters + shared)[..., None]
        self._error = ((records.error_ml[:, None] / mean_ml) ** 2)[..., None]
        self.ratio = (records.workload_ml[:, None] / mean_ml)[..., None]
        self.regularity = 1 / (self._variance + self._error)

    def given(self, wear_factor: Floats) -> tuple[Floats, Floats]:
        """Return each set's workload over its mean life, and its regularity, at sites' factors."""
        factor = wear_factor[self._site]
        if self._common_shape:
            return self.ratio * factor, factor / (self._variance + self._error * np.abs(factor))
        return self.ratio * factor, self.regularity


def _within_sets(model: LifeModel, worn: Records, rows: Floats) -> Floats:
    """Return the log density of filters' own lives given their sets' totals: (sites, vectors).

    It is free of the mean. For inverse Gaussian lives of one shape λ it is exact. Other models take
    the filters' shares as Dirichlet, which is exact for gamma lives and near for all three laws.
    """
    freedom, scatter, log_shares = worn.within_sets[..., None]
    count, log_total = freedom + 1, np.log(worn.workload_ml)[:, None]
    regularity = 1 / model.scatter(rows, worn.conditions)[0]
    if model.common_shape:
        shape_ml = regularity * np.exp(model.log_mean_ml(rows, worn.conditions))
        normal = freedom * (np.log(shape_ml / (2 * np.pi)) - 3 * log_total) - shape_ml * scatter
        return worn.by_site(normal / 2 - 1.5 * log_shares - np.log(count))
    if not freedom.any():
        return np.zeros(1)
    dirichlet = gammaln(count * regularity) - count * gammaln(regularity)
    return worn.by_site(dirichlet + (regularity - 1) * log_shares - freedom * log_total)


def site_effects(model: LifeModel, data: LifeData, rows: Floats) -> SiteEffects:
    """Find each site effect's posterior, given its exact and right-censored records."""
    step = vectors_at_once(data)
    parts = [
        _integrate(model, data, data.worn, data.censored, rows[start : start + step])
        for start in range(0, len(rows), step)
    ]
    if len(parts) == 1:
        return parts[0]
    return SiteEffects(
        *(np.hstack([getattr(p, f.name) for p in parts]) for f in fields(SiteEffects))
    )


def vectors_at_once(data: LifeData) -> int:
    """Count the parameter vectors whose grids, for all these records, fit in a few tens of MB."""
    return max(_MOST_CELLS // max(len(data.worn) + len(data.censored), len(data.sites), 1), 1)


def _integrate(
    model: LifeModel,
    data: LifeData,
    worn: Records,
    censored: Records,
    rows: Floats,
    stride: int = 1,
) -> SiteEffects:
    """Lay each site's integrand L(z) φ(z) on a quadrature grid, for each parameter vector.

    A record is the workload x of a set of n filters, whose life has the mean n·μ/f and a scatter
    from `LifeModel.scatter`. The base μ comes from turbidity, load and supplier. The factor f is
    common to the site's records: exp(-e), or 1 - e in the paper's model, for the site effect
    e = s·z, where s is `effect_sd` and z ~ N(0, 1). Given z, the records are independent.

    1. Exact lives. Each adds the law's log density at the set's total x. How the total is split
       among filters does not depend on z, and is `_within_sets`.

    2. Right-censoring. Media still in service, or replaced early, adds log P(S > x | z).

    3. Left truncation. Media already in service when records began is seen only because it lasted
       to its workload then, its entry. `site_log_likelihoods` conditions on that by dividing by a
       second call, which has no exact lives and has the entries as its `censored` records. For each
       renewal that such media dates from, both calls also weigh z by f, adding -s·z: a site that
       renews more often has more sets that could be found at any given workload. Leaving that out
       biases log μ by -τ². The paper's model goes without the weight, since its f can be negative.

    4. Mode search. Many lives make the integrand far narrower than φ, so the grid must be put on
       its peak. The start is a precision-weighted mean of normal approximations in e: the prior,
       and each exact life, which peaks where x is the mean. A censored record's survival is
       a cliff in e, near 1 where the mean life is well above x and falling steeply below, and from
       far down it Newton's method only crawls. So if the start lies below the cliff's edge, the
       record joins it as a pseudo-observation at the edge. Newton's method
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
    stride : int
        Use only every so many points of the grid. Then only the total can be read.

    Returns
    -------
    SiteEffects
        The grid's centre and width in units of e, each (sites, vectors, 1), and the log of each
        term of the quadrature sum, (sites, vectors, 41). Their total is the integral; normalised,
        they are the effect's posterior. If no site has an effect there is one term, log L(0).
    """
    law, effect_sd = LAWS[model.law], model.effect_sd(rows, data.conditions)[..., None]
    lives, limits = SetLaws(model, worn, rows), SetLaws(model, censored, rows)
    # The law's density is of log x.
    to_workload = worn.by_site(np.log(worn.workload_ml)[:, None, None])
    renewals = data.unseen_renewals[:, None, None] * (not model.normal_effect)

    def log_likelihood(scores: Floats) -> Floats:
        factor = model.wear_factor(effect_sd * scores)
        exact = worn.by_site(law.log_density(*lives.given(factor))) - to_workload  # 1.
        survival = censored.by_site(law.log_survival(*limits.given(factor)))  # 2.
        return exact + survival - renewals * effect_sd * scores  # 3.

    def observed(laws: SetLaws, censoring: bool) -> tuple[Floats, Floats]:
        """Return the effect that each record points to, and with what precision."""
        precision = laws.regularity / laws.ratio**model.common_shape
        effect = np.log(laws.ratio) + censoring * np.minimum(precision**-0.5, 0.5)
        if model.normal_effect:
            return -np.expm1(-effect), precision * np.exp(2 * effect)
        return effect, precision

    if not effect_sd.any():
        return SiteEffects(effect_sd, effect_sd, log_likelihood(np.zeros(1)))

    # 4. Mode search. Start from the normal approximation to the exact lives.
    effects, precisions = observed(lives, censoring=False)
    precision, pull = worn.by_site(precisions), worn.by_site(precisions * effects) - renewals
    # Add censored records as pseudo-observations, where the start would lie below their edge.
    edge, edge_precision = observed(limits, censoring=True)
    mode = effect_sd * pull / (1 + effect_sd**2 * precision)
    # Each pass drops the edges that the start has cleared, as only the highest cliffs count.
    for _ in range(_EDGE_PASSES):
        binding = edge_precision * (edge > (effect_sd * mode)[censored.site])
        curvature = 1 + effect_sd**2 * (precision + censored.by_site(binding))
        mode = effect_sd * (pull + censored.by_site(binding * edge)) / curvature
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
    grid = _GRID[::stride]
    scores = mode + width * np.sinh(grid)
    log_cell = np.log(width) + np.log(np.cosh(grid) * stride * _GRID_STEP / np.sqrt(2 * np.pi))
    log_mass = log_likelihood(scores) - scores**2 / 2 + log_cell
    return SiteEffects(effect_sd * mode, effect_sd * width, log_mass)
