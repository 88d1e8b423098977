"""An antenna in its own axes, where a line lies along x and a panel faces +z."""

from dataclasses import dataclass, replace

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.elements.base import Element
from arraysynth.elements.sets import Embedded
from arraysynth.fields.antenna import Antenna
from arraysynth.fields.facing import front_of, rank_of
from arraysynth.geometry.directions import azel_tangents, direction_of
from arraysynth.geometry.plane import common_plane, in_axes, line_axes


@dataclass(frozen=True, eq=False)
class OwnAxes:
    """Axes, as rows, for a line (`rank` 1), a panel (2) or a solid (3), which keeps the global."""

    rank: int
    rows: Floats

    @classmethod
    def of(cls, *antennas: Antenna) -> "OwnAxes":
        """Return the axes of an antenna, or those that several share."""
        plane = common_plane([antenna.array for antenna in antennas])
        rank = max(plane.rank, *map(rank_of, antennas))
        return cls(rank, np.eye(3) if rank == 3 else plane.axes)

    @classmethod
    def facing(cls, beam: Floats, *antennas: Antenna) -> "OwnAxes":
        """Return the axes turned toward a beam, or where it cannot tell, to the first's front."""
        return cls.of(*antennas).toward(front_of(antennas[0], beam)).toward(beam)

    def toward(self, target: Floats) -> "OwnAxes":
        """Return the axes with a direction in front of a panel, or in the v = 0 cut of a line."""
        if self.rank == 1:
            is_on_axis = np.linalg.norm(self.rows[1:] @ target) <= 1e-6
            return self if is_on_axis else OwnAxes(1, line_axes(self.rows[0], target))
        is_behind = self.rank == 2 and target @ self.rows[2] < -1e-9
        # Half a turn about y leaves the directions of azimuth and elevation as they were.
        return OwnAxes(2, self.rows * [[-1], [1], [-1]] + 0.0) if is_behind else self

    def image(self, beam: Floats) -> Floats:
        """Return, in these axes, the direction in their front or cut that is steered as `beam`."""
        u, v, w = self.rows @ beam
        image = {1: (u, 0, np.hypot(v, w)), 2: (u, v, abs(w)), 3: (u, v, w)}[self.rank]
        return direction_of(image).vector

    def tangents(self, direction: Floats) -> Floats:
        """Return the directions of these axes' azimuth and elevation there, shape (2, 3)."""
        return azel_tangents(self.rows @ direction) @ self.rows

    def beam_tangents(self, beam: Floats) -> Floats:
        """Return `tangents` as seen from the beam's side. One of a line's runs along it."""
        tangents = self.toward(beam).tangents(beam)
        if self.rank > 1:
            return tangents
        tangents = tangents[::-1] if self.runs_in_elevation(beam) else tangents
        agreement = (tangents * azel_tangents(beam)).sum(axis=1, keepdims=True)
        return np.where(agreement < -1e-9, -tangents, tangents)

    def runs_in_elevation(self, beam: Floats) -> bool:
        """Return whether a line, seen from its beam, is nearer elevation than azimuth."""
        along = self.rows[0]
        if abs(along[0]) == 1 or abs(along[1]) == 1:
            return bool(along[1])
        azimuth, elevation = np.abs(azel_tangents(beam) @ along)
        return bool(elevation > azimuth + 1e-9)


def in_own_axes(antenna: Antenna, axes: Floats) -> Antenna:
    """Return the antenna in the axes that are the rows of `axes`.

    Its field is the same but for a phase. A tilted panel lies flat in its own axes, where the fast
    transforms apply.
    """
    if antenna.array.orientations is None and (axes == np.eye(3)).all():
        return antenna
    array = in_axes(antenna.array, axes)
    if antenna.is_isotropic:
        return Antenna(array, antenna.element)
    groups = antenna.groups()
    patterns: dict[int, Element] = {}
    for element, members in groups:
        patterns |= dict.fromkeys(members, replace(element, axes=axes @ element.axes))
    if len(groups) == 1:
        return Antenna(array, patterns[0], axes)
    in_order = tuple(patterns[index] for index in range(len(array)))
    return Antenna(array, Embedded(in_order, antenna.element.copolar), axes)
