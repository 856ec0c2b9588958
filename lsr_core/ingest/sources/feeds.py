"""A path as one source reads it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from lsr_core.findings import Finding
from lsr_core.ingest.sources.versions import Span
from lsr_core.ingest.store.catalogue import Delivery
from lsr_core.project.settings.sources import Source


class Vouched(NamedTuple):
    """The stretches of a withdrawn version that absorbed ones held too, and the rank of those."""

    spans: list[Span]
    rank: int


@dataclass
class Feed:
    """One path as one source reads it, with every delivery that has stood there, oldest first."""

    path: str
    source: Source
    present: bool
    site_hint: str | None
    versions: list[tuple[Delivery, str]] = field(default_factory=list)
    """The deliveries, each with the key of its batch."""
    vouched: dict[str, Vouched] = field(default_factory=dict)
    """What still counts of each withdrawn version, by its hash."""
    failure: Finding | None = None
    """The reason that nothing could be fetched from the path this time."""
