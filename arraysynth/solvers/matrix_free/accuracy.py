"""How far an iterate is from the optimum, and the margins that let it arrive sooner."""

from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.solvers.cones import least_eigenvalue
from arraysynth.solvers.duals import balanced
from arraysynth.solvers.matrix_free.lagrangian import Lagrangian
from arraysynth.solvers.matrix_free.metric import Metric
from arraysynth.solvers.program import Program, SampledCones, Solution, Status
from arraysynth.solvers.starts import least_room

_NEGLIGIBLE_COST = 1e-14
# Where the cost does not keep x small, the duals are repaired before they give a bound. Their
# residual then costs about what it would have cost over this share of |x|.
_REPAIRED_RADIUS = 0.5
# The share of the final gap that is spent on margins, and the most room that it buys.
_MARGIN_SHARE = 0.45
_FINAL_GAP = 1.6e-3
_MOST_MARGIN = 0.03


@dataclass(frozen=True, eq=False)
class Accuracy:
    """An iterate's errors, as shares of the limits and of the cost.

    Attributes:
        solution: The iterate, with the levels in its cost raised until their cones hold.
        lift: What raising them adds to the cost.
        violation: The worst of the other cones.
        gap: From the cost, before that lift, to the bound that is expected.
        unproved: The part of that gap that is owed to the duals' residual.
        pull: About the part of that which is owed to the damping.
        sensitivity: How fast the cost changes when all the fixed limits move.
    """

    solution: Solution
    lift: float
    violation: float
    gap: float
    unproved: float
    pull: float
    sensitivity: float

    @property
    def worst(self) -> float:
        """The least goal that the iterate meets."""
        return float(np.max([2 * self.violation, self.gap + self.lift]))

    @classmethod
    def of(
        cls, program: Program, metric: Metric, function: Lagrangian, goal: float, known: float
    ) -> "Accuracy":
        """Measure a function's present point. `known` is a bound that is proved already."""
        point = function.point
        x = least_room(program, point.x, point.moved)
        y = metric.equality_duals(function.residual)
        z, y, residual = balanced(
            program, function.duals, y, function.residual + y @ program.equalities
        )
        cost = float(point.x @ (point.curved / 2 + program.linear) + program.constant)
        scale, size = abs(cost) + _NEGLIGIBLE_COST / goal, np.linalg.norm(x[: program.unknowns])
        radius = np.inf if np.isfinite(program.radius_per_cost) else _REPAIRED_RADIUS * float(size)
        bound = program.bound_from(point.x, z, y, point.curved, residual, radius)
        parts = zip(program.cones, point.moved, z, strict=True)
        slackness = sum(float(np.vdot(dual, cones.offset + gx)) for cones, gx, dual in parts)
        prices = zip(z, _fixed_limits(program, x), strict=True)
        return cls(
            Solution(Status.UNFINISHED, x, z, y, 0),
            float(program.linear @ (x - point.x)) / scale,
            _violation(program, x, program.moved_by(point.moved, x - point.x)),
            (cost - max(bound, known)) / scale,
            (cost - bound - slackness) / scale,
            function.pull_size * float(size) / scale,
            sum(float(dual[0] @ limits) for dual, limits in prices) / scale,
        )


def _violation(program: Program, x: Floats, moved: list[Floats]) -> float:
    worst = [np.abs(program.equalities @ x - program.targets).max(initial=0)]
    for cones, gx in zip(program.cones, moved, strict=True):
        slack = cones.offset + gx
        limits = np.abs(slack[0]) if len(slack) > 1 else np.ones(1)
        limits = cones.limits(x) if isinstance(cones, SampledCones) else limits
        worst.append((-least_eigenvalue(slack) / np.maximum(limits, 1e-12)).max())
    return float(np.max(worst))


def _fixed_limits(program: Program, x: Floats) -> list[Floats]:
    """Return each sampled cone's limit, unless it is a level in the cost. The rest have 0."""
    return [
        cones.limits(x) * (program.linear[cones.columns] @ np.abs(cones.heads) == 0)
        if isinstance(cones, SampledCones)
        else np.zeros(cones.offset.shape[1])
        for cones in program.cones
    ]


def tightened(program: Program, x: Floats, z: list[Floats], goal: float) -> list[Floats]:
    """Return the cones' offsets, with the fixed limits drawn in as far as the goal affords.

    The last violations fall slowly, and aiming a little inside the limits saves waiting for them.
    The bound is still that of the true limits. Limits of like depth share a margin, which is wider
    the less it costs.
    """
    offsets, limits = [cones.offset.copy() for cones in program.cones], _fixed_limits(program, x)
    sampled = {n: cones for n, cones in enumerate(program.cones) if isinstance(cones, SampledCones)}
    cost = abs(program.cost(x))
    if not cost or not any(z[n].any() for n in sampled):
        return offsets
    sizes = np.hstack([np.linalg.norm(item.coefficients, axis=(0, 1)) for item in sampled.values()])
    groups = np.unique(np.floor(2 * np.log10(sizes + 1e-300) + 0.3), return_inverse=True)[1]
    prices = np.bincount(groups, np.hstack([z[n][0] * limits[n] for n in sampled])) / cost
    # A level in the cost needs most of the gap for its own violations.
    budget = (
        _MARGIN_SHARE * min(goal, _FINAL_GAP) / (1 if all(limits[n].all() for n in sampled) else 4)
    )
    roots = np.sqrt(prices + 1e-12)
    margins = np.minimum(budget / (roots * roots.sum()), _MOST_MARGIN)[groups]
    ends = np.cumsum([len(limits[n]) for n in sampled])
    for n, own in zip(sampled, np.split(margins, ends), strict=False):
        offsets[n][0] -= own * limits[n]
    return offsets
