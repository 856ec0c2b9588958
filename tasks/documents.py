"""The task that makes a report's files for people."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from lsr_core.facts import Facts
from lsr_core.inference.network import NetworkFit
from lsr_core.quality.report import check_tables
from lsr_core.report.assemble import Tables
from lsr_core.report.bridge.baselines import change_tables
from lsr_core.report.bridge.ends import Basis, End
from lsr_core.report.content import Content
from lsr_core.report.lives import life_records
from lsr_core.report.page.backtest import Backtest
from lsr_core.report.page.render import render_page
from lsr_core.report.runs import Runs
from lsr_core.report.workbook import render_workbook
from lsr_core.tables.changes import CHANGE_TABLES
from lsr_tasks.faults import RETRY_IO
from lsr_tasks.progress import stage
from lsr_tasks.run import Run


@task(name="present", cache_policy=NO_CACHE, **RETRY_IO)
def present(
    run: Run, facts: Facts, tables: Tables, fitted: NetworkFit | None = None
) -> tuple[Tables, dict[str, bytes]]:
    """The tables to publish, and the other files by name. `fitted` saves fitting again."""
    settings = run.project.settings
    with stage("compare", run.stage_seconds) as progress:
        tonight = End(Basis(facts, settings, fitted), tables["site_budget"], tables["budget_total"])
        tables = {
            **tables,
            **change_tables(Runs.reports(run.project), tonight, progress),
            "lives": life_records(tonight.basis.histories),
        }
        check_tables(CHANGE_TABLES, tables)
    with stage("write documents", run.stage_seconds):
        content = Content(tables, settings, facts.as_of)
        page = render_page(content, Backtest.latest(Runs.backtests(run.project)))
        return tables, {"report.html": page, "budget.xlsx": render_workbook(content)}
