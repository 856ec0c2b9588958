"""Turn records and arrays into plain JSON values, and back again to the last bit.

Unlike a pickle, an encoded value cannot import a module or name a function to call. So it is safe
to read from a store that others can write to.

>>> from lsr_core.common.streams import Streams
>>> to_json(encode(Streams(7, ("fit",))))
'["lsr_core.common.streams:Streams",{"seed":7,"names":["tuple",["fit"]]}]'
>>> decode(json.loads(_), packages=("lsr_core.common",))
Streams(seed=7, names=('fit',))
"""

import json
import sys
from base64 import b64decode, b64encode
from dataclasses import fields, is_dataclass
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

_PLAIN = {type(None), bool, int, float, str}
_SEQUENCES = {kind.__name__: kind for kind in (tuple, list)}
_TIMES: dict[str, Any] = {kind.__name__: kind for kind in (date, datetime, pd.Timestamp)}


def to_json(encoded: Any) -> str:
    """Write encoded values as JSON. Each dataclass is unpacked only now, which saves memory."""
    return json.dumps(encoded, separators=(",", ":"), default=_record)


def encode(value: Any) -> Any:
    """Leave a plain value or a dataclass as it is. Turn any other into its kind and its content."""
    kind = type(value)
    if kind in _PLAIN or is_dataclass(kind):
        return value
    if kind in _SEQUENCES.values():
        return [kind.__name__, list(map(encode, value))]
    if kind is dict:
        return ["dict", [[encode(key), encode(one)] for key, one in value.items()]]
    if kind in _TIMES.values():
        return [kind.__name__, value.isoformat()]
    if isinstance(value, np.generic):
        return ["scalar", encode(np.asarray(value))]
    if kind is np.ndarray and not value.dtype.hasobject:
        # The order in memory is kept, because the rounding of a sum depends on it.
        order = "F" if value.flags.fnc else "C"
        text = b64encode(value.tobytes(order)).decode()
        return ["array", [text, value.dtype.str, list(value.shape), order]]
    return _record(value)


def _record(value: Any) -> list[Any]:
    kind = type(value)
    content = {name: encode(getattr(value, name)) for name in _field_names(kind)}
    return [f"{kind.__module__}:{kind.__name__}", content]


def decode(encoded: Any, packages: tuple[str, ...]) -> Any:
    """Rebuild an encoded value. Its records must be of classes that `packages` have loaded."""
    if not isinstance(encoded, list):
        return encoded
    tag, content = encoded
    if tag in _SEQUENCES:
        return _SEQUENCES[tag](decode(one, packages) for one in content)
    if tag == "dict":
        return {decode(key, packages): decode(one, packages) for key, one in content}
    if tag in _TIMES:
        return _TIMES[tag].fromisoformat(content)
    if tag == "scalar":
        return decode(content, packages)[()]
    if tag == "array":
        text, dtype, shape, order = content
        return np.frombuffer(b64decode(text), dtype).reshape(shape, order=order).copy(order)
    module, _, name = tag.partition(":")
    kind: Any = getattr(sys.modules.get(module), name, None)
    if not (isinstance(kind, type) and kind.__module__.startswith(packages)):
        raise TypeError(f"{tag} is not a class that may be stored.")
    return kind(**{name: decode(content[name], packages) for name in _field_names(kind)})


def _field_names(kind: Any) -> list[str]:
    """List the arguments that make a dataclass, a named tuple or a section of the settings."""
    if is_dataclass(kind):
        return [field.name for field in fields(kind) if field.init]
    if issubclass(kind, BaseModel):
        return list(kind.model_fields)
    if issubclass(kind, tuple) and hasattr(kind, "_fields"):
        return list(kind._fields)
    raise TypeError(f"A {kind.__name__} cannot be stored.")
