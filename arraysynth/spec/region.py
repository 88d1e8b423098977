"""What a region of directions is, and how regions combine."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Bools, Floats
from arraysynth.core.errors import require
from arraysynth.core.kinds import Spec, changed, kind
from arraysynth.geometry.directions import beside, from_angles
from arraysynth.geometry.lattice import Lattice

EDGE_TOLERANCE = 1e-9
"""A direction this close to an edge, in sine space or radians, is in the region."""

# Steps in θ and φ, on no line of symmetry, to the points beside one on an edge.
_AROUND = 3e-7 * np.array([[0.8, 0.6], [-0.8, -0.6], [-0.6, 0.8], [0.6, -0.8]])

_OVER_HORIZON = np.array([[0.0, -1e-8], [1e-8, 0.0]])

Edge = Callable[[Floats], Floats]
"""A smooth curve: takes t in 0..1, shape (m,), and returns directions of shape (m, 3)."""


@dataclass(frozen=True, eq=False)
class Frame:
    """What regions refer to: the steering direction, shape (3,) or (m, 3), and the lattice.

    `axes`, as rows, are those in which a ring's sines are taken. They differ from x, y and z only
    for a line array whose beam leaves the v = 0 cut.
    """

    beam: Floats
    lattice: Lattice | None = None
    axes: Floats | None = None

    def to_local(self, points: Floats) -> Floats:
        """Return directions in the frame's own axes."""
        return points if self.axes is None else points @ self.axes.T

    def from_local(self, points: Floats) -> Floats:
        """Return directions that are given in the frame's own axes."""
        return points if self.axes is None else points @ self.axes


class Region(Spec):
    """A closed set of directions. Combine regions with `|`, `&` and `-`."""

    family = "region"

    def depth(self, points: Floats, frame: Frame) -> Floats:
        """Return about how far inside each (u, v, w) point is. It is negative outside."""
        raise NotImplementedError

    def edges(self, frame: Frame) -> list[Edge]:
        """Return curves that, with the horizon, cover the boundary. They may run outside."""
        raise NotImplementedError

    def contains(self, points: Floats, frame: Frame) -> Bools:
        """Return whether each point, shape (m, 3), is in the region or on its edge."""
        return self.depth(points, frame) >= -EDGE_TOLERANCE

    def erring(self, outward: bool) -> "Region":
        """Return the region with any approximation made to add directions, or else to lose some.

        A limit must cover all that was asked for. So a region errs outward, unless it is removed
        from another.
        """
        return self

    @property
    def leaves(self) -> tuple["Region", ...]:
        """The simple regions that this one is made of."""
        return (self,)

    @property
    def parts(self) -> tuple["Region", ...]:
        """Regions whose union is this one, so that each can be sampled at its own scale."""
        return (self,)

    @property
    def passes_horizon(self) -> bool:
        """Whether the region may hold (u, v) points outside the visible disc."""
        return False

    @property
    def leaves_line_cut(self) -> bool:
        """Whether the region counts whole on a line array, and not only in its beam's plane."""
        return False

    @property
    def drift(self) -> float:
        """How far its edges move from the beam, in sine space, per radian of steering."""
        return 1.0

    @property
    def is_fixed(self) -> bool:
        """Whether it is known to stay put as the beam is steered."""
        return False

    @property
    def nesting(self) -> int:
        """How many set operations deep the region is."""
        return 0

    def __or__(self, other: "Region") -> "Region":
        return union([*self.parts, *other.parts])

    def __and__(self, other: "Region") -> "Region":
        return intersection([*_operands(self, Intersection), other])

    def __sub__(self, other: "Region") -> "Region":
        return difference([*_operands(self, Difference), other])


def remade(region: Any, **fields: Any) -> Region:
    """Return a region with some fields changed. It keeps its recipe, and nothing that it cached."""
    recipes = {key: value for key, value in vars(region).items() if key.endswith("_recipe")}
    result: Region = changed(replace(region, **fields), **recipes)
    return result


def horizon(t: Floats) -> Floats:
    """The edge between the front and the back of the array."""
    return from_angles(90.0, 360 * t)


def _beside_horizon(way: Floats, t: Floats) -> Floats:
    return np.asarray(horizon(t) * (1 + way[0]) + [0, 0, way[1]])


