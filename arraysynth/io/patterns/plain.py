"""A table of θ, φ and the field, which also covers HFSS's and CST's reports, long or wide."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, Ints
from arraysynth.core.errors import InputError, require
from arraysynth.io.patterns.columns import VOCABULARY
from arraysynth.io.patterns.components import SECOND_GAIN, SET_COLUMNS, Field, read_field
from arraysynth.io.patterns.samples import (
    MOST_ROWS,
    Samples,
    from_circular,
    from_ludwig,
    gridded,
    hands_on_ludwig,
    stacked,
)
from arraysynth.io.patterns.wide import lengthened
from arraysynth.io.tables.cells import Decimal
from arraysynth.io.tables.layout import read_table
from arraysynth.io.tables.levels import Scale
from arraysynth.io.tables.quantities import TURN, Angles, degrees, in_units
from arraysynth.io.tables.selection import Where, advising_filter, selected
from arraysynth.io.tables.table import Table
from arraysynth.io.tables.unused import interpret

_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
# A frequency with no unit that is lower than this may as well be in kHz, MHz or GHz.
_SURELY_HERTZ = 1e6
_VARIABLE = re.compile(r"\$?\w+ ?\[\w*\]")
# The two halves of a cut are taken to be the same if they agree to this share.
_SAME_HALVES = 0.01


def read(
    text: str,
    *,
    columns: Sequence[str] | None = None,
    scale: Scale | None = None,
    angles: Angles | None = None,
    decimal: Decimal | None = None,
    where: Where | None = None,
) -> list[Samples]:
    """Return the file's one pattern."""
    most_rows = MOST_ROWS // 4
    table = read_table(
        text,
        VOCABULARY,
        most_rows=most_rows,
        columns=columns,
        decimal=decimal,
        filtered=where or (),
    )
    table = _settled(selected(lengthened(table, most_rows), where))
    result = interpret(table, VOCABULARY, lambda trial: _pattern(trial, scale, angles))
    return [replace(result.value, notes=tuple(result.notes))]


def _settled(table: Table) -> Table:
    """Return the table with the roles that only the other columns can decide."""
    if table.header is None:
        return table
    header = list(table.header)
    roles = [column.role or "" for column in header]
    phis = [index for index, role in enumerate(roles) if role == "phi"]
    if phis and not any(role.endswith(("phase", "imag")) for role in roles):
        # φ is also the usual letter for a phase.
        last, levels = (
            phis[-1],
            [i for i, r in enumerate(roles) if r.endswith(("magnitude", "gain", "power"))],
        )
        if len(phis) > 1:
            is_phase = table.text(last) != table.text(phis[0])
        else:
            keys = [table.text(i) for i, role in enumerate(roles) if role in ("theta", "frequency")]
            is_cut = len(set(zip(*keys, strict=True))) == len(table.rows)
            is_phase = (
                is_cut and len(set(table.text(last))) > 2 and min(levels, default=last) < last
            )
        if is_phase:
            header[last] = replace(header[last], role="phase")
    totals = [index for index, role in enumerate(roles) if role == "gain"]
    totals.sort(key=lambda index: header[index].inferred)
    for index in totals[1:]:
        # Such as directivity beside gain. The first is used, and the other named if it differs.
        header[index] = replace(header[index], role=SECOND_GAIN)
    if totals and header[totals[0]].unit in ("", "linear"):
        # Beside CST's Abs(Dir.), an Abs(Theta) with no unit is a ratio of powers too.
        for index, column in enumerate(header):
            if column.inferred and column.unit == "linear" and roles[index].endswith("_magnitude"):
                header[index] = replace(column, role=roles[index].replace("magnitude", "gain"))
    return replace(table, header=tuple(header))


