from dataclasses import replace
from datetime import date

import pytest
from in_memory import settings
from utility import Utility, codes, finding, table

from lsr_core.errors import DataError
from lsr_core.history.logs import logged_parts
from lsr_core.validation.inputs import validate_inputs


def log_of(facts):
    return logged_parts(facts, settings())[0][0][1]


def jobs(log):
    return [(job.day, job.filters, job.cause) for job in log.jobs]


def replacements(root, rows):
    utility = Utility(root)
    utility.write(
        "inputs/replacements.csv", "site_id,filter_id,replaced_on,workload,reason\n" + rows
    )
    return utility.loader().data


def test_a_broken_register_lists_every_fault_once(tmp_path):
    utility = Utility(tmp_path)
    utility.write(
        "inputs/sites.csv",
        "site_id,filters,fixed_cost,life_mean,workload_scale\n"
        "A,0\nB,2.5\nC,4,-1\nD,4,,900\nE,4,,,3\nF,4\nf ,4\n,4\nG,4,1,,,9\n",
    )
    utility.meters(table("volume", [1, 1], site="Z"))
    with pytest.raises(DataError) as raised:
        utility.loader().analysis()
    faults = str(raised.value).splitlines()[1:]
    expected = [
        "inputs/sites.csv, row 2 (site A): filters must be at least 1 (it is 0)",
        'row 3 (site B): filters must be a whole number (it is "2.5")',
        "row 4 (site C): fixed_cost must not be negative (it is -1)",
        "row 5 (site D): life_shape must be given with life_mean",
        "row 6 (site E): annual_workload must be given with workload_scale",
        "row 7 (site F): site_id must not be a duplicate",
        "row 8 (site F): site_id must not be a duplicate",
        "row 9: site_id must not be blank",
        "row 10 has more cells than its header",
        'unknown site "Z"',
    ]
    for words, fault in zip(expected, faults, strict=True):
        assert words in fault


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("sites", "site_id,filters\n", "register is empty"),
        ("replacements", "", "replacements.csv is empty"),
        ("replacements", "site_id,when\nS01,2020-01-01\n", "workload or replaced_on"),
        ("meters/a", "site_id,timestamp,volume\nS01,01/02/2013,1\n", "date_order"),
    ],
)
def test_what_stops_the_run(tmp_path, name, text, cause):
    utility = Utility(tmp_path)
    utility.write(f"inputs/{name}.csv", text)
    with pytest.raises(DataError, match=cause):
        utility.loader().analysis()


def test_bad_replacements_are_quarantined_with_their_reasons(tmp_path):
    facts = replacements(
        tmp_path, "S01,,,500,\nS01,,,-5,broke\nS01,,,,worn\nS01,F1,2020-01-01,,\n,,,500,\n"
    )
    assert facts.replacements["row"].tolist() == [2, 5]
    reasons = {one.first_row: one.message for one in facts.findings if one.code == "bad_row"}
    assert "workload must be above 0 (it is -5); reason must be one of worn" in reasons[3]
    assert "workload or replaced_on must be given" in reasons[4]
    assert "site_id must not be blank" in reasons[6]


def test_a_dated_replacement_counts_once_and_undated_ones_all_count(tmp_path):
    rows = "S01,F1,,500,\n" * 2 + "S01,,2020-01-01,900,\nS01,,2020-01-01,,\n"
    facts = replacements(tmp_path, rows + "S01,F2,2010-01-01,1,\nS01,F2,2010-01-01,2,\n")
    assert facts.replacements["workload"].tolist() == [500, 500, 900, 2]
    assert (finding(facts, "duplicate_row").first_row, finding(facts, "bad_row").first_row) == (
        5,
        6,
    )


def test_every_filter_dated_alike_is_one_replacement_of_the_site(tmp_path):
    facts = replacements(tmp_path, "".join(f"S01,{k},2020-01-01,,\n" for k in range(4)))
    assert jobs(log_of(facts)) == [(date(2020, 1, 1), 4, "worn")]
    assert not codes(facts)


def test_a_bad_day_is_set_aside(tmp_path):
    utility = Utility(tmp_path)
    utility.meters(table("volume", [1, 2, 3]))
    facts = utility.facts()
    days = facts.daily_workload.assign(measured_ml=[1, -2, 3])
    valid = validate_inputs(replace(facts, daily_workload=days))
    assert valid.daily_workload["measured_ml"].tolist() == [1, 3]
    assert "2024-01-02" in finding(valid, "bad_day").message


def test_every_filter_dated_over_some_months_is_one_replacement(tmp_path):
    days = [f"{year}-0{k + 1}-15" for year in (2010, 2020) for k in range(4)]
    facts = replacements(tmp_path, "".join(f"S01,{n % 4},{d},,\n" for n, d in enumerate(days)))
    log = log_of(facts)
    assert jobs(log) == [(date(year, 4, 15), 4, "worn") for year in (2010, 2020)]
    assert {one.code for one in log.findings} == {"filter_rows_merged"}


def test_a_row_for_more_filters_than_the_site_has_is_not_taken_for_one(tmp_path):
    names = ['"1, 2, 3, 4, 5"', "F1+F2", "A+"]
    facts = replacements(tmp_path, "".join(f"S01,{name},2020-01-01,,\n" for name in names))
    assert facts.replacements["filter_id"].tolist() == ["F1", "F2", "A+"]
    assert any("row 2 (site S01): filter_id must name one" in f.message for f in facts.findings)


def test_each_rule_on_lives_and_service_names_its_row(tmp_path):
    faults = {
        "20000,3": "life_shape must be at least a quarter of the mean",
        ",,10": "life_years_high must be given with life_years_low",
        ",,15,10": "life_years_high must be above life_years_low",
        ",,1,60": "life_years_high must be within 50 times",
        ",,2030,2035": "life_years_high must be a number of years",
        "900,9000,10,15": "life_years_low must not be given with life_mean",
        ",,,,2031,2030": "closes_on must be after opens_on",
        ",,,,,2003,2015": "closes_on must not be before installed_on",
        ",,,,,,1905-06-20": "installed_on must not be a year that a spreadsheet has turned",
        ",,,,,,,0": "filter_area must be above 0",
    }
    utility = Utility(tmp_path)
    utility.write(
        "inputs/sites.csv",
        "site_id,filters,life_mean,life_shape,life_years_low,life_years_high,opens_on,closes_on,"
        "installed_on,filter_area\n" + "".join(f"S{n},4,{c}\n" for n, c in enumerate(faults)),
    )
    with pytest.raises(DataError) as raised:
        utility.loader().analysis()
    lines = str(raised.value).splitlines()[1:]
    for n, (words, line) in enumerate(zip(faults.values(), lines, strict=True)):
        assert f"inputs/sites.csv, row {n + 2} (site S{n}): {words}" in line
    assert "11 times the mean (it is 3)" in lines[0]
