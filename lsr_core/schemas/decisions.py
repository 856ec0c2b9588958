"""The tables of the decisions. A report has those whose inputs are present."""

from dataclasses import replace

from lsr_core.schemas.declaration import (
    SITE_ID,
    Column,
    amount,
    declare,
    money,
    optional,
    optional_amount,
    optional_money,
    share,
)
from lsr_core.schemas.outputs import BANK_ID, BUDGET, MEDIA, STAGE


def _signed(name: str, description: str, unit: str = "currency") -> Column:
    return Column(name, "number", description, unit)


_RANK = Column(
    "rank", "integer", "0 is today's design, 1 the best, then the runners-up.", minimum=0
)
_DESIGN = (
    Column("filters", "integer", "In all.", minimum=1),
    Column("mix", "text", "How many from each supplier."),
    amount("life_years", "Mean time between replacements.", "year"),
    amount("cost_per_year", "Long-run operating and replacement cost.", "currency/year"),
    _signed("saving_per_year", "Against today's design.", "currency/year"),
    optional(
        "fewest_for_peak",
        "integer",
        "The filters that the metered peak needs, with one out of service; null with no meters.",
        minimum=1,
    ),
    MEDIA,
    STAGE,
)
_DESIGN_TABLES = (
    declare(
        "design",
        "site, stage, kind of media and rank",
        SITE_ID,
        _RANK,
        *_DESIGN,
        key=("site_id", "stage", "media", "rank"),
    ),
    declare(
        "design_curve", "site, stage, kind and number of filters: its best mix", SITE_ID, *_DESIGN
    ),
    declare(
        "design_mix",
        "supplier in a row of `design`",
        SITE_ID,
        _RANK,
        Column("supplier", "text", "Who makes the media."),
        Column("filters", "integer", "How many have it.", minimum=1),
        MEDIA,
        STAGE,
    ),
)

_SCENARIO_BUDGET = replace(
    BUDGET,
    name="scenario_budget",
    one_row_per="scenario and period",
    columns=(
        Column("scenario", "text", "Its name, or `baseline`."),
        *BUDGET.columns,
        _signed("difference", "`expected_cost` less the baseline's."),
        _signed("difference_p10", "Of that difference, future by future."),
        _signed("difference_p90", "Of that difference, future by future."),
    ),
    key=("scenario", "period_start"),
)
_SCENARIO_TABLES = (
    _SCENARIO_BUDGET,
    replace(_SCENARIO_BUDGET, name="scenario_total", one_row_per="scenario: the whole years"),
    declare(
        "tornado",
        "factor, the strongest first",
        Column("factor", "text", "What is changed, everywhere."),
        share("share", "By how much, each way."),
        _signed("if_lower", "The change in the whole years' expected cost."),
        _signed("if_higher", "The change in the whole years' expected cost."),
    ),
    declare(
        "cost_sweep",
        "site, operating cost and horizon",
        SITE_ID,
        share("share_of_filter_cost", "C_O over C_r: 0.01 to 0.25."),
        money("operating_cost", "For one year, of the works' average filter."),
        amount("years_ahead", "5 to 25.", "year"),
        money("expected_cost", "C by then, undiscounted."),
    ),
)

_ACTION = (
    Column(
        "action",
        "text",
        "What to do. `scheduled` keeps to a stated interval.",
        choices=("bring_forward", "committed", "wear_out", "scheduled"),
    ),
    optional("replace_on", "date", "Unless the media wears out first."),
    money("planned_cost", "One replacement, with no premium."),
    share("chance_as_planned", "That the media lasts until then.", required=False),
    _signed("extra_cost", "Discounted, for all time, against no plan; below 0 saves."),
)
_PLAN_TABLES = (
    declare(
        "plan",
        "site: its first dated job, and the `extra_cost` of all its banks",
        SITE_ID,
        *_ACTION,
        key=("site_id",),
        may_be_empty=False,
    ),
    declare(
        "plan_banks",
        "bank",
        SITE_ID,
        BANK_ID,
        Column("filters", "integer", "How many it has.", minimum=1),
        *_ACTION,
        MEDIA,
        STAGE,
        key=("site_id", "bank_id"),
        may_be_empty=False,
    ),
    declare(
        "plan_years",
        "period",
        *BUDGET.columns[:3],
        optional_money("cap", "The cap that the plan fits; none for a partial year."),
        money("expected_spend", "On replacements, premiums included, by the renewal model."),
        money("simulated_spend", "The mean of an independent simulation of the plan."),
        money("simulation_error", "Its standard error."),
        money("p80", "Of the simulated spend."),
        share("chance_over_cap", "Simulated.", required=False),
        money("spend_without_plan", "Expected, with nothing brought forward."),
        share("chance_over_cap_without_plan", "Simulated.", required=False),
        may_be_empty=False,
    ),
    declare(
        "plan_summary",
        "plan",
        Column("fits", "boolean", "Whether it fits the cap that was asked for."),
        amount("cap_factor", "The cap that it fits, over that cap."),
        amount("premium", "What wearing out adds, as a share of a replacement's cost."),
        Column("brought_forward", "integer", "How many banks.", minimum=0),
        _signed("extra_cost", "Discounted, for all time, against no plan; below 0 saves."),
        money("optimality_gap", "No plan within the cap is cheaper by more than this."),
        may_be_empty=False,
    ),
)

