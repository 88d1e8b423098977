"""The array factor X(δ) = Σ wₙ exp(+j2π pₙ·δ), and its adjoint, by the cheapest exact route."""

import math
from functools import cached_property
from typing import Any

import finufft
import numpy as np
from scipy.special import cosdg, sindg

from arraysynth.core.arrays import Complexes, Floats, Ints, blocks, in_blocks
from arraysynth.geometry.array import Array

PRECISION = 1e-12
# Below this many terms, a direct sum costs less than planning a transform.
_DIRECT_TERMS = 30_000
# So does a sum along each axis of a lattice, with so few offsets or so few powers in all.
_FEW_OFFSETS, _FEW_POWERS = 200, 20_000
_LARGE_BLOCK = 2000
_CACHE_TERMS = 1 << 13
_LARGEST_GRID = 3e7
SINGLE_PRECISION = 3e-5
"""From this precision up, a lean transform works in single precision."""
_CIRCLE = cosdg(np.arange(2**15) * 360 / 2**15) + 1j * sindg(np.arange(2**15) * 360 / 2**15)


def phasors(positions: Floats, offsets: Floats) -> Complexes:
    """Return exp(+j2π p·δ) for each offset and position, shape (m, n).

    A table entry times a short series is exact to rounding, and three times as quick as sine and
    cosine.
    """
    steps = (offsets @ (len(_CIRCLE) * positions.T)).reshape(-1)
    result = np.empty(len(steps), dtype=complex)
    for start in range(0, len(steps), _CACHE_TERMS):
        part, out = steps[start : start + _CACHE_TERMS], result[start : start + _CACHE_TERMS]
        nearest = np.rint(part)
        angle = (part - nearest) * (2 * np.pi / len(_CIRCLE))
        square = angle * angle
        out.real, out.imag = 1 - square / 2, angle * (1 - square / 6)
        out *= _CIRCLE.take(nearest.astype(np.int64) & (len(_CIRCLE) - 1))
    return result.reshape(len(offsets), len(positions))


def grid_factor(array: Array, weights: Complexes, u: Floats, v: Floats) -> Complexes | None:
    """Return the array factor at every pair of u and v, if the array is a few rows and columns.

    It is then a product of three small matrices.
    """
    (x, columns), (y, rows) = (
        np.unique(array.positions[:, axis].round(13), return_inverse=True) for axis in (0, 1)
    )
    if len(x) * len(y) > 8 * len(weights) or array.positions[:, 2].any():
        return None
    block = np.zeros((len(x), len(y)), dtype=complex)
    block[columns, rows] = weights
    values: Complexes = phasors(x[:, None], u[:, None]) @ block @ phasors(v[:, None], y[:, None])
    return values


def steering(array: Array, beam: Floats) -> Complexes:
    """Return the phases, one per element, that point the array at the unit vector `beam`."""
    return phasors(array.positions, -beam[None]).reshape(-1)


def lattice_plan(
    kind: int, shape: tuple[int, ...], angles: Floats, precision: float, *, lean: bool = False
) -> Any:
    """Return a FINUFFT plan between a block of modes and phase steps of shape (rank, m).

    Type 2 sums the modes with exp(+j…) and type 1 is its adjoint. One thread keeps results
    identical from run to run. A `lean` plan takes a smaller FFT where that is most of its cost.
    """
    is_single = lean and precision >= SINGLE_PRECISION
    precision, upsampling = _attainable(precision, max(shape), is_single), 2.0
    if is_single:
        upsampling = 1.5
    elif lean and precision >= 1e-8 and max(angles.shape[1], _LARGE_BLOCK) < math.prod(shape):
        precision, upsampling = precision / 2, 1.25
    plan = _new_plan(kind, shape, kind == 2, precision, is_single, upsampfac=upsampling)
    plan.setpts(*angles.astype(np.float32 if is_single else float, copy=False))
    return plan


def _new_plan(
    kind: int, shape: Any, is_forward: bool, precision: float, is_single: bool, **options: float
) -> Any:
    sign, dtype = 1 if is_forward else -1, "complex64" if is_single else "complex128"
    return finufft.Plan(kind, shape, eps=precision, isign=sign, nthreads=1, dtype=dtype, **options)


def _attainable(precision: float, modes: float, is_single: bool) -> float:
    """Rounding a phase costs more the more modes there are, and FINUFFT refuses to try for less."""
    return max(precision, (2.5e-7 if is_single else 4e-16) * modes, 1e-14)


def phase_steps(basis: Floats, offsets: Floats) -> Floats:
    """Return the phase per lattice step at each offset, in −π..π, shape (rank, m)."""
    turns = basis @ offsets[:, :2].T
    turns -= np.rint(turns)
    turns *= 2 * np.pi
    return np.ascontiguousarray(turns)


