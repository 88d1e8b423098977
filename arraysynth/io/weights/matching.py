"""Putting a file's rows in the order of an array's elements."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from arraysynth.core.arrays import Floats, Ints, Numbers
from arraysynth.core.errors import InputError, require
from arraysynth.geometry.array import Array
from arraysynth.geometry.layouts import METRES, Units
from arraysynth.io.tables.cells import LARGEST, shown
from arraysynth.io.tables.quantities import lengths
from arraysynth.io.tables.table import Table
from arraysynth.io.weights.writers import csv_name

# Rows may be this far, in wavelengths, from their elements, as positions are often rounded.
_SAME_PLACE = 0.01


@dataclass(frozen=True)
class Rows:
    """A file's weights or rows of taps. `positions`, in `units`, has the columns of `axes`."""

    weights: Numbers
    positions: Floats | None = None
    axes: tuple[int, ...] = ()
    units: Units = "wavelengths"
    names: list[str] | None = None

    @classmethod
    def in_table(cls, table: Table, weights: Numbers, default_units: Units | None) -> "Rows":
        """Return a table's weights with its positions and names, if it has those."""
        name = table.find("name")
        names = name.cells if name else None
        columns = [table.find(axis) for axis in "xyz"]
        axes = tuple(axis for axis, column in enumerate(columns) if column)
        if not axes:
            return cls(weights, names=names)
        coordinates, units = lengths(table, columns, default_units)
        return cls(weights, coordinates[:, axes], axes, units, names)

    def wavelengths_per_unit(self, array: Array) -> float:
        """Return the factor that takes the positions to an array's wavelengths."""
        if self.units == "wavelengths":
            return 1.0
        if array.wavelength is None:
            raise InputError(
                f"the file's positions are in {self.units} but the array has no frequency. "
                "Give it one, in Hz."
            )
        return METRES[self.units] / array.wavelength


def matched(rows: Rows, array: Array | None) -> Rows:
    """Return one row per element of the array, or without one the file's own rows."""
    if rows.positions is not None and len(rows.axes) == 3:
        _, first = np.unique(rows.positions, axis=0, return_index=True)
        for repeat in np.setdiff1d(np.arange(len(rows.weights)), first)[:1]:
            raise InputError(f"row {repeat + 1} repeats an earlier row's position. Remove one.")
    if array is None:
        return rows
    count, live = len(rows.weights), np.flatnonzero(~array.dead)
    require(
        count in (len(array), len(live)),
        f"the file has {count} weights but the array has {len(array)} elements. "
        "Give one weight per element, and check that the file is whole.",
    )
    elements = _by_position(rows, array)
    if elements is None:
        elements = _by_name(rows.names, array.names)
    if elements is None:
        require(
            count == len(array),
            f"the file has {count} weights but the array has {len(array)} elements, dead ones "
            "included. Give each a row, or add x, y and z columns.",
        )
        return rows
    for missing in np.setdiff1d(live, elements)[:1]:
        raise InputError(f"element {missing} (counting from 0) has no row. Add it.")
    weights = np.zeros((len(array), *rows.weights.shape[1:]), rows.weights.dtype)
    weights[elements] = rows.weights
    return Rows(weights)


def is_taken_in_order(rows: Rows, array: Array | None) -> bool:
    """Whether neither positions nor names place the rows."""
    return array is None or (rows.positions is None and _by_name(rows.names, array.names) is None)


def _by_position(rows: Rows, array: Array) -> Ints | None:
    if rows.positions is None:
        return None
    factor = rows.wavelengths_per_unit(array)
    own = array.positions[:, rows.axes]
    require(
        len(np.unique(own, axis=0)) == len(own),
        "the file's coordinates do not tell the elements apart. Give x, y and z columns, "
        "or set columns with '-' for them to take the rows in order.",
    )
    scaled = np.clip(rows.positions * factor, -LARGEST, LARGEST)
    distances, elements = map(np.asarray, KDTree(own).query(scaled))
    for row in np.flatnonzero(distances > _SAME_PLACE)[:1]:
        place = ", ".join(f"{value:g}" for value in rows.positions[row])
        raise InputError(
            f"row {row + 1}, at ({place}) {rows.units}, is not at an element of the array. Check "
            "the array, set units, or set columns with '-' for x, y and z to take rows in order."
        )
    for element in np.flatnonzero(np.bincount(elements) > 1)[:1]:
        first, second = np.flatnonzero(elements == element)[:2] + 1
        raise InputError(f"rows {first} and {second} are at the same element. Remove one.")
    return elements


def _by_name(names: Sequence[str] | None, own: Sequence[str] | None) -> Ints | None:
    if names is None or own is None:
        return None
    lookup = {csv_name(name).lower(): index for index, name in enumerate(own)}
    found = [lookup.get(csv_name(name).lower(), -1) for name in names]
    # Names that the array does not share, such as a design's ports, say nothing of the order.
    if len(lookup) < len(own) or max(found) < 0:
        return None
    seen = {-1}
    for name, element in zip(names, found, strict=True):
        require(
            element not in seen,
            f"{shown(name)} is listed twice, or is not an element of the array. Mend it.",
        )
        seen.add(element)
    return np.array(found, dtype=np.intp)
