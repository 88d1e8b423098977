"""A pattern made safe to measure: scaled to order 1, and NaN where its elements are unknown."""

import math

import numpy as np

from arraysynth.analysis.two_way import TwoWay, factors_of, require_pattern
from arraysynth.core import limits
from arraysynth.core.arrays import Complexes, Floats
from arraysynth.core.errors import require
from arraysynth.fields.antenna import Antenna, Polarization
from arraysynth.fields.own_axes import OwnAxes, in_own_axes
from arraysynth.fields.pattern import Pattern

DIRECT_TERMS = 1e9
"""The most element-direction pairs that one figure may sum directly: about a minute's work."""
"""Directions evaluated at once, which bounds the temporary arrays."""
# Each sample holds about 120 bytes while the lobes are found.
_MOST_SAMPLES = limits.SAMPLES // 5


def unit_weights(pattern: Pattern) -> tuple[Complexes, float]:
    """Return the weights scaled to order 1, whose squares cannot overflow, and the scale in dB."""
    require_pattern("pattern", pattern)
    parts = pattern.weights.view(float)
    scale = float(np.abs(parts).max())
    require(scale > 0, "every weight is 0, so there is no pattern to measure. Give other weights.")
    return (parts / scale).view(complex), 20 * math.log10(scale)


def sums_directly(antenna: Antenna) -> bool:
    """Return whether each direction costs a term per element, with no fast transform."""
    too_wide = antenna.array.lattice is None and np.prod(4 * antenna.array.span + 30) > 9e8
    solid = not antenna.array.is_planar and np.prod(4 * antenna.array.span + 30) > 3e7
    return bool(too_wide or solid or not antenna.is_factored)


def affordable_samples(antenna: Antenna) -> int:
    """Return the most directions that one figure may take, in memory and in time."""
    slow = sums_directly(antenna)
    return int(min(_MOST_SAMPLES, DIRECT_TERMS / len(antenna.array) if slow else math.inf))


class NormalisedPattern:
    """The total field of a pattern, or the co-polar field of a two-way product, in `own` axes.

    `beam` is the image of the steering direction in their front or cut.
    """

    def __init__(self, source: Pattern | TwoWay, own: OwnAxes) -> None:
        patterns = factors_of(source)
        weights, scales_db = zip(*map(unit_weights, patterns), strict=True)
        antennas = [in_own_axes(pattern.antenna, own.rows) for pattern in patterns]
        self._factors: list[tuple[Antenna, Complexes]] = list(zip(antennas, weights, strict=True))
        self._polarization: Polarization = "total" if len(patterns) == 1 else "co"
        self.scale_db: float = sum(scales_db)
        self.own, self.beam = own, own.image(patterns[0].beam)
        self.aperture = sum(antenna.aperture for antenna in antennas)
        self.span: Floats = np.sum([each.array.span + each.element.detail for each in antennas], 0)
        self.is_line, self.is_flat = own.rank == 1, own.rank < 3
        self.budget = min(map(affordable_samples, antennas))
        self.terms = sum(len(antenna.array) for antenna in antennas if sums_directly(antenna))
        self._middle = np.sum([antenna.middle for antenna in antennas], axis=0)

    def field(self, directions: Floats, precision: float = 1e-12) -> Complexes:
        """Return the field, shape (m, c), with its phase measured from the array's middle."""
        known = np.all([antenna.covers(directions) for antenna, _ in self._factors], axis=0)
        width = self._factors[0][0].components(self._polarization)
        result = np.full((len(directions), width), np.nan, dtype=complex)
        if known.any():
            where = slice(None) if known.all() else known
            inside = directions[where]
            product = np.exp(-2j * np.pi * (inside @ self._middle))[:, None]
            for antenna, weights in self._factors:
                product = product * antenna.field(
                    weights, inside, self._polarization, precision=precision
                )
            result[where] = product
        return result

    def height(self, directions: Floats) -> Floats:
        """Return |F|, shape (m,)."""
        heights: Floats = np.linalg.norm(self.field(directions), axis=1)
        return heights

    def envelope(self, directions: Floats) -> Floats:
        """Return the size of the element pattern that multiplies the array factor, or 1."""
        envelope = np.ones(len(directions))
        for antenna, _ in self._factors:
            if antenna.is_factored:
                field = antenna.element_field(directions, self._polarization)
                envelope *= np.linalg.norm(field, axis=1)
        return envelope

    def coherent_height(self, direction: Floats) -> float:
        """Return what |F| would be in one direction if every element added in phase."""
        return math.prod(
            antenna.coherent_height(weights, direction) for antenna, weights in self._factors
        )
