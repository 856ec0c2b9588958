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


def financial_year(day: date, year_starts: str) -> int:
    """Return the year in which a day's financial year starts, given its MM-DD.

    >>> financial_year(date(2026, 3, 31), "04-01"), financial_year(date(2026, 4, 1), "04-01")
    (2025, 2026)
    """
    return day.year - (f"{day:%m-%d}" < year_starts)


def first_day(year: int, year_starts: str) -> date:
    """Return the first day of the financial year that starts in `year`."""
    return date(year, *map(int, year_starts.split("-")))
