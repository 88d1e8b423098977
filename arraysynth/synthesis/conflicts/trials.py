"""Tries a conflict's remedies by solving the problems that they give, where no dual proves them.

The lobes of a difference beam are moved to their peaks by a local method, so an easing may find a
place for them that a solve of the eased problem would not. The user's own CVXPY constraints have no
level to ease and do not scale with the weights, so the duals do not even name them. They are found
by leaving out constraints in turn.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from arraysynth.core.errors import InputError, SolverError
from arraysynth.mask.check import Mask
from arraysynth.result.conflict import Conflict, Culprit
from arraysynth.spec.problem import Problem, label_of
from arraysynth.spec.terms import Constraint
from arraysynth.synthesis.conflicts.culprits import started_at
from arraysynth.synthesis.context import OutOfTime, SolveContext
from arraysynth.synthesis.convex.attempt import HOPELESS_DB
from arraysynth.synthesis.convex.recovery import Infeasible, solve_with_recovery
from arraysynth.synthesis.convex.solver import ConvexSolver
from arraysynth.synthesis.preflight import with_implied_gain

_RAISES = 3


def with_lobes_tried(conflict: Conflict, context: SolveContext) -> Conflict:
    """Return the conflict without single remedies that fail, and with an easing that is enough."""
    trials, easing_db = _Trials(conflict.problem, context), conflict.easing_db
    culprits = tuple(map(trials.verified, conflict.culprits))
    for _ in range(_RAISES):
        if easing_db is None:
            break
        more_db = trials.shortfall_db(trials.eased(easing_db, "max_db"))
        if not 0 < more_db < HOPELESS_DB:
            break
        easing_db = math.ceil(100 * (easing_db + more_db) + 2) / 100
    return replace(conflict, culprits=culprits, easing_db=easing_db)


def with_own_constraints(conflict: Conflict, context: SolveContext) -> Conflict:
    """Return the conflict with the user's constraints named, and only remedies that work."""
    problem, constraints = conflict.problem, conflict.problem.constraints
    keys = [[term.key for term in item.terms] for item in constraints]
    own = [index for index in range(len(constraints)) if "function" in keys[index]]
    if not own:
        return conflict
    bare = problem.replace(objective=None, hardware=None, thinning=None)
    trials = _Trials(bare, replace(context, backend="cvxpy"))
    built_in = [index for index in range(len(constraints)) if index not in own]
    # The user's constraints are left out last, so that they are named if they can be to blame.
    blamed = trials.irreducible([*built_in, *own])
    if blamed & set(own) and trials.shortfall_db([constraints[i] for i in built_in]) > 0:
        blamed |= trials.irreducible(built_in)
    known = {item.index for item in conflict.culprits}
    limits = {index: "function" if index in own else keys[index][0] for index in blamed - known}
    added = [Culprit(index, label_of(problem, index), key, None) for index, key in limits.items()]
    easing_db = conflict.easing_db
    lowering_works, raising_works = (
        easing_db is not None and trials.shortfall_db(trials.eased(easing_db, *eased)) == 0
        for eased in (("min_db", "level_db"), ("max_db",))
    )
    # Where only lowering works, it is offered for each gain or floor that is enough alone.
    lowering_db = easing_db if lowering_works and not raising_works else None
    tried = [trials.verified(item, lowering_db) for item in (*conflict.culprits, *added)]
    culprits = [item for item in tried if item.index in blamed or item.easing_db or item.start]
    return replace(
        conflict,
        culprits=tuple(sorted(culprits, key=lambda item: item.index)),
        easing_db=easing_db if lowering_works and raising_works else None,
    )


class _Trials:
    """Solves a problem with other constraints."""

    def __init__(self, problem: Problem, context: SolveContext) -> None:
        self._problem, self._context, self._constraints = problem, context, problem.constraints

    def shortfall_db(self, constraints: Sequence[Constraint]) -> float:
        """Return 0 if weights meet these constraints, the easing if none can, and else NaN."""
        with suppress(OutOfTime, InputError, SolverError):
            mask = Mask(self._problem.replace(constraints=constraints))
            try:
                weights = solve_with_recovery(ConvexSolver(mask, self._context)).weights
            except Infeasible as proof:
                return proof.easing.cost_db if proof.easing.cost_db > 0 else math.inf
            return 0.0 if mask.is_met_by(weights) else math.nan
        return math.nan

    def eased(self, easing_db: float, *keys: str) -> list[Constraint]:
        """Return all the constraints, with the limits that have these keys eased."""
        return [item.eased(easing_db, keys) for item in self._constraints]

    def irreducible(self, indices: list[int]) -> set[int]:
        """Return constraints that conflict among these, leaving out in order all that can go."""
        kept = set(indices)
        for index in indices:
            rest = [self._constraints[other] for other in sorted(kept - {index})]
            if rest and self.shortfall_db(rest) > 0:
                kept.remove(index)
        return kept

    def verified(self, culprit: Culprit, lowering_db: float | None = None) -> Culprit:
        """Return the culprit with those of its remedies that make the whole mask feasible."""
        item, index = self._constraints[culprit.index], culprit.index

        def is_feasible_with(*changed: Constraint) -> bool:
            before, after = self._constraints[:index], self._constraints[index + 1 :]
            trial = self._problem.replace(constraints=[*before, *changed, *after])
            # If a removed constraint was all that ruled out zero weights, a solve adds a gain.
            return self.shortfall_db(with_implied_gain(trial).constraints) == 0

        if culprit.limit == "function":
            return replace(culprit, removable=is_feasible_with())
        easing_db = culprit.easing_db or (None if culprit.limit == "max_db" else lowering_db)
        if easing_db is not None and not is_feasible_with(item.eased(easing_db, [culprit.limit])):
            easing_db = None
        start = culprit.start
        if start is not None and not is_feasible_with(started_at(item, start)):
            start = None
        return replace(culprit, easing_db=easing_db, start=start)
