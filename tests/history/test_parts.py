"""Kinds of media and stages, from each of the inputs that can name them."""

import numpy as np
import pytest
from in_memory import facts, histories
from practices import ago, job, works

SAND, CARBON = ("F1", "F2", "F3", "F4"), ("G1", "G2")


def parts(sites, log=(), filters=(), tables=None, **sections):
    found, findings = histories(facts(sites, log, filters=filters, **(tables or {})), **sections)
    return found, {one.code for one in findings}


def listed(names, site="A", **columns):
    return [{"site_id": site, "filter_id": name, **columns} for name in names]


def two_kinds(sand, carbon):
    rows = [job("A", years, name, **sand) for years in (29, 9) for name in SAND]
    return rows + [job("A", years, name, **carbon) for years in (14, 10, 6, 2) for name in CARBON]


def lives(part):
    return [round(media.service_years) for media in part.sets if media.worn]


@pytest.mark.parametrize(
    ("sand", "carbon", "filters"),
    [
        ({}, {}, listed(SAND, media="sand") + listed(CARBON, media="GAC")),
        ({"media": "sand"}, {"media": "GAC"}, []),
        ({}, {"media": "Filtrasorb"}, []),
        ({"supplier": "Sand"}, {"supplier": "GAC"}, []),
        ({"supplier": "Garside"}, {"supplier": "Norit"}, []),
        ({}, {"supplier": "Norit"}, []),
    ],
)
def test_each_stage_has_its_own_filters_and_lives_and_the_whole_flow(sand, carbon, filters):
    found, _ = parts([works("A", 6, annual_workload=6000)], two_kinds(sand, carbon), filters)
    assert [(one.filters, lives(one)) for one in found] == [(4, [20]), (2, [4, 4, 4])]
    assert [one.annual_workload_ml for one in found] == [6000, 6000]
    assert [one.banks[0].bank_id for one in found] == ["F1+F2+F3+F4", "G1+G2"]
    assert len({one.key for one in found}) == len({one.fitted_as for one in found}) == 2


def test_filters_that_the_log_never_names_are_not_taken_for_carbon():
    log = [job("A", years, name, media="GAC") for years in (6, 2) for name in CARBON]
    found, _ = parts([works("A", 6, 9)], [*log, job("A", 1)])
    assert [(one.media, one.filters) for one in found] == [(None, 4), ("GAC", 2)]
    assert [one.banks[0].installed_on for one in found] == [ago(1), ago(2)]


def test_carbon_with_no_first_date_does_not_cost_the_sand_its_survival():
    sites = [works(name, 6, 20) for name in "ABC"]
    log = [job(x, y, name, media="GAC") for x in "ABC" for y in (6, 2) for name in CARBON]
    found, _ = parts(sites, [*log, job("A", 3)], life={"records_began": ago(8)})
    (running,) = found[-2].sets
    assert running.truncation_ml / running.workload_ml == pytest.approx(12 / 20, rel=1e-3)


def test_two_suppliers_of_like_media_are_one_kind_and_each_bank_keeps_its_own():
    log = [job("A", y, name, supplier="X") for y in (27, 14, 2) for name in ("F1", "F2")]
    log += [job("A", y, name, supplier="Y") for y in (35, 21, 8) for name in ("F3", "F4")]
    (site,), _ = parts([works("A", supplier="X")], log)
    assert [bank.supplier for bank in site.banks] == ["Y", "X"]
    assert [media.supplier for media in site.sets if media.running] == ["Y", "X"]


def test_a_row_with_media_and_no_filter_is_all_the_filters_of_that_kind():
    filters = listed(SAND, media="sand", installed_on=ago(12)) + listed(CARBON, media="GAC")
    found, codes = parts([works("A", 6)], [job("A", 3, media="gac", cost=7)], filters)
    assert [one.banks[0].installed_on for one in found] == [ago(12), ago(3)]
    assert [(one.filters, one.logged_cost) for one in found[1].jobs] == [(2, 7)]
    assert "media_assumed" not in codes
    found, codes = parts([works("A", 6)], [job("A", 3, cost=6)], filters)
    assert [one.banks[0].installed_on for one in found] == [ago(3), ago(3)]
    assert [one.jobs[-1].logged_cost for one in found] == [4, 2] and "media_assumed" in codes


def test_kinds_in_one_stage_share_its_flow_by_area():
    filters = listed(SAND, media="sand", stage="first", filter_area=10)
    filters += listed(CARBON, media="dual", stage="first", filter_area=30)
    found, _ = parts([works("A", 6, 5, annual_workload=1000)], filters=filters)
    assert {one.media: one.annual_workload_ml for one in found} == {"sand": 400, "dual": 600}


