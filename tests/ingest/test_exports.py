"""Exports and typed tables as they really come, read by written settings and by a draft."""

import io
import re
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from utility import Utility, codes, estimated, finding, measured, table

from lsr_core.errors import DataError
from lsr_core.ingest.inspection import describe

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
HOURS = pd.date_range("2024-01-01", periods=48, freq="h")
DAYS = pd.date_range("2024-01-01", periods=10)
SAVED = {
    "as it is": lambda text: text.encode(),
    "UTF-16, tabs": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "capitals, semicolons": lambda text: text.upper().replace(",", ";").encode("cp1252"),
    "workbook": lambda text: workbook({"Log": [line.split(",") for line in text.splitlines()]}),
}


def workbook(sheets, merged=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(data := io.BytesIO())
    return data.getvalue()


def rows(times, *cells):
    return "".join(",".join([str(time), *map(str, cells)]) + "\n" for time in times)


def read(root, content, settings, name="meters", site='site = "S01"\n'):
    block = f'[[source]]\ntable = "{name}"\npath = "export.dat"\n{site}{settings}'
    utility = Utility(root, settings=block)
    utility.write("export.dat", content)
    return utility.facts()


def drafted(root, content, unit):
    utility = Utility(root)
    text = describe(utility.write("export.dat", content))
    block = re.sub(r'"SITE\d*"', '"S01"', text[text.index("[[source]]") :])
    utility.configure(block.replace('unit = "?"', f'unit = "{unit}"'))
    return utility.facts(), text


# The text, the settings, the unit that a draft cannot know, and the right volume in Ml.
FORMS = {
    "a unit alone": (
        "Date,m3/h\n" + rows(DAYS, 100),
        'columns = { timestamp = "Date", flow = "m3/h" }', None, 24,
    ),
    "three rows, repeated names": (
        ",Inlet,,Washwater,\n,Flow,Level,Flow,Level\nDate,l/s,m,l/s,m\n" + rows(DAYS, 100, 1, 5, 2),
        'columns = { timestamp = "Date", flow = "Inlet flow" }', None, 86.4,
    ),
    "no header": (
        rows(DAYS, 7), 'columns = { timestamp = "#A", volume = "#B" }\nunit = "Ml"', "Ml", 70,
    ),
    "numbered days": (
        "Month:,Feb 2024\nDay,Raw Ml\n" + rows(range(1, 30), 20) + "30,\n31,\nTotal,580\n",
        'columns = { timestamp = "Day", volume = "Raw Ml" }', None, 580,
    ),
    "years by months": (
        f"Output in m3\nYear,{','.join(MONTHS)},Total\n" + rows((2022, 2023), *[5000] * 12, 60_000),
        'measure = "volume"', None, 120,
    ),
    "months by years": (
        "Month,2022,2023\n" + rows(MONTHS, 5, 6), 'measure = "volume"\nunit = "Ml"', "Ml", 132,
    ),
    "flags": (
        "Time,Flow l/s,Status\n" + rows(HOURS[:12], 100, 192) + rows(HOURS[12:24], 0, 24)
        + rows(HOURS[24:], 100, 192),
        'columns = { timestamp = "Time", flow = "Flow l/s", quality = "Status" }', None, 12.96,
    ),
    "end stamps": (
        "Date,Volume Ml\n" + rows(pd.date_range("2024-01-31", periods=12, freq="ME").date, 600),
        'columns = { timestamp = "Date", volume = "Volume Ml" }\nstamps = "end"', None, 7200,
    ),
    "on change": (
        "Time,Flow Ml/d\n" + "".join(
            rows(pd.date_range(f"{day.date()} 08:00", periods=20, freq="30min"), 24)
            + f"{day.date()} 18:00:00,0\n" for day in DAYS
        ),
        'columns = { timestamp = "Time", flow = "Flow Ml/d" }\nlogged = "on_change"', None, 100,
    ),
}  # fmt: skip


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("form", FORMS)
def test_a_form_reads_the_same_however_it_is_saved(tmp_path, form, saved):
    text, settings, unit, right_ml = FORMS[form]
    by_hand = read(tmp_path / "a", SAVED[saved](text), settings)
    by_draft, shown = drafted(tmp_path / "b", SAVED[saved](text), unit)
    for facts in (by_hand, by_draft):
        assert measured(facts) == pytest.approx(right_ml)
        assert codes(facts) <= {"rows_skipped", "flagged_values", "gap"}
        assert (estimated(facts) > 0) == (form == "flags")
    assert float(re.search(r", ([\d,.]+) Ml", shown)[1].replace(",", "")) == right_ml


@pytest.mark.parametrize("saved", SAVED)
def test_a_sonde_s_second_deployment_lacks_the_sensor(tmp_path, saved):
    text = "Time,Turbidity FNU\n" + rows(HOURS[:4], 5) + "\nTime,Depth,Temp,pH\n"
    facts, _ = drafted(tmp_path, SAVED[saved](text + rows(HOURS[24:], 1, 9, 7)), None)
    assert facts.daily_turbidity["turbidity"].tolist() == [5]
    assert any("another header at row 7" in one.message for one in facts.findings)


@pytest.mark.parametrize(
    ("form", "code"), [("end stamps", "stamps_at_end"), ("on change", "logged_on_change")]
)
def test_the_signs_of_a_missing_setting_are_noticed(tmp_path, form, code):
    text, settings, *_ = FORMS[form]
    assert code in codes(read(tmp_path, text, settings.partition("\n")[0]))


def test_end_stamps_close_their_intervals_across_files(tmp_path):
    utility = Utility(
        tmp_path, settings='[[source]]\ntable = "meters"\npath = "out"\nstamps = "end"'
    )
    for month, volume in (("02", 31), ("03", 58), ("04", 93)):
        utility.write(f"out/{month}.csv", table("volume", [volume], f"2024-{month}-01"))
    days = utility.facts("2024-04-01").daily_workload
    assert days["measured_ml"].tolist() == pytest.approx([1] * 31 + [2] * 29 + [3] * 31)


def test_a_turbidity_logged_on_change_holds_until_the_next(tmp_path):
    text = "timestamp,turbidity\n2024-01-01 00:00,2\n2024-01-03 12:00,6\n"
    days = read(tmp_path, text, 'logged = "on_change"', "turbidity").daily_turbidity
    assert days["turbidity"].tolist() == [2, 2, 4]


@pytest.mark.parametrize(
    ("header", "measure", "right_ml"),
    [
        ("Flow (m3/h) avg", "flow", 24), ("Raw_Flow_m3h_PV", "flow", 24), ("L/min", "flow", 1.44),
        ("tcmd", "flow", 1000), ("FLOWM3H", "flow", 24),
        ("million US gallons per day", "flow", 3785.412),
        ("US GPM", "flow", 5.45099), ("m3/min", "flow", 1440),
        ("acre_feet", "volume", 1233.482), ("Litres", "volume", 1e-3),
        ("Output ('000 m3)", "volume", 1000), ("US kgal", "volume", 3.785412),
    ],
)  # fmt: skip
def test_a_unit_is_found_anywhere_in_a_header(tmp_path, header, measure, right_ml):
    settings = f'columns = {{ {measure} = "{header}" }}'
    facts = read(tmp_path, f"date,{header}\n" + rows(DAYS, 100), settings)
    assert measured(facts) == pytest.approx(right_ml, rel=1e-6)


@pytest.mark.parametrize(
    ("header", "code"),
    [
        ("Flow MGD Avg", "unreadable_file"),
        ("FlowGPM", "unreadable_file"),
        ("Q1", "unit_assumed"),
        ("Flow K l/s", "unreadable_file"),
    ],
)
def test_no_unit_is_guessed_in_silence(tmp_path, header, code):
    facts = read(tmp_path, f"date,{header}\n" + rows(DAYS, 9), f'columns = {{ flow = "{header}" }}')
    assert "unit" in finding(facts, code).message


def test_a_source_s_own_scale_codes_and_flags(tmp_path):
    text = table("volume", [5000, -777, "n.r.", 9000, 5000], quality=[1, 1, 1, 2, 1])
    facts = read(tmp_path, text, 'scale = 0.001\nmissing = [-777, "n.r."]\ngood = [1]')
    assert (measured(facts), estimated(facts)) == (10, 15)
    assert codes(facts) == {"missing_values", "flagged_values", "gap"}


@pytest.mark.parametrize(
    ("column", "flags", "right_ml", "code"),
    [
        ("quality", ["Good", "Bad", "Good"], 10, "flagged_values"),
        ("quality", [0, 0x8000_0000, 0], 10, "flagged_values"),
        ("volume_cd", ["A", "P Eqp", "A:e"], 10, "flagged_values"),
        ("quality", ["G", "S", "E"], 10, "flagged_values"),
        ("quality", [0, 1, 0], 16, "flag_unread"),
        ("State", ["Good", "Bad", "Good"], 16, "flag_unread"),
    ],
)
def test_flags_are_obeyed_or_reported(tmp_path, column, flags, right_ml, code):
    frame = pd.DataFrame({"timestamp": DAYS[:3], "volume": [5, 6, 5], column: flags})
    facts = read(tmp_path, frame.to_csv(index=False), "")
    assert measured(facts) == right_ml
    assert column in finding(facts, code).message


TAGS = "Tag,Time,Value\n" + "".join(f"FT1,{t},24\nFT2,{t},48\nPT1,{t},3\n" for t in HOURS)
LONG = 'columns = { timestamp = "Time", flow = "Value" }\nunit = "Ml/d"\n'


def test_a_long_table_s_tags_are_meters(tmp_path):
    facts = read(tmp_path, TAGS, LONG + 'tags = { FT1 = "S01", ft2 = "S01", FT9 = "S01" }', site="")
    assert measured(facts) == 144
    assert "FT9" in finding(facts, "unknown_meter").message
    again = '[[source]]\ntable = "meters"\npath = "export.dat"\nsite = "S01"\n'
    two = f'{LONG}where = {{ Tag = "FT1" }}\n{again}{LONG}where = {{ Tag = "FT2" }}'
    assert measured(read(tmp_path / "two", TAGS, two)) == 144


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_zrxp(tmp_path, encoding):
    block = (
        "#SANR1|*|CNAME{}|*|CUNITm³|*|RINVAL-777|*|TZUTC+1|*|\r\n#LAYOUT(timestamp,value)|*|\r\n"
    )
    body = "20240101010000 2400\r\n20240102010000 -777.0\r\n20240103010000 2500\r\n"
    facts, _ = drafted(
        tmp_path, "".join(block.format(n) + body for n in "AB").encode(encoding), None
    )
    assert facts.daily_workload["measured_ml"].tolist() == pytest.approx([4.8, 0, 5])


def test_a_sheet_for_each_month(tmp_path):
    def sheet(title, days):
        return [["Month:", title], ["Day", "Raw Ml"], *([day + 1, 20] for day in range(days))]

    sheets = {"Jan 2024": sheet("Jan 2024", 31), "Feb": sheet(datetime(2024, 2, 1), 29)}
    assert measured(drafted(tmp_path / "a", workbook(sheets), None)[0]) == 1200
    settings = 'sheet = "*"\ncolumns = { timestamp = "Day", volume = "Raw Ml" }'
    copied = read(tmp_path / "b", workbook(sheets | {"Mar 2024": sheets["Feb"]}), settings)
    assert "2024-02 and 2024-03" in finding(copied, "unreadable_file").message


def test_a_financial_year_s_grid_turns_at_new_year(tmp_path):
    text = f"Year,{','.join(MONTHS[3:] + MONTHS[:3])}\n" + rows(["2022/23"], *[30] * 12)
    days = read(tmp_path / "a", text, 'unit = "Ml"').daily_workload["date"]
    assert (str(days.min().date()), str(days.max().date())) == ("2022-04-01", "2023-03-31")
    unsure = read(tmp_path / "b", text.replace("2022/23", "2022"), 'unit = "Ml"')
    assert "2019/20" in finding(unsure, "unreadable_file").message


@pytest.mark.parametrize("code", [7999, 6553.5])
def test_a_logger_s_code_is_no_turbidity(tmp_path, code):
    values = np.where(np.arange(240) % 80 == 9, code, 4.0)
    facts = read(tmp_path, table("turbidity", values, step="1h"), "", "turbidity")
    assert facts.daily_turbidity["turbidity"].mean() == 4
    assert str(code) in finding(facts, "missing_values").message


def test_a_flag_in_angle_brackets_is_no_limit(tmp_path):
    facts = read(tmp_path, table("turbidity", [10, 10], qualifier="<0>"), "", "turbidity")
    assert facts.daily_turbidity["turbidity"].tolist() == [10, 10]


def test_treated_water_is_not_averaged_with_raw(tmp_path):
    text = "Date,Filtered Turbidity,Raw Turbidity\n" + rows(DAYS, 0.05, 8)
    both = 'sites = { "Filtered Turbidity" = "S01", "Raw Turbidity" = "S01" }'
    by_hand = read(tmp_path / "a", text, both, "turbidity", site="")
    assert "treated_probe" in codes(by_hand)
    for facts in (by_hand, drafted(tmp_path / "b", text, None)[0]):
        assert set(facts.daily_turbidity["turbidity"]) == {8}


def typed(root, settings="", **tables):
    utility = Utility(root, settings=settings)
    for name, content in tables.items():
        utility.write(f"inputs/{name}.csv", content)
    return utility.loader().data


@pytest.mark.parametrize("saved", SAVED)
def test_a_register_with_subtotals_scales_and_two_header_rows(tmp_path, saved):
    text = (
        "site_id,filters,Media,,Output m3/yr\n,,installed_on,cost £m,\n"
        "A,4,2015-06-20,1.2,7300000\nB,6,1900-01-01,350k,\nNorth total,10,,,\n"
        "Total Oil WTW,3,2011-06-20,£0.5m,\nSouth subtotal,3,,,\nAll works,13,,,\n"
    )
    settings = '[[source]]\ntable = "sites"\npath = "inputs/sites.csv"\n'
    settings += 'columns = { filter_cost = "Media cost £m", annual_workload = "Output m3/yr" }'
    data = typed(tmp_path, settings, sites=SAVED[saved](text))
    assert data.sites["filter_cost"].tolist() == [1_200_000, 350_000, 500_000]
    assert data.sites["annual_workload"][0] == pytest.approx(7300)
    assert data.sites["installed_on"].dt.year.fillna(0).tolist() == [2015, 0, 2011]
    assert finding(data, "no_date").first_row == 4


REGISTER = "site_id,name,filters\nS01,Alder Bank WTW,4\nS02,Birch,4\n"


@pytest.mark.parametrize("saved", SAVED)
def test_a_log_as_it_is_typed(tmp_path, saved):
    log = (
        "site_id,filter_id,replaced_on,reason,cost\n"
        "Alder Bank WTW,All,2005-06-20,End of life,£1.2m\n"
        "alder bank,1-4,2015-06-20,Scheduled,\nS02,F1 & F3,2016-06-20,,80k\n"
    )
    data = typed(tmp_path, sites=REGISTER, replacements=SAVED[saved](log))
    found = data.replacements[["site_id", "filter_id", "reason", "cost"]].astype(object).fillna("")
    assert found.to_numpy().tolist() == [
        ["S01", "", "worn", 1_200_000],
        ["S01", "", "planned", ""],
        ["S02", "F1", "", 40_000],
        ["S02", "F3", "", 40_000],
    ]


def test_merged_cells_hold_for_every_row_but_a_total_counts_once(tmp_path):
    log = [
        ["site_id", "replaced_on", "filter_id", "cost"],
        ["S01", "2020-05-01", "1", 90],
        ["", "", "2", ""],
    ]
    content = workbook({"Log": log}, ["A2:A3", "B2:B3", "D2:D3"])
    found = typed(tmp_path, sites=REGISTER, replacements=content).replacements
    assert (found["replaced_on"].count(), set(found["site_id"]), found["cost"].sum()) == (
        2,
        {"S01"},
        90,
    )


def test_lost_replacements_are_summed_up_in_one_finding(tmp_path):
    log = "site_id,replaced_on,reason\nS09,2015-06-20,\nS01,soon,\nS02,2015-06-20,misc\nS02,2001,\n"
    lost = finding(typed(tmp_path, sites=REGISTER, replacements=log), "replacement_lost")
    assert (lost.rows, lost.first_row) == (3, 2)


def test_a_decimal_comma_does_not_multiply_a_column_of_points(tmp_path):
    with pytest.raises(DataError, match="decimal point"):
        typed(
            tmp_path,
            '[ingest]\ndecimal = ","',
            sites="site_id,filters,turbidity\nA,1,1.234\nB,1,2.5\n",
        )


def test_a_region_that_adds_up_its_sites_is_kept_with_a_warning(tmp_path):
    data = typed(tmp_path, sites="site_id,filters\nA,4\nB,6\nNorth region,10\n")
    assert (len(data.sites), finding(data, "possible_double_count").first_row) == (3, 4)


def test_a_day_s_file_at_a_month_s_end_is_not_a_month_s(tmp_path):
    settings = '[[source]]\ntable = "meters"\npath = "out"\nstamps = "end"'
    utility = Utility(tmp_path, settings=settings)
    for volume, day in enumerate(("2024-01-30", "2024-01-31", "2024-02-01"), 1):
        utility.write(f"out/{day}.csv", table("volume", [volume], day))
    days = utility.facts().daily_workload
    assert dict(zip(days["date"].dt.day, days["measured_ml"], strict=True)) == {29: 1, 30: 2, 31: 3}


def test_each_column_of_a_wide_table_has_its_own_flags(tmp_path):
    text = "Time,A Ml/d,Status,B Ml/d,Status\n" + rows(DAYS[:2], 1, "Good", 2, "Good")
    text += rows(DAYS[2:3], 0, "Bad", 2, "Good") + rows(DAYS[3:], 1, "Good", 2, "Good")
    facts, _ = drafted(tmp_path, text, None)
    assert (measured(facts), estimated(facts)) == (29, 1)


def test_a_draft_takes_only_the_flows_from_a_table_of_every_tag(tmp_path):
    text = "".join(f"AT1,{t},4,NTU\nPT1,{t},3,bar\nFT1,{t},24,Ml/d\n" for t in HOURS)
    facts, _ = drafted(tmp_path, "Tag,Time,Value,Units\n" + text, None)
    assert (measured(facts), codes(facts)) == (48, {"rows_skipped"})
