"""The stretches of a region's edges that belong to it, with their corners found exactly."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from arraysynth.core.arrays import Bools, Floats, Ints
from arraysynth.fields.brackets import bisect, zoom_to_peak
from arraysynth.geometry.directions import from_angles, from_uv
from arraysynth.spec.levels import Level
from arraysynth.spec.region import EDGE_TOLERANCE, Edge, Frame, Region, horizon

_FINE_PROBES = 65
_PROBES = np.linspace(0, 1, 1025)
_EDGES_AT_ONCE = 8
_SECTIONS = np.linspace(0, 1, 33)
_BESIDE_ENDS = np.array([[0, 1e-4, 4e-4], [1, 1 - 1e-4, 1 - 4e-4]])


def _around_back_pole(radius: float, t: Floats) -> Floats:
    return from_angles(180 - radius, 360 * t)


# Toward the pole, lobes narrow to nothing. Along each of these circles they are ordinary ones.
_AROUND_BACK_POLE: list[Edge] = [partial(_around_back_pole, at) for at in (1e-4, 0.3, 0.7, 1.5, 3)]


@dataclass(frozen=True)
class Arc:
    """The stretch of edge number `edge` from t = `start` to `stop`.

    If `is_crowded`, its samples lie closer together toward its ends, as `crowded` places them.
    """

    edge: int
    start: float
    stop: float
    length: float
    is_crowded: bool = False


def crowded(t: Floats, start: Floats, stop: Floats, is_chosen: Bools) -> Floats:
    """Move the chosen even steps of t so that their distance from either end grows as a square."""
    if not is_chosen.any():
        return t
    share = (t - start) / np.maximum(stop - start, 1e-300)
    within = np.clip(share, 0, 1)
    moved = start + (stop - start) * (np.sin(np.pi / 2 * within) ** 2 + (share - within) ** 3)
    return np.where(is_chosen, moved, t)


@dataclass(frozen=True, eq=False)
class Domain:
    """A region as an array sees it: if `is_line`, only its part in the plane of the line's cut.

    If `is_rough`, its corners are found only to a thousandth of an edge, and slivers are left out.
    If `has_pole`, the field is a co-polar or cross-polar one, which has no limit at the back pole.
    Unless `lives_in_uv`, the field or the level depends on w, which changes fastest at the horizon.
    """

    region: Region
    level: Level | None
    is_line: bool
    is_rough: bool = False
    has_pole: bool = False
    lives_in_uv: bool = True

    def parts(self) -> list["Domain"]:
        """Return domains whose union is this one. Some leave a line array's cut."""
        return [
            replace(self, region=part, is_line=self.is_line and not part.leaves_line_cut)
            for part in self.region.parts
        ]

    def depth(self, points: Floats, frame: Frame) -> Floats:
        """Return about how far inside each point is."""
        depth = self.region.depth(points, frame)
        return np.minimum(depth, -np.abs(frame.to_local(points)[:, 1])) if self.is_line else depth

    def edges(self, frame: Frame) -> list[Edge]:
        """Return the curves to search: the boundary, and the level's creases."""
        creases = [] if self.level is None else self.level.creases(frame)
        if not self.is_line:
            creases = creases + _AROUND_BACK_POLE * self.has_pole
            is_periodic = self.region.passes_horizon and len(self.region.leaves) == 1
            is_periodic &= self.level is None or self.level.lives_in_uv
            return [*self.region.edges(frame), *([] if is_periodic else [horizon]), *creases]
        edges: list[Edge] = [
            lambda t: frame.from_local(from_angles(180 * t - 90)),
            lambda t: frame.from_local(from_angles(180 * t + 90)),
        ]
        if self.region.passes_horizon and frame.lattice is not None:
            beyond = np.abs(frame.lattice.reciprocal).max() / 2
            edges += [lambda t: from_uv(1 + beyond * t), lambda t: from_uv(-1 - beyond * t)]
        return edges + creases

    def arcs(self, frame: Frame) -> list[Arc]:
        """Return every stretch of an edge that lies in the region."""
        arcs, depth = [], partial(self.depth, frame=frame)
        for number, probed in enumerate(_probed(self.edges(frame), depth)):
            edge, stretches = probed.edge, _stretches(probed, depth, self.is_rough)
            if self.region.passes_horizon and not self.lives_in_uv:
                stretches = [part for ends in stretches for part in _cut_at_horizon(edge, *ends)]
            for ends in stretches:
                is_steep = not self.lives_in_uv and _is_steep_at_horizon(edge, *ends)
                arcs.append(Arc(number, *ends, _length(edge, *ends), is_steep))
        return arcs

    def trace(self, edges: Ints, t: Floats, frame: Frame) -> Floats:
        """Return the point at each t along the edge of that number. Each may have its own beam."""
        points = np.empty((len(t), 3))
        curves = self.edges(frame) if frame.beam.ndim == 1 else None
        for number in np.flatnonzero(np.bincount(edges)):
            chosen = edges == number
            own = curves or self.edges(replace(frame, beam=frame.beam[chosen]))
            points[chosen] = own[number](t[chosen])
        return points


