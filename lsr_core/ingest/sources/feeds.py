"""A path as one source reads it."""

from dataclasses import dataclass, field

from lsr_core.findings import Finding
from lsr_core.ingest.sources.versions import Span
from lsr_core.ingest.store.catalogue import Delivery
from lsr_core.project.settings.sources import Source


@dataclass
class Feed:
    """One path as one source reads it, with every delivery that has stood there, oldest first."""

    path: str
    source: Source
    present: bool
    site_hint: str | None
    versions: list[tuple[Delivery, str]] = field(default_factory=list)
    """The deliveries, each with the key of its batch."""
    vouched: dict[str, list[Span]] = field(default_factory=dict)
    """By hash, the stretches of a withdrawn version that still count, as others held them too."""
    failure: Finding | None = None
    """The reason that nothing could be fetched from the path this time."""
