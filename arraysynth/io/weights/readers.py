"""Reading weights, and putting a file's rows in the order of an array's elements."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from arraysynth.core import limits
from arraysynth.core.arrays import Complexes, Floats, Ints, Numbers, finite_array
from arraysynth.core.errors import InputError, require, suggestion
from arraysynth.geometry.array import Array
from arraysynth.geometry.layouts import METRES, Units
from arraysynth.io.tables import cells
from arraysynth.io.tables.headers import Column, vocabulary
from arraysynth.io.tables.quantities import Angles, Scale, axis_labels, complex_values, lengths
from arraysynth.io.tables.table import Table, read_table
from arraysynth.io.weights.writers import csv_name

_LABELS = vocabulary(
    x=axis_labels("x"),
    y=axis_labels("y"),
    z=axis_labels("z"),
    real="re i real_part re_w w_re real_w w_real weight_real weight_re",
    imag="im q imaginary imag_part imaginary_part im_w w_im imag_w w_imag weight_imag weight_im",
    magnitude="mag amp ampl amplitude abs abs_w w_abs voltage current level",
    weight="w weights taper coefficient coefficients excitation value",
    power="",
    gain="",
    phase="ph pha angle arg arg_w",
    name="label source source_name port port_name element_name",
    index="idx id n no number element",
    terminated="",
)
# Rows may be this far, in wavelengths, from their elements, as positions are often rounded.
_SAME_PLACE = 0.01
_SET_COLUMNS = (
    "Set columns to name each column, such as ['real', 'imag'] or ['magnitude_db', 'phase_deg']."
)


@dataclass(frozen=True)
class Rows:
    """A file's weights. `positions`, in `units`, has a column for each of `axes`."""

    weights: Complexes
    positions: Floats | None = None
    axes: tuple[int, ...] = ()
    units: Units = "wavelengths"
    names: list[str] | None = None


def rows_from_arrays(
    arrays: Mapping[str, Numbers], variable: str | None, units: Units | None
) -> Rows:
    """Return the weights, and any positions, among a binary file's variables."""
    listed = ", ".join(map(cells.shown, list(arrays)[:20])) or "no numeric variable"
    if variable is None:
        named = [name for name in arrays if name.lower() in ("weights", "w")]
        others = [name for name, value in arrays.items() if name != "positions" and value.size > 1]
        candidates = named or others or list(arrays)
        require(
            len(candidates) == 1, f"the file holds {listed}. Set variable to the weights' name."
        )
        variable = candidates[0]
    require(variable in arrays, f"the file has no {variable!r}. {suggestion(variable, arrays)}")
    values = arrays[variable]
    limits.check_limit("weights", values.size, limits.ELEMENTS, "Choose another variable.")
    require(
        values.size and values.size == max(values.shape, default=1),
        f"{cells.shown(variable)} has shape {values.shape}. Save a real or complex vector, in the "
        "order of the array's elements.",
    )
    weights = _bounded("the weights", values).astype(complex).ravel()
    if "positions" not in arrays or variable == "positions":
        return Rows(weights)
    places = arrays["positions"]
    if places.shape not in [(len(weights), count) for count in (1, 2, 3)]:
        places = np.atleast_2d(places).T
    require(
        places.ndim == 2
        and len(places) == len(weights)
        and 0 < places.shape[1] <= 3
        and places.dtype.kind != "c",
        f"positions has shape {arrays['positions'].shape}. Save a real x, y, z row per weight.",
    )
    axes = tuple(range(places.shape[1]))
    return Rows(weights, _bounded("positions", places), axes, units or "wavelengths")


