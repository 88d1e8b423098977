"""Why a mask cannot be met, and what would mend it."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from arraysynth.analysis.check import Judge, Place, place_of
from arraysynth.core.arrays import Complexes, read_only
from arraysynth.core.errors import ArraySynthError, InputError
from arraysynth.core.kinds import arguments_of, rebuilt
from arraysynth.core.text import printable
from arraysynth.spec.constraints import Constraint, Gain, OddBeam
from arraysynth.spec.problem import Problem, label_of
from arraysynth.spec.shapes import measure_of
from arraysynth.synthesis.convex import Convex, Unmet
from arraysynth.synthesis.run import OutOfTime, Run

# A constraint with less than this share of the dual's weight is not part of the conflict.
_LEAST_SHARE = 1e-3
_HOPELESS_DB = 100.0
# Single remedies take a dozen more solves, which is too long to wait for a large problem.
_MOST_EASED = 4
_MOST_UNKNOWNS = 1200


@dataclass(frozen=True)
class Culprit:
    """A constraint that takes part in a conflict.

    Attributes:
        index: Its place among the problem's constraints, from 0.
        label: Its number from 1, with its name or kind.
        limit: The key of the limit that binds: "min_db", "max_db" or "level_db", or "function"
            for the user's own CVXPY constraints.
        where: Where it binds hardest, for a constraint on the pattern.
        easing_db: How far easing this limit alone makes the mask feasible, if that can.
        start: The `start`, in degrees, to which widening the transition makes it feasible.
        removable: Whether it is the user's own, and removing it alone makes the mask feasible.
    """

    index: int
    label: str
    limit: str
    where: Place | None
    easing_db: float | None = None
    start: float | None = None
    removable: bool = False

    def __str__(self) -> str:
        return printable(repr(self))


@dataclass(frozen=True, eq=False)
class Conflict:
    """The proof that a mask is infeasible, in terms that can be acted on.

    Attributes:
        problem: The problem that was posed.
        culprits: The constraints that conflict.
        easing_db: Raising every ceiling and cap by this much makes the mask feasible. So does
            lowering every floor and gain. None if no easing does, or if CVXPY constraints, which
            stay as they are, defeat one of the two.
        restrictions: What the proof assumes.
        weights: Shape (n,), as applied: those that meet the floors and least exceed the ceilings.
            They are zero if no easing helps.
    """

    problem: Problem
    culprits: tuple[Culprit, ...]
    easing_db: float | None
    restrictions: tuple[str, ...]
    weights: Complexes

    def __str__(self) -> str:
        lines = ["The mask is infeasible. These conflict:"]
        for item in self.culprits:
            lines.append(
                f"  {item.label}: {item.limit}" + (f" at {item.where}" if item.where else "")
            )
        lines += [f"This holds under {restriction}." for restriction in self.restrictions]
        if self.remedies:
            lines += ["Any one of these mends it:"]
            lines += [f"  {remedy}" for remedy in self.remedies]
        else:
            lines += ["No easing mends it. Move or remove one of them."]
        return printable("\n".join(lines))

    @property
    def remedies(self) -> tuple[str, ...]:
        """Changes of which any one makes the mask feasible, in words."""
        found = []
        if self.easing_db is not None:
            found.append(f"ease every ceiling, or every floor and gain, by {self.easing_db:.2f} dB")
        for item in self.culprits:
            if item.easing_db is not None:
                verb = "raise" if item.limit == "max_db" else "lower"
                found.append(f"{verb} {item.limit} of {item.label} by {item.easing_db:.2f} dB")
            if item.start is not None:
                found.append(f"widen the transition: start {item.label} at {item.start:g}°")
            if item.removable:
                found.append(f"remove {item.label}")
        return tuple(map(printable, found))


class InfeasibleError(ArraySynthError):
    """No weights meet the mask. `conflict` says which constraints clash and what mends it."""

    def __init__(self, conflict: Conflict) -> None:
        super().__init__(conflict)
        self.conflict = conflict


def explain(unmet: Unmet, *, remedies: bool = True) -> Conflict:
    """Read the conflict from the easing problem's duals, then look for single remedies."""
    method, easing = unmet.method, unmet.easing
    judge, problem = method.judge, method.judge.problem
    if easing.is_infeasible:
        return Conflict(problem, (), None, method.restrictions(easing), read_only(easing.weights))
    zones = method.refiner.sampler.zones
    total = sum(part.sum() for part in easing.pressures) + sum(p for _, p in easing.cap_pressures)
    pressed = [
        (
            number,
            place_of(problem, method.refiner.working.batches[number].samples, int(part.argmax())),
        )
        for number, part in enumerate(easing.pressures)
        if zones[number].owner is not None and part.sum() > _LEAST_SHARE * total
    ]
    is_hopeless = easing.cost_db > _HOPELESS_DB
    restrictions = method.restrictions(easing)
    culprits = []
    for rank, (number, where) in enumerate(pressed):
        zone = zones[number]
        assert zone.owner is not None
        alone = start = None
        if remedies and rank < _MOST_EASED and method.refiner.sampler.size <= _MOST_UNKNOWNS:
            with suppress(OutOfTime):
                method.run.stage = f"infeasible: easing {label_of(problem, zone.owner)}"
                attempt = method.easing(number)
                if attempt.solved and attempt.cost_db < _HOPELESS_DB:
                    alone = _rounded_up(attempt.cost_db)
                if not zone.limit.is_floor:
                    start = _least_start(problem, zone.owner, method.run)
        limit = "min_db" if zone.limit.is_floor else "max_db"
        culprits.append(
            Culprit(zone.owner, label_of(problem, zone.owner), limit, where, alone, start)
        )
    for index in sorted(
        {index for index, part in easing.cap_pressures if part > _LEAST_SHARE * total}
    ):
        culprits.append(Culprit(index, label_of(problem, index), "max_db", None))
    floors_explain = not is_hopeless and _floor_share(unmet) > 1 - _LEAST_SHARE
    for index, item in enumerate(problem.constraints):
        if isinstance(item, Gain | OddBeam) and not floors_explain:
            where = place_of(problem, judge.gain_samples(item)) if isinstance(item, Gain) else None  # type: ignore[assignment]
            culprits.append(Culprit(index, label_of(problem, index), "level_db", where))
    lift = 0.0 if is_hopeless else 10 ** (easing.cost_db / 20)
    return Conflict(
        problem,
        tuple(sorted(culprits, key=lambda item: item.index)),
        None if is_hopeless else _rounded_up(easing.cost_db),
        restrictions,
        read_only(easing.weights * lift * judge.steering),
    )


