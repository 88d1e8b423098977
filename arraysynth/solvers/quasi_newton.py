"""Quasi-Newton descent that keeps its Hessian estimate from one merit function to the next."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas

from arraysynth.core.arrays import Floats
from arraysynth.solvers.lbfgs import LimitedMemory

Smooth = Callable[[Floats], tuple[float, Floats]]
"""Returns a value and its gradient."""

# Past this many unknowns, a full matrix costs more per step than it saves in steps.
_FULL_UP_TO = 1200
_MEMORY = 20
_LONGEST_STEP = 0.3
_TRIALS = 25


class QuasiNewton:
    """BFGS, or its limited-memory form for many unknowns.

    SciPy's BFGS takes n³ operations a step, and cannot be restarted with what it has learnt.
    Its `BFGS` update strategy copies the matrix twice a step, where this updates it in place.
    """

    def __init__(self, size: int) -> None:
        self._is_full = size <= _FULL_UP_TO
        self._inverse: Floats | None = None
        self._memory = LimitedMemory(_MEMORY)

    def minimise(
        self,
        function: Smooth,
        x: Floats,
        steps: int,
        close: float,
        monitor: Callable[[Floats], None],
    ) -> Floats:
        """Take up to `steps` steps, stopping once ten together gain less than `close`."""
        value, gradient = function(x)
        history = [value]
        for _ in range(steps):
            monitor(x)
            found = self._search(function, x, value, gradient)
            if found is None:
                if self._inverse is None and not self._memory:
                    break
                self._inverse = None
                self._memory.clear()
                continue
            earlier_x, earlier_gradient = x, gradient
            x, value, gradient = found
            self._update(x - earlier_x, gradient - earlier_gradient)
            history.append(value)
            if len(history) > 10 and history[-11] - value < close:
                break
        return x

    def _search(
        self, function: Smooth, x: Floats, value: float, gradient: Floats
    ) -> tuple[Floats, float, Floats] | None:
        """Return a point along the next direction that meets the weak Wolfe conditions."""
        direction = -self._solve(gradient)
        slope = float(direction @ gradient)
        if not slope < -1e-14:
            return None
        longest = _LONGEST_STEP / float(np.linalg.norm(direction))
        low, high, length, found = 0.0, np.inf, min(1.0, longest), None
        for _ in range(_TRIALS):
            trial = x + length * direction
            reached, new_gradient = function(trial)
            if not reached <= value + 1e-4 * length * slope:
                high = length
                vertex = slope * length / (2 * (slope * length + value - reached))
                length = low + (high - low) * (0.5 if low or not vertex > 0 else max(vertex, 0.1))
                continue
            found = trial, reached, new_gradient
            if new_gradient @ direction >= 0.9 * slope or length >= longest:
                break
            low = length
            length = min(4 * length, longest) if np.isinf(high) else (low + high) / 2
        return found

    def _solve(self, gradient: Floats) -> Floats:
        """Apply the estimate of the inverse Hessian."""
        if self._inverse is not None:
            return np.asarray(blas.dsymv(1.0, self._inverse, gradient), dtype=float)
        if self._memory:
            return self._memory.solve(gradient, gradient)
        return gradient * (0.01 / max(float(np.linalg.norm(gradient)), 1e-100))

    def _update(self, step: Floats, change: Floats) -> None:
        curvature = float(step @ change)
        if curvature <= 1e-10 * np.linalg.norm(step) * np.linalg.norm(change):
            return
        if not self._is_full:
            self._memory.learn(step, change, change)
            return
        if self._inverse is None:
            self._inverse = np.eye(len(step), order="F") * float(step @ step / curvature)
        image = self._solve(change)
        other = (1 + change @ image / curvature) / 2 * step - image
        self._inverse = blas.dsyr2(1 / curvature, step, other, a=self._inverse, overwrite_a=True)
