"""Score the life models by leave-one-site-out cross-validation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from lsr_core.common.streams import Streams
from lsr_core.history.site import SiteHistory
from lsr_core.inference.importance import effective_draws
from lsr_core.inference.life.belief import Belief, sample_belief
from lsr_core.inference.life.data import LifeData
from lsr_core.inference.life.fit import LifeFit
from lsr_core.inference.life.likelihood import site_log_likelihoods
from lsr_core.inference.life.models import build_model

_REFIT_BELOW_DRAWS = 30
# A refit costs as much as the first fit, which with a site effect is most of a second.
_MOST_REFITS, _MOST_SITE_EFFECT_REFITS = 20, 3


@dataclass(frozen=True)
class SiteScore:
    """A model's log predictive density for one site's records, given the other sites'."""

    model: str
    site_id: str
    log_score: float
    effective_draws: float


def site_scores(fit: LifeFit, sites: list[SiteHistory], streams: Streams) -> list[SiteScore]:
    """Score every network model that was fitted, at every site with records."""
    data, scores = LifeData(sites), []
    if fit.network is None or data.sites_with_lives < 2:
        return []
    for name in (one.model for one in fit.candidates if one.status == "fitted"):
        sample = partial(
            sample_belief, expert=fit.settings.prior, streams=streams.within(name), rough_draws=512
        )
        belief = fit.network
        if name == "per_site":
            continue
        if name != fit.selected or not belief.leading.posterior.site_log_likelihoods.size:
            belief = sample([(build_model(name, data, fit.settings), 0.0)], data)
        scores += _site_scores(belief, data, sample)
    return scores


def _site_scores(belief: Belief, data: LifeData, sample: Callable[..., Belief]) -> list[SiteScore]:
    """Find the log predictive density of each site's records, given only the other sites'.

    Reweighting the whole posterior gives it, except at influential sites, which are refitted.
    """
    by_site = np.vstack([one.posterior.site_log_likelihoods for one in belief.components])
    log_weights = np.log(np.maximum(belief.weights, 1e-300))[:, None] - by_site
    scores, model = -special.logsumexp(log_weights, axis=0), belief.model
    draws = np.array([effective_draws(column) for column in special.softmax(log_weights, axis=0).T])
    for index in np.argsort(draws)[
        : _MOST_SITE_EFFECT_REFITS if model.has("tau") else _MOST_REFITS
    ]:
        if draws[index] < _REFIT_BELOW_DRAWS:
            others = [replace(s, sets=()) if i == index else s for i, s in enumerate(data.sites)]
            refit = sample([(model, 0.0)], LifeData(others)).leading.posterior
            by_draw = site_log_likelihoods(model, LifeData([data.sites[index]]), refit.draws)[:, 0]
            terms = np.log(refit.weights) + by_draw
            scores[index], draws[index] = (
                special.logsumexp(terms),
                effective_draws(special.softmax(terms)),
            )
    found: dict[str, SiteScore] = {}
    for at in np.flatnonzero(data.has_records):
        # A works may have one kind of media in several stages.
        site_id = data.sites[at].site_id
        before = found.get(site_id, SiteScore(model.name, site_id, 0.0, np.inf))
        score, fewest = before.log_score + scores[at], min(before.effective_draws, draws[at])
        found[site_id] = SiteScore(model.name, site_id, float(score), float(fewest))
    return list(found.values())
