"""A store and a report of format 1, which every later release must still read.

`format_1/` is a made-up project. Its meter exports have left `inputs/`, so only the store has them.
`format_1/decided/` is another, written by lsr 0.1.0: an approved run, a later run with a bridge
from it, and a run of `lsr plan`. Both reports have a page, a workbook and every decision's tables.

Never write either again with a later release: add a folder for a new format. Old values are held to
what is stored, and never to a new computation, as the model's numbers may change.
"""

import io
import shutil
from dataclasses import replace
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest
from operated import Command

from lsr_core.bridge.attribute import build_bridge
from lsr_core.bridge.ends import End
from lsr_core.project.folder import Project
from lsr_core.publishing.runs import PublishedRun, Runs
from lsr_core.study import open_study

FORMAT_1 = Path(__file__).with_name("format_1")
APPROVED_TOTAL, LATEST_TOTAL = 395_652.32, 388_567.75


@pytest.fixture
def root(tmp_path):
    others = shutil.ignore_patterns("decided")
    return shutil.copytree(FORMAT_1, tmp_path / "old", symlinks=True, ignore=others)


@pytest.fixture
def decided(tmp_path):
    return shutil.copytree(FORMAT_1 / "decided", tmp_path / "decided", symlinks=True)


@pytest.fixture
def reports(decided):
    return Runs.reports(Project.open(decided))


def total(run):
    return run.table("budget_total")["expected_cost"].item()


def assert_bridged(run, baseline, start_cost):
    """Check that the steps join `start_cost` to the run's total, and the sites add up to each."""
    steps = run.table("changes").query("baseline == @baseline").set_index("cause")
    assert [*steps["cost_before"], total(run)] == pytest.approx([start_cost, *steps["cost_after"]])
    assert list(steps["cost_before"] + steps["change"]) == pytest.approx(list(steps["cost_after"]))
    by_site = run.table("site_changes").query("baseline == @baseline")
    sums = by_site.groupby("cause")["change"].sum().reindex(steps.index, fill_value=0)
    assert list(sums) == pytest.approx(list(steps["change"]))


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


def test_every_table_opens_with_its_published_values(decided, reports):
    runs = [*reports.all(), *Runs.decisions(Project.open(decided), "plan").all()]
    assert [run.manifest["format_version"] for run in runs] == [1, 1, 1]
    filled = set()
    for run in runs:
        for path in Path(run.location).glob("*.parquet"):
            table = run.table(path.stem)
            for name, stored in pq.read_table(path).to_pydict().items():
                column = table[name]
                if pd.api.types.is_datetime64_dtype(column):
                    column = column.dt.date
                assert [None if pd.isna(one) else one for one in column] == stored, (path, name)
            if len(table):
                filled.add(path.stem)
    assert filled >= {"lives", "changes", "design", "scenario_total", "plan", "assist", "loadshare"}
    totals = [total(reports.approved()), total(reports.latest())]
    assert totals == pytest.approx([APPROVED_TOTAL, LATEST_TOTAL], abs=0.005)


@pytest.mark.parametrize("baseline", ["previous", "approved"])
def test_the_published_bridge_adds_up(reports, baseline):
    run = reports.latest()
    assert_bridged(run, baseline, total(reports.approved()))
    causes = run.table("changes").query("baseline == @baseline and change != 0")["cause"]
    assert list(causes) == ["time", "replacements", "costs", "refit"]


def test_the_workbooks_open_with_their_published_totals(reports):
    for run in (reports.approved(), reports.latest()):
        book = openpyxl.load_workbook(io.BytesIO(run.file("budget.xlsx")))
        rows = list(book["Summary"].values)
        headings = next(row for row in rows if row[0] == "Period")
        assert rows[-1][headings.index("Expected cost")] == pytest.approx(total(run), rel=1e-12)
    assert {"Changes", "Plan", "Scenarios"} <= set(book.sheetnames)


def test_show_compare_and_verify_read_the_old_runs(prefect_server, decided):
    start, end = (f"{cost / 1000:.2f}" for cost in (APPROVED_TOTAL, LATEST_TOTAL))
    assert end in Command(prefect_server, "show", decided).finish()
    # The steps between the two totals are computed again, so a later model may move them.
    bridge = Command(prefect_server, "compare", "approved", "latest", "--project", decided).finish()
    assert bridge.index(start) < bridge.index("Changed costs") < bridge.rindex(end)
    verified = Command(prefect_server, "verify", decided).finish()
    assert "Nothing is damaged in the store or in 3 runs" in verified


def test_a_new_run_bridges_from_the_old_ones(prefect_server, decided, reports):
    # Read these first: retention may remove the run that is not pinned.
    old = {"previous": reports.latest(), "approved": reports.approved()}
    totals = {baseline: total(run) for baseline, run in old.items()}
    Command(prefect_server, "run", decided, "--as-of", "2024-07-01").finish()
    new = reports.latest()
    baselines = new.table("change_baselines").set_index("baseline")
    assert baselines["problem"].isna().all()
    for baseline, run in old.items():
        assert baselines.at[baseline, "run_id"] == run.run_id
        assert_bridged(new, baseline, totals[baseline])


def test_a_move_on_upgrade_is_put_down_to_software(prefect_server, decided, reports):
    old = reports.latest()
    before = total(old)
    Command(prefect_server, "run", decided, "--as-of", old.manifest["as_of"]).finish()
    new = reports.latest()
    steps = new.table("changes").query("baseline == 'previous'").set_index("cause")["change"]
    assert total(new) != pytest.approx(before, rel=1e-4)
    assert steps.pop("software") == pytest.approx(total(new) - before)
    assert not steps.any()


def test_so_is_a_new_reading_of_the_same_files(root, monkeypatch):
    def misread(run, real=PublishedRun.project_data):
        data = real(run)
        return replace(data, daily_workload=data.daily_workload.assign(measured_ml=9.0))

    old = Runs.reports(Project.open(root)).latest()
    monkeypatch.setattr(PublishedRun, "project_data", misread)
    now = open_study(root, old.project_data().as_of)
    tables = now.budget.tables
    bridge = build_bridge(End.of_run(old), End(now, tables["site_budget"], tables["budget_total"]))
    assert set(bridge.by_site["cause"]) <= {"software"}
