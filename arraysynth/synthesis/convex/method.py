"""The convex method: the optimum for a fixed phase, with its bound and its restrictions."""

import dataclasses

import numpy as np

from arraysynth.core.arrays import Complexes, to_db
from arraysynth.synthesis.context import OPTIMAL_WITHIN_DB, Outcome
from arraysynth.synthesis.convex.attempt import Attempt
from arraysynth.synthesis.convex.recovery import solve_with_recovery
from arraysynth.synthesis.convex.restrictions import restrictions_of
from arraysynth.synthesis.convex.solver import ConvexSolver
from arraysynth.synthesis.superdirective import superdirective_excess

# The guards under which an optimum with needlessly large weights is sought again.
_ORDINARY_DB = (20.0, 40.0)


def convex_optimum(solver: ConvexSolver, guess: Complexes | None = None) -> Outcome:
    """Return the optimum of the solver's present program. `Infeasible` may be raised."""
    attempt = _least_energy_optimum(solver, solve_with_recovery(solver, guess))
    name = solver.refinement.name
    if attempt.solved:
        return Outcome(
            attempt.weights, name, attempt.bound_db, True, restrictions_of(solver, attempt)
        )
    note = "The solver met numerical trouble, so these weights may not be the best."
    return Outcome(attempt.weights, name, notes=(note,))


def _least_energy_optimum(solver: ConvexSolver, attempt: Attempt) -> Attempt:
    """Return ordinary weights in place of huge ones, if they are as good.

    Where some directions are free, the middle of the optimal set has far more energy than it needs.
    """
    mask = solver.mask
    if not attempt.solved or attempt.guard_binds or mask.goal.norm:
        return attempt
    unit_db = float(to_db(solver.refinement.formulation.units.unit))
    excess = superdirective_excess(mask, attempt.weights)
    spent_db = to_db(np.linalg.norm(attempt.weights)) - unit_db
    guards = [db for db in _ORDINARY_DB if db + 20 < spent_db]
    for guard_db in guards if excess is None else [excess.cap_db - unit_db]:
        with solver.context.falling_back_on(attempt.weights):
            smaller = solver.solve(guard_db=guard_db)
        if not smaller.solved or not mask.is_met_by(smaller.weights):
            continue
        if attempt.bound_db is None:
            gap_db = smaller.cost_db - attempt.cost_db
        else:
            gap_db = mask.goal.value_db(smaller.weights) - attempt.bound_db
        if abs(gap_db) <= OPTIMAL_WITHIN_DB:
            return dataclasses.replace(attempt, weights=smaller.weights)
    return attempt
