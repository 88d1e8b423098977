"""Fields sampled on a θ/φ grid: smooth interpolation, coverage, and what the samples reveal.

A polarised field is held as x, y and z components. Unlike Eθ and Eφ these are smooth through the
poles, and do not depend on which pair of angles names a direction.
"""

from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np
from scipy.special import cosdg, sindg

from arraysynth.core.arrays import Bools, Complexes, Floats
from arraysynth.core.errors import warn
from arraysynth.elements.base import Copolar
from arraysynth.geometry.directions import from_angles, to_angles

SAME_ANGLE = 1e-6
"""Degrees within which two angles are one."""

# A cubic spline's end effect falls 3.7 times per sample, so none is left after this many.
_PADDING = 12
_POLE_SPREAD = 0.1
# Cuts this many degrees apart are two halves of one plane, and say nothing of what lies between.
_ONE_PLANE = 179.0
# The steepest slope of sin(x)/x, which ties a pattern's slope to a uniform aperture's size.
_SINC_SLOPE = 0.436


@dataclass(frozen=True, eq=False)
class Sphere:
    """Samples of shape (layers, θ, φ, 1 or 3) on ascending axes in degrees.

    If `closed`, θ lies in 0..180 and φ goes all the way round, without a repeat.
    """

    theta: Floats
    phi: Floats
    samples: Complexes
    closed: bool
    _splines: dict[int, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, theta: Floats, phi: Floats, samples: Complexes) -> "Sphere":
        """Hold the samples, on the usual θ and φ if they go all the way round."""
        return _folded(theta, phi, samples) or cls(theta, phi, samples, closed=False)

    def covers(self, directions: Floats) -> Bools:
        """Return whether each direction lies among the samples."""
        return self._locate(directions)[1]

    def interpolate(self, layer: int, directions: Floats) -> Complexes:
        """Return one layer at directions that it covers, shape (m, 1 or 3)."""
        if layer not in self._splines:
            self._splines[layer] = self._spline(self.samples[layer])
        parts = self._splines[layer](self._locate(directions)[0])
        values: Complexes = np.ascontiguousarray(parts).view(complex)
        return values

    def extent(self) -> str:
        """Describe the angles that the samples span."""
        around = "every φ" if self.closed else f"φ {self.phi[0]:g}° to {self.phi[-1]:g}°"
        return f"θ {self.theta[0]:g}° to {self.theta[-1]:g}° and {around}"

    @property
    def _circles(self) -> bool:
        """Whether θ goes all the way round but for its last step, as 0° to 355° does."""
        gap = self.theta[0] + 360 - self.theta[-1]
        return bool(SAME_ANGLE < gap <= min(1.01 * np.diff(self.theta).max(initial=0), 90))

    @property
    def _covered_theta(self) -> Floats:
        return np.append(self.theta, self.theta[0] + 360) if self._circles else self.theta

    def _locate(self, directions: Floats) -> tuple[Floats, Bools]:
        """Return each direction as the grid's own (θ, φ), and whether it is on the grid."""
        theta, phi = to_angles(directions)
        if self.closed:
            polar = np.clip(theta, self.theta[0], self.theta[-1])
            around = self.phi[0] + (phi - self.phi[0]) % 360
            return np.column_stack([polar, around]), np.abs(polar - theta) <= SAME_ANGLE
        angles, misses = [], []
        for named_theta, named_phi in (theta, phi), (-theta, phi + 180):
            polar, polar_miss = _nearest(named_theta, self._covered_theta)
            around, around_miss = _nearest(named_phi, self.phi, _ONE_PLANE)
            angles.append(np.column_stack([polar, around]))
            misses.append(np.hypot(polar_miss, around_miss * sindg(theta)))
        best = np.where((misses[0] <= misses[1])[:, None], angles[0], angles[1])
        return best, np.minimum(misses[0], misses[1]) <= SAME_ANGLE

    def _spline(self, samples: Complexes) -> Any:
        from scipy.interpolate import NdBSpline

        theta, phi = self.theta, self.phi
        values = np.ascontiguousarray(samples).view(float)
        if self.closed:
            turns, columns = np.divmod(np.arange(-_PADDING, len(phi) + _PADDING + 1), len(phi))
            phi, values = phi[columns] + 360 * turns, values[:, columns]
            opposite = self.phi[0] + (phi + 180 - self.phi[0]) % 360
            theta, values = _over_poles(theta, values, _fit(phi, values, 1)(opposite))
        elif self._circles:
            turns, rows = np.divmod(np.arange(-_PADDING, len(theta) + _PADDING + 1), len(theta))
            theta, values = theta[rows] + 360 * turns, values[rows]
        across = _fit(phi, values, 1)
        down = _fit(theta, across.c, 1)
        return NdBSpline((down.t, across.t), down.c, (down.k, across.k))


