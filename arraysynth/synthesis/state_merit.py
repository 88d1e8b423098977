"""A smooth stand-in for the worst violation, by which nearby register states are compared."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from arraysynth.analysis.cases import Samples
from arraysynth.analysis.check import Judge
from arraysynth.analysis.odd import lobe_levels, lobe_peaks, odd_beam_of
from arraysynth.analysis.zone import Zone
from arraysynth.core.arrays import Complexes, Floats, from_db
from arraysynth.spec.constraints import Channel, Gain
from arraysynth.synthesis.phase_layout import PatternMap

_TINY = 1e-150
# A gain has no room either side, so its errors are magnified to count beside a sidelobe's.
_GAIN_STEEPNESS = 8.0


@dataclass(frozen=True, eq=False)
class Rows:
    """Samples that share a role. The excess of each is `slope` · ln((|F| + `spare`) / `level`).

    With `is_error`, F is the departure from the pattern of the continuous weights.
    """

    channel: Channel
    samples: Samples
    level: Floats | float
    slope: float = 1.0
    spare: Floats | float = 0.0
    gain: Floats | float = 1.0
    is_error: bool = False

    @classmethod
    def of(cls, zone: Zone, samples: Samples, weights: Complexes, scale: float = 1.0) -> "Rows":
        """Return a zone's limit, times `scale`, at these samples."""
        gain, level = zone.element_gain(samples), zone.level(samples) * scale
        spare = zone.allowance(weights) * gain
        if zone.limit.is_floor:
            return cls(zone.limit.channel, samples, level + spare, -1.0, 0.0, gain)
        return cls(zone.limit.channel, samples, level, 1.0, spare, gain)


class Merit:
    """The soft maximum of the rows' excesses, in nepers, once the weights are scaled to the mask.

    `weights` are at that scale already, and `ideal` are the continuous ones that they stand for.
    """

    def __init__(
        self, judge: Judge, rows: Sequence[Rows], weights: Complexes, ideal: Complexes
    ) -> None:
        ideal = ideal * np.vdot(ideal, weights) / np.vdot(ideal, ideal)
        pins = _pins(judge, weights)
        rows = [*rows, *_point_rows(judge, pins, weights, ideal)]
        self._map = _pattern_map(judge, rows)

        def column(name: str) -> Floats:
            parts = [np.broadcast_to(getattr(item, name), len(item.samples)) for item in rows]
            return np.concatenate(parts).astype(float)

        self._level, self._slope, self._spare = column("level"), column("slope"), column("spare")
        self._gain = column("gain")
        self._target = self._map.forward(ideal) * column("is_error")[:, None]
        is_floor = self._slope < 0
        self._sides = [np.arange(len(is_floor))]
        anchor = ideal
        if pins:
            pinned = _pattern_map(judge, pins)
            field = pinned.forward(weights)
            power = (np.abs(field) ** 2).sum(axis=1, keepdims=True)
            anchor = pinned.adjoint(field / np.maximum(power, _TINY))
        elif is_floor.any() and not is_floor.all():
            # With no gain to fix it, the scale shares any miss between ceilings and floors.
            self._sides = [np.flatnonzero(is_floor), np.flatnonzero(~is_floor)]
        self._anchor = anchor.conj() / max(float(abs(np.vdot(anchor, weights))), _TINY)
        self.size = self._target.size
        self.is_stored = self._map.matrix is not None

    def fields(self, weights: Complexes) -> Complexes:
        """Return the field at the rows for one set of weights, shape (m, c)."""
        return self._map.forward(weights) - self._target

    def values(self, trials: Complexes, power: float) -> Floats:
        """Return the merit of each row of `trials`, shape (j, n)."""
        if self._map.matrix is None:
            fields = np.stack([self.fields(weights) for weights in trials])
        else:
            fields = (trials @ self._map.matrix.T).reshape(-1, *self._target.shape) - self._target
        excess = self._excess(_sizes(fields), trials)
        total = sum(_soft_maximum(excess[:, side], power)[0] for side in self._sides)
        return np.asarray(total / len(self._sides), dtype=float)

    def model(self, weights: Complexes, power: float) -> tuple[float, float, Complexes, float]:
        """Return the merit, the worst excess, and g and h of the merit's local model.

        A change δ of one weight adds about Re(g* δ) + h |δ|².
        """
        fields = self.fields(weights)
        sizes = _sizes(fields)
        excess, shares = self._excess(sizes, weights), np.empty(len(sizes))
        value = worst = 0.0
        for side in self._sides:
            soft, shares[side] = _soft_maximum(excess[side], power)
            value, worst = value + float(soft), worst + float(excess[side].max())
        count = len(self._sides)
        pulls = shares * self._slope / count
        per_field = 1 / (sizes + self._spare)
        gradient = self._map.adjoint(fields * (pulls * per_field / sizes)[:, None])
        pinned = complex(self._anchor @ weights) or _TINY
        gradient -= pulls.sum() * np.conj(self._anchor / pinned)
        bend = power / 4 * float((pulls * self._slope) @ (self._gain * per_field) ** 2)
        return value / count, worst / count, gradient, bend

    def _excess(self, sizes: Floats, weights: Complexes) -> Floats:
        scale = np.maximum(np.abs(weights @ self._anchor), _TINY)[..., None]
        return np.asarray(self._slope * np.log((sizes + self._spare) / (self._level * scale)))


