"""The two entry points: `solve` designs weights and `check` judges given ones."""

import dataclasses
import sys
from concurrent.futures import Executor
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from arraysynth.analysis.check import Judge, worst_violation_db
from arraysynth.core.arrays import Complexes, weight_vector
from arraysynth.core.errors import located, require, warn
from arraysynth.core.kinds import checked_arguments
from arraysynth.fields.transform import steering
from arraysynth.solvers.cvxpy_call import solver_name
from arraysynth.spec.problem import Problem, beam_of
from arraysynth.synthesis.conflict import InfeasibleError, explain
from arraysynth.synthesis.convex import Unmet
from arraysynth.synthesis.cvxpy_conflict import with_own_constraints
from arraysynth.synthesis.design import Design, Interrupted
from arraysynth.synthesis.fit import fit_taper
from arraysynth.synthesis.methods import optimise
from arraysynth.synthesis.quantise import quantise
from arraysynth.synthesis.review import anchored, judged, refuse_hopeless
from arraysynth.synthesis.run import Outcome, OutOfTime, Run, blas_threads
from arraysynth.synthesis.scaling import scaled_to_mask
from arraysynth.tapers.base import Taper


def solve(
    problem: Problem,
    *,
    backend: Literal["native", "cvxpy"] = "native",
    solver: str | None = None,
    start: Design | Taper | ArrayLike | None = None,
    time_limit: float | None = None,
    progress: bool | None = None,
    seed: int = 0,
    starts: int = 4,
    executor: Executor | None = None,
) -> Design:
    """Return the best weights for a problem, checked over every region whole.

    Args:
        problem: What to design. With a taper and no objective, the taper is the design.
        backend: "native" is the structured interior-point method, "cvxpy" the reference.
        solver: For "cvxpy", any solver that it has. The default is Clarabel.
        start: An earlier design, a taper, or weights as applied, shape (n,), to start from.
        time_limit: Seconds after which the weights reached so far are checked and returned.
        progress: Whether to show a progress line on standard error. By default, on a terminal.
        seed: Seeds every random choice, so that the same seed gives the same weights.
        starts: How many starts a local search tries.
        executor: Where the starts of a phase search run. By default large searches use local
            processes. A problem with no such search warns that it is not used.

    Raises:
        InputError: The problem is ill-posed or past a limit.
        InfeasibleError: No weights meet the mask. Its `conflict` says why and what mends it.
        Interrupted: Ctrl-C was pressed. Its `design` holds the weights reached.
    """
    _require_problem(problem)
    options = {
        "backend": backend,
        "solver": solver,
        "time_limit": time_limit,
        "seed": seed,
        "starts": starts,
    }
    if progress is None:
        progress = sys.stderr is not None and sys.stderr.isatty()
    return solve_in(new_run(options, progress, executor), problem, start)


def new_run(options: dict[str, Any], progress: bool, executor: Executor | None) -> Run:
    """Check backend, solver, time_limit, seed and starts, given in that order. Start the clock."""
    backend, solver, time_limit, seed, starts = checked_arguments(solve, options).values()
    require(solver is None or backend == "cvxpy", "solver needs backend = 'cvxpy'. Add that.")
    require(time_limit is None or time_limit > 0, "time_limit must be above 0 seconds.")
    require(seed >= 0 and 1 <= starts <= 10_000, "seed must be 0 or more, and starts 1 to 10,000.")
    name = solver_name(solver or "clarabel") if backend == "cvxpy" else None
    return Run(name, time_limit, progress, seed, starts, executor)


def solve_in(
    run: Run, problem: Problem, start: Design | Taper | ArrayLike | None, *, remedies: bool = True
) -> Design:
    """Do the work of `solve`. Without `remedies`, a conflict comes with no search for them."""
    try:
        with blas_threads():
            design = _solve(problem, run, start)
    except Unmet as unmet:
        with blas_threads():
            try:
                conflict = with_own_constraints(explain(unmet, remedies=remedies), run)
            except KeyboardInterrupt:
                nearest = unmet.easing.weights
                run.latest = lambda: nearest
                judge, reason = Judge(anchored(problem)), "The solve was interrupted"
                raise Interrupted(judged(judge, _stopped(judge, run, None, reason))) from None
            raise InfeasibleError(conflict) from None
    finally:
        run.clear_progress()
    if run.executor is not None and not run.used_executor:
        warn(
            "The executor is not used: it runs only the starts of a phase search, and this "
            "problem had none. Leave it out, or give it to sweep or monte_carlo."
        )
    return dataclasses.replace(design, statistics={**run.counts, "seconds": run.elapsed})


