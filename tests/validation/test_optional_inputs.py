from datetime import date

import pytest

from lsr_core.common.runtime import Runtime
from lsr_core.errors import DataError
from lsr_core.loader import Loader
from lsr_core.project.folder import Project

SUPPLIERS = "supplier,filter_cost\nSand,5\nGlass,4\n"
LOG = "set_id,units,started_on,failed_on\n"
CORED = "site_id,inspected_on,years_left_low,years_left_high\n"
AGREED = "site_id,replace_on,filter_id\n"


def read(folder, **files):
    (folder / "inputs").mkdir()
    (folder / "lsr.toml").write_text("[costs]\noperating_cost=1\nfilter_cost=1\nfixed_cost=1\n")
    for name, text in {"sites": "site_id,filters,supplier\nS01,3,sand\n", **files}.items():
        (folder / "inputs" / f"{name}.csv").write_text(text, encoding="utf-8")
    return Loader(Project.open(folder), date(2026, 4, 1), Runtime()).data


def test_labels_match_whatever_their_case_and_spacing(tmp_path):
    mix = "\ufeffSite ID;Supplier;Filters\n s01;SAND ;2\nS01;glass;1\n\n"
    facts = read(tmp_path, suppliers=SUPPLIERS, supplier_mix=mix)
    rows = facts.optional["supplier_mix"][["site_id", "supplier", "filters"]]
    assert rows.to_numpy().tolist() == [["S01", "sand", 2], ["S01", "Glass", 1]]
    assert "inputs/suppliers.csv" in dict(facts.input_hashes)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("suppliers", "supplier,filter_cost\nSand,-5\n", "row 2: filter_cost must not be negative"),
        ("suppliers", "supplier,filter_cost\nSand,dear\n", "row 2: filter_cost must be a plain"),
        ("suppliers", "supplier,filter_cost,life_mean\nSand,5,900\n", "must be given together"),
        ("suppliers", "supplier,price\nSand,5\n", "filter_cost"),
        ("supplier_mix", "site_id,supplier,filters\nS01,Sand,2\n", "must add up"),
        ("supplier_mix", "site_id,supplier,filters\nS01,Coal,3\n", "in the suppliers table"),
        ("commitments", "site_id,replace_on\nS02,2027-01-20\n", "in the site register"),
        ("commitments", "site_id,replace_on\nS01,2027-01-20\nS01,2028-01-20\n", "duplicate"),
        ("commitments", AGREED + "S01,2027,F1\nS01,2028,f1\n", "row 2.*unless filter_id differs"),
        ("commitments", AGREED + "S01,2027,F1+others\n", "row 2.*must name one filter"),
        ("inspections", CORED + "S02,2025-05-20,5,8\n", "row 2.*in the site register"),
        ("inspections", CORED + "S01,2025-05-20,8,5\n", "row 2.*not be below years_left_low"),
        ("inspections", CORED + "S01,2025-05-20,2030,2033\n", "row 2.*not a calendar year"),
        ("suppliers", "supplier,filter_cost,life_mean,life_shape\nSand,5,2e4,3\n", "Weibull shape"),
        ("failures", LOG + "a,2,2020,\n", "started_on must be a date"),
        ("failures", LOG + "a,2,2020-01-20,2019-01-20\n", "must not be below started_on"),
        ("failures", LOG + "a,2,2020-01-20,2021-01-20\n" * 3, "number of failures"),
        ("failures", LOG + "a,2,2020-01-20,\nb,3,2020-01-20,\n", "same throughout a group"),
    ],
)
def test_a_fault_is_named_with_its_file(tmp_path, name, text, words):
    with pytest.raises(DataError, match=f"{name}.csv.*{words}"):
        read(tmp_path, **{"suppliers": SUPPLIERS, name: text})


def test_a_misnamed_file_and_a_date_in_the_future_are_not_passed_over(tmp_path):
    log = "site_id,replaced_on\nS01,2152-01-20\n"
    found = {
        one.code: one.message for one in read(tmp_path, commitment="x", replacements=log).findings
    }
    assert "Did you mean inputs/commitments.csv?" in found["unused_file"]
    assert "row 2: replaced_on is 2152-01-20" in found["future_date"]
