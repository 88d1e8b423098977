"""Outlines that cut an aperture from a lattice. Lengths are in the array's units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Bools, Floats
from arraysynth.core.errors import require
from arraysynth.core.kinds import Spec, kind
from arraysynth.geometry.polygons import checked_vertices, polygon_depth

__all__ = ["Outline", "circle", "ellipse", "hexagon", "polygon", "rectangle"]

# An element exactly on the outline belongs to the array, whatever rounding did to it.
_EDGE_TOLERANCE = 1e-9


class Outline(Spec):
    """A closed curve in the x-y plane. Make one with a function of `arraysynth.outlines`."""

    family = "outline"

    def contains(self, x: Floats, y: Floats) -> Bools:
        """Return whether each point is inside or on the outline."""
        raise NotImplementedError

    @property
    def reach(self) -> tuple[float, float]:
        """The greatest |x| and |y| on the outline."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False, repr=False)
class Ellipse(Outline):
    radii: tuple[float, float]

    def contains(self, x: Floats, y: Floats) -> Bools:
        return np.hypot(x / self.radii[0], y / self.radii[1]) <= 1 + _EDGE_TOLERANCE

    @property
    def reach(self) -> tuple[float, float]:
        return self.radii


@dataclass(frozen=True, eq=False, repr=False)
class Polygon(Outline):
    vertices: Floats

    def contains(self, x: Floats, y: Floats) -> Bools:
        return polygon_depth(self.vertices, x, y) >= -_EDGE_TOLERANCE * max(self.reach)

    @property
    def reach(self) -> tuple[float, float]:
        x, y = np.abs(self.vertices).max(axis=0)
        return float(x), float(y)


def require_positive(**lengths: float) -> None:
    """Refuse any of the named values that is not above zero."""
    for name, value in lengths.items():
        require(value > 0, f"{name} = {value:g} leaves the array empty. Give a value above 0.")


@kind(Outline)
def circle(radius: float) -> Outline:
    """A circle about the origin."""
    require_positive(radius=radius)
    return Ellipse((radius, radius))


@kind(Outline)
def ellipse(radius_x: float, radius_y: float) -> Outline:
    """An ellipse about the origin, with the given semi-axes."""
    require_positive(radius_x=radius_x, radius_y=radius_y)
    return Ellipse((radius_x, radius_y))


@kind(Outline)
def rectangle(width: float, height: float) -> Outline:
    """A rectangle about the origin: `width` along x and `height` along y."""
    require_positive(width=width, height=height)
    return Polygon(np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) * [width / 2, height / 2])


@kind(Outline)
def hexagon(radius: float) -> Outline:
    """A regular hexagon with corners `radius` from the origin, two of them on the x axis."""
    require_positive(radius=radius)
    angles = np.arange(6) * np.pi / 3
    return Polygon(radius * np.column_stack([np.cos(angles), np.sin(angles)]))


@kind(Outline)
def polygon(vertices: Sequence[tuple[float, float]]) -> Outline:
    """A polygon through the (x, y) corners, in order."""
    return Polygon(checked_vertices(vertices))
