"""The decisions that join a report: each one whose inputs the project has."""

from collections.abc import Callable

import pandas as pd

from lsr_core.analysis import Analysis
from lsr_core.common.threads import one_blas_thread
from lsr_core.decisions.backlog import backlog_under
from lsr_core.decisions.decision import Decision
from lsr_core.decisions.design import design_sites
from lsr_core.decisions.failure_log import fit_failure_log
from lsr_core.decisions.pairs import advise_pairs
from lsr_core.decisions.plan import plan_replacements
from lsr_core.decisions.scenarios import compare_scenarios
from lsr_core.errors import LsrError
from lsr_core.findings import CODES, Finding
from lsr_core.project.settings.decisions import DesignSettings
from lsr_core.schemas.optional_inputs import FAILURES, SUPPLIERS


@one_blas_thread
def decide(context: Analysis) -> Decision:
    """Make each decision that the project asks for, and give only their own findings.

    One that the inputs or settings rule out is a warning, so that it does not hold up the budget.
    """
    data, settings = context.data, context.settings
    wanted: dict[str, Callable[[], Decision]] = {}
    if settings.design or len(data.table(SUPPLIERS)):
        wanted["design"] = lambda: design_sites(context, settings.design or DesignSettings())
    if settings.scenario:
        wanted["scenario"] = lambda: compare_scenarios(context, settings.scenario)
    if plan := settings.plan:
        wanted["plan"] = lambda: plan_replacements(context, plan)
        wanted["backlog"] = lambda: backlog_under(context, plan.cap)
    if settings.assist:
        wanted["assist"] = lambda: advise_pairs(settings.assist, data.as_of, None)
    if len(data.table(FAILURES)):
        wanted["loadshare"] = lambda: fit_failure_log(data)
    tables: dict[str, pd.DataFrame] = {}
    findings: list[Finding] = []
    reported = set(context.findings)
    for name, make in wanted.items():
        try:
            decision = make()
        except LsrError as error:
            message = f"The report has no {name} section. {error}"
            findings.append(CODES.decision_skipped.found(message))
        else:
            tables |= decision.tables
            findings += [one for one in decision.findings if one not in reported]
    return Decision(tables, tuple(findings))
