"""A fixed period: spend so far plus the forecast of the rest, against the approved budget."""

from datetime import date, timedelta

import in_memory
import numpy as np
import pandas as pd
import pytest
from by_age import AS_OF, LIFE, RISK, sections, works, years_left
from small_utility import published

from lsr_core.publishing.retention import pin
from lsr_core.publishing.runs import Runs
from lsr_core.report.alerts import total_moved

JUNE = date(2027, 6, 1)
YOUNG, DUE = works("Young", 0), works("Due", 9)


def run_in(folder, sites, log=(), as_of=AS_OF, commitments=(), approve=False, **settings):
    known = in_memory.facts(sites, log, as_of=as_of, commitments=commitments)
    given = sections(**settings)
    run = published(folder, known, documents=False, **given)
    if approve:
        pin(Runs(str(folder / "reports")), run.run_id)
    return run


def causes(run):
    """Return the bridge's changes, having checked that it joins the two totals."""
    changes, total = run.table("period_changes"), run.table("period_total").iloc[0]
    assert changes["cost_before"].iloc[0] == pytest.approx(total["approved_cost"])
    assert changes["cost_after"].iloc[-1] == pytest.approx(total["outturn_cost"])
    return changes.set_index("cause")["change"].to_dict()


def only(**changes):
    none = dict.fromkeys(("timing", "paid", "prices", "forecast", "sites"), 0)
    return pytest.approx(none | changes, abs=0.5)


def test_a_utility_is_walked_through_a_whole_period(tmp_path):
    generator, ages = np.random.default_rng(3), np.linspace(1, 10, 8)
    sites = [works(f"S{at}", age, filters=1 + at % 3) for at, age in enumerate(ages)]
    money = {"price_year": 2026, "inflation": 0.03, "uncertainty": RISK}
    log = []
    for site, age in zip(sites, ages, strict=True):
        day = AS_OF + timedelta(days=int(365.25 * years_left(age, 1, generator)[0]) + 1)
        real = 1.4 * (100 * site["filters"] + 200) * generator.lognormal(0, 0.1)
        cash = real * 1.03 ** (day.year - (day.month < 4) - 2026)
        log.append({"site_id": site["site_id"], "replaced_on": day, "cost": cash, "real": real})
    log, yearly = pd.DataFrame(log), 10 * sum(site["filters"] for site in sites)
    previous = approved = run_in(tmp_path, sites, log, approve=True, **money)
    assert not approved.has("period")
    budget, alerts = approved.table("budget")["expected_cost"], 0
    for elapsed in range(1, 6):
        as_of = date(2026 + elapsed, 4, 1)
        run = run_in(tmp_path, sites, log, as_of, **money)
        years, total = run.table("period"), run.table("period_total").iloc[0]
        done = log[log["replaced_on"] < as_of]
        assert years["period_start"].dt.year.tolist() == list(range(2026, 2031))
        assert years["approved_cost"].tolist() == pytest.approx(budget.tolist())
        assert total["actual_cost"] == pytest.approx(done["real"].sum() + elapsed * yearly)
        left = run.table("budget")["expected_cost"][: 5 - elapsed].sum()
        assert total["forecast_cost"] == pytest.approx(left)
        assert total["outturn_cost"] == pytest.approx(total["actual_cost"] + left)
        assert total["variance"] == pytest.approx(total["outturn_cost"] - budget.sum())
        assert years["outturn_cost"].sum() == pytest.approx(total["outturn_cost"])
        assert run.table("site_period")["variance"].sum() == pytest.approx(total["variance"])
        assert total["actual_cost"] <= total["p10"] <= total["p90"]
        assert (causes(run)["paid"] > 0) == (len(done) > 0)
        alert = total_moved(run, previous, approved, 0.05)
        alerts, previous = alerts + bool(alert and "approved" in alert.body), run
    assert len(done) >= 3 and total["variance"] > 0.05 * budget.sum() and alerts >= 1
    spent = done["real"].sum() + 5 * yearly
    assert total[["outturn_cost", "p10", "p90"]].tolist() == pytest.approx([spent] * 3)
    cash = done["cost"].sum() + yearly * (1.03 ** np.arange(5)).sum()
    assert total["cash_cost"] == pytest.approx(cash)


@pytest.fixture
def approved(tmp_path):
    return run_in(tmp_path, [YOUNG, DUE], approve=True)


def test_money_spent_is_over_budget_although_the_rolling_total_falls(tmp_path, approved):
    log = [{"site_id": "Due", "replaced_on": "2026-09-01", "cost": 550}]
    run = run_in(tmp_path, [YOUNG, DUE], log, JUNE)
    assert run.table("changes").query("baseline == 'approved'")["change"].sum() < -300
    assert causes(run) == only(paid=150, timing=400 * LIFE.sf(14) / LIFE.sf(9))
    assert "+" in total_moved(run, approved, approved, 0.05).body
    year = run.table("period").iloc[1]
    assert year["actual_cost"] == pytest.approx(40 * 61 / 366)
    assert year["outturn_cost"] == pytest.approx(40, abs=0.01)


