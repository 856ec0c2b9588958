"""Predict some records' lives from a fit that leaves them out."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from lsr_core.common.arrays import Floats, Mask
from lsr_core.history.site import SiteHistory
from lsr_core.inference.life.belief import Component
from lsr_core.inference.life.data import LifeData, Records
from lsr_core.inference.life.likelihood import MEDIUM, SetLaws, site_effects
from lsr_core.inference.life.trend import Record
from lsr_core.model.laws import LAWS

_AT_ONCE = 16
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
        parts = [
            _predict(fitted, records[at : at + _AT_ONCE], believed)
            for at in range(0, len(records), _AT_ONCE)
        ]
        return cls(np.log(fitted.posterior.weights), *np.concatenate(parts, axis=1))

    def given(self, fitted: Mask, added: Mask) -> Standing:
        """Reweight the posterior to take the `added` records in, and each record itself out."""
        own = self.log_likelihood * (fitted | added)[:, None]
        weights = softmax(self.log_weights + self.log_likelihood[added].sum(axis=0) - own, axis=1)
        # Truncated importance sampling (Ionides, 2008), so that no one draw decides.
        weights = np.minimum(weights, 1 / np.sqrt(weights.shape[1]))
        as_one, as_two, longer, shorter, log_ratio = (
            np.average(values, axis=1, weights=weights)
            for values in (
                np.exp(self.log_likelihood),
                self.as_two,
                self.longer,
                self.shorter,
                self.log_ratio,
            )
        )
        return Standing(
            np.where(log_ratio > 0, longer, shorter), np.exp(log_ratio), as_two / as_one
        )


def _predict(fitted: Component, records: list[Record], believed: dict[str, SiteHistory]) -> Floats:
    model, rows = fitted.model, fitted.posterior.draws
    sites = [
        replace(site, sets=tuple(m for m in believed[site.site_id].sets if m is not media))
        for site, media in records
    ]
    sets = [media for _, media in records]
    effects = site_effects(model, LifeData(sites, all_running=True), rows, MEDIUM)
    masses = effects.masses(model)
    laws = SetLaws(model, Records(sites, list(enumerate(sets))), rows)
    ratio, regularity = laws.given(model.wear_factor(effects.effects()))
    law = LAWS[model.law]
    survival = law.log_survival(ratio, regularity)
    worn = np.array([media.worn for media in sets])[:, None, None]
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
