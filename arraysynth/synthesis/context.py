"""One call of `solve`: its settings, its clock, its stage and the best weights so far."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, TypeVar

from arraysynth.core import parallel
from arraysynth.core.arrays import Complexes, Ints
from arraysynth.mask.check import Mask
from arraysynth.solvers.interior import InteriorPoint
from arraysynth.solvers.matrix_free.method import MatrixFree
from arraysynth.solvers.program import BackEnd
from arraysynth.solvers.reference import CvxpyBackEnd
from arraysynth.spec.problem import Problem

if TYPE_CHECKING:
    from arraysynth.synthesis.convex.binding import Binding

OPTIMAL_WITHIN_DB = 0.01
"""How near its bound an objective must be to be called optimal."""

Backend = Literal["native", "interior_point", "matrix_free", "cvxpy"]
"""A back end by name. "native" is whichever of the next two is expected to be quicker."""

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_QUIET_SECONDS = 1.0


class OutOfTime(Exception):
    """Raised inside a solve when its time limit has passed."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a method found, before the final check.

    Attributes:
        weights: Unsteered, shape (n,).
        bound_db: A bound on the objective that no weights can pass, under the restrictions.
        is_global: Whether the method can prove optimality, which a local one cannot.
        moved: If the elements have moved, the mask on their new array, which the weights are for.
    """

    weights: Complexes
    method: str
    bound_db: float | None = None
    is_global: bool = False
    restrictions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    codes: dict[str, Ints] = field(default_factory=dict)
    moved: Mask | None = None


@dataclass(eq=False)
class SolveContext:
    """Settings and running state that every method shares."""

    backend: Backend = "native"
    solver: str = "CLARABEL"
    """CVXPY's name for the solver that its back end uses."""
    time_limit: float | None = None
    seed: int = 0
    starts: int = 4
    executor: Executor | None = None
    used_executor: bool = False
    stage: str = ""
    latest: Callable[[], Complexes] | None = None
    """Gives the unsteered weights to return if the solve is stopped now."""
    moved: Mask | None = None
    """The mask that those weights are for, if the elements have moved."""
    binding: "Binding | None" = None
    """Where the limits bound in the start, and then in the latest matrix-free solve."""
    counts: dict[str, int] = field(default_factory=dict)
    _began: float = field(default_factory=time.monotonic)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    @property
    def remaining(self) -> float | None:
        """The seconds that are left, if there is a limit."""
        return None if self.time_limit is None else max(self.time_limit - self.elapsed, 1e-3)

    def back_end(self, backend: Backend) -> BackEnd:
        """Return a new back end. For "native" it is the interior point."""
        if backend == "cvxpy":
            return CvxpyBackEnd(self.solver, lambda: self.remaining)
        return MatrixFree() if backend == "matrix_free" else InteriorPoint()

    def count(self, name: str, amount: int = 1) -> None:
        """Add to one of the tallies that the report shows."""
        self.counts[name] = self.counts.get(name, 0) + amount

    def run_all(
        self, function: Callable[[_Task], _Result], tasks: list[_Task], *, worthwhile: bool
    ) -> Iterator[tuple[int, _Result]]:
        """Run independent tasks on this solve's executor, as `parallel.run_all` does."""
        self.used_executor = True
        return parallel.run_all(function, tasks, self.executor, worthwhile=worthwhile)

    def tick(self) -> None:
        """Raise `OutOfTime` once the limit has passed."""
        if self.time_limit is not None and self.elapsed > self.time_limit:
            raise OutOfTime

    def progress(self) -> str:
        """Return the time and the stage, once the solve has gone on for a while."""
        return f"{self.elapsed:6.1f} s  {self.stage}" if self.elapsed > _QUIET_SECONDS else ""

    @contextmanager
    def falling_back_on(self, weights: Complexes) -> Iterator[None]:
        """If the work inside is stopped, fall back on these weights and not its half-done ones."""
        try:
            yield
        except (OutOfTime, KeyboardInterrupt):
            self.latest = lambda: weights
            raise


@dataclass(frozen=True, eq=False)
class Setting:
    """What a start needs of the solve. Another process gets the problem and the deadline."""

    mask: Mask
    context: SolveContext

    def __reduce__(self) -> tuple[object, tuple[Problem, str, float | None]]:
        remaining = self.context.remaining
        deadline = None if remaining is None else time.time() + remaining
        return _setting_elsewhere, (self.mask.problem, self.context.solver, deadline)


def _setting_elsewhere(problem: Problem, solver: str, deadline: float | None) -> Setting:
    time_limit = deadline and deadline - time.time()
    return Setting(Mask(problem), SolveContext(solver=solver, time_limit=time_limit))


Optimise = Callable[[Mask, SolveContext, Complexes | None], Outcome]
"""Finds the best unsteered weights for a mask, from any start."""
