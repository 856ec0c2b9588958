"""Dates as years."""

from datetime import date

from dateutil.relativedelta import relativedelta

DAYS_PER_YEAR = 365.25


def years_between(start: date, end: date) -> float:
    """Count years by anniversaries, so that whole years are whole numbers.

    >>> years_between(date(2020, 4, 1), date(2025, 4, 1))
    5.0
    """
    whole = relativedelta(end, start).years
    last, following = (start + relativedelta(years=years) for years in (whole, whole + 1))
    return whole + (end - last) / (following - last)
