"""The frequencies and steering directions at which a mask must hold. Each pair is a *case*."""

import copy
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import sindg

from arraysynth.core import limits
from arraysynth.core.arrays import Bools, Floats, Ints, read_only
from arraysynth.geometry.directions import from_angles, from_azel
from arraysynth.spec.problem import Problem, antenna_of, beam_of
from arraysynth.spec.quantities import Frequencies

_MOST_CASES = 20_000
_PER_FILTER_LOBE = 4
_ONE = read_only(np.ones(()))
_REMEDY = "Narrow the band or the scan sector."


@dataclass(frozen=True, eq=False)
class Samples:
    """Directions, shape (m, 3), each with a frequency ratio and a steering direction."""

    points: Floats
    ratio: Floats
    beam: Floats

    @classmethod
    def joined(cls, parts: Sequence["Samples"]) -> "Samples":
        """Return the samples of all the parts, in order."""
        return cls(
            np.concatenate([np.zeros((0, 3)), *(part.points for part in parts)]),
            np.concatenate([np.zeros(0), *(part.ratio for part in parts)]),
            np.concatenate([np.zeros((0, 3)), *(part.beam for part in parts)]),
        )

    def __len__(self) -> int:
        return len(self.points)

    def on_beam(self) -> "Samples":
        """Return the steering direction of each sample, in the same case."""
        return Samples(self.beam, self.ratio, self.beam)

    def case_runs(self) -> tuple["Samples", Ints]:
        """Return one sample of each run that shares a case, and the run that each belongs to."""
        is_first = np.arange(len(self)) == 0
        # Samples of one case hold it only once, with no stride.
        for column in filter(lambda column: column.strides[0], [self.ratio, *self.beam.T]):
            is_first[1:] |= column[1:] != column[:-1]
        return self[np.flatnonzero(is_first)], np.cumsum(is_first) - 1

    def __getitem__(self, chosen: Ints | Bools | slice) -> "Samples":
        return Samples(self.points[chosen], self.ratio[chosen], self.beam[chosen])


class NearSamples(Samples):
    """Samples whose points are places in space, in wavelengths, and not directions."""


