"""The settings of `lsr.toml`."""

from lsr_core.project.settings.reading import read_settings
from lsr_core.project.settings.schema import Settings

__all__ = ["Settings", "read_settings"]
