"""Years alone, units and labels, as asset registers hold them."""

import io
from datetime import date

import pandas as pd
import pytest
from utility import Utility, codes, finding, table

from lsr_core.errors import DataError
from lsr_core.ingest.parsers.formats.years import middle_of_year, year_starts


def read(root, settings="", **files):
    utility = Utility(root, settings=settings)
    for name, text in files.items():
        utility.write(f"inputs/{name}.csv", text)
    return utility.facts()


def register(*cells):
    return "site_id,filters,installed_on\n" + "".join(f"S{n},4,{c}\n" for n, c in enumerate(cells))


def days(column):
    return column.dt.strftime("%F").fillna("").tolist()


def test_years_alone_are_read_among_day_first_dates(tmp_path):
    cells = {
        "1998": "1998-07-01",
        "c.2005": "2005-07-01",
        "2019/20": "2019-10-01",
        "2009/10": "2009-10-01",
        "2000/01": "2000-10-01",
        "1999-2000": "1999-10-01",
        "03/02/2011": "2011-02-03",
        "25/12/2012": "2012-12-25",
        "": "",
    }
    data = read(tmp_path, sites=register(*cells))
    assert days(data.sites["installed_on"]) == list(cells.values())
    assert data.sites["year_only"].tolist() == [True] * 6 + [False] * 3
    note = finding(data, "year_only")
    assert (note.file, note.first_row, note.rows) == ("inputs/sites.csv", 2, 6)
    assert codes(data) == {"year_only"}


@pytest.mark.parametrize(
    ("cells", "start"),
    [
        (["2000/01"], date(2000, 4, 1)),
        (["2000/01", "2015/03"], None),
        (["2000/01", "2019/20", "2015/03"], date(2000, 4, 1)),
        (["2000/01", "2015/03", "2019/20"], date(2000, 4, 1)),
        (["2000-01"], None),
        (["2000-01", "2019-20"], date(2000, 4, 1)),
        (["FY2000-01"], date(2000, 4, 1)),
        (["2000/25"], None),
    ],
)
def test_a_columns_other_cells_tell_a_financial_year_from_a_month(cells, start):
    assert year_starts(cells, "04-01")[0] == start


def test_this_year_is_not_taken_as_the_future():
    assert middle_of_year(date(2026, 1, 1), date(2026, 3, 1)) == date(2026, 1, 1)


@pytest.mark.parametrize(
    ("suffix", "cells", "last"),
    [
        ("xlsx", [1998, 2005.0, pd.Timestamp("2011-02-03")], "2011-02-03"),
        ("xlsx", [1998, "c.2005", 42094], "2015-03-31"),
        ("parquet", [1998, 2005, 2011], "2011-07-01"),
        ("parquet", [1998.0, 2005.0, None], ""),
    ],
)
def test_a_year_in_a_numeric_cell_is_a_year(tmp_path, suffix, cells, last):
    frame = pd.DataFrame({"site_id": list("ABC"), "filters": 4, "installed_on": cells})
    content, utility = io.BytesIO(), Utility(tmp_path)
    (frame.to_excel if suffix == "xlsx" else frame.to_parquet)(content, index=False)
    (tmp_path / "inputs/sites.csv").unlink()
    utility.write(f"inputs/sites.{suffix}", content.getvalue())
    assert days(utility.facts().sites["installed_on"]) == ["1998-07-01", "2005-07-01", last]


def test_a_year_does_not_settle_the_order_of_day_and_month(tmp_path):
    with pytest.raises(DataError, match=r"03/02/2011.*date_order"):
        read(tmp_path, sites=register("1998", "03/02/2011"))


def test_media_is_installed_before_it_is_read_in_the_same_year(tmp_path):
    sites = "site_id,filters,installed_on,workload_to_date,workload_date\nA,4,2020,90,2020-03-31\n"
    assert days(read(tmp_path, sites=sites).sites["installed_on"]) == ["2020-01-01"]


@pytest.mark.parametrize(
    ("header", "units", "area_m2"),
    [
        ("filter_area", "", 100),
        ("Filter area (m²)", "", 100),
        ("Filter Area [sq. m]", "", 100),
        ("filter_area (ft^2)", "", 9.290304),
        ("filter_area (sq ft)", "", 9.290304),
        ("filter_area", ",,ft2\n", 9.290304),
    ],
)
def test_an_area_is_read_in_its_headers_unit(tmp_path, header, units, area_m2):
    data = read(tmp_path, sites=f"site_id,filters,{header}\n{units}A,4,100\n")
    assert data.sites["filter_area"].item() == pytest.approx(area_m2)


def test_an_area_in_another_unit_is_refused(tmp_path):
    with pytest.raises(
        DataError, match=r'sites.csv has "filter_area \(ha\)" in "ha". Give it in m²'
    ):
        read(tmp_path, sites="site_id,filters,filter_area (ha)\nA,4,1\n")


def test_inspections_are_read_as_typed(tmp_path):
    text = (
        "Site ID;Inspected On;Years left low (months);Years left high (years);Filter ID\n"
        "s01 ;25/05/2025;18;2,5;3.0\nS01;2024;60;8;all\n"
    )
    rows = read(tmp_path, inspections=text).optional["inspections"]
    assert days(rows["inspected_on"]) == ["2025-05-25", "2024-07-01"]
    columns = ["site_id", "years_left_low", "years_left_high", "filter_id"]
    assert rows[columns].fillna("").to_numpy().tolist() == [
        ["S01", 1.5, 2.5, "3"],
        ["S01", 5, 8, ""],
    ]


def test_the_log_takes_years_counts_of_filters_and_words_for_the_whole_site(tmp_path):
    text = "site_id,replaced_on,filter_id,site_filters\nS01,2001,All,3\nS01,2012-01-20,NA,\n"
    rows = read(tmp_path, replacements=text).replacements
    assert rows["filter_id"].fillna("").tolist() == ["", "NA"]
    assert rows["site_filters"].fillna(0).tolist() == [3, 0]
    assert rows["year_only"].tolist() == [True, False]


def test_a_future_installation_opens_a_works_that_shows_no_sign_of_service(tmp_path):
    utility = Utility(tmp_path)
    utility.write("inputs/sites.csv", register(*["2150-04-01"] * 3))
    utility.write("inputs/replacements.csv", "site_id,replaced_on\nS1,2020-01-20\n")
    utility.meters(table("volume", [1, 1], site="S2"))
    data = utility.facts()
    assert days(data.sites["opens_on"]) == ["2150-04-01", "", ""]
    said = {one.site_id: one.message for one in data.findings if one.code == "future_date"}
    assert ["taken to open" in said[site] for site in ("S0", "S1", "S2")] == [True, False, False]