def test_the_filters_table_dates_each_filter_until_the_log_does():
    filters = listed(SAND[:2], installed_on=ago(12)) + listed(SAND[2:3], installed_on=ago(7))
    site = works("A", 4, 20, renewal="together")
    (found,), _ = parts([site], [job("A", 1, "F1")], filters + listed(SAND[3:]))
    dates = {bank.bank_id: bank.installed_on for bank in found.banks}
    assert dates == {"F4": ago(20), "F2": ago(12), "F3": ago(7), "F1": ago(1)}
    assert lives(found) == [11]


def test_prices_come_from_the_filter_then_the_site_then_the_kind_then_the_project():
    filters = listed(SAND, media="sand") + listed(["G1"], media="GAC", filter_cost=90)
    filters += listed(["G2"], media="GAC")
    media = {"gac": {"filter_cost": 30, "fixed_cost": 2, "replace_every_years": 3}}

    def prices(**site):
        found, _ = parts([works("A", 6, 2, **site)], [job("A", 1, "G1")], filters, media=media)
        jobs = [one.list_cost(bank.priced_filters) for one in found for bank in one.banks]
        return pytest.approx(jobs), [one.replace_every_years for one in found]

    assert prices() == ([4 + 5, 30 + 2, 90 + 2], [None, 3])
    assert prices(filter_cost=10, replace_every_years=8) == ([40 + 5, 10 + 2, 90 + 2], [8, 8])
    assert prices(filter_cost=10, media="sand") == ([40 + 5, 30 + 2, 90 + 2], [None, 3])


def test_a_works_that_changed_its_media_has_no_life_of_the_old_kind():
    log = [job("A", y, media="sand") for y in (40, 25)] + [job("A", y, media="GAC") for y in (7, 3)]
    (site,), codes = parts([works("A")], log)
    assert (site.media, lives(site), len(site.jobs)) == ("GAC", [4], 4)
    assert "media_assumed" in codes


@pytest.mark.parametrize("column", ["media", "supplier"])
@pytest.mark.parametrize(("names", "count", "carbon"), [([None], 6, 3), (["G1", "G2", "G3"], 3, 3)])
def test_two_kinds_with_no_count_of_filters_are_asked_about(column, names, count, carbon):
    log = [job("A", y, name, **{column: "GAC"}) for y in (11, 7, 3) for name in names]
    found, codes = parts([works("A", count)], [*log, job("A", 9, **{column: "sand"})])
    assert {one.media: one.filters for one in found} == {"sand": 3, "GAC": carbon}
    assert "media_assumed" in codes


def test_settings_that_name_nothing_are_warned_of():
    event = {"kind": "change", "starts_on": ago(3), "regions": ["Nort"]}
    _, codes = parts([works("A", 4, 5)], media={"GAC": {"filter_cost": 3}}, event=[event])
    assert {"media_unused", "event_unmatched"} <= codes


def test_a_top_up_renews_nothing_and_damage_is_no_life():
    log = [job("A", 12), job("A", 6), job("A", 1, reason="top_up")]
    flood = {"kind": "damage", "starts_on": ago(6.1), "ends_on": ago(5.9), "sites": ["a"]}
    (site,), _ = parts([works("A", 4, 25)], log, event=[flood])
    assert (site.banks[0].installed_on, lives(site)) == (ago(6), [13])


def test_rows_that_share_a_job_id_are_one_job_unless_the_id_comes_again():
    log = [job("A", 14 - 0.7 * at, name, job_id="7") for at, name in enumerate(SAND)]
    (site,), _ = parts([works("A", 4, 25)], [*log, job("A", 1, job_id="7")])
    assert [(one.filters, one.day) for one in site.jobs[1:]] == [(4, ago(11.9)), (4, ago(1))]


@pytest.mark.parametrize("seed", range(40))
def test_any_log_of_kinds_keeps_every_filter_and_every_cost(seed):
    generator = np.random.default_rng(seed)

    def one_of(*options):
        return options[generator.integers(len(options))]

    log = [
        job("A", years, one_of(None, *SAND, *CARBON), cost=1.0)
        | {"media": one_of(None, None, "sand", "GAC"), "supplier": one_of(None, "X", "Carbon Co")}
        | {"reason": one_of(None, None, "planned", "one_off", "top_up")}
        for years in generator.permutation(30)[: generator.integers(12)] + 0.5
    ]
    filters = one_of([], listed(SAND, media=one_of(None, "sand")) + listed(CARBON, media="GAC"))
    site = works("A", 6, one_of(None, 12), media=one_of(None, "sand"))
    found, _ = parts([site | {"renewal": one_of(None, "programme", "singly")}], log, filters)
    banks = [bank for one in found for bank in one.banks]
    assert sum(bank.filters for bank in banks) == 6
    assert len({bank.bank_id for bank in banks}) == len(banks)
    assert sum(paid.logged_cost for one in found for paid in one.jobs) == pytest.approx(len(log))
