"""Give whole dates to tables laid out like calendars: numbered days, and grids of months."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from lsr_core.common.text import tidy
from lsr_core.ingest.parsers.formats.cells import Cells, Unreadable, distinct, is_summary
from lsr_core.ingest.parsers.formats.dates import month_number, read_day

_YEAR = re.compile(r"(?<!\d)((?:19|20)\d\d)(?!\d)")
_FINANCIAL_YEAR = re.compile(r"(?:fy ?)?((?:19|20)\d\d) ?[-/\u2013] ?(\d\d|\d{4})", re.I)
_MONTH_OF_YEAR = re.compile(
    r"(?<![^\W\d])(?<!\d[ -])(?P<name>[^\W\d_]{3,})\.?[-_ ,']*"
    r"(?P<year>(?:19|20)\d\d|\d\d)(?![\d,:])"
    r"|(?<![\d/.-])(?P<first>(?:19|20)\d\d)[-_/. ](?P<month>\d\d?|[^\W\d_]{3,})"
    r"(?:-01(?: 00:00:00)?)?(?![\w/.-])"
    r"|(?<![\d/.-])(?P<number>\d\d?)[-_/.](?P<last>(?:19|20)\d\d)(?!\d)"
)
_FEWEST_MONTHS = 3


def _texts(column: pa.Array) -> list[str]:
    texts, codes = distinct(column)
    return [tidy(texts[code]).removesuffix(".0") for code in codes]


def _mostly(test: Callable[[str], object], texts: list[str]) -> bool:
    filled = sum(bool(text) and not is_summary(text) for text in texts)
    return 2 * sum(bool(test(text)) for text in texts) > filled > 0


def _is_day(text: str) -> bool:
    return bool(re.fullmatch(r"(0?[1-9]|[12]\d|3[01])(st|nd|rd|th|\.)?", text))


def numbers_days(cells: Cells, at: int) -> bool:
    """Tell whether a column holds days of the month, and no more of the date."""
    return _mostly(_is_day, _texts(cells.columns[at][:40]))


def _months_in(text: str) -> set[tuple[int, int]]:
    months = set()
    for found in _MONTH_OF_YEAR.finditer(text):
        word = found["name"] or found["month"] or found["number"]
        month = int(word) if word.isdigit() else month_number(word)
        year = int(found["year"] or found["first"] or found["last"])
        if 1 <= month <= 12:
            months.add((year + 2000 * (year < 100), month))
    return months


def _titles(cells: Cells) -> list[str]:
    """List what stands around a table's names: its sheet's name, titles and upper labels."""
    upper = [" ".join(row) for row in cells.header_rows[:-1]]
    names = [cells.form.get(key, "") for key in ("sheet", "member")]
    return [*names, *cells.preamble.splitlines(), *upper]


def month_of(cells: Cells) -> tuple[int, int]:
    """Return the year and month that a table's sheet or titles name.

    Raises Unreadable unless there is just one: a sheet copied from last month's keeps its title.
    """
    titles = _titles(cells)
    months = {month for title in titles for month in _months_in(title)}
    named = {month_number(word) for word in re.findall(r"[^\W\d_]+", titles[0])} - {0}
    if not months:
        words = re.findall(r"[^\W\d_]+", " ".join(titles))
        years = _YEAR.findall(" ".join(titles))
        months = {(int(y), m) for y in years for m in named or set(map(month_number, words)) - {0}}
    months |= {(year, month) for year, _ in months for month in named}
    if len(months) != 1:
        found = " and ".join(f"{year}-{month:02}" for year, month in sorted(months)[:3])
        sheet = f' on the sheet "{titles[0]}"' if titles[0] else ""
        raise Unreadable(
            f"numbers its days{sheet}, but names {found or 'no month and year'} for them. "
            'Name one, such as "Jan 2024", in the sheet\'s name or above its header'
        )
    return months.pop()


def with_whole_dates(cells: Cells, at: int) -> Cells:
    """Turn a column of numbered days into dates of the table's month."""
    year, month = month_of(cells)
    dates = [
        f"{year}-{month:02}-{int(text.rstrip('stndrh.')):02}" if _is_day(text) else text
        for text in _texts(cells.columns[at])
    ]
    columns = [*cells.columns[:at], pa.array(dates, pa.string()), *cells.columns[at + 1 :]]
    return replace(cells, columns=columns)


