"""The unknowns of a phase search, and the map from them to the pattern.

Elements that symmetry or a subarray ties together form an orbit with one complex drive z. The
unsteered weights are `spread @ z`, where `spread` holds the signs and the fixed amplitudes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from arraysynth.analysis.cases import Samples
from arraysynth.analysis.check import Judge
from arraysynth.analysis.mesh import Keep
from arraysynth.analysis.zone import port_signs
from arraysynth.core import limits
from arraysynth.core.arrays import Complexes, Floats
from arraysynth.core.errors import located, require
from arraysynth.fields.transform import Transform, phasors
from arraysynth.spec.constraints import Channel
from arraysynth.synthesis.reduction import reduce
from arraysynth.tapers.base import Taper

# Up to these sizes a product with a stored matrix is quicker than a transform.
_LATTICE_ENTRIES = 2e5
_SCATTERED_ENTRIES = 3e6
_BLOCK_TERMS = 1 << 19
# An amplitude that starts on its bound would have no gradient.
_OFF_BOUND = 0.02


def amplitudes_of(judge: Judge) -> Floats:
    """Return the fixed amplitudes of phase-only weights, with a peak of 1 and 0 where dead."""
    profile = judge.problem.profile
    with located("profile"):
        if isinstance(profile, Taper):
            sizes = np.abs(profile.weights(judge.problem.array)) * judge.active
        else:
            sizes = np.asarray(1.0 if profile is None else profile, dtype=float) * judge.active
        require(sizes.any(), "every live element has amplitude 0. Give one of them more.")
    return np.asarray(sizes / sizes.max(), dtype=float)


@dataclass(frozen=True, eq=False)
class Layout:
    """Real unknowns x: the log of the common scale, the orbits' phases, then any amplitudes.

    Attributes:
        spread: Shape (elements, orbits), real.
        keep: The sector of directions that stands for all, if symmetry is used.
        least: The least amplitude of an orbit, where the greatest is 1. Phase-only is 1.
    """

    spread: sparse.csr_array
    keep: Keep | None
    symmetries: int
    least: float

    @classmethod
    def of(cls, judge: Judge, least: float, *, symmetric: bool) -> "Layout":
        """Return the layout with the problem's symmetry, if asked for and if the amplitudes can."""
        problem, amplitudes = judge.problem, amplitudes_of(judge)
        if symmetric:
            reduction = reduce(judge, free_phase=True)
            signs = reduction.basis[:, : len(reduction.orbit_sizes)].real.sign()
            spread = sparse.csr_array(signs * amplitudes[:, None])
            means = abs(spread).sum(axis=0) / reduction.orbit_sizes
            # An odd pattern would silence the elements on its axis, which fixed amplitudes forbid.
            if len(reduction.group) > 1 and np.allclose(abs(signs) @ means, amplitudes, 0, 1e-9):
                return cls(spread[:, means > 0], reduction.in_wedge, len(reduction.group), least)
        live = np.flatnonzero(amplitudes)
        groups = (
            live if problem.subarrays is None else problem.subarrays.groups(problem.array)[live]
        )
        orbits = np.unique(groups, return_inverse=True)[1]
        shape = len(amplitudes), orbits.max() + 1
        return cls(sparse.csr_array((amplitudes[live], (live, orbits)), shape), None, 1, least)

    @cached_property
    def energies(self) -> Floats:
        """Σ|w|² of each orbit at unit drive."""
        return np.asarray((self.spread**2).sum(axis=0), dtype=float)

    @cached_property
    def sums(self) -> Floats:
        """Σ|w| of each orbit at unit drive."""
        return np.asarray(abs(self.spread).sum(axis=0), dtype=float)

    @cached_property
    def _radians(self) -> Floats:
        """Radians per unit of x, such that a unit step moves the weights by their own size."""
        shares = np.maximum(self.energies, self.energies.max() / 100) / self.energies.sum()
        return np.asarray(shares**-0.5, dtype=float)

    def polar(self, x: Floats) -> tuple[Floats, Complexes]:
        """Return the size and the unit phasor of each orbit's drive."""
        angles = x[1:].reshape(-1, len(self._radians)) * self._radians
        sizes = np.full(len(self._radians), np.exp(x[0]))
        if self.least < 1:
            sizes *= 1 - (1 - self.least) * np.sin(angles[1]) ** 2
        return sizes, np.exp(1j * angles[0])

    def weights(self, x: Floats) -> Complexes:
        """Return the unsteered weights."""
        sizes, turns = self.polar(x)
        return np.asarray(self.spread @ (sizes * turns), dtype=complex)

    def gradient(self, x: Floats, sizes: Floats, pull: Complexes) -> Floats:
        """Return a gradient in x. That in each drive is `pull`, with the real axis along it."""
        parts = [np.array([sizes @ pull.real]), sizes * pull.imag * self._radians]
        if self.least < 1:
            bend = np.sin(2 * x[1 + len(sizes) :] * self._radians) * self._radians
            parts.append(-np.exp(x[0]) * (1 - self.least) * bend * pull.real)
        return np.concatenate(parts)

    def drives(self, weights: Complexes) -> Complexes:
        """Return the drives, of any size, whose weights are nearest to these."""
        sums = np.asarray(self.spread.T @ weights, dtype=complex)
        return np.asarray(sums / self.energies, dtype=complex)

    def unknowns(self, weights: Complexes) -> Floats:
        """Return the x whose weights are nearest to these."""
        drives = self.drives(weights)
        top = max(float(np.abs(drives).max()), 1e-100)
        parts = [np.log([top]), np.angle(drives) / self._radians]
        if self.least < 1:
            drop = np.clip(
                (1 - np.abs(drives) / top) / (1 - self.least), _OFF_BOUND, 1 - _OFF_BOUND
            )
            parts.append(np.arcsin(np.sqrt(drop)) / self._radians)
        return np.concatenate(parts)


