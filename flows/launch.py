"""Run a flow from the command line."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from lsr_core.errors import LsrError
from lsr_core.project import Project
from lsr_tasks.environment import use_own_prefect_home
from lsr_tasks.progress import stage


@contextmanager
def prefect_for(folder: Path) -> Iterator[Project]:
    """Check the project's settings, which is quick, then reach a Prefect server, which is not."""
    project = Project.open(folder)
    use_own_prefect_home(project.root)
    url = os.environ.get("PREFECT_API_URL")
    with stage("connect to Prefect" if url else "start Prefect"):
        from prefect.client.orchestration import get_client

        try:
            with get_client(sync_client=True) as client:
                fault = client.api_healthcheck()
        except (RuntimeError, ValueError) as error:
            fault = error
        if fault is not None:
            server = (
                f"The Prefect server at {urlsplit(url).netloc.rpartition('@')[2] or url}"
                if url
                else "Prefect's embedded server"
            )
            remedy = (
                "Start it, correct PREFECT_API_URL, or unset that to use the embedded server."
                if url
                else f"Delete {project.root / '.prefect'}, which holds only Prefect's run history."
            )
            raise LsrError(f"{server} does not answer ({type(fault).__name__}). {remedy}")
    yield project
