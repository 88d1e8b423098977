"""The limited-memory BFGS estimate of an inverse Hessian.

SciPy's L-BFGS-B cannot be restarted with its memory, or be given a line search of the caller's.
"""

from collections import deque

import numpy as np

from arraysynth.core.arrays import Floats


class LimitedMemory:
    """The latest few steps, each with the change of gradient that it made.

    Attributes:
        stiff: Rows V, which make the estimate start from a multiple of I − VᵀV and not of I.
    """

    def __init__(self, size: int) -> None:
        self.stiff: Floats = np.zeros((0, 0))
        self._pairs: deque[tuple[Floats, Floats, float]] = deque(maxlen=size)

    def __len__(self) -> int:
        return len(self._pairs)

    def clear(self) -> None:
        """Forget every step."""
        self._pairs.clear()

    def learn(self, step: Floats, change: Floats, curvature: float) -> None:
        """Add a step. `curvature` is its product with the change, and must be positive."""
        self._pairs.append((step, change, curvature))

    def first(self, v: Floats) -> Floats:
        """Apply the estimate as it is before any step."""
        return v - (self.stiff @ v) @ self.stiff if len(self.stiff) else v

    def solve(self, gradient: Floats) -> Floats:
        """Apply the estimate, which needs at least one step."""
        result, shares = gradient.copy(), []
        for step, change, curvature in reversed(self._pairs):
            shares.append(step @ result / curvature)
            result -= shares[-1] * change
        _, change, curvature = self._pairs[-1]
        stiff = self.stiff @ change if len(self.stiff) else np.zeros(0)
        result = self.first(result) * (curvature / (change @ change - stiff @ stiff))
        for step, change, curvature in self._pairs:
            result += (shares.pop() - change @ result / curvature) * step
        return result
