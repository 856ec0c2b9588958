"""Two simple forecasts of a simulated utility's five-year spend. Nothing here comes from lsr.

Both count every job in the log but top-ups, and are told of no event. They are told when the log
began, and the regression is told which filters go together.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from mixed_utility import CARBON, FIXED_COST, YEARS, Utility
from numpy.random import Generator
from scipy import sparse

DRAWS = 500
# Of each past job's rate of return. On the tuning seeds, 0 and 1 score worse, and 4 the same.
_RATE_VARIANCE = 2
_STEP_YEARS = 0.25
_YOUNGEST_YEARS = 0.05
# The priors of the intercept, and of log age, carbon, carbon's log age, log load and log turbidity.
_PRIOR_MEANS = np.array([-2.0, 3, 1.5, 0, 0, 0])
_PRIOR_SDS = np.array([3.0, 2, 2, 1, 2, 1])
# Guesses at the spread of the sites, the walk's steps and the years. Each is worth two values.
_SPREADS, _GUESS_WEIGHT = np.array([0.4, 0.06, 0.15]), 2
_ITERATIONS = 25


def recent_count(utility: Utility, generator: Generator) -> np.ndarray:
    """Draw totals from a compound Poisson law whose uncertain rate is the last five years'."""
    jobs: dict[tuple, float] = {}
    for works in utility.works:
        for group in works.groups:
            for job in group.jobs:
                if -YEARS < job.at <= 0:
                    key = works.name, group.kind, job.at
                    jobs[key] = jobs.get(key, FIXED_COST) + group.costs[job.batch] - FIXED_COST
    rates = generator.gamma(1 / _RATE_VARIANCE, _RATE_VARIANCE, (DRAWS, len(jobs)))
    return generator.poisson(rates) @ np.array(list(jobs.values()))


def media_spells(utility: Utility) -> pd.DataFrame:
    """Tabulate each set of media that the log saw, with an `end` of 0 if it is in service."""
    rows = []
    for site, works in enumerate(utility.works):
        for group in works.groups:
            load = works.yearly_ml / len(works.filter_ids(group.kind))
            facts = site, group.kind == CARBON, np.log(load), np.log(works.turbidity)
            for batch, cost in enumerate(group.costs):
                times = [job.at for job in group.jobs if job.batch == batch and job.at < 0]
                rows += [(*facts, cost, start, end) for start, end in pairwise([*times, 0])]
    columns = ["site", "carbon", "log_load", "log_turbidity", "cost", "start", "end"]
    spells = pd.DataFrame(rows, columns=columns)
    spells = spells[spells["end"] > -utility.practices.log_years].reset_index(drop=True)
    for name in ("log_load", "log_turbidity"):
        spells[name] -= spells.groupby("carbon")[name].transform("mean")
    return spells


class HazardFit(NamedTuple):
    """A normal posterior of the fixed terms, the sites, the walk's steps and the years' noise."""

    mean: np.ndarray
    covariance: np.ndarray
    sites: int
    years: int
    walk_sd: float
    noise_sd: float


def fit_hazard(spells: pd.DataFrame, log_years: float) -> HazardFit:
    """Fit a Poisson regression of the hazard by Newton's method, and its spreads by evidence."""
    sites, years, fixed = spells["site"].max() + 1, int(np.ceil(log_years)), len(_PRIOR_MEANS)

    def design(rows: pd.DataFrame, at: np.ndarray) -> sparse.csr_array:
        terms = np.column_stack(np.broadcast_arrays(*_terms(rows, at - rows["start"].to_numpy())))
        year = np.floor(at).astype(int) + years
        site_columns = sparse.eye_array(sites, format="csr")[rows["site"].to_numpy()]
        year_columns = sparse.eye_array(years, format="csr")[year]
        return sparse.hstack([sparse.csr_array(terms), site_columns, year_columns], format="csr")

    # The hazard is integrated over each spell's part of each half year, at its middle.
    edges = np.maximum(np.arange(-2 * years, 1) / 2, -log_years)
    low = np.maximum(spells[["start"]].to_numpy(), edges[:-1])
    high = np.minimum(spells[["end"]].to_numpy(), edges[1:])
    seen = np.nonzero(high > low)
    cells, exposure = design(spells.iloc[seen[0]], (low + high)[seen] / 2), (high - low)[seen]
    ended = spells[spells["end"] < 0]
    events = design(ended, ended["end"].to_numpy()).sum(axis=0)

    # A year's effect is its own noise, less the walk's steps from then to the latest year.
    shared = fixed + sites
    expand = np.eye(shared + years, shared + 2 * years)
    expand[shared:, shared:] = np.hstack([-np.tri(years, k=-1).T, np.eye(years)])
    part = np.repeat([0, 1, 2], [sites, years, years])
    centre, variances = np.pad(_PRIOR_MEANS, (0, len(part))), _SPREADS**2
    mean = centre.copy()
    for _ in range(_ITERATIONS):
        prior = 1 / np.append(_PRIOR_SDS**2, variances[part])
        expected = exposure * np.exp(cells @ (expand @ mean))
        information = (cells.T @ cells.multiply(expected[:, None])).toarray()
        covariance = np.linalg.inv(expand.T @ information @ expand + np.diag(prior))
        step = covariance @ (expand.T @ (events - cells.T @ expected) - prior * (mean - centre))
        mean += step / max(1, np.abs(step).max())
        learnt = np.bincount(part, (1 - prior * np.diag(covariance))[fixed:])
        squares = np.bincount(part, mean[fixed:] ** 2)
        variances = (squares + _GUESS_WEIGHT * _SPREADS**2) / (learnt + _GUESS_WEIGHT)
    return HazardFit(mean, covariance, sites, years, *np.sqrt(variances[1:]))


def regression(utility: Utility, generator: Generator) -> np.ndarray:
    """Draw totals from the regression, with the errors of its estimates and of future years."""
    spells = media_spells(utility)
    fit = fit_hazard(spells, utility.practices.log_years)
    drawn = generator.multivariate_normal(fit.mean, fit.covariance, DRAWS, method="cholesky").T
    fixed, site_effects = np.split(drawn, [len(_PRIOR_MEANS)])
    years = generator.normal(0, fit.walk_sd, (YEARS, DRAWS)).cumsum(axis=0)
    years += generator.normal(0, fit.noise_sd, (YEARS, DRAWS))
    serving = spells[spells["end"] == 0]
    age = np.tile(-serving["start"].to_numpy(), (DRAWS, 1))
    at_site, totals = site_effects[serving["site"]].T, np.zeros(DRAWS)
    for year in np.repeat(years, round(1 / _STEP_YEARS), axis=0):
        terms = _terms(serving, age + _STEP_YEARS / 2)
        log_hazard = sum(term * slope[:, None] for term, slope in zip(terms, fixed, strict=True))
        hazard = np.exp(log_hazard + at_site + year[:, None])
        done = generator.exponential(size=age.shape) < hazard * _STEP_YEARS
        totals += done @ serving["cost"].to_numpy()
        age = np.where(done, _STEP_YEARS / 2, age + _STEP_YEARS)
    return totals


def _terms(spells: pd.DataFrame, age_years: np.ndarray) -> list[np.ndarray]:
    """List the fixed terms. Age is measured against a usual life of its kind."""
    carbon = spells["carbon"].to_numpy(float)
    log_age = np.log(np.maximum(age_years, _YOUNGEST_YEARS) / np.where(carbon, 3, 12))
    load, turbidity = spells["log_load"].to_numpy(), spells["log_turbidity"].to_numpy()
    return [np.ones(1), log_age, carbon, carbon * log_age, load, turbidity]
