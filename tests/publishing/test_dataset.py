"""The budget over time, as an analyst's tools read it."""

import shutil
from pathlib import Path

import duckdb
import pandas as pd
import pytest
from operated import Works

from lsr_core.project.folder import Project
from lsr_core.publishing import dataset
from lsr_core.publishing.dataset import past_totals, update_dataset


def totals(root):
    files = f"{root}/dataset/budget_total/*/*.parquet"
    query = "select as_of::text, run_id, expected_cost from read_parquet(?) order by as_of"
    return duckdb.execute(query, [files]).fetchall()


def described(*runs):
    costs = (run.table("budget_total")["expected_cost"].item() for run in runs)
    return [(run.run_id[:10], run.run_id, cost) for run, cost in zip(runs, costs, strict=True)]


def test_each_date_has_its_last_run_and_outlives_it(tmp_path, monkeypatch):
    works = Works(tmp_path)
    project, early, _ = Project.open(tmp_path), works.published("2024-02-01"), works.published()
    update_dataset(project)
    works.configure("[budget]\nyears = 3")
    rerun = works.published()
    expected = described(early, rerun)
    assert list(past_totals(project)["run_id"]) == [early.run_id, rerun.run_id]

    def fail_late(location, content, real=dataset.write_bytes):
        if "site_budget" in location:
            raise ConnectionResetError
        real(location, content)

    with monkeypatch.context() as patch, pytest.raises(ConnectionResetError):
        patch.setattr(dataset, "write_bytes", fail_late)
        update_dataset(project)
    shutil.rmtree(early.location)
    update_dataset(project)
    assert totals(tmp_path) == expected
    assert list(past_totals(project)["expected_cost"]) == [cost for *_, cost in expected]
    sites = pd.read_parquet(tmp_path / "dataset/site_budget").query("not partial")
    sums = sites.groupby("as_of")["expected_cost"].sum()
    assert list(sums) == pytest.approx([cost for *_, cost in expected])


def test_runs_of_format_1_join_it_with_the_same_columns(tmp_path):
    old = Path(__file__).parents[1] / "format_1/decided"
    root = shutil.copytree(old, tmp_path / "old", symlinks=True)
    update_dataset(Project.open(root))
    assert [round(cost) for *_, cost in totals(root)] == [395_652, 388_568]
    assert pd.read_parquet(root / "dataset/budget")["cash_cost"].isna().all()
