"""Describe an unfamiliar file, and draft the `[[source]]` that would read it."""

import json
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lsr_core.common.text import printable, tidy
from lsr_core.errors import DataError, SettingsError
from lsr_core.ingest.parsers.columns import stated_unit
from lsr_core.ingest.parsers.formats.cells import Cells, Request, Unreadable, distinct, name_key
from lsr_core.ingest.parsers.formats.containers import read_tables, too_large
from lsr_core.ingest.parsers.formats.dates import read_time
from lsr_core.ingest.parsers.formats.numbers import Mark, read_numbers
from lsr_core.ingest.parsers.formats.stamps import NO_TIME, read_stamps
from lsr_core.ingest.time_zones import shown
from lsr_core.project.folder import SETTINGS_FILE
from lsr_core.project.settings.sources import IngestSettings
from lsr_core.project.settings.units import FLOW_UNITS, UNITS_OF, is_unit, unit_named

_MOST_SHOWN = 60
_SITE_WORDS = ("siteid", "siteno", "site", "works", "plant", "station", "pointnotation", "point")
# Neither a turbine meter nor a venturi measures turbidity.
_TURBIDITY = r"turb(?!in)|ntu(?!r)|fnu|^result$"
_VALUE_WORDS = re.compile(rf"{_TURBIDITY}|reading|regist|stand$|volume|flow|total|^value$")
_EXTREME = re.compile(r"(?<![a-z])(max|min)(imum)?(?![a-z])", re.I)


@dataclass
class _Column:
    at: int
    name: str
    kind: str
    summary: str
    needs: str = ""
    """A setting without which it cannot be read."""
    rises: bool = False
    unit: str = ""
    legend: str = ""
    """The words that the lines above the header give to a column that is named by a code."""

    @property
    def words(self) -> str:
        return self.legend or self.name


def describe(file: Path) -> str:
    """Describe how the file would be read, ending in a block of TOML."""
    max_bytes = IngestSettings().max_file_mb * 2**20
    try:
        if file.stat().st_size > max_bytes:
            raise too_large(max_bytes)
        cells, *others = read_tables(file.read_bytes(), Request((), max_bytes))
    except OSError as error:
        raise SettingsError(f"{file} cannot be opened ({error.strerror}). Give a file.") from None
    except Unreadable as error:
        raise DataError(f"{file} {error}.") from None
    named = [at for at, name in enumerate(cells.names) if name]
    columns = [_profile(cells, at) for at in named[:_MOST_SHOWN]]
    form = {**cells.form, "rows": f"{len(cells.rows):,}"}
    if others:
        form["more"] = f"{len(others)} other tables, read in the same way"
    width = min(max((len(column.name) for column in columns), default=0), 44)
    lines = [
        str(file),
        *(f"  {key:<10} {value}" for key, value in form.items()),
        "",
        "Columns" + (f" (the first {_MOST_SHOWN})" if len(named) > _MOST_SHOWN else ""),
        *(f"  {one.name:<{width}}  {one.kind:<6}  {one.summary}" for one in columns),
        "",
        "# A draft for lsr.toml: check each line, then run `lsr check`.",
        *_draft(file, cells, columns),
    ]
    return "\n".join(map(printable, lines))


def _profile(cells: Cells, at: int) -> _Column:
    name = cells.names[at]
    texts, codes = distinct(cells.columns[at])
    filled = np.array([bool(tidy(text)) for text in texts], bool)[codes]
    if not filled.any():
        return _Column(at, name, "empty", "")
    sample = [tidy(texts[code]) for code in codes[filled][:200]]
    if np.mean([bool(re.match(r"\d\d?:\d\d", t) and read_time(t)) for t in sample]) > 0.5:
        return _Column(at, name, "time", f"such as {sample[len(sample) // 2]}")
    numeric = np.mean([bool(re.fullmatch(r"[-+<>]?[\d ]*[.,]?\d*", t)) for t in sample]) > 0.5
    may_be_dates = not numeric or re.search("date|time|stamp|datum", name, re.I)
    if may_be_dates and (dates := _dates(cells, at, int(filled.sum()))):
        return dates
    if numbers := _numbers(cells, at):
        return numbers
    examples = ", ".join(text[:30] for text in [*filter(None, map(tidy, texts[:4]))][:3])
    return _Column(at, name, "text", f"{len(texts):,} different: {examples}")


def _dates(cells: Cells, at: int, filled: int) -> _Column | None:
    try:
        stamps = read_stamps(cells, [at], None)
    except Unreadable:
        needs = '# date_order = "dmy"  # needed: "dmy" if the day comes first, "mdy" if the month'
        return _Column(at, cells.names[at], "date", "day and month order is not settled", needs)
    seconds = stamps.seconds[stamps.seconds != NO_TIME]
    if len(seconds) <= filled / 2:
        return None
    summary = f"{shown(seconds.min(), 'UTC')} to {shown(seconds.max(), 'UTC')}"
    summary += {"dmy": ", day first", "mdy": ", month first"}.get(stamps.order or "", "")
    summary += ", with offsets" if stamps.offsets is not None else ""
    return _Column(at, cells.names[at], "date", summary)


