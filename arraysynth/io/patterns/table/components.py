"""A pattern table's field: two components in any basis, or one scalar."""

from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, Ints
from arraysynth.core.errors import InputError, require
from arraysynth.io.patterns.samples import Basis
from arraysynth.io.tables.levels import (
    LEVELS,
    accept_levels,
    accept_repeats,
    amplitudes,
    complex_values,
    level_column,
    polar,
)
from arraysynth.io.tables.quantities import degrees
from arraysynth.io.tables.table import Column, Table

SET_COLUMNS = "Set columns to name each column, such as ['theta', 'phi', 'gain_db', 'phase_deg']."
SECOND_GAIN = "second gain"
"""The role of any total gain or directivity after the first."""

_PAIRS: dict[Basis, tuple[str, str]] = {
    "spherical": ("etheta_", "ephi_"),
    "ludwig": ("l3x_", "l3y_"),
    "copolar": ("co_", "cross_"),
    "circular": ("rhcp_", "lhcp_"),
}
_PREFIXES = [prefix for pair in _PAIRS.values() for prefix in pair]


@dataclass(frozen=True)
class Field:
    """`values` has shape (n, 2) in a `basis`, or (n,) without one."""

    values: Complexes
    basis: Basis | None = None


def read_field(table: Table, layers: Ints) -> Field:
    """Return the fullest field that the columns give. `layers` numbers each row's frequency."""
    for basis, pair in _PAIRS.items():
        if not all(_is_complete(table, prefix) for prefix in pair):
            continue
        parts = [complex_values(table, prefix, wrapped=True) for prefix in pair]
        values = np.column_stack([part for part in parts if part is not None])
        for prefix, part in zip(pair, values.T, strict=True):
            accept_repeats(table, prefix, part, layers)
        _accept_totals(table, np.linalg.norm(values, axis=1), layers)
        # Two components fix those of every other basis.
        others = tuple(prefix for prefix in _PREFIXES if prefix not in pair)
        for column in table.columns:
            column.is_used |= column.role.startswith(others)
        return Field(values, basis)
    return Field(_scalar(table, layers))


def _has_level(table: Table, prefix: str) -> bool:
    return table.has(prefix + "real") or level_column(table, prefix) is not None


def _is_complete(table: Table, prefix: str) -> bool:
    """Whether a component's columns give its phase too, or its listed labels vouch for it."""
    own = [c for c in table.columns if c.role.startswith(prefix)]
    level = level_column(table, prefix)
    if any(not column.inferred for column in own) and prefix in _PAIRS["spherical"]:
        return True
    if level is None:
        return table.has(prefix + "real") and table.has(prefix + "imag")
    is_complex = any(cell.lower().endswith(("i", "j", "j)")) for cell in level.cells)
    has_phase = table.has(prefix + "phase", prefix + "imag")
    return has_phase or (is_complex and level.numbers() is None)


def _scalar(table: Table, layers: Ints) -> Complexes:
    """Return the total, or else that of two components, or else the one component there is."""
    levelled = [prefix for prefix in _PREFIXES if _has_level(table, prefix)]
    levels = {prefix: column for prefix in _PREFIXES if (column := level_column(table, prefix))}
    pairs = [[levels[a], levels[b]] for a, b in _PAIRS.values() if a in levels and b in levels]
    source = ""
    if not _has_level(table, "") and pairs:
        sizes = np.hypot(*map(amplitudes, pairs[0]))
        values: Complexes | None = sizes.astype(complex)
    else:
        if not _has_level(table, "") and levelled:
            source = levelled[0]
            require(source != "cross_", "only the cross-polar field is given. Add the co-polar.")
        values = complex_values(table, source, wrapped=True)
    if values is None:
        raise InputError(f"{table.labels()} names no field. {SET_COLUMNS}")
    has_phase = any(c.is_used and c.role.endswith(("phase", "imag")) for c in table.columns)
    phase = None if has_phase or values.imag.any() else _sole_phase(table, source)
    if phase is not None:
        values = polar(values.real, degrees(phase, wrapped=True))
    accept_repeats(table, source, values, layers)
    _accept_totals(table, np.abs(values), layers)
    # Components' levels say nothing new if they add up to the total, or if one is all of it.
    for columns in [*pairs, *([column] for column in levels.values())]:
        accept_levels(columns, np.abs(values), layers)
    return values


def _sole_phase(table: Table, source: str) -> Column | None:
    """Return the phase column for a level that has none of its own, if one is the clear choice."""
    for role in ["phase"] if source else ["phase", "co_phase"]:
        if column := table.find(role):
            return column
    phased = [prefix for prefix in _PREFIXES if table.has(prefix + "phase")]
    if source or len(phased) != 1 or phased == ["cross_"]:
        return None
    return table.find(phased[0] + "phase")


def _accept_totals(table: Table, sizes: Floats, layers: Ints) -> None:
    """Count as used any other total that has the same shape, as directivity has beside gain."""
    for column in table.columns:
        if column.role in (*LEVELS, SECOND_GAIN):
            accept_levels([column], sizes, layers)
