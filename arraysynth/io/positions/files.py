"""Element positions from delimited text, Acoular XML or an HFSS element index."""

import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Floats
from arraysynth.core.errors import InputError, located, require, warn
from arraysynth.core.kinds import FilePath, kind
from arraysynth.geometry.array import Array
from arraysynth.geometry.layouts import SPEED_OF_LIGHT, Units, points
from arraysynth.io.tables.cells import Decimal, shown
from arraysynth.io.tables.headers import Column, vocabulary
from arraysynth.io.tables.quantities import axis_labels, in_units, lengths
from arraysynth.io.tables.table import Table, read_table
from arraysynth.io.text import read_text

_LABELS = vocabulary(
    x=axis_labels("x"),
    y=axis_labels("y"),
    z=axis_labels("z"),
    east="e easting",
    north="n northing",
    up="height altitude",
    u="",
    nx="normal_x",
    ny="normal_y",
    nz="normal_z",
    name="label source_name antenna_name ant_name element_name port_name",
    index="idx id no number element antenna ant mic sensor channel port source",
    file="file_name",
    dead="flag flagged flags failed bad broken disabled faulty is_dead is_flagged",
    alive="active enabled ok good on working used valid is_active",
    status="state",
)
_TRUE = {"1", "1.0", "1,0", "true", "t", "yes", "y", "x", "wahr", "vrai", "ja", "oui"}
_FALSE = {"0", "0.0", "0,0", "false", "f", "no", "n", "falsch", "faux", "nein", "non"}
_ALIVE = {"ok", "good", "on", "active", "alive", "enabled", "working"}
_DEAD = {"dead", "bad", "off", "failed", "flagged", "disabled", "broken", "faulty"}
_IS_DEAD = {
    role: dict.fromkeys(dead | _DEAD, True) | dict.fromkeys(alive | _ALIVE, False)
    for role, dead, alive in (
        ("dead", _TRUE, _FALSE | {"", "-"}),
        ("alive", _FALSE, _TRUE),
        ("status", set(), set()),
    )
}
# What other scripts, and UTF-8, look like when they are read as Windows-1252.
_GARBLED = re.compile("[\xa1-\xff]{3}|[\xc2\xc3][\xa1-\xbf]")
_SET_COLUMNS = "Set columns to name each column, such as ['name', 'x', 'y', '-'], '-' to skip one."


@dataclass(frozen=True)
class Listing:
    """What a position file holds. `coordinates` has shape (n, 3), in `units`."""

    coordinates: Floats
    units: Units
    names: list[str] | None
    files: list[str] | None
    dead: list[int]
    normals: Floats | None


@kind(Array, reads_files=True)
def positions(
    path: FilePath,
    *,
    units: Units | None = None,
    frequency: float | None = None,
    wave_speed: float = SPEED_OF_LIGHT,
    columns: Sequence[str] | None = None,
    snap: float = 1e-4,
    decimal: Decimal | None = None,
    encoding: str | None = None,
) -> Array:
    """The elements listed in a file: delimited text, Acoular XML or an HFSS element index.

    Rows keep their order, and flagged elements stay as dead ones.

    Args:
        path: The file.
        units: "m", "cm", "mm", "in", "ft" or "wavelengths". Needed unless the file says.
        frequency: In Hz. Needed unless the units are wavelengths.
        wave_speed: In m/s: that of light, or 343 for sound in air.
        columns: A label for each column in place of the file's header, with "-" to skip one.
        snap: If every element is within this many wavelengths of a lattice, they are moved onto
            it and get the fast solver.
        decimal: "." or ",", if the file leaves the decimal mark open.
        encoding: Of a file that is not Unicode or Windows-1252, such as "cp1251".
    """
    text = read_text(path, encoding=encoding)
    with located(path):
        listing = read_listing(text, units=units, columns=columns, decimal=decimal)
        if encoding is None:
            _check_legible(listing.names or ())
        return points(
            listing.coordinates,
            normals=() if listing.normals is None else listing.normals,
            dead=listing.dead,
            names=listing.names,
            snap=snap,
            units=listing.units,
            frequency=frequency,
            wave_speed=wave_speed,
        )


def read_listing(
    text: str,
    *,
    units: Units | None = None,
    default_units: Units | None = None,
    columns: Sequence[str] | None = None,
    decimal: Decimal | None = None,
) -> Listing:
    """Return the content of a position file."""
    is_xml = text.lstrip().startswith("<")
    if is_xml:
        require(columns is None, "columns does not apply to XML. Remove it.")
        table = _acoular_table(text, decimal)
    else:
        table = read_table(
            text, _LABELS, most_rows=limits.ELEMENTS, columns=columns, decimal=decimal
        )
    if table.header is None:
        table = dataclasses.replace(table, header=_implied_header(table))
    file = table.find("file")
    in_metres = is_xml or file is not None
    coordinates, units = lengths(table, _axes(table), units, "m" if in_metres else default_units)
    return Listing(
        coordinates,
        units,
        _names(table),
        None if file is None else table.text(file),
        _dead(table),
        _normals(table),
    )


