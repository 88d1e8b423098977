"""Rules that integrate a band-limited power pattern over the sphere to rounding error."""

import functools
import math

import numpy as np
from scipy.special import roots_legendre

from arraysynth.core import limits
from arraysynth.core.arrays import Floats
from arraysynth.fields.antenna import Antenna
from arraysynth.fields.facing import front_of
from arraysynth.fields.own_axes import in_own_axes
from arraysynth.geometry.directions import BORESIGHT, tilted_axes
from arraysynth.geometry.plane import line_axes, plane_of

_PANEL_PHASE = 400.0
# An element pattern is not strictly band-limited, so it counts as this many wavelengths more.
_ELEMENT_MARGIN = 3.0
# A corner or jump that the rule does not follow needs the nodes of an aperture at least this wide.
_CORNER_SIZE = 24.0

_legendre = functools.cache(roots_legendre)


def sphere_quadrature(
    antenna: Antenna, half_space: bool, beam: Floats = BORESIGHT
) -> tuple[Floats, Floats]:
    """Return directions, shape (m, 3), and weights that integrate the antenna's |F|².

    The weights sum to 4π, or to 2π over the half space in front of the antenna, which `beam` may
    have to decide. No symmetry of the pattern is assumed.
    """
    rule = SphereRule(antenna, half_space, beam)
    directions, weights = rule.nodes()
    return directions @ rule.axes, weights


class SphereRule:
    """Rings of directions about one axis, split at the horizon of `axes`.

    Attributes:
        axes: As rows. Their z > 0 is the half space.
        antenna: The antenna in those axes.
        size: About how many directions there are.
    """

    def __init__(self, antenna: Antenna, half_space: bool, beam: Floats) -> None:
        self.axes = _horizon_axes(antenna, front_of(antenna, beam) if half_space else None)
        self.antenna = antenna = in_own_axes(antenna, self.axes)
        self._half_space = half_space
        self._margin = 0.0 if antenna.is_isotropic else antenna.element.detail + _ELEMENT_MARGIN
        self._least = 0.0 if antenna.element.is_smooth else _CORNER_SIZE
        # About its own axis a long array's pattern varies slowly, so few points go round each ring.
        size, self._pole = min((self._size_about(axis), axis) for axis in range(3))
        self.size = size * (1 if half_space else 2)

    def nodes(self, most: float = limits.SAMPLES) -> tuple[Floats, Floats]:
        """Return the directions in `axes`, shape (m, 3), and their weights."""
        limits.check_limit(
            "directions for the radiated power", self.size, most, "Use a smaller array."
        )
        pole, across = self._pole, self._width_about(self._pole)
        length = math.pi / 2 if pole == 2 else math.pi
        polar, polar_weights = gauss_rule(length, self._harmonics(self.antenna.array.diameter))
        directions, weights = [], []
        for angle, weight in zip(polar, polar_weights, strict=True):
            sine = math.sin(angle)
            order = self._harmonics(across * sine)
            if pole == 2:
                around = (np.arange(order) + 0.5) * (2 * math.pi / order)
                shares = np.full(order, 2 * math.pi / order)
            else:
                around, shares = gauss_rule(math.pi, order)
            ring = [sine * np.cos(around), sine * np.sin(around)]
            ring.insert(pole, np.full(len(around), math.cos(angle)))
            directions.append(np.column_stack(ring))
            weights.append(shares * (weight * sine))
        front, areas = np.vstack(directions), np.concatenate(weights)
        if self._half_space:
            return front, areas
        return np.vstack([front, front * [1, 1, -1]]), np.tile(areas, 2)

    def _harmonics(self, width: float) -> int:
        """Return the order past which an array this many wavelengths wide has no harmonics."""
        phase = 2 * math.pi * max(width + self._margin, self._least)
        return math.ceil(phase + 8 * math.cbrt(phase) + 6)

    def _width_about(self, axis: int) -> float:
        offsets = np.delete(self.antenna.array.positions - self.antenna.middle, axis, axis=1)
        return 2 * float(np.linalg.norm(offsets, axis=1).max())

    def _size_about(self, axis: int) -> float:
        """Return about how many directions a half space takes, in rings about an axis."""
        ring = self._harmonics(self._width_about(axis) * 2 / math.pi)
        rings = self._harmonics(self.antenna.array.diameter) * math.pi / 8 + 10
        return rings * ring if axis == 2 else 2 * rings * (ring * math.pi / 4 + 10)


def _horizon_axes(antenna: Antenna, front: Floats | None) -> Floats:
    """Return axes, as rows, whose x-y plane bounds a half space, or else is the likeliest corner.

    The pattern of an element on a ground plane has a corner on the element's own horizon.
    """
    plane, turned = plane_of(antenna.array), antenna.array.orientations
    if front is None and not antenna.is_isotropic:
        if turned is not None and (turned[:, :, 2] @ turned[0, :, 2]).min() > 1 - 1e-12:
            front = turned[0, :, 2]
        elif turned is None and antenna.element.is_smooth:
            front = BORESIGHT
    front = front_of(antenna, BORESIGHT) if front is None else front
    if plane.is_level and front[2] == 1:
        return np.eye(3)
    # Along its own axes a line needs few directions, and a panel keeps its lattice.
    if plane.rank < 3 and abs(plane.axes[0] @ front) < 1e-12:
        return line_axes(plane.axes[0], front)
    return tilted_axes(front)


def gauss_rule(length: float, rate: float) -> tuple[Floats, Floats]:
    """Return nodes and weights on 0..length for a function that turns `rate` radians per unit."""
    panels = max(math.ceil(rate * length / 2 / _PANEL_PHASE), 1)
    width = length / panels
    phase = rate * width / 2
    nodes, weights = _legendre(4 * math.ceil((phase / 2 + 2 * math.cbrt(phase) + 4) / 4))
    places = (np.arange(panels)[:, None] + (nodes + 1) / 2) * width
    return places.ravel(), np.tile(weights * width / 2, panels)
