"""The beams of a problem with `scan`: one taper, steered to each of them."""

import dataclasses
from typing import Any

from arraysynth.core.arrays import Complexes
from arraysynth.core.kinds import rebuilt
from arraysynth.geometry.directions import Direction
from arraysynth.mask.check import Mask
from arraysynth.spec.problem import Problem, is_given_taper
from arraysynth.studies.codebook.aiming import LEVEL_ON_BEAM
from arraysynth.studies.table import SweepPoint
from arraysynth.synthesis.context import Outcome
from arraysynth.synthesis.hardware.quantise import quantise
from arraysynth.synthesis.solve import new_context
from arraysynth.synthesis.verdict import checked_design


def posed_for(problem: Problem, steer: Direction, taper: Complexes) -> Problem:
    """Return what a problem with `scan` asks of its unsteered taper at one steering direction.

    Its gain holds only at its own `steer`. Elsewhere the gain is whatever scan loss leaves.
    """
    posed = problem.replace(steer=steer, scan=None)
    constraints = list(posed.constraints)
    for limit in Mask(posed).pinned:
        if limit.owner is not None and constraints[limit.owner].kind in LEVEL_ON_BEAM:
            reached_db = round(limit.level_db + limit.excess(taper).over_db, 6)
            constraints[limit.owner] = rebuilt(constraints[limit.owner], level_db=reached_db)
    return posed.replace(constraints=constraints)


def steered_point(options: dict[str, Any], taper: Complexes, problem: Problem) -> SweepPoint:
    """Return the taper, quantised for any hardware and checked, as the beam that is posed."""
    mask, context = Mask(problem), new_context(options)
    outcome = Outcome(taper, "the scan sector's taper, steered")
    if problem.hardware is not None:
        outcome = quantise(mask, context, outcome, None)
    design = checked_design(mask, outcome, is_given=is_given_taper(problem))
    design = dataclasses.replace(design, statistics={"seconds": context.elapsed})
    return SweepPoint({}, design.status, design)
