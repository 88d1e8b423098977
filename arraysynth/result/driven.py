"""An array driven by weights or by filters, and its field at any frequency."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from arraysynth.analysis.retuned import retuned
from arraysynth.core.arrays import Complexes, Floats, Numbers, blocks, finite_array
from arraysynth.core.errors import require, require_choice
from arraysynth.fields.antenna import Polarization
from arraysynth.fields.near import near_responses
from arraysynth.fields.pattern import Pattern, broadcast_together
from arraysynth.fields.transform import phasors
from arraysynth.geometry.directions import direction_of, from_angles
from arraysynth.geometry.layouts import Units
from arraysynth.spec.problem import Problem, antenna_of, beam_of
from arraysynth.spec.volumes import wavelengths_per

_HIGHEST_RATIO = 1e4
_FARTHEST = 1e9


@dataclass(frozen=True, eq=False)
class Driven:
    """A problem's array with its `drives` as applied: weights, or taps of shape (n, taps).

    `steer` is the unit vector to which they are steered, if that is not the problem's own.
    """

    problem: Problem
    drives: Numbers
    steer: Floats | None = None

    @property
    def beam(self) -> Floats:
        """The steering direction."""
        return beam_of(self.problem) if self.steer is None else self.steer

    def weights(self, ratios: Floats) -> Complexes:
        """Return the weights, shape (m, n), at frequency ratios. Delay counts from tap 0."""
        array, filters, band = self.problem.array, self.problem.filters, self.problem.band
        if filters is not None:
            hertz = ratios * (array.frequency or 1.0) - (filters.carrier or 0.0)
            delays = np.arange(filters.taps) / filters.sample_rate
            return np.asarray(phasors(-delays[:, None], hertz[:, None]) @ self.drives.T)
        if band is not None and band.steering == "delay":
            turns = phasors(array.positions, np.outer(1 - ratios, self.beam))
            return np.asarray(self.drives * turns)
        return np.broadcast_to(self.drives.astype(complex), (len(ratios), len(array)))

    def pattern(self, ratio: float) -> Pattern:
        """Return the far field at one frequency."""
        antenna = retuned(antenna_of(self.problem), ratio)
        weights, steer = self.weights(np.array([ratio]))[0], direction_of(self.beam)
        return Pattern(antenna.array, weights, antenna.element, steer=steer)

    def far(self, directions: Floats, ratios: Floats, polarization: Polarization) -> Complexes:
        """Return the far field, shape (m, c), at m directions, each with its own frequency."""
        antenna = antenna_of(self.problem)
        field = np.empty((len(ratios), antenna.components(polarization)), dtype=complex)
        for part, weights in self._blocks(ratios):
            rows = antenna.responses(directions[part], polarization, ratios[part])
            field[part] = np.einsum("mcn,mn->mc", rows, weights)
        return field

    def near(self, points: Floats, ratios: Floats | float) -> Complexes:
        """Return the near field, shape (m,), at points in wavelengths at the design frequency."""
        antenna, every = antenna_of(self.problem), np.broadcast_to(ratios, len(points))
        field = np.empty(len(points), dtype=complex)
        for part, weights in self._blocks(every):
            rows = near_responses(antenna, points[part], every[part])
            field[part] = np.einsum("mn,mn->m", rows, weights)
        return field

    def _blocks(self, ratios: Floats) -> Iterator[tuple[slice, Complexes]]:
        """Yield runs of samples that are few enough to work on at once, with their weights."""
        for part in blocks(len(ratios), max(self.drives.shape)) if len(ratios) else ():
            distinct, which = np.unique(ratios[part], return_inverse=True)
            yield part, self.weights(distinct)[which]


def ratios_of(
    problem: Problem, frequency: ArrayLike | None, frequency_ratio: ArrayLike | None
) -> Floats | None:
    """Return a user's frequencies over the design frequency, or None if none is given."""
    require(
        frequency is None or frequency_ratio is None,
        "frequency and frequency_ratio say the same thing. Give one.",
    )
    if frequency is None and frequency_ratio is None:
        return None
    name, given, unit = "frequency_ratio", frequency_ratio, 1.0
    if frequency is not None:
        require(
            problem.array.frequency,
            "frequency is in Hz but the array has no frequency. Give frequency_ratio instead.",
        )
        name, given, unit = "frequency", frequency, problem.array.frequency or 1.0
    values = finite_array(name, given)
    for value in values[(values < 0) | (values > _HIGHEST_RATIO * unit)][:1]:
        require(False, f"{name} = {value:g} is out of range. Give 0 to {_HIGHEST_RATIO * unit:g}.")
    return np.asarray(values / unit, dtype=float)


def ratio_of(
    problem: Problem, frequency: float | None, frequency_ratio: float | None
) -> float | None:
    """Return `ratios_of` one frequency, which must be above 0."""
    ratio = ratios_of(problem, frequency, frequency_ratio)
    name = "frequency_ratio" if frequency is None else "frequency"
    require(ratio is None or (not ratio.ndim and ratio > 0), f"{name} must be one number above 0.")
    return None if ratio is None else float(ratio)


def far_response(
    driven: Driven,
    theta: ArrayLike | None,
    phi: ArrayLike | None,
    ratios: Floats,
    polarization: Polarization,
) -> Numbers:
    """Do the work of `Design.response`."""
    require_choice("polarization", polarization, get_args(Polarization))
    require(theta is not None or phi is None, "phi is given without theta. Add theta.")
    directions = np.broadcast_to(driven.beam, (*ratios.shape, 3))
    if theta is not None:
        named = {"theta": theta, "phi": 0.0 if phi is None else phi, "frequency": ratios}
        *angles, every = broadcast_together(complex_ok=False, **named)
        directions, ratios = from_angles(*angles), every.real
    field = driven.far(directions.reshape(-1, 3), ratios.ravel(), polarization)
    values: Numbers = np.linalg.norm(field, axis=1) if polarization == "total" else field[:, 0]
    return values.reshape(ratios.shape)[()]


def near_response(
    driven: Driven, x: ArrayLike, y: ArrayLike, z: ArrayLike, ratios: Floats, units: Units | None
) -> Complexes:
    """Do the work of `Design.near_field`."""
    if units is not None:
        require_choice("units", units, get_args(Units))
    *places, every = broadcast_together(x=x, y=y, z=z, frequency=ratios)
    points = np.stack(places, axis=-1).real * wavelengths_per(units, driven.problem.array)
    require(
        np.abs(points).max(initial=0) < _FARTHEST,
        f"a point is over {_FARTHEST:g} wavelengths away. Check the units.",
    )
    return driven.near(points.reshape(-1, 3), every.real.ravel()).reshape(every.shape)[()]
