"""The taps of filter-and-sum designs, to and from files."""

import re
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from arraysynth.core import limits
from arraysynth.core.arrays import Floats, Numbers, finite_array
from arraysynth.core.errors import located, require
from arraysynth.core.kinds import FilePath, checked_arguments
from arraysynth.geometry.array import Array
from arraysynth.geometry.layouts import Units
from arraysynth.io.atomic import write_atomically
from arraysynth.io.options import Decimal, ReadOptions, Sheet
from arraysynth.io.tables.cells import LARGEST, shown
from arraysynth.io.tables.labels import Heading, Vocabulary, axis_labels, by_word
from arraysynth.io.tables.layout import read_table
from arraysynth.io.tables.levels import written_complex
from arraysynth.io.tables.table import Column, Table
from arraysynth.io.tables.workbook import table_text
from arraysynth.io.text import read_bytes
from arraysynth.io.weights.binary import Variables, numbers_of, read_arrays
from arraysynth.io.weights.matching import Rows, matched
from arraysynth.io.weights.variables import chosen_name
from arraysynth.io.weights.writers import BINARY_FORMATS, binary_file, format_of
from arraysynth.spec.filters import MOST_TAPS

_LABELS = by_word(x=axis_labels("x"), y=axis_labels("y"), z=axis_labels("z"))
_LABELS |= {f"tap{number}": "tap" for number in range(MOST_TAPS + 1)}
_VOCABULARY = Vocabulary(_LABELS, {}, lambda meanings, unit: Heading())


def save_taps(
    path: FilePath,
    array: Array,
    taps: ArrayLike,
    *,
    format: Literal["csv", "npy", "npz", "mat"] | None = None,
) -> None:
    """Write a row of taps for each element at full precision, with the positions in wavelengths.

    The suffix chooses the format, unless `format` does. A table has the columns x, y, z, tap_0,
    tap_1 and so on, and writes a complex tap as 1+2j. A .npy file has the taps alone.
    """
    given = checked_arguments(save_taps, {"path": path, "array": array, "format": format})
    matrix = finite_array("taps", taps, complex_ok=True)
    require(
        matrix.ndim == 2 and len(matrix) == len(array) and matrix.size,
        f"taps has shape {matrix.shape}. Give a row for each of the {len(array)} elements.",
    )
    chosen = given["format"] or format_of(path)
    is_binary = chosen in BINARY_FORMATS
    data = binary_file("taps", array, matrix, chosen) if is_binary else taps_csv(array, matrix)
    write_atomically(given["path"], data)


def taps_csv(array: Array, taps: Numbers) -> str:
    """Return the text of `taps.csv`."""
    header = ["x", "y", "z", *(f"tap_{number}" for number in range(taps.shape[1]))]
    rows = zip(array.positions.tolist(), taps.tolist(), strict=True)
    cells = ([_printed(value) for value in (*place, *own)] for place, own in rows)
    return "".join(",".join(row) + "\n" for row in [header, *cells])


def _printed(value: complex) -> str:
    imag = f"{value.imag + 0:+}j" if isinstance(value, complex) else ""
    return f"{value.real + 0!r}{imag}"


def load_taps(
    path: FilePath,
    array: Array | None = None,
    *,
    units: Units | None = None,
    variable: str | None = None,
    decimal: Decimal | None = None,
    encoding: str | None = None,
    sheet: Sheet | None = None,
) -> Numbers:
    """Return the taps, with a row for each element, in a text, .xlsx, NumPy or MATLAB file.

    A table's header numbers its taps, as tap_0, tap_1 and so on. With an `array`, rows are matched
    to its elements by any positions, and otherwise by order. The options are as in `load_weights`.
    """
    options = ReadOptions.among(checked_arguments(load_taps, locals()))
    path = Path(path).expanduser()
    data = read_bytes(path)
    with located(path):
        if (arrays := read_arrays(data)) is None:
            require(variable is None, "variable applies to .npz and .mat files only. Remove it.")
            table = read_table(table_text(data, options), _VOCABULARY, options, limits.ELEMENTS)
            rows = _from_table(table)
        else:
            options.refuse(["decimal", "encoding", "sheet"], "applies to tables only")
            rows = _from_arrays(arrays, variable, options.units)
        require(np.abs(rows.weights).max() <= LARGEST, "the taps are too large. Scale them.")
        return np.ascontiguousarray(matched(rows, array).weights)


def _from_table(table: Table) -> Rows:
    given = [column for column in table.columns if column.role == "tap"]
    columns = {int(re.sub(r"\D", "", column.label)): column for column in given}
    first = min(columns, default=0)
    require(
        given and first <= 1 and sorted(columns) == list(range(first, first + len(given))),
        f"the file has {table.labels()}. Name the taps' columns tap_0, tap_1 and so on, each once "
        "and with none left out.",
    )
    for column in table.columns:
        require(
            column.role or not column.is_numeric,
            f"the column {shown(column.label)} is neither a tap nor x, y or z. Remove it.",
        )
    taps = np.column_stack([_values(columns[number]) for number in sorted(columns)])
    return Rows.in_table(table, taps, "wavelengths")


def _values(column: Column) -> Numbers:
    if (written := written_complex(column)) is not None:
        return written
    values, units = column.read()
    require(not any(units), f"{shown(column.label)} has a unit, but taps are plain numbers.")
    return values


def _from_arrays(arrays: Variables, variable: str | None, units: Units | None) -> Rows:
    usual = ["taps"] if "taps" in arrays else []
    values = numbers_of(arrays, chosen_name(arrays, variable, usual, "taps"))
    limits.check_limit("taps", values.size, limits.ELEMENTS, "Choose another variable.")
    taps = finite_array("the taps", values, complex_ok=True)
    require(
        taps.ndim == 2 and taps.size,
        f"the taps have shape {taps.shape}. Save a matrix with a row for each element.",
    )
    if "positions" not in arrays:
        return Rows(taps)
    places: Floats = finite_array("positions", numbers_of(arrays, "positions"))
    require(
        places.shape == (len(taps), 3),
        f"positions has shape {places.shape}. Save an x, y, z row for each row of taps.",
    )
    return Rows(taps, places, (0, 1, 2), units or "wavelengths")
