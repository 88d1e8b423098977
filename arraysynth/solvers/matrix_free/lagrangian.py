"""The augmented Lagrangian of a cone program, minimised by L-BFGS with products alone.

    cost(x) + Σᵢ |Π(zᵢ − σᵢ sᵢ(x))|² / 2σᵢ + ε |x − centre|² / 2,   on the plane Ax = b,

where sᵢ is cone i's slack, zᵢ its multiplier, σᵢ its penalty and Π the projection onto it. At the
minimum, Π(zᵢ − σᵢ sᵢ) are the next multipliers.
"""

from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.solvers.cones import projected
from arraysynth.solvers.lbfgs import LimitedMemory
from arraysynth.solvers.matrix_free.metric import Metric
from arraysynth.solvers.matrix_free.stiffness import Preconditioner
from arraysynth.solvers.program import Program

_LINE_TRIALS = 30
# A line search ends once the slope is this share of the first. It costs no product.
_FLAT = 0.2
# A gradient this small beside the part that the equalities take is only their rounding.
_ROUNDING = 1e-12
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Penalties:
    """Each σᵢ is `common` times its entry in `cones`, and ε is `damping`.

    The `preconditioner` undoes the ill conditioning that the greatest of them cause.
    """

    common: float
    cones: list[Floats]
    damping: float
    preconditioner: Preconditioner


@dataclass(frozen=True, eq=False)
class Point:
    """Variables x, with the products Gx and Px."""

    x: Floats
    moved: list[Floats]
    curved: Floats

    @classmethod
    def at(cls, program: Program, x: Floats) -> "Point":
        return cls(x, program.forward(x), program.curvature(x))


class Lagrangian:
    """The function for one set of multipliers, centred on the point at which it starts.

    The program's products are needed only there. Changes of x and of the multipliers are small
    beside them, so the `rough` program's products serve for those.

    Attributes:
        x: The present iterate.
        residual: The cost's gradient there, less Gᵀ times the `duals`.
    """

    def __init__(
        self,
        program: Program,
        rough: Program,
        metric: Metric,
        penalties: Penalties,
        offsets: list[Floats],
        point: Point,
        duals: list[Floats],
    ) -> None:
        self._program, self._metric, self._penalties = rough, metric, penalties
        self.x, self._centre, self._curved, self._offsets = point.x, point.x, point.curved, offsets
        self._damping = penalties.damping * metric.variables
        self._roots = [np.sqrt(penalties.common * weights) for weights in penalties.cones]
        self._earlier = list(map(np.divide, duals, self._roots))
        parts = zip(self._earlier, self._roots, offsets, point.moved, strict=True)
        self._shifted = [z - root * (offset + gx) for z, root, offset, gx in parts]
        self._projections = [projected(part) for part in self._shifted]
        self.residual = point.curved + program.linear - program.adjoint(self.duals)
        self._find_gradient()

    @property
    def point(self) -> Point:
        """The present iterate, with its products."""
        parts = zip(self._earlier, self._shifted, self._roots, self._offsets, strict=True)
        moved = [(z - shifted) / root - offset for z, shifted, root, offset in parts]
        return Point(self.x, moved, self._curved)

    @property
    def duals(self) -> list[Floats]:
        """The multipliers that would follow from the present iterate."""
        return list(map(np.multiply, self._projections, self._roots))

    @property
    def gradient_size(self) -> float:
        """The length of the gradient, in scaled variables."""
        return float(np.linalg.norm(self._gradient))

    @property
    def pull_size(self) -> float:
        """The length of the damping's pull toward the centre, which stays in the residual."""
        return float(np.linalg.norm(self._metric.along_plane(self._pull)))

    @property
    def error(self) -> float:
        """The most that x can be from the minimum, in the same units as `progress`."""
        convexity = self._program.least_curvature + self._penalties.damping
        return self.gradient_size / float(np.sqrt(convexity))

    @property
    def progress(self) -> float:
        """How far x and the multipliers have moved, as the root of a change in the function."""
        changes = map(np.subtract, self._projections, self._earlier)
        return float(
            np.sqrt((self.x - self._centre) @ self._pull + sum(np.vdot(z, z) for z in changes))
        )

    def descend(self, memory: LimitedMemory) -> bool:
        """Take one step, at the cost of one product each way. Return whether it went downhill."""
        before, scaled = self._gradient, self._scaled_gradient
        step = -(memory.solve(before, scaled) if memory else scaled / self._penalties.common)
        slope = float(before @ step)
        if not slope < 0 or self.gradient_size < _ROUNDING * np.linalg.norm(self.residual):
            return False
        way = Point.at(self._program, self._metric.move(step))
        length, projections = self._search_line(way, slope)
        parts = zip(projections, self._projections, self._roots, strict=True)
        pulled = self._program.adjoint([(new - old) * root for new, old, root in parts])
        self.x, self._projections = self.x + length * way.x, projections
        self.residual = self.residual - pulled
        if not self._program.is_linear:
            self._curved = self._curved + length * way.curved
            self.residual += length * way.curved
        self._find_gradient()
        change, scaled_change = self._gradient - before, self._scaled_gradient - scaled
        if not (step @ change > 0 and change @ scaled_change > 0):
            return False
        memory.learn(length * step, change, scaled_change)
        return True

    def _find_gradient(self) -> None:
        self._pull = self._damping * (self.x - self._centre)
        self._gradient = self._metric.along_plane(self.residual + self._pull)
        self._scaled_gradient = self._penalties.preconditioner(self._gradient)

    def _search_line(self, way: Point, first: float) -> tuple[float, list[Floats]]:
        """Move to near the root of the slope, which rises along the line, by secants."""
        rates = list(map(np.multiply, way.moved, self._roots))
        smooth = self._curved + self._program.linear + self._pull
        start, bend = smooth @ way.x, (way.curved + self._damping * way.x) @ way.x
        low, low_slope, high, high_slope, length = 0.0, first, np.inf, 0.0, 1.0
        for trial in range(_LINE_TRIALS):
            shifted = [
                part - length * rate for part, rate in zip(self._shifted, rates, strict=True)
            ]
            projections = [projected(part) for part in shifted]
            slope = start + length * bend - sum(map(np.vdot, projections, rates))
            if not abs(slope) > -_FLAT * first or trial == _LINE_TRIALS - 1:
                break
            if slope < 0:
                low, low_slope = length, slope
            else:
                high, high_slope = length, slope
            if np.isinf(high):
                length *= min(first / min(first - slope, -_TINY), 10)
            else:
                share = low_slope / (low_slope - high_slope)
                length = low + (high - low) * min(max(share, 0.05), 0.95)
        self._shifted = shifted
        return length, projections
