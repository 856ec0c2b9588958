"""Time-weighted turbidity that extra samples on storm days do not bias."""

from copy import copy
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from lsr_core.common.arrays import Floats, Mask
from lsr_core.history.dates import DAYS_PER_YEAR

_FEWEST_READINGS = 6
_ASSUMED_SAMPLE_SD = 0.4
LOWEST_TURBIDITY_NTU = 0.01
"""The floor on turbidity. The links have no value at zero, and probes cannot read below this."""
_LEAST_REAL_SHARE = 0.1
# A period's departure from the site's mean counts only beyond this many standard errors.
_BEYOND_CHANCE = 2.0


class Level(NamedTuple):
    """A log mean turbidity in two parts, each with its sampling variance."""

    usual: float
    """The log geometric mean, which a few samples give well."""
    storms: float
    """What the peaks add to it, which hangs on the few that were sampled."""
    usual_variance: float
    storms_variance: float


class TurbidityRecord:
    """One site's daily turbidity, each day weighted by the time that it stands for."""

    def __init__(self, daily: pd.DataFrame) -> None:
        if not daily["date"].is_monotonic_increasing:
            daily = daily.sort_values("date")
        self._days = daily["date"].to_numpy("datetime64[D]")
        self._ntu = daily["turbidity"].to_numpy()
        self._weights = _days_represented(np.diff(self._days).astype(float))

    def mean(self) -> float | None:
        return float(np.average(self._ntu, weights=self._weights)) if len(self._ntu) else None

    def level(self) -> Level:
        """Split the whole record's log mean. A day's reading is no sample, and has no error."""
        logs = np.log(np.maximum(self._ntu, LOWEST_TURBIDITY_NTU))
        usual, mean = (np.average(x, weights=self._weights) for x in (logs, np.exp(logs)))
        parts = logs - usual, np.exp(logs) / mean - 1 - (logs - usual)
        unseen = self._weights * np.maximum(self._weights - 1, 0) / self._weights.sum() ** 2
        return Level(usual, np.log(mean) - usual, *(float(unseen @ part**2) for part in parts))

    def monthly_logs(self) -> "pd.Series[float]":
        """Return each sampled month's median log turbidity over time, by its first day."""
        months = self._days.astype("datetime64[M]")
        order = np.lexsort([self._ntu, months])
        sampled, firsts = np.unique(months, return_index=True)
        elapsed = np.append(0, np.cumsum(self._weights[order]))
        halves = (elapsed[firsts] + elapsed[np.append(firsts[1:], len(order))]) / 2
        medians = self._ntu[order][np.searchsorted(elapsed, halves) - 1]
        return pd.Series(np.log(np.maximum(medians, LOWEST_TURBIDITY_NTU)), sampled)

    def scaled(self, factor: float, since: date = date.min) -> "TurbidityRecord":
        """Multiply the readings from a day on."""
        other = copy(self)
        other._ntu = self._ntu * np.where(self._days >= np.datetime64(since), factor, 1)
        return other

    def error_sd(self) -> float:
        """Return the log mean's assumed error: 0 unless readings are few, or miss a season."""
        count, years = len(self._ntu), self._weights.sum() / DAYS_PER_YEAR
        if not count or (count >= _FEWEST_READINGS and years >= 0.75):
            return 0.0
        return _ASSUMED_SAMPLE_SD / np.sqrt(min(count, 1 + 12 * years))

    def mean_between(self, start: date, end: date) -> float | None:
        """Estimate a period's mean, or return `None` unless readings stand for half of it.

        Its departure from the whole record's is shrunk by its sampling error, as noise in the
        turbidity of a site's sets would flatten the link.
        """
        inside = self._inside(start, end)
        if inside.sum() < _FEWEST_READINGS or self._weights[inside].sum() < (end - start).days / 2:
            return None
        period = copy(self)
        period._ntu, period._weights = self._ntu[inside], self._weights[inside]
        whole, own = np.array(self.level()), np.array(period.level())
        departures = own[:2] - whole[:2]
        variances = whole[2:] * (self._weights.sum() / period._weights.sum() - 1)
        chance = np.minimum(_BEYOND_CHANCE**2 * variances / np.maximum(departures**2, 1e-18), 1)
        return float(
            np.average(period._ntu, weights=period._weights) * np.exp(-chance @ departures)
        )

    def years_between(self, start: date, end: date) -> float:
        """Return how much of a period the readings stand for."""
        inside = self._inside(start, end)
        return float(self._weights[inside].sum()) / DAYS_PER_YEAR if inside.any() else 0.0

    def yearly_log_sd(self) -> float:
        """Return the scatter of whole years' log means, wet and dry; 0 with under three years."""
        if not len(self._days):
            return 0.0
        year = (self._days[-1] - self._days).astype(int) // 365
        days, total = np.bincount(year, self._weights), np.bincount(year, self._weights * self._ntu)
        whole = (days > 300) & (total > 0)
        if whole.sum() < 3:
            return 0.0
        seen = np.log(total[whole] / days[whole]).var(ddof=1)
        sampling = sum(self.level()[2:]) * days.sum() / DAYS_PER_YEAR
        return float(np.sqrt(max(seen - sampling, _LEAST_REAL_SHARE * seen)))

    def _inside(self, start: date, end: date) -> Mask:
        return (self._days >= np.datetime64(start)) & (self._days < np.datetime64(end))


def _days_represented(gaps_days: Floats) -> Floats:
    """Share each gap between the readings at its ends, by how closely each was being sampled.

    Halving the gap would let the last daily sample of a storm stand for half of the calm month
    after it. An outage, many times longer than the sampling step, is not filled.
    """
    if not len(gaps_days):
        return np.ones(1)
    step = np.minimum(np.append(gaps_days[0], gaps_days), np.append(gaps_days, gaps_days[-1]))
    steps_filled = np.minimum(gaps_days / (step[:-1] + step[1:]), 7)
    return step * (np.append(0.5, steps_filled) + np.append(steps_filled, 0.5))
