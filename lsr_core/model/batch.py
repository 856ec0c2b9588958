"""Laws whose parameters are arrays, with one entry for each site or posterior draw."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from lsr_core.arrays import Integers, Mask


@dataclass(frozen=True)
class Batch:
    """Every field is one number for the whole batch, or an array of one for each member."""

    def __post_init__(self) -> None:
        for field in fields(self):
            values = np.asarray(getattr(self, field.name), dtype=float)
            if not np.all(np.isfinite(values) & (values > 0)):
                raise ValueError(f"{type(self).__name__}: {field.name} must be finite and above 0")
            object.__setattr__(self, field.name, values)

    @property
    def size(self) -> int:
        return max(getattr(self, field.name).size for field in fields(self))

    def take(self, members: Integers | Mask) -> Self:
        """The same law for some of the members."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: v[members] for name, v in values.items() if v.size > 1})
