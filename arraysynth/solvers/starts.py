"""Starts for the interior-point method: from nothing, a guess, or an earlier solution."""

from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.solvers import cones as algebra
from arraysynth.solvers.duals import KeyedDuals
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


def least_room(program: Program, x: Floats, moved: list[Floats] | None = None) -> Floats:
    """Return x with the auxiliary variables that the cost presses on moved until their cones hold.

    `moved` is Gx, if that is known.
    """
    lift = np.sign(program.linear)
    lift[: program.unknowns] = 0
    if not lift.any():
        return x
    needed, moved = 0.0, moved or program.forward(x)
    rises = program.moved_by([np.zeros_like(part) for part in moved], lift)
    for cones, gx, rise in zip(program.cones, moved, rises, strict=True):
        is_eased = rise[0] > 0
        shortfall = -algebra.least_eigenvalue(cones.offset + gx)[is_eased] / rise[0][is_eased]
        needed = max(needed, shortfall.max(initial=0))
    return x + lift * needed


def _with_room(program: Program, x: Floats) -> Floats:
    """Put the auxiliary variables that the cost presses down well inside their cones."""
    is_pressed = program.linear > 0
    is_pressed[: program.unknowns] = False
    return np.where(is_pressed, 1.5 * least_room(program, np.where(is_pressed, 0.0, x)), x)


def warm_start(program: Program, earlier: Iterate, duals: KeyedDuals) -> Iterate | None:
    """Return a start near the solution of a program that had some of the same cones.

    A solution lies on the cones' edges, where the method cannot move. Each pair (s, z) is
    replaced by the nearest one with s ∘ z = μ, for a μ in proportion to the new cones' breach.
    """
    if len(earlier.x) != len(program.linear):
        return None
    s = _slacks(program, earlier.x)
    z = duals.on(program)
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
