from datetime import date

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import integrate, stats

from lsr_core.decisions import DutyAssist, UnitLifeLaw
from lsr_core.decisions.pairs import advise_pairs
from lsr_core.project.settings.decisions import AssistPair

COSTS = {"main_cost": 3000, "assist_cost": 1000}
PAPER = DutyAssist(
    main_life=UnitLifeLaw.exponential(0.5), assist_failures_per_year=4, alone_years=0.25, **COSTS
)
SHARP, LONG = stats.weibull_min(4), stats.weibull_min(0.5)
LAWS = {
    "weibull": (UnitLifeLaw.weibull(shape=3, scale_years=1), [(1, stats.weibull_min(3))]),
    "inverse_gaussian": (
        UnitLifeLaw.inverse_gaussian(mean_years=1, shape_years=5),
        [(1, stats.invgauss(0.2, scale=5))],
    ),
    "mixture": (
        UnitLifeLaw.mixture(
            [7, 3], [UnitLifeLaw.weibull(shape=k, scale_years=1) for k in (4, 0.5)]
        ),
        [(0.7, SHARP), (0.3, LONG)],
    ),
}


def residual(parts, age):
    beyond = sum(w * integrate.quad(law.sf, age, np.inf)[0] for w, law in parts)
    return beyond / sum(w * law.sf(age) for w, law in parts)


def test_the_papers_example():
    rates = PAPER.cut_off_cycle(np.array([0, 0.5, 1, np.inf])).cost_per_year
    np.testing.assert_allclose(rates, [11000, 10279.53, 10094.49, 10000], atol=0.005)
    assert PAPER.best_cut_off_years() == np.inf
    assert PAPER.replace_intervals("future_cost") == [(0, np.inf)]
    assert PAPER.replace_intervals("whole_cycle") == [(0, pytest.approx(0.5))]


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("extended", [False, True])
def test_the_cut_off_policys_cost_rate_agrees_with_simulation(name, extended):
    law, parts = LAWS[name]
    extra = {"alone_share": 0.3, "both_cost": 3400} if extended else {}
    pair = DutyAssist(main_life=law, assist_failures_per_year=3, alone_years=0.2, **COSTS, **extra)
    generator, count, cut_off = np.random.default_rng(0), 600_000, 0.6
    main = np.concatenate([one.rvs(round(w * count), random_state=generator) for w, one in parts])
    cost = 3000 + 1000.0 * generator.poisson(3 * np.minimum(main, cut_off))
    assist_gone = cut_off + generator.exponential(1 / 3, count)
    alone = assist_gone < main
    mean_alone = 0.2 + 0.3 * extended * (main - assist_gone)[alone]
    main[alone] = assist_gone[alone] + generator.exponential(mean_alone)
    cost[alone] += 400 if extended else 1000
    assert pair.cut_off_cycle(cut_off).cost_per_year == pytest.approx(
        cost.sum() / main.sum(), rel=0.003
    )
    grid = pair.cut_off_cycle(np.linspace(0, 6, 400)).cost_per_year
    assert pair.cut_off_cycle(pair.best_cut_off_years()).cost_per_year <= grid.min() * (1 + 1e-9)


@pytest.mark.parametrize("name", LAWS)
def test_mean_residual_life(name):
    law, parts = LAWS[name]
    for age in (0, 0.7, 1.6):
        assert law.residual_years(age) == pytest.approx(residual(parts, age), rel=1e-6)


def test_a_mixed_life_gives_several_intervals_whose_ends_solve_the_papers_inequalities():
    law, parts = LAWS["mixture"]
    pair = DutyAssist(main_life=law, assist_failures_per_year=1, alone_years=0.95, **COSTS)
    for rule, past in (("future_cost", 0), ("whole_cycle", 1)):
        intervals = pair.replace_intervals(rule)
        assert len(intervals) == 2
        for age in [end for span in intervals for end in span if 0 < end < np.inf]:
            assert (4000 - 950) * residual(parts, age) == pytest.approx(
                past * 950 * age + 3800, 1e-5
            )


def test_a_life_alone_that_depends_on_age_follows_the_papers_quadratic():
    law, parts = LAWS["weibull"]
    pair = DutyAssist(
        main_life=law, assist_failures_per_year=1, alone_years=0.1, alone_share=0.2, **COSTS
    )
    ((_, age),) = pair.replace_intervals("whole_cycle")
    r = residual(parts, age)
    quadratic = 200 * r**2 + r * (200 * age + 800 - 4000 + 100) + 100 * age + 400
    assert quadratic == pytest.approx(0, abs=0.01)


SETTINGS = {
    "name": "pumps",
    "main_life": {"law": "exponential", "mean_years": 0.5},
    "assist_life_years": 0.25,
    "alone_years": 0.25,
    "installed_on": "2026-01-01",
    **COSTS,
}


def advice(**changes):
    pair = AssistPair.model_validate(SETTINGS | changes)
    return advise_pairs([pair], date(2027, 1, 1), None).tables["assist"].set_index("rule")


def test_todays_advice_gives_the_cost_of_each_choice():
    found = advice()
    assert found["advice"].tolist() == ["replace", "replace", "wait"]
    np.testing.assert_allclose(found["replace_cost_per_year"], [10_000, 12_000, 10_000 / 1.5])
    np.testing.assert_allclose(found["wait_cost_per_year"], [10_094.49, 16_000, 6400], atol=0.005)


def test_random_costs_and_downtime_in_turn_or_together():
    downtime = {"downtime_cost_per_day": 100, "main_repair_days": 5, "assist_repair_days": 2}
    in_turn = advice(main_cost=[1000, 4000], assist_cost=800, **downtime)
    assert in_turn.equals(advice())
    together = advice(main_cost=2500, assist_cost=800, both_repair_days=5, **downtime)
    assert together.at["whole_cycle", "wait_cost"] == pytest.approx(4000 + 800 + 2500 + 500)
    assert together.at["whole_cycle", "replace_cost"] == in_turn.at["whole_cycle", "replace_cost"]


@pytest.mark.parametrize(
    "changes",
    [
        {"alone_years": 0},
        {"main_cost": -1},
        {"both_repair_days": 3},
        {"main_life": {"law": "weibull"}},
    ],
)
def test_an_impossible_pair_is_refused(changes):
    with pytest.raises(ValidationError):
        AssistPair.model_validate(SETTINGS | changes)
