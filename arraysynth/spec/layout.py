"""What a search may change about the layout: which elements are on, and where they are."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import ConvexHull

from arraysynth.core import limits
from arraysynth.core.arrays import Floats
from arraysynth.core.errors import located, require
from arraysynth.core.kinds import Spec, arguments_of, kind
from arraysynth.geometry import outlines, packing
from arraysynth.geometry.array import Array
from arraysynth.geometry.layouts import METRES, Units, _scaled_outline, flags_from_indices
from arraysynth.geometry.outlines import Outline
from arraysynth.spec.interference import Covariance
from arraysynth.spec.quantities import (
    AmplitudeRatio,
    BeamOverNoise,
    CvxpyFunction,
    FieldOver,
    Lobes,
    NearFieldAt,
    NearFieldOver,
    Quantity,
    WorstCaseBeam,
)

if TYPE_CHECKING:
    from arraysynth.spec.problem import Problem

ROUNDING = 1e-12
"""The share of a length by which a layout that fits exactly may miss it in floating point."""

_USUAL_SPACING = 0.5
_LEAST_SPACING = 1e-3
_PLACED_ELEMENTS = 5_000


@dataclass(frozen=True, eq=False, repr=False)
class Thinning(Spec):
    """A search for which elements stay on. Make one with `thinning`."""

    family = "thinning"
    rounds: int
    count: int | None = None
    equal: bool = False


@kind(Thinning)
def thinning(rounds: int = 12, *, count: int | None = None, equal: bool = False) -> Thinning:
    """Switch elements off: all but the best `count`, or else as many as the mask allows.

    With `equal`, those that stay on share one unsteered weight. Otherwise their weights are
    optimised. `rounds` limits the reweighted ℓ1 that looks for the fewest with optimised weights.
    """
    require(1 <= rounds <= 1000, f"rounds = {rounds} is out of range. Give 1 to 1000.")
    require(count is None or count >= 1, f"count = {count} leaves no element on. Give 1 or more.")
    return Thinning(rounds, count, equal)


@dataclass(frozen=True, eq=False)
class Bounds:
    """Where the elements of one array may go, in wavelengths.

    Attributes:
        axis: The unit vector along a line, and then `span` is its greatest length.
        outline: What holds a plane's elements, or concentric rings.
        has_rings: Whether the elements stay on concentric rings.
    """

    spacing: float
    axis: Floats | None = None
    span: float = 0.0
    outline: Outline | None = None
    has_rings: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Placement(Spec):
    """A search for where the elements go. Make one with `placement`."""

    family = "placement"
    span: float | None
    min_spacing: float | None
    equal: bool
    outline: Outline | None
    units: Units

    def _bounds(self, array: Array) -> Bounds:
        """Return the limits in wavelengths, with the array's own in place of those left out."""
        require(
            self.units == "wavelengths" or array.wavelength,
            f"units = {self.units!r} needs a frequency. Give the array one, in Hz.",
        )
        factor = METRES[self.units] / (array.wavelength or 1) if self.units in METRES else 1.0
        if self.min_spacing is None:
            spacing = min(_USUAL_SPACING, packing.closest_pair(array.positions).distance)
        else:
            spacing = max(self.min_spacing * factor, _LEAST_SPACING)
        axis = _axis_of(array)
        if axis is not None and (self.outline is None or array.is_line or not array.is_planar):
            require(self.outline is None, "outline is for a plane, and this is a line. Give span.")
            length = float(np.ptp(array.positions @ axis))
            return Bounds(spacing, axis, length if self.span is None else self.span * factor)
        require(
            array.is_planar,
            "elements can move along a line, or in a plane of constant z, and this array is "
            "neither. Lay it in the x-y plane, or use thinning.",
        )
        has_rings, outline = array.kind == "rings", _scaled_outline(self.outline, factor)
        if self.span is not None:
            outline = outlines.circle(self.span * factor / 2)
        elif outline is None and has_rings:
            outline = outlines.circle(float(np.hypot(*array.positions[:, :2].T).max()))
        elif outline is None:
            flat = array.positions[:, :2]
            outline = array.outline or outlines.polygon(flat[ConvexHull(flat).vertices].tolist())
        return Bounds(spacing, outline=outline, has_rings=has_rings)