@dataclass(frozen=True, eq=False, repr=False)
class _Combination(Region):
    regions: tuple[Region, ...]

    def __post_init__(self) -> None:
        require(self.regions, "regions is empty. List at least one region.")
        limits.check_limit(
            "levels of nesting", self.nesting, limits.NESTING, "Flatten the regions."
        )
        limits.check_limit("regions", len(self.leaves), limits.REGION_EDGES, "Use fewer.")

    def edges(self, frame: Frame) -> list[Edge]:
        return [edge for region in self.regions for edge in region.edges(frame)]

    def erring(self, outward: bool) -> Region:
        regions = self._erring_regions(outward)
        is_same = all(new is old for new, old in zip(regions, self.regions, strict=True))
        return self if is_same else remade(self, regions=regions)

    def _erring_regions(self, outward: bool) -> tuple[Region, ...]:
        return tuple(region.erring(outward) for region in self.regions)

    @functools.cached_property
    def leaves(self) -> tuple[Region, ...]:
        return tuple(leaf for region in self.regions for leaf in region.leaves)

    @property
    def passes_horizon(self) -> bool:
        return any(leaf.passes_horizon for leaf in self.leaves)

    @property
    def leaves_line_cut(self) -> bool:
        return any(region.leaves_line_cut for region in self.regions)

    @property
    def drift(self) -> float:
        return max(leaf.drift for leaf in self.leaves)

    @property
    def is_fixed(self) -> bool:
        return all(leaf.is_fixed for leaf in self.leaves)

    @functools.cached_property
    def nesting(self) -> int:
        return 1 + max(region.nesting for region in self.regions)


class Union(_Combination):
    def depth(self, points: Floats, frame: Frame) -> Floats:
        return functools.reduce(np.maximum, (item.depth(points, frame) for item in self.regions))

    @property
    def parts(self) -> tuple[Region, ...]:
        return tuple(part for region in self.regions for part in region.parts)


class Intersection(_Combination):
    def depth(self, points: Floats, frame: Frame) -> Floats:
        return functools.reduce(np.minimum, (item.depth(points, frame) for item in self.regions))


class Difference(_Combination):
    def depth(self, points: Floats, frame: Frame) -> Floats:
        depths = self._signed_depths(points, frame)
        depth: Floats = depths.min(axis=0)
        # An edge that two regions share is only a sliver, unless something is left beside it.
        is_shared = ((np.abs(depths) <= EDGE_TOLERANCE).sum(axis=0) > 1) & (
            depth >= -EDGE_TOLERANCE
        )
        if is_shared.any():
            at = np.repeat(np.flatnonzero(is_shared), len(_AROUND))
            own = replace(frame, beam=frame.beam[at]) if frame.beam.ndim > 1 else frame
            near = self._signed_depths(beside(points[is_shared], _AROUND), own)
            is_left = near.min(axis=0) > EDGE_TOLERANCE
            is_shared[at[is_left]] = False
        return np.where(is_shared, -2 * EDGE_TOLERANCE, depth)

    def edges(self, frame: Frame) -> list[Edge]:
        # A removed region that ends at the horizon leaves what is just behind or past it.
        return [
            *super().edges(frame),
            *(functools.partial(_beside_horizon, way) for way in _OVER_HORIZON),
        ]

    def _erring_regions(self, outward: bool) -> tuple[Region, ...]:
        first, *removed = self.regions
        return first.erring(outward), *(region.erring(not outward) for region in removed)

    def _signed_depths(self, points: Floats, frame: Frame) -> Floats:
        first, *removed = (region.depth(points, frame) for region in self.regions)
        return np.array([first, *(-depth for depth in removed)])

    @property
    def leaves_line_cut(self) -> bool:
        return self.regions[0].leaves_line_cut


def _operands(region: Region, operation: type[_Combination]) -> tuple[Region, ...]:
    return region.regions if isinstance(region, operation) else (region,)


@kind(Region)
def union(regions: Sequence[Region]) -> Region:
    """The directions in any of the regions."""
    return Union(tuple(regions))


@kind(Region)
def intersection(regions: Sequence[Region]) -> Region:
    """The directions in all of the regions."""
    return Intersection(tuple(regions))


@kind(Region)
def difference(regions: Sequence[Region]) -> Region:
    """The first region less the others. The edges that this cuts stay in the result."""
    return Difference(tuple(regions)).erring(outward=True)
