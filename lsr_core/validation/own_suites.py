"""Run the user's own Great Expectations suites, and weigh each failure by its severity."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any

import pandas as pd

from lsr_core.common.filesystems import files_below, read_bytes
from lsr_core.common.text import printable
from lsr_core.errors import DataError, SettingsError
from lsr_core.findings import CODES, Finding
from lsr_core.findings.codes import Code
from lsr_core.ingest.parsers.formats.containers import is_litter
from lsr_core.project.folder import Project
from lsr_core.schemas.declaration import Table
from lsr_core.schemas.inputs import DAILY_TURBIDITY, DAILY_WORKLOAD, REPLACEMENTS, SITES
from lsr_core.schemas.optional_inputs import OPTIONAL_INPUTS
from lsr_core.schemas.outputs import BACKTEST_TABLES
from lsr_core.schemas.project_data import ProjectData
from lsr_core.schemas.registry import DECLARATIONS
from lsr_core.validation.suites import alone, plain, run_suite

_INPUTS = {
    table.name: table
    for table in (SITES, REPLACEMENTS, DAILY_WORKLOAD, DAILY_TURBIDITY, *OPTIONAL_INPUTS)
}
_RESULTS = {
    name: table
    for name, table in DECLARATIONS.items()
    if table not in BACKTEST_TABLES and not name.startswith(("input_", "daily_"))
}
_MEANT = {"meters": DAILY_WORKLOAD.name, "turbidity": DAILY_TURBIDITY.name}
_COLUMN_ARGUMENTS = ("column", "column_A", "column_B", "column_list")
_MOST_SITES = 5


@dataclass(frozen=True)
class Suite:
    """One file of expectations, as it was written, and the table that it checks."""

    file: str
    table: Table
    written: list[dict[str, Any]]

    @property
    def checks_input(self) -> bool:
        return self.table in _INPUTS.values()

    def expectations(self) -> list[Any]:
        """Build the expectations afresh, as each can belong to only one of GX's suites."""
        from great_expectations.expectations.expectation_configuration import (
            ExpectationConfiguration,
        )

        built = []
        for number, one in enumerate(self.written, 1):
            try:
                stated = {
                    key: one[key] for key in ("severity", "description", "notes") if key in one
                }
                kind = one.get("type") or one["expectation_type"]
                built.append(
                    ExpectationConfiguration(kind, dict(one["kwargs"]), **stated).to_domain_obj()
                )
            except Exception as error:  # GX raises many kinds
                cause = " ".join(str(error).split())[:200]
                raise SettingsError(
                    f"{self.file}, expectation {number}, is not one that Great Expectations can "
                    f"build ({type(error).__name__}: {cause}). Correct its type and kwargs."
                ) from None
        return built


def input_frames(data: ProjectData) -> dict[Table, pd.DataFrame]:
    """Return each input table that the project has."""
    given = {name: getattr(data, name, data.optional.get(name)) for name in _INPUTS}
    return {_INPUTS[name]: frame for name, frame in given.items() if frame is not None}


