"""Planned jobs, kinds of media and condition grades, against answers worked out apart."""

from datetime import date

import numpy as np
import pytest
from practices import ago, by_year, found, job, renewed, studied, total, true_count, works
from scipy import stats

from lsr_core.model.planned import PlannedAge

RANGE = {"life_years_low": 10, "life_years_high": 15}
LIFE = stats.lognorm(np.log(1.5) / 2 / stats.norm.ppf(0.9), scale=150**0.5)


def worn(start, generator):
    return start + 15 * generator.lognormal(0, 0.25), "worn"


def due_at_12(start, generator):
    return min(worn(start, generator), (start + generator.normal(12, 0.2), "planned"))


def test_media_goes_on_the_day_of_its_stated_interval_unless_it_wears_out_first():
    analysis = studied([works("A", 1, 9.5, **RANGE)], life={"replace_every_years": 12})
    lasts = LIFE.sf([9.5, 10.5, 11.5, 12]) / LIFE.sf(9.5)
    assert by_year(analysis) == pytest.approx([*-np.diff(lasts[:3]), lasts[2], 0, 0], abs=3e-3)
    planned = by_year(analysis, "planned_replacements")
    assert planned == pytest.approx([0, 0, lasts[3], 0, 0], abs=3e-3)
    assert analysis.forecast["A"].remaining_years[-1] == pytest.approx(2.5, abs=0.01)
    mean_years = LIFE.expect(lambda years: np.minimum(years, 12))
    assert analysis.forecast["A"].mean_life_years == pytest.approx(mean_years, rel=3e-3)


def test_an_interval_alone_is_enough_and_recurs():
    sites = [works("A", 1, 0.5), works("overdue", 10, 9), works("undated", 100)]
    analysis = studied(sites, life={"replace_every_years": 2})
    spends = analysis.budget.tables["site_budget"].groupby("site_id")["replacement_cost"]
    assert spends.get_group("A").tolist() == pytest.approx([0, 1, 0, 1, 0], abs=0.01)
    assert spends.get_group("overdue").tolist() == pytest.approx([10, 0, 10, 0, 10], abs=0.1)
    assert spends.get_group("undated").tolist() == pytest.approx([50] * 5, rel=0.01)
    planned = total(analysis, "planned_replacements")
    assert planned == pytest.approx(total(analysis, "expected_replacements"), rel=1e-3)
    assert found(analysis, "wear_not_forecast")


def test_a_stated_interval_takes_no_labelled_job_out_and_needs_no_reason():
    def next_job(start, generator):
        label = generator.choice(["worn", "planned"])
        return min((start + 13 * generator.lognormal(0, 0.3), label), (start + 15, "planned"))

    (sites, log), life = renewed(80, next_job), {"replace_every_years": 15}
    analysis = studied(sites, log, futures=1000, life=life)
    plain = studied(sites, [row | {"reason": None} for row in log], futures=1000, life=life)
    assert total(analysis) == pytest.approx(true_count(analysis.sites, next_job), rel=0.12)
    assert total(analysis) == pytest.approx(total(plain), rel=0.03)


def test_a_commitment_overrules_the_interval():
    agreed = {"commitments": [{"site_id": "A", "replace_on": "2030-06-01"}]}
    analysis = studied([works("A", 1, 11, replace_every_years=12)], tables=agreed)
    assert by_year(analysis) == pytest.approx([0, 0, 0, 0, 1], abs=1e-3)


def test_a_schedule_is_learnt_from_the_log_and_competes_with_wear():
    sites, log = renewed(40, due_at_12)
    analysis = studied(sites, log)
    assert total(analysis) == pytest.approx(true_count(analysis.sites, due_at_12), rel=0.05)
    # A life of wear outlasts 12 years 81% of the time.
    assert 0.7 < total(analysis, "planned_replacements") / total(analysis) < 0.9
    assert [one.detail for one in found(analysis, "planned_jobs_recur")] == ["schedule"]
    as_before = studied(sites, log, life={"planned": "one_off"})
    assert total(as_before) < 0.6 * total(analysis)
    assert total(as_before, "planned_replacements") == 0


def test_a_reason_that_is_only_a_label_changes_no_spend():
    def labelled(start, generator):
        return worn(start, generator)[0], generator.choice(["worn", "planned"], p=[0.6, 0.4])

    sites, log = renewed(25, labelled)
    analysis, plain = studied(sites, log), studied(sites, [row | {"reason": None} for row in log])
    assert by_year(analysis) == pytest.approx(by_year(plain), rel=1e-9)
    share = np.mean([row["reason"] == "planned" for row in log])
    assert total(analysis, "planned_replacements") == pytest.approx(share * total(plain), rel=0.05)


