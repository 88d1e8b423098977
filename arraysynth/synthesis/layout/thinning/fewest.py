"""Few active elements for a mask: reweighted ℓ1 (Candès, Wakin and Boyd), pruning and a polish."""

from collections.abc import Iterator

import numpy as np

from arraysynth.core.arrays import Bools, Complexes, Floats
from arraysynth.core.errors import require
from arraysynth.mask.check import Mask
from arraysynth.synthesis.context import Outcome, SolveContext
from arraysynth.synthesis.convex.method import convex_optimum
from arraysynth.synthesis.convex.recovery import Infeasible
from arraysynth.synthesis.convex.solver import ConvexSolver

_PRUNINGS = 12
_TRIES_PER_START = 3
_ROUGH_DB = 0.05
_PHASE_STEPS = 40
_SETTLED_DB = 0.002


def thin(mask: Mask, context: SolveContext) -> Outcome:
    """Return the optimum on the smallest set of elements that was found to meet the mask."""
    assert mask.problem.thinning is not None
    require_mask(mask)
    require(
        not mask.ratios,
        "thinning sets weights to 0, which amplitude_range forbids. Cap them with max_weight.",
    )
    solver = ConvexSolver(mask, context)
    best = convex_optimum(solver)
    kept = mask.model.active
    tries = _sparse_weights(solver, best.weights)
    while True:
        with context.falling_back_on(best.weights):
            weights = next(tries, None)
            if weights is None:
                break
            best, kept = _on_support(mask, context, weights, int(kept.sum())) or (best, kept)
    needed = np.zeros_like(kept)
    for _ in range(_PRUNINGS):
        sizes = np.where(kept & ~needed, np.abs(best.weights), np.inf)
        # Elements that symmetry ties together have equal weights, and go together.
        weakest = np.isclose(sizes, sizes.min(), rtol=1e-9, atol=0) & kept & ~needed
        if not weakest.any():
            break
        with context.falling_back_on(best.weights):
            polished = polished_on(mask, context, kept & ~weakest, best.weights)
        if polished is None:
            needed |= weakest
        else:
            best, kept = polished, kept & ~weakest
    # The bound is for the phase that was fixed, so that must settle on the design's own.
    for _ in range(_PHASE_STEPS if any("fixed phase" in text for text in best.restrictions) else 0):
        with context.falling_back_on(best.weights):
            earlier, best = best, polished_on(mask, context, kept, best.weights) or best
        if mask.score(earlier.weights).cost_db < mask.score(best.weights).cost_db + _SETTLED_DB:
            break
    note = f"Thinned to {kept.sum()} of {mask.model.active.sum()} elements; fewer may be possible."
    restrictions = (*best.restrictions, "this choice of active elements")
    name = f"reweighted L1, {best.method}"
    return Outcome(best.weights, name, best.bound_db, False, restrictions, (*best.notes, note))


def require_mask(mask: Mask) -> None:
    """Refuse to look for the fewest elements where one would do."""
    require(
        mask.regions or len(mask.problem.constraints) > 1,
        "thinning keeps only the elements that the constraints need, and there is no mask. "
        "State the sidelobe level as a shelf, or give thinning a count.",
    )


def _sparse_weights(solver: ConvexSolver, dense: Complexes) -> Iterator[Complexes]:
    """Yield the results of reweighting from several starts.

    Reweighting keeps whichever elements its start favours, so the starts favour different ones:
    the optimum's, the middle's, random ones, and then variations of the best so far.
    """
    mask, context = solver.mask, solver.context
    random = np.random.default_rng(context.seed)
    radii = np.linalg.norm(mask.problem.array.positions - mask.model.centre, axis=1)
    radii /= max(radii[mask.model.active].max(), 1e-9)
    # The mirror images of an element share its draw, or their mean cost would hide it.
    shells = np.unique(radii.round(9), return_inverse=True)[1]
    fewest = mask.model.active
    for number in range(_TRIES_PER_START * context.starts):
        context.stage = f"thinning, try {number + 1}"
        draws = random.random(len(radii))[shells]
        if number < 3:
            sizes = [np.abs(dense), np.exp(-3 * radii**2), draws][number]
        else:
            sizes = np.where(fewest, 1.0 * (draws > 0.3), 0.5 * draws) if number % 3 else draws**3
        weights = _reweighted(solver, sizes, random)
        if weights is not None:
            # The newest of equals is kept, so that the variations wander.
            fewest = min(_support(weights), fewest, key=np.count_nonzero)
            yield weights


def _reweighted(
    solver: ConvexSolver, sizes: Floats, random: np.random.Generator
) -> Complexes | None:
    thinning, weights = solver.mask.problem.thinning, None
    assert thinning is not None
    for step in range(thinning.rounds):
        # A uniform taper is a stationary point of the reweighting, so a seeded ripple breaks ties.
        ripple = random.uniform(0.9, 1.1, len(sizes))
        costs = ripple / (sizes / max(sizes.max(), 1e-300) + max(0.2 * 0.4**step, 0.01))
        attempt = solver.solve(within_db=_ROUGH_DB, costs=costs)
        if not attempt.solved or not attempt.weights.any():
            break
        before, weights, sizes = weights, attempt.weights, np.abs(attempt.weights)
        if step > 1 and before is not None and (_support(before) == _support(weights)).all():
            break
    return weights


def _support(weights: Complexes, threshold: float = 1e-2) -> Bools:
    return np.asarray(np.abs(weights) > threshold * np.abs(weights).max(), dtype=bool)


def _on_support(
    mask: Mask, context: SolveContext, weights: Complexes, count: int
) -> tuple[Outcome, Bools] | None:
    """Return the optimum on the elements that these weights use, if under `count` are enough."""
    tried = 0
    for threshold in (1e-2, 1e-3, 1e-4):
        kept = _support(weights, threshold)
        polished = polished_on(mask, context, kept, weights) if tried < kept.sum() < count else None
        if polished is not None:
            return polished, kept
        tried = int(kept.sum())
    return None


def polished_on(
    mask: Mask, context: SolveContext, kept: Bools, phases: Complexes
) -> Outcome | None:
    """Return the optimum on some elements, at the phase of other weights, if it meets the mask."""
    if not kept.any():
        return None
    fewer = Mask(mask.problem.replace(failed=np.flatnonzero(~kept), thinning=None))
    solver = ConvexSolver(fewer, context)
    solver.vary(phases=phases * kept)
    try:
        outcome = convex_optimum(solver)
    except Infeasible:
        return None
    return outcome if mask.is_met_by(outcome.weights) else None
