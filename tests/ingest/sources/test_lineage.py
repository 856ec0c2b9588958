"""Night after night."""

import gzip
import io
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from utility import Utility, assert_same_days, codes, finding, measured, table

from lsr_core.ingest.sources import intake
from lsr_core.schemas.inputs import DAILY_TURBIDITY, DAILY_WORKLOAD

TEN = table("volume", [10] * 10)


def faulty_rows():
    """Simulated: a register, a flow and a probe, with faults, over autumn's clock change."""
    random = np.random.default_rng(0)
    stamps = pd.date_range("2024-10-22", periods=80, freq="3h", tz="UTC").tz_convert(
        "Europe/London"
    )
    register = (99_700 + random.uniform(5, 15, 80).cumsum()).round(1) % 100_000
    register[[12, 50]], register[60:] = (0, 905_020), register[60:] + 40_000
    flow = random.uniform(20, 28, 80).round(2)
    flow[[7, 30, 31]] = -9999, 9e5, np.nan
    meters = [f"S01,{t},{r:.1f},\n" for t, r in zip(stamps, register, strict=True)]
    meters += [f"S02,{t},,{f}\n" for t, f in zip(stamps, flow, strict=True)][:66]
    samples = [f"S01,{t},{random.uniform(1, 5):.2f}\n" for t in stamps]
    return {"meters": ("reading,flow", meters), "turbidity": ("turbidity", samples)}


def deliver(utility, name, keep=lambda row: True, order=list):
    return [
        utility.write(
            f"inputs/{folder}/{name}.csv",
            f"site_id,timestamp,{columns}\n" + "".join(order(filter(keep, rows))),
        )
        for folder, (columns, rows) in faulty_rows().items()
    ]


def two_sites(root):
    return Utility(Path(root), ("S01", "S02"), zone="Europe/London")


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(st.integers(1, 6), st.randoms(use_true_random=True), st.booleans())
def test_any_splitting_overlap_and_order_gives_the_days_of_one_clean_load(count, random, runs):
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as many:
        clean, nightly = two_sites(one), two_sites(many)
        deliver(clean, "all")
        homes = {}
        for _, rows in faulty_rows().values():
            for at, row in enumerate(rows):
                home = at * count // len(rows) if runs else random.randrange(count)
                homes[row] = {home, *(k for k in range(count) if random.random() < 0.2)}
        for k in random.sample(range(count), count):
            files = deliver(
                nightly,
                f"part{k}",
                lambda row, k=k: k in homes[row],
                lambda rows: sorted(rows, key=lambda _: random.random()),
            )
            nightly.facts()
            if random.random() < 0.5:
                for file in files:
                    file.unlink()
        assert_same_days(nightly.facts(), clean.facts())


def test_records_from_the_as_of_day_on_change_nothing(tmp_path):
    whole = two_sites(tmp_path / "whole")
    deliver(whole, "all")
    for day in ("2024-10-30", "2024-10-22", "2024-10-26", "2024-10-28", "2024-10-24"):
        midnight = pd.Timestamp(day, tz="Europe/London")

        def known(row, midnight=midnight):
            stamp = pd.Timestamp(row.split(",")[1])
            return stamp < midnight or (stamp == midnight and row.endswith(",\n"))

        then = two_sites(tmp_path / day)
        deliver(then, "all", known)
        facts = whole.facts(day)
        assert_same_days(facts, then.facts(day))
        assert (facts.daily_workload["date"] < day).all()


def test_a_reading_at_midnight_closes_the_day_before(tmp_path):
    utility = Utility(tmp_path, zone="America/Denver")
    utility.meters(table("reading", [0, 10, 20, 30]))
    assert utility.facts("2024-01-03").daily_workload["measured_ml"].tolist() == [10, 10]


def test_a_warm_store_gives_the_facts_of_a_cold_one(tmp_path):
    utility = two_sites(tmp_path)
    for days in (23, 25, 28, 32):
        deliver(utility, "growing", lambda row, days=days: row[4:14] < f"2024-10-{days}")
        utility.meters(table("volume", [1, "what", 3], site="S09") + "S01,soon,4\n", f"{days}.csv")
        warm = utility.facts()
    shutil.rmtree(tmp_path / "store")
    cold = utility.facts()
    assert_same_days(warm, cold)
    assert (warm.findings, warm.input_hashes) == (cold.findings, cold.input_hashes)
    assert {"unknown_site", "bad_number", "rollover", "spike"} <= codes(cold)


