"""What a position file holds, before it is scaled to wavelengths."""

from dataclasses import dataclass, replace

from arraysynth.core import limits
from arraysynth.core.arrays import Floats
from arraysynth.geometry.layouts import Units
from arraysynth.io.options import ReadOptions
from arraysynth.io.positions.acoular import acoular_table
from arraysynth.io.positions.columns import VOCABULARY, implied_header
from arraysynth.io.positions.coordinates import Coordinates, read_coordinates, read_normals
from arraysynth.io.tables.flags import dead_rows
from arraysynth.io.tables.labels import squashed
from arraysynth.io.tables.layout import read_table
from arraysynth.io.tables.selection import filter_advice, is_grouping, selected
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


def position_table(text: str, options: ReadOptions) -> Table:
    """Return the chosen rows of a position file."""
    if is_xml(text):
        options.refuse(["columns"], "does not apply to XML")
        return selected(acoular_table(text, options))
    return selected(read_table(text, VOCABULARY, options, limits.ELEMENTS))


def read_listing(table: Table, default_units: Units | None) -> Listing:
    """Return the content of a position table. `default_units` are those that its format implies."""
    if table.header is None:
        table = replace(table, header=implied_header(table))
    file = table.find("file")
    coordinates = read_coordinates(table, "m" if file else default_units)
    return Listing(
        coordinates,
        _names(table),
        file.cells if file else None,
        dead_rows(table),
        read_normals(table, coordinates.rotation),
    )


def note_stations(table: Table) -> None:
    """Warn if the rows belong to several stations."""
    for column in table.columns:
        if squashed(column.label) in _STATIONS and is_grouping(column):
            table.notes.append(
                f"several stations were read as one array. {filter_advice(column)} "
                "To keep several, give a list of them."
            )
            return


def _names(table: Table) -> list[str] | None:
    # Labels such as "antenna" head a count in one file and names in the next.
    others = (c for c in table.columns if c.role == "index" and not c.is_numeric)
    column = table.find("name") or next(others, None)
    return column.cells if column and any(column.cells) else None
