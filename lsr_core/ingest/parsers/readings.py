"""Turn a file's cells into one series of readings for each instrument."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from lsr_core.common.text import tidy
from lsr_core.findings import CODES, Finding
from lsr_core.ingest.parsers.columns import (
    ValueColumn,
    column_unit,
    position,
    request_for,
    require_mapped,
    stamp_positions,
    value_columns,
)
from lsr_core.ingest.parsers.formats.cells import Cells, Request, Unreadable, distinct
from lsr_core.ingest.parsers.formats.containers import read_tables
from lsr_core.ingest.parsers.formats.numbers import Mark, Numbers, read_numbers
from lsr_core.ingest.parsers.formats.stamps import NO_TIME, Stamps, read_stamps
from lsr_core.ingest.parsers.labels import (
    Labels,
    groups,
    labels_in,
    refuse_unread_times,
    unread_labels,
)
from lsr_core.ingest.parsers.rows import about_form, about_number, about_rows, selected
from lsr_core.ingest.parsers.timed_rows import TimedRows
from lsr_core.ingest.store.catalogue import PROVISIONAL, Rows, SeriesKey
from lsr_core.ingest.store.segments import MOST_ROWS
from lsr_core.ingest.time_zones import to_utc, within_repeated_hour
from lsr_core.project.settings.sources import Source
from lsr_core.project.settings.units import contradicts, unit_named

_QUALIFIERS = {
    Mark.BELOW: re.compile(r"[<\u2264].*|lt|less than|below.*|bdl|nd", re.I),
    Mark.ABOVE: re.compile(r"[>\u2265].*|gt|greater than|above.*", re.I),
}


@dataclass
class Parsed:
    """One file's series and findings. Each message continues a sentence that names the file."""

    series: dict[SeriesKey, Rows] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


def parse_readings(data: bytes, source: Source, site_hint: str | None, max_bytes: int) -> Parsed:
    """Read a file of meter or turbidity readings. Raises Unreadable rather than guess."""
    try:
        return _parse(data, request_for(source, max_bytes), source, site_hint)
    except (pa.ArrowException, UnicodeError) as error:
        raise Unreadable(
            f"holds something that cannot be read ({error}). Export it again"
        ) from None


def _parse(data: bytes, request: Request, source: Source, site_hint: str | None) -> Parsed:
    parsed = Parsed()
    pieces: dict[SeriesKey, list[Rows]] = defaultdict(list)
    for cells in read_tables(data, request):
        table = _Table(cells, source, site_hint)
        for key, rows in table.series():
            pieces[key].append(rows)
        parsed.findings += about_form(cells, table.findings)
    for key, found in pieces.items():
        rows = found[0] if len(found) == 1 else Rows(*map(np.concatenate, zip(*found, strict=True)))
        if len(rows.seconds) > MOST_ROWS:
            raise Unreadable(f"has over {MOST_ROWS:,} rows for one instrument. Split it")
        if (rows.seconds[1:] < rows.seconds[:-1]).any():
            rows = rows.pick(np.argsort(rows.seconds, kind="stable"))
        parsed.series[key] = rows
    if not parsed.series and source.query is None:
        cause = "no rows that its where setting selects" if source.where else "no readings"
        parsed.findings.append(CODES.empty_file.found(f"has {cause}. Check the export."))
    return parsed


