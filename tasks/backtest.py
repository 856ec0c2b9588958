"""The tasks of the backtest flow."""

from dataclasses import replace

import pandas as pd

from lsr_core.backtest.methods import Row, score_window, summarise
from lsr_core.backtest.outcomes import Outcomes, Window
from lsr_core.common.runtime import Runtime
from lsr_core.errors import DataError
from lsr_core.findings import Finding
from lsr_core.results.assemble import Tables
from lsr_core.schemas.outputs import BACKTEST_TABLES
from lsr_core.schemas.parquet import quality_frame
from lsr_core.validation.results import check_tables
from lsr_tasks.faults import RETRY_IO
from lsr_tasks.progress import stage
from lsr_tasks.run import Run, uncached_task


@uncached_task("forecast from the past", task_run_name="from {window.origin}", **RETRY_IO)
def score_origin(
    run: Run, outcomes: Outcomes, window: Window, interval_years: float | None
) -> tuple[list[Row], list[Finding]]:
    """Load the project as of the window's origin, and score each method's forecast from then."""
    with stage(f"forecast from {window.origin}", run.stage_seconds):
        # Ingested afresh: repairs and gap estimates must not draw on later readings either.
        runtime = Runtime(run.project.settings.dask.scheduler, needs_cluster=True)
        known = replace(run.loader, as_of=window.origin, runtime=runtime).analysis()
        return score_window(known, outcomes, window, interval_years)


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
