"""A quick estimate of a taper's violation and objective, at the scale that suits the mask."""

import dataclasses

import numpy as np

from arraysynth.analysis.cases import Samples
from arraysynth.analysis.check import Judge, norm_db
from arraysynth.analysis.mesh import Keep
from arraysynth.analysis.odd import lobe_peaks
from arraysynth.analysis.sampled import SampledZone
from arraysynth.analysis.search import find_peaks
from arraysynth.analysis.zone import Zone
from arraysynth.core.arrays import Complexes, Floats, from_db, to_db
from arraysynth.geometry.directions import from_uv
from arraysynth.spec.constraints import AmplitudeRange, Channel, Gain, Limit, OddBeam
from arraysynth.spec.levels import Flat
from arraysynth.spec.objectives import Beamwidth, WeightNorm
from arraysynth.spec.problem import Problem
from arraysynth.synthesis.reduction import reduce

Rank = tuple[float, float]
"""The violation past the tolerance, then the objective signed to be made least. Both are dB."""

_NEAR_DB = 1.0


def rank_of(problem: Problem, violation_db: float, objective_db: float, share: float) -> Rank:
    """Return the rank of weights, which may use a `share` of the tolerance."""
    sign = -1 if problem.objective is not None and problem.objective.maximizes else 1
    return max(violation_db - share * problem.tolerance_db, 0.0), sign * objective_db


class Estimate:
    """The mask on samples, which grow wherever the true check finds more than they show."""

    def __init__(self, judge: Judge) -> None:
        self._judge = judge
        zones = judge.bounding_zones
        keep = _shared_sector(judge)
        edge_density = 16 if judge.problem.array.is_line else 8
        self._zones = [SampledZone.of(z, z.samples(4, edge_density, keep), 1e-7) for z in zones]
        self._keep, self._width = keep, None
        goal = judge.problem.objective
        if isinstance(goal, Beamwidth):
            limit = Limit(goal.beyond(0), Flat(goal.sidelobe_db), False, Channel())
            zone = Zone(judge.problem, judge.cases, limit, None)
            self._width = SampledZone.of(zone, zone.samples(4, edge_density, keep), 1e-7)

    def rank(self, weights: Complexes) -> Rank:
        """Return the rank that unsteered weights would have, once scaled."""
        judge = self._judge
        pins: list[float] = []
        under: list[float] = []
        over, spread_db, peak_db = [-np.inf], -np.inf, None
        for item in judge.problem.constraints:
            if isinstance(item, Gain):
                level = np.linalg.norm(judge.field(weights, judge.gain_samples(item), item.channel))
                pins.append(item.level_db - float(to_db(level)))
            elif isinstance(item, OddBeam):
                level = lobe_peaks(judge.problem, item, weights)[1].max()
                pins.append(item.level_db - float(to_db(level)))
            elif isinstance(item, WeightNorm):
                over.append(norm_db(item, weights) - (item.max_db or 0.0))
            elif isinstance(item, AmplitudeRange):
                spread_db = float(np.ptp(to_db(weights[judge.active]))) - item.max_db
        for sampled in self._zones:
            excess_db = _excess_db(sampled, weights)
            if sampled.zone.owner is None:
                peak_db = excess_db
            else:
                (under if sampled.zone.limit.is_floor else over).append(excess_db)
        lift_db = min(max(under), (max(under) - max(over)) / 2) if under else 0.0
        lift_db = (max(pins) + min(pins)) / 2 if pins else lift_db
        misses = [abs(pin - lift_db) for pin in pins] + [excess - lift_db for excess in under]
        violation_db = max(*misses, max(over) + lift_db, spread_db)
        if self._width is not None:
            objective_db = _width_db(self._width, weights * from_db(lift_db))
        elif peak_db is None:
            objective_db = judge.objective_db(weights * from_db(lift_db))
        else:
            objective_db = peak_db + lift_db
        return rank_of(judge.problem, violation_db, objective_db, 0.1)

    def learn(self, weights: Complexes) -> bool:
        """Add the true extrema of scaled weights, and return whether the samples had hidden any."""
        is_new = False
        for number, sampled in enumerate(self._zones):
            zone, seen_db = sampled.zone, _excess_db(sampled, weights)
            peaks = find_peaks(zone, weights, above_db=seen_db - _NEAR_DB, keep=self._keep)
            if peaks.excess_db.max(initial=-np.inf) > seen_db + 0.005:
                samples = Samples.joined([sampled.samples, peaks.samples])
                self._zones[number], is_new = SampledZone.of(zone, samples, 1e-7), True
        if self._width is not None:
            zone, seen_db = self._width.zone, _width_db(self._width, weights)
            peaks = find_peaks(zone, weights, above_db=-_NEAR_DB, keep=self._keep)
            self._width = SampledZone.of(zone, Samples.joined([self._width.samples, peaks.samples]))
            is_new |= _width_db(self._width, weights) > seen_db
        return is_new


def _width_db(sampled: SampledZone, weights: Complexes) -> float:
    """Return how far from the beam the pattern last passes its level, in dB of sine space."""
    zone, samples = sampled.zone, sampled.samples
    offsets = (samples.points - samples.beam)[:, :2]
    distances = np.hypot(*offsets.T) * (np.linalg.norm(sampled.forward(weights), axis=1) > 1)
    last = int(distances.argmax())
    # The crossing lies between the farthest sample that is over the level and the next.
    along = distances[last] + zone.lobe * np.linspace(0, 0.3, 100)
    uv = samples.beam[last, :2] + np.outer(along / max(distances[last], 1e-12), offsets[last])
    ray = dataclasses.replace(samples[np.full(len(along), last)], points=from_uv(*uv.T))
    inside = zone.contains(ray)
    ratio = zone.magnitude(weights, ray[inside]) / zone.level(ray[inside])
    crossing = np.interp(-1, -np.minimum.accumulate(ratio), along[inside]) if len(ratio) else 0
    return float(to_db(crossing))


def _excess_db(sampled: SampledZone, weights: Complexes) -> float:
    zone = sampled.zone
    field = sampled.forward(weights)
    ratio = np.sqrt((field.real**2 + field.imag**2).sum(axis=1))
    spare: Floats | float = zone.allowance(weights)
    if spare:
        spare = spare * zone.element_gain(sampled.samples) / zone.level(sampled.samples)
    if zone.limit.is_floor:
        return -float(to_db((ratio / (1 + spare)).min(initial=np.inf)))
    return float(to_db((ratio + spare).max(initial=0)))


def _shared_sector(judge: Judge) -> Keep | None:
    """Return the sector that stands for all, under the symmetry of both the mask and the taper."""
    assert judge.problem.taper is not None
    reduction = reduce(judge, free_phase=True)
    if judge.problem.subarrays is not None or judge.problem.array.is_line:
        return None
    weights = judge.problem.taper.weights(judge.problem.array)[judge.active]
    # Two rates or two line tapers may be equal as given, and differ once they are tuned.
    is_split = any(name.endswith("_y") for name in judge.problem.taper.tunable)
    if is_split and "rotation" in judge.problem.taper._tuning():
        return None
    group = tuple(
        item
        for item in reduction.group
        if any(np.allclose(weights[item.images], sign * weights, 0, 1e-9) for sign in (1, -1))
        and not (is_split and abs(item.turn[0, 1]) > 1e-9)
    )
    return dataclasses.replace(reduction, group=group).in_wedge if len(group) > 1 else None
