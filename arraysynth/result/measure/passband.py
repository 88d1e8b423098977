"""Figures as functions of frequency, and their extremes across a passband."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arraysynth.analysis.directivity import radiated_power
from arraysynth.analysis.lobes.find import Lobes, measure_lobes
from arraysynth.core.arrays import Complexes, Floats, to_db
from arraysynth.core.errors import InputError
from arraysynth.fields.antenna import Polarization
from arraysynth.fields.pattern import Pattern
from arraysynth.geometry.directions import direction_of
from arraysynth.mask.check import Mask
from arraysynth.result.driven import Driven
from arraysynth.result.measure.aim import Aim, Request, Span, holds_at, points_of, requests_of
from arraysynth.result.measure.beam import beam_kind
from arraysynth.result.measure.radiation import power_reference

Curve = Callable[[Floats], Floats]
"""Gives a figure at each frequency ratio, or NaN where there is none."""

_TINY = 1e-150
# Over this share of the frequency, the phase is straight and its change is well above rounding.
_PHASE_STEP = 1e-6
_MOST_POLISHED = 3


class Extreme(NamedTuple):
    """A figure's least or greatest value, and the frequency ratio at which it has that."""

    value: float
    ratio: float


def isotropic_field(driven: Driven, ratio: float, half_space: bool) -> float:
    """Return the |F| of an isotropic source of the same power, at one frequency."""
    pattern = driven.pattern(ratio)
    power = radiated_power(pattern.antenna, pattern.weights, half_space, pattern.beam)
    return math.sqrt(power / (4 * math.pi)) + _TINY


class Passband:
    """The response toward an aim. Each method that takes ratios is a `Curve`."""

    def __init__(self, mask: Mask, driven: Driven, aim: Aim) -> None:
        self.mask, self.driven, self.aim = mask, driven, aim
        model = mask.model
        self.centre: Floats = model.array.positions[~model.array.dead].mean(axis=0)
        self.is_half_space = power_reference(mask) == "half_space"
        self._lobes: dict[float, Lobes | None] = {}

    def level_db(self, ratios: Floats) -> Floats:
        """Return the level of the total field."""
        return to_db(np.linalg.norm(self._field(ratios, "total"), axis=1))

    def white_noise_gain_db(self, ratios: Floats) -> Floats:
        """Return |F|² over Σ|w|²."""
        noise = np.linalg.norm(self.driven.weights(ratios), axis=1)
        return self.level_db(ratios) - to_db(noise + _TINY)

    def directivity_db(self, ratios: Floats) -> Floats:
        """Return the directivity in dBi."""
        sizes = [isotropic_field(self.driven, ratio, self.is_half_space) for ratio in ratios]
        return self.level_db(ratios) - to_db(sizes)

    def group_delay_s(self, ratios: Floats) -> Floats:
        """Return the delay after the wave passes the origin, or from a focus reaches the middle."""
        # An element's table may end where the band does.
        low, high = self.aim.spans[0][0], self.aim.spans[-1][1]
        ends = (low, high) if low < high else (0.0, np.inf)
        below, above = (np.clip(ratios * (1 + way * _PHASE_STEP), *ends) for way in (-1, 1))
        turn = np.angle(self._field(below, "co")[:, 0] * self._field(above, "co")[:, 0].conj())
        cycles = turn / (2 * np.pi * (above - below))
        cycles -= np.linalg.norm(self.aim.point - self.centre) * self.aim.is_near
        return np.asarray(cycles / (self.mask.problem.array.frequency or 1.0))

    def sidelobe_db(self, ratios: Floats) -> Floats:
        """Return the highest lobe that was not asked for, relative to the level at the aim."""
        peaks_db = self.of_lobes("peak_db")(ratios) + self.of_lobes("peak_sidelobe_db")(ratios)
        return peaks_db - self.level_db(ratios)

    def of_lobes(self, key: str) -> Curve:
        """Return the curve of one of the figures of `Lobes`."""
        return lambda ratios: np.array(
            [getattr(self.lobes(ratio), key, None) for ratio in ratios], dtype=float
        )

    def lobes(self, ratio: float) -> Lobes | None:
        """Return the lobes at one frequency. The main one is at the aim, however low it is."""
        if ratio not in self._lobes:
            self._lobes[ratio], own = None, self.driven.pattern(ratio)
            problem, steer = self.mask.problem, direction_of(self.aim.point)
            held = [each for each in self._requests if holds_at(problem, each.frequencies, ratio)]
            with suppress(InputError):
                self._lobes[ratio] = measure_lobes(
                    Pattern(own.array, own.weights, own.element, steer=steer),
                    beam_kind(problem) or "sum",
                    at_beam=True,
                    requested=points_of(held),
                )
        return self._lobes[ratio]

    def ratios(self, span: Span, density: float) -> Floats:
        """Return frequencies that show every ripple in a span, and `density` times as many."""
        low, high = span
        if low == high:
            return np.array([low])
        count = int(density * max((high - low) / self.mask.model.cases.steps[0], 24)) + 2
        # As in any equiripple filter, the ripples crowd toward the ends of the band.
        shares = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
        return np.asarray(np.interp(shares, [0, 1], span))

    def least(self, curve: Curve, density: float) -> Extreme | None:
        """Return the least of a curve over the passband, if it has a value anywhere."""
        found = self.greatest(lambda ratios: -curve(ratios), density)
        return found and Extreme(-found.value, found.ratio)

    def greatest(self, curve: Curve, density: float) -> Extreme | None:
        """Return the greatest of a curve over the passband, if it has a value anywhere."""
        grids = (self.ratios(span, density) for span in self.aim.spans)
        return max((peak for grid in grids for peak in _peaks(curve, grid)), default=None)

    @cached_property
    def _requests(self) -> list[Request]:
        return requests_of(self.mask)

    def _field(self, ratios: Floats, polarization: Polarization) -> Complexes:
        points = np.tile(self.aim.point, (len(ratios), 1))
        if self.aim.is_near:
            return self.driven.near(points, ratios)[:, None]
        return self.driven.far(points, ratios, polarization)


def _peaks(curve: Curve, grid: Floats) -> list[Extreme]:
    """Return the highest node of a curve, and the summits that may be higher still."""
    from scipy.optimize import minimize_scalar

    values = curve(grid)
    if np.isnan(values).all():
        return []
    found = [Extreme(float(np.nanmax(values)), float(grid[np.nanargmax(values)]))]
    # Where the figure does not exist it counts as low, so the search closes in on where it ends.
    lowest = float(np.nanmin(values))
    values = np.nan_to_num(values, nan=lowest)
    before, here, after = values[:-2], values[1:-1], values[2:]
    tops = np.flatnonzero((here > before) & (here >= after))
    # A summit rises above its node by less than the node does above its lower neighbour.
    hopes = (2 * here - np.minimum(before, after))[tops]
    vertices = here[tops] + (after - before)[tops] ** 2 / (8 * (2 * here - before - after)[tops])
    tops, vertices = tops[hopes >= found[0].value], vertices[hopes >= found[0].value]
    for top in tops[np.argsort(-vertices)[:_MOST_POLISHED]]:
        summit = minimize_scalar(
            lambda ratio: -np.nan_to_num(curve(np.array([ratio]))[0], nan=lowest),
            bounds=(grid[top], grid[top + 2]),
            method="bounded",
            options={"xatol": (grid[top + 2] - grid[top]) / 200},
        )
        found += [Extreme(-float(summit.fun), float(summit.x))] * bool(-summit.fun > lowest)
    return found