def _check_legible(names: Sequence[str]) -> None:
    for name in [name for name in names if _GARBLED.search(name)][:1]:
        warn(f"the name {shown(name)} seems to be in another code page. Set encoding to it.")


def _acoular_table(text: str, decimal: Decimal | None) -> Table:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import ParseError, fromstring

    limits.check_limit("XML tags", text.count("<"), 2 * limits.ELEMENTS + 1000, "Use fewer.")
    try:
        root = fromstring(text.lstrip())
    except DefusedXmlException:
        raise InputError(
            "the XML declares entities, which are not expanded. Remove them."
        ) from None
    except ParseError as error:
        raise InputError(f"the XML is cut short or malformed: {error}. Mend it.") from None
    tags = [tag for tag in root.iter() if tag.tag.rpartition("}")[2].lower() == "pos"]
    require(tags, 'the XML has no <pos x="…" y="…" z="…"/> tags. Give an Acoular geometry.')
    found = [{key.lower(): " ".join(value.split()) for key, value in t.items()} for t in tags]
    roles = ["x", "y"] + [role for role in ("z", "name") if any(role in row for row in found)]
    return Table(
        tuple(Column(role, role) for role in roles),
        [[row.get(role, "") for role in roles] for row in found],
        list(range(1, len(found) + 1)),
        counted=False,
        given_decimal=decimal,
        place="<pos> tag",
    )


def _implied_header(table: Table) -> tuple[Column, ...]:
    """Return the only roles that the columns of a file with no header can have."""
    filled = [index for index in range(table.width) if any(table.text(index))]
    numeric = [index for index in filled if table.is_numeric(index)]
    words = [index for index in filled if index not in numeric]
    require(numeric, f"no column holds numbers throughout. {_SET_COLUMNS}")
    count = len(table.rows)
    if len(numeric) > 1 and count > 2:
        first, *others = (table.quantities(index)[0] for index in numeric)
        counts = first[0] in (0, 1) and (np.diff(first) == 1).all()
        if counts and any(np.ptp(other) > 0 for other in others):
            require(
                len(numeric) == 4,
                f"the first column counts up by 1, so it may be an index or x. {_SET_COLUMNS}",
            )
            numeric = numeric[1:]
    require(
        len(numeric) <= 3
        and len(words) <= 1
        and not any(table.rows[0][index].lower() in _IS_DEAD["alive"] for index in words),
        f"the file has {table.labels()}, so their meaning is open. {_SET_COLUMNS}",
    )
    roles = dict(zip(numeric, "xyz", strict=False)) | dict.fromkeys(words, "name")
    return tuple(Column(roles.get(index, ""), roles.get(index)) for index in range(table.width))


def _axes(table: Table) -> list[int | None]:
    x, y, z, east, north, up = map(table.find, ("x", "y", "z", "east", "north", "up"))
    if east is not None and north is not None:
        require(x is None and y is None, f"there are both x/y and E/N columns. {_SET_COLUMNS}")
        return [east, north, next((i for i in (up, table.find("u"), z) if i is not None), None)]
    require(
        x is not None or y is not None,
        f"{table.labels()} names neither x, y, z nor E, N, U. {_SET_COLUMNS}",
    )
    return [x, y, up if z is None else z]


def _names(table: Table) -> list[str] | None:
    index = table.find("name")
    if index is None:
        # Labels such as "antenna" head a count in one file and names in the next.
        counts = [i for i, column in enumerate(table.header or ()) if column.role == "index"]
        index = next((i for i in counts if not table.is_numeric(i)), None)
    return table.text(index) if index is not None and any(table.text(index)) else None


def _dead(table: Table) -> list[int]:
    dead = set()
    for index, column in enumerate(table.header or ()):
        meanings = _IS_DEAD.get(column.role or "")
        for row, cell in enumerate(table.text(index) if meanings else ()):
            meaning = (meanings or {}).get(cell.lower())
            if meaning is None:
                remedy = "Write true or false, or set columns with 'dead', 'alive' or '-' for it"
                raise table.fault(row, index, f"does not say whether the element is dead. {remedy}")
            if meaning:
                dead.add(row)
    return sorted(dead)


def _normals(table: Table) -> Floats | None:
    found = [table.find(role) for role in ("nx", "ny", "nz")]
    if None in found:
        return None
    return np.column_stack([in_units(table, index or 0, {"1": 1.0}, "1") for index in found])
