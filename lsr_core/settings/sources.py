"""Settings for reading inputs: `[[source]]` and `[ingest]`."""

from lsr_core.settings.section import Section


class Source(Section):
    """An export that is not in our own shape."""


class IngestSettings(Section):
    """Limits and thresholds for reading inputs."""
