"""The simulated worlds that lsr is calibrated in, their records, and their true expected spend."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from lsr_core.demo import records
from lsr_core.demo.utility import (
    REAL_RATES,
    YEAR_DAYS,
    Timeline,
    Truth,
    Works,
    draw_lives,
    simulate_works,
)
from lsr_core.schemas.inputs import DAILY_TURBIDITY, DAILY_WORKLOAD, REPLACEMENTS, SITES
from lsr_core.schemas.project_data import ProjectData

AS_OF = date(2026, 4, 1)
YEARS = 5
COSTS = {"operating_cost": 0.05, "filter_cost": 1, "fixed_cost": 5}
PRICE_RANGES = {"shared": (0.8, 1.25), "each": (0.85, 1.2)}
WORLDS = {
    "papers": Truth(),
    "by workload": REAL_RATES,
    "by age": replace(REAL_RATES, theta=0.0),
    "by both": replace(REAL_RATES, theta=0.5),
    "filter by filter": replace(REAL_RATES, theta=0.5, banked_share=1.0),
    "sizes, with areas": replace(REAL_RATES, area_sd=0.7),
    "sizes, no areas": replace(REAL_RATES, area_sd=0.7),
}
_TAUS = (0.0, 0.1, 0.2)
_DRAWS = 4000


@dataclass(frozen=True)
class Case:
    """One simulated utility. Its seed also takes each τ and each kind of record in turn."""

    world: str
    life_law: str
    seed: int
    sites: int = 75
    futures: int = 2000
    record_years: int = 12
    per_filter: bool = True
    """Whether every other utility of the papers' world records each filter's life."""

    @property
    def truth(self) -> Truth:
        truth = replace(WORLDS[self.world], life_law=self.life_law, tau=_TAUS[self.seed % 3])
        return replace(truth, record_years=self.record_years)

    @property
    def has_areas(self) -> bool:
        return self.world == "sizes, with areas"


def simulate(case: Case) -> tuple[list[Works], Timeline, ProjectData]:
    timeline = Timeline(AS_OF, case.truth.record_years)
    works = list(simulate_works(case.sites, case.truth, timeline, np.random.default_rng(case.seed)))
    per_filter = case.per_filter and case.world == "papers" and case.seed % 2 == 0
    rows = [records.replacement_rows(one, timeline, per_filter=per_filter) for one in works]
    register = pd.DataFrame([records.register_row(one, timeline) for one in works])
    volumes = pd.concat(records.daily_volumes(one, timeline) for one in works)
    samples = pd.concat(
        records.turbidity_samples(one, timeline, every_days=7 if number % 2 else 1)
        for number, one in enumerate(works)
    )
    volumes = volumes.rename(columns={"timestamp": "date", "volume": "measured_ml"})
    data = ProjectData(
        AS_OF,
        SITES.conform(register if case.has_areas else register.drop(columns="filter_area")),
        REPLACEMENTS.conform(pd.DataFrame([row for site in rows for row in site])),
        DAILY_WORKLOAD.conform(
            volumes.assign(estimated_ml=0, measured_fraction=1, covered_fraction=1)
        ),
        DAILY_TURBIDITY.conform(samples.rename(columns={"timestamp": "date"})),
    )
    return works, timeline, data


def job_cost(filters: int) -> float:
    return COSTS["filter_cost"] * filters + COSTS["fixed_cost"]


def true_totals(jobs: list[float], generator: np.random.Generator) -> np.ndarray:
    """Pay for jobs of these list prices in each of 50 markets, drawn from `PRICE_RANGES`."""

    def factors(name: str, count: int) -> np.ndarray:
        low, high = np.log(PRICE_RANGES[name])
        return generator.lognormal((low + high) / 2, (high - low) / 2.5631, (50, count))

    return (factors("shared", 1) * factors("each", len(jobs))) @ np.array(jobs)


def replacement_counts(first_years: np.ndarray, later_years: np.ndarray) -> np.ndarray:
    """Count replacements in the budget's years, from draws of the first wait and of later lives."""
    times, count = first_years, np.zeros(len(first_years))
    for shift in range(1, 30):
        count += times <= YEARS
        times = times + np.roll(later_years, shift)
    return count


def true_spends(
    works: Works, timeline: Timeline, truth: Truth, generator: np.random.Generator
) -> np.ndarray:
    """Draw the works' spend over the budget's years, from the true laws and the wear so far.

    Each works' demand drifts on its own here, so a sum over works is a little too steady.
    """
    spend, today = np.zeros(_DRAWS), timeline.today
    # Today's level of demand, without its season.
    yearly_ml = works.daily_wear_ml[today - 183 : today + 182].mean() * YEAR_DAYS
    for media in records.in_service(works, today):
        filters, mean_ml = len(media.filter_ids), media.mean_ml
        if truth.cv is None:
            each = draw_lives(
                truth.life_law, mean_ml / filters, truth.shape, 5 * _DRAWS * filters, generator
            )
            lives_ml = each.reshape(-1, filters).sum(axis=1)
        else:
            lives_ml = draw_lives(
                truth.life_law, mean_ml, mean_ml / truth.cv**2, 5 * _DRAWS, generator
            )
        used_ml = works.daily_wear_ml[media.first_day : today].sum()
        left_ml = np.append(lives_ml[lives_ml > used_ml] - used_ml, 0)
        pace = yearly_ml * generator.lognormal(
            0, truth.theta * truth.drift_sd * (YEARS / 3) ** 0.5, _DRAWS
        )
        count = replacement_counts(np.resize(left_ml, _DRAWS) / pace, lives_ml[-_DRAWS:] / pace)
        spend += job_cost(filters) * count
    return spend
