"""Duals: carried from one program to the next, scaled to suit a cost, and read as a proof."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from arraysynth.core.arrays import Floats, Ints
from arraysynth.solvers.program import Program, Solution

# The last radius that is tried, before the solution's own |x|, as a multiple of that.
_NEAR_RADIUS = 1.42


@dataclass(frozen=True, eq=False)
class KeyedDuals:
    """The duals of each family of cones, with the cones' keys, by the family's name."""

    families: dict[str, tuple[Ints, Floats]] = field(default_factory=dict)

    @classmethod
    def of(cls, program: Program, z: list[Floats]) -> "KeyedDuals":
        return cls(
            {item.name: (item.keys, part) for item, part in zip(program.cones, z, strict=True)}
        )

    def on(self, program: Program) -> list[Floats]:
        """Return the duals for another program's cones. Those that are new have none."""
        z = [np.zeros_like(cones.offset) for cones in program.cones]
        for cones, part in zip(program.cones, z, strict=True):
            if cones.name in self.families:
                keys, known = self.families[cones.name]
                _, new, old = np.intersect1d(cones.keys, keys, True, return_indices=True)
                part[:, new] = known[:, old]
        return z


def balanced(
    program: Program, z: list[Floats], y: Floats, residual: Floats
) -> tuple[list[Floats], Floats, Floats]:
    """Return z, y and their residual, scaled to pay exactly for a cost on auxiliary variables."""
    priced = np.flatnonzero(program.linear)
    if not program.is_linear or not len(priced) or priced[0] < program.unknowns:
        return z, y, residual
    paid = 1 - residual[priced] / program.linear[priced]
    if not paid.max() > 0:
        return z, y, residual
    factor = 1 / float(paid.max())
    scaled = program.linear + factor * (residual - program.linear)
    return [factor * part for part in z], factor * y, scaled


class Proof(NamedTuple):
    """A lower bound on the cost of every feasible x within a radius."""

    bound: float
    radius: float


def widest_proof(program: Program, solution: Solution, least: float) -> Proof:
    """Return the proof for the widest of several radii at which the bound reaches `least`."""
    x, z, y = solution.x, solution.z, solution.y
    size = float(np.linalg.norm(x[: program.unknowns]))
    curvature = program.curvature(x)
    residual = program.residual(curvature, z, y)
    tenths = (program.radius / 10**power for power in range(20))
    near = [min(_NEAR_RADIUS * size, program.radius), min(size, program.radius)]
    for radius in [*(item for item in tenths if item > near[0]), *near]:
        bound = program.bound_from(x, z, y, curvature, residual, radius)
        if bound >= least:
            break
    return Proof(bound, radius)
