"""Fitted state as plain JSON data, and back.

Only classes marked `@stored` are ever built from data, by passing their fields to them. Their
kinds and field names are part of the transform file's format: add fields with defaults, and
rename nothing.
"""

from __future__ import annotations

import base64
import dataclasses
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

Class = TypeVar("Class", bound=type)

_CLASSES: dict[str, type] = {}
_KINDS: dict[type, str] = {}
_ARRAY_TYPES = ("<f8", "<f4", "<c16", "<i8", "<i4", "|b1")


def stored(kind: str) -> Callable[[Class], Class]:
    """Mark a frozen dataclass of numbers, text, arrays, tuples and other stored classes."""

    def register(cls: Class) -> Class:
        _CLASSES[kind], _KINDS[cls] = cls, kind
        return cls

    return register


def encode(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"kind": "float", "text": repr(value)}
    if value is None or isinstance(value, (bool, int, float, str)):
        return value
    if isinstance(value, (tuple, list)):
        return [encode(item) for item in value]
    if isinstance(value, np.ndarray):
        array = value.astype(value.dtype.newbyteorder("<"))
        if array.dtype.str not in _ARRAY_TYPES:
            raise TypeError(f"arrays of {array.dtype} cannot be stored")
        data = base64.b64encode(array.tobytes()).decode("ascii")
        return {"kind": "array", "type": array.dtype.str, "shape": list(array.shape), "data": data}
    # An unused optional field is left out, so that releases without it can read the rest.
    fields = {
        field.name: encode(getattr(value, field.name))
        for field in dataclasses.fields(value)
        if not (field.default is None and getattr(value, field.name) is None)
    }
    return {"kind": _KINDS[type(value)], "fields": fields}


def decode(data: Any) -> Any:
    """The inverse of `encode`. Malformed data raises KeyError, TypeError or ValueError."""
    if isinstance(data, list):
        return tuple(decode(item) for item in data)
    if not isinstance(data, dict):
        return data
    if data["kind"] == "float":
        return float(data["text"])
    if data["kind"] == "array":
        if data["type"] not in _ARRAY_TYPES:
            raise ValueError(f"unknown array type {data['type']!r}")
        content = base64.b64decode(data["data"], validate=True)
        return np.frombuffer(content, data["type"]).reshape(data["shape"])
    fields = dict(data["fields"])
    return _CLASSES[data["kind"]](**{name: decode(value) for name, value in fields.items()})