class _Table:
    """One table of a file, being read."""

    def __init__(self, cells: Cells, source: Source, site_hint: str | None) -> None:
        require_mapped(cells, source)
        self.findings: list[Finding] = []
        self.cells, self.source = selected(cells, source), source
        self.stamp_at = stamp_positions(cells, source)
        self.columns = value_columns(cells, source)
        self.site_at = None if source.site or source.sites else position(cells, source, "site_id")
        self.site = source.site or site_hint
        self._check_columns()

    def _check_columns(self) -> None:
        source = self.source
        by_name = self.site_at is None and not source.sites and not source.site
        absent = ["site_id"] if by_name and not self.site else []
        absent += [] if self.stamp_at else ["timestamp"]
        absent += [] if self.columns else list(source.sites) or [" or ".join(source.measures)]
        if absent:
            raise self.cells.lacking(absent)
        if by_name:
            message = f"has no site_id column, so it is taken to be {self.site}, from its name."
            self.findings.append(CODES.site_from_name.found(message, self.site))
        for name in source.sites.keys() - {column.meter for column in self.columns}:
            message = f'has no column "{name}". Check the export, or sites in its [[source]].'
            self.findings.append(CODES.missing_column.found(message, source.sites[name]))
        self.findings.sort(key=lambda finding: finding.message)

    def series(self) -> Iterator[tuple[SeriesKey, Rows]]:
        if not len(self.cells.rows):
            return
        stamps = read_stamps(self.cells, self.stamp_at, self.source.date_order)
        numbers = [self._numbers(column) for column in self.columns]
        timed = TimedRows(self.cells, self.source, self.stamp_at, self.columns, self.findings)
        usable = timed.usable(stamps, numbers)
        sites = labels_in(self.cells, self.site_at, self.site)
        meters = self._meters()
        self.findings += unread_labels(self.cells, self.source, [sites, meters], usable)
        refuse_unread_times(self.cells, self.source, [sites, meters], stamps, usable)
        shares = self._shares(numbers, sites, meters)
        for column, values, wanted in zip(self.columns, numbers, shares, strict=True):
            keep = usable if wanted is None else usable & wanted
            bad = np.flatnonzero(keep & (values.marks == Mark.UNREADABLE))
            self.findings += about_number(self.cells, column.at, values, bad)
            labels = [sites, meters]
            if column.site:
                labels = [([column.site], None), ([column.meter or ""], None)]
            units, keep = self._units(column, keep, values)
            for (site, meter, unit), rows in groups([*labels, units], keep):
                key = SeriesKey(site, meter, column.measure, unit)
                yield key, self._rows(stamps, values, rows)

    def _meters(self) -> Labels:
        names = ["meter_id"] if self.source.table == "meters" else ["probe_id", "meter_id"]
        places = [position(self.cells, self.source, name) for name in names]
        at = next((one for one in places if one is not None), None)
        return labels_in(self.cells, at, self.source.meter)

    def _numbers(self, column: ValueColumn) -> Numbers:
        numbers = read_numbers(self.cells, column.at, self.source.decimal)
        values, marks = numbers.values, numbers.marks
        odd = np.flatnonzero((values <= -99) | (values >= 1e15))
        sentinels = [k for k in odd if _is_sentinel(values[k])]
        values[sentinels], marks[sentinels] = np.nan, Mark.MISSING
        at = position(self.cells, self.source, "qualifier")
        if at is not None and column.measure == "turbidity":
            texts, codes = distinct(self.cells.columns[at])
            for mark, pattern in _QUALIFIERS.items():
                says = np.array([bool(pattern.fullmatch(tidy(text))) for text in texts])[codes]
                marks[says & (marks == Mark.NONE)] = mark
        if self.cells.unterminated and column.at == len(self.cells.names) - 1:
            marks[-1] += PROVISIONAL * (marks[-1] == Mark.NONE)
        return numbers

    def _shares(
        self, numbers: list[Numbers], sites: Labels, meters: Labels
    ) -> list[np.ndarray | None]:
        """Decide which rows each column speaks for, where a file has more than one measure."""
        if len(numbers) == 1 or self.source.sites:
            return [None] * len(numbers)
        filled = np.array([np.isfinite(one.values) for one in numbers])
        owner, any_filled = filled.argmax(axis=0), filled.max(axis=0)
        for _, rows in groups([sites, meters], np.ones(len(owner), bool)):
            usual = np.bincount(owner[rows][any_filled[rows]], minlength=1).argmax()
            owner[rows] = np.where(any_filled[rows], owner[rows], usual)
        return [owner == at for at in range(len(numbers))]

    def _units(
        self, column: ValueColumn, keep: np.ndarray, values: Numbers
    ) -> tuple[Labels, np.ndarray]:
        at = None if column.measure == "turbidity" else position(self.cells, self.source, "unit")
        texts, codes = labels_in(self.cells, at, "")
        codes = np.zeros(len(keep), np.int8) if codes is None else codes
        names, faults = [], {}
        for code, text in enumerate(texts):
            try:
                names.append(unit_named(text, column.measure) if text else "")
            except ValueError as error:
                names.append("")
                if not self.source.unit or contradicts(text, self.source.unit):
                    faults[code] = error
        for code, fault in faults.items():
            wrong = keep & (codes == code)
            keep = keep & ~wrong
            if (wrong := wrong & np.isfinite(values.values)).any():
                if not keep.any():
                    raise Unreadable(f"has a unit column in which {fault}")
                cause, rows = f"has a unit that cannot be used: {fault}", self.cells.rows[wrong]
                remedy = "The readings are set aside."
                self.findings.append(about_rows(CODES.bad_unit, rows, cause, remedy))
        if not all(names):
            default = column_unit(self.cells, column, self.source, self.findings)
            self._note_blank_units(names, codes, keep & np.isfinite(values.values), default)
            names = [name or default for name in names]
        same = np.array([names.index(name) for name in names], np.int32)
        return (names, same[codes] if same.any() else None), keep

    def _note_blank_units(
        self, names: list[str], codes: np.ndarray, valued: np.ndarray, default: str
    ) -> None:
        if set(names) - {"", default} and not self.source.unit:
            blank = valued & np.array([not name for name in names])[codes]
            if blank.any():
                cause = f"gives a unit for some values but not for others, taken as {default}"
                rows = self.cells.rows[blank]
                self.findings.append(about_rows(CODES.unit_assumed, rows, cause, "Fill it in."))

    def _rows(self, stamps: Stamps, numbers: Numbers, which: np.ndarray | slice) -> Rows:
        clock, values, rows = stamps.seconds[which], numbers.values[which], self.cells.rows[which]
        zone = self.source.timezone or "UTC"
        naive: np.ndarray | slice = slice(None)
        if stamps.offsets is None:
            seconds, skipped = to_utc(clock, zone, values)
        else:
            naive = np.flatnonzero(stamps.offsets[which] == NO_TIME)
            seconds = clock - np.maximum(stamps.offsets[which], -(2**20))
            seconds[naive], skipped = to_utc(clock[naive], zone, values[naive])
            skipped = naive[skipped]
        skipped = skipped[np.isfinite(values[skipped])]
        if len(skipped):
            cause = f"has a time that the clocks of {zone} skipped"
            remedy = 'If the logger ignores summer time, set its timezone, such as "UTC".'
            self._note_clock(rows[skipped], cause, remedy)
        elif within_repeated_hour(clock[naive], zone):
            cause = f"has only times that the clocks of {zone} showed twice"
            remedy = "They may be an hour out. Give their offset, or join the file to the next."
            self._note_clock(rows[naive], cause, remedy)
        return Rows(seconds, values, numbers.marks[which], rows.astype(np.int32))

    def _note_clock(self, rows: np.ndarray, cause: str, remedy: str) -> None:
        if all(one.code != CODES.clock_mismatch.name for one in self.findings):
            self.findings.append(about_rows(CODES.clock_mismatch, rows, cause, remedy))


def _is_sentinel(value: float) -> bool:
    """Tell whether a value is a code for no value.

    These are -9999 and its kin, the floor of a 16-bit word, and a size that no meter reaches.
    """
    nines = re.fullmatch(r"-99+(\.(0|9+))?", str(value))
    return bool(nines) or value in (-32767, -32768) or abs(value) >= 1e15
