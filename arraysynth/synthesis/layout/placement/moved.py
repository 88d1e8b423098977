"""A problem on its array after the elements have moved."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from arraysynth.core.arrays import Floats, finite_array
from arraysynth.core.errors import InputError, require
from arraysynth.geometry import packing
from arraysynth.geometry.array import Array
from arraysynth.geometry.layouts import SPEED_OF_LIGHT, points, rings
from arraysynth.spec.conditions import subarrays
from arraysynth.spec.layout import bounds_of, count_of, placement
from arraysynth.spec.problem import Problem, groups_of

# How far a file of rounded numbers may put an element past its limits, in wavelengths.
_ROUNDED = 1e-4


def wave_keys(array: Array) -> dict[str, Any]:
    """Return the arguments that give a new array the frequency and the wavelength of this one."""
    if array.frequency is None or array.wavelength is None:
        return {}
    speed = array.frequency * array.wavelength
    is_light = abs(speed / SPEED_OF_LIGHT - 1) < 1e-12
    return {"frequency": array.frequency, "wave_speed": SPEED_OF_LIGHT if is_light else speed}


def array_at(array: Array, positions: Floats) -> Array:
    """Return elements at exactly these positions, with the names of the array if all are there."""
    names = array.names if len(positions) == len(array) else None
    return points(positions, names=names, snap=0, **wave_keys(array))


def with_array(problem: Problem, array: Array, **changes: Any) -> Problem:
    """Return a problem with a placement on another array.

    What it took from the old array is written out, so that it keeps its meaning.
    """
    assert problem.placement is not None
    if problem.subarrays is not None:
        changes["subarrays"] = subarrays(labels=groups_of(problem).tolist())
    if "placement" not in changes:
        bounds = bounds_of(problem)
        changes["placement"] = placement(
            span=bounds.span or None,
            min_spacing=bounds.spacing,
            equal=problem.placement.equal,
            outline=bounds.outline,
        )
    return problem.replace(array=array, **changes)


def started_from(problem: Problem, array: Array) -> Problem:
    """Return the problem with an earlier design's array, from which its placement begins."""
    _require_same_sort(problem, array.positions, count_of(problem) or 1)
    moved = _like_its_own(problem, array.positions)
    require(
        moved.kind == "rings" or not bounds_of(problem).has_rings,
        "the design's elements are not on concentric rings. Give one whose elements are.",
    )
    return with_array(problem, moved)


def at_positions(problem: Problem, positions: ArrayLike) -> Problem:
    """Return the problem with its elements at positions that its placement allows."""
    require(
        problem.placement is not None,
        "the problem has no placement, so its elements cannot move. Give it an array of these "
        "positions instead.",
    )
    given = finite_array("positions", positions)
    given = given[:, None] if given.ndim == 1 else given
    require(
        given.ndim == 2 and len(given) and 0 < given.shape[1] <= 3,
        f"their shape is {given.shape}. Give one row of x, y and z per element.",
    )
    moved = np.tile(problem.array.positions[0], (len(given), 1))
    moved[:, : given.shape[1]] = given
    _require_same_sort(problem, moved, count_of(problem) or 2)
    bounds, (nearest, first, second) = bounds_of(problem), packing.closest_pair(moved)
    require(
        nearest >= bounds.spacing - _ROUNDED,
        f"elements {first} and {second} (counting from 0) are {nearest:.5g} wavelengths apart, and "
        f"min_spacing is {bounds.spacing:g}. Move them, or reduce it.",
    )
    if bounds.outline is None:
        length = float(np.ptp(moved @ np.asarray(bounds.axis)))
        require(
            length <= bounds.span + _ROUNDED,
            f"the line is {length:.6g} wavelengths long, and span is {bounds.span:g}. Shorten the "
            "one, or lengthen the other.",
        )
    else:
        outside = packing.distance_outside(bounds.outline, moved[:, :2])[0]
        require(
            outside.max() <= _ROUNDED,
            f"element {outside.argmax()} (counting from 0) is outside the outline of the "
            "placement. Move it, or enlarge that.",
        )
    return with_array(problem, _like_its_own(problem, moved))


def _like_its_own(problem: Problem, positions: Floats) -> Array:
    """Return an array at these positions, which is made of rings if they and the problem's are."""
    array = array_at(problem.array, positions)
    if not bounds_of(problem).has_rings:
        return array
    radii = np.hypot(positions[:, 0], positions[:, 1])
    firsts = np.flatnonzero(np.abs(np.diff(radii, prepend=-1)) > 1e-9)
    counts = np.diff(firsts, append=len(radii))
    with suppress(InputError):
        circles = rings(radii[firsts].tolist(), counts.tolist(), **wave_keys(array))
        return circles if np.abs(circles.positions - positions).max() <= 1e-12 else array
    return array


def _require_same_sort(problem: Problem, positions: Floats, least: int) -> None:
    """Refuse positions that are too many or too few, or that leave the array's line or plane."""
    most, axis = len(problem.array), bounds_of(problem).axis
    require(
        least <= len(positions) <= most,
        f"there are {len(positions)} elements. Give {f'{least} to ' * (least < most)}{most}.",
    )
    steps = positions - problem.array.positions[0]
    astray = np.abs(steps[:, 2:] if axis is None else np.cross(steps, axis)).max(axis=1)
    require(
        astray.max() <= _ROUNDED,
        f"element {astray.argmax()} (counting from 0) is off the array's "
        f"{'plane' if axis is None else 'line'}, in which a placement stays. Move it.",
    )
    require(
        problem.array.is_line or np.ptp(positions[:, 1:], axis=0).max() > 1e-10,
        "the elements lie on a line along x, whose mask would hold in one cut only. Give positions "
        "that span the array's plane.",
    )
