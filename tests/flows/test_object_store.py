"""Inputs and reports on a moto S3 server."""

import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest
from operated import AS_OF, Command, Works, new_bucket, s3_server, volumes
from s3fs import S3FileSystem
from typer.testing import CliRunner
from utility import assert_same_days, codes, measured

from lsr_core.common.filesystems import is_file, list_objects, may_pass, read_bytes
from lsr_core.errors import LsrError
from lsr_core.ingest.sources import intake
from lsr_core.publishing.runs import Runs
from lsr_flows.cli import app

SOURCE = '[[source]]\ntable = "{}"\npath = "{}"\n'


@pytest.fixture(scope="module")
def s3():
    with s3_server() as environment:
        yield environment


@pytest.fixture
def bucket(s3):
    return new_bucket()


def put(url, text):
    S3FileSystem().pipe_file(url, text.encode())


def uploaded(root, bucket, pattern, settings=""):
    """The same project as `Works`, with no input left on disk."""
    sources = SOURCE.format("sites", f"{bucket}/sites.csv") + SOURCE.format("meters", pattern)
    works = Works(root, settings=settings + sources)
    for path in list(root.glob("inputs/**/*.csv")):
        put(f"{bucket}/{path.relative_to(root / 'inputs')}", path.read_text())
        path.unlink()
    return works


def test_a_run_from_a_bucket_to_a_bucket_equals_a_local_one(prefect_server, s3, bucket, tmp_path):
    settings = f'[publish]\nurl = "{bucket}/meters"\n'  # its own reports are never its inputs
    works = uploaded(tmp_path / "remote", bucket, f"{bucket}/meters/", settings)

    def lsr(command, *more):
        return Command(prefect_server, command, works.root, *more, **s3).finish()

    output = lsr("run", "--as-of", AS_OF)
    run, (local, _) = works.reports.latest(), Works(tmp_path / "local").computed()
    assert f"{bucket}/meters/reports/" in output
    assert not (works.root / "reports").exists()
    for name in ("budget", "site_budget", "site_curves", "daily_workload"):
        pd.testing.assert_frame_equal(run.table(name), local[name], check_exact=True)
    assert len(works.facts().input_hashes) == len(run.manifest["input_hashes"]) == 3
    assert "dummy" not in output + json.dumps(run.manifest)
    assert "identical" in lsr("reproduce")

    # As the manual reads it.
    run_id = pd.read_json(f"{bucket}/meters/reports/latest/manifest.json", typ="series")["run_id"]
    assert len(pd.read_parquet(f"{bucket}/meters/reports/{run_id}/budget.parquet")) == 6


def test_decisions_are_published_kept_and_verified_like_reports(s3, bucket, tmp_path):
    settings = f'[publish]\nurl = "{bucket}/meters"\nkeep_days = 30\n'
    works, store = uploaded(tmp_path, bucket, f"{bucket}/meters/", settings), S3FileSystem()
    designs, inputs = Runs(f"{bucket}/meters/decisions/design"), works.facts().input_hashes
    old = f"{designs.location}/2024-01-01_20240101T043000.000000Z/manifest.json"
    put(old, "{}")

    def lsr(*words):
        return CliRunner().invoke(app, [*words, str(tmp_path)], catch_exceptions=False).output

    output = lsr("design", "--as-of", AS_OF)
    (run,) = designs.all()
    assert run.location in output
    assert len(run.table("design"))
    assert not (tmp_path / "decisions").exists()
    assert not is_file(old)
    assert works.facts().input_hashes == inputs
    assert "in 1 run" in lsr("verify")
    store.rm_file(f"{run.location}/design.parquet")
    with pytest.raises(LsrError, match=r"design\.parquet is missing"):
        lsr("verify")


