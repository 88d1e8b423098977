"""A pattern in its array's own axes, where a line lies along x and a panel faces +z."""

from dataclasses import dataclass

import numpy as np

from arraysynth.analysis.normalised import azel_tangents
from arraysynth.analysis.two_way import TwoWay, require_pattern
from arraysynth.core.arrays import Bools, Complexes, Floats
from arraysynth.elements.base import Element
from arraysynth.elements.sets import Embedded
from arraysynth.elements.turned import Turned
from arraysynth.fields.antenna import Antenna
from arraysynth.fields.facing import in_own_axes, rank_of
from arraysynth.fields.pattern import Pattern
from arraysynth.geometry.directions import direction_of
from arraysynth.geometry.layouts import linear
from arraysynth.geometry.plane import common_plane, line_axes


@dataclass(frozen=True, eq=False)
class OwnAxes:
    """Axes, as rows, for a line (`rank` 1), a panel (2) or a solid (3), which keeps the global."""

    rank: int
    rows: Floats

    @classmethod
    def of(cls, source: Pattern | TwoWay) -> "OwnAxes":
        """Return the axes of a pattern's array, or those that a two-way pair of arrays shares."""
        antennas = [pattern.antenna for pattern in factors_of(source)]
        plane = common_plane([antenna.array for antenna in antennas])
        rank = max(plane.rank, *map(rank_of, antennas))
        return cls(rank, np.eye(3) if rank == 3 else plane.axes)

    def toward(self, target: Floats) -> "OwnAxes":
        """Return the axes with a direction in front of a panel, or in the v = 0 cut of a line."""
        if self.rank == 1:
            is_on_axis = np.linalg.norm(self.rows[1:] @ target) <= 1e-6
            return self if is_on_axis else OwnAxes(1, line_axes(self.rows[0], target))
        is_behind = self.rank == 2 and target @ self.rows[2] < -1e-9
        # Half a turn about y leaves the directions of azimuth and elevation as they were.
        return OwnAxes(2, self.rows * [[-1], [1], [-1]] + 0.0) if is_behind else self

    def pattern(self, pattern: Pattern, *, copolar: bool = False) -> Pattern:
        """Return a pattern in these axes, steered to the beam's image in their front or cut.

        With `copolar` its field is the scalar co-polar component, by the global reference.
        """
        antenna = in_own_axes(pattern.antenna, self.rows)
        element = antenna.element
        if copolar and element.copolar is not None and antenna is not pattern.antenna:
            element = _copolar_part(element, self.rows)
        u, v, w = self.rows @ pattern.beam
        image = {1: (u, 0, np.hypot(v, w)), 2: (u, v, abs(w)), 3: (u, v, w)}[self.rank]
        return Pattern(antenna.array, pattern.weights, element, steer=direction_of(image))

    def source(self, source: Pattern | TwoWay) -> Pattern | TwoWay:
        """Return a pattern or a two-way product in these axes."""
        if isinstance(source, Pattern):
            return self.pattern(source)
        return TwoWay(*(self.pattern(each, copolar=True) for each in factors_of(source)[::-1]))


def factors_of(source: Pattern | TwoWay) -> list[Pattern]:
    """Return a pattern alone, or the receive and transmit patterns of a two-way product."""
    if isinstance(source, TwoWay):
        return [source.receive, source.transmit]
    require_pattern("pattern", source)
    return [source]


def line_runs_in_elevation(pattern: Pattern, along: Floats) -> bool:
    """Return whether a line's direction, seen from its beam, is nearer elevation than azimuth."""
    if abs(along[0]) == 1 or abs(along[1]) == 1:
        return bool(along[1])
    azimuth, elevation = np.abs(azel_tangents(pattern.beam) @ along)
    return bool(elevation > azimuth + 1e-9)


def beam_tangents(pattern: Pattern) -> Floats:
    """Return the directions of the array's own azimuth and elevation at the beam, shape (2, 3).

    One of a line's runs along it.
    """
    beam = pattern.beam
    own = OwnAxes.of(pattern).toward(beam)
    tangents: Floats = azel_tangents(own.rows @ beam) @ own.rows
    if own.rank > 1:
        return tangents
    tangents = tangents[::-1] if line_runs_in_elevation(pattern, own.rows[0]) else tangents
    agreement = (tangents * azel_tangents(beam)).sum(axis=1, keepdims=True)
    return np.where(agreement < -1e-9, -tangents, tangents)


@dataclass(frozen=True, eq=False, repr=False)
class _CopolarPart(Element):
    """The co-polar field of an element of an antenna in the global axes, seen from `rows`."""

    antenna: Antenna
    rows: Floats

    def field(self, directions: Floats, ratio: Floats | float = 1.0) -> Complexes:
        return self.antenna.element_field(directions @ self.rows, "co", ratio)[:, 0]

    def covers(self, directions: Floats) -> Bools:
        return self.antenna.covers(directions @ self.rows)

    @property
    def detail(self) -> float:
        return self.antenna.element.detail


def _copolar_part(element: Element, rows: Floats) -> Element:
    parts: dict[int, Element] = {}
    for member in element.members or (element,):
        if id(member) not in parts:
            as_given = Turned(member, rows.T, element.copolar)
            parts[id(member)] = _CopolarPart(Antenna(linear(1), as_given), rows)
    if element.members is None:
        return parts[id(element)]
    return Embedded(tuple(parts[id(member)] for member in element.members), None)
