"""Reads a conflict from the duals of the easing program, and finds its remedies."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from arraysynth.core.arrays import Complexes, from_db, read_only
from arraysynth.core.errors import InputError
from arraysynth.core.kinds import arguments_of, rebuilt
from arraysynth.mask.check import Mask
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.mask.regions.search import worst_excess
from arraysynth.mask.score import violation_db
from arraysynth.result.conflict import Conflict, Culprit
from arraysynth.result.margins import Place, place_of
from arraysynth.spec.problem import Problem, label_of, terms_of
from arraysynth.spec.quantities import Quantity
from arraysynth.spec.shapes import measure_of
from arraysynth.spec.terms import Constraint, Key
from arraysynth.synthesis.conflicts.in_phase import missed_in_phase_db
from arraysynth.synthesis.context import OutOfTime
from arraysynth.synthesis.convex.attempt import HOPELESS_DB, Attempt
from arraysynth.synthesis.convex.program.options import ALL_FLOORS
from arraysynth.synthesis.convex.recovery import Infeasible
from arraysynth.synthesis.convex.restrictions import restrictions_of
from arraysynth.synthesis.convex.solver import ConvexSolver

# A constraint with less than this share of the dual's weight is not part of the conflict.
_LEAST_SHARE = 1e-3
_MOST_EASED = 4
_MEASURES = 4


def conflict_of(proof: Infeasible, *, remedies: bool = True) -> Conflict:
    """Return the conflict. With `remedies`, further solves ease each culprit alone."""
    solver, easing = proof.solver, proof.easing
    mask, problem, restrictions = solver.mask, solver.mask.problem, restrictions_of(solver, easing)
    if not easing.solved:
        return Conflict(
            problem, (), None, restrictions, read_only(mask.model.applied(easing.weights))
        )
    # A relaxed mask may prove the conflict, but only the true one can vouch for a remedy.
    is_relative = any(term.quantity.is_relative for term in terms_of(problem, Quantity))
    true = Mask(problem) if is_relative or mask.is_relative else None
    shares = [float(part.sum()) for part in easing.multipliers[: len(mask.regions)]]
    least = _LEAST_SHARE * (
        sum(shares)
        + sum(easing.cap_multipliers.values())
        + sum(part.sum() for part in easing.swept_multipliers.values())
    )
    binding = [number for number, share in enumerate(shares) if share > least]
    # Further solves change the working set, to which the multipliers belong.
    samples = [batch.samples for batch in solver.refinement.working.batches]
    swept = _swept_culprits(solver, easing, least)
    if remedies:
        _make_precise(solver)
    culprits = []
    for rank, number in enumerate(binding):
        limit = mask.regions[number]
        where = place_of(problem, samples[number], int(easing.multipliers[number].argmax()))
        culprit = _culprit(problem, limit.owner, "min_db" if limit.is_floor else "max_db", where)
        if remedies and rank < _MOST_EASED:
            with suppress(OutOfTime):
                solver.context.stage = f"infeasible: easing {culprit.label}"
                culprit = replace(culprit, easing_db=_alone_db(solver, true, number))
                if not limit.is_floor:
                    culprit = replace(culprit, start=_least_start(solver, limit, culprit.index))
        culprits.append(culprit)
    caps = [owner for owner, share in easing.cap_multipliers.items() if share > least]
    culprits += [_culprit(problem, owner, "max_db", None) for owner in caps]
    is_hopeless = easing.cost_db > HOPELESS_DB
    # The floors' part of the dual sums to 1 with the equalities' part.
    floor_share = sum(
        share for limit, share in zip(mask.regions, shares, strict=True) if limit.is_floor
    )
    sets_scale = caps or swept or any(mask.regions[number].reference is None for number in binding)
    if is_hopeless or (floor_share <= 1 - _LEAST_SHARE and (sets_scale or not binding)):
        for equality in mask.equalities:
            at = equality.response.where
            culprits.append(
                _culprit(problem, equality.owner, "level_db", place_of(problem, at) if at else None)
            )
        culprits += [_culprit(problem, mask.lobes.owner, "level_db", None)] if mask.lobes else []
    weights = easing.weights * (0.0 if is_hopeless else from_db(easing.cost_db))
    easing_db = None if is_hopeless else _enough_db(easing.cost_db, easing)
    if true is not None and not is_hopeless:
        easing_db, weights = _measured(solver, true, ALL_FLOORS, easing, _MEASURES * remedies)
    return Conflict(
        problem,
        tuple(sorted([*culprits, *swept], key=lambda item: item.index)),
        easing_db if not is_hopeless and _has_its_lobes(mask, weights) else None,
        restrictions,
        read_only(mask.model.applied(weights)),
    )


def _culprit(problem: Problem, owner: int | None, key: Key, where: Place | None) -> Culprit:
    assert owner is not None
    return Culprit(owner, label_of(problem, owner), key, where)


def _swept_culprits(solver: ConvexSolver, easing: Attempt, least: float) -> list[Culprit]:
    """Return the swept limits whose multipliers pass `least`."""
    problem, culprits = solver.mask.problem, []
    for number, multipliers in easing.swept_multipliers.items():
        limit, places = solver.mask.swept[number], solver.refinement.working.swept[number].places
        if multipliers.sum() > least:
            at = limit.where(places[[multipliers.argmax()]])
            culprits.append(
                _culprit(problem, limit.owner, limit.key, place_of(problem, at) if at else None)
            )
    return culprits


def _make_precise(solver: ConvexSolver) -> None:
    """One limit's easing can hang on the last digits of the others, which only factoring gives."""
    if solver.refinement.is_matrix_free:
        solver.hand_over("interior_point")


