"""The tables that compare a run with earlier ones, and the lives that its page plots."""

from lsr_core.schemas.declaration import SITE_ID, Column, declare, optional, optional_amount
from lsr_core.schemas.outputs import MEDIA

CAUSES = (
    "software",
    "time",
    "readings",
    "replacements",
    "inspections",
    "commitments",
    "site_details",
    "costs",
    "refit",
    "settings",
    "sites_added",
    "sites_removed",
)
"""The causes of a change, in the order that a bridge takes them."""


_BASELINE = Column(
    "baseline",
    "text",
    "The run compared with: the one before this, or the approved budget.",
    choices=("previous", "approved"),
)
_CAUSE = Column("cause", "text", "What changed, in the bridge's order.", choices=CAUSES)
_CHANGE = Column("change", "number", "In the whole years' expected cost.", "currency")

BASELINES = declare(
    "change_baselines",
    "run that this one is compared with",
    _BASELINE,
    optional("run_id", "text", "That run; null if it cannot be read."),
    optional("as_of", "date", "Its as-of date."),
    optional("period_start", "date", "The first day of its whole years."),
    optional("period_end", "date", "Their last day."),
    optional("problem", "text", "Why `changes` has no bridge from it; null if it has."),
    key=("baseline",),
)

CHANGES = declare(
    "changes",
    "baseline and cause",
    _BASELINE,
    _CAUSE,
    Column("cost_before", "number", "The first is the baseline's total.", "currency"),
    _CHANGE,
    Column("cost_after", "number", "The last is this run's total.", "currency"),
    key=("baseline", "cause"),
)

SITE_CHANGES = declare(
    "site_changes",
    "baseline, cause and site that it moved",
    _BASELINE,
    _CAUSE,
    SITE_ID,
    _CHANGE,
    key=("baseline", "cause", "site_id"),
)

LIVES = declare(
    "lives",
    "life on record, of a filter or of a whole set",
    SITE_ID,
    Column("filters", "integer", "How many filters the record is of.", minimum=1),
    optional_amount("workload", "What they treated together; null if no site has a flow.", "Ml"),
    Column("worn", "boolean", "False if still in service, or ended by a planned or one-off job."),
    optional_amount("turbidity", "The mean over that service.", "NTU"),
    optional_amount("years", "The length of that service, if it is dated.", "year"),
    MEDIA,
    optional("planned", "boolean", "Whether it was ended by a planned job that recurs."),
)

CHANGE_TABLES = (BASELINES, CHANGES, SITE_CHANGES, LIVES)
