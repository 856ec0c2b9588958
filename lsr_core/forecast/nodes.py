"""A quadrature rule for a site's posterior, made by grouping its simulated futures into cells.

The renewal equation is solved once for each cell. Cells are about as wide as a life's own scatter,
over which the solution is smooth.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from lsr_core.common.arrays import Floats, Integers
from lsr_core.forecast.simulation import SiteDraws
from lsr_core.model import MediaLife, WorkloadProcess

_MOST_CELLS = 100
_REACH = 3.5


@dataclass(frozen=True)
class Nodes:
    """A site's laws with one member for each cell, the cells' weights, and each future's cell."""

    current: MediaLife
    later: MediaLife
    process: WorkloadProcess
    weights: Floats
    of_future: Integers


def posterior_nodes(drawn: SiteDraws) -> Nodes:
    """Group a site's futures into cells by mean life, workload rate and shape."""
    process = drawn.process
    log_current, log_later = np.log(drawn.current.mean_ml), np.log(drawn.later.mean_ml)
    log_rate, log_shape = np.log(process.rate_ml_per_year), np.log(drawn.current.shape_ml)
    scatter = np.sqrt(
        np.median(np.exp(log_current - log_shape) + process.scale_ml / drawn.current.mean_ml)
    )
    spreads = np.array([log_current.std(), log_rate.std()]) / scatter
    cells = np.where(spreads < 0.05, 1, np.maximum(2 * _REACH * spreads, 4))
    excess = max(cells.prod() / _MOST_CELLS, 1)
    cells = np.maximum(cells / excess ** (1 / max((cells > 1).sum(), 1)), 1).round().astype(int)

    centred = log_current - log_current.mean()
    slope = centred @ (log_shape - log_shape.mean()) / max(centred @ centred, 1e-12)
    own_shape = log_shape - slope * centred
    shape_cells = 1 if own_shape.std() < 0.02 else 2 if own_shape.std() < 0.4 else 4
    index = np.ravel_multi_index(
        (_cell(log_current, cells[0]), _cell(log_rate, cells[1]), _cell(own_shape, shape_cells)),
        (*cells, shape_cells),
    )
    _, of_future, counts = np.unique(index, return_inverse=True, return_counts=True)
    weights = counts / counts.sum()

    def at_nodes(values: Floats, divided: bool) -> Floats:
        """Take cell means, spread out again to restore the variance lost within cells."""
        offsets = np.bincount(of_future, values - values.mean()) / counts
        if divided:
            offsets *= values.std() / np.sqrt(weights @ offsets**2)
        return values.mean() + offsets

    current = at_nodes(log_current, cells[0] > 1)
    shape_ml = np.exp(at_nodes(own_shape, shape_cells > 1) + slope * (current - log_current.mean()))
    later_shape_ml = shape_ml * np.exp(at_nodes(np.log(drawn.later.shape_ml) - log_shape, False))
    later_mean_ml = np.exp(current + at_nodes(log_later - log_current, False))
    return Nodes(
        replace(drawn.current, mean_ml=np.exp(current), shape_ml=shape_ml),
        replace(drawn.later, mean_ml=later_mean_ml, shape_ml=later_shape_ml),
        type(process)(np.exp(at_nodes(log_rate, cells[1] > 1)), process.regularity_per_year),
        weights,
        of_future,
    )


def _cell(values: Floats, cells: int) -> Integers:
    """Assign values to cells of equal width in normal score, so that the tails have their own."""
    if cells == 1:
        return np.zeros(len(values), dtype=np.intp)
    scores = np.linspace(-_REACH, _REACH, cells + 1)[1:-1]
    return np.searchsorted(np.quantile(values, ndtr(scores)), values)
