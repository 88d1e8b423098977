"""Where a phase search begins: chirps that match the mask's power, and seeded changes to them.

By stationary phase, each part of an aperture radiates along its phase gradient. Sending the
first share of the aperture's power to the first share of the pattern's gives that gradient.
"""

import itertools

import numpy as np

from arraysynth.analysis.cases import Samples
from arraysynth.analysis.check import Judge
from arraysynth.analysis.odd import lobe_frame, odd_beam_of
from arraysynth.core.arrays import Complexes, Floats, from_db
from arraysynth.fields.transform import phasors
from arraysynth.geometry.directions import from_uv
from arraysynth.spec.constraints import Gain
from arraysynth.synthesis.phase_layout import amplitudes_of

_GRID = 161
_KNOTS = 400
# A pattern with a floor and no ceiling is aimed this far above the floor.
_HEADROOM = 1.25


class Guesses:
    """The starts for one problem. All are unsteered, of shape (n,), and of no particular scale."""

    def __init__(self, judge: Judge) -> None:
        self._judge = judge
        self._amplitudes = amplitudes_of(judge)
        self._places = (judge.problem.array.positions - judge.centre)[:, :2]
        self._offsets, self._wanted = _wanted_power(judge)

    @property
    def is_broad(self) -> bool:
        """Whether the pattern must cover an area, so that a null in it is fatal."""
        return bool(self._wanted.any())

    def start(self, number: int, seed: int) -> Complexes:
        """Return one start. The first is the plain one, and later ones stray farther."""
        random = np.random.default_rng([seed, number])
        if self.is_broad:
            phases = self._chirp(number, random)
            # Rough noise leaves vortices under a floor, which no descent removes. A line has none.
            noise = 0.1 * (number % 4) if self._judge.problem.array.is_line else 0.0
        else:
            phases = self._beams(number, random)
            # Equal phases are a stationary point, so even the first start is tipped off them.
            noise = (0.02, 0.1, 0.3, 0.6)[number % 4]
        phases = phases + noise * random.standard_normal(len(phases))
        odd = odd_beam_of(self._judge.problem)
        for axis in np.flatnonzero(odd.lobes[0][:2]) if odd is not None else ():
            places = self._judge.problem.array.positions - self._judge.centre
            along = np.round(lobe_frame(self._judge.problem).to_local(places)[:, axis], 9)
            # Elements on the axis cancel one another, in quadrature with the rest.
            sides = np.where(along == 0, 2.0 * (np.cumsum(along == 0) % 2), np.sign(along))
            phases = phases - np.pi / 2 * sides
        return np.asarray(self._amplitudes * np.exp(1j * phases), dtype=complex)

    def _beams(self, number: int, random: np.random.Generator) -> Floats:
        """Return the phase of the sum of a beam toward each gain and each floor's middle."""
        judge = self._judge
        aims = [
            (judge.gain_samples(item), float(from_db(item.level_db)))
            for item in judge.problem.constraints
            if isinstance(item, Gain)
        ]
        for zone in judge.zones:
            if zone.limit.is_floor and odd_beam_of(judge.problem) is None:
                samples = zone.samples(1, 2)
                middle = samples[len(samples) // 2 :][:1]
                aims.append((middle, float(zone.level(middle)[0])))
        total = np.zeros(len(self._places), dtype=complex)
        for samples, level in aims:
            turn = np.exp(2j * np.pi * random.random()) if number and len(aims) > 1 else 1.0
            total += level * turn * self._matched(samples)
        return np.asarray(np.angle(total), dtype=float)

    def _matched(self, samples: Samples) -> Complexes:
        """Return the weights that add in phase at one sample."""
        judge = self._judge
        if judge.antenna.is_factored:
            positions = judge.problem.array.positions - judge.centre
            return np.asarray(phasors(positions, -judge.cases.offsets(samples))[0], dtype=complex)
        rows = judge.antenna.responses(samples.points, shift=judge.cases.beam)[0]
        return np.asarray(rows[np.abs(rows).sum(axis=1).argmax()].conj(), dtype=complex)

    def _chirp(self, number: int, random: np.random.Generator) -> Floats:
        """Return the power-matching phase: radial, or along each axis where that suits better."""
        # Ripple and spill make a pattern flatter and wider than stationary phase says.
        contrast, stretch = 0.8, 0.85
        if number:
            contrast, stretch = random.uniform(0.65, 1.0), random.uniform(0.7, 1.05)
        wanted, power = self._wanted**contrast, self._amplitudes**2
        middle = wanted @ self._offsets / wanted.sum()
        offsets, places = (self._offsets - middle) * stretch, self._places
        lag = places @ middle
        is_radial = number % 8 != 7 if self._is_round(offsets) else number % 2 == 1
        if self._judge.problem.array.is_line or not is_radial:
            # A converging chirp gives the same beam by stationary phase, but other ripples.
            way = -1 if number % 4 >= 2 else 1
            for axis in np.flatnonzero(np.ptp(places, axis=0) > 0):
                lag = lag + way * _lag(way * places[:, axis], power, offsets[:, axis], wanted)
        else:
            lag = lag + _lag(np.hypot(*places.T), power, np.hypot(*offsets.T), wanted)
        if not self._judge.antenna.is_factored or not self._judge.problem.array.is_planar:
            aim = self._judge.cases.nominal(
                from_uv(*(self._judge.cases.beam[:2] + middle)[:, None])
            )
            if self._judge.antenna.covers(aim.points).all():
                lag = lag - places @ middle - np.angle(self._matched(aim)) / (2 * np.pi)
        return np.asarray(-2 * np.pi * lag, dtype=float)

    def _is_round(self, offsets: Floats) -> bool:
        """Return whether the aperture and the wanted power both look alike from every side."""
        for points, power in ((offsets, self._wanted), (self._places, self._amplitudes**2)):
            z = points @ [1, 1j]
            if any(abs(power @ z**n) > 0.15 * (power @ np.abs(z) ** n) for n in (2, 4)):
                return False
        return True


def _lag(places: Floats, power: Floats, aims: Floats, wanted: Floats) -> Floats:
    """Return the phase lag in cycles whose slope sends each share of the power to its aim."""
    knots = np.linspace(places.min(), places.max(), _KNOTS)
    ordered, shares = _shares(places, power)
    targets, reached = _shares(aims[wanted > 0], wanted[wanted > 0])
    slopes = np.interp(np.interp(knots, ordered, shares), reached, targets)
    lags = np.r_[0, np.cumsum((slopes[1:] + slopes[:-1]) / 2 * np.diff(knots))]
    return np.asarray(np.interp(places, knots, lags), dtype=float)


def _shares(places: Floats, power: Floats) -> tuple[Floats, Floats]:
    """Return the distinct places, rising, and the share of the power up to the middle of each."""
    distinct, index = np.unique(np.round(places, 9), return_inverse=True)
    own = np.bincount(index, power)
    return distinct, (np.cumsum(own) - own / 2) / own.sum()


def _wanted_power(judge: Judge) -> tuple[Floats, Floats]:
    """Return a grid of (u, v) from the beam, shape (m, 2), and the array factor's power there."""
    lit = [zone for zone in judge.zones if zone.limit.is_floor]
    lit += [zone for zone, is_lit in judge.mean_zones if is_lit]
    if not lit:
        return np.zeros((1, 2)), np.zeros(1)
    beam, is_line = judge.cases.beam[:2], judge.problem.array.is_line
    marks = np.concatenate([judge.cases.offsets(zone.samples(1, 2))[:, :2] for zone in lit])
    if np.ptp(marks, axis=0).max() < lit[0].lobe:
        return np.zeros((1, 2)), np.zeros(1)
    counts = (20 * _GRID, 1) if is_line else (_GRID, _GRID)
    axes = map(np.linspace, marks.min(axis=0), marks.max(axis=0), counts)
    offsets = np.array(list(itertools.product(*axes)))
    samples = judge.cases.nominal(from_uv(*(beam + offsets).T))
    low, high = np.zeros(len(offsets)), np.full(len(offsets), np.inf)
    for zone in dict.fromkeys([*lit, *judge.zones]):
        inside = np.flatnonzero(zone.contains(samples) & judge.antenna.covers(samples.points))
        if len(inside) and zone.limit.channel.port == "sum":
            gains = zone.element_gain(samples[inside])
            level = zone.level(samples[inside]) / np.maximum(gains, 0.1 * gains.max() + 1e-100)
            if zone in lit:
                low[inside] = np.maximum(low[inside], level)
            elif zone.limit.channel.polarization != "cross":
                high[inside] = np.minimum(high[inside], level)
    return offsets, low * np.minimum(high, low * _HEADROOM**2)
