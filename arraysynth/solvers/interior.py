"""A primal-dual interior-point method: Mehrotra's predictor-corrector with Gondzio's correctors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Floats, Ints
from arraysynth.solvers import cones as algebra
from arraysynth.solvers.cones import Scaling
from arraysynth.solvers.newton import Newton, can_afford_qr
from arraysynth.solvers.program import Program, Solution

Monitor = Callable[[Floats], None]
"""Is shown every iterate, and may raise to stop the solver."""

_ITERATIONS = 150
_PATIENCE = 12
_FEASIBLE = 1e-6
_NEGLIGIBLE_COST = 1e-14
import os

_P = lambda name, default: float(os.environ.get(name, default))


@dataclass(frozen=True, eq=False)
class _Iterate:
    x: Floats
    y: Floats
    s: list[Floats]
    z: list[Floats]

    @property
    def gap(self) -> float:
        return float(sum(map(np.vdot, self.s, self.z)))


@dataclass(frozen=True, eq=False)
class _Step:
    """A search direction. The slacks' and duals' parts are also given in scaled form."""

    x: Floats
    y: Floats
    moved: list[Floats]
    scaled_s: list[Floats]
    scaled_z: list[Floats]

    def __add__(self, other: "_Step") -> "_Step":
        return _Step(
            self.x + other.x,
            self.y + other.y,
            list(map(np.add, self.moved, other.moved)),
            list(map(np.add, self.scaled_s, other.scaled_s)),
            list(map(np.add, self.scaled_z, other.scaled_z)),
        )


class InteriorPoint:
    """Solves a sequence of programs, starting each from the path that solved the one before."""

    def __init__(self) -> None:
        self._path: list[_Iterate] = []
        self._keys: dict[str, Ints] = {}
        self._precise = False

    def solve(
        self, program: Program, gap: float, guess: Floats | None, monitor: Monitor
    ) -> Solution:
        """Iterate until the cost is within the fraction `gap` of its bound, or progress stops."""
        with np.errstate(all="ignore"):
            start = self._resume(program)
            solution = self._follow(program, start or _cold_start(program, guess), gap, monitor)
            if start is not None and not solution.solved:
                solution = self._follow(program, _cold_start(program, None), gap, monitor)
        self._keys = {cones.name: cones.keys for cones in program.cones}
        if not solution.solved:
            self._path = []
        return solution

    def _follow(self, program: Program, point: _Iterate, goal: float, monitor: Monitor) -> Solution:
        self._path = []
        rows = None
        moved, pulled = program.forward(point.x), program.adjoint(point.z)
        best, least, stalled, count = point, np.inf, 0, 0
        usable = None
        for count in range(_ITERATIONS):
            monitor(point.x)
            self._path.append(point)
            slack_error = [
                cones.offset + gx - s
                for cones, gx, s in zip(program.cones, moved, point.s, strict=True)
            ]
            pin_error = program.equalities @ point.x - program.targets
            error = max(np.abs(part).max(initial=0) for part in [*slack_error, pin_error])
            cost = program.cost(point.x)
            scale = abs(cost) + _NEGLIGIBLE_COST / goal
            gap = (cost - program.bound(point.x, point.z, point.y, pulled)) / scale
            merit = max(error * goal / _FEASIBLE, point.gap / scale)
            if os.environ.get("V"):
                print(
                    f"   {count:3} cost {cost:.6g} gap {gap:.1e} sz {point.gap / scale:.1e} err {error:.1e} qr {self._precise}"
                )
            if error <= _FEASIBLE and gap <= goal:
                return Solution(True, point.x, point.z, point.y, count)
            if merit <= goal:
                # The path has ended, and only rounding in the duals holds the bound back.
                usable = min(usable or (gap, count, point), (gap, count, point))
                if merit <= goal * 1e-3 or count > usable[1] + 1:
                    break
            progress = max(error, point.gap / scale * (error <= _FEASIBLE))
            stalled = 0 if progress < 0.9 * least or least <= _FEASIBLE < progress else stalled + 1
            if not stalled:
                best, least = point, progress
            if stalled > _PATIENCE or not np.isfinite(merit) or point.gap > 1e40:
                break
            scalings = list(map(Scaling, point.s, point.z))
            gradient = program.curvature(point.x) + program.linear + point.y @ program.equalities
            try:
                while True:
                    if self._precise and rows is None and can_afford_qr(program):
                        rows = [program.rows(cones) for cones in program.cones]
                    system = _System(
                        program, scalings, rows, gradient - pulled, slack_error, pin_error
                    )
                    step, change, accurate = system.direction(point.gap, scale * goal)
                    if accurate or rows is not None or not can_afford_qr(program):
                        break
                    self._precise = True
            except np.linalg.LinAlgError:
                break
            length = min(1.0, _P("FR", 0.99) / max(system.blocking(step), 1e-12))
            point = _Iterate(
                point.x + length * step.x,
                point.y + length * step.y,
                [
                    s + length * (gx + r)
                    for s, gx, r in zip(point.s, step.moved, slack_error, strict=True)
                ],
                [
                    z + length * w.shrink(dz)
                    for z, w, dz in zip(point.z, scalings, step.scaled_z, strict=True)
                ],
            )
            moved = [gx + length * part for gx, part in zip(moved, step.moved, strict=True)]
            pulled = pulled + length * change
            if change_is_stale := (point.gap <= 10 * goal * scale):
                pulled = program.adjoint(point.z)
        best = usable[2] if usable else best
        return Solution(usable is not None, best.x, best.z, best.y, count)

    def _resume(self, program: Program) -> _Iterate | None:
        """Return a start from the last path: as far along it as the new cones allow."""
        if not self._path or len(self._path[0].x) != len(program.linear):
            return None
        names = list(self._keys)
        places = [_places(cones.keys, self._keys.get(cones.name)) for cones in program.cones]
        for point in reversed(self._path):
            moved = program.forward(point.x)
            s = [cones.offset + gx for cones, gx in zip(program.cones, moved, strict=True)]
            breach = -min(algebra.least_eigenvalue(part).min(initial=0) for part in s)
            relative = point.gap / max(abs(program.cost(point.x)), 1e-300)
            if relative >= max(_P("BK", 0.3) * breach, _P("MG", 1e-3)):
                break
        else:
            return None
        centre = point.gap / sum(part.shape[1] for part in point.s)
        z = []
        for cones, part, place in zip(program.cones, s, places, strict=True):
            known = place >= 0
            least = algebra.least_eigenvalue(part)
            part[0] += np.maximum(np.abs(least), _P("FL", 0.1) * relative) - least
            dual = centre * algebra.inverse(part)
            if known.any():
                old = names.index(cones.name)
                part[:, known] = point.s[old][:, place[known]]
                dual[:, known] = point.z[old][:, place[known]]
            z.append(dual)
        y = point.y if len(point.y) == len(program.targets) else np.zeros(len(program.targets))
        return _Iterate(point.x, y, s, z)


def _places(keys: Ints, earlier: Ints | None) -> Ints:
    """Return where each key was among the earlier ones, or −1."""
    if earlier is None or not len(earlier):
        return np.full(len(keys), -1)
    order = np.argsort(earlier)
    place = order[np.minimum(np.searchsorted(earlier, keys, sorter=order), len(order) - 1)]
    return np.where(earlier[place] == keys, place, -1)


def _cold_start(program: Program, guess: Floats | None) -> _Iterate:
    """Return a centred start around the guess, or around the least-squares fit of the cones."""
    units = [np.zeros_like(cones.offset) for cones in program.cones]
    for unit in units:
        unit[0] = 1
    if guess is None:
        newton = Newton(program, list(map(Scaling, units, units)))
        right = -program.adjoint([cones.offset for cones in program.cones]) - program.linear
        guess = newton.solve(right, program.targets)[0]
    s = [cones.offset + gx for cones, gx in zip(program.cones, program.forward(guess), strict=True)]
    for part in s:
        least = algebra.least_eigenvalue(part)
        part[0] += np.maximum(np.abs(least), _P("S0", 1.0)) - least
    centre = _P("M0", 10) * max(abs(program.cost(guess)), 1.0) / sum(part.shape[1] for part in s)
    z = [centre * algebra.inverse(part) for part in s]
    return _Iterate(guess, np.zeros(len(program.targets)), s, z)


class _System:
    """The linearised optimality conditions at one iterate."""

    def __init__(
        self,
        program: Program,
        scalings: list[Scaling],
        rows: list[Floats] | None,
        dual_error: Floats,
        slack_error: list[Floats],
        pin_error: Floats,
    ) -> None:
        self._program, self._scalings = program, scalings
        self._newton = Newton(program, scalings, rows)
        self._dual_error, self._pin_error = dual_error, pin_error
        self._slack_error = [w.shrink(r) for w, r in zip(scalings, slack_error, strict=True)]

    def direction(self, gap: float, allowance: float) -> tuple[_Step, Floats, bool]:
        """Return the step, the change that it makes in Gᵀz, and whether it is accurate."""
        scalings = self._scalings
        centre = gap / sum(w.point.shape[1] for w in scalings)
        affine = self._solve([-w.point for w in scalings])
        reach = 1 / max(self.blocking(affine), 1.0)
        left = sum(float(part[0].sum()) for part in self._products(affine, reach)) / gap
        centre *= float(np.clip(left, 0.01, 1)) ** _P("SG", 2)
        wanted = []
        for w, ds, dz in zip(scalings, affine.scaled_s, affine.scaled_z, strict=True):
            target = -algebra.product(ds, dz) * (reach if reach < _P("RE", 0.1) else 1)
            target[0] += centre
            wanted.append(w.divide(target) - w.point)
        step = self._solve(wanted)
        reach = 1 / max(self.blocking(step), 1.0)
        for _ in range(int(_P("GC", 2))):
            if reach > _P("GR", 0.8):
                break
            products = self._products(step, min(1.0, 1.3 * reach + 0.2))
            wanted = [
                w.divide(algebra.pull_into(part, 0.1 * centre, 10 * centre))
                for w, part in zip(scalings, products, strict=True)
            ]
            trial = step + self._solve(wanted, with_errors=False)
            farther = 1 / max(self.blocking(trial), 1.0)
            if farther > reach:
                step = trial
            if farther < 1.05 * reach:
                break
            reach = farther
        return self._refined(step, gap, allowance)

    def blocking(self, step: _Step) -> float:
        """Return the reciprocal of the longest step that stays in the cones."""
        parts = zip(self._scalings, step.scaled_s, step.scaled_z, strict=True)
        return max(max(w.blocking(ds), w.blocking(dz)) for w, ds, dz in parts)

    def _products(self, step: _Step, length: float) -> list[Floats]:
        parts = zip(self._scalings, step.scaled_s, step.scaled_z, strict=True)
        return [
            algebra.product(w.point + length * ds, w.point + length * dz) for w, ds, dz in parts
        ]

    def _solve(self, wanted: list[Floats], *, with_errors: bool = True) -> _Step:
        """Return the step whose scaled slack and dual parts add up to `wanted`."""
        errors = self._slack_error if with_errors else [np.zeros(1)] * len(wanted)
        parts = zip(self._scalings, wanted, errors, strict=True)
        right = self._program.adjoint([w.shrink(u - r) for w, u, r in parts])
        x, y = self._newton.solve(
            right - with_errors * self._dual_error, -self._pin_error * with_errors
        )
        return self._step(x, y, wanted, errors)

    def _step(self, x: Floats, y: Floats, wanted: list[Floats], errors: list[Floats]) -> _Step:
        moved = self._program.forward(x)
        ds = [w.shrink(gx) + r for w, gx, r in zip(self._scalings, moved, errors, strict=True)]
        return _Step(x, y, moved, ds, list(map(np.subtract, wanted, ds)))

    def _refined(self, step: _Step, gap: float, allowance: float) -> tuple[_Step, Floats, bool]:
        """Correct the step for rounding in the factors, which grows as the cones' edges near."""
        program = self._program
        zeros = [np.zeros(1)] * len(program.cones)
        negligible = 0.01 * max(allowance, 0.01 * gap) / program.radius
        before = np.inf
        kept = None
        for _ in range(6):
            change = program.adjoint(list(map(Scaling.shrink, self._scalings, step.scaled_z)))
            error = (
                change - self._dual_error - program.curvature(step.x) - step.y @ program.equalities
            )
            size = float(np.linalg.norm(error))
            if kept is not None and not size < before:
                break
            x, y = self._newton.solve(error, -self._pin_error - program.equalities @ step.x)
            kept = step, change, self._newton.is_exact and abs(x @ error) <= 1e-6 * gap
            if size <= negligible or size > 0.5 * before:
                break
            before = size
            step = step + self._step(x, y, zeros, zeros)
        assert kept is not None
        return kept
