"""The user's own Great Expectations suites, and Data Docs."""

import json

import great_expectations as gx
import great_expectations.expectations as gxe
import pytest
from operated import AS_OF, AWKWARD, Command, Works
from utility import codes, finding

from lsr_core.errors import DataError, SettingsError

QUALITY = '[quality]\nsuites = "expectations/"\n'


def save(works, name, *expectations):
    suite = gx.ExpectationSuite("mine", list(expectations))
    works.write(f"expectations/{name}.json", json.dumps(suite.to_json_dict()))


def below(column, most, **more):
    return gxe.ExpectColumnValuesToBeBetween(column=column, max_value=most, **more)


@pytest.fixture
def works(tmp_path):
    gx.get_context(mode="ephemeral")
    return Works(tmp_path, settings=QUALITY)


@pytest.mark.parametrize("severity", ["warning", "info"])
def test_a_lesser_failure_is_a_finding_and_sets_nothing_aside(works, severity):
    save(
        works,
        "daily_workload",
        below("measured_ml", 3.05, severity=severity),
        below("measured_ml", 9),
    )
    data = works.loader(AS_OF).data
    found = finding(data, "expectation_failed")
    assert (found.severity, found.rows, len(data.daily_workload)) == (severity, 16, 120)
    assert "S01, S02. The first is of 2024-01-07" in found.message


@pytest.mark.parametrize(
    ("name", "expectation", "words"),
    [
        ("sites", below("filters", 4), r"sites\.json: .*inputs/sites\.csv, row 2"),
        ("replacements", gxe.ExpectTableRowCountToBeBetween(min_value=1), "with 0"),
        ("input_sites", below("filtres", 4, severity="info"), "sites has no filtres"),
    ],
)
def test_a_critical_failure_or_one_that_cannot_run_stops(works, name, expectation, words):
    save(works, name, expectation)
    with pytest.raises(DataError, match=words):
        _ = works.loader(AS_OF).data


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("notes.txt", "", "holds no JSON"),
        ("sites.json", '{\n"expectations": [,]}', "at line 2"),
        ("sites.json", "[]", "not a Great Expectations suite"),
        ("meters.json", '{"expectations": []}', "daily_workload.json"),
        (
            "budget.json",
            '{"expectations": [{"type": "expect_luck", "kwargs": {}}]}',
            "expectation 1",
        ),
    ],
)
def test_a_wrong_file_is_named(works, name, text, words):
    works.write(f"expectations/{name}", text)
    with pytest.raises(SettingsError, match=words):
        _ = works.loader(AS_OF).data


def test_a_report_is_checked_before_it_is_published_and_docs_show_why(prefect_server, tmp_path):
    gx.get_context(mode="ephemeral")
    works = Works(tmp_path, AWKWARD[:2], QUALITY + "data_docs = true")
    known = gxe.ExpectColumnValuesToBeInSet(column="site_id", value_set=["A"], severity="warning")
    save(works, "sites", below("remaining_years_p50", 0, severity="warning"), known)
    assert not codes(works.loader(AS_OF).data) & {"expectation_failed", "expectation_stops"}
    Command(prefect_server, "run", tmp_path, "--as-of", AS_OF).finish()
    first = works.reports.latest()
    assert list(first.table("quality")["code"]).count("result_unexpected") == 2
    assert "identical" in Command(prefect_server, "reproduce", tmp_path).finish()

    save(works, "budget_total", below("expected_cost", 1))
    said = Command(prefect_server, "run", tmp_path, "--as-of", AS_OF).finish(1)
    assert "budget_total.json" in said and works.reports.all() == [first]
    assert "own.budget_total" in (tmp_path / "data_docs/index.html").read_text()
    pages = [page.read_text() for page in tmp_path.glob("data_docs/validations/**/*.html")]
    assert len(pages) == 4  # lsr's two with rows, and the user's two
    assert any("alert(1)" in page for page in pages)
    assert not any("<script>alert(1)" in page for page in pages)
