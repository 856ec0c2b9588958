from datetime import date

import numpy as np
import pandas as pd
import pytest
from in_memory import AS_OF, facts, histories, metered

from lsr_core.errors import DataError

TWO_A_DAY = metered("A", np.full((AS_OF - date(2020, 4, 1)).days, 2.0))


def trace(register, rows=(), workload=TWO_A_DAY, turbidity=(), **sections):
    rows = [{"site_id": "A", **row} for row in rows]
    known = facts([{"site_id": "A", "filters": 2, **register}], rows, workload, turbidity)
    (site,), findings = histories(known, **sections)
    return site, {finding.code for finding in findings}


def life(media):
    return media.filters, media.workload_ml, media.worn


def days_since(text):
    return (AS_OF - date.fromisoformat(text)).days


def test_workload_to_date_runs_from_the_last_replacement():
    rows = [{"replaced_on": "2023-06-01"}, {"replaced_on": "2021-02-01", "workload": 5000}]
    site, codes = trace({"installed_on": "2021-02-01"}, rows)
    assert site.banks[0].workload_ml == 2 * days_since("2023-06-01")
    assert (site.banks[0].basis, site.banks[0].estimated_ml) == ("workload", 0)
    between = 2 * (days_since("2021-02-01") - days_since("2023-06-01"))
    assert [media.workload_ml for media in site.sets[:2]] == [5000, between]
    assert "workload_to_date_estimated" not in codes


def test_an_opening_figure_is_carried_on_by_the_meters():
    opening = {
        "installed_on": "2012-01-01",
        "workload_to_date": 7000,
        "workload_date": "2024-01-01",
    }
    site, _ = trace(opening)
    assert site.banks[0].workload_ml == 7000 + 2 * days_since("2024-01-01")
    site, codes = trace(opening, [{"replaced_on": "2025-01-01"}])
    assert life(site.sets[0]) == (2, 7000 + 2 * 366, True)
    assert site.banks[0].workload_ml == 2 * days_since("2025-01-01")
    assert "opening_figure_superseded" in codes


def test_an_undated_figure_is_current_unless_its_media_has_been_replaced():
    site, codes = trace({"workload_to_date": 700}, [{"replaced_on": "2025-01-01", "workload": 9}])
    assert (site.banks[0].workload_ml, "workload_date_missing" in codes) == (700, True)
    old = {"workload_to_date": 700, "installed_on": "2015-01-01"}
    site, _ = trace(old, [{"replaced_on": "2025-01-01", "workload": 9}])
    assert site.banks[0].workload_ml == 2 * days_since("2025-01-01")


def test_stretches_before_and_after_the_meters_are_estimated_by_season_and_marked():
    daily = metered("A", np.ones(730), end=date(2026, 1, 1))
    daily["measured_ml"] = np.where(daily["date"].dt.month <= 6, 1.0, 3.0)
    site, codes = trace({"installed_on": "2023-07-01"}, workload=daily)
    assert site.banks[0].estimated_ml == pytest.approx(184 * 3 + 1 + 90)
    assert site.banks[0].workload_ml == pytest.approx(daily["measured_ml"].sum() + 184 * 3 + 1 + 90)
    assert "workload_to_date_estimated" in codes


def test_basis_follows_what_is_known():
    rate = {"annual_workload": 500}
    aged, _ = trace({"installed_on": "2021-04-01", **rate}, workload=())
    assert (aged.banks[0].basis, aged.banks[0].age_years) == ("age", 5)
    assert trace({})[0].banks[0].basis == "unknown"
    read = {"workload_to_date": 100, "workload_date": "2022-04-01", **rate}
    assert trace(read, workload=())[0].banks[0].workload_ml == pytest.approx(2100)
    with pytest.raises(DataError, match="annual_workload"):
        trace({"life_mean": 900, "life_shape": 9000}, workload=())


def test_dates_after_the_as_of_date_are_ignored():
    later = {"installed_on": "2026-04-02", "workload_to_date": 5, "workload_date": "2026-05-01"}
    rows = [{"replaced_on": "2022-01-01", "workload": 900}]
    plain, _ = trace({}, rows)
    site, _ = trace(later, [*rows, {"replaced_on": "2026-04-02", "workload": 1}])
    assert (site.banks[0], site.sets) == (plain.banks[0], plain.sets)


def test_filters_changed_over_some_weeks_are_one_replacement():
    rows = [{"replaced_on": day, "filter_id": day} for day in ("2024-03-01", "2024-03-20")]
    site, _ = trace({"installed_on": "2021-03-20"}, rows)
    assert life(site.sets[0]) == (2, 2 * 1096, True)
    assert len(site.sets) == 2


def test_a_planned_replacement_is_a_life_that_lasted():
    planned = {"replaced_on": "2024-03-01", "reason": "planned"}
    rows = [{**planned, "filter_id": name, "workload": 300} for name in "12"]
    assert life(trace({}, rows)[0].sets[0]) == (2, 600, False)


def test_media_in_service_when_records_began_enters_at_its_workload_then():
    rows = [{"replaced_on": "2021-04-01", "workload": 6000}]
    site, codes = trace({"installed_on": "2013-01-01"}, rows)
    assert [media.truncation_ml for media in site.sets] == [6000 - 2 * 365, 0]
    assert "records_began_assumed" in codes
    site, _ = trace({"installed_on": "2013-01-01"}, rows, life={"records_began": "2010-01-01"})
    assert [media.truncation_ml for media in site.sets] == [0, 0]


