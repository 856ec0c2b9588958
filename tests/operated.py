"""A tiny made-up project, and quick ways to run the real command on it."""

import atexit
import functools
import hashlib
import json
import multiprocessing
import multiprocessing.forkserver
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import fsspec
import httpx
import pandas as pd
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer
from s3fs import S3FileSystem
from utility import Utility, table

from lsr_core.project.folder import Project
from lsr_core.publishing.manifest import build_manifest
from lsr_core.publishing.publish import publish
from lsr_core.publishing.runs import Runs
from lsr_core.results.assemble import report_tables

AS_OF = "2024-03-01"
AWKWARD = ("<script>alert(1)</script>", "=1+1", "../x", "Loch Àird", "a|b", "[a](b) *c* {{name}}")
FORKS = multiprocessing.get_context("forkserver")


class Works(Utility):
    """Sites with an expert's values, which need no fit, and meters up to `AS_OF`."""

    def __init__(self, root, sites=("S01", "S02"), settings=""):
        super().__init__(root, sites, settings)
        expert = {"life_mean": 2000, "life_shape": 5000, "annual_workload": 1000}
        register = pd.DataFrame({"site_id": sites, "filters": 5, **expert, "workload_scale": 1})
        self.write(
            "inputs/sites.csv", register.assign(installed_on="2024-01-01").to_csv(index=False)
        )
        for number, site in enumerate(sites):
            self.meters(volumes(site, 60), f"{number}.csv")

    def configure(self, settings):
        super().configure(f"[forecast]\nfutures = 1000\n{settings}")

    @property
    def reports(self):
        return Runs.reports(Project.open(self.root))

    def computed(self, as_of=AS_OF):
        """The tables and manifest of a run, without Prefect."""
        analysis = self.loader(as_of).analysis(compare_models=True)
        return report_tables(analysis), build_manifest(analysis.data, analysis.settings, {})

    def published(self, as_of=AS_OF):
        return self.reports.get(Path(publish(self.reports.location, *self.computed(as_of))).name)


def volumes(site, days, start="2024-01-01", level=2.5):
    return table("volume", [level + day % 7 / 10 for day in range(days)], start, site=site)


def table_hashes(run):
    """Of the tables that depend on no other run."""
    names = [name for name in run.manifest["files"] if name.endswith(".parquet")]
    return {
        name: hashlib.sha256(run.file(name)).hexdigest() for name in names if "change" not in name
    }


class Command:
    """`lsr`, in a process forked from one that has already imported the slow libraries."""

    def __init__(self, server, *arguments, prepare=None, cwd=None, **environment):
        _warm_up(server)
        self._files = [tempfile.NamedTemporaryFile("r") for _ in range(2)]  # noqa: SIM115
        words, names = [str(one) for one in arguments], [file.name for file in self._files]
        self.process = FORKS.Process(
            target=_main, args=(words, names, environment, prepare, cwd), daemon=True
        )
        self.process.start()

    def finish(self, status=0):
        """Return all that it printed, which is then also in `stdout` and `stderr`."""
        self.process.join(600)
        with self._files[0] as stdout, self._files[1] as stderr:
            self.stdout, self.stderr = stdout.read(), stderr.read()
        output = self.stderr + self.stdout
        assert self.process.exitcode == status, output
        assert "Traceback" not in output, output
        return output


@functools.cache
def _warm_up(server):
    environment = {
        "PREFECT_API_URL": server,
        "PREFECT_HOME": _home().name,
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
        "PYTHONPATH": str(Path(__file__).parent),
    }
    FORKS.set_forkserver_preload(["preloaded"])
    with mock.patch.dict(os.environ, environment):
        multiprocessing.forkserver.ensure_running()


_home = functools.cache(tempfile.TemporaryDirectory)


def _main(words, outputs, environment, prepare, cwd):
    from lsr_flows.cli import main

    for descriptor, name in enumerate(outputs, 1):
        os.dup2(os.open(name, os.O_WRONLY | os.O_APPEND), descriptor)
    os.environ.update(environment)
    os.chdir(cwd or ".")
    sys.argv = ["lsr", *words]
    atexit._clear()
    if prepare:
        prepare()
    try:
        main()
    finally:
        # A forked process skips these, and Prefect sends its last records in one.
        atexit._run_exitfuncs()


