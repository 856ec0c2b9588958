"""Change one cause at a time, and find it in its own bar."""

from dataclasses import replace
from datetime import date

import in_memory
import pandas as pd
import pytest
from small_utility import AS_OF, BASE, COSTS, EXPERT, GIVEN_LIFE, inputs

from lsr_core.analysis import Analysis
from lsr_core.bridge import steps
from lsr_core.bridge.attribute import Incomparable, build_bridge
from lsr_core.bridge.ends import End

# The solver's error over all four works, on totals of some millions.
NOISE = 300
LATER = date(2026, 9, 1)
AGREED = {"site_id": "D", "replace_on": "2027-06-01"}
MAKER = {"supplier": "x", "filter_cost": COSTS["filter_cost"], "life_mean": 200, "life_shape": 9000}
MIXED = {"suppliers": [MAKER], "supplier_mix": [{"site_id": "C", "supplier": "x", "filters": 3}]}


def budget(given, **sections):
    known, sections = in_memory.facts(**given), BASE | sections
    tables = in_memory.report(known, diagnosed=False, **sections)
    analysis = Analysis(known, in_memory.settings(**sections))
    return End(analysis, tables["site_budget"], tables["budget_total"])


def bars(start, end):
    """The causes that are not exactly zero, having checked that they join the two totals."""
    steps = build_bridge(start, end).by_cause()
    assert steps["cost_before"].iloc[0] == start.total_cost
    assert steps["cost_after"].iloc[-1] == pytest.approx(end.total_cost, rel=1e-12)
    return {row.cause: row.change for row in steps.itertuples() if row.change}


def assert_only(cause, start, end):
    found, change = bars(start, end), end.total_cost - start.total_cost
    assert abs(change) > 30 * NOISE
    assert found.pop(cause) == pytest.approx(change, abs=NOISE)
    assert abs(found.pop("refit", 0)) < NOISE
    assert not found


def with_site(given, site_id, **values):
    sites = given["sites"].copy()
    for name, value in values.items():
        sites.loc[sites["site_id"] == site_id, name] = value
    return given | {"sites": sites}


def with_rows(given, table, *rows):
    return given | {table: pd.concat([given[table], pd.DataFrame(rows)])}


def busier(given, site_id):
    meters = given["workload"]
    factor = 1 + 0.3 * ((meters["site_id"] == site_id) & (meters["date"] >= "2025-06-01"))
    return given | {"workload": meters.assign(measured_ml=meters["measured_ml"] * factor)}


def renewed(given, site_id, day="2026-01-10"):
    return with_rows(given, "replacements", {"site_id": site_id, "replaced_on": day})


@pytest.fixture(scope="module")
def fixed():
    """With a given life model, so that no other cause also refits it."""
    return budget(inputs(), life=GIVEN_LIFE)


@pytest.fixture(scope="module")
def fitted():
    return budget(inputs())


@pytest.mark.parametrize(
    ("cause", "change"),
    [
        ("readings", lambda given: busier(given, "A")),
        ("readings", lambda given: with_site(given, "A", turbidity=1.5)),
        ("replacements", lambda given: renewed(given, "A")),
        ("replacements", lambda given: with_site(given, "A", installed_on="2026-01-10")),
        ("site_details", lambda given: with_site(given, "C", filters=8)),
        ("site_details", lambda given: with_site(given, "C", life_mean=300, life_shape=9000)),
        ("costs", lambda given: with_site(given, "B", fixed_cost=900_000)),
        ("commitments", lambda given: given | {"commitments": [AGREED]}),
        ("site_details", lambda given: given | MIXED),
        ("time", lambda given: given | {"as_of": date(2026, 3, 20)}),
    ],
)
def test_one_input_moves_its_own_bar(fixed, cause, change):
    assert_only(cause, fixed, budget(change(inputs()), life=GIVEN_LIFE))


def test_prices_move_only_costs_even_with_a_fitted_model(fitted):
    dearer = budget(inputs(), costs=COSTS | {"operating_cost": 13_000})
    assert bars(fitted, dearer) == {"costs": pytest.approx(21 * 1000 * 5)}


def test_a_suppliers_price_is_a_cost_and_an_unused_supplier_is_nothing():
    given = inputs() | MIXED
    dearer = given | {"suppliers": [MAKER | {"filter_cost": 250_000}, MAKER | {"supplier": "y"}]}
    start, end = budget(given), budget(dearer)
    assert bars(start, end) == {"costs": pytest.approx(end.total_cost - start.total_cost)}


