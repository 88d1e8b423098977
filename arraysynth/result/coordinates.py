"""The coordinates in which a problem was posed, so that results can answer in them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from arraysynth.core.arrays import Floats
from arraysynth.core.kinds import Spec, arguments_of
from arraysynth.geometry.directions import from_angles, from_azel, from_uv, to_angles, to_azel
from arraysynth.geometry.layouts import METRES, Units
from arraysynth.result.margins import Place
from arraysynth.spec.problem import Problem

System = Literal["angles", "azel", "uv", "ground"]

NAMES: dict[System, tuple[str, str]] = {
    "angles": ("theta", "phi"),
    "azel": ("azimuth", "elevation"),
    "uv": ("u", "v"),
    "ground": ("longitude", "latitude"),
}
_SHORT = {"theta": "θ", "phi": "φ", "azimuth": "az", "elevation": "el"}
_SYSTEMS = {name: system for system in NAMES if system != "ground" for name in NAMES[system]}


class Viewpoint(Protocol):
    """What is needed of a satellite, which a later package defines."""

    def directions(self, longitude: ArrayLike, latitude: ArrayLike) -> Floats: ...

    def elevations(self, longitude: ArrayLike, latitude: ArrayLike) -> Floats: ...

    def places(self, directions: Floats) -> tuple[Floats, Floats]: ...


@dataclass(frozen=True)
class Coordinates:
    """A pair of numbers for each direction. Those on the ground are as a `satellite` sees it.

    With `is_line`, a direction in the v = 0 cut has a signed θ and no φ.
    """

    system: System = "angles"
    satellite: Viewpoint | None = None
    is_line: bool = False

    @property
    def names(self) -> tuple[str, str]:
        """What a problem file calls the two."""
        return NAMES[self.system]

    def of(self, points: Floats) -> Floats:
        """Return the pair, shape (..., 2), of each direction, and NaN where it has none."""
        is_real = np.hypot(points[..., 0], points[..., 1]) <= 1 + 1e-8
        if self.system == "uv":
            return np.where(points[..., 2:] > -1e-9, points[..., :2], np.nan)
        if self.satellite is not None:
            pair = self.satellite.places(points)
        else:
            pair = to_azel(points) if self.system == "azel" else to_angles(points)
        return np.where(is_real[..., None], np.stack(pair, axis=-1), np.nan)

    def directions(self, first: Floats, second: Floats) -> Floats:
        """Return the unit vectors, shape (..., 3), of pairs, and NaN where there is none."""
        if self.system == "angles":
            return from_angles(first, second)
        if self.system == "uv":
            points, exists = from_uv(first, second), np.hypot(first, second) <= 1
        elif self.satellite is None:
            points, exists = from_azel(first, second), np.abs(second) <= 90
        else:
            points = self.satellite.directions(first, second)
            exists = (self.satellite.elevations(first, second) >= 0) & (np.abs(second) <= 90)
        return np.where(np.asarray(exists)[..., None], points, np.nan)

    def values(self, point: Floats) -> dict[str, float]:
        """Return a direction's coordinates by name, or others if it has none of these."""
        pair = self.of(point)
        if np.isnan(pair).any():
            return Coordinates("angles" if np.hypot(*point[:2]) <= 1 + 1e-8 else "uv").values(point)
        first, second = map(float, pair)
        if self.system == "angles" and self.is_line and abs(point[1]) < 1e-9:
            return {"theta": -first if point[0] < 0 else first}
        # On the axis, φ is only the search's noise.
        is_on_axis = self.system == "angles" and first < 0.005
        return dict(zip(self.names, (first, 0.0 if is_on_axis else second), strict=True))

    def text(self, point: Floats, *, digits: int = 2, short: bool = False) -> str:
        """Return a direction in words. `short` ones, for a figure or a page, have Greek letters."""
        values = self.values(point)
        if "longitude" in values:
            east, north = (round(value, digits) for value in values.values())
            across, up = f"{abs(east):.{digits}f}°", f"{abs(north):.{digits}f}°"
            return f"{across} {'EW'[east < 0]}, {up} {'NS'[north < 0]}"
        parts = [
            f"{name} {value:z.{digits + 2}f}"
            if name in ("u", "v")
            else f"{_SHORT[name] if short else name} {value:z.{1 if name == 'phi' else digits}f}°"
            for name, value in values.items()
        ]
        text = ", ".join(parts) + " (off the Earth)" * (self.system == "ground")
        return text.replace("-", "−") if short else text


def coordinates_of(problem: Problem, index: int | None = None) -> Coordinates:
    """Return those of the constraint of this index or, if it names none, those of the problem.

    A problem's are on the ground if any part of it is, and otherwise those that it uses most.
    """
    used = [] if index is None else list(_used_in(problem.constraints[index]))
    whole = problem.steer, problem.scan, problem.objective, tuple(problem.constraints)
    used = used or list(_used_in(whole))
    found = next((each for each in used if each.satellite is not None), None)
    found = found or (Counter(used).most_common(1)[0][0] if used else Coordinates())
    return Coordinates(found.system, found.satellite, problem.array.is_line)


