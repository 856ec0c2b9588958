"""Read `lsr.toml`."""

import tomllib
from pathlib import Path

from lsr_core.settings.schema import Settings


def read_settings(path: Path) -> Settings:
    """Read and check a settings file."""
    return Settings.model_validate(tomllib.loads(path.read_text(encoding="utf-8-sig")))
