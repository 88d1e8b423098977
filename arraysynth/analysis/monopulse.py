"""Angle measurement with a sum and a difference beam (Bayliss 1968, Doerry and Bickel 2025)."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from arraysynth.analysis.normalised import unit_weights
from arraysynth.analysis.two_way import require_pattern
from arraysynth.core import limits
from arraysynth.core.arrays import Complexes, Floats, finite_array, from_db
from arraysynth.core.errors import require, warn
from arraysynth.fields.brackets import bisect
from arraysynth.fields.own_axes import OwnAxes
from arraysynth.fields.pattern import Pattern, broadcast_together
from arraysynth.fields.transform import steering
from arraysynth.geometry.directions import direction_of, great_circle

_AXES: tuple[Literal["x", "y"], ...] = ("x", "y")
_STENCIL = np.array([-2.0, -1.0, 1.0, 2.0])
_DERIVATIVE = np.array([1.0, -8.0, 8.0, -1.0]) / 12
_CURVE_SAMPLES = 1024
_LARGEST_RATIO = 1e15


@dataclass(frozen=True, eq=False, init=False)
class Monopulse:
    """The monopulse ratio of a `difference` pattern to a `sum` pattern, both co-polar.

    By default the sum pattern has the difference taper's magnitudes, steered the same way. Angles
    are degrees from the difference pattern's steering direction, along the great circle of rising
    azimuth (`axis="x"`) or elevation (`axis="y"`) in the array's own axes. By default the steeper
    of the two is taken, or the one along a line array.

    The ratio is the real part of Δ/Σ once turned in phase so that it rises with angle.

    Attributes:
        difference: The difference pattern.
        sum: The sum pattern.
        axis: "x" or "y".
        slope_per_deg: The ratio's slope in the steering direction.
        difference_slope_per_deg: |dΔ/dθ| there, in the units of the field.
        angle_sensitivity: That slope over the greatest that any difference weights of equal
            energy give. It is 1 for weights that rise linearly across the aperture.
    """

    difference: Pattern
    sum: Pattern
    axis: Literal["x", "y"]
    slope_per_deg: float
    difference_slope_per_deg: float
    angle_sensitivity: float
    _tangent: Floats = field(repr=False)

    def __init__(
        self,
        difference: Pattern,
        sum: Pattern | None = None,
        *,
        axis: Literal["x", "y"] | None = None,
    ) -> None:
        require_pattern("difference", difference)
        require(axis in (*_AXES, None), f"axis = {axis!r} is unknown. Give 'x' or 'y'.")
        sum = _sum_of_magnitudes(difference) if sum is None else sum
        require_pattern("sum", sum)
        weights, _ = unit_weights(difference)
        beam = difference.beam
        own = OwnAxes.of(difference.antenna)
        tangents = dict(zip(_AXES, own.beam_tangents(beam), strict=True))
        axes = [axis] if axis else list(_AXES)
        if axis is None and own.rank == 1:
            axes = [_AXES[own.runs_in_elevation(beam)]]
        rates = {each: _response_rates(difference, tangents[each]) for each in axes}
        slopes = [float(abs(rates[each] @ weights)) for each in axes]
        rate = max(slopes)
        axis = axes[slopes.index(rate)]
        steepest = _steepest(difference, rates[axis]) * float(np.linalg.norm(weights))
        require(
            rate > 1e-8 * max(steepest, 1),
            f"the difference pattern has no slope along {axis} in its steering direction. "
            "Check the axis, and give the pattern its steer.",
        )
        require(
            abs(sum.at(beam)) > 1e-9 * np.abs(sum.weights).max(),
            "the sum pattern has a null in the steering direction. Give the difference pattern "
            "first, and steer both alike.",
        )
        # The class is frozen, and the ratio's slope can be found only once these are set.
        vars(self).update(difference=difference, sum=sum, axis=axis, _tangent=tangents[axis])
        vars(self).update(
            slope_per_deg=math.radians(abs(self._complex_slope)),
            difference_slope_per_deg=math.radians(abs(rates[axis] @ difference.weights)),
            angle_sensitivity=rate / max(steepest, rate),
        )

    def ratio(self, angle: ArrayLike) -> Floats:
        """Return the ratio for a target at each angle in degrees, in the shape of `angle`."""
        return self._turned(self._quotient(np.radians(finite_array("angle", angle))))

    def measured_ratio(self, difference: ArrayLike, sum: ArrayLike) -> Floats:
        """Return the ratio for complex voltages measured in the two channels, which broadcast."""
        above, below = broadcast_together(difference=difference, sum=sum, complex_ok=True)
        return self._turned(_divided(above, below))

    def angle(self, ratio: ArrayLike) -> Floats:
        """Return the angle in degrees that gives each ratio, in the shape of `ratio`.

        A ratio that no angle within `limits_deg` gives goes to the nearer limit, with a warning.
        """
        wanted = finite_array("ratio", ratio)
        angles, ratios = self._curve
        if ((wanted < ratios[0]) | (wanted > ratios[-1])).any():
            warn(
                f"a ratio lies outside {ratios[0]:.4g} to {ratios[-1]:.4g}, where the curve can be "
                "inverted. Its angle is given as the nearer limit."
            )
        above = np.clip(np.searchsorted(ratios, wanted), 1, len(ratios) - 1)
        low, high = bisect(
            lambda at: self.ratio(at) >= wanted, angles[above - 1], angles[above], 24
        )
        found: Floats = (low + high) / 2
        return found

    @property
    def limits_deg(self) -> tuple[float, float]:
        """The angles between which the ratio rises steadily, and so can be inverted."""
        angles, _ = self._curve
        return float(angles[0]), float(angles[-1])

    def angle_noise_deg(self, snr_db: ArrayLike) -> Floats:
        """Return the RMS angle error in degrees near the steering direction, for each SNR.

        `snr_db` is the sum channel's. Every element adds equal, independent noise. The formula,
        (‖w_Δ‖/‖w_Σ‖) / (slope √(2 SNR)), understates the error below about 13 dB.
        """
        levels = finite_array("snr_db", snr_db)
        require(
            (np.abs(levels) <= limits.LEVEL_DB).all(),
            f"snr_db is out of range. Give levels within ±{limits.LEVEL_DB:g} dB.",
        )
        noise = np.hypot.reduce(np.abs(self.difference.weights))
        noise /= np.hypot.reduce(np.abs(self.sum.weights))
        error: Floats = noise / (self.slope_per_deg * math.sqrt(2) * from_db(levels))
        return error

    @cached_property
    def _complex_slope(self) -> complex:
        step = _small_angle(self.difference)
        return complex(_DERIVATIVE @ self._quotient(step * _STENCIL) / step)

    @cached_property
    def _curve(self) -> tuple[Floats, Floats]:
        """Return the angles and ratios of the rising branch through the steering direction."""
        size = max(self.difference.antenna.aperture, self.sum.antenna.aperture, 1)
        left, right = (self._branch(sign, 4 / size) for sign in (-1, 1))
        angles = np.degrees(np.r_[left[:0:-1], right])
        require(len(angles) > 1, "the ratio does not rise through the beam. Check both patterns.")
        return angles, self.ratio(angles)

    def _branch(self, sign: int, reach: float) -> Floats:
        reach = min(reach, math.pi / 2)
        angles = sign * np.linspace(0, reach, _CURVE_SAMPLES)
        directions = self._directions(angles)
        known = self.difference.antenna.covers(directions) & self.sum.antenna.covers(directions)
        angles = angles[np.logical_and.accumulate(known)]
        rising = sign * np.diff(self._turned(self._quotient(angles))) > 0
        if rising.all() and known.all() and reach < math.pi / 2:
            return self._branch(sign, 4 * reach)
        return angles[: 1 + np.append(rising, False).argmin()]

    def _directions(self, angles: Floats) -> Floats:
        return great_circle(self.difference.beam, self._tangent, angles)

    def _quotient(self, angles: Floats) -> Complexes:
        directions = self._directions(angles)
        return _divided(self.difference.at(directions), self.sum.at(directions))

    def _turned(self, quotient: Complexes) -> Floats:
        turned: Floats = (quotient * np.exp(-1j * np.angle(self._complex_slope))).real
        return turned


def _divided(above: Complexes, below: Complexes) -> Complexes:
    """Return the quotient, kept finite in a null of the sum pattern."""
    least = np.maximum(np.abs(above) / _LARGEST_RATIO, 1e-300)
    quotient: Complexes = above / np.where(np.abs(below) < least, least, below)
    return quotient


def _sum_of_magnitudes(difference: Pattern) -> Pattern:
    array, element = difference.antenna.array, difference.antenna.element
    weights = np.abs(difference.weights) * steering(array, difference.beam)
    return Pattern(array, weights, element, steer=direction_of(difference.beam))


def _small_angle(pattern: Pattern) -> float:
    return 1e-3 / (pattern.antenna.aperture + 1)


def _response_rates(pattern: Pattern, tangent: Floats) -> Complexes:
    """Return each live element's change of field per radian, with phase from the array's middle."""
    antenna, step = pattern.antenna, _small_angle(pattern)
    directions = great_circle(pattern.beam, tangent, step * _STENCIL)
    middle = antenna.array.positions.mean(axis=0)
    turns = np.exp(-2j * np.pi * directions @ middle)
    rates: Complexes = (_DERIVATIVE * turns) @ antenna.responses(directions, "co")[:, 0] / step
    return rates * ~antenna.array.dead


def _steepest(pattern: Pattern, rates: Complexes) -> float:
    """Return the greatest slope of unit-energy weights that have a null in the beam."""
    level = pattern.antenna.responses(pattern.beam[None], "co")[0, 0] * ~pattern.antenna.array.dead
    along = np.vdot(level, rates) / max(np.vdot(level, level).real, 1e-300)
    return float(np.linalg.norm(rates - along * level))
