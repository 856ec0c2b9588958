"""The tasks of the backtest flow."""

from dataclasses import replace
from functools import partial

import pandas as pd

from lsr_core.analysis import Analysis
from lsr_core.backtest.methods import Row, score_window, summarise
from lsr_core.backtest.outcomes import Outcomes, Window
from lsr_core.common.runtime import Runtime
from lsr_core.errors import DataError
from lsr_core.findings import Finding
from lsr_core.results.assemble import Tables
from lsr_core.schemas.outputs import BACKTEST_TABLES
from lsr_core.schemas.parquet import quality_frame
from lsr_core.schemas.project_data import ProjectData
from lsr_core.validation.inputs import validate_inputs
from lsr_core.validation.results import check_tables
from lsr_tasks.faults import RETRY_IO
from lsr_tasks.progress import stage
from lsr_tasks.run import Run, uncached_task


@uncached_task("load the past", task_run_name="load as of {window.origin}", **RETRY_IO)
def load_origin(run: Run, window: Window) -> ProjectData:
    """Load the project as it stood at the window's origin.

    Files are parsed once, for the store. Cleaning is done afresh, as repairs and gap estimates must
    not draw on later readings.
    """
    with stage(f"load as of {window.origin}", run.stage_seconds):
        runtime = Runtime(run.project.settings.dask.scheduler, needs_cluster=True)
        # The user's own expectations are of today's data, not of what was known then.
        return validate_inputs(replace(run.loader, as_of=window.origin, runtime=runtime).ingested)


@uncached_task("forecast from the past", **RETRY_IO)
def score_origins(
    run: Run, outcomes: Outcomes, pasts: dict[Window, ProjectData], interval_years: float | None
) -> tuple[list[Row], list[Finding]]:
    """Score each method from each origin, side by side on this machine's cores or the cluster."""
    settings, runtime, rows, findings = run.project.settings, run.loader.runtime, [], []
    calls = [
        partial(score_window, Analysis(data, settings), outcomes, window, interval_years)
        for window, data in pasts.items()
    ]
    with runtime.stage("forecast from the past"), runtime.workers() as workers:
        for done, found in enumerate(workers.side_by_side(workers.call, calls), 1):
            rows += found[0]
            findings += found[1]
            runtime.progress(done, len(calls))
    return rows, findings


@uncached_task("validate scores")
def tabulate_scores(rows: list[Row], findings: list[Finding]) -> Tables:
    """Build and check the backtest's tables. Raise `DataError` if nothing was scored."""
    findings = list(dict.fromkeys(findings))
    if not rows:
        reasons = "".join(f"\n- {one.message}" for one in findings if one.severity != "info")
        raise DataError(f"No past date could be scored.{reasons}")
    scores = pd.DataFrame(rows)
    frames = (scores, summarise(scores), quality_frame(findings))
    tables = {t.name: t.conform(frame) for t, frame in zip(BACKTEST_TABLES, frames, strict=True)}
    check_tables(BACKTEST_TABLES, tables)
    return tables
