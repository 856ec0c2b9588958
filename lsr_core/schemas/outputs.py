"""The tables of a report and of a backtest."""

from dataclasses import replace

from lsr_core.schemas import REMAINING_PERCENTS
from lsr_core.schemas.declaration import (
    SITE_ID,
    Column,
    Table,
    amount,
    declare,
    money,
    optional,
    optional_amount,
    optional_money,
    share,
)
from lsr_core.schemas.inputs import DAILY_TURBIDITY, DAILY_WORKLOAD, QUALITY, RENEWALS

PERCENTS = (10, 50, 80, 90)
NO_REGION = "(no region)"
NO_MEDIA = "(not named)"
OUTLOOK_YEARS = 25

REPLACEMENT_PERCENTILES = tuple(
    optional_money(f"replacement_p{n}", f"P{n} of replacement spend alone.") for n in PERCENTS
)
SHARES_OF_SPREAD = tuple(
    share(f"{name}_share", f"Of the variance of the cost: {words}.", required=False)
    for name, words in (
        ("timing", "the luck of when each bank wears out"),
        ("model", "doubt about mean lives and demand"),
        ("price", "`costs.uncertainty`"),
    )
)


def _budget(name: str, one_row_per: str, *owner: Column) -> Table:
    return declare(
        name,
        one_row_per,
        *owner,
        Column("period_start", "date", "The period's first day."),
        Column("period_end", "date", "The period's last day."),
        Column("partial", "boolean", "True for what is left of the current financial year."),
        money("operating_cost", "Running the filters."),
        money("replacement_cost", "Expected spend on new media."),
        money("expected_cost", "The two together."),
        amount("expected_replacements", "Expected number of banks' replacements."),
        money("present_value", "`expected_cost` discounted to the as-of date."),
        *(money(f"p{n}", f"The cost is at most this in {n}% of futures.") for n in PERCENTS),
        money("simulated_mean", "The futures' mean cost: a check on `expected_cost`."),
        money("simulation_error", "The standard error of `simulated_mean`."),
        optional_amount("expected_filters_replaced", "Expected number of filters given new media."),
        *REPLACEMENT_PERCENTILES,
        optional_amount(
            "planned_replacements",
            "Those of `expected_replacements` that are committed or planned; the rest are worn.",
        ),
        optional_money("cash_cost", "`expected_cost` in money of the day."),
        key=(*(column.name for column in owner), "period_start"),
        ascending=tuple(f"p{percent}" for percent in PERCENTS),
        may_be_empty=False,
    )


_REGION = Column("region", "text", f"From the site register; `{NO_REGION}` where it is blank.")

BUDGET = _budget("budget", "period")
BUDGET_TOTAL = replace(
    _budget("budget_total", "report: the whole years together"),
    columns=BUDGET.columns + SHARES_OF_SPREAD,
)
OUTLOOK = _budget("outlook", f"whole financial year, for {OUTLOOK_YEARS} years")
SITE_BUDGET = _budget("site_budget", "site and period", SITE_ID)
REGION_BUDGET = _budget("region_budget", "region and period", _REGION)
MEDIA_BUDGET = _budget(
    "media_budget",
    "kind of media and period",
    Column("media", "text", f"The kind of media; `{NO_MEDIA}` where no input names it."),
)

SITE_CURVES = declare(
    "site_curves",
    "site and month, over 25 years",
    SITE_ID,
    amount("years_ahead", "From the as-of date.", "year"),
    share("failure_probability", "F*: the chance that the next bank has gone by then."),
    amount("expected_replacements", "m*: expected replacements of banks by then."),
    money("expected_cost", "C: expected cost by then, undiscounted."),
    key=("site_id", "years_ahead"),
    ascending=("failure_probability", "expected_replacements"),
    may_be_empty=False,
)

MEDIA = optional("media", "text", "The kind of media; null where no input names it.")
STAGE = optional("stage", "text", "The stage of treatment; by default, its media.")
_INSTALLED_ON = optional("installed_on", "date", "When the media entered service.")
_BASIS = Column(
    "basis", "text", "What is known of the media.", choices=("workload", "age", "unknown")
)
_REMAINING = tuple(
    optional_amount(
        f"remaining_years_p{percent}",
        f"The next replacement has come by then in {percent}% of futures; null if it never does.",
        "year",
    )
    for percent in REMAINING_PERCENTS
)

