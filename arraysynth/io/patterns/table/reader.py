"""A table of θ, φ and the field, which also covers HFSS's and CST's reports, long or wide."""

import re
from dataclasses import replace

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, Ints
from arraysynth.core.errors import InputError, require
from arraysynth.io.options import ReadOptions
from arraysynth.io.patterns.samples import (
    MOST_ROWS,
    Samples,
    circular_basis,
    gridded,
    stacked,
    to_spherical,
)
from arraysynth.io.patterns.table.columns import VOCABULARY
from arraysynth.io.patterns.table.components import SECOND_GAIN, SET_COLUMNS, Field, read_field
from arraysynth.io.patterns.table.wide import in_long_form
from arraysynth.io.tables.cells import HERTZ
from arraysynth.io.tables.layout import read_table
from arraysynth.io.tables.quantities import DEGREES, degrees, in_units, passes_a_turn
from arraysynth.io.tables.selection import advising_filter, selected
from arraysynth.io.tables.table import Column, Table
from arraysynth.io.tables.unused import interpret

# A frequency with no unit that is lower than this may as well be in kHz, MHz or GHz.
_SURELY_HERTZ = 1e6
_VARIABLE = re.compile(r"\$?\w+ ?\[\w*\]")
# The two halves of a cut are taken to be the same if they agree to this share.
_SAME_HALVES = 0.01


def read_pattern_table(text: str, options: ReadOptions) -> Samples:
    """Return the file's one pattern."""
    most_rows = MOST_ROWS // 4
    table = in_long_form(read_table(text, VOCABULARY, options, most_rows), most_rows)
    pattern = interpret(_with_checked_roles(selected(table)), VOCABULARY, _pattern)
    return replace(pattern, notes=tuple(table.notes))


def _with_checked_roles(table: Table) -> Table:
    """Return the table with the roles that only the other columns can decide."""
    if table.header is None:
        return table
    header = list(table.header)
    if phase := _phi_as_phase(table):
        header[phase.index] = replace(phase.heading, role="phase")
    totals = sorted((c for c in table.columns if c.role == "gain"), key=lambda c: c.inferred)
    for column in totals[1:]:
        # Such as directivity beside gain. The first is used, and the other named if it differs.
        header[column.index] = replace(column.heading, role=SECOND_GAIN)
    if totals and totals[0].heading.unit in ("", "linear"):
        # Beside CST's Abs(Dir.), an Abs(Theta) with no unit is a ratio of powers too.
        for index, each in enumerate(header):
            if each.inferred and each.unit == "linear" and each.role.endswith("_magnitude"):
                header[index] = replace(each, role=each.role.replace("magnitude", "gain"))
    return replace(table, header=tuple(header))


def _phi_as_phase(table: Table) -> Column | None:
    """Return the last φ column if it is a phase, for which φ is the usual letter too."""
    phis = [column for column in table.columns if column.role == "phi"]
    if not phis or any(column.role.endswith(("phase", "imag")) for column in table.columns):
        return None
    last = phis[-1]
    if len(phis) > 1:
        return last if last.cells != phis[0].cells else None
    keys = [column.cells for column in table.columns if column.role in ("theta", "frequency")]
    is_cut = len(set(zip(*keys, strict=True))) == len(table.rows)
    before = table.columns[: last.index]
    follows_level = any(column.role.endswith(("magnitude", "gain", "power")) for column in before)
    return last if is_cut and follows_level and len(set(last.cells)) > 2 else None


def _pattern(table: Table) -> Samples:
    polar, around, listed = map(table.find, ("theta", "phi", "frequency"))
    if polar is None:
        raise InputError(f"the table has {table.labels()}, with no theta. {SET_COLUMNS}")
    theta, phi = _angles(polar, around) if around else (*_angles(polar), np.zeros(len(table.rows)))
    frequencies = np.zeros(len(theta)) if listed is None else _hertz(listed)
    distinct, layers = np.unique(frequencies, return_inverse=True)
    field = read_field(table, layers)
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
    if field.basis != "circular":
        return to_spherical(phi, field.values, field.basis) if field.basis else field.values
    # One frequency tells the basis, as the field at the pole differs from one to the next.
    lowest = layers == 0
    basis = circular_basis(theta[lowest], phi[lowest], field.values[lowest])
    if basis is None:
        table.notes.append(
            "the circular components were taken to be built on θ̂ and φ̂, not on Ludwig 3, as the "
            "field at θ = 0 does not settle it. Export linear components to be sure."
        )
    return to_spherical(phi, field.values, basis or "circular")


def _accept_variables(table: Table) -> None:
    """Count as used each design variable, such as "$h [mm]", that has a single value."""
    for column in table.columns:
        is_variable = column.heading.settings or _VARIABLE.fullmatch(column.label)
        if not column.role and is_variable and column.is_constant:
            column.is_used = True


def _angles(*columns: Column) -> list[Floats]:
    # Either angle past 2π shows that both are degrees, whatever the phases are in.
    if passes_a_turn(columns) or columns[0].table.options.angles == "deg":
        return [in_units(column, DEGREES, "deg") for column in columns]
    found = [degrees(column, wrapped=True) for column in columns]
    # Printed radians miss the poles and the seam by their rounding.
    return [np.where(np.abs(a - a.round()) < 0.005, a.round(), a) for a in found]


def _hertz(column: Column) -> Floats:
    is_hertz = column.read().values.min() >= _SURELY_HERTZ
    return in_units(column, HERTZ, "hz" if is_hertz else None)
