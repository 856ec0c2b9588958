"""What the decision commands share: read the project, decide, check, publish and print."""

from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from lsr_core.decisions.context import Context, Decision
from lsr_core.errors import LsrError, SettingsError
from lsr_core.ingest import ingest_project
from lsr_core.project import Project
from lsr_core.quality.inputs import validate_inputs
from lsr_core.quality.report import check_tables
from lsr_core.report.manifest import build_manifest
from lsr_core.report.publish import publish
from lsr_core.report.retention import remove_old
from lsr_core.report.runs import PublishedRun, Runs
from lsr_core.settings import Settings
from lsr_core.settings.faults import explain
from lsr_core.settings.section import Section
from lsr_core.tables.catalogue import DECLARATIONS
from lsr_core.tables.parquet import quality_frame
from lsr_flows.decision_summary import print_decision
from lsr_flows.launch import block_reader
from lsr_tasks.progress import log, stage

_Section = TypeVar("_Section", bound=Section)


def from_options(section: type[_Section], **values: Any) -> _Section:
    try:
        return section.model_validate(values)
    except ValidationError as error:
        raise SettingsError(" ".join(f"--{fault}" for fault in explain(error))) from None


class Deciding:
    def __init__(self, kind: str, folder: Path, as_of: datetime | None) -> None:
        self._kind, self._project = kind, Project.open(folder)
        self._as_of = as_of.date() if as_of else self._project.today()

    @property
    def settings(self) -> Settings:
        return self._project.settings

    def override(self, **sections: Section) -> None:
        """Options take the place of settings, in the manifest too."""
        self._project = replace(self._project, settings=self.settings.model_copy(update=sections))

    def run(self, decide: Callable[[Context], Decision]) -> None:
        seconds: dict[str, float] = {}
        with stage("ingest", seconds) as progress:
            read = ingest_project(
                self._project,
                self._as_of,
                progress=progress,
                read_block=block_reader(self._project),
            )
            facts = validate_inputs(read)
        with stage(self._kind, seconds) as progress:
            decision = decide(Context(facts, self.settings, progress=progress))
        set_aside = [finding for finding in facts.findings if finding.severity == "error"]
        quality = quality_frame([*set_aside, *decision.findings])
        tables = {**decision.tables, "quality": quality}
        check_tables([DECLARATIONS[name] for name in tables], tables)
        manifest = build_manifest(facts, self.settings, seconds)
        runs = Runs.decisions(self._project, self._kind)
        print_decision(self._kind, PublishedRun(publish(runs.location, tables, manifest)))
        if keep_days := self.settings.publish.keep_days:
            try:
                remove_old(runs, keep_days, datetime.now(UTC))
            except (LsrError, OSError) as error:
                log.warning("Warning: Old runs could not be removed. %s", error)
