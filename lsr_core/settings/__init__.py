"""The settings of `lsr.toml`."""

from lsr_core.settings.reading import read_settings
from lsr_core.settings.schema import Settings

__all__ = ["Settings", "read_settings"]
