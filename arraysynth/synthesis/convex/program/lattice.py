"""The map from the unknowns to the pattern's samples: on a lattice, by FFT."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from arraysynth.core.arrays import Complexes, Floats, Ints, in_blocks
from arraysynth.fields.transform import Transform, lattice_plan, phase_steps, phasors
from arraysynth.geometry.array import Array
from arraysynth.geometry.symmetry import invariant_basis
from arraysynth.solvers.operator import GramOperator
from arraysynth.synthesis.symmetry.reduction import Reduction

_GRAM_PRECISION = 1e-14
_BLOCK_ENTRIES = 1 << 17
_CACHED_ENTRIES = 1 << 24


def split_parts(values: Complexes, count: int) -> Floats:
    """Return the first `count` of Re and Im of each component: (c, ...) becomes (count, ...)."""
    parts = np.zeros((count, *values.shape[1:]))
    for index in range(min(count, 2 * len(values))):
        parts[index] = values[index // 2].imag if index % 2 else values[index // 2].real
    return parts


@dataclass(frozen=True, eq=False)
class _Part:
    """The columns that are all real or all imaginary: their elements' keys and signs, (l, n)."""

    first: int
    is_imaginary: bool
    keys: Ints
    segments: Ints


class LatticeGram:
    """Builds AᵀDA from two tables, since its entries depend only on p − q and p + q.

    Averaging the tables over the group leaves one row per orbit to gather.
    """

    def __init__(self, array: Array, centre: Floats, reduction: Reduction) -> None:
        assert array.lattice is not None
        self.array, self.centre, self.reduction = array, centre, reduction
        self._lattice = array.lattice
        indices = self._lattice.indices - self._lattice.indices.min(axis=0)
        self._half = indices.max(axis=0)
        self.shape = tuple(int(size) for size in 2 * self._half + 1)
        self._size = int(np.prod(self.shape))
        keys = np.ravel_multi_index(tuple(indices.T), self.shape)
        corner = (array.positions[0] - centre)[:2] - indices[0] @ self._lattice.basis
        self.sum_offset = np.r_[2 * corner + self._half @ self._lattice.basis, 0.0]
        basis = reduction.basis
        sizes = np.diff(basis.indptr)
        self._roots = np.sqrt(sizes)
        is_imaginary = basis.data[basis.indptr[:-1]].real == 0
        self._parts = []
        for imaginary in (False, True):
            columns = np.flatnonzero(is_imaginary == imaginary)
            if len(columns):
                slots = np.arange(sizes[columns].max())[:, None]
                entries = basis.indptr[columns] + np.minimum(slots, sizes[columns] - 1)
                values = basis.data[entries]
                # Tables are laid out as [t, −t, 0], so that a sign is part of the index.
                segments = np.where(slots < sizes[columns], values.real + values.imag < 0, 2)
                self._parts.append(
                    _Part(columns[0], imaginary, keys[basis.indices[entries]], segments)
                )
        self._is_cached = len(sizes) * basis.nnz <= _CACHED_ENTRIES
        self._picks: dict[tuple[int, int, int], sparse.csr_array] = {}
        self._ones = np.ones(max(_BLOCK_ENTRIES, 4 * sizes.max() * len(sizes)))

    def assemble(self, differences: Complexes, sums: Complexes | None) -> Floats:
        """Return the matrix's lower triangle from Σ α e^(−j2π(p−q)·δ) and its twin in p + q."""
        t = self._averaged(differences, self._difference_orbits)
        k = None if sums is None else self._averaged(sums, self._sum_orbits)
        matrix = np.zeros((len(self._roots),) * 2)
        for number, rows in enumerate(self._parts):
            for columns in self._parts[: number + 1]:
                is_mixed = rows.is_imaginary != columns.is_imaginary
                self._gather(matrix, rows, columns, t[is_mixed], -1)
                if k is not None:
                    self._gather(
                        matrix, rows, columns, -k[0] if columns.is_imaginary else k[is_mixed], 1
                    )
        if self._roots.max() > 1:
            matrix *= self._roots[:, None]
            matrix /= self._roots
        return matrix

    def _gather(self, matrix: Floats, rows: _Part, columns: _Part, table: Floats, way: int) -> None:
        extended = np.concatenate([table, -table, np.zeros(self._size)])
        shifted = way * columns.keys + columns.segments * self._size + (way < 0) * (self._size // 2)
        shifted = np.ascontiguousarray(shifted.T, dtype=np.int32)
        count, step = rows.keys.shape[1], max(_BLOCK_ENTRIES // shifted.size, 4)
        for start in range(0, count, step):
            stop = min(start + step, count)
            width = stop if rows is columns else len(shifted)
            name = rows.first + start, columns.first, way
            picks = self._picks.get(name)
            if picks is None:
                picks = self._picker(rows.keys[0, start:stop], shifted[:width])
                if self._is_cached:
                    self._picks[name] = picks
            block = matrix[rows.first + start : rows.first + stop, columns.first :][:, :width]
            block += (picks @ extended).reshape(block.shape)

    def _picker(self, keys: Ints, shifted: Ints) -> sparse.csr_array:
        """Return the sums of a table's entries that make a block. It is quicker than `take`."""
        index = np.add.outer(keys.astype(np.int32), shifted.ravel()).ravel()
        ends = np.arange(0, len(index) + 1, shifted.shape[1], dtype=np.int32)
        shape = len(ends) - 1, 3 * self._size
        return sparse.csr_array((self._ones[: len(index)], index, ends), shape)

    def _averaged(
        self, table: Complexes, orbits: tuple[sparse.csc_array, ...] | None
    ) -> tuple[Floats, Floats]:
        parts = [table.real.reshape(-1), table.imag.reshape(-1)]
        for index, basis in enumerate(orbits or ()):
            parts[index] = basis @ (parts[index] @ basis)
        return parts[0], parts[1]

    @cached_property
    def _difference_orbits(self) -> tuple[sparse.csc_array, ...] | None:
        return self._orbits(np.zeros(2))

    @cached_property
    def _sum_orbits(self) -> tuple[sparse.csc_array, ...] | None:
        return self._orbits(self.sum_offset[:2])

    def _orbits(self, offset: Floats) -> tuple[sparse.csc_array, ...] | None:
        """Return the bases of a table's real and imaginary parts once it is symmetric."""
        group = [
            item
            for item in self.reduction.group
            if not (item.conjugates and self.reduction.is_real)
        ]
        if len(group) == 1:
            return None
        basis, dual = self._lattice.basis, self._lattice.reciprocal
        modes = np.indices(self.shape).reshape(len(self.shape), -1) - self._half[:, None]
        images = np.zeros((len(group), self._size), dtype=np.intp)
        is_used = np.ones(self._size, dtype=bool)
        for image, item in zip(images, group, strict=True):
            turn = item.turn[:2, :2] * (-1 if item.conjugates else 1)
            moved = (dual @ turn @ basis.T) @ modes + (dual @ (turn @ offset - offset))[:, None]
            for axis, along in enumerate(moved):
                nearest = np.rint(along)
                is_used &= (np.abs(along - nearest) < 0.05) & (np.abs(nearest) <= self._half[axis])
                image *= self.shape[axis]
                image += nearest.astype(np.intp) + self._half[axis]
        # No pair of elements gives an entry whose image falls off the table.
        images[:, ~is_used] = np.flatnonzero(~is_used)
        flips = np.array([-1.0 if item.conjugates else 1.0 for item in group])
        needed = (np.ones(len(group)), flips)[: len(self._parts)]
        return tuple(invariant_basis(images, signs) for signs in needed)


class LatticeOperator(GramOperator):
    """An operator whose products are non-uniform FFTs, whatever the number of samples."""

    def __init__(self, gram: LatticeGram, offsets: Floats) -> None:
        assert gram.array.lattice is not None
        self._gram, self._offsets = gram, offsets
        self._basis = gram.reduction.basis
        self._transpose = self._basis.conj().T
        self._count = 1 if gram.reduction.is_real else 2
        self._transform = Transform(gram.array, offsets, centre=gram.centre)
        steps = phase_steps(gram.array.lattice.basis, offsets)
        self._plan = lattice_plan(1, gram.shape, steps, _GRAM_PRECISION)
        self.shape = self._count, len(offsets), self._basis.shape[1]

    def forward(self, x: Floats) -> Floats:
        return split_parts(self._transform.forward(self._basis @ x)[None], self._count)

    def adjoint(self, values: Floats) -> Floats:
        field = values[0] + 1j * (values[1] if self._count == 2 else 0)
        return np.asarray(self._transpose @ self._transform.adjoint(field), dtype=complex).real

    def gram(self, blocks: Floats) -> Floats:
        if self._count == 1:
            return self._gram.assemble(self._plan.execute(blocks[0, 0].astype(complex)), None)
        # A 2 × 2 form in (Re X, Im X) is α|X|² + Re(βX²).
        (first, mixed), (_, second) = blocks
        alpha, beta_conjugate = (first + second) / 2 + 0j, (first - second) / 2 + 1j * mixed
        return self._gram.assemble(
            self._plan.execute(alpha), self._plan.execute(beta_conjugate * self._sum_turn)
        )

    def matrix(self) -> Floats:
        return self._matrix

    @cached_property
    def _sum_turn(self) -> Complexes:
        return phasors(self._gram.sum_offset[None], -self._offsets)[:, 0]

    @cached_property
    def _matrix(self) -> Floats:
        places, basis = self._gram.array.positions - self._gram.centre, self._basis
        rows = in_blocks(
            lambda at: np.asarray(phasors(places, at) @ basis), self._offsets, len(places)
        )
        return split_parts(rows[None], self._count)
