"""The page, the workbook and the commands, on published runs and in a real browser."""

import io
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

import duckdb
import in_memory
import numpy as np
import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright
from small_utility import AS_OF, BASE, COSTS, EXPERT, GIVEN_LIFE, inputs, published

from lsr_core.findings import Finding
from lsr_core.report.content import Content
from lsr_core.report.page.backtest import Backtest
from lsr_core.report.page.lives import fitted_life_ml
from lsr_core.report.page.render import render_page
from lsr_core.report.publish import publish
from lsr_core.report.retention import pin
from lsr_core.report.runs import Runs
from lsr_core.report.workbook import render_workbook
from lsr_core.tables.catalogue import DECLARATIONS
from lsr_core.tables.parquet import quality_frame

SCRIPT = "</script><script>window.ran=1</script><img src=x onerror='window.ran=1'>"
NAMES = {"A": SCRIPT, "B": "=1+1", "C": "../x", "D": "Loch Àird"}
NOTE = "<b>Draft</b> \x1b[31m[bold]"
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def awkwardly_named(given):
    for table in ("sites", "replacements", "workload"):
        given[table] = given[table].assign(site_id=given[table]["site_id"].map(NAMES))
    given["sites"]["region"] = ["=A1", "=A1", "<i>West</i>", None]
    return given


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return tmp_path_factory.mktemp("works")


