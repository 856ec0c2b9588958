"""Give types to the cells of an input table."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import date
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from lsr_core.common.text import fold
from lsr_core.findings import CODES, Finding
from lsr_core.ingest.parsers.columns import position, require_mapped, stated_unit
from lsr_core.ingest.parsers.formats.cells import (
    Cells,
    Unreadable,
    is_summary,
    name_key,
    split_unit,
)
from lsr_core.ingest.parsers.formats.dates import DAY_S
from lsr_core.ingest.parsers.formats.numbers import Mark, read_numbers
from lsr_core.ingest.parsers.formats.stamps import NO_TIME, Stamps, read_stamps
from lsr_core.ingest.parsers.formats.years import middle_of_year, year_starts
from lsr_core.ingest.parsers.rows import (
    about_form,
    about_number,
    about_rows,
    in_file,
    selected,
    skipped_rows,
)
from lsr_core.ingest.time_zones import to_local
from lsr_core.project.settings import Settings
from lsr_core.project.settings.sources import Source
from lsr_core.project.settings.units import CURRENCY_SIGNS, VOLUME_UNITS, unit_named
from lsr_core.schemas.declaration import Column, Table
from lsr_core.schemas.inputs import REPLACEMENTS
from lsr_core.schemas.optional_inputs import FAILURES

_LEFT_BLANK = re.compile(r"|[-\u2013\u2014?]+|n/?a|none|null|nan|unknown|tbc", re.I)
_EVERY_FILTER = re.compile(r"all( filters)?|whole( site| works)?|[-\u2013\u2014]+|n/a", re.I)
_YES_OR_NO = dict.fromkeys(("true", "yes", "y", "t", "1", "1.0", "x", "hold"), True)
_YES_OR_NO |= dict.fromkeys(("false", "no", "n", "f", "0", "0.0"), False)
_FIGURE = re.compile(r"(?<!m)(?<!ft)\d")
_PER_YEAR = re.compile(r"\s*(/|per)\s*(y|yr|year|a|annum)$", re.I)
# A fault in what a job cost must not lose the replacement itself.
_LOGGED_COST = "cost", CODES.bad_row
_MEDIA_DATES = ("replaced_on", "installed_on", "opens_on")
_FACTORS = {
    "m²": dict.fromkeys(("m2", "sqm"), 1.0) | dict.fromkeys(("ft2", "sqft", "sf"), 0.3048**2),
    "year": dict.fromkeys(("y", "yr", "yrs", "year", "years"), 1.0) | {"months": 1 / 12},
}

PAST_DATES = [
    "installed_on",
    "workload_date",
    "replaced_on",
    "inspected_on",
    "started_on",
    "failed_on",
]
"""The columns that date something that has already happened."""


class Sheet:
    """One table of an input table's file, being read."""

    def __init__(
        self, table: Table, cells: Cells, source: Source, settings: Settings, today: date
    ) -> None:
        require_mapped(cells, source)
        self.table, self.source, self.currency = table, source, settings.costs.currency
        self._today = today
        self.findings: list[Finding] = []
        self._notes: list[Finding] = []
        self._unit_row = [""] * len(cells.names)
        places = {name: position(cells, source, name) for name in table.names}
        self.places = {name: at for name, at in places.items() if at is not None}
        absent = [one.name for one in table.columns if one.required and places[one.name] is None]
        if table is REPLACEMENTS and not {"workload", "replaced_on"} & set(self.places):
            absent.append("workload or replaced_on")
        if absent:
            raise cells.lacking(absent)
        self.whole = selected(cells, source)
        self.cells = self._body(self.whole)
        self.texts = [self.cells.texts(row) for row in range(len(self.cells.rows))]
        # A failure log's gaps are short, and a year's doubt would swamp them.
        self._years = {
            at: year_starts(
                [row[at] * (table is not FAILURES) for row in self.texts],
                settings.budget.year_starts,
            )
            for name, at in self.places.items()
            if table.column(name).kind == "date"
        }

    def _body(self, cells: Cells) -> Cells:
        """Drop the table's blank, unit, comment and total rows."""
        site_at = self.places[self.table.names[0]]
        keep: list[int] = []
        skipped: list[int] = []
        footers: list[int] = []
        # From the foot up: only what has no data below it can be a footer.
        for row in reversed(range(len(cells.rows))):
            texts = cells.texts(row)
            filled = [text for text in texts if text]
            if not filled:
                continue
            lone = len(filled) == 1
            comment = re.match(r"#(\s|$)|```", filled[0]) or (lone and filled[0].startswith("#"))
            label = texts[site_at] or filled[0]
            total = is_summary(label) and (not keep or "total" in label.lower())
            units = row < 2 and texts[site_at] in ("", "-") and not _FIGURE.search("".join(filled))
            if units and not comment and not total:
                self._unit_row = ["" if _LEFT_BLANK.fullmatch(text) else text for text in texts]
            if comment or total or units or texts == cells.names:
                skipped.append(cells.rows[row])
            elif lone and not keep and len(filled[0].split()) > 2:
                adjoins = texts[site_at] and row and sum(map(bool, cells.texts(row - 1))) > 1
                (footers if adjoins else skipped).append(cells.rows[row])
            else:
                keep.append(row)
        if skipped:
            self._notes.append(skipped_rows(skipped[::-1]))
        if footers:
            cause, remedy = "has words alone, taken as a footer", "If it is a site, fill it in."
            self._notes.append(about_rows(CODES.rows_skipped, footers, cause, remedy))
        return _some_rows(cells, keep[::-1])

    def records(self, path: str) -> list[dict[str, Any]]:
        """Return the typed rows, each with its `file` and `row`, and add to `findings`."""
        records: list[dict[str, Any]] = [{"file": path, "row": row} for row in self.cells.rows]
        code = CODES.bad_row if self.table is REPLACEMENTS else CODES.broken_register
        rejected = set()
        for name, at in self.places.items():
            column = self.table.column(name)
            values, wanted = self._values(column, at)
            for row, (record, value) in enumerate(zip(records, values, strict=True)):
                record[name], text = value, self.texts[row][at]
                if value is None and column.kind != "text" and not _LEFT_BLANK.fullmatch(text):
                    site = record.get("site_id")
                    place = f"{path}, row {record['row']}" + (f" (site {site})" if site else "")
                    message = f'{place}: {name} must be {wanted} (it is "{text[:60]}").'
                    own = CODES.cost_unusable if (name, code) == _LOGGED_COST else code
                    if own is CODES.bad_row:
                        message += " The row is set aside until it is mended."
                        rejected.add(row)
                    elif own is CODES.cost_unusable:
                        message += " The job counts at its list price."
                    self.findings.append(own.found(message, site, path, 1, int(record["row"])))
        for row, record in enumerate(records):
            dated = next(filter(record.get, _MEDIA_DATES), None)
            start = self._years[self.places[dated]][row] if dated else None
            record["year_only"] = bool(start)
            if start and dated == "installed_on" and (read_on := record.get("workload_date")):
                # Media that has been read was installed by then, wherever its year's middle is.
                record[dated] = pd.Timestamp(
                    middle_of_year(start, min(self._today, read_on.date()))
                )
        for note in about_form(self.cells, [*self._notes, *self._unused_columns()]):
            recoded = replace(note, code=code.name) if note.code == CODES.bad_row.name else note
            self.findings.append(in_file(recoded, path))
        return [record for row, record in enumerate(records) if row not in rejected]

    def _values(self, column: Column, at: int) -> tuple[list[Any], str]:
        """Type a column's values, None where it has none; and say what a value should look like."""
        if column.kind == "text":
            texts = [texts[at] for texts in self.texts]
            if column.choices:
                texts = ["" if _LEFT_BLANK.fullmatch(t) else fold(t).rstrip(".") for t in texts]
            if column.name.endswith("_id"):
                texts = [re.sub(r"^(\d+)\.0$", r"\1", text) for text in texts]
            if column.name == "filter_id":
                texts = ["" if _EVERY_FILTER.fullmatch(text) else text for text in texts]
            return [text or None for text in texts], "text"
        if not self.texts:
            return [], ""
        if column.kind == "date":
            return self._dates(column, at), "a date, such as 2024-01-31"
        if column.kind == "boolean":
            return [_YES_OR_NO.get(fold(texts[at])) for texts in self.texts], "yes or no"
        money = column.unit == "currency"
        numbers = read_numbers(self.cells, at, self.source.decimal, money=money)
        self._notes += about_number(self.cells, at, numbers, np.zeros(0, np.int64))
        self._notes += self._other_currency(at) if money else []
        good = numbers.marks == Mark.NONE
        if column.kind == "integer":
            good &= (numbers.values == np.floor(numbers.values)) & (np.abs(numbers.values) < 2**53)
            whole = [int(v) if ok else None for v, ok in zip(numbers.values, good, strict=True)]
            return whole, "a whole number"
        values = numbers.values * self._scale(column, at)
        return [v if ok else None for v, ok in zip(values, good, strict=True)], "a plain number"

    def _other_currency(self, at: int) -> list[Finding]:
        written = "".join(row[at] for row in (self.cells.names, self._unit_row, *self.texts))
        ours = CURRENCY_SIGNS.get(self.currency)
        others = [sign for sign in re.findall("[£$€¥]", written) if ours and sign != ours]
        message = (
            f'has {"".join(others[:1])} in "{self.cells.names[at]}", but the amounts are taken as '
            f"{self.currency}. Convert them, or set costs.currency."
        )
        return [CODES.unit_conflict.found(message)] if others else []

    def _dates(self, column: Column, at: int) -> list[Any]:
        latest, years = self._today if column.name in PAST_DATES else date.max, self._years[at]
        exact = iter(self._exact_dates(at))
        dates = [
            pd.Timestamp(middle_of_year(start, latest)) if start else next(exact) for start in years
        ]
        if vague := [row for row, start in enumerate(years) if start]:
            cause = f'gives only a year for {column.name} ("{self.texts[vague[0]][at]}")'
            remedy = (
                f"It is taken as {dates[vague[0]]:%Y-%m-%d}, and as known only to within that year."
            )
            self._notes.append(about_rows(CODES.year_only, self.cells.rows[vague], cause, remedy))
        return dates

    def _stamps(self, at: int, order: str | None) -> Stamps:
        """Read a column's cells that are more than a year."""
        rows = [row for row, start in enumerate(self._years[at]) if not start]
        return read_stamps(_some_rows(self.cells, rows), [at], order)

    def _exact_dates(self, at: int) -> list[Any]:
        if all(self._years[at]):
            return []
        stamps = self._stamps(at, self.source.date_order or self._order_elsewhere(at))
        seconds = stamps.seconds.copy()
        if stamps.offsets is not None:
            aware = (stamps.offsets != NO_TIME) & (seconds != NO_TIME) & (seconds % DAY_S != 0)
            utc = seconds[aware] - stamps.offsets[aware]
            seconds[aware] = to_local(utc, self.source.timezone or "UTC")
        return [
            None if s == NO_TIME else pd.Timestamp(s // DAY_S * DAY_S, unit="s") for s in seconds
        ]

    def _order_elsewhere(self, at: int) -> str | None:
        """Return the order that the table's other date column shows, if this one shows none."""
        orders = {}
        for other, years in self._years.items():
            if not all(years):
                try:
                    orders[other] = self._stamps(other, None).order
                except Unreadable as error:
                    if "is ambiguous" not in str(error):
                        raise
        return orders.get(at) or next(filter(None, orders.values()), None)

    def _scale(self, column: Column, at: int) -> float:
        """Return the factor that turns the unit that the header gives into ours."""
        name = self.cells.names[at]
        stated = _PER_YEAR.sub("", stated_unit(self.whole, at) or self._unit_row[at])
        if column.unit.startswith("Ml") and stated:
            with suppress(ValueError):
                return VOLUME_UNITS[unit_named(stated, "volume")]
        elif column.unit in _FACTORS and stated:
            with suppress(KeyError):
                return _FACTORS[column.unit][
                    re.sub(r"[\s.^]", "", stated.lower().replace("²", "2"))
                ]
        elif column.unit != "currency" or fold(stated) in ("", fold(self.currency), *"£$€¥"):
            return 1.0
        ours = {"currency": self.currency, "year": "years"}.get(column.unit, column.unit)
        raise Unreadable(f'has "{name}" in "{stated}". Give it in {ours}, and say so or nothing')

    def _unused_columns(self) -> list[Finding]:
        absent = {name_key(name): name for name in self.table.names if name not in self.places}
        dates = [key for key, name in absent.items() if name in ("installed_on", "replaced_on")]
        findings = []
        for at, name in enumerate(self.cells.names):
            if not name or at in self.places.values() or name in self.source.where:
                continue
            near = get_close_matches(name_key(split_unit(name)[0]), list(absent), n=1, cutoff=0.7)
            near = near or dates * bool(re.search(r"(?<![a-z])date(?![a-z])", name, re.I))
            message = f'has the column "{name[:60]}", which is not used.'
            if near:
                message += f" Did you mean {absent[near[0]]}?"
            findings.append(CODES.unused_column.found(message, info=not near))
        return findings


def _some_rows(cells: Cells, rows: list[int]) -> Cells:
    picks = np.array(rows, np.int64)
    return replace(cells, columns=[c.take(picks) for c in cells.columns], rows=cells.rows[picks])