def _powers(size: int, steps: Floats) -> Complexes:
    """Return exp(+j k step) for `size` whole k around 0, shape (size, m), by repeated squaring."""
    powers, factor, count = np.empty((size, len(steps)), dtype=complex), np.exp(1j * steps), 1
    powers[0] = np.exp(-1j * (size // 2) * steps)
    while count < size:
        np.multiply(powers[: min(count, size - count)], factor, out=powers[count : 2 * count])
        factor, count = factor * factor, 2 * count
    return powers


def _separable_sum(modes: Complexes, steps: Floats) -> Complexes:
    """Sum a line or a block of modes, one axis at a time."""
    values: Complexes = modes @ _powers(modes.shape[-1], steps[-1])
    if modes.ndim == 2:
        values *= _powers(len(modes), steps[0])
        values = values.sum(axis=0)
    return values


class Transform:
    """The linear map from weights to the array factor at fixed offsets δ, shape (m, 3).

    δ is a direction less any steering. Phase is measured from `centre`. With `phase=False` the
    result is right only in magnitude, which saves a complex exponential per offset. `lean` is as
    for `lattice_plan`.
    """

    def __init__(
        self,
        array: Array,
        offsets: Floats,
        *,
        centre: Floats | None = None,
        phase: bool = True,
        precision: float = PRECISION,
        lean: bool = False,
    ) -> None:
        self._array, self._centre = array, np.zeros(3) if centre is None else centre
        self._offsets = offsets
        self._precision, self._lean = precision, lean
        self._is_single = lean and precision >= SINGLE_PRECISION
        self._dtype = np.complex64 if self._is_single else np.complex128
        self._plans: dict[int, Any] = {}
        self._cells: Ints | None = None
        self._turn: Complexes | None = None
        self._axes = np.zeros(0, dtype=np.intp)
        terms = len(array) * len(offsets)
        if terms <= (_DIRECT_TERMS if array.lattice is None else 3000) or len(array) <= 4:
            return
        if array.lattice is not None:
            self._shape, self._cells = array.lattice.block
            self._steps = phase_steps(array.lattice.basis, offsets)
            if phase and np.abs(middle := self._middle_site()).max() > 1e-13:
                self._turn = phasors(middle[None], offsets)[:, 0]
            return
        axes = np.flatnonzero(array.span > 0)
        sizes = 2 * array.span[axes] * np.ptp(offsets[:, axes], axis=0) + 30
        grid = sizes.prod()
        spreading = (len(array) + len(offsets)) * 14 ** len(axes) / 30
        if grid < _LARGEST_GRID and 8 * grid + spreading + _DIRECT_TERMS < terms:
            self._axes = axes
            self._precision = _attainable(precision, 2 * sizes.max(), self._is_single)
            level = np.where(array.span > 0, 0, self._positions[0])
            if phase and level.any():
                self._turn = phasors(level[None], offsets)[:, 0]

    def _middle_site(self) -> Floats:
        """Return the middle of the lattice's block, from which FINUFFT numbers its modes."""
        assert self._array.lattice is not None
        shape, cells = self._array.lattice.block
        steps = np.array(shape) // 2 - np.unravel_index(cells[0], shape)
        shift = np.append(steps @ self._array.lattice.basis, 0)
        return np.asarray(self._array.positions[0] - self._centre + shift)

    @cached_property
    def _positions(self) -> Floats:
        return self._array.positions - self._centre

    def forward(self, weights: Complexes) -> Complexes:
        """Return the array factor, shape (m,), of weights of shape (n,)."""
        values: Complexes
        if self._cells is not None:
            modes = np.zeros(self._shape, dtype=self._dtype)
            modes.reshape(-1)[self._cells] = weights
            most = max(_FEW_POWERS // sum(self._shape), _FEW_OFFSETS * (modes.ndim - 1))
            is_few = len(self._offsets) <= most
            values = _separable_sum(modes, self._steps) if is_few else self._plan(2).execute(modes)
        elif len(self._axes):
            values = self._plan(2).execute(np.ascontiguousarray(weights, dtype=self._dtype))
        else:
            places = self._positions
            values = in_blocks(lambda at: phasors(places, at) @ weights, self._offsets, len(places))
        return np.asarray(values if self._turn is None else values * self._turn, dtype=complex)

    def adjoint(self, values: Complexes) -> Complexes:
        """Return Σ valuesᵢ exp(−j2π pₙ·δᵢ) for each element, shape (n,)."""
        turned = values if self._turn is None else values * np.conj(self._turn)
        if self._cells is None and not len(self._axes):
            runs = blocks(len(turned), len(self._positions))
            parts = (turned[at] @ phasors(self._positions, -self._offsets[at]) for at in runs)
            return sum(parts, np.zeros(len(self._positions), dtype=complex))
        result = self._plan(1).execute(np.ascontiguousarray(turned, dtype=self._dtype))
        return np.asarray(
            result if self._cells is None else result.take(self._cells), dtype=complex
        )

    def _plan(self, kind: int) -> Any:
        if kind in self._plans:
            return self._plans[kind]
        if self._cells is not None:
            plan = lattice_plan(kind, self._shape, self._steps, self._precision, lean=self._lean)
        else:
            real = np.float32 if self._is_single else float
            sources = list(np.ascontiguousarray(2 * np.pi * self._positions[:, self._axes].T, real))
            targets = list(np.ascontiguousarray(self._offsets[:, self._axes].T, real))
            if kind == 1:
                sources, targets = targets, sources
            plan = _new_plan(3, len(self._axes), kind == 2, self._precision, self._is_single)
            unused = [None] * (3 - len(self._axes))
            plan.setpts(*sources, *unused, *targets, *unused)
        self._plans[kind] = plan
        return plan