@pytest.fixture(scope="module")
def runs(project):
    """An approved budget, and a later run with a replacement, new readings and dearer media."""
    labels = {"simulated": True, "note": NOTE}
    first = published(project, in_memory.facts(**awkwardly_named(inputs())), **labels)
    pin(Runs(str(project / "reports")), "latest")
    given = inputs(date(2026, 3, 1))
    new_media = pd.DataFrame([{"site_id": "A", "replaced_on": "2026-02-10"}])
    given["replacements"] = pd.concat([given["replacements"], new_media])
    costs = COSTS | {"filter_cost": 200_000, "price_year": 2026}
    agreed = [{"site_id": "Loch Àird", "replace_on": "2028-06-01"}]
    known = in_memory.facts(**awkwardly_named(given), commitments=agreed)
    return first, published(project, known, costs=costs, **labels)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        assert not os.environ.get("CI"), "CI must install Chromium: see .ci/browser.sh"
        pytest.skip("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def visit(browser):
    """Opens a page, and fails the test if it ever complains, runs a name or asks for anything."""
    context, faults = browser.new_context(offline=True), []

    def open_page(path, width=1280):
        address = Path(path).as_uri()
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("console", lambda line: faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("request", lambda one: one.url == address or faults.append(one.url))
        page.goto(address)
        page.wait_for_selector("body[data-drawn]")
        return page

    yield open_page
    assert not any(page.evaluate("window.ran") for page in context.pages)
    context.close()
    assert faults == []


def page_of(run):
    return Path(run.location, "report.html")


def content_of(run):
    tables = {name: run.table(name) for name in DECLARATIONS if run.has(name)}
    return Content(tables, run.settings(), date.fromisoformat(run.manifest["as_of"]))


def listed(page):
    return page.locator("#ranking tbody tr:visible th").all_text_contents()


def open_site(page, name):
    page.locator("#ranking").get_by_role("button", name=name, exact=True).click()
    return page.wait_for_selector("dialog[data-drawn]")


def number(text):
    return float(text.replace(",", "").replace("\N{MINUS SIGN}", "-"))


def lsr(*arguments, status=0, cwd=None):
    command = [sys.executable, "-m", "lsr_flows", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False, cwd=cwd)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    return " ".join((done.stdout + done.stderr).split())


def test_the_page_shows_the_parquet_totals(runs, visit):
    page = visit(page_of(runs[1]))
    total = pd.read_parquet(Path(runs[1].location, "budget_total.parquet")).iloc[0]
    for card, column in (("expected", "expected_cost"), ("p50", "p50"), ("p80", "p80")):
        assert page.inner_text(f"#{card}") == f"£{total[column] / 1e6:.2f}m"
    budget = pd.read_parquet(Path(runs[1].location, "budget.parquet"))
    columns = ["expected_cost", "p50", "p80", "p10", "p90", "operating_cost", "replacement_cost"]
    rows = page.locator("#cost table").first.locator("tbody tr").all()
    for row, values in zip(rows, [*budget[columns].to_numpy(), total[columns]], strict=True):
        assert row.locator("td").all_inner_texts()[:7] == [f"{one / 1e6:.2f}" for one in values]
    peak = budget[~budget["partial"]].nlargest(1, "expected_cost")["period_start"].item().year
    expect(page.locator(".cards")).to_contain_text(f"{peak}/{peak % 100 + 1}")
    for words in ("Simulated data", "GBP at 2026 prices", "<b>Draft</b>"):
        expect(page.locator("header")).to_contain_text(words)


def test_the_table_sorts_and_searches_and_opens_each_works(runs, visit):
    page, budget = visit(page_of(runs[1])), runs[1].table("site_budget")
    spend = budget[~budget["partial"]].groupby("site_id")["replacement_cost"].sum()
    assert listed(page) == list(spend.sort_values(ascending=False).index)
    chances = budget.loc[budget["site_id"] == spend.idxmax(), "expected_replacements"]
    mapped = page.locator("#ranking tbody tr").first.locator("[class^=shade]").all_inner_texts()
    assert mapped == [f"{one:.0%}" if one >= 0.005 else "·" for one in chances]
    page.click("#ranking .spend")
    assert listed(page) == list(spend.sort_values().index)
    page.get_by_role("button", name="Next due").click()
    assert listed(page) == list(runs[1].table("sites").sort_values("remaining_years_p50").site_id)
    for typed, found in (("loch aird", ["Loch Àird"]), ("<i>west", ["../x"]), ("nowhere", [])):
        page.fill("#search", typed)
        assert listed(page) == found
    page.fill("#search", "")
    for name in NAMES.values():
        dialog = open_site(page, name)
        assert page.text_content("#site-title") == name
        sums = page.locator("dialog tbody tr").last.locator("td").all_inner_texts()
        assert sums[1] == f"{spend[name] / 1e6:.2f}"
        # Three curves and the workload: these works have no turbidity readings.
        assert len(dialog.query_selector_all(".bk-Figure")) == 4
        assert ("committed for 1 June 2028" in dialog.inner_text()) == (name == "Loch Àird")
        page.keyboard.press("Escape")


def test_a_name_stays_text_in_a_charts_tooltip(runs, visit):
    page = visit(page_of(runs[1]))
    page.locator("#trust .chart").scroll_into_view_if_needed()
    life = runs[1].table("lives").query("site_id == @SCRIPT and worn").iloc[0]
    place = """([ntu, ml]) => {
        const view = Bokeh.index.roots.find((one) => one.el.closest("#trust"));
        const { left, top } = view.el.getBoundingClientRect();
        return [left + view.frame.x_scale.compute(ntu), top + view.frame.y_scale.compute(ml)];
    }"""
    page.mouse.move(*page.evaluate(place, [life.turbidity, life.workload / life.filters]))
    expect(page.locator(".bk-tooltip-row-value").first).to_have_text(SCRIPT)


def test_the_bridge_adds_up_in_the_parquet_and_as_it_is_shown(runs, visit):
    start, end = (run.table("budget_total")["expected_cost"].item() for run in runs)
    changes = duckdb.read_parquet(f"{runs[1].location}/changes.parquet")
    net = dict(changes.aggregate("baseline, sum(change)").fetchall())
    assert net == pytest.approx({"previous": end - start, "approved": end - start}, rel=1e-12)
    page = visit(page_of(runs[1]))
    first, *steps, last = page.locator("#since-approved td:nth-child(2)").all_inner_texts()
    assert number(first) + sum(map(number, steps)) == pytest.approx(number(last), abs=1e-9)
    assert page.inner_text("#since-approved [data-cause=costs] td").startswith("+")


def test_it_fits_a_phone_and_prints_with_its_charts(runs, visit):
    page = visit(page_of(runs[1]), width=390)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    page.pdf()
    page.emulate_media(media="print")
    expect(page.locator("#cost .paper")).to_be_visible()
    expect(page.locator("#cost .paper")).to_contain_text("2026/27")


def test_750_works_can_be_searched_and_opened(runs, visit, tmp_path):
    content = content_of(runs[1])
    copies = {}
    for name in ("sites", "site_budget", "site_curves"):
        one = content.tables[name].query("site_id == '=1+1'")
        many = one.iloc[np.tile(np.arange(len(one)), 746)]
        ids = np.repeat([f"Works {n}" for n in range(746)], len(one))
        copies[name] = pd.concat([content.tables[name], many.assign(site_id=ids)])
    (tmp_path / "big.html").write_bytes(
        render_page(replace(content, tables=content.tables | copies))
    )
    page = visit(tmp_path / "big.html")
    assert len(listed(page)) == 20
    page.get_by_role("button", name="Show all 750").click()
    assert len(listed(page)) == 750
    page.fill("#search", "works 745")
    open_site(page, "Works 745")
    assert page.text_content("#site-title") == "Works 745"


def test_a_first_run_of_one_idle_expert_works(tmp_path, visit):
    site = {"site_id": "Idle", "filters": 2, **EXPERT, "annual_workload": 0}
    page = visit(page_of(published(tmp_path, in_memory.facts([site]))))
    for words in (
        "first run",
        "an expert's view",
        "No budget has been approved",
        "No model was fitted",
        "no flow",
    ):
        expect(page.locator("main")).to_contain_text(words)
    assert "Simulated data" not in page.inner_text("main")
    open_site(page, "Idle")
    assert not {"nan", "NaN", "NaT", "<NA>"} & set(page.inner_text("body").split())


def test_an_unusable_earlier_run_is_explained_and_stops_nothing(tmp_path):
    known = in_memory.facts(inputs()["sites"].assign(**EXPERT))
    published(tmp_path, known, costs=COSTS | {"currency": "EUR"})
    pin(Runs(str(tmp_path / "reports")), "latest")
    Path(published(tmp_path, known).location, "input_sites.parquet").write_bytes(b"cut short")
    (tmp_path / "backtests").symlink_to(tmp_path / "reports")
    run = published(tmp_path, known)
    assert run.table("changes").empty
    page = page_of(run).read_text(encoding="utf-8")
    assert "One is in EUR and the other in GBP" in page
    assert "input_sites.parquet is missing, or is not as it was published" in page
    assert "The latest backtest cannot be shown" in page
    assert str(tmp_path) not in page
    refusal = lsr("compare", "approved", "latest", "--project", tmp_path, status=1)
    assert "cannot be compared. One is in EUR" in refusal


def test_the_page_says_how_much_rests_on_estimates_and_how_the_backtest_went(runs, visit, tmp_path):
    score = {"method": "lsr", "quantity": "site_spend", "origin": "2024-02-01", "crps": 1.0}
    score |= {"forecasts": 40, "coverage": 0.775, "mean_error": 280_000, "bias": -5_900}
    score |= dict.fromkeys(("years", "expected", "p10", "p50", "p90", "actual", "covered"), 1)
    frame = pd.DataFrame([score | {"mean_actual": 1.0}])
    publish(tmp_path, {"backtest": frame, "backtest_summary": frame}, runs[0].manifest)
    content = content_of(runs[0])
    (tmp_path / "page.html").write_bytes(render_page(content, Backtest.latest(Runs(str(tmp_path)))))
    page = visit(tmp_path / "page.html")
    cells = page.locator("#backtest td").all_inner_texts()
    assert cells == ["40", "78%", "£280,000", "£5,900 low"]
    # Only the third works' media is no older than its meters.
    estimated = content.sites["replacement_cost"].drop("../x").sum()
    share = estimated / content.total["replacement_cost"]
    assert page.inner_text("#estimated") == f"£{estimated / 1e6:.2f}m ({share:.0%})"


def test_data_set_aside_and_a_failed_check_are_not_buried(runs, visit, tmp_path):
    content = content_of(runs[1])
    lost = [Finding("unreadable_file", "error", SCRIPT, file=f"<u>{n}.csv") for n in range(25)]
    worse = {
        "quality": quality_frame(lost),
        "diagnostics": content.tables["diagnostics"].assign(passed=False),
        "lives": content.tables["lives"].replace({"turbidity": {0.6: 0.0}}),
    }
    path = tmp_path / "page.html"
    path.write_bytes(render_page(replace(content, tables=content.tables | worse)))
    page = visit(path)
    expect(page.locator("header")).to_contain_text("set aside. See the 25 findings")
    expect(page.locator("#trust .lead")).to_contain_text("The model fails 2 of its 2 checks")
    messages = page.locator("details li:visible").all_inner_texts()
    assert (messages[0], messages[-1]) == (f"<u>0.csv: {SCRIPT}", "And 5 more, in budget.xlsx.")


def test_the_manuals_examples_run(runs, project, monkeypatch, capsys):
    manual = (Path(__file__).parents[2] / "docs" / "report.md").read_text(encoding="utf-8")
    monkeypatch.chdir(project)
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], {})
    assert "GBP" in capsys.readouterr().out
    by_region, by_cause = re.findall(r"```sql\n(.*?)```", manual, re.DOTALL)
    start, end = (run.table("budget_total")["expected_cost"].item() for run in runs)
    assert duckdb.sql(by_region).df()["expected_cost"].sum() == pytest.approx(end)
    assert duckdb.sql(by_cause).df()["change"].sum() == pytest.approx(end - start)


