"""Give types to the cells of an input table."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from lsr_core.common.text import fold
from lsr_core.findings import CODES, Finding
from lsr_core.findings.lost import log_fault
from lsr_core.ingest.parsers.body import body
from lsr_core.ingest.parsers.columns import position, require_mapped, stated_unit
from lsr_core.ingest.parsers.formats.cells import (
    COMMON_NAMES,
    Ambiguous,
    Cells,
    Unreadable,
    bare_key,
    name_key,
    split_unit,
)
from lsr_core.ingest.parsers.formats.dates import DAY_S
from lsr_core.ingest.parsers.formats.numbers import Mark, read_numbers
from lsr_core.ingest.parsers.formats.stamps import NO_TIME, Stamps, read_stamps
from lsr_core.ingest.parsers.formats.years import middle_of_year, year_starts
from lsr_core.ingest.parsers.rows import about_form, about_number, about_rows, in_file, selected
from lsr_core.ingest.parsers.words import LEFT_BLANK, ROUNDED_ID, are_measures, grade_in, our_word
from lsr_core.ingest.time_zones import to_local
from lsr_core.project.settings import Settings
from lsr_core.project.settings.sources import Source
from lsr_core.project.settings.units import (
    CURRENCY_SIGNS,
    FACTORS,
    FLOW_UNITS,
    meanings,
    money_scale,
    unit_named,
    units_in,
)
from lsr_core.schemas.declaration import Column, Table
from lsr_core.schemas.inputs import REPLACEMENTS
from lsr_core.schemas.optional_inputs import FAILURES, FILTERS, INSPECTIONS

_YES_OR_NO = dict.fromkeys(("true", "yes", "y", "t", "1", "1.0", "x", "hold"), True)
_YES_OR_NO |= dict.fromkeys(("false", "no", "n", "f", "0", "0.0"), False)
# Day 0 or 1 of a spreadsheet, and the first and last days of a database.
_NO_DATE = re.compile(
    r"(1899-12-3[01]|1900-01-0[01]|0?[01][/.]0?[01][/.]1900|3[01][/.]12[/.](1899|9999)"
    r"|12/3[01]/(1899|9999)"
    r"|9999-12-31|1753-01-01|0001-01-01|0000-00-00)([ T]0?0:00(:00)?)?|00:00:00"
)
_ONE_OF = {
    REPLACEMENTS.name: ("workload", "replaced_on"),
    INSPECTIONS.name: ("grade", "years_left_low"),
}
_FILTER_HINTS = {
    "(no|num|number)?(of)?(filters|units)|count|qty|quantity": (
        "Each filter_id counts as one filter: list several as 1-4."
    ),
    "area": "Did you mean filter_area?",
    "(media)?(cost|price)": "Did you mean filter_cost?",
}
"""What to say of an unused column of the filters table, by its key."""
_MEDIA_DATES = ("replaced_on", "installed_on", "opens_on")
_FACTORS = {
    "m²": {r"m\^?2|sq\.? ?m": 1.0, r"ft\^?2|sq\.? ?f(ee)?t|sf": 0.3048**2},
    "year": {"months?": 1 / 12, "y|yrs?|years?": 1.0},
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
    """One table of an input table's file, being read.

    `may_lack` names required columns that another table can supply.
    """

    def __init__(
        self,
        table: Table,
        cells: Cells,
        source: Source,
        settings: Settings,
        today: date,
        may_lack: Collection[str] = (),
    ) -> None:
        require_mapped(cells, source)
        self.table, self.source, self.currency = table, source, settings.costs.currency
        self._today = today
        self.findings: list[Finding] = []
        self.places = _places(table, cells, source)
        required = (one.name for one in table.columns if one.required)
        needed: list[tuple[str, ...]] = [(name,) for name in required if name not in may_lack]
        needed += [_ONE_OF[table.name]] if table.name in _ONE_OF else []
        if absent := [" or ".join(one) for one in needed if self.places.keys().isdisjoint(one)]:
            raise cells.lacking(absent)
        site_at, count_at = self.places[table.names[0]], self.places.get("filters")
        self.cells, self._notes = body(selected(cells, source), site_at, count_at)
        self.texts = [self.cells.texts(row) for row in range(len(self.cells.rows))]
        self._unread = dict(self._namesakes())
        self.places = {name: at for name, at in self.places.items() if at not in self._unread}
        self._years: dict[int, list[date | None]] = {}
        for name, at in self.places.items():
            if table.column(name).kind == "date":
                self._blank_stand_in_dates(name, at)
                # A failure log's gaps are short, and a year's doubt would swamp them.
                texts = ["" if table is FAILURES else row[at] for row in self.texts]
                self._years[at] = year_starts(texts, settings.budget.year_starts)

    def _namesakes(self) -> Iterator[tuple[int, str]]:
        """Yield each column that has one of our names but holds something else, and why."""
        for name in self.places.keys() & set(COMMON_NAMES) - self.source.columns.keys():
            at = self.places[name]
            texts = [row[at] for row in self.texts if not LEFT_BLANK.fullmatch(row[at])]
            if name != "grade" and are_measures(texts):
                yield at, f'It holds such as "{texts[0][:40]}", so it is not taken for {name}.'
            elif name == "grade" and (years_at := self.places.get("years_left_low")) is not None:
                needed = any(row[at] and not row[years_at] for row in self.texts)
                if not needed and any(grade_in(text) not in range(1, 6) for text in texts):
                    yield at, "Its grades are not all from 1 to 5, and each row has its years."

    def _blank_stand_in_dates(self, name: str, at: int) -> None:
        if rows := [k for k, texts in enumerate(self.texts) if _NO_DATE.fullmatch(texts[at])]:
            cause = f"has {self.texts[rows[0]][at]} for {name}, which stands for no date"
            remedy = "It counts as blank; give the date, or its year."
            self._notes.append(about_rows(CODES.no_date, self.cells.rows[rows], cause, remedy))
        for row in rows:
            self.texts[row][at] = ""

    def records(self, path: str) -> list[dict[str, Any]]:
        """Return the typed rows, each with its `file` and `row`, and add to `findings`."""
        records: list[dict[str, Any]] = [{"file": path, "row": row} for row in self.cells.rows]
        code = CODES.bad_row if self.table is REPLACEMENTS else CODES.broken_register
        typed = {n: self._values(self.table.column(n), at) for n, at in self.places.items()}
        rejected = set()
        for row, record in enumerate(records):
            record |= {name: values[row] for name, (values, _) in typed.items()}
            for name, at in self.places.items():
                text, is_text = self.texts[row][at], self.table.column(name).kind == "text"
                if record[name] is None and not is_text and not LEFT_BLANK.fullmatch(text):
                    site = record.get("site_id")
                    place = f"{path}, row {record['row']}" + (f" (site {site})" if site else "")
                    message = f'{place}: {name} must be {typed[name][1]} (it is "{text[:60]}").'
                    own, effect = code, ""
                    if self.table is REPLACEMENTS:
                        own, effect = log_fault(name, record.get("reason"))
                    if own in (CODES.bad_row, CODES.top_up_unusable):
                        rejected.add(row)
                    where = site, path, 1, int(record["row"])
                    found = own.found(f"{message} {effect}".strip(), *where, detail=name)
                    self.findings.append(found)
        for row, record in enumerate(records):
            dated = next(filter(record.get, _MEDIA_DATES), None)
            start = self._years[self.places[dated]][row] if dated else None
            record["year_only"] = bool(start)
            if start and dated == "installed_on" and (read_on := record.get("workload_date")):
                # Media that has been read was installed by then, wherever its year's middle is.
                latest = min(self._today, read_on.date())
                record[dated] = pd.Timestamp(middle_of_year(start, latest))
        for note in about_form(self.cells, [*self._notes, *self._unused_columns()]):
            recoded = replace(note, code=code.name) if note.code == CODES.bad_row.name else note
            self.findings.append(in_file(recoded, path))
        return [record for row, record in enumerate(records) if row not in rejected]

    def _values(self, column: Column, at: int) -> tuple[list[Any], str]:
        """Type a column's values, None where it has none; and say what a value should look like."""
        if column.kind == "text":
            words = [our_word(column.name, texts[at]) for texts in self.texts]
            return self._without_rounded(words) if column.name == "job_id" else words, "text"
        if not self.texts:
            return [], ""
        if column.kind == "date":
            return self._dates(column, at), "a date, such as 2024-01-31"
        if column.kind == "boolean":
            return [_YES_OR_NO.get(fold(texts[at])) for texts in self.texts], "yes or no"
        if column.name == "grade":
            wanted = "a whole number from 1, as new, to 5, worn out"
            return [grade_in(texts[at]) for texts in self.texts], wanted
        money = column.unit == "currency"
        numbers = read_numbers(self.cells, at, self.source.decimal, money=money)
        self._notes += about_number(self.cells, at, numbers, np.zeros(0, np.int64))
        self._notes += self._other_currency(at) if money else []
        good = numbers.marks == Mark.NONE
        if column.kind == "integer":
            good &= (numbers.values == np.floor(numbers.values)) & (np.abs(numbers.values) < 2**53)
            whole = [int(v) if ok else None for v, ok in zip(numbers.values, good, strict=True)]
            return whole, "a whole number"
        scales = np.where(np.isnan(numbers.scales), self._scale(column, at), numbers.scales)
        values = numbers.values * scales
        if column.name == "cost":
            # A cost that is merged over several filters' rows is their total.
            values[np.isin(self.cells.rows, self.cells.merged_rows.get(at, []))] = 0
        return [v if ok else None for v, ok in zip(values, good, strict=True)], "a plain number"

    def _without_rounded(self, job_ids: list[str | None]) -> list[str | None]:
        """Blank the ids that a spreadsheet has rounded, as they would make many jobs one."""
        rows = [row for row, text in enumerate(job_ids) if ROUNDED_ID.fullmatch(text or "")]
        if rows:
            cause = f'has the job_id "{job_ids[rows[0]]}", which a spreadsheet has rounded'
            remedy = "It counts as blank. Format the column as text, and export it again."
            self._notes.append(about_rows(CODES.bad_number, self.cells.rows[rows], cause, remedy))
        return [None if text and ROUNDED_ID.fullmatch(text) else text for text in job_ids]

    def _other_currency(self, at: int) -> list[Finding]:
        written = "".join(row[at] for row in self.texts) + self.cells.title(at)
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
        dates = [pd.Timestamp(middle_of_year(one, latest)) if one else next(exact) for one in years]
        dates = [day if texts[at] else None for day, texts in zip(dates, self.texts, strict=True)]
        if vague := [row for row, start in enumerate(years) if start]:
            cause = f'gives only a year for {column.name} ("{self.texts[vague[0]][at]}")'
            taken = dates[vague[0]]
            remedy = f"It is taken as {taken:%Y-%m-%d}, and as known only to within that year."
            self._notes.append(about_rows(CODES.year_only, self.cells.rows[vague], cause, remedy))
        return dates

    def _stamps(self, at: int, order: str | None) -> Stamps:
        """Read a column's cells that are more than a year."""
        rows = [row for row, start in enumerate(self._years[at]) if not start]
        return read_stamps(self.cells.some_rows(rows), [at], order)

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
                with suppress(Ambiguous):
                    orders[other] = self._stamps(other, None).order
        return orders.get(at) or next(filter(None, orders.values()), None)

    def _scale(self, column: Column, at: int) -> float:
        """Return the factor that turns the unit that the header gives into ours."""
        title, stated = self.cells.title(at), stated_unit(self.cells, at)
        under = (self.cells.labels_of(at) or ("",))[-1]
        if not stated and under not in self.cells.names[at] and not LEFT_BLANK.fullmatch(under):
            stated = under
        stated = unicodedata.normalize("NFKC", stated)
        words = unicodedata.normalize("NFKC", title).replace("_", " ")
        ours = {"currency": self.currency, "year": "years"}.get(column.unit, column.unit)
        if column.unit == "currency":
            scale = money_scale(title)
            if scale > 1 or not stated or re.search(f"[£$€¥]|{self.currency}", stated, re.I):
                return scale
        elif column.unit.startswith("Ml"):
            if units_in(title)[1] or (stated and len(meanings(stated)) != 1):
                stated = f"{stated} {units_in(title)[1]}".strip()
            elif not stated:
                if name_key(column.name) not in map(name_key, self.cells.labels_of(at)):
                    message = f'gives no unit for "{title}", so {ours} is assumed. Add it there.'
                    self._notes.append(CODES.unit_assumed.found(message))
                return 1.0
            elif (unit := unit_named(stated)) in FLOW_UNITS and column.unit == "Ml/year":
                return FACTORS[unit] * 365.25
            elif unit not in FLOW_UNITS:
                return FACTORS[unit]
        elif column.unit in _FACTORS:
            for spelt, factor in _FACTORS[column.unit].items():
                if re.search(rf"(?<!\w)({spelt})(?!\w)", stated or words, re.I):
                    return factor
            if not stated:
                return 1.0
        else:
            return 1.0
        raise Unreadable(f'has "{title}" in "{stated}". Give it in {ours}, and say so or nothing')

    def _unused_columns(self) -> list[Finding]:
        absent = {name_key(name): name for name in self.table.names if name not in self.places}
        dates = [key for key, name in absent.items() if name in ("installed_on", "replaced_on")]
        findings = []
        for at, name in enumerate(self.cells.names):
            if not name or at in self.places.values() or name in self.source.where:
                continue
            fitting = list(absent)
            if are_measures(row[at] for row in self.texts):
                fitting = [key for key in absent if key not in ("media", "renewal")]
            near = get_close_matches(bare_key(name), fitting, n=1, cutoff=0.7)
            near = near or dates * bool(re.search(r"(?<![a-z])date(?![a-z])", name, re.I))
            advice = self._unread.get(at) or (f"Did you mean {absent[near[0]]}?" if near else "")
            for pattern, hint in _FILTER_HINTS.items() if self.table is FILTERS else ():
                advice = hint if re.fullmatch(pattern, bare_key(name)) else advice
            message = f'has the column "{name[:60]}", which is not used. {advice}'.strip()
            findings.append(CODES.unused_column.found(message, info=not advice))
        return findings


def _places(table: Table, cells: Cells, source: Source) -> dict[str, int]:
    """Find the table's columns. A "Media" that the source maps to another is not `media` too."""
    mapped = {cells.find(theirs) for names in source.columns.values() for theirs in names}
    places = {}
    for name in table.names:
        if name in COMMON_NAMES and name not in source.columns:
            alike = [at for at, theirs in enumerate(cells.names) if bare_key(theirs) == name]
            if len(alike) > 1:  # "Media (£)" and "Media (m3)" are amounts, beside any "Media"
                alike = [at for at in alike if not split_unit(cells.names[at])[1]]
            if len(alike) == 1 and alike[0] not in mapped:
                places[name] = alike[0]
        elif (at := position(cells, source, name)) is not None:
            places[name] = at
    return places
