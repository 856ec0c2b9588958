"""One history gives one budget, however it is typed."""

import numpy as np
import pandas as pd
import pytest
from in_memory import analysed, facts
from slipped import BEGAN, TODAY, analysis_of, utility


def first_date_in_the_log(site, rows):
    return site | {"installed_on": None}, [{"replaced_on": site["installed_on"]}, *rows]


def first_date_in_both(site, rows):
    return site, [{"replaced_on": site["installed_on"]}, *rows]


def last_date_in_both(site, rows):
    return site | {"installed_on": rows[-1]["replaced_on"]}, first_date_in_both(site, rows)[1]


def last_date_in_the_register_alone(site, rows):
    site, rows = last_date_in_both(site, rows)
    return site, rows[:-1]


def workloads_left_to_the_meters(site, rows):
    return site, [row | {"workload": None} for row in rows]


def a_row_for_each_filter(site, rows):
    count = site["filters"]
    shares = [row | {"workload": row["workload"] / count} for row in rows]
    return site, [row | {"filter_id": f"F{n}"} for row in shares for n in range(count)]


def work_orders(site, rows):
    return workloads_left_to_the_meters(*a_row_for_each_filter(site, rows))


def an_opening_figure(site, rows):
    last = rows[-1]["replaced_on"]
    read_on = last + (TODAY - last) / 2
    figure = {"workload_to_date": site["daily_ml"] * (read_on - last).days}
    site, rows = last_date_in_both(site, rows)
    return site | figure | {"workload_date": read_on.normalize()}, rows


def every_default_spelt_out(site, rows):
    return site, [row | {"reason": "worn", "site_filters": site["filters"]} for row in rows]


WAYS = [
    first_date_in_the_log,
    first_date_in_both,
    last_date_in_both,
    last_date_in_the_register_alone,
    workloads_left_to_the_meters,
    a_row_for_each_filter,
    work_orders,
    an_opening_figure,
    every_default_spelt_out,
]


def typed(seed, ways, **sections):
    """Type each site of a utility in its own way, and shuffle the rows."""
    sites, log = utility(seed)
    register, rows = [], []
    for site, way in zip(sites.to_dict("records"), ways, strict=True):
        site, own = way(site, log[log["site_id"] == site["site_id"]].to_dict("records"))
        register.append(site)
        rows += [row | {"site_id": site["site_id"]} for row in own]
    shuffled = pd.DataFrame(rows).sample(frac=1, random_state=seed)
    return analysis_of(pd.DataFrame(register), shuffled, **sections)


def evidence(analysis):
    sets = (media for site in analysis.sites for media in site.sets)
    return np.array([(m.filters, m.workload_ml, m.worn, m.truncation_ml, m.load_ml) for m in sets])


@pytest.mark.parametrize("life", [{}, {"records_began": BEGAN.date()}])
def test_every_way_gives_the_fit_the_same_evidence(life):
    plain = evidence(analysis_of(*utility(1), life=life))
    for way in WAYS:
        found = evidence(typed(1, [way] * 12, life=life))
        assert found == pytest.approx(plain, rel=1e-6, abs=1e-6), way.__name__


@pytest.mark.parametrize("seed", [2, 3])
def test_any_mixture_of_ways_gives_one_budget(seed):
    ways = np.random.default_rng(seed).permutation(np.resize(WAYS, 12))
    plain, mixed = analysis_of(*utility(seed)), typed(seed, ways)
    assert mixed.stakes.expected == pytest.approx(plain.stakes.expected, rel=1e-3, abs=1e-3)


def test_a_guessed_start_of_records_does_not_shorten_a_short_logs_lives():
    spans = {"A": ("2003", "2013"), "B": ("2007", "2016"), "C": ("2009", "2020")}
    sites = [
        {"site_id": name, "filters": 4, "installed_on": f"{span[0]}-04-01", "annual_workload": 900}
        for name, span in spans.items()
    ]
    log = [{"site_id": name, "replaced_on": f"{span[1]}-04-01"} for name, span in spans.items()]
    guessed, stated = (
        analysed(facts(sites, log), life=life, forecast={"futures": 1000})
        for life in ({}, {"records_began": "2000-01-01"})
    )
    assert guessed.stakes.total == pytest.approx(stated.stakes.total, rel=0.01)
    assert all(9.5 < one.mean_life_years < 13 for one in guessed.forecast.values())
