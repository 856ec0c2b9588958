"""Made-up meter records with shutdowns, standby, trickles and real changes of unit."""

import numpy as np
import pandas as pd
import pytest
from utility import Utility, codes, measured, table

from lsr_core.findings import CODES, in_status

OF_UNITS = CODES.unit_change.name, CODES.scale_in_doubt.name


def record(rng):
    """Return a works' true volumes, what its meter shows, the measure, the step and the factors."""
    step, per_day = [("1D", 1), ("6h", 4)][rng.integers(2)]
    count, level = rng.integers(90, 400) * per_day, 10 ** rng.uniform(0.2, 1.9)
    true = level / per_day * rng.lognormal(0, rng.uniform(0.02, 0.2), count)
    idle = np.zeros(count, bool)

    def stretch(least, most):
        length = int(count * rng.uniform(least, most))
        return slice(start := rng.integers(count - length), start + length)

    match rng.integers(4):
        case 0:
            idle[stretch(0.05, 0.6)] = True
        case 1:  # on standby, with a few short runs
            idle[:] = True
            for _ in range(rng.integers(1, 6)):
                idle[stretch(0.012, 0.04)] = False
        case 2:
            idle[stretch(0.05, 0.2)] = idle[stretch(0.05, 0.2)] = True
    error = rng.choice([0, 1e-4, 1e-3, 5e-3]) * level / per_day
    true[idle] = error * rng.lognormal(0, rng.choice([0, 0.1, 0.5]), idle.sum())
    factor = np.ones(count)
    if rng.random() < 0.5 and idle.mean() < 0.7:
        changed = stretch(0.05, 0.7)
        factor[slice(changed.start, rng.choice([changed.stop, count]))] = 1000
        if (~idle & (factor == 1)).sum() < 10:
            factor[:] = 1
    measure = rng.choice(["volume", "flow", "reading"])
    shown = {"volume": true, "flow": true * per_day, "reading": 5000 + np.cumsum(true) - true}
    if measure == "reading":
        true[-1] = 0  # no later reading shows it
    return true, shown[measure] * factor, measure, step, factor


@pytest.mark.parametrize("seed", range(3))
def test_each_volume_is_right_or_a_warning_dates_the_change_of_unit(tmp_path, seed):
    rng, sites = np.random.default_rng(seed), [f"S{k}" for k in range(100)]
    utility, truths, register = Utility(tmp_path), {}, "site_id,filters,annual_workload\n"
    for site in sites:
        true, shown, measure, step, factor = record(rng)
        unit = {"unit": "Ml/d" if measure == "flow" else "Ml"} if rng.random() < 0.4 else {}
        utility.meters(table(measure, shown, step=step, site=site, **unit), f"{site}.csv")
        truths[site] = true, factor, step, bool(unit)
        # A register may give what a works on standby would treat if it ran.
        running_ml = 300 * true.max() * (1 if step == "1D" else 4)
        register += f"{site},{rng.integers(2, 13)},{rng.choice(['', running_ml])}\n"
    utility.write("inputs/sites.csv", register)
    facts = utility.facts()
    totals = (
        facts.daily_workload.groupby("site_id")[["measured_ml", "estimated_ml"]].sum().sum(axis=1)
    )
    right = 0
    for site, (true, factor, step, stated) in truths.items():
        found = [one for one in facts.findings if one.site_id == site and one.code in OF_UNITS]
        assert not (stated and CODES.unit_change.name in {one.code for one in found}), site
        ratio = totals[site] / true.sum()
        if abs(ratio - 1) < 0.02:
            right += 1
            continue
        # Only a change of unit excuses a wrong volume. In a shutdown nothing shows where it began,
        # so the warning must cover the rows in which the works ran, if it ran in that unit at all.
        changed = factor > 1
        assert changed.any() and 1 / 4 < ratio < 4, (site, ratio)
        ran = changed & (true > true.max() / 5)
        times = pd.date_range("2024-01-01", periods=len(true), freq=step, tz="UTC")
        times, named = times[ran if ran.any() else changed], False
        for one in filter(in_status, found):
            named |= (one.start <= times) & (times <= one.end)
        assert np.mean(named) > 0.9, (site, ratio, found)
    assert right >= 75


@pytest.mark.parametrize("unit", [{}, {"unit": "Ml/d"}])
def test_a_shutdown_s_zero_error_is_not_a_unit(tmp_path, unit):
    flows = np.resize([20, 20.4, 19.7, 20.2, 19.5], 120) * np.where(
        np.arange(120) // 40 == 1, 1e-3, 1
    )
    utility = Utility(tmp_path)
    utility.meters(table("flow", flows, **unit))
    facts = utility.facts()
    assert (measured(facts), codes(facts)) == (pytest.approx(flows.sum()), {"scale_in_doubt"})


@pytest.mark.parametrize("later", [lambda flows: flows * 3.6, lambda flows: flows * 0 + 4])
def test_a_step_or_a_steady_standby_flow_stands_with_a_warning(tmp_path, later):
    flows = np.random.default_rng(1).uniform(18, 22, 200)
    flows[100:] = later(flows[100:])
    utility = Utility(tmp_path)
    utility.meters(table("flow", flows))
    facts = utility.facts()
    assert (measured(facts), codes(facts)) == (pytest.approx(flows.sum()), {"scale_in_doubt"})