def _has_its_lobes(mask: Mask, weights: Complexes) -> bool:
    """Return whether the check finds any difference beam that the easing held at points.

    If it does not, the eased mask is not shown to be feasible, and the easing is no remedy.
    """
    if mask.lobes is None:
        return True
    excess = mask.lobes.excess(weights)
    return max(excess.fixed_db, excess.under_db) <= 2 * mask.problem.tolerance_db


def _enough_db(needed_db: float, easing: Attempt) -> float:
    # Refinement leaves each side a little short, and the remedy must be enough.
    return math.ceil(100 * (needed_db + 2 * max(easing.overshoot_db, 0.01))) / 100


def _alone_db(solver: ConvexSolver, true: Mask | None, number: int) -> float | None:
    """Return how far one region must be eased, if that is enough."""
    alone = solver.easing(number)
    if not alone.solved or not _has_its_lobes(solver.mask, alone.weights):
        return None
    if true is not None:
        return _measured(solver, true, number, alone, _MEASURES)[0]
    return _enough_db(alone.cost_db, alone) if alone.cost_db < HOPELESS_DB else None


def _measured(
    solver: ConvexSolver, true: Mask, region: int, easing: Attempt, repeats: int
) -> tuple[float | None, Complexes]:
    """Return the easing that a mask with relative limits needs, by its true check, and the weights.

    The program eases those by a sum and not by a factor. Starting it again from the easing that was
    measured brings the two together, as in Dinkelbach's method.
    """
    best_db, best, enough_db = HOPELESS_DB, easing.weights, None
    for repeat in range(repeats + 1):
        weights = easing.lifted(region == ALL_FLOORS)
        excesses = [worst_excess(limit, weights) for limit in true.regions]
        excesses += true.other_excesses(weights)
        needed_db = violation_db(excesses if region == ALL_FLOORS else [excesses.pop(region)])
        if region != ALL_FLOORS and violation_db(excesses) > true.problem.tolerance_db:
            break
        needed_db = max(needed_db, missed_in_phase_db(solver.refinement, region, weights))
        if not needed_db < best_db - 0.02:
            break
        best_db, best, enough_db = needed_db, weights, _enough_db(needed_db, easing)
        if repeat == repeats or abs(needed_db - easing.cost_db) < 0.02:
            break
        with suppress(OutOfTime):
            easing = solver.easing(region, eased_db=needed_db)
        if not easing.solved:
            break
    return enough_db, best


def _relative_excess_db(mask: Mask, weights: Complexes) -> float:
    """Return the worst excess of the relative constraints, which a program may have relaxed."""
    excesses = mask.excesses(weights)
    owners = (limit.owner for limit in mask.relative if limit.owner is not None)
    return max((excesses[owner].violation_db() for owner in owners), default=-np.inf)


def _start_of(constraint: Constraint) -> float | None:
    arguments = arguments_of(constraint)
    if "region" in arguments and arguments["region"].kind == "ring":
        arguments = arguments_of(arguments["region"])
    start: float | None = arguments.get("start")
    return start


def started_at(constraint: Constraint, start: float) -> Constraint:
    """Return a constraint on a ring, with the ring starting at another angle."""
    region = arguments_of(constraint).get("region")
    if region is None:
        return rebuilt(constraint, start=start)
    return rebuilt(constraint, region=rebuilt(region, start=start))


def _least_start(solver: ConvexSolver, limit: RegionLimit, index: int) -> float | None:
    """Return about the least `start` of a ring's ceiling at which the mask is feasible."""
    problem, context = solver.mask.problem, solver.context
    first = _start_of(problem.constraints[index])
    if first is None:
        return None

    def easing_db(start: float) -> float:
        constraints = list(problem.constraints)
        try:
            constraints[index] = started_at(constraints[index], start)
            trial = ConvexSolver(Mask(problem.replace(constraints=constraints)), context)
        except InputError:
            return np.nan
        _make_precise(trial)
        attempt = trial.easing(within_db=0.02)
        # The loose refinement understates the easing, and the answer must be on the safe side.
        lifted = attempt.weights * from_db(min(attempt.cost_db, 0))
        if not attempt.solved or (attempt.cost_db < 0 and not _has_its_lobes(trial.mask, lifted)):
            return np.nan
        if trial.mask.relative and attempt.cost_db < 0:
            return max(attempt.cost_db, _relative_excess_db(trial.mask, lifted)) + 0.05
        return min(attempt.cost_db, HOPELESS_DB) + 0.05

    lobe = float(np.degrees(1 / max(problem.array.diameter, 1)))
    low, low_db, high = first, None, first
    widest = 89.0 if measure_of(limit.region) == "sine" else 179.0
    for widening in lobe * 2.0 ** np.arange(-1, 10):
        high = min(first + widening, widest)
        high_db = easing_db(high)
        if not high_db > 0 or high == widest:
            break
        low, low_db = high, high_db
    if not high_db <= 0:
        return None
    for _ in range(6):
        if high - low < 0.02 * (high - first) or high_db > -0.05:
            break
        share = 0.5 if low_db is None or high_db < -5.9 else low_db / (low_db - high_db)
        middle = low + (high - low) * float(np.clip(share + 0.02, 0.1, 0.9))
        middle_db = easing_db(middle)
        if middle_db <= 0:
            high, high_db = middle, middle_db
        else:
            low, low_db = middle, middle_db if middle_db > 0 else None
    return math.ceil(100 * high) / 100
