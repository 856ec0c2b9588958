"""The rival: a survival regression that is told the true law and the true form of the model.

It is an accelerated-failure-time model of life in years: on load, turbidity, supplier and, where it
stands in for area, size. It has a normal site effect, censoring and truncation, and shares no code
with lsr's fit.
"""

import numpy as np
import pandas as pd
from scipy import optimize, special, stats
from worlds import Case, job_cost, replacement_counts

from lsr_core.demo.utility import YEAR_DAYS, Timeline, Works

_SCORES = np.linspace(-4, 4, 41)
_LOG_WEIGHTS = special.log_softmax(-(_SCORES**2) / 2)
_DRAWS = 2000


def _law(name: str, log_spread: float) -> tuple:
    spread = np.exp(log_spread)
    if name == "weibull":
        return stats.weibull_min, (1 / spread,), 1.0
    return stats.invgauss, (spread**2,), spread**-2


def _records(works: list[Works], timeline: Timeline, has_areas: bool) -> pd.DataFrame:
    """List every set that the records show, with what they show of its load and water."""
    rows, begin, today = [], timeline.records_begin, timeline.today
    for site, one in enumerate(works):
        size = one.filters * (one.filter_area_m2 if has_areas else 1)
        for media in (m for m in one.sets if m.first_day <= today and m.replaced_day > begin):
            end = min(media.replaced_day, today)
            seen = slice(max(min(media.first_day, end - 3 * 365), begin), max(end, begin + 365))
            rows.append(
                {
                    "site": site,
                    "filters": len(media.filter_ids),
                    "years": max(end - media.first_day, 1) / YEAR_DAYS,
                    "entry": max(begin - media.first_day, 0) / YEAR_DAYS,
                    "worn": media.replaced_day <= today and not media.planned,
                    "running": media.replaced_day > today,
                    "load": np.log(one.daily_ml[seen].mean() / size),
                    "load_now": np.log(one.daily_ml[today - 365 : today].mean() / size),
                    "ntu": np.log(one.daily_ntu[seen].mean()),
                    "size": np.log(one.filters),
                    "supplier": float(one.supplier == works[0].supplier),
                }
            )
    return pd.DataFrame(rows)


def regression_spends(
    works: list[Works], timeline: Timeline, case: Case, generator: np.random.Generator
) -> np.ndarray:
    """Fit by maximum likelihood, and return each site's expected spend."""
    sets = _records(works, timeline, case.has_areas)
    terms = sets[["load", "ntu", "supplier", "size"][: 4 if case.world == "sizes, no areas" else 3]]
    design = np.column_stack([np.ones(len(sets)), terms - terms.mean()])
    years, entry, worn = (sets[name].to_numpy() for name in ("years", "entry", "worn"))
    membership = (sets["site"].to_numpy() == np.arange(len(works))[:, None]).astype(float)
    # The law is read from a table, which is far quicker than asking SciPy at every node.
    grid = np.linspace(-4, 2.5, 1300)

    def log_joint(point: np.ndarray) -> np.ndarray:
        law, shapes, scale = _law(case.life_law, point[-2])
        log_sf = np.maximum(law.logsf(np.exp(grid), *shapes, scale=scale), -1e4)
        log_pdf = np.maximum(law.logpdf(np.exp(grid), *shapes, scale=scale) + grid, -1e4)
        centres = (design @ point[:-2])[:, None] + point[-1] * _SCORES
        at, entered = (np.log(np.maximum(t, 1e-9))[:, None] - centres for t in (years, entry))
        each = np.where(worn[:, None], np.interp(at, grid, log_pdf), np.interp(at, grid, log_sf))
        return membership @ (each - np.interp(entered, grid, log_sf)) + _LOG_WEIGHTS

    start = [np.log(years[worn].mean()), *np.zeros(terms.shape[1]), np.log(0.3), 0.1]
    bounds = [(0, 5), *[(-3, 3)] * terms.shape[1], (-3, 0), (0.001, 1.5)]
    point = optimize.minimize(
        lambda point: -special.logsumexp(log_joint(point), axis=1).sum(),
        start,
        bounds=bounds,
        options={"eps": 1e-5, "ftol": 1e-7},
    ).x
    effects = special.softmax(log_joint(point), axis=1)
    law, shapes, scale = _law(case.life_law, point[-2])
    hazard = np.maximum.accumulate(np.minimum(-law.logsf(np.exp(grid), *shapes, scale=scale), 1e4))
    spends = np.zeros(len(works))
    for at, media in sets[sets["running"]].iterrows():
        scores = generator.choice(_SCORES, _DRAWS, p=effects[media["site"]])
        centre = design[at] @ point[:-2] + point[-1] * scores
        used = np.interp(np.log(media["years"]) - centre, grid, hazard)
        first, later = (
            np.exp(centre + np.interp(so_far + generator.exponential(size=_DRAWS), hazard, grid))
            for so_far in (used, 0)
        )
        slower = np.exp(point[1] * (media["load_now"] - media["load"]))
        count = replacement_counts(slower * (first - media["years"]), slower * later).mean()
        spends[media["site"]] += job_cost(media["filters"]) * count
    return spends