def test_a_blank_cost_is_at_list_price_and_marked(tmp_path, approved):
    run = run_in(tmp_path, [YOUNG | {"installed_on": date(2026, 9, 1)}, DUE], as_of=JUNE)
    assert run.table("period_total")["list_priced_cost"].item() == 400
    assert run.table("period_jobs")["list_priced_share"].tolist() == [1]
    assert causes(run)["paid"] == 0 and causes(run)["timing"] > 390


def test_work_put_off_beyond_the_period_is_timing_and_under_budget(tmp_path, approved):
    held = [{"site_id": "Due", "replace_on": "2033-04-01", "hold": True, "cost": 900}]
    run = run_in(tmp_path, [YOUNG, DUE], commitments=held)
    assert causes(run) == only(timing=-approved.table("budget_total")["replacement_cost"].item())
    assert run.table("period_total")["chance_over_approved"].item() == 0


def test_prices_lives_and_new_works_each_have_their_own_cause(tmp_path, approved):
    replacing = approved.table("budget_total")["replacement_cost"].item()
    assert causes(run_in(tmp_path, [YOUNG, DUE], fixed_cost=400)) == only(prices=replacing / 2)
    lasting = DUE | {"life_years_low": 30, "life_years_high": 40}
    assert causes(run_in(tmp_path, [YOUNG, lasting])) == only(forecast=-replacing)
    assert causes(run_in(tmp_path, [DUE])) == only(sites=-100)


def test_a_contract_is_a_price_and_then_what_was_allowed(tmp_path):
    job = {"site_id": "Due", "replace_on": "2026-09-01", "hold": True}
    run_in(tmp_path, [DUE], commitments=[job], approve=True)
    priced = [job | {"cost": 500}]
    assert causes(run_in(tmp_path, [DUE], commitments=priced, approve=True)) == only(prices=100)
    log = [{"site_id": "Due", "replaced_on": "2026-09-01", "cost": 520}]
    assert causes(run_in(tmp_path, [DUE], log, JUNE, priced)) == only(paid=20)


def test_a_new_price_year_is_no_variance(tmp_path):
    money = {"inflation": 0.1, "price_year": 2026}
    run_in(tmp_path, [DUE], approve=True, **money)
    dearer = {"operating_cost": 11, "filter_cost": 110, "fixed_cost": 220, "price_year": 2027}
    run = run_in(tmp_path, [DUE], **money | dearer)
    assert causes(run) == only() and "brought to 2027" in run.table("period_total")["note"].item()
    unindexed = run_in(tmp_path, [DUE], **dearer).table("period_total").iloc[0]
    assert unindexed["variance"] > 0 and "includes inflation" in unindexed["note"]


def test_a_budget_approved_in_mid_period_keeps_what_was_spent_by_then(tmp_path):
    log = [{"site_id": "Due", "replaced_on": "2026-09-01", "cost": 550}]
    run_in(tmp_path, [DUE], log, JUNE, approve=True)
    run = run_in(tmp_path, [DUE], log, date(2028, 2, 1), budget={"first_year": 2026})
    assert run.table("period_total")["approved_cost"].item() == pytest.approx(650, abs=0.1)
    assert causes(run) == only()


def test_a_period_beyond_the_budgets_years_is_forecast_and_can_be_approved(tmp_path):
    later = {"budget": {"first_year": 2033}}
    first = run_in(tmp_path, [YOUNG], approve=True, **later).table("period_total").iloc[0]
    expected = 100 + 400 * (LIFE.cdf(12) - LIFE.cdf(7))
    assert first["outturn_cost"] == pytest.approx(expected, rel=1e-3)
    assert first["p50"] == 500 and pd.isna(first["approved_cost"])
    assert causes(run_in(tmp_path, [YOUNG], as_of=JUNE, **later)) == only()


@pytest.mark.parametrize(
    ("settings", "words"),
    [({}, "does not cover every year"), ({"currency": "EUR"}, "cannot be used")],
)
def test_an_approved_budget_for_other_years_or_money_gives_no_variance(
    tmp_path, approved, settings, words
):
    run = run_in(tmp_path, [YOUNG, DUE], budget={"first_year": 2027}, **settings)
    total = run.table("period_total").iloc[0]
    assert pd.isna(total["variance"]) and words in total["note"]
    assert run.table("period_changes").empty


def test_a_period_too_far_off_is_a_warning(tmp_path):
    run = run_in(tmp_path, [YOUNG], budget={"first_year": 2105})
    assert not run.has("period") and "period_too_far" in set(run.table("quality")["code"])
