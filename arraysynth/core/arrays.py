"""Array types and the few conversions that every package needs."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arraysynth.core.errors import refused_as, require

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Numbers = NDArray[Any]

_Scalar = TypeVar("_Scalar", bound=np.generic)

FLOOR_DB = -400.0
"""The level reported for an exact zero, so that every figure is finite."""
NEPERS_PER_DB = float(np.log(10)) / 20
_BLOCK_TERMS = 1 << 20
_CELL_STRIDES = np.array([1.0, 1e4 * np.pi, 1e8 * 7**0.5, 1e2 * np.e])


def read_only(values: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """Return a copy that cannot be written to."""
    copy = np.array(values)
    copy.setflags(write=False)
    return copy


def to_db(field: ArrayLike) -> Floats:
    """Return 20 log |field|, no lower than `FLOOR_DB`."""
    level: Floats = 20 * np.log10(np.maximum(np.abs(field), 10 ** (FLOOR_DB / 20)))
    return level


def from_db(level_db: ArrayLike) -> Floats:
    """Return the field magnitude of a level in dB."""
    return 10 ** (np.asarray(level_db, dtype=float) / 20)


def finite_array(name: str, values: object, *, complex_ok: bool = False) -> Numbers:
    """Return the values as a float (or complex) array, or say why they are not numbers."""
    with refused_as(f"{name} has rows of different lengths. Make them equal.", ValueError):
        array = np.asarray(values)
    what = "numbers" if complex_ok else "real numbers"
    require(array.dtype.kind in ("biufc" if complex_ok else "biuf"), f"{name} must hold {what}.")
    require(np.isfinite(array).all(), f"{name} holds NaN or infinity. Give finite numbers.")
    return array.astype(complex if array.dtype.kind == "c" else float)


def with_imag(name: str, values: object, imag: object) -> Numbers:
    """Return finite numbers, joined with any imaginary parts that were given apart."""
    numbers = finite_array(name, values, complex_ok=True)
    if imag is None:
        return numbers
    parts = finite_array("imag", imag)
    require(
        parts.shape == numbers.shape and not np.iscomplexobj(numbers),
        f"imag has shape {parts.shape}. Give real numbers of one shape in it and in {name}.",
    )
    return numbers + 1j * parts


def weight_vector(weights: object, count: int) -> Complexes:
    """Return one finite complex weight per element, or say what is wrong."""
    vector = finite_array("weights", weights, complex_ok=True).astype(complex)
    require(
        vector.shape == (count,),
        f"weights has shape {vector.shape} but the array has {count} elements. "
        "Give one weight per element.",
    )
    return vector


def cell_keys(cells: Floats) -> Floats:
    """Return a number of its own for each distinct row of whole numbers, up to four wide."""
    # No sum of whole multiples of these irrational numbers equals another.
    return np.asarray(cells @ _CELL_STRIDES[: cells.shape[1]], dtype=float)


def blocks(count: int, width: int = 1) -> list[slice]:
    """Return one or more runs of `count` rows, each few enough to hold with `width` terms a row."""
    size = max(_BLOCK_TERMS // width, 1)
    return [slice(start, start + size) for start in range(0, max(count, 1), size)]


def in_blocks(function: Callable[[Any], Numbers], rows: Any, width: int = 1) -> Numbers:
    """Return `function(rows)`, worked out for one of their `blocks` at a time."""
    if len(rows) * width <= _BLOCK_TERMS:
        return function(rows)
    return np.concatenate([function(rows[block]) for block in blocks(len(rows), width)])


def soft_maximum(values: Floats, power: float) -> tuple[Floats, Floats, Floats]:
    """Return the maximum along the last axis, its smooth form, and each entry's part in that."""
    top = values.max(axis=-1)
    terms = np.exp(np.maximum(power * (values - top[..., None]), -60))
    return top, top + np.log(terms.sum(axis=-1)) / power, terms
