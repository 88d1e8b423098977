"""Phase-only weights, and nearly phase-only starts for other methods: the best of several starts.

Every start is scouted, and only those that lead are refined.
"""

import time
from dataclasses import dataclass

import numpy as np

from arraysynth.analysis.check import Judge, reference_level, worst_violation_db
from arraysynth.core.arrays import Complexes, from_db, to_db
from arraysynth.core.errors import require
from arraysynth.spec.constraints import AmplitudeRange
from arraysynth.spec.objectives import WeightNorm, weight_energy
from arraysynth.spec.problem import Problem, has_cvxpy_terms, label_of
from arraysynth.synthesis.phase_bound import loss_bound_db
from arraysynth.synthesis.phase_guesses import Guesses
from arraysynth.synthesis.phase_layout import Layout, amplitudes_of
from arraysynth.synthesis.phase_search import Found, Search
from arraysynth.synthesis.run import Outcome, OutOfTime, Run, blas_threads

SEARCH_METHOD = "phase search (local), quasi-Newton"

# From this many elements, only the best start is refined, and a broad beam keeps its symmetry.
_LARGE_ELEMENTS = 300
# Elements times starts from which other processes repay the time that they take to begin.
_PARALLEL_FROM = 30_000


@dataclass(frozen=True, eq=False)
class _Setting:
    """What a start needs of the solve. Another process gets the problem and the deadline."""

    judge: Judge
    run: Run

    def __reduce__(self) -> tuple[object, tuple[Problem, float | None]]:
        remaining = self.run.remaining
        deadline = None if remaining is None else time.time() + remaining
        return _setting_elsewhere, (self.judge.problem, deadline)


def _setting_elsewhere(problem: Problem, deadline: float | None) -> _Setting:
    return _Setting(Judge(problem), Run(time_limit=deadline and deadline - time.time()))


@dataclass(frozen=True, eq=False)
class _Task:
    setting: _Setting
    layout: Layout
    start: Complexes
    is_rough: bool
    refines: bool


def phase_only(judge: Judge, run: Run, start: Complexes | None) -> Outcome:
    """Return the best weights of fixed amplitudes, or the closest if none meet the mask."""
    require(
        not has_cvxpy_terms(judge.problem),
        "CVXPY terms are for convex problems, and phase-only weights are not. Remove the one or "
        "the other.",
    )
    return bounded(judge, Outcome(_search(judge, run, start, 1.0)[0].weights, SEARCH_METHOD))


def phase_starts(judge: Judge, run: Run, start: Complexes | None = None) -> list[Complexes]:
    """Return weights descended from chirps with their amplitudes free, best first.

    They keep to any `amplitude_range`, and are at the scale that suits the mask.
    """
    if has_cvxpy_terms(judge.problem):
        return []
    return [found.weights for found in _search(judge, run, start, least_amplitude(judge.problem))]


def least_amplitude(problem: Problem) -> float:
    """Return the least ratio of one weight to the largest that `amplitude_range` allows."""
    ranges = [item.max_db for item in problem.constraints if isinstance(item, AmplitudeRange)]
    return float(from_db(-min(ranges, default=np.inf)))


def bounded(judge: Judge, outcome: Outcome) -> Outcome:
    """Return a local method's outcome with the bound over all phases, and what a miss needs."""
    weights, bound_db = outcome.weights, loss_bound_db(judge)
    notes = (*_easing_note(judge, weights), *_loss_note(judge, weights, bound_db))
    return Outcome(weights, outcome.method, bound_db, notes=notes)


def _loss_note(judge: Judge, weights: Complexes, bound_db: float | None) -> tuple[str, ...]:
    """Return a sentence on the peak power that is lost, and on the least that must be."""
    goal = judge.problem.objective or weight_energy()
    if not isinstance(goal, WeightNorm) or not judge.antenna.is_isotropic:
        return ()
    if bound_db is None or (goal.norm == "energy" and judge.problem.weights != "phase_only"):
        return ()
    # A beam held between two limits is named by the upper one.
    lit = {zone.owner for zone in judge.zones if zone.limit.is_floor}
    tops = [zone.level(zone.samples(1, 2)).max() for zone in judge.zones if zone.owner in lit]
    amplitudes, level_db = amplitudes_of(judge), float(to_db(max([reference_level(judge), *tops])))
    loss_db = float(to_db(np.abs(weights).max() * amplitudes.sum())) - level_db
    per_peak = np.linalg.norm(amplitudes) if goal.norm == "energy" else 1.0
    least_db = bound_db + float(to_db(amplitudes.sum() / per_peak)) - level_db
    return (
        f"The {level_db:z.4g} dB level is {loss_db:z.2f} dB below the coherent sum at full drive. "
        f"No weights that meet the mask lose less than {np.floor(100 * least_db) / 100:z.2f} dB.",
    )


