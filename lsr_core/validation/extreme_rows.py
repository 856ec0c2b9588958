"""The few rows of a long table that break a rule of its declaration if any row does."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from lsr_core.schemas.declaration import Table


def extreme_rows(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Pick the rows that break a rule of the declaration if any row does.

    The frame must have rows, and floats for its numbers.
    """
    return frame.iloc[sorted({0, *map(int, _positions(table, frame))})]


def _positions(table: Table, frame: pd.DataFrame) -> Iterator[np.integer | int]:
    for column in (one for one in table.columns if one.name in frame):
        values = frame[column.name]
        blank = values.isna().to_numpy()
        yield blank.argmax()
        if column.kind in ("integer", "number") and not blank.all():
            yield from (values.argmin(), values.argmax())
        if column.choices:
            yield from np.flatnonzero(~values.duplicated())
    for lower, higher in combinations([name for name in table.ascending if name in frame], 2):
        yield (frame[higher] < frame[lower]).to_numpy(bool, na_value=False).argmax()
    has_key = table.key and set(table.key) <= set(frame)
    if has_key and not _is_increasing(keys := frame[list(table.key)]):
        yield from np.flatnonzero(keys.duplicated(keep=False))


def _is_increasing(keys: pd.DataFrame) -> bool:
    """Tell whether each key sorts after the one before.

    That shows without hashing that none recurs.
    """
    if keys.isna().any(axis=None) or not all(map(_is_ordered, keys.dtypes)):
        return False
    after = np.zeros(len(keys) - 1, bool)
    for name in reversed(keys.columns):
        earlier, later = keys[name].array[:-1], keys[name].array[1:]
        after = np.asarray(later > earlier, bool) | (after & np.asarray(later == earlier, bool))
    return bool(after.all())


def _is_ordered(dtype: np.dtype) -> bool:
    return isinstance(dtype, pd.StringDtype) or dtype.kind in "fM"
