"""Time-weighted turbidity that extra samples on storm days do not bias."""

from datetime import date

import numpy as np
import pandas as pd

from lsr_core.common.arrays import Floats, Mask
from lsr_core.history.dates import DAYS_PER_YEAR

_FEWEST_READINGS = 6
_ASSUMED_SAMPLE_SD = 0.4


class TurbidityRecord:
    """One site's daily turbidity, each day weighted by the time that it stands for."""

    def __init__(self, daily: pd.DataFrame) -> None:
        daily = daily.sort_values("date")
        self._days = daily["date"].to_numpy("datetime64[D]")
        self._ntu = daily["turbidity"].to_numpy()
        self._weights = _days_represented(np.diff(self._days).astype(float))

    def mean(self) -> float | None:
        return float(np.average(self._ntu, weights=self._weights)) if len(self._ntu) else None

    def error_sd(self) -> float:
        """Return the log mean's assumed error: 0 unless readings are few, or miss a season."""
        count, years = len(self._ntu), self._weights.sum() / DAYS_PER_YEAR
        if not count or (count >= _FEWEST_READINGS and years >= 0.75):
            return 0.0
        return _ASSUMED_SAMPLE_SD / np.sqrt(min(count, 1 + 12 * years))

    def mean_between(self, start: date, end: date) -> float | None:
        """Average over a period, or return `None` unless readings stand for half of it."""
        inside = self._inside(start, end)
        if inside.sum() < _FEWEST_READINGS or self._weights[inside].sum() < (end - start).days / 2:
            return None
        return float(np.average(self._ntu[inside], weights=self._weights[inside]))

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
        return float(np.log(total[whole] / days[whole]).std(ddof=1)) if whole.sum() >= 3 else 0.0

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
