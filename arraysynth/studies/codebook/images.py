"""Finds the beams that are images of others, and makes their designs without a solve."""

import dataclasses
import itertools
import time
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from arraysynth.core.arrays import Complexes, Floats, Ints
from arraysynth.core.errors import InputError
from arraysynth.geometry.symmetry import PointSet
from arraysynth.mask.check import Mask
from arraysynth.mask.model import ArrayModel
from arraysynth.result.design import Design
from arraysynth.result.margins import margins_of
from arraysynth.spec.problem import Problem, beam_of
from arraysynth.studies.codebook.aiming import mask_of
from arraysynth.studies.codebook.likeness import Move, Posed, sign_between
from arraysynth.studies.table import SweepPoint
from arraysynth.synthesis.context import OPTIMAL_WITHIN_DB, Outcome
from arraysynth.synthesis.verdict import checked_design

_SAME_BEAM = 1e-11
_SAME_PLACE = 1e-9
_MOST_AROUND = 256
# Two searches of one pattern agree this well, down to a depth at which rounding takes over.
_SAME_DB = 2e-3
_RESOLVED_DB = 100.0
_NOTE_START = 30


@dataclass(frozen=True, eq=False)
class Image:
    """A beam whose unsteered weights are those of the beam `source`, moved and times `sign`."""

    source: int
    move: Move
    sign: float

    @property
    def relation(self) -> str:
        """What it is to its source, in words."""
        if self.move.turn is None:
            return "the taper of"
        return "the mirror image of" if np.linalg.det(self.move.turn) < 0 else "a turned copy of"


@dataclass(frozen=True, eq=False)
class ImageTask:
    """A beam's problem, with the result of its image's source, and where that source points."""

    problem: Problem
    image: Image
    source: SweepPoint
    source_place: str


def images_among(problems: Mapping[int, Problem], finished: Collection[int]) -> dict[int, Image]:
    """Return the unfinished beams that need no solve. No source is itself an image."""

    @lru_cache(maxsize=4)
    def posed(index: int) -> Posed | None:
        try:
            return Posed(mask_of(problems[index]))
        except InputError:
            return None

    order = sorted(problems, key=lambda index: index not in finished)
    waiting = {index for index in order if index not in finished}
    first = next(filter(None, map(posed, order)), None) if waiting else None
    if first is None or not first.may_move:
        return {}
    beams = np.array([beam_of(problems[index]) for index in order])
    tree, images = KDTree(beams), dict[int, Image]()
    shift = [Move(None, np.arange(len(first.model.array)))] if first.may_shift else []
    moves = [*shift, *_array_moves(first.model)]
    for source, beam in zip(order, beams, strict=True):
        if source in images:
            continue
        waiting.discard(source)
        for move in list(moves):
            targets = sorted(waiting) if move.turn is None else []
            if move.turn is not None:
                near = tree.query_ball_point(move.turn @ beam, _SAME_BEAM)
                targets = sorted(waiting.intersection(order[place] for place in near))
            for target in targets:
                one, other = posed(source), posed(target)
                if one is None or other is None:
                    continue
                if (sign := _sign_or_none(one, other, move)) is None:
                    # What fails for one pair fails for nearly all, and each test takes time.
                    moves.remove(move)
                    break
                images[target] = Image(source, move, sign)
                waiting.remove(target)
    return images


def _sign_or_none(one: Posed, other: Posed, move: Move) -> float | None:
    try:
        return sign_between(one, other, move)
    except InputError:
        # The solve of each beam will say what is wrong.
        return None


def _array_moves(model: ArrayModel) -> list[Move]:
    """Return the turns about the x, y and z axes, and the mirrors, that keep the array's shape."""
    positions = model.array.positions - model.centre
    points, moves = PointSet(positions, _SAME_PLACE), dict[bytes, Move | None]()
    for turn in _candidates(positions):
        if (key := (turn.round(6) + 0.0).tobytes()) not in moves:
            places = points.permutation(turn)
            moves[key] = None if places is None else Move(turn, places)
    return list(filter(None, moves.values()))