def _length(edge: Edge, start: float, stop: float) -> float:
    """Return the length that the arc would have at its fastest, so that no part is undersampled."""
    chords = np.linalg.norm(np.diff(edge(start + (stop - start) * _SECTIONS), axis=0), axis=1)
    return float(min(chords.max() * len(chords), 1.5 * chords.sum()))


def _is_steep_at_horizon(edge: Edge, start: float, stop: float) -> bool:
    """Return whether w grows as the root of t from an end, as on a curve that is drawn in u, v."""
    heights = np.abs(edge(start + (stop - start) * _BESIDE_ENDS.ravel())[:, 2])
    end, near, far = heights.reshape(_BESIDE_ENDS.shape).T
    return bool(((near > 2 * end + 1e-6) & (near > 0.4 * far)).any())


def _cut_at_horizon(edge: Edge, start: float, stop: float) -> list[tuple[float, float]]:
    def is_past(t: Floats) -> Bools:
        return np.reshape(np.abs(edge(t.reshape(-1))[:, 2]) < 1e-7, t.shape)

    t = np.linspace(start, stop, len(_PROBES))
    past = is_past(t)
    changes = np.flatnonzero(past[:-1] != past[1:])
    _, cuts = bisect(is_past, t[changes + past[changes]], t[changes + ~past[changes]], 6, 32)
    return list(itertools.pairwise([start, *cuts.tolist(), stop]))


class _Probed(NamedTuple):
    """An edge, with its points at `_PROBES` and their depths in the region."""

    edge: Edge
    points: Floats
    depths: Floats


def _probed(edges: list[Edge], depth: Callable[[Floats], Floats]) -> Iterator[_Probed]:
    """Probe several edges at a time, since finding a depth has a large fixed cost."""
    for start in range(0, len(edges), _EDGES_AT_ONCE):
        some = edges[start : start + _EDGES_AT_ONCE]
        points = np.array([edge(_PROBES.copy()) for edge in some])
        yield from map(_Probed, some, points, depth(points.reshape(-1, 3)).reshape(len(some), -1))


def _stretches(
    probed: _Probed, depth: Callable[[Floats], Floats], is_rough: bool
) -> list[tuple[float, float]]:
    def along(t: Floats) -> Floats:
        return depth(edge(t.reshape(-1))).reshape(t.shape)

    t, (edge, points, depths) = _PROBES, probed
    inside = depths >= -EDGE_TOLERANCE
    if inside.all():
        return [(0.0, 1.0)]
    spacing = 0.0 if is_rough else np.linalg.norm(np.diff(points, axis=0), axis=1).max()
    if not is_rough and (spans := _thin_spans(t, depths, spacing)).size:
        t = _with_peaks(along, t, spans)
        inside = along(t) >= -EDGE_TOLERANCE
        # One span may hold more pieces than that, as where an edge crosses a group of islands.
        fine = np.union1d(t, np.linspace(spans[0], spans[2], _FINE_PROBES))
        fine = _with_peaks(along, fine, _thin_spans(fine, along(fine), spacing))
        if np.diff(is_found := along(fine) >= -EDGE_TOLERANCE).sum() > np.diff(inside).sum():
            t, inside = fine, is_found
    changes = np.flatnonzero(inside[:-1] != inside[1:])
    corners, outer = t[changes + ~inside[changes]], t[changes + inside[changes]]
    if not is_rough:
        # A corner is put a little inside, so that rounding keeps it there.
        corners, _ = bisect(lambda at: along(at) < -EDGE_TOLERANCE / 2, corners, outer, 6, 32)
    ends = [*([0.0] if inside[0] else []), *corners.tolist(), *([1.0] if inside[-1] else [])]
    return list(zip(ends[::2], ends[1::2], strict=True))


def _thin_spans(t: Floats, depths: Floats, spacing: float) -> Floats:
    """Return the probe at each piece that is thinner than they are, and those beside it: (3, k).

    Such a piece shows as one probe inside, or only as a peak of depth just short of zero.
    """
    padded = np.r_[-np.inf, depths, -np.inf]
    is_peak = (depths > padded[:-2]) & (depths >= padded[2:])
    is_peak &= np.maximum(padded[:-2], padded[2:]) < -EDGE_TOLERANCE
    drop = depths - np.minimum(np.r_[depths[0], depths[:-1]], np.r_[depths[1:], depths[-1]])
    near = np.flatnonzero(is_peak & (depths > -np.minimum(8 * spacing, 2 * drop)))
    return np.asarray(t[np.clip([near - 1, near, near + 1], 0, len(t) - 1)])


def _with_peaks(along: Callable[[Floats], Floats], t: Floats, spans: Floats) -> Floats:
    """Return the probes, with one more at the greatest depth in each span that has none inside."""
    low, _, high = spans[:, along(spans[1]) < -EDGE_TOLERANCE / 4] if spans.size else spans
    if not low.size:
        return t
    return np.union1d(t, zoom_to_peak(along, np.linspace(low, high, 33), 9, 33)[0])
