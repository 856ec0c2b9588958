"""Settings for running a project unattended."""

from lsr_core.settings.section import Section


class OperationSettings(Section):
    """The sections of `lsr.toml` that change how a run is made, and never its numbers."""
