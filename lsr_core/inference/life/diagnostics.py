"""Check how well the life model describes the records."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from lsr_core.common.streams import Streams
from lsr_core.findings import CODES, Finding
from lsr_core.history.site import SiteHistory
from lsr_core.inference.checks import Check
from lsr_core.inference.importance import FEWEST_EFFECTIVE_DRAWS, effective_draws
from lsr_core.inference.life.data import Conditions, LifeData
from lsr_core.inference.life.fit import LifeFit, LifeLaw
from lsr_core.inference.life.likelihood import site_effects
from lsr_core.model import MediaLife

_FIT_DRAWS = 21
_OUTLYING_RATIO = 9


def life_findings(sites: list[SiteHistory], fit: LifeFit) -> list[Finding]:
    """Warn of sites whose life is borrowed from the network, and of outlying lives."""
    if fit.network is None:
        return []
    data = LifeData(sites)
    return [*_borrowed_from_network(fit.network, data, fit), *_outlying_lives(fit.network, data)]


def life_checks(sites: list[SiteHistory], fit: LifeFit, streams: Streams) -> Iterator[Check]:
    """Test the posterior sample, the law's goodness of fit, and the link's range."""
    if (law := fit.network) is None:
        return
    data = LifeData(sites)
    for site_id, one in [(None, law), *fit.own.items()]:
        if len(one.posterior.site_log_likelihoods.T):
            yield Check(
                "life",
                CODES.posterior_effective_draws.name,
                effective_draws(one.posterior.weights),
                low=FEWEST_EFFECTIVE_DRAWS,
                site_id=site_id,
            )
    if data.worn_lives >= 5 and not fit.own:
        p_value = _life_fit_p_value(law, data, streams)
        yield Check("life", CODES.life_fit_p_value.name, p_value, low=0.01)
    seen_ntu = data.worn.conditions.turbidity[~np.isnan(data.worn.conditions.turbidity)]
    if law.model.link and len(seen_ntu):
        # The sites whose lives were seen mark out the range, though their sets' water varied.
        seen_ntu = np.append(seen_ntu, data.conditions.turbidity[data.worn.site])
        low, high = float(np.nanmin(seen_ntu)), float(np.nanmax(seen_ntu))
        name = CODES.turbidity_in_fitted_range.name
        for site, ntu in zip(data.sites, data.conditions.turbidity, strict=True):
            if site.turbidity is not None and not site.expert_life_ml:
                yield Check("life", name, ntu, low, high, site.site_id)


def _life_fit_p_value(law: LifeLaw, data: LifeData, streams: Streams) -> float:
    """Test that each record's rank in its own law is uniform, by Kolmogorov-Smirnov.

    Ranks taken at a posterior draw are uniform if the model is right; a right-censored record gets
    a random rank beyond its workload. The median over draws makes the test conservative.
    """
    generator, model = streams.generator("fit"), law.model
    rows = law.posterior.draws[law.posterior.for_futures(_FIT_DRAWS, generator)]
    effects, ranks = site_effects(model, data, rows), []
    for index, site in enumerate(data.sites):
        uniforms = generator.random(_FIT_DRAWS)
        factor = effects.draw_factors(model, index, np.arange(_FIT_DRAWS), uniforms)
        for media in site.sets:
            if media.truncation_ml > 0 and len(media.records) > 1:
                continue  # Only their total is left-truncated.
            conditions = Conditions.of([(media.turbidity, media.supplier)])
            mean_ml = 1 / (model.base_wear_rate(rows, conditions)[0] * factor)
            for record in media.records:
                life = MediaLife.of_filters(record.filters, mean_ml, model.shape_ml(rows))
                at_entry = life.log_survival(media.truncation_ml)
                beyond = life.log_survival(record.workload_ml) - at_entry
                ranks.append(np.exp(beyond) * (1 if record.worn else generator.random(_FIT_DRAWS)))
    if not ranks:
        return 1.0
    return float(np.median(stats.kstest(np.array(ranks), "uniform", axis=0).pvalue))


def _borrowed_from_network(law: LifeLaw, data: LifeData, fit: LifeFit) -> Iterator[Finding]:
    """Warn where a site's life leans on the network for want of its own data."""
    for site, untried in zip(data.sites, law.model.untried(data.conditions), strict=True):
        if site.expert_life_ml:
            continue
        if law.model.link and site.turbidity is None:
            message = (
                "The site has no turbidity, so its water is taken to be like any other site's "
                f"(around {law.model.reference_ntu:.2g} NTU). Supply readings, or turbidity in the "
                "site register."
            )
            yield CODES.network_turbidity.found(message, site.site_id)
        if untried:
            yield CODES.supplier_untried.found(site_id=site.site_id)
        if fit.own and site.site_id not in fit.own:
            yield CODES.network_life.found(site_id=site.site_id)


def _outlying_lives(law: LifeLaw, data: LifeData) -> Iterator[Finding]:
    """Warn of lives far from the usual: one slipped decimal point can move the whole fit."""
    likeliest = law.posterior.draws[[law.posterior.weights.argmax()]]
    for site in data.sites:
        for media in site.sets:
            conditions = Conditions.of([(media.turbidity, media.supplier)])
            wear_rate = law.model.base_wear_rate(likeliest, conditions).item()
            for record in media.records:
                ratio = record.workload_ml * wear_rate / record.filters
                if ratio > _OUTLYING_RATIO or (record.worn and ratio < 1 / _OUTLYING_RATIO):
                    message = (
                        f"A life of {record.workload_ml:,.6g} Ml is {ratio:.2g} times the usual "
                        "for such water, and weighs heavily on the fit. Check its unit, and that "
                        "a single filter's life has a filter_id."
                    )
                    yield CODES.life_outlier.found(message, site.site_id)
