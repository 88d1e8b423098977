"""Broad beams from McPhail, Coleman and Scholnik 2010: the Airy taper and phase-only chirps.

Their field has the opposite sign in its exponent, so the chirps here are the conjugates of theirs.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from arraysynth.core.arrays import Floats, Numbers
from arraysynth.core.errors import located, require
from arraysynth.core.kinds import kind
from arraysynth.geometry.array import Array
from arraysynth.tapers.apertures import SAME_PLACE, centred, face_on, outer_radius
from arraysynth.tapers.base import Beam, Taper, Where, as_array
from arraysynth.tapers.levels import search_range


@dataclass(frozen=True, eq=False, repr=False)
class Airy(Taper):
    _k_r: float
    beam = "shaped"

    @property
    def tunable(self) -> Mapping[str, tuple[float, float]]:
        return {"k_r": (self._k_r / 4, min(4 * self._k_r, 1.0))}

    def _weights(self, array: Array) -> Numbers:
        z = np.maximum(2 * np.pi * self._k_r * np.hypot(*centred(array).T), 1e-100)
        return np.asarray(2 * special.j1(z) / z)


class Chirp(Taper):
    """A taper of equal amplitudes, whose phase aims each part of the aperture its own way."""

    beam: Beam = "shaped"

    def instantaneous_frequency(self, where: Where) -> Floats:
        """Return the (u, v) in sine space at which each element's neighbourhood aims, shape (n, 2).

        It is −∇(phase) / 2π, with lengths in wavelengths, along the array's own x and y.
        `where` is as for `weights`.
        """
        array = as_array(where)
        with located(self.kind):
            return self._delay(face_on(array))[1]

    def _weights(self, array: Array) -> Numbers:
        return np.asarray(np.exp(-2j * np.pi * self._delay(array)[0]))

    def _delay(self, array: Array) -> tuple[Floats, Floats]:
        """Return each element's phase lag in cycles, and its gradient."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False, repr=False)
class LinearChirp(Chirp):
    _alpha: float
    _alpha_y: float | None
    _rotation: float

    @property
    def tunable(self) -> Mapping[str, tuple[float, float]]:
        rates = {"alpha": self._alpha, "alpha_y": self._alpha_y}
        return {
            name: search_range(rate, 0.0, 4 * abs(rate) or 0.05)
            for name, rate in rates.items()
            if rate is not None
        }

    def _delay(self, array: Array) -> tuple[Floats, Floats]:
        cos, sin = special.cosdg(self._rotation % 360), special.sindg(self._rotation % 360)
        axes = np.array([[cos, -sin], [sin, cos]])
        rates = [self._alpha, self._alpha if self._alpha_y is None else self._alpha_y]
        points = centred(array)
        gradient = points @ (axes * rates @ axes.T)
        return (points * gradient).sum(axis=1) / 2, gradient


@dataclass(frozen=True, eq=False, repr=False)
class GaussianChirp(Chirp):
    _k0: float
    _r0: float | None

    def __post_init__(self) -> None:
        require(
            self._r0 is None or self._r0 > SAME_PLACE,
            f"r0 = {self._r0} leaves no aperture. Give a radius above 0, in wavelengths.",
        )

    @property
    def tunable(self) -> Mapping[str, tuple[float, float]]:
        radius = {} if self._r0 is None else {"r0": (0.75 * self._r0, 1.5 * self._r0)}
        return {"k0": search_range(self._k0, 0.0, min(4 * abs(self._k0), 1.0) or 1.0)} | radius

    def _warp(self, radius: Floats) -> tuple[Floats, Floats]:
        """Return the radius that enters the Gaussian law, and its derivative."""
        return radius, np.ones_like(radius)

    def _delay(self, array: Array) -> tuple[Floats, Floats]:
        points = centred(array)
        radius = np.hypot(*points.T)
        warped, stretch = self._warp(radius)
        r0 = self._r0 or max(outer_radius(array), SAME_PLACE)
        require(
            warped.max() <= r0 * (1 + 1e-8),
            f"r0 = {r0:g} leaves the phase of the outer elements undefined. "
            f"Give at least {np.ceil(warped.max() * 1e3) / 1e3:g}.",
        )
        # At r0 itself the phase is finite but its slope is not.
        z = special.erfinv(np.minimum(warped / r0, 1 - 1e-15))
        outward = points / np.where(radius > 0, radius, 1)[:, None]
        lag = -r0 * self._k0 / math.sqrt(math.pi) * np.expm1(-(z**2))
        return lag, (self._k0 * z * stretch)[:, None] * outward


