"""Writing weights: one function per format, and the table that names them."""

import csv
import io
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from arraysynth.core.arrays import Complexes, Numbers, finite_array, weight_vector
from arraysynth.core.errors import InputError, require
from arraysynth.core.kinds import FilePath
from arraysynth.geometry.array import Array

WeightsFormat = Literal["csv", "npy", "npz", "mat", "hfss_modal", "hfss_terminal", "hfss_array"]
Names = Sequence[str] | None

BINARY_FORMATS = ("npy", "npz", "mat")
_FORMULA_STARTS = ("=", "+", "-", "@")


def weights_csv(
    array: Array,
    weights: ArrayLike,
    names: Names = None,
    *,
    extra: Mapping[str, ArrayLike] | None = None,
) -> str:
    """Return the CSV text: x, y, z, real, imag, the `extra` numeric columns, then any names."""
    vector = weight_vector(weights, len(array))
    numbers = *array.positions.T, vector.real, vector.imag
    columns = dict(zip(("x", "y", "z", "real", "imag"), map(_printed, numbers), strict=True))
    for label, values in (extra or {}).items():
        require(
            label.isidentifier()
            and label not in columns
            and finite_array(label, values).shape == vector.shape,
            f"the extra column {label!r} needs a plain, new name and one number per element.",
        )
        columns[label] = _printed(values)
    names = array.names if names is None else names
    if names is not None:
        columns["name"] = [csv_name(name) for name in names]
    return "".join(",".join(row) + "\n" for row in [columns, *zip(*columns.values(), strict=True)])


def csv_name(name: str) -> str:
    """Return a name that needs no quoting, starts no comment and cannot be a formula."""
    plain = re.sub(r"[,;\"#\x00-\x1f\x7f-\x9f\u2028\u2029]", "_", name).strip()
    return "'" + plain if plain.startswith(_FORMULA_STARTS) else plain


def _printed(values: ArrayLike) -> list[str]:
    # repr gives the shortest text that reads back as the same number.
    return [repr(value + 0) for value in np.asarray(values).tolist()]


def binary_file(name: str, array: Array, values: Numbers, format: str) -> bytes:
    """Return a "npy" file of the values, or a "npz" or "mat" one with the positions beside them."""
    stream: Any = io.BytesIO()
    variables: dict[str, Any] = {name: values, "positions": array.positions}
    if format == "npy":
        np.save(stream, values, allow_pickle=False)
    elif format == "npz":
        np.savez(stream, **variables)
    else:
        from scipy.io import savemat

        savemat(stream, variables, oned_as="column")
    return bytes(stream.getvalue())


def _binary(array: Array, weights: Complexes, names: Names, format: str) -> bytes:
    return binary_file("weights", array, weights, format)


def _edit_sources(array: Array, weights: Complexes, names: Names, exponent: int, unit: str) -> str:
    names = array.names if names is None else names
    if names is None:
        raise InputError(
            "HFSS needs the design's own source names, such as 'Port1:1'. Give names, one per "
            "element, or read the array from the HFSS element index."
        )
    require(len(set(names)) == len(names), "names lists a source twice. Give each once.")
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(["Source", "Magnitude", "Phase"])
    sizes, phases = _printed(np.abs(weights) ** exponent), _printed(np.angle(weights, deg=True))
    for name, size, phase in zip(names, sizes, phases, strict=True):
        # HFSS matches names exactly, so one that is unsafe cannot be altered and is refused.
        require(
            name.strip()
            and name.isprintable()
            and not name.lstrip().startswith(_FORMULA_STARTS)
            and not re.search(r'[;"]', name),
            f"the source name {name!r} is empty or could act as a spreadsheet formula. Rename it.",
        )
        writer.writerow([name, size + unit, phase + "deg"])
    return stream.getvalue()


def _hfss_array(array: Array, weights: Complexes, names: Names) -> str:
    if array.wavelength is None:
        raise InputError("an HFSS array file holds lengths. Give the array a frequency, in Hz.")
    require(
        array.orientations is None,
        "an HFSS array file cannot hold elements that face different ways. Use Edit Sources.",
    )
    columns = (
        *(1e3 * array.wavelength * array.positions.T),
        np.abs(weights),
        np.angle(weights, True),
    )
    rows = zip(*map(_printed, columns), strict=True)
    return f"{len(array)}\n" + "".join("{}mm {}mm {}mm {}V {}deg\n".format(*row) for row in rows)


WRITERS: dict[str, Callable[[Array, Complexes, Names], bytes | str]] = {
    "csv": weights_csv,
    **{format: partial(_binary, format=format) for format in BINARY_FORMATS},
    "hfss_modal": partial(_edit_sources, exponent=2, unit="W"),
    "hfss_terminal": partial(_edit_sources, exponent=1, unit="V"),
    "hfss_array": _hfss_array,
}


def format_of(path: FilePath) -> str:
    """Return the format that a file's suffix names."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    require(
        suffix in WRITERS,
        f"{path}: the suffix does not name a format. End it in .csv, .npy, .npz or .mat, "
        f"or set format to one of {', '.join(map(repr, WRITERS))}.",
    )
    return suffix
