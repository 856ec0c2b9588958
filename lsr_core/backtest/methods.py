"""The forecasts that a backtest compares, and their scores from one past date."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lsr_core.analysis import Analysis
from lsr_core.backtest.outcomes import Outcomes, Window, already_built, without_hindsight
from lsr_core.backtest.rivals import AgeLaw, Ages, kaplan_meier, last_year_volumes, weibull_on_age
from lsr_core.backtest.scores import score
from lsr_core.common.arrays import Floats
from lsr_core.common.threads import one_blas_thread
from lsr_core.errors import DataError
from lsr_core.findings import CODES, Finding
from lsr_core.forecast.simulation import future_volumes_ml
from lsr_core.forecast.site import SiteModel
from lsr_core.history.dates import years_between
from lsr_core.history.site import SiteHistory
from lsr_core.inference.life.screening import Screening
from lsr_core.project.settings import Settings
from lsr_core.project.settings.costs import BudgetSettings
from lsr_core.schemas.outputs import BACKTEST

Row = dict[str, Any]
_MOST_RENEWALS = 1000
# More would change a mean score by far less than its own luck.
_MOST_FUTURES = 2000


@dataclass(frozen=True)
class _Prediction:
    """What a method forecasts of one site over a window, with an entry for each future."""

    spend: Floats | None = None
    remaining_years: Floats | None = None
    volume_ml: Floats | None = None
    mean_life_years: float | None = None


_Predictions = dict[str, _Prediction]


@one_blas_thread
def score_window(
    known: Analysis, outcomes: Outcomes, window: Window, interval_years: float | None
) -> tuple[list[Row], list[Finding]]:
    """Score each method over one window. `known` is the analysis of the data as of its origin."""
    data, findings = without_hindsight(known.data)
    ids = sorted(data.sites["site_id"])
    scored = {site_id for site_id in ids if outcomes.can_score(site_id, window)}
    findings += [CODES.site_not_scored.found(site_id=key) for key in ids if key not in scored]
    if not scored:
        return [], findings
    budget = BudgetSettings(year_starts=f"{window.origin:%m-%d}", years=window.years)
    data = already_built(data, scored)
    futures = min(known.settings.forecast.futures, _MOST_FUTURES)
    forecast = known.settings.forecast.model_copy(update={"futures": futures})
    settings = known.settings.model_copy(update={"budget": budget, "forecast": forecast})
    ours = replace(known, data=data, settings=settings)
    try:
        predictions = {"lsr": _modelled(ours, scored, window)}
    except DataError as reason:
        message = f"No forecast could have been made on {window.origin}: {reason}"
        return [], [*findings, CODES.origin_skipped.found(message)]
    with suppress(DataError):
        papers = replace(ours, settings=_as_in_the_papers(settings))
        # The histories are the same, and the papers screen nothing.
        papers = papers.given(histories=ours.histories, screening=Screening())
        predictions["papers"] = _modelled(papers, scored, window)

    sites = [site for site in ours.sites if site.site_id in scored]
    ages = Ages.of(ours.histories[0], window.origin)
    for name, fit in (("weibull_age", weibull_on_age), ("kaplan_meier", kaplan_meier)):
        if (law := fit(ages)) is not None:
            predictions[name] = {s.site_id: _by_age(s, window, law, ours) for s in sites}
    lives = [one.mean_life_years for one in predictions["lsr"].values() if one.mean_life_years]
    interval_years = interval_years or (law.median_years if law else float(np.median(lives or 100)))
    predictions["fixed_interval"] = {
        site.site_id: _fixed_interval(site, window, interval_years) for site in sites
    }
    message = f"From {window.origin} the fixed interval is {interval_years:.1f} years."
    findings.append(CODES.fixed_interval.found(message))
    volumes = last_year_volumes(data.daily_workload, window.origin, window.years)
    predictions["last_year"] = {key: _Prediction(volume_ml=ml) for key, ml in volumes.items()}
    for name in BACKTEST.column("method").choices:
        if name not in predictions:
            message = f"On {window.origin} the records were too few for the method {name}."
            findings.append(CODES.method_skipped.found(message))
    rows = [
        {"method": method, "origin": window.origin, "years": window.years, **row}
        for method, by_site in predictions.items()
        for row in _scores(sites, by_site, outcomes, window)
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

    forecast = settings.forecast.model_copy(update={"uncertainty": "plug_in"})
    life = automatic(settings.life, wear="auto", law="auto")
    workload = automatic(settings.workload, growth=0.0)
    return settings.model_copy(update={"forecast": forecast, "life": life, "workload": workload})


def _modelled(analysis: Analysis, site_ids: set[str], window: Window) -> _Predictions:
    """Simulate these sites. No expectation is solved."""
    simulation, predictions = analysis.simulate(window.origin, analysis.streams), {}
    for site in (one for one in analysis.sites if one.site_id in site_ids):
        law = analysis.workload.laws.get(site.site_id)
        model, spend, remaining = SiteModel.of(site, law, simulation), np.zeros(1), []
        for bank, own in zip(site.banks, model.banks, strict=True):
            counts = own.count_replacements(model.paths, own.wear_out_years).sum(axis=1)
            spend = spend + counts * site.list_cost(bank.priced_filters)
            remaining.append(model.paths.calendar_years(own.wear_out_years))
        volume_ml = None if site.workload_source == "none" else np.zeros(1)
        if law and volume_ml is not None:
            volume_ml = future_volumes_ml(simulation, site, law, window.years)
        first_years = np.min(remaining, axis=0)
        predictions[site.site_id] = _Prediction(spend, first_years, volume_ml, model.life_years)
    return predictions


def _by_age(site: SiteHistory, window: Window, law: AgeLaw, analysis: Analysis) -> _Prediction:
    """Simulate renewals under a law of age. Undated media has had any share of a median life."""
    generator = analysis.streams.within("rivals", site.site_id).generator("lives")
    count = analysis.settings.forecast.futures
    spend, firsts = np.zeros(count), []
    for bank in site.banks:
        unknown = generator.uniform(0, law.median_years, count)
        age_years = unknown if bank.age_years is None else bank.age_years
        firsts.append(years := law.remaining_years(age_years, generator.exponential(size=count)))
        for _ in range(_MOST_RENEWALS):
            if not (due := years <= window.years).any():
                break
            spend += due * site.list_cost(bank.priced_filters)
            years = years + law.remaining_years(0.0, generator.exponential(size=count))
    return _Prediction(spend, np.min(firsts, axis=0))


def _fixed_interval(site: SiteHistory, window: Window, interval_years: float) -> _Prediction:
    """Predict by the rule "replace every `interval_years`".

    Overdue media is replaced at once, and media of unknown age is taken as half way.
    """
    spend, firsts_years = 0.0, []
    for bank in site.banks:
        age_years = interval_years / 2 if bank.age_years is None else bank.age_years
        firsts_years.append(first_years := max(interval_years - age_years, 0))
        count = max(np.floor((window.years - first_years) / interval_years) + 1, 0)
        spend += count * site.list_cost(bank.priced_filters)
    return _Prediction(np.array([spend]), np.array([min(firsts_years)]))


def _scores(
    sites: list[SiteHistory], predictions: _Predictions, outcomes: Outcomes, window: Window
) -> Iterator[Row]:
    spends, total_actual = [], 0.0
    for site in sites:
        predicted, results = predictions.get(site.site_id, _Prediction()), {}
        events = outcomes.replacements(site.site_id, window)
        actual = sum(site.list_cost(job.filters) for job in events)
        if predicted.spend is not None:
            spends.append(predicted.spend)
            total_actual += actual
            results["site_spend"] = score(predicted.spend, actual)
        # The life of media that was replaced early is right-censored, so it is not scored.
        if predicted.remaining_years is not None and (not events or events[0].cause != "one_off"):
            actual_years = years_between(window.origin, events[0].day) if events else window.years
            censored_years = np.minimum(predicted.remaining_years, window.years)
            results["remaining_life"] = score(censored_years, actual_years)
        if predicted.volume_ml is not None:
            volume_ml = outcomes.volume_ml(site.site_id, window)
            if volume_ml is not None:
                results["volume"] = score(predicted.volume_ml, volume_ml)
        for quantity, result in results.items():
            yield {"quantity": quantity, "site_id": site.site_id, **result}
    if spends:
        yield {"quantity": "total_spend", **score(np.sum(spends, axis=0), total_actual)}
