"""Bridges and variances of a works with two stages: each change is found under its own cause."""

from datetime import date

import in_memory
import pytest
from small_utility import published
from two_stages import CARBON_JOB, SAND_JOB, facts, filters, timed, works

from lsr_core.analysis import Analysis
from lsr_core.bridge.attribute import build_bridge
from lsr_core.bridge.ends import End
from lsr_core.publishing.retention import pin
from lsr_core.publishing.runs import Runs

SAND_ONLY = {"sites": [works(filters=4)], "listed": []}
FREEZE = {"kind": "freeze", "starts_on": "2026-05-01", "ends_on": "2032-01-01"}
NO_JOBS = -SAND_JOB - 2 * CARBON_JOB


def budget(known, sections):
    analysis = Analysis(known, in_memory.settings(**sections), curve_months=0)
    return End(analysis, *map(analysis.budget.tables.get, ("site_budget", "budget_total")))


def bars(start, end):
    changes = build_bridge(start, end).by_cause().set_index("cause")["change"]
    return changes[changes.abs() > 0.5].to_dict()


@pytest.fixture(scope="module")
def start():
    return budget(facts(), timed())


@pytest.mark.parametrize(
    ("inputs", "sections", "expected"),
    [
        ({"listed": filters(carbon="2026-01-01")}, timed(), {"replacements": -CARBON_JOB}),
        ({"listed": filters(filter_cost=45)}, timed(), {"costs": 2 * 2 * 15}),
        ({}, timed({"fixed_cost": 70}), {"costs": 2 * 30}),
        ({}, timed({"replace_every_years": 4}), {"settings": -CARBON_JOB}),
        ({}, timed({"replace_every_years": 4, "fixed_cost": 70}), {"costs": 60, "settings": -130}),
        ({}, timed(event=[FREEZE]), {"settings": NO_JOBS}),
        (SAND_ONLY, timed(), {"site_details": -2 * CARBON_JOB - 5 * 2 * 5}),
    ],
)
def test_one_change_moves_its_own_bar(start, inputs, sections, expected):
    assert bars(start, budget(facts(**inputs), sections)) == pytest.approx(expected, abs=0.5)


def test_a_stage_that_is_added_with_its_past_is_a_detail_of_the_works():
    log = [{"site_id": "A", "media": "GAC", "replaced_on": "2024-10-01", "reason": "planned"}]
    later = facts(log, listed=filters(carbon="2021-10-01"))
    found = bars(budget(facts(**SAND_ONLY), timed()), budget(later, timed()))
    assert found == pytest.approx({"site_details": 2 * CARBON_JOB + 5 * 2 * 5}, abs=0.5)


def test_an_event_for_a_region_holds_in_every_step():
    sections = timed(event=[FREEZE | {"regions": ["North"]}])
    old, new = (facts(sites=[works(region="North", operating_cost=cost)]) for cost in (10, 11))
    assert bars(budget(old, sections), budget(new, sections)) == pytest.approx({"costs": 4 * 5})


def test_the_variance_allows_for_each_kind_at_its_own_price_and_nothing_for_a_top_up(tmp_path):
    def run(log, as_of):
        return published(tmp_path, facts(log, as_of), documents=False, **timed())

    pin(Runs(str(tmp_path / "reports")), run([], date(2026, 4, 1)).run_id)
    day = {"site_id": "A", "replaced_on": "2027-10-01"}
    log = [
        day | {"media": "GAC", "reason": "planned", "cost": 125},
        day | {"media": "Sand", "reason": "top_up", "cost": 7},
    ]
    changes = run(log, date(2028, 4, 1)).table("period_changes").set_index("cause")["change"]
    assert changes[changes.abs() > 0.5].to_dict() == pytest.approx({"paid": 25 + 7})
