"""Sources that map other people's columns, and rows that cannot be used."""

import pytest
from utility import Utility, codes, finding, measured, table

from lsr_core.ingest.parsers.formats.cells import Unreadable
from lsr_core.ingest.parsers.readings import parse_readings
from lsr_core.project.settings.sources import Source


def source(root, text, mapping, sites=("S01", "S02"), name="meters"):
    utility = Utility(root, sites, f'[[source]]\ntable = "{name}"\npath = "out/*.csv"\n{mapping}')
    utility.write("out/export.CSV", text)
    return utility.facts()


def test_a_column_for_each_site_read_at_different_steps(tmp_path):
    rows = "".join(f"2024-01-01 {h:02}:00,1,{'' if h % 4 else 8},2\n" for h in range(24))
    mapping = """measure = "volume"
unit = "Ml"
columns = { timestamp = "Time" }
sites = { "FT1.PV" = "S01", "FT2.PV" = "S02", "FT3.PV" = "s01", "FT4.PV" = "S02" }"""
    facts = source(tmp_path, "Time,FT1.PV,FT2.PV,FT3.PV\n" + rows, mapping)
    assert (measured(facts, "S01"), measured(facts, "S02")) == (72, 48)
    assert codes(facts) == {"missing_column"}


def test_two_sources_on_two_columns_of_a_file_are_two_meters(tmp_path):
    first = 'site = "S01"\ncolumns = { timestamp = "t", volume = "a" }\n'
    second = '[[source]]\ntable = "meters"\npath = "out/*.csv"\n' + first.replace('"a"', '"b"')
    facts = source(tmp_path, "t,a,b\n2024-01-01,1,5\n2024-01-02,1,5\n", first + second)
    assert measured(facts) == 12


def test_where_selects_rows_and_says_when_it_selects_none(tmp_path):
    text = table("turbidity", [2, 900], code=["117", "0077"])
    some = source(tmp_path / "a", text, 'where = { code = "0117" }', name="turbidity")
    assert some.daily_turbidity["turbidity"].tolist() == [2]
    none = source(tmp_path / "b", text, 'where = { code = "9" }', name="turbidity")
    assert "where" in finding(none, "empty_file").message


@pytest.mark.parametrize("header", ["Flow (m³/h)", "FLOW [m3/hr]", "flow\n,,m3/h"])
def test_a_unit_in_the_header_is_used(tmp_path, header):
    facts = source(tmp_path, table("flow", [1000] * 2).replace("flow", header), "")
    assert measured(facts) == 48


@pytest.mark.parametrize(
    "text",
    [table("flow", [1, 1], unit="MGD"), table("flow (MGD)", [1, 1])],
    ids=["column", "header"],
)
def test_bare_mgd_is_refused_until_the_source_says_which(tmp_path, text):
    assert "us_mgd" in finding(source(tmp_path, text, ""), "unreadable_file").message
    assert measured(source(tmp_path, text, 'unit = "imp_mgd"')) == pytest.approx(2 * 4.54609)


@pytest.mark.parametrize("stated", ["m3", "gal", "acre-ft"])
def test_a_unit_that_contradicts_the_file_is_reported(tmp_path, stated):
    facts = source(tmp_path, table(f"volume ({stated})", [5, 5]), 'unit = "Ml"')
    assert (measured(facts), codes(facts)) == (10, {"unit_conflict"})


@pytest.mark.parametrize(
    ("text", "mapping", "cause"),
    [
        (table("flow", [9, 9]).replace("flow", "flow\n,,gpm"), "", '"gpm" is ambiguous'),
        (table("Q l/s x10", [9, 9]), 'columns = { flow = "Q l/s x10" }', '"x10"'),
        (table("volume", [9, 9], unit="m3/h"), 'unit = "m3"', '"m3/h" is not a unit of volume'),
        (table("flow", [9, 9], unit="MGD"), 'unit = "l/s"', '"MGD" is ambiguous'),
        (table("flow", [9, 9], UoM="l/s"), "", '"l/s" in the column "UoM"'),
    ],
)
def test_a_unit_that_the_file_gives_is_never_passed_over(tmp_path, text, mapping, cause):
    assert cause in finding(source(tmp_path, text, mapping), "unreadable_file").message


def test_labels_that_look_like_units_change_nothing(tmp_path):
    facts = source(tmp_path, table("volume", [5, 5], meter_id="M3", line="L", Units="ML"), "")
    assert (measured(facts), codes(facts)) == (10, set())


def test_site_ids_stay_text_and_take_the_register_s_spelling(tmp_path):
    text = table("volume", [1] * 6, site=["007", "007", "s01 ", "S01", "7", ""])
    facts = source(tmp_path, text, "", sites=("007", "S01"))
    assert set(facts.daily_workload["site_id"]) == {"007", "S01"}
    blank, unpadded = (one for one in facts.findings if one.code == "unknown_site")
    assert (blank.first_row, unpadded.first_row) == (7, 6)
    assert 'Did you mean "007"' in unpadded.message


