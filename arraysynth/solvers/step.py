"""One search direction: Mehrotra's predictor-corrector, with Gondzio's correctors."""

from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.solvers import cones as algebra
from arraysynth.solvers.cones import Scaling
from arraysynth.solvers.newton import Newton
from arraysynth.solvers.program import Program

_REFINEMENTS = 6


@dataclass(frozen=True, eq=False)
class Errors:
    """How far an iterate is from satisfying the linear optimality conditions."""

    dual: Floats
    slacks: list[Floats]
    pins: Floats


@dataclass(frozen=True, eq=False)
class Step:
    """A search direction. The slacks' and duals' parts are scaled: W⁻¹ds and W dz."""

    x: Floats
    y: Floats
    moved: list[Floats]
    s: list[Floats]
    z: list[Floats]

    def __add__(self, other: "Step") -> "Step":
        return Step(
            self.x + other.x,
            self.y + other.y,
            list(map(np.add, self.moved, other.moved)),
            list(map(np.add, self.s, other.s)),
            list(map(np.add, self.z, other.z)),
        )


class System:
    """The optimality conditions, linearised at one iterate and factored."""

    def __init__(
        self, program: Program, scalings: list[Scaling], rows: list[Floats] | None, errors: Errors
    ) -> None:
        self._program, self._scalings, self._errors = program, scalings, errors
        self._newton = Newton(program, scalings, rows)
        self._slack_errors = list(map(Scaling.shrink, scalings, errors.slacks))
        self._zeros = [np.zeros(1)] * len(scalings)

    @property
    def is_doubtful(self) -> bool:
        """Whether the factors are ill-conditioned enough for a step to need checking."""
        return self._newton.is_doubtful

    def direction(self, gap: float, least_gap: float, correctors: int) -> Step:
        """Return a step that shrinks the gap and keeps near the central path."""
        scalings = self._scalings
        affine = self._solve([-w.point for w in scalings])
        primal, dual = self.reaches(affine)
        left = sum(float(part[0].sum()) for part in self._products(affine, primal, dual)) / gap
        centre = max(gap * float(np.clip(left, 0.01, 1)) ** 2, min(least_gap, gap))
        centre /= sum(w.point.shape[1] for w in scalings)
        # After a short predictor, its second-order term would overshoot.
        damping = min(1.0, 3 * min(primal, dual))
        wanted = []
        for w, ds, dz in zip(scalings, affine.s, affine.z, strict=True):
            target = algebra.product(ds, dz) * -damping
            target[0] += centre
            wanted.append(w.divide(target) - w.point)
        step = self._solve(wanted)
        primal, dual = self.reaches(step)
        for _ in range(correctors):
            if min(primal, dual) > 0.8:
                break
            hoped = (min(1.0, 1.3 * reach + 0.2) for reach in (primal, dual))
            wanted = [
                w.divide(algebra.pull_into(part, 0.1 * centre, 10 * centre))
                for w, part in zip(scalings, self._products(step, *hoped), strict=True)
            ]
            trial = step + self._solve(wanted, with_errors=False)
            farther = self.reaches(trial)
            gained = sum(farther) / (primal + dual + 1e-300)
            if gained > 1:
                step, (primal, dual) = trial, farther
            if gained < 1.05:
                break
        return step

    def reaches(self, step: Step, share: float = 1.0) -> tuple[float, float]:
        """Return the primal and dual step lengths: a share of the way to the cones' edges."""
        primal, dual = (
            share / max(share, *map(Scaling.blocking, self._scalings, part))
            for part in (step.s, step.z)
        )
        # A quadratic cost ties the dual error to x, so there the two must move alike.
        return (primal, dual) if self._program.is_linear else (min(primal, dual),) * 2

    def refined(self, step: Step, gap: float, negligible: float) -> tuple[Step, bool]:
        """Correct a step for rounding in the factors. Also return whether that succeeded."""
        program = self._program
        kept, before = (step, False), np.inf
        for _ in range(_REFINEMENTS):
            pulled = program.adjoint(list(map(Scaling.shrink, self._scalings, step.z)))
            error = pulled - self._errors.dual - program.curvature(step.x)
            error -= step.y @ program.equalities
            size = float(np.linalg.norm(error))
            if not size < before:
                break
            x, y = self._newton.solve(error, -self._errors.pins - program.equalities @ step.x)
            kept = step, self._newton.is_exact and abs(float(x @ error)) <= 1e-6 * gap
            if (kept[1] and size <= negligible) or size > 0.5 * before:
                break
            before = size
            step = step + self._step(x, y, self._zeros, self._zeros)
        return kept

    def _products(self, step: Step, primal: float, dual: float) -> list[Floats]:
        return [
            algebra.product(w.point + primal * ds, w.point + dual * dz)
            for w, ds, dz in zip(self._scalings, step.s, step.z, strict=True)
        ]

    def _solve(self, wanted: list[Floats], *, with_errors: bool = True) -> Step:
        """Return the step whose scaled slack and dual parts add up to `wanted`."""
        errors = self._slack_errors if with_errors else self._zeros
        parts = zip(self._scalings, wanted, errors, strict=True)
        right = self._program.adjoint([w.shrink(u - r) for w, u, r in parts])
        x, y = self._newton.solve(
            right - with_errors * self._errors.dual, -self._errors.pins * with_errors
        )
        return self._step(x, y, wanted, errors)

    def _step(self, x: Floats, y: Floats, wanted: list[Floats], errors: list[Floats]) -> Step:
        moved = self._program.forward(x)
        ds = [w.shrink(gx) + r for w, gx, r in zip(self._scalings, moved, errors, strict=True)]
        return Step(x, y, moved, ds, list(map(np.subtract, wanted, ds)))
