"""Turn a project's files and databases into its project data."""

from lsr_core.ingest.run import ingest_project

__all__ = ["ingest_project"]
