"""What the tasks of one flow run share."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import TypeVar, cast

from prefect.utilities.annotations import quote

from lsr_core.project import Project
from lsr_core.streams import Streams
from lsr_tasks.progress import log_to_stderr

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

    @property
    def streams(self) -> Streams:
        return Streams(self.project.settings.seed)


def whole(value: _Value) -> _Value:
    """Pass a task an argument as it is. Prefect would otherwise search and copy all its parts."""
    return cast(_Value, quote(value))
