"""The frequencies and steering directions at which a mask must hold."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import sindg

from arraysynth.core import limits
from arraysynth.core.arrays import Bools, Floats, Ints
from arraysynth.geometry.directions import from_angles, from_azel
from arraysynth.spec.problem import Problem, antenna_of, beam_of

_MOST_CASES = 20_000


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

    def __getitem__(self, chosen: Ints | Bools | slice) -> "Samples":
        return Samples(self.points[chosen], self.ratio[chosen], self.beam[chosen])


class Cases:
    """A box of parameters: the frequency ratio if there is a band, then any scan angles."""

    def __init__(self, problem: Problem) -> None:
        self.beam = beam_of(problem)
        self._band, self._scan = problem.band, problem.scan
        self._is_line = problem.array.is_line
        spans = [] if self._band is None else [self._band.ratios(problem.array)]
        self.top_ratio = spans[0][1] if spans else 1.0
        self._lobes_per_radian = antenna_of(problem).aperture * self.top_ratio
        # Closely packed elements can make lobes as narrow as they would half a wave apart.
        packed = (len(problem.array) if self._is_line else len(problem.array) ** 0.5) / 2
        self.lobe = 1 / max(self._lobes_per_radian, packed, 1.0)
        """The width of the narrowest ordinary lobe, in sine space or radians."""
        if self._scan is not None and self._scan.theta is None:
            spans += [self._scan.azimuth, self._scan.elevation]
        elif self._scan is not None and self._scan.theta is not None:
            theta = self._scan.theta
            spans += [(-theta, theta), (0, 0)] if self._is_line else [(0, theta), (-360, 720)]
        self.lower, self.upper = np.reshape(np.array(spans, dtype=float), (-1, 2)).T
        # Each step moves the pattern by about a third of a lobe.
        self.steps = np.full(len(spans), min(np.degrees(1 / (3 * self._lobes_per_radian + 1)), 5))
        if self._band is not None:
            reach = 1 + self._scan_reach() if self._band.steering == "delay" else 1
            self.steps[0] = 1 / (3 * self._lobes_per_radian * reach + 1)

    def nominal(self, points: Floats) -> Samples:
        """Return samples at the design frequency and the problem's own steering direction."""
        count = len(points)
        return Samples(points, np.broadcast_to(1.0, count), np.broadcast_to(self.beam, (count, 3)))

    def at(self, points: Floats, parameters: Floats) -> Samples:
        """Return samples for parameters of shape (k,) or (m, k)."""
        if not len(self.lower):
            return self.nominal(points)
        ratio = np.clip(parameters[..., 0], self.lower[0], self.upper[0]) if self._band else 1.0
        beam = np.broadcast_to(self.beam_at(parameters), points.shape)
        return Samples(points, np.broadcast_to(ratio, len(points)), beam)

    def beam_at(self, parameters: Floats) -> Floats:
        """Return the steering direction for parameters of shape (..., k)."""
        if self._scan is None:
            return self.beam
        angles = np.clip(parameters[..., -2:], self.lower[-2:], self.upper[-2:])
        to_vector = from_azel if self._scan.theta is None else from_angles
        return to_vector(angles[..., 0], angles[..., 1])

    def shift(self, samples: Samples) -> Floats:
        """Return what steering subtracts from ratio · û in each sample's array phase."""
        if not len(self.lower):
            return self.beam
        delayed = self._band is not None and self._band.steering == "delay"
        return samples.beam * samples.ratio[:, None] if delayed else samples.beam

    def offsets(self, samples: Samples) -> Floats:
        """Return where each sample falls in the unsteered array factor."""
        return samples.points * samples.ratio[:, None] - self.shift(samples)

    def coarse(self) -> Floats:
        """Return the cases, shape (c, k), at which whole regions are searched."""
        ratios = np.linspace(self.lower[:1], self.upper[:1], 3)
        return self._combined(ratios, self._rim())

    def fine(self, *, follows_beam: bool) -> Floats:
        """Return the cases at which edges are searched: close enough that no lobe slips between.

        A region that follows the beam changes only at the horizon, so the sector's rim is enough.
        """
        ratios = self._spaced(0)[:, None] if self._band else np.zeros((1, 0))
        if self._scan is None or (follows_beam and not self._is_line):
            return self._combined(ratios, self._rim())
        if self._scan.theta is None or self._is_line:
            angles = np.array(list(itertools.product(self._spaced(-2), self._spaced(-1))))
        else:
            angles = np.vstack(
                [
                    _circle(theta, 1 + 360 * sindg(theta) / self.steps[-1])
                    for theta in self._spaced(-2)
                ]
            )
        return self._combined(ratios, angles)

    def _scan_reach(self) -> float:
        return 1.0 if self._scan is not None else float(np.hypot(*self.beam[:2]))

    def _spaced(self, axis: int) -> Floats:
        low, high = self.lower[axis], self.upper[axis]
        count = 1 if low == high else max(int((high - low) / self.steps[axis]) + 2, 3)
        limits.check_limit("cases", count, _MOST_CASES, "Narrow the band or the scan sector.")
        return np.linspace(low, high, count)

    def _rim(self) -> Floats:
        if self._scan is None:
            return np.zeros((1, 0))
        # With this many, the horizons of neighbouring cases leave scallops under a grid step deep.
        count = int(np.pi * np.sqrt(4 * self._lobes_per_radian)) + 4
        if self._scan.theta is not None and not self._is_line:
            return np.vstack([[0.0, 0.0], _circle(self._scan.theta, count)])
        side = 2 * (count // 8) + 3
        azimuths, elevations = np.linspace(self.lower[-2:], self.upper[-2:], side).T
        rim = [(azimuths[side // 2], elevations[side // 2])]
        rim += itertools.product(azimuths, elevations[[0, -1]])
        rim += itertools.product(azimuths[[0, -1]], elevations)
        return np.array(list(dict.fromkeys(rim)))

    def _combined(self, ratios: Floats, angles: Floats) -> Floats:
        if self._band is None:
            ratios = np.zeros((1, 0))
        limits.check_limit(
            "cases", len(ratios) * len(angles), _MOST_CASES, "Narrow the band or the scan sector."
        )
        return np.hstack([np.repeat(ratios, len(angles), 0), np.tile(angles, (len(ratios), 1))])


def _circle(theta: float, count: float) -> Floats:
    phi = np.linspace(0, 360, int(count), endpoint=False)
    return np.column_stack([np.full_like(phi, theta), phi])
