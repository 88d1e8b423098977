"""The two entry points: `solve` designs weights and `check` tests given ones."""

import dataclasses
from concurrent.futures import Executor
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from arraysynth.core.arrays import Complexes, weight_vector
from arraysynth.core.blas import one_blas_thread
from arraysynth.core.errors import located, require, warn
from arraysynth.core.kinds import checked_arguments
from arraysynth.core.progress import status_line, watching
from arraysynth.fields.transform import steering
from arraysynth.mask.check import Mask
from arraysynth.result.design import Design, Interrupted, drives_of
from arraysynth.solvers.cvxpy_call import solver_name
from arraysynth.spec.layout import searches_layouts
from arraysynth.spec.problem import Problem, beam_of, is_given_taper, require_problem
from arraysynth.synthesis.conflicts.explain import conflicts_explained
from arraysynth.synthesis.context import Backend, Outcome, OutOfTime, SolveContext
from arraysynth.synthesis.convex.binding import Binding
from arraysynth.synthesis.fitting.fit import fit_taper
from arraysynth.synthesis.hardware.quantise import quantise
from arraysynth.synthesis.layout.method import quantised_layout
from arraysynth.synthesis.layout.placement.moved import at_positions, started_from
from arraysynth.synthesis.methods import optimise
from arraysynth.synthesis.preflight import (
    refuse_ill_posed,
    with_implied_gain,
)
from arraysynth.synthesis.verdict import checked_design
from arraysynth.tapers.base import Taper

Start = Design | Taper | ArrayLike

# What a design brings as a start besides its weights, for as long as it lives. It is not saved.
_BINDINGS: WeakKeyDictionary[Design, Binding | None] = WeakKeyDictionary()


def solve(
    problem: Problem,
    *,
    backend: Backend = "native",
    solver: str | None = None,
    start: Start | None = None,
    time_limit: float | None = None,
    progress: bool | None = None,
    seed: int = 0,
    starts: int = 4,
    executor: Executor | None = None,
) -> Design:
    """Return the best weights for a problem, checked over every region whole.

    Args:
        problem: What to design. With a taper and no objective, the taper is the design.
        backend: "native" chooses "interior_point" or "matrix_free", whichever should be quicker.
            Either may be named instead. "cvxpy" is the reference.
        solver: For "cvxpy", any solver that it has. The default is Clarabel.
        start: An earlier design, a taper, or weights as applied, shape (n,), to start from.
            With a placement, a design also gives the first positions. Filters start from taps.
        time_limit: Seconds after which the weights reached so far are checked and returned.
        progress: Whether to show a progress line on standard error. By default, on a terminal.
        seed: Seeds every random choice, so that the same seed gives the same weights.
        starts: How many starts a local search tries.
        executor: Where the starts of a layout search or a phase search run. By default large
            searches use local processes. A problem with no such search warns that it is not used.

    Raises:
        InputError: The problem is ill-posed or past a limit.
        InfeasibleError: No weights meet the mask. Its `conflict` says why and what to change.
        Interrupted: Ctrl-C was pressed. Its `design` holds the weights reached.
    """
    require_problem(problem)
    options = {
        "backend": backend,
        "solver": solver,
        "time_limit": time_limit,
        "seed": seed,
        "starts": starts,
    }
    context = new_context(options, executor)
    with status_line(progress) as show, watching(context.progress, show):
        return solve_in(context, problem, start)


def new_context(options: dict[str, Any], executor: Executor | None = None) -> SolveContext:
    """Check backend, solver, time_limit, seed and starts, given in that order. Start the clock."""
    backend, solver, time_limit, seed, starts = checked_arguments(solve, options).values()
    require(solver is None or backend == "cvxpy", "solver needs backend = 'cvxpy'. Add that.")
    require(time_limit is None or time_limit > 0, "time_limit must be above 0 seconds.")
    require(seed >= 0 and 1 <= starts <= 10_000, "seed must be 0 or more, and starts 1 to 10,000.")
    name = solver_name(solver) if solver else "CLARABEL"
    return SolveContext(backend, name, time_limit, seed, starts, executor)


def solve_in(
    context: SolveContext,
    problem: Problem,
    start: Start | None,
    *,
    remedies: bool = True,
) -> Design:
    """Do the work of `solve`. Without `remedies`, a conflict comes with no search for them."""
    context.binding = _BINDINGS.get(start) if isinstance(start, Design) else None
    with one_blas_thread():
        if is_given_taper(problem):
            design = _evaluated_taper(problem, context)
        else:
            design = _optimised(problem, context, start, remedies)
    if context.executor is not None and not context.used_executor:
        warn(
            "The executor is not used: it runs only the starts of a layout search or a phase "
            "search, and this problem had none. "
            "Leave it out, or give it to sweep or monte_carlo."
        )
    design = dataclasses.replace(design, statistics={**context.counts, "seconds": context.elapsed})
    _BINDINGS[design] = context.binding
    return design


