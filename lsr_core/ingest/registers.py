"""Read the two tables that people type: the site register and the replacements."""

import hashlib
import re
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from lsr_core.errors import DataError
from lsr_core.findings import Finding
from lsr_core.ingest.clock import to_local
from lsr_core.ingest.columns import position, require_mapped, stated_unit, wanted_names
from lsr_core.ingest.discovery import Pattern, with_defaults
from lsr_core.ingest.formats.cells import (
    Cells,
    Request,
    Unreadable,
    fold,
    is_summary,
    name_key,
    split_unit,
)
from lsr_core.ingest.formats.containers import read_tables, too_large
from lsr_core.ingest.formats.dates import DAY_S
from lsr_core.ingest.formats.numbers import Mark, read_numbers
from lsr_core.ingest.formats.stamps import NO_TIME, read_stamps
from lsr_core.ingest.rows import about_form, about_number, about_rows, in_file, selected
from lsr_core.project import Project
from lsr_core.settings.sources import Source
from lsr_core.settings.units import VOLUME_UNITS, unit_named
from lsr_core.tables.declaration import Column, Table
from lsr_core.tables.inputs import REPLACEMENTS, SITES

_LEFT_BLANK = re.compile(r"|[-\u2013\u2014?]+|n/?a|none|null|nan|unknown|tbc", re.I)
_TABLE_FILE = r"(\.(csv|tsv|tab|txt|xlsx|xlsm|xlsb|xls|ods|parquet|gz|zip))+"
_PER_YEAR = re.compile(r"\s*(/|per)\s*(y|yr|year|a|annum)$", re.I)


@dataclass
class Register:
    """A typed table with each row's `file` and `row`, and the bytes that it came from."""

    frame: pd.DataFrame
    findings: list[Finding] = field(default_factory=list)
    originals: dict[str, tuple[str, bytes]] = field(default_factory=dict)
    """By path, the SHA-256 and the content."""


def read_sites(project: Project) -> Register:
    """The site register. Raises DataError if there is none that can be read."""
    register = _read(project, SITES)
    if not register.originals:
        raise DataError(
            f"{project.inputs / 'sites.csv'} is missing. It lists each works, "
            "with the columns site_id and filters."
        )
    frame = register.frame
    # Labels that differ only in case or spacing are one site, or one region, to any reader.
    for name in ("site_id", "region", "supplier"):
        if frame[name].notna().any():
            alike = frame.groupby(frame[name].map(fold, na_action="ignore"))[name]
            frame[name] = alike.transform("first").astype("str")
    return register


def read_replacements(project: Project, sites: dict[str, str]) -> Register:
    """The replacements of known sites. `sites` maps each folded id to the register's spelling."""
    register = _read(project, REPLACEMENTS)
    frame = register.frame
    known = frame["site_id"].map(lambda label: sites.get(fold(label)), na_action="ignore")
    unknown = frame["site_id"].notna() & known.isna()
    for (path, label), rows in frame[unknown].groupby(["file", "site_id"]):
        finding = unknown_site(str(label), sites, len(rows), int(rows["row"].iloc[0]))
        register.findings.append(in_file(finding, str(path)))
    register.frame = REPLACEMENTS.conform(frame.assign(site_id=known)[~unknown])
    return register


def unknown_site(label: str, sites: dict[str, str], rows: int, first_row: int) -> Finding:
    """Rows set aside because their site is not in the register."""
    place = f"at row {first_row}" + (f" and {rows - 1:,} more" if rows > 1 else "")
    if not label:
        message = f"{place} has no site_id, so the readings are set aside. Fill it in."
        return Finding("unknown_site", "error", message, rows=rows, first_row=first_row)
    unpadded = [key for key in sites if key.lstrip("0") == fold(label).lstrip("0")]
    near = unpadded or get_close_matches(fold(label), list(sites), n=1, cutoff=0.65)
    advice = f'Did you mean "{sites[near[0]]}"? Correct' if near else "Correct"
    message = (
        f'{place} has the unknown site "{label[:60]}", which is not in the site register, so '
        f"it is set aside. {advice} the id, or add the site to the register."
    )
    return Finding("unknown_site", "error", message, label, rows=rows, first_row=first_row)