def cartesian(theta: Floats, phi: Floats, e_theta: Complexes, e_phi: Complexes) -> Complexes:
    """Return Eθ θ̂ + Eφ φ̂, shape (..., 3). The angles, in degrees, broadcast with the fields."""
    theta_hat, phi_hat = from_angles(theta + 90, phi), from_angles(90, phi + 90)
    return e_theta[..., None] * theta_hat + e_phi[..., None] * phi_hat


def strongest_copolar(theta: Floats, phi: Floats, e_theta: Complexes, e_phi: Complexes) -> Copolar:
    """Return the reference that holds the most power toward the front. Ties go to the first."""
    x, y = e_theta * cosdg(phi) - e_phi * sindg(phi), e_theta * sindg(phi) + e_phi * cosdg(phi)
    weights = (np.abs(sindg(theta)) + 1e-3) * (1 + cosdg(theta)) ** 2
    parts = x, y, (x + 1j * y) / 2**0.5, (x - 1j * y) / 2**0.5
    powers = np.array([(weights * np.abs(part) ** 2).sum() for part in parts])
    names: tuple[Copolar, ...] = get_args(Copolar)
    return names[int(np.argmax(powers >= 0.98 * powers.max()))]


def detail_of(theta: Floats, phi: Floats, samples: Complexes) -> float:
    """Return the size in wavelengths, at least 1, of a uniform aperture with as steep a pattern.

    `samples` has shape (θ, φ, components).
    """
    down = np.linalg.norm(np.diff(samples, axis=0), axis=2) / np.radians(np.diff(theta))[:, None]
    # Rings near a pole are so short that rounding would pass for slope.
    arcs = np.outer(np.maximum(np.abs(sindg(theta)), 0.1), np.radians(np.diff(phi)))
    across = np.linalg.norm(np.diff(samples, axis=1), axis=2) / arcs
    # A slope must last two steps: a jump, as at a ground plane's horizon, is not a lobe.
    steepest = max(np.minimum(s[1:], s[:-1]).max(initial=0) for s in (down, across.T))
    peak = np.linalg.norm(samples, axis=2).max()
    return max(1.0, float(steepest / (np.pi * _SINC_SLOPE * peak))) if peak else 1.0


def _nearest(angles: Floats, axis: Floats, widest: float = np.inf) -> tuple[Floats, Floats]:
    """Return the nearest angle in the axis's range, modulo 360°, and the distance to it.

    Steps of `widest` or more are not part of the range.
    """
    middle = (axis[0] + axis[-1]) / 2
    turned = middle + (angles - middle + 180) % 360 - 180
    nearest = np.clip(turned, axis[0], axis[-1])
    for gap in np.flatnonzero(np.diff(axis) >= widest):
        low, high = axis[gap : gap + 2]
        ends = np.where(nearest - low < high - nearest, low, high)
        nearest = np.where((low < nearest) & (nearest < high), ends, nearest)
    return nearest, np.abs(nearest - turned)


