"""Compare records that hold arrays and frames, which `==` cannot."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd


def same(one: Any, other: Any) -> bool:
    """Test two values for equality, looking inside dataclasses, containers, arrays and frames.

    >>> same((np.ones(2), None), (np.ones(2), None)), same(np.ones(2), np.ones(3))
    (True, False)
    """
    if one is other:
        return True
    if is_dataclass(one):
        return type(one) is type(other) and all(
            same(getattr(one, field.name), getattr(other, field.name))
            for field in fields(one)
            if field.compare
        )
    if isinstance(one, pd.DataFrame) or isinstance(other, pd.DataFrame):
        return type(one) is type(other) and one.equals(other)
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(same(one[key], other[key]) for key in one)
    if isinstance(one, tuple | list) and isinstance(other, tuple | list):
        return len(one) == len(other) and all(map(same, one, other))
    return bool(one == other)
