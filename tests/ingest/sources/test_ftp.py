"""Exports on a file server, whose URL has a host."""

import fsspec
import pytest
from operated import ftp_server
from utility import Utility, codes, measured, table

from lsr_core.common.filesystems import may_pass
from lsr_core.errors import LsrError

SOURCE = '[[source]]\ntable = "meters"\npath = "{}"\n'


@pytest.fixture
def served(tmp_path):
    drop = Utility(tmp_path / "served")
    drop.write("out/z.csv", table("volume", [10] * 10))
    drop.write("out/deeper/a.csv", table("volume", [15], "2024-01-04"))
    return drop.root


@pytest.mark.parametrize(
    ("path", "volume"), [("out", 105), ("out/*.csv", 100), ("out/z.csv", 100), ("**/?.csv", 105)]
)
def test_files_are_read_and_the_later_corrects(tmp_path, served, monkeypatch, path, volume):
    with ftp_server(served, monkeypatch) as url:
        utility = Utility(tmp_path / "works", settings=SOURCE.format(f"{url}/{path}"))
        assert measured(utility.facts()) == volume


def test_a_wrong_folder_a_wrong_password_and_a_dead_server_differ(tmp_path, served, monkeypatch):
    with ftp_server(served, monkeypatch) as url:
        utility = Utility(tmp_path / "works", settings=SOURCE.format(f"{url}/in/*.csv"))
        assert "no_files" in codes(utility.facts())
        monkeypatch.setitem(fsspec.config.conf, "ftp", {"password": "guess"})
        with pytest.raises(LsrError, match="Access was refused: 530"):
            utility.facts()
    with pytest.raises(LsrError, match=r"ftp://.*refused") as fault:
        utility.facts()
    assert may_pass(fault.value)
