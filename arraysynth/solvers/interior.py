"""The interior-point back end: a primal-dual method for linear and second-order cones."""

from typing import NamedTuple

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.solvers.cones import Scaling
from arraysynth.solvers.duals import KeyedDuals
from arraysynth.solvers.newton import can_afford_qr
from arraysynth.solvers.program import Form, Monitor, Program, Solution, Status
from arraysynth.solvers.starts import Iterate, cold_start, warm_start
from arraysynth.solvers.step import Errors, System

_ITERATIONS = 150
_PATIENCE = 15
_NEGLIGIBLE_COST = 1e-14
_DIVERGED = 1e24
# A goal looser than this is a step on the way, whose bound nobody will read.
_ROUGH = 1e-3


class _End(NamedTuple):
    """Where a path stopped. `gap` is 0 at the goal, and infinite if it never became feasible."""

    gap: float
    iterations: int
    point: Iterate


class InteriorPoint:
    """Solves a sequence of programs, starting each from the solution of the one before.

    Refining Cholesky's steps is nearly always enough. QR takes over when it is not and QR is cheap,
    when the bound needs it, or after `try_harder`.
    """

    name = "interior point"
    form = Form.GRAM

    def __init__(self) -> None:
        self._prefers_qr = False
        self.restart()

    def try_harder(self) -> None:
        self._prefers_qr = True
        self.restart()

    def restart(self) -> None:
        self._last: tuple[Iterate, KeyedDuals] | None = None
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
        with np.errstate(all="ignore"):
            start = self._last and warm_start(program, *self._last)
            if start is None and guess is not None:
                start = cold_start(program, guess)
            end = None if start is None else self._follow(program, start, goal, monitor, enough)
            iterations = end.iterations if end else 0
            if end is None or end.gap > 2 * goal:
                again = self._follow(program, cold_start(program, None), goal, monitor, enough)
                iterations += again.iterations
                end = end if end and end.gap < again.gap else again
        point, solved = end.point, bool(np.isfinite(end.gap))
        self._last = (point, KeyedDuals.of(program, point.z)) if solved else None
        return Solution(
            Status.SOLVED if solved else Status.FAILED, point.x, point.z, point.y, iterations
        )

    def _follow(
        self, program: Program, point: Iterate, goal: float, monitor: Monitor, enough: float
    ) -> _End:
        path = _Path(program, point, self._wants_qr, self._prefers_qr)
        ceiling = _DIVERGED * max(point.gap, 1.0)
        best, least, since = point, (True, np.inf), 0
        ended = _End(np.inf, _ITERATIONS, point)
        for count in range(_ITERATIONS):
            point = path.point
            monitor(point.x)
            cost = program.cost(point.x)
            scale = abs(cost) + _NEGLIGIBLE_COST / goal
            # Rows under a level that is being minimised shrink with it.
            error = path.primal_error / (min(scale, 1.0) if program.is_linear else 1.0)
            if cost <= enough and error <= 1e-4:
                return _End(0.0, count, point)
            merit = max(3 * error, point.gap / scale)
            if merit <= goal:
                gap = (cost - program.bound(point.x, point.z, point.y)) / scale
                if gap <= goal or (goal > _ROUGH and np.isfinite(program.radius)):
                    return _End(0.0, count, point)
                # Only the error in the duals holds the bound back, so spend what it takes on it.
                path.is_careful = True
                if gap < 0.7 * ended.gap:
                    ended = _End(gap, count, point)
                elif count > ended.iterations + 2:
                    break
            is_outside = error > goal
            progress = is_outside, (error if is_outside else merit)
            if progress < (least[0], 0.95 * least[1]):
                best, least, since = point, progress, count
            if count > since + _PATIENCE or not point.gap < ceiling:
                break
            try:
                path.advance(goal * scale, is_near_end=merit < 30 * goal and goal <= _ROUGH)
            except np.linalg.LinAlgError:
                break
            self._wants_qr = path.wants_qr
        return _End(ended.gap, count, ended.point if np.isfinite(ended.gap) else best)


class _Path:
    """An iterate with the products that it needs, moved along the central path."""

    def __init__(self, program: Program, point: Iterate, wants_qr: bool, prefers_qr: bool) -> None:
        self._prefers_qr = prefers_qr
        self._program, self.point, self.wants_qr = program, point, wants_qr
        self.is_careful = False
        self._rows: list[Floats] | None = None
        self._moved, self._pulled = program.forward(point.x), program.adjoint(point.z)

    @property
    def primal_error(self) -> float:
        """The greatest error in a slack or an equality."""
        errors = self._errors()
        return max(float(np.abs(part).max(initial=0)) for part in [*errors.slacks, errors.pins])

    def advance(self, allowed_gap: float, *, is_near_end: bool) -> None:
        """Take one step. The gap is not driven far below what is allowed."""
        program, point = self._program, self.point
        if self.is_careful:
            self._moved, self._pulled = program.forward(point.x), program.adjoint(point.z)
        errors, scalings = self._errors(), list(map(Scaling, point.s, point.z))
        wants_check = self.is_careful or (is_near_end and bool(np.isfinite(program.radius)))
        may_use_qr = can_afford_qr(program, at_length=self._prefers_qr or self.is_careful)
        while True:
            if self.wants_qr and self._rows is None and may_use_qr:
                self._rows = [program.rows(cones) for cones in program.cones]
            system = System(program, scalings, self._rows, errors)
            # A corrector costs two products with G, which is little beside a large factorisation.
            step = system.direction(point.gap, 0.1 * allowed_gap, 2 if len(point.x) < 500 else 4)
            is_checked = wants_check or system.is_doubtful
            if not is_checked:
                break
            negligible = 0.01 * max(allowed_gap, 0.01 * point.gap) / program.radius
            step, is_accurate = system.refined(
                step, point.gap, negligible if wants_check else np.inf
            )
            if is_accurate or self._rows is not None or not may_use_qr:
                break
            self.wants_qr = True
        primal, dual = system.reaches(step, 0.99)
        slacks = zip(point.s, step.moved, errors.slacks, strict=True)
        duals = zip(point.z, scalings, step.z, strict=True)
        self.point = Iterate(
            point.x + primal * step.x,
            point.y + dual * step.y,
            [s + primal * (moved + error) for s, moved, error in slacks],
            [z + dual * scaling.shrink(scaled) for z, scaling, scaled in duals],
        )
        self._moved = [gx + primal * part for gx, part in zip(self._moved, step.moved, strict=True)]
        if is_checked:
            self._pulled = program.adjoint(self.point.z)
        else:
            # An exact step changes Gᵀz by just what it was solved for, which saves a product.
            change = errors.dual + program.curvature(step.x) + step.y @ program.equalities
            self._pulled = self._pulled + dual * change

    def _errors(self) -> Errors:
        program, point = self._program, self.point
        gradient = program.curvature(point.x) + program.linear + point.y @ program.equalities
        parts = zip(program.cones, self._moved, point.s, strict=True)
        return Errors(
            gradient - self._pulled,
            [cones.offset + gx - s for cones, gx, s in parts],
            program.equalities @ point.x - program.targets,
        )
