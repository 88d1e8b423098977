"""Grids over a region's inside and points along its edges, at a given resolution."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Bools, Floats, Ints, Numbers
from arraysynth.geometry.directions import from_uv
from arraysynth.mask.regions.boundary import Arc, Domain, crowded
from arraysynth.spec.region import EDGE_TOLERANCE, Frame

Keep = Callable[[Floats, Floats, float], Bools]
"""Says which (u, v) are wanted, given a margin to leave around them."""

DENSITY, LINE_DENSITY = 5.0, 24.0
"""The least samples per lobe with which a region is searched, on a plane and along a line."""

_REMEDY = "Use a smaller region or an array with a smaller span, and check the units."
_LANDMARKS = np.linspace(0, 1, 97)


@dataclass(frozen=True)
class Chart:
    """Plane coordinates on the front (`side` 1) or back (−1) hemisphere.

    They are (u, v), or if `angular` the angle from the pole times (cos φ, sin φ). Those keep
    resolution near the horizon, where anything that depends on w changes fastest.
    """

    side: float
    angular: bool

    def points(self, x: Floats, y: Floats) -> Floats:
        """Return the directions at chart coordinates."""
        if not self.angular:
            points = from_uv(x, y)
        else:
            theta = np.hypot(x, y)
            shrink = np.sinc(theta / np.pi)
            points = np.stack([x * shrink, y * shrink, np.cos(theta)], axis=-1)
        points[..., 2] *= self.side
        return points

    def holds(self, points: Floats) -> Bools:
        """Return which points have coordinates. Those past the horizon have no angles."""
        return np.asarray((np.hypot(points[:, 0], points[:, 1]) <= 1 + 1e-12) | (not self.angular))

    def coordinates(self, points: Floats) -> Floats:
        """Return the chart coordinates of directions, shape (m, 2)."""
        if not self.angular:
            return points[:, :2]
        sine = np.hypot(points[:, 0], points[:, 1])
        stretch = np.arctan2(sine, points[:, 2] * self.side) / np.maximum(sine, 1e-300)
        return points[:, :2] * stretch[:, None]


@dataclass(frozen=True, eq=False)
class Grid:
    """The nodes of a regular grid that lie in a region. `cells` index the flattened grid."""

    chart: Chart
    corner: Floats
    steps: Floats
    shape: tuple[int, int]
    cells: Ints
    points: Floats

    def coordinates(self, cells: Ints) -> Floats:
        """Return the chart coordinates of cells, shape (m, 2)."""
        return self.corner + np.column_stack(np.divmod(cells, self.shape[1])) * self.steps

    def summits(self, values: Floats) -> Bools:
        """Return which nodes are no lower than their four neighbours, given a value at each."""
        field = np.full(self.shape[0] * self.shape[1], -np.inf)
        field[self.cells] = values
        strides = np.array([[self.shape[1]], [1]])
        is_top: Bools = (values >= field[self.cells - strides]) & (
            values > field[self.cells + strides]
        )
        return np.asarray(is_top.all(axis=0))


@dataclass(frozen=True, eq=False)
class Trace:
    """Points along arcs, each with its edge's number, its t, and its arc's ends and step.

    On an arc that `is_crowded`, t is the even one that `crowded` has yet to move.
    """

    edges: Ints
    t: Floats
    low: Floats
    high: Floats
    steps: Floats
    is_crowded: Bools
    arcs: Ints
    points: Floats


def trace_arcs(
    domain: Domain, arcs: list[Arc], frame: Frame, step: float, least: int, keep: Keep | None
) -> Trace:
    """Return points at most `step` apart along the arcs, and at least `least` on each."""
    is_crowded = np.array([arc.is_crowded for arc in arcs], dtype=bool)
    lengths = np.array([arc.length for arc in arcs]) * np.where(is_crowded, np.pi / 2, 1)
    counts = np.where(lengths < 1e-7, 1, np.maximum(lengths / step + 2, least)).astype(np.intp)
    limits.check_limit("samples along edges", counts.sum(), limits.SAMPLES, _REMEDY)
    owner = np.repeat(np.arange(len(arcs)), counts)
    low, high = np.reshape([(arc.start, arc.stop) for arc in arcs], (-1, 2))[owner].T
    place = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    steps = (high - low) / np.maximum(counts - 1, 1)[owner]
    t = np.where(counts[owner] == 1, (low + high) / 2, low + place * steps)
    edges = np.array([arc.edge for arc in arcs], dtype=np.intp)[owner]
    points = domain.trace(edges, crowded(t, low, high, is_crowded[owner]), frame)
    # A hole narrower than the probes that found the arcs may still catch a sample.
    wanted = domain.depth(points, frame) >= -EDGE_TOLERANCE
    if keep is not None:
        wanted &= keep(points[:, 0], points[:, 1], 2 * step)
    columns: tuple[Numbers, ...] = edges, t, low, high, steps, is_crowded[owner], owner, points
    return Trace(*(column[wanted] for column in columns))


def check_size(domain: Domain, arcs: list[Arc], frame: Frame, lobe: float) -> None:
    """Refuse a region whose search, at its least density, would pass the limit on samples."""
    if domain.is_line:
        count = sum(arc.length for arc in arcs) * LINE_DENSITY / lobe
    else:
        marks = _landmarks(domain, arcs, frame)[:, :2]
        count = float(np.prod(np.ptp(marks, axis=0) * DENSITY / lobe)) if len(marks) else 0.0
    limits.check_limit("samples in one region", count, limits.SAMPLES, _REMEDY)


def _landmarks(domain: Domain, arcs: list[Arc], frame: Frame) -> Floats:
    edges = domain.edges(frame)
    outline = [edges[arc.edge](arc.start + (arc.stop - arc.start) * _LANDMARKS) for arc in arcs]
    return np.concatenate([np.zeros((0, 3)), *outline])


def grid_region(
    domain: Domain,
    arcs: list[Arc],
    frame: Frame,
    *,
    angular: bool,
    step: float,
    least: int,
    keep: Keep | None = None,
    margin: float = 0.0,
) -> list[Grid]:
    """Return a grid for each hemisphere that the region has area in.

    Nodes are at most `step` apart, and at least `least` span the region each way. Nodes up to
    `margin` steps outside are included.
    """
    if domain.is_line:
        return []
    outline, grids = _landmarks(domain, arcs, frame), []
    for side in (1.0, -1.0):
        chart = Chart(side, angular)
        marks = outline[outline[:, 2] * side >= -1e-9]
        pole = np.array([[0.0, 0.0, side]])
        has_pole = domain.depth(pole, frame)[0] > 0
        if not len(marks) or not (side > 0 or has_pole or marks[:, 2].min() < -1e-9):
            continue
        corners = chart.coordinates(marks)
        low, size = corners.min(axis=0), np.ptp(corners, axis=0)
        if size.min() < 1e-9:
            continue
        # The landmarks may miss the farthest point of a curve by a little.
        low, size = low - 0.005 * size, 1.01 * size
        counts = np.maximum(np.ceil(size / step), least)
        limits.check_limit("samples in one region", counts.prod(), limits.SAMPLES, _REMEDY)
        steps = size / counts
        # A spare row all round lets every node look at its neighbours.
        shape = int(counts[0]) + 4, int(counts[1]) + 4
        corner = low - 1.5 * steps
        x, y = (corner[axis] + steps[axis] * np.arange(shape[axis]) for axis in (0, 1))
        wanted = np.zeros(shape, dtype=bool)
        wanted[1:-1, 1:-1] = True
        if angular:
            wanted &= np.hypot(x[:, None], y) <= np.pi / 2 + margin * steps.max()
        elif keep is not None:
            wanted &= keep(x[:, None], y, 2 * step)
        cells = np.flatnonzero(wanted)
        rows, columns = np.divmod(cells, shape[1])
        points = chart.points(x[rows], y[columns])
        inside = domain.depth(points, frame) >= -margin * steps.max()
        if angular and keep is not None:
            inside &= keep(points[:, 0], points[:, 1], 2 * step)
        if inside.any():
            grids.append(
                Grid(chart, corner, steps, shape, cells[inside], points.compress(inside, 0))
            )
    return grids
