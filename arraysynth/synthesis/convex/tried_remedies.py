"""Tries the remedies for a difference beam's conflict, by solving the problems that they give.

The lobes are moved to their peaks by a local method. An easing may therefore find a place for them
that a solve of the eased problem would not.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from arraysynth.core.errors import SolverError
from arraysynth.mask.check import Mask
from arraysynth.result.conflict import Conflict, Culprit
from arraysynth.spec.terms import Constraint
from arraysynth.synthesis.context import OutOfTime
from arraysynth.synthesis.convex.attempt import HOPELESS_DB
from arraysynth.synthesis.convex.conflict import MOST_UNKNOWNS, started_at
from arraysynth.synthesis.convex.recovery import Infeasible, solve_with_recovery
from arraysynth.synthesis.convex.solver import ConvexSolver

_RAISES = 3


def with_tried_remedies(conflict: Conflict, solver: ConvexSolver) -> Conflict:
    """Return the conflict without single remedies that fail, and with an easing that is enough."""
    posed, problem = conflict.problem.constraints, conflict.problem
    if solver.refinement.sampler.size > MOST_UNKNOWNS or solver.mask.is_relative:
        return conflict

    def shortfall_db(constraints: Sequence[Constraint]) -> float:
        mask = Mask(problem.replace(constraints=constraints))
        try:
            solve_with_recovery(ConvexSolver(mask, solver.context))
        except Infeasible as proof:
            return proof.easing.cost_db
        except SolverError:
            return math.inf
        return 0.0

    def tried(culprit: Culprit) -> Culprit:
        index = culprit.index
        before, own, after = posed[:index], posed[index], posed[index + 1 :]
        if culprit.easing_db and shortfall_db(
            [*before, own.eased(culprit.easing_db, [culprit.limit]), *after]
        ):
            culprit = replace(culprit, easing_db=None)
        if culprit.start and shortfall_db([*before, started_at(own, culprit.start), *after]):
            culprit = replace(culprit, start=None)
        return culprit

    with suppress(OutOfTime):
        conflict = replace(conflict, culprits=tuple(map(tried, conflict.culprits)))
        for _ in range(_RAISES):
            easing_db = conflict.easing_db
            if easing_db is None:
                break
            more_db = shortfall_db([item.eased(easing_db, ["max_db"]) for item in posed])
            if not 0 < more_db < HOPELESS_DB:
                break
            conflict = replace(conflict, easing_db=math.ceil(100 * (easing_db + more_db) + 2) / 100)
    return conflict