def _easing_note(judge: Judge, weights: Complexes) -> tuple[str, ...]:
    problem, margins = judge.problem, judge.margins(weights)
    worst_db = worst_violation_db(margins)
    if worst_db <= problem.tolerance_db:
        return ()
    eased = [
        f"{label_of(problem, index)} by {np.ceil(-100 * margin.margin_db) / 100:.2f} dB"
        for index, margin in enumerate(margins)
        if margin.margin_db < -problem.tolerance_db
    ]
    return (
        "The search found no weights that meet the mask, which does not prove that none exist. "
        f"These meet it once it is eased: {', '.join(eased)}.",
    )


def _search(judge: Judge, run: Run, start: Complexes | None, least: float) -> list[Found]:
    """Return the refined starts, best first, with each amplitude at least `least` of the top."""
    run.stage = "phase search"
    guesses, setting = Guesses(judge), _Setting(judge, run)
    tied, loose = (Layout.of(judge, least, symmetric=choice) for choice in (True, False))
    count = int(judge.active.sum())
    is_large = count >= _LARGE_ELEMENTS
    tasks = []
    if start is not None:
        nearest = np.asarray(tied.spread @ tied.drives(start), dtype=complex)
        is_tied = np.allclose(np.angle(nearest * start.conj()), 0, atol=1e-6) and bool(
            nearest.any()
        )
        # A real start is a stationary point, and is left only from the soft limits of scouting.
        layout = tied if is_tied and is_large and guesses.is_broad else loose
        tipped = start * np.exp(1e-3j * np.random.default_rng(run.seed).standard_normal(len(start)))
        tasks.append(_Task(setting, layout, start, is_rough=False, refines=not is_large))
        tasks.append(_Task(setting, layout, tipped, is_rough=True, refines=not is_large))
    for number in range(run.starts):
        # Symmetry is not free here: a null is cheapest with odd phase, which it rules out.
        if guesses.is_broad:
            is_tied = is_large or (number < 2 and not judge.problem.array.is_line) or number == 1
        else:
            is_tied = number % 4 == 2
        first = guesses.start(number, run.seed)
        tasks.append(_Task(setting, tied if is_tied else loose, first, True, not is_large))
    first = tasks[0].layout.weights(tasks[0].layout.unknowns(tasks[0].start))
    run.latest = lambda: first
    run.counts["starts"] = run.starts + (start is not None)
    ranked = _race(run, tasks, worthwhile=count * len(tasks) >= _PARALLEL_FROM)
    winner, layout = min(ranked, key=lambda pair: pair[0].promise_db) if is_large else ranked[0]
    run.counts |= {"unknowns": layout.spread.shape[1], "symmetries": layout.symmetries}
    if not is_large:
        return [found for found, _ in ranked]
    search = Search(judge, run, layout, winner.weights)
    search.best = ranked[0][0]
    run.latest = lambda: search.weights
    search.refine()
    run.count("iterations", search.iterations)
    return [search.best]


def _race(run: Run, tasks: list[_Task], *, worthwhile: bool) -> list[tuple[Found, Layout]]:
    """Return what each task found, best first. Ties go by the tasks' order, not by their timing."""
    results: dict[int, Found] = {}

    def ranked() -> list[int]:
        return sorted(results, key=lambda index: (results[index].rank, index))

    for index, (found, iterations) in run.run_all(_follow, tasks, worthwhile=worthwhile):
        results[index] = found
        run.count("iterations", iterations)
        run.latest = lambda: results[ranked()[0]].weights
        run.stage = f"phase search: {len(results)} of {len(tasks)} starts"
        run.tick()
    return [(results[index], tasks[index].layout) for index in ranked()]


def _follow(task: _Task) -> tuple[Found, int]:
    """Run one start. If time runs out, it returns what it has reached."""
    with blas_threads():
        judge, run = task.setting.judge, task.setting.run
        search = Search(judge, run, task.layout, task.start, coarse=not task.refines)
        try:
            if task.is_rough:
                search.scout()
            else:
                search.check()
            if task.refines:
                search.refine()
        except OutOfTime:
            pass
    return search.best or Found(search.weights, np.inf, np.inf, False), search.iterations
