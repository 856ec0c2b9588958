"""How well the fitted models describe the records."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from lsr_core.arrays import Floats
from lsr_core.findings import Finding
from lsr_core.history.site import SiteHistory
from lsr_core.inference.checks import Check
from lsr_core.inference.importance import FEWEST_EFFECTIVE_DRAWS, Posterior, effective_draws
from lsr_core.inference.life import LifeLaw, life_posterior
from lsr_core.inference.life_candidates import build_model
from lsr_core.inference.life_data import Conditions, LifeData
from lsr_core.inference.life_likelihood import site_effects, site_log_likelihoods
from lsr_core.inference.network import NetworkFit
from lsr_core.inference.regimes import working_months
from lsr_core.model import MediaLife
from lsr_core.settings import Settings
from lsr_core.streams import Streams
from lsr_core.threads import one_blas_thread

_FIT_DRAWS = 21
_OUTLYING_RATIO = 9
_REFIT_BELOW_DRAWS = 30
# A refit costs as much as the first fit, which with a site effect is most of a second.
_MOST_REFITS, _MOST_SITE_EFFECT_REFITS = 20, 3


@dataclass(frozen=True)
class SiteScore:
    model: str
    site_id: str
    log_score: float
    effective_draws: float


@dataclass(frozen=True)
class Diagnostics:
    checks: tuple[Check, ...]
    scores: tuple[SiteScore, ...]
    findings: tuple[Finding, ...]


@one_blas_thread
def diagnose(fit: NetworkFit, settings: Settings, streams: Streams) -> Diagnostics:
    checks = list(_workload_checks(fit))
    scores: list[SiteScore] = []
    findings: list[Finding] = []
    if (law := fit.life.network) is not None:
        data, streams = LifeData(fit.sites), streams.within("diagnostics")
        checks += _life_checks(fit, law, data, streams)
        findings += [*_borrowed(law, data, fit), *_outlying_lives(law, data)]
        for candidate in fit.life.candidates:
            if candidate.status == "fitted" and candidate.model != "per_site":
                scores += _site_scores(candidate.model, law, data, settings, streams)
    return Diagnostics(tuple(checks), tuple(scores), tuple(findings))


def _life_checks(
    fit: NetworkFit, law: LifeLaw, data: LifeData, streams: Streams
) -> Iterator[Check]:
    for site_id, one in [(None, law), *fit.life.own.items()]:
        if len(one.posterior.site_log_likelihoods.T):
            yield Check(
                "life",
                "posterior_effective_draws",
                effective_draws(one.posterior.weights),
                low=FEWEST_EFFECTIVE_DRAWS,
                site_id=site_id,
                advice="The posterior is poorly approximated, so percentiles may be off. "
                "Look for a mistyped life, or give life.prior.",
            )
    if data.worn_lives >= 5 and not fit.life.own:
        yield Check(
            "life",
            "life_fit_p_value",
            _life_fit_p_value(law, data, streams),
            low=0.01,
            advice="The lives do not follow the chosen law. Look for a mistyped life, or a "
            "planned replacement recorded as worn, and compare the models' scores.",
        )
    seen_ntu = data.worn.conditions.turbidity[~np.isnan(data.worn.conditions.turbidity)]
    if law.model.link and len(seen_ntu):
        # The sites whose lives were seen mark out the range, though their sets' water varied.
        seen_ntu = np.append(seen_ntu, data.conditions.turbidity[data.worn.site])
        for site, ntu in zip(data.sites, data.conditions.turbidity, strict=True):
            if site.turbidity is not None and not site.expert_life_ml:
                yield Check(
                    "life",
                    "turbidity_in_fitted_range",
                    ntu,
                    float(np.nanmin(seen_ntu)),
                    float(np.nanmax(seen_ntu)),
                    site.site_id,
                    "No worn media has treated such water, so the site's life is extrapolated.",
                )


def _life_fit_p_value(law: LifeLaw, data: LifeData, streams: Streams) -> float:
    """Kolmogorov-Smirnov test that each record's rank in its own law is uniform.

    Ranks taken at a posterior draw are uniform if the model is right; media that lasted gets a
    random rank beyond its workload. The median over draws makes the test conservative.
    """
    generator, model = streams.generator("fit"), law.model
    rows = law.posterior.draws[law.posterior.for_futures(_FIT_DRAWS, generator)]
    effects, ranks = site_effects(model, data, rows), []
    for index, site in enumerate(data.sites):
        uniforms = generator.random(_FIT_DRAWS)
        factor = effects.draw_factors(model, index, np.arange(_FIT_DRAWS), uniforms)
        for media in site.sets:
            if media.entry_ml > 0 and len(media.records) > 1:
                continue  # Only their total is conditioned on the entry.
            drift = model.base_drift(rows, Conditions.of([(media.turbidity, media.supplier)]))[0]
            for record in media.records:
                life = MediaLife.of_filters(
                    record.filters, 1 / (drift * factor), model.shape_ml(rows)
                )
                beyond = life.log_survival(record.workload_ml) - life.log_survival(media.entry_ml)
                ranks.append(np.exp(beyond) * (1 if record.worn else generator.random(_FIT_DRAWS)))
    if not ranks:
        return 1.0
    return float(np.median(stats.kstest(np.array(ranks), "uniform", axis=0).pvalue))


def _borrowed(law: LifeLaw, data: LifeData, fit: NetworkFit) -> Iterator[Finding]:
    """Where a site's life leans on the network for want of its own facts."""
    for site, untried in zip(data.sites, law.model.untried(data.conditions), strict=True):
        reasons = {
            "network_turbidity": law.model.link
            and site.turbidity is None
            and "The site has no turbidity, so its water is taken to be like any other site's "
            f"(around {law.model.reference_ntu:.2g} NTU). Supply readings, or turbidity in the "
            "site register.",
            "supplier_untried": untried
            and "Too little media from the site's supplier has worn out to give it an effect of "
            "its own, so the site's life is given extra uncertainty.",
            "network_life": fit.life.own
            and site.site_id not in fit.life.own
            and "The site has too few worn lives to be fitted alone, and takes the pooled law.",
        }
        for code, message in reasons.items():
            if isinstance(message, str) and not site.expert_life_ml:
                yield Finding(code, "warning", message, site.site_id)


