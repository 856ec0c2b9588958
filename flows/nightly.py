"""The nightly flow: from a project's files to a published report."""

from datetime import date

from prefect import flow

from lsr_tasks import stages
from lsr_tasks.documents import present
from lsr_tasks.run import Run, whole


@flow(name="lsr-nightly")
def nightly(project_dir: str, as_of: date | None = None) -> str:
    """Publish the budget of the project in `project_dir`, and return the report's folder.

    `as_of` is the day at whose start the forecast begins: by default, today where the project is.
    """
    run = whole(Run.start(project_dir, as_of))
    facts = whole(stages.validate(run, whole(stages.ingest(run))))
    fitted, findings = stages.fit(run, facts)
    diagnostics = stages.check_fit(run, whole(fitted))
    forecast = stages.forecast(run, whole(fitted))
    tables = stages.tabulate(
        run, facts, whole(findings), whole(fitted), whole(diagnostics), whole(forecast)
    )
    tables, documents = present(run, facts, whole(tables))
    return str(stages.publish_report(run, facts, whole(tables), whole(documents)))
