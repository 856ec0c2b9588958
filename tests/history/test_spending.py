"""The log's costs: what each job cost, and what they say of the list prices."""

import re
from datetime import date

import in_memory
import numpy as np
import pytest
from by_age import analysed, sections, works


def job(cost, day="2025-06-01", site_id="A", filter_id=None):
    return {"site_id": site_id, "replaced_on": day, "filter_id": filter_id, "cost": cost}


def traced(log, sites=None, **settings):
    histories, findings = analysed(sites or [works("A", 10)], log, **settings).histories
    return histories[0].jobs[-1], {one.code: one.message for one in findings}


@pytest.mark.parametrize(
    ("log", "cost", "listed", "code"),
    [
        ([job(450)], 450, 0, None),
        ([job(None)], 400, 1, None),
        ([job(200, filter_id="F1"), job(250, filter_id="F2")], 450, 0, None),
        ([job(450, filter_id="F1"), job(0, filter_id="F2")], 450, 0, None),
        ([job(450), job(225, filter_id="F1")], 450, 0, None),
        ([job(300), job(150, "2025-06-20")], 450, 0, None),
        ([job(None), job(None, "2025-06-20")], 400, 1, None),
        ([job(None, filter_id="F1")], 300, 1, None),
        ([job(450, filter_id="F1"), job(None, filter_id="F2")], 650, 0.5, "cost_partly_blank"),
        ([job(450_000)], 450_000, 0, "cost_implausible"),
        ([job(450), job(9, None) | {"workload": 20}], 450, 0, "cost_unusable"),
    ],
)
def test_a_job_costs_what_its_rows_say_or_else_its_list_price(log, cost, listed, code):
    paid, findings = traced(log, [works("A", 10, annual_workload=2)])
    assert (paid.cost, paid.blank_share) == (cost, listed)
    assert {one for one in findings if one.startswith("cost_")} == {code} - {None}


def test_a_cost_is_brought_from_its_financial_year_to_the_price_year():
    money = {"price_year": 2026, "index": {2024: 100, 2025: 110, 2026: 120}}
    assert traced([job(400, "2025-03-31")], **money)[0].cost == pytest.approx(480)
    assert traced([job(440, "2025-04-01")], **money)[0].cost == pytest.approx(480)


def test_a_top_up_counts_at_what_was_paid_and_is_in_no_price_check():
    log = [job(400, "2024-06-01"), job(3) | {"reason": "top_up"}]
    log += [job(None, "2025-09-01") | {"reason": "top_up"}]
    (site,), findings = analysed([works("A", 10)], log, price_year=2026, inflation=0.1).histories
    assert [(one.top_up, one.list_cost) for one in site.jobs[-3:]] == [
        (False, 400),
        *[(True, 0)] * 2,
    ]
    assert [one.cost for one in site.jobs[-2:]] == pytest.approx([3.3, 0])
    on_costs = [one.code for one in findings if re.match("cost_|price_|top_up", one.code)]
    assert on_costs == ["top_up_uncosted"]


def test_a_job_is_listed_at_its_own_filters_prices():
    prices = {"F1": 30, "F2": 500}
    filters = [{"site_id": "A", "filter_id": n, "filter_cost": c} for n, c in prices.items()]
    known = in_memory.facts([works("A", 10)], [job(None, filter_id="f2")], filters=filters)
    (site,), _ = in_memory.histories(known, **sections())
    assert [one.list_cost for one in site.jobs] == pytest.approx([730, 700])


def test_a_new_works_first_media_is_no_job():
    site = works("A", 0, installed_on=None, opens_on=date(2025, 1, 1))
    assert analysed([site]).sites[0].jobs == ()


def logged(ratios, first_year=2022):
    sites = [works(f"S{n}", 30) for n in range(len(ratios))]
    days = (f"{first_year + n % 4}-06-01" for n in range(len(ratios)))
    return [
        job(400 * r, d, s["site_id"]) for r, d, s in zip(ratios, days, sites, strict=True)
    ], sites


def test_a_bias_is_told_with_ranges_that_remove_it():
    ratios = 1.3 * np.random.default_rng(0).lognormal(0, 0.15, 40)
    message = traced(*logged(ratios))[1]["price_bias"]
    shared, each = (list(map(float, one)) for one in re.findall(r"\[([\d.]+), ([\d.]+)", message))
    assert shared[0] < 1.3 < shared[1] < 1.45
    assert each == pytest.approx(np.exp(np.log(ratios).std() * np.array([-1.28, 1.28])), abs=0.02)
    findings = traced(*logged(ratios), uncertainty={"shared": shared, "each": each})[1]
    assert "price_ranges" in findings and "price_bias" not in findings


def test_scatter_and_old_inflation_are_no_bias():
    assert "price_bias" not in traced(*logged([0.7, 1.9, 1.2]))[1]
    cheap = logged(1.03 ** (np.arange(12) % 4 - 21.0), 2005)
    assert not {"price_bias", "price_ranges"} & set(traced(*cheap)[1])
    assert "price_ranges" in traced(*cheap, price_year=2026, inflation=0.03)[1]
