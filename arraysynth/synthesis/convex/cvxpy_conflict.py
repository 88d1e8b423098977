"""The conflict of a mask that holds the user's own CVXPY constraints.

Those have no level to ease and do not scale with the weights, so the duals of the easing problem
neither name them nor prove its remedies. Here constraints are left out in turn to find those that
conflict, and every remedy is solved before it is offered.
"""

import dataclasses
from collections.abc import Sequence
from contextlib import suppress

from arraysynth.core.errors import InputError, SolverError
from arraysynth.mask.check import Mask
from arraysynth.result.conflict import Conflict, Culprit
from arraysynth.spec.problem import label_of
from arraysynth.spec.terms import Constraint
from arraysynth.synthesis.context import OutOfTime, SolveContext
from arraysynth.synthesis.convex.conflict import started_at
from arraysynth.synthesis.convex.recovery import Infeasible, solve_with_recovery
from arraysynth.synthesis.convex.solver import ConvexSolver
from arraysynth.synthesis.preflight import with_implied_gain


def with_own_constraints(conflict: Conflict, context: SolveContext) -> Conflict:
    """Return the conflict with the user's constraints named, and only remedies that work."""
    constraints = conflict.problem.constraints
    keys = [[term.key for term in item.terms] for item in constraints]
    own = [index for index in range(len(constraints)) if "function" in keys[index]]
    if not own:
        return conflict
    trials = _Trials(conflict, context)
    built_in = [index for index in range(len(constraints)) if index not in own]
    # The user's constraints are left out last, so that they are named if they can be to blame.
    blamed = trials.irreducible([*built_in, *own])
    if blamed & set(own) and trials.is_feasible([constraints[i] for i in built_in]) is False:
        blamed |= trials.irreducible(built_in)
    known = {item.index for item in conflict.culprits}
    limits = {index: "function" if index in own else keys[index][0] for index in blamed - known}
    added = [
        Culprit(index, label_of(conflict.problem, index), limit, None)
        for index, limit in limits.items()
    ]
    easing_db = conflict.easing_db
    lowering_works, raising_works = (
        easing_db is not None
        and trials.is_feasible([item.eased(easing_db, eased) for item in constraints])
        for eased in (("min_db", "level_db"), ("max_db",))
    )
    # Where only lowering works, it is offered for each gain or floor that is enough alone.
    lowering_db = easing_db if lowering_works and not raising_works else None
    tried = [trials.verified(item, lowering_db) for item in (*conflict.culprits, *added)]
    culprits = [item for item in tried if item.index in blamed or item.easing_db or item.start]
    return dataclasses.replace(
        conflict,
        culprits=tuple(sorted(culprits, key=lambda item: item.index)),
        easing_db=easing_db if lowering_works and raising_works else None,
    )


class _Trials:
    """Solves the conflict's problem with other constraints."""

    def __init__(self, conflict: Conflict, context: SolveContext) -> None:
        self._context = dataclasses.replace(context, backend="cvxpy", progress=False)
        self._problem = conflict.problem.replace(objective=None, hardware=None, thinning=None)
        self._constraints = conflict.problem.constraints

    def is_feasible(self, constraints: Sequence[Constraint]) -> bool | None:
        """Return whether weights meet these constraints, or None if that was not found out."""
        with suppress(OutOfTime, InputError, SolverError):
            mask = Mask(self._problem.replace(constraints=constraints))
            try:
                weights = solve_with_recovery(ConvexSolver(mask, self._context)).weights
            except Infeasible:
                return False
            return mask.is_met_by(weights) or None
        return None

    def irreducible(self, indices: list[int]) -> set[int]:
        """Return constraints that conflict among these, leaving out in order all that can go."""
        kept = set(indices)
        for index in indices:
            rest = [self._constraints[other] for other in sorted(kept - {index})]
            if rest and self.is_feasible(rest) is False:
                kept.remove(index)
        return kept

    def verified(self, culprit: Culprit, lowering_db: float | None) -> Culprit:
        """Return the culprit with those of its remedies that make the whole mask feasible."""
        item, index = self._constraints[culprit.index], culprit.index

        def is_feasible_with(*changed: Constraint) -> bool:
            before, after = self._constraints[:index], self._constraints[index + 1 :]
            # If a removed constraint was all that ruled out zero weights, a solve adds a gain.
            posed = with_implied_gain(
                self._problem.replace(constraints=[*before, *changed, *after])
            )
            return bool(self.is_feasible(posed.constraints))

        if culprit.limit == "function":
            return dataclasses.replace(culprit, removable=is_feasible_with())
        easing_db = culprit.easing_db or (None if culprit.limit == "max_db" else lowering_db)
        if easing_db is not None and not is_feasible_with(item.eased(easing_db, [culprit.limit])):
            easing_db = None
        start = culprit.start
        if start is not None and not is_feasible_with(started_at(item, start)):
            start = None
        return dataclasses.replace(culprit, easing_db=easing_db, start=start)
