"""One site's forecast: expected values from the renewal equation, and simulated futures."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PPoly

from lsr_core.arrays import Floats
from lsr_core.errors import DataError
from lsr_core.forecast import curves, tabulate
from lsr_core.forecast.futures import Futures, SiteFutures
from lsr_core.forecast.nodes import Nodes, posterior_nodes
from lsr_core.forecast.renewal import solve
from lsr_core.history.site import SiteHistory
from lsr_core.inference.workload import WorkloadLaw

DISCOUNT_STEPS = 24
"""In each period."""

_AVERAGED_TOLERANCE = 2e-4
_MOST_REPLACEMENTS_PER_YEAR = 100


@dataclass(frozen=True)
class SiteForecast:
    failure_probability: Floats
    """F* at each month of the curves."""
    expected_replacements: Floats
    """m* at the same months."""
    replacements_by_step: Floats
    """The rise of m* over each step of each period: (periods, steps)."""
    simulated_replacements: np.ndarray
    """Counts: (futures, periods)."""
    remaining_years: Floats | None = None
    """In each future; `None` for media that never wears out."""
    mean_life_years: float | None = None
    solver_error: float = 0.0


def forecast_site(
    site: SiteHistory, workload: WorkloadLaw | None, futures: Futures, curve_months: int
) -> SiteForecast:
    steps = futures.calendar.steps(DISCOUNT_STEPS)
    periods = len(futures.calendar.partial)
    if workload is None:
        flat = np.zeros(curve_months + 1)
        never = np.zeros((futures.count, periods), dtype=np.uint8)
        return SiteForecast(flat, flat, np.zeros((periods, DISCOUNT_STEPS)), never)

    drawn = futures.of_site(site, workload)
    life_years = float(np.median(drawn.later.mean_ml / drawn.process.rate_ml_per_year))
    if life_years * _MOST_REPLACEMENTS_PER_YEAR < 1:
        raise DataError(
            f"Site {site.site_id} would wear out its media every {365 * life_years:.2g} days, "
            f"treating {float(workload.site.process.rate_ml_per_year):,.0f} Ml a year. "
            "Check the units of its meters, and that its lives are in Ml."
        )
    at_months, at_steps = drawn.paths.at(np.arange(curve_months + 1) / 12), drawn.paths.at(steps)
    horizon = float(max(at_months.max(), at_steps.max()))
    nodes = posterior_nodes(drawn)
    exact = len(nodes.weights) == 1
    tolerance = curves.TOLERANCE if exact else _AVERAGED_TOLERANCE
    cdf, first = curves.tabulate_laws(
        nodes.later,
        nodes.current,
        nodes.process,
        horizon,
        # Errors in the nodes' tables largely cancel in their average.
        tolerance if exact else 10 * tolerance,
        site.media.workload_ml,
        site.media.age_years if site.media.basis == "age" else None,
    )
    renewals = solve(cdf, first, horizon, tolerance, nodes.weights)

    def cumulative(values: Floats) -> Floats:
        # Interpolation can ripple by less than the tolerance, which must not cost less than 0.
        averaged = values.mean(axis=0)[:, 0]
        return np.maximum.accumulate(np.append(0, averaged[1:]))

    by_step = np.diff(cumulative(renewals.expected_replacements(at_steps)))
    first_years = _first_replacement(site, drawn, futures, first, nodes)
    return SiteForecast(
        failure_probability=cumulative(renewals.failure_probability(at_months)),
        expected_replacements=cumulative(renewals.expected_replacements(at_months)),
        replacements_by_step=by_step.reshape(periods, DISCOUNT_STEPS),
        simulated_replacements=_count_replacements(site, drawn, futures, first_years),
        remaining_years=drawn.paths.calendar_years(first_years),
        mean_life_years=life_years,
        solver_error=renewals.error,
    )


def _first_replacement(
    site: SiteHistory, drawn: SiteFutures, futures: Futures, first: PPoly, nodes: Nodes
) -> Floats:
    """In operational years."""
    streams, count = futures.streams(site).within("first"), futures.count
    if site.media.workload_ml is None:
        return tabulate.quantiles(first, nodes.of_future, streams.uniforms("life", count))
    left_ml = drawn.current.remaining_ml(streams.normals("life", count), site.media.workload_ml)
    scores = np.array([streams.normals(f"passage {row}", count) for row in range(2)])
    return drawn.process.passage_years(left_ml, scores)


def _count_replacements(
    site: SiteHistory, drawn: SiteFutures, futures: Futures, first_years: Floats
) -> np.ndarray:
    ends = drawn.paths.at(futures.calendar.edge_years[1:])[drawn.paths.of_futures(futures.count)]
    generator = futures.streams(site).generator("later")
    counts = np.zeros(ends.shape, dtype=np.int32)
    years = first_years.copy()
    while len(due := np.flatnonzero(years < ends[:, -1])):
        counts[due, (years[due, None] >= ends[due]).sum(axis=1)] += 1
        # Drawn for every future, due or not, so that one future's fate never shifts another's.
        scores = generator.standard_normal((3, futures.count))[:, due]
        life_ml = drawn.later.take(due).remaining_ml(scores[0])
        years[due] += drawn.process.take(due).passage_years(life_ml, scores[1:])
    return counts.astype(np.min_scalar_type(counts.max()))
