"""Values as the JSON that the page reads."""

import base64
import dataclasses
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np


def to_json(value: Any) -> str:
    """Return one line of strict JSON, in which a number that is not finite is null."""
    return json.dumps(_plain(value), allow_nan=False, separators=(",", ":"))


def _plain(value: Any) -> Any:
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, np.ndarray):
        return _grid(value) if value.ndim == 2 else _curve(value)
    if isinstance(value, np.generic):
        return _plain(value.item())
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value]


def _curve(values: np.ndarray) -> list[float | None]:
    """Return the values to eight figures of the largest, which is finer than any screen."""
    is_finite = np.isfinite(values)
    largest = float(np.abs(values[is_finite]).max(initial=0)) or 1.0
    rounded = values.round(min(7 - math.floor(math.log10(largest)), 300)).astype(object)
    rounded[~is_finite] = None
    return list(rounded)


def _grid(values: np.ndarray) -> dict[str, str]:
    """Return Plotly's own form of a typed array."""
    data = values.astype("<f4").tobytes()
    return {"dtype": "f4", "shape": "{},{}".format(*values.shape), "bdata": _plain(data)}