def check(problem: Problem, weights: ArrayLike, *, rescale: bool = False) -> Design:
    """Judge anybody's weights, shape (n,) and as applied, against a problem's mask.

    The status is "evaluated" or "missed". With `rescale`, the weights are first scaled to suit
    the mask, as a taper is. Weights of dead and failed elements count as 0.
    """
    _require_problem(problem)
    with blas_threads():
        judge = Judge(problem)
        given = weight_vector(weights, len(problem.array)) * judge.active
        unsteered = given * judge.steering.conj()
        unsteered = scaled_to_mask(judge, unsteered) if rescale else unsteered
        outcome = Outcome(unsteered, "given weights", notes=_unchecked(problem))
        design = judged(judge, outcome, is_given=True)
    return design if rescale else dataclasses.replace(design, weights=given)


def _unchecked(problem: Problem) -> tuple[str, ...]:
    """Return a note on the keys that shape a search, which say nothing about weights given."""
    keys = [key for key in ("subarrays", "hardware", "thinning") if getattr(problem, key)]
    keys += [] if problem.weights == "complex" else [f"weights = {problem.weights!r}"]
    return (f"Only the constraints were checked, not: {', '.join(keys)}.",) if keys else ()


def _require_problem(problem: object) -> None:
    require(
        isinstance(problem, Problem),
        f"problem is of type {type(problem).__name__}. Give a Problem; load_problem reads a file.",
    )


def _solve(problem: Problem, run: Run, start: Design | Taper | ArrayLike | None) -> Design:
    if problem.taper is not None and problem.objective is None:
        judge = Judge(problem)
        with located("taper"):
            weights = problem.taper.weights(problem.array) * judge.active + 0j
        outcome = Outcome(scaled_to_mask(judge, weights), repr(problem.taper))
        outcome = dataclasses.replace(outcome, notes=_unchecked(problem.replace(hardware=None)))
        if problem.hardware is not None:
            outcome = quantise(judge, run, outcome, None)
        return judged(judge, outcome, is_given=True)
    judge = Judge(anchored(problem))
    refuse_hopeless(judge)
    guess = None if start is None else _unsteered(judge, start)
    baseline = None
    try:
        if problem.taper is not None:
            baseline = fit_taper(judge.problem)
            guess = _unsteered(judge, baseline) if guess is None else guess
        outcome = _without_common_phase(optimise(judge, run, guess))
        if problem.hardware is not None:
            outcome = quantise(judge, run, outcome, optimise)
    except OutOfTime:
        outcome = _stopped(judge, run, guess, f"The time limit of {run.time_limit:g} s was reached")
    except KeyboardInterrupt:
        raise Interrupted(
            judged(judge, _stopped(judge, run, guess, "The solve was interrupted"))
        ) from None
    design = dataclasses.replace(judged(judge, outcome), baseline=baseline)
    if (
        isinstance(start, Design)
        and guess is not None
        and set(problem.failed) > set(start.problem.failed)
    ):
        design = dataclasses.replace(
            design, notes=(*design.notes, _losses(judge, design, start, guess))
        )
    return design


def _unsteered(judge: Judge, start: Design | Taper | ArrayLike) -> Complexes:
    array = judge.problem.array
    with located("start"):
        if isinstance(start, Taper):
            return scaled_to_mask(judge, start.weights(array) * judge.active + 0j)
        if isinstance(start, Design):
            turn = steering(start.problem.array, beam_of(start.problem)).conj()
            weights = weight_vector(start.weights * turn, len(array))
        else:
            weights = weight_vector(start, len(array)) * judge.steering.conj()
        require((weights * judge.active).any(), "every live weight is 0. Give other weights.")
    return weights * judge.active


def _without_common_phase(outcome: Outcome) -> Outcome:
    """Return a difference taper as real numbers, and not as j times them."""
    if outcome.weights.real.any():
        return outcome
    return dataclasses.replace(outcome, weights=np.negative(outcome.weights.imag).astype(complex))


def _stopped(judge: Judge, run: Run, guess: Complexes | None, reason: str) -> Outcome:
    problem = judge.problem
    weights = judge.active.astype(complex)
    if run.latest is not None:
        weights = run.latest()
    elif guess is not None and problem.weights == "complex" and problem.subarrays is None:
        weights = guess
    outcome = Outcome(
        scaled_to_mask(judge, weights), "stopped early", notes=(f"{reason} before the optimum.",)
    )
    if problem.hardware is None:
        return outcome
    return quantise(judge, Run(seed=run.seed), outcome, None, search=False)


def _losses(judge: Judge, design: Design, earlier: Design, guess: Complexes) -> str:
    lost = len(set(design.problem.failed) - set(earlier.problem.failed))
    unmended = worst_violation_db(judge.margins(scaled_to_mask(judge, guess)))
    change = design.objective_db - earlier.objective_db
    return (
        f"With {lost} more failed, the objective changes by {change:+z.3f} dB. Left as they were, "
        f"the earlier weights would {'miss the mask by' if unmended > 0 else 'have a margin of'} "
        f"{abs(unmended):.2f} dB."
    )