@pytest.mark.parametrize("life", [{}, {"prior": {"years": [10, 15]}}, {"model": "pooled"}])
def test_a_log_of_only_scheduled_jobs_is_budgeted(life):
    ages = np.arange(10) + 0.5
    sites = [works(f"W{at}", 4, age + 20) for at, age in enumerate(ages)]
    log = [
        job(f"W{at}", age + years + at % 3 / 12, reason="planned")
        for at, age in enumerate(ages)
        for years in (10, 0)
    ]
    assert total(studied(sites, log, life=life)) == pytest.approx(20, rel=0.07)


def test_the_planned_age_is_drawn_as_its_law_says():
    law = PlannedAge(np.log([8.0, 12.0]), np.array([0.1, 0.3]), np.array([0.5, 0.9]))
    left = law.years_left(7.0, (np.arange(20_000) + 0.5) / 20_000)
    years = np.array([0.5, 1, 4, 30])
    expected = law.survival(7 + years) / law.survival(7.0)
    assert (left[:, None] > years).mean(axis=0) == pytest.approx(expected, abs=2e-3)
    generator = np.random.default_rng(0)
    wear, planned = LIFE.rvs(200_000, generator), law.years_left(0.0, generator.random(200_000))
    assert law.against(LIFE.mean(), LIFE.var() / LIFE.mean() ** 2) == pytest.approx(
        (np.minimum(wear, planned).mean(), (planned < wear).mean()), rel=0.01
    )


def sand_and_carbon(column):
    """Six works with sand that lasts about 20 years, and carbon that lasts about 4."""
    generator, log = np.random.default_rng(1), []
    for at in range(6):
        for kind, names, years, newest in (("Sand", "1234", 20, 3 * at + 3), ("GAC", "56", 4, 2)):
            lives = years * generator.lognormal(0, 0.03, 30 // years)
            days = newest + np.append(0, lives.cumsum())
            log += [job(f"W{at}", day, name, **{column: kind}) for day in days for name in names]
    return [works(f"W{at}", 6, annual_workload=6000) for at in range(6)], log


def test_each_kind_has_its_own_life_and_budget():
    analysis = studied(*sand_and_carbon("supplier"), media={"GAC": {"filter_cost": 10}})
    spends = analysis.budget.tables["media_budget"].groupby("media")["replacement_cost"].sum()
    # One sand bank is due, and one on the edge. Each carbon bank is due once.
    assert spends.to_dict() == pytest.approx({"Sand": 6, "GAC": 120}, rel=0.12)
    assert total(analysis) == pytest.approx(spends.sum())


def test_two_groups_of_lives_that_nothing_names_are_asked_about():
    sites, log = sand_and_carbon("note")
    (finding,) = found(studied(sites, log), "lives_in_two_groups")
    assert "about 4 years" in finding.message and "about 20 years" in finding.message
    assert not found(studied(*renewed(30, worn)), "lives_in_two_groups")


def test_a_kind_with_no_lives_takes_its_own_range_or_is_warned_of():
    sites, log = renewed(8, worn)
    sites.append(works("new", 1, 1, media="GAC"))
    assert [one.site_id for one in found(studied(sites, log), "media_life_borrowed")] == ["new"]
    told = studied(sites, log, media={"GAC": {"years": [2, 4]}})
    assert told.forecast["new"].mean_life_years == pytest.approx(2.9, abs=0.2)
    assert told.forecast["W0"].mean_life_years > 10 and not found(told, "media_life_borrowed")


@pytest.mark.parametrize(("grades", "shares"), [({}, (0.2, 0.4)), ({4: [0.5, 0.7]}, (0.5, 0.7))])
def test_a_grade_is_that_share_of_the_mean_life(grades, shares):
    def remaining(**seen):
        seen = {"inspections": [{"site_id": "A", "inspected_on": date(2025, 4, 1), **seen}]}
        site = works("A", 4, **RANGE) | {"installed_on": ago(6)}
        return studied([site], tables=seen, life={"grades": grades}).forecast["A"].remaining_years

    low, high = LIFE.mean() * np.array(shares)
    in_years = remaining(years_left_low=low, years_left_high=high)
    assert remaining(grade=4) == pytest.approx(in_years, rel=1e-3)
    assert remaining(grade=5)[1] < in_years[1] - 1
