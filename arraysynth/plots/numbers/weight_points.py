"""The weights over the layout, as plain numbers."""

from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.core.errors import require
from arraysynth.geometry.plane import plane_of
from arraysynth.plots.data import plot_data
from arraysynth.plots.style import axis_name
from arraysynth.plots.weights import are_on, phase_degrees
from arraysynth.result.conflict import Conflict
from arraysynth.result.design import Design

_MOST_POINTS = 6_000


@dataclass(frozen=True)
class WeightPoints:
    """The elements that are on, and those that are off, along a line, in a plane or in space.

    Attributes:
        axis_labels: One for each of the layout's one, two or three dimensions.
        places: For each dimension, the coordinates of the elements that are on, in wavelengths.
        indices: Those elements' places in the array, from 0.
        phases: In degrees, before steering.
        off: As `places`, for the dead, failed and thinned elements.
    """

    axis_labels: list[str]
    places: list[Floats]
    indices: list[int]
    amplitudes: Floats
    phases: Floats
    off: list[Floats]
    notes: list[str]


def weight_points(result: Design | Conflict) -> WeightPoints:
    """Return the weights of a result, on its own array. A large array is thinned out evenly."""
    data = plot_data(result)
    require(data.weights.any(), "No weights come near to the mask.")
    array = result.problem.array
    weights = data.mask.model.element_weights(data.weights, np.ones(1))[0]
    plane = plane_of(array)
    axes = plane.axes[: max(plane.rank, 1)]
    if plane.rank == 3 or (plane.rank == 2 and array.is_planar):
        axes = np.eye(3)[: plane.rank]
    places = array.positions @ axes.T
    shown, notes = np.arange(len(array)), []
    if len(array) > _MOST_POINTS:
        shown = _one_in_each_cell(places)
        notes.append(f"{len(shown):,} of the {len(array):,} elements are drawn.")
    is_on = are_on(weights)[shown]
    on = shown[is_on]
    if not is_on.all():
        notes.append("A cross marks an element that is off.")
    if result.problem.filters is not None:
        notes.append("These are the filters' responses at the design frequency, not their taps.")
    return WeightPoints(
        [f"{axis_name(axis)} (wavelengths)" for axis in axes],
        list(places[on].T),
        on.tolist(),
        np.abs(weights[on]),
        phase_degrees(weights[on]),
        list(places[shown[~is_on]].T),
        notes,
    )


def _one_in_each_cell(places: Floats) -> np.ndarray:
    """Return the index of one element in each cell of the finest grid that leaves few enough."""
    cell = np.ptp(places, axis=0).max() / _MOST_POINTS ** (1 / min(places.shape[1], 2))
    while True:
        shown = np.unique(np.floor(places / cell), axis=0, return_index=True)[1]
        if len(shown) <= _MOST_POINTS:
            return np.sort(shown)
        cell *= 1.2
