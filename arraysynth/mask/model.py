"""How a problem's weights make its pattern, in any channel and any case."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, Numbers, in_blocks, weight_vector
from arraysynth.fields.transform import PRECISION, phasors, steering
from arraysynth.geometry.array import Array
from arraysynth.geometry.plane import Plane, plane_of
from arraysynth.mask.cases import Cases, Samples
from arraysynth.spec.problem import Problem, active_in, antenna_of, beam_of, objective_of, terms_of
from arraysynth.spec.quantities import Channel, Frequencies, Port, Quantity
from arraysynth.spec.region import Frame

if TYPE_CHECKING:
    from arraysynth.mask.references import Reference


class ArrayModel:
    """A problem's array, elements, steering and errors, without its constraints.

    Attributes:
        active: Which elements are driven, shape (n,).
        centre: The middle of those, from which the pattern's phase is measured.
        steering: The phases that turn unsteered weights into those that are applied.
        equal_weights: Those of size 1 that the array's structure allows, and that point at the
            beam.
        frame: What regions refer to when the beam is at the problem's own `steer`.
        allowance: What a robust design keeps clear of each limit, per unit norm of the weights.
        is_worst_case: Whether that norm is Σ|w|, and not √Σ|w|².
        is_factored: Whether `rows` are an array factor's times the size of one element pattern.
        sources: The array whose factor that is, at `source_offsets`, if there is one.
        has_real_weights: Whether the unsteered weights must be real.
        references: Those that relative limits have asked for, by name.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.array, self.antenna = problem, problem.array, antenna_of(problem)
        self.beam, self.cases, self.active = beam_of(problem), Cases(problem), active_in(problem)
        self.centre: Floats = self.array.positions[self.active].mean(axis=0)
        self.steering = steering(self.array, self.beam)
        self.equal_weights: Complexes = self.active * self._subarray_phases()
        self.frame = Frame(self.beam, self.array.lattice, self._line_axes())
        self.is_factored, self.has_real_weights = (
            self.antenna.is_factored,
            problem.weights == "real",
        )
        self.sources: Array | None = self.array if self.is_factored else None
        self.references: dict[str, Reference] = {}
        self.allowance, self.is_worst_case = 0.0, False
        if problem.tolerances is not None:
            # A displacement is the most wavelengths at the highest frequency that has a limit.
            limited = [term.quantity for term in terms_of(problem, Quantity)]
            limited += filter(None, [objective_of(problem).lowers])
            ranges = {None, *(item.frequencies for item in limited)}
            top_ratio = max(self.cases_over(item).top_ratio for item in ranges)
            position = problem.tolerances.position * top_ratio
            self.allowance = replace(problem.tolerances, position=position).allowance
            self.is_worst_case = problem.tolerances.worst_case

    @cached_property
    def plane(self) -> Plane:
        """The line or plane that the elements lie on."""
        return plane_of(self.array)

    def frame_at(self, beam: Floats) -> Frame:
        """Return the frame of a case's steering direction, or of one per sample."""
        return self.frame if self.problem.scan is None else replace(self.frame, beam=beam)

    def cases_over(self, frequencies: Frequencies) -> Cases:
        """Return the cases of a limit that may have frequencies of its own."""
        return self.cases if frequencies is None else Cases(self.problem, frequencies)

    def source_offsets(self, samples: Samples) -> Floats:
        """Return where each sample falls in the array factor of the `sources`."""
        return self.cases.offsets(samples)

    def source_turn(self, turn: Floats) -> Floats:
        """Return what a turn or a mirror of the pattern does to those offsets."""
        return turn

    def per_weight(self, rows: Complexes, samples: Samples) -> Complexes:
        """Return rows, shape (m, c, n), on each element's weight in each case, as rows on ours."""
        return rows

    def element_weights(self, weights: Complexes, ratios: Floats) -> Complexes:
        """Return each element's unsteered weight at each frequency ratio, shape (m, n)."""
        return np.broadcast_to(weights, (len(ratios), len(weights)))

    def unsteered(self, applied: object) -> Complexes:
        """Return the unsteered weights for those that a user gives or a design holds."""
        return weight_vector(applied, len(self.array)) * self.steering.conj()

    def applied(self, weights: Complexes) -> Numbers:
        """Undo `unsteered`."""
        return weights * self.steering

    def port_signs(self, port: Port) -> Complexes | float:
        """Return what each weight is multiplied by to form a port's beam.

        The halves are wired when the array is built, so dead and failed elements do not move them.
        """
        if port == "sum":
            return 1.0
        along = self.array.positions[:, "xy".index(port[-1])]
        # The quarter turn makes the difference of a symmetric taper real, as its sum is.
        return np.asarray(-1j * np.sign(np.round(along - along.mean(), 9)), dtype=complex)

    def spare(self, weights: Complexes) -> float:
        """Return how far a robust design must stay from each limit, per unit element gain."""
        return self.allowance and self.allowance * float(
            np.linalg.norm(weights, 1 if self.is_worst_case else 2)
        )

    def element_gain(self, samples: Samples, channel: Channel) -> Floats:
        """Return the magnitude of the element pattern, or of the strongest if they differ."""
        if self.antenna.is_isotropic or not len(samples):
            return np.ones(len(samples))
        if self.antenna.is_factored:
            field = self.antenna.element_field(samples.points, channel.polarization, samples.ratio)
            return np.asarray(np.linalg.norm(field, axis=1))

        def strongest(at: Samples) -> Floats:
            rows = self.antenna.responses(at.points, channel.polarization, at.ratio)
            return np.asarray(np.linalg.norm(rows, axis=1).max(axis=1))

        return in_blocks(strongest, samples, len(self.array))

    def magnitude(
        self, weights: Complexes, samples: Samples, channel: Channel, precision: float = PRECISION
    ) -> Floats:
        """Return |F| at each sample."""
        return self._magnitude(weights * self.port_signs(channel.port), samples, channel, precision)

    def _magnitude(
        self, signed: Complexes, samples: Samples, channel: Channel, precision: float
    ) -> Floats:
        def sizes(at: Samples) -> Floats:
            ratio, shift = at.ratio if self.cases.has_band else 1.0, self.cases.shift(at)
            return self.antenna.magnitude(
                signed, at.points, channel.polarization, ratio, shift, precision=precision
            )

        return in_blocks(sizes, samples) if len(samples) else np.zeros(0)

    def components(self, channel: Channel) -> int:
        """Return c, the number of complex values that `rows` gives at each sample."""
        return 1 if self.is_factored else self.antenna.components(channel.polarization)

    def rows(self, samples: Samples, channel: Channel) -> Complexes:
        """Return F at each sample per unit weight, shape (m, c, n).

        Its phase is measured from `centre`. An element pattern that all share adds only its size.
        """
        offsets = self.cases.offsets(samples)
        if self.is_factored:
            rows = phasors(self.array.positions - self.centre, offsets)[:, None]
            rows *= self.element_gain(samples, channel)[:, None, None]
        else:
            shift = self.cases.shift(samples)
            rows = self.antenna.responses(
                samples.points, channel.polarization, samples.ratio, shift
            )
            rows *= phasors(self.centre[None], -offsets)[:, :, None]
        rows = self.per_weight(rows, samples)
        return rows if channel.port == "sum" else rows * self.port_signs(channel.port)

    def zero_phase(self, samples: Samples, channel: Channel, rows: Complexes) -> Complexes:
        """Return the unit vectors, shape (m, c), that stand for zero phase in `rows`.

        They have the phase of the elements' own patterns, the strongest counting most, or that of
        the objective's target or the filters' delay, if there is one.
        """
        if self.is_factored or self.problem.filters or objective_of(self.problem).has_target:
            return np.tile(np.eye(1, rows.shape[1], dtype=complex), (len(samples), 1))
        own = (
            rows * phasors(self.centre - self.array.positions, self.cases.offsets(samples))[:, None]
        )
        own *= np.conj(self.port_signs(channel.port))
        return unit_rows((own * np.abs(own))[:, :, self.active].sum(axis=2))

    def _subarray_phases(self) -> Complexes:
        """Return the unsteered phases of elements that are steered apart from their subarrays."""
        subarrays, positions = self.problem.subarrays, self.array.positions
        if subarrays is None or subarrays.steer is None:
            return np.ones(len(positions), dtype=complex)
        groups = subarrays.groups(self.array)
        middles = np.column_stack([np.bincount(groups, along) for along in positions.T])
        inside = positions - (middles / np.bincount(groups)[:, None])[groups]
        return phasors(inside, (self.beam - subarrays.steer.vector)[None]).reshape(-1)

    def _line_axes(self) -> Floats | None:
        """A line is the same from every side, so its cut turns about it to hold the beam."""
        _, v, w = self.beam
        if not self.array.is_line or self.problem.scan is not None or (abs(v) < 1e-12 and w >= 0):
            return None
        sin, cos = np.array([v, w]) / np.hypot(v, w)
        return np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]])


def unit_rows(vectors: Numbers) -> Numbers:
    """Return the rows scaled to length 1. One of length 0 becomes the first axis."""
    lengths = np.linalg.norm(vectors, axis=1)
    units: Numbers = vectors / np.maximum(lengths, 1e-300)[:, None]
    units[lengths < 1e-300, 0] = 1
    return units