class OwnSuites:
    """A project's own suites. `ran` holds each that has been run, with its rows."""

    def __init__(self, project: Project) -> None:
        self._project = project
        self.ran: dict[str, tuple[Suite, pd.DataFrame]] = {}

    @cached_property
    def _suites(self) -> list[Suite]:
        if (folder := self._project.settings.quality.suites) is None:
            return []
        place = self._project.locate(folder)
        names = sorted(
            one
            for one in files_below(place)
            if one.lower().endswith(".json") and not is_litter(one)
        )
        if not names:
            raise SettingsError(
                f"quality.suites is {folder}, but {place} holds no JSON file. Save each suite "
                "there under the name of its table, such as daily_workload.json."
            )
        suites = [
            _read(f"{folder.rstrip('/')}/{one}", read_bytes(f"{place}/{one}")) for one in names
        ]
        for suite in suites:
            suite.expectations()  # a slip in a report's suite is told before the fit, not after
        return suites

    def check_inputs(self, data: ProjectData) -> list[Finding]:
        """Check the inputs. A critical failure is a finding that stops the run."""
        frames = input_frames(data)
        suites, code = (one for one in self._suites if one.checks_input), CODES.expectation_failed
        return [found for one in suites for found in self._run(one, frames.get(one.table), code)]

    def check_report(self, tables: Mapping[str, pd.DataFrame]) -> list[Finding]:
        """Check a report's tables. Raises DataError on any critical failure."""
        findings: list[Finding] = []
        for suite in (one for one in self._suites if not one.checks_input):
            findings += self._run(suite, tables.get(suite.table.name), CODES.result_unexpected)
        if fatal := [printable(one.message) for one in findings if one.severity == "error"]:
            lead = "The results fail your own expectations, so the last report stands:"
            raise DataError("\n  - ".join([lead, *fatal]))
        return findings

    def _run(self, suite: Suite, frame: pd.DataFrame | None, lesser: Code) -> Iterator[Finding]:
        """Yield a finding for each failure. A table that the project lacks has no rows."""
        frame = suite.table.empty() if frame is None else frame.reset_index(drop=True)
        self.ran[suite.file] = suite, frame
        with alone():
            results = run_suite(suite.table.name, suite.expectations(), plain(suite.table, frame))
        for result in (result for result in results if not result.success):
            # As in Great Expectations, one that could not be run is critical whatever it says.
            severity = (
                result.expectation_config.severity
                if result.result or not _raised(result)
                else "critical"
            )
            code = CODES.expectation_stops if severity == "critical" else lesser
            rows = frame.iloc[sorted(map(int, result.result.get("unexpected_index_list") or ()))]
            sites = rows["site_id"].dropna().unique().tolist() if "site_id" in rows else []
            message = (
                f"{suite.file}: {_described(result, suite.table)} {_where(result, rows, sites)}"
            )
            only = sites[0] if len(sites) == 1 else None
            yield code.found(message, only, rows=len(rows) or None, info=severity == "info")


def _read(file: str, content: bytes) -> Suite:
    try:
        written = [dict(one) for one in json.loads(content)["expectations"]]
    except (ValueError, KeyError, TypeError) as error:
        line = f", at line {error.lineno}," if isinstance(error, json.JSONDecodeError) else ""
        raise SettingsError(
            f"{file}{line} is not a Great Expectations suite. "
            "Write it as json.dumps(suite.to_json_dict())."
        ) from None
    name = PurePosixPath(file).name.lower().partition(".")[0]
    table = _INPUTS.get(name.removeprefix("input_"))
    # The site register and one of the report's tables have the same name.
    if table is None or (
        name in _RESULTS and _columns(written) & (set(_RESULTS[name].names) - set(table.names))
    ):
        table = _RESULTS.get(name)
    if table is None:
        near = _MEANT.get(name) or next(iter(get_close_matches(name, [*_INPUTS, *_RESULTS])), None)
        advice = f"Did you mean {near}.json?" if near else "See docs/dictionary.md for the names."
        raise SettingsError(f"{file} is not named after a table that lsr can check. {advice}")
    return Suite(file, table, written)


def _columns(written: list[dict[str, Any]]) -> set[str]:
    arguments = [one["kwargs"] for one in written if isinstance(one.get("kwargs"), dict)]
    values = [given[key] for given in arguments for key in _COLUMN_ARGUMENTS if key in given]
    return {
        str(name) for value in values for name in (value if isinstance(value, list) else [value])
    }


def _raised(result: Any) -> bool:
    info = result.exception_info or {}
    return bool(info.get("raised_exception", bool(info)))


def _described(result: Any, table: Table) -> str:
    config = result.expectation_config
    stated = (f"{key}={value}" for key, value in config.kwargs.items() if key != "batch_id")
    words = config.description or f"{config.type}({', '.join(stated)[:200]})"
    if _raised(result):
        absent = sorted(_columns([{"kwargs": config.kwargs}]) - set(table.names))
        return f"{words} could not be run" + (
            f", as {table.name} has no {absent[0]}." if absent else "."
        )
    return f"{table.name} fails {words}"


def _where(result: Any, rows: pd.DataFrame, sites: list[str]) -> str:
    if _raised(result):
        return "Correct it."
    if rows.empty:
        return f"with {str(result.result.get('observed_value', 'what it has'))[:200]}."
    first, words = rows.iloc[0], f"in {len(rows):,} row{'s' * (len(rows) > 1)}"
    if sites:
        words += (
            f", at {', '.join(sites[:_MOST_SITES])}{' and others' * (len(sites) > _MOST_SITES)}"
        )
    if "row" in rows and "file" in rows:
        return f"{words}. The first is {first['file']}, row {first['row']}."
    return f"{words}. The first is of {first['date']:%Y-%m-%d}." if "date" in rows else f"{words}."
