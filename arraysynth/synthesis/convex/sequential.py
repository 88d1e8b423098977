"""Relative limits that are not convex: make them so at the present weights, solve, and repeat.

A norm is never below its tangent, so a ceiling that holds against the tangent holds against the
norm. Each step therefore keeps the last step's weights feasible. This is the convex-concave
procedure.
"""

import numpy as np

from arraysynth.core.arrays import Complexes
from arraysynth.synthesis.convex.solver import ConvexSolver

_STEPS = 40
_SETTLED_DB = 0.002
_ROUGH_DB = 0.02


def sequential_optimum(solver: ConvexSolver, start: Complexes) -> Complexes:
    """Return the best weights that the steps reach from `start`, or the nearest to the mask."""
    mask, context, before = solver.mask, solver.context, solver.options.about
    weights = start if start.any() else mask.model.equal_weights
    best, earlier_db, needed_db = mask.scaled(weights), np.inf, np.inf
    best_score = mask.score(best)
    for step in range(_STEPS):
        context.stage = f"sequential convex step {step + 1}"
        solver.vary(about=weights)
        with context.falling_back_on(best):
            # Until the mask is within reach, a solve would only fail, and slowly.
            easing = None if np.isfinite(earlier_db) else solver.easing(within_db=_ROUGH_DB)
            is_near = easing is None or (easing.solved and easing.cost_db < _ROUGH_DB)
            attempt = solver.adjusted(weights) if is_near else None
        if attempt is not None and attempt.solved:
            weights = attempt.weights
        elif easing is None:
            earlier_db = np.inf
            continue
        elif easing.solved and easing.cost_db < min(needed_db - _SETTLED_DB, 100):
            weights, needed_db = easing.lifted(), easing.cost_db
        else:
            break
        score = mask.score(weights)
        if score.rank() < best_score.rank():
            best, best_score = weights, score
        if attempt is not None and attempt.solved:
            if score.meets and abs(earlier_db - score.cost_db) < _SETTLED_DB:
                break
            earlier_db = score.cost_db
    solver.vary(about=before)
    return best
