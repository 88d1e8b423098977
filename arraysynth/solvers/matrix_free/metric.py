"""The scales of a program's cones and variables, and the plane of its equalities."""

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.solvers.program import Cones, DirectCones, NormCone, Program, SampledCones

# Beside its limit, a row counts as at least this long, even where the element has a null.
_SHORTEST_ROW = 0.1


class Metric:
    """Scales under which every cone's rows, and every auxiliary column, have about unit length.

    Steps and gradients are in the scaled variables, and lie in the plane of the equalities.

    Attributes:
        cones: For each family, one over the squared length of each cone's rows.
        variables: The squared length of each variable's column.
    """

    def __init__(self, program: Program) -> None:
        self._program, n = program, program.unknowns
        self.cones = [1 / _squared_rows(program, cones) for cones in program.cones]
        self.variables = np.zeros(len(program.linear))
        for cones, weights in zip(program.cones, self.cones, strict=True):
            if isinstance(cones, SampledCones):
                self.variables[cones.columns] += cones.heads**2 @ weights
            elif isinstance(cones, NormCone):
                self.variables += cones.heads**2 * weights
            elif (cones.matrix[:, :n] ** 2).sum():
                self.variables += np.tile(weights, len(cones.offset)) @ cones.matrix**2
        self.variables[:n] = 1
        self.variables[self.variables == 0] = 1
        # Cones on auxiliary variables alone take their scale from those.
        for cones, weights in zip(program.cones, self.cones, strict=True):
            if isinstance(cones, DirectCones):
                rows = (cones.matrix**2 @ (1 / self.variables)).reshape(cones.offset.shape)
                weights[:] = 1 / np.maximum(rows.max(axis=0), 1e-300)
        self._units = 1 / np.sqrt(self.variables)
        normals, self._triangle = np.linalg.qr((program.equalities * self._units).T)
        self._normals = np.ascontiguousarray(normals.T)

    def on_plane(self, x: Floats) -> Floats:
        """Return the nearest point that meets the equalities."""
        missing = self._program.targets - self._program.equalities @ x
        across = np.linalg.solve(self._triangle.T, missing)
        return np.asarray(x + self._units * (across @ self._normals), dtype=float)

    def along_plane(self, gradient: Floats) -> Floats:
        """Return the part of a gradient in x that the equalities leave."""
        scaled = gradient * self._units
        return np.asarray(scaled - np.dot(self._normals @ scaled, self._normals))

    def move(self, step: Floats) -> Floats:
        """Return the change of x for a step."""
        return np.asarray((step - np.dot(self._normals @ step, self._normals)) * self._units)

    def equality_duals(self, gradient: Floats) -> Floats:
        """Return the y that cancels most of a gradient in x."""
        across = self._normals @ (gradient * self._units)
        return np.asarray(-np.linalg.solve(self._triangle, across), dtype=float)


def _squared_rows(program: Program, cones: Cones) -> Floats:
    if isinstance(cones, DirectCones):
        rows = (cones.matrix[:, : program.unknowns] ** 2).sum(axis=1)
        longest = np.reshape(rows, cones.offset.shape).max(axis=0)
        return np.where(longest > 0, longest, 1.0)
    if isinstance(cones, NormCone):
        return np.array([cones.factor.squared_norm or 1.0])
    assert program.sizes is not None
    squares = np.maximum(program.squared_rows(cones), _SHORTEST_ROW**2)
    # Samples that nearly repeat one another share one penalty between them.
    return np.asarray(squares * program.sizes.crowding[cones.samples])