@pytest.mark.parametrize("name", ["s02.csv", "S02/2024.csv", "S02_2024-01.csv"])
def test_a_file_for_each_site(tmp_path, name):
    utility = Utility(tmp_path, ("S01", "S02"))
    utility.meters("Date,Time,Volume\n2024-01-01,00:00,3\n2024-01-02,00:00,4\n", name)
    facts = utility.facts()
    assert (measured(facts, "S02"), codes(facts)) == (7, {"site_from_name"})


def test_one_file_may_hold_every_measure(tmp_path):
    text = "site_id,timestamp,reading,volume,flow,unit\n" + "".join(
        f"S01,2024-01-0{day},{1000 * day},,,m3\nS02,2024-01-0{day},,,2,Ml/d\n" for day in (1, 2, 3)
    )
    facts = source(tmp_path, text, "")
    assert (measured(facts, "S01"), measured(facts, "S02"), codes(facts)) == (2, 6, set())


@pytest.mark.parametrize(
    ("row", "code"),
    [
        ("S01,2024-01-32,Ml,5", "bad_timestamp"),
        ("S01,,Ml,5", "bad_timestamp"),
        ("S01,2024-01-04,Ml,about 5", "bad_number"),
        ("S01,2024-01-04,Ml,5,5", "bad_row"),
        ("S01,2024-01-04,kWh,5", "bad_unit"),
    ],
)
def test_a_bad_row_is_set_aside_by_file_and_row(tmp_path, row, code):
    facts = source(tmp_path, table("volume", [5] * 3, unit="Ml") + f"\n{row}\n", "")
    found = finding(facts, code)
    assert (found.severity, found.file, found.first_row) == ("error", "out/export.CSV", 6)
    assert found.message.startswith("out/export.CSV at row 6")
    assert measured(facts) == 15


@pytest.mark.parametrize(("header", "second_ml"), [("level,flow", 9), ("flow (l/s),level", 0.0864)])
def test_a_second_header_is_read_by_its_own_columns(tmp_path, header, second_ml):
    text = "site_id,timestamp,flow,level\nS01,2024-01-01,9,1\n"
    text += f"site_id,timestamp,{header}\nS01,2024-01-02,1,9\n"
    assert measured(source(tmp_path, text, "")) == pytest.approx(9 + second_ml)


@pytest.mark.parametrize(
    ("sites", "found"), [("S01", {"unused_column"}), (["S01", "S02"] * 2, set())]
)
def test_a_column_that_tells_one_site_s_meters_apart_is_reported(tmp_path, sites, found):
    text = table("flow", [1] * 4, step="30min", site=sites, Meter=["A", "B"] * 2)
    assert codes(source(tmp_path, text, "")) == found


def test_a_missing_column_is_named_with_its_likely_spelling(tmp_path):
    facts = source(tmp_path, table("volume", [5]).replace("timestamp", "timestmap"), "")
    assert 'column timestamp (is it "timestmap"?)' in finding(facts, "unreadable_file").message


def test_litter_is_passed_over_and_a_path_that_finds_nothing_is_reported(tmp_path):
    utility = Utility(tmp_path, settings='[[source]]\ntable = "meters"\npath = "typo/*.csv"')
    for name in ("~$a.xlsx", ".~lock.a.csv#", ".DS_Store", "b.csv.part", ".old/a.csv", "README.md"):
        utility.meters("\0junk", name)
    assert codes(utility.facts()) == {"no_files"}


@pytest.mark.parametrize(("second_day", "found"), [("01", {"unreadable_file"}), ("02", set())])
def test_a_day_s_rows_are_not_merged_for_want_of_their_hour(tmp_path, second_day, found):
    text = f"site_id,Date,Hour,volume\nS01,2024-01-01,8,5\nS01,2024-01-{second_day},9,5\n"
    assert codes(source(tmp_path, text, "")) - {"too_much_quarantined"} == found


@pytest.mark.parametrize(("header", "day"), [("Time", 1), ("Time (UTC)", 2), ("Time GMT+03:00", 1)])
def test_a_zone_in_the_header_is_that_of_the_stamps(tmp_path, header, day):
    utility = Utility(tmp_path, zone="Europe/Paris")
    utility.write(
        "inputs/turbidity/a.csv", f"site_id,Date,{header},turbidity\nS01,2024-01-01,23:30,2\n"
    )
    assert utility.facts().daily_turbidity["date"].dt.day.tolist() == [day]


def test_more_rows_than_a_pack_can_hold_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("lsr_core.ingest.parsers.readings.MOST_ROWS", 3)
    facts = source(tmp_path, table("volume", [1] * 4), "")
    assert "over 3 rows for one instrument" in finding(facts, "unreadable_file").message


def test_a_file_may_name_50_000_instruments_and_no_more():
    def parse(count):
        rows = "".join(f"S01,{meter},2024-01-01,1\n" for meter in range(count))
        data = f"site_id,meter_id,timestamp,volume\n{rows}".encode()
        return parse_readings(data, Source(table="meters", path="a.csv"), None, 2**24)

    assert len(parse(50_000).series) == 50_000
    with pytest.raises(Unreadable, match=r"over 50,000 sites and meters.*meter_id"):
        parse(50_001)
