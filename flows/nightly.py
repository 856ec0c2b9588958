"""The nightly flow: from a project's files to a published report."""

from datetime import date

from prefect import flow

from lsr_core.report.runs import Runs
from lsr_tasks import stages
from lsr_tasks.alerts import alert_on_failure, alert_on_report
from lsr_tasks.artifacts import summarise
from lsr_tasks.documents import present
from lsr_tasks.publishing import last_report, publish_run, remove_old_runs
from lsr_tasks.run import Run, whole


@flow(name="lsr-nightly", on_failure=[alert_on_failure], on_crashed=[alert_on_failure])
def nightly(project_dir: str, as_of: date | None = None) -> str:
    """Publish the budget of the project in `project_dir`, and return the report's folder.

    `as_of` is the day at whose start the forecast begins: by default, today where the project is.
    """
    started = Run.start(project_dir, as_of)
    run, reports = whole(started), Runs.reports(started.project)
    facts = whole(stages.validate(run, whole(stages.ingest(run))))
    fitted, findings = stages.fit(run, facts)
    diagnostics = stages.check_fit(run, whole(fitted))
    forecast = stages.forecast(run, whole(fitted))
    decisions = stages.weigh_decisions(run, facts, whole(fitted), whole(forecast))
    tables = stages.tabulate(
        run,
        facts,
        whole(findings),
        whole(fitted),
        whole(diagnostics),
        whole(forecast),
        whole(decisions),
    )
    previous = last_report(run)
    tables, documents = present(run, facts, whole(tables), whole(fitted))
    report = publish_run(run, reports, facts, whole(tables), whole(documents))
    summarise(run, whole(tables), whole(report))
    alert_on_report(run, whole(report), whole(previous))
    remove_old_runs(run, reports)
    return report.location