def _sizes(fields: Complexes) -> Floats:
    sizes = np.abs(fields[..., 0]) if fields.shape[-1] == 1 else np.linalg.norm(fields, axis=-1)
    return np.asarray(np.maximum(sizes, 1e-60), dtype=float)


def _soft_maximum(excess: Floats, power: float) -> tuple[Floats, Floats]:
    """Return ln Σ exp(power · excess) / power along the last axis, and each term's share."""
    top = excess.max(axis=-1, keepdims=True)
    terms = np.exp(np.maximum(power * (excess - top), -200))
    total = terms.sum(axis=-1, keepdims=True)
    return (top + np.log(total) / power)[..., 0], terms / total


def _pattern_map(judge: Judge, rows: Sequence[Rows]) -> PatternMap:
    every = sparse.csr_array(sparse.identity(len(judge.active)))
    return PatternMap(judge, every, [(item.channel, item.samples) for item in rows])


def _pins(judge: Judge, weights: Complexes) -> list[Rows]:
    """Return the points whose levels set the scale: the gains, and an odd beam's lobes."""
    pins = [
        Rows(item.channel, judge.gain_samples(item), float(from_db(item.level_db)))
        for item in judge.problem.constraints
        if isinstance(item, Gain)
    ]
    odd = odd_beam_of(judge.problem)
    if odd is not None:
        lobes = judge.cases.nominal(lobe_peaks(judge.problem, odd, weights)[0])
        pins.append(Rows(odd.channel, lobes, lobe_levels(judge.problem, odd, lobes.points)))
    return pins


def _point_rows(judge: Judge, pins: list[Rows], weights: Complexes, ideal: Complexes) -> list[Rows]:
    rows = []
    if len(pins) > 1:
        # The tolerance is all the room that several gains have, so the search may use half.
        room = from_db(judge.problem.tolerance_db / 2)
        rows += [
            Rows(pin.channel, pin.samples, pin.level * room**side, side * _GAIN_STEEPNESS)
            for pin in pins
            for side in (1, -1)
        ]
    odd = odd_beam_of(judge.problem)
    if odd is not None:
        # No limit is stated for the null, so hold it under the noise that rounding makes anyway.
        null = judge.cases.nominal(judge.cases.beam[None])
        noise = np.linalg.norm(weights - ideal) + 1e-6 * np.linalg.norm(weights)
        gain = np.abs(judge.antenna.responses(null.points)).max()
        rows.append(Rows(odd.channel, null, float(max(noise * gain / 2, _TINY)), gain=float(gain)))
    return rows
