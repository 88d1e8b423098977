"""How elements may move: along a line, as concentric rings, or anywhere inside an outline.

Each way has its own coordinates x, in wavelengths, of which the positions are a linear function.
"""

from typing import Protocol

import numpy as np

from arraysynth.core.arrays import Floats, Ints
from arraysynth.core.kinds import arguments_of
from arraysynth.geometry import packing
from arraysynth.geometry.array import Array
from arraysynth.geometry.layouts import rings
from arraysynth.geometry.outlines import Outline
from arraysynth.spec.layout import ROUNDING, Bounds, least_radii
from arraysynth.spec.starting_layouts import GOLDEN_ANGLE
from arraysynth.synthesis.layout.placement.moved import array_at, wave_keys

# A descent aims this far inside each limit, so that what it overshoots by is still inside.
_CLEARANCE = 1e-4
# What keeps the final positions inside their limits after any rounding.
_SPARE = 1e-10


class Freedom(Protocol):
    """The coordinates of a given number of elements. `diameter` is the most that they can span."""

    diameter: float

    def positions(self, x: Floats) -> Floats:
        """Return the positions, shape (n, 3)."""

    def pulled(self, gradient: Floats) -> Floats:
        """Return a gradient in the positions as one in x."""

    def overlap(self, x: Floats) -> tuple[float, Floats]:
        """Return half the sum of squares by which x breaks its limits, and the gradient of that."""

    def allowed(self, x: Floats) -> Floats | None:
        """Return nearby coordinates that keep the limits exactly, if any are found."""

    def like(self, array: Array) -> Floats | None:
        """Return allowed coordinates that resemble an array's, which may have another count."""

    def drawn(self, random: np.random.Generator) -> Floats:
        """Return random coordinates with a density taper. They may break the limits."""

    def array(self, x: Floats) -> Array:
        """Return the elements as an array."""


def freedom_of(
    array: Array, bounds: Bounds, count: int, random: np.random.Generator | None = None
) -> Freedom | None:
    """Return the freedom of `count` of an array's elements, or None if they cannot fit.

    With `random`, a smaller count is shared among rings in another way each time.
    """
    if bounds.outline is None:
        fits = (count - 1) * bounds.spacing <= bounds.span * (1 + ROUNDING)
        return _Line(array, bounds, count) if fits else None
    if count > packing.most_that_fit(bounds.outline, bounds.spacing):
        return None
    if not bounds.has_rings:
        return _Plane(array, bounds.outline, bounds.spacing, count)
    radii, counts = (np.array(arguments_of(array)[key]) for key in ("radii", "counts"))
    if count < len(array):
        radii, counts = _fewer_on_rings(radii, counts, count, random)
    room = -float(packing.distance_outside(bounds.outline, np.zeros((1, 2)))[0][0])
    lows = least_radii(counts[np.argsort(radii)].tolist(), bounds.spacing)
    # Rings of one or two elements would all lie along x.
    if lows[-1] > room * (1 + ROUNDING) or counts.max() < 3:
        return None
    return _Rings(array, radii, counts, lows, room, bounds.spacing)


def _fewer_on_rings(
    radii: Floats, counts: Ints, count: int, random: np.random.Generator | None
) -> tuple[Floats, Ints]:
    """Return rings of about the same shape with `count` elements. Any at the centre stays."""
    centre, order = radii[radii == 0], np.argsort(radii)[int((radii == 0).sum()) :]
    share = (count / counts.sum()) ** 0.5 * (1 if random is None else random.uniform(0.75, 1.25))
    kept = int(np.clip(round(len(order) * share), 1, len(order)))
    places = np.linspace(0, len(order), kept + 1)[1:] - 1
    radii, sizes = (np.interp(places, np.arange(len(order)), row[order]) for row in (radii, counts))
    shares = np.cumsum(sizes * radii ** (0 if random is None else random.uniform(-0.8, 0.4)))
    counts = np.diff(np.rint(shares / shares[-1] * (count - len(centre))), prepend=0).astype(
        np.intp
    )
    return np.r_[centre, radii[counts > 0]], np.r_[[1] * len(centre), counts[counts > 0]].astype(
        int
    )


