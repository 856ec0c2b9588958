import numpy as np
import pandas as pd
from in_memory import facts, metered, report
from threadpoolctl import threadpool_info, threadpool_limits

from lsr_core.common.threads import one_blas_thread


def blas_threads():
    return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}


def test_the_number_of_cores_does_not_change_a_report_by_one_bit():
    """OpenBLAS splits sums of over 10,000 terms: here, days of service and futures."""
    ids, generator = list("ABCD"), np.random.default_rng(0)
    known = facts(
        {"site_id": ids, "filters": 4, "installed_on": "1990-01-01"},
        {"site_id": ids * 2, "workload": generator.uniform(2e4, 4e4, 8)},
        pd.concat(metered(site, generator.uniform(1, 3, 400)) for site in ids),
    )
    reports = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            reports.append(report(known, diagnosed=False, forecast={"futures": 12_000}))
    assert [name for name, table in reports[0].items() if not table.equals(reports[1][name])] == []


def test_the_limit_lasts_until_its_last_user_leaves():
    with threadpool_limits(2):
        with one_blas_thread:
            with one_blas_thread:
                pass
            assert blas_threads() == {1}
        assert blas_threads() == {2}
