"""Find the records of life that the others make very unlikely.

A robust regression picks the suspects. The general model is fitted without the worst of them, and
gives each its chance. Those that prove ordinary go back in, and the rest are judged again.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.stats import gmean

from lsr_core.common.arrays import Floats, Integers, Mask
from lsr_core.common.streams import Streams
from lsr_core.history.site import MediaSet, SiteHistory
from lsr_core.inference.life.belief import sample_belief
from lsr_core.inference.life.data import LifeData
from lsr_core.inference.life.held_out import HeldOut, Standing
from lsr_core.inference.life.models import GENERAL, build_model
from lsr_core.inference.life.trend import Record, Trend
from lsr_core.project.settings.schema import LifeSettings

# These limits were chosen on simulated utilities, to doubt under 2% of clean sites.
_RARELY_LONGER, _RARELY_SHORTER, _LEAST_RATIO = 0.0005, 0.0007, 1.45
# Few records give wide laws, so a ratio like that of a slipped digit needs less.
_DIGIT_RATIO, _RARELY_A_DIGIT = 7.0, 0.02
# The odds on a hidden replacement that earn a warning, at a set of five filters.
_ODDS_WORN, _ODDS_RUNNING, _LEAST_ODDS, _ODDS_TO_SET_ASIDE = 5.0, 9.0, 2.5, 15.0
_TYPICAL_FILTERS, _SMALL_NETWORK_FILTERS, _LEAST_NETWORK_WEIGHT = 5, 100, 0.1
_NEARLY_ALL, _LEAST_HIDING_RATIO = 0.8, 1.25
GROSS_RATIO = 3.5
_SUSPECT_RATIO, _LEFT_OUT_SDS, _GROSS_SDS = 1.15, 2.2, 3.5
# Leaving out more would narrow the fit beyond what reweighting can restore.
_MOST_LEFT_OUT = 4
_MOST_SUSPECTS = 24
_FEWEST_LIVES, _ALIKE_SHARE = 2, 0.6
_DRAWS = 256


class Outlier(NamedTuple):
    """A doubted record."""

    at: int
    ratio: float
    """Its workload over its mean life."""
    unbelievable: bool
    excuse: str | None
    """Why it is its site's nature and no slip, if it is."""


