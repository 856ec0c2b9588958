"""Predict some records' lives from a fit that leaves them out."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from lsr_core.common.arrays import Floats, Mask
from lsr_core.history.site import MediaSet, SiteHistory
from lsr_core.inference.life.belief import Component
from lsr_core.inference.life.data import LifeData, Records
from lsr_core.inference.life.likelihood import MEDIUM, SetLaws, site_effects
from lsr_core.inference.life.trend import Record
from lsr_core.model.laws import LAWS

_AT_ONCE = 16
# With more sets, one of them hardly moves its site's effect, which is then found once for all.
_MOST_SETS_APART = 100
_NEGLIGIBLE = -600.0


class Standing(NamedTuple):
    """How some records stand against the others."""

    chance: Floats
    """Of a life as far out on that side. The short side is the Weibull's, the heaviest."""
    ratio: Floats
    """The record's workload over its mean life."""
    two_lives: Floats
    """How many times likelier the record is if it hides a replacement."""


@dataclass(frozen=True)
class HeldOut:
    """Records' laws given their sites' other records. Arrays are (records, parameter vectors)."""

    log_weights: Floats
    log_likelihood: Floats
    as_two: Floats
    longer: Floats
    shorter: Floats
    log_ratio: Floats

    @classmethod
    def of(
        cls, fitted: Component, records: list[Record], believed: dict[str, SiteHistory]
    ) -> "HeldOut":
        """Predict each record. `believed` has each site with only the sets that were fitted."""
        by_site = defaultdict(list)
        for at, (site, _) in enumerate(records):
            crowded = len(believed[site.key].sets) > _MOST_SETS_APART
            by_site[site.key if crowded else None].append(at)
        apart = by_site.pop(None, [])
        found = np.empty((5, len(records), len(fitted.posterior.draws)))
        for first in range(0, len(apart), _AT_ONCE):
            some = [records[at] for at in apart[first : first + _AT_ONCE]]
            sites = [_without(believed[site.key], media) for site, media in some]
            sets = list(enumerate(media for _, media in some))
            found[:, apart[first : first + _AT_ONCE]] = _predict(fitted, sites, sets)
        for key, places in by_site.items():
            sets = [(0, records[at][1]) for at in places]
            found[:, places] = _predict(fitted, [believed[key or ""]], sets)
        return cls(np.log(fitted.posterior.weights), *found)

    def given(self, fitted: Mask, added: Mask) -> Standing:
        """Reweight the posterior to take the `added` records in, and each record itself out."""
        own = self.log_likelihood * (fitted | added)[:, None]
        weights = softmax(self.log_weights + self.log_likelihood[added].sum(axis=0) - own, axis=1)
        # Truncated importance sampling (Ionides, 2008), so that no one draw decides.
        weights = np.minimum(weights, 1 / np.sqrt(weights.shape[1]))
        mean = partial(np.average, axis=1, weights=weights)
        as_one, as_two = mean(np.exp(self.log_likelihood)), mean(self.as_two)
        longer, shorter, log_ratio = mean(self.longer), mean(self.shorter), mean(self.log_ratio)
        return Standing(
            np.where(log_ratio > 0, longer, shorter), np.exp(log_ratio), as_two / as_one
        )


def _without(site: SiteHistory, media: MediaSet) -> SiteHistory:
    return replace(site, sets=tuple(one for one in site.sets if one is not media))


def _predict(
    fitted: Component, sites: list[SiteHistory], sets: list[tuple[int, MediaSet]]
) -> Floats:
    """Give the arrays of `HeldOut` for some sets, each with the place of its site in `sites`."""
    model, rows, records = fitted.model, fitted.posterior.draws, Records(sites, sets)
    effects = site_effects(model, LifeData(sites, all_running=True), rows, MEDIUM)
    masses, laws = effects.masses(model)[records.site], SetLaws(model, records, rows)
    ratio, regularity = laws.given(model.wear_factor(effects.effects()))
    law = LAWS[model.law]
    survival = law.log_survival(ratio, regularity)
    worn = np.array([media.worn for media in records.sets])[:, None, None]
    own = np.where(worn, law.log_density(ratio, regularity), survival)
    two = ratio / 2, 2 * regularity
    since_one = np.maximum(np.exp(law.log_survival(*two)) - np.exp(survival), 0)
    return np.array(
        [
            np.maximum(logsumexp(own, axis=-1, b=masses), _NEGLIGIBLE),
            (masses * np.where(worn, np.exp(law.log_density(*two)), since_one)).sum(axis=-1),
            (masses * np.exp(survival)).sum(axis=-1),
            (masses * -np.expm1(LAWS["weibull"].log_survival(ratio, regularity))).sum(axis=-1),
            (masses * np.log(ratio)).sum(axis=-1),
        ]
    )
