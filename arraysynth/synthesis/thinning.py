"""Few active elements for a mask: reweighted ℓ1 (Candès, Wakin and Boyd), pruning and a polish."""

import dataclasses

import numpy as np

from arraysynth.analysis.check import Judge
from arraysynth.core.arrays import Bools, Complexes
from arraysynth.synthesis.convex import Convex, Unmet
from arraysynth.synthesis.local import meets_mask
from arraysynth.synthesis.run import Outcome, Run

_PRUNINGS = 12


def thin(judge: Judge, run: Run) -> Outcome:
    """Return the optimum on the smallest set of elements that was found to meet the mask."""
    assert judge.problem.thinning is not None
    method = Convex(judge, run)
    best = method.solve()
    weights, kept = best.weights, judge.active
    rounds = judge.problem.thinning.rounds
    for step in range(rounds):
        run.stage = f"thinning, round {step + 1}"
        sizes = np.abs(weights) / np.abs(weights).max()
        # A uniform taper is a stationary point of the reweighting, so a seeded ripple breaks ties.
        ripple = np.random.default_rng([run.seed, step]).uniform(0.9, 1.1, len(sizes))
        costs = ripple / (sizes + max(0.3 * 0.6**step, 0.01))
        with run.keeping(best.weights):
            attempt = method.refiner.solve(dataclasses.replace(method.variant, costs=costs))
        if not attempt.solved:
            break
        weights = attempt.weights
    sizes = np.abs(weights) / np.abs(weights).max()
    for threshold in (1e-2, 1e-3, 1e-4, 1e-6):
        with run.keeping(best.weights):
            polished = _polished(judge, run, sizes > threshold, weights)
        if polished is not None:
            best, kept = polished, sizes > threshold
            break
    needed = np.zeros_like(kept)
    for _ in range(_PRUNINGS):
        sizes = np.where(kept & ~needed, np.abs(best.weights), np.inf)
        # Elements that symmetry ties together have equal weights, and go together.
        weakest = np.isclose(sizes, sizes.min(), rtol=1e-9, atol=0) & kept & ~needed
        if not weakest.any():
            break
        with run.keeping(best.weights):
            polished = _polished(judge, run, kept & ~weakest, best.weights)
        if polished is None:
            needed |= weakest
        else:
            best, kept = polished, kept & ~weakest
    note = f"Thinned to {kept.sum()} of {judge.active.sum()} elements; fewer may be possible."
    restrictions = (*best.restrictions, "this choice of active elements")
    name = f"reweighted ℓ1, {best.method}"
    return Outcome(best.weights, name, best.bound_db, False, restrictions, (*best.notes, note))


def _polished(judge: Judge, run: Run, kept: Bools, phases: Complexes) -> Outcome | None:
    if not kept.any():
        return None
    fewer = Judge(judge.problem.replace(failed=np.flatnonzero(~kept), thinning=None))
    try:
        outcome = Convex(fewer, run).solve(phases=phases * kept)
    except Unmet:
        return None
    return outcome if meets_mask(judge, outcome.weights) else None
