"""Rules that integrate a band-limited power pattern over the sphere to rounding error."""

import functools
import math

import numpy as np
from scipy.special import roots_legendre

from arraysynth.core import limits
from arraysynth.core.arrays import Floats
from arraysynth.fields.antenna import Antenna

_PANEL_PHASE = 400.0
# An element pattern is not strictly band-limited, so it counts as this many wavelengths more.
_ELEMENT_MARGIN = 3.0


def sphere_quadrature(antenna: Antenna, half_space: bool) -> tuple[Floats, Floats]:
    """Return directions, shape (m, 3), and weights that integrate the antenna's |F|².

    The weights sum to 4π, or to 2π over the half space z > 0. The rule is split at the horizon,
    where the pattern of an element on a ground plane has a corner.
    """
    limits.check_limit(
        "directions for the radiated power",
        quadrature_size(antenna, half_space),
        limits.SAMPLES,
        "Use a smaller array.",
    )
    _, axis, whole, across = _cheapest(antenna)
    margin = _margin(antenna)
    polar, polar_weights = gauss_rule(math.pi / 2 if axis == 2 else math.pi, _harmonics(whole))
    directions, weights = [], []
    for angle, weight in zip(polar, polar_weights, strict=True):
        sine = math.sin(angle)
        order = _harmonics(across * sine + margin)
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
    """Return about how many directions `sphere_quadrature` would give."""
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


def _cheapest(antenna: Antenna) -> tuple[float, int, float, float]:
    """Return the size of the smallest rule, its polar axis, and the array's widths for it.

    About its own axis a long array's pattern varies slowly, so few points go round each ring.
    """
    array, margin = antenna.array, _margin(antenna)
    offsets = array.positions - array.positions.min(axis=0) - array.span / 2
    whole = array.diameter + margin
    options = []
    for axis in (2, 0, 1):
        across = 2 * float(np.linalg.norm(np.delete(offsets, axis, axis=1), axis=1).max())
        ring = float(_harmonics(across * 2 / math.pi + margin))
        rings = _harmonics(whole) * math.pi / 8 + 10
        size = rings * ring if axis == 2 else 2 * rings * (ring * math.pi / 4 + 10)
        options.append((size, axis, whole, across))
    return min(options)