def _floor_share(unmet: Unmet) -> float:
    """Return the floors' part of the easing's dual, which sums to 1 with the gains' part."""
    zones = unmet.method.refiner.sampler.zones
    parts = zip(zones, unmet.easing.pressures, strict=True)
    return float(sum(part.sum() for zone, part in parts if zone.limit.is_floor))


def _rounded_up(easing_db: float) -> float:
    # Refinement leaves each side up to 0.01 dB short, and the remedy must be enough.
    return math.ceil(100 * easing_db + 2) / 100


def _start_of(constraint: Constraint) -> float | None:
    arguments = arguments_of(constraint)
    if "region" in arguments and arguments["region"].kind == "ring":
        arguments = arguments_of(arguments["region"])
    start: float | None = arguments.get("start")
    return start


def started_at(constraint: Constraint, start: float) -> Constraint:
    """Return a constraint on a ring, with the ring starting at another angle."""
    region = arguments_of(constraint).get("region")
    if region is None:
        return rebuilt(constraint, start=start)
    return rebuilt(constraint, region=rebuilt(region, start=start))


def _least_start(problem: Problem, index: int, run: Run) -> float | None:
    """Return about the least `start` of a ring's ceiling at which the mask is feasible."""
    first = _start_of(problem.constraints[index])
    if first is None:
        return None

    def easing_db(start: float) -> float:
        constraints = list(problem.constraints)
        try:
            constraints[index] = started_at(constraints[index], start)
            method = Convex(Judge(problem.replace(constraints=constraints)), run)
        except InputError:
            return np.nan
        attempt = method.easing(within_db=0.02)
        # The loose refinement flatters the mask a little, and the answer must be on the safe side.
        return min(attempt.cost_db, _HOPELESS_DB) + 0.05 if attempt.solved else np.nan

    lobe = float(np.degrees(1 / max(problem.array.diameter, 1)))
    low, low_db, high = first, None, first
    widest = 89.0 if measure_of(problem.constraints[index].limits[0].region) == "sine" else 179.0
    for widening in lobe * 2.0 ** np.arange(-1, 10):
        high = min(first + widening, widest)
        high_db = easing_db(high)
        if not high_db > 0 or high == widest:
            break
        low, low_db = high, high_db
    if not high_db <= 0:
        return None
    for _ in range(6):
        if high - low < 0.02 * (high - first) or high_db > -0.05:
            break
        share = 0.5 if low_db is None or high_db < -5.9 else low_db / (low_db - high_db)
        middle = low + (high - low) * float(np.clip(share + 0.02, 0.1, 0.9))
        middle_db = easing_db(middle)
        if middle_db <= 0:
            high, high_db = middle, middle_db
        else:
            low, low_db = middle, middle_db if middle_db > 0 else None
    return math.ceil(100 * high) / 100
