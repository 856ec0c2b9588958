"""Bridge a new budget from the last run and from the approved one."""

import logging
from typing import Any

import pandas as pd

from lsr_core.bridge.attribute import Bridge, Incomparable, build_bridge, check_comparable
from lsr_core.bridge.ends import End
from lsr_core.common.progress import Progress, no_progress
from lsr_core.errors import LsrError
from lsr_core.project.settings import Settings
from lsr_core.publishing.runs import PublishedRun, Runs
from lsr_core.schemas.changes import BASELINES, CHANGES, SITE_CHANGES
from lsr_core.schemas.declaration import Table

log = logging.getLogger("lsr")


def change_tables(
    runs: Runs, tonight: End, progress: Progress = no_progress
) -> dict[str, pd.DataFrame]:
    """Build `change_baselines`, `changes` and `site_changes`.

    A fault in an earlier run is recorded as that baseline's `problem`, and is not raised.
    """
    built: dict[str, Bridge] = {}
    baselines, changes, site_changes = [], [], []
    for baseline, find in (("previous", runs.latest), ("approved", runs.approved)):
        row: dict[str, Any] = {"baseline": baseline}
        try:
            if (run := find()) is None:
                continue
            row |= {"run_id": run.run_id, "as_of": pd.Timestamp(run.manifest["as_of"])}
            row |= run.table("budget_total")[["period_start", "period_end"]].iloc[0].to_dict()
            if run.run_id not in built:
                start = read_end(run, tonight.analysis.settings)
                built[run.run_id] = build_bridge(start, tonight, progress)
            changes.append(built[run.run_id].by_cause().assign(baseline=baseline))
            site_changes.append(built[run.run_id].by_site.assign(baseline=baseline))
        # A damaged run can raise anything, and tonight's budget does not depend on it.
        except Exception as error:
            row["problem"] = problem(error, runs)
            log.warning("No comparison with the %s run. %s", baseline, row["problem"])
        baselines.append(pd.DataFrame([row]))
    parts = (BASELINES, baselines), (CHANGES, changes), (SITE_CHANGES, site_changes)
    return {table.name: _joined(table, frames) for table, frames in parts}


def read_end(run: PublishedRun, other: Settings) -> End:
    """Read a published run as one end of a bridge, whose other end has the settings `other`."""
    check_comparable(run.settings(), other)
    if not run.has("input_sites"):
        raise Incomparable(f"The run as of {run.manifest['as_of']} has no record of its inputs.")
    return End.of_run(run)


def problem(error: Exception, runs: Runs) -> str:
    """Say why one of `runs` cannot be used, leaving out where they are kept."""
    if isinstance(error, LsrError):
        return str(error).replace(f"{runs.location}/", "")
    return (
        f"It could not be read ({type(error).__name__}). Its files may be out of reach, damaged, "
        "or from another version of lsr."
    )


def _joined(table: Table, frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table.empty(), *map(table.conform, frames)], ignore_index=True)
