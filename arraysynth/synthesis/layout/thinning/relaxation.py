"""A bound on every choice of so many elements, from a convex problem that holds them all.

In the relaxation every element may be on. If the weights are equal and a gain fixes their size a,
each weight lies between 0 and a, so that an element may be partly on. Floors are left out, and
further gains become ceilings, since neither is convex unless the pattern's phase is fixed. Relative
levels that are not convex are left out too.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from arraysynth.core.arrays import Complexes, to_db
from arraysynth.core.errors import InputError, SolverError
from arraysynth.core.kinds import changed
from arraysynth.core.limits import LEVEL_DB
from arraysynth.mask.check import Mask
from arraysynth.mask.references import reference_of
from arraysynth.spec.constraints import amplitude_range
from arraysynth.spec.layout import has_equal_weights
from arraysynth.spec.objectives import max_weight
from arraysynth.spec.problem import objective_of
from arraysynth.spec.quantities import FieldOver, Quantity, Width
from arraysynth.spec.terms import Constraint
from arraysynth.synthesis.context import Outcome, SolveContext
from arraysynth.synthesis.convex.attempt import Attempt
from arraysynth.synthesis.convex.beamwidth import narrowest_beam
from arraysynth.synthesis.convex.recovery import Infeasible, solve_with_recovery
from arraysynth.synthesis.convex.restrictions import phase_restriction, restrictions_of
from arraysynth.synthesis.convex.solver import ConvexSolver
from arraysynth.synthesis.phase.bound import loss_bound_db

# Samples only relax a mask, so the bound holds though the refinement stops this short.
_WITHIN_DB = 0.02


@dataclass(frozen=True)
class Bound:
    """What the relaxation shows.

    Attributes:
        easing_db: If it is infeasible, the least by which its ceilings would have to rise.
    """

    bound_db: float | None = None
    restrictions: tuple[str, ...] = ()
    easing_db: float | None = None


def shared_weight(mask: Mask, count: int) -> float | None:
    """Return the size of `count` equal weights, if the one gain fixes it whichever they are."""
    if not has_equal_weights(mask.problem) or not mask.equalities:
        return None
    limit = mask.equalities[0]
    rows = (limit.response.rows * mask.model.equal_weights)[:, mask.model.active]
    is_even = np.abs(rows - rows[:, :1]).max() <= 1e-12 * np.abs(rows).max()
    return limit.level / (count * float(np.linalg.norm(rows[:, 0]))) if is_even else None


def has_fixed_cost(mask: Mask) -> bool:
    """Return whether all layouts of one count have the same objective."""
    return bool(mask.goal.norm and not mask.goal.raised and shared_weight(mask, 1))


def thinning_bound(mask: Mask, context: SolveContext, count: int, *, meets: bool) -> Bound:
    """Return a bound for any `count` elements. `meets` says that some do meet the mask."""
    by_norm = _norm_bound_db(mask, count)
    if meets and has_fixed_cost(mask):
        return Bound(by_norm)
    context.stage = "the bound of the convex relaxation"
    found = Bound()
    with suppress(InputError, SolverError):
        found = _solved(_relaxed(mask, shared_weight(mask, count)), context)
    if by_norm is None or found.easing_db is not None or by_norm < (found.bound_db or -np.inf):
        return found
    return Bound(by_norm)


def _norm_bound_db(mask: Mask, count: int) -> float | None:
    """Return a bound on a norm: the strongest `count` elements must reach each gain alone."""
    if mask.goal.norm is None or mask.goal.raised is not None:
        return None
    bounds_db = [loss_bound_db(mask)]
    for limit in mask.equalities:
        strongest = np.sort(np.linalg.norm(limit.response.rows, axis=0))[-count:]
        reach = np.linalg.norm(strongest, 2 if mask.goal.norm == "energy" else 1)
        bounds_db.append(limit.level_db - float(to_db(reach)))
    return max((item for item in bounds_db if item is not None), default=None)


def _relaxed(mask: Mask, size: float | None) -> Mask | None:
    """Return the tightest of the relaxations that needs no assumption about phase, if any does."""
    if mask.lobes is not None or not _has_linear_level(mask, objective_of(mask.problem).lowers):
        return None
    problem = mask.problem.replace(thinning=None, taper=None, hardware=None)
    one_gain = _convex_part(mask, 1)
    choices = [(one_gain, "complex"), (_convex_part(mask, 0), "complex")]
    if size is not None:
        # With its phase fixed, a weight under so wide a range is only kept from being negative.
        between = [max_weight(float(to_db(size))), amplitude_range(LEVEL_DB)]
        choices.insert(0, ([*one_gain, *between], "real"))
    elif problem.weights == "real":
        choices.insert(0, (one_gain, "real"))
    for constraints, weights in choices:
        relaxed = Mask(problem.replace(constraints=constraints, weights=weights))
        if not (relaxed.equalities or relaxed.goal.raised or relaxed.goal.target or relaxed.own):
            return None
        if phase_restriction(relaxed) is None or relaxed.has_cvxpy_terms:
            return relaxed
    return None


def _convex_part(mask: Mask, equalities: int) -> list[Constraint]:
    """Return the convex terms, with all but the first few equalities as ceilings."""
    kept = []
    for item in mask.problem.constraints:
        terms = []
        for term in item.terms:
            equalities -= term.key == "level_db"
            if term.key == "level_db" and equalities < 0:
                terms.append(replace(term, key="max_db"))
            elif term.key != "min_db" and _has_linear_level(mask, term.quantity):
                terms.append(term)
        kept += [changed(item, terms=tuple(terms))] if terms else []
    return kept


def _has_linear_level(mask: Mask, quantity: Quantity | None) -> bool:
    """Return whether a quantity is absolute, or relative to a beam that has one phase to fix."""
    if isinstance(quantity, FieldOver | Width) and quantity.relative_to == "beam":
        return reference_of(mask.model, "beam").is_rigid
    return quantity is None or not quantity.is_relative


def _solved(relaxed: Mask | None, context: SolveContext) -> Bound:
    if relaxed is None:
        return Bound()
    try:
        if relaxed.goal.width is None:
            outcome = _optimum(relaxed, context, None)
        else:
            outcome = narrowest_beam(relaxed, context, _optimum)
    except Infeasible as proof:
        easing_db = proof.easing.bound_db if proof.easing.solved and not relaxed.relative else None
        # A design may use the tolerance on its gain, and again on its ceilings.
        if easing_db is None or easing_db <= 2 * relaxed.problem.tolerance_db:
            return Bound()
        return Bound(None, _assumed(proof.solver, proof.easing), easing_db)
    return Bound() if outcome.bound_db is None else Bound(outcome.bound_db, outcome.restrictions)


def _optimum(relaxed: Mask, context: SolveContext, _: Complexes | None) -> Outcome:
    solver = ConvexSolver(relaxed, context)
    if relaxed.ratios:
        solver.vary(phases=relaxed.model.equal_weights)
    attempt = solver.solve(within_db=_WITHIN_DB)
    if not attempt.solved:
        attempt = solve_with_recovery(solver)
    bound_db = attempt.bound_db if attempt.solved else None
    return Outcome(attempt.weights, "relaxation", bound_db, False, _assumed(solver, attempt))


def _assumed(solver: ConvexSolver, attempt: Attempt) -> tuple[str, ...]:
    """Return an attempt's restrictions, without a limit on energy that the caps imply anyway."""
    root_count_db = float(to_db(solver.mask.model.active.sum())) / 2
    caps_db = (cap.level_db + root_count_db * (cap.norm == "peak") for cap in solver.mask.norms)
    if attempt.energy_db is not None and min(caps_db, default=np.inf) <= attempt.energy_db:
        attempt = replace(attempt, energy_db=None)
    return restrictions_of(solver, attempt)
