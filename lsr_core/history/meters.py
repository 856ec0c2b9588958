"""A site's volume over any period: metered where it can be, and estimated beyond the records."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from lsr_core.common.arrays import Floats, Integers
from lsr_core.history.dates import DAYS_PER_YEAR
from lsr_core.history.site import Months

_TYPICAL_DAYS = 3 * 365
_MOST_MONTHS = 240


@dataclass(frozen=True)
class Volume:
    """The water treated over a period, and how much of it and of the period was metered."""

    total_ml: float
    estimated_ml: float
    metered_years: float
    unmetered_years: float

    @property
    def metered_share(self) -> float:
        return self.metered_years and self.metered_years / (
            self.metered_years + self.unmetered_years
        )


class MeterRecord:
    """One site's daily workload."""

    def __init__(self, daily: pd.DataFrame) -> None:
        covered = daily["covered_fraction"] > 0
        if not (covered.all() and daily["date"].is_monotonic_increasing):
            daily = daily[covered].sort_values("date")
        self._days = daily["date"].to_numpy("datetime64[D]")
        self._estimated_ml = daily["estimated_ml"].to_numpy()
        self._total_ml = daily["measured_ml"].to_numpy() + self._estimated_ml
        self._covered = daily["covered_fraction"].to_numpy()
        self._measured = daily["measured_fraction"].to_numpy()

    def __bool__(self) -> bool:
        return bool(len(self._days))

    @property
    def first_day(self) -> date:
        return self._days[0].item()

    @property
    def years(self) -> float:
        return float(self._covered.sum()) / DAYS_PER_YEAR

    def recent_annual_ml(self) -> float:
        """Return the annual volume, from the last three years of records."""
        return float(self._at_the_ends[1].mean() * DAYS_PER_YEAR)

    def volume(self, start: date, end: date, fallback_annual_ml: float) -> Volume:
        """Total the volume from the start of one day to the start of another.

        Days beyond the records take the same month's mean over the nearest three years of them,
        or the fallback if there are none, or only a few idle months.
        """
        if not self:
            years = (end - start).days / DAYS_PER_YEAR
            return Volume(fallback_annual_ml * years, fallback_annual_ml * years, 0.0, years)
        days = np.arange(np.datetime64(start), np.datetime64(end))
        inside = (self._days >= np.datetime64(start)) & (self._days < np.datetime64(end))
        missing = np.ones(len(days))
        missing[np.searchsorted(days, self._days[inside])] -= self._covered[inside]
        days, missing = days[missing > 0], missing[missing > 0]
        typical_ml = self._at_the_ends[(days > self._days[0]).astype(int), _month_of_year(days)]
        if self.years < 1 and not self._total_ml.any():
            typical_ml[:] = fallback_annual_ml / DAYS_PER_YEAR
        beyond_ml = float(missing @ typical_ml)
        return Volume(
            total_ml=float(self._total_ml[inside].sum()) + beyond_ml,
            estimated_ml=float(self._estimated_ml[inside].sum()) + beyond_ml,
            metered_years=float(self._covered[inside].sum()) / DAYS_PER_YEAR,
            unmetered_years=float(missing.sum()) / DAYS_PER_YEAR,
        )

    def months(self, as_of: date) -> Months:
        """Total the last twenty years by month, without filled gaps, which show no scatter."""
        usable = (self._covered > 0.999) & (self._measured >= 0.5)
        if not usable.any():
            usable = self._covered > 0
        days = self._days[usable]
        months, index = np.unique(days.astype("datetime64[M]"), return_inverse=True)
        days_ahead = (days - np.datetime64(as_of)).astype(float) + 0.5
        count = np.bincount(index, self._covered[usable])[-_MOST_MONTHS:]
        ahead = np.bincount(index, self._covered[usable] * days_ahead)[-_MOST_MONTHS:]
        volume_ml = np.bincount(index, self._total_ml[usable])[-_MOST_MONTHS:]
        return Months(
            middle_years=ahead / count / DAYS_PER_YEAR,
            number=months[-_MOST_MONTHS:].astype(np.intp),
            duration_years=count / DAYS_PER_YEAR,
            volume_ml=volume_ml.astype(float),
        )

    @cached_property
    def _at_the_ends(self) -> Floats:
        """The typical daily volume by month, in the record's first years and in its last."""
        ends = slice(_TYPICAL_DAYS), slice(-_TYPICAL_DAYS, None)
        return np.array([self._typical_daily_ml(end) for end in ends])

    def _typical_daily_ml(self, part: slice) -> Floats:
        """Average the daily volume by month of the year, or overall where days are too few."""
        month = _month_of_year(self._days[part])
        days = np.bincount(month, self._covered[part], minlength=12)
        volume_ml = np.bincount(month, self._total_ml[part], minlength=12)
        return np.where(days >= 7, volume_ml / np.maximum(days, 7), volume_ml.sum() / days.sum())


def _month_of_year(days: np.ndarray) -> Integers:
    return days.astype("datetime64[M]").astype(np.intp) % 12
