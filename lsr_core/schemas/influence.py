"""The table of what the expected total owes to each typed record."""

from lsr_core.schemas.declaration import SITE_ID, Column, declare, optional

INFLUENCE = declare(
    "influence",
    "record: a replacement, or a site register's row that dates media in service",
    SITE_ID,
    optional("file", "text", "The input that the record is in."),
    optional("row", "integer", "Its row there; the first, if several make one life."),
    optional("date", "date", "The date that it gives."),
    Column("change", "number", "In the expected total without it: the next two.", "currency"),
    Column("life_change", "number", "Were the life that it ends no evidence.", "currency"),
    Column("date_change", "number", "Were the media that it dates of unknown age.", "currency"),
    optional(
        "pareto_k",
        "number",
        "The shape of the reweighting's tail, where it needed smoothing.",
        note="Above 0.7, `life_change` is rough unless it is `refitted`.",
    ),
    Column("refitted", "boolean", "Whether `life_change` is from a new fit."),
)
