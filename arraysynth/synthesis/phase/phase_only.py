"""Phase-only weights, and nearly phase-only starts for other methods: the best of several starts.

Every start is descended roughly, and only those that lead are refined.
"""

import time
from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Complexes
from arraysynth.core.errors import require
from arraysynth.mask.check import Mask
from arraysynth.spec.problem import Problem
from arraysynth.synthesis.context import Outcome, OutOfTime, SolveContext, blas_threads
from arraysynth.synthesis.phase.bound import with_loss_bound
from arraysynth.synthesis.phase.search import Candidate, Search
from arraysynth.synthesis.phase.starts import Starts
from arraysynth.synthesis.phase.unknowns import Unknowns

_METHOD = "phase search (local), quasi-Newton"

# From this many elements, only the best start is refined, and a broad beam keeps its symmetry.
_LARGE_ELEMENTS = 300
# Elements times starts from which other processes repay the time that they take to begin.
_PARALLEL_FROM = 30_000


@dataclass(frozen=True, eq=False)
class _Setting:
    """What a start needs of the solve. Another process gets the problem and the deadline."""

    mask: Mask
    context: SolveContext

    def __reduce__(self) -> tuple[object, tuple[Problem, float | None]]:
        remaining = self.context.remaining
        deadline = None if remaining is None else time.time() + remaining
        return _setting_elsewhere, (self.mask.problem, deadline)


def _setting_elsewhere(problem: Problem, deadline: float | None) -> _Setting:
    return _Setting(Mask(problem), SolveContext(time_limit=deadline and deadline - time.time()))


@dataclass(frozen=True, eq=False)
class _Task:
    setting: _Setting
    unknowns: Unknowns
    start: Complexes
    is_rough: bool
    refines: bool


def phase_only(mask: Mask, context: SolveContext, start: Complexes | None) -> Outcome:
    """Return the best weights of fixed amplitudes, or the closest if none meet the mask."""
    require(
        not mask.has_cvxpy_terms,
        "CVXPY terms are for convex problems, and phase-only weights are not. Remove the one or "
        "the other.",
    )
    return with_loss_bound(mask, Outcome(_search(mask, context, start, 1.0), _METHOD))


def searched_start(mask: Mask, context: SolveContext, start: Complexes | None) -> list[Outcome]:
    """Return the best weights descended from chirps with their amplitudes free, if there are any.

    They keep to any `amplitude_range`, and are at the scale that suits the mask.
    """
    if mask.has_cvxpy_terms:
        return []
    return [Outcome(_search(mask, context, start, mask.least_amplitude), _METHOD)]


def _search(mask: Mask, context: SolveContext, start: Complexes | None, least: float) -> Complexes:
    """Return the best refined start, with each amplitude at least `least` of the top."""
    context.stage = "phase search"
    starts, setting = Starts(mask), _Setting(mask, context)
    tied, loose = (Unknowns.of(mask, least, symmetric=choice) for choice in (True, False))
    count = int(mask.model.active.sum())
    is_large = count >= _LARGE_ELEMENTS
    tasks = []
    if start is not None:
        nearest = np.asarray(tied.spread @ tied.drives(start), dtype=complex)
        is_tied = np.allclose(np.angle(nearest * start.conj()), 0, atol=1e-6) and bool(
            nearest.any()
        )
        # A real start is a stationary point, which only the soft limits of a rough descent leave.
        unknowns = tied if is_tied and is_large and starts.is_broad else loose
        tipped = start * np.exp(
            1e-3j * np.random.default_rng(context.seed).standard_normal(len(start))
        )
        tasks.append(_Task(setting, unknowns, start, is_rough=False, refines=not is_large))
        tasks.append(_Task(setting, unknowns, tipped, is_rough=True, refines=not is_large))
    for number in range(context.starts):
        # Symmetry is not free here: a null is cheapest with odd phase, which it rules out.
        if starts.is_broad:
            is_tied = is_large or (number < 2 and not mask.problem.array.is_line) or number == 1
        else:
            is_tied = number % 4 == 2
        first = starts.start(number, context.seed)
        tasks.append(_Task(setting, tied if is_tied else loose, first, True, not is_large))
    first = tasks[0].unknowns.weights(tasks[0].unknowns.nearest(tasks[0].start))
    context.latest = lambda: first
    context.counts["starts"] = context.starts + (start is not None)
    ranked = _run_starts(context, tasks, worthwhile=count * len(tasks) >= _PARALLEL_FROM)
    winner, unknowns = min(ranked, key=lambda pair: pair[0].expected_db) if is_large else ranked[0]
    context.counts |= {"unknowns": unknowns.spread.shape[1], "symmetries": unknowns.symmetries}
    if not is_large:
        return ranked[0][0].weights
    search = Search(mask, context, unknowns, winner.weights)
    search.best = ranked[0][0]
    context.latest = lambda: search.weights
    search.refine()
    context.count("iterations", search.iterations)
    return search.weights


def _run_starts(
    context: SolveContext, tasks: list[_Task], *, worthwhile: bool
) -> list[tuple[Candidate, Unknowns]]:
    """Return what each task found, best first. Ties go by the tasks' order, not by their timing."""
    results: dict[int, Candidate] = {}

    def ranked() -> list[int]:
        return sorted(results, key=lambda index: (results[index].rank, index))

    for index, (found, iterations) in context.run_all(_run_start, tasks, worthwhile=worthwhile):
        results[index] = found
        context.count("iterations", iterations)
        context.latest = lambda: results[ranked()[0]].weights
        context.stage = f"phase search: {len(results)} of {len(tasks)} starts"
        context.tick()
    return [(results[index], tasks[index].unknowns) for index in ranked()]


def _run_start(task: _Task) -> tuple[Candidate, int]:
    """Run one start. If time runs out, it returns what it has reached."""
    with blas_threads():
        mask, context = task.setting.mask, task.setting.context
        search = Search(mask, context, task.unknowns, task.start, coarse=not task.refines)
        try:
            if task.is_rough:
                search.descend_roughly()
            else:
                search.check()
            if task.refines:
                search.refine()
        except OutOfTime:
            pass
    return search.best or Candidate(search.weights), search.iterations
