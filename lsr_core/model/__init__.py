"""The laws of media life and workload. Nothing here reads a file or the time of day."""

from lsr_core.model.life import MediaLife, random_effects_cdf
from lsr_core.model.mixture import mixed_life
from lsr_core.model.workload import (
    CompoundPoissonProcess,
    GammaProcess,
    InverseGaussianProcess,
    LinearProcess,
    WorkloadProcess,
)

__all__ = [
    "CompoundPoissonProcess",
    "GammaProcess",
    "InverseGaussianProcess",
    "LinearProcess",
    "MediaLife",
    "WorkloadProcess",
    "mixed_life",
    "random_effects_cdf",
]