def _fit(axis: Floats, values: Floats, along: int) -> Any:
    from scipy.interpolate import make_interp_spline

    if len(axis) == 1:
        axis, values = axis + np.array([0.0, 1.0]), np.repeat(values, 2, axis=along)
    return make_interp_spline(axis, values, k=min(3, len(axis) - 1), axis=along)


def _over_poles(theta: Floats, values: Floats, opposite: Floats) -> tuple[Floats, Floats]:
    """Continue each cut through a pole into the cut on the other side."""
    north = slice(_PADDING, 0, -1) if theta[0] == 0 else slice(0)
    south = slice(-2, -2 - _PADDING, -1) if theta[-1] == 180 else slice(0)
    return (
        np.concatenate([-theta[north], theta, 360 - theta[south]]),
        np.concatenate([opposite[north], values, opposite[south]]),
    )


def _folded(theta: Floats, phi: Floats, samples: Complexes) -> Sphere | None:
    """Return the samples on θ in 0..180 and a full turn of φ, if they fill such a grid."""
    signed = np.round((theta + 180) % 360 - 180, 7)
    at_pole = np.abs(signed) % 180 == 0
    behind = (signed < 0) & ~at_pole
    polar, rows = np.unique(np.abs(signed), return_inverse=True)
    sides = np.round(np.stack([phi, phi + 180]) % 360, 7) % 360
    around = np.unique(sides if behind.any() else sides[0])
    gaps = np.diff(around, append=around[0] + 360)
    widest = min(1.01 * np.diff(phi).max(initial=0), _ONE_PLANE)
    if gaps.max() > widest or gaps.min() < SAME_ANGLE / 2:
        return None
    total = np.zeros((len(polar), len(around), len(samples), samples.shape[3]), dtype=complex)
    count = np.zeros(total.shape[:2])
    for side, chosen in zip(sides, (~behind, behind | (at_pole & behind.any())), strict=True):
        cells = rows[chosen, None], np.searchsorted(around, side)
        np.add.at(total, cells, np.moveaxis(samples[:, chosen], 0, 2))
        np.add.at(count, cells, 1)
    if not count.all():
        return None
    folded = np.moveaxis(total / count[..., None, None], 2, 0).astype(complex)
    _unite_poles(polar, folded)
    places = np.searchsorted(around, np.where(behind[:, None], sides[1], sides[0]))
    means = folded[:, rows[~at_pole, None], places[~at_pole]]
    _check_repeats(theta[~at_pole], phi, samples[:, ~at_pole], means)
    return Sphere(polar, around, folded, closed=True)


def _check_repeats(theta: Floats, phi: Floats, samples: Complexes, means: Complexes) -> None:
    """Warn if samples that name one direction, and were averaged, differ by more than noise."""
    errors = np.abs(samples - means).max(axis=(0, 3), initial=0)
    spread = 2 * errors.max(initial=0) / np.abs(samples).max(initial=1e-300)
    if spread > _POLE_SPREAD:
        row, column = np.unravel_index(errors.argmax(), errors.shape)
        warn(
            f"the pattern gives the direction θ = {theta[row]:g}°, φ = {phi[column]:g}° more than "
            f"once, with values that differ by {spread:.0%} of its peak. They were averaged. Give "
            "θ from 0° to 180° and each φ once."
        )


def _unite_poles(theta: Floats, samples: Complexes) -> None:
    """Give each pole one value, unless its samples differ by more than noise."""
    for row in np.flatnonzero(theta % 180 == 0):
        mean = samples[:, row].mean(axis=1, keepdims=True)
        spread = np.abs(samples[:, row] - mean).max() / np.abs(samples).max(initial=1e-300)
        if spread <= _POLE_SPREAD:
            samples[:, row] = mean
        elif theta[row] == 0:
            warn(
                f"the pattern's samples at θ = 0, which are all one direction, differ by "
                f"{spread:.0%} of its peak. Check the order of θ and φ, and the components."
            )