def test_only_new_content_and_changed_mappings_are_parsed(tmp_path, monkeypatch):
    parsed, parse = [], intake.parse_readings
    monkeypatch.setattr(intake, "parse_readings", lambda *a: parsed.append(a[0]) or parse(*a))
    mapping = '[[source]]\ntable = "meters"\npath = "out/*"\nsite = "S01"\nunit = "%s"'
    utility = Utility(tmp_path, settings=mapping % "Ml")
    rotated = utility.write("out/old.csv", table("volume", [10] * 10, "2023-12-22"))
    utility.meters(TEN)
    assert (measured(utility.facts()), len(parsed)) == (200, 2)
    utility.meters(TEN).rename(tmp_path / "inputs/meters/renamed.csv")
    rotated.unlink()
    assert (measured(utility.facts()), len(parsed)) == (200, 2)
    utility.configure(mapping % "m3")
    utility.facts()
    assert len(parsed) == 3
    assert b"2023-12-22" in parsed[-1]


def test_a_change_that_keeps_the_size_and_time_is_seen(tmp_path, monkeypatch):
    monkeypatch.setattr(intake, "_SETTLED_NS", 0)
    utility = Utility(tmp_path)
    utility.meters(TEN)
    utility.facts()
    utility._written -= 1
    utility.meters(TEN.replace(",10\n", ",20\n"))
    assert measured(utility.facts()) == 200


def test_a_correction_stands_even_if_the_old_file_is_sent_again(tmp_path):
    utility = Utility(tmp_path)
    utility.meters(TEN, "z.csv")
    utility.facts()
    utility.meters(table("volume", [15], "2024-01-04"), "a fix.csv")
    assert finding(utility.facts(), "corrected_rows").file == "inputs/meters/a fix.csv"
    utility.meters(TEN, "z.csv")
    utility.meters(TEN, "z again.csv")
    assert measured(utility.facts()) == 105


def test_an_export_that_is_overwritten_each_night_keeps_its_history(tmp_path):
    utility = Utility(tmp_path)
    for day in range(1, 26):
        utility.meters(table("volume", [10] * 3, f"2024-01-{day:02}"))
        facts = utility.facts()
    assert measured(facts) == 270
    assert [one.severity for one in facts.findings if one.code == "history_kept"] == ["info"]
    assert len(list((tmp_path / "store/readings").iterdir())) <= 17


@pytest.mark.parametrize(
    ("edited", "volumes"),
    [
        (TEN.replace("S01,2024-01-05,10\n", ""), (90, 0)),
        (TEN.replace("S01", "S02"), (0, 100)),
        (table("volume", [10] * 10, "2024-01-01 01:00"), (100, 0)),
        (TEN[:-3] + "7", (97, 0)),
    ],
    ids=["row deleted", "site corrected", "clock corrected", "last value corrected"],
)
def test_an_edited_file_replaces_what_it_said(tmp_path, edited, volumes):
    utility = Utility(tmp_path, ("S01", "S02"))
    for text in (TEN, edited):
        utility.meters(text)
        facts = utility.facts()
    assert (measured(facts, "S01"), measured(facts, "S02")) == pytest.approx(volumes)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("name", ["a.csv", "b.csv"])
def test_a_half_written_file_does_no_harm_and_is_read_when_whole(tmp_path, pack, name):
    utility = Utility(tmp_path)
    utility.meters(table("volume", [125] * 3))
    before = utility.facts("2024-01-04")
    whole = pack(table("volume", [125] * 5).encode())
    for size in range(0, len(whole), 2 if pack is bytes else 7):
        utility.meters(whole[:size], name)
        facts = utility.facts("2024-01-04")
        assert_same_days(facts, before)
        assert "too_much_quarantined" not in codes(facts)
    utility.meters(whole, name)
    facts = utility.facts()
    assert measured(facts) == 625
    assert codes(facts) <= {"repeated_rows"}