def test_a_life_that_cannot_be_worked_out_and_a_missing_replacement_are_reported():
    assert "life_unknown" in trace({}, [{"replaced_on": "2024-01-01"}])[1]
    assert "replacement_not_recorded" in trace({"installed_on": "2024-01-01"})[1]


def samples(days, ntu):
    return pd.DataFrame({"site_id": "A", "date": days, "turbidity": ntu})


def test_storm_sampling_does_not_bias_turbidity():
    days = pd.date_range("2021-01-01", "2025-12-31")
    storm = np.arange(len(days)) % 173 < 5
    truth = np.where(storm, 20.0, 1.0)
    sampled = storm | (days.day == 15)
    site, _ = trace({"turbidity": 9}, turbidity=samples(days[sampled], truth[sampled]))
    assert truth[sampled].mean() > 6 * truth.mean()
    assert site.turbidity == pytest.approx(truth.mean(), rel=0.15)


def test_a_probe_that_fails_in_a_storm_does_not_spread_it_over_the_outage():
    days = pd.date_range("2020-01-01", "2021-12-31").append(
        pd.date_range("2024-01-01", periods=730)
    )
    site, _ = trace({}, turbidity=samples(days, np.where(days == "2021-12-31", 30.0, 1.0)))
    assert site.turbidity < 1.2


def test_each_set_has_the_turbidity_of_its_own_service():
    days = pd.date_range("2012-01-01", "2026-03-31", freq="7D")
    readings = samples(days, np.where(days < "2020-06-01", 2.0, 0.5))
    rows = [{"replaced_on": day, "workload": 900} for day in ("2012-01-01", "2020-06-01")]
    site, _ = trace({}, rows, turbidity=readings, life={"trusted_sites": ["A"]})
    assert [m.turbidity for m in site.sets] == pytest.approx([site.turbidity, 2, 0.5], rel=0.02)


def test_one_filter_of_several_does_not_make_the_site_new():
    register = {"installed_on": "2021-01-01", "filters": 4, "renewal": "together"}
    row = {"replaced_on": "2025-10-01", "filter_id": "F2", "workload": 800}
    site, _ = trace(register, [row])
    assert [(bank.bank_id, bank.filters, bank.workload_ml) for bank in site.banks] == [
        ("others", 3, 1.5 * days_since("2021-01-01")),
        ("F2", 1, 0.5 * days_since("2025-10-01")),
    ]
    assert life(site.sets[0]) == (1, 800, True)
    site, _ = trace(register, [row, {"replaced_on": "2025-10-01"}])
    assert site.banks[0].workload_ml == 2 * days_since("2025-10-01")


@pytest.mark.parametrize(
    ("register", "days"),
    [
        ({}, ["2022-03-15", "2022-03-20"]),
        ({"installed_on": "2022-02-01"}, ["2022-03-20"]),
        (
            {"installed_on": "2022-03-01", "workload_to_date": 0, "workload_date": "2022-03-01"},
            ["2022-03-20"],
        ),
    ],
)
def test_one_replacement_under_two_dates_invents_no_life(register, days):
    site, _ = trace(register, [{"replaced_on": day} for day in days])
    assert [media.worn for media in site.sets] == [False]


def test_an_opening_figure_is_held_against_the_log_and_the_meters():
    last = {"installed_on": "2012-01-01", "workload_to_date": 9000, "workload_date": "2024-01-01"}
    site, _ = trace(last, [{"replaced_on": "2024-01-01"}])
    assert [media.workload_ml for media in site.sets] == [
        9000,
        2 * days_since("2024-01-01"),
    ]
    read = {"installed_on": "2021-01-01", "workload_date": "2025-01-01"}
    assert "opening_figure_disagrees" in trace(read | {"workload_to_date": 300})[1]
    assert "opening_figure_disagrees" not in trace(read | {"workload_to_date": 2800})[1]
    site, codes = trace(read | {"workload_to_date": 28_000})
    assert "opening_figure_disagrees" in codes
    assert site.banks[0].workload_ml == 2 * days_since("2021-01-01")


def test_a_few_readings_are_flagged_and_a_few_idle_days_do_not_close_a_works():
    stated = {"annual_workload": 1200, "turbidity": 1}
    site, codes = trace(
        stated, workload=metered("A", [1, 1]), turbidity=samples(["2026-01-05"], 1.8)
    )
    assert {"meter_record_short", "turbidity_record_short"} <= codes
    assert site.turbidity_error_sd > 0.3
    site, _ = trace(stated | {"installed_on": "2018-04-01"}, workload=metered("A", [0, 0]))
    assert (site.annual_workload_ml, site.banks[0].workload_ml) == (
        1200,
        pytest.approx(9600, abs=10),
    )


def test_a_zero_opening_figure_just_before_the_logged_date_is_of_the_new_media():
    opening = {"installed_on": "2024-03-01", "workload_to_date": 0, "workload_date": "2024-03-01"}
    site, _ = trace(opening, [{"replaced_on": day} for day in ("2021-03-20", "2024-03-20")])
    assert life(site.sets[0]) == (2, 2 * 1096, True)
