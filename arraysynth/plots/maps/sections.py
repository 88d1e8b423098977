"""The plane through the near field that a figure shows, and the mask's places in space."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from arraysynth.core.arrays import Floats, finite_array
from arraysynth.core.errors import require
from arraysynth.plots.data import PlotData, WorstPoint
from arraysynth.result.measure.aim import holds_at
from arraysynth.spec.problem import Problem, terms_of
from arraysynth.spec.quantities import NearFieldAt, NearFieldOver, Quantity
from arraysynth.spec.terms import Term
from arraysynth.spec.volumes import Volume

Extent = float | tuple[float, float] | None
"""Where a plane lies on one axis: at a value, over a (low, high) range, or wherever suits."""

_FARTHEST = 1e9
# The default view is at least this share as wide as it is long.
_SLIMMEST = 0.4


@dataclass(frozen=True, eq=False)
class Section:
    """A rectangle, in wavelengths, on which the coordinate of number `axis` has the value `at`.

    `ends`, shape (2, 2), holds the (low, high) range of each of the other two.
    """

    axis: int
    at: float
    ends: Floats

    @property
    def free(self) -> list[int]:
        """The axes that run across the figure and up it."""
        return [axis for axis in range(3) if axis != self.axis]

    def points(self, across: Floats, up: Floats) -> Floats:
        """Return the points, shape (..., 3), at places on it."""
        return np.insert(np.stack([across, up], axis=-1), self.axis, self.at, axis=-1)


def places_of(problem: Problem, ratio: float | None = None) -> list[tuple[Term[Quantity], Volume]]:
    """Return each focus and each limit on the near field that holds at a frequency, or at any."""
    found = []
    for term in terms_of(problem, Quantity):
        quantity = term.quantity
        if isinstance(quantity, NearFieldAt | NearFieldOver):
            volume = quantity.point if isinstance(quantity, NearFieldAt) else quantity.volume
            # A focus of plain weights is pinned at the design frequency, in the band or not.
            is_fixed = isinstance(quantity, NearFieldAt) and not problem.filters
            if ratio is None or is_fixed or holds_at(problem, quantity.frequencies, ratio):
                found.append((term, volume.in_wavelengths(problem.array)))
    return found


def marked_near_points(data: PlotData) -> list[WorstPoint]:
    """Return the worst points in space that figures mark: of volumes, and any that are broken."""
    owners = {term.owner for term, _ in places_of(data.mask.problem) if term.key != "level_db"}
    return [worst for worst in data.near_points if worst.is_broken or worst.index in owners]


def chosen_section(
    data: PlotData,
    given: tuple[Extent, Extent, Extent],
    wavelength: float,
    worst: WorstPoint | None,
) -> Section:
    """Return the plane asked for, with the rest chosen to show the array and the mask's places.

    It runs through `worst`, or else the first focus. `wavelength` is one in the units of `given`.
    """
    extents = [_checked(name, each, wavelength) for name, each in zip("xyz", given, strict=True)]
    fixed = [axis for axis, each in enumerate(given) if isinstance(each, Real)]
    choices = fixed or [axis for axis in (1, 0, 2) if given[axis] is None]
    require(
        len(fixed) <= 1 and choices,
        "x, y and z do not make a plane. Give a number for one of them, and ranges for the others.",
    )
    model, places = data.mask.model, places_of(data.mask.problem)
    positions = model.array.positions
    middle = positions.mean(axis=0)
    places.sort(key=lambda place: not isinstance(place[0].quantity, NearFieldAt))
    bounds = [_bounds(volume) for _, volume in places]
    bounds = bounds or [np.array([middle + 2 * max(model.array.diameter, 1) * model.beam] * 2)]
    anchor = bounds[0].mean(axis=0) if worst is None else worst.point
    own = [_bounds(volume) for term, volume in places if worst and term.owner == worst.index]
    thickness = np.ptp(own[0], axis=0) if own else np.zeros(3)
    # The best plane holds a flat place whole, then the way from the array to it, then the array.
    spread = np.abs(np.array([middle, bounds[0].mean(axis=0)]) - anchor).max(axis=0)
    centres = np.ptp([middle, *(each.mean(axis=0) for each in bounds)], axis=0)
    ranks = np.round([thickness > 1e-9, spread if own else centres, model.array.span], 6)
    axis = min(choices, key=lambda each: tuple(ranks[:, each]))
    free, value = [each for each in range(3) if each != axis], extents[axis]
    at = float(anchor[axis] if value is None else value[0])
    ends = _view(positions, np.vstack(bounds), free)
    for row, each in enumerate(free):
        ends[row] = ends[row] if extents[each] is None else extents[each]
    return Section(axis, at, ends)


def _checked(name: str, given: Extent, wavelength: float) -> Floats | None:
    if given is None:
        return None
    values = np.asarray(finite_array(name, given) / wavelength, dtype=float)
    require(
        isinstance(given, Real) or (values.shape == (2,) and values[0] < values[1]),
        f"{name} = {given!r} is neither a number nor a range. Give one, or a rising pair.",
    )
    require(
        np.abs(values).max() < _FARTHEST,
        f"{name} reaches over {_FARTHEST:g} wavelengths. Check the units.",
    )
    return np.atleast_1d(values)


def _bounds(volume: Volume) -> Floats:
    """Return the lowest and the highest corner, shape (2, 3), of the box round a place."""
    if volume.hole is not None:
        return np.asarray(volume.origin + np.outer([-1, 1], np.linalg.norm(volume.edges, axis=0)))
    sides = np.minimum(volume.edges, 0), np.maximum(volume.edges, 0)
    return np.asarray(volume.origin + np.sum(sides, axis=1))


def _view(positions: Floats, places: Floats, free: list[int]) -> Floats:
    """Return ranges that hold the elements and the places, with room beyond the places."""
    middle, every = positions.mean(axis=0), np.vstack([positions, places])[:, free]
    beyond = (middle + 1.5 * (places[:2].mean(axis=0) - middle))[free]
    low, high = np.minimum(every.min(axis=0), beyond), np.maximum(every.max(axis=0), beyond)
    size = max(float((high - low).max()), 2.0)
    room = np.maximum(0.06 * size, (_SLIMMEST * size - (high - low)) / 2)
    ends = np.column_stack([low - room, high + room])
    for row, axis in enumerate(free):
        # Behind a flat array lies only the mirror image of what is in front.
        depths = places[:, axis] - middle[axis]
        if np.ptp(positions[:, axis]) < 1e-9 and abs(depths.sum()) > 1e-9:
            side = int(depths.sum() < 0)
            if (depths * depths.sum() >= 0).all():
                ends[row, side] = middle[axis] + 0.02 * size * (1 if side else -1)
    return ends
