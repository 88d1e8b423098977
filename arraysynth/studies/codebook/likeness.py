"""Tests whether two beams pose the same problem, once one is moved onto the other.

If they do, the move takes the weights that meet the one mask to those that meet the other, with
the same objective. So an optimum, its bound and a proof of infeasibility all carry over. As in the
search for symmetry within one problem, regions and levels are compared along all their edges and
on a grid inside, and the array by its response to random weights.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from arraysynth.core.arrays import Complexes, Floats, Ints, Numbers
from arraysynth.geometry.directions import from_angles, from_uv
from arraysynth.mask.cases import Samples
from arraysynth.mask.check import Mask
from arraysynth.mask.limits import LinearLimit
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.mask.regions.mesh import DENSITY, LINE_DENSITY
from arraysynth.mask.response import LinearResponse
from arraysynth.spec.levels import Flat
from arraysynth.spec.problem import groups_of
from arraysynth.spec.quantities import TOTAL
from arraysynth.tapers.base import Taper

_Item = TypeVar("_Item")

# Both a share of a value and a distance in sine space. It is 1e-6 dB.
_SAME = 1e-7
_STEPS = np.arange(1500)
_SPHERE = from_angles(
    np.degrees(np.arccos(1 - (2 * _STEPS + 1) / len(_STEPS))), _STEPS * 180 * (3 - 5**0.5) % 360
)


@dataclass(frozen=True, eq=False)
class Move:
    """A turn or a mirror of space, or without a `turn` a shift in sine space.

    It takes the unsteered weight of element k to element `places[k]`.
    """

    turn: Floats | None
    places: Ints

    def of_elements(self, values: Numbers) -> Numbers:
        """Return one value for each element, moved."""
        moved = np.empty_like(values)
        moved[self.places] = values
        return moved

    def of_points(self, points: Floats, start: Floats, end: Floats) -> Floats:
        """Return where directions go, as the beam goes from `start` to `end`."""
        if self.turn is None:
            return from_uv(*(points + end - start)[:, :2].T)
        return points @ self.turn.T

    @property
    def back(self) -> "Move":
        """The move that undoes this one."""
        return Move(None if self.turn is None else self.turn.T, np.argsort(self.places))


class Posed:
    """One beam's mask, with the places at which it is compared with another's."""

    def __init__(self, mask: Mask) -> None:
        self.mask, self.model, goal = mask, mask.model, mask.goal
        self.objective = [*filter(None, [goal.peak]), *goal.averaged]
        self.objective += [goal.sidelobes_beyond(0)] if goal.width else []
        self.limits = [*mask.regions, *self.objective]
        self.counts_power = bool(goal.radiated or self.model.references.keys() - {"beam"})

    @property
    def may_move(self) -> bool:
        """Whether everything in the problem is of a sort that `sign_between` can compare."""
        mask, problem = self.mask, self.mask.problem
        return (
            problem.symmetry
            and not (mask.has_cvxpy_terms or any(limit.is_opaque for limit in mask.swept))
            # A baseline is fitted for each beam.
            and (problem.taper is None or problem.objective is None)
            # A mirror may negate a difference port, and so change what zero phase is.
            and all(limit.channel.port == "sum" for limit in mask.floors)
            and (mask.goal.target is None or self.model.antenna.is_factored)
        )

    @property
    def may_shift(self) -> bool:
        """Whether the pattern and the mask may both keep their shape in sine space when steered."""
        model = self.model
        return (
            model.antenna.lives_in_uv
            and model.cases.is_single
            and model.frame.axes is None
            # Registers hold the steering phase, and solid angle is not area in sine space.
            and not (model.problem.hardware or self.counts_power or self.mask.goal.averaged)
            and not any(limit.region.drift or limit.profile.drift for limit in self.limits)
        )

    @cached_property
    def test_points(self) -> dict[RegionLimit, tuple[Floats, Floats]]:
        """For each limit, directions on its edges and inside it, and its level at them."""
        found = {}
        for limit in self.limits:
            densities = (1, 4) if isinstance(limit.profile, Flat) else (DENSITY, LINE_DENSITY)
            mesh, first = limit.mesh(*densities), self.model.cases.outline()[0]
            # With no scan sector, a region lies in the same place in every case.
            parts = [item.trace.points for item in mesh.traces]
            parts += [grid.points for case, grid in mesh.grids if np.array_equal(case, first)]
            points = np.concatenate([np.zeros((0, 3)), *parts])
            found[limit] = points, limit.level(self.model.cases.nominal(points))
        return found


def sign_between(first: Posed, second: Posed, move: Move) -> float | None:
    """Return the sign that moved weights need to serve the second beam, or None if they may not.

    The sign is −1 only where a mirror exchanges the lobes of a difference beam.
    """
    if move.turn is None and not (first.may_shift and second.may_shift):
        return None
    # A half space is the one in front.
    if move.turn is not None and first.counts_power and abs(move.turn[2, 2] - 1) > _SAME:
        return None
    sign = _lobe_sign(first, second, move)
    if sign is None or not _keeps_structure(first, second, move, sign):
        return None
    parts = np.random.default_rng(0).standard_normal((2, len(move.places)))
    trial = (parts[0] + 1j * parts[1]) * first.model.active
    moved = move.of_elements(sign * trial)
    is_same = (
        _keeps_linear(first.mask, second.mask, trial, moved)
        and _keeps_regions(first, second, move)
        and _keeps_pattern(first, second, move, trial, moved)
    )
    return sign if is_same else None


def _lobe_sign(first: Posed, second: Posed, move: Move) -> float | None:
    before, after = first.mask.lobes, second.mask.lobes
    if before is None or after is None:
        return 1.0
    sides = before.sides if move.turn is None else before.sides @ move.turn.T
    apart = np.linalg.norm(sides[:, None] - after.sides, axis=2)
    signs = before.signs * after.signs[apart.argmin(axis=1)]
    return float(signs[0]) if apart.min(axis=1).max() < _SAME and not np.ptp(signs) else None


def _keeps_structure(first: Posed, second: Posed, move: Move, sign: float) -> bool:
    """Test the dead elements, the subarrays with their own steering, and any fixed amplitudes."""
    problem = first.mask.problem
    groups = groups_of(problem)
    pairs = np.unique(groups * len(groups) + groups[move.places])
    kept: list[tuple[Numbers, Numbers]] = [(first.model.equal_weights, second.model.equal_weights)]
    if problem.taper is not None:
        taper = problem.taper.weights(problem.array)
        kept.append((sign * taper, taper))
    if (profile := problem.profile) is not None:
        sizes = np.abs(profile.weights(problem.array) if isinstance(profile, Taper) else profile)
        kept.append((sizes, sizes))
    return len(pairs) == groups.max() + 1 and all(
        _are_close(move.of_elements(before), after) for before, after in kept
    )


def _keeps_linear(first: Mask, second: Mask, trial: Complexes, moved: Complexes) -> bool:
    def agree(one: LinearResponse | None, other: LinearResponse | None, has_phase: bool) -> bool:
        if one is None or other is None:
            return one is other
        sizes = np.linalg.norm(one.rows @ trial), np.linalg.norm(other.rows @ moved)
        phased = one.in_phase @ trial, other.in_phase @ moved
        return _are_close(*sizes) and (not has_phase or _are_close(*phased))

    def match(one: LinearLimit, other: LinearLimit) -> bool:
        is_alike = (one.level_db, one.is_equality) == (other.level_db, other.is_equality)
        return is_alike and agree(one.response, other.response, one.is_equality)

    return (
        agree(first.goal.raised, second.goal.raised, True)
        and agree(first.goal.linear, second.goal.linear, False)
        and _pair_up(first.linear, second.linear, match)
    )


def _keeps_regions(first: Posed, second: Posed, move: Move) -> bool:
    def match(one: RegionLimit, other: RegionLimit) -> bool:
        return (
            _sort_of(one) == _sort_of(other)
            and _lies_in(first, one, other, move)
            and _lies_in(second, other, one, move.back)
        )

    # Two constraints may trade places, as a pair of nulls does under a mirror.
    return all(map(match, first.objective, second.objective)) and _pair_up(
        first.mask.regions, second.mask.regions, match
    )


def _sort_of(limit: RegionLimit) -> tuple[object, ...]:
    reference = limit.reference and limit.reference.name
    return limit.is_floor, limit.channel, reference, *limit.cases.lower[:1], *limit.cases.upper[:1]


def _lies_in(posed: Posed, own: RegionLimit, other: RegionLimit, move: Move) -> bool:
    """Return whether a limit's region, once moved, is within another's and has its level there."""
    points, levels = posed.test_points[own]
    moved = move.of_points(points, own.model.beam, other.model.beam)
    depths = np.max([part.depth(moved, other.model.frame) for part in other.parts], axis=0)
    if depths.min(initial=0) < -_SAME:
        return False
    return np.allclose(other.level(other.cases.nominal(moved)), levels, rtol=_SAME, atol=0)


def _keeps_pattern(
    first: Posed, second: Posed, move: Move, trial: Complexes, moved: Complexes
) -> bool:
    """Test the positions, the element patterns and the ports together, all over the sphere."""
    if move.turn is None:
        return True
    one, other, lobes = first.model, second.model, first.mask.lobes
    points, turned = _SPHERE, _SPHERE @ move.turn.T
    known = one.antenna.covers(points)
    if not np.array_equal(known, other.antenna.covers(turned)):
        return False
    cases = one.cases.outline()
    if one.cases.has_band:
        ratios = one.antenna.element.sampled_ratios
        cases = np.union1d(cases, np.clip(ratios, cases.min(), cases.max()))[:, None]
    before: Samples = one.cases.in_each(points[known], cases)
    after: Samples = other.cases.in_each(turned[known], cases)
    channels = {TOTAL, lobes.channel if lobes else TOTAL, *(item.channel for item in first.limits)}
    return all(
        _are_close(one.magnitude(trial, before, channel), other.magnitude(moved, after, channel))
        for channel in channels
    )


def _pair_up(
    first: Sequence[_Item], second: Sequence[_Item], match: Callable[[_Item, _Item], bool]
) -> bool:
    left = list(second)
    for item in first:
        partner = next((other for other in left if match(item, other)), None)
        if partner is None:
            return False
        left.remove(partner)
    return not left


def _are_close(first: ArrayLike, second: ArrayLike) -> bool:
    return np.allclose(first, second, rtol=0, atol=_SAME * np.abs(first).max(initial=0))
