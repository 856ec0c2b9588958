"""Fit the calendar pace to the dated lives.

The pace has a value for each year, which is too many for the life model's sampler. So it is fitted
first, with a plain regression of life on the same covariates. Its law is Burr's, which runs from a
Weibull's light tail to a heavy one, and so stands in for the laws and site effects that the life
model has. The posterior is taken as normal about its peak, and averaged over how much the pace may
drift and scatter.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import product

import numpy as np
from scipy import linalg, optimize
from scipy.special import expit, softmax

from lsr_core.common.arrays import Floats
from lsr_core.findings import CODES, Finding
from lsr_core.history.dates import DAYS_PER_YEAR
from lsr_core.history.site import Change, SiteHistory
from lsr_core.inference.life.data import LifeData
from lsr_core.inference.life.kinds import Kind
from lsr_core.inference.life.models import GENERAL, build_model
from lsr_core.inference.life.pace import CHANGE_SD, STEADY, Pace, Step, span
from lsr_core.inference.life.trend import design, rough_prior
from lsr_core.project.settings.schema import LifeSettings

# Assumed lognormal priors, each as a median and a log sd: the lasting part's drift over one year,
# and the passing part's scatter between years.
_DRIFT, _PASSING = (0.013, 0.9), (0.08, 0.9)
_SCORES = np.linspace(-1.5, 2.5, 7)
# With no limit on the Weibull shape, a pace for each year could explain a few lives exactly.
_MOST_SHAPE = 16.0
# Assumed: the mean and sd of the logit of the shape's share of that, and of the log tail weight.
_SHAPE_PRIOR, _TAIL_PRIOR = (-0.7, 1.0), (-0.7, 1.0)
_FEWEST_LIVES, _MOST_YEARS, _PAIRS = 3, 40, 20
_NOTABLE_RATIO, _DOUBTFUL_RATIO = 1.1, 1.25


class _Likelihood:
    """The log-likelihood of the dated sets.

    A vector has each kind's regression, shape and tail, then each year's log pace, then each step.
    """

    def __init__(self, kinds: Sequence[Kind], today: date) -> None:
        records, designs, priors, self._shapes = [], [], [], []
        for _, sites, settings in kinds:
            stated = settings.values or all(site.has_expert_life for site in sites)
            if not stated and (own := list(_dated(sites, today))):
                model = build_model(GENERAL, LifeData(sites), LifeSettings(wear=settings.wear))
                prior = rough_prior(model, settings.prior)[:, :2]
                prior[0, 0] = np.log(np.median([m.service_years for _, m, _ in own if m.worn]))
                priors += [*prior, _SHAPE_PRIOR, _TAIL_PRIOR]
                designs.append(np.pad(design(model, [one[:2] for one in own]), ((0, 0), (0, 2))))
                self._shapes += [len(priors) - 2] * len(own)
                records += own
        self.lives = sum(media.worn for _, media, _ in records)
        if not self.lives:
            return
        self.means, self.sds = np.array(priors).T
        self._design = linalg.block_diag(*designs)
        start, due, end = np.array([days for *_, days in records], dtype=float).T
        figures = [
            (m.worn, m.service_years, m.truncation_ml / m.workload_ml, len(site.banks) ** -0.5)
            for site, m, _ in records
        ]
        # The banks of one works share its site effect, so they tell less than as many works.
        self._worn, years, entered, self._weights = np.array(figures, dtype=float).T
        entry = np.minimum(start + entered * (end - start), due)
        first_year = max(date.fromordinal(int(entry.min())).year, today.year - _MOST_YEARS)
        new_years = [date(year, 1, 1) for year in range(first_year, today.year + 1)]
        year_edges = np.unique([1, *(day.toordinal() for day in (*new_years, today))])
        changes = {c for site, *_ in records for c in site.changes if c.starts_on < today}
        self.changes = sorted(changes)
        self.edges = np.union1d(year_edges, [one.starts_on.toordinal() for one in self.changes])
        middles = (np.maximum(year_edges[:-1], year_edges[1] - 365) + year_edges[1:]) / 2
        self.years_ago = (today.toordinal() - middles) / DAYS_PER_YEAR
        year_of = np.searchsorted(year_edges, self.edges[:-1], "right") - 1
        after = np.array([self.edges[:-1] >= one.starts_on.toordinal() for one in self.changes])
        # A change for all works is a different pace before it, so that today's is still 1.
        self.in_cells = np.column_stack(
            [
                np.eye(len(middles))[year_of],
                *(a - (not c.scope) * 1.0 for a, c in zip(after, self.changes, strict=True)),
            ]
        )
        had = [[one in site.changes for one in self.changes] for site, *_ in records]
        self._had = np.array(had, dtype=float).reshape(len(records), -1)
        per_day = (years / (end - start))[:, None]
        self.exposure, self._before = (
            per_day * np.diff(np.clip(self.edges, start[:, None], stop[:, None]))
            for stop in (due, entry)
        )
        self._last_cell = np.searchsorted(self.edges, due) - 1

    def __call__(self, vector: Floats) -> tuple[float, Floats]:
        """Return the log-likelihood and its gradient."""
        life, years = len(self.means), len(self.years_ago)
        by_year, by_step = self.in_cells[:, :years], self.in_cells[:, years:]
        log_paces = by_year @ vector[life : life + years]
        log_paces = log_paces + (self._had * vector[life + years :]) @ by_step.T
        paces, rows = np.exp(log_paces), np.arange(len(self._worn))
        shape, log_tail = _MOST_SHAPE * expit(vector[self._shapes]), vector[np.add(self._shapes, 1)]
        worn, tail, log_life = self._worn, np.exp(log_tail), self._design @ vector[:life]
        total = worn * (np.log(shape) + log_paces[rows, self._last_cell])
        to_paces, to_life, to_shape, to_tail = np.zeros(paces.shape), 0.0, worn, 0.0
        to_paces[rows, self._last_cell] = worn
        # The set's own wear, and then its wear when records began, by which it is divided.
        for exposure, ended, sign in ((self.exposure, worn, 1), (self._before, 0.0, -1)):
            parts = exposure * paces
            wear = parts.sum(axis=1) + 1e-9
            z = shape * (np.log(wear) - log_life)
            hazard, slope = np.logaddexp(0, z + log_tail), expit(z + log_tail)
            total += ended * (z - np.log(wear) - hazard) - sign * hazard / tail
            to_z = ended * (1 - slope) - sign * slope / tail
            to_paces += parts * ((shape * to_z - ended) / wear)[:, None]
            to_life, to_shape = to_life - shape * to_z, to_shape + to_z * z
            to_tail = to_tail - ended * slope + sign * (hazard - slope) / tail
        weights = self._weights
        to_paces *= weights[:, None]
        gradient = (weights * to_life) @ self._design
        np.add.at(gradient, self._shapes, weights * to_shape * (1 - shape / _MOST_SHAPE))
        np.add.at(gradient, np.add(self._shapes, 1), weights * to_tail)
        steps = (self._had * (to_paces @ by_step)).sum(axis=0)
        return float(weights @ total), np.r_[gradient, to_paces.sum(axis=0) @ by_year, steps]

    def _yearly(self, sds: Floats) -> tuple[Floats, Floats]:
        """Return the prior covariances of the years' lasting and passing parts."""
        passing = 1e-8 + sds[1] ** 2 * (np.arange(len(self.years_ago)) > 0)
        return sds[0] ** 2 * np.minimum.outer(self.years_ago, self.years_ago), np.diag(passing)

    def root(self, sds: Floats) -> Floats:
        """Return a square root of the prior's covariance."""
        yearly = np.linalg.cholesky(np.add(*self._yearly(sds)))
        return linalg.block_diag(
            np.diag(self.sds), yearly, np.diag([CHANGE_SD] * len(self.changes))
        )

    def lasting(self, vector: Floats, sds: Floats) -> Floats:
        """Take the passing part out of a vector.

        A quiet year mostly puts jobs off, and does not spare the media. So the passing part stays
        in the scatter of lives, and is fitted only so that it is not taken for a lasting change.
        """
        (drift, passing), found = self._yearly(sds), vector.copy()
        years = slice(len(self.means), len(self.means) + len(drift))
        found[years] = drift @ np.linalg.solve(drift + passing, vector[years])
        return found