@kind(Placement)
def placement(
    *,
    span: float | None = None,
    min_spacing: float | None = None,
    equal: bool = False,
    outline: Outline | None = None,
    units: Units = "wavelengths",
) -> Placement:
    """Let the elements move: along their line, in their plane, or as whole `rings`.

    Together with `thinning`, it places that count of elements, or the fewest that meet the mask.

    Args:
        span: A line's greatest length, or the diameter of a circle about the origin that holds a
            plane or rings. By default the array keeps within its own length or outline.
        min_spacing: The least distance between two elements. By default it is half a wavelength,
            or the array's own least spacing if that is less.
        equal: Whether all the elements share one unsteered weight. Otherwise weights are optimised.
        outline: What holds a plane or rings, in place of `span`.
        units: Of these lengths. Any but wavelengths needs an array with a frequency.
    """
    require(span is None or outline is None, "span and outline are both given. Keep one.")
    require(span is None or span > 0, f"span = {span} leaves no room. Give a length above 0.")
    require(
        min_spacing is None or min_spacing >= 0,
        f"min_spacing = {min_spacing} is negative. Give 0 or more.",
    )
    return Placement(span, min_spacing, equal, outline, units)


def bounds_of(problem: "Problem") -> Bounds:
    """Return where the elements of a problem with a placement may go."""
    assert problem.placement is not None
    return problem.placement._bounds(problem.array)


def has_equal_weights(problem: "Problem") -> bool:
    """Return whether the elements that are on must share one unsteered weight."""
    return any(search and search.equal for search in (problem.thinning, problem.placement))


def searches_layouts(problem: "Problem") -> bool:
    """Return whether whole layouts are tried, which is so for all but the plain `thinning()`."""
    return bool(
        problem.placement
        or has_equal_weights(problem)
        or (problem.thinning and problem.thinning.count)
    )


def count_of(problem: "Problem") -> int | None:
    """Return how many elements the design has on, or None if that is to be as few as can be."""
    return len(problem.array) if problem.thinning is None else problem.thinning.count


def least_radii(counts: Sequence[int], spacing: float) -> Floats:
    """Return the least radius of each ring, from the inside out. Each has an element on +x."""
    radii = [spacing / (2 * np.sin(np.pi / count)) if count > 1 else 0.0 for count in counts]
    steps = spacing * np.arange(len(radii))
    return np.asarray(np.maximum.accumulate(radii - steps) + steps)


def require_room_on_line(count: int, span: float, spacing: float) -> None:
    """Refuse more elements than a span can hold."""
    require(
        (count - 1) * spacing <= span * (1 + ROUNDING),
        f"{count} elements at min_spacing = {spacing:g} need a span of {(count - 1) * spacing:g}, "
        f"but it is {span:g}. Lengthen the span, or reduce the spacing or the count.",
    )


def require_room_in_outline(count: int, outline: Outline, spacing: float) -> None:
    """Refuse more elements than any packing could fit in an outline."""
    most = packing.most_that_fit(outline, spacing)
    require(
        count <= most,
        f"{count} elements cannot keep min_spacing = {spacing:g} inside the outline, where no "
        f"packing holds more than {most:.0f}. Enlarge it, or reduce the spacing or the count.",
    )


def check_layout_search(problem: "Problem") -> None:
    """Refuse a thinning or a placement that does not suit the rest of the problem."""
    if problem.thinning is None and problem.placement is None:
        return
    name = "placement" if problem.placement else "thinning"
    require(
        problem.weights != "phase_only",
        f"{name} needs free amplitudes, and the weights are phase-only. For equal amplitudes, "
        f"remove weights and set equal = true in {name}.",
    )
    if not searches_layouts(problem):
        return
    with located(name):
        _check_terms(problem)
        (_check_placement if problem.placement else _check_count)(problem)


def _quantities(problem: "Problem") -> list[Quantity]:
    found = [term.quantity for item in problem.constraints for term in item.terms]
    goal = problem.objective
    return found + ([] if goal is None else [*filter(None, [goal.lowers, goal.raises])])


def _check_terms(problem: "Problem") -> None:
    sorts, is_equal = {type(item) for item in _quantities(problem)}, has_equal_weights(problem)
    require(
        problem.taper is None or problem.objective is not None,
        "a taper with no objective is the design as it stands, so nothing would be searched. "
        "Add an objective, or remove the taper.",
    )
    require(
        not (is_equal and Lobes in sorts),
        "equal weights add on the beam, so they make no difference beam. Remove equal, or limit "
        "the difference pattern of the same weights with port = 'difference_x'.",
    )
    require(
        CvxpyFunction not in sorts or not (is_equal or problem.placement),
        "the search for positions or for equal weights cannot read CVXPY terms. Find the layout "
        "without them, and then solve with them on that layout.",
    )
    require(
        problem.placement or AmplitudeRatio not in sorts,
        "it sets weights to 0, which amplitude_range forbids. Cap them with max_weight.",
    )
    require(
        WorstCaseBeam not in sorts,
        "the error of robust_gain is a share of the whole steering vector, which changes with the "
        "layout. Use a gain with white_noise_gain.",
    )
    has_floor = any(
        term.key == "min_db" and not isinstance(term.quantity, BeamOverNoise)
        for item in problem.constraints
        for term in item.terms
    )
    has_floor |= problem.objective is not None and isinstance(problem.objective.raises, FieldOver)
    require(
        not (has_floor and problem.phase == "zero"),
        "the search leaves the pattern's phase free under floors. Remove phase = 'zero'.",
    )