def unfolded(cells: Cells, value_name: str, stamp_name: str) -> Cells | None:
    """Turn a grid with a column for each month, or each year, into a row for each cell.

    Returns `None` for any other table.
    """
    heads = [cells.labels_of(at)[-1] if name else "" for at, name in enumerate(cells.names)]
    if not len(cells.rows) or not (grid := _grid(cells, heads)):
        return None
    label_at, dates = grid
    kept = [at for at in range(len(heads)) if at not in dates and at != label_at]
    kept = [at for at in kept if not is_summary(heads[at])]
    long = cells.some_rows(np.tile(np.arange(len(cells.rows)), len(dates)))
    stamps = pa.array([date for own in dates.values() for date in own], pa.string())
    values = pa.concat_arrays([cells.columns[at].cast(pa.string()) for at in dates])
    # The unit of a grid can only stand in its title, or over its first column.
    titles = [*_titles(cells)[2:], heads[0] if label_at is not None else "", "value"]
    return replace(
        long,
        names=[*(cells.names[at] for at in kept), stamp_name, value_name],
        labels=[*map(cells.labels_of, kept), (stamp_name,), tuple(filter(None, titles))],
        columns=[*(long.columns[at] for at in kept), stamps, values],
        form={**cells.form, "layout": "a grid"},
        merged_rows={},
        unterminated=False,
    )


def _grid(cells: Cells, heads: list[str]) -> tuple[int | None, dict[int, list[str]]] | None:
    """Find the column that labels a grid's rows, and the date of each cell in the others."""
    months = {at: number for at, head in enumerate(heads) if (number := month_number(head))}
    years = {at: head for at, head in enumerate(heads) if _year_of(head)}
    order = [*months.values()]
    others = [at for at in range(len(heads)) if at not in months]
    for at in others if len(months) >= _FEWEST_MONTHS else ():
        texts = _texts(cells.columns[at])
        if _mostly(_year_of, texts):
            return at, {k: [_month_in(t, m, order) for t in texts] for k, m in months.items()}
        if numbers_days(cells, at):
            dated = {k: _month_in(_only_year(cells), m, order) for k, m in months.items()}
            return at, {k: [f"{dated[k]}-{t}" if _is_day(t) else t for t in texts] for k in dated}
    for at in (at for at in range(len(heads)) if years and at not in years):
        texts = _texts(cells.columns[at])
        if _mostly(month_number, texts):
            rows = [(month_number(text), text) for text in texts]
            order = [month for month, _ in rows if month]
            return at, {
                k: [_month_in(year, m, order) if m else t for m, t in rows]
                for k, year in years.items()
            }
    dates = {
        at: [head] * len(cells.rows)
        for at, head in enumerate(heads)
        if _months_in(head) and read_day(head.removesuffix(" 00:00:00"))
    }
    return (None, dates) if len(dates) >= _FEWEST_MONTHS else None


def _year_of(text: str) -> re.Match[str] | None:
    return _YEAR.fullmatch(text) or _FINANCIAL_YEAR.fullmatch(text)


def _only_year(cells: Cells) -> str:
    titles = " ".join(_titles(cells))
    years = {m[0] for m in _FINANCIAL_YEAR.finditer(titles)} or set(_YEAR.findall(titles))
    if len(years) != 1:
        raise Unreadable(
            "is a grid of days and months, but does not name one year. "
            "Put it in the sheet's name or above the header"
        )
    return years.pop()


def _month_in(label: str, month: int, order: list[int]) -> str:
    """Date a month of the year that a label names, given the order in which months are listed."""
    if not (year := _year_of(label)):
        return label
    turns = min(order) < order[0]
    if turns != (year.re is _FINANCIAL_YEAR) and (turns or order[0] == 1):
        raise Unreadable(
            f'lists the months of "{label}" from month {order[0]}, so their calendar years are '
            "not known. Write a financial year like 2019/20, with its first month first"
        )
    return f"{int(year[1]) + (month < order[0])}-{month:02}"
