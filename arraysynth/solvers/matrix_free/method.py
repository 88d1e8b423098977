"""The proximal method of multipliers, a short run at a time."""

import functools
import itertools
from dataclasses import dataclass, replace

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.solvers.duals import KeyedDuals
from arraysynth.solvers.lbfgs import LimitedMemory
from arraysynth.solvers.matrix_free import stiffness
from arraysynth.solvers.matrix_free.accuracy import Accuracy, tightened
from arraysynth.solvers.matrix_free.lagrangian import Lagrangian, Penalties, Point
from arraysynth.solvers.matrix_free.metric import Metric
from arraysynth.solvers.program import Form, Monitor, Program, SampledCones, Solution, Status
from arraysynth.solvers.starts import least_room

_MEMORY = 16
# The first few calls are shorter, since their samples are still far from the last ones.
_STEPS_PER_CALL, _STEPS_PER_EARLY_CALL = 100, 50
_STEPS_PER_UPDATE = 100
# Each minimisation stops once its error is this share of the way that it has come. The error
# is estimated from the least curvature, which overstates it most where that is the cost's own.
_INEXACT, _CURVED_INEXACT = 0.9, 2.0
# The balance is a lean times the size of the duals over that of x.
_FIRST_BALANCE = 10.0
_CURVED_BALANCE = 16.0
_FIRST_LEAN, _LEAST_LEAN, _MOST_LEAN = 3.0, 0.5, 100.0
# A solve is long from this many calls and steps. Its preconditioner is then renewed now and then.
_LONG_CALLS, _LONG_STEPS, _RENEWAL_STEPS = 8, 350, 1000
# Multipliers this large beside the cost, or a bound of twice the cost, are the usual signs of an
# infeasible program.
_DOUBTFUL_SENSITIVITY = 40.0
# Lagging multipliers get more penalty only at this gap, since that slows all else.
_NEARLY_SOLVED = 1e-3
_PATIENCE = 4000
_MOST_STEPS = 60_000
# The products of a step may be this much less precise than those of x, up to a limit.
_ROUGHER, _ROUGHEST = 1e3, 3e-5


@dataclass(frozen=True)
class _Pace:
    """How the minimisations follow one another.

    Attributes:
        reach: The penalty is this times the balance, and the damping is the balance over this. A
            minimisation then takes about so many steps.
        overstep: The damping holds x back, so each starts this share of a move beyond the last.
        agility: How fast the lean follows the errors.
    """

    reach: float
    overstep: float
    agility: float


# Without curvature, a long solve spends its time on moving x and the multipliers a long way.
_USUAL, _LONG_AND_FLAT = _Pace(25.0, 0.0, 1.0), _Pace(10.0, 0.8, 2.0)


@dataclass(frozen=True)
class Tuning:
    """What a solve has learnt of its problem. A balance of 0 is yet to be chosen."""

    balance: float = 0.0
    lean: float = _FIRST_LEAN
    is_long: bool = False


