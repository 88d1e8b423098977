"""Where a lattice repeats its beam in visible space."""

import numpy as np

from arraysynth.analysis.two_way import require_pattern
from arraysynth.core import limits
from arraysynth.core.arrays import Floats
from arraysynth.fields.pattern import Pattern
from arraysynth.geometry.array import Array
from arraysynth.geometry.directions import from_uv
from arraysynth.geometry.lattice import shortest_basis
from arraysynth.geometry.plane import flat_layout, line_axes, plane_of

_MOST_REPEATS = 1_000_000
_ON_HORIZON = 1e-9


def grating_lobes(pattern: Pattern) -> Floats:
    """Return the visible repeats of the steering direction, as unit vectors of shape (k, 3).

    They lie on the beam's side of a flat array, or in the half plane that holds a line and its
    beam. The one nearest broadside comes first. An array that is not on a lattice has none: its
    high lobes are sidelobes.
    """
    require_pattern("pattern", pattern)
    return repeats(pattern.antenna.array, pattern.beam)


def repeats(array: Array, beam: Floats) -> Floats:
    """Return the visible repeats of the unit vector `beam`, shape (k, 3)."""
    if (basis := _basis_of(array)) is None:
        return np.zeros((0, 3))
    plane = plane_of(array)
    if plane.rank == 1:
        axes = line_axes(plane.axes[0], beam)
    else:
        axes = plane.axes * [[1], [1], [-1 if beam @ plane.normal < -_ON_HORIZON else 1]]
    most = np.linalg.norm(basis, axis=1) * (1 + _ON_HORIZON)
    sines = _other_orders(basis, basis @ (axes @ beam)[:2], most)
    radius = np.linalg.norm(sines, axis=1)
    visible = np.argsort(radius.round(9), kind="stable")[: (radius <= 1 + _ON_HORIZON).sum()]
    return from_uv(*sines[visible].T) @ axes


def lattice_repeats(array: Array, reach: float) -> Floats:
    """Return the steps, shape (k, 3) and up to `reach` long, over which a lattice repeats."""
    if (basis := _basis_of(array)) is None:
        return np.zeros((0, 3))
    steps = _other_orders(basis, 0.0, np.floor(reach * np.linalg.norm(basis, axis=1)))
    axes = np.eye(3) if flat_layout(array) is array else plane_of(array).axes
    return np.asarray(steps[np.linalg.norm(steps, axis=1) <= reach] @ axes[:2])


def _basis_of(array: Array) -> Floats | None:
    """Return the shortest basis of an array's lattice, in its own plane, if it has one."""
    layout = flat_layout(array)
    if layout is None or layout.lattice is None or len(array) == 1:
        return None
    basis = layout.lattice.basis
    return shortest_basis(basis) if len(basis) == 2 else basis


def _other_orders(basis: Floats, phases: Floats | float, most: Floats) -> Floats:
    """Return each (u, v) that is whole cycles from `phases` along the basis, and within ±`most`."""
    count = float(np.prod(2 * most + 1))
    limits.check_limit("grating lobes", count, _MOST_REPEATS, "Use a closer spacing.")
    ranges = map(np.arange, np.ceil(-most - phases), np.floor(most - phases) + 1)
    orders = np.stack(np.meshgrid(*ranges), axis=-1).reshape(-1, len(basis))
    return np.asarray((orders[orders.any(axis=1)] + phases) @ np.linalg.pinv(basis).T)
