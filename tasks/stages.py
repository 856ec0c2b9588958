"""The stages of the nightly flow, one task each."""

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE

from lsr_core.decisions.context import Context, Decision
from lsr_core.decisions.nightly import decide
from lsr_core.facts import Facts
from lsr_core.findings import Finding
from lsr_core.forecast.batches import forecast_in_batches
from lsr_core.forecast.network import NetworkForecast, forecast_network
from lsr_core.history import site_histories
from lsr_core.inference.diagnostics import Diagnostics, diagnose
from lsr_core.inference.network import NetworkFit, fit_network
from lsr_core.ingest import ingest_project
from lsr_core.quality.inputs import InputsRefused, validate_inputs
from lsr_core.quality.report import check_report
from lsr_core.report.assemble import Tables, report_tables
from lsr_core.tables.parquet import quality_frame
from lsr_core.workers import Cluster, workers_at
from lsr_tasks.artifacts import show_quality
from lsr_tasks.blocks import read_block
from lsr_tasks.faults import RETRY_IO
from lsr_tasks.progress import stage
from lsr_tasks.run import Run


@task(name="ingest", cache_policy=NO_CACHE, **RETRY_IO)
def ingest(run: Run) -> Facts:
    with (
        stage("ingest", run.stage_seconds) as progress,
        workers_at(run.project.settings.dask.scheduler) as workers,
    ):
        facts = ingest_project(
            run.project, run.as_of, progress=progress, read_block=read_block, workers=workers
        )
    get_run_logger().info("%d sites, from %d inputs", len(facts.sites), len(facts.input_hashes))
    return facts


@task(name="validate inputs", cache_policy=NO_CACHE)
def validate(run: Run, facts: Facts) -> Facts:
    with stage("validate inputs", run.stage_seconds):
        try:
            facts = validate_inputs(facts)
        except InputsRefused as refusal:
            show_quality(quality_frame(refusal.findings))
            raise
    get_run_logger().info("%d findings on the inputs", len(facts.findings))
    return facts


@task(name="fit", cache_policy=NO_CACHE)
def fit(run: Run, facts: Facts) -> tuple[NetworkFit, list[Finding]]:
    with stage("fit", run.stage_seconds):
        sites, findings = site_histories(facts, run.project.settings)
        fitted = fit_network(sites, run.project.settings, run.streams)
    chosen = (part.selected or "not fitted" for part in (fitted.life, fitted.workload))
    get_run_logger().info("life: %s; workload: %s", *chosen)
    return fitted, findings


@task(name="diagnose", cache_policy=NO_CACHE)
def check_fit(run: Run, fitted: NetworkFit) -> Diagnostics:
    with stage("diagnose", run.stage_seconds):
        return diagnose(fitted, run.project.settings, run.streams)


@task(name="forecast", cache_policy=NO_CACHE, **RETRY_IO)
def forecast(run: Run, fitted: NetworkFit) -> NetworkForecast:
    settings = run.project.settings
    with (
        stage("forecast", run.stage_seconds) as progress,
        workers_at(settings.dask.scheduler) as workers,
    ):
        if isinstance(workers, Cluster):
            return forecast_in_batches(fitted, settings, run.as_of, workers, progress)
        return forecast_network(fitted, settings, run.as_of, run.streams, progress=progress)


@task(name="decide", cache_policy=NO_CACHE)
def weigh_decisions(
    run: Run, facts: Facts, fitted: NetworkFit, futures: NetworkForecast
) -> Decision:
    with stage("decide", run.stage_seconds) as progress:
        return decide(Context(facts, run.project.settings, fitted, futures, progress))


@task(name="validate report", cache_policy=NO_CACHE)
def tabulate(
    run: Run,
    facts: Facts,
    findings: list[Finding],
    fitted: NetworkFit,
    diagnostics: Diagnostics,
    futures: NetworkForecast,
    decisions: Decision,
) -> Tables:
    settings = run.project.settings
    with stage("validate report", run.stage_seconds):
        tables = report_tables(facts, findings, fitted, diagnostics, futures, settings, decisions)
        check_report(tables, facts.sites["site_id"])
    return tables
