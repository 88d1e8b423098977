"""Curves on the sphere of directions: the distance to them, and the curves at a distance."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from arraysynth.core.arrays import Floats, Ints
from arraysynth.geometry.directions import tangents
from arraysynth.spec.region import Edge

ACCURACY = 5e-8
"""The most by which a distance errs, in radians. From geostationary orbit that is 2 m."""

_NUDGE = 1e-4
# A shorter curve has no direction that rounding leaves alone, so it counts as a point.
_SHORTEST = 1e-8


class Distances:
    """The distance to the nearest of some curves, measured straight through the sphere.

    Attributes:
        centre: The middle of a ball that holds the curves.
        radius: That ball's radius.
    """

    def __init__(self, curves: Sequence[Edge]) -> None:
        paths = [_polyline(curve) for curve in curves]
        self._nodes = np.vstack(paths)
        self._chords = np.vstack([np.diff(path, axis=0, append=path[-1:]) for path in paths])
        self._squares = (self._chords**2).sum(axis=1) + 1e-300
        self._tree = KDTree(self._nodes)
        self.centre: Floats = (self._nodes.min(axis=0) + self._nodes.max(axis=0)) / 2
        self.radius = float(np.linalg.norm(self._nodes - self.centre, axis=1).max())

    def to(self, points: Floats, critical: float) -> Floats:
        """Return each point's distance. It is rough, but surely on the right side of `critical`."""
        longest = float(self._squares.max())
        reach = critical + self.radius / 8 + 2 * longest**0.5 + 10 * ACCURACY
        distances = np.maximum(np.linalg.norm(points - self.centre, axis=1) - self.radius, 0)
        pending, count = np.flatnonzero(distances < reach), 2
        while len(pending):
            gaps, nodes = map(np.asarray, self._tree.query(points[pending], count, 0, 2, reach))
            is_near = np.isfinite(gaps[:, 0])
            distances[pending[~is_near]] = reach
            pending, gaps, nodes = pending[is_near], gaps[is_near], nodes[is_near]
            found = self._to_chords(points[pending], np.minimum(nodes, len(self._nodes) - 1))
            distances[pending] = found
            # A chord with neither end among those nodes is at least this far away.
            least = np.sqrt(np.maximum(gaps[:, -1] ** 2 - longest / 4, 0))
            is_open = (least < np.minimum(found, critical + ACCURACY)) & (
                found > max(critical - ACCURACY, ACCURACY)
            )
            pending, count = pending[is_open], 4 * count
        return np.asarray(distances)

    def _to_chords(self, points: Floats, nodes: Ints) -> Floats:
        chosen = np.hstack([nodes, nodes - 1])
        offsets, chords = points[:, None] - self._nodes[chosen], self._chords[chosen]
        shares = np.clip(np.einsum("mkx,mkx->mk", offsets, chords) / self._squares[chosen], 0, 1)
        offsets -= shares[..., None] * chords
        return np.asarray(np.sqrt(np.einsum("mkx,mkx->mk", offsets, offsets).min(axis=1)))


def _polyline(curve: Edge) -> Floats:
    """Return points on a curve whose chords stray from it by at most half of `ACCURACY`."""
    count = 2
    while True:
        points = curve(np.linspace(0, 1, 2 * count + 1))
        nodes = points[::2]
        excess = np.linalg.norm(points[1::2] - (nodes[1:] + nodes[:-1]) / 2, axis=1).max()
        if excess <= ACCURACY / 2:
            return nodes
        count = int(1.1 * count * np.sqrt(2 * excess / ACCURACY)) + 1


@dataclass(frozen=True, eq=False)
class Offset:
    """The curve at an `angle` in radians to the right of another, as seen from the centre."""

    curve: Edge
    angle: float

    def __call__(self, t: Floats) -> Floats:
        shares = np.concatenate([t, np.maximum(t - _NUDGE, 0), np.minimum(t + _NUDGE, 1)])
        points, behind, ahead = self.curve(shares).reshape(3, -1, 3)
        way = ahead - behind
        right = points[:, [1, 2, 0]] * way[:, [2, 0, 1]] - points[:, [2, 0, 1]] * way[:, [1, 2, 0]]
        right /= np.sqrt((right * right).sum(axis=1, keepdims=True)) + 1e-300
        return np.asarray(np.cos(self.angle) * points + np.sin(self.angle) * right)


@dataclass(frozen=True, eq=False)
class Circle:
    """Part of the circle at an `angle` from a direction. `axes` holds its θ̂, its φ̂ and itself."""

    axes: Floats
    angle: float
    start: float = 0.0
    sweep: float = 2 * np.pi

    @classmethod
    def about(cls, centre: Floats, angle: float) -> "Circle":
        """Return the whole circle. With an angle of 0 it is the one direction."""
        return cls(np.array([*tangents(centre), centre]), angle)

    def __call__(self, t: Floats) -> Floats:
        turns = (self.start + self.sweep * t)[:, None]
        across = np.cos(turns) * self.axes[0] + np.sin(turns) * self.axes[1]
        return np.asarray(np.cos(self.angle) * self.axes[2] + np.sin(self.angle) * across)


def widened(
    boundary: Sequence[Edge], loose_lines: Sequence[Edge], points: Floats, angle: float
) -> list[Edge]:
    """Return curves that cover the border of a region once it is widened by an angle.

    Its own border is `boundary`, with the inside on their left, and `loose_lines` and `points`,
    which have no inside.
    """
    edges: list[Edge] = [Circle.about(point, angle) for point in points]
    ends: dict[bytes, list[tuple[Floats, Floats]]] = defaultdict(list)
    for number, curve in enumerate([*boundary, *loose_lines]):
        path = curve(np.array([0, _NUDGE, 0.5, 1 - _NUDGE, 1]))
        if np.ptp(path, axis=0).max() < _SHORTEST:
            edges.append(Circle.about(path[2], angle))
            continue
        ways = (1,) if number < len(boundary) else (1, -1)
        edges += [Offset(curve, way * angle) for way in ways]
        for end, beside in path[:2], path[:2:-1]:
            ends[(end.round(10) + 0.0).tobytes()].append((end, beside - end))
    return edges + [arc for meeting in ends.values() for arc in _corner(meeting, angle)]


def _corner(meeting: list[tuple[Floats, Floats]], angle: float) -> list[Edge]:
    """Return the arc about a corner that is nearer to it than to the curves that leave it."""
    axes = Circle.about(meeting[0][0], angle).axes
    turns = np.sort([np.arctan2(way @ axes[1], way @ axes[0]) for _, way in meeting])
    gaps = np.diff(turns, append=turns[0] + 2 * np.pi)
    start, sweep = turns[gaps.argmax()] + np.pi / 2, gaps.max() - np.pi
    return [Circle(axes, angle, start, sweep)] if sweep * angle > ACCURACY else []
