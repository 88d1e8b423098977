"""Floors with free phase: fix the phase, solve, take the result's phase, and repeat.

Each step's feasible set holds the last step's weights, so the objective never gets worse.
"""

import dataclasses

import numpy as np

from arraysynth.core.arrays import Complexes
from arraysynth.mask.check import Mask
from arraysynth.mask.score import Rank
from arraysynth.synthesis.context import Outcome, SolveContext
from arraysynth.synthesis.convex.attempt import Attempt
from arraysynth.synthesis.convex.solver import ConvexSolver

_STEPS = 40
_WORTHWHILE_DB = 0.003
_ROUGH_DB = 0.05
# From this many elements, a step costs too much to spend on a start that is far behind.
_LARGE_ELEMENTS = 300
_FAR_BEHIND_DB = 3.0
_POLISH_STEPS = 3


def best_descent(
    mask: Mask,
    context: SolveContext,
    starts: list[Complexes],
    known: list[Outcome],
    steps: int | None,
) -> Outcome:
    """Return the best of the known outcomes and of a descent from each start that may beat them."""
    outcomes, is_large = list(known), mask.model.active.sum() >= _LARGE_ELEMENTS
    for start in starts:
        best = best_of(mask, outcomes).weights if outcomes else start
        rival_db = mask.score(best).cost_db if outcomes and mask.is_met_by(best) else np.inf
        is_known = any(start is outcome.weights for outcome in known)
        with context.falling_back_on(best):
            if not is_large or steps:
                outcomes.append(free_phase(mask, context, start, steps, rival_db))
            elif not (outcomes and _is_far_behind(mask, start, best)):
                limit = _POLISH_STEPS if is_known and start is best else None
                outcomes.append(free_phase(mask, context, start, limit, rival_db))
    return best_of(mask, outcomes)


def _is_far_behind(mask: Mask, start: Complexes, best: Complexes) -> bool:
    """Return whether a start's objective, or its miss of the floors, is far worse than the best."""
    if not mask.floors:
        return False
    behind_db = mask.goal.value_db(mask.scaled(start)) - mask.goal.value_db(best)
    return mask.goal.cost_db(behind_db) > _FAR_BEHIND_DB


def free_phase(
    mask: Mask,
    context: SolveContext,
    start: Complexes,
    steps: int | None,
    rival_db: float = np.inf,
) -> Outcome:
    """Descend from the phase of the pattern of `start`.

    If no phase that it reaches admits the mask, the weights that come nearest are returned.
    It gives up once its pace cannot bring it to `rival_db`, an objective signed to be made least.
    """
    steps = steps or _STEPS
    solver = ConvexSolver(mask, context, free_phase=True)
    name = f"free phase (local), {solver.refinement.name}"
    solver.vary(phases=start)
    attempt = solver.solve(within_db=_ROUGH_DB)
    if not attempt.solved:
        easing = _reach_mask(solver, steps)
        if not easing.solved or easing.cost_db > 0:
            # Splitting the easing between ceilings and floors halves the worst violation.
            return Outcome(easing.lifted(0.5) if easing.solved else start, name)
        attempt = easing
    cost_db, before = np.inf, None
    for step in range(steps):
        context.stage = f"free phase, step {step + 1}"
        weights = attempt.weights
        # The phase drifts steadily, so leading it by its last move halves the steps.
        leads = [weights] if before is None else [weights + 0.8 * (weights - before), weights]
        for phases in leads:
            with context.falling_back_on(weights):
                trial = _fixed_phase(solver, phases, _ROUGH_DB)
            if trial.solved and mask.goal.cost_db(trial.cost_db) < cost_db:
                break
        else:
            break
        earlier_db, cost_db = cost_db, mask.goal.cost_db(trial.cost_db)
        gain_db, attempt = earlier_db - cost_db, trial
        if step >= _POLISH_STEPS and cost_db - 3 * (steps - step) * gain_db > rival_db:
            break
        has_stalled = gain_db < _WORTHWHILE_DB * (1 + step / 4)
        if has_stalled and phases is weights:
            break
        before = None if has_stalled else weights
    for _ in range(steps):
        with context.falling_back_on(attempt.weights):
            final = _fixed_phase(solver, attempt.weights, None)
        attempt = final if final.solved else attempt
        # A gain in the total field is met only once its polarisation has settled.
        if not final.solved or mask.is_met_by(attempt.weights):
            break
    return Outcome(attempt.weights, name)


def best_of(mask: Mask, outcomes: list[Outcome]) -> Outcome:
    """Return the best that meets the mask, or else the nearest. Earlier ones win near ties."""

    def rank(place: int) -> Rank:
        score = mask.score(outcomes[place].weights)
        return dataclasses.replace(score, cost_db=score.cost_db + 1e-3 * place).rank()

    return outcomes[min(range(len(outcomes)), key=rank)] if len(outcomes) > 1 else outcomes[0]


def _fixed_phase(solver: ConvexSolver, phases: Complexes, within_db: float | None) -> Attempt:
    solver.vary(phases=phases)
    return solver.adjusted(within_db=within_db)


def _reach_mask(solver: ConvexSolver, steps: int) -> Attempt:
    """Move the phase to lessen the easing that the mask needs, until it needs none."""
    best = solver.easing(within_db=_ROUGH_DB)
    for _ in range(steps):
        if not best.solved or best.cost_db < -2 * _ROUGH_DB or best.cost_db > 100:
            break
        solver.vary(phases=best.weights)
        with solver.context.falling_back_on(best.weights):
            easing = solver.easing(within_db=_ROUGH_DB)
        worthwhile_db = max(_WORTHWHILE_DB, best.cost_db / 100)
        if not easing.solved or easing.cost_db > best.cost_db - worthwhile_db:
            break
        best = easing
    return best
