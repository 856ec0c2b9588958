"""What to do about the forecast: design, scenarios, levelling, and the plant around the filters."""

from lsr_core.decisions.assist import DutyAssist, UnitLifeLaw
from lsr_core.decisions.context import Context, Decision
from lsr_core.decisions.design import design_sites
from lsr_core.decisions.levelling import Schedule, level, smallest_cap_factor
from lsr_core.decisions.loadshare import LoadShareFit, fit_load_share, system_survival
from lsr_core.decisions.mixes import Design, Designs, best_designs
from lsr_core.decisions.plan import plan_replacements
from lsr_core.decisions.scenarios import compare_scenarios
from lsr_core.settings.decisions import DesignSettings, PlanSettings, Scenario

__all__ = [
    "Context",
    "Decision",
    "Design",
    "DesignSettings",
    "Designs",
    "DutyAssist",
    "LoadShareFit",
    "PlanSettings",
    "Scenario",
    "Schedule",
    "UnitLifeLaw",
    "best_designs",
    "compare_scenarios",
    "design_sites",
    "fit_load_share",
    "level",
    "plan_replacements",
    "smallest_cap_factor",
    "system_survival",
]
