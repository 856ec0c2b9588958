"""The stages of the nightly flow. Each task computes one part of the run's lazy analysis."""

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE

from lsr_core.decisions.decision import Decision
from lsr_core.decisions.nightly import decide
from lsr_core.results.assemble import Tables, report_tables
from lsr_core.schemas.parquet import quality_frame
from lsr_core.validation.inputs import InputsRefused
from lsr_core.validation.results import check_report
from lsr_tasks.artifacts import show_quality
from lsr_tasks.faults import RETRY_IO
from lsr_tasks.progress import stage
from lsr_tasks.run import Run


@task(name="ingest", cache_policy=NO_CACHE, **RETRY_IO)
def ingest(run: Run) -> None:
    data = run.loader.ingested
    get_run_logger().info("%d sites, from %d inputs", len(data.sites), len(data.input_hashes))


@task(name="validate inputs", cache_policy=NO_CACHE)
def validate(run: Run) -> None:
    try:
        get_run_logger().info("%d findings on the inputs", len(run.loader.data.findings))
    except InputsRefused as refusal:
        show_quality(quality_frame(refusal.findings))
        raise


@task(name="fit", cache_policy=NO_CACHE)
def fit(run: Run) -> None:
    chosen = [part.selected or "not fitted" for part in (run.analysis.life, run.analysis.workload)]
    get_run_logger().info("life: %s; workload: %s", *chosen)


@task(name="diagnose", cache_policy=NO_CACHE)
def diagnose(run: Run) -> None:
    checks, _ = run.analysis.diagnostics
    get_run_logger().info("%d checks failed", sum(not check.passed for check in checks))


@task(name="forecast", cache_policy=NO_CACHE, **RETRY_IO)
def forecast(run: Run) -> None:
    get_run_logger().info("%d sites forecast", len(run.analysis.forecast))


@task(name="decide", cache_policy=NO_CACHE)
def weigh_decisions(run: Run) -> Decision:
    return decide(run.analysis)


@task(name="validate report", cache_policy=NO_CACHE)
def tabulate(run: Run, decisions: Decision) -> Tables:
    with stage("validate report", run.stage_seconds):
        tables = report_tables(run.analysis, decisions)
        check_report(tables, run.loader.data.sites["site_id"])
    return tables
