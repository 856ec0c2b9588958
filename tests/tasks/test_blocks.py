import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from utility import Utility, measured

from lsr_core.errors import SettingsError
from lsr_core.study import open_study

SAVE = """
from prefect.blocks.system import Secret
Secret(value="sqlite:///historian.db").save("historian", overwrite=True)
"""
SOURCE = """[[source]]
table = "meters"
url_block = "%s"
query = "select 'S01' as site_id, '2024-01-01' as timestamp, ml as volume from log"
"""


def test_check_reads_a_database_whose_url_is_in_a_secret_block(tmp_path, prefect_server, lsr):
    server = {"PREFECT_API_URL": prefect_server, "PREFECT_HOME": str(tmp_path / "home")}
    subprocess.run([sys.executable, "-c", SAVE], env=os.environ | server, check=True)
    with closing(sqlite3.connect(tmp_path / "historian.db")) as database:
        database.execute("create table log as select 42 as ml")
    utility = Utility(tmp_path, settings=SOURCE % "historian")
    assert "42.000 Ml measured" in lsr("check", tmp_path).stdout
    utility.configure(SOURCE % "absent")
    assert 'block "absent"' in lsr("check", tmp_path, status=2).stderr


def test_a_decision_asks_the_projects_own_server_for_a_block(tmp_path, lsr, monkeypatch):
    home = tmp_path / "home"
    home.mkdir()
    monkeypatch.chdir(home)
    mine = f"PREFECT_SERVER_DATABASE_CONNECTION_URL=sqlite+aiosqlite:///{home}/mine.db"
    (home / ".env").write_text(mine)
    utility = Utility(tmp_path / "works", settings=SOURCE % "absent")
    done = lsr("design", utility.root, status=2, PREFECT_API_URL="", HOME=str(home))
    assert 'block "absent"' in done.stderr
    assert (utility.root / ".prefect" / "prefect.db").exists()
    assert [path.name for path in home.iterdir()] == [".env"]


def test_open_study_reads_a_block_and_leaves_the_caller_as_it_was(
    tmp_path, prefect_server, monkeypatch
):
    monkeypatch.setenv("PREFECT_API_URL", prefect_server)
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "home"))
    subprocess.run([sys.executable, "-c", SAVE], check=True)
    with closing(sqlite3.connect(tmp_path / "historian.db")) as database:
        database.execute("create table log as select 42 as ml")
    utility, before = Utility(tmp_path, settings=SOURCE % "historian"), dict(os.environ)
    assert measured(open_study(tmp_path).data) == 42
    assert dict(os.environ) == before
    utility.configure(SOURCE % "absent")
    with pytest.raises(SettingsError, match='block "absent"'):
        open_study(tmp_path)
