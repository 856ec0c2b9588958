"""Simulate a utility day by day, from long before its records to long after today.

This is the truth that forecasts are scored against, so it shares no code with them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import numpy as np
from scipy import optimize, signal, special

from lsr_core.common.arrays import Floats

YEAR_DAYS = 365.25
_PAST_DAYS, _FUTURE_DAYS = 60 * 365, 60 * 365
# Many small works and a few large ones, as among the 15 of Sun, Ye, Revie & Walls (2019).
_FILTER_CHANCES = 1 / np.arange(1, 23) ** 0.8
REGIONS = ("North", "East", "South", "West", "Uplands")


@dataclass(frozen=True)
class Truth:
    """The true parameters of a simulated utility.

    The life parameters are those fitted to the paper's works; all else is assumed.
    """

    a: float = 1003.0
    b: float = -1.49
    shape: float = 14152.0
    tau: float = 0.1
    supplier_effects: tuple[tuple[str, float], ...] = (("Supplier A", 0.0), ("Supplier B", 0.12))
    life_law: Literal["inverse_gaussian", "weibull", "lognormal"] = "inverse_gaussian"
    drift_sd: float = 0.03
    shared_drift: float = 0.3
    planned_share: float = 0.06
    record_years: int = 12


@dataclass(frozen=True)
class MediaSet:
    """One set of media, from installation to replacement. Days index the site's daily arrays."""

    first_day: int
    replaced_day: int
    filter_lives_ml: Floats
    planned: bool


@dataclass(frozen=True)
class Works:
    """One simulated works, with its daily volume and turbidity and every set of its media."""

    site_id: str
    region: str
    supplier: str
    filters: int
    site_effect: float
    typical_ntu: float
    daily_ml: Floats
    daily_ntu: Floats
    storm: np.ndarray
    sets: list[MediaSet]


@dataclass(frozen=True)
class Timeline:
    """The positions of today, and of the start of records, in the daily arrays."""

    as_of: date
    record_years: int
    today: int = _PAST_DAYS

    @property
    def records_begin(self) -> int:
        return self.today - round(self.record_years * YEAR_DAYS)

    def day(self, position: int) -> date:
        return self.as_of + timedelta(days=int(position) - self.today)

    def days(self, start: int, stop: int) -> np.ndarray:
        return np.datetime64(self.as_of) + np.arange(start, stop) - self.today


def simulate_works(
    sites: int, truth: Truth, timeline: Timeline, generator: np.random.Generator
) -> Iterator[Works]:
    """Simulate each works in turn. Part of the drift in demand is common to all of them."""
    days = timeline.days(0, _PAST_DAYS + _FUTURE_DAYS)
    angle = 2 * np.pi * (days - days.astype("datetime64[Y]")).astype(float) / YEAR_DAYS
    common_steps = generator.standard_normal(len(days))
    for number, own in enumerate(generator.spawn(sites), 1):
        filters = int(own.choice(22, p=_FILTER_CHANCES / _FILTER_CHANCES.sum())) + 1
        typical_ntu = float(np.clip(own.lognormal(np.log(0.6 * filters**0.15), 0.4), 0.2, 2.5))
        supplier, supplier_effect = truth.supplier_effects[
            own.integers(len(truth.supplier_effects))
        ]
        site_effect = truth.tau * own.standard_normal()
        design_years = np.clip(own.lognormal(np.log(11), 0.25), 6, 20)
        annual_ml = filters * truth.a * typical_ntu**truth.b / design_years
        daily_ml = annual_ml / YEAR_DAYS * _demand(truth, angle, common_steps, own)
        relative_ntu, storm = _turbidity(angle, own)
        daily_ntu = typical_ntu * relative_ntu
        clear_water_ml = truth.a * np.exp(site_effect + supplier_effect)
        yield Works(
            site_id=f"S{number:0{max(2, len(str(sites)))}}",
            region=REGIONS[own.integers(len(REGIONS))],
            supplier=supplier,
            filters=filters,
            site_effect=site_effect,
            typical_ntu=typical_ntu,
            daily_ml=daily_ml,
            daily_ntu=daily_ntu,
            storm=storm,
            sets=list(_wear_out(filters, clear_water_ml, daily_ml, daily_ntu, truth, own)),
        )