_WORN_VOLUME = optional_amount(
    "worn_volume", "Expected to pass through media that is waiting; null with no flows.", "Ml"
)
_BACKLOG_TABLES = (
    declare(
        "backlog",
        "period",
        *BUDGET.columns[:3],
        optional_money("cap", "On the whole financial year's replacement spend."),
        money("expected_spend", "On replacements, under the cap."),
        money("spend_without_cap", "The budget's own, in the same futures."),
        money("backlog_cost", "Of the jobs that are waiting at the period's end, expected."),
        money("backlog_p80", "P80 of that."),
        amount("backlog_banks", "How many banks are waiting then, expected."),
        share("chance_of_backlog", "That any is."),
        _WORN_VOLUME,
        may_be_empty=False,
    ),
    declare(
        "backlog_sites",
        "site",
        SITE_ID,
        amount("criticality", "From the site register, or 1."),
        share("chance_of_waiting", "That any of its banks has to wait."),
        _WORN_VOLUME,
        key=("site_id",),
        may_be_empty=False,
    ),
    declare(
        "backlog_summary",
        "backlog",
        share("chance_of_waiting", "That any bank ever has to wait."),
        money("clear_cap", "The least yearly cap under which none does in 80% of futures."),
        may_be_empty=False,
    ),
)

_PAIR = Column("pair", "text", "Its name in the settings.")
_RULE = Column("rule", "text", "How to judge.", choices=("cut_off", "future_cost", "whole_cycle"))
_ASSIST_TABLES = (
    declare(
        "assist",
        "pair and rule",
        _PAIR,
        amount("age_years", "Of the main unit.", "year"),
        _RULE,
        Column("advice", "text", "If the assist unit fails now.", choices=("replace", "wait")),
        *(
            column
            for name in ("replace", "wait")
            for column in (
                money(f"{name}_cost", f"Expected if you {name}, over the time judged."),
                amount(f"{name}_years", "That time's expected length.", "year"),
                amount(f"{name}_cost_per_year", "The one over the other.", "currency/year"),
            )
        ),
        key=("pair", "rule"),
    ),
    declare(
        "assist_intervals",
        "span of the main unit's age in which a rule says to replace",
        _PAIR,
        _RULE,
        amount("from_years", "Its start.", "year"),
        optional_amount("to_years", "Its end; null if it has none.", "year"),
        ascending=("from_years", "to_years"),
    ),
    declare(
        "assist_curve",
        "pair and cut-off",
        _PAIR,
        amount("cut_off_years", "The assist unit is replaced only before this age.", "year"),
        amount("cost_per_year", "In the long run.", "currency/year"),
    ),
)

_GROUP = Column("group", "text", "From the failure log.")
_LOADSHARE_TABLES = (
    declare(
        "loadshare",
        "group",
        _GROUP,
        Column("units", "integer", "In a whole set.", minimum=2),
        Column("sets", "integer", "How many were watched.", minimum=1),
        Column("wholly_failed", "integer", "How many lost every unit.", minimum=0),
        optional_amount("statistic", "Likelihood ratio against the load making no difference."),
        share("p_value", "Small if load sharing matters.", required=False),
        optional_amount("mean_life_years", "Until the last unit fails, with no repair.", "year"),
        optional_amount("mean_life_low", "95% interval.", "year"),
        optional_amount("mean_life_high", "95% interval.", "year"),
        optional_amount("mean_life_without_sharing", "If the rate stayed at θ.", "year"),
        ascending=("mean_life_low", "mean_life_years", "mean_life_high"),
    ),
    declare(
        "loadshare_parameters",
        "group and parameter",
        _GROUP,
        Column("parameter", "text", "`theta`, a unit's failures a year; `r1`… multiply it."),
        Column("failures", "integer", "In that stage.", minimum=0),
        amount("set_years", "Spent in that stage.", "year"),
        optional_amount("estimate", "In closed form; null if no set reached the stage."),
        optional_amount("gauss_seidel", "By iteration."),
        optional_amount("low", "95% interval."),
        optional_amount("high", "95% interval."),
        ascending=("low", "estimate", "high"),
    ),
    declare(
        "loadshare_survival",
        "group and time",
        _GROUP,
        amount("years", "Since the set was whole.", "year"),
        share("survival", "That some unit still works, with no repair."),
        share("without_sharing", "The same if the rate stayed at θ."),
    ),
    declare(
        "loadshare_sensitivity",
        "group and combination of factors",
        _GROUP,
        amount("theta_factor", "0.7, 1 or 1.3."),
        amount("r1_factor", "0.7, 1 or 1.3."),
        optional_amount("r2_factor", "The same, on r2 and any after it; null for two units."),
        amount("mean_life_years", "Of the set.", "year"),
        share("survival", "At the fitted mean life."),
        share("gap_score", "The paper's score of the observed gaps: not a survival."),
    ),
)

DECISION_TABLES = (
    *_DESIGN_TABLES,
    *_SCENARIO_TABLES,
    *_PLAN_TABLES,
    *_BACKLOG_TABLES,
    *_ASSIST_TABLES,
    *_LOADSHARE_TABLES,
)
