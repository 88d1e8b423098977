"""The native back end: a primal-dual interior-point method for linear and second-order cones."""

from collections.abc import Callable

import numpy as np

from arraysynth.core.arrays import Floats, Ints
from arraysynth.solvers.cones import Scaling
from arraysynth.solvers.newton import can_afford_qr
from arraysynth.solvers.program import Program, Solution
from arraysynth.solvers.starts import Iterate, cold_start, warm_start
from arraysynth.solvers.step import Errors, Step, System

Monitor = Callable[[Floats], None]
"""Is shown every iterate, and may raise to stop the solver."""

_ITERATIONS = 150
_PATIENCE = 15
_NEGLIGIBLE_COST = 1e-14
_DIVERGED = 1e30


class InteriorPoint:
    """Solves a sequence of programs, starting each from the solution of the one before."""

    def __init__(self) -> None:
        self._last: tuple[Iterate, dict[str, Ints]] | None = None
        self._wants_qr = False

    def solve(
        self,
        program: Program,
        goal: float,
        guess: Floats | None,
        monitor: Monitor,
        enough: float = -np.inf,
    ) -> Solution:
        """Iterate until the cost is within the fraction `goal` of its bound, or progress stops.

        The constraints then hold to about the same fraction. A feasible point that costs no more
        than `enough` also ends the search, and lies deeper inside the cones.
        """
        iterations = 0
        with np.errstate(all="ignore"):
            start = self._last and warm_start(program, *self._last)
            if start is None and guess is not None:
                start = cold_start(program, guess)
            for point in [start, None] if start else [None]:
                try:
                    point = point or cold_start(program, None)
                except np.linalg.LinAlgError:
                    point = cold_start(program, np.zeros(len(program.linear)))
                solved, point, count = self._follow(program, point, goal, monitor, enough)
                iterations += count
                if solved:
                    break
        assert point is not None
        keys = {cones.name: cones.keys for cones in program.cones}
        self._last = (point, keys) if solved else None
        return Solution(solved, point.x, point.z, point.y, iterations)

    def _follow(
        self, program: Program, point: Iterate, goal: float, monitor: Monitor, enough: float
    ) -> tuple[bool, Iterate, int]:
        rows: list[Floats] | None = None
        moved, pulled = program.forward(point.x), program.adjoint(point.z)
        best, least, since = point, np.inf, 0
        ended: tuple[float, int, Iterate] | None = None
        for count in range(_ITERATIONS):
            monitor(point.x)
            cost = program.cost(point.x)
            scale = abs(cost) + _NEGLIGIBLE_COST / goal
            parts = zip(program.cones, moved, point.s, strict=True)
            slack_errors = [cones.offset + gx - s for cones, gx, s in parts]
            pin_errors = program.equalities @ point.x - program.targets
            error = max(np.abs(part).max(initial=0) for part in [*slack_errors, pin_errors])
            # Rows under a level that is being minimised shrink with it.
            error /= min(scale, 1.0) if program.is_linear else 1.0
            merit = max(error / 0.3, point.gap / scale)
            if cost <= enough and error <= 1e-4:
                return True, point, count
            if merit <= goal:
                pulled = program.adjoint(point.z)
                gap = (cost - program.bound(point.x, point.z, point.y, pulled)) / scale
                if gap <= goal or (goal > 1e-3 and np.isfinite(program.radius)):
                    return True, point, count
                # Only what is left of the dual error holds the bound back now.
                ended = min(ended or (gap, count, point), (gap, count, point))
                if merit <= goal * 1e-4 or count > ended[1] + 1:
                    break
            progress = merit if error <= goal else error + 1e6
            if progress < least - 0.05 * (least % 1e6 if np.isfinite(least) else 0):
                best, least, since = point, progress, count
            if count > since + _PATIENCE or not point.gap < _DIVERGED:
                break
            gradient = program.curvature(point.x) + program.linear + point.y @ program.equalities
            errors = Errors(gradient - pulled, slack_errors, pin_errors)
            scalings = list(map(Scaling, point.s, point.z))
            try:
                system, step, rows, is_checked = self._direction(
                    program,
                    scalings,
                    rows,
                    errors,
                    point.gap,
                    goal * scale,
                    merit < 30 * goal < 0.03,
                )
            except np.linalg.LinAlgError:
                break
            primal, dual = system.reaches(step, 0.99)
            point = Iterate(
                point.x + primal * step.x,
                point.y + dual * step.y,
                [
                    s + primal * (gx + r)
                    for s, gx, r in zip(point.s, step.moved, slack_errors, strict=True)
                ],
                [
                    z + dual * w.shrink(dz)
                    for z, w, dz in zip(point.z, scalings, step.z, strict=True)
                ],
            )
            moved = [gx + primal * part for gx, part in zip(moved, step.moved, strict=True)]
            if is_checked:
                pulled = program.adjoint(point.z)
            else:
                pulled = pulled + dual * (
                    errors.dual + program.curvature(step.x) + step.y @ program.equalities
                )
        return ended is not None, ended[2] if ended else best, count

    def _direction(
        self,
        program: Program,
        scalings: list[Scaling],
        rows: list[Floats] | None,
        errors: Errors,
        gap: float,
        allowance: float,
        is_near_end: bool,
    ) -> tuple[System, Step, list[Floats] | None, bool]:
        """Return the step, changing from Cholesky to QR if rounding calls for it."""
        while True:
            if self._wants_qr and rows is None and can_afford_qr(program):
                rows = [program.rows(cones) for cones in program.cones]
            system = System(program, scalings, rows, errors)
            # A corrector costs two products with G, which is little beside a large factorisation.
            step = system.direction(gap, 2 if len(program.linear) < 500 else 4)
            is_guarded = bool(np.isfinite(program.radius))
            if not (system.is_doubtful or (is_guarded and is_near_end)):
                return system, step, rows, False
            negligible = (
                0.01 * max(allowance, 0.01 * gap) / program.radius if is_guarded else np.inf
            )
            step, is_accurate = system.refined(step, gap, negligible)
            if is_accurate or rows is not None or not can_afford_qr(program):
                return system, step, rows, True
            self._wants_qr = True