def _numbers(cells: Cells, at: int) -> _Column | None:
    column = _Column(at, cells.names[at], "number", "", unit=stated_unit(cells, at))
    column.legend = _legend(cells.preamble, column.name)
    try:
        numbers = read_numbers(cells, at, None)
    except Unreadable as error:
        needs = '# decimal = ","  # needed: "," if 1,234 is a little over one, else "."'
        unsettled = replace(column, summary="decimal mark is not settled", needs=needs)
        return unsettled if "ambiguous" in str(error) else None
    values = numbers.values[np.isfinite(numbers.values)]
    if len(values) <= np.count_nonzero(numbers.marks == Mark.UNREADABLE):
        return None
    moves = np.diff(values)[np.diff(values) != 0]
    column.rises = len(moves) > 2 and np.mean(moves > 0) > 0.9
    column.summary = f"{values.min():.10g} to {values.max():.10g}"
    column.summary += ", decimal comma" * (numbers.decimal == ",") + ", rising" * bool(column.rises)
    if missing := np.count_nonzero(np.isin(numbers.marks, (Mark.MISSING, Mark.UNREADABLE))):
        column.summary += f", {missing:,} without a value"
    column.summary += f": {column.legend}" * bool(column.legend)
    return column


def _legend(preamble: str, name: str) -> str:
    """Return the rest of the line that holds every part of a name such as 256630_63680_00008."""
    parts = set(name.split("_"))
    for line in preamble.splitlines() if all(map(str.isdigit, parts)) else []:
        if parts <= set(words := line.lstrip("#").split()):
            return " ".join(word for word in words if word not in parts)
    return ""


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _path_in_project(file: Path) -> str:
    file = file.absolute()
    root = next((one for one in file.parents if (one / SETTINGS_FILE).is_file()), None)
    return (file.relative_to(root) if root else file).as_posix()


def _measure(column: _Column) -> str:
    key = name_key(column.words)
    if re.search(_TURBIDITY, key):
        return "turbidity"
    try:
        is_flow = unit_named(column.unit) in FLOW_UNITS
    except ValueError:
        is_flow = bool(re.search("flow|rate|mgd", key))
    return "flow" if is_flow else "reading" if column.rises or key == "reading" else "volume"


def _value_rank(column: _Column) -> tuple[bool, bool, bool]:
    """Rank a column by how likely it is to be the readings.

    A day's highest or lowest would bias them.
    """
    named = bool(_VALUE_WORDS.search(name_key(column.words)))
    return named, not _EXTREME.search(column.words), is_unit(column.unit)


def _draft(file: Path, cells: Cells, columns: list[_Column]) -> list[str]:
    sites = (one for word in _SITE_WORDS for one in columns if name_key(one.name).endswith(word))
    site = next(sites, None)
    stamps = [one for one in columns if one.kind == "date"][:1]
    stamps += [one for one in columns if one.kind == "time"][:1]
    values = [one for one in columns if one.kind == "number" and one is not site]
    if not values or not stamps or stamps[0].kind != "date":
        return [
            "# No column of dates with a column of numbers was found, so this holds no readings.",
            "[[source]]",
            'table = "sites"  # or "replacements"',
            f"path = {_quoted(_path_in_project(file))}",
            f"columns = {{ site_id = {_quoted(site.name if site else 'COLUMN')} }}",
        ]
    value = max(values, key=_value_rank)
    measure = _measure(value)
    alike = [one for one in values if (one.unit, _measure(one)) == (value.unit, measure)]
    wide = site is None and len(alike) > 1
    names = [_quoted(one.name) for one in stamps]
    mapped = {"site_id": _quoted(site.name)} if site else {}
    mapped["timestamp"] = names[0] if len(names) == 1 else f"[{', '.join(names)}]"
    lines = [
        "[[source]]",
        f'table = "{"turbidity" if measure == "turbidity" else "meters"}"',
        f"path = {_quoted(_path_in_project(file))}",
        *([f"sheet = {_quoted(cells.form['sheet'])}"] if "sheet" in cells.form else []),
    ]
    if not _VALUE_WORDS.search(name_key(value.words)) and not is_unit(value.unit):
        lines.append("# The header does not say what the values are: check table and columns.")
    if wide:
        pairs = ", ".join(f'{_quoted(one.name)} = "SITE{k}"' for k, one in enumerate(alike, 1))
        lines.append(f"sites = {{ {pairs} }}  # give each column its site_id, or remove it")
        lines += [] if measure == "turbidity" else [f'measure = "{measure}"']
    else:
        mapped[measure] = _quoted(value.name)
        lines += [] if site else ['site = "SITE"  # its site_id in the register']
    if measure == "turbidity":
        for one in columns:
            if "qualifier" in name_key(one.name):
                mapped["qualifier"] = _quoted(one.name)
        lines += _selection(cells, columns)
    lines.append(f"columns = {{ {', '.join(f'{k} = {v}' for k, v in mapped.items())} }}")
    lines += [] if measure == "turbidity" else [_unit_line(value, measure)]
    return lines + [one.needs for one in (stamps[0], value) if one.needs]


def _selection(cells: Cells, columns: list[_Column]) -> list[str]:
    """Draft the `where` that picks turbidity from a laboratory's table of many determinands."""
    for column in columns:
        texts = distinct(cells.columns[column.at])[0] if column.kind == "text" else []
        found = [text for text in texts if "turbid" in text.lower()]
        if len(found) == 1 < len(texts):
            return [f"where = {{ {_quoted(column.name)} = {_quoted(found[0])} }}"]
    return []


def _unit_line(column: _Column, measure: str) -> str:
    try:
        return f'unit = "{unit_named(column.unit, measure)}"'
    except ValueError:
        # Left invalid on purpose: a default that slipped through would be a wrong budget.
        return f'unit = "?"  # one of {", ".join(UNITS_OF[measure])}'
