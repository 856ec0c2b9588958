"""`budget.xlsx`, as a spreadsheet reads it."""

import io
from datetime import datetime

import openpyxl
import pytest
from documents import NAMES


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
    period = runs[1].table("period_total").iloc[0]
    assert book.sheetnames[0] == "Period" and book["Period"]._charts and book["Summary"]._charts
    assert rows("Period")[-1]["Variance"].value == pytest.approx(period["variance"])
    (site,) = (row for row in rows("Sites") if row["Site"].value == "Loch Àird")
    assert site["List price of replacing all"].value == 8 * 200_000 + 400_000
    assert site["Next due"].value == "2028/29" and "_" not in site["Status"].value
    assert len(rows("Outlook")) == 25
    for sheet in book:
        assert sheet["A2"].value.startswith("Simulated data")
        assert not [
            cell for row in sheet for cell in row if cell.data_type == "f" or cell.hyperlink
        ]
