"""A position table's coordinates as x, y and z, in whichever system its columns are."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import cosdg, sindg

from arraysynth.core.arrays import Floats
from arraysynth.core.errors import InputError, require
from arraysynth.geometry.directions import from_angles
from arraysynth.geometry.layouts import METRES, Units
from arraysynth.io.positions import earth
from arraysynth.io.positions.columns import SET_COLUMNS
from arraysynth.io.tables.quantities import TURN, Angles, angle_columns, in_units, lengths
from arraysynth.io.tables.table import Table

Frame = Literal["enu", "file"]

_ANGLE_UNITS = ("deg", "rad")
# Two systems in one file agree to this share of the array's size, as each is rounded.
_ROUNDING = 0.02


@dataclass(frozen=True)
class Options:
    """The user's keys, and the unit that a format implies."""

    units: Units | None = None
    default_units: Units | None = None
    angles: Angles | None = None
    frame: Frame | None = None


@dataclass(frozen=True)
class Coordinates:
    """`points` has shape (n, 3), in `units`.

    `turn` takes a row vector from the file's axes to those of the points. `from_earth` says that
    the labels call the points Earth-centred, and `level` that they call them east, north and up.
    """

    points: Floats
    units: Units
    turn: Floats | None = None
    from_earth: bool = False
    level: bool = False


def read_coordinates(table: Table, options: Options) -> Coordinates:
    """Return the coordinates in the first system that the table has columns for."""
    systems = _cartesian, _earth_centred, _geodetic, _polar
    for place, system in enumerate(systems, 1):
        found = system(table, options)
        if found is None:
            continue
        for other in systems[place:]:
            trial = replace(table, notes=[])
            with suppress(InputError):
                repeat = other(trial, Options(default_units=found.units, angles=options.angles))
                if repeat is not None and _agree(found, repeat):
                    table.used.update(trial.used)
        _accept_repeats(table, found.points)
        return _framed(table, found, options.frame)
    raise InputError(
        f"{table.labels()} names no coordinates: x, y, z; E, N, U; r and an angle; or latitude "
        f"and longitude. {SET_COLUMNS}"
    )


def _cartesian(table: Table, options: Options) -> Coordinates | None:
    x, y, z, east, north, up = map(table.find, ("x", "y", "z", "east", "north", "up"))
    level = east is not None and north is not None
    if level and options.frame != "enu":
        require(x is None and y is None, f"there are both x/y and E/N columns. {SET_COLUMNS}")
    if level:
        heights = up, table.find("u"), z if x is None else None
        axes = [east, north, _first(*heights, _elevation_as_height(table))]
    elif x is not None or y is not None:
        axes = [x, y, _first(z, up, _elevation_as_height(table))]
    else:
        return None
    return Coordinates(*lengths(table, axes, options.units, options.default_units), level=level)


def _earth_centred(table: Table, options: Options) -> Coordinates | None:
    axes = [table.find(f"ecef_{axis}") for axis in "xyz"]
    if None in axes:
        return None
    return Coordinates(*lengths(table, axes, options.units, "m"), from_earth=True)


def _geodetic(table: Table, options: Options) -> Coordinates | None:
    north, east = table.find("latitude"), table.find("longitude")
    if north is None or east is None:
        return None
    require(options.frame != "file", "latitude and longitude have no axes. Remove frame.")
    latitude, longitude = angle_columns(table, [north, east], options.angles)
    if np.abs(latitude).max() > 90:
        raise table.fault(int(np.abs(latitude).argmax()), north, "is past a pole. Mend it")
    height = _first(table.find("up"), table.find("z"), _elevation_as_height(table))
    heights, units = lengths(table, [height], options.units, "m")
    require(units in METRES, "latitude and longitude give lengths, not wavelengths. Remove units.")
    centred = earth.earth_centred(latitude, longitude, heights[:, 0] * METRES[units])
    # Any normals beside a latitude are in east, north and up already.
    return replace(_levelled(centred), turn=None)


def _polar(table: Table, options: Options) -> Coordinates | None:
    """Return polar, cylindrical or spherical coordinates."""
    radius, theta, elevation = map(table.find, ("radius", "theta", "elevation"))
    around = _first(*map(table.find, ("phi", "azimuth", "bearing", "angle")))
    if around is None:
        around, theta = theta, None
    if radius is None or around is None:
        return None
    height = _first(table.find("z"), table.find("up"))
    tilt = theta
    if theta is None and height is None and elevation is not None:
        unit = table.unit(elevation)
        require(
            unit
            or table.column(around).role in ("azimuth", "bearing")
            or table.unit(around) is None,
            f"{table.column(elevation).label[:40]} may be a height or an angle. Give it a unit.",
        )
        if unit is None or unit in _ANGLE_UNITS:
            tilt = elevation
        else:
            height = elevation
    sizes, units = lengths(
        table, [radius, height if tilt is None else None], options.units, options.default_units
    )
    radii = sizes[:, 0]
    if radii.min() < 0:
        raise table.fault(int(radii.argmin()), radius, "is a negative radius. Mend it")
    # A spiral's angle in radians passes 2π too.
    steps = np.abs(np.diff(table.quantities(around)[0]))
    winds = bool((np.diff(radii) > 0).all() and (steps < TURN).all())
    indices = [around] if tilt is None else [around, tilt]
    phi, *tilts = angle_columns(table, indices, options.angles, wrapped=not winds)
    phi = 90 - phi if table.column(around).role == "bearing" else phi
    if tilt is None:
        flat = radii * cosdg(phi % 360), radii * sindg(phi % 360)
        return Coordinates(np.column_stack([*flat, sizes[:, 1]]), units)
    if np.abs(tilts[0]).max() > (90.5 if theta is None else 180.5):
        complaint = "is past the pole. Set columns, with 'phi' for the angle about z"
        raise table.fault(int(np.abs(tilts[0]).argmax()), tilt, complaint)
    from_z = 90 - tilts[0] if theta is None else tilts[0]
    return Coordinates(radii[:, None] * from_angles(from_z, phi % 360), units)


