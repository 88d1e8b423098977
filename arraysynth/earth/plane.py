"""Polygons on the map of longitude and latitude, whose sides are straight there, as in GeoJSON.

The map is a cylinder. Longitudes lie in 0..360°, and each side goes the short way round, at most
`LONGEST_RUN` degrees. A *ring* is a closed list of places, shape (n, 2), with the inside on its
left. A place is inside a set of rings if, all told, they wind round it at least once.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from arraysynth.core.arrays import Bools, Floats, Ints, in_blocks
from arraysynth.earth.view import upward, wrapped

LONGEST_RUN = 90.0
NARROWEST = 1e-8
"""The width in degrees, about a millimetre, under which a shape has no inside."""

# A side is probed at this share of its length, where no symmetry puts anything else.
_OFF_CENTRE = 0.381966


@dataclass(frozen=True, eq=False)
class Sides:
    """Straight sides, each from a start to an end, shape (n, 2)."""

    starts: Floats
    ends: Floats

    @classmethod
    def of(cls, rings: Sequence[Floats] = (), lines: Sequence[Floats] = ()) -> "Sides":
        """Return the sides of closed rings and of open lines."""
        starts = [*rings, *(line[:-1] for line in lines)]
        ends = [*(np.roll(ring, -1, axis=0) for ring in rings), *(line[1:] for line in lines)]
        return cls(*(np.concatenate([np.zeros((0, 2)), *part]) for part in (starts, ends)))

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, chosen: Bools | Ints) -> "Sides":
        return Sides(self.starts[chosen], self.ends[chosen])

    @property
    def steps(self) -> Floats:
        """The change in longitude and latitude along each side."""
        return wrapped(self.ends - self.starts)

    def stretches(self, which: Ints, low: Floats, high: Floats) -> "Sides":
        """Return the parts of some sides between two shares of their lengths."""
        starts, steps = self.starts[which], self.steps[which]
        return Sides(starts + low[:, None] * steps, starts + high[:, None] * steps)

    def beside(self, leftward: float) -> Floats:
        """Return a place some degrees to the left of each side."""
        steps = self.steps
        left = steps[:, ::-1] * [-1, 1] / np.maximum(np.hypot(*steps.T), 1e-300)[:, None]
        return np.asarray(self.starts + _OFF_CENTRE * steps + leftward * left)

    def windings(self, places: Floats) -> Ints:
        """Return how often rings wind round each place, from their sides due south of it."""
        return in_blocks(self._windings, places, 50)

    def _windings(self, places: Floats) -> Ints:
        order = np.argsort(places[:, 0] % 360)
        x, y = places[order, 0] % 360, np.clip(places[order, 1], -90, 90)
        runs, rises = self.steps.T
        west = np.where(runs > 0, self.starts[:, 0], self.ends[:, 0])
        east = np.where(runs > 0, self.ends[:, 0], self.starts[:, 0])
        first = np.searchsorted(x, west)
        side, rank = enumerated(np.searchsorted(x, east) + len(x) * (east < west) - first)
        index = (first[side] + rank) % max(len(x), 1)
        along = wrapped(x[index] - self.starts[side, 0]) / runs[side]
        crossing = self.starts[side, 1] + along * rises[side]
        signs = np.sign(runs[side]) * ((crossing <= y[index]) & (crossing < 90))
        return np.bincount(order[index], signs, len(x)).astype(np.intp)


def enumerated(counts: Ints) -> tuple[Ints, Ints]:
    """Return, for runs of these lengths laid end to end, each item's run and its rank in it."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def dissolved(rings: Sequence[Floats]) -> list[Floats]:
    """Return rings with the same inside, without the sides that two neighbours share."""
    if len(rings) < 2:
        return list(rings)
    sides = Sides.of(rings)
    corners, numbers = np.unique(
        np.vstack([sides.starts, sides.ends]) @ np.array([1, 1j]), return_inverse=True
    )
    counts = Counter(zip(*numbers.reshape(2, -1).tolist(), strict=True))
    onward: dict[int, list[int]] = defaultdict(list)
    for (start, end), count in counts.items():
        onward[start] += [end] * (count - counts[end, start])
    joined = []
    # As many sides leave each corner as reach it, so every walk ends where it began.
    for first in onward:
        walk, here = [], first
        while onward[here]:
            walk.append(here)
            here = onward[here].pop()
        if walk:
            joined.append(np.column_stack([corners[walk].real, corners[walk].imag]))
    return joined