def test_the_map_is_the_simulated_chance_of_replacement():
    """The map reads expected replacements as a chance, which holds unless two share a year."""
    sites = [{"site_id": "A", "filters": 1, **EXPERT, "annual_workload": 1000 / 3}]
    result = in_memory.forecast(in_memory.facts(sites)).sites["A"]
    assert result.mean_life_years == pytest.approx(3)
    chance = (result.simulated_replacements > 0).mean(axis=0)
    assert result.replacements_by_step.sum(axis=1) == pytest.approx(chance, abs=0.015)


def test_the_fitted_curve_is_the_chosen_models():
    tables = in_memory.report(in_memory.facts(**inputs()), False, **BASE, life=GIVEN_LIFE)
    content = Content(tables, in_memory.settings(), AS_OF)
    assert fitted_life_ml(content, np.array([1.0, 4.0])) == pytest.approx([1000, 125])


def test_the_workbook_holds_numbers_dates_and_only_text(runs):
    book = openpyxl.load_workbook(io.BytesIO(runs[1].file("budget.xlsx")))
    assert {"Summary", "Sites by year", "Assumptions", "Findings"} <= set(book.sheetnames)

    def rows(name):
        sheet = book[name]
        headings, *values = sheet.iter_rows(min_row=int(sheet.freeze_panes[1:]) - 1)
        return [{h.value: one for h, one in zip(headings, row, strict=True)} for row in values]

    total, expected = rows("Summary")[-1], runs[1].table("budget_total").iloc[0]
    assert total["Expected cost"].value == pytest.approx(expected["expected_cost"], rel=1e-14)
    assert total["P80"].value == pytest.approx(expected["p80"], rel=1e-14)
    assert (total["From"].value, total["P80"].number_format) == (datetime(2026, 4, 1), "#,##0")
    counted = [row for row in rows("Sites by year") if row["In the total"].value == "Yes"]
    assert sum(row["Expected cost"].value for row in counted) == pytest.approx(
        expected.expected_cost
    )
    assert {row["Site"].value for row in counted} == set(NAMES.values())
    assert len(rows("Findings")) == len(runs[1].table("quality"))
    for sheet in book:
        assert sheet["A2"].value.startswith("Simulated data")
        assert not [
            cell for row in sheet for cell in row if cell.data_type == "f" or cell.hyperlink
        ]


