"""Choose the life model to forecast with, and find its posterior."""

from dataclasses import dataclass, field, replace

import numpy as np

from lsr_core.common.arrays import Floats, Integers, Numbers
from lsr_core.common.streams import Streams
from lsr_core.errors import DataError
from lsr_core.findings import CODES, Finding
from lsr_core.history.site import SiteHistory
from lsr_core.inference.importance import Posterior, sample_posterior
from lsr_core.inference.life.candidates import (
    NETWORK_MODELS,
    POOLED,
    Fitted,
    expert_fit,
    fit_network_model,
    fit_per_site,
)
from lsr_core.inference.life.data import Conditions, LifeData
from lsr_core.inference.life.likelihood import site_effects, site_log_likelihoods
from lsr_core.inference.life.models import LifeModel
from lsr_core.inference.life.prior import life_prior, starting_point
from lsr_core.inference.results import Candidate, NotFitted, Parameter, lowest_aic
from lsr_core.project.settings.schema import LifePrior, LifeSettings

_REMEDY = (
    "Add worn media to inputs/replacements.csv, or give an expert's view: a range such as "
    "`prior = { years = [10, 15] }` under [life], or life_mean and life_shape for every site."
)


@dataclass(frozen=True)
class FilterLives:
    """One filter's law in each future: its mean now, its mean in later sets, and its shape."""

    current_mean_ml: Floats
    mean_ml: Floats
    shape_ml: Floats
    elasticity: Numbers = 0.0
    """The elasticity of the mean life to turbidity."""


@dataclass(frozen=True)
class LifeLaw:
    """A model and what is believed of its parameters."""

    model: LifeModel
    posterior: Posterior

    def draw(self, site: SiteHistory, vectors: Integers, uniforms: Floats | None) -> FilterLives:
        """Draw a site's filter lives, given the index of each future's parameter vector.

        Without `uniforms`, the site's factor on the wear rate is its posterior mean.
        """
        rows, model = self.posterior.draws, self.model
        effects = site_effects(model, LifeData([site]), rows)
        if uniforms is None:
            factors = effects.masses(model) * model.wear_factor(effects.effects())
            factor = factors[0].sum(axis=-1)[vectors]
        else:
            factor = effects.draw_factors(model, 0, vectors, uniforms)
        waters = [(ntu, site.supplier) for ntu in (site.media.turbidity, site.turbidity)]
        wear_rates = model.base_wear_rate(rows, Conditions.of(waters))[:, vectors]
        current, later = 1 / (wear_rates * factor)
        elasticity = rows[vectors, 2] if model.link else 0.0
        return FilterLives(current, later, model.shape_ml(rows)[vectors], elasticity)


@dataclass(frozen=True)
class LifeFit:
    """The candidate life models, and the laws of the one selected."""

    candidates: tuple[Candidate, ...] = ()
    selected: str | None = None
    network: LifeLaw | None = None
    """The network's law; `None` when every site has an expert's life."""
    own: dict[str, LifeLaw] = field(default_factory=dict)
    """The laws of the sites that were fitted alone, under `per_site`."""
    findings: tuple[Finding, ...] = ()

    def for_forecast(self) -> "LifeFit":
        """Drop the scores and estimates of every site, which no forecast reads."""
        if self.network is None:
            return self
        posterior = replace(self.network.posterior, site_log_likelihoods=np.empty((0, 0)))
        return replace(self, candidates=(), network=replace(self.network, posterior=posterior))


def fit_life(
    sites: list[SiteHistory], settings: LifeSettings, streams: Streams, plug_in: bool, compare: bool
) -> LifeFit:
    """Fit the candidate life models, select one, and sample its posterior unless `plug_in`.

    With `compare` off, only the candidates that the choice depends on are fitted.
    """
    if all(site.expert_life_ml for site in sites):
        return LifeFit()
    data = LifeData(sites)
    if settings.values is not None:
        return _expert(data, settings)
    if not data.worn_lives and settings.prior is None:
        raise DataError(f"No media is recorded as worn out, so no life can be fitted. {_REMEDY}")

    names = _worth_fitting(settings.model, len(sites), plug_in=plug_in, compare=compare)
    fits = {name: fit_network_model(name, data) for name in names}
    alone: dict[str, Fitted] = {}
    if compare or settings.model == "per_site":
        candidate, alone = fit_per_site(data, fits["pooled"])
        fits = {"per_site": Fitted(candidate), **fits}
    selected, findings = _select(fits, data, settings, plug_in)

    def law(fit: Fitted, records: LifeData, name: str) -> LifeLaw:
        model = fit.model or POOLED
        if plug_in and fit.point is not None:
            return LifeLaw(model, Posterior.at(fit.point))
        return LifeLaw(model, life_posterior(model, records, settings.prior, streams.within(name)))

    network = law(fits["pooled" if selected == "per_site" else selected], data, "network")
    own = {}
    if selected == "per_site":
        by_id = {site.site_id: site for site in sites}
        own = {key: law(fit, LifeData([by_id[key]]), f"site {key}") for key, fit in alone.items()}
    elif not plug_in:
        fits[selected] = Fitted(_with_posterior(fits[selected].candidate, network))
    candidates = tuple(fit.candidate for fit in fits.values())
    return LifeFit(candidates, selected, network, own, tuple(findings))


