"""The terms' values as a function of the elements' positions and weights, with its gradients."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from arraysynth.core.arrays import Complexes, Floats, Numbers
from arraysynth.fields.transform import Transform, phasors
from arraysynth.geometry.array import Array
from arraysynth.mask.cases import Samples
from arraysynth.mask.model import ArrayModel
from arraysynth.mask.response import LinearResponse, PatternSamples, WrittenRows
from arraysynth.synthesis.layout.terms import Term

Pull = Callable[[Complexes], tuple[Complexes, Floats]]
"""Turns a gradient in the values into one in the weights, and one in the positions."""

# The sums are written out in double precision, then in single, and past that transformed.
_DOUBLE_ENTRIES = 1e5
_SINGLE_ENTRIES = 4e6


class MovingField:
    """The field of elements that share one pattern. Each keeps the side of a port that it is on.

    Attributes:
        work: About the microseconds of one evaluation with its gradients.
    """

    def __init__(self, model: ArrayModel, terms: list[Term]) -> None:
        count, fields, blocks, fixed = len(model.array), [], [], []
        for term in terms:
            assert not isinstance(term.part, WrittenRows)
            field = term.part if isinstance(term.part, PatternSamples) else term.part.field
            if field is None:
                assert isinstance(term.part, LinearResponse)
                blocks.append(sparse.csr_array((len(term.scales), 0)))
                fixed.append(sparse.csr_array(term.part.rows * term.scales[:, None]))
                continue
            fields.append(field)
            blocks.append(_mixing(model, term, field))
            fixed.append(sparse.csr_array((len(term.scales), count), dtype=complex))
        # The values are mixed from the array factor at the samples, and from the weights.
        self._mixing = sparse.hstack([sparse.block_diag(blocks), sparse.vstack(fixed)], "csr")
        self._unmixing = sparse.csr_array(self._mixing.T.conj())
        offsets = model.cases.offsets(Samples.joined([field.samples for field in fields]))
        ports = np.repeat([field.channel.port for field in fields], list(map(len, fields)))
        self._ports = [
            (np.flatnonzero(ports == port), offsets[ports == port], model.port_signs(port))
            for port in dict.fromkeys(field.channel.port for field in fields)
        ]
        self._size, entries = len(offsets), len(offsets) * count
        per_entry = 0.008 if entries <= _DOUBLE_ENTRIES else 0.003
        summing = per_entry * entries if entries <= _SINGLE_ENTRIES else 2.0 * len(offsets)
        self.work = 180 + 30 * len(terms) + 0.05 * len(offsets) + summing + 2 * count

    def __call__(self, positions: Floats, weights: Complexes) -> tuple[Complexes, Pull]:
        """Return the values, with their phase measured from the middle of the positions."""
        positions = positions - positions.sum(axis=0) / len(positions)
        factors = np.concatenate([np.empty(self._size, dtype=complex), weights])
        maps = [_Sums(positions, offsets) for _, offsets, _ in self._ports]
        for (places, _, signs), sums in zip(self._ports, maps, strict=True):
            factors[places] = sums.forward(weights * signs)

        def pull(gradient: Complexes) -> tuple[Complexes, Floats]:
            pulled = np.asarray(self._unmixing @ gradient)
            on_weights, on_positions = pulled[self._size :], np.zeros(positions.shape)
            for (places, _, signs), sums in zip(self._ports, maps, strict=True):
                moments = sums.moments(pulled[places]) * np.conj(signs)
                on_weights = on_weights + moments[0]
                on_positions += 2 * np.pi * (moments[1:] * weights.conj()).imag.T
            return on_weights, on_positions - on_positions.sum(axis=0) / len(positions)

        return self._mixing @ factors, pull


def _mixing(model: ArrayModel, term: Term, field: PatternSamples) -> sparse.csr_array:
    """Return the matrix from the array factor at a term's samples to its values."""
    gains = model.element_gain(field.samples, field.channel)
    if isinstance(term.part, PatternSamples):
        return sparse.csr_array(sparse.diags_array(gains * term.scales))
    factors: Numbers | None = term.factors
    if factors is None:
        # A response keeps its rows, from which its few coefficients can be read back.
        rows = model.rows(field.samples, field.channel)[:, 0]
        factors = np.linalg.lstsq(rows.T, term.part.rows[0], rcond=1e-13)[0]
    return sparse.csr_array((factors * gains * term.scales)[None])


class _Sums:
    """The array factor at some offsets δ, for elements at one set of positions."""

    def __init__(self, positions: Floats, offsets: Floats) -> None:
        self._offsets, self._positions, entries = offsets, positions, len(offsets) * len(positions)
        self._matrix: Complexes | None = None
        self._parts: tuple[Numbers, Numbers] | None = None
        if entries <= _DOUBLE_ENTRIES:
            self._matrix = phasors(positions, offsets)
        elif entries <= _SINGLE_ENTRIES:
            angles = offsets.astype(np.float32) @ (2 * np.pi * positions.T).astype(np.float32)
            self._parts = np.cos(angles), np.sin(angles, out=angles)
        else:
            array = Array(positions, np.zeros(len(positions), dtype=bool))
            self._transform = Transform(array, offsets, precision=1e-6)

    def forward(self, weights: Complexes) -> Complexes:
        if self._matrix is not None:
            return self._matrix @ weights
        if self._parts is None:
            return self._transform.forward(weights)
        cos, sin = (_as_complex(part @ _as_real(weights[:, None])) for part in self._parts)
        return np.asarray(cos + 1j * sin)[:, 0]

    def moments(self, values: Complexes) -> Complexes:
        """Return the adjoint of the values, and of those times each part of δ, shape (4, n)."""
        columns = np.column_stack([values, self._offsets * values[:, None]])
        if self._matrix is not None:
            return np.asarray(columns.T.conj() @ self._matrix).conj()
        if self._parts is not None:
            cos, sin = (_as_complex(part.T @ _as_real(columns)) for part in self._parts)
            return np.asarray(cos - 1j * sin).T
        moments = np.zeros((4, len(self._positions)), dtype=complex)
        for row in np.flatnonzero(np.r_[True, np.ptp(self._positions, axis=0) > 0]):
            moments[row] = self._transform.adjoint(columns[:, row])
        return moments


def _as_real(columns: Complexes) -> Numbers:
    """Return each complex column as two real ones, in single precision."""
    # Numbers too small for single precision would slow its arithmetic a hundredfold.
    return np.ascontiguousarray(columns + (1e-25 + 1e-25j), dtype=np.complex64).view(np.float32)


def _as_complex(columns: Numbers) -> Complexes:
    return np.asarray(np.ascontiguousarray(columns).view(np.complex64), dtype=complex)