def _resampled(places: Floats, count: int) -> Floats:
    """Return so many rising places with the same density as these."""
    return np.interp(np.linspace(0, 1, count), np.linspace(0, 1, len(places)), np.sort(places))


def _stretched(shares: Floats, random: np.random.Generator) -> Floats:
    """Return even shares of a half-length, drawn in toward the middle and shaken."""
    straight = random.uniform(0.5, 1.0)
    shaken = shares + random.normal(0, random.uniform(0, 0.5) / len(shares), len(shares))
    return np.sort(straight * shaken + (1 - straight) * shaken**3)


class _Chain:
    """Rising coordinates a least step apart, each of which moves its own elements."""

    _owners: Ints
    _directions: Floats
    _origin: Floats = np.zeros(3)

    def __init__(self, lows: Floats, top: float, spacing: float) -> None:
        self._lows, self._top, self._spacing = lows, top, spacing
        self.diameter = 2 * top

    def positions(self, x: Floats) -> Floats:
        return self._origin + x[self._owners, None] * self._directions

    def pulled(self, gradient: Floats) -> Floats:
        along = (gradient * self._directions).sum(axis=1)
        return np.asarray(np.bincount(self._owners, along, len(self._lows)), dtype=float)

    def overlap(self, x: Floats) -> tuple[float, Floats]:
        short = np.maximum(self._spacing + _CLEARANCE - (x[1:] - x[:-1]), 0)
        gradient = x - x.clip(self._lows + _CLEARANCE, self._top - _CLEARANCE)
        value = float(gradient @ gradient + short @ short) / 2
        gradient[1:] -= short
        gradient[:-1] += short
        return value, gradient

    def allowed(self, x: Floats) -> Floats:
        spare = np.clip((self._top - self._lows[-1]) / (len(x) + 2), 0, _SPARE)
        ranks = np.arange(len(x))
        steps = (self._spacing + spare) * ranks
        lows = self._lows + spare - self._spacing * ranks
        free = np.maximum(np.minimum(np.sort(x) - steps, self._top - spare - steps[-1]), lows)
        rising = np.maximum.accumulate(free) + np.minimum.accumulate(free[::-1])[::-1]
        return np.asarray(rising / 2 + steps)

    def _length(self, full: float, random: np.random.Generator) -> float:
        """Return the whole room, or as often a length that is short enough for no grating lobe."""
        compact = len(self._lows) * max(random.uniform(0.5, 0.95), self._spacing)
        return min(compact, full) if random.random() < 0.5 else full


class _Line(_Chain):
    """The elements keep their order, and the line its middle."""

    def __init__(self, array: Array, bounds: Bounds, count: int) -> None:
        assert bounds.axis is not None
        half, self._axis, self._array = bounds.span / 2, bounds.axis, array
        super().__init__(
            bounds.spacing * np.arange(count, dtype=float) - half, half, bounds.spacing
        )
        along = array.positions @ self._axis
        self._origin = array.positions[[along.argmin(), along.argmax()]].mean(axis=0)
        self._owners = along.argsort().argsort() if count == len(array) else np.arange(count)
        self._directions = np.tile(self._axis, (count, 1))

    def like(self, array: Array) -> Floats:
        x = _resampled(array.positions @ self._axis, len(self._lows))
        return self.allowed((x - (x[0] + x[-1]) / 2) * min(self.diameter / np.ptp(x), 1))

    def drawn(self, random: np.random.Generator) -> Floats:
        x = _stretched(np.linspace(-1, 1, len(self._lows)), random)
        # A descent keeps a symmetric layout so, and those are often the best.
        x = (x - x[::-1]) / 2 if random.random() < 0.5 else x
        return x * self._length(self.diameter, random) / 2

    def array(self, x: Floats) -> Array:
        return array_at(self._array, self.positions(x - (x[0] + x[-1]) / 2))


