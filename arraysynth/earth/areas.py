"""Regions that are polygons, lines and points on the ground."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from arraysynth.core import limits
from arraysynth.core.arrays import Floats
from arraysynth.core.errors import require, warn
from arraysynth.core.kinds import kind
from arraysynth.earth.border import Border
from arraysynth.earth.curves import ACCURACY, Circle, Distances, widened
from arraysynth.earth.footprint import Rim, require_pointing_error
from arraysynth.earth.plane import Sides
from arraysynth.earth.shapes import Shapes, checked_places
from arraysynth.earth.simplify import enclosed, enclosing
from arraysynth.earth.view import ORDER, Satellite, wrapped
from arraysynth.spec.region import Edge, Frame, Region, remade
from arraysynth.spec.shapes import only_visible

DEFAULT_SIDES = 200
_FEWEST_SIDES = 16
_PROBES = np.linspace(0, 1, 33)


@dataclass(frozen=True, eq=False, repr=False)
class GroundArea(Region):
    """The directions within `pointing_error` degrees of the shapes' part inside a rim.

    Shapes with more than `max_sides` are simplified, `outward` or else inward.
    """

    is_fixed = True
    rim: Rim
    shapes: Shapes
    pointing_error: float
    max_sides: int
    outward: bool = True

    def depth(self, points: Floats, frame: Frame) -> Floats:
        return only_visible(self._depth(points), points)

    def edges(self, frame: Frame) -> list[Edge]:
        return list(self._edges)

    def erring(self, outward: bool) -> Region:
        return self if self._is_exact or outward == self.outward else remade(self, outward=outward)

    @cached_property
    def border(self) -> Border:
        """The curves round the shapes as they are used, before any widening."""
        return Border.of(self._used, self.rim, keeps_lines=self._is_exact or self.outward)

    @property
    def _is_exact(self) -> bool:
        return self.shapes.side_count <= self.max_sides

    @cached_property
    def _used(self) -> Shapes:
        if self._is_exact:
            return self.shapes
        if self.outward:
            return enclosing(self.shapes, self.rim, self.max_sides)
        has_margin = self.pointing_error > 0
        return enclosed(self.shapes, self.rim, self.max_sides, keeps_extremes=has_margin)

    @cached_property
    def _sides(self) -> Sides:
        return Sides.of(self._used.rings)

    @cached_property
    def _curves(self) -> list[Edge]:
        spots = (Circle.about(point, 0.0) for point in self.border.points)
        return [*self.border.boundary, *self.border.loose_lines, *spots]

    @cached_property
    def _distances(self) -> Distances:
        return Distances(self._curves)

    @cached_property
    def _edges(self) -> list[Edge]:
        if not (self.pointing_error and self._curves):
            return self._curves
        border, angle = self.border, float(np.radians(self.pointing_error))
        # A side meets the limb along a tangent, where its own direction is no guide to the corner.
        edges = widened(
            border.boundary, border.loose_lines, np.vstack([border.points, border.cuts]), angle
        )
        paths = np.array([edge(_PROBES) for edge in edges])
        depths = self._depth(paths.reshape(-1, 3)).reshape(len(edges), -1)
        spacings = np.linalg.norm(np.diff(paths, axis=1), axis=2).max(axis=1)
        return [edges[number] for number in np.flatnonzero(depths.min(axis=1) <= spacings)]

    def _depth(self, points: Floats) -> Floats:
        if not self._curves:
            return np.full(len(points), -1.0)
        margin = 2 * float(np.sin(np.radians(self.pointing_error) / 2))
        signed = -self._distances.to(points, margin)
        # No point inside is farther from the border than this, even where the sphere bulges.
        deepest = self._distances.radius * (1 + 2 * self._distances.radius)
        asked = np.flatnonzero((signed < -ACCURACY) & (signed > -deepest))
        asked = asked[self.rim.locate(points[asked])[1] < 0] if len(asked) else asked
        if len(asked):
            places = np.column_stack(self.rim.satellite.places(points[asked]))
            signed[asked[self._sides.windings(np.nan_to_num(places)) > 0]] *= -1
        # A band as wide as the distances' error counts as the edge, from both sides.
        depth = signed + margin
        return np.asarray(np.sign(depth) * np.maximum(np.abs(depth) - ACCURACY, 0))


@kind(Region)
def ground_polygon(
    satellite: Satellite,
    vertices: ArrayLike,
    *,
    holes: Sequence[ArrayLike] = (),
    min_elevation: float = 0.0,
    pointing_error: float = 0.0,
    max_sides: int = DEFAULT_SIDES,
) -> Region:
    """The ground inside a polygon, as far as the satellite sees it.

    Args:
        satellite: Where the array is and which way it faces.
        vertices: (longitude, latitude) pairs in degrees, in order either way round. The sides
            are straight in longitude and latitude, and may cross the antimeridian.
        holes: Polygons inside it to leave out.
        min_elevation: Leave out the ground from which the satellite is lower, in degrees.
        pointing_error: Widen the region all round by this angle at the satellite, in degrees.
        max_sides: An outline with more sides is simplified to about this many, and always so
            that a limit covers all the ground that it was asked to.
    """
    outline = checked_places("vertices", vertices, 3)
    require(
        np.linalg.matrix_rank(outline - outline[0]) == 2 or np.ptp(outline[:, 0]) > 180,
        "vertices lie on one line, so they enclose nothing. Move a corner, or use ground_shapes.",
    )
    inner = (checked_places(f"hole {n}", hole, 3) for n, hole in enumerate(holes, 1))
    rim = Rim.of(satellite, min_elevation)
    shapes = Shapes.near(rim, [[outline, *inner]], [], np.zeros((0, 2)))
    return _area(rim, shapes, pointing_error, max_sides)


@kind(Region)
def ground_shapes(
    satellite: Satellite,
    *,
    polygons: Sequence[Sequence[ArrayLike]] = (),
    lines: Sequence[ArrayLike] = (),
    points: ArrayLike = (),
    min_elevation: float = 0.0,
    pointing_error: float = 0.0,
    max_sides: int = DEFAULT_SIDES,
) -> Region:
    """Polygons, lines and points on the ground, as one region.

    Each of `polygons` lists its outline and then any holes. An outline, a hole, each of `lines`
    and `points` are lists of (longitude, latitude). The rest is as for `ground_polygon`.
    """
    rings = [
        [checked_places(f"polygon {n}, ring {k}", ring, 3) for k, ring in enumerate(polygon, 1)]
        for n, polygon in enumerate(polygons, 1)
    ]
    paths = [checked_places(f"line {n}", line, 2) for n, line in enumerate(lines, 1)]
    spots = checked_places("points", points, 0)
    require(all(rings), "a polygon is empty. Give its outline, and then any holes.")
    require(rings or paths or len(spots), "there is no shape. Give polygons, lines or points.")
    rim = Rim.of(satellite, min_elevation)
    area = _area(rim, Shapes.near(rim, rings, paths, spots), pointing_error, max_sides)
    hidden = wrapped(spots[satellite.elevations(*spots.T) < min_elevation])
    if len(hidden):
        warn(
            f"the satellite is below {min_elevation:g}° at {len(hidden)} of the points, such as "
            f"({hidden[0, 0]:g}, {hidden[0, 1]:g}). They are left out of the region. {ORDER}"
        )
    return area


def _area(rim: Rim, shapes: Shapes, pointing_error: float, max_sides: int) -> GroundArea:
    require_pointing_error(pointing_error)
    require(
        _FEWEST_SIDES <= max_sides <= limits.REGION_EDGES,
        f"max_sides = {max_sides} is out of range. "
        f"Give {_FEWEST_SIDES} to {limits.REGION_EDGES:,}.",
    )
    limits.check_limit(
        "points", len(shapes.points), limits.REGION_EDGES, "Draw a polygon round them."
    )
    area = GroundArea(rim, shapes, pointing_error, max_sides)
    require(
        len(area.border),
        f"none of this ground sees the satellite at an elevation of {rim.elevation:g}° or more. "
        f"{ORDER} Check the satellite's position too.",
    )
    # Crossings and the rim add some edges to the sides.
    remedy = "Lower max_sides, or use fewer shapes."
    limits.check_limit("edges", len(area.border), 2 * limits.REGION_EDGES, remedy)
    return area