class Outliers:
    """A judge of some sites' records."""

    def __init__(self, sites: list[SiteHistory], records: list[Record], trend: Trend) -> None:
        self._sites, self._records, self._trend = sites, records, trend
        self._residuals = trend.residuals(records)
        self._worn = np.array([media.worn for _, media in records])
        self._running = np.array([media.running for _, media in records])
        self._filters = np.array([media.filters for _, media in records])
        self._site = np.unique([site.key for site, _ in records], return_inverse=True)[1]
        share = _SMALL_NETWORK_FILTERS / sum(site.filters for site in sites)
        self._leverage = np.clip(share**1.5, _LEAST_NETWORK_WEIGHT, 1)

    def found(self, settings: LifeSettings, streams: Streams) -> Iterator[Outlier]:
        """Yield each doubted record."""
        sizes = np.where(self._worn, np.abs(self._residuals), self._residuals)
        sizes = sizes * [not _vouched_for(*one) for one in self._records]
        if not len(suspects := np.flatnonzero(sizes > np.log(_SUSPECT_RATIO))):
            return
        # Half way between a scatter that shrinks with the size of a set, and one that does not.
        scores = sizes / self._trend.scale * (self._filters / gmean(self._filters)) ** 0.25
        out = self._worst(sizes, scores)
        least = np.sort(scores)[-max(_MOST_SUSPECTS, len(scores) // 20) :][0]
        suspects = suspects[out[suspects] | (scores[suspects] >= least)]
        if (self._worn & ~out).sum() < _FEWEST_LIVES and settings.prior is None:
            return
        sets: dict[str, list[MediaSet]] = {site.key: [] for site in self._sites}
        for site, media in compress(self._records, ~out):
            sets[site.key].append(media)
        believed = {s.key: replace(s, sets=tuple(sets[s.key])) for s in self._sites}
        data = LifeData(list(believed.values()))
        model = replace(build_model(GENERAL, data, settings), law="lognormal")
        fitted = sample_belief([(model, 0.0)], data, settings.prior, streams, _DRAWS).leading
        held_out = HeldOut.of(fitted, [self._records[at] for at in suspects], believed)
        doubted, before = np.ones(len(suspects), dtype=bool), None
        while doubted.sum() != before:
            standing = held_out.given(~out[suspects], out[suspects] & ~doubted)
            rare, hiding = self._too_rare(suspects, standing), self._hiding(suspects, standing)
            doubted, before = doubted & (rare | hiding), doubted.sum()
        # In a large network one slip bends the fit little, and trimming real tails would narrow it.
        unbelievable = standing.two_lives > _ODDS_TO_SET_ASIDE / self._leverage**2
        gross = np.abs(np.log(standing.ratio)) > np.log(GROSS_RATIO)
        unbelievable |= rare & (gross | (standing.chance < _RARELY_LONGER * self._leverage**2))
        for one in np.flatnonzero(doubted):
            at, ratio = int(suspects[one]), float(standing.ratio[one])
            yield Outlier(at, ratio, bool(unbelievable[one]), self._reason_to_believe(at, ratio))

    def _worst(self, sizes: Floats, scores: Floats) -> Mask:
        """Mark the records to fit without: all gross ones, and a few more."""
        out = sizes > max(np.log(GROSS_RATIO), _GROSS_SDS * self._trend.scale)
        most = min(_MOST_LEFT_OUT, max(self._worn.sum() // 5, 1))
        worst = np.argsort(-scores * ~out, kind="stable")[:most]
        out[worst] |= (scores[worst] > _LEFT_OUT_SDS) & (sizes[worst] > np.log(_SUSPECT_RATIO))
        return out

    def _too_rare(self, which: Integers, standing: Standing) -> Mask:
        sizes, longer = np.abs(np.log(standing.ratio)), standing.ratio > 1
        limits = np.where(longer, _RARELY_LONGER, _RARELY_SHORTER * self._worn[which])
        digit = (sizes > np.log(_DIGIT_RATIO)) & (limits > 0)
        # A site with many lives has as many chances of a rare one.
        lives = np.bincount(self._site, self._worn)[self._site[which]]
        limits = np.where(digit, _RARELY_A_DIGIT, limits) / np.maximum(lives / 2, 1)
        return (standing.chance < limits) & (sizes > np.log(_LEAST_RATIO))

    def _hiding(self, which: Integers, standing: Standing) -> Mask:
        """Mark the records that may hide a replacement.

        Lower odds will do where more hangs on the record: at a large set, or in a small network.
        """
        weights = np.minimum(self._filters[which] / _TYPICAL_FILTERS, 2) ** 2
        # So too where a site is almost alone in having no row in the log.
        logged = np.bincount(self._site, ~self._running) > 0
        unlogged = ~logged[self._site[which]] & (logged.mean() > _NEARLY_ALL)
        weights = weights * np.where(unlogged, 4, 1) * self._leverage
        odds = np.where(self._running[which], _ODDS_RUNNING, _ODDS_WORN) / weights
        return (standing.two_lives > np.maximum(odds, _LEAST_ODDS)) & (
            standing.ratio > _LEAST_HIDING_RATIO
        )

    def _reason_to_believe(self, at: int, ratio: float) -> str | None:
        """Say why a rare record is its site's nature and no slip, if it is."""
        media, residual = self._records[at][1], self._residuals[at]
        gross = abs(np.log(ratio)) > np.log(GROSS_RATIO)
        years = media.service_years / self._trend.median_years
        if gross and media.worn and 0.5 < years < 2:
            return "its length in years is ordinary"
        others = self._site == self._site[at]
        others[at] = False
        alike = others & (self._residuals / residual > _ALIKE_SHARE)
        # Survival shows a long life but never a short one, and two overdue banks show one gap.
        alike &= self._worn | (media.worn and ratio > 1)
        repeated = alike.any() and 2 * alike.sum() > (others & self._worn).sum()
        if repeated and (media.started_on or not gross):
            return "its other records agree"
        return None


def _vouched_for(site: SiteHistory, media: MediaSet) -> bool:
    """Tell whether someone has vouched for a record, or for the life of media in service."""
    inspected = any(b.inspection and b.installed_on == media.started_on for b in site.banks)
    return site.trusted or (media.running and (inspected or site.has_expert_life))