def _dated(sites: list[SiteHistory], today: date) -> Iterator[tuple]:
    """Yield each dated set that was watched for some time, if enough of them wore out."""
    records = [
        (site, media, days)
        for site in sites
        for media in site.sets
        if media.truncation_ml < media.workload_ml and (days := span(site, media, today))
    ]
    if sum(media.worn for _, media, _ in records) >= _FEWEST_LIVES:
        yield from records


def fit_pace(kinds: Sequence[Kind], today: date, *, drifts: bool) -> tuple[Pace, list[Finding]]:
    """Fit one pace to the sites of every kind of media. Unless it `drifts`, it only steps."""
    changes = {one for kind in kinds for site in kind.sites for one in site.changes}
    if not (drifts or changes) or not (likelihood := _Likelihood(kinds, today)).lives:
        return STEADY, list(_unsized(changes, today))
    scores = np.array(list(product(_SCORES, repeat=2)) if drifts else [(0.0, 0.0)])
    medians, log_sds = np.transpose([_DRIFT, _PASSING])
    pairs, log_prior = drifts * medians * np.exp(log_sds * scores), -(scores**2).sum(axis=1) / 2
    roots, weights = [likelihood.root(pair) for pair in pairs], softmax(log_prior)
    centre = np.pad(likelihood.means, (0, len(roots[0]) - len(likelihood.means)))
    mean, tried = centre, None
    # The normal law is taken about the peak under the likeliest pair, which it may then change.
    for _ in range(3):
        if tried != (tried := weights.argmax()):
            peak, slope, information = _peak(likelihood, centre, roots[tried], mean)
            pull = slope + information @ (peak - centre)
            laws = [_normal_posterior(root, information, pull) for root in roots]
            shifts, covariances, log_evidence = map(np.array, zip(*laws, strict=True))
            weights = softmax(log_prior + log_evidence)
            mean = centre + weights @ shifts
    lasting = weights @ [likelihood.lasting(*one) for one in zip(shifts, pairs, strict=True)]
    spread = shifts - weights @ shifts
    covariance = np.tensordot(weights, covariances, 1) + (weights * spread.T) @ spread
    order = np.argsort(pairs[:, 0], kind="stable")
    picks = np.searchsorted(np.cumsum(weights[order]), (np.arange(_PAIRS) + 0.5) / _PAIRS)
    pace = _as_pace(likelihood, centre + lasting, covariance, pairs[order[picks]])
    unsized = _unsized(changes - {*likelihood.changes}, today)
    return pace, [*_findings(likelihood, mean, covariance), *unsized]


