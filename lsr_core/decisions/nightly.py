"""The decisions that join a report: each one whose inputs the project has."""

from collections.abc import Callable

import pandas as pd

from lsr_core.decisions.context import Context, Decision
from lsr_core.decisions.design import design_sites
from lsr_core.decisions.failure_log import fit_failure_log
from lsr_core.decisions.pairs import advise_pairs
from lsr_core.decisions.plan import plan_replacements
from lsr_core.decisions.scenarios import compare_scenarios
from lsr_core.errors import LsrError
from lsr_core.findings import Finding
from lsr_core.settings.decisions import DesignSettings
from lsr_core.tables.plant import FAILURES, SUPPLIERS
from lsr_core.threads import one_blas_thread


@one_blas_thread
def decide(context: Context) -> Decision:
    """One that cannot be made is a finding: it must not hold up the budget."""
    facts, settings = context.facts, context.settings
    wanted: dict[str, Callable[[], Decision]] = {}
    if settings.design or len(facts.table(SUPPLIERS)):
        wanted["design"] = lambda: design_sites(context, settings.design or DesignSettings())
    if settings.scenario:
        wanted["scenario"] = lambda: compare_scenarios(context, settings.scenario)
    if plan := settings.plan:
        wanted["plan"] = lambda: plan_replacements(context, plan)
    if settings.assist:
        wanted["assist"] = lambda: advise_pairs(settings.assist, facts.as_of, None)
    if len(facts.table(FAILURES)):
        wanted["loadshare"] = lambda: fit_failure_log(facts)
    tables: dict[str, pd.DataFrame] = {}
    findings: list[Finding] = []
    for name, make in wanted.items():
        try:
            decision = make()
        except (LsrError, ArithmeticError, ValueError) as error:
            message = f"The report has no {name} section. {error}"
            findings.append(Finding("decision_skipped", "warning", message))
        else:
            tables |= decision.tables
            findings += decision.findings
    return Decision(tables, tuple(findings))
