"""Open a project for the decision functions."""

from datetime import date
from pathlib import Path

from lsr_core.decisions import Context
from lsr_core.ingest import ingest_project
from lsr_core.project import Project
from lsr_core.quality.inputs import validate_inputs


def open_study(folder: str | Path, as_of: date | None = None) -> Context:
    """Ingest and validate the project in `folder`, as of the start of that day or of today."""
    project = Project.open(folder)
    facts = validate_inputs(ingest_project(project, as_of or project.today()))
    return Context(facts, project.settings)
