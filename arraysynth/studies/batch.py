"""What sweeps and beam tables share: many solves on any executor, each kept as it finishes."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

from arraysynth.core.errors import InputError, SolverError, warn
from arraysynth.core.kinds import FilePath, checked_arguments
from arraysynth.core.parallel import run_all
from arraysynth.core.progress import status_line
from arraysynth.io.atomic import WriteError
from arraysynth.result.conflict import InfeasibleError
from arraysynth.spec.problem import Problem, require_problem
from arraysynth.studies.records import Record
from arraysynth.studies.table import SweepPoint
from arraysynth.synthesis.solve import new_context

SOLVER_KEYS = "backend", "solver", "time_limit", "seed", "starts"
# In elements, summed over the solves: about the work that it takes to start the workers.
_PARALLEL_FROM = 4000

_Task = TypeVar("_Task")


def checked_options(
    study: Callable[..., object], arguments: Mapping[str, Any]
) -> tuple[FilePath | None, dict[str, Any]]:
    """Return the folder and the options of `solve` among a study's arguments, before any work."""
    require_problem(arguments["problem"])
    options = checked_arguments(study, {key: arguments[key] for key in ("folder", *SOLVER_KEYS)})
    folder = options.pop("folder")
    new_context(options)
    return folder, options


class Batch:
    """Numbered solves, each named by a `noun`.

    `problems` holds those that are valid, and `done` the results of those that are finished.
    """

    def __init__(
        self,
        count: int,
        noun: str,
        folder: FilePath | None,
        executor: Executor | None,
        progress: bool | None,
    ) -> None:
        self.count, self._noun, self._folder, self._executor = count, noun, folder, executor
        self._progress = progress
        self._records: dict[int, Record] = {}
        self.problems: dict[int, Problem] = {}
        self.done: dict[int, SweepPoint] = {}

    @property
    def tally(self) -> str:
        """How many are finished, in words."""
        return f"{len(self.done):,} of {self.count:,} {self._noun}s"

    def pose(
        self, problem_for: Callable[[_Task], Problem], items: Iterable[_Task], keys: dict[str, Any]
    ) -> dict[int, Problem]:
        """Make each item's problem, and return those that are still to be solved.

        The others are invalid, or the folder has a result for them and `keys` that is still true.
        """
        for index, item in enumerate(items):
            try:
                self.problems[index] = problem = problem_for(item)
            except InputError as error:
                self.done[index] = SweepPoint({}, "invalid", message=str(error))
                continue
            if self._folder is not None:
                self._records[index] = Record.of(self._folder, problem, keys)
                if kept := self._records[index].load(problem):
                    self.done[index] = kept
        return {index: posed for index, posed in self.problems.items() if index not in self.done}

    def run(
        self, function: Callable[[_Task], SweepPoint], tasks: Mapping[int, _Task], work: float
    ) -> None:
        """Finish these tasks. `work` is their total, in the units of `work_of`."""
        indices, worthwhile = list(tasks), work >= _PARALLEL_FROM
        attempt = partial(_attempted, function)
        results = run_all(attempt, tasks.values(), self._executor, worthwhile=worthwhile)
        with status_line(self._progress) as show, closing(results):
            show = show or (lambda text: None)
            show(self.tally)
            for number, point in results:
                self.done[indices[number]] = point
                self._keep(indices[number], point)
                show(self.tally)

    def points(self, reason: str = "") -> list[SweepPoint]:
        """Return every result in order. One that is not finished has failed, for this reason."""
        lost = SweepPoint({}, "failed", message=reason)
        return [self.done.get(index, lost) for index in range(self.count)]

    def _keep(self, index: int, point: SweepPoint) -> None:
        """Save a result. A folder that takes no files ends the work, but a locked file does not."""
        if index not in self._records or point.status in ("invalid", "failed"):
            return
        try:
            self._records[index].save(point)
        except WriteError as error:
            if not self._records[index].has_files:
                raise
            warn(f"{error} That {self._noun} is in the table, but a later run will solve it again.")


def work_of(problem: Problem) -> int:
    """Return about how much work a solve is, in elements of a plain problem."""
    slow = (problem.scan, problem.band, problem.hardware, problem.thinning, problem.tolerances)
    is_slow = any(slow) or problem.weights == "phase_only" or problem.phase == "free"
    is_slow |= problem.placement is not None
    return (len(problem.array) + 100) * (5 if is_slow else 1)


def _attempted(solve: Callable[[_Task], SweepPoint], task: _Task) -> SweepPoint:
    """Return what `solve` returns, or the status and the message that its error comes to."""
    try:
        return solve(task)
    except InfeasibleError as error:
        labels = dict.fromkeys(culprit.label for culprit in error.conflict.culprits)
        remedy = "".join(f": {text}" for text in error.conflict.remedies[:1])
        return SweepPoint({}, "infeasible", message=f"{' conflicts with '.join(labels)}{remedy}")
    except InputError as error:
        return SweepPoint({}, "invalid", message=str(error))
    except (SolverError, MemoryError) as error:
        return SweepPoint({}, "failed", message=str(error) or "the worker ran out of memory.")
