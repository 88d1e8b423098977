"""What is checked before a solve, and how its outcome becomes a `Design`."""

import numpy as np

from arraysynth.analysis.check import Judge, place_of, worst_violation_db
from arraysynth.analysis.cvxpy_check import rules_out_zero
from arraysynth.analysis.odd import odd_beam_of
from arraysynth.analysis.omissions import shrunken_region_notes, uncovered_lobe_note
from arraysynth.core import limits
from arraysynth.core.arrays import Complexes, to_db
from arraysynth.core.errors import InputError, located, require, warn
from arraysynth.spec.constraints import Gain, OddBeam, gain
from arraysynth.spec.objectives import Directivity, MeanSquare
from arraysynth.spec.problem import Problem, label_of, port_sides
from arraysynth.synthesis.design import Design, Status
from arraysynth.synthesis.reduction import reduce
from arraysynth.synthesis.refine import OPTIMAL_WITHIN_DB
from arraysynth.synthesis.run import Outcome
from arraysynth.synthesis.sampling import check_unknowns
from arraysynth.synthesis.superdirective import superdirective_excess


def anchored(problem: Problem) -> Problem:
    """Return the problem with a 0 dB gain added, if nothing else rules out all-zero weights."""
    goal = problem.objective
    is_anchored = (
        any(isinstance(item, Gain | OddBeam) for item in problem.constraints)
        or any(limit.is_floor for item in problem.constraints for limit in item.limits)
        or (isinstance(goal, MeanSquare) and goal.targets[0][1] is not None)
        or rules_out_zero(problem)
    )
    if is_anchored:
        return problem
    return problem.replace(constraints=[*problem.constraints, gain(name="implied gain")])


def refuse_hopeless(judge: Judge) -> None:
    """Refuse, before any long work, a problem that is too large or that contradicts itself."""
    problem, count = judge.problem, int(judge.active.sum())
    refuse_one_sided_ports(judge)
    if problem.weights == "phase_only":
        limits.check_limit("phase-only elements", count, limits.PHASE_ONLY_ELEMENTS, "Use a chirp.")
    elif problem.taper is not None and 2 * count > limits.UNKNOWNS:
        check_unknowns(reduce(judge))
    for index, item in enumerate(problem.constraints):
        if isinstance(item, Gain):
            with located(label_of(problem, index)):
                where = judge.gain_samples(item).points
                require(
                    np.abs(judge.antenna.responses(where, item.channel.polarization)).max() > 1e-14,
                    "the elements radiate nothing in its direction. Move it or change the element.",
                )
    require(
        not (isinstance(problem.objective, Directivity) and odd_beam_of(problem)),
        "objective: directivity is taken on the beam, where a difference beam has its null. "
        "Use sensitivity instead.",
    )
    _refuse_overlaps(judge)


def refuse_one_sided_ports(judge: Judge) -> None:
    """Refuse a difference port with no two halves, whose limits would hold for any weights."""
    for zone in judge.bounding_zones:
        port = zone.limit.channel.port
        sides = (
            np.array([-1, 1]) if port == "sum" else port_sides(judge.problem, port)[judge.active]
        )
        require(
            sides.min() < 0 < sides.max(),
            f"{'objective' if zone.owner is None else label_of(judge.problem, zone.owner)}: "
            f"port = {port!r} negates one half of the array, but the live elements do not lie on "
            f"both sides of its middle in {port[-1]}. Choose another port.",
        )


def _refuse_overlaps(judge: Judge) -> None:
    """Refuse a floor that lies above a ceiling over part of their regions."""
    problem = judge.problem
    for floor in (zone for zone in judge.zones if zone.limit.is_floor):
        samples = floor.samples(1, 2)
        frame = floor.frame(samples.beam)
        for ceiling in judge.zones:
            if ceiling.limit.is_floor or ceiling.limit.channel != floor.limit.channel:
                continue
            low, high = to_db(floor.level(samples)), to_db(ceiling.level(samples))
            # Regions that only touch leave no transition, which the solver explains better.
            depths = [zone.limit.region.depth(samples.points, frame) for zone in (floor, ceiling)]
            is_shared = (np.minimum(*depths) > 1e-6) | (floor.owner == ceiling.owner)
            excess = np.where(is_shared, low - high, -np.inf)
            worst = int(excess.argmax())
            if excess[worst] > problem.tolerance_db:
                raise InputError(
                    f"{label_of(problem, floor.owner or 0)}: min_db = {low[worst]:z.4g} is above "
                    f"max_db = {high[worst]:z.4g} of {label_of(problem, ceiling.owner or 0)} where "
                    f"they overlap, as at {place_of(problem, samples, worst)}. Lower the one, "
                    "raise the other, or move their regions apart."
                )


def judged(judge: Judge, outcome: Outcome, *, is_given: bool = False) -> Design:
    """Check an outcome over every region whole, and give it the status that it earns."""
    problem, weights = judge.problem, outcome.weights
    refuse_one_sided_ports(judge)
    margins = judge.margins(weights)
    objective_db = judge.objective_db(weights)
    holds = worst_violation_db(margins) <= problem.tolerance_db
    sign = -1 if problem.objective is not None and problem.objective.maximizes else 1
    bound_db = outcome.bound_db
    if bound_db is not None and abs(bound_db) >= 200:
        bound_db = None
    if bound_db is not None and holds:
        # Weights that use the tolerance can edge past the bound of the exact mask.
        bound_db = sign * min(sign * bound_db, sign * objective_db)
    status: Status = "evaluated" if is_given else "feasible"
    if not holds:
        status = "missed"
    elif outcome.is_global and bound_db is not None:
        status = "optimal" if abs(objective_db - bound_db) <= OPTIMAL_WITHIN_DB else status
    omissions = (*shrunken_region_notes(judge), *uncovered_lobe_note(judge, weights))
    return Design(
        problem=problem,
        weights=weights * judge.steering,
        status=status,
        objective_db=objective_db,
        bound_db=bound_db,
        margins=margins,
        restrictions=outcome.restrictions,
        method=outcome.method,
        notes=(
            *omissions,
            *outcome.notes,
            *(() if is_given else _superdirectivity(judge, weights)),
        ),
        codes=outcome.codes,
    )


def _superdirectivity(judge: Judge, weights: Complexes) -> tuple[str, ...]:
    excess = superdirective_excess(judge, weights)
    if excess is None:
        return ()
    warn(str(excess))
    return (str(excess),)
