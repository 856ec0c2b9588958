"""Open a project for the decision functions."""

from datetime import date
from pathlib import Path

from lsr_core.analysis import Analysis
from lsr_core.common.runtime import Runtime
from lsr_core.loader import Loader
from lsr_core.project.folder import Project


def open_study(folder: str | Path, as_of: date | None = None) -> Analysis:
    """Ingest and validate the project in `folder`, as of the start of that day or of today."""
    project = Project.open(folder)
    runtime = Runtime(project.settings.dask.scheduler)
    return Loader(project, as_of or project.today(), runtime).analysis()