def _optimised(
    problem: Problem, context: SolveContext, start: Start | None, remedies: bool
) -> Design:
    """The pipeline: gather the terms, find a start, optimise, quantise and check."""
    given = problem
    posed = problem = with_implied_gain(given)
    if problem.placement is not None and isinstance(start, Design):
        with located("start"):
            problem = started_from(problem, start.problem.array)
    mask = Mask(problem)
    refuse_ill_posed(mask)
    guess = None if start is None else _unsteered(mask, start)
    baseline = None
    try:
        if problem.taper is not None:
            baseline = fit_taper(posed)
            guess = _unsteered(mask, baseline) if guess is None else guess
        with conflicts_explained(given, remedies=remedies):
            outcome = optimise(mask, context, guess)
        outcome = outcome if problem.filters else _without_common_phase(outcome)
        mask = outcome.moved or mask
        if problem.hardware is not None:
            quantised = quantised_layout if searches_layouts(problem) else quantise
            outcome = quantised(mask, context, outcome, optimise)
    except OutOfTime:
        reason = f"The time limit of {context.time_limit:g} s was reached"
        design = _stopped(mask, context, guess, reason)
    except KeyboardInterrupt:
        raise Interrupted(_stopped(mask, context, guess, "The solve was interrupted")) from None
    else:
        design = checked_design(mask, outcome)
    notes = (*design.notes, *_failure_note(mask, design, start))
    return dataclasses.replace(design, baseline=baseline, notes=notes)


def _evaluated_taper(problem: Problem, context: SolveContext) -> Design:
    mask, taper = Mask(problem), problem.taper
    assert taper is not None
    with located("taper"):
        weights = taper.weights(problem.array) * mask.model.active + 0j
    outcome = Outcome(
        mask.scaled(weights), repr(taper), notes=_unchecked(problem.replace(hardware=None))
    )
    if problem.hardware is not None:
        outcome = quantise(mask, context, outcome, None)
    return checked_design(mask, outcome, is_given=True)


def check(
    problem: Problem,
    weights: ArrayLike,
    *,
    rescale: bool = False,
    positions: ArrayLike | None = None,
) -> Design:
    """Test anybody's weights, shape (n,) and as applied, against a problem's mask.

    The status is "evaluated" or "missed". With `rescale`, the weights are first scaled to suit
    the mask, as a taper is. Weights of dead and failed elements count as 0. If the problem has
    `filters`, give their taps, shape (n, taps).

    If the problem has a placement, `positions` says where its elements are now, in wavelengths
    and with a row for each weight. Positions that break its span, outline or spacing are refused.
    """
    require_problem(problem)
    if positions is not None:
        with located("positions"):
            problem = at_positions(problem, positions)
    notes = _unchecked(problem)
    if problem.placement is not None and positions is None:
        notes += ("The elements are where the array has them. If they have moved, give positions.",)
    with one_blas_thread():
        mask = Mask(problem)
        unsteered = mask.model.unsteered(weights) * mask.model.active
        unsteered = mask.scaled(unsteered) if rescale else unsteered
        outcome = Outcome(unsteered, "given weights", notes=notes)
        design = checked_design(mask, outcome, is_given=True)
    if rescale or problem.filters:
        return design
    given = weight_vector(weights, len(problem.array)) * mask.model.active
    return dataclasses.replace(design, weights=given)


def _unchecked(problem: Problem) -> tuple[str, ...]:
    """Return a note on the keys that shape a search, which say nothing about weights given."""
    keys = [key for key in ("subarrays", "hardware", "thinning") if getattr(problem, key)]
    keys += ["equal weights"] if problem.placement and problem.placement.equal else []
    keys += [] if problem.weights == "complex" else [f"weights = {problem.weights!r}"]
    return (f"Only the constraints were checked, not: {', '.join(keys)}.",) if keys else ()


def _unsteered(mask: Mask, start: Start) -> Complexes:
    array = mask.problem.array
    with located("start"):
        if mask.problem.filters:
            require(not isinstance(start, Taper), "a taper has no taps. Give taps, or no start.")
            weights = mask.model.unsteered(drives_of(start) if isinstance(start, Design) else start)
        elif isinstance(start, Taper):
            return mask.scaled(start.weights(array) * mask.model.active + 0j)
        elif isinstance(start, Design):
            turn = steering(start.problem.array, beam_of(start.problem)).conj()
            weights = weight_vector(start.weights * turn, len(array))
        else:
            weights = mask.model.unsteered(start)
        require((weights * mask.model.active).any(), "every live weight is 0. Give other weights.")
    return weights * mask.model.active


def _without_common_phase(outcome: Outcome) -> Outcome:
    """Return a difference taper as real numbers, and not as j times them."""
    if outcome.weights.real.any():
        return outcome
    return dataclasses.replace(outcome, weights=np.negative(outcome.weights.imag).astype(complex))


def _stopped(mask: Mask, context: SolveContext, guess: Complexes | None, reason: str) -> Design:
    """Return the weights reached so far, checked, with the reason as the first note."""
    mask = context.moved or mask
    problem = mask.problem
    weights = mask.model.equal_weights
    if context.latest is not None:
        weights = context.latest()
    elif guess is not None and problem.weights == "complex" and problem.subarrays is None:
        weights = guess
    outcome = Outcome(mask.scaled(weights), "stopped early")
    if problem.hardware is not None:
        outcome = quantise(mask, SolveContext(seed=context.seed), outcome, None, search=False)
    design = checked_design(mask, outcome)
    return dataclasses.replace(design, notes=(f"{reason} before the optimum.", *design.notes))


def _failure_note(mask: Mask, design: Design, earlier: Start | None) -> tuple[str, ...]:
    """Return a sentence on what was lost, if more elements have failed since an earlier design."""
    failed = set(mask.problem.failed)
    if not isinstance(earlier, Design) or not failed > set(earlier.problem.failed):
        return ()
    lost = len(failed - set(earlier.problem.failed))
    unmended = mask.violation_db(mask.scaled(_unsteered(mask, earlier)))
    change = design.objective_db - earlier.objective_db
    return (
        f"With {lost} more failed, the objective changes by {change:+z.3f} dB. Left as they were, "
        f"the earlier weights would {'miss the mask by' if unmended > 0 else 'have a margin of'} "
        f"{abs(unmended):.2f} dB.",
    )
