"""The tables of a fixed period: what was spent, what is left, and the approved budget."""

from lsr_core.schemas.declaration import (
    SITE_ID,
    Column,
    Table,
    declare,
    money,
    optional,
    optional_money,
    share,
)
from lsr_core.schemas.outputs import (
    BUDGET,
    MEDIA,
    PERCENTS,
    REPLACEMENT_PERCENTILES,
    SHARES_OF_SPREAD,
)

PERIOD_CAUSES = ("timing", "paid", "prices", "forecast", "sites")
"""The causes of a variance, in the order that its bridge shows them."""

_OUTTURN = (
    *BUDGET.columns[:2],
    money("actual_cost", "Up to the as-of date: replacements, and operating cost at its rate."),
    money("actual_replacement_cost", "The replacements and top-ups in that."),
    money("list_priced_cost", "The part of those that is at list price, for want of a `cost`."),
    Column(
        "actual_replacements", "integer", "How many jobs were done, but for top-ups.", minimum=0
    ),
    money("forecast_cost", "Expected in what is left, operating cost included."),
    money("forecast_replacement_cost", "The replacements in that."),
    money("outturn_cost", "`actual_cost` plus `forecast_cost`."),
    money("cash_cost", "`outturn_cost` in money of the day."),
    optional_money(
        "approved_cost",
        "The approved budget's expected cost, at this run's price year; null if it has none.",
    ),
    optional("variance", "number", "Outturn less approved: above 0 is over.", "currency"),
)
_RANGES = (
    *(money(f"p{n}", f"The outturn is at most this in {n}% of futures.") for n in PERCENTS),
    *REPLACEMENT_PERCENTILES,
    share("chance_over_approved", "That the outturn passes `approved_cost`.", required=False),
)
_ASCENDING = BUDGET.ascending

PERIOD = Table(
    "period", "year of the fixed period", _OUTTURN + _RANGES, ("period_start",), _ASCENDING, False
)
PERIOD_TOTAL = declare(
    "period_total",
    "report: the whole fixed period",
    *PERIOD.columns,
    *SHARES_OF_SPREAD,
    optional("note", "text", "What limits the comparison with the approved budget."),
    ascending=_ASCENDING,
    may_be_empty=False,
)
SITE_PERIOD = declare(
    "site_period",
    "site, in this run or the approved one, and year of the fixed period",
    SITE_ID,
    *_OUTTURN,
    key=("site_id", "period_start"),
)
PERIOD_JOBS = declare(
    "period_jobs",
    "replacement or top-up made in the fixed period",
    SITE_ID,
    Column("replaced_on", "date", "The job's date."),
    Column("filters", "integer", "How many had new media; 0 for a top-up.", minimum=0),
    money("cost", "In real terms."),
    money("list_cost", "Its list price."),
    share("list_priced_share", "The share of its filters that the log gives no `cost` for."),
    optional("file", "text", "The input that records it."),
    optional("row", "integer", "Its row there."),
    MEDIA,
    optional("top_up", "boolean", "Whether it only added media, and so renewed nothing."),
)
PERIOD_CHANGES = declare(
    "period_changes",
    "cause of the variance",
    Column("cause", "text", "What moved the outturn.", choices=PERIOD_CAUSES),
    Column("cost_before", "number", "The first is `approved_cost`.", "currency"),
    Column("change", "number", "In the period's outturn.", "currency"),
    Column("cost_after", "number", "The last is `outturn_cost`.", "currency"),
    key=("cause",),
)

PERIOD_TABLES = (PERIOD, PERIOD_TOTAL, SITE_PERIOD, PERIOD_JOBS, PERIOD_CHANGES)
