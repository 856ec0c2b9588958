"""The filters table, kinds of media, reasons, job ids and grades, as people type them."""

import tomllib

import pandas as pd
import pytest
from utility import Utility, codes, finding

from lsr_core.errors import DataError
from lsr_core.ingest.inspection import describe
from lsr_core.schemas.registry import DECLARATIONS

TWO_KINDS = "site_id,filter_id,media\nS01,1-4,sand\nS01,G1 & G2,GAC\n"
BLANK = "site_id,filters\nS01,\n"
GRADED = "site_id,inspected_on,grade,years_left_low,years_left_high\nS01,2025-05-20,"


def written(root, settings="", **files):
    utility = Utility(root, settings=settings)
    for name, text in files.items():
        utility.write(f"inputs/{name}.csv", text)
    return utility


def read(root, settings="", **files):
    return written(root, settings, **files).loader().data


def cells(frame, *names):
    return frame[list(names)].astype(object).fillna("").to_numpy().tolist()


@pytest.mark.parametrize(
    "sites", ["site_id,name\nS01,Mill WTW\n", "site_id,filters,name\nS01,,Mill WTW\n"]
)
def test_the_filters_table_gives_a_works_its_count(tmp_path, sites):
    filters = (
        "Site ID,Filter ID,Media,Filter area (ft2),Installed on,Filter cost (£k)\n"
        "mill,F1-F3,Sand,100,2009,30\ns01,G1,gac,,2021-05-20,\nS01,G2,SAND.,,2152-01-20,\n"
    )
    data = read(tmp_path, "[media.GAC]\nyears = [2, 4]", sites=sites, filters=filters)
    rows = data.optional["filters"]
    assert data.sites["filters"].tolist() == [5]
    assert cells(rows, "site_id", "filter_id", "media", "filter_cost", "year_only")[2:] == [
        ["S01", "F3", "Sand", 30_000, True],
        ["S01", "G1", "GAC", "", False],
        ["S01", "G2", "Sand", "", False],
    ]
    assert rows["filter_area"][0] == pytest.approx(9.290304)
    assert "filters.csv, row 4: installed_on is 2152" in finding(data, "future_date").message
    assert DECLARATIONS["input_filters"].to_arrow(rows)["year_only"][0].as_py() is True


def test_a_register_of_names_alone_and_a_mapped_filters_table(tmp_path):
    settings = """[[source]]
table = "filters"
path = "inputs/assets.csv"
columns = { site_id = "Works", filter_id = "Unit" }"""
    assets = "Works,Unit\nOld Mill Lane,A\nNew Mill Lane,A\nNew Mill Lane,B\n"
    data = read(tmp_path, settings, sites="site_id\nOld Mill Lane\nNew Mill Lane\n", assets=assets)
    assert cells(data.sites, "site_id", "filters") == [["Old Mill Lane", 1], ["New Mill Lane", 2]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("site_id,filter_id\nS01,A-D\n", '"A-D" is taken as one filter'),
        ("site_id,filter_id\nS01,20-101\n", '"20-101" is taken as one filter'),
        ("site_id,filter_id,No. of filters\nS01,RGF,4\n", "Each filter_id counts as one filter"),
    ],
)
def test_a_row_that_may_be_several_filters_is_not_counted_as_one_silently(tmp_path, text, words):
    data = written(tmp_path, sites=BLANK, filters=text).facts()
    (warning,) = (one.message for one in data.findings if one.severity == "warning")
    assert words in warning and data.sites["filters"].tolist() == [1]