def _outlying_lives(law: LifeLaw, data: LifeData) -> Iterator[Finding]:
    """One slipped decimal point can move the whole network's fit."""
    likeliest = law.posterior.draws[[law.posterior.weights.argmax()]]
    for site in data.sites:
        for media in site.sets:
            conditions = Conditions.of([(media.turbidity, media.supplier)])
            drift = law.model.base_drift(likeliest, conditions).item()
            for record in media.records:
                ratio = record.workload_ml * drift / record.filters
                if ratio > _OUTLYING_RATIO or (record.worn and ratio < 1 / _OUTLYING_RATIO):
                    message = (
                        f"A life of {record.workload_ml:,.6g} Ml is {ratio:.2g} times the usual "
                        "for such water, and weighs heavily on the fit. Check its unit, and that "
                        "a single filter's life has a filter_id."
                    )
                    yield Finding("life_outlier", "warning", message, site.site_id)


def _site_scores(
    name: str, chosen: LifeLaw, data: LifeData, settings: Settings, streams: Streams
) -> list[SiteScore]:
    """The log predictive density of each site's records, given only the other sites'.

    Reweighting the whole posterior gives it, except at influential sites, which are refitted.
    """
    model, posterior = build_model(name, data), chosen.posterior
    if chosen.model != model or not posterior.site_log_likelihoods.size:
        posterior = life_posterior(
            model, data, settings.life.prior, streams.within(name), rough=True
        )
    log_weights = np.log(posterior.weights)[:, None] - posterior.site_log_likelihoods
    scores = -special.logsumexp(log_weights, axis=0)
    draws = np.array([effective_draws(column) for column in special.softmax(log_weights, axis=0).T])
    most = _MOST_SITE_EFFECT_REFITS if model.site_effect else _MOST_REFITS
    for index in np.argsort(draws)[:most]:
        if draws[index] < _REFIT_BELOW_DRAWS and data.sites_with_lives > 1:
            others = [replace(s, sets=()) if i == index else s for i, s in enumerate(data.sites)]
            refit = life_posterior(
                model, LifeData(others), settings.life.prior, streams.within(name), rough=True
            )
            scores[index], draws[index] = _predict(LifeLaw(model, refit), data.sites[index])
    return [
        SiteScore(name, site.site_id, float(score), float(effective))
        for site, score, effective in zip(data.sites, scores, draws, strict=True)
        if site.sets and data.sites_with_lives > 1
    ]


def _predict(law: LifeLaw, site: SiteHistory) -> tuple[float, float]:
    posterior: Posterior = law.posterior
    by_draw = site_log_likelihoods(law.model, LifeData([site]), posterior.draws)[:, 0]
    terms = np.log(posterior.weights) + by_draw
    return float(special.logsumexp(terms)), effective_draws(special.softmax(terms))


def _workload_checks(fit: NetworkFit) -> Iterator[Check]:
    workload, ranks = fit.workload, []
    for site in fit.sites:
        increments = workload.increments.get(site.site_id)
        if increments is None or len(increments.years) < 12:
            continue
        process = workload.laws[site.site_id].site.process
        if process.name != "linear":
            ranks.append(process.exceeds(increments.volume_ml, increments.years))
        rates = (site.months.volume_ml / site.months.duration_years)[working_months(site.months)]
        if len(rates) < 12 or rates.std() < 1e-3 * rates.mean():
            continue
        raw = _autocorrelation(rates)
        yield Check("workload", "monthly_autocorrelation", raw, site_id=site.site_id)
        clock = workload.clocks.get(site.site_id)
        yield Check(
            "workload",
            "unexplained_autocorrelation",
            _autocorrelation(clock.innovations) if clock else raw,
            high=max(3.5 / np.sqrt(len(rates)), 0.3),
            site_id=site.site_id,
            advice="One month's demand foretells the next in a way that the model leaves out, "
            "so the site's range of volumes may be too narrow.",
        )
    if ranks:
        inside = np.abs(np.concatenate(ranks) - 0.5) <= 0.4
        slack = max(0.1, 1.2 / np.sqrt(len(inside)))
        yield Check(
            "workload",
            "months_within_80_percent",
            float(inside.mean()),
            0.8 - slack,
            min(0.8 + slack, 1),
            advice="Monthly volumes do not scatter as the chosen process says. Look in "
            "daily_workload for outages or meter faults.",
        )


def _autocorrelation(values: Floats) -> float:
    offsets = values - values.mean()
    return float(offsets[1:] @ offsets[:-1] / (offsets @ offsets))
