"""Grids of cells over the directions in which lobes are sought, and polishing off those grids."""

import math

import numpy as np

from arraysynth.analysis.normalised import NormalisedPattern
from arraysynth.core.arrays import Bools, Floats, Ints
from arraysynth.fields.polish import polish_maxima
from arraysynth.geometry.directions import azel_tangents

# Samples per lobe width. Small arrays get more, since they cost little.
_LEAST_DENSITY = 4.0
_EASY_SAMPLES = 160_000
_EASY_TERMS = 1e7
# A first sidelobe can be one cell wide, and a longer stride would cross its null.
_STRIDE = 0.3
# A start on a line of symmetry has no slope across it, even where it sits in a slight dip.
_NUDGE = np.array([0.06, 0.04])


class Grid:
    """A block of cells in two coordinates. A line array's has a single column.

    If the whole region would take too many cells, the block is a window around the beam and
    `is_whole` is false.
    """

    wraps = False

    def __init__(
        self, normalised: NormalisedPattern, reach: Floats, sizes: Floats, middle: Floats
    ) -> None:
        self.normalised = normalised
        self.rank = 1 if normalised.is_line else 2
        lobes = (2 * reach * (sizes + 2))[: self.rank]
        easy = min(_EASY_SAMPLES, _EASY_TERMS / max(normalised.terms, 1))
        most = 256 if normalised.is_line else 16
        self.density = float(
            np.clip((easy / lobes.prod()) ** (1 / self.rank), _LEAST_DENSITY, most)
        )
        counts = np.r_[2 * np.ceil(lobes * self.density / 2) + 1, 1][:2]
        self.step = 2 * reach / counts
        self._low = -reach
        self.is_whole = bool(counts.prod() <= normalised.budget)
        if not self.is_whole:
            side = 2 * (min(_EASY_SAMPLES, normalised.budget) ** (1 / self.rank) // 2) + 1
            counts = np.minimum(counts, side)
            half = counts * self.step / 2
            self._low = np.clip(middle - half, -reach, np.maximum(reach - 2 * half, -reach))
        self.shape = (int(counts[0]), int(counts[1]))

    def centres(self, cells: Ints) -> Floats:
        """Return the coordinates, shape (m, 2), of cells numbered row by row."""
        index = np.column_stack(np.divmod(cells, self.shape[1]))
        centres: Floats = self._low + (index + 0.5) * self.step
        return centres

    def cells(self, directions: Floats) -> Ints:
        """Return the number of the cell nearest each direction."""
        index = np.floor((self.coordinates(directions) - self._low) / self.step)
        rows, columns = np.clip(index, 0, np.array(self.shape) - 1).astype(np.intp).T
        cells: Ints = rows * self.shape[1] + columns
        return cells

    def edges(self, axis: int) -> Floats:
        """Return the cells' boundaries along one coordinate."""
        edges: Floats = self._low[axis] + np.arange(self.shape[axis] + 1) * self.step[axis]
        return edges

    def directions(self, points: Floats) -> Floats:
        """Return unit vectors, shape (m, 3), for coordinates of shape (m, 2)."""
        raise NotImplementedError

    def coordinates(self, directions: Floats) -> Floats:
        """Return coordinates, shape (m, 2), for unit vectors of shape (m, 3)."""
        raise NotImplementedError

    def visible(self) -> Bools:
        """Return whether each cell holds any real direction."""
        return np.ones(self.shape, dtype=bool)

    def areas(self) -> Floats:
        """Return each cell's solid angle, up to a common factor."""
        raise NotImplementedError

    def polish(self, cells: Ints, tolerance: float) -> tuple[Floats, Floats]:
        """Return the directions and heights of the peaks above some cells."""
        raise NotImplementedError

    def _height(self, points: Floats, _: Ints) -> Floats:
        return self.normalised.height(self.directions(points))


class UVGrid(Grid):
    """The half space in front of a flat array, in (u, v). For a line array, its v = 0 cut."""

    def __init__(self, normalised: NormalisedPattern) -> None:
        super().__init__(normalised, np.ones(2), normalised.span[:2], normalised.beam[:2])

    def directions(self, points: Floats) -> Floats:
        # Points past the horizon stand for the nearest point on it.
        radius = np.linalg.norm(points, axis=1, keepdims=True)
        sines = np.zeros((len(points), 2))
        sines[:, : points.shape[1]] = points / np.maximum(radius, 1)
        return np.hstack([sines, np.sqrt(np.maximum(1 - radius**2, 0))])

    def coordinates(self, directions: Floats) -> Floats:
        return directions[:, :2]

    def visible(self) -> Bools:
        u, v = (np.clip(0, edges[:-1], edges[1:]) for edges in map(self.edges, (0, 1)))
        visible: Bools = u[:, None] ** 2 + v**2 < 1
        return visible

    def areas(self) -> Floats:
        if self.rank == 1:
            return np.ones(self.shape)
        # The integral of 1/w from the origin, which is finite in the cells that the horizon cuts.
        u, v = self.edges(0)[:, None], self.edges(1)
        w = np.sqrt(np.maximum(1 - u * u - v * v, 0))
        integral = u * np.arctan2(v, w) + v * np.arctan2(u, w) - np.arctan2(u * v, w)
        return np.maximum(np.diff(np.diff(integral, axis=0), axis=1), 0)

    def polish(self, cells: Ints, tolerance: float) -> tuple[Floats, Floats]:
        starts = (self.centres(cells) + _NUDGE * self.step)[:, : self.rank]
        step = self.step[: self.rank]
        radius = np.linalg.norm(starts, axis=1)
        at_horizon = np.flatnonzero(radius > 1 - 2 * step.max())
        inward = np.minimum(1, (1 - step.min() / 8) / np.maximum(radius, 1e-9))[:, None]
        points, heights = polish_maxima(
            self._height, starts * inward, _STRIDE * step, tolerance=tolerance, rounds=20
        )
        # A lobe that the horizon cuts is highest on it, where the surface has no peak.
        around = np.arctan2(*self.directions(points[at_horizon])[:, 1::-1].T)[:, None]
        if self.rank == 2:
            around, _ = polish_maxima(
                lambda angle, index: self._height(_on_horizon(angle), index),
                around,
                _STRIDE * step.min(),
                tolerance=tolerance,
            )
        if len(at_horizon):
            horizon = _on_horizon(around)[:, : self.rank]
            horizon_heights = self._height(horizon, at_horizon)
            higher = horizon_heights > heights[at_horizon]
            points[at_horizon[higher]] = horizon[higher]
            heights[at_horizon[higher]] = horizon_heights[higher]
        return self.directions(points), heights


class SphereGrid(Grid):
    """The whole sphere, in longitude and latitude, with the beam at (0, 0)."""

    def __init__(self, normalised: NormalisedPattern) -> None:
        reach = np.array([math.pi, math.pi / 2])
        super().__init__(normalised, reach, np.full(2, normalised.aperture), np.zeros(2))
        self.wraps = self.is_whole
        self._frame = np.vstack([normalised.beam, azel_tangents(normalised.beam)])

    def directions(self, points: Floats) -> Floats:
        (cos_lon, cos_lat), (sin_lon, sin_lat) = np.cos(points.T), np.sin(points.T)
        return np.column_stack([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]) @ self._frame

    def coordinates(self, directions: Floats) -> Floats:
        ahead, across, up = self._frame @ directions.T
        return np.column_stack([np.arctan2(across, ahead), np.arctan2(up, np.hypot(ahead, across))])

    def areas(self) -> Floats:
        return np.broadcast_to(np.diff(np.sin(self.edges(1))), self.shape)

    def polish(self, cells: Ints, tolerance: float) -> tuple[Floats, Floats]:
        starts = self.centres(cells) + _NUDGE * self.step
        stretch = np.column_stack([1 / np.cos(starts[:, 1]), np.ones(len(starts))])
        points, heights = polish_maxima(
            self._height, starts, _STRIDE * self.step * stretch, tolerance=tolerance, rounds=20
        )
        return self.directions(points), heights


def _on_horizon(angles: Floats) -> Floats:
    return np.hstack([np.cos(angles), np.sin(angles)])
