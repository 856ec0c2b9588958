"""The rival and the targets for real totals, on made-up records."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from totals import EACH_CYLINDER, verdicts, weibull_counts

from lsr_core.backtest.outcomes import Window


def test_the_weibull_for_each_part_finds_a_constant_rate_of_failure():
    generator, start = np.random.default_rng(0), pd.Timestamp("2000-01-01")
    sites = pd.DataFrame({"site_id": range(40), "filters": 16, "installed_on": start})
    rows = [
        (site, f"C{part}", start + pd.Timedelta(days=int(365.25 * years) + 1))
        for site in range(40)
        for part in range(16)
        for years in generator.exponential(5, 4).cumsum()
    ]
    log = pd.DataFrame(rows, columns=["site_id", "filter_id", "replaced_on"])
    counts = weibull_counts(sites, log, Window(date(2004, 1, 1), 2))
    assert counts.mean() == pytest.approx(40 * 16 * 2 / 5, rel=0.15)


@pytest.mark.parametrize(("held", "crps", "expected", "met"), [(6, 8, 19, True), (5, 9, 21, False)])
def test_each_target_is_judged_by_its_figure(held, crps, expected, met):
    wells = {"project": "wells_a", "method": "lsr", "p10": 1, "p90": 3, "crps": crps}
    cylinders = {"project": "cylinders", "actual": 10}
    rows = [
        *(wells | {"actual": 3 if at < held else 4} for at in range(8)),
        cylinders | {"method": "lsr", "expected": expected},
        cylinders | {"method": EACH_CYLINDER, "expected": 0},
    ]
    assert [one for _, one in verdicts(pd.DataFrame(rows), ["wells", "cylinders"])] == [met] * 3
