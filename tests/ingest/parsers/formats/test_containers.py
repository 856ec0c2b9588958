"""The same readings, saved in many ways; and files past the limits."""

import gzip
import io
import tracemalloc
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pytest
from utility import Utility, codes, finding, measured

from lsr_core.ingest.parsers.formats.cells import Request, Unreadable
from lsr_core.ingest.parsers.formats.containers import read_tables

HEADER = "site_id,timestamp,volume\n"
ROWS = ["Müll,2024-01-13,1000.5\n", "Müll,2024-01-14,2000.25\n", "Müll,2024-01-15,3000\n"]
CLEAN = HEADER + "".join(ROWS)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


SHEET = [
    ["Monthly return"],
    [],
    [None, "Site ID", "Timestamp", "Volume"],
    [None, "Müll", 45304, 1000.5],
    [None, "Müll", "14/01/2024", "2000,25"],
    [None, "Müll", datetime(2024, 1, 15), 3000],
    [None, None, "COUNT", 3],
    [None, None, "MIN", 1000.5],
    [None, None, "MAX", 3000],
]
FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "cr": CLEAN.replace("\n", "\r"),
    "crlf, unterminated": CLEAN.replace("\n", "\r\n").rstrip(),
    "decimal comma": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "quoted": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "trailing separators": HEADER + "".join(row.replace("\n", ",\n") for row in ROWS) + ",,\n",
    "surroundings": f"Report, by site\n\n# note\n{HEADER},,Ml\n{ROWS[0]}\n  \n{HEADER}"
    f"{ROWS[1]}{ROWS[2]}Total,,6000.75\nEnd of report\n",
    "wrapped header": CLEAN.replace("volume", '"Volume\n(Ml)"'),
    "wrapped cell": "note," + HEADER + "".join('"a\nb",' + row for row in ROWS),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(a=HEADER + ROWS[0], b=HEADER + ROWS[1] + ROWS[2], **{"__MACOSX/a": "\0"}),
    "excel": workbook(notes=[["Read me"]], data=SHEET),
    "parquet": pd.read_csv(io.StringIO(CLEAN), parse_dates=["timestamp"]).to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_like_a_clean_one(tmp_path, form):
    utility = Utility(tmp_path, ["Müll"])
    utility.write("inputs/sites.csv", "site_id,filters\nMüll,20\n")
    utility.meters(FORMS[form])
    facts = utility.facts()
    assert facts.daily_workload["measured_ml"].tolist() == [1000.5, 2000.25, 3000]
    assert str(facts.daily_workload["date"][0].date()) == "2024-01-13"
    assert codes(facts) <= {"rows_skipped", "encoding_assumed"}


def test_a_workbook_s_own_numbers_need_no_decimal_mark(tmp_path):
    utility = Utility(tmp_path, settings='[ingest]\ndecimal = ","')
    rows = [["S01", "2024-01-01", 1.234], ["S01", "2024-01-02", "2,5"]]
    utility.meters(workbook(data=[HEADER.strip().split(","), *rows]))
    assert measured(utility.facts()) == pytest.approx(3.734)


@pytest.mark.parametrize("swapped", [True, False])
def test_dates_that_a_spreadsheet_swapped_are_refused(tmp_path, swapped):
    dates = [datetime(2024, day, 1) if swapped else datetime(2024, 1, day) for day in (10, 11, 12)]
    rows = [["S01", day, 1] for day in (*dates, "13/01/2024", "14/01/2024", "15/01/2024")]
    utility = Utility(tmp_path)
    utility.meters(workbook(data=[HEADER.strip().split(","), *rows]))
    facts = utility.facts()
    assert measured(facts) == (0 if swapped else 6)
    assert any("swapped" in one.message for one in facts.findings) == swapped


def test_two_sheets_of_data_need_the_sheet_setting(tmp_path):
    utility = Utility(tmp_path, ["Müll"])
    utility.meters(workbook(first=SHEET[:4], second=[SHEET[2], *SHEET[4:]]))
    assert "set sheet" in finding(utility.facts(), "unreadable_file").message
    for sheet, volume in (("First", 1000.5), ("*", 6000.75)):
        utility.configure(
            f'[[source]]\ntable = "meters"\npath = "inputs/meters"\nsheet = "{sheet}"'
        )
        assert measured(utility.facts()) == volume


def test_a_sheet_without_the_optional_columns_is_not_passed_over(tmp_path):
    utility = Utility(tmp_path, ["Müll"])
    fuller = [[*SHEET[2], "meter_id", "unit"], *SHEET[4:]]
    utility.meters(workbook(first=SHEET[:4], second=fuller, notes=[["Date", "Remark"]]))
    assert "sheets first, second." in finding(utility.facts(), "unreadable_file").message
    utility.configure('[[source]]\ntable = "meters"\npath = "inputs/meters"\nsheet = "*"')
    assert measured(utility.facts()) == 6000.75


@pytest.mark.parametrize("column", [0, 2])
def test_an_open_quote_does_not_swallow_rows_silently(column):
    cells = ROWS[0].split(",")
    cells[column] = '"' + cells[column]
    text = HEADER + ROWS[1] * 3 + ",".join(cells) + ROWS[2] * 5
    with pytest.raises(Unreadable, match="quotation mark at row 5"):
        read_tables(text.encode(), Request(("site_id", "volume"), 2**20))


def far_cell():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = "site_id", 1
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: gzip.compress(b"S01,2024-01-01,1\n" * 2**16) * 200, "limit of 100 MB"),
        (lambda: zipped(a=b"1,2\n" * 26 * 2**20), "limit of 100 MB"),
        (lambda: gzip.compress(b"x" * 2**20) * 90, "line of over 1,048,576 bytes"),
        (lambda: HEADER.encode() + b"x" * 2**21, "line of over 1,048,576 bytes at row 2"),
        (lambda: b"a," * 20_000 + b"\n1\n", "limit is 16,384"),
        (lambda: pd.DataFrame({"a": [False] * 14_000_000}).to_parquet(), "limit of 100 MB"),
        (far_cell, "limit is 50,000,000 cells"),
        (lambda: bytes(range(256)) * 20, "is not text"),
        (lambda: b"<html><body>Sign in</body></html>", "HTML"),
    ],
)
def test_a_file_past_the_limits_is_refused_in_little_memory(make, cause):
    data = make()
    tracemalloc.start()
    try:
        with pytest.raises(Unreadable, match=cause):
            read_tables(data, Request(("site_id",), 100 * 2**20))
        assert tracemalloc.get_traced_memory()[1] < 40 * 2**20
    finally:
        tracemalloc.stop()
