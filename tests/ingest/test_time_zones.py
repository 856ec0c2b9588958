from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from utility import Utility, codes, estimated, measured

from lsr_core.ingest.time_zones import to_local, to_utc, within_repeated_hour


@pytest.mark.parametrize("zone", ["Europe/London", "America/Santiago", "Australia/Lord_Howe"])
def test_local_times_agree_with_pandas(zone):
    stamps = pd.date_range("2022-01-01", "2024-01-01", freq="30min", tz="UTC", unit="s")
    local = stamps.tz_convert(zone).tz_localize(None).asi8
    assert (to_local(stamps.asi8, zone) == local).all()
    utc, skipped = to_utc(local, zone, np.arange(len(local), dtype=float))
    assert (utc == stamps.asi8).all()
    assert not len(skipped)


@pytest.mark.parametrize("order", ["as logged", "newest first", "sorted", "replayed"])
@pytest.mark.parametrize("measure", ["flow", "reading"])
@pytest.mark.parametrize(("day", "hours"), [("2024-10-27", 25), ("2024-03-31", 23)])
def test_a_clock_change_loses_and_adds_nothing(tmp_path, order, measure, day, hours):
    count = 2 * hours + (measure == "reading")
    stamps = pd.date_range(day, periods=count, freq="30min", tz="Europe/London").tz_localize(None)
    values = [24] * count if measure == "flow" else 500 + np.arange(count) / 2
    rows = [f"S01,{stamp},{value}\n" for stamp, value in zip(stamps, values, strict=True)]
    rows = {"newest first": rows[::-1], "sorted": sorted(rows), "replayed": rows * 2}.get(
        order, rows
    )
    utility = Utility(tmp_path, zone="Europe/London")
    utility.meters(f"site_id,timestamp,{measure}\n" + "".join(rows))
    facts = utility.facts()
    assert (measured(facts), estimated(facts)) == (hours, 0)
    assert facts.daily_workload["measured_fraction"].tolist() == [1]
    assert codes(facts) <= {"repeated_rows"}


def test_a_logger_that_ignores_summer_time_is_reported(tmp_path):
    utility = Utility(tmp_path, zone="Europe/London")
    rows = "".join(f"S01,2024-03-31 {hour:02}:30,1\n" for hour in range(6))
    utility.meters("site_id,timestamp,volume\n" + rows)
    assert "clock_mismatch" in codes(utility.facts())


@pytest.mark.parametrize("order", [1, -1], ids=["as logged", "newest first"])
def test_any_cut_of_the_repeated_hour_is_placed_rightly_or_known_to_be_in_doubt(order):
    zone = "Europe/London"
    stamps = pd.date_range("2024-10-26 23:00", periods=17, freq="15min", tz="UTC", unit="s")
    local = stamps.tz_convert(zone).tz_localize(None).asi8
    for start, stop in combinations(range(len(local) + 1), 2):
        cut = np.arange(start, stop)[::order]
        in_doubt = start >= 4 and stop <= 12
        assert within_repeated_hour(local[cut], zone) == in_doubt
        assert in_doubt or (to_utc(local[cut], zone, 1.0 * cut)[0] == stamps.asi8[cut]).all()


@pytest.mark.parametrize(("offset", "reported"), [("", True), ("+00:00", False)])
def test_a_file_wholly_in_the_repeated_hour_is_reported(tmp_path, offset, reported):
    utility = Utility(tmp_path, zone="Europe/London")
    rows = "".join(f"S01,2024-10-27 01:{minute}{offset},1\n" for minute in ("00", "30"))
    utility.meters("site_id,timestamp,volume\n" + rows)
    assert ("clock_mismatch" in codes(utility.facts())) == reported
