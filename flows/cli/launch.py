"""Reach a Prefect server from the command line. As a program, print the URL in a block."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from urllib.parse import urlsplit

import httpx

from lsr_core.errors import LsrError
from lsr_core.project.folder import Project
from lsr_flows.cli.server import OwnServer
from lsr_tasks.blocks import read_block
from lsr_tasks.environment import use_own_prefect_home
from lsr_tasks.progress import log_to_stderr, stage


@contextmanager
def prefect_for(folder: Path) -> Iterator[Project]:
    """Open the project and reach a Prefect server, for the flows run within.

    The settings are checked first, because that is quick and reaching a server is not.
    """
    project = Project.open(folder)
    with server_faults(connect(project.root)):
        yield project


@cache
def connect(root: Path, ui_port: int | None = None) -> OwnServer | None:
    """Reach the configured server, or else return the project's own."""
    home = use_own_prefect_home(root)
    server = None if os.environ.get("PREFECT_API_URL") else OwnServer(home)
    with stage("start Prefect" if server else "connect to Prefect"):
        if server:
            os.environ["PREFECT_API_URL"] = server.start(ui_port)
        from prefect.client.orchestration import get_client

        if server:
            server.wait_until_ready(os.environ["PREFECT_API_URL"])
        try:
            with get_client(sync_client=True) as client:
                fault = client.api_healthcheck()
        except (RuntimeError, ValueError) as error:
            fault = error
        if fault is not None:
            raise _no_answer(server, fault)
    return server


@contextmanager
def server_faults(server: OwnServer | None) -> Iterator[None]:
    """Put a server that fails during a flow into plain words."""
    try:
        yield
    except (httpx.HTTPError, RuntimeError) as error:
        if not any(isinstance(one, httpx.HTTPError) for one in (error, error.__cause__)):
            raise
        raise _no_answer(server, error) from None


def _no_answer(server: OwnServer | None, fault: Exception) -> LsrError:
    what = f"does not answer ({type(fault).__name__})"
    if server:
        return server.fault(what)
    url = os.environ["PREFECT_API_URL"]
    return LsrError(
        f"The Prefect server at {urlsplit(url).netloc.rpartition('@')[2] or url} {what}. "
        "Start it, correct PREFECT_API_URL, or unset that to use the project's own server."
    )


if __name__ == "__main__":
    log_to_stderr()
    try:
        with server_faults(connect(Path(sys.argv[1]))):
            sys.stdout.buffer.write(read_block(sys.argv[2]).encode())
    except LsrError as error:
        sys.stdout.buffer.write(str(error).encode())
        sys.exit(error.exit_status)
