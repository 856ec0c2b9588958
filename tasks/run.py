"""What the tasks of one flow run share."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import cached_property, partial
from typing import TypeVar, cast

from prefect.utilities import annotations

from lsr_core.analysis import Analysis
from lsr_core.common.runtime import Runtime
from lsr_core.loader import Loader
from lsr_core.project.folder import Project
from lsr_tasks.blocks import read_block
from lsr_tasks.progress import log_to_stderr, stage

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Run:
    project: Project
    as_of: date
    stage_seconds: dict[str, float] = field(default_factory=dict)
    started: datetime = field(default_factory=lambda: datetime.now(UTC))

    @classmethod
    def start(cls, project_dir: str, as_of: date | None) -> "Run":
        log_to_stderr()  # a scheduled run has a process of its own
        project = Project.open(project_dir)
        return cls(project, as_of or project.today())

    @cached_property
    def loader(self) -> Loader:
        show = partial(stage, seconds=self.stage_seconds)
        runtime = Runtime(self.project.settings.dask.scheduler, show, needs_cluster=True)
        return Loader(self.project, self.as_of, runtime, read_block)

    @cached_property
    def analysis(self) -> Analysis:
        return self.loader.analysis(compare_models=True)


def quote(value: _Value) -> _Value:
    """Apply Prefect's `quote`, keeping the type: Prefect then neither searches nor copies it."""
    return cast(_Value, annotations.quote(value))
