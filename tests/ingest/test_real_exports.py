"""Other people's exports, as they saved them. LSR_REAL_DATA names their folder."""

import os
from pathlib import Path

import pandas as pd
import pytest
from utility import Utility, measured

from lsr_core.ingest.inspection import describe

FOLDER = os.environ.get("LSR_REAL_DATA", "")
pytestmark = pytest.mark.skipif(not FOLDER, reason="LSR_REAL_DATA does not name the real exports")


def read(root, name, table, source, sites=("S01",), zone="UTC"):
    path = (Path(FOLDER) / name).resolve().as_posix()
    settings = f'[[source]]\ntable = "{table}"\npath = "{path}"\n{source}'
    facts = Utility(root, sites, settings, zone).facts("2026-06-01")
    assert not [finding for finding in facts.findings if finding.severity == "error"]
    return facts


@pytest.mark.parametrize(
    ("name", "columns", "unit", "zone", "right_ml"),
    [
        ("ecan_K37-3109_totaliser.csv", 'timestamp = ["Date", "Time"], reading = "Volume_CuM"',
         "m3", "Etc/GMT-12", 42.037),
        ("ecan_K37-3109_totaliser.csv", 'timestamp = ["Date", "Time"], reading = "Volume_CuM"',
         "m3", "Pacific/Auckland", 42.037),
        ("ecan_L35-0916_flow_rate.csv", 'timestamp = "DateTime", flow = "Flow"',
         "l/s", "UTC", 2211.9),
        ("fort_collins_daily_mgd.csv", 'timestamp = "date", flow = "total_plant_demand_mgd"',
         "us_mgd", "America/Denver", 193_243.1),
        ("energycontrol_register_decimal_comma.csv",
         'timestamp = ["Datum", "Zeit"], reading = "Zählerstand"', "m3", "Europe/Berlin", 0.14194),
    ],
)  # fmt: skip
def test_one_meter(tmp_path, name, columns, unit, zone, right_ml):
    source = f'site = "S01"\ncolumns = {{ {columns} }}\nunit = "{unit}"'
    facts = read(tmp_path, name, "meters", source, zone=zone)
    assert measured(facts) == pytest.approx(right_ml, rel=5e-4)


def test_a_column_for_each_zone_through_clock_changes(tmp_path):
    source = """measure = "flow"
columns = { timestamp = "Date-time CET-CEST (DD/MM/YYYY HH:mm)" }
sites = { "DMA A (L/s)" = "A", "DMA C (L/s)" = "C", "DMA E (L/s)" = "E" }"""
    name = "bwdf_inflow_hourly_semicolon.csv"
    facts = read(tmp_path, name, "meters", source, "ACE", "Europe/Rome")
    totals = [measured(facts, site) for site in "ACE"]
    assert totals == pytest.approx([391.27, 220.28, 3615.76], rel=1e-4)


def test_monthly_volumes(tmp_path):
    name = "monthly_volumes_three_works.csv"
    truth = pd.read_csv(Path(FOLDER) / name).groupby("site_id")["volume"].sum()
    facts = read(tmp_path, name, "meters", "", truth.index)
    assert [measured(facts, site) for site in truth.index] == pytest.approx(list(truth))


def test_daily_turbidity_under_a_comment_header(tmp_path):
    source = 'site = "S01"\ncolumns = { timestamp = "datetime", turbidity = "256630_63680_00008" }'
    days = read(tmp_path, "usgs_tolt_turbidity.rdb", "turbidity", source).daily_turbidity
    assert (len(days), days["turbidity"].mean()) == (423, pytest.approx(1.2045, abs=1e-4))


def test_a_laboratory_table(tmp_path):
    name = "ea_water_quality_extract.csv"
    points = pd.read_csv(Path(FOLDER) / name)["sample.samplingPoint.notation"].unique()
    source = """where = { "determinand.notation" = "6396" }
[source.columns]
site_id = "sample.samplingPoint.notation"
timestamp = "sample.sampleDateTime"
turbidity = "result"
qualifier = "resultQualifier.notation"
"""
    days = read(tmp_path, name, "turbidity", source, points).daily_turbidity
    assert (len(days), days["site_id"].nunique()) == (30, 18)
    assert days["turbidity"].mean() == pytest.approx(2.6933, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "unit", "site", "right"),
    [
        ("ecan_K37-3109_totaliser.csv", "m3", "SITE", 42.037),
        ("ecan_L35-0916_flow_rate.csv", "l/s", "SITE", 2211.9),
        ("bwdf_inflow_hourly_semicolon.csv", "", "SITE5", 3615.76),
        ("fort_collins_daily_mgd.csv", "us_mgd", "SITE", 193_243.1),
        ("energycontrol_register_decimal_comma.csv", "m3", "SITE", 0.14194),
        ("monthly_volumes_three_works.csv", "", "fort_collins", 193_243.1),
        ("usgs_tolt_turbidity.rdb", "", "12147600", 1.2045),
        ("ea_water_quality_extract.csv", "", "NE-49600449", 2.55),
    ],
)
def test_the_draft_reads_every_export(tmp_path, name, unit, site, right):
    text = describe(Path(FOLDER) / name)
    draft = text[text.index("[[source]]") :].replace('unit = "?"', f'unit = "{unit}"')
    facts = Utility(tmp_path, [site], draft).facts("2026-06-01")
    found = measured(facts) or facts.daily_turbidity["turbidity"].mean()
    assert found == pytest.approx(right, rel=5e-4)