class PatternMap:
    """The linear map from the orbits' drives to the field at samples, shape (m, c).

    The phase is measured from the middle of the array and leaves out a shared element pattern's.
    """

    def __init__(
        self,
        judge: Judge,
        spread: sparse.csr_array,
        parts: Sequence[tuple[Channel, Samples]],
        precision: float = 1e-9,
    ) -> None:
        antenna, self._spread = judge.antenna, spread
        self._gather = spread.T.tocsr()
        samples = Samples.joined([part for _, part in parts])
        self.matrix: Complexes | None = None
        """Shape (m · c, orbits), if the map is stored as one."""
        most = _SCATTERED_ENTRIES if antenna.array.lattice is None else _LATTICE_ENTRIES
        if not antenna.is_factored or len(samples) * spread.shape[1] <= most:
            self.components = 1 if antenna.is_factored else antenna.components()
            limits.check_memory(
                "the matrix of samples",
                32 * self.components * len(samples) * spread.shape[1],
                "Use a smaller array.",
            )
            size = max(_BLOCK_TERMS // len(antenna.array), 1)
            blocks = [
                self._rows(judge, channel, part[first : first + size])
                for channel, part in parts
                for first in range(0, len(part), size)
            ]
            self.matrix = np.concatenate([np.zeros((0, spread.shape[1]), dtype=complex), *blocks])
            return
        self.components = 1
        self._gains = np.concatenate([_shared_gain(judge, *part) for part in parts])
        ports = np.repeat([channel.port for channel, _ in parts], [len(part) for _, part in parts])
        offsets = judge.cases.offsets(samples)
        # All the samples of one port share a transform, whose cost is mostly its FFT.
        self._routes = [
            (
                rows := np.flatnonzero(ports == port),
                port_signs(judge.problem, port),
                Transform(antenna.array, offsets[rows], centre=judge.centre, precision=precision),
            )
            for port in np.unique(ports)
        ]

    def forward(self, drives: Complexes) -> Complexes:
        """Return the field."""
        if self.matrix is not None:
            return (self.matrix @ drives).reshape(-1, self.components)
        weights = np.asarray(self._spread @ drives, dtype=complex)
        field = np.empty(len(self._gains), dtype=complex)
        for rows, signs, transform in self._routes:
            field[rows] = transform.forward(weights * signs)
        field *= self._gains
        return field[:, None]

    def adjoint(self, values: Complexes) -> Complexes:
        """Apply the conjugate transpose of `forward`."""
        if self.matrix is not None:
            return np.conj(values.reshape(-1).conj() @ self.matrix)
        scaled = values[:, 0] * self._gains
        pulled = np.zeros(self._spread.shape[0], dtype=complex)
        for rows, signs, transform in self._routes:
            pulled += transform.adjoint(scaled[rows]) * np.conj(signs)
        return np.asarray(self._gather @ pulled, dtype=complex)

    def _rows(self, judge: Judge, channel: Channel, samples: Samples) -> Complexes:
        antenna, offsets = judge.antenna, judge.cases.offsets(samples)
        rows = np.zeros((len(samples), self.components, len(antenna.array)), dtype=complex)
        if antenna.is_factored:
            gains = _shared_gain(judge, channel, samples)[:, None]
            rows[:, 0] = phasors(antenna.array.positions - judge.centre, offsets) * gains
        else:
            shift = judge.cases.shift(samples)
            own = antenna.responses(samples.points, channel.polarization, samples.ratio, shift)
            rows[:, : own.shape[1]] = own * phasors(judge.centre[None], -offsets)[:, :, None]
        signed = rows.reshape(-1, len(antenna.array)) * port_signs(judge.problem, channel.port)
        return np.ascontiguousarray((self._gather @ signed.T).T)


def _shared_gain(judge: Judge, channel: Channel, samples: Samples) -> Floats:
    if judge.antenna.is_isotropic or not len(samples):
        return np.ones(len(samples))
    field = judge.antenna.element_field(samples.points, channel.polarization, samples.ratio)
    return np.asarray(np.linalg.norm(field, axis=1), dtype=float)
