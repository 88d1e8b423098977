"""Ceilings and floors on the near field over a place in space, and its value at a point."""

from functools import cached_property

import numpy as np

from arraysynth.core.arrays import Complexes, Floats
from arraysynth.core.errors import require
from arraysynth.fields.jumps import jump_planes
from arraysynth.fields.near import near_responses
from arraysynth.fields.transform import phasors
from arraysynth.mask.cases import NearSamples, Samples
from arraysynth.mask.model import ArrayModel
from arraysynth.mask.response import LinearResponse
from arraysynth.mask.swept.horizons import along_planes
from arraysynth.mask.swept.limit import Heights, SweptCones, SweptLimit
from arraysynth.spec.quantities import NearFieldOver
from arraysynth.spec.terms import Term
from arraysynth.spec.volumes import Volume

# In wavelengths. Nearer to an element than this, it is no point source.
_NEAREST = 0.1
_PER_LOBE, _LEAST_ACROSS = 5, 13
_FIRST_PLACES = 1200


def placed(model: ArrayModel, volume: Volume) -> Volume:
    """Return a place in wavelengths, if it is clear of the elements."""
    volume = volume.in_wavelengths(model.array)
    distances = volume.distances(model.array.positions)
    require(
        distances.min() >= _NEAREST,
        f"it comes within {distances.min():.3g} wavelengths of element {distances.argmin()}, where "
        f"the field has no bound. Keep it {_NEAREST:g} wavelengths away, and check the units.",
    )
    require(distances.min() < 1e9, "it is over 1e9 wavelengths away. Check the units.")
    return volume


def near_rows(model: ArrayModel, samples: Samples) -> Complexes:
    """Return the field at points in space per unit of each element's unsteered weight.

    Its phase leaves out the path from the array's centre, so zero phase is a spherical wave's.
    The steering is taken about that centre too, as it is in the far field.
    """
    paths = samples.ratio * np.linalg.norm(samples.points - model.centre, axis=1)
    shifts = np.reshape(model.cases.shift(samples), (-1, 3))
    rows = near_responses(model.antenna, samples.points, samples.ratio)
    return np.asarray(
        rows
        * np.exp(2j * np.pi * paths)[:, None]
        * phasors(model.array.positions - model.centre, -shifts)
    )


def spreading_at(model: ArrayModel, points: Floats) -> float:
    """Return about the far field of the weights that focus a field of 1 on these points."""
    ranges = np.linalg.norm(points[:, None] - model.array.positions, axis=2)
    return float(1 / np.mean(1 / ranges))


def focus_response(model: ArrayModel, point: Volume) -> LinearResponse:
    """Return the field at one point, at the design frequency."""
    points = placed(model, point).origin[None]
    rows = near_rows(model, model.cases.nominal(points)) * model.active
    return LinearResponse(rows, np.ones(1, dtype=complex), spreading=spreading_at(model, points))


class NearLimit(SweptLimit):
    """The near field at most, or at least, a level. A place is a case, then a volume's shares."""

    def __init__(self, model: ArrayModel, term: Term[NearFieldOver]) -> None:
        super().__init__(model, term)
        self._volume = volume = placed(model, term.quantity.volume)
        count, turns = len(volume.edges), np.array([0, 1] if volume.hole is not None else 0)
        # Round a disc there is no end.
        self.lower = np.r_[self.lower, np.zeros(count) - turns]
        self.upper = np.r_[self.upper, np.ones(count) + turns]
        self._jump_planes = jump_planes(model.antenna)
        self._probes = np.indices((9,) * count).reshape(count, 9**count).T / 8
        self.far_level = (
            self.is_floor * self.level * spreading_at(model, volume.points(self._probes))
        )
        nodes, dimensions = (
            np.prod([len(at) for at in self.axes], dtype=float),
            max(len(self.axes), 1),
        )
        self.first_steps = max(2.5, float(nodes / _FIRST_PLACES) ** (1 / dimensions))

    @cached_property
    def axes(self) -> list[Floats]:
        """Along each share, lobes come as fast as the elements' paths and sizes part."""
        volume, positions, axes = self._volume, self.model.array.positions, self.cases.axes(least=5)
        points, nearest = volume.points(self._probes), volume.distances(positions).min()
        ways = points[:, None] - positions[:: len(positions) // 500 + 1]
        ways /= np.linalg.norm(ways, axis=2, keepdims=True)
        for step in 1e-6 * np.eye(len(volume.edges)):
            strides = (volume.points(self._probes + step) - points) / 1e-6
            length = np.linalg.norm(strides, axis=1).max()
            parting = np.ptp(np.einsum("mnx,mx->mn", ways, strides), axis=1).max()
            # Between the probes, the elements may lie more to either side than from any of them.
            parting = min(parting + length * min(length / (8 * nearest), 2), 2 * length)
            lobes = parting * self.cases.top_ratio + length * (
                1 + self.model.antenna.element.detail
            ) / (3 * nearest)
            axes.append(
                np.linspace(0, 1, max(int(_PER_LOBE * lobes) + 2, _LEAST_ACROSS) if length else 1)
            )
        return axes

    def where(self, places: Floats) -> Samples:
        count = len(self.cases.lower)
        samples = self.cases.at(self._volume.points(places[:, count:]), places[:, :count])
        return NearSamples(**vars(samples))

    def across_jumps(self, grid: Floats, values: Floats, height: Heights) -> tuple[Floats, Floats]:
        first, planes = len(self.cases.lower), self._jump_planes

        def locate(places: Floats) -> Floats:
            return self._volume.points(places[:, first:])

        found = [super().across_jumps(grid, values, height)] + [
            along_planes(self, locate, planes, (grid, values), axis, height)
            for axis in range(first, len(self.axes) if len(planes) else 0)
        ]
        summits, heights = map(np.concatenate, zip(*found, strict=True))
        return summits, heights

    def cones(self, places: Floats) -> SweptCones:
        samples = self.where(places)
        rows = self.model.per_weight(near_rows(self.model, samples)[:, None], samples)
        if not self.is_floor:
            return SweptCones(rows, self.level, self.level)
        phases = np.ones((len(places), 1), dtype=complex)
        return SweptCones(rows[:, :0], -self.level, self.level, lifted=rows, phases=phases)

    def _ratios(self, weights: Complexes, places: Floats) -> Floats:
        samples = self.where(places)
        own = self.model.element_weights(weights, samples.ratio) * self.steering(samples)
        rows = near_responses(self.model.antenna, samples.points, samples.ratio)
        sizes = np.abs(np.einsum("mn,mn->m", rows, own)) + 1e-100
        return np.asarray(self.level / sizes if self.is_floor else sizes / self.level)