@dataclass(frozen=True, eq=False, repr=False)
class SombreroChirp(GaussianChirp):
    _a: float
    _b: float
    _m: float

    @property
    def tunable(self) -> Mapping[str, tuple[float, float]]:
        assert self._r0 is not None
        return {
            **super().tunable,
            "a": search_range(self._a, 0.0, self._r0),
            "b": search_range(self._b, 0.0, 1.0),
            "m": search_range(self._m, 2.0, 12.0),
        }

    def _warp(self, radius: Floats) -> tuple[Floats, Floats]:
        # Dividing by the larger of a and r keeps their powers from overflowing.
        larger = np.maximum(radius, max(self._a, 1e-100))
        norm = larger * (1 + (np.minimum(radius, self._a) / larger) ** self._m) ** (1 / self._m)
        return self._b * radius + norm - self._a, self._b + (radius / norm) ** (self._m - 1)


@kind(Taper)
def airy(k_r: float) -> Taper:
    """The weights 2 J₁(z) / z with z = 2π k_r r: a flat-topped beam of radius `k_r` in sine space.

    r is the distance from the aperture's centre in wavelengths. No weights of the same energy
    give a greater mean field over that disc.
    """
    require(0 < k_r <= 1, f"k_r = {k_r:g} is out of range. Give a sine above 0 and at most 1.")
    return Airy(k_r)


@kind(Taper)
def linear_chirp(alpha: float, *, alpha_y: float | None = None, rotation: float = 0.0) -> Chirp:
    """Linear FM: the phase −π (alpha x² + alpha_y y²), with x and y in wavelengths from the centre.

    The element at (x, y) aims at (alpha x, alpha_y y), so a positive rate diverges and the beam
    is a scaled copy of the aperture: circular, elliptical or rectangular. `alpha_y` is `alpha`
    unless given. `rotation` turns the two axes from x toward y, in degrees.
    """
    return LinearChirp(alpha, alpha_y, rotation)


@kind(Taper)
def gaussian_chirp(k0: float, r0: float | None = None) -> Chirp:
    """Nonlinear FM for a Gaussian beam: the phase −2√π r0 k0 (1 − exp(−z²)), z = erf⁻¹(r / r0).

    The element at radius r aims outward at k0 z in sine space, so the power falls roughly as
    exp(−(sin θ / k0)²). `r0`, in wavelengths, must reach every element; by default it is the
    aperture's radius.
    """
    return GaussianChirp(k0, r0)


@kind(Taper)
def sombrero_chirp(k0: float, r0: float, a: float, b: float, m: float) -> Chirp:
    """`gaussian_chirp` with r replaced by f(r) = b r + (aᵐ + rᵐ)^(1/m) − a: a beam with a brim.

    Inside the radius `a` the slope of f is about `b`, which forms the crown; outside it is about
    1 + b, which forms the brim. `m` sharpens the change. `a` and `r0` are in wavelengths, and
    `r0` must be at least f of the outermost element.
    """
    for name, value, least in (("a", a, 0), ("b", b, 0), ("m", m, 1)):
        require(value >= least, f"{name} = {value:g} is out of range. Give {least} or more.")
    return SombreroChirp(k0, r0, a, b, m)