def _files(project: Project, table: Table) -> list[tuple[str, Source]]:
    found = []
    for source in project.settings.source:
        if source.table == table.name and source.path:
            paths = Pattern(source.path).files(project)
            if not paths:
                raise DataError(f"No file matches {source.path}, the source of {table.name}.")
            found += [(path, source) for path in paths]
    if found:
        return found
    paths = Pattern(f"inputs/{table.name}.*").files(project)
    paths = [
        path for path in paths if re.fullmatch(f"inputs/{table.name}{_TABLE_FILE}", path, re.I)
    ]
    if len(paths) > 1:
        raise DataError(f"{' and '.join(paths)} both claim to be {table.name}. Keep one.")
    return [(path, Source.model_validate({"table": table.name, "path": path})) for path in paths]


def _read(project: Project, table: Table) -> Register:
    register, records = Register(pd.DataFrame()), []
    max_bytes = project.settings.ingest.max_file_mb * 2**20
    for path, stated in _files(project, table):
        source = with_defaults(stated, project)
        request = Request(wanted_names(source), max_bytes, source.sheet, source.encoding)
        try:
            if (project.root / path).stat().st_size > max_bytes:
                raise too_large(max_bytes)
            data = (project.root / path).read_bytes()
            register.originals[path] = hashlib.sha256(data).hexdigest(), data
            for cells in read_tables(data, request):
                sheet = _Sheet(table, cells, source, project.settings.costs.currency)
                records += sheet.records(path)
                register.findings += sheet.findings
        except Unreadable as error:
            if table is SITES:
                raise DataError(f"{path} {error}.") from None
            # Without its replacements a site's media would seem older than it is.
            register.findings.append(
                Finding("broken_register", "error", f"{path} {error}.", file=path)
            )
    frame = pd.DataFrame(records, columns=[*table.names, "file", "row"], dtype=object)
    register.frame = table.conform(frame).astype({"file": "str", "row": "int64"})
    return register


