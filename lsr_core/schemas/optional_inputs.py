"""The optional input tables: filters, suppliers, inspections, commitments and a failure log."""

from lsr_core.schemas.declaration import (
    SITE_ID,
    Column,
    declare,
    money,
    optional,
    optional_amount,
    optional_money,
)

_SUPPLIER = Column("supplier", "text", "Who makes the media.")

FILTERS = declare(
    "filters",
    "filter",
    SITE_ID,
    Column("filter_id", "text", "The filter, as the replacement log names it."),
    optional("media", "text", "The kind of media, such as `sand` or `GAC`."),
    optional("stage", "text", "Each stage treats the works' whole flow. Blank means its media."),
    optional("filter_area", "number", "The filter's area.", "m²", above=0),
    optional("installed_on", "date", "The media's date, unless a later replacement is recorded."),
    optional_money("filter_cost", "New media for this filter."),
    optional_money("operating_cost", "This filter for one year."),
    key=("site_id", "filter_id"),
)

SUPPLIERS = declare(
    "suppliers",
    "supplier",
    _SUPPLIER,
    money("filter_cost", "New media for one filter."),
    optional_money("operating_cost", "One filter for one year."),
    optional("life_mean", "number", "The mean life of one filter.", "Ml", above=0),
    optional("life_shape", "number", "The shape of that life.", "Ml", above=0),
    key=("supplier",),
)

SUPPLIER_MIX = declare(
    "supplier_mix",
    "supplier at a site that has more than one",
    SITE_ID,
    _SUPPLIER,
    Column("filters", "integer", "How many have its media.", minimum=1),
    key=("site_id", "supplier"),
)

INSPECTIONS = declare(
    "inspections",
    "inspection of the media in service",
    SITE_ID,
    Column("inspected_on", "date", "The day of the inspection."),
    optional_amount(
        "years_left_low", "The inspector's P10 of the life left, from that day.", "year"
    ),
    optional_amount("years_left_high", "The inspector's P90 of it.", "year"),
    optional("filter_id", "text", "Any filter of the bank; blank means the oldest bank."),
    optional(
        "grade",
        "integer",
        "In place of the years: from 1, as new, to 5, worn out.",
        minimum=1,
        maximum=5,
    ),
    ascending=("years_left_low", "years_left_high"),
)

COMMITMENTS = declare(
    "commitments",
    "site, or filter, whose next replacement is already agreed",
    SITE_ID,
    Column("replace_on", "date", "Unless the media wears out before then."),
    optional("filter_id", "text", "Blank means every filter that has no row of its own."),
    optional_money("cost", "The contract's price, in money of the day."),
    optional("hold", "boolean", "True: not before that date, even if worn out."),
)

FAILURES = declare(
    "failures",
    "failure of a unit in a set that shares a load, or set with none yet",
    Column("set_id", "text", "One set, from being whole until it is made whole again."),
    optional("group", "text", "Sets of one kind, which are fitted together."),
    Column("units", "integer", "How many share the load at first.", minimum=2, maximum=50),
    Column("started_on", "date", "When the set was whole."),
    optional("failed_on", "date", "When one unit failed; blank for a set with no failure."),
    optional("ended_on", "date", "When the set was repaired or retired, if it has been."),
    ascending=("started_on", "failed_on", "ended_on"),
)

OPTIONAL_INPUTS = (SUPPLIERS, SUPPLIER_MIX, INSPECTIONS, COMMITMENTS, FAILURES, FILTERS)
