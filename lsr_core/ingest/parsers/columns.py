"""Find our columns among a file's, and the unit of each."""

import re
from dataclasses import dataclass

from lsr_core.findings import CODES, Finding
from lsr_core.ingest.parsers.formats.cells import Cells, Request, Unreadable, distinct, split_unit
from lsr_core.project.settings.sources import Source
from lsr_core.project.settings.units import UNITS_OF, contradicts, is_unit, unit_named
from lsr_core.schemas.inputs import INPUTS, REPLACEMENTS


@dataclass(frozen=True)
class ValueColumn:
    """A column of values. In a table with a column for each site, it names the site and meter."""

    at: int
    measure: str
    site: str | None = None
    meter: str | None = None


def request_for(source: Source, max_bytes: int) -> Request:
    """List the names by which a source's header row, and its sheets of data, are recognised."""
    table = INPUTS[source.table]

    def theirs(*names: str) -> tuple[str, ...]:
        usual = {"timestamp": ("timestamp", "date", "time", "datetime")} | source.columns
        return tuple(one for name in names for one in usual.get(name, (name,)))

    if "timestamp" in table.names:
        required = [theirs("timestamp"), tuple(source.sites) or theirs(*source.measures)]
    else:
        required = [theirs(column.name) for column in table.columns if column.required]
        required += [theirs("workload", "replaced_on")] * (table is REPLACEMENTS)
    names = (*theirs(*table.names), *source.sites, *source.where)
    return Request(names, max_bytes, source.sheet, source.encoding, tuple(required))


def position(cells: Cells, source: Source, name: str) -> int | None:
    """Find one of our columns in a file. One that the source maps must be there."""
    theirs = source.columns.get(name, (name,))[0]
    at = cells.find(theirs)
    if at is None and name in source.columns:
        raise cells.lacking([theirs])
    return at


def require_mapped(cells: Cells, source: Source) -> None:
    """Raise Unreadable if a column that the source maps or selects by is absent."""
    named = [theirs for names in source.columns.values() for theirs in names] + [*source.where]
    if absent := [name for name in named if cells.find(name) is None]:
        raise cells.lacking(absent)


def stamp_positions(cells: Cells, source: Source) -> list[int]:
    """Find the column or columns that hold the time; empty if there are none."""
    spellings = [("timestamp",), ("datetime",), ("date", "time"), ("date",)]
    for names in [source.columns["timestamp"]] if "timestamp" in source.columns else spellings:
        found = [at for at in map(cells.find, names) if at is not None]
        if len(found) == len(names):
            return found
    return []


def value_columns(cells: Cells, source: Source) -> list[ValueColumn]:
    """Find the columns of values: one for each measure, or for each site in a wide table."""
    if source.sites:
        found = {name: cells.find(name) for name in source.sites}
        return [
            ValueColumn(at, source.measures[0], source.sites[name], name)
            for name, at in found.items()
            if at is not None
        ]
    places = {measure: position(cells, source, measure) for measure in source.measures}
    return [ValueColumn(at, measure) for measure, at in places.items() if at is not None]


def stated_unit(cells: Cells, at: int) -> str:
    """Return what the header, or a row under it, gives as a column's unit; empty if nothing."""
    name, bracketed = split_unit(cells.names[at])
    if is_unit(bracketed):
        return bracketed
    for text in cells.columns[at][:3].to_pylist():
        if isinstance(text, str) and is_unit(text):
            return text.strip()
    words = re.split(r"[_ ]+", name)
    for count in (3, 2, 1):
        # A lone last letter is more likely a label, as in "Filter L", than litres.
        ending = " ".join(words[-count:])
        if len(words) > count and len(ending) > 1 and is_unit(ending):
            return ending
    return bracketed


def column_unit(cells: Cells, column: ValueColumn, source: Source, findings: list[Finding]) -> str:
    """Decide the unit of a column's values: the source's, else the file's own, else our default."""
    if column.measure == "turbidity":
        return "NTU"
    stated, name = stated_unit(cells, column.at), cells.names[column.at]
    if source.unit:
        if contradicts(stated, source.unit):
            message = (
                f'gives "{name}" in {stated}, but its [[source]] says {source.unit}, which was '
                "used. Correct whichever is wrong."
            )
            findings.append(CODES.unit_conflict.found(message))
        return source.unit
    if not stated:
        default = next(iter(UNITS_OF[column.measure]))
        _refuse_unread_units(cells, source, default)
        return default
    try:
        return unit_named(stated, column.measure)
    except ValueError as error:
        place = " in its [[source]]" * ("set unit" in str(error))
        raise Unreadable(f'gives a unit for "{name}", but {error}{place}') from None


def _refuse_unread_units(cells: Cells, source: Source, default: str) -> None:
    """Refuse a file if an unread column, such as "UoM", contradicts the default unit."""
    middle = len(cells.rows) // 2
    for at in unread(cells, source):
        # A lone letter is more likely a flag than litres.
        if len(text := str(cells.columns[at][middle]).strip()) > 1 and is_unit(text):
            texts, _ = distinct(cells.columns[at])
            if other := next((one for one in texts if contradicts(one, default)), None):
                raise Unreadable(
                    f'has "{other}" in the column "{cells.names[at]}", which is not read. If that '
                    "is the values' unit, rename the column to unit; if not, set unit in its "
                    "[[source]]"
                )


def unread(cells: Cells, source: Source) -> list[int]:
    """Return the named columns that are none of ours."""
    ours = {position(cells, source, name) for name in INPUTS[source.table].names}
    return [at for at, name in enumerate(cells.names) if name and at not in ours]
