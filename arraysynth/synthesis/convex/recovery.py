"""What is done when a program fails: prove the mask infeasible, or mend the numerical trouble.

The remedies are tried in this order: precise linear algebra from a feasible start, a little of the
tolerance as slack, narrower guards on the weights, and Clarabel. The matrix-free back end first
takes more steps, and then hands over to the interior point if the problem fits it.
"""

from dataclasses import dataclass, replace

import numpy as np

from arraysynth.core.arrays import Complexes, to_db
from arraysynth.core.errors import SolverError
from arraysynth.solvers.program import Status
from arraysynth.synthesis.convex.attempt import Attempt
from arraysynth.synthesis.convex.least_ripple import refuse_unreachable_ripple
from arraysynth.synthesis.convex.solver import LOBE_ROUNDS, SMALL_ELEMENTS, ConvexSolver

# The guard after numerical trouble, and the widest before a mask is called infeasible.
_SAFE_GUARD_DB = 30.0
_LAST_GUARD_DB = 160.0
_FALLBACK_ENTRIES = 2e6
_BRIEF_SECONDS = 20.0
_WIDE_DB = 30.0
# The matrix-free back end comes this near to the least easing, and would take long to do better.
_ROUGH_EASING_DB = 0.1


@dataclass(eq=False)
class Infeasible(Exception):
    """The least `easing` of the mask shows that it cannot be met as it stands."""

    solver: ConvexSolver
    easing: Attempt


def solve_with_recovery(solver: ConvexSolver, guess: Complexes | None = None) -> Attempt:
    """Solve the present program until any lobes settle. `Infeasible` may be raised."""
    mask, solver.tried = solver.mask, []
    try:
        for _ in range(LOBE_ROUNDS):
            attempt = solver.solve(guess)
            if not attempt.solved:
                refuse_unreachable_ripple(mask)
            if solver.refinement.is_matrix_free:
                attempt = _after_matrix_free(solver, attempt)
            if not attempt.solved and not solver.refinement.is_matrix_free:
                attempt = _recovered(solver, attempt)
            if not solver.move_lobes(attempt.weights):
                break
    except Infeasible:
        if (earlier := _earlier_fit(solver)) is None:
            raise
        return earlier
    if mask.lobes is None or mask.is_met_by(attempt.weights):
        return attempt
    return _earlier_fit(solver) or attempt


def _earlier_fit(solver: ConvexSolver) -> Attempt | None:
    """Return the best weights so far that meet the mask once their highest lobe is at its level.

    Moving the lobes can lead to a place where they cannot be held, or round in a circle.
    """
    mask = solver.mask
    fitting = filter(mask.is_met_by, map(mask.scaled, solver.tried))
    best = min(fitting, key=lambda weights: mask.score(weights).cost_db, default=None)
    return None if best is None else Attempt(Status.FAILED, best)


def _proves_infeasible(solver: ConvexSolver, easing: Attempt) -> bool:
    tolerance = min(solver.mask.problem.tolerance_db, 0.1)
    return easing.solved and (easing.bound_db or 0) > 0 and easing.cost_db > tolerance / 2


def _is_wide(attempt: Attempt) -> bool:
    """Return whether an attempt's bound holds for weights far larger than its own."""
    own_db = float(to_db(np.linalg.norm(attempt.weights)))
    return attempt.energy_db is None or attempt.energy_db > own_db + _WIDE_DB