def ask(server, path, **body):
    return _answer("POST", f"{server}/{path}", body)


def read(server, path):
    return _answer("GET", f"{server}/{path}", None)


def _answer(method, url, body):
    """Like Prefect's own client, ask again while its SQLite file is busy."""

    def answered():
        # The server has no TLS, and loading the certificates would take longer than the request.
        response = httpx.request(method, url, json=body, timeout=60, verify=False)
        return response.status_code != 503 and response

    return eventually(answered).raise_for_status().json()


def flow_runs(server, project):
    runs = ask(server, "flow_runs/filter", sort="EXPECTED_START_TIME_ASC")
    return [run for run in runs if run["parameters"].get("project_dir") == str(project)]


def of_run(server, kind, run):
    return ask(server, f"{kind}/filter", **{kind: {"flow_run_id": {"any_": [run["id"]]}}})


def eventually(found, patience_s=300):
    deadline = time.monotonic() + patience_s
    while not (result := found()):
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.2)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def running(log, *module, cwd=None, python=sys.executable, **environment):
    """`python -m`, in the background."""
    with log.open("a") as file:
        process = subprocess.Popen(
            [python, "-m", *map(str, module)],
            env={**os.environ, **environment},
            cwd=cwd,
            stdin=subprocess.DEVNULL,
            stdout=file,
            stderr=file,
            # A background job ignores SIGINT, which is how a Prefect worker stops itself.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(60)
        except subprocess.TimeoutExpired:
            process.kill()
        print(log.read_text())


@contextmanager
def webhook():
    """A receiver on loopback, which gives the answers in `statuses` before it says 200."""
    seen = SimpleNamespace(messages=[], statuses=[])

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status = seen.statuses.pop(0) if seen.statuses else 200
            seen.messages += [message] * (status == 200)
            self.send_response(status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        seen.url = f"http://127.0.0.1:{server.server_port}/hook/s3cret"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield seen
        finally:
            server.shutdown()


def save_block(url):
    from prefect.blocks.notifications import CustomWebhookNotificationBlock

    message = {"kind": "block", "subject": "{{subject}}", "text": "{{body}}"}
    block = CustomWebhookNotificationBlock(name="filters", url=url, json_data=message)
    block.save("filters", overwrite=True)


@contextmanager
def s3_server():
    """A moto S3 server on loopback; yields the environment that reaches it and nothing else."""
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    environment = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "AWS_ACCESS_KEY_ID": "dummy-id",
        "AWS_SECRET_ACCESS_KEY": "dummy-s3cret",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }
    others = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
    try:
        with mock.patch.dict(os.environ, others | environment, clear=True):
            S3FileSystem.clear_instance_cache()
            yield environment
    finally:
        S3FileSystem.clear_instance_cache()
        server.stop()


def new_bucket():
    name = f"lsr-{uuid.uuid4().hex}"
    S3FileSystem().mkdir(name)
    return f"s3://{name}"


@contextmanager
def ftp_server(folder, monkeypatch):
    """An FTP server of a folder, on loopback; yields its URL, with the password set elsewhere."""
    users = DummyAuthorizer()
    users.add_user("works", "s3cret", str(folder), perm="elradfmw")
    handler = type("Handler", (FTPHandler,), {"authorizer": users, "auth_failed_timeout": 0})
    server, done = FTPServer(("127.0.0.1", 0), handler, IOLoop()), threading.Event()

    def serve():
        while not done.is_set():
            server.serve_forever(0.02, blocking=False)
        server.close_all()

    # fsspec reads FSSPEC_FTP_PASSWORD into this when it is imported.
    monkeypatch.setitem(fsspec.config.conf, "ftp", {"password": "s3cret"})
    (thread := threading.Thread(target=serve)).start()
    try:
        yield f"ftp://works@127.0.0.1:{server.address[1]}"
    finally:
        done.set()
        thread.join()
