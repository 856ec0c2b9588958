"""A project that is wholly on S3, run from folders that keep nothing."""

import itertools
import signal
from datetime import date
from functools import partial

import mishaps
import pytest
from operated import AS_OF, FORKS, Command, Works, new_bucket, s3_server, table_hashes, volumes
from s3fs import S3FileSystem
from utility import assert_same_days, measured

from lsr_core.common.filesystems import delete, files_below, read_bytes, write_bytes
from lsr_core.common.runtime import Runtime
from lsr_core.errors import LsrError
from lsr_core.ingest.sources import intake
from lsr_core.ingest.store import Overtaken, open_store
from lsr_core.loader import Loader
from lsr_core.project.folder import Project
from lsr_core.publishing.runs import Runs


@pytest.fixture(scope="module")
def s3():
    with s3_server() as environment:
        yield environment


def copied(source):
    url = f"{new_bucket()}/Loch Àird"
    for name in files_below(str(source)):
        write_bytes(f"{url}/{name}", read_bytes(f"{source}/{name}"))
    return url


def facts(url):
    return Loader(Project.open(url), date.fromisoformat(AS_OF), Runtime()).ingested


def test_runs_in_empty_folders_give_the_local_tables(prefect_server, s3, tmp_path, monkeypatch):
    works = Works(tmp_path / "local")
    works.write("inputs/commitments.csv", "site_id,replace_on\nS01,2026-01-01\n")
    url = copied(works.root)

    def lsr(*words):
        (empty := tmp_path / f"empty{len(list(tmp_path.iterdir()))}").mkdir()
        output = Command(prefect_server, *words, cwd=empty, **s3).finish()
        assert {path.name for path in empty.iterdir()} <= {".prefect"}
        return output

    lsr("run", url, "--as-of", AS_OF)
    local = table_hashes(works.published())
    assert table_hashes(Runs(f"{url}/reports").latest()).items() >= local.items()
    assert f"budget_total/as_of={AS_OF}/data.parquet" in files_below(f"{url}/dataset")

    late = volumes("S01", 31, "2023-12-01")
    write_bytes(f"{url}/inputs/meters/late.csv", late.encode())
    delete(f"{url}/inputs/meters/1.csv")
    works.meters(late, "late.csv")
    expected, fetched, parsed, parse = works.facts(), [], [], intake.parse_readings
    monkeypatch.setattr(intake, "read_bytes", lambda url: fetched.append(url) or read_bytes(url))
    monkeypatch.setattr(intake, "parse_readings", lambda *a: parsed.append(a[0]) or parse(*a))
    assert_same_days(facts(url), expected)
    assert (fetched, parsed) == ([f"{url}/inputs/meters/late.csv"], [late.encode()])
    assert "Nothing is damaged in the store or in 1 run" in lsr("verify", url)


@pytest.fixture(scope="module")
def night(s3, tmp_path_factory):
    """A store that alone holds December, with a grown file and a new one waiting."""
    works = Works(tmp_path_factory.mktemp("night"))
    works.meters(volumes("S01", 50), "0.csv")
    gone = works.meters(volumes("S01", 31, "2023-12-01"), "gone.csv")
    works.facts()
    gone.unlink()
    works.meters(volumes("S01", 60), "0.csv")
    works.meters(volumes("S02", 31, "2023-12-01"), "late.csv")
    return copied(works.root), works.facts()


def test_a_run_killed_before_any_write_loses_nothing(prefect_server, s3, night):
    for number in itertools.count():
        url, kill = copied(night[0]), partial(mishaps.kill_at_s3_write, number)
        command = Command(prefect_server, "check", url, "--as-of", AS_OF, prepare=kill, **s3)
        command.process.join()
        assert_same_days(facts(url), night[1])
        with open_store(f"{url}/store") as store:
            assert store.damage() == []
        if command.process.exitcode != -signal.SIGKILL:
            break
    command.finish()
    assert number >= 7  # originals, segments, the probe, the catalogue and deletions


def test_two_runs_at_once_keep_what_each_alone_saw(prefect_server, s3, night, tmp_path):
    store = f"{copied(night[0])}/store"
    pair = [Works(tmp_path / name, settings=f'[store]\nurl = "{store}"') for name in "ab"]
    meet = partial(mishaps.meet_at_s3_commit, FORKS.Barrier(2))
    for works, site in zip(pair, ("S01", "S02"), strict=True):
        works.meters(volumes(site, 7, "2023-11-24", level=10), f"only {site}.csv")
    for command in [Command(prefect_server, "check", one.root, prepare=meet, **s3) for one in pair]:
        command.finish()
    days = pair[0].facts().daily_workload
    assert days.query("date < '2023-12-01'")["measured_ml"].sum() == pytest.approx(2 * 72.1)
    assert not list(tmp_path.glob("*/store"))


def test_a_reader_whose_segments_are_swept_away_begins_again(night):
    url = copied(night[0])
    with open_store(f"{url}/store") as slow:
        write_bytes(f"{url}/inputs/meters/1.csv", volumes("S02", 61).encode())
        facts(url)
        with pytest.raises(Overtaken):
            slow.damage()


def test_a_lost_catalogue_is_not_taken_for_an_empty_store(night):
    delete(f"{(url := copied(night[0]))}/store/catalogue.json")
    with pytest.raises(LsrError, match=r"catalogue\.json is missing"):
        facts(url)


def test_a_server_that_ignores_conditions_is_refused(night, monkeypatch):
    async def call(self, *arguments, real=S3FileSystem._call_s3, IfMatch=None, **options):
        return await real(self, *arguments, **options)

    url = copied(night[0])
    with monkeypatch.context() as patch, pytest.raises(LsrError, match="ignores conditional"):
        patch.setattr(S3FileSystem, "_call_s3", call)
        facts(url)
    assert measured(facts(url)) == measured(night[1])