SITE_SUMMARY = declare(
    "sites",
    "site",
    SITE_ID,
    optional("name", "text", "From the site register."),
    _REGION,
    Column("filters", "integer", "In all its stages.", minimum=1),
    optional_amount("turbidity", "Time-weighted mean; null if unknown.", "NTU"),
    optional_amount(
        "annual_workload",
        "The rate that the forecast starts from; null if no site has one.",
        "Ml/year",
    ),
    replace(_INSTALLED_ON, note="With several banks, that of the oldest."),
    optional_amount(
        "workload_to_date",
        "What today's media has treated.",
        "Ml",
        note="Water that passes through two stages counts twice.",
    ),
    optional_amount("workload_estimated", "The part of it that is estimated.", "Ml"),
    replace(_BASIS, note="With several banks, the least that is known of any."),
    Column("status", "text", "`ok`, or the codes of the findings that bear on the forecast."),
    Column("life_source", "text", "Where the life comes from.", choices=("fitted", "expert")),
    Column(
        "workload_source",
        "text",
        "Where the rate comes from.",
        choices=("meters", "register", "log", "network", "expert", "none"),
    ),
    optional_amount(
        "mean_life_years",
        "Of new media, at today's rate.",
        "year",
        note="The mean life is itself uncertain: this is its posterior median. It is that of the "
        "works' main media, and is cut short by any planned jobs.",
    ),
    *_REMAINING,
    optional("banks", "integer", "How many rows the site has in `banks`.", minimum=1),
    optional("opens_on", "date", "From the site register."),
    optional("closes_on", "date", "From the site register."),
    key=("site_id",),
    ascending=tuple(column.name for column in _REMAINING),
    may_be_empty=False,
)

BANK_ID = Column(
    "bank_id",
    "text",
    "`all`, or its filters' ids joined by `+`; `others` are those that the log never names.",
)

BANKS = declare(
    "banks",
    "bank: filters that are replaced together",
    SITE_ID,
    BANK_ID,
    Column("filters", "integer", "How many it has.", minimum=1),
    _INSTALLED_ON,
    *_REMAINING,
    optional_amount("workload_to_date", "What its media has treated.", "Ml"),
    _BASIS,
    optional("inspected_on", "date", "The latest inspection of its media."),
    optional("committed_on", "date", "The date agreed for its replacement."),
    money("job_cost", "The list price of one replacement of it."),
    amount("expected_replacements", "In the budget's whole years."),
    optional_money("contract_cost", "Agreed for the next, in real terms."),
    optional("held", "boolean", "Whether it waits for `committed_on`, even if worn out."),
    optional_amount("life_used", "Its wear so far, over its mean life."),
    MEDIA,
    STAGE,
    optional(
        "renewal",
        "text",
        "How the filters of its stage are renewed: as stated, or as the log shows.",
        choices=RENEWALS,
    ),
    optional_amount("replace_every_years", "Its stated interval, if it has one.", "year"),
    optional_amount("mean_life_years", "As in `sites`, for its own kind of media.", "year"),
    key=("site_id", "bank_id"),
    ascending=SITE_SUMMARY.ascending,
    may_be_empty=False,
)

_COMPONENT = Column("component", "text", "What is modelled.", choices=("life", "workload"))
_MODEL = Column("model", "text", "The candidate's name.")

MODELS = declare(
    "models",
    "candidate model",
    _COMPONENT,
    _MODEL,
    optional("log_likelihood", "number", "Maximised, with constants; null if not fitted."),
    optional("aic", "number", "Lower is better, within a component."),
    Column("selected", "boolean", "Whether the forecast uses it."),
    Column(
        "status",
        "text",
        "Whether its likelihood has a maximum, or an expert's values stand in.",
        choices=("fitted", "not_fitted", "expert"),
    ),
    optional("free_parameters", "integer", "How many the AIC counts.", minimum=0),
    optional("log_score", "number", "The sum of its `site_scores`; higher is better."),
    optional("note", "text", "Why it was not fitted, or what stood in."),
    key=("component", "model"),
)

PARAMETERS = declare(
    "parameters",
    "parameter of a candidate",
    _COMPONENT,
    _MODEL,
    optional("site_id", "text", "Null for the network."),
    Column("parameter", "text", "Its name, as in the model's documentation."),
    Column("estimate", "number", "By maximum likelihood; failing that, the posterior median."),
    optional_amount("std_error", "From the likelihood's curvature."),
    optional("posterior_p10", "number", "The low end of what the forecast draws."),
    optional("posterior_p90", "number", "The high end of what the forecast draws."),
    ascending=("posterior_p10", "posterior_p90"),
)