class Cases:
    """A box of parameters: the frequency ratio if there is a band, then any scan angles.

    Attributes:
        lobe: The width of the narrowest ordinary lobe, in sine space or radians.
        fine_step: The change of case, in radians or in the ratio, that moves a third of a lobe.
        steps: The same for each parameter in its own unit.
        filter_lobes: With filters, how many lobes they can make in a unit of the ratio. Else 0.

    `frequencies`, in Hz, take the place of the band's.
    """

    def __init__(self, problem: Problem, frequencies: Frequencies = None) -> None:
        self.beam = read_only(beam_of(problem))
        self._band, self._scan = problem.band, problem.scan
        self._is_line = problem.array.is_line
        antenna = antenna_of(problem)
        spans = [] if self._band is None else [self._band.ratios(problem.array)]
        self.filter_lobes = 0.0
        if problem.filters is not None:
            # All the freedom of the taps can go into ripples within the band.
            per_tap = (problem.array.frequency or 1.0) / problem.filters.sample_rate
            self.filter_lobes = problem.filters.taps * max(per_tap, 0.5 / np.ptp(spans[0]))
        if frequencies is not None:
            low, high = np.divide(frequencies, problem.array.frequency or 1.0)
            spans = [(low, high)]
        self._aperture = antenna.aperture
        self.top_ratio = spans[0][1] if spans else 1.0
        self.has_band = bool(spans)
        self._corner_ratios = antenna.element.sampled_ratios if spans else ()
        self._lobes_per_radian = antenna.aperture * self.top_ratio
        # Closely packed elements can make lobes as narrow as they would half a wave apart.
        packed = (len(problem.array) if self._is_line else len(problem.array) ** 0.5) / 2
        self.lobe = 1 / max(self._lobes_per_radian, packed, 1.0)
        if self._scan is not None and self._scan.theta is None:
            spans += [self._scan.azimuth, self._scan.elevation]
        elif self._scan is not None and self._scan.theta is not None:
            theta = self._scan.theta
            spans += [(-theta, theta), (0, 0)] if self._is_line else [(0, theta), (-360, 720)]
        self.lower, self.upper = np.reshape(np.array(spans, dtype=float), (-1, 2)).T
        self.fine_step = min(1 / (3 * self._lobes_per_radian + 1), float(np.radians(5)))
        self.steps = np.full(len(spans), np.degrees(self.fine_step))
        if self._band is not None:
            self.steps[0] = self._ratio_step(self.fine_step)

    @property
    def is_single(self) -> bool:
        """Whether there is only the design frequency and the problem's own steering."""
        return not len(self.lower)

    def only(self, case: Floats) -> "Cases":
        """Return the box shrunk to one case."""
        single = copy.copy(self)
        single.lower = single.upper = case
        return single

    def on_beam(self, parameters: Floats) -> Samples:
        """Return a sample on the beam in each case, for parameters of shape (c, k)."""
        return self.at(np.zeros((len(parameters), 3)), parameters).on_beam()

    def nominal(self, points: Floats) -> Samples:
        """Return samples at the design frequency and the problem's own steering direction."""
        return Samples(points, _repeated(_ONE, len(points)), _repeated(self.beam, len(points)))

    def at(self, points: Floats, parameters: Floats) -> Samples:
        """Return samples for parameters of shape (k,) or (m, k)."""
        if self.is_single:
            return self.nominal(points)
        ratio = np.clip(parameters[..., 0], self.lower[0], self.upper[0]) if self._band else 1.0
        beam = np.broadcast_to(self.beam_at(parameters), points.shape)
        return Samples(points, np.broadcast_to(ratio, len(points)), beam)

    def in_each(self, points: Floats, parameters: Floats) -> Samples:
        """Return the same points in each case, for parameters of shape (c, k)."""
        own = self.at(np.zeros((len(parameters), 3)), parameters)
        ratio, beam = (np.repeat(item, len(points), axis=0) for item in (own.ratio, own.beam))
        return Samples(np.tile(points, (len(parameters), 1)), ratio, beam)

    def beam_at(self, parameters: Floats) -> Floats:
        """Return the steering direction for parameters of shape (..., k)."""
        if self._scan is None:
            return self.beam
        angles = np.clip(parameters[..., -2:], self.lower[-2:], self.upper[-2:])
        to_vector = from_azel if self._scan.theta is None else from_angles
        return to_vector(angles[..., 0], angles[..., 1])

    def shift(self, samples: Samples) -> Floats:
        """Return what steering subtracts from ratio · û in each sample's array phase."""
        if self.is_single or self.filter_lobes:
            return 0 * self.beam if self.filter_lobes else self.beam
        delayed = self._band is not None and self._band.steering == "delay"
        return samples.beam * samples.ratio[:, None] if delayed else samples.beam

    def offsets(self, samples: Samples) -> Floats:
        """Return where each sample falls in the unsteered array factor."""
        return samples.points * samples.ratio[:, None] - self.shift(samples)

    def outline(self) -> Floats:
        """Return the band's ends and middle at the sector's rim and middle, shape (c, k)."""
        return self.spaced(np.inf, np.inf)

    def axes(self, share: float = 1.0, least: int = 3) -> list[Floats]:
        """Return the values along each parameter of a grid that has this `share` of the `steps`."""
        lower, upper, steps = self.lower.copy(), self.upper.copy(), share * self.steps
        if self._scan is not None and self._scan.theta is not None and upper[-1] > lower[-1]:
            lower[-1], upper[-1] = 0, 360
            steps[-1] /= sindg(self._scan.theta)
        counts = np.where(upper > lower, np.maximum(np.ceil((upper - lower) / steps) + 1, least), 1)
        return list(map(np.linspace, lower, upper, counts.astype(int)))

    def spaced(self, angle_step: float, ratio_step: float, least: int = 3) -> Floats:
        """Return the outline, and cases between that are no farther apart than these steps.

        A step is how far the pattern may move from one case to the next, in radians. At `least` so
        many cases span the band, and the sector each way.
        """
        if np.array_equal(self.lower, self.upper):
            return np.array([self.lower])
        ratios = np.zeros((1, 0))
        if self._band is not None:
            ratios = self._along(0, self._ratio_step(ratio_step), least)
            if np.isfinite(ratio_step):
                ratios = np.union1d(ratios, np.clip(self._corner_ratios, *ratios[[0, -1]]))
            ratios = ratios[:, None]
        angles = self._steerings(float(np.degrees(angle_step)), least)
        limits.check_limit("cases", len(ratios) * len(angles), _MOST_CASES, _REMEDY)
        return np.hstack([np.repeat(ratios, len(angles), 0), np.tile(angles, (len(ratios), 1))])

    def _ratio_step(self, step: float) -> float:
        if self.filter_lobes:
            return step / (self.fine_step * _PER_FILTER_LOBE * (self.filter_lobes + self._aperture))
        if self._band is None or self._band.steering != "delay":
            return step
        return step / (2.0 if self._scan is not None else 1 + float(np.hypot(*self.beam[:2])))

    def _along(self, axis: int, step: float, least: int = 3) -> Floats:
        low, high = self.lower[axis], self.upper[axis]
        count = 1 if low == high else max(int((high - low) / step) + 2, least)
        limits.check_limit("cases", count, _MOST_CASES, _REMEDY)
        return np.linspace(low, high, count)

    def _steerings(self, step: float, least: int) -> Floats:
        """Return the sector's rim and middle, and angles inside it `step` degrees apart."""
        if self._scan is None:
            return np.zeros((1, 0))
        if least > 3:
            spans = self.upper[-2:] - self.lower[-2:]
            step = min(
                step, (2 * self._scan.theta if self._scan.theta else max(*spans, 1e-9)) / least
            )
        # With this many, the horizons of neighbouring cases leave scallops under a grid step deep.
        count = int(np.pi * np.sqrt(4 * self._lobes_per_radian)) + 4
        if self._scan.theta is not None and not self._is_line:
            *inner, rim = self._along(-2, step, 2)
            circles = [_circle(theta, 360 * sindg(theta) / step + 1) for theta in inner]
            return np.vstack([*circles, _circle(rim, max(360 * sindg(rim) / step + 1, count))])
        side = 2 * (count // 8) + 3
        azimuths, elevations = (self._along(axis, step, side) for axis in (-2, -1))
        angles = [(azimuths[len(azimuths) // 2], elevations[len(elevations) // 2])]
        angles += itertools.product(azimuths, elevations[[0, -1]])
        angles += itertools.product(azimuths[[0, -1]], elevations)
        if np.isfinite(step):
            angles += itertools.product(self._along(-2, step), self._along(-1, step))
        return np.array(list(dict.fromkeys(angles)))


def _circle(theta: float, count: float) -> Floats:
    phi = np.linspace(0, 360, int(count), endpoint=False)
    return np.column_stack([np.full_like(phi, theta), phi])


def _repeated(value: Floats, count: int) -> Floats:
    """Return `count` of a contiguous array in no new memory, far sooner than `broadcast_to` can."""
    return np.ndarray((count, *value.shape), float, value, 0, (0, *value.strides))
