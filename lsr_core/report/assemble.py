"""Gather every table of a report."""

from collections.abc import Sequence
from dataclasses import asdict

import pandas as pd

from lsr_core.decisions.context import Context, Decision
from lsr_core.decisions.nightly import decide
from lsr_core.facts import Facts
from lsr_core.findings import Finding
from lsr_core.forecast.network import NetworkForecast, forecast_network
from lsr_core.history import site_histories
from lsr_core.inference.diagnostics import Diagnostics, diagnose
from lsr_core.inference.network import NetworkFit, fit_network
from lsr_core.report.budget import budget_tables
from lsr_core.report.recorded import record_facts
from lsr_core.report.sites import implausible_lives, lives_beyond_prior, site_curves, site_summary
from lsr_core.settings import Settings
from lsr_core.streams import Streams
from lsr_core.tables.catalogue import as_declared
from lsr_core.tables.outputs import SITE_SCORES
from lsr_core.tables.parquet import quality_frame
from lsr_core.threads import one_blas_thread

Tables = dict[str, pd.DataFrame]

_BEARING = ("stale_feed", "implausible_workload", "meter_silent", "possible_double_count")


def compute_tables(facts: Facts, settings: Settings) -> Tables:
    """All the stages between validated facts and a report's tables, in this process."""
    streams = Streams(settings.seed)
    sites, findings = site_histories(facts, settings)
    fit = fit_network(sites, settings, streams)
    forecast = forecast_network(fit, settings, facts.as_of, streams)
    return report_tables(facts, findings, fit, diagnose(fit, settings, streams), forecast, settings)


@one_blas_thread
def report_tables(
    facts: Facts,
    history_findings: Sequence[Finding],
    fit: NetworkFit,
    diagnostics: Diagnostics,
    forecast: NetworkForecast,
    settings: Settings,
    decisions: Decision | None = None,
) -> Tables:
    """The decisions are made here unless they are given."""
    tables, forecast_checks = budget_tables(fit.sites, forecast, settings.costs.discount_rate)
    decisions = decisions or decide(Context(facts, settings, fit, forecast))
    checks = [*diagnostics.checks, *forecast_checks]
    modelled = [
        *history_findings,
        *fit.findings,
        *diagnostics.findings,
        *implausible_lives(fit, forecast),
        *lives_beyond_prior(fit, forecast, settings.life.prior),
        *(check.finding() for check in checks if not check.passed),
    ]
    # A repaired reading leaves a site's forecast sound; missing or doubtful data may not.
    bearing = [one for one in modelled if one.severity != "info"]
    bearing += [
        one
        for one in facts.findings
        if one.severity == "error" or (one.severity == "warning" and one.code in _BEARING)
    ]
    scores = SITE_SCORES.conform(pd.DataFrame(map(asdict, diagnostics.scores)))
    tables |= {
        "sites": site_summary(fit, forecast, bearing),
        "site_curves": site_curves(fit, forecast),
        **_model_tables(fit, scores),
        "diagnostics": pd.DataFrame([{**asdict(one), "passed": one.passed} for one in checks]),
        "site_scores": scores,
        **decisions.tables,
        **record_facts(facts),
        "quality": quality_frame(
            [*facts.findings, *modelled, *decisions.findings, *_labels(settings)]
        ),
    }
    return as_declared(tables)


def _model_tables(fit: NetworkFit, scores: pd.DataFrame) -> Tables:
    log_scores = scores.groupby("model")["log_score"].sum()
    models, parameters = [], []
    for component, part in (("life", fit.life), ("workload", fit.workload)):
        for candidate in part.candidates:
            names = {"component": component, "model": candidate.model}
            parameters += [{**names, **vars(parameter)} for parameter in candidate.parameters]
            models.append(
                {
                    **names,
                    **vars(candidate),
                    "aic": candidate.aic,
                    "selected": candidate.model == part.selected,
                    "log_score": log_scores.get(candidate.model),
                }
            )
    return {"models": pd.DataFrame(models), "parameters": pd.DataFrame(parameters)}


def _labels(settings: Settings) -> list[Finding]:
    labels = [Finding("project_note", "info", settings.note)] if settings.note else []
    if settings.simulated:
        labels.append(Finding("simulated", "info", "The inputs are simulated: no works is real."))
    return labels
