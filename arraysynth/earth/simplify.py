"""Outlines with fewer sides, that surely hold the true shapes or surely lie within them.

Every step adds a triangle to the inside, so no ground is lost, even where sides come to cross.
A step either bridges a hollow corner with a chord, or removes a side by extending its neighbours.
Simplifying inward is the same, done to the outside.

A pattern is smooth, so along a short chord it differs little from its values at the two ends. That
makes bridging a bay nearly free, however deep the bay is, while each cape stays where it is.
"""

import heapq
import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import Delaunay, KDTree

from arraysynth.core.arrays import Floats
from arraysynth.earth.footprint import Rim
from arraysynth.earth.plane import LONGEST_RUN, NARROWEST, Sides, turn, untangled
from arraysynth.earth.shapes import Shapes, ground_arcs
from arraysynth.earth.view import upward, wrapped

_SIDES_PER_ISLAND = 8
_SIDES_PER_POINT = 4
_HIDDEN_COST = 1e-6
# Each stage's greatest cost, over the shapes' size. Too many sides are better than long spikes.
_STAGES = (3e-4, 1e-3, 3e-3, 0.01, 0.02, 0.04, 0.07, 0.1, 0.1)
_MOST_TO_UNTANGLE = 8000

_Vector = tuple[float, float]


def enclosing(shapes: Shapes, rim: Rim, most: int) -> Shapes:
    """Return shapes with about `most` sides that hold all of those given."""
    # A line is a ring that goes there and back.
    rings = [*shapes.rings, *(np.vstack([line, line[-2:0:-1]]) for line in shapes.lines)]
    outline = _Outline(rings, rim, is_outer=True)
    outline.join_islands(most // _SIDES_PER_ISLAND)
    for max_cost in _STAGES:
        rings = outline.reduced(most, max_cost)
        if sum(map(len, rings)) <= most:
            break
        # Sides that have crossed make loops that no step removes.
        rings = untangled(rings) if sum(map(len, rings)) <= _MOST_TO_UNTANGLE else rings
        outline = _Outline(rings, rim, is_outer=True)
    return Shapes(rings, [], shapes.points)


def enclosed(shapes: Shapes, rim: Rim, most: int, *, keeps_extremes: bool) -> Shapes:
    """Return shapes with about `most` sides that lie within those given.

    With `keeps_extremes`, the vertices that are left farthest out stay as points, for a margin to
    be drawn round them.
    """
    rings = []
    if shapes.rings:
        outside = _Outline([ring[::-1] for ring in shapes.rings], rim, is_outer=False)
        rings = [ring[::-1] for ring in outside.reduced(most, _STAGES[-1])]
    if not keeps_extremes:
        return Shapes(rings, [], shapes.points)
    places = np.vstack([*shapes.rings, *shapes.lines])
    places = places[rim.satellite.elevations(*places.T) >= rim.elevation]
    places = places[Sides.of(rings).windings(places) <= 0]
    kept = np.vstack([*rings, shapes.points])
    count = most // _SIDES_PER_POINT if rings else most
    return Shapes(rings, [], np.vstack([shapes.points, _farthest(places, kept, count)]))


def _farthest(places: Floats, kept: Floats, count: int) -> Floats:
    """Return some of the places, each the farthest from those kept and those chosen before it."""
    verticals = upward(*places.T)
    chosen: list[int] = []
    gaps = np.asarray(KDTree(upward(*kept.T)).query(verticals)[0])
    while len(chosen) < count and gaps.max(initial=0) > 0:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(verticals - verticals[chosen[-1]], axis=1))
    return places[chosen]


