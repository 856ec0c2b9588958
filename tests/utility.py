"""A small made-up project for tests of reading inputs."""

import os
from datetime import date
from pathlib import Path

import pandas as pd

from lsr_core.common.runtime import Runtime
from lsr_core.loader import Loader
from lsr_core.project.folder import Project
from lsr_core.schemas.project_data import ProjectData

COSTS = "[costs]\noperating_cost = 1\nfilter_cost = 1\nfixed_cost = 1\n"


class Utility:
    """Files are stamped in the order that they are written."""

    def __init__(self, root: Path, sites=("S01",), settings="", zone="UTC"):
        self.root, self.zone, self._written = root, zone, 0
        self.write("inputs/sites.csv", "site_id,filters\n" + "".join(f"{s},4\n" for s in sites))
        self.configure(settings)

    def configure(self, settings: str) -> None:
        self.write("lsr.toml", f'timezone = "{self.zone}"\n{COSTS}{settings}\n')

    def write(self, path: str, content: str | bytes) -> Path:
        file = self.root / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        self._written += 1
        os.utime(file, (1_700_000_000 + self._written,) * 2)
        return file

    def meters(self, content: str | bytes, name="a.csv") -> Path:
        return self.write(f"inputs/meters/{name}", content)

    def loader(self, as_of="2026-01-01", read_block=None) -> Loader:
        return Loader(Project.open(self.root), date.fromisoformat(as_of), Runtime(), read_block)

    def facts(self, as_of="2026-01-01") -> ProjectData:
        return self.loader(as_of).ingested


def table(measure, values, start="2024-01-01", step="1D", site="S01", **more) -> str:
    """Our own columns, as CSV."""
    stamps = pd.date_range(start, periods=len(values), freq=step)
    frame = pd.DataFrame({"site_id": site, "timestamp": stamps, **more, measure: values})
    return frame.to_csv(index=False, lineterminator="\n")


def measured(facts: ProjectData, site=None) -> float:
    days = facts.daily_workload
    return days.loc[days["site_id"] == site if site else slice(None), "measured_ml"].sum()


def estimated(facts: ProjectData) -> float:
    return facts.daily_workload["estimated_ml"].sum()


def codes(facts: ProjectData) -> set[str]:
    """The codes found, but for the one that old test data always earns."""
    return {finding.code for finding in facts.findings} - {"stale_feed"}


def finding(facts: ProjectData, code: str):
    (found,) = [one for one in facts.findings if one.code == code]
    return found


def assert_same_days(left: ProjectData, right: ProjectData) -> None:
    for name in ("daily_workload", "daily_turbidity"):
        pd.testing.assert_frame_equal(getattr(left, name), getattr(right, name), check_exact=True)
