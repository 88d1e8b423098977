"""The map from the unknowns to the pattern's samples, for a back end that needs only products."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import fft, sparse

from arraysynth.core.arrays import Complexes, Floats, Ints, cell_keys
from arraysynth.fields.transform import PRECISION, lattice_plan, phase_steps
from arraysynth.mask.model import ArrayModel
from arraysynth.mask.response import PatternSamples, Response
from arraysynth.solvers.operator import Operator
from arraysynth.synthesis.convex.program.lattice import split_parts
from arraysynth.synthesis.symmetry.reduction import Reduction

_PROBES = 16
_SHIFTS = (0.37, 0.70, 0.03)


class ProductOperator(Operator):
    """An operator on fast transforms, for any array whose elements share a pattern."""

    def __init__(
        self,
        model: ArrayModel,
        reduction: Reduction,
        parts: Sequence[PatternSamples],
        precision: float = PRECISION,
    ) -> None:
        self._model, self._reduction, self._parts = model, reduction, parts
        self._precision = precision
        self.shape = 1 if reduction.is_real else 2, sum(map(len, parts)), reduction.basis.shape[1]

    @cached_property
    def _response(self) -> Response:
        basis = sparse.csr_array(self._reduction.basis)
        return Response(self._model, self._parts, basis, self._precision, lean=True)

    def forward(self, x: Floats) -> Floats:
        return split_parts(self._response.forward(x.astype(complex))[None], self.shape[0])

    def adjoint(self, values: Floats) -> Floats:
        field = np.empty(values.shape[1], dtype=complex)
        field.real, field.imag = values[0], values[1] if len(values) == 2 else 0
        return self._response.adjoint(field).real

    def within(self, precision: float) -> "ProductOperator":
        return ProductOperator(self._model, self._reduction, self._parts, precision)


def squared_rows(model: ArrayModel, reduction: Reduction, part: PatternSamples) -> Floats:
    """Return the squared length of each sample's rows. For tied elements it is an estimate."""
    size = reduction.basis.shape[1]
    if reduction.basis.nnz == size:
        return size / 2 * model.element_gain(part.samples, part.channel) ** 2
    operator = ProductOperator(model, reduction, [part], 1e-4)
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, size))
    return np.asarray(np.mean([operator.forward(x) ** 2 for x in probes], axis=(0, 1)))


def beam_cells(model: ArrayModel, offsets: Floats) -> Ints:
    """Return the number of each offset's cell, on each of a few grids of cells a beamwidth wide."""
    positions = model.sources.positions[model.active] if model.sources else model.array.positions
    spreads, axes = np.linalg.eigh(np.cov(positions.T, bias=True))
    places = offsets @ axes * np.sqrt(4 * np.pi * np.maximum(spreads, 0))
    keys = (cell_keys(np.floor(places + shift)) for shift in _SHIFTS)
    return np.array([np.unique(part, return_inverse=True)[1] for part in keys])


def mean_square_product(
    model: ArrayModel, reduction: Reduction, part: PatternSamples, shares: Floats
) -> Callable[[Floats], Floats]:
    """Return x ↦ Aᵀ diag(shares) A x.

    On a lattice that is a convolution, whose cost does not depend on the number of samples.
    """
    lattice, basis = model.sources.lattice if model.sources else None, reduction.basis
    if lattice is None or part.channel.port != "sum":
        operator = ProductOperator(model, reduction, [part], 1e-9)
        return lambda x: operator.adjoint(shares * operator.forward(x))
    shape, cells = lattice.block
    padded = tuple(fft.next_fast_len(2 * size - 1) for size in shape)
    steps = phase_steps(lattice.basis, model.source_offsets(part.samples))
    powers = shares * model.element_gain(part.samples, part.channel) ** 2
    table = lattice_plan(1, padded, steps, PRECISION).execute(powers.astype(complex))
    spectrum, transpose = fft.fftn(fft.ifftshift(table)), basis.conj().T
    places = np.unravel_index(cells, shape)

    def product(x: Floats) -> Floats:
        block: Complexes = np.zeros(padded, dtype=complex)
        block[places] = basis @ x
        return np.asarray(transpose @ fft.ifftn(fft.fftn(block) * spectrum)[places]).real

    return product
