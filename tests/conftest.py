import os
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import pytest

from lsr_tasks.environment import switch_off_telemetry

switch_off_telemetry()
# No test may reach a server that the developer has configured.
for name in ("PREFECT_API_URL", "PREFECT_API_KEY", "PREFECT_PROFILE"):
    os.environ.pop(name, None)


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory):
    """The API address of a real Prefect server on loopback."""
    home = tmp_path_factory.mktemp("prefect")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    url = f"http://127.0.0.1:{port}/api"
    command = [sys.executable, "-m", "prefect", "server", "start", "--host", "127.0.0.1"]
    with (home / "server.log").open("w") as log:
        server = subprocess.Popen(
            [*command, "--port", str(port), "--no-ui"],
            env={**os.environ, "PREFECT_HOME": str(home), "PREFECT_API_URL": url},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
    try:
        deadline = time.monotonic() + 180
        while not _answers(f"{url}/health"):
            if server.poll() is not None or time.monotonic() > deadline:
                pytest.fail(f"Prefect did not start:\n{(home / 'server.log').read_text()}")
            time.sleep(0.5)
        yield url
    finally:
        server.terminate()
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()


def _answers(url):
    try:
        return urllib.request.urlopen(url, timeout=2).status == 200
    except OSError:
        return False


@pytest.fixture(scope="session")
def lsr(prefect_server):
    """Runs the installed command against the test server, as a user would.

    Libraries read the environment as they are imported, so a run that changes it starts afresh.
    """
    from operated import Command

    def run(*arguments, status=0, **environment):
        if not environment:
            command = Command(prefect_server, *arguments, cwd=Path.cwd())
            command.finish(status)
            return command
        done = subprocess.run(
            [sys.executable, "-m", "lsr_flows", *map(str, arguments)],
            env={**os.environ, "PREFECT_API_URL": prefect_server, **environment},
            capture_output=True,
            text=True,
            check=False,
        )
        assert "Traceback" not in done.stdout + done.stderr, done.stderr
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return run
