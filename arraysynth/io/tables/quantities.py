"""Columns of a table as lengths and angles, with no unit guessed."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.core.errors import InputError, require
from arraysynth.geometry.layouts import METRES, Units
from arraysynth.io.tables.table import Table

Angles = Literal["deg", "rad"]

TURN = 2 * np.pi + 0.02
"""The greatest angle that may be a rounded turn in radians."""


def in_units(table: Table, index: int, factors: Mapping[str, float], default: str | None) -> Floats:
    """Return a column times its unit's factor. `default` is the unit where none is written."""
    values, units = table.quantities(index)
    for row, unit in enumerate(units):
        if (unit or default) not in factors:
            found = f"is in {unit[:20]!r}" if unit else "has no unit"
            raise table.fault(
                row, index, f"{found}. Write one of {', '.join(factors)} in the header"
            )
    return values * [factors[unit or default or ""] for unit in units]


def lengths(
    table: Table, indices: list[int | None], units: Units | None, default: Units | None
) -> tuple[Floats, Units]:
    """Return the x, y and z columns, shape (n, 3) with 0 for one that is absent, and their unit."""
    given = [index for index in indices if index is not None]
    written = {unit for index in given for unit in table.quantities(index)[1] if unit}
    known: tuple[Units, ...] = ("wavelengths", "m", "cm", "mm", "in", "ft")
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
    for axis, index in enumerate(indices):
        if index is not None:
            result[:, axis] = in_units(table, index, factors, bare)
    return result, common


def degrees(table: Table, index: int, angles: Angles | None, *, wrapped: bool) -> Floats:
    """Return a column of angles in degrees.

    With no unit, angles past 2π prove degrees if they are known to be `wrapped` or are whole.
    """
    values, units = table.quantities(index)
    bare = values[[not unit for unit in units]]
    label = table.column(index).label[:40]
    if angles is None and bare.any():
        require(
            np.abs(bare).max() > TURN and (wrapped or (bare == np.rint(bare)).all()),
            f"{label} may be in degrees or radians. Set angles = 'deg' or 'rad'.",
        )
    return in_units(table, index, {"deg": 1.0, "rad": 180 / np.pi}, angles or "deg")


def angle_columns(
    table: Table, indices: list[int], angles: Angles | None, *, wrapped: bool = True
) -> list[Floats]:
    """Return angles that share a unit, such as θ and φ, in degrees.

    If they are `wrapped`, any one past 2π proves that all are degrees.
    """
    largest = max(np.abs(table.quantities(index)[0]).max() for index in indices)
    if angles is None and wrapped and largest > TURN:
        angles = "deg"
    return [degrees(table, index, angles, wrapped=wrapped) for index in indices]
