"""Rules that integrate a band-limited power pattern over the sphere to rounding error."""

import functools
import math

import numpy as np
from scipy.special import roots_legendre

from arraysynth.core import limits
from arraysynth.core.arrays import Floats
from arraysynth.fields.antenna import Antenna
from arraysynth.fields.facing import front_of, in_own_axes
from arraysynth.geometry.directions import BORESIGHT
from arraysynth.geometry.plane import line_axes, plane_of, tilted_axes

_PANEL_PHASE = 400.0
# An element pattern is not strictly band-limited, so it counts as this many wavelengths more.
_ELEMENT_MARGIN = 3.0
# A corner or jump that the rule does not follow needs the nodes of an aperture at least this wide.
_CORNER_SIZE = 24.0


def sphere_quadrature(
    antenna: Antenna, half_space: bool, beam: Floats = BORESIGHT
) -> tuple[Floats, Floats]:
    """Return directions, shape (m, 3), and weights that integrate the antenna's |F|².

    The weights sum to 4π, or to 2π over the half space in front of the antenna, which `beam` may
    have to decide. No symmetry of the pattern is assumed.
    """
    axes = horizon_axes(antenna, front_of(antenna, beam) if half_space else None)
    directions, weights = level_quadrature(in_own_axes(antenna, axes), half_space)
    return directions @ axes, weights


def horizon_axes(antenna: Antenna, front: Floats | None) -> Floats:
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


def level_quadrature(antenna: Antenna, half_space: bool) -> tuple[Floats, Floats]:
    """Return the rule of `sphere_quadrature` that is split at z = 0, or covers z > 0."""
    limits.check_limit(
        "directions for the radiated power",
        quadrature_size(antenna, half_space),
        limits.SAMPLES,
        "Use a smaller array.",
    )
    _, axis, whole, across = _cheapest(antenna)
    margin, least = _margin(antenna), _least_size(antenna)
    polar, polar_weights = gauss_rule(math.pi / 2 if axis == 2 else math.pi, _harmonics(whole))
    directions, weights = [], []
    for angle, weight in zip(polar, polar_weights, strict=True):
        sine = math.sin(angle)
        order = _harmonics(max(across * sine + margin, least))
        if axis == 2:
            around = (np.arange(order) + 0.5) * (2 * math.pi / order)
            shares = np.full(order, 2 * math.pi / order)
        else:
            around, shares = gauss_rule(math.pi, order)
        ring = [sine * np.cos(around), sine * np.sin(around)]
        ring.insert(axis, np.full(len(around), math.cos(angle)))
        directions.append(np.column_stack(ring))
        weights.append(shares * (weight * sine))
    front, areas = np.vstack(directions), np.concatenate(weights)
    if half_space:
        return front, areas
    return np.vstack([front, front * [1, 1, -1]]), np.tile(areas, 2)


def quadrature_size(antenna: Antenna, half_space: bool) -> float:
    """Return about how many directions `level_quadrature` would give."""
    return _cheapest(antenna)[0] * (1 if half_space else 2)


def gauss_rule(length: float, rate: float) -> tuple[Floats, Floats]:
    """Return nodes and weights on 0..length for a function that turns `rate` radians per unit."""
    panels = max(math.ceil(rate * length / 2 / _PANEL_PHASE), 1)
    width = length / panels
    phase = rate * width / 2
    nodes, weights = _legendre(4 * math.ceil((phase / 2 + 2 * math.cbrt(phase) + 4) / 4))
    places = (np.arange(panels)[:, None] + (nodes + 1) / 2) * width
    return places.ravel(), np.tile(weights * width / 2, panels)


def _harmonics(size: float) -> int:
    """Return the order past which a source `size` wavelengths wide has no angular harmonics."""
    phase = 2 * math.pi * size
    return math.ceil(phase + 8 * math.cbrt(phase) + 6)


@functools.cache
def _legendre(order: int) -> tuple[Floats, Floats]:
    nodes, weights = roots_legendre(order)
    return nodes, weights


def _margin(antenna: Antenna) -> float:
    return 0.0 if antenna.is_isotropic else antenna.element.detail + _ELEMENT_MARGIN


def _least_size(antenna: Antenna) -> float:
    return 0.0 if antenna.element.is_smooth else _CORNER_SIZE


def _cheapest(antenna: Antenna) -> tuple[float, int, float, float]:
    """Return the size of the smallest rule, its polar axis, and the array's widths for it.

    About its own axis a long array's pattern varies slowly, so few points go round each ring.
    """
    array, margin, least = antenna.array, _margin(antenna), _least_size(antenna)
    offsets = array.positions - array.positions.min(axis=0) - array.span / 2
    whole = max(array.diameter + margin, least)
    options = []
    for axis in (2, 0, 1):
        across = 2 * float(np.linalg.norm(np.delete(offsets, axis, axis=1), axis=1).max())
        ring = float(_harmonics(max(across * 2 / math.pi + margin, least)))
        rings = _harmonics(whole) * math.pi / 8 + 10
        size = rings * ring if axis == 2 else 2 * rings * (ring * math.pi / 4 + 10)
        options.append((size, axis, whole, across))
    return min(options)
