"""On which side of a panel, or in which plane through a line, the elements put the beam."""

import math

import numpy as np

from arraysynth.analysis.normalised import NormalisedPattern
from arraysynth.analysis.two_way import TwoWay, factors_of
from arraysynth.core.arrays import Floats
from arraysynth.fields.facing import SPREAD, element_power
from arraysynth.fields.own_axes import OwnAxes
from arraysynth.fields.pattern import Pattern
from arraysynth.fields.polish import polish_maxima

# A lobe within 1 dB of the highest is as good, and the one in the steering direction is taken.
_AS_HIGH = 0.89
# A rise of under 0.0001 dB is an element table's interpolation, and no reason to leave a plane.
_NO_RISE = 1 + 1e-5
_MOST_SAMPLES = 200_000
_MOST_TERMS = 2e7


def may_be_stronger_behind(source: Pattern | TwoWay, own: OwnAxes) -> bool:
    """Return whether a panel's elements radiate more in some direction behind than ahead."""
    front = SPREAD[SPREAD[:, 2] > 0]
    for pattern in factors_of(source):
        ahead, behind = (
            element_power(pattern.antenna, front * [1, 1, side] @ own.rows) for side in (1, -1)
        )
        if (behind > 1.001 * ahead + 1e-9 * ahead.max()).any():
            return True
    return False


def strong_cut(normalised: NormalisedPattern) -> Floats | None:
    """Return a direction about as strong as any of a line along x, if its v = 0 cut has none."""
    turns = 4 * math.ceil(4 * (normalised.span[1] + 3))
    most = min(_MOST_SAMPLES, _MOST_TERMS / max(normalised.terms, 1)) // turns
    sines = np.linspace(-1, 1, 2 * math.ceil(min(4 * (normalised.span[0] + 4), _MOST_SAMPLES)) + 1)
    # The line's own two directions lie in every plane through it.
    sines *= 1 - 1e-6
    sines = sines[np.argsort(np.abs(sines - normalised.beam[0]))[: max(int(most), 9)]]
    # Of equal planes, the one nearest the cut comes first.
    steps = np.array(sorted(range(1 - turns // 2, turns // 2 + 1), key=lambda n: (abs(n), -n)))
    directions = _around_x(np.append(sines, normalised.beam[0]), steps[:, None] * 2 * np.pi / turns)
    heights = np.nan_to_num(normalised.height(directions.reshape(-1, 3))).reshape(turns, -1)
    tops = heights.max(axis=1)
    if tops[0] >= _AS_HIGH * tops.max():
        return None
    best = int(np.argmax(tops * _NO_RISE >= tops.max()))
    strongest: Floats = directions[best, heights[best].argmax()]
    return strongest


def peak_off_cut(normalised: NormalisedPattern, peak: Floats) -> Floats | None:
    """Return the top of the lobe of a line along x, if it is higher than its `peak` in v = 0."""
    level = normalised.height(peak[None])[0]
    # The lobe is a ridge around the line, which is followed uphill both ways.
    angles = np.linspace(0, np.pi, 2 * math.ceil(45 * (normalised.span[1] + 1)) + 1)
    start, highest = peak, level
    for way in (1, -1):
        ridge = _around_x(peak[0], way * angles)
        heights = np.nan_to_num(normalised.height(ridge))
        falls = heights * _NO_RISE < np.maximum.accumulate(heights)
        top = int(heights[: np.append(falls, True).argmax()].argmax())
        if heights[top] > highest * (1 + 1e-9):
            start, highest = ridge[top], heights[top]
    tangents = OwnAxes(1, np.eye(3)).toward(start).tangents(start)

    def moved(offsets: Floats) -> Floats:
        points = start + offsets @ tangents
        unit: Floats = points / np.linalg.norm(points, axis=1, keepdims=True)
        return unit

    steps = 0.1 / (normalised.span[:2] + 1)
    offsets, heights = polish_maxima(
        lambda points, _: normalised.height(moved(points)),
        np.zeros((1, 2)),
        steps,
        tolerance=1e-14,
        rounds=40,
    )
    if not heights[0] > level * _NO_RISE:
        return None
    # A climb that gains nothing would only move the peak off a plane of symmetry.
    place: Floats = moved(offsets)[0] if heights[0] > highest * (1 + 1e-12) else start
    return np.where(np.abs(place) < 1e-6, 0.0, place)


def _around_x(sines: Floats | float, angles: Floats | float) -> Floats:
    """Return directions, shape (..., 3), with the given u, turned about x from +z toward +y."""
    radius = np.sqrt(np.maximum(1 - np.square(sines), 0))
    return np.stack(
        np.broadcast_arrays(sines, radius * np.sin(angles), radius * np.cos(angles)), -1
    )