def _check_count(problem: "Problem") -> None:
    array, count = problem.array, count_of(problem)
    is_live = ~(array.dead | flags_from_indices("failed", problem.failed, len(array)))
    require(
        count is None or count <= is_live.sum(),
        f"count = {count} is more than the {is_live.sum()} live elements. Give at most that.",
    )
    if problem.subarrays is not None:
        sizes = np.unique(problem.subarrays.groups(array)[is_live], return_counts=True)[1]
        require(
            sizes.min() == sizes.max(),
            f"whole subarrays are switched, and theirs range from {sizes.min()} to {sizes.max()} "
            "live elements. Give them all the same number.",
        )
        require(
            count is None or count % sizes[0] == 0,
            f"count = {count} is not a whole number of subarrays. Give a multiple of {sizes[0]}.",
        )


def _check_placement(problem: "Problem") -> None:
    array, count = problem.array, count_of(problem)
    require(len(array) > 1, "one element has no layout. Give the array two or more.")
    limits.check_limit("elements", len(array), _PLACED_ELEMENTS, "Use thinning.")
    require(
        not (problem.failed or array.dead.any()),
        "dead and failed elements belong to an array that is built already. Leave them out of the "
        "array, or use thinning.",
    )
    require(
        array.orientations is None and (problem.element is None or not problem.element.members),
        "the elements must share one pattern and face +z, since an embedded pattern or a normal "
        "belongs to one place. Give one element pattern and no normals, or use thinning.",
    )
    require(
        problem.coupling is None,
        "the coupling was found for the elements where they are, and would change as they move. "
        "Remove it, or use thinning.",
    )
    require(
        not any(
            isinstance(getattr(item, "source", None), Covariance) for item in _quantities(problem)
        ),
        "the covariance was measured with the elements where they are, and would change as they "
        "move. Use thinning.",
    )
    require(
        not any(isinstance(item, NearFieldAt | NearFieldOver) for item in _quantities(problem)),
        "the search moves elements by their effect on the far field, so it takes no focus or "
        "near_mask. Use thinning.",
    )
    require(
        problem.subarrays is None or problem.subarrays.steer is None,
        "subarrays with a steer of their own have phases that belong to fixed positions. Remove "
        "that steer, or use thinning.",
    )
    require(
        not any(region.passes_horizon for item in _quantities(problem) for region in item.regions),
        "extent = 'period' needs a lattice, which moved elements leave. Use extent = 'visible', "
        "with scan to cover re-steering.",
    )
    require(
        not (problem.thinning and problem.subarrays),
        "with thinning it changes the number of elements, which subarrays fix. Remove the one or "
        "the other.",
    )
    bounds = bounds_of(problem)
    least = 2 if bounds.axis is not None else 3
    require(
        count is None or least <= count <= len(array),
        f"the count of thinning is {count}. Give {least} to {len(array)}, which the array has.",
    )
    if bounds.outline is None:
        require_room_on_line(count or least, bounds.span, bounds.spacing)
    elif bounds.has_rings and count == len(array):
        _require_room_for_rings(array, bounds.outline, bounds.spacing)
    else:
        require_room_in_outline(count or least, bounds.outline, bounds.spacing)


def _require_room_for_rings(array: Array, outline: Outline, spacing: float) -> None:
    radii, counts = (arguments_of(array)[key] for key in ("radii", "counts"))
    needed = least_radii([counts[k] for k in np.argsort(radii)], spacing)[-1]
    room = -float(packing.distance_outside(outline, np.zeros((1, 2)))[0][0])
    require(
        needed <= room * (1 + ROUNDING),
        f"these rings at min_spacing = {spacing:g} need a radius of {needed:.4g}, but there is "
        f"room for {max(room, 0):.4g}. Enlarge the span, or reduce the spacing or the counts.",
    )


def _axis_of(array: Array) -> Floats | None:
    """Return the unit vector along the array, if it is a straight line."""
    if array.is_line:
        return np.array([1.0, 0.0, 0.0])
    along = array.positions[:, array.span.argmax()]
    axis: Floats = array.positions[along.argmax()] - array.positions[along.argmin()]
    axis /= np.linalg.norm(axis)
    astray = np.cross(array.positions - array.positions[0], axis)
    return axis if np.abs(astray).max() <= 1e-6 else None
