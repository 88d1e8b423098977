"""What a position file holds, before it is scaled to wavelengths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from arraysynth.core import limits
from arraysynth.core.arrays import Floats
from arraysynth.core.errors import require
from arraysynth.io.positions.acoular import acoular_table
from arraysynth.io.positions.columns import VOCABULARY, implied_header
from arraysynth.io.positions.coordinates import Coordinates, Options, read_coordinates, read_normals
from arraysynth.io.tables.cells import Decimal
from arraysynth.io.tables.flags import dead_rows
from arraysynth.io.tables.labels import squashed
from arraysynth.io.tables.layout import read_table
from arraysynth.io.tables.selection import Where, filter_advice, is_grouping, selected
from arraysynth.io.tables.table import Table

_STATIONS = [name + end for name in ("station", "site") for end in ("", "id", "name", "no")]


@dataclass(frozen=True)
class Listing:
    """A row for each element. `files` are the pattern files that an HFSS element index names."""

    coordinates: Coordinates
    names: list[str] | None
    files: list[str] | None
    dead: list[int]
    normals: Floats | None


def is_xml(text: str) -> bool:
    """Whether the text is to be read as Acoular's XML."""
    return text.lstrip().startswith("<")


def position_table(
    text: str,
    *,
    columns: Sequence[str] | None = None,
    decimal: Decimal | None = None,
    where: Where | None = None,
) -> Table:
    """Return the chosen rows of a position file."""
    if is_xml(text):
        require(columns is None, "columns does not apply to XML. Remove it.")
        return selected(acoular_table(text, decimal), where)
    table = read_table(
        text,
        VOCABULARY,
        most_rows=limits.ELEMENTS,
        columns=columns,
        decimal=decimal,
        filtered=where or (),
    )
    return selected(table, where)


def read_listing(table: Table, options: Options) -> Listing:
    """Return the content of a position table."""
    if table.header is None:
        table = replace(table, header=implied_header(table))
    file = table.find("file")
    if file is not None:
        options = replace(options, default_units="m")
    coordinates = read_coordinates(table, options)
    return Listing(
        coordinates,
        _names(table),
        None if file is None else table.text(file),
        dead_rows(table),
        read_normals(table, coordinates.turn),
    )


def note_stations(table: Table) -> None:
    """Warn if the rows belong to several stations."""
    for index, column in enumerate(table.header or ()):
        if squashed(column.label) in _STATIONS and is_grouping(table, index):
            table.notes.append(
                f"several stations were read as one array. {filter_advice(table, index)} "
                "To keep several, give a list of them."
            )
            return


def _names(table: Table) -> list[str] | None:
    index = table.find("name")
    if index is None:
        # Labels such as "antenna" head a count in one file and names in the next.
        counts = [i for i, column in enumerate(table.header or ()) if column.role == "index"]
        index = next((i for i in counts if not table.is_numeric(i)), None)
    return table.text(index) if index is not None and any(table.text(index)) else None