def life_posterior(
    model: LifeModel,
    data: LifeData,
    expert: LifePrior | None,
    streams: Streams,
    rough: bool = False,
) -> Posterior:
    """Sample a life model's posterior. A `rough` sample is enough to score the model by."""
    prior = life_prior(model, data, expert)
    return sample_posterior(
        lambda rows: site_log_likelihoods(model, data, rows),
        prior.log_density,
        starting_point(model, prior),
        streams,
        folded=model.effect_index,
        rough=rough,
    )


def _expert(data: LifeData, settings: LifeSettings) -> LifeFit:
    values = settings.values.model_dump(exclude_none=True) if settings.values else {}
    try:
        fit = expert_fit(settings.model, values, data)
    except NotFitted as reason:
        raise DataError(f"The {settings.model} life model cannot be used: {reason}.") from None
    assert fit.model is not None and fit.point is not None
    return LifeFit((fit.candidate,), settings.model, LifeLaw(fit.model, Posterior.at(fit.point)))


def _worth_fitting(asked: str, sites: int, *, plug_in: bool, compare: bool) -> tuple[str, ...]:
    if compare or (asked == "auto" and plug_in):
        return NETWORK_MODELS if compare else NETWORK_MODELS[:-1]
    if asked == "auto":
        return ("pooled",) if sites == 1 else ("hierarchical",)
    return ("pooled",) if asked == "per_site" else (asked,)


def _select(
    fits: dict[str, Fitted], data: LifeData, settings: LifeSettings, plug_in: bool
) -> tuple[str, list[Finding]]:
    selected: str = settings.model
    reasons = []
    if selected == "auto" and plug_in:
        papers = [fits[name].candidate for name in NETWORK_MODELS if name != "hierarchical"]
        selected = lowest_aic(papers) or "pooled"
    elif selected == "auto" and len(data.sites) == 1:
        selected = "pooled"
        reasons.append("One site cannot show how sites differ, so the pooled law is used.")
    elif selected == "auto":
        selected = "hierarchical"
    fit = fits[selected]
    if fit.candidate.status == "not_fitted" and (plug_in or fit.model is None):
        hint = 'Set forecast.uncertainty = "full"' if fit.model else 'Set life.model = "auto"'
        raise DataError(
            f"The {selected} life model cannot be fitted: {fit.candidate.note}. "
            f"{hint}, which needs less, or supply more records."
        )
    if selected == "hierarchical" and fit.model is not None and fit.model.link is None:
        reasons.append(
            "Turbidity is unknown or the same at every site, so the hierarchical model has no "
            "turbidity link: site effects carry all the differences."
        )
    findings = [CODES.life_model_fallback.found(reason) for reason in reasons]
    if fit.candidate.status == "not_fitted":
        source = "the expert's prior" if settings.prior else "lsr's assumed priors"
        message = (
            f"The records alone do not settle the {selected} life model: {fit.candidate.note}. "
            f"The forecast rests partly on {source} until more replacements are recorded."
        )
        findings.append(CODES.life_rests_on_prior.found(message))
    return selected, findings


def _with_posterior(candidate: Candidate, law: LifeLaw) -> Candidate:
    """Add each network parameter's posterior range; with no maximum, its median is the estimate."""
    with np.errstate(over="ignore"):
        values = law.model.published(law.posterior.draws)
    lows, medians, highs = law.posterior.quantiles(np.array([*values.values()]).T, [0.1, 0.5, 0.9])
    parameters = list(candidate.parameters) or [
        Parameter(name, float(median)) for name, median in zip(values, medians, strict=True)
    ]
    for index, (low, high) in enumerate(zip(lows, highs, strict=True)):
        parameters[index] = replace(
            parameters[index], posterior_p10=float(low), posterior_p90=float(high)
        )
    return replace(candidate, parameters=tuple(parameters))
