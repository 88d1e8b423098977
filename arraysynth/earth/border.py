"""The border of shapes on the ground, as curves of directions that end at the rim."""

from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Bools, Floats
from arraysynth.earth.footprint import Rim, RimArc
from arraysynth.earth.plane import Sides, border, enumerated
from arraysynth.earth.shapes import Shapes
from arraysynth.earth.view import Satellite
from arraysynth.fields.brackets import bisect
from arraysynth.spec.region import Edge

# A side that dips inside the rim between probes this close does so by 1e-7 of the rim's radius.
_PROBES_PER_RADIUS = 1000
_FINEST_PROBES = 1e-3
# The check samples an edge evenly in t, so no part of one may run much faster than its mean.
_UNEVEN = 2.1
_SECTIONS = np.linspace(0, 1, 17)
_ARC_SAMPLES = np.array([0.13, 0.29, 0.47, 0.71, 0.89])


@dataclass(frozen=True, eq=False)
class SideImage:
    """The edge along a straight side of the map."""

    satellite: Satellite
    start: Floats
    step: Floats

    def __call__(self, t: Floats) -> Floats:
        return self.satellite.directions(*(self.start[:, None] + self.step[:, None] * t))


@dataclass(frozen=True, eq=False)
class Border:
    """What bounds the visible part of some shapes.

    Attributes:
        boundary: Curves with the inside on their left, as the satellite sees them.
        loose_lines: Curves with the inside on neither side.
        points: Directions, shape (n, 3), that stand alone.
        cuts: Directions, shape (n, 3), at which a side meets the rim.
    """

    boundary: list[Edge]
    loose_lines: list[Edge]
    points: Floats
    cuts: Floats

    @classmethod
    def of(cls, shapes: Shapes, rim: Rim, *, keeps_lines: bool = True) -> "Border":
        """Return the border of the shapes' part inside a rim."""
        satellite, enclosing = rim.satellite, Sides.of(shapes.rings)
        boundary, loose_lines = border(shapes.rings, shapes.lines)
        boundary, cuts = _clipped(boundary, rim)
        loose_lines, line_cuts = _clipped(loose_lines if keeps_lines else Sides.of(), rim)
        points = shapes.points[enclosing.windings(shapes.points) <= 0]
        points = points[satellite.elevations(*points.T) >= rim.elevation]
        return cls(
            [*_images(boundary, satellite), *_rim_arcs(rim, cuts, enclosing)],
            _images(loose_lines, satellite),
            satellite.directions(*points.T),
            np.vstack([cuts, line_cuts]),
        )

    def __len__(self) -> int:
        return len(self.boundary) + len(self.loose_lines) + len(self.points)


def _clipped(sides: Sides, rim: Rim) -> tuple[Sides, Floats]:
    """Return the stretches of sides inside a rim, and the directions at which they meet it."""
    steps = sides.steps
    spacing = max(rim.ground_radius / _PROBES_PER_RADIUS, _FINEST_PROBES)
    counts = (np.hypot(*steps.T) / spacing).astype(np.intp) + 3
    side, rank = enumerated(counts)
    t = rank / (counts[side] - 1)

    def is_seen(places: Floats) -> Bools:
        return rim.satellite.elevations(*places.T) >= rim.elevation

    seen = is_seen(sides.starts[side] + t[:, None] * steps[side])
    is_first, is_last = rank == 0, rank == counts[side] - 1
    opens = np.flatnonzero(seen & (is_first | ~np.roll(seen, 1)))
    closes = np.flatnonzero(seen & (is_last | ~np.roll(seen, -1)))
    inner = np.r_[opens[~is_first[opens]], closes[~is_last[closes]]]
    outer = np.r_[opens[~is_first[opens]] - 1, closes[~is_last[closes]] + 1]

    def places(shares: Floats) -> Floats:
        return np.asarray(sides.starts[side[inner]] + shares[:, None] * steps[side[inner]])

    crossings = bisect(lambda cuts: is_seen(places(cuts[0]))[None], t[outer], t[inner], 45)[1]
    low, high, entries = t[opens], t[closes], (~is_first[opens]).sum()
    low[~is_first[opens]], high[~is_last[closes]] = crossings[:entries], crossings[entries:]
    return sides.stretches(side[opens], low, high), rim.satellite.directions(*places(crossings).T)


def _images(sides: Sides, satellite: Satellite) -> list[Edge]:
    """Return the sides as edges, halving any that a low satellite sees very unevenly."""
    edges: list[Edge] = []
    waiting = [SideImage(satellite, *pair) for pair in zip(sides.starts, sides.steps, strict=True)]
    while waiting:
        edge = waiting.pop()
        chords = np.linalg.norm(np.diff(edge(_SECTIONS), axis=0), axis=1)
        if chords.max() <= _UNEVEN * chords.mean() + 1e-7:
            edges.append(edge)
        else:
            half = edge.step / 2
            waiting += [SideImage(satellite, edge.start + way, half) for way in (0 * half, half)]
    return edges


def _rim_arcs(rim: Rim, cuts: Floats, enclosing: Sides) -> list[Edge]:
    """Return the stretches of the rim that lie inside the rings, running anticlockwise."""
    turns = np.sort(rim.locate(cuts)[0]) if len(cuts) else np.zeros(1)
    arcs: list[Edge] = []
    for start, stop in zip(turns, np.r_[turns[1:], turns[0] + 360], strict=True):
        arc = RimArc(rim, stop, start)
        # A side may touch the rim without crossing it, so no one probe decides.
        places = np.column_stack(rim.satellite.places(arc(_ARC_SAMPLES)))
        arcs += [arc] if np.median(enclosing.windings(places)) > 0 else []
    return arcs
