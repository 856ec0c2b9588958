"""Maximise a log density that takes many parameter vectors at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import optimize

from lsr_core.common.arrays import Floats
from lsr_core.inference.results import NotFitted

Batched = Callable[[Floats], Floats]
"""A function that takes parameter vectors as rows, and gives a result for each."""

_STEP = 1e-3
_NEAR_ENOUGH = 0.02


@dataclass(frozen=True)
class Maximum:
    """The end of a search: the point, its log density and the curvature there."""

    point: Floats
    value: float
    information: Floats
    """Minus the Hessian."""
    converged: bool

    def covariance(self) -> Floats:
        """Invert the information, or raise `NotFitted` if this is not a proper peak."""
        if not self.converged:
            raise NotFitted("the likelihood has no maximum that the search could reach")
        if np.linalg.eigvalsh(self.information)[0] < 1e-3:
            raise NotFitted("the records cannot tell its parameters apart")
        return np.linalg.inv(self.information).astype(float)

    def standard_errors(self, transform: Batched) -> Floats:
        """Find the standard errors of functions of the parameters, by the delta method."""
        steps = 1e-5 * np.eye(len(self.point))
        slopes = (transform(self.point + steps) - transform(self.point - steps)) / 2e-5
        return np.sqrt(np.diag(slopes.T @ self.covariance() @ slopes))


def maximise(log_density: Batched, start: Floats, *, roughly: bool = False) -> Maximum:
    """Maximise by trust-region Newton, taking each step's finite differences in one batch.

    `roughly` stops once little is left to gain, which is near enough to centre a sampler.
    """
    size = len(start)
    unit = np.eye(size)
    rows, columns = np.triu_indices(size, 1)
    forward = np.vstack([unit, unit[rows] + unit[columns]])
    stencil = _STEP * np.vstack([np.zeros(size), forward, -(unit if roughly else forward)])

    @lru_cache(maxsize=4)
    def expansion(point: tuple[float, ...]) -> tuple[float, Floats, Floats]:
        with np.errstate(all="ignore"):
            losses = -log_density(np.array(point) + stencil)
        if not np.all(np.abs(losses) < 1e100):
            return 1e100, np.ones(size), unit
        ahead, behind = np.split(losses[1:] - losses[0], [len(forward)])
        slope = (ahead[:size] - behind[:size]) / (2 * _STEP)
        if roughly:
            behind = np.append(behind, ahead[size:] - 2 * _STEP * (slope[rows] + slope[columns]))
        curvatures = (ahead + behind) / _STEP**2
        hessian = np.diag(curvatures[:size])
        hessian[rows, columns] = (curvatures[size:] - curvatures[rows] - curvatures[columns]) / 2
        hessian[columns, rows] = hessian[rows, columns]
        return float(losses[0]), slope, hessian

    def stop_if_near(point: Floats) -> None:
        _, slope, hessian = expansion(tuple(point))
        peaked = np.linalg.eigvalsh(hessian)[0] > 0
        if peaked and slope @ np.linalg.solve(hessian, slope) < _NEAR_ENOUGH:
            raise StopIteration

    found = optimize.minimize(
        lambda point: expansion(tuple(point))[:2],
        start,
        jac=True,
        hess=lambda point: expansion(tuple(point))[2],
        method="trust-exact",
        callback=stop_if_near if roughly else None,
        options={"gtol": 1e-4, "maxiter": 60, "max_trust_radius": 3.0},
    )
    loss, slope, hessian = expansion(tuple(found.x))
    left_to_gain = abs(slope @ np.linalg.pinv(hessian) @ slope)
    return Maximum(found.x, -loss, hessian, bool(loss < 1e100 and left_to_gain < 1e-3))
