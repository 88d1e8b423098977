"""A smooth stand-in for the worst violation, by which nearby register states are compared."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, from_db, soft_maximum
from arraysynth.mask.check import Mask
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.mask.regions.search import find_peaks, worst_excess
from arraysynth.mask.response import PatternSamples, Response
from arraysynth.mask.sampled import SampledLimit, swept_limits
from arraysynth.spec.problem import is_given_taper
from arraysynth.spec.quantities import FieldOver
from arraysynth.spec.shapes import cone

_TINY = 1e-150
# A gain has no room either side, so its errors are magnified to count beside a sidelobe's.
_GAIN_STEEPNESS = 8.0
# With no objective to lower, a search stops at this excess, in nepers.
_ENOUGH = -5e-4


@dataclass(frozen=True, eq=False)
class LocalModel:
    """The merit at some weights, and whether a search may stop there.

    A change δ of one weight adds about Re(gradient* δ) + curvature |δ|² to the merit.
    """

    value: float
    is_enough: bool
    gradient: Complexes
    curvature: float


class MeritSamples:
    """The samples on which states are compared. They grow by the true peaks of each result.

    Attributes:
        has_goal: Whether the merit holds an objective, so that meeting the mask is not enough.
    """

    def __init__(self, mask: Mask, ideal: Complexes) -> None:
        self.mask, self._ideal = mask, ideal
        density = 8 if mask.problem.array.is_line else 3
        self._limits = {
            item: SampledLimit.of(item, item.samples(density, 8)) for item in mask.bounded
        }
        # Near a least mean square, the loss is the size of the error pattern over its regions.
        quiet = mask.goal.averaged
        self.has_no_regions = not mask.bounded and not quiet
        if self.has_no_regions:
            quiet = [RegionLimit.ceiling(mask.model, FieldOver(cone(radius=90)))]
        self._quiet = {}
        for limit in quiet:
            samples = limit.samples(2, 4)
            known = samples[mask.model.antenna.covers(samples.points)]
            self._quiet[limit] = SampledLimit.of(limit, known)
        self.has_goal = bool(quiet or mask.goal.peak or is_given_taper(mask.problem))

    def merit(self, weights: Complexes, power: float, lift_db: float) -> "Merit":
        """Return the merit around weights. An objective counts from `lift_db` above its value."""
        limits, lift = [], float(from_db(lift_db))
        for region, sampled in self._limits.items():
            level_db = worst_excess(region, weights).violation_db()
            peaks = find_peaks(region, weights, above_db=level_db - 2, quick=True)
            sampled = self._limits[region] = sampled.extended(peaks.samples)
            scale = lift * float(from_db(level_db)) if region is self.mask.goal.peak else 1.0
            # A search moves the weights too little to change a reference, but for its scale.
            levels = sampled.levels_for(weights) * (1 / scale if region.is_floor else scale)
            limits.append(replace(sampled, levels=levels))
        ideal = self._ideal * np.vdot(self._ideal, weights) / np.vdot(self._ideal, self._ideal)
        sizes = [
            region.magnitude(weights - ideal, sampled.samples).max(initial=0)
            for region, sampled in self._quiet.items()
        ]
        level = lift * max([*sizes, 1e-12 * float(np.abs(weights).sum())])
        errors = [
            replace(sampled, levels=np.full(len(sampled), level), region=None)
            for sampled in self._quiet.values()
        ]
        return Merit(self, limits, errors, weights, ideal, power)


class Merit:
    """The soft maximum of the limits' excesses, in nepers, once the weights are scaled to the mask.

    `weights` are at that scale already, as are the continuous `ideal` that they stand for. The
    ceilings in `errors` bind the departure from the pattern of those.
    """

    def __init__(
        self,
        samples: MeritSamples,
        regions: Sequence[SampledLimit],
        errors: Sequence[SampledLimit],
        weights: Complexes,
        ideal: Complexes,
        power: float,
    ) -> None:
        mask, self._power = samples.mask, power
        self._enough = -np.inf if samples.has_goal else _ENOUGH
        equal = _equalities(mask, weights)
        # The tolerance is all the room that several gains have, so the search may use half.
        room = from_db(mask.problem.tolerance_db / 2)
        steep = [
            replace(limit, levels=limit.levels * room**side, is_floor=side < 0)
            for limit in (equal if len(equal) > 1 else ())
            for side in (1, -1)
        ]
        limits = [*regions, *errors, *steep, *_point_ceilings(mask, weights, ideal)]
        self._response = Response(mask.model, [limit.part for limit in limits])
        sizes = [len(limit) for limit in limits]
        is_floor = np.repeat([limit.is_floor for limit in limits], sizes)
        self._gain = np.concatenate([limit.gains for limit in limits])
        spare = mask.model.spare(weights) * np.concatenate([limit.spare_gains for limit in limits])
        self._level = np.concatenate([limit.levels for limit in limits]) + spare * is_floor
        self._spare = spare * ~is_floor
        steepness = np.repeat(
            [_GAIN_STEEPNESS if limit in steep else 1.0 for limit in limits], sizes
        )
        self._slope = np.where(is_floor, -steepness, steepness)
        is_error = np.repeat([limit in errors for limit in limits], sizes)
        self._target = self._response.forward(ideal) * is_error[self._response.owners]
        self._sides = [np.arange(len(is_floor))]
        anchor = ideal
        if equal:
            pinned = Response(mask.model, [limit.part for limit in equal])
            field = pinned.forward(weights)
            anchor = pinned.adjoint(
                field / np.maximum(pinned.magnitudes(field) ** 2, _TINY)[pinned.owners]
            )
        elif is_floor.any() and not is_floor.all():
            # With no gain to fix it, the scale shares any miss between ceilings and floors.
            self._sides = [np.flatnonzero(is_floor), np.flatnonzero(~is_floor)]
        self._anchor = anchor.conj() / max(float(abs(np.vdot(anchor, weights))), _TINY)
        self.size = self._target.size
        self.is_stored = self._response.matrix is not None

    def values(self, trials: Complexes) -> Floats:
        """Return the merit of each row of `trials`, shape (j, n)."""
        if self._response.matrix is None:
            fields = np.stack([self._response.forward(weights) for weights in trials])
        else:
            fields = trials @ self._response.matrix.T
        excess = self._excess(self._sizes(fields - self._target), trials)
        total = sum(soft_maximum(excess[:, side], self._power)[1] for side in self._sides)
        return np.asarray(total / len(self._sides), dtype=float)

    def model(self, weights: Complexes) -> LocalModel:
        """Return the merit at some weights, with its local model."""
        fields = self._response.forward(weights) - self._target
        sizes = self._sizes(fields)
        excess, shares = self._excess(sizes, weights), np.empty(len(sizes))
        value = worst = 0.0
        for side in self._sides:
            top, soft, parts = soft_maximum(excess[side], self._power)
            value, worst, shares[side] = (
                value + float(soft),
                worst + float(top),
                parts / parts.sum(),
            )
        count = len(self._sides)
        slopes = shares * self._slope / count
        per_field = 1 / (sizes + self._spare)
        gradient = self._response.adjoint(
            fields * (slopes * per_field / sizes)[self._response.owners]
        )
        pinned = complex(self._anchor @ weights) or _TINY
        gradient -= slopes.sum() * np.conj(self._anchor / pinned)
        curvature = self._power / 4 * float((slopes * self._slope) @ (self._gain * per_field) ** 2)
        return LocalModel(value / count, worst / count <= self._enough, gradient, curvature)

    def _sizes(self, fields: Complexes) -> Floats:
        return np.maximum(self._response.magnitudes(fields), 1e-60)

    def _excess(self, sizes: Floats, weights: Complexes) -> Floats:
        scale = np.maximum(np.abs(weights @ self._anchor), _TINY)[..., None]
        return np.asarray(self._slope * np.log((sizes + self._spare) / (self._level * scale)))


def _equalities(mask: Mask, weights: Complexes) -> list[SampledLimit]:
    """Return the levels that set the scale: the gains, and the lobes of a difference beam."""
    equal = [SampledLimit.at(limit.response, limit.level) for limit in mask.equalities]
    if mask.lobes is not None:
        points = mask.lobes.peaks(weights).points
        peaks = PatternSamples(mask.lobes.channel, mask.model.cases.nominal(points))
        equal.append(SampledLimit.at(peaks, mask.lobes.levels(points)))
    return equal


def _point_ceilings(mask: Mask, weights: Complexes, ideal: Complexes) -> list[SampledLimit]:
    ceilings = [
        SampledLimit.at(item.response, item.level) for item in mask.linear if not item.is_equality
    ]
    ceilings += [
        replace(item, levels=item.levels_for(weights)) for item in swept_limits(mask, weights)
    ]
    if mask.lobes is not None:
        # No limit is stated for the null, so hold it under the noise that rounding makes anyway.
        noise = np.linalg.norm(weights - ideal) + 1e-6 * np.linalg.norm(weights)
        level = noise * np.abs(mask.lobes.null.rows).max() / 2
        ceilings.append(SampledLimit.at(mask.lobes.null, float(max(level, _TINY))))
    return ceilings
