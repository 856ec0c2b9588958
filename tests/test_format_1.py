"""A store and a report of format 1, which every later release must still read.

`format_1/` is a made-up project. Its meter exports have left `inputs/`, so only the store has them.
Never write it again with a later release: add a folder for a new format.
"""

import shutil
from pathlib import Path

import pytest
from operated import Command

from lsr_core.project.folder import Project
from lsr_core.publishing.runs import Runs


@pytest.fixture
def root(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "old", symlinks=True)


def test_the_report_is_read_and_a_new_run_carries_on_from_the_store(prefect_server, root):
    reports = Runs.reports(Project.open(root))
    old = reports.approved()
    assert (old, old.manifest["format_version"]) == (reports.latest(), 1)
    assert old.table("budget_total")["operating_cost"].item() == pytest.approx(50, rel=1e-3)
    assert old.settings().costs.fixed_cost == 1
    days = old.project_data().daily_workload
    assert days["measured_ml"].sum() == pytest.approx(2 * (60 * 2.5 + 17.4))

    Command(prefect_server, "run", root, "--as-of", "2024-03-02").finish()
    new = reports.latest().table("daily_workload")
    assert reports.latest() != old
    assert new["measured_ml"].sum() == days["measured_ml"].sum()
    assert "Nothing is damaged" in Command(prefect_server, "verify", root).finish()


def test_verify_names_every_damaged_file(prefect_server, root):
    (pack,) = root.glob("store/readings/*")
    original = max(root.glob("store/originals/*"), key=lambda path: path.stat().st_size)
    budget = (root / "reports/latest/budget.parquet").resolve()
    for path in (pack, original, budget):
        content = path.read_bytes()
        path.write_bytes(content[:50] + bytes([content[50] ^ 1]) + content[51:])
    faults = Command(prefect_server, "verify", root).finish(1).splitlines()[1:]
    assert {line.split()[1] for line in faults} == {str(pack), str(original), str(budget)}
