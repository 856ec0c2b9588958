"""Whole banks, programmes and single filters, against answers worked out apart."""

import numpy as np
import pytest
from practices import by_year, found, job, studied, total, works
from scipy import stats

RANGE = {"life_years_low": 10, "life_years_high": 15}
LIFE = stats.lognorm(np.log(1.5) / 2 / stats.norm.ppf(0.9), scale=150**0.5)


def batches(name, first_ago, count, size=2):
    ids = range(count * size)
    return [job(name, first_ago - number // size, f"F{number}") for number in ids]


def test_the_worst_filter_first_is_forecast_as_so_many_works_of_one_filter():
    ages = {"A": 6.8, "B": 4.6, "C": 2.3}
    log = [job(name, years, "F7") for name, years in ages.items()]
    analysis = studied([works(name, 16, 16) for name in ages], log)
    apart = [works(f"{name}{number}", 1, 16) for name in ages for number in range(16)]
    alone = studied(apart, [job(f"{name}7", years) for name, years in ages.items()])
    assert total(analysis) == pytest.approx(total(alone), rel=0.3) and total(analysis) < 10
    assert [one.detail for one in found(analysis, "renewal_found")] == ["singly"]
    told = studied([works(name, 16, 16, renewal="together") for name in ages], log)
    assert total(told) > 15


def test_single_filters_each_pay_the_fixed_cost_and_have_their_own_luck():
    costs = {"operating_cost": 0, "filter_cost": 1, "fixed_cost": 5}
    analysis = studied([works("A", 12, 7, renewal="singly", **RANGE)], costs=costs)
    count = stats.binom(12, 1 - LIFE.sf(12) / LIFE.sf(7))
    row = analysis.budget.tables["budget_total"].iloc[0]
    assert total(analysis) == pytest.approx(6 * count.mean(), rel=3e-3)
    assert [row["p10"], row["p90"]] == pytest.approx(6 * count.ppf([0.1, 0.9]), abs=6)


def test_one_repair_does_not_break_up_a_bank_where_the_others_go_whole():
    sites = [works(f"W{number}", 6, 24) for number in range(12)]
    log = [job(one["site_id"], 8 + at / 3) for at, one in enumerate(sites)]
    analysis = studied(sites, [*log, job("W0", 3, "F1")])
    assert [bank.filters for bank in analysis.sites[0].banks] == [5, 1]


def test_a_programme_that_has_begun_goes_on_at_its_own_pace():
    # By its age alone, this media would have years left.
    analysis = studied([works("A", 10, 9, **RANGE)], batches("A", 1.5, 2))
    medians = [bank.remaining_years[1] for bank in analysis.forecast["A"].banks[:3]]
    assert medians == pytest.approx([0.5, 1.5, 2.5], abs=0.15)
    assert total(analysis) == pytest.approx(6, abs=0.05)


def test_a_programme_is_one_life_and_its_batches_follow_the_first():
    log = batches("A", 25, 4) + batches("A", 11, 4)
    analysis = studied([works("A", 8, 38, **RANGE)], log)
    (site,) = analysis.sites
    assert [round(media.service_years) for media in site.sets] == [13, 14, 11]
    # The first batch has lasted 11 years, so the next round cannot have begun.
    begun = 1 - LIFE.sf(11 + np.clip(np.arange(6)[:, None] - np.arange(4), 0, 9)) / LIFE.sf(11)
    assert by_year(analysis) == pytest.approx(2 * np.diff(begun.sum(axis=1)), abs=0.01)
    low, high = analysis.budget.tables["budget_total"].iloc[0][["p10", "p90"]]
    assert (low, high) == (2, 8)


@pytest.mark.parametrize(("order", "swaps"), [([0, 1, 2, 3], False), ([2, 0, 3, 1], True)])
def test_a_filters_place_in_a_programme_is_as_sure_as_the_log_shows(order, swaps):
    def rounds(name):
        second = [job(name, 15 - turn, f"F{number}") for turn, number in enumerate(order)]
        return [*batches(name, 28, 4, 1), *second, job(name, 0.5, f"F{order[0]}")]

    analysis = studied([works(x, **RANGE) for x in "ABC"], [r for x in "ABC" for r in rounds(x)])
    low, _, high = analysis.forecast["A"].banks[0].remaining_years
    assert low < 0.5 and (high > 2 if swaps else high < 1.3)
    assert total(analysis) == pytest.approx(9, abs=0.05)


def test_a_works_with_no_jobs_yet_does_as_the_others_do():
    sites = [works(name, 6, 22, **RANGE) for name in "ABCDE"]
    log = [row for name in "ABCD" for row in batches(name, 9, 3)]
    banks = studied(sites, log).sites[-1].banks
    turns = [(bank.filters, round(bank.turn.years, 1)) for bank in banks]
    assert turns == [(2, 0), (2, 1), (2, 2)]


def test_an_inspection_of_the_works_is_of_all_its_batches_and_counts_once():
    seen = {"site_id": "A", "inspected_on": "2026-04-01", "years_left_low": 6, "years_left_high": 8}
    sites, life = [works("A", 4, 12, renewal="singly")], {"prior": {"years": [10, 15]}}
    analysis = studied(sites, tables={"inspections": [seen]}, life=life)
    assert all(5 < bank.remaining_years[1] < 8 for bank in analysis.forecast["A"].banks)
    assert not found(analysis, "filter_unknown")
