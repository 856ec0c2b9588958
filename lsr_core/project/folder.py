"""A project: a folder with `lsr.toml`, its inputs, its store and its reports."""

from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from lsr_core.errors import SettingsError
from lsr_core.project.settings import Settings, read_settings

SETTINGS_FILE = "lsr.toml"


@dataclass(frozen=True)
class Project:
    """A project's folder and its settings."""

    root: Path
    settings: Settings

    @classmethod
    def open(cls, folder: str | Path) -> "Project":
        """Read and check the settings of the project in `folder`."""
        root = Path(folder).expanduser().resolve()
        if not (root / SETTINGS_FILE).is_file():
            raise SettingsError(
                f"{root} has no {SETTINGS_FILE}. Give a project's folder, "
                "or start one with `lsr init` or `lsr demo`."
            )
        return cls(root, read_settings(root / SETTINGS_FILE))

    @property
    def inputs(self) -> Path:
        return self.root / "inputs"

    @property
    def store(self) -> Path:
        return self.root / "store"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def backtests(self) -> Path:
        return self.root / "backtests"

    @property
    def decisions(self) -> Path:
        return self.root / "decisions"

    def today(self) -> date:
        """Return today's date in the project's time zone."""
        return datetime.now(ZoneInfo(self.settings.timezone)).date()
