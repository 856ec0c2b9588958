"""Seeded random streams, keyed by name so that no draw depends on the order of the others."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from lsr_core.common.arrays import Floats


@dataclass(frozen=True)
class Streams:
    """A family of generators: the same seed and names always give the same draws."""

    seed: int
    names: tuple[str, ...] = ()

    def within(self, *names: str) -> "Streams":
        """Return the family whose key is this one's, followed by `names`."""
        return Streams(self.seed, self.names + names)

    def generator(self, name: str) -> np.random.Generator:
        """Make a new generator, seeded by the seed and by the family's names and this one."""
        digest = hashlib.sha256("\0".join((*self.names, name)).encode()).digest()
        return np.random.default_rng([self.seed, int.from_bytes(digest)])

    def uniforms(self, name: str, count: int) -> Floats:
        """Draw a Latin hypercube column: the midpoints of `count` equal parts of (0, 1).

        They are shuffled by the stream of this name.
        """
        return (self.generator(name).permutation(count) + 0.5) / count

    def normals(self, name: str, count: int) -> Floats:
        """Draw a Latin hypercube column of standard normal values."""
        return _normal_midpoints(count)[self.generator(name).permutation(count)]


@lru_cache(maxsize=8)
def _normal_midpoints(count: int) -> Floats:
    return ndtri((np.arange(count) + 0.5) / count)
