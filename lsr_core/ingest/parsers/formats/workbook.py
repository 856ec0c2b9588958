"""Read spreadsheet workbooks as cells of text."""

import io
import re
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook

from lsr_core.common.text import fold, tidy
from lsr_core.ingest.parsers.formats.cells import (
    HEADER_WITHIN_ROWS,
    Cells,
    Empty,
    Request,
    Unreadable,
    check_width,
    find_header,
)

EVERY_SHEET = "*"


def read_workbook(data: bytes, request: Request) -> list[Cells]:
    """Read the sheet that is named, or else the only one with the columns wanted."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            name: _read_sheet(book, name, request.names)
            for name in _names(book.sheet_names, request.sheet)
        }
    except CalamineError as error:
        raise Unreadable(
            f"cannot be opened as a workbook ({error}). Save it again, without a password"
        ) from None
    tables = {name: found for name, found in sheets.items() if found}
    if not tables:
        raise Empty("is empty")
    best = max(score for score, _ in tables.values())
    if best == 0:
        return [max((cells for _, cells in tables.values()), key=lambda cells: len(cells.rows))]
    # A sheet that lacks only optional columns, or misspells one, may hold data as the best does.
    chosen = [
        name
        for name, (score, cells) in tables.items()
        if score >= min(best, max(best - 1, 2))
        or all(find_header([cells.names], names)[1] for names in request.required)
    ]
    if len(chosen) > 1 and request.sheet != EVERY_SHEET:
        raise Unreadable(
            f"has the same columns on the sheets {', '.join(chosen)}. In its [[source]], "
            f'set sheet to one of them, or to "{EVERY_SHEET}" for them all'
        )
    return [tables[name][1] for name in chosen]


def _names(present: list[str], wanted: str | None) -> list[str]:
    if wanted in (None, EVERY_SHEET):
        return present
    names = [name for name in present if fold(name) == fold(wanted or "")]
    if not names:
        raise Unreadable(f'has no sheet "{wanted}". Set sheet to one of {", ".join(present)}')
    return names


def _read_sheet(
    book: CalamineWorkbook, name: str, wanted: tuple[str, ...]
) -> tuple[int, Cells] | None:
    sheet = book.get_sheet_by_name(name)
    if sheet.start is None:
        return None
    check_width(sheet.width)
    rows = [[_text(value) for value in row] for row in sheet.to_python()]
    at, score = find_header(rows[:HEADER_WITHIN_ROWS], wanted)
    header_row = sheet.start[0] + at + 1
    body = rows[at + 1 :]
    return score, Cells(
        names=[tidy(label) for label in rows[at]],
        columns=[pa.array([row[k] for row in body], pa.string()) for k in range(len(rows[at]))],
        rows=header_row + 1 + np.arange(len(body)),
        form={"format": "workbook", "sheet": name, "header": f"row {header_row}"},
        from_workbook=True,
    )


def _text(value: Any) -> str:
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(value)
        # A true number must not look like text with a thousands mark.
        return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
    if isinstance(value, datetime):
        # Times are kept as fractions of a day, so 08:00 can come back as 07:59:59.999.
        return str((value + timedelta(seconds=0.5)).replace(microsecond=0))
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)