def _peak(
    likelihood: _Likelihood, centre: Floats, root: Floats, start: Floats
) -> tuple[Floats, Floats, Floats]:
    """Find the posterior's peak, with the log-likelihood's gradient and information there."""

    def loss(scores: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):
            value, slope = likelihood(centre + root @ scores)
        if not np.isfinite(value + slope.sum()):
            return 1e12, scores
        return float(scores @ scores / 2 - value), scores - slope @ root

    scores = np.clip(np.linalg.solve(root, start - centre), -3, 3)
    found = optimize.minimize(loss, scores, jac=True, method="L-BFGS-B", options={"maxcor": 30})
    peak = centre + root @ found.x
    slope = likelihood(peak)[1]
    bends = np.array([slope - likelihood(peak + step)[1] for step in 1e-5 * np.eye(len(peak))])
    curvatures, axes = np.linalg.eigh((bends + bends.T) / 2e-5)
    return peak, slope, (axes * np.maximum(curvatures, 0)) @ axes.T


def _normal_posterior(
    root: Floats, information: Floats, pull: Floats
) -> tuple[Floats, Floats, float]:
    """Return the shift from the prior's mean, the covariance and the log marginal likelihood."""
    factor = np.linalg.cholesky(np.eye(len(root)) + root.T @ information @ root)
    half = linalg.solve_triangular(factor, root.T, lower=True)
    covariance = half.T @ half
    shift = covariance @ pull
    return shift, covariance, float(pull @ shift / 2 - np.log(np.diag(factor)).sum())


def _as_pace(likelihood: _Likelihood, mean: Floats, covariance: Floats, sds: Floats) -> Pace:
    life, years, changes = len(likelihood.means), len(likelihood.years_ago), likelihood.changes
    mean, covariance = mean[life:], covariance[life:, life:]
    for_all = np.array([True] * years + [not one.scope for one in changes])
    in_cells = likelihood.in_cells * for_all
    shares = likelihood.exposure.sum(axis=0) / likelihood.exposure.sum()
    log_paces, usual = in_cells @ mean, shares @ in_cells
    steps = (
        Step(one, float(mean[at]), float(np.sqrt(covariance[at, at])))
        for at, one in enumerate(changes, years)
        if one.scope
    )
    today_sd = float(np.sqrt(usual @ covariance @ usual))
    edges = likelihood.edges.astype(float)
    return Pace(edges, log_paces, (*steps,), float(shares @ np.exp(log_paces)), today_sd, sds)


def _unsized(changes: set[Change], today: date) -> Iterator[Finding]:
    for change in sorted(one for one in changes if one.starts_on < today):
        message = (
            f"The change of {change.starts_on} moves nothing, as too few dated lives are fitted to "
            "give its size. Check that any stated life is that of media today."
        )
        yield CODES.pace_changed.found(message, info=True, detail="stated")


def _findings(likelihood: _Likelihood, mean: Floats, covariance: Floats) -> Iterator[Finding]:
    """Give the size of each stated change, and of any drift that no event explains."""
    life, years = len(likelihood.means), len(likelihood.years_ago)
    for at, change in enumerate(likelihood.changes, life + years):
        low, middle, high = np.exp(-mean[at] + 1.2816 * np.sqrt(covariance[at, at]) * np.r_[-1:2])
        message = (
            f"Since the change of {change.starts_on}{f' at {change.scope}' * bool(change.scope)}, "
            f"media lasts {middle:.2f} times as long as before "
            f"(P10 to P90: {low:.2f} to {high:.2f})."
        )
        yield CODES.pace_changed.found(message, info=True, detail="stated")
    exposure = likelihood.exposure.sum(axis=0) @ likelihood.in_cells[:, :years]
    recent = likelihood.years_ago < 5
    if exposure[recent].any() and exposure[~recent].any():
        log_paces = mean[life : life + years]
        now, then = (np.average(log_paces[m], weights=exposure[m]) for m in (recent, ~recent))
        if abs(now - then) > np.log(_NOTABLE_RATIO):
            message = (
                f"In the last five years media was renewed at {np.exp(now - then):.2f} times its "
                "earlier pace, and the forecast takes some of that to last. Check that the log is "
                "complete. If there was a change, a freeze or damage, state it as an [[event]]."
            )
            mild = bool(abs(now - then) < np.log(_DOUBTFUL_RATIO))
            yield CODES.pace_changed.found(message, info=mild, detail="learnt")