def _pattern(table: Table, scale: Scale | None, angles: Angles | None) -> Samples:
    polar, around, listed = map(table.find, ("theta", "phi", "frequency"))
    if polar is None:
        raise InputError(f"the table has {table.labels()}, with no theta. {SET_COLUMNS}")
    theta, phi = _directions(table, polar, around, angles)
    frequencies = np.zeros(len(theta)) if listed is None else _hertz(table, listed)
    distinct, layers = np.unique(frequencies, return_inverse=True)
    field = read_field(table, scale, angles, layers)
    _accept_variables(table)
    if around is None and theta.min() >= 0 and not _has_two_sides(theta, field.values, layers):
        require(
            field.basis not in ("spherical", "circular"),
            "these two components depend on φ, so they need a phi column. Add it.",
        )
        phi = np.repeat([0.0, 90.0, 180.0, 270.0], len(theta))
        theta, layers = np.tile(theta, 4), np.tile(layers, 4)
        field = replace(field, values=np.concatenate([field.values] * 4))
    values = _spherical(table, theta, phi, field, layers)
    order = np.argsort(layers, kind="stable")
    each = np.split(order, np.flatnonzero(np.diff(layers[order])) + 1)
    with advising_filter(table):
        grids = [gridded(theta[rows], phi[rows], values[rows]) for rows in each]
    pattern = grids[0] if listed is None else stacked(grids, distinct.tolist())
    return replace(pattern, is_copolar=field.basis == "copolar")


def _has_two_sides(theta: Floats, values: Complexes, layers: Ints) -> bool:
    """Whether θ goes on past 180° with values that do not mirror those before it."""
    rows = {
        (layer, round(angle, 6)): row
        for row, (layer, angle) in enumerate(zip(layers, theta, strict=True))
    }
    for (layer, angle), row in rows.items():
        if angle > 180:
            mirror = rows.get((layer, round(360 - angle, 6)))
            if mirror is None or not np.allclose(values[row], values[mirror], _SAME_HALVES, 0):
                return True
    return False


def _spherical(table: Table, theta: Floats, phi: Floats, field: Field, layers: Ints) -> Complexes:
    """Return a scalar field as it is, and any other as Eθ and Eφ."""
    if field.basis in (None, "spherical"):
        return field.values
    first, second = field.values.T
    if field.basis == "ludwig":
        return from_ludwig(phi, first, second)
    if field.basis == "copolar":
        return from_ludwig(phi, second, first)
    # One frequency tells the basis, as the field at the pole differs from one to the next.
    linear = from_circular(first, second)
    lowest = layers == 0
    on_ludwig = hands_on_ludwig(theta[lowest], phi[lowest], first[lowest], second[lowest])
    if on_ludwig is None:
        table.notes.append(
            "the circular components were taken to be built on θ̂ and φ̂, not on Ludwig 3, as the "
            "field at θ = 0 does not settle it. Export linear components to be sure."
        )
    return from_ludwig(phi, *linear) if on_ludwig else np.column_stack(linear)


def _accept_variables(table: Table) -> None:
    """Count as used each design variable, such as "$h [mm]", that has a single value."""
    for index, column in enumerate(table.header or ()):
        is_variable = column.settings or _VARIABLE.fullmatch(column.label)
        if column.role is None and is_variable and len(set(table.text(index))) == 1:
            table.used.add(index)


def _directions(
    table: Table, polar: int, around: int | None, angles: Angles | None
) -> tuple[Floats, Floats]:
    indices = [index for index in (polar, around) if index is not None]
    # Either angle past 2π shows that both are degrees, whatever the phases are in.
    if any(np.abs(table.quantities(index)[0]).max() > TURN for index in indices):
        angles = "deg"
    found = [degrees(table, index, angles, wrapped=True) for index in indices]
    if angles != "deg":
        # Printed radians miss the poles and the seam by their rounding.
        found = [np.where(np.abs(a - a.round()) < 0.005, a.round(), a) for a in found]
    return found[0], found[1] if around is not None else np.zeros(len(table.rows))


def _hertz(table: Table, index: int) -> Floats:
    is_hertz = table.quantities(index)[0].min() >= _SURELY_HERTZ
    return in_units(table, index, _HERTZ, "hz" if is_hertz else None)
