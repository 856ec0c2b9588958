"""Which filters go together, from logs as utilities keep them."""

from datetime import date, timedelta

import numpy as np
import pytest
from in_memory import AS_OF, facts, histories

REGISTER = {"site_id": "A", "filters": 4, "installed_on": "2005-01-01", "annual_workload": 4000}
TOGETHER = {"renewal": "together"}


def traced(orders=(), register=(), **optional):
    rows = [
        {"site_id": "A", "replaced_on": day, "filter_id": name} | dict(*more)
        for day, name, *more in orders
    ]
    tables = {name: [{"site_id": "A", **row} for row in rows] for name, rows in optional.items()}
    (site,), findings = histories(facts([REGISTER | dict(register)], rows, **tables))
    return site, {finding.code for finding in findings}


def banks(site):
    return [(bank.bank_id, bank.filters, str(bank.installed_on)) for bank in site.banks]


def test_filters_renewed_together_are_a_bank_and_the_rest_keep_their_date():
    orders = [("2018-06-01", "1"), ("2018-06-20", "2"), ("2022-01-01", "3")]
    assert [bank.filters for bank in traced(orders, {"renewal": "singly"})[0].banks] == [1] * 4
    site, _ = traced(orders, TOGETHER)
    assert banks(site) == [
        ("others", 1, "2005-01-01"),
        ("1+2", 2, "2018-06-20"),
        ("3", 1, "2022-01-01"),
    ]
    years = [(m.filters, round(m.workload_ml / m.filters / 1000, 1)) for m in site.sets if m.worn]
    assert years == [(2, 13.5), (1, 17.0)]


def test_a_campaign_through_the_whole_site_leaves_one_bank():
    site, codes = traced([(f"2018-0{month}-01", f"F{month}") for month in (1, 3, 4, 6)])
    assert banks(site) == [("all", 4, "2018-06-01")]
    assert "filter_rows_merged" in codes


def test_a_whole_site_job_rejoins_the_banks_and_cuts_the_young_one_short():
    site, _ = traced([("2018-01-01", "1"), ("2020-01-01", None)])
    assert banks(site) == [("all", 4, "2020-01-01")]
    past = {
        (media.filters, media.started_on.year, media.worn)
        for media in site.sets
        if not media.running
    }
    assert past == {(1, 2005, True), (3, 2005, True), (1, 2018, False)}


def test_a_filter_is_known_whatever_its_case_and_one_too_many_is_reported():
    site, codes = traced([("2010-01-01", "rgf1"), ("2022-01-01", "RGF1")], TOGETHER)
    assert [bank.filters for bank in site.banks] == [3, 1]
    assert "filter_unknown" not in codes
    site, codes = traced([(f"201{n}-01-01", f"F{n}") for n in range(5)])
    assert sum(bank.filters for bank in site.banks) == 4
    assert "filter_unknown" in codes


def test_a_life_is_of_the_filters_that_the_works_had_then():
    job = {"workload": 8 * 13_000}
    site, codes = traced([("2018-01-01", None, job)])
    assert "load_changed" in codes
    site, codes = traced([("2018-01-01", None, job | {"site_filters": 8})])
    assert [media.filters for media in site.sets] == [8, 4]
    assert site.sets[0].load_ml == pytest.approx(1000, rel=1e-3)
    assert "load_changed" not in codes


def test_an_inspection_is_of_one_bank_fades_and_goes_with_its_media():
    orders = [("2018-06-01", "1")]
    seen = {"years_left_low": 5, "years_left_high": 8, "filter_id": "1"}
    fresh, old = (
        traced(orders, TOGETHER, inspections=[seen | {"inspected_on": day}])[0].banks
        for day in ("2026-04-01", "2022-04-01")
    )
    assert fresh[0].inspection is None
    assert (fresh[1].inspection.left_years, old[1].inspection.left_years) == (6.5, 2.5)
    assert (
        old[1].inspection.sd_years > fresh[1].inspection.sd_years == pytest.approx(1.17, abs=0.01)
    )
    site, codes = traced(orders, inspections=[seen | {"inspected_on": "2017-01-01"}])
    assert not any(bank.inspection for bank in site.banks)
    assert "inspection_superseded" in codes


def test_filters_with_their_own_agreed_date_leave_their_bank():
    agreed = [{"filter_id": name, "replace_on": "2027-06-01"} for name in "12"]
    site, _ = traced(commitments=agreed)
    assert {(bank.bank_id, bank.committed_on) for bank in site.banks} == {
        ("1+2", date(2027, 6, 1)),
        ("others", None),
    }


@pytest.mark.parametrize("seed", range(30))
def test_any_log_accounts_for_every_filter_in_any_order(seed):
    generator = np.random.default_rng(seed)
    days = [
        str(AS_OF - timedelta(int(back) + more))
        for back in generator.integers(0, 7000, 4)
        for more in (0, 20)
    ]
    orders = list(
        dict.fromkeys(
            (str(generator.choice(days)), [*"12345", None][generator.integers(6)])
            for _ in range(10)
        )
    )
    site, _ = traced(orders)
    assert sum(bank.filters for bank in site.banks) == 4
    assert len({bank.bank_id for bank in site.banks}) == len(site.banks)
    again, _ = traced(orders[::-1])
    assert (again.banks, again.sets) == (site.banks, site.sets)


def test_where_filters_go_one_at_a_time_two_in_one_month_only_coincide():
    orders = [("2015-01-01", "1"), ("2017-01-01", "2"), ("2019-01-01", "3")]
    orders += [("2021-01-01", "4"), ("2021-01-20", "5")]
    assert [bank.filters for bank in traced(orders, {"filters": 5})[0].banks] == [1] * 5
