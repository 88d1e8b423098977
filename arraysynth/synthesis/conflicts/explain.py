"""From a proof that a mask cannot be met to the error that says why, and what to change."""

from collections.abc import Iterator
from contextlib import contextmanager

from arraysynth.result.conflict import InfeasibleError
from arraysynth.spec.problem import Problem
from arraysynth.synthesis.conflicts.culprits import conflict_of
from arraysynth.synthesis.conflicts.trials import with_lobes_tried, with_own_constraints
from arraysynth.synthesis.convex.recovery import Infeasible
from arraysynth.synthesis.preflight import with_implied_explained

# Single remedies take a dozen more solves, which is too long to wait for a large problem.
_MOST_UNKNOWNS = 1200


@contextmanager
def conflicts_explained(given: Problem, *, remedies: bool) -> Iterator[None]:
    """Turn an `Infeasible` inside into an `InfeasibleError`. `remedies` take further solves."""
    try:
        yield
    except Infeasible as proof:
        mask, context = proof.solver.mask, proof.solver.context
        remedies = remedies and proof.solver.refinement.sampler.size <= _MOST_UNKNOWNS
        with context.falling_back_on(proof.easing.weights):
            conflict = conflict_of(proof, remedies=remedies)
            if remedies and mask.lobes is not None and not mask.is_relative:
                conflict = with_lobes_tried(conflict, context)
            conflict = with_own_constraints(conflict, context)
        raise InfeasibleError(with_implied_explained(conflict, given)) from None