def test_a_bad_file_is_withdrawn_by_path_or_by_hash(tmp_path):
    utility = Utility(tmp_path)
    utility.meters(TEN)
    bad = utility.meters(table("volume", [99] * 12), "bad.csv")
    sha256 = dict(utility.facts().input_hashes)["inputs/meters/bad.csv"]
    bad.unlink()
    for entry in ("inputs/meters/bad.csv", "inputs\\meters\\b*", sha256[:12]):
        utility.configure(f'[ingest]\nwithdrawn = ["{entry}"]')
        facts = utility.facts()
        assert (measured(facts), codes(facts)) == (100, {"withdrawn"})
    utility.configure('[ingest]\nwithdrawn = ["bda.csv"]')
    facts = utility.facts()
    assert measured(facts) == 99 * 12
    assert "nothing_withdrawn" in codes(facts)


def test_history_that_a_change_of_settings_loses_is_reported(tmp_path):
    mapping = '[[source]]\ntable = "meters"\npath = "out/*"\n'
    utility = Utility(tmp_path, settings=mapping)
    file = utility.write("out/old.csv", TEN)
    utility.facts()
    file.unlink()
    utility.configure(mapping + 'columns = { volume = "Q" }')
    assert "as kept in the store" in finding(utility.facts(), "unreadable_file").message
    utility.configure("")
    assert codes(utility.facts()) == {"source_removed"}


@pytest.mark.parametrize(
    ("broken", "setting", "stops"),
    [(1, "", False), (2, "", False), (3, "", True), (1, "0.1", True), (5, "1", False)],
)
def test_quarantine_stops_the_run_only_past_its_share(tmp_path, broken, setting, stops):
    sites = [f"S{k}" for k in range(6)]
    utility = Utility(
        tmp_path, sites, f"[ingest]\nmax_quarantined_share = {setting}" * bool(setting)
    )
    for k, site in enumerate(sites):
        utility.meters(
            "no,table\n1,2\n" if k < broken else table("volume", [1, 1], site=site), f"{site}.csv"
        )
    facts = utility.facts()
    assert ("too_much_quarantined" in codes(facts)) == stops
    assert measured(facts) == 2 * (6 - broken)


@pytest.mark.parametrize("typo", ["2042-01-05", "2023-01-05"])
def test_a_mistyped_date_is_gone_once_it_is_mended(tmp_path, typo):
    utility = Utility(tmp_path)
    for text in (TEN.replace("2024-01-05", typo), TEN):
        utility.meters(text, "caf\udce9.csv")
        facts = utility.facts()
    assert (measured(facts), codes(facts)) == (100, set())


def test_inputs_are_never_modified(tmp_path):
    utility = Utility(tmp_path)
    utility.meters(TEN)

    def state():
        files = (tmp_path / "inputs").rglob("*.*")
        return {file: (file.read_bytes(), file.stat().st_mtime_ns) for file in files}

    before = state()
    assert measured(utility.facts()) == 100
    assert state() == before


@pytest.mark.parametrize(
    "columns",
    [["site_id", "timestamp", "volume", "unit"], ["unit", "volume", "site_id", "timestamp"]],
)
def test_a_row_cut_in_any_column_does_no_harm(tmp_path, columns):
    rows = pd.read_csv(io.StringIO(table("volume", range(1001, 1013), unit="m3")))[columns]
    whole = rows.to_csv(index=False, lineterminator="\n")
    utility = Utility(tmp_path)
    utility.meters(whole, "a.csv")
    before = utility.facts()
    for missing in range(1, 25):
        utility.meters(whole[:-missing], "b.csv")
        assert_same_days(utility.facts(), before)


@pytest.mark.parametrize("order", [1, -1])
def test_daily_totals_beside_hourly_volumes_count_once(tmp_path, order):
    utility = Utility(tmp_path)
    texts = [table("volume", [24] * 10), table("volume", [1] * 96, "2024-01-03", "1h")]
    for name, text in enumerate(texts[::order]):
        utility.meters(text, f"{name}.csv")
    facts = utility.facts()
    assert (measured(facts), codes(facts)) == (pytest.approx(240), {"coarser_rows"})


def test_the_daily_tables_have_their_declared_types(tmp_path):
    utility = two_sites(tmp_path)
    deliver(utility, "all")
    facts = utility.facts()
    tables = {DAILY_WORKLOAD: facts.daily_workload, DAILY_TURBIDITY: facts.daily_turbidity}
    for declared, days in tables.items():
        assert len(days)
        pd.testing.assert_frame_equal(days, declared.conform(days))