def test_a_register_may_count_only_the_sand(tmp_path):
    data = read(tmp_path, filters=TWO_KINDS)
    assert data.sites["filters"].tolist() == [6]
    assert 'only those of "sand", and all 6' in finding(data, "filters_recounted").message


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"sites": "site_id,filters\nS01,5\n"}, "row 2.*filters is 5, but .*filters.csv lists 6"),
        ({"sites": "site_id\nS01\nS02\n"}, r"row 3 \(site S02\): filters must not be blank"),
        ({"filters": TWO_KINDS + "S01,g1,GAC\n"}, r"row 4.*must not be a duplicate.*\(it is g1\)"),
        ({"filters": TWO_KINDS + "S01,4,GAC\n"}, "row 4.*must not be a duplicate"),
        ({"filters": TWO_KINDS + "S09,1,GAC\n"}, "row 4.*must be in the site register"),
        ({"filters": TWO_KINDS + "S01,05-Aug,GAC\n"}, "row 4.*has turned into a date"),
        (
            {
                "suppliers": "supplier,filter_cost\nA,1\n",
                "supplier_mix": "site_id,supplier,filters\nS01,A,6\n",
            },
            "supplier_mix.csv, row 2.*several kinds of media",
        ),
        ({"sites": "site_id,media\nS01,Both\n"}, "media must name one kind"),
        ({"sites": "site_id,renewal\nS01,rolling\n"}, "one of together, programme, singly"),
        ({"sites": "site_id,replace_every_years\nS01,2030\n"}, "from 0.1 to 200"),
        ({"inspections": GRADED + ",,\n"}, "row 2.*grade must be given, or else years_left_low"),
        ({"inspections": GRADED + "3,2,\n"}, "years_left_high must be given with years_left_low"),
        ({"inspections": GRADED + "6,,\n"}, "grade must be at most 5"),
        ({"inspections": GRADED + "5 - very good,,\n"}, "from 1, as new, to 5, worn out"),
        ({"inspections": "site_id,inspected_on\nS01,2025\n"}, "column grade or years_left_low"),
    ],
)
def test_a_fault_is_refused_with_its_row(tmp_path, files, words):
    with pytest.raises(DataError, match=words):
        read(tmp_path, **{"sites": BLANK, "filters": TWO_KINDS} | files)


@pytest.mark.parametrize(
    ("filters", "names"),
    [
        (TWO_KINDS, ["1", "2", "3", "4"]),
        ("site_id,filter_id\nS01,1-4\n", [""]),
        ("site_id,filter_id\nS01,1-1\nS01,1-2\nS01,1-3\nS01,1-4\n", ["1-4"]),
    ],
)
def test_a_list_in_the_log_is_the_whole_site_only_if_it_is_all_filters(tmp_path, filters, names):
    log = "site_id,replaced_on,filter_id,cost\nS01,2020-05-20,1-4,400\n"
    rows = written(tmp_path, filters=filters, replacements=log).facts().replacements
    assert cells(rows, "filter_id", "cost") == [[name, 400 / len(names)] for name in names]


def test_the_words_for_a_reason_and_a_job_s_number(tmp_path):
    words = {
        "one_off": ["One-off", "one off", "Flood", "storm damage", "Contamination"],
        "top_up": ["Top-up", "top up", "Topping up", "make-up", "Sand top up", "TOP_UP"],
        "planned": ["scheduled", "Refurbishment"],
    }
    numbers = ["4001.0", "n/a", "0", "4.5E+11", "wo 7", "WO  7"] + [""] * 7
    typed = [word for own in words.values() for word in own]
    log = pd.DataFrame({"site_id": "S01", "replaced_on": 2001, "reason": typed, "job_id": numbers})
    data = written(tmp_path, replacements=log.to_csv(index=False)).facts()
    assert data.replacements["reason"].tolist() == [k for k, own in words.items() for _ in own]
    assert data.replacements["job_id"].fillna("").tolist()[:6] == ["4001", *[""] * 3, *["wo 7"] * 2]
    assert finding(data, "bad_number").first_row == 5


def test_other_kinds_and_top_ups_on_one_day_are_not_repeats(tmp_path):
    rows = [",sand,,9", ",GAC,,5", ",gac,,5", ",sand,top-up,1", ",sand,top-up,2"]
    rows += ["F1,sand,,", "F1,,,3"]
    log = "site_id,replaced_on,filter_id,media,reason,cost\n"
    data = read(tmp_path, replacements=log + "".join(f"S01,2020-05-20,{row}\n" for row in rows))
    kept = [["sand", 9], ["GAC", 5], ["sand", 1], ["sand", 2], ["sand", 3]]
    assert cells(data.replacements, "media", "cost") == kept
    assert codes(data) == {"duplicate_row"}


