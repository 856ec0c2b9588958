"""Read published runs."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from lsr_core.errors import SettingsError
from lsr_core.facts import Facts
from lsr_core.project import Project
from lsr_core.report.publish import LATEST
from lsr_core.report.recorded import recorded_facts
from lsr_core.settings import Settings
from lsr_core.tables.catalogue import DECLARATIONS


@dataclass(frozen=True)
class PublishedRun:
    location: str

    @cached_property
    def manifest(self) -> dict[str, Any]:
        return json.loads(Path(self.location, "manifest.json").read_text(encoding="utf-8"))

    @property
    def run_id(self) -> str:
        return self.manifest["run_id"]

    def has(self, name: str) -> bool:
        return Path(self.location, f"{name}.parquet").exists()

    def table(self, name: str) -> pd.DataFrame:
        """Typed as `Table.conform` leaves it."""
        return DECLARATIONS[name].conform(pd.read_parquet(Path(self.location, f"{name}.parquet")))

    def settings(self) -> Settings:
        return Settings.model_validate(self.manifest["settings"])

    def facts(self) -> Facts:
        return recorded_facts(self.table, self.manifest)


@dataclass(frozen=True)
class Runs:
    """A project's reports, or its backtests."""

    location: str

    @classmethod
    def reports(cls, project: Project) -> "Runs":
        return cls(str(project.reports))

    @classmethod
    def backtests(cls, project: Project) -> "Runs":
        return cls(str(project.backtests))

    def latest(self) -> PublishedRun | None:
        return self._find(LATEST)

    def approved(self) -> PublishedRun | None:
        return self._find("approved")

    def get(self, name: str) -> PublishedRun:
        """By its id, or as `latest` or `approved`."""
        if (run := self._find(name)) is None:
            raise SettingsError(f"{self.location} has no run called {name}.")
        return run

    def _find(self, name: str) -> PublishedRun | None:
        folder = Path(self.location, name).resolve()
        return PublishedRun(str(folder)) if (folder / "manifest.json").is_file() else None
