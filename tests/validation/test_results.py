import numpy as np
import pytest
from in_memory import facts, report

from lsr_core.validation.results import ReportError, check_report

SITE = {"filters": 2, "life_mean": 900, "life_shape": 9e3, "annual_workload": 300}


@pytest.fixture(scope="module")
def sound():
    return report(facts([{"site_id": "A", "region": "North", **SITE}, {"site_id": "B", **SITE}]))


def test_a_sound_report_passes_and_a_site_with_no_region_is_still_counted(sound):
    check_report(sound, ["A", "B"])
    assert set(sound["region_budget"]["region"]) == {"North", "(no region)"}


@pytest.mark.parametrize(
    ("table", "column", "value", "words"),
    [
        ("budget", "p50", np.nan, "p50 must not be blank"),
        ("budget", "p90", np.inf, "p90 must be finite"),
        ("site_budget", "p10", -1, r"p10 must not be negative \(1 rows; sites A\)"),
        ("budget_total", "p10", 1e9, "p50 must not be below p10"),
        ("site_budget", "present_value", 99, "site_budget adds up to budget"),
        ("region_budget", "expected_cost", 99, "region_budget adds up to budget"),
        ("budget_total", "expected_cost", 99, "whole years add up"),
        ("site_curves", "failure_probability", 1.5, "at most 1"),
        ("banks", "filters", 1, "banks hold all its filters"),
        ("sites", "remaining_years_p50", np.nan, "site A has a remaining life"),
    ],
)
def test_one_wrong_number_is_caught(sound, table, column, value, words):
    spoilt = sound[table].copy()
    spoilt.loc[0, column] = value
    with pytest.raises(ReportError, match=words):
        check_report({**sound, table: spoilt}, ["A", "B"])


def test_a_missing_site_is_caught(sound):
    with pytest.raises(ReportError, match="site_budget holds every site"):
        check_report(sound, ["A", "B", "C"])
