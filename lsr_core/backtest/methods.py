"""The forecasts that a backtest compares, and their scores from one past date."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lsr_core.analysis import Analysis
from lsr_core.backtest.outcomes import Outcomes, Window, without_hindsight
from lsr_core.backtest.scores import score
from lsr_core.common.arrays import Floats
from lsr_core.common.threads import one_blas_thread
from lsr_core.errors import DataError
from lsr_core.findings import CODES, Finding
from lsr_core.forecast.simulation import future_volumes_ml
from lsr_core.forecast.spend import replacement_cost
from lsr_core.history.dates import years_between
from lsr_core.history.site import SiteHistory
from lsr_core.project.settings import Settings
from lsr_core.project.settings.schema import BudgetSettings
from lsr_core.schemas.outputs import BACKTEST

Row = dict[str, Any]


@dataclass(frozen=True)
class _Prediction:
    """One site's forecast over a window, with an entry for each future."""

    spend: Floats
    remaining_years: Floats
    volume_ml: Floats | None = None
    mean_life_years: float | None = None


@one_blas_thread
def score_window(
    known: Analysis, outcomes: Outcomes, window: Window, interval_years: float | None
) -> tuple[list[Row], list[Finding]]:
    """Score each method over one window. `known` is the analysis of the data as of its origin."""
    data, findings = without_hindsight(known.data)
    budget = BudgetSettings(year_starts=f"{window.origin:%m-%d}", years=window.years)
    settings = known.settings.model_copy(update={"budget": budget})
    ours = replace(known, data=data, settings=settings, curve_months=1)
    try:
        sites, predictions = ours.sites, {"lsr": _modelled(ours, window)}
    except DataError as reason:
        message = f"No forecast could have been made on {window.origin}: {reason}"
        return [], [*findings, CODES.origin_skipped.found(message)]
    try:
        papers = replace(ours, settings=_as_in_the_papers(settings))
        predictions["papers"] = _modelled(papers, window)
    except DataError:
        message = f"On {window.origin} the records were too few for the papers' method."
        findings.append(CODES.method_skipped.found(message))

    fitted = [one.mean_life_years for one in predictions["lsr"].values() if one.mean_life_years]
    seen = outcomes.lives_years(window.origin)
    interval_years = interval_years or float(np.median(seen if len(seen) >= 3 else fitted or 100))
    predictions["fixed_interval"] = {
        site.site_id: _fixed_interval(site, window, interval_years) for site in sites
    }
    message = f"From {window.origin} the fixed interval is {interval_years:.1f} years."
    findings.append(CODES.fixed_interval.found(message))

    scored = [site for site in sites if outcomes.can_score(site.site_id, window)]
    unscored = [site for site in sites if not outcomes.can_score(site.site_id, window)]
    findings += [CODES.site_not_scored.found(site_id=site.site_id) for site in unscored]
    rows = [
        {"method": method, "origin": window.origin, "years": window.years, **row}
        for method, by_site in predictions.items()
        for row in _scores(scored, by_site, outcomes, window)
    ]
    return rows, findings


def summarise(rows: pd.DataFrame) -> pd.DataFrame:
    """Average the scores for each quantity and method, as in `backtest_summary`."""
    error = rows["expected"] - rows["actual"]
    order = {
        name: pd.Categorical(rows[name], BACKTEST.column(name).choices)
        for name in ("quantity", "method")
    }
    groups = rows.assign(error=error, size=error.abs(), **order).groupby(list(order), observed=True)
    return groups.agg(
        forecasts=("crps", "size"),
        coverage=("covered", "mean"),
        crps=("crps", "mean"),
        mean_error=("size", "mean"),
        bias=("error", "mean"),
        mean_actual=("actual", "mean"),
    ).reset_index()


def _as_in_the_papers(settings: Settings) -> Settings:
    """Return the settings of the papers' method, which plugs in its estimates."""

    def automatic(section: Any, **others: Any) -> Any:
        return section if section.values else section.model_copy(update={"model": "auto", **others})

    return settings.model_copy(
        update={
            "forecast": settings.forecast.model_copy(update={"uncertainty": "plug_in"}),
            "life": automatic(settings.life, wear="auto", law="auto"),
            "workload": automatic(settings.workload, growth=0.0),
        }
    )


def _modelled(analysis: Analysis, window: Window) -> dict[str, _Prediction]:
    simulation, predictions = analysis.simulation, {}
    for site in analysis.sites:
        result, law = analysis.forecast[site.site_id], analysis.workload.laws.get(site.site_id)
        volume_ml = None
        if site.workload_source != "none":
            volume_ml = (
                future_volumes_ml(simulation, site, law, window.years) if law else np.zeros(1)
            )
        predictions[site.site_id] = _Prediction(
            replacement_cost(site.costs, result, "simulated").sum(axis=1),
            result.remaining_years,
            volume_ml,
            result.mean_life_years,
        )
    return predictions


def _fixed_interval(site: SiteHistory, window: Window, interval_years: float) -> _Prediction:
    """Predict by the rule "replace every `interval_years`".

    Overdue media is replaced at once, and media of unknown age is taken as half way.
    """
    spend, firsts_years = 0.0, []
    for bank in site.banks:
        age_years = interval_years / 2 if bank.age_years is None else bank.age_years
        firsts_years.append(first_years := max(interval_years - age_years, 0))
        count = max(np.floor((window.years - first_years) / interval_years) + 1, 0)
        spend += count * site.costs.of_bank(bank.filters / site.filters)
    return _Prediction(np.array([spend]), np.array([min(firsts_years)]))


def _scores(
    sites: list[SiteHistory],
    predictions: dict[str, _Prediction],
    outcomes: Outcomes,
    window: Window,
) -> Iterator[Row]:
    total_spend, total_actual = np.zeros(1), 0.0
    for site in sites:
        predicted, events = predictions[site.site_id], outcomes.replacements(site.site_id, window)
        spend = predicted.spend
        actual = sum(site.costs.of_bank(job.filters / site.filters) for job in events)
        total_spend, total_actual = total_spend + spend, total_actual + actual
        results = {"site_spend": score(spend, actual)}
        # The life of media that was replaced early is right-censored, so it is not scored.
        if not events or events[0].worn:
            actual_years = years_between(window.origin, events[0].day) if events else window.years
            censored_years = np.minimum(predicted.remaining_years, window.years)
            results["remaining_life"] = score(censored_years, actual_years)
        volume_ml = outcomes.volume_ml(site.site_id, window)
        if predicted.volume_ml is not None and volume_ml is not None:
            results["volume"] = score(predicted.volume_ml, volume_ml)
        for quantity, result in results.items():
            yield {"quantity": quantity, "site_id": site.site_id, **result}
    if sites:
        yield {"quantity": "total_spend", **score(total_spend, total_actual)}
