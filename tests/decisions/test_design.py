from itertools import product

import numpy as np
import pandas as pd
import pytest
from in_memory import facts, paper_facts, report
from scipy import integrate, stats

from lsr_core.decisions import best_designs
from lsr_core.errors import DataError
from lsr_core.forecast import renewal_curves
from lsr_core.model import GammaProcess, MediaLife, mixed_life

SITE = {
    "site_id": "A",
    "filters": 5,
    "annual_workload": 1000,
    "workload_scale": 1,
    "workload_to_date": 0,
}
SUPPLIERS = [
    {
        "supplier": "one",
        "filter_cost": 1,
        "operating_cost": 0.05,
        "life_mean": 2000,
        "life_shape": 5000,
    },
    {
        "supplier": "two",
        "filter_cost": 0.2,
        "operating_cost": 0.03,
        "life_mean": 800,
        "life_shape": 800,
    },
]
MIX = [{"site_id": "A", "supplier": name, "filters": n} for name, n in (("one", 4), ("two", 1))]


def test_the_2014_papers_best_number_of_filters():
    site = SITE | {"life_mean": 2000, "life_shape": 5000}
    tables = report(facts([site]), design={"filters": [4, 10]})
    assert tables["site_curves"]["expected_cost"][16 * 12] == pytest.approx(15.19, abs=0.005)
    assert tables["design"]["filters"].tolist()[:3] == [5, 7, 8]
    curve = tables["design_curve"].set_index("filters")
    assert curve["cost_per_year"][[7, 8]].tolist() == pytest.approx([1.2071, 1.2125], abs=5e-5)
    assert curve["life_years"][7] == pytest.approx(14.0005, abs=1e-6)
    assert tables["design"]["saving_per_year"][1] == pytest.approx(1.25 - 1.2071, abs=1e-4)
    one = report(facts([site]), design={"sites": {"a": [1, 1]}})["design_curve"][
        "life_years"
    ].item()
    assert (one, np.sqrt(5 / (0.05 * one))) == (
        pytest.approx(2.0005),
        pytest.approx(7.07, abs=0.005),
    )


def test_the_2014_papers_two_suppliers_in_the_budget_and_the_design():
    tables = report(
        facts([SITE], suppliers=SUPPLIERS, supplier_mix=MIX), design={"filters": [4, 10]}
    )
    at_ten = tables["site_curves"].iloc[120]
    assert at_ten["failure_probability"] == pytest.approx(0.7178, abs=5e-5)
    assert at_ten["expected_cost"] == pytest.approx(8.948, abs=5e-4)
    assert tables["design_mix"].query("rank == 1")["filters"].tolist() == [2, 8]
    assert tables["design"]["cost_per_year"][1] == pytest.approx(1.167, abs=5e-4)


@pytest.mark.parametrize("seed", range(25))
def test_the_search_matches_brute_force(seed):
    generator = np.random.default_rng(seed)
    suppliers, fewest = generator.integers(1, [6, 5])
    most, life = fewest + generator.integers(5), generator.uniform(0.3, 3, suppliers)
    # Prices near a line, so that mixes of three or more are in the running.
    price = life * generator.uniform(0.9, 1.1, suppliers)
    upkeep = 0.1 * life * generator.uniform(0.9, 1.1, suppliers)
    found = best_designs(
        life_years=life, filter_cost=price, operating_cost=upkeep, fixed_cost=6,
        fewest_filters=fewest, most_filters=most, overshoot_years=0.02,
    )  # fmt: skip
    mixes = np.array(
        [n for n in product(range(most + 1), repeat=suppliers) if fewest <= sum(n) <= most]
    )
    costs = pd.Series(mixes @ upkeep + (mixes @ price + 6) / (mixes @ life + 0.02))
    np.testing.assert_allclose([d.cost_per_year for d in found.ranked], costs.nsmallest(5), 1e-9)
    by_size = costs.groupby(mixes.sum(axis=1)).min()
    np.testing.assert_allclose([d.cost_per_year for d in found.curve], by_size, 1e-9)