def test_a_faulty_top_up_is_no_lost_replacement(tmp_path):
    log = "site_id,replaced_on,workload,reason\nS01,,90,top_up\nS01,soon,,top_up\nS9,2020,,top_up\n"
    data = read(tmp_path, replacements=log)
    assert data.replacements.empty
    assert codes(data) == {"top_up_unusable", "unknown_site", "year_only"}
    assert any("replaced_on must be given for a top-up" in one.message for one in data.findings)


@pytest.mark.parametrize("header", ["Replace every (months)", "replace_every_years (months)"])
def test_an_interval_in_months_and_the_words_for_a_renewal(tmp_path, header):
    sites = f"site_id,filters,{header},Renewal\nA,1,36,Program\nB,1,,One at a time\n"
    data = written(tmp_path, sites=sites).facts()
    assert cells(data.sites, "replace_every_years", "renewal") == [[3, "programme"], ["", "singly"]]


def test_grades_need_no_years(tmp_path):
    rows = "".join(f"S01,2025-05-20,{one}\n" for one in ("3", "3.0", "Grade 3", "3 - fair"))
    data = read(tmp_path, inspections="site_id,inspected_on,grade\n" + rows)
    assert data.optional["inspections"]["grade"].tolist() == [3] * 4


def test_columns_that_only_share_our_names_are_not_read(tmp_path):
    data = read(
        tmp_path,
        sites="site_id,filters,Media,Renewal,Grade,Stage\nS01,4,20/05/2015,2031,16/30,2\n",
        replacements="site_id,replaced_on,Media (£),Media (m3)\nS01,2020-05-20,900,40\n",
        inspections=GRADED + "B,2,4\n",
    )
    assert cells(data.sites, "media", "renewal") == [["", ""]]
    assert (
        cells(data.replacements, "media") == cells(data.optional["inspections"], "grade") == [[""]]
    )
    warned = [one.message.split('"')[1] for one in data.findings if one.severity == "warning"]
    assert warned == ["Media", "Renewal", "grade"]


def test_a_column_that_is_mapped_to_another_is_not_the_media(tmp_path):
    source = '[[source]]\ntable = "sites"\npath = "inputs/sites.csv"\ncolumns.supplier = "Media"'
    data = written(tmp_path, source, sites="site_id,filters,Media\nS01,4,Acme\n").facts()
    assert cells(data.sites, "supplier", "media") == [["Acme", ""]]


DAILY = "".join(f"A,F{n},2024-01-{day},{day + n}\n" for day in range(13, 29) for n in (1, 2))


@pytest.mark.parametrize(
    ("text", "table", "columns"),
    [
        (
            "Works,Filter,Media type,Stage,Installed\nA,1,sand,RGF,2009\nA,2,GAC,GAC,2021\n",
            "filters",
            {"site_id", "filter_id", "media", "stage", "installed_on"},
        ),
        ("Works,Filters,Media,Stage\nA,4,2009,1\nB,6,2015,2\n", "sites", {"site_id", "filters"}),
        (
            "Works,Filter,Replaced,Media\nA,1,2009-05-20,sand\nA,2,2021-05-20,GAC\n",
            "replacements",
            {"site_id", "filter_id", "replaced_on", "media"},
        ),
        (
            "Works,Filter,Inspected,Condition\nA,1,2025-05-20,3\n",
            "inspections",
            {"site_id", "filter_id", "inspected_on", "grade"},
        ),
        ("Site,Filter,Date,Flow (Ml/d)\n" + DAILY, "meters", {"site_id", "timestamp", "flow"}),
    ],
)
def test_inspect_tells_the_tables_apart(tmp_path, text, table, columns):
    described = describe(Utility(tmp_path).write("export.csv", text))
    (draft,) = tomllib.loads(described[described.index("[[source]]") :])["source"]
    assert (draft["table"], set(draft["columns"])) == (table, columns)