def _red_noise(days: int, memory_days: float, generator: np.random.Generator) -> Floats:
    """Draw autocorrelated noise of unit variance."""
    kept = np.exp(-1 / memory_days)
    return signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], generator.standard_normal(days))


def _demand(
    truth: Truth, angle: Floats, common_steps: Floats, generator: np.random.Generator
) -> Floats:
    """Draw a daily demand path relative to today's level, with drift, season and noise."""
    own_steps = generator.standard_normal(len(angle))
    steps = np.sqrt(truth.shared_drift) * common_steps + np.sqrt(1 - truth.shared_drift) * own_steps
    level = np.cumsum(steps) * truth.drift_sd * generator.lognormal(0, 0.3) / np.sqrt(YEAR_DAYS)
    summer = generator.uniform(0.05, 0.2) * np.cos(angle - generator.normal(3.4, 0.2))
    return np.exp(level - level[_PAST_DAYS] + summer + 0.06 * _red_noise(len(angle), 4, generator))


def _turbidity(angle: Floats, generator: np.random.Generator) -> tuple[Floats, np.ndarray]:
    """Draw daily turbidity relative to its mean, and flag the days of storms.

    It is higher in winter, in wet years, and for a few days after each storm.
    """
    days = len(angle)
    bursts = (generator.random(days) < 6 / YEAR_DAYS) * generator.exponential(4, days)
    storms = signal.lfilter([1], [1, -0.55], bursts)
    calm = 0.2 * np.cos(angle) + 0.08 * _red_noise(days, 150, generator)
    relative = np.exp(calm + 0.15 * _red_noise(days, 3, generator)) * (1 + storms)
    return relative / relative.mean(), storms > 0.7


def _wear_out(
    filters: int,
    clear_water_ml: float,
    daily_ml: Floats,
    daily_ntu: Floats,
    truth: Truth,
    generator: np.random.Generator,
) -> Iterator[MediaSet]:
    """Replace the media each time that the water treated reaches its filters' lives."""
    treated_ml, ntu_days = np.append(0, np.cumsum(daily_ml)), np.append(0, np.cumsum(daily_ntu))
    day = int(generator.integers(15 * 365))

    def day_after(volume_ml: float) -> int:
        return int(max(np.searchsorted(treated_ml, treated_ml[day] + volume_ml), day + 1))

    while day < len(daily_ml):
        # The mean life depends on the water over the set's service, whose length depends on it.
        end = len(daily_ml)
        for _ in range(3):
            mean_ntu = (ntu_days[end] - ntu_days[day]) / (end - day)
            mean_ml = clear_water_ml * mean_ntu**truth.b
            end = min(day_after(filters * mean_ml), len(daily_ml))
        lives_ml = _filter_lives(truth, mean_ml, filters, generator)
        end = day_after(lives_ml.sum())
        # A planned date owes nothing to the set's own luck, and none is planned after today.
        planned_day = day_after(filters * mean_ml * generator.uniform(0.5, 0.9))
        planned = generator.random() < truth.planned_share and planned_day < min(end, _PAST_DAYS)
        end = planned_day if planned else end
        yield MediaSet(day, end, lives_ml, planned)
        day = end


def _filter_lives(
    truth: Truth, mean_ml: float, count: int, generator: np.random.Generator
) -> Floats:
    """Draw filters' lives in Ml. Every law has the inverse Gaussian's mean and variance."""
    log_variance = np.log1p(mean_ml / truth.shape)
    if truth.life_law == "lognormal":
        return mean_ml * generator.lognormal(-log_variance / 2, np.sqrt(log_variance), count)
    if truth.life_law == "weibull":
        inverse = optimize.brentq(
            lambda r: special.gammaln(1 + 2 * r) - 2 * special.gammaln(1 + r) - log_variance, 0, 9
        )
        return mean_ml * generator.weibull(1 / inverse, count) / special.gamma(1 + inverse)
    return generator.wald(mean_ml, truth.shape, count)