class _Outline:
    """Rings as linked lists. They are Python's own, since each step touches only a few numbers."""

    def __init__(self, rings: Sequence[Floats], rim: Rim, *, is_outer: bool) -> None:
        self._rings, self._is_outer = rings, is_outer
        places = np.vstack(rings)
        self._places: list[_Vector] = [(x, y) for x, y in places.tolist()]
        ends = np.cumsum([len(ring) for ring in rings])
        after = np.arange(1, len(places) + 1)
        after[ends - 1] = np.r_[0, ends[:-1]]
        self._after: list[int] = after.tolist()
        self._before: list[int] = np.argsort(after).tolist()
        # How far each vertex is out of view, and how far it has moved, in degrees of arc.
        hidden = ground_arcs(rim, places) - rim.ground_radius - 1
        self._hidden: list[float] = hidden.tolist()
        self._moved = [0.0] * len(places)
        # How far the side after each vertex may lie from the true outline.
        self._gaps = [0.0] * len(places)
        self._gone: set[int] = set()
        seen = upward(*places[hidden < 0].T) if hidden.min() < 0 else np.eye(3)
        self._size = max(math.degrees(np.ptp(seen, axis=0).max()), NARROWEST)
        self._longitude = rim.satellite.longitude

    def join_islands(self, most: int) -> None:
        """Join the nearest rings by causeways of no width, until only `most` are apart."""
        rings = self._rings
        owners = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
        sides = Sides.of(rings)
        areas = np.bincount(owners, -sides.steps[:, 0] * (sides.starts + sides.ends)[:, 1] / 2)
        # Holes need no joining, as they vanish of themselves.
        outer = np.flatnonzero(areas[owners] > -(NARROWEST**1.5))
        apart = len(np.unique(owners[outer]))
        if apart <= max(most, 1):
            return
        x, y = wrapped(sides.starts[outer, 0] - self._longitude), sides.starts[outer, 1]
        flat = np.column_stack([x * np.cos(np.radians(y)), y])
        triangles = Delaunay(flat, qhull_options="QJ").simplices
        pairs = triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
        pairs = pairs[np.ptp(owners[outer[pairs]], axis=1) > 0]
        pairs = pairs[np.ptp(x[pairs], axis=1) <= LONGEST_RUN]
        lengths = np.hypot(*(flat[pairs[:, 0]] - flat[pairs[:, 1]]).T)
        groups = np.arange(len(rings))
        for first, second in outer[pairs[np.argsort(lengths, kind="stable")]].tolist():
            one, other = groups[owners[first]], groups[owners[second]]
            if one != other and apart > most:
                groups[groups == one], apart = other, apart - 1
                copies = self._copied(first), self._copied(second)
                self._link(first, copies[1])
                self._link(second, copies[0])

    def reduced(self, most: int, max_cost: float) -> list[Floats]:
        """Take the cheapest step while it is needed and affordable, and return the rings left."""
        costs = [self._cost(vertex) for vertex in range(len(self._places))]
        queue = [(cost, vertex) for vertex, cost in enumerate(costs) if cost < math.inf]
        heapq.heapify(queue)
        while queue and len(self._places) - len(self._gone) > most:
            cost, vertex = heapq.heappop(queue)
            if cost > max_cost * self._size:
                break
            if vertex in self._gone or cost != costs[vertex]:
                continue
            for near in self._take(vertex):
                cost = self._cost(near)
                if cost != costs[near] or near == vertex:
                    costs[near] = cost
                    if cost < math.inf:
                        heapq.heappush(queue, (cost, near))
        rings, seen = [], set(self._gone)
        for vertex in range(len(self._places)):
            ring = []
            while vertex not in seen:
                seen.add(vertex)
                ring.append(self._places[vertex])
                vertex = self._after[vertex]
            rings += [np.array(ring)] if ring else []
        return rings

    def _cost(self, vertex: int) -> float:
        """Return about how far the step at a vertex moves the outline, as a pattern feels it."""
        before, after = self._before[vertex], self._after[vertex]
        inward, onward = self._step(before), self._step(vertex)
        if _cross(inward, onward) > 0:
            return self._extension(vertex)[0]
        chord = inward[0] + onward[0], inward[1] + onward[1]
        reach = math.hypot(*inward) + math.hypot(*onward)
        turns_back = inward[0] * onward[0] + inward[1] * onward[1] < 0
        is_tip = turns_back and -_cross(inward, onward) <= 10 * NARROWEST * reach
        if abs(chord[0]) > LONGEST_RUN or (self._is_outer and (is_tip or before == after)):
            return math.inf
        # A neighbour that turned back past its own side would make a loop that no step removes.
        first = turn(self._step(self._before[before]), inward) + turn(inward, chord)
        second = turn(chord, onward) + turn(onward, self._step(after))
        if min(first, second) < 1e-6 - math.pi and before not in (after, self._after[after]):
            return math.inf
        cost = self._gap(vertex, inward, chord)
        if self._is_outer:
            cost = min(cost, self._length(vertex, chord) ** 2 / self._size)
        return cost * (_HIDDEN_COST if reach < self._hidden[vertex] else 1)

    def _extension(self, vertex: int) -> tuple[float, _Vector]:
        """Return the cost of removing the side after a vertex, and the way to the new corner."""
        after = self._after[vertex]
        inward, side, onward = map(self._step, (self._before[vertex], vertex, after))
        skew = _cross(inward, onward)
        if skew <= 0 or _cross(side, onward) <= 0:
            return math.inf, side
        share = _cross(side, onward) / skew
        way = share * inward[0], share * inward[1]
        runs = inward[0] + way[0], side[0] + onward[0] - way[0]
        if max(map(abs, runs)) > LONGEST_RUN or abs(self._places[vertex][1] + way[1]) > 90:
            return math.inf, side
        cost = max(self._moved[vertex], self._moved[after]) + self._distance(vertex, way, side)
        is_hidden = math.hypot(*way) + math.hypot(*side) < self._hidden[vertex]
        return cost * (_HIDDEN_COST if is_hidden else 1), way

    def _take(self, vertex: int) -> list[int]:
        """Take the step at a vertex, and return the vertices whose steps that changes."""
        before, after = self._before[vertex], self._after[vertex]
        inward, onward = self._step(before), self._step(vertex)
        if _cross(inward, onward) > 0:
            (x, y), (cost, way) = self._places[vertex], self._extension(vertex)
            self._places[vertex] = (x + way[0]) % 360 % 360, y + way[1]
            self._moved[vertex] = cost
            self._hidden[vertex] -= math.hypot(*way)
            self._gaps[vertex] = max(self._gaps[vertex], self._gaps[after], cost)
            self._gone.add(after)
            self._link(vertex, self._after[after])
            return [self._before[before], before, vertex, *self._next_two(vertex)]
        is_flat = -_cross(inward, onward) <= 10 * NARROWEST * math.hypot(*inward, *onward)
        if before == after or (self._after[after] == before and not (is_flat and self._is_outer)):
            self._gone |= {before, vertex, after}
            return []
        chord = inward[0] + onward[0], inward[1] + onward[1]
        self._gaps[before] = self._gap(vertex, inward, chord)
        self._gone.add(vertex)
        self._link(before, after)
        return [self._before[before], before, *self._next_two(before)]

    def _next_two(self, vertex: int) -> tuple[int, int]:
        return self._after[vertex], self._after[self._after[vertex]]

    def _gap(self, vertex: int, inward: _Vector, chord: _Vector) -> float:
        earlier = max(self._gaps[self._before[vertex]], self._gaps[vertex])
        return earlier + self._distance(vertex, inward, chord)

    def _step(self, vertex: int) -> _Vector:
        (x, y), (next_x, next_y) = self._places[vertex], self._places[self._after[vertex]]
        return math.remainder(next_x - x, 360), next_y - y

    def _length(self, vertex: int, step: _Vector) -> float:
        return math.hypot(step[0] * math.cos(math.radians(self._places[vertex][1])), step[1])

    def _distance(self, vertex: int, point: _Vector, side: _Vector) -> float:
        """Return the arc from a point to a side, both given from the side's start near a vertex."""
        square = side[0] * side[0] + side[1] * side[1]
        share = min(max((point[0] * side[0] + point[1] * side[1]) / (square or 1), 0), 1)
        return self._length(vertex, (point[0] - share * side[0], point[1] - share * side[1]))

    def _link(self, vertex: int, after: int) -> None:
        self._after[vertex], self._before[after] = after, vertex

    def _copied(self, vertex: int) -> int:
        """Return a new vertex in the same place, which takes over the side after it."""
        self._places.append(self._places[vertex])
        for values in self._hidden, self._moved, self._gaps:
            values.append(values[vertex])
        self._after.append(-1)
        self._before.append(-1)
        self._link(len(self._places) - 1, self._after[vertex])
        return len(self._places) - 1


def _cross(first: _Vector, second: _Vector) -> float:
    return first[0] * second[1] - first[1] * second[0]