def test_a_new_financial_year_is_time_passing():
    given = {"sites": inputs()["sites"].assign(**EXPERT), "commitments": [AGREED]}
    given["commitments"] += [{"site_id": "B", "replace_on": "2028-01-01"}]
    start, end = budget(given | {"as_of": AS_OF}), budget(given | {"as_of": LATER})
    assert bars(start, end) == {"time": pytest.approx(end.total_cost - start.total_cost)}


def test_one_works_lives_reach_the_others_only_by_the_refit(fitted):
    short = ({"site_id": "D", "filter_id": f"x{n}", "workload": 700.0 + n} for n in range(8))
    end = budget(with_rows(inputs(), "replacements", *short))
    by_site = build_bridge(fitted, end).by_site
    others = by_site[by_site["site_id"] != "D"].set_index("site_id")
    moved = (end.site_totals - fitted.site_totals)["expected_cost"].drop("D")
    assert moved.abs().sum() > 30 * NOISE
    assert set(others["cause"]) == {"refit"}
    assert others["change"].to_dict() == pytest.approx(moved.to_dict())
    assert set(by_site["cause"]) == {"replacements", "refit"}


@pytest.mark.parametrize(
    "sections", [{"workload": {"growth": 0.05}}, {"life": {"model": "pooled"}}]
)
def test_model_settings_have_their_own_bar(fitted, sections):
    end = budget(inputs(), **sections)
    assert bars(fitted, end) == {"settings": pytest.approx(end.total_cost - fitted.total_cost)}


def test_works_come_and_go_at_their_published_cost(fixed):
    given = with_rows(inputs(), "sites", {"site_id": "E", "filters": 2, **EXPERT})
    for table in ("sites", "replacements", "workload"):
        given[table] = given[table][given[table]["site_id"] != "B"]
    end = budget(given, life=GIVEN_LIFE)
    found = bars(fixed, end)
    assert found.pop("sites_added") == end.site_totals["expected_cost"]["E"]
    assert found.pop("sites_removed") == -fixed.site_totals["expected_cost"]["B"]
    assert set(found) <= {"refit"}


def test_a_register_reset_for_new_media_is_not_a_reading():
    given = {"sites": inputs()["sites"].assign(**EXPERT, workload_to_date=3000.0), "as_of": AS_OF}
    reset = with_site(given, "A", installed_on="2026-01-31", workload_to_date=0.0)
    assert list(bars(budget(given), budget(reset))) == ["replacements"]


def test_names_row_order_and_later_records_change_nothing(fitted):
    given = renewed(with_site(inputs(), "A", name="New name", region="South"), "B", "2027-01-01")
    assert bars(fitted, budget(given | {"sites": given["sites"][::-1]}, note="Draft")) == {}


def test_causes_together_match_whole_runs_made_one_after_another():
    # Both ends hold the replacement's row: it counts only once its date has passed.
    steps = [(renewed(inputs(), "A", "2026-06-01"), COSTS)]
    steps.append((inputs() | {"as_of": LATER}, COSTS))
    steps.append((busier(inputs(LATER), "B"), COSTS))
    steps.append((renewed(steps[-1][0], "A", "2026-06-01"), COSTS))
    steps.append((steps[-1][0], COSTS | {"filter_cost": 200_000}))
    # The papers' method has no clock, whose uncertainty would grow while the meters are silent.
    plain = {"life": GIVEN_LIFE, "forecast": {"futures": 1000, "uncertainty": "plug_in"}}
    runs = [budget(given, costs=costs, **plain) for given, costs in steps]
    found = bars(runs[0], runs[-1])
    for number, cause in enumerate(("time", "readings", "replacements", "costs")):
        change = runs[number + 1].total_cost - runs[number].total_cost
        assert abs(change) > 30 * NOISE
        assert found[cause] == pytest.approx(change, abs=NOISE), cause
    assert bars(runs[-1], runs[0]) == pytest.approx({key: -one for key, one in found.items()})


@pytest.mark.parametrize("site_id, by_this_software", [("B", True), ("D", False)])
def test_a_figure_that_cannot_be_computed_again_is_put_down_to_software(
    fixed, site_id, by_this_software
):
    rows = fixed.site_budget
    extra = 10_000 * ((rows["site_id"] == site_id) & ~rows["partial"]).astype(float)
    older = End(
        fixed.analysis,
        rows.assign(expected_cost=rows["expected_cost"] + extra),
        fixed.budget_total.assign(expected_cost=fixed.total_cost + 50_000),
        by_this_software,
    )
    dearer = budget(inputs(), life=GIVEN_LIFE, costs=COSTS | {"operating_cost": 13_000})
    assert bars(older, dearer) == pytest.approx({"software": -50_000, "costs": 105_000}, abs=NOISE)