class MatrixFree:
    """Solves a sequence of programs, each from where the one before stopped.

    A call takes only about a hundred steps, since new samples are worth more than further steps on
    the old ones. It may therefore end unfinished, and the next call goes on.
    """

    name = "matrix-free"
    form = Form.PRODUCTS

    def __init__(self) -> None:
        self._is_wary = True
        self.restart()

    def try_harder(self) -> None:
        self._is_wary = False
        self.restart()

    def restart(self) -> None:
        self._x: Floats | None = None
        self._ahead: Floats | None = None
        self._duals, self._lags = KeyedDuals(), KeyedDuals()
        self._memory, self._preconditioner = LimitedMemory(_MEMORY), stiffness.Preconditioner()
        self.tuning = Tuning()
        self._calls = self._steps = self._record_step = self._sketch_step = 0
        self._record, self._is_warm = np.inf, False

    def resume(self, duals: KeyedDuals, tuning: Tuning) -> None:
        """Start the next solve from the duals and the tuning of a like problem."""
        self._duals, self.tuning = duals, tuning

    def solve(
        self,
        program: Program,
        goal: float,
        guess: Floats | None,
        monitor: Monitor,
        enough: float = -np.inf,
    ) -> Solution:
        """Iterate until the cost is within the share `goal` of its bound, or for a while."""
        began = self._steps
        known = enough / (1 + np.sign(enough) * min(goal, 0.5)) if self._calls else -np.inf
        with np.errstate(all="ignore"):
            accuracy = self._iterate(program, goal, guess, monitor, known)
        status, x = self._status(accuracy, goal), accuracy.solution.x
        if np.linalg.norm(x[: program.unknowns]) > 1.01 * program.radius:
            status = Status.FAILED
        if status is Status.UNFINISHED and self._x is not None:
            # A level that is raised to its worst sample would hide the other peaks from a search.
            x = np.clip(self._x, x - np.abs(x) / 10, x + np.abs(x) / 10)
        solution = replace(accuracy.solution, status=status, x=x, iterations=self._steps - began)
        if status in (Status.DOUBTFUL, Status.FAILED):
            self.restart()
        return solution

    def _status(self, accuracy: Accuracy, goal: float) -> Status:
        if accuracy.worst <= goal:
            self._record, self._record_step = np.inf, self._steps
            return Status.SOLVED
        if accuracy.worst < 0.8 * self._record:
            self._record, self._record_step = accuracy.worst, self._steps
        if self._is_wary and (accuracy.sensitivity > _DOUBTFUL_SENSITIVITY or accuracy.gap < -1):
            return Status.DOUBTFUL
        has_stalled = self._steps - self._record_step > max(_PATIENCE, self._record_step / 2)
        is_lost = has_stalled or self._steps > _MOST_STEPS or not np.isfinite(accuracy.worst)
        return Status.FAILED if is_lost else Status.UNFINISHED

    def _iterate(
        self, exact: Program, goal: float, guess: Floats | None, monitor: Monitor, known: float
    ) -> Accuracy:
        precision = _precision(exact)
        program, rough = exact.within(precision), exact.within(min(_ROUGHER * precision, _ROUGHEST))
        metric = Metric(program)
        x, duals = self._start(program, metric, guess), self._duals.on(program)
        lags = [np.maximum(part[0], 1) for part in self._lags.on(program)]
        last = self._steps + (_STEPS_PER_CALL if self.tuning.is_long else _STEPS_PER_EARLY_CALL)
        offsets = tightened(program, x, duals, goal)
        penalties = self._penalties(rough, metric, x, duals, monitor)
        penalties = replace(penalties, cones=list(map(np.multiply, penalties.cones, lags)))
        overstep = self._pace(program).overstep
        most_gradient, inexact = np.inf, _INEXACT if penalties.damping else _CURVED_INEXACT
        point: Point | None = None
        while True:
            start = Point.at(program, x) if overstep or point is None else point
            function = Lagrangian(program, rough, metric, penalties, offsets, start, duals)
            self._minimise(function, inexact, most_gradient, monitor)
            point, duals = function.point, function.duals
            x = point.x + overstep * (point.x - x)
            accuracy = Accuracy.of(program, metric, function, goal, known)
            if not accuracy.worst > goal or self._steps >= last:
                break
            # When only the residual keeps the gap open, a more exact minimisation closes it.
            is_near = replace(accuracy, gap=accuracy.gap - accuracy.unproved).worst <= goal
            most_gradient = function.gradient_size / 4 if is_near else np.inf
        self._x, self._ahead, self._duals = point.x, x, KeyedDuals.of(program, duals)
        if overstep and accuracy.gap < min(goal, _NEARLY_SOLVED) / 2:
            lags = stiffness.lags(program, offsets, point.x, point.moved, duals, lags, goal)
            self._lags = KeyedDuals.of(program, [part[None] for part in lags])
        self._rebalance(program, metric, accuracy, goal)
        return accuracy

    def _pace(self, program: Program) -> _Pace:
        return _LONG_AND_FLAT if self.tuning.is_long and not program.least_curvature else _USUAL

    def _start(self, program: Program, metric: Metric, guess: Floats | None) -> Floats:
        if self._ahead is not None and len(self._ahead) == len(program.linear):
            return metric.on_plane(self._ahead)
        self._memory.clear()
        self._preconditioner = stiffness.Preconditioner()
        self._calls, self._is_warm = 0, guess is not None
        x = np.zeros(len(program.linear)) if guess is None else guess
        return least_room(program, metric.on_plane(x))

    def _penalties(
        self, program: Program, metric: Metric, x: Floats, duals: list[Floats], monitor: Monitor
    ) -> Penalties:
        self._calls += 1
        cones, is_curved = metric.cones, program.least_curvature > 0
        balance = self.tuning.balance or (_CURVED_BALANCE if is_curved else _FIRST_BALANCE)
        is_long = self._calls >= _LONG_CALLS and self._steps >= _LONG_STEPS
        is_due = is_long and not self.tuning.is_long
        is_due |= self._steps >= self._sketch_step + _RENEWAL_STEPS
        self.tuning = Tuning(balance, self.tuning.lean, self.tuning.is_long or is_long)
        if self._is_warm or self._calls > 1:
            # A wide sketch pays only in a solve that has shown itself to be long.
            boosts = stiffness.boosts(program, x, duals if self.tuning.is_long else None)
            cones = list(map(np.multiply, cones, boosts.factors))
            if is_due or not len(self._preconditioner.stiff):
                tick, self._sketch_step = functools.partial(monitor, x), self._steps
                self._preconditioner = stiffness.preconditioner(program, metric, boosts, tick)
                if len(self._preconditioner.stiff):
                    self._memory.clear()
        needs_damping = not is_curved or len(x) > program.unknowns
        reach = self._pace(program).reach
        damping = balance / reach if needs_damping else 0.0
        return Penalties(reach * balance, cones, damping, self._preconditioner)

    def _minimise(
        self, function: Lagrangian, inexact: float, most_gradient: float, monitor: Monitor
    ) -> None:
        for count in itertools.count(1):
            monitor(function.x)
            self._steps += 1
            if not function.descend(self._memory):
                self._memory.clear()
                return
            is_exact_enough = function.error <= inexact * function.progress
            if (is_exact_enough and function.gradient_size <= most_gradient) or (
                count == _STEPS_PER_UPDATE
            ):
                return

    def _rebalance(self, program: Program, metric: Metric, accuracy: Accuracy, goal: float) -> None:
        """Follow the duals' size over that of x, leaning toward whichever error is behind.

        A greater balance mends violations sooner, and a smaller one the duals' residual.
        """
        balance, lean = self.tuning.balance, self.tuning.lean
        if accuracy.worst > goal:
            ratio = max(accuracy.violation, accuracy.lift, 1e-9) / max(accuracy.pull, 1e-9)
            factor = np.clip(ratio**0.1, 0.8, 1.25) ** self._pace(program).agility
            lean = float(np.clip(lean * factor, _LEAST_LEAN, _MOST_LEAN))
        x, z = accuracy.solution.x, accuracy.solution.z
        squares = sum((dual**2 / size).sum() for dual, size in zip(z, metric.cones, strict=True))
        wanted = lean * np.sqrt(squares / (x @ (metric.variables * x)))
        if program.least_curvature > 0:
            balance = _CURVED_BALANCE * max(lean / _FIRST_LEAN, 1)
        elif 0 < wanted < np.inf:
            balance *= float(np.clip(np.sqrt(wanted / balance), 0.3, 3))
        self.tuning = replace(self.tuning, balance=balance, lean=lean)


def _precision(program: Program) -> float:
    """Return the precision of products at which the deepest limit keeps enough digits."""
    sampled = (cones for cones in program.cones if isinstance(cones, SampledCones))
    squares = map(program.squared_rows, sampled)
    longest = np.sqrt(max((part.max() for part in squares), default=0.0) + 1)
    return float(np.clip(10 ** np.floor(np.log10(1e-2 / longest)), 1e-12, 1e-6))
