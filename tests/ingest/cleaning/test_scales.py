"""Made-up meter records with shutdowns, standby, trickles and real changes of unit."""

import numpy as np
import pytest
from utility import Utility, codes, measured, table

from lsr_core.findings import CODES


def record(rng):
    """Return a works' true volumes, what its meter shows, the measure and the step."""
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
    return true[:-1] if measure == "reading" else true, shown[measure] * factor, measure, step


@pytest.mark.parametrize("seed", range(3))
def test_no_volume_is_far_out_or_out_in_silence(tmp_path, seed):
    rng, sites = np.random.default_rng(seed), [f"S{k}" for k in range(100)]
    utility, truths, register = Utility(tmp_path), {}, "site_id,filters,annual_workload\n"
    for site in sites:
        true, shown, measure, step = record(rng)
        unit = {"unit": "Ml/d" if measure == "flow" else "Ml"} if rng.random() < 0.4 else {}
        utility.meters(table(measure, shown, step=step, site=site, **unit), f"{site}.csv")
        truths[site] = true.sum(), bool(unit)
        # A register may give what a works on standby would treat if it ran.
        running_ml = 300 * true.max() * (1 if step == "1D" else 4)
        register += f"{site},{rng.integers(2, 13)},{rng.choice(['', running_ml])}\n"
    utility.write("inputs/sites.csv", register)
    facts = utility.facts()
    totals = (
        facts.daily_workload.groupby("site_id")[["measured_ml", "estimated_ml"]].sum().sum(axis=1)
    )
    for site, (true, stated) in truths.items():
        found = {f.code for f in facts.findings if f.site_id == site and f.severity != "info"}
        ratio = totals[site] / true
        assert 0.1 < ratio < 10, (site, ratio, found)
        assert abs(ratio - 1) < 0.02 or found - {"stale_feed"}, (site, ratio)
        assert not (stated and CODES.unit_change.name in found), site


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
