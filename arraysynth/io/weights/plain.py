"""The weights in a table, an HFSS Edit Sources file or an HFSS custom array."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Complexes
from arraysynth.core.errors import InputError, require
from arraysynth.geometry.array import Array
from arraysynth.geometry.layouts import Units
from arraysynth.io.tables.cells import Decimal
from arraysynth.io.tables.flags import dead_rows
from arraysynth.io.tables.labels import Column, squashed, words_of
from arraysynth.io.tables.layout import read_table
from arraysynth.io.tables.levels import Scale, accept_repeats, complex_values
from arraysynth.io.tables.quantities import Angles, lengths
from arraysynth.io.tables.selection import Where, advising_filter, selected
from arraysynth.io.tables.table import Table
from arraysynth.io.tables.unused import Interpretation, interpret
from arraysynth.io.weights.columns import VOCABULARY
from arraysynth.io.weights.matching import Rows, is_taken_in_order, matched

_SET_COLUMNS = (
    "Set columns to name each column, such as ['real', 'imag'] or ['magnitude_db', 'phase_deg']."
)
# A design's hardware codes, which its real and imaginary parts already hold.
_CODES = ("phase_code", "attenuator_code")
# Columns that say what the whole set of weights is for, if they hold one value.
_CONDITIONS = {"frequency", "freq", "f", "beam", "scan", "steer", "steering", "state", "pol"}
_PLACES = {"theta", "θ", "r", "rho", "radius"}
_ELEMENT_NUMBERS = ("index", "idx", "n", "no", "number", "element", "elementno", "elementnumber")


def read_weights(
    text: str,
    array: Array | None,
    *,
    columns: Sequence[str] | None,
    units: Units | None,
    scale: Scale | None,
    angles: Angles | None,
    decimal: Decimal | None,
    where: Where | None,
) -> Interpretation[Complexes]:
    """Return one weight per element of the array, or the file's own order without one."""
    table = read_table(
        text,
        VOCABULARY,
        most_rows=limits.ELEMENTS,
        columns=columns,
        decimal=decimal,
        filtered=where or (),
    )

    def read(trial: Table) -> Complexes:
        rows = _rows(trial, units, scale, angles)
        with advising_filter(trial):
            weights = matched(rows, array)
        if is_taken_in_order(rows, array):
            _note_order(trial)
        return weights

    return interpret(_settled(selected(table, where)), VOCABULARY, read)


def _settled(table: Table) -> Table:
    """Return the table without the inferred roles that its other columns or its values belie."""
    if table.header is None:
        return table
    header = list(table.header)
    words = [set(words_of(column.label, ())) for column in header]
    for index, column in enumerate(table.header):
        # Beside θ or a radius, φ is a direction and not a phase.
        if column.inferred and words[index] & {"phi", "φ", "ϕ"} and _PLACES & set().union(*words):
            header[index] = Column(column.label)
        if column.inferred and column.role == "x" and not (column.unit or "x" in words[index]):
            places = table.numbers(index)
            if places is not None and places[0] in (0, 1) and (np.diff(places) == 1).all():
                header[index] = Column(column.label, "index")
    return replace(table, header=tuple(header))


def _rows(table: Table, units: Units | None, scale: Scale | None, angles: Angles | None) -> Rows:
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
        table = replace(table, header=tuple(Column(role, role) for role in roles))
    weights = _weights(table, scale, angles)
    name = table.find("name")
    names = None if name is None else table.text(name)
    indices = [table.find(axis) for axis in "xyz"]
    axes = tuple(axis for axis, index in enumerate(indices) if index is not None)
    if not axes:
        return Rows(weights, names=names)
    coordinates, units = lengths(table, indices, units, default_units)
    return Rows(weights, coordinates[:, axes], axes, units, names)


def _weights(table: Table, scale: Scale | None, angles: Angles | None) -> Complexes:
    _check_source_units(table, scale)
    weights = complex_values(table, "", scale=scale, angles=angles)
    if weights is None:
        raise InputError(f"{table.labels()} names no weights. {_SET_COLUMNS}")
    accept_repeats(table, "", weights)
    for index, column in enumerate(table.header or ()):
        is_condition = _CONDITIONS.intersection(words_of(column.label, ()))
        if (column.label in _CODES and table.has("imag")) or (
            is_condition and column.role is None and len(set(table.text(index))) == 1
        ):
            table.used.add(index)
    terminated = table.find("terminated")
    if terminated is not None:
        weights = weights * (table.quantities(terminated)[0] == 0)
    weights[dead_rows(table)] = 0
    return weights


def _note_order(table: Table) -> None:
    """Warn if the rows are numbered like elements, but are not in the order of their numbers."""
    for index, column in enumerate(table.header or ()):
        numbers = table.numbers(index) if squashed(column.label) in _ELEMENT_NUMBERS else None
        if numbers is None or numbers.min() not in (0, 1):
            continue
        if (np.diff(np.sort(numbers)) == 1).all() and (np.diff(numbers) < 0).any():
            table.notes.append(
                f"the rows were taken in the file's order, though the column {column.label!r} "
                "numbers them in another. Sort them, or set columns with '-' for it."
            )


def _check_source_units(table: Table, scale: Scale | None) -> None:
    """Refuse bare magnitudes in an Edit Sources file, where they may be watts or volts."""
    labels = [column.label.lower() for column in table.header or ()]
    if labels[:3] == ["source", "magnitude", "phase"] and scale is None:
        require(
            any(table.quantities(1)[1]),
            "Magnitude may be watts (a modal design) or volts (a terminal one). "
            "Set scale = 'power' or 'amplitude'.",
        )
