"""The cost of a cone program: the problem's objective, an easing, or a sum of magnitudes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, from_db, to_db
from arraysynth.synthesis.convex.program.builder import Builder
from arraysynth.synthesis.convex.program.units import Units
from arraysynth.synthesis.convex.program.weight_cones import bound_each, orbit_magnitudes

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


def weighted_sum_cost(builder: Builder, units: Units, prices: Floats) -> Cost:
    """Minimise Σ prices · |w|, with one price per element."""
    reduction = units.reduction
    costs = np.zeros(len(reduction.orbit_sizes))
    costs[reduction.orbits] = prices @ abs(reduction.basis)
    builder.cost(orbit_magnitudes(builder, reduction), costs / costs.mean())
    return Cost(radius_per_cost=costs.mean() / costs.min(), is_coercive=True)


@dataclass(frozen=True, eq=False)
class _Quadratic:
    """A mean square as size · (xᵀ matrix x + 2 linearᵀx + constant), with a diagonal near 1."""

    matrix: Floats
    linear: Floats
    constant: float
    size: float


class GoalCost:
    """The problem's own objective.

    A ratio is made convex by fixing its numerator and letting the whole mask scale.
    """

    def __init__(self, units: Units) -> None:
        self._units, self._goal = units, units.mask.goal

    def add(self, builder: Builder, phases: Complexes | None) -> Cost:
        """Add the cost, and anything that goes with it, to a program."""
        goal = self._goal
        if goal.raised is None:
            return self._add_lowered(builder)
        row = self._units.in_phase(goal.raised, phases)
        size = float(np.linalg.norm(row.real)) or 1.0
        if not goal.is_ratio:
            builder.cost(np.arange(builder.unknowns), -row.real / size)
            return Cost(-size)
        # The lobes of a difference beam already fix the phase of its slope.
        builder.equal((row.real if self._units.mask.lobes else row) / size, {"": 1.0})
        lowered = self._add_lowered(builder)
        return Cost(size / lowered.factor, -lowered.power, is_coercive=lowered.is_coercive)

    def _add_lowered(self, builder: Builder) -> Cost:
        goal, units = self._goal, self._units
        if goal.norm == "energy":
            builder.quadratic = np.full(builder.unknowns, 2.0)
            return Cost(units.unit, 0.5, is_coercive=True)
        if goal.norm == "peak":
            bound_each(builder, units.reduction, "peak", {"level": 1.0}, units.root_count)
            builder.cost(builder.variable("level"), 1.0)
            return Cost(units.unit / units.root_count, radius_per_cost=1.0, is_coercive=True)
        if goal.peak is not None:
            least = float(from_db(_DEEPEST_DB)) / SIDELOBE
            builder.cost(builder.variable("level"), 1.0)
            builder.direct("deepest", (1, 1), {"level": 1.0, "": -least})
            return Cost(units.level * SIDELOBE, least=1.5 * least)
        if goal.own is not None:
            return Cost(power=0.5)
        square = self._mean_square
        builder.quadratic, builder.constant = 2 * square.matrix, square.constant
        builder.cost(np.arange(builder.unknowns), 2 * square.linear)
        return Cost(np.sqrt(square.size), 0.5)

    @cached_property
    def _mean_square(self) -> _Quadratic:
        sampler, rule = self._units.sampler, self._goal.quadrature
        parts, count = sampler.parts, sampler.size
        matrix, linear, constant = np.zeros((count, count)), np.zeros(count), 0.0
        if self._goal.linear is not None:
            rows = self._units.real_rows(self._goal.linear)
            matrix = rows.T @ rows
        if rule is not None:
            samples, constant = rule.field.samples, float(rule.shares @ rule.target**2)
            step = len(samples) if sampler.is_structured else _QUADRATURE_BLOCK
            for start in range(0, len(samples), step):
                block = slice(start, start + step)
                batch = sampler.batch(samples[block], rule.field.channel)
                operator, gains = sampler.operator([batch]), self._units.unit * batch.gains
                matrix += operator.gram(np.eye(parts)[:, :, None] * (rule.shares[block] * gains**2))
                linear -= operator.adjoint(
                    np.eye(parts, 1) * (rule.shares * rule.target)[block] * gains
                )
        matrix = np.tril(matrix) + np.tril(matrix, -1).T
        size = float(matrix.trace() / count) or 1.0
        return _Quadratic(matrix / size, linear / size, constant / size, size)
