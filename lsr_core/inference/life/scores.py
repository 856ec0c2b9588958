"""Score the life models by leave-one-site-out cross-validation."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from lsr_core.common.streams import Streams
from lsr_core.history.site import SiteHistory
from lsr_core.inference.importance import Posterior, effective_draws
from lsr_core.inference.life.candidates import build_model
from lsr_core.inference.life.data import LifeData
from lsr_core.inference.life.fit import LifeFit, LifeLaw, life_posterior
from lsr_core.inference.life.likelihood import site_log_likelihoods
from lsr_core.project.settings import Settings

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


def site_scores(
    sites: list[SiteHistory], fit: LifeFit, settings: Settings, streams: Streams
) -> list[SiteScore]:
    """Score every network model that was fitted, at every site with records."""
    if (law := fit.network) is None:
        return []
    names = [c.model for c in fit.candidates if c.status == "fitted" and c.model != "per_site"]
    data = LifeData(sites)
    return [one for name in names for one in _site_scores(name, law, data, settings, streams)]


def _site_scores(
    name: str, chosen: LifeLaw, data: LifeData, settings: Settings, streams: Streams
) -> list[SiteScore]:
    """Find the log predictive density of each site's records, given only the other sites'.

    Reweighting the whole posterior gives it, except at influential sites, which are refitted.
    """
    model, posterior = build_model(name, data), chosen.posterior

    def rough_posterior(records: LifeData) -> Posterior:
        return life_posterior(model, records, settings.life.prior, streams.within(name), rough=True)

    if chosen.model != model or not posterior.site_log_likelihoods.size:
        posterior = rough_posterior(data)
    log_weights = np.log(posterior.weights)[:, None] - posterior.site_log_likelihoods
    scores = -special.logsumexp(log_weights, axis=0)
    draws = np.array([effective_draws(column) for column in special.softmax(log_weights, axis=0).T])
    most = _MOST_SITE_EFFECT_REFITS if model.site_effect else _MOST_REFITS
    for index in np.argsort(draws)[:most]:
        if draws[index] < _REFIT_BELOW_DRAWS and data.sites_with_lives > 1:
            others = [replace(s, sets=()) if i == index else s for i, s in enumerate(data.sites)]
            refit = rough_posterior(LifeData(others))
            scores[index], draws[index] = _predict(LifeLaw(model, refit), data.sites[index])
    return [
        SiteScore(name, site.site_id, float(score), float(effective))
        for site, score, effective in zip(data.sites, scores, draws, strict=True)
        if site.sets and data.sites_with_lives > 1
    ]


def _predict(law: LifeLaw, site: SiteHistory) -> tuple[float, float]:
    by_draw = site_log_likelihoods(law.model, LifeData([site]), law.posterior.draws)[:, 0]
    terms = np.log(law.posterior.weights) + by_draw
    return float(special.logsumexp(terms)), effective_draws(special.softmax(terms))
