"""The constructor of an array from a position file."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from arraysynth.core.errors import InputError, located, require, warn
from arraysynth.core.kinds import FilePath, kind
from arraysynth.geometry.array import Array
from arraysynth.geometry.layouts import METRES, SPEED_OF_LIGHT, Units, points
from arraysynth.io.code_pages import encoding_doubt
from arraysynth.io.options import Angles, Decimal, Frame, ReadOptions, Sheet, Where
from arraysynth.io.positions.columns import VOCABULARY
from arraysynth.io.positions.coordinates import Coordinates
from arraysynth.io.positions.listing import is_xml, note_stations, position_table, read_listing
from arraysynth.io.tables.selection import advising_filter
from arraysynth.io.tables.table import Table
from arraysynth.io.tables.unused import interpret
from arraysynth.io.tables.workbook import table_text
from arraysynth.io.text import read_bytes
from arraysynth.io.unsupported import naming_format

# No array is this few wavelengths across, unless its wavelength is wrong.
_TINY = 0.01
_FOR_SOUND = "For sound in air, set wave_speed = 343."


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
    angles: Angles | None = None,
    frame: Frame | None = None,
    where: Where | None = None,
    sheet: Sheet | None = None,
) -> Array:
    """The elements in a file: delimited text, .xlsx, Acoular XML or an HFSS element index.

    Coordinates may be Cartesian, polar, cylindrical, spherical, Earth-centred or geodetic. Rows
    keep their order, and flagged elements stay as dead ones. A warning names any column of numbers
    that was not used and might matter.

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
        angles: "deg" or "rad", for angles with no unit.
        frame: For Earth-centred positions, "enu" gives east, north and up from their mean as x, y
            and z. "file" keeps the file's own axes.
        where: Read only the rows that hold these values, such as {"station": "CS002"}.
        sheet: The name of a workbook's sheet, or its number from 1.
    """
    options = ReadOptions.among(locals())

    def build(table: Table) -> Array:
        listing = read_listing(table, "m" if is_xml(text) else None)
        found = listing.coordinates
        doubts = table.notes[-1:] if found.is_ecef and frame is None else []
        if remark := _too_small(found, frequency, wave_speed):
            table.notes.append(remark)
            doubts.append(remark)
        repeats = len(np.unique(found.points, axis=0)) < len(found.points)
        try:
            with advising_filter(table) if repeats else nullcontext():
                array = points(
                    found.points,
                    normals=() if listing.normals is None else listing.normals,
                    dead=listing.dead,
                    names=listing.names,
                    snap=snap,
                    units=found.units,
                    frequency=frequency,
                    wave_speed=wave_speed,
                )
        except InputError as error:
            # The likely cause goes before the symptom.
            raise InputError(" As it is, ".join([*doubts[:1], str(error)])) from None
        note_stations(table)
        return array

    data = read_bytes(path)
    with located(path):
        text = table_text(data, options)
        require(
            frequency or not is_xml(text) or units == "wavelengths" or wave_speed != SPEED_OF_LIGHT,
            f"positions in XML are lengths, which need a frequency. Add it, in Hz. {_FOR_SOUND}",
        )
        with naming_format(text, Path(path)):
            table = position_table(text, options)
            array = interpret(table, VOCABULARY, build)
    doubt = None if encoding else encoding_doubt(data, array.names or ())
    for note in filter(None, [*table.notes, doubt]):
        warn(f"{path}: {note}")
    return array


def _too_small(found: Coordinates, frequency: float | None, wave_speed: float) -> str | None:
    """Return a remark if the speed of light shrinks the array to a point."""
    if wave_speed != SPEED_OF_LIGHT or found.units not in METRES or not frequency:
        return None
    span = np.ptp(found.points, axis=0).max() * METRES[found.units] * frequency / wave_speed
    if not 0 < span < _TINY:
        return None
    return (
        f"wave_speed is that of light, so at {frequency:g} Hz the array is only {span:.2g} "
        f"wavelengths across. {_FOR_SOUND} Otherwise check units, and that frequency is in Hz."
    )
