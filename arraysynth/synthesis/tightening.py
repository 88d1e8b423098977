"""Harder versions of a problem, whose optimum leaves room for the errors of quantisation."""

from dataclasses import dataclass

from arraysynth.analysis.check import Judge
from arraysynth.core.arrays import Complexes, Floats, from_db
from arraysynth.core.errors import InputError
from arraysynth.core.kinds import rebuilt
from arraysynth.spec.constraints import Constraint, Mask, mask
from arraysynth.spec.levels import Flat, Level
from arraysynth.spec.objectives import Beamwidth, WeightNorm
from arraysynth.spec.problem import Problem
from arraysynth.spec.region import Edge, Frame

_WIDER = 1.005
# Limits on both sides of a region close in by at most this share of the gap, each.
_MOST_OF_GAP = 0.3


@dataclass(frozen=True, eq=False, repr=False)
class _Shifted(Level):
    level: Level
    shift_db: float

    def db(self, points: Floats, frame: Frame) -> Floats:
        return self.level.db(points, frame) + self.shift_db

    def creases(self, frame: Frame) -> list[Edge]:
        return self.level.creases(frame)

    @property
    def drift(self) -> float:
        return self.level.drift


def tightened(problem: Problem, amounts_db: Floats) -> Problem | None:
    """Return the problem with each constraint tightened, or None if none of them can be.

    An amount after the last constraint's is for the level of a `beamwidth` objective.
    """
    constraints = [
        _tighter(item, float(amount)) if amount else item
        for item, amount in zip(problem.constraints, amounts_db, strict=False)
    ]
    goal = problem.objective
    if isinstance(goal, Beamwidth) and amounts_db[len(constraints) :].any():
        goal = rebuilt(goal, sidelobe_db=goal.sidelobe_db - amounts_db[-1])
    pairs = zip([*constraints, goal], [*problem.constraints, problem.objective], strict=True)
    if all(new is old for new, old in pairs):
        return None
    return problem.replace(constraints=constraints, objective=goal, hardware=None)


def _tighter(item: Constraint, amount_db: float) -> Constraint:
    if isinstance(item, WeightNorm):
        return rebuilt(item, max_db=(item.max_db or 0.0) - amount_db)
    if not isinstance(item, Mask):
        return item
    if isinstance(item.low, Flat) and isinstance(item.high, Flat):
        amount_db = min(amount_db, _MOST_OF_GAP * (item.high.level_db - item.low.level_db))
    return mask(
        item.region,
        min_db=shifted(item.low, amount_db),
        max_db=shifted(item.high, -amount_db),
        polarization=item.channel.polarization,
        port=item.channel.port,
        name=item.name,
    )


def shifted(level: Level | None, shift_db: float) -> Level | float | None:
    """Return a level raised by some dB, as `mask` takes it."""
    if isinstance(level, Flat):
        return level.level_db + shift_db
    return level and _Shifted(level, shift_db)


def with_width_as_mask(judge: Judge, weights: Complexes) -> Judge:
    """Return the judge, with any `beamwidth` objective as a last shelf at the weights' width.

    One stray sidelobe makes the width jump, so a search must hold the level as it would a mask.
    """
    problem, goal = judge.problem, judge.problem.objective
    if not isinstance(goal, Beamwidth):
        return judge
    width = min(_WIDER * float(from_db(judge.objective_db(weights))), goal.widest)
    try:
        limit = mask(goal.beyond(width), max_db=goal.sidelobe_db)
        return Judge(problem.replace(constraints=[*problem.constraints, limit]))
    except InputError:
        return judge
