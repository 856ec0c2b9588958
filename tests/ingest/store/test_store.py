import errno
import json
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from utility import Utility, assert_same_days, measured, table

from lsr_core.common.filesystems import may_pass
from lsr_core.errors import LsrError

KILLED_AT_A_SYNC = """
import os, signal, sys
from datetime import date
from lsr_core.loader import Loader
from lsr_core.common.runtime import Runtime
from lsr_core.project.folder import Project

left = [int(sys.argv[2])]
def die(descriptor):
    left[0] -= 1
    if not left[0]:
        os.kill(os.getpid(), signal.SIGKILL)
os.fsync = die
Loader(Project.open(sys.argv[1]), date(2026, 1, 1), Runtime()).ingested
"""


@pytest.fixture
def utility(tmp_path):
    """A store that alone holds ten days, with five more waiting."""
    utility = Utility(tmp_path)
    file = utility.meters(table("volume", [10] * 10))
    utility.facts()
    file.unlink()
    utility.meters(table("volume", [10] * 5, "2024-01-11"), "b.csv")
    return utility


@pytest.mark.parametrize("sync", [1, 2, 5, 6], ids=["original", "pack", "catalogue", "committed"])
def test_a_killed_run_loses_nothing_and_leaves_no_lock(utility, sync):
    command = [sys.executable, "-c", KILLED_AT_A_SYNC, str(utility.root), str(sync)]
    assert subprocess.run(command, check=False).returncode == -signal.SIGKILL
    assert measured(utility.facts()) == 150
    assert not list(utility.root.rglob("*.unfinished"))
    assert len(list(utility.root.glob("store/readings/*"))) == 2


def test_a_full_disk_is_explained_and_harms_nothing(utility, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full)
        with pytest.raises(LsrError, match="No space left"):
            utility.facts()
    assert measured(utility.facts()) == 150


def test_runs_at_once_agree(utility):
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(lambda _: utility.facts(), range(4))
    assert measured(first) == 150
    for facts in others:
        assert_same_days(facts, first)


def test_a_newer_format_is_refused_and_left_alone(utility):
    catalogue = utility.root / "store/catalogue.json"
    newer = json.dumps({"format_version": 2, "deliveries": "elsewhere"})
    catalogue.write_text(newer)
    with pytest.raises(LsrError, match=r"format 2.*Upgrade"):
        utility.facts()
    assert catalogue.read_text() == newer


def test_a_damaged_pack_is_named_and_can_be_made_again(utility):
    (pack,) = utility.root.glob("store/readings/*")
    assert pd.read_parquet(pack)["value"].sum() == 100
    content = pack.read_bytes()
    at = content.index(b"\x24\x40")  # within the first 10.0
    pack.write_bytes(content[:at] + b"\x34" + content[at + 1 :])
    with pytest.raises(LsrError, match=f"{pack.name} is damaged"):
        utility.facts()
    pack.unlink()
    assert measured(utility.facts()) == 150


@pytest.mark.parametrize("files", ["catalogue.json", "originals/*"])
def test_other_damage_is_named(utility, files):
    shutil.rmtree(utility.root / "store/readings")
    for file in (utility.root / "store").glob(files):
        file.write_bytes(file.read_bytes()[:20])
    with pytest.raises(LsrError, match=r"store/.* damaged"):
        utility.facts()


@pytest.mark.parametrize("suffix", [".zst", "b.csv"])
def test_a_passing_fault_is_neither_damage_nor_a_bad_file(utility, monkeypatch, suffix):
    def flaky(path, read=Path.read_bytes):
        if path.name.endswith(suffix):
            raise OSError(errno.ESTALE, "Stale file handle")
        return read(path)

    shutil.rmtree(utility.root / "store/readings")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_bytes", flaky)
        with pytest.raises(LsrError, match="Stale file handle") as fault:
            utility.facts()
    assert may_pass(fault.value)
    assert measured(utility.facts()) == 150


def test_a_lost_catalogue_is_not_taken_for_an_empty_store(utility):
    (utility.root / "store/catalogue.json").unlink()
    with pytest.raises(LsrError, match=r"catalogue\.json is missing"):
        utility.facts()


def test_a_growing_file_is_not_kept_once_for_each_night(tmp_path):
    utility = Utility(tmp_path)
    for days in range(2, 12):
        utility.meters(table("volume", [10] * days))
        assert measured(utility.facts()) == 10 * days
    assert len(list(tmp_path.glob("store/originals/*"))) == 2  # with the site register


def test_an_unchanged_project_writes_nothing(utility):
    utility.facts()
    before = {file: file.stat().st_mtime_ns for file in utility.root.glob("store/*/*")}
    utility.facts("2024-01-05")
    assert {file: file.stat().st_mtime_ns for file in utility.root.glob("store/*/*")} == before


def test_one_changed_digit_in_the_catalogue_is_noticed(utility):
    catalogue = utility.root / "store/catalogue.json"
    text = catalogue.read_text()
    catalogue.write_text(text.replace('"rank":17', '"rank":18', 1))
    with pytest.raises(LsrError, match=r"catalogue\.json is damaged"):
        utility.facts()
