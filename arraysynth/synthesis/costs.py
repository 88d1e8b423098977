"""Each objective as the cost of a cone program."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arraysynth.analysis.odd import odd_beam_of, slope_stencil
from arraysynth.core.arrays import Complexes, Floats, from_db, to_db
from arraysynth.spec import objectives
from arraysynth.spec.constraints import Channel
from arraysynth.synthesis.builder import Builder
from arraysynth.synthesis.scaled import Scaled, pin
from arraysynth.synthesis.weight_cones import bound_each, orbit_magnitudes

SIDELOBE = 0.05
"""A typical sidelobe, as a share of the beam. It makes the variable "level" of order 1."""

_DEEPEST_DB = -160.0
_QUADRATURE_BLOCK = 20_000


@dataclass(frozen=True)
class Cost:
    """How to read a program's cost: the quantity is |factor| · (±cost)^power, with factor's sign.

    Attributes:
        least: A cost below this is held up by a floor that is no part of the problem.
        radius_per_cost: The most that |x| can be per unit of cost.
        is_coercive: Whether the cost by itself keeps the weights bounded.
    """

    factor: float = 1.0
    power: float = 1.0
    least: float = 0.0
    radius_per_cost: float = np.inf
    is_coercive: bool = False

    def is_telling(self, bound: float) -> bool:
        """Return whether a bound on the cost says anything. A quantity is never below zero."""
        return bool(np.isfinite(bound)) and (self.factor < 0 or bound > self.least)

    def db(self, cost: float) -> float:
        """Return the quantity in dB."""
        size = cost * np.sign(self.factor)
        return float(self.power * to_db(size if size > self.least else 0.0) + to_db(self.factor))


def easing_cost(builder: Builder, *, of_ceiling: bool) -> Cost:
    """Minimise the factor "ease" on a ceiling, or maximise it on floors. Its dB is the easing."""
    sign = 1.0 if of_ceiling else -1.0
    builder.cost(builder.variable("ease"), sign)
    builder.direct("ease", (1, 1), {"ease": sign, "": -0.5 if of_ceiling else 2.0})
    return Cost(sign, sign)


def weighted_sum_cost(builder: Builder, scaled: Scaled, prices: Floats) -> Cost:
    """Minimise Σ prices · |w|, with one price per element."""
    reduction = scaled.reduction
    costs = np.zeros(len(reduction.orbit_sizes))
    costs[reduction.orbits] = prices @ abs(reduction.basis)
    builder.cost(orbit_magnitudes(builder, reduction), costs / costs.mean())
    return Cost(radius_per_cost=costs.mean() / costs.min(), is_coercive=True)


class Goal:
    """The problem's own objective."""

    def __init__(self, scaled: Scaled) -> None:
        self._scaled, self._judge = scaled, scaled.judge
        self._goal = scaled.judge.problem.objective or objectives.weight_energy()
        self.maximizes = self._goal.maximizes

    @property
    def is_ratio(self) -> bool:
        """Whether it is made convex by fixing its numerator and letting the whole mask scale."""
        if isinstance(self._goal, objectives.Slope):
            return self._goal.per_noise
        return isinstance(self._goal, objectives.Directivity)

    def add(self, builder: Builder, phases: Complexes | None) -> Cost:
        """Add the cost, and anything that goes with it, to a program."""
        goal, scaled = self._goal, self._scaled
        if isinstance(goal, objectives.WeightNorm) and goal.norm == "energy":
            builder.quadratic = np.full(builder.unknowns, 2.0)
            return Cost(scaled.unit, 0.5, is_coercive=True)
        if isinstance(goal, objectives.WeightNorm):
            bound_each(builder, scaled.reduction, "peak", {"level": 1.0}, scaled.root_count)
            builder.cost(builder.variable("level"), 1.0)
            return Cost(scaled.unit / scaled.root_count, radius_per_cost=1.0, is_coercive=True)
        if isinstance(goal, objectives.PeakSidelobe):
            least = float(from_db(_DEEPEST_DB)) / SIDELOBE
            builder.cost(builder.variable("level"), 1.0)
            builder.direct("deepest", (1, 1), {"level": 1.0, "": -least})
            return Cost(scaled.level * SIDELOBE, least=1.5 * least)
        if isinstance(goal, objectives.Slope):
            return self._add_slope(builder, phases, goal.per_noise)
        if isinstance(goal, objectives.CvxpyCost):
            return Cost(power=0.5)
        builder.quadratic, linear, builder.constant, size = self._mean_square
        builder.cost(np.arange(builder.unknowns), linear)
        if isinstance(goal, objectives.MeanSquare):
            return Cost(np.sqrt(size), 0.5)
        rows = scaled.point_rows(self._judge.cases.beam[None], Channel(), phases)
        pin(builder, rows, scaled.level, "")
        return Cost(scaled.level / np.sqrt(size), -0.5)

    def _add_slope(self, builder: Builder, phases: Complexes | None, per_noise: bool) -> Cost:
        odd = odd_beam_of(self._judge.problem)
        assert odd is not None
        points, coefficients = slope_stencil(self._judge.problem, odd)
        # Each row already carries the sign of its lobe.
        row = np.abs(coefficients) @ self._scaled.point_rows(points, odd.channel, phases)[0]
        size = float(np.linalg.norm(row)) or 1.0
        if not per_noise:
            builder.cost(np.arange(builder.unknowns), -row / size)
            return Cost(-size)
        builder.quadratic = np.full(builder.unknowns, 2.0)
        builder.equal(row / size, {"": 1.0})
        return Cost(size / self._scaled.unit, -0.5, is_coercive=True)

    @cached_property
    def _mean_square(self) -> tuple[Floats, Floats, float, float]:
        """P, q and the constant of the mean of |F − target|², and the factor that they share."""
        sampler = self._scaled.sampler
        channel, samples, sizes, target = self._judge.mean_square
        parts, count = sampler.parts, sampler.size
        matrix, linear = np.zeros((count, count)), np.zeros(count)
        step = len(samples) if sampler.is_structured else _QUADRATURE_BLOCK
        for start in range(0, len(samples), step):
            block = slice(start, start + step)
            batch = sampler.batch(samples[block], channel)
            operator, gains = sampler.operator([batch]), self._scaled.unit * batch.gains
            matrix += operator.gram(np.eye(parts)[:, :, None] * (sizes[block] * gains**2))
            linear -= operator.adjoint(np.eye(parts, 1) * (sizes * target)[block] * gains)
        matrix = np.tril(matrix) + np.tril(matrix, -1).T
        size = float(matrix.trace() / count) or 1.0
        return 2 * matrix / size, 2 * linear / size, float(sizes @ target**2) / size, size