def _candidates(positions: Floats) -> Iterator[Floats]:
    """Yield each turn and mirror about an axis that takes the outermost element to a like one."""
    yield from map(np.diag, itertools.product((1.0, -1.0), repeat=3))
    for axis in (2, 1, 0):
        plane = [other for other in range(3) if other != axis]
        around = positions[:, plane] @ np.array([1, 1j])
        outermost = int(np.abs(around).argmax())
        is_like = np.abs(np.abs(around) - abs(around[outermost])) < _SAME_PLACE
        is_like &= np.abs(positions[:, axis] - positions[outermost, axis]) < _SAME_PLACE
        if abs(around[outermost]) < _SAME_PLACE or is_like.sum() > _MOST_AROUND:
            continue
        for end, flip, along in itertools.product(np.angle(around[is_like]), (1, -1), (1, -1)):
            angle = end - flip * np.angle(around[outermost])
            cos, sin = np.cos(angle), np.sin(angle)
            turn = along * np.eye(3)
            turn[np.ix_(plane, plane)] = [[cos, -sin * flip], [sin, cos * flip]]
            yield turn


def image_point(task: ImageTask) -> SweepPoint | None:
    """Return a beam from its source's result, or None if it must be solved after all."""
    problem, image, source = task.problem, task.image, task.source
    origin = f"the beam at {task.source_place}"
    if source.status == "infeasible":
        message = f"this is the same problem as for {origin}, where {source.message}"
        return SweepPoint({}, "infeasible", message=message)
    if (earlier := source.design) is None:
        return None
    began, mask = time.monotonic(), mask_of(problem)
    weights = image.move.of_elements(image.sign * earlier.weights)
    if problem.hardware is None:
        steering = ArrayModel(earlier.problem).steering
        weights = weights * image.move.of_elements(steering).conj()
    else:
        # The codes hold the steering phase, so it is the weights as applied that are moved.
        weights = mask.model.unsteered(weights)
    design = _checked(mask, weights, earlier, is_same_view=image.move.turn is not None)
    if design is None or np.abs(_figures(design) - _figures(earlier)).max() > _SAME_DB:
        return None
    design = dataclasses.replace(
        design,
        method=f"{earlier.method}, as {image.relation} {origin}",
        codes=_codes(earlier, image),
        statistics={"seconds": time.monotonic() - began},
    )
    return SweepPoint({}, design.status, design)


def _checked(
    mask: Mask, weights: Complexes, earlier: Design, *, is_same_view: bool
) -> Design | None:
    """Check unsteered weights over every region whole. Return None if their status changes."""
    is_optimal = earlier.status == "optimal"
    if is_same_view and not earlier.notes:
        # Half of a full check is its search for something to note, and the source's found nothing.
        score, signed = mask.score(weights), mask.goal.cost_db
        gap_db = np.inf if earlier.bound_db is None else score.cost_db - signed(earlier.bound_db)
        if score.meets == (earlier.status == "missed") or (
            is_optimal and gap_db > OPTIMAL_WITHIN_DB
        ):
            return None
        return dataclasses.replace(
            earlier,
            problem=mask.problem,
            weights=mask.model.applied(weights),
            objective_db=signed(score.cost_db),
            bound_db=signed(score.cost_db) if gap_db < 0 and score.meets else earlier.bound_db,
            margins=margins_of(mask, weights),
        )
    outcome = Outcome(weights, earlier.method, earlier.bound_db, is_optimal, earlier.restrictions)
    design = checked_design(mask, outcome, is_given=mask.problem.taper is not None)
    # The check has written its own notes again, with this beam's places in them.
    own = {note[:_NOTE_START] for note in design.notes}
    notes = (*design.notes, *(note for note in earlier.notes if note[:_NOTE_START] not in own))
    return dataclasses.replace(design, notes=notes) if design.status == earlier.status else None


def _codes(earlier: Design, image: Image) -> dict[str, Ints]:
    codes, hardware = dict(earlier.codes), earlier.problem.hardware
    if image.sign < 0 and hardware is not None and hardware.phase_bits is not None:
        half = 2 ** (hardware.phase_bits - 1)
        codes["phase"] = (codes["phase"] + half * (earlier.weights != 0)) % (2 * half)
    return {name: image.move.of_elements(values) for name, values in codes.items()}


def _figures(design: Design) -> Floats:
    margins = sorted(margin.margin_db for margin in design.margins)
    return np.append(design.objective_db, np.clip(margins, -_RESOLVED_DB, _RESOLVED_DB))
