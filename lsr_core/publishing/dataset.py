"""The budget over time: a folder for each table, partitioned by as-of date as Hive does it."""

import io
import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import groupby

import pandas as pd
import pyarrow as pa

from lsr_core.common.filesystems import delete, read_bytes, write_bytes
from lsr_core.errors import LsrError
from lsr_core.project.folder import Project
from lsr_core.publishing.backends import as_of_in, backend_at
from lsr_core.publishing.manifest import table_metadata
from lsr_core.publishing.runs import PublishedRun, Runs
from lsr_core.schemas.declaration import Column, Table
from lsr_core.schemas.parquet import table_bytes
from lsr_core.schemas.registry import DECLARATIONS

log = logging.getLogger("lsr")

TABLES = ("budget_total", "budget", "region_budget", "site_budget", "period_total", "period")
_RUN_COLUMNS = (
    Column("run_id", "text", "The run that the row is from."),
    Column("currency", "text", "That run's currency."),
    Column("simulated", "boolean", "Whether its data is simulated."),
)
_FIGURES = map(DECLARATIONS["budget_total"].column, ("period_end", "expected_cost", "p10", "p90"))
_TOTALS = Table("_totals", "as-of date in the dataset", (*_RUN_COLUMNS, *_FIGURES))
"""Written last, it says which run each partition holds, and spares the page from reading each."""


def update_dataset(project: Project) -> None:
    """Give each as-of date the tables of its last run, including any that earlier nights missed."""
    place, held = project.output("dataset"), _held_totals(project)
    added = []
    for run, tables in _lacking(project, held, TABLES):
        for name in TABLES:
            location = f"{place}/{name}/as_of={as_of_in(run.run_id)}/data.parquet"
            if name in tables:
                table = DECLARATIONS[name]
                table = replace(table, columns=(*table.columns, *_RUN_COLUMNS))
                content = table_bytes(table, tables[name], table_metadata(run.manifest))
                write_bytes(location, content)
            else:
                delete(location)
        added.append(tables["budget_total"])
    if added:
        content = table_bytes(_TOTALS, _joined(held, added), {})
        write_bytes(f"{place}/{_TOTALS.name}.parquet", content)


def past_totals(project: Project) -> pd.DataFrame:
    """Return the total as of each date that has been published, whether or not its run is kept."""
    held = _held_totals(project)
    lacking = [tables["budget_total"] for _, tables in _lacking(project, held, ("budget_total",))]
    totals = _joined(held, lacking)
    return totals.assign(as_of=pd.to_datetime(totals["run_id"].str[:10]))


def _held_totals(project: Project) -> pd.DataFrame:
    with suppress(FileNotFoundError, pa.ArrowException):
        content = read_bytes(f"{project.output('dataset')}/{_TOTALS.name}.parquet")
        return _TOTALS.conform(pd.read_parquet(io.BytesIO(content)))
    return _TOTALS.empty()


def _lacking(
    project: Project, held: pd.DataFrame, names: tuple[str, ...]
) -> Iterator[tuple[PublishedRun, dict[str, pd.DataFrame]]]:
    """Read each date's last run, if it is later than the one held. A damaged one is passed over."""
    runs, known = Runs.reports(project), {as_of_in(one): one for one in held["run_id"]}
    for as_of, run_ids in groupby(backend_at(runs.location).run_ids(), key=as_of_in):
        newer = (one for one in reversed(list(run_ids)) if one > known.get(as_of, ""))
        if run := next(filter(None, map(runs.find, newer)), None):
            try:
                currency, simulated = run.settings().costs.currency, run.manifest["simulated"]
                labels = {"run_id": run.run_id, "currency": currency, "simulated": simulated}
                tables = {name: run.table(name).assign(**labels) for name in names if run.has(name)}
            except LsrError as error:
                log.warning("Warning: The budget's history lacks %s. %s", as_of, error)
            else:
                yield run, tables


def _joined(held: pd.DataFrame, added: list[pd.DataFrame]) -> pd.DataFrame:
    frames = [_TOTALS.conform(frame)[_TOTALS.names] for frame in (held, *added)]
    totals = pd.concat(frames).sort_values("run_id")
    return totals[~totals["run_id"].str[:10].duplicated(keep="last")].reset_index(drop=True)
