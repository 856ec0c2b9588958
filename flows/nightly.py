"""The nightly flow: from a project's files to a published report."""

from datetime import date

from prefect import flow

from lsr_core.publishing.runs import Runs
from lsr_tasks import stages
from lsr_tasks.alerts import alert_on_failure, alert_on_report
from lsr_tasks.artifacts import summarise
from lsr_tasks.documents import present
from lsr_tasks.publishing import last_report, publish_run, remove_old_runs
from lsr_tasks.run import Run, quote


@flow(name="lsr-nightly", on_failure=[alert_on_failure], on_crashed=[alert_on_failure])
def nightly(project_dir: str, as_of: date | None = None) -> str:
    """Publish the budget of the project in `project_dir`, and return the report's folder.

    `as_of` is the day at whose start the forecast begins: by default, today where the project is.
    """
    started = Run.start(project_dir, as_of)
    run, reports = quote(started), Runs.reports(started.project)
    stages.ingest(run)
    stages.validate(run)
    stages.fit(run)
    stages.diagnose(run)
    stages.forecast(run)
    tables = stages.tabulate(run, quote(stages.weigh_decisions(run)))
    previous = last_report(run)
    tables, documents = present(run, quote(started.analysis), quote(tables))
    report = publish_run(run, reports, quote(tables), quote(documents))
    summarise(run, quote(tables), quote(report))
    alert_on_report(run, quote(report), quote(previous))
    remove_old_runs(run, reports)
    return report.location