def test_the_same_tables_give_the_same_files(runs):
    content = content_of(runs[1])
    assert render_page(content) == runs[1].file("report.html")
    assert render_workbook(content) == runs[1].file("budget.xlsx")


def test_no_file_is_named_after_a_site(runs, project):
    names = {path.name for path in Path(runs[1].location).iterdir()}
    tables = {f"{name}.parquet" for name in DECLARATIONS}
    assert names - tables == {"manifest.json", "report.html", "budget.xlsx"}
    assert {path.name for path in project.iterdir()} == {"lsr.toml", "reports"}


def test_show_prints_the_budget_or_one_sites(runs, project):
    shown = lsr("show", project)
    assert f"{runs[1].table('budget_total')['p80'].item() / 1e6:.2f}" in shown
    assert "Since the approved budget (2026-02-01)" in shown
    assert "[bold]" in shown and "\x1b" not in shown
    assert "Loch Àird as of 2026-02-01" in lsr("show", project, "approved", "--site", "Loch Àird")
    assert "Did you mean Loch Àird?" in lsr("show", project, "--site", "loch aird", status=2)


def test_compare_gives_the_published_bridge_from_folders_or_names(runs, project):
    by_folder = lsr("compare", runs[0].location, project / "reports" / "latest")
    by_name = lsr("compare", "approved", runs[1].run_id, cwd=project)
    changes = runs[1].table("changes").set_index(["baseline", "cause"])
    for shown in (by_folder, by_name):
        in_unit = number(shown.partition("Changed costs ")[2].split()[0])
        unit = 1e6 if "GBP millions" in shown else 1e3
        assert in_unit * unit == pytest.approx(changes["change"]["approved", "costs"], rel=0.05)
    assert "--project DIR" in lsr("compare", "latest", "approved", status=2, cwd=project.parent)