def steering_coordinates(problem: Problem) -> Coordinates:
    """Return those in which the scan sector is given, or else the steering direction."""
    used = [*_used_in(problem.scan), *_used_in(problem.steer), coordinates_of(problem)]
    return Coordinates(used[0].system, used[0].satellite, problem.array.is_line)


def point_of(place: Place) -> Floats:
    """Return a place's direction as a vector."""
    if place.theta is None or place.phi is None:
        return from_uv(place.u, place.v)
    return from_angles(place.theta, place.phi)


def frequency_text(problem: Problem, ratio: float) -> str:
    """Return a frequency in hertz if the array has one, and otherwise as a ratio."""
    if problem.array.frequency is None:
        return f"{ratio:.4g} × design frequency".removeprefix("1 × ")
    hertz = ratio * problem.array.frequency
    unit, size = hertz_unit(hertz)
    return f"{hertz / size:.5g} {unit}"


def hertz_unit(hertz: float) -> tuple[str, float]:
    """Return the unit that suits a frequency, and its size in Hz."""
    power = int(min(np.log10(max(hertz, 1)) // 3, 4))
    return f"{('', 'k', 'M', 'G', 'T')[power]}Hz", 1000.0**power


def case_text(problem: Problem, place: Place, *, short: bool = False) -> str:
    """Return a place's frequency and steering direction, as far as they can vary."""
    parts = []
    if place.frequency_ratio is not None:
        parts.append(frequency_text(problem, place.frequency_ratio))
    if place.steer is not None:
        aim = steering_coordinates(problem).text(from_angles(*place.steer), digits=1, short=short)
        parts.append(f"steered to {aim}")
    return ", ".join(parts)


def place_text(
    problem: Problem, place: Place, index: int | None = None, *, short: bool = False
) -> str:
    """Return a place in the coordinates of the constraint of this index, or of the problem."""
    point = point_of(place)
    where = coordinates_of(problem, index).text(point, short=short)
    if place.steer is not None and np.allclose(point, from_angles(*place.steer), atol=1e-9):
        where = "the beam"
    if place.position is not None:
        where = _position_text(problem, place.position, index)
        where = where.replace("-", "−") if short else where
    return ", ".join(filter(None, [where, case_text(problem, place, short=short)]))


def position_units(problem: Problem, index: int | None = None) -> tuple[Units, float]:
    """Return the units of a constraint's or the problem's places, and a wavelength in them."""
    own = () if index is None else problem.constraints[index].terms
    terms = (*own, *(term for item in problem.constraints for term in item.terms))
    places = (getattr(term.quantity, key, None) for term in terms for key in ("volume", "point"))
    given = (place.units or "wavelengths" for place in places if place is not None)
    arguments = arguments_of(problem.array)
    units = cast(Units, next(given, arguments.get("units") or "wavelengths"))
    return units, (problem.array.wavelength or 1) / METRES[units] if units in METRES else 1.0


def place_values(problem: Problem, place: Place, index: int) -> dict[str, float | str]:
    """Return a place by name, in the coordinates or the units of the constraint of this index."""
    if place.position is None:
        return dict(coordinates_of(problem, index).values(point_of(place)))
    units, wavelength = position_units(problem, index)
    lengths = zip("xyz", place.position, strict=True)
    return {**{name: length * wavelength for name, length in lengths}, "units": units}


def _position_text(problem: Problem, position: tuple[float, ...], index: int | None) -> str:
    units, wavelength = position_units(problem, index)
    x, y, z = np.round(position, 3) * wavelength
    return f"x {x:z.4g}, y {y:z.4g}, z {z:z.4g} {units}"


def _used_in(value: object) -> Iterator[Coordinates]:
    """Yield the coordinates of each part of a description that names any."""
    if isinstance(value, tuple) and value and not isinstance(value[0], float | tuple):
        for item in value:
            yield from _used_in(item)
    elif isinstance(value, Spec) and value.family == "satellite":
        yield Coordinates("ground", cast(Viewpoint, value))
    elif isinstance(value, Spec) and hasattr(value, "_recipe"):
        arguments = arguments_of(value)
        implied = {
            "azel_box": "azimuth",
            "uv_box": "u",
            "cut": "theta",
            "cosecant_squared": arguments.get("over", "elevation"),
            "polygon": "azimuth" if arguments.get("coordinates") == "azel" else "u",
        }
        keys = [implied.get(value.kind), arguments.get("over"), *arguments]
        systems = [_SYSTEMS[key] for key in keys if isinstance(key, str) and key in _SYSTEMS]
        nested = tuple(item for item in arguments.values() if isinstance(item, Spec | tuple))
        inner = list(_used_in(nested))
        yield from inner or (Coordinates(cast(System, each)) for each in systems[:1])
