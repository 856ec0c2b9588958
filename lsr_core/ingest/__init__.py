"""From a project's files and databases to its daily facts."""

from lsr_core.ingest.run import ingest_project

__all__ = ["ingest_project"]