def rows_from_text(
    text: str,
    *,
    columns: Sequence[str] | None,
    units: Units | None,
    scale: Scale | None,
    angles: Angles | None,
    decimal: cells.Decimal | None,
) -> Rows:
    """Return the weights in a table, an HFSS Edit Sources file or an HFSS custom array."""
    table = read_table(text, _LABELS, most_rows=limits.ELEMENTS, columns=columns, decimal=decimal)
    default_units: Units | None = "wavelengths"
    if table.header is None:
        roles = ["weight"]
        if table.counted and table.width == 5:
            # An HFSS custom array: bare numbers are model units, volts and radians.
            roles = ["x", "y", "z", "magnitude", "phase"]
            default_units, scale, angles = None, scale or "amplitude", angles or "rad"
        require(
            table.width == len(roles),
            f"the file has {table.labels()}, so their meaning is open. {_SET_COLUMNS}",
        )
        table = dataclasses.replace(table, header=tuple(Column(role, role) for role in roles))
    name = table.find("name")
    names = None if name is None else table.text(name)
    _check_source_units(table, scale)
    weights = _written_complex(table)
    if weights is None:
        weights = complex_values(table, "", scale=scale, angles=angles)
    if weights is None:
        raise InputError(f"{table.labels()} names no weights. {_SET_COLUMNS}")
    terminated = table.find("terminated")
    if terminated is not None:
        weights = weights * (table.quantities(terminated)[0] == 0)
    indices = [table.find(axis) for axis in "xyz"]
    axes = tuple(axis for axis, index in enumerate(indices) if index is not None)
    if not axes:
        return Rows(weights, names=names)
    coordinates, units = lengths(table, indices, units, default_units)
    return Rows(weights, coordinates[:, axes], axes, units, names)


def matched(rows: Rows, array: Array | None) -> Complexes:
    """Return one weight per element of the array, or the file's own order without one."""
    if rows.positions is not None and len(rows.axes) == 3:
        _, first = np.unique(rows.positions, axis=0, return_index=True)
        for repeat in np.setdiff1d(np.arange(len(rows.weights)), first)[:1]:
            raise InputError(f"row {repeat + 1} repeats an earlier row's position. Remove one.")
    if array is None:
        return rows.weights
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
        return rows.weights
    for missing in np.setdiff1d(live, elements)[:1]:
        raise InputError(f"element {missing} (counting from 0) has no row. Add it.")
    weights = np.zeros(len(array), dtype=complex)
    weights[elements] = rows.weights
    return weights


def _bounded(name: str, values: Numbers) -> Numbers:
    with np.errstate(all="ignore"):
        values = finite_array(name, values, complex_ok=True)
        require(np.abs(values).max() <= cells.LARGEST, f"{name} are too large. Scale them.")
    return values


def _check_source_units(table: Table, scale: Scale | None) -> None:
    """Refuse bare magnitudes in an Edit Sources file, where they may be watts or volts."""
    labels = [column.label.lower() for column in table.header or ()]
    if labels[:3] == ["source", "magnitude", "phase"] and scale is None:
        require(
            any(table.quantities(1)[1]),
            "Magnitude may be watts (a modal design) or volts (a terminal one). "
            "Set scale = 'power' or 'amplitude'.",
        )


def _written_complex(table: Table) -> Complexes | None:
    """Return a weight column that holds numbers such as 1+2j."""
    index = table.find("weight")
    if index is None:
        return None
    values = [cells.complex_number(cell, table.decimal) for cell in table.text(index)]
    if all(value is None for value in values):
        return None
    for row, cell in enumerate(table.text(index)):
        if values[row] is None:
            real = cells.quantity(cell, table.decimal)
            if real is None or real[1] is not None:
                raise table.fault(row, index, "is not a number. Write one there")
            values[row] = real[0]
    return _bounded("the weights", np.array(values))


def _by_position(rows: Rows, array: Array) -> Ints | None:
    if rows.positions is None:
        return None
    factor = 1.0
    if rows.units != "wavelengths":
        if array.wavelength is None:
            raise InputError(
                f"the file's positions are in {rows.units} but the array has no frequency. "
                "Give it one, in Hz."
            )
        factor = METRES[rows.units] / array.wavelength
    own = array.positions[:, rows.axes]
    require(
        len(np.unique(own, axis=0)) == len(own),
        "the file's coordinates do not tell the elements apart. Give x, y and z columns, "
        "or set columns with '-' for them to take the rows in order.",
    )
    distances, found = KDTree(own).query(np.clip(rows.positions * factor, -1e30, 1e30))
    elements = np.asarray(found, dtype=np.intp)
    for row in np.flatnonzero(np.asarray(distances) > _SAME_PLACE)[:1]:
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
            f"{cells.shown(name)} is listed twice, or is not an element of the array. Mend it.",
        )
        seen.add(element)
    return np.array(found, dtype=np.intp)