DIAGNOSTICS = declare(
    "diagnostics",
    "check",
    Column("component", "text", "What is checked.", choices=("life", "workload", "forecast")),
    Column("check", "text", "The check's name, and the code of its warning."),
    optional("site_id", "text", "Null for the network."),
    Column("value", "number", "What was found."),
    optional("low", "number", "The least that passes."),
    optional("high", "number", "The most that passes."),
    Column("passed", "boolean", "False raises a warning in `quality`."),
)

SITE_SCORES = declare(
    "site_scores",
    "life model and site with records",
    _MODEL,
    SITE_ID,
    Column("log_score", "number", "Log density of the site's records, fitted without them."),
    amount("effective_draws", "How many draws the score rests on; doubt it below 30."),
    key=("model", "site_id"),
)

INFLUENCE = declare(
    "influence",
    "record: a replacement, or a site register's row that dates media in service",
    SITE_ID,
    optional("file", "text", "The input that the record is in."),
    optional("row", "integer", "Its row there; the first, if several make one life."),
    optional("date", "date", "The date that it gives."),
    Column("change", "number", "In the expected total without it: the next two.", "currency"),
    Column(
        "life_change",
        "number",
        "Were the life that it ends no evidence.",
        "currency",
        note="The calendar pace and any planned age stay as they were fitted.",
    ),
    Column("date_change", "number", "Were the media that it dates of unknown age.", "currency"),
    optional(
        "pareto_k",
        "number",
        "The shape of the reweighting's tail, where it needed smoothing.",
        note="Above 0.7, `life_change` is rough unless it is `refitted`.",
    ),
    Column("refitted", "boolean", "Whether `life_change` is from a new fit."),
)

REPORT_TABLES = (
    BUDGET,
    BUDGET_TOTAL,
    SITE_BUDGET,
    REGION_BUDGET,
    MEDIA_BUDGET,
    OUTLOOK,
    SITE_CURVES,
    SITE_SUMMARY,
    BANKS,
    MODELS,
    PARAMETERS,
    DIAGNOSTICS,
    SITE_SCORES,
    DAILY_WORKLOAD,
    DAILY_TURBIDITY,
    QUALITY,
)

_ORIGIN = Column("origin", "date", "The as-of date of the past forecast.")
_METHOD = Column(
    "method",
    "text",
    "The project's own settings, or a rival: the papers' method, replacing every N years, a "
    "Weibull or Kaplan-Meier law of age, or last year's volume.",
    choices=("lsr", "papers", "fixed_interval", "weibull_age", "kaplan_meier", "last_year"),
)
_QUANTITY = Column(
    "quantity",
    "text",
    "What was forecast: the utility's or a site's replacement spend (currency), a site's "
    "remaining life (years), or its volume (Ml).",
    choices=("total_spend", "site_spend", "remaining_life", "volume"),
)

BACKTEST = declare(
    "backtest",
    "method, origin, quantity and site",
    _METHOD,
    _ORIGIN,
    Column("years", "integer", "The whole years scored from the origin.", "year", minimum=1),
    _QUANTITY,
    optional("site_id", "text", "Null for the utility."),
    amount("expected", "The forecast's mean."),
    *(amount(f"p{percent}", f"The forecast's P{percent}.") for percent in REMAINING_PERCENTS),
    amount("actual", "What happened. A life is cut at `years`, in forecast and actual alike."),
    share("covered", "Whether P10 to P90 held it; a share where it ties with either."),
    amount("crps", "Continuous ranked probability score, in the quantity's unit."),
    ascending=("p10", "p50", "p90"),
    may_be_empty=False,
)

BACKTEST_SUMMARY = declare(
    "backtest_summary",
    "method and quantity",
    _METHOD,
    _QUANTITY,
    Column("forecasts", "integer", "How many were scored.", minimum=1),
    share("coverage", "The share that P10 to P90 held; 0.8 is right."),
    amount("crps", "The mean score; lower is better."),
    amount("mean_error", "Mean size of expected less actual."),
    Column("bias", "number", "Mean of expected less actual."),
    amount("mean_actual", "For scale."),
    key=("method", "quantity"),
    may_be_empty=False,
)

BACKTEST_TABLES = (BACKTEST, BACKTEST_SUMMARY, QUALITY)
