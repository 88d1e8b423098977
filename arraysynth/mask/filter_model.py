"""Filter and sum, as an array with one more dimension: time.

Tap k of element n adds exp(j2π (r pₙ·û − f τₖ)), where r is the frequency ratio. That is an element
at (pₙ, −τₖ), seen from the offset (r û, f). So a uniform line with filters is a plane lattice, and
has all of a lattice's fast transforms.
"""

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, Numbers, finite_array, in_blocks
from arraysynth.core.errors import require
from arraysynth.fields.transform import Transform
from arraysynth.geometry.array import Array
from arraysynth.geometry.directions import from_angles
from arraysynth.geometry.lattice import Lattice
from arraysynth.mask.cases import Samples
from arraysynth.mask.model import ArrayModel
from arraysynth.spec.problem import Problem
from arraysynth.spec.quantities import Channel, Port

_PROBES = from_angles(*np.mgrid[2:180:11, 0:360:29].astype(float)).reshape(-1, 3)


def model_of(problem: Problem) -> ArrayModel:
    """Return the model that suits a problem."""
    return ArrayModel(problem) if problem.filters is None else FilterModel(problem)


class FilterModel(ArrayModel):
    """The weights are the taps, element by element. They hold the steering themselves.

    The pattern's phase is measured from the origin and from the middle tap.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert problem.filters is not None
        self._filters, self._frequency = problem.filters, self.array.frequency or 1.0
        delays, self._taps = self._filters.delays, self._filters.taps
        middle = np.abs(delays) == np.abs(delays).min()
        self.equal_weights = np.outer(self.active, middle / middle.sum()).astype(complex).ravel()
        self.active, self.centre = np.repeat(self.active, self._taps), np.zeros(3)
        self.steering = np.ones(len(self.active), dtype=complex)
        self.has_real_weights = self._filters.carrier is None
        self.is_factored = self.is_factored and self._has_real_element()
        # Time takes the place of the first axis along which the array has no extent.
        self._time_axis = 1 if self.array.is_line else 2
        is_flat = not self.array.positions[:, self._time_axis :].any()
        self.sources = self._in_space_and_time() if self.is_factored and is_flat else None

    def source_offsets(self, samples: Samples) -> Floats:
        offsets = self.cases.offsets(samples)
        offsets[:, self._time_axis :] = 0
        offsets[:, self._time_axis] = samples.ratio - (self._filters.carrier or 0) / self._frequency
        return offsets

    def source_turn(self, turn: Floats) -> Floats:
        return np.diag([turn[0, 0], 1, 1]) if self.array.is_line else turn

    def per_weight(self, rows: Complexes, samples: Samples) -> Complexes:
        delayed = self._filters.phasors(samples.ratio * self._frequency)[:, None, None]
        return np.reshape(rows[..., None] * delayed, (*rows.shape[:2], len(self.active)))

    def element_weights(self, weights: Complexes, ratios: Floats) -> Complexes:
        return self._filters.phasors(ratios * self._frequency) @ weights.reshape(-1, self._taps).T

    def unsteered(self, applied: object) -> Complexes:
        taps, shape = finite_array("taps", applied, complex_ok=True), (len(self.array), self._taps)
        require(
            taps.shape == shape,
            f"the problem has filters, so it takes taps of shape {shape}, with a row for each "
            f"element. These have shape {taps.shape}.",
        )
        require(
            not (self.has_real_weights and taps.imag.any()),
            "the taps are complex, but filters with no carrier are real. Give them a carrier.",
        )
        return taps.astype(complex).ravel()

    def applied(self, weights: Complexes) -> Numbers:
        return (weights.real if self.has_real_weights else weights).reshape(-1, self._taps)

    def port_signs(self, port: Port) -> Complexes | float:
        return 1.0 if port == "sum" else np.repeat(super().port_signs(port), self._taps)

    def _magnitude(
        self, signed: Complexes, samples: Samples, channel: Channel, precision: float
    ) -> Floats:
        if not len(samples) or not np.ptp(samples.ratio):
            at = self.element_weights(signed, np.r_[samples.ratio[:1], 1.0])[0]
            return super()._magnitude(at, samples, channel, precision)
        if self.sources is not None and self.sources.lattice is not None:
            offsets = self.source_offsets(samples)
            factor = Transform(self.sources, offsets, phase=False, precision=precision)
            return np.abs(factor.forward(signed)) * self.element_gain(samples, channel)

        def fields(at: Samples) -> Complexes:
            rows = self.antenna.responses(at.points, channel.polarization, at.ratio)
            return np.asarray(np.einsum("mcn,mn->mc", rows, self.element_weights(signed, at.ratio)))

        every = in_blocks(fields, samples, max(len(self.array), self._taps))
        return np.asarray(np.linalg.norm(every, axis=1))

    def _has_real_element(self) -> bool:
        """Return whether the shared element pattern adds no phase, which the taps would undo."""
        element, points = self.antenna.element, np.vstack([self.beam, _PROBES])
        if element.copolar is not None or not element.covers(points[:1])[0]:
            return False
        ratios = self.cases.outline()[:, 0]
        fields = np.array([element.field(points[element.covers(points)], r) for r in ratios])
        return bool(not fields.imag.any() and fields[:, 0].real.min() >= 0)

    def _in_space_and_time(self) -> Array:
        lattice, taps = self.array.lattice, self._taps
        positions = np.repeat(self.array.positions, taps, axis=0)
        positions[:, self._time_axis] = np.tile(
            -self._filters.delays * self._frequency, len(self.array)
        )
        if lattice is None or not self.array.is_line:
            return Array(positions, ~self.active)
        basis = np.diag([lattice.basis[0, 0], -self._frequency / self._filters.sample_rate])
        indices = np.column_stack(
            [np.repeat(lattice.indices, taps), np.tile(np.arange(taps), len(self.array))]
        )
        return Array(
            positions,
            ~self.active,
            Lattice(basis, positions[0] - np.append(indices[0] @ basis, 0), indices),
        )