@pytest.mark.parametrize(("by_this_software", "priced"), [(True, 3), (False, 1)])
def test_only_a_figure_that_is_in_doubt_is_found_again(
    fixed, monkeypatch, by_this_software, priced
):
    """That is three spot checks, or else the start of the one works that has changed."""
    end, seen = budget(inputs() | {"commitments": [AGREED]}, life=GIVEN_LIFE), []
    solve = steps.SiteModel.of
    monkeypatch.setattr(
        steps.SiteModel, "of", lambda site, *rest: seen.append(site) or solve(site, *rest)
    )
    assert_only("commitments", replace(fixed, by_this_software=by_this_software), end)
    assert len(seen) == priced


@pytest.mark.parametrize(
    ("sections", "reason"),
    [
        ({"costs": COSTS | {"currency": "EUR"}}, "GBP and the other in EUR"),
        ({"budget": {"years": 3}}, "the other 3 financial years"),
        ({"budget": {"year_starts": "01-01"}}, "from 01-01"),
    ],
)
def test_another_currency_or_horizon_is_refused(fixed, sections, reason):
    other = Analysis(fixed.analysis.data, in_memory.settings(**BASE | sections))
    with pytest.raises(Incomparable, match=reason):
        build_bridge(fixed, replace(fixed, analysis=other))


def test_a_total_that_its_sites_do_not_make_is_refused(fixed):
    altered = replace(fixed, budget_total=fixed.budget_total.assign(expected_cost=1e6))
    with pytest.raises(Incomparable, match="do not add up"):
        build_bridge(altered, fixed)


ONE_FILTER = {"site_id": "D", "filter_id": "F1"}
CORED = {"site_id": "B", "inspected_on": "2026-01-05", "years_left_low": 8, "years_left_high": 9}


@pytest.mark.parametrize(
    ("cause", "change"),
    [
        (
            "replacements",
            lambda given: with_rows(
                given, "replacements", ONE_FILTER | {"replaced_on": "2026-01-10"}
            ),
        ),
        ("inspections", lambda given: given | {"inspections": [CORED]}),
        ("commitments", lambda given: given | {"commitments": [AGREED | ONE_FILTER]}),
        ("site_details", lambda given: with_site(given, "B", closes_on="2028-01-01")),
    ],
)
def test_a_change_to_one_bank_or_to_a_works_service_moves_its_own_bar(fixed, cause, change):
    assert_only(cause, fixed, budget(change(inputs()), life=GIVEN_LIFE))


def test_inspections_and_commitments_do_not_refit_the_model(fitted):
    end = budget(inputs() | {"inspections": [CORED], "commitments": [AGREED | ONE_FILTER]})
    moved = (end.site_totals - fitted.site_totals)["expected_cost"]
    expected = {"inspections": moved["B"], "commitments": moved["D"]}
    assert bars(fitted, end) == pytest.approx(expected, rel=1e-12)


def test_a_closure_that_comes_with_new_readings_is_not_put_down_to_them(fixed):
    read = busier(inputs(), "B")
    closed = with_site(read, "B", closes_on="2026-01-20")
    middle, end = (budget(given, life=GIVEN_LIFE) for given in (read, closed))
    # B's own rows: the other works move a little too, as B leaves the fit of their demand.
    found = build_bridge(fixed, end).by_site.query("site_id == 'B'").set_index("cause")["change"]
    first, second, last = (one.site_totals["expected_cost"]["B"] for one in (fixed, middle, end))
    assert second - first > 30 * NOISE
    expected = {"readings": second - first, "site_details": last - second}
    assert found.to_dict() == pytest.approx(expected, abs=NOISE)


def test_a_rate_that_is_read_from_the_log_moves_with_its_replacements():
    site = {"site_id": "A", "filters": 4, "life_mean": 1000, "life_shape": 14_000}
    days = ("2012-01-01", "2018-01-01")
    rows = [{"site_id": "A", "replaced_on": day, "workload": 4000} for day in days]
    later = [*rows, rows[0] | {"replaced_on": "2021-01-01"}]
    start, end = (budget({"sites": [site], "replacements": log}) for log in (rows, later))
    assert_only("replacements", start, end)
