"""The backtest flow: how would past forecasts have fared?"""

from datetime import date

from prefect import flow

from lsr_core.backtest.outcomes import Outcomes
from lsr_core.publishing.runs import Runs
from lsr_tasks import stages
from lsr_tasks.alerts import alert_on_failure
from lsr_tasks.backtest import score_origin, tabulate_scores
from lsr_tasks.publishing import publish_run, remove_old_runs
from lsr_tasks.run import Run, quote


@flow(name="lsr-backtest", on_failure=[alert_on_failure], on_crashed=[alert_on_failure])
def backtest(
    project_dir: str,
    as_of: date | None = None,
    origins: int = 8,
    interval_years: float | None = None,
) -> str:
    """Score forecasts from up to `origins` anniversaries of `as_of`, and return their folder.

    `interval_years` is the N of "replace every N years": by default, the median life seen by then.
    """
    run = Run.start(project_dir, as_of)
    stages.ingest(quote(run))
    stages.validate(quote(run))
    outcomes = Outcomes(run.loader.data)
    rows, findings = [], []
    for window in outcomes.windows(run.project.settings.budget.years, origins):
        new_rows, new_findings = score_origin(quote(run), outcomes, window, interval_years)
        rows += new_rows
        findings += new_findings
    tables, backtests = tabulate_scores(quote(rows), quote(findings)), Runs.backtests(run.project)
    published = publish_run(quote(run), backtests, quote(tables), {})
    remove_old_runs(quote(run), backtests)
    return published.location
