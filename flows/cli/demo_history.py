"""Give the demo a past, so that its first report has something to look back on."""

from dataclasses import replace
from datetime import date

from lsr_core.demo.spending import approval_day
from lsr_core.errors import DataError
from lsr_flows.cli.launch import prefect_for
from lsr_tasks.progress import log

_ORIGINS = 3
_NO_DECISIONS = {"design": None, "scenario": (), "plan": None, "assist": ()}


def publish_history(folder: str, today: date) -> None:
    """Publish and approve a budget from over a year ago, and a short backtest."""
    with prefect_for(folder) as project:
        from lsr_core.publishing.manifest import build_manifest
        from lsr_core.publishing.publish import publish
        from lsr_core.publishing.retention import pin
        from lsr_core.publishing.runs import PublishedRun, Runs
        from lsr_core.results.assemble import report_tables
        from lsr_flows.backtest import backtest
        from lsr_tasks.documents import present
        from lsr_tasks.run import Run

        # Decisions would take longer than all the rest, and nothing reads the old ones.
        settings = project.settings.model_copy(update=_NO_DECISIONS)
        past = Run(replace(project, settings=settings), approval_day(today))
        reports = Runs.reports(project)
        log.info("Making the budget that was approved on %s", past.as_of)
        tables, documents = present.fn(past, past.analysis, report_tables(past.analysis))
        manifest = build_manifest(past.loader.data, settings, past.stage_seconds)
        pin(reports, PublishedRun(publish(reports.location, tables, manifest, documents)).run_id)
        try:
            backtest(project.location, today, _ORIGINS)
        except DataError as reason:
            log.warning("Warning: This utility is too small to backtest. %s", reason)
        log.info("Making today's budget")