def _first(*indices: int | None) -> int | None:
    return next((index for index in indices if index is not None), None)


def _elevation_as_height(table: Table) -> int | None:
    """Return the elevation column, unless its unit or an azimuth beside it makes it an angle."""
    index = table.find("elevation")
    # Alone, "el" may as well number the elements.
    if index is None or table.column(index).label.lower() == "el":
        return None
    unit, is_paired = table.unit(index), table.has("azimuth") or table.has("bearing")
    is_angle = (
        unit in _ANGLE_UNITS if unit else is_paired or "angle" in table.column(index).label.lower()
    )
    return None if is_angle else index


def _framed(table: Table, found: Coordinates, frame: Frame | None) -> Coordinates:
    """Turn Earth-centred points to east-north-up if asked to, or else warn of them."""
    if frame == "file" or found.level:
        return found
    metres = found.points * METRES.get(found.units, 0.0)
    on_surface = earth.is_on_surface(metres)
    if frame == "enu":
        require(
            on_surface,
            f"frame = 'enu' needs Earth-centred positions, about 6,370 km from the origin, but the "
            f"first is {np.linalg.norm(found.points[0]):,.6g} {found.units} from it. "
            "Check units, or remove frame.",
        )
        return _levelled(metres)
    if on_surface and (found.from_earth or not earth.may_be_map_grid(metres)):
        site = earth.Site.of(metres)
        table.notes.append(
            f"the positions are Earth-centred (ECEF), near {site}, so z is the Earth's axis and "
            f"level ground is tilted by {90 - site.latitude:.0f}°. Set frame = 'enu' for east, "
            "north and up, or frame = 'file' to keep these axes."
        )
        return replace(found, from_earth=True)
    if found.from_earth:
        table.notes.append(
            "the positions are along Earth-centred (ECEF) axes, so z is not up. Add the site's own "
            "position to them and set frame = 'enu', or set frame = 'file' to keep these axes."
        )
    return found


def _levelled(centred: Floats) -> Coordinates:
    axes = earth.Site.of(centred).axes
    return Coordinates((centred - centred.mean(axis=0)) @ axes, "m", axes, level=True)


def _agree(first: Coordinates, second: Coordinates) -> bool:
    """Whether two systems put the elements at the same distances from three of them."""
    own, other = (c.points * METRES.get(c.units, 1.0) for c in (first, second))
    anchors = [0, len(own) // 2, int(np.linalg.norm(own - own[0], axis=1).argmax())]
    own, other = (np.linalg.norm(p[:, None] - p[anchors], axis=2) for p in (own, other))
    return bool(np.abs(own - other).max() <= _ROUNDING * own.max())


def _accept_repeats(table: Table, points: Floats) -> None:
    """Count as used a lone radius, or a second height, that the points bear out."""
    x, y, z = points.T
    for index, column in enumerate(table.header or ()):
        if index in table.used or table.unit(index) in _ANGLE_UNITS:
            continue
        own = table.numbers(index) if column.role in ("radius", "up", "u", "z") else None
        if column.role == "elevation" and _elevation_as_height(table) is not None:
            own = table.numbers(index)
        if own is None:
            continue
        if column.role == "radius":
            error = min(
                np.abs(own - r).max() for r in (np.hypot(x, y), np.hypot(np.hypot(x, y), z))
            )
            agrees = error <= _ROUNDING * own.max()
        else:
            agrees = np.ptp(own - z) <= _ROUNDING * np.ptp(z)
        if agrees:
            table.used.add(index)


def read_normals(table: Table, turn: Floats | None) -> Floats | None:
    """Return which way each element faces. A component that is left out is 0."""
    found = [table.find(role) for role in ("nx", "ny", "nz")]
    if None not in found:
        normals = np.column_stack([in_units(table, i or 0, {"1": 1.0}, "1") for i in found])
    else:
        parts = [np.zeros(len(table.rows)) if i is None else table.numbers(i) for i in found]
        numeric = [part for part in parts if part is not None]
        if len(numeric) < 3:
            return None
        normals = np.column_stack(numeric)
        # Lattice indices are called nx and ny too, and a short vector has lost its third part.
        sizes = np.linalg.norm(normals, axis=1)
        if sizes.min() < (1 - _ROUNDING) * max(1, sizes.max()):
            return None
        table.used.update(index for index in found if index is not None)
    return normals if turn is None else normals @ turn