class _Rings(_Chain):
    """The coordinates are the radii. An element at the centre stays there."""

    def __init__(
        self, array: Array, radii: Floats, counts: Ints, lows: Floats, room: float, spacing: float
    ) -> None:
        self._array, self._counts, self._is_ring = array, counts, radii > 0
        centres = int((~self._is_ring).sum())
        super().__init__(lows[centres:], room, spacing)
        self._ranks = np.maximum(radii.argsort().argsort() - centres, 0)
        self._owners = np.repeat(self._ranks, counts)
        angles = np.concatenate([np.arange(count) * 2 * np.pi / count for count in counts])
        self._directions = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        self._directions *= np.repeat(self._is_ring, counts)[:, None]

    def like(self, array: Array) -> Floats:
        radii = np.array(arguments_of(array)["radii"])
        x = _resampled(radii[radii > 0], len(self._lows))
        return self.allowed(x * min(self._top / x[-1], 1))

    def drawn(self, random: np.random.Generator) -> Floats:
        shares = np.arange(1, len(self._lows) + 1) / len(self._lows)
        return _stretched(shares, random) * self._length(self._top, random)

    def array(self, x: Floats) -> Array:
        radii = x[self._ranks] * self._is_ring
        return rings(radii.tolist(), self._counts.tolist(), **wave_keys(self._array))


class _Plane:
    """The coordinates are each element's x and y in turn."""

    def __init__(self, array: Array, outline: Outline, spacing: float, count: int) -> None:
        self._array, self._outline, self._spacing, self._count = array, outline, spacing, count
        low, high = packing.corners_of(outline)
        self._middle, self._halves = (low + high) / 2, (high - low) / 2
        self.diameter = 2 * float(self._halves.max())

    def positions(self, x: Floats) -> Floats:
        height = np.full(self._count, self._array.positions[0, 2])
        return np.column_stack([x.reshape(-1, 2), height])

    def pulled(self, gradient: Floats) -> Floats:
        return gradient[:, :2].ravel()

    def overlap(self, x: Floats) -> tuple[float, Floats]:
        value, gradient = packing.overlap(
            x.reshape(-1, 2), self._outline, self._spacing, _CLEARANCE
        )
        return value, gradient.ravel()

    def allowed(self, x: Floats) -> Floats | None:
        points = packing.separated(x.reshape(-1, 2), self._outline, self._spacing)
        return None if points is None else points.ravel()

    def like(self, array: Array) -> Floats | None:
        points = array.positions[:, :2]
        if len(points) >= self._count:
            # Steps of the golden ratio leave out elements evenly, and in no pattern.
            order = np.argsort(np.arange(len(points)) * GOLDEN_ANGLE % (2 * np.pi))
            points = points[np.sort(order[: self._count])]
            slack = ROUNDING * self.diameter
            is_flat = np.ptp(points[:, 1]) < _CLEARANCE
            if packing.is_packed(points, self._outline, self._spacing, slack) and not is_flat:
                return points.ravel()
            low, high = points.min(axis=0), points.max(axis=0)
            shrink = (self._halves / np.maximum((high - low) / 2, self._halves)).min()
            points = self._middle + (points - (low + high) / 2) * shrink
            if not is_flat and (x := self.allowed(points.ravel())) is not None:
                return x
        x = self.allowed(self._spiral(np.sqrt(self._shares()), 0.0))
        grid = packing.close_packed(self._count, self._outline, self._spacing) if x is None else x
        return None if grid is None else grid.ravel()

    def drawn(self, random: np.random.Generator) -> Floats:
        radii = np.sqrt(self._shares())
        straight = random.uniform(0.55, 1.0)
        compact = max(random.uniform(0.6, 1.0), self._spacing) * (self._count / np.pi) ** 0.5
        size = min(2 * compact / self.diameter, 1.0) if random.random() < 0.5 else 1.0
        x = self._spiral(
            size * (straight * radii + (1 - straight) * radii**3), random.uniform(0, 7)
        )
        return x + random.normal(0, 0.05, len(x))

    def array(self, x: Floats) -> Array:
        return array_at(self._array, self.positions(x))

    def _shares(self) -> Floats:
        return (np.arange(self._count) + 0.5) / self._count

    def _spiral(self, radii: Floats, turn: float) -> Floats:
        angles = turn + GOLDEN_ANGLE * np.arange(self._count)
        points = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        return np.asarray(self._middle + self._halves * points).ravel()
