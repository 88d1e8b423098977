"""Starts for the interior-point method: from nothing, a guess, or an earlier solution."""

from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Floats, Ints
from arraysynth.solvers import cones as algebra
from arraysynth.solvers.newton import Newton
from arraysynth.solvers.program import Program


@dataclass(frozen=True, eq=False)
class Iterate:
    """Variables x, the equalities' duals y, and each family of cones' slacks s and duals z."""

    x: Floats
    y: Floats
    s: list[Floats]
    z: list[Floats]

    @property
    def gap(self) -> float:
        return float(sum(map(np.vdot, self.s, self.z)))


def _slacks(program: Program, x: Floats) -> list[Floats]:
    return [cones.offset + gx for cones, gx in zip(program.cones, program.forward(x), strict=True)]


def cold_start(program: Program, guess: Floats | None) -> Iterate:
    """Return a centred start around the guess, or around the least-squares fit of the cones."""
    if guess is None:
        units = [np.eye(len(cones.offset), 1) + 0 * cones.offset for cones in program.cones]
        right = -program.adjoint([cones.offset for cones in program.cones]) - program.linear
        try:
            newton = Newton(program, list(map(algebra.Scaling, units, units)))
            guess = newton.solve(right, program.targets)[0]
        except np.linalg.LinAlgError:
            guess = program.targets @ program.equalities
    guess = _with_room(program, guess)
    s = _slacks(program, guess)
    for part in s:
        least = algebra.least_eigenvalue(part)
        part[0] += np.maximum(np.abs(least), 1.0) - least
    # Too large a first gap costs an iteration or two; too small a one costs dozens.
    centre = 30 * max(abs(program.cost(guess)), 1.0) / sum(part.shape[1] for part in s)
    z = [centre * algebra.inverse(part) for part in s]
    return Iterate(guess, np.zeros(len(program.targets)), s, z)


def _with_room(program: Program, x: Floats) -> Floats:
    """Raise the auxiliary variables that the cost presses down, until their cones hold."""
    lift = np.maximum(np.sign(program.linear), 0)
    lift[: program.operator.shape[2]] = 0
    if not lift.any():
        return x
    x = np.where(lift > 0, 0.0, x)
    needed = 0.0
    for part, rise in zip(_slacks(program, x), program.forward(lift), strict=True):
        shortfall = -algebra.least_eigenvalue(part)[rise[0] > 0] / rise[0][rise[0] > 0]
        needed = max(needed, shortfall.max(initial=0))
    return x + lift * needed * 1.5


def warm_start(program: Program, earlier: Iterate, keys: dict[str, Ints]) -> Iterate | None:
    """Return a start near the solution of a program that had some of the same cones.

    A solution lies on the cones' edges, where the method cannot move. Each pair (s, z) is
    replaced by the nearest one with s ∘ z = μ, for a μ in proportion to the new cones' breach.
    """
    if len(earlier.x) != len(program.linear):
        return None
    s = _slacks(program, earlier.x)
    z = [np.zeros_like(part) for part in s]
    duals = dict(zip(keys, earlier.z, strict=True))
    for cones, part in zip(program.cones, z, strict=True):
        if len(keys.get(cones.name, ())):
            _, new, old = np.intersect1d(cones.keys, keys[cones.name], True, return_indices=True)
            part[:, new] = duals[cones.name][:, old]
    sizes = np.concatenate([part[0] for part in z]) + 1e-300
    breach = max(-min(algebra.least_eigenvalue(part).min(initial=0) for part in s), 1e-5)
    # The slack that a binding cone is given, and the dual that such a cone typically has.
    room = max(1.5 * breach, earlier.gap / sizes.sum())
    typical = np.exp(sizes @ np.log(sizes) / sizes.sum())
    centre = 0.03 * room * typical
    ratio = room / typical
    s = [algebra.smoothed(a - ratio * b, ratio * centre) for a, b in zip(s, z, strict=True)]
    z = [centre * algebra.inverse(part) for part in s]
    y = earlier.y if len(earlier.y) == len(program.targets) else np.zeros(len(program.targets))
    return Iterate(earlier.x, y, s, z)
