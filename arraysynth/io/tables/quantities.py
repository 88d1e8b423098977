"""Columns of a table as lengths and angles, with no unit guessed."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, get_args

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.core.errors import InputError, require
from arraysynth.geometry.layouts import METRES, Units
from arraysynth.io.tables.table import Column, Table

DEGREES = {"deg": 1.0, "rad": 180 / np.pi}
TURN = 2 * np.pi + 0.02
"""The greatest angle that may be a rounded turn in radians."""


class Lengths(NamedTuple):
    """`values` has shape (n, 3), and is in `units`."""

    values: Floats
    units: Units


def in_units(column: Column, factors: Mapping[str, float], default: str | None) -> Floats:
    """Return a column times its unit's factor. `default` is the unit where none is written."""
    values, units = column.read()
    for row, unit in enumerate(units):
        if (unit or default) not in factors:
            found = f"is in {unit[:20]!r}" if unit else "has no unit"
            raise column.fault(row, f"{found}. Write one of {', '.join(factors)} in the header")
    return values * [factors[unit or default or ""] for unit in units]


def lengths(table: Table, axes: Sequence[Column | None], default: Units | None) -> Lengths:
    """Return the x, y and z columns in one unit, with 0 for one that is absent."""
    units = table.options.units
    written = {unit for column in axes if column for unit in column.read().units if unit}
    known: tuple[Units, ...] = get_args(Units)
    for unit in sorted(written.difference(known)):
        raise InputError(
            f"the positions are in {unit[:20]!r}. Convert them to one of {', '.join(known)}."
        )
    stated = [unit for unit in known if unit in written]
    if len(stated) == 1 and units not in (None, stated[0]):
        raise InputError(
            f"units = {units!r} but the file says {stated[0]!r}. Remove units, or mend the file."
        )
    common = units or (stated[0] if stated else default)
    if common is None:
        raise InputError(
            "the file does not say what unit its positions are in. "
            f"Set units to one of {', '.join(map(repr, known))}."
        )
    factors = {"wavelengths": 1.0}
    if common != "wavelengths":
        factors = {unit: metres / METRES[common] for unit, metres in METRES.items()}
    bare = common if units or len(stated) < 2 else None
    result = np.zeros((len(table.rows), 3))
    for axis, column in enumerate(axes):
        if column:
            result[:, axis] = in_units(column, factors, bare)
    return Lengths(result, common)


def degrees(column: Column, *, wrapped: bool) -> Floats:
    """Return a column of angles in degrees.

    With no unit, angles past 2π prove degrees if they are known to be `wrapped` or are whole.
    """
    values, units = column.read()
    bare, angles = values[[not unit for unit in units]], column.table.options.angles
    if angles is None and bare.any():
        require(
            np.abs(bare).max() > TURN and (wrapped or (bare == np.rint(bare)).all()),
            f"{column.label[:40]} may be in degrees or radians. Set angles = 'deg' or 'rad'.",
        )
    return in_units(column, DEGREES, angles or "deg")


def passes_a_turn(columns: Sequence[Column]) -> bool:
    """Whether any angle is past 2π."""
    return any(np.abs(column.read().values).max() > TURN for column in columns)


def angle_columns(columns: Sequence[Column], *, wrapped: bool = True) -> list[Floats]:
    """Return angles that share a unit, such as θ and φ, in degrees.

    If they are `wrapped`, any one past 2π proves that all are degrees.
    """
    if wrapped and columns[0].table.options.angles is None and passes_a_turn(columns):
        return [in_units(column, DEGREES, "deg") for column in columns]
    return [degrees(column, wrapped=wrapped) for column in columns]