class _Sheet:
    """One table of a register's file, being read."""

    def __init__(self, table: Table, cells: Cells, source: Source, currency: str) -> None:
        require_mapped(cells, source)
        self.table, self.source, self.currency = table, source, currency
        self.findings: list[Finding] = []
        self._notes: list[Finding] = []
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

    def _body(self, cells: Cells) -> Cells:
        """The table without its blank, unit, comment and total rows."""
        site_at, keep, skipped = self.places["site_id"], [], []
        for row, number in enumerate(cells.rows):
            texts = cells.texts(row)
            filled = [text for text in texts if text]
            if not filled:
                continue
            remark = re.match(r"#(\s|$)|```", filled[0]) or (
                len(filled) == 1 and (filled[0].startswith("#") or len(filled[0].split()) > 3)
            )
            total = is_summary(texts[site_at] or filled[0])
            units = (
                row < 2
                and texts[site_at] in ("", "-")
                and not re.search(r"(?<!m)\d", "".join(filled))
            )
            if remark or total or units or texts == cells.names:
                skipped.append(number)
            else:
                keep.append(row)
        if skipped:
            cause = "has a title, unit, comment or total, which is passed over"
            self._notes.append(about_rows("rows_skipped", "info", skipped, cause))
        picks = np.array(keep, np.int64)
        return replace(
            cells, columns=[c.take(picks) for c in cells.columns], rows=cells.rows[picks]
        )

    def records(self, path: str) -> list[dict[str, Any]]:
        records: list[dict[str, Any]] = [{"file": path, "row": row} for row in self.cells.rows]
        code = "broken_register" if self.table is SITES else "bad_row"
        spoilt = set()
        for name, at in self.places.items():
            column = self.table.column(name)
            values, wanted = self._values(column, at)
            for row, (record, value) in enumerate(zip(records, values, strict=True)):
                record[name], text = value, self.texts[row][at]
                if value is None and not _LEFT_BLANK.fullmatch(text):
                    site = record["site_id"]
                    place = f"{path}, row {record['row']}" + (f" (site {site})" if site else "")
                    message = f'{place}: {name} must be {wanted} (it is "{text[:60]}").'
                    if code == "bad_row":
                        message += " The row is set aside until it is mended."
                        spoilt.add(row)
                    self.findings.append(
                        Finding(code, "error", message, site, path, 1, int(record["row"]))
                    )
        for note in about_form(self.cells, [*self._notes, *self._unused_columns()]):
            self.findings.append(
                in_file(replace(note, code=code) if note.code == "bad_row" else note, path)
            )
        return [record for row, record in enumerate(records) if row not in spoilt]

    def _values(self, column: Column, at: int) -> tuple[list[Any], str]:
        """A column's values, None where it has none; and what a value should look like."""
        if column.kind == "text":
            texts = [texts[at] for texts in self.texts]
            if column.choices:
                texts = ["" if _LEFT_BLANK.fullmatch(t) else fold(t).rstrip(".") for t in texts]
            if column.name.endswith("_id"):
                texts = [re.sub(r"^(\d+)\.0$", r"\1", text) for text in texts]
            return [text or None for text in texts], "text"
        if not self.texts:
            return [], ""
        if column.kind == "date":
            return self._dates(at), "a date, such as 2024-01-31"
        money = column.unit == "currency"
        numbers = read_numbers(self.cells, at, self.source.decimal, money=money)
        self._notes += about_number(self.cells, at, numbers, np.zeros(0, np.int64))
        good = numbers.marks == Mark.NONE
        if column.kind == "integer":
            good &= (numbers.values == np.floor(numbers.values)) & (np.abs(numbers.values) < 2**53)
            whole = [int(v) if ok else None for v, ok in zip(numbers.values, good, strict=True)]
            return whole, "a whole number"
        values = numbers.values * self._scale(column, at)
        return [v if ok else None for v, ok in zip(values, good, strict=True)], "a plain number"

    def _dates(self, at: int) -> list[Any]:
        order = self.source.date_order or self._order_elsewhere(at)
        stamps = read_stamps(self.cells, [at], order)
        seconds = stamps.seconds.copy()
        if stamps.offsets is not None:
            aware = (stamps.offsets != NO_TIME) & (seconds != NO_TIME) & (seconds % DAY_S != 0)
            utc = seconds[aware] - stamps.offsets[aware]
            seconds[aware] = to_local(utc, self.source.timezone or "UTC")
        return [
            None if s == NO_TIME else pd.Timestamp(s // DAY_S * DAY_S, unit="s") for s in seconds
        ]

    def _order_elsewhere(self, at: int) -> str | None:
        """The order that the table's other date column shows, if this one shows none."""
        orders = {}
        for name, other in self.places.items():
            if self.table.column(name).kind == "date":
                try:
                    orders[other] = read_stamps(self.cells, [other], None).order
                except Unreadable as error:
                    if "is ambiguous" not in str(error):
                        raise
        return orders.get(at) or next(filter(None, orders.values()), None)

    def _scale(self, column: Column, at: int) -> float:
        """What turns the unit that the header gives into ours."""
        name = self.cells.names[at]
        stated = _PER_YEAR.sub("", stated_unit(self.whole, at))
        if column.unit.startswith("Ml") and stated:
            try:
                return VOLUME_UNITS[unit_named(stated, "volume")]
            except ValueError:
                pass
        elif column.unit != "currency" or fold(stated) in ("", fold(self.currency), *"£$€¥"):
            return 1.0
        if not stated:
            return 1.0
        ours = self.currency if column.unit == "currency" else column.unit
        raise Unreadable(f'has "{name}" in "{stated}". Give it in {ours}, and say so or nothing')

    def _unused_columns(self) -> list[Finding]:
        absent = {name_key(name): name for name in self.table.names if name not in self.places}
        findings = []
        for at, name in enumerate(self.cells.names):
            if not name or at in self.places.values() or name in self.source.where:
                continue
            near = get_close_matches(name_key(split_unit(name)[0]), list(absent), n=1, cutoff=0.7)
            message = f'has the column "{name[:60]}", which is not used.'
            if near:
                message += f" Did you mean {absent[near[0]]}?"
            findings.append(Finding("unused_column", "warning" if near else "info", message))
        return findings
