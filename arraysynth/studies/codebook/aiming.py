"""What cannot be steered, and the beams that are infeasible for a reason that needs no solver."""

from collections.abc import Iterator

import numpy as np

from arraysynth.core.arrays import Floats, to_db
from arraysynth.core.errors import require
from arraysynth.mask.cases import Samples
from arraysynth.mask.check import Mask
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.spec.problem import Problem, is_given_taper, label_of, objective_of, terms_of
from arraysynth.spec.quantities import (
    TOTAL,
    CvxpyFunction,
    FieldAt,
    FieldOver,
    Linear,
    Lobes,
    MeanSquare,
    NullSlope,
    Quantity,
)
from arraysynth.synthesis.preflight import with_implied_gain

LEVEL_ON_BEAM = "gain", "difference_beam", "delta_delta_beam"
"""The kinds of constraint whose `level_db` is the level of the beam itself."""


def mask_of(problem: Problem) -> Mask:
    """Return the mask that `solve` holds a beam to."""
    return Mask(problem if is_given_taper(problem) else with_implied_gain(problem))


def refuse_unsteerable(problem: Problem) -> None:
    """Refuse a problem whose beams could not be one table for one array."""
    for key in ("thinning", "placement"):
        require(
            getattr(problem, key) is None,
            f"{key} would give each beam another layout, but a table is for one array. Solve once "
            f"with {key}, make its result the array, and then remove {key}.",
        )
    require(
        problem.filters is None,
        "filters give each element many taps, but a table holds one weight for each. Remove "
        "filters, or use sweep over steer.",
    )
    require(
        is_given_taper(problem) or _follows_beam(with_implied_gain(problem)),
        "every gain and floor is fixed in direction, so no beam would point where it is steered. "
        "Give gain no direction, or use a mesa or a region with follow_beam.",
    )
    if problem.scan is None:
        return
    for term in terms_of(problem, Quantity):
        quantity = term.quantity
        if isinstance(quantity, Linear | Lobes | CvxpyFunction):
            assert term.owner is not None
            require(
                problem.constraints[term.owner].kind in LEVEL_ON_BEAM and _moves(quantity),
                f"{label_of(problem, term.owner)} holds only at the problem's own steer, so it "
                "cannot hold for one taper that is steered over scan. Remove it, or remove scan "
                "to design each beam on its own.",
            )


def _follows_beam(problem: Problem) -> bool:
    terms, objective = terms_of(problem, Quantity), objective_of(problem)
    wanted = [term.quantity for term in terms if term.key != "max_db"]
    wanted += filter(None, [objective.raises])
    if isinstance(objective.lowers, MeanSquare):
        wanted += filter(None, [objective.lowers.target])
    return any(map(_moves, wanted)) or isinstance(objective.lowers, CvxpyFunction)


def _moves(quantity: Quantity) -> bool:
    if isinstance(quantity, FieldAt):
        return any(place is None for place in quantity.directions)
    if isinstance(quantity, FieldOver):
        return not (quantity.region.is_fixed and quantity.level.is_fixed)
    return isinstance(quantity, Lobes | NullSlope | CvxpyFunction)


def plain_conflict(mask: Mask) -> str | None:
    """Return why no weights meet the mask, if a fixed ceiling lies below what the beam needs.

    One direction at which the field must be both above and below a level is a proof.
    """
    problem = mask.problem
    for ceiling in mask.regions:
        if ceiling.is_floor or not ceiling.region.is_fixed or problem.scan is not None:
            continue
        for needing, samples, needed_db in _needs(mask, ceiling):
            inside = ceiling.contains(samples)
            over_db = (needed_db[inside] - to_db(ceiling.level(samples[inside]))).max(initial=0)
            # Each of the two may use the tolerance.
            if over_db > 2 * problem.tolerance_db:
                return (
                    f"{needing} conflicts with {label_of(problem, ceiling.owner)}: the beam "
                    f"points into that region and needs {over_db:.2f} dB more than it allows"
                )
    return None


def _needs(mask: Mask, ceiling: RegionLimit) -> Iterator[tuple[str, Samples, Floats]]:
    """Yield what holds the field up in a ceiling's channel and on its scale, where and how high."""
    problem, cases = mask.problem, mask.model.cases
    on_beam = cases.nominal(mask.model.beam[None])
    has_design_frequency = not cases.has_band or cases.lower[0] <= 1 <= cases.upper[0]
    for term in terms_of(problem, FieldAt):
        at = term.quantity
        is_gain = term.key == "level_db" and at.directions == (None,) and at.coefficients == (1,)
        is_bound = ceiling.channel in (at.channel, TOTAL) and at.channel.port == "sum"
        if is_gain and is_bound and has_design_frequency:
            if ceiling.reference is None:
                yield label_of(problem, term.owner), on_beam, np.full(1, term.level_db)
            elif ceiling.reference.name == "beam" and ceiling.channel == TOTAL:
                yield label_of(problem, term.owner), on_beam, np.zeros(1)
    for floor in mask.regions:
        is_alike = floor.channel == ceiling.channel and floor.reference is ceiling.reference
        if floor.is_floor and is_alike and not floor.region.is_fixed:
            samples = Samples.joined([floor.samples(1, 2), ceiling.samples(1, 2)])
            samples = samples[floor.contains(samples)]
            yield label_of(problem, floor.owner), samples, to_db(floor.level(samples))
