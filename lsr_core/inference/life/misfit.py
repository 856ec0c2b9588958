"""Checks that catch a wrong life model: trends that it leaves out, and the recent count."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np
from dateutil.relativedelta import relativedelta
from scipy import stats

from lsr_core.common.arrays import Floats
from lsr_core.findings import CODES
from lsr_core.history.site import MediaSet
from lsr_core.inference.checks import Check
from lsr_core.inference.life.belief import Component
from lsr_core.inference.life.data import Conditions, LifeData, Service
from lsr_core.inference.life.likelihood import SetLaws, site_log_likelihoods
from lsr_core.inference.life.models import LifeModel
from lsr_core.inference.life.terms import TERMS, Covariate
from lsr_core.model.laws import LAWS

_MOST_Z = 3.0
_FEWEST_SITES = 10
_STEP = 1e-3
_RECENT = relativedelta(years=5)
_CONFIDENCE = 0.995


def trend_checks(fitted: Component, data: LifeData) -> Iterator[Check]:
    """Test whether lives lengthen or shorten with each covariate, beyond what the model says.

    Each is a score test of one more term in log μ. Its variance comes from the sites' own scores,
    so it holds even where the law or the scatter is wrong.
    """
    if data.sites_with_lives < _FEWEST_SITES:
        return
    model, centre = fitted.model, fitted.posterior.weights @ fitted.posterior.draws
    steps = _STEP * np.eye(model.size)
    above, below = np.split(
        site_log_likelihoods(model, data, centre + np.vstack([steps, -steps])), 2
    )
    # Only the mean's terms compete with a new one. More would use up a small network's sites.
    rivals = [term for term in model.covariates if not term.needs]
    names = ["log_mean", *(name for t in rivals for name in t.parameters(model.term(t.name)))]
    fitted_scores = (above - below)[np.isin(model.names, names)].T
    sets = Conditions.of(Service.of_set(site, m) for site in data.sites for m in site.sets)
    for term in (one for one in TERMS.values() if isinstance(one, Covariate)):
        values = term.left_out(model, sets)
        if values is not None and (scores := _site_scores(model, data, centre, values)) is not None:
            left = scores - fitted_scores @ np.linalg.lstsq(fitted_scores, scores)[0]
            if (spread := np.linalg.norm(left)) > 1e-3 * np.linalg.norm(scores):
                z = float(left.sum() / spread)
                if term.check:
                    yield Check("life", term.check.name, z, -_MOST_Z, _MOST_Z)
                else:
                    yield Check("life", f"life_trend_with_{term.name}", z)


def _site_scores(
    model: LifeModel, data: LifeData, point: Floats, covariate: Floats
) -> Floats | None:
    """Differentiate each site's log-likelihood by a new term's coefficient; `None` if it is flat.

    Lengthening a set's mean life is the same as shrinking its workloads, but for the Jacobian.
    """
    values = np.split(covariate, np.cumsum([len(site.sets) for site in data.sites])[:-1])
    known = covariate[np.isfinite(covariate)]
    if len(known) < _FEWEST_SITES or known.std() < 1e-6:
        return None

    def log_likelihoods(step: float) -> Floats:
        sites, jacobians = [], []
        for site, own in zip(data.sites, values, strict=True):
            logs = -step * np.nan_to_num((own - known.mean()) / known.std())
            sets = (
                replace(
                    m,
                    workload_ml=m.workload_ml * f,
                    truncation_ml=m.truncation_ml * f,
                    filter_lives_ml=(),
                )
                for m, f in zip(site.sets, np.exp(logs), strict=True)
            )
            sites.append(replace(site, sets=tuple(sets)))
            jacobians.append(logs @ np.array([media.worn for media in site.sets], float))
        return site_log_likelihoods(model, LifeData(sites), point[None])[0] + jacobians

    return log_likelihoods(_STEP) - log_likelihoods(-_STEP)


def recent_count_check(
    model: LifeModel, data: LifeData, rows: Floats, factors: Floats, as_of: date
) -> Iterator[Check]:
    """Hold the sets that wore out in the last five years against the number that the fit implies.

    That is the hazard that all sets ran up in that time, at draws of the parameters and sites'
    factors. If the model is right, the count is Poisson about it.
    """
    since, survival = as_of - _RECENT, LAWS[model.law].log_survival
    hazard, count = np.zeros(len(rows)), 0
    for records in (data.worn, data.censored):
        shares = np.array([_share_before(media, since, as_of) for media in records.sets])
        ratio, regularity = SetLaws(model, records, rows).given(factors)
        before = survival(ratio * shares.reshape(-1, 1, 1), regularity)
        hazard += (before - survival(ratio, regularity)).sum(axis=(0, 2))
        count += int((shares < 1).sum()) * (records is data.worn)
    if hazard.any():
        low, high = stats.poisson.interval(_CONFIDENCE, min(np.median(hazard), 1e6))
        yield Check("life", CODES.recent_replacements.name, count, float(low), float(high))


def _share_before(media: MediaSet, since: date, as_of: date) -> float:
    """Return the share of a set's workload that came before `since` or before records began."""
    start, end = media.started_on, as_of if media.running else media.ended_on
    if start is None or end is None or end <= max(since, start):
        return 1.0
    return max((since - start) / (end - start), media.truncation_ml / media.workload_ml)
