"""Prices that are fitted to what the log's jobs cost."""

import re

import in_memory
import numpy as np
import pytest
from by_age import analysed, sections, works

from lsr_core.history.price_fit import Prices, fit_prices

SIZES = np.tile([2, 3, 4, 6, 8, 12], 6)
LISTED = {"filter_cost": 100, "fixed_cost": 50}


def paid_for(filters):
    return 450 * (filters / 4) ** 0.6


def utility(sizes, costs, columns=None, **settings):
    """Works that each had one job, in the last four years."""
    columns = columns or [{}] * len(sizes)
    sites = [works(f"S{n}", 14, int(size), **columns[n]) for n, size in enumerate(sizes)]
    log = [
        {"site_id": f"S{n}", "replaced_on": f"{2022 + n % 4}-06-01", "cost": cost}
        for n, cost in enumerate(costs)
    ]
    histories, findings = analysed(sites, log, **LISTED | settings).histories
    return histories, {one.code: one for one in findings}


def prices_in(finding):
    return {name: float(n) for name, n in re.findall(r"(\w+_cost) = ([\d.]+)", finding.message)}


def test_economies_of_scale_give_prices_that_bring_the_budget_to_what_would_be_paid():
    def overpricing(histories):
        budgeted = sum(site.job_cost(site.filters) for site in histories)
        return budgeted / paid_for(SIZES).sum() - 1

    costs = paid_for(SIZES) * np.random.default_rng(0).lognormal(0, 0.1, len(SIZES))
    histories, found = utility(SIZES, costs)
    assert overpricing(histories) > 0.15
    assert found["price_fit"].severity == "warning"
    assert re.search(r"under \[costs\].*size of a job matters", found["price_fit"].message)
    # The ranges that are suggested beside the prices do not correct a second time.
    advice = (found.get("price_bias") or found["price_ranges"]).message
    shared, each = (list(map(float, one)) for one in re.findall(r"\[([\d.]+), ([\d.]+)", advice))
    for risk in ({}, {"shared": shared, "each": each}):
        histories, after = utility(SIZES, costs, **prices_in(found["price_fit"]), uncertainty=risk)
        assert abs(overpricing(histories)) < 0.03
        assert after["price_fit"].severity == "info" and "price_bias" not in after


def test_jobs_of_one_size_scale_the_list_prices_and_offer_one_correction_or_the_other():
    _, found = utility([4] * 6, [880, 900, 920] * 2)
    assert prices_in(found["price_fit"]) == {"filter_cost": 200, "fixed_cost": 100}
    assert found["price_fit"].severity == "warning"
    assert "too alike in size" in found["price_fit"].message
    assert "would correct twice" in found["price_bias"].message
    _, found = utility([4] * 6, [880, 900, 920] * 2, uncertainty={"shared": [1.9, 2.1]})
    assert found["price_fit"].severity == "info"
    assert "centre its ranges on 1" in found["price_fit"].message


def test_works_with_their_own_prices_are_left_out():
    sizes, own = SIZES[:12], [{}] * 6 + [{"filter_cost": 900}] * 6
    costs = np.repeat([100, 900], 6) * sizes + 50
    found = utility(sizes, costs, own)[1]["price_fit"]
    assert (prices_in(found), found.severity) == (LISTED, "info")
    assert "their own prices are left out (6)" in found.message
    assert "price_fit" not in utility(sizes[2:], costs[2:], own[2:])[1]


def test_each_kind_of_media_has_its_own_prices():
    kinds = {"sand": Prices(100, 50), "dual media": Prices(700, 20)}
    sites, log = [], []
    for n, (kind, size) in enumerate((kind, size) for kind in kinds for size in SIZES[:6]):
        sites.append(works(f"S{n}", 14, int(size), media=kind))
        log.append({"site_id": f"S{n}", "replaced_on": "2025-06-01", "cost": kinds[kind].of(size)})
    settings = sections(**LISTED) | {"media": {"Dual Media": {"filter_cost": 90}}}
    findings = in_memory.histories(in_memory.facts(sites, log), **settings)[1]
    dual, sand = (one for one in findings if one.code == "price_fit")
    assert dual.message.startswith(
        'filter_cost = 700 and fixed_cost = 20 under [media."dual media"]'
    )
    assert sand.message.startswith("filter_cost = 100 and fixed_cost = 50 under [media.sand]")
    assert (dual.severity, sand.severity) == ("warning", "info")


def test_an_odd_row_does_not_move_the_prices_and_neither_is_negative():
    sizes, costs = SIZES[:12].astype(float), 10.0 * SIZES[:12] ** 1.3
    fit = fit_prices(np.append(sizes, 12), np.append(costs, 9e5), Prices(100, 50))
    assert (fit.odd_jobs, fit.prices.fixed_cost) == (1, 0)
    assert fit.prices.of(sizes).sum() == pytest.approx(costs.sum())


def test_scatter_alone_is_seldom_a_warning():
    generator, listed, sizes = np.random.default_rng(1), Prices(100, 50), SIZES[:12].astype(float)
    draws = listed.of(sizes) * generator.lognormal(-0.02, 0.2, (100, 12))
    found = [fit_prices(sizes, costs, listed).finding(None, 1.0, 0) for costs in draws]
    assert sum(one.severity == "warning" for one in found) <= 15