def test_only_changed_objects_are_fetched_and_none_is_forgotten(bucket, tmp_path, monkeypatch):
    works = uploaded(tmp_path, bucket, f"{bucket}/met*/?.CSV")
    put(f"{bucket}/meters/deeper/9.csv", volumes("S01", 9, "2023-01-01"))
    first, fetched, real = works.facts(), [], intake.read_bytes
    assert measured(first, "S01") == measured(first, "S02") > 0
    monkeypatch.setattr(intake, "read_bytes", lambda url: fetched.append(url) or real(url))
    S3FileSystem().rm_file(f"{bucket}/meters/1.csv")
    assert_same_days(works.facts(), first)
    assert fetched == []
    put(f"{bucket}/meters/0.csv", volumes("S01", 60, level=3.5))
    assert measured(works.facts()) == pytest.approx(measured(first) + 60)
    assert fetched == [f"{bucket}/meters/0.csv"]

    settings = (tmp_path / "lsr.toml").read_text()
    works.write("lsr.toml", f'{settings}[ingest]\nwithdrawn = ["{bucket}/meters/1.csv"]')
    assert measured(works.facts(), "S02") == 0


def test_a_wrong_folder_is_a_finding_and_a_wrong_bucket_an_error(bucket, tmp_path):
    works = uploaded(tmp_path, bucket, f"{bucket}/meter")
    assert "no_files" in codes(works.facts())
    works.configure(SOURCE.format("sites", "s3://absent/sites.csv"))
    with pytest.raises(LsrError, match=r"s3://absent/sites\.csv .*No such bucket"):
        works.facts()


def test_a_store_that_is_down_stops_the_run_and_is_worth_another_try(bucket, tmp_path, monkeypatch):
    works = Works(tmp_path, settings=SOURCE.format("meters", f"{bucket}/meters"))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
        monkeypatch.setattr(S3FileSystem, "retries", 1)
        S3FileSystem.clear_instance_cache()
        with pytest.raises(LsrError, match="does not answer") as fault:
            works.facts()
    S3FileSystem.clear_instance_cache()
    assert may_pass(fault.value)


def test_an_internal_error_of_the_store_is_worth_another_try(bucket, monkeypatch):
    class Failing(BaseHTTPRequestHandler):
        def do_HEAD(self):
            self.send_response(500)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Failing) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
        S3FileSystem.clear_instance_cache()
        with pytest.raises(OSError, match="Internal Server Error") as fault:
            is_file(f"{bucket}/sites.csv")
        server.shutdown()
    S3FileSystem.clear_instance_cache()
    assert may_pass(fault.value)


def test_an_object_replaced_during_a_read_is_not_spliced(bucket, monkeypatch):
    url, real, store = f"{bucket}/large.csv", S3FileSystem._call_s3, S3FileSystem()
    put(url, "old\n" * 100)

    async def call(self, method, *arguments, **options):
        if options.get("Range", "").startswith("bytes=100-"):
            await store._pipe_file(url, b"new\n" * 100)
        return await real(self, method, *arguments, **options)

    monkeypatch.setattr(S3FileSystem, "_call_s3", call)
    monkeypatch.setattr(S3FileSystem, "default_block_size", 100)
    S3FileSystem.clear_instance_cache()
    content = read_bytes(url)
    S3FileSystem.clear_instance_cache()
    assert content in (b"old\n" * 100, b"new\n" * 100)


def test_verify_does_not_take_a_lost_bucket_for_one_without_runs(s3, tmp_path):
    Works(tmp_path, settings='[publish]\nurl = "s3://absent/filters"')
    with pytest.raises(OSError, match="No such bucket"):
        CliRunner().invoke(app, ["verify", str(tmp_path)], catch_exceptions=False)


def test_an_empty_folder_needs_no_right_to_list_the_whole_bucket(bucket, monkeypatch):
    real = S3FileSystem._lsdir

    async def listing(self, path, *arguments, **options):
        if "/" not in path:
            raise PermissionError("Access Denied")
        return await real(self, path, *arguments, **options)

    monkeypatch.setattr(S3FileSystem, "_lsdir", listing)
    assert list_objects(f"{bucket}/filters/meters") == {}
    assert Runs(f"{bucket}/filters/reports").all() == []
