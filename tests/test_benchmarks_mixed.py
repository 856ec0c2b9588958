"""The simulator of mixed practices against closed forms, and its rivals against its truth."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from mixed_practices import simulate
from mixed_records import AS_OF
from mixed_rivals import fit_hazard, media_spells, recent_count, regression
from mixed_utility import FIXED_COST, YEARS, Change, Clock, Law, Practices, Utility

PLAIN = Practices(works=100, log_years=20, law=Law.of("weibull", 0.3), sand_years=5)


def utility(futures=50, **practices):
    return Utility(replace(PLAIN, **practices), np.random.default_rng(1), futures)


def groups(one):
    return [group for works in one.works for group in works.groups]


def lives(one, since=-100, until=0):
    """The lives of each group's first batch that began in that time."""
    times = ([job.at for job in group.jobs if job.batch == 0] for group in groups(one))
    return np.concatenate(
        [np.diff(at)[(since < at[:-1]) & (at[:-1] < until)] for at in map(np.array, times)]
    )


@pytest.mark.parametrize("name", ["weibull", "lognormal", "gamma"])
def test_each_law_has_a_mean_of_one_and_its_scatter(name):
    drawn = Law.of(name, 0.3).draw(100_000, np.random.default_rng(0))
    assert (drawn.mean(), drawn.std()) == pytest.approx((1, 0.3), abs=0.004)


@pytest.mark.parametrize(
    ("grouping", "works"), [("banks", 200), ("programmes", 200), ("singly", 40)]
)
def test_spend_is_the_long_run_rate_of_renewal(grouping, works):
    one = utility(grouping=grouping, works=works, sand_years=8, log_years=25)
    long_run = sum(group.costs.sum() for group in groups(one)) * YEARS / 8
    assert one.possible_totals().mean() == pytest.approx(long_run, rel=0.1)


def test_continuations_follow_the_law_of_life_given_survival_so_far():
    one = utility(futures=1000, sand_years=30, law=Law.of("weibull", 0.2))
    shape, scale = (
        one.practices.law.weibull_shape,
        30 / math.gamma(1 + 1 / one.practices.law.weibull_shape),
    )
    ages = np.array([-group.jobs[-2].at for group in groups(one)])
    chances = -np.expm1((ages / scale) ** shape - ((ages + YEARS) / scale) ** shape)
    costs = np.array([group.costs[0] for group in groups(one)])
    totals = one.possible_totals()
    assert totals.mean() == pytest.approx(chances @ costs, rel=0.03)
    assert totals.var() == pytest.approx(chances * (1 - chances) @ costs**2, rel=0.15)


def test_media_that_would_outlast_its_interval_goes_as_planned():
    one = utility(sand_years=100, due_years=12, law=Law.of("gamma", 0.1))
    assert (lives(one).mean(), lives(one).std()) == pytest.approx((12, 0.3), abs=0.05)
    assert {job.cause for group in groups(one) for job in group.jobs} == {"built", "planned"}


@pytest.mark.parametrize(("by_policy", "life_across"), [(False, 6.5), (True, 7.5)])
def test_a_change_of_wear_slows_what_is_left_and_a_policy_stretches_all(by_policy, life_across):
    law = Law.of("gamma", 0.01)
    one = utility(law=law, change=Change(-10, 1.5, by_policy))
    assert lives(one, until=-16).mean() == pytest.approx(5, rel=0.01)
    assert lives(one, -12.5, -11.5).mean() == pytest.approx(life_across, rel=0.03)
    assert lives(one, since=-10).mean() == pytest.approx(7.5, rel=0.01)


def test_a_freeze_that_still_runs_stops_all_jobs_and_leaves_a_backlog():
    one = utility(freeze=(-2, 1), sand_years=2.5, law=Law.of("gamma", 0.03))
    assert not [job for group in groups(one) for job in group.jobs if -2 <= job.at < 1]
    waits = [group.remaining_years(0) for group in groups(one)]
    assert np.percentile(waits, [0, 50, 100]) == pytest.approx([1, 2, 3], abs=0.2)
    # Each bank goes once from the backlog, and again if that was by year 2.5.
    once = sum(group.costs[0] for group in groups(one))
    assert one.possible_totals().mean() == pytest.approx(1.75 * once, rel=0.02)


def test_the_clock_has_one_past_and_its_futures_drift_apart():
    paths = np.arange(2000)
    clock = Clock(replace(PLAIN, noise_sd=0.1), len(paths), np.random.default_rng(0))
    assert clock.worn_at(np.array([-20.0]), 10, paths).std() < 1e-6
    assert clock.worn_at(np.array([0.0]), 16, paths).std() == pytest.approx(0.1 * 4, rel=0.1)


def test_the_regression_finds_a_weibulls_shape_and_the_true_spend():
    one = utility(futures=200, sand_years=12, load_power=-1.0)
    shape = one.practices.law.weibull_shape
    fit = fit_hazard(media_spells(one), one.practices.log_years)
    assert fit.mean[[1, 4]] == pytest.approx([shape - 1, shape], rel=0.25)
    totals = regression(one, np.random.default_rng(0))
    assert totals.mean() == pytest.approx(one.possible_totals().mean(), rel=0.15)


def test_the_count_expects_what_the_last_five_years_cost():
    one = utility()
    paid = sum(g.costs[0] for g in groups(one) for job in g.jobs if -YEARS < job.at <= 0)
    assert recent_count(one, np.random.default_rng(0)).mean() == pytest.approx(paid, rel=0.02)
    assert paid > 100 * FIXED_COST


def test_the_records_give_each_filters_true_date_and_nothing_of_the_future():
    for seed in range(8):
        one, data, _ = simulate(seed)
        log = data.replacements[~data.replacements["reason"].isin(["top_up"])]
        dates = [log.rename(columns={"replaced_on": "installed_on"}), data.sites]
        dates = pd.concat([*dates, *data.optional.values()]).fillna({"filter_id": ""})
        latest = dates.groupby(["site_id", "filter_id"])["installed_on"].max().dropna().to_dict()
        for works in one.works:
            for group in works.groups:
                for batch, ids in enumerate(group.batches):
                    true = max(job.at for job in group.jobs if job.batch == batch and job.at < 0)
                    keys = {(works.name, ids[0]), (works.name, "")} & latest.keys()
                    age_days = (pd.Timestamp(AS_OF) - max(map(latest.get, keys))).days
                    assert 0 <= age_days + true * 365.25 <= 1
