"""Doubt on much of the budget is shown wherever the total is."""

import io
import re

import openpyxl
import pandas as pd
import pytest
from slipped import utility
from typer.testing import CliRunner

from lsr_flows.cli import app

WORDS = "Doubtful records or failed checks touch"


@pytest.fixture(scope="module")
def project(lsr, tmp_path_factory):
    folder = tmp_path_factory.mktemp("doubts")
    sites, log = (table.drop(columns=["file", "row"]) for table in utility())
    at = log.index[log["site_id"] == "S04"][1]
    log.loc[at, "workload"] *= 10
    sites["annual_workload"] = 365.25 * sites.pop("daily_ml")
    (folder / "inputs").mkdir()
    sites.assign(name="<b>" + sites["site_id"]).to_csv(folder / "inputs" / "sites.csv", index=False)
    log.to_csv(folder / "inputs" / "replacements.csv", index=False)
    costs = "[costs]\noperating_cost = 1\nfilter_cost = 100\nfixed_cost = 50\n"
    (folder / "lsr.toml").write_text(costs + "[forecast]\nfutures = 1000\n")
    return folder, f"replacements.csv, row {at + 2}", lsr("run", folder, "--as-of", "2026-04-01")


def test_the_terminal_and_check_name_the_row(project, tmp_path):
    folder, place, run = project
    arguments = ["check", str(folder), "--as-of", "2026-04-01", "--out", str(tmp_path)]
    for printed in (run.stdout, CliRunner().invoke(app, arguments).stdout):
        assert WORDS in " ".join(printed.split()) and place in " ".join(printed.split())
    quality = pd.read_parquet(tmp_path / "quality.parquet").set_index("code")
    assert quality.loc["workload_disagrees", "spend_at_stake"] > 0


def test_the_page_says_so_above_its_figures_and_lists_the_row_first(project):
    folder, place, _ = project
    page = (folder / "reports" / "latest" / "report.html").read_text()
    assert WORDS in page.partition("</header>")[0]
    first, *rest = re.findall("<tr><th scope=.row.*", page.partition("Check these first")[2])[:6]
    assert place in first and "&lt;b&gt;S04" in first
    assert all("without it" in row for row in rest)


def test_the_workbooks_summary_says_so_and_every_record_has_its_influence(project):
    latest = project[0] / "reports" / "latest"
    book = openpyxl.load_workbook(io.BytesIO((latest / "budget.xlsx").read_bytes()))
    assert book["Summary"]["A2"].value.startswith(WORDS)
    influence = pd.read_parquet(latest / "influence.parquet")
    assert len(influence) == len(utility()[1])
    assert list(book["Influence"].values)[-1][6] == pytest.approx(influence["change"].iloc[-1])
