"""A list of beams from a table: their directions, and any names."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Floats
from arraysynth.core.errors import located, require, warn
from arraysynth.core.kinds import FilePath
from arraysynth.geometry.coordinates import SINES, SYSTEMS, Coordinates
from arraysynth.io.options import Angles, Decimal, ReadOptions, Sheet, Where
from arraysynth.io.tables.labels import Heading, Vocabulary, by_word, neutral
from arraysynth.io.tables.layout import read_table
from arraysynth.io.tables.quantities import angle_columns
from arraysynth.io.tables.selection import selected
from arraysynth.io.tables.table import Column, Table
from arraysynth.io.tables.unused import interpret
from arraysynth.io.tables.workbook import read_table_text
from arraysynth.io.unsupported import naming_format

_ANGLES = by_word(azimuth="az azi azim", elevation="el elev", theta="θ", phi="φ ϕ", u="", v="")
_NAMES = by_word(
    name="label beam_name beam_label",
    index="beam id idx no number beam_id beam_index beam_idx beam_no beam_number",
)


def _infer(meanings: set[str], unit: str | None) -> Heading:
    return Heading(role=min(meanings), unit=unit) if len(meanings) == 1 else Heading()


_VOCABULARY = Vocabulary(
    _ANGLES | _NAMES, _ANGLES | neutral("beam steer steering scan pointing angle in"), _infer
)


class BeamRows(NamedTuple):
    """`places` has shape (beams, 2), and holds the two `coordinates` of each beam."""

    coordinates: Coordinates
    places: Floats
    names: list[str] | None


def read_beams(
    path: FilePath,
    *,
    columns: Sequence[str] | None = None,
    angles: Angles | None = None,
    decimal: Decimal | None = None,
    encoding: str | None = None,
    where: Where | None = None,
    sheet: Sheet | None = None,
) -> BeamRows:
    """Return the beams in a text file or a workbook. The keys are as for `load_weights`."""
    options = ReadOptions.among(locals())
    text = read_table_text(path, options)
    with located(path), naming_format(text, Path(path)):
        table = selected(read_table(text, _VOCABULARY, options, limits.SWEEP_POINTS))
        rows = interpret(table, _VOCABULARY, _rows)
    for note in table.notes:
        warn(f"{path}: {note}")
    return rows


def _rows(table: Table) -> BeamRows:
    systems = [pair for pair in SYSTEMS if table.has(*pair)]
    require(
        systems,
        f"no direction is named by {table.labels()}. Label the columns azimuth and elevation, "
        "theta and phi, or u and v, or set columns to name each one.",
    )
    require(
        len(systems) == 1,
        f"{table.labels()} gives directions in more than one way. Set columns to name each "
        "column, with '-' for all but one pair.",
    )
    (coordinates,) = systems
    found = [table.find(name) for name in coordinates]
    require(found[0] or coordinates[0] != "theta", "phi is given without theta. Add that column.")
    given = [column for column in found if column]
    values = list(map(_sines, given)) if coordinates == SINES else angle_columns(given)
    places = np.zeros((len(table.rows), 2))
    places[:, [column is not None for column in found]] = np.column_stack(values)
    names = table.find("name") or table.find("index")
    return BeamRows(coordinates, places, names.cells if names and any(names.cells) else None)


def _sines(column: Column) -> Floats:
    values, units = column.read()
    for row in (row for row, unit in enumerate(units) if unit):
        raise column.fault(row, "has a unit, but u and v are direction cosines. Remove it")
    return values
