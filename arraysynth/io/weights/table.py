"""The weights in a table, an HFSS Edit Sources file or an HFSS custom array."""

from dataclasses import replace

import numpy as np

from arraysynth.core.arrays import Complexes
from arraysynth.core.errors import InputError, require
from arraysynth.geometry.array import Array
from arraysynth.geometry.layouts import Units
from arraysynth.io.tables.flags import dead_rows
from arraysynth.io.tables.labels import Heading, squashed, words_of
from arraysynth.io.tables.levels import accept_repeats, complex_values
from arraysynth.io.tables.selection import advising_filter, selected
from arraysynth.io.tables.table import Table, counts_up
from arraysynth.io.tables.unused import interpret
from arraysynth.io.weights.beam_rows import check_one_beam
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


def read_weights(table: Table, array: Array | None) -> Rows:
    """Return one weight per element of the array, or without one the file's own rows."""

    def read(trial: Table) -> Rows:
        rows = _rows(trial)
        with advising_filter(trial):
            ordered = matched(rows, array)
        if is_taken_in_order(rows, array):
            _note_order(trial)
        return ordered

    chosen = selected(table)
    check_one_beam(chosen)
    return interpret(_with_checked_roles(chosen), VOCABULARY, read)


def _with_checked_roles(table: Table) -> Table:
    """Return the table without the inferred roles that its other columns or its values belie."""
    if table.header is None:
        return table
    header = list(table.header)
    words = [set(words_of(heading.label, ())) for heading in header]
    for column, own in zip(table.columns, words, strict=True):
        if not column.inferred:
            continue
        # Beside θ or a radius, φ is a direction and not a phase.
        if own & {"phi", "φ", "ϕ"} and _PLACES & set().union(*words):
            header[column.index] = Heading(column.label)
        may_be_index = column.role == "x" and not (column.heading.unit or "x" in own)
        if may_be_index and counts_up(column.numbers()):
            header[column.index] = Heading(column.label, "index")
    return replace(table, header=tuple(header))


def _rows(table: Table) -> Rows:
    default_units: Units | None = "wavelengths"
    if table.header is None:
        roles, options = ["weight"], table.options
        if table.counted and len(table.columns) == 5:
            # An HFSS custom array: bare numbers are model units, volts and radians.
            roles, default_units = ["x", "y", "z", "magnitude", "phase"], None
            scale, angles = options.scale or "amplitude", options.angles or "rad"
            options = replace(options, scale=scale, angles=angles)
        require(
            len(table.columns) == len(roles),
            f"the file has {table.labels()}, so their meaning is open. {_SET_COLUMNS}",
        )
        table = replace(table, header=tuple(Heading(role, role) for role in roles), options=options)
    return Rows.in_table(table, _weights(table), default_units)


def _weights(table: Table) -> Complexes:
    _check_source_units(table)
    weights = complex_values(table)
    if weights is None:
        raise InputError(f"{table.labels()} names no weights. {_SET_COLUMNS}")
    accept_repeats(table, "", weights)
    for column in table.columns:
        is_code = column.label in _CODES and table.has("imag")
        is_condition = not column.role and _CONDITIONS.intersection(words_of(column.label, ()))
        if is_code or (is_condition and column.is_constant):
            column.is_used = True
    if terminated := table.find("terminated"):
        weights = weights * (terminated.read().values == 0)
    weights[dead_rows(table)] = 0
    return weights


def _note_order(table: Table) -> None:
    """Warn if the rows are numbered like elements, but are not in the order of their numbers."""
    for column in table.columns:
        numbers = column.numbers() if squashed(column.label) in _ELEMENT_NUMBERS else None
        if numbers is not None and counts_up(np.sort(numbers)) and not counts_up(numbers):
            table.notes.append(
                f"the rows were taken in the file's order, though the column {column.label!r} "
                "numbers them in another. Sort them, or set columns with '-' for it."
            )


def _check_source_units(table: Table) -> None:
    """Refuse bare magnitudes in an Edit Sources file, where they may be watts or volts."""
    labels = [column.label.lower() for column in table.columns]
    if labels[:3] == ["source", "magnitude", "phase"] and table.options.scale is None:
        require(
            any(table.columns[1].read().units),
            "Magnitude may be watts (a modal design) or volts (a terminal one). "
            "Set scale = 'power' or 'amplitude'.",
        )
