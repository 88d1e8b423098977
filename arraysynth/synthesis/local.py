"""Floors with free phase: fix the phase, solve, take the result's phase, and repeat.

Each step's feasible set holds the last step's weights, so the objective never gets worse.
"""

import dataclasses

import numpy as np

from arraysynth.analysis.check import Judge, worst_violation_db
from arraysynth.core.arrays import Complexes
from arraysynth.synthesis.convex import Convex
from arraysynth.synthesis.refine import Attempt
from arraysynth.synthesis.run import Outcome, Run
from arraysynth.synthesis.scaling import scaled_to_mask

_STEPS = 40
_WORTHWHILE_DB = 0.003
_ROUGH_DB = 0.05
# From this many elements, a step costs too much to spend on a start that is far behind.
_LARGE_ELEMENTS = 300
_FAR_BEHIND_DB = 3.0
_POLISH_STEPS = 3


def best_descent(
    judge: Judge, run: Run, starts: list[Complexes], known: list[Outcome], steps: int | None
) -> Outcome:
    """Return the best of the known outcomes and of a descent from each start that may beat them."""
    outcomes, is_large = list(known), judge.active.sum() >= _LARGE_ELEMENTS
    for start in starts:
        best = best_of(judge, outcomes).weights if outcomes else start
        rival_db = _cost_db(judge, best) if outcomes and judge.is_met_by(best) else np.inf
        is_known = any(start is outcome.weights for outcome in known)
        with run.keeping(best):
            if not is_large or steps:
                outcomes.append(free_phase(judge, run, start, steps, rival_db))
            elif not (outcomes and _is_far_behind(judge, start, best)):
                most = _POLISH_STEPS if is_known and start is best else None
                outcomes.append(free_phase(judge, run, start, most, rival_db))
    return best_of(judge, outcomes)


def _cost_db(judge: Judge, weights: Complexes) -> float:
    """Return the objective, signed so that less is better."""
    goal = judge.problem.objective
    return (-1 if goal is not None and goal.maximizes else 1) * judge.objective_db(weights)


def _is_far_behind(judge: Judge, start: Complexes, best: Complexes) -> bool:
    """Return whether a start's objective, or its miss of the floors, is far worse than the best."""
    if not any(zone.limit.is_floor for zone in judge.zones):
        return False
    return _cost_db(judge, scaled_to_mask(judge, start)) > _cost_db(judge, best) + _FAR_BEHIND_DB


def free_phase(
    judge: Judge, run: Run, start: Complexes | None, steps: int | None, rival_db: float = np.inf
) -> Outcome:
    """Descend from the phase of the pattern of `start`, or from zero phase.

    If no phase that it reaches admits the mask, the weights that come nearest are returned.
    It gives up once its pace cannot bring it to `rival_db`, an objective signed to be made least.
    """
    steps = steps or _STEPS
    method = Convex(judge, run, free_phase=True)
    name = f"free phase (local), {method.name}"
    method.variant = dataclasses.replace(method.variant, phases=start)
    attempt = method.refiner.solve(method.variant, within_db=_ROUGH_DB)
    if not attempt.solved:
        easing = _reach_mask(method, steps)
        if not easing.solved or easing.cost_db > 0:
            # Splitting the easing between ceilings and floors halves the worst violation.
            nearest = easing.weights * 10 ** (min(easing.cost_db, 200) / 40)
            return Outcome(nearest if easing.solved or start is None else start, name)
        attempt = easing
    sign = -1 if method.refiner.formulation.goal.maximizes else 1
    cost_db, before = np.inf, None
    for step in range(steps):
        run.stage = f"free phase, step {step + 1}"
        weights = attempt.weights
        # The phase drifts steadily, so leading it by its last move halves the steps.
        leads = [weights] if before is None else [weights + 0.8 * (weights - before), weights]
        for phases in leads:
            with run.keeping(weights):
                trial = _fixed_phase(method, phases, _ROUGH_DB)
            if trial.solved and sign * trial.cost_db < cost_db:
                break
        else:
            break
        gain_db, cost_db = cost_db - sign * trial.cost_db, sign * trial.cost_db
        before, attempt = weights, trial
        if step >= _POLISH_STEPS and cost_db - 3 * (steps - step) * gain_db > rival_db:
            break
        if gain_db < _WORTHWHILE_DB * (1 + step / 4) and phases is weights:
            break
        before = None if gain_db < _WORTHWHILE_DB * (1 + step / 4) else before
    for _ in range(steps):
        with run.keeping(attempt.weights):
            final = _fixed_phase(method, attempt.weights, None)
        attempt = final if final.solved else attempt
        # A gain in the total field is met only once its polarisation has settled.
        if not final.solved or judge.is_met_by(attempt.weights):
            break
    return Outcome(attempt.weights, name)


def best_of(judge: Judge, outcomes: list[Outcome]) -> Outcome:
    """Return the best that meets the mask, or else the nearest. Earlier ones win near ties."""

    def rank(place: int) -> tuple[float, float]:
        weights = outcomes[place].weights
        if not judge.is_met_by(weights):
            return worst_violation_db(judge.margins(weights)), 0.0
        return 0.0, _cost_db(judge, weights) + 1e-3 * place

    return outcomes[min(range(len(outcomes)), key=rank)] if len(outcomes) > 1 else outcomes[0]


def _fixed_phase(method: Convex, phases: Complexes, within_db: float | None) -> Attempt:
    method.variant = dataclasses.replace(method.variant, phases=phases)
    attempt = method.refiner.solve(method.variant, within_db=within_db)
    while attempt.solved and within_db is None and method.move_lobes(attempt.weights):
        attempt = method.refiner.solve(method.variant)
    return attempt


def _reach_mask(method: Convex, steps: int) -> Attempt:
    """Move the phase to lessen the easing that the mask needs, until it needs none."""
    best = method.easing(within_db=_ROUGH_DB)
    for _ in range(steps):
        if not best.solved or best.cost_db < -2 * _ROUGH_DB or best.cost_db > 100:
            break
        method.variant = dataclasses.replace(method.variant, phases=best.weights)
        with method.run.keeping(best.weights):
            easing = method.easing(within_db=_ROUGH_DB)
        if not easing.solved or easing.cost_db > best.cost_db - max(
            _WORTHWHILE_DB, best.cost_db / 100
        ):
            break
        best = easing
    return best
