"""The functions that save and load weights."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from arraysynth.core import limits
from arraysynth.core.arrays import Complexes, weight_vector
from arraysynth.core.errors import located, require, warn
from arraysynth.core.kinds import FilePath, checked_arguments
from arraysynth.geometry.array import Array
from arraysynth.geometry.directions import Direction
from arraysynth.geometry.layouts import Units
from arraysynth.io.atomic import write_atomically
from arraysynth.io.options import TABLE_KEYS, Angles, Decimal, ReadOptions, Scale, Sheet, Where
from arraysynth.io.tables.cells import LARGEST
from arraysynth.io.tables.layout import read_table
from arraysynth.io.tables.selection import selected
from arraysynth.io.tables.workbook import table_text
from arraysynth.io.text import read_bytes
from arraysynth.io.unsupported import naming_format
from arraysynth.io.weights.beam_rows import MOST_ROWS, steer_of
from arraysynth.io.weights.binary import read_arrays
from arraysynth.io.weights.columns import VOCABULARY
from arraysynth.io.weights.matching import Rows, matched
from arraysynth.io.weights.table import read_weights
from arraysynth.io.weights.variables import rows_from_arrays, unused_variables
from arraysynth.io.weights.writers import WRITERS, WeightsFormat, format_of


def save_weights(
    path: FilePath,
    array: Array,
    weights: ArrayLike,
    *,
    format: WeightsFormat | None = None,
    names: Sequence[str] | None = None,
) -> None:
    """Write one weight per element at full precision. A failure leaves an earlier file whole.

    Args:
        path: The file. Its suffix chooses among "csv", "npy", "npz" and "mat".
        array: The elements. Their positions are written in wavelengths, or in mm for HFSS.
        weights: Complex, shape (n,).
        format: In place of the suffix. "hfss_modal" and "hfss_terminal" are Edit Sources files,
            with |w|² in watts and |w| in volts. "hfss_array" is a custom-array file.
        names: One per element, in place of the array's. Edit Sources files need them.
    """
    given = checked_arguments(
        save_weights, {"path": path, "array": array, "format": format, "names": names}
    )
    path, array, names = given["path"], given["array"], given["names"]
    vector = weight_vector(weights, len(array))
    require(abs(vector).max() <= LARGEST, "weights are too large. Scale them.")
    require(
        names is None or len(names) == len(array),
        f"names lists {len(names or ())} but the array has {len(array)} elements. Give one each.",
    )
    write_atomically(path, WRITERS[given["format"] or format_of(path)](array, vector, names))


def load_weights(
    path: FilePath,
    array: Array | None = None,
    *,
    columns: Sequence[str] | None = None,
    scale: Scale | None = None,
    angles: Angles | None = None,
    units: Units | None = None,
    variable: str | None = None,
    decimal: Decimal | None = None,
    encoding: str | None = None,
    where: Where | None = None,
    sheet: Sheet | None = None,
) -> Complexes:
    """Return the complex weights, shape (n,), in a text, .xlsx, NumPy, MATLAB or HFSS file.

    The content tells the format. The options are needed only where the file is ambiguous, and
    the error then names the one to set. A warning names any column of numbers that was not used
    and might matter.

    Args:
        path: The file.
        array: If given, rows are matched to its elements by position, or else by name or order.
        columns: A label for each column in place of the file's header, with "-" to skip one.
        scale: "db", "amplitude" or "power", for magnitudes with no unit.
        angles: "deg" or "rad", for phases with no unit.
        units: Of positions with no unit. Wavelengths by default.
        variable: The weights' name in a .npz or .mat file.
        decimal: "." or ",", if the file leaves the decimal mark open.
        encoding: Of a file that is not Unicode or Windows-1252, such as "cp1251".
        where: Read only the rows that hold these values, such as {"beam": 3}.
        sheet: The name of a workbook's sheet, or its number from 1.
    """
    options = ReadOptions.among(checked_arguments(load_weights, locals()))
    return read_rows(path, array, options, variable).weights


def read_rows(
    path: FilePath, array: Array | None, options: ReadOptions, variable: str | None
) -> Rows:
    """Do the work of `load_weights`. Without an array, the rows keep their positions."""
    path = Path(path).expanduser()
    data = read_bytes(path)
    with located(path):
        arrays = read_arrays(data)
        if arrays is None:
            require(variable is None, "variable applies to .npz and .mat files only. Remove it.")
            text = table_text(data, options)
            with naming_format(text, path):
                most_rows = MOST_ROWS if options.where else limits.ELEMENTS
                table = read_table(text, VOCABULARY, options, most_rows)
                rows, notes = read_weights(table, array), table.notes
        else:
            options.refuse([*TABLE_KEYS, "sheet"], "applies to tables only")
            rows = matched(rows_from_arrays(arrays, variable, options.units), array)
            notes = unused_variables(arrays) if variable is None else []
    for note in notes:
        warn(f"{path}: {note}")
    return rows


def stated_steer(path: FilePath, options: ReadOptions) -> Direction | None:
    """Return where the chosen rows of a beam table point, or None for any other file of weights."""
    path = Path(path).expanduser()
    data = read_bytes(path)
    with located(path):
        if read_arrays(data) is not None:
            return None
        text = table_text(data, options)
        if "steer_" not in text.lower():
            return None
        # The labels that say where a beam points are the file's own, whatever `columns` skips.
        options = replace(options, columns=None)
        return steer_of(selected(read_table(text, VOCABULARY, options, MOST_ROWS)))
