"""The common scale of weights whose shape is already fixed."""

import numpy as np

from arraysynth.analysis.check import Judge, norm_db
from arraysynth.analysis.odd import lobe_peaks
from arraysynth.analysis.search import find_peaks
from arraysynth.analysis.zone import Zone
from arraysynth.core.arrays import Complexes, from_db, to_db
from arraysynth.spec.constraints import Channel, Gain, Limit, OddBeam
from arraysynth.spec.levels import Flat
from arraysynth.spec.objectives import WeightNorm
from arraysynth.spec.shapes import cone

# A gain this far down is a null, and scaling cannot make a beam of it.
_NULL_DB = 200.0


def scaled_to_mask(judge: Judge, weights: Complexes) -> Complexes:
    """Return the unsteered weights at the scale that suits the mask best.

    Gains are met if there are any. Otherwise floors are just met, or if the ceilings forbid that,
    both are missed equally. With neither, the pattern's peak is 0 dB.
    """
    if not weights.any():
        return weights
    pins, caps = [], []
    for item in judge.problem.constraints:
        if isinstance(item, Gain):
            level = np.linalg.norm(judge.field(weights, judge.gain_samples(item), item.channel))
            pins.append(item.level_db - float(to_db(level)))
        if isinstance(item, OddBeam):
            pins.append(
                item.level_db - float(to_db(lobe_peaks(judge.problem, item, weights)[1].max()))
            )
        if isinstance(item, WeightNorm):
            caps.append(norm_db(item, weights) - (item.max_db or 0.0))
    pins = [lift for lift in pins if lift + to_db(np.abs(weights).sum()) < _NULL_DB]
    if pins:
        return weights * from_db((max(pins) + min(pins)) / 2)
    floors = [_excess_db(zone, weights) for zone in judge.zones if zone.limit.is_floor]
    if not floors:
        return weights * from_db(-_peak_db(judge, weights))
    ceilings = [_excess_db(zone, weights) for zone in judge.zones if not zone.limit.is_floor]
    over = max(ceilings + caps, default=-np.inf)
    return weights * from_db(min(max(floors), (max(floors) - over) / 2))


def _excess_db(zone: Zone, weights: Complexes) -> float:
    return float(find_peaks(zone, weights).excess_db[0])


def _peak_db(judge: Judge, weights: Complexes) -> float:
    antenna = judge.antenna
    if antenna.is_isotropic and np.abs(weights.sum()) >= (1 - 1e-12) * np.abs(weights).sum():
        return float(to_db(weights.sum()))
    view = cone(radius=90 if antenna.array.is_planar and antenna.is_factored else 180)
    zone = Zone(judge.problem, judge.cases, Limit(view, Flat(0.0), False, Channel()), None)
    samples = zone.samples(2, 4)
    if antenna.covers(samples.points).all():
        return _excess_db(zone, weights)
    # A table of part of the sphere: the peak within it is all that can be known.
    return float(
        to_db(zone.magnitude(weights, samples[antenna.covers(samples.points)]).max(initial=0))
    )