def test_each_decision_has_its_section_with_the_tables_figures(tmp_path, visit):
    pair = {"main_cost": 9, "assist_cost": 2, "assist_life_years": 4, "alone_years": 2}
    pair |= {"main_life": {"law": "exponential", "mean_years": 9}, "installed_on": "2020-01-01"}
    log = [
        {"set_id": "a", "group": SCRIPT, "units": 2, "started_on": "2010-01-01", "failed_on": day}
        for day in ("2015-01-01", "2016-01-01")
    ]
    suppliers = [{"supplier": SCRIPT, "filter_cost": 1, "life_mean": 900, "life_shape": 9000}]
    run = published(
        tmp_path,
        in_memory.facts(**awkwardly_named(inputs()), failures=log, suppliers=suppliers),
        scenario=[{"name": SCRIPT, "demand": 1.2}],
        plan={"cap": 1e9, "premium": 0.5},
        assist=[{"name": SCRIPT, **pair}],
    )
    page, money = visit(page_of(run)), content_of(run).money
    for section, figure in {
        "plan": money.words(abs(run.table("plan_summary")["extra_cost"].item())),
        "scenarios": money.cell(run.table("scenario_total")["difference"][1]),
        "design": money.words(run.table("design")["saving_per_year"].max()),
        "assist": money.words(run.table("assist")["wait_cost_per_year"][1]),
        "loadshare": "lasts 6.0 years",
    }.items():
        expect(page.locator(f"#{section}")).to_contain_text(figure)
    labels = page.locator("#scenarios .chart text").all_text_contents()
    assert "Price of media" in labels
    workbook = openpyxl.load_workbook(io.BytesIO(run.file("budget.xlsx")))
    assert {"Plan", "Scenarios"} <= set(workbook.sheetnames)
