"""What the rest of the package asks of a taper."""

import numbers
from collections.abc import Mapping
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from arraysynth.core.arrays import Floats, Numbers
from arraysynth.core.errors import InputError, located, require
from arraysynth.core.kinds import Spec, arguments_of, rebuilt
from arraysynth.fields.pattern import broadcast_together
from arraysynth.geometry.array import Array
from arraysynth.geometry.layouts import linear, points
from arraysynth.tapers.apertures import face_on

Beam = Literal["sum", "difference_x", "difference_y", "delta_delta", "shaped"]
Where = int | ArrayLike | Array
"""An element count (a half-wavelength line), positions in wavelengths, or an array."""

# A weight this small beside a formula's own scale is rounding, not excitation.
_NOTHING = 1e-13
_FARTHEST = 1e9


class Taper(Spec):
    """A rule that gives weights in closed form. Make one with a function of `arraysynth.tapers`."""

    family = "taper"

    def weights(self, where: Where) -> Numbers:
        """Return unsteered weights, shape (n,), with max |w| = 1 and 0 for dead elements.

        `where` is an `Array`, an element count (a line at half-wave spacing), or positions in
        wavelengths of shape (n,), (n, 2) or (n, 3). Amplitude tapers are real, chirps complex.
        The taper is laid in the array's own plane, or along its line.
        """
        array = as_array(where)
        with located(self.kind):
            weights = np.where(array.dead, 0, self._weights(face_on(array)))
            peak = np.abs(weights).max()
            require(
                peak > _NOTHING,
                "every live element lies on a zero of the taper. Use a larger array.",
            )
        scaled: Numbers = weights / peak
        return scaled

    @property
    def beam(self) -> Beam:
        """The form of the main beam: a sum, a difference along x or y, both, or shaped."""
        return "sum"

    @property
    def tunable(self) -> Mapping[str, tuple[float, float]]:
        """The (low, high) range of each argument that a fit to a mask may vary.

        The ends are ints for an integer argument.
        """
        return {}

    def _tuning(self) -> Mapping[str, object]:
        """Return the values that were given for the `tunable` arguments."""
        return arguments_of(self)

    def _tuned(self, values: Mapping[str, float]) -> "Taper":
        """Return the taper with other values of its `tunable` arguments."""
        return rebuilt(self, **values)

    def pattern(self, u: ArrayLike, v: ArrayLike = 0.0) -> Floats:
        """Return the pattern of the continuous aperture, signed and with a peak of 1.

        `u` and `v` broadcast together and are in standard beamwidths: the direction sine times
        the aperture's full length or diameter in wavelengths. A line source ignores `v`. The
        constant factor of a difference (j) or delta-delta pattern (−1) is left out. A taper with
        no continuous form raises `InputError`.
        """
        return self._pattern(*_coordinates(u=u, v=v))

    def illumination(self, x: ArrayLike, y: ArrayLike = 0.0) -> Floats:
        """Return the field across the continuous aperture: a peak of 1, and 0 outside it.

        `x` and `y` broadcast together and are fractions of the radius or half-length, so the
        edge is at 1. A taper with no continuous form raises `InputError`.
        """
        return self._illumination(*_coordinates(x=x, y=y))

    def _weights(self, array: Array) -> Numbers:
        """Return a weight per element, dead ones too, on a scale of about 1.

        The array is seen face on: x and y run across its aperture.
        """
        raise NotImplementedError

    def _pattern(self, u: Floats, v: Floats) -> Floats:
        raise self._not_continuous()

    def _illumination(self, x: Floats, y: Floats) -> Floats:
        raise self._not_continuous()

    def _not_continuous(self) -> InputError:
        return InputError(
            f"{self!r} has no continuous aperture of its own. "
            "Take its weights on an array and evaluate their pattern."
        )


def as_array(where: Where) -> Array:
    """Return the array that a count or a list of positions stands for."""
    if isinstance(where, Array):
        return where
    if isinstance(where, numbers.Real):
        return linear(where)  # type: ignore[arg-type]
    return points(where)


def _coordinates(**named: ArrayLike) -> tuple[Floats, ...]:
    arrays = broadcast_together(complex_ok=False, **named)
    for name, values in zip(named, arrays, strict=True):
        require(
            (np.abs(values) <= _FARTHEST).all(),
            f"{name} holds a value past ±{_FARTHEST:g}. Check its units.",
        )
    return arrays
