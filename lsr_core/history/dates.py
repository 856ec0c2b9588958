"""Dates as years, and as numbers of days and months."""

from datetime import date

import numpy as np
import pandas as pd
from dateutil.relativedelta import relativedelta

from lsr_core.common.arrays import Integers, Mask

DAYS_PER_YEAR = 365.25
EPOCH = date(1970, 1, 1)


def day_numbers(dates: "pd.Series[pd.Timestamp]") -> np.ndarray:
    """Count the days from `EPOCH` to each date, in half the memory that dates take."""
    return dates.to_numpy("datetime64[D]").astype(np.int32)


def in_order(days: np.ndarray, wanted: Mask) -> Integers | slice:
    """Index the wanted days in rising order: by a slice, which copies nothing, if that will do."""
    if wanted.all() and np.all(days[1:] >= days[:-1]):
        return slice(None)
    return np.flatnonzero(wanted)[np.argsort(days[wanted], kind="stable")]


def days_within(days: np.ndarray, start: date, end: date) -> slice:
    """Find the rising day numbers that are from the start of one day to the start of another."""
    return slice(*np.searchsorted(days, [(start - EPOCH).days, (end - EPOCH).days]))


def month_numbers(days: np.ndarray) -> Integers:
    """Convert rising day numbers to months since `EPOCH`.

    >>> month_numbers(np.array([-1, 0, 30, 31, 365]))
    array([-1,  0,  0,  1, 12])
    """
    if not len(days):
        return np.zeros(0, np.intp)
    # NumPy's own conversion is slow, so only the first day of each month goes through it.
    first, last = days[[0, -1]].astype("datetime64[D]").astype("datetime64[M]").astype(np.intp)
    months = np.arange(first, last + 2)
    starts = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.intp)
    return np.repeat(months[:-1], np.diff(np.searchsorted(days, starts)))


def years_between(start: date, end: date) -> float:
    """Count years by anniversaries, so that whole years are whole numbers.

    >>> years_between(date(2020, 4, 1), date(2025, 4, 1))
    5.0
    """
    whole = relativedelta(end, start).years
    last, following = (start + relativedelta(years=years) for years in (whole, whole + 1))
    return whole + (end - last) / (following - last)


def financial_year(day: date, year_starts: str) -> int:
    """Return the year in which a day's financial year starts, given its MM-DD.

    >>> financial_year(date(2026, 3, 31), "04-01"), financial_year(date(2026, 4, 1), "04-01")
    (2025, 2026)
    """
    return day.year - (f"{day:%m-%d}" < year_starts)


def first_day(year: int, year_starts: str) -> date:
    """Return the first day of the financial year that starts in `year`."""
    return date(year, *map(int, year_starts.split("-")))
