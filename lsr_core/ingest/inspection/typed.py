"""Recognise a site register or another typed table, and match its columns to ours."""

import re

import numpy as np

from lsr_core.ingest.inspection.profile import Column, Profiled
from lsr_core.ingest.parsers.formats.cells import bare_key, distinct, name_key
from lsr_core.ingest.parsers.formats.dates import DAY_S
from lsr_core.ingest.parsers.words import are_measures
from lsr_core.schemas.inputs import INPUTS, REPLACEMENTS
from lsr_core.schemas.optional_inputs import FILTERS, INSPECTIONS

# Each is searched for in a column's key, in this order; a column is taken only once.
_THEIRS = {
    "site_id": r"^(site|works|plant|wtw|wtp|asset)(id|code|ref|no|number|name)?$|^id$",
    "filters": r"^(no|num|number)?(of)?(rgfs|filters)$|filtercount",
    "filter_id": r"^(filter|rgf)s?(id|no|number|ref|name)?$",
    "replaced_on": r"(replaced|renewed|completed)(on|date)?$|(replacement|renewal)date|^date$",
    "inspected_on": r"^(date)?(inspected|inspection)(on|date)?$",
    "installed_on": r"install|mediadate|mediayear|lastreplaced",
    "filter_area": r"area(m2|ft2|sq)|filterarea",
    "operating_cost": r"opex|(operating|running)cost",
    "fixed_cost": r"(fixed|mobilisation)cost",
    "filter_cost": r"(media|filter)(cost|price)|(cost|price)perfilter",
    "annual_workload": r"annual|output|throughput|production",
    "workload": r"throughput|treated",
    "cost": r"cost|spend|paid",
    "name": r"name$",
    "reason": r"reason|cause",
    "media": r"^filtermedia$|^(filter)?media(type|kind)$|^(type|kind)ofmedia$",
    "stage": r"^(process|treatment|filtration)stage$",
    "job_id": r"^(job|workorder|wo)(id|no|number|ref)$|^workorder$",
    "grade": r"^condition(grade|score)?$",
}


def typed_columns(table: Profiled) -> tuple[str, dict[str, Column]] | None:
    """Name the input table that this is, with its column for each of ours; `None` for readings."""
    fitting = []
    for declared in (one for one in INPUTS.values() if "timestamp" not in one.names):
        found = _matched(table, declared.names)
        required = {column.name for column in declared.columns if column.required}
        test = _IS_IT.get(declared.name)
        if required <= set(found) and (test is None or test(table, found)):
            fitting.append((declared.name, found))
    return max(fitting, key=lambda one: len(one[1]), default=None)


def _is_log(table: Profiled, found: dict[str, Column]) -> bool:
    """Tell a replacement log from readings, which also have a site and a date."""
    if {found[name].key for name in ("replaced_on", "workload") if name in found} - {"date"}:
        dated = "replaced_on" in found and found["replaced_on"].key != "date"
        return dated or _is_sparse(table)
    return "replaced_on" in found and len(found) > 2 and _is_sparse(table)


def _lists_filters(table: Profiled, found: dict[str, Column]) -> bool:
    """Tell a filters table from a register, and from a log or readings that name filters."""
    sites, names = (distinct(table.cells.columns[found[n].at])[1] for n in ("site_id", "filter_id"))
    counts = found["filter_id"].key in ("filters", "rgfs") and found["filter_id"].kind == "number"
    if counts and len(set(sites)) == len(sites):
        return False
    # A few rows may be doubled by mistake, but readings repeat every filter.
    each_once = 4 * len(set(zip(sites, names, strict=True))) > 3 * len(sites)
    return each_once and (len(found) > 2 or not table.stamps)


def _is_of_inspections(_: Profiled, found: dict[str, Column]) -> bool:
    return "grade" in found or "years_left_low" in found


_IS_IT = {
    REPLACEMENTS.name: _is_log,
    FILTERS.name: _lists_filters,
    INSPECTIONS.name: _is_of_inspections,
}
"""The tables whose required columns other files have too, each with a further test."""


def _is_sparse(table: Profiled) -> bool:
    seconds = table.stamps[0].seconds if table.stamps else None
    return seconds is None or np.ptp(seconds) > 40 * DAY_S * (len(np.unique(seconds)) - 1)


def _matched(table: Profiled, names: list[str]) -> dict[str, Column]:
    found: dict[str, Column] = {}
    free = {one.at: one for one in table.columns}
    for name in names:
        own = (at for at in free if name_key(name) in map(bare_key, table.cells.labels_of(at)))
        if (at := next(own, None)) is not None:
            found[name] = free.pop(at)
    for name, pattern in _THEIRS.items():
        # A works' name will do for its id, if it has no other.
        ordered = sorted(free, key=lambda at: free[at].key.endswith("name"))
        alike = (at for at in ordered if re.search(pattern, free[at].key))
        if name in names and name not in found and (at := next(alike, None)) is not None:
            found[name] = free.pop(at)
    for name in found.keys() & {"media", "renewal"}:
        if are_measures(distinct(table.cells.columns[found[name].at])[0]):
            del found[name]
    return {name: found[name] for name in names if name in found}
