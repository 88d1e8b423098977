"""The lobes and the slope of a difference or delta-delta beam."""

import numpy as np

from arraysynth.core.arrays import Complexes, Floats
from arraysynth.fields.climb import climb
from arraysynth.geometry.directions import from_uv
from arraysynth.spec.constraints import OddBeam
from arraysynth.spec.problem import Problem, antenna_of, beam_of


def odd_beam_of(problem: Problem) -> OddBeam | None:
    """Return the problem's difference or delta-delta constraint, if it has one."""
    return next((item for item in problem.constraints if isinstance(item, OddBeam)), None)


def lobe_widths(problem: Problem) -> Floats:
    """Return the width of an ordinary lobe along u and along v."""
    return 1 / np.maximum(problem.array.span[:2] * (1 + 1 / len(problem.array)), 1)


def lobe_peaks(problem: Problem, odd: OddBeam, weights: Complexes) -> tuple[Floats, Floats]:
    """Return the directions, shape (lobes, 3), and heights of the first peaks around the null.

    The weights are unsteered.
    """
    antenna, beam, widths = antenna_of(problem), beam_of(problem), lobe_widths(problem)
    sides = np.array(odd.lobes)[:, :2] * widths
    free = np.array([1.0, 0.0 if problem.array.is_line else 1.0])

    def height(offsets: Floats) -> Floats:
        points = from_uv(*(beam[:2] + offsets * free).T)
        known = antenna.lives_in_uv or (np.hypot(points[:, 0], points[:, 1]) <= 1)
        known = known & antenna.covers(points)
        heights = np.zeros(len(points))
        heights[known] = antenna.magnitude(
            weights, points[known], odd.channel.polarization, 1, beam
        )
        return heights**2

    rays = sides[:, None, :] * np.linspace(0.1, 8, 159)[:, None]
    along = height(rays.reshape(-1, 2)).reshape(len(sides), -1)
    # Ripples on the way up are not the lobe: take the first peak of at least half the height.
    is_peak = (along[:, :-1] >= along[:, 1:]) & (along[:, :-1] >= along.max(axis=1)[:, None] / 4)
    starts = rays[np.arange(len(sides)), is_peak.argmax(axis=1)]
    offsets, heights = climb(lambda where, _: height(where), starts, widths / 5, tolerance=1e-9)
    return from_uv(*(beam[:2] + offsets * free).T), np.sqrt(heights)


def slope_stencil(problem: Problem, odd: OddBeam) -> tuple[Floats, Floats]:
    """Return directions and coefficients whose weighted sum of F is the slope at the null."""
    lobes = np.array(odd.lobes, dtype=float)
    steps = 1e-3 * lobe_widths(problem)
    points = from_uv(*(beam_of(problem)[:2] + lobes[:, :2] * steps).T)
    return points, lobes[:, 2] / (len(lobes) * steps[lobes[0, :2] != 0].prod())
