"""Columns of a table as lengths, angles and complex values, with no unit guessed."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from scipy.special import cosdg, sindg

from arraysynth.core.arrays import Complexes, Floats
from arraysynth.core.errors import InputError, require
from arraysynth.geometry.layouts import METRES, Units
from arraysynth.io.tables.table import Table

Scale = Literal["db", "amplitude", "power"]
Angles = Literal["deg", "rad"]

TURN = 2 * np.pi + 0.02
"""The greatest angle that may be a rounded turn in radians."""

_LARGEST_DB = 600.0
_LEVEL_UNITS: dict[str, tuple[Scale, float]] = {
    "db": ("db", 1.0),
    "v": ("amplitude", 1.0),
    "mv": ("amplitude", 1e-3),
    "w": ("power", 1.0),
    "mw": ("power", 1e-3),
}


def axis_labels(axis: str) -> str:
    """Return the labels that people give a coordinate."""
    words = "pos", "position", "coord", "coordinate", "loc", "location"
    return " ".join(f"{axis}{word} {word}{axis}" for word in words)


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


def complex_values(
    table: Table,
    prefix: str,
    *,
    scale: Scale | None,
    angles: Angles | None,
    wrapped: bool = False,
) -> Complexes | None:
    """Return the values in the columns whose roles begin with `prefix`, if there are any.

    The roles are real and imag; or magnitude, weight, power or gain, and phase.
    """
    real, imag, phase, *levels = (
        table.find(prefix + role)
        for role in ("real", "imag", "phase", "magnitude", "weight", "power", "gain")
    )
    level = next((index for index in levels if index is not None), None)
    if real is not None and (imag is not None or level is None):
        require(
            imag is not None or phase is None,
            "there are real and phase columns. Give real and imag, or magnitude and phase.",
        )
        require(
            scale in (None, "amplitude"),
            f"scale = {scale!r} does not apply to real and imaginary parts. Remove it.",
        )
        parts = [
            0 if index is None else in_units(table, index, {"v": 1.0, "mv": 1e-3}, "v")
            for index in (real, imag)
        ]
        return np.asarray(parts[0] + 1j * parts[1], dtype=complex)
    require(imag is None, "there is an imag column but no real one. Add it, or set columns.")
    if level is None and phase is None:
        return None
    size = np.ones(len(table.rows)) if level is None else amplitudes(table, level, scale)
    turn = np.zeros(1) if phase is None else degrees(table, phase, angles, wrapped=wrapped)
    return polar(size, turn)


def polar(size: Floats, phase: Floats) -> Complexes:
    """Return the complex values of magnitudes and phases in degrees."""
    return np.asarray(size * (cosdg(phase % 360) + 1j * sindg(phase % 360)), dtype=complex)


def amplitudes(table: Table, index: int, scale: Scale | None) -> Floats:
    """Return a column of levels as field amplitudes."""
    values, units = table.quantities(index)
    column = table.column(index)
    is_power = (column.role or "").endswith(("power", "gain"))
    linear: Scale = scale or ("power" if is_power else "amplitude")
    meanings = {"": (linear, 1.0), "linear": (linear, 1.0)} | _LEVEL_UNITS
    for row, unit in enumerate(units):
        if unit is not None and unit not in meanings:
            raise table.fault(row, index, f"is in {unit[:20]!r}. Give dB, V, W or no unit")
    stated = {meanings[unit][0] for unit in units if unit is not None}
    label = column.label[:40] or "the column"
    require(len(stated) < 2, f"{label} mixes {' and '.join(sorted(stated))}. Give one of them.")
    meaning = stated.pop() if stated else scale or _evident_scale(label, column.role, values)
    require(
        scale in (None, meaning),
        f"scale = {scale!r} but the unit of {label} says {meaning!r}. Remove scale.",
    )
    values = values * [1.0 if unit is None else meanings[unit][1] for unit in units]
    if meaning == "amplitude":
        return values
    if meaning == "power":
        if values.min() < 0:
            raise table.fault(int(values.argmin()), index, "is a negative power. Check scale")
        return np.sqrt(values)
    if values.max() > _LARGEST_DB:
        raise table.fault(int(values.argmax()), index, "is too large for dB. Check scale")
    return 10 ** (values / 20)


def _evident_scale(label: str, role: str | None, values: Floats) -> Scale:
    """Return the scale of a column with no unit, if its name and values leave no doubt."""
    if role == "weight":
        # Signed weights are ordinary, but not ones that are never positive.
        evident = values.max() > 0
    else:
        evident = (role or "").endswith("magnitude") and values.min() >= 0 and values.any()
    require(evident, f"{label} may be in dB or linear. Set scale = 'db', 'amplitude' or 'power'.")
    return "amplitude"