@pytest.mark.parametrize("scatter", [0.3, 0.02, 0])
def test_ten_suppliers_and_forty_filters_cannot_be_bettered_by_any_swap(scatter):
    generator = np.random.default_rng(0)
    life = generator.uniform(0.3, 1.5, 10)
    price, upkeep = life * [[1], [0.01]] * (1 + scatter * generator.uniform(-1, 1, (2, 10)))
    found = best_designs(
        life_years=life, filter_cost=price, operating_cost=upkeep, fixed_cost=6,
        fewest_filters=1, most_filters=40,
    )  # fmt: skip
    for design in found.curve:
        swaps = (design.filters + np.eye(10)[:, None] - np.eye(10)).reshape(-1, 10)
        swaps = swaps[(swaps >= 0).all(axis=1)]
        costs = swaps @ upkeep + (swaps @ price + 6) / (swaps @ life)
        assert design.cost_per_year <= costs.min() * (1 + 2e-9)


def test_lives_with_no_common_ratio_are_convolved():
    life = mixed_life([MediaLife(3000, 90_000), MediaLife(1000, 500)])
    one, other = stats.invgauss(1 / 30, scale=90_000), stats.invgauss(2, scale=500)
    for total_ml in (2500, 3600, 6000, 20_000):
        below = integrate.quad(
            lambda x, t=total_ml: one.pdf(x) * other.cdf(t - x), 0, min(total_ml, 9000)
        )[0]
        assert np.exp(life.log_survival(total_ml)) == pytest.approx(1 - below, abs=1e-6)

    generator, count = np.random.default_rng(0), 400_000
    totals = generator.wald(3000, 90_000, count) + generator.wald(1000, 500, count)
    left_ml = totals[totals > 3000] - 3000
    worn = (generator.gamma(3, 300, len(left_ml)) > left_ml).mean()
    curves = renewal_curves(life, GammaProcess.from_scale(3, 300), [1], used_ml=3000)
    assert curves.failure_probability.item() == pytest.approx(worn, abs=0.003)


def test_a_fitted_site_with_mixed_media_lasts_and_costs_as_its_mix_does():
    paper = paper_facts()
    sites = paper.sites.assign(supplier="one", workload_to_date=500)
    mix = [{"site_id": "S01", "supplier": name, "filters": 11} for name in ("one", "two")]
    plain, mixed = (
        report(facts(sites, paper.replacements, suppliers=SUPPLIERS, supplier_mix=rows), False)
        for rows in ([], mix)
    )
    lives = [tables["sites"]["mean_life_years"][0] for tables in (plain, mixed)]
    assert lives[1] / lives[0] == pytest.approx((1 + 0.4) / 2, rel=0.01)
    first_year = mixed["site_budget"].iloc[4]
    assert first_year["operating_cost"] == pytest.approx(11 * 0.08)
    assert first_year["replacement_cost"] / first_year["expected_replacements"] == pytest.approx(
        18.2
    )
    assert mixed["diagnostics"]["passed"].all()


def test_a_supplier_with_no_life_is_not_guessed_at():
    site = SITE | {"supplier": "one", "life_mean": 2000, "life_shape": 5000}
    priced = [{"supplier": name, "filter_cost": 1} for name in ("one", "two")]
    assert "supplier_not_compared" in set(
        report(facts([site], suppliers=priced))["quality"]["code"]
    )
    with pytest.raises(DataError, match="Site A has media from two"):
        report(facts([site], suppliers=priced, supplier_mix=MIX))


@pytest.mark.parametrize("suppliers", [1, 2, 3])
@pytest.mark.parametrize("ranks", [5, 12])
def test_no_runner_up_is_dropped(suppliers, ranks):
    life, price, upkeep = (np.array(v[:suppliers]) for v in ([2, 0.5, 0.4], [1, 3, 4], [0.05] * 3))
    mixes = np.array([m for m in product(range(11), repeat=suppliers) if 4 <= sum(m) <= 10])
    costs = np.sort(mixes @ upkeep + (mixes @ price + 5) / (mixes @ life))[:ranks]
    found = best_designs(
        life_years=life,
        filter_cost=price,
        operating_cost=upkeep,
        fixed_cost=5,
        fewest_filters=4,
        most_filters=10,
        ranks=ranks,
    )
    assert [design.cost_per_year for design in found.ranked] == pytest.approx(costs)
