"""The backtest flow: how would past forecasts have fared?"""

from datetime import date

from prefect import flow

from lsr_core.backtest.outcomes import Outcomes
from lsr_tasks import stages
from lsr_tasks.backtest import publish_backtest, score_origin
from lsr_tasks.run import Run, whole


@flow(name="lsr-backtest")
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
    facts = stages.validate(whole(run), whole(stages.ingest(whole(run))))
    outcomes = Outcomes(facts)
    rows, findings = [], []
    for window in outcomes.windows(run.project.settings.budget.years, origins):
        new_rows, new_findings = score_origin(whole(run), outcomes, window, interval_years)
        rows += new_rows
        findings += new_findings
    return str(publish_backtest(whole(run), whole(facts), whole(rows), whole(findings)))