def border(rings: Sequence[Floats], lines: Sequence[Floats]) -> tuple[Sides, Sides]:
    """Return the stretches that have the inside on their left alone, and those with it on neither.

    What lies within the inside, such as the overlap of two polygons, is left out.
    """
    pieces, enclosing = _split(Sides.of(rings, lines)), Sides.of(rings)
    left, right = (enclosing.windings(pieces.beside(way * NARROWEST)) > 0 for way in (1, -1))
    return pieces[left & ~right], _once(pieces[~left & ~right])


def untangled(rings: list[Floats]) -> list[Floats]:
    """Return rings with the same inside that do not cross, or these if rounding prevents that."""
    boundary, loose_lines = border(rings, [])
    sides = Sides(
        np.vstack([boundary.starts, loose_lines.starts, loose_lines.ends]),
        np.vstack([boundary.ends, loose_lines.ends, loose_lines.starts]),
    )
    corners, steps = upward(*sides.starts.T), sides.steps.tolist()
    near = KDTree(corners).query_ball_point(upward(*sides.ends.T), math.radians(NARROWEST))
    choices: list[list[int]] = np.asarray(near, dtype=object).tolist()
    # Turning as far right as possible keeps to one piece of the outside.
    onward = {
        side: min((turn(steps[side], steps[other]), other) for other in others)[1]
        for side, others in enumerate(choices)
        if others
    }
    if not onward or len(set(onward.values())) < len(sides):
        return rings
    found = []
    while onward:
        walk = [next(iter(onward))]
        while (side := onward.pop(walk[-1])) != walk[0]:
            walk.append(side)
        found.append(np.column_stack([sides.starts[walk, 0] % 360 % 360, sides.starts[walk, 1]]))
    before = Sides.of(rings)
    probes = np.vstack([before.beside(way * 10 * NARROWEST) for way in (1, -1)])
    is_same = (Sides.of(found).windings(probes) == (before.windings(probes) > 0)).all()
    return found if is_same else rings


def turn(first: Sequence[float], second: Sequence[float]) -> float:
    """Return the angle to the left from one step to the next. A line's tip turns left."""
    (x, y), (next_x, next_y) = first, second
    angle = math.atan2(x * next_y - y * next_x, x * next_x + y * next_y)
    return math.pi if angle < 1e-9 - math.pi else angle


def _once(sides: Sides) -> Sides:
    """Return the sides without those that only retrace another."""
    keys = np.column_stack([(sides.starts + sides.steps / 2) % 360, np.abs(sides.steps)])
    keys = np.column_stack([keys, sides.steps.prod(axis=1) > 0]).round(9)
    return sides[np.sort(np.unique(keys, axis=0, return_index=True)[1])]


def _split(sides: Sides) -> Sides:
    """Return the sides, cut wherever another crosses or touches them."""
    steps, which, low, high = sides.steps, [], [], []
    lengths = np.hypot(*steps.T)
    for number, (start, step) in enumerate(zip(sides.starts, steps, strict=True)):
        skew = _cross(step, steps)
        others = np.flatnonzero(np.abs(skew) > 1e-12 * lengths[number] * lengths)
        offsets = wrapped(sides.starts[others] - start)
        own = _cross(offsets, steps[others]) / skew[others]
        theirs = _cross(offsets, step) / skew[others]
        is_cut = (own > 0) & (own < 1) & (np.abs(theirs - 0.5) <= 0.5 + NARROWEST / lengths[others])
        cuts = np.r_[0, np.sort(own[is_cut]), 1]
        is_long = np.diff(cuts) * lengths[number] > NARROWEST / 100
        which += [number] * is_long.sum()
        low += cuts[:-1][is_long].tolist()
        high += cuts[1:][is_long].tolist()
    return sides.stretches(np.array(which, dtype=np.intp), np.array(low), np.array(high))


def _cross(first: Floats, second: Floats) -> Floats:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