def _after_matrix_free(solver: ConvexSolver, attempt: Attempt) -> Attempt:
    """Go on from a matrix-free solve, which gives up early where the mask looks infeasible.

    It finds superdirective weights only slowly. Where it has not ruled them out, the interior point
    is worth a brief wait.
    """
    seconds, inside = solver.times.interior_point, []
    is_long = seconds > _BRIEF_SECONDS
    if not attempt.solved and (is_long or solver.context.backend == "matrix_free"):
        easing = solver.easing(within_db=_ROUGH_EASING_DB)
        if easing.solved and easing.cost_db > 0 and not _proves_infeasible(solver, easing):
            easing = solver.easing()
        if _proves_infeasible(solver, easing) and (is_long or _is_wide(easing)):
            # Unlike the regions, the caps have had no search for their overshoot.
            caps_db = (item.over_db for item in solver.mask.other_excesses(easing.weights))
            raise Infeasible(
                solver, replace(easing, overshoot_db=max(easing.overshoot_db, *caps_db, 0))
            )
        inside = [easing.lifted()] if easing.solved else []
        if attempt.status is Status.DOUBTFUL and not _proves_infeasible(solver, easing):
            solver.refinement.back_end.try_harder()
            attempt = solver.solve(attempt.weights)
    if attempt.solved and (is_long or _is_wide(attempt)):
        return attempt
    if np.isfinite(seconds):
        solver.hand_over("interior_point")
        with solver.context.falling_back_on(attempt.weights):
            return solver.solve()
    reached = [weights for weights in (attempt.weights, *inside) if np.isfinite(weights).all()]
    if not reached:
        raise SolverError("the solver found neither weights nor a proof that none exist.")
    return Attempt(Status.FAILED, min(reached, key=lambda item: solver.mask.score(item).rank()))


def _recovered(solver: ConvexSolver, failed: Attempt) -> Attempt:
    tolerance = min(solver.mask.problem.tolerance_db, 0.1)
    easing = _least_easing(solver)
    if _proves_infeasible(solver, easing):
        raise Infeasible(solver, easing)
    is_marginal = easing.solved and abs(easing.cost_db) < 2 * tolerance
    if failed.status is Status.INFEASIBLE and not is_marginal:
        raise Infeasible(solver, failed)
    # The easing's weights are feasible, so they show the solver how large the optimum can be.
    inside = easing.lifted() if easing.solved else None
    if inside is not None and not easing.is_relaxation and easing.cost_db > 0:
        return Attempt(Status.FAILED, inside, is_relaxation=False)
    remedies: list[dict[str, float]] = [{}] if easing.cost_db < -tolerance else []
    if easing.cost_db < 2 * tolerance:
        # On the edge of feasibility the cones have no inside. The tolerance gives them one.
        remedies.append({"slack_db": 0.7 * tolerance})
    if solver.options.guard_db > _SAFE_GUARD_DB:
        remedies += [{"guard_db": db} for db in (solver.options.guard_db - 20, _SAFE_GUARD_DB)]
    own = solver.refinement
    own.back_end.try_harder()
    for changes in remedies:
        solver.vary(**changes)
        attempt = solver.solve(inside)
        if attempt.solved:
            return attempt
    entries = own.sampler.parts * own.sampler.size * len(own.working)
    if own.backend != "cvxpy" and entries <= _FALLBACK_ENTRIES:
        options = solver.options
        solver.hand_over("cvxpy")
        attempt = solver.solve()
        if attempt.solved:
            return attempt
        solver.refinement, solver.options = own, options
    if inside is not None:
        return Attempt(Status.FAILED, inside)
    if not failed.weights.any() or not np.isfinite(failed.weights).all():
        raise SolverError(
            "the solver found neither weights nor a proof that none exist. Try the other back "
            "end, or check that any CVXPY constraints can be met at all."
        )
    return failed


def _least_easing(solver: ConvexSolver) -> Attempt:
    """Return the easing of all floors, under the widest guard that matters and solves."""
    easing, working = solver.easing(), solver.refinement.working
    if not easing.solved:
        solver.refinement.back_end.try_harder()
        easing = solver.easing()
    if not easing.solved:
        solver.vary(guard_db=_SAFE_GUARD_DB)
        return solver.easing()
    is_small = solver.refinement.sampler.size <= 4 * SMALL_ELEMENTS
    while easing.cost_db > 0 and easing.guard_binds and is_small:
        settled, samples = solver.options, (list(working.batches), list(working.swept))
        solver.vary(guard_db=settled.guard_db + 30)
        raised = solver.easing() if solver.options.guard_db <= _LAST_GUARD_DB else None
        if (
            raised is None
            or not raised.solved
            or raised.bound_db is None
            or raised.bound_db < raised.cost_db - 0.05
        ):
            solver.options, (working.batches, working.swept) = settled, samples
            break
        easing = raised
    return easing
