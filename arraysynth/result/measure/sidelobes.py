"""The beam's level, and the worst sidelobe relative to it, at any frequency and steering."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arraysynth.analysis.grating import lattice_repeats
from arraysynth.analysis.lobes.find import measure_lobes
from arraysynth.core.arrays import Complexes, Floats
from arraysynth.core.errors import InputError
from arraysynth.fields.own_axes import OwnAxes
from arraysynth.fields.pattern import Pattern
from arraysynth.geometry.directions import from_azel, to_angles
from arraysynth.mask.cases import Samples
from arraysynth.mask.check import Mask
from arraysynth.mask.references import reference_of
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.mask.regions.search import Peaks, find_peaks
from arraysynth.result.measure.aim import holds_at, points_of, requests_of
from arraysynth.result.measure.beam import (
    SHOULDER_DB,
    Remainder,
    beam_kind,
    joins_beam,
    phase_spread,
    region_points,
    sidelobe_ceilings,
    under_floor,
    whole_view,
)
from arraysynth.spec.quantities import TOTAL, FieldOver
from arraysynth.spec.region import Intersection, Region
from arraysynth.spec.shapes import azel_box, ring
from arraysynth.spec.terms import Term

# As for `find_lobes`, ripples up to this deep belong to a shaped beam.
_RIPPLE_DB = 6.0
# A step with this much `phase_spread` is 2.7 uniform beamwidths long, which passes any main lobe.
_NEAR_REPEAT = 0.6
_LOWEST_DB = -200.0


@dataclass(frozen=True, eq=False)
class Finding:
    """A level in dB, and the one sample at which it is reached."""

    level_db: float
    where: Samples


def highest(*findings: Finding | None) -> Finding | None:
    """Return the highest of some findings, if there is any."""
    return max(filter(None, findings), key=lambda each: each.level_db, default=None)


class MainBeam:
    """The beam of unsteered weights, in every case.

    Its level is the total field in the steering direction. A difference beam, or a shaped one that
    lies elsewhere, is measured where the case carries the peaks that it has at the design frequency
    and the problem's own steering.
    """

    def __init__(self, mask: Mask, weights: Complexes, pattern: Pattern) -> None:
        self.mask, self.model, self.weights = mask, mask.model, weights
        self._nominal = self.model.cases.nominal(self.model.beam[None])
        self.peaks, self.is_shaped, self._is_aside = self._nominal.points, False, False
        with suppress(InputError):
            lobes = measure_lobes(pattern, beam_kind(mask.problem))
            self.peaks, self.is_shaped = lobes.peaks, lobes.beam == "shaped"
            is_low = self._field(self._nominal)[0] < 10 ** (lobes.peak_db / 20) / 2
            self._is_aside = is_low and not _refers_to_beam(mask)
        self._own = OwnAxes.facing(self.model.beam, self.model.antenna)
        self.nominal_level = float(self.level(self._nominal)[0])

    def level(self, samples: Samples) -> Floats:
        """Return its level in the case of each sample."""
        firsts, runs = samples.case_runs()
        if not self._is_aside:
            return self._field(firsts.on_beam())[runs]
        fields = [self._field(self._carried(peak, firsts)) for peak in self.peaks]
        return np.asarray(np.max(fields, axis=0)[runs])

    @cached_property
    def steps(self) -> tuple[float, float]:
        """The steps in steering and in frequency, as for `Cases.spaced`, that resolve its level."""
        with suppress(InputError):
            return reference_of(self.model, "beam").steps(self.weights)
        return np.inf, np.inf

    def _field(self, samples: Samples) -> Floats:
        known, field = self.model.antenna.covers(samples.points), np.zeros(len(samples))
        field[known] = self.model.magnitude(self.weights, samples[known], TOTAL)
        return field + 1e-150

    def _carried(self, peak: Floats, cases: Samples) -> Samples:
        """Return the direction in each case that has the peak's place in the array factor."""
        model, spanned = self.model, self._own.rows[: self._own.rank]
        target = (peak - model.beam + model.cases.shift(cases)) / cases.ratio[:, None]
        along = target @ spanned.T @ spanned
        # The array factor does not depend on the rest, which makes up a unit vector.
        side = cases.beam if self._own.rank == 1 and model.problem.scan else peak[None]
        side = side + 1e-9 * self._own.rows[2]
        side = side - side @ spanned.T @ spanned
        rest = np.sqrt(np.maximum(1 - (along**2).sum(axis=1, keepdims=True), 0))
        if self._own.rank < 3:
            along = along + rest * side / np.linalg.norm(side, axis=1, keepdims=True)
        return Samples(along / np.linalg.norm(along, axis=1)[:, None], cases.ratio, cases.beam)


def _refers_to_beam(mask: Mask) -> bool:
    return any(limit.reference and limit.reference.name == "beam" for limit in mask.bounded)


class _BelowBeam(RegionLimit):
    """A ceiling at the beam's own level, over all the cases or in one."""

    def __init__(self, beam: MainBeam, field: FieldOver, case: Floats | None) -> None:
        super().__init__(beam.model, Term(field, "max_db"))
        self._beam = beam
        if case is None:
            self.resolution = self.resolution.finer(beam.model, *beam.steps)
        else:
            self.cases = beam.model.cases.only(case)

    def level(self, samples: Samples) -> Floats:
        return self._beam.level(samples)


class SidelobeSearch:
    """Finds the worst sidelobes. No lobe that a floor or a gain asks for is one."""

    def __init__(self, beam: MainBeam) -> None:
        self._beam, self._mask, self._model = beam, beam.mask, beam.model
        cases = self._model.cases
        held = cases.nominal(np.vstack([beam.peaks, points_of(requests_of(self._mask, 2.0))]))
        self._anchors = cases.offsets(held)
        self._dip_db = _RIPPLE_DB if beam.is_shaped else SHOULDER_DB
        self._view = Remainder((whole_view(self._model),))
        on_beams = cases.on_beam(cases.outline())
        self._regions = [
            (field, self._holds_beam(limit, held))
            for limit in sidelobe_ceilings(self._mask)
            if (field := _within_band(limit)) is not None
        ]
        reach = float(np.linalg.norm(np.atleast_2d(cases.shift(on_beams)), axis=1).max())
        reach += cases.top_ratio + float(np.linalg.norm(self._anchors, axis=1).max())
        self._repeats = lattice_repeats(self._model.array, reach + 3 * cases.lobe)

    def worst(
        self, case: Floats | None, masked_db: float, anywhere_db: float
    ) -> tuple[Finding | None, Finding | None]:
        """Return the worst in the mask's regions or of the grating lobes, and the worst anywhere.

        They are over all the cases, or in one. The first is None unless the mask has such regions.
        The search is quickest if the two levels that are given lie a little below them.
        """
        masked = highest(*(self._in_region(*each, case, masked_db) for each in self._regions))
        if masked is not None and len(self._repeats):
            anywhere_db = min(anywhere_db, masked.level_db)
        anywhere = None
        for peaks in self._searches(FieldOver(self._view), case, anywhere_db):
            if anywhere := next(self._apart(peaks), None):
                masked = masked and highest(masked, self._grating_lobe(peaks))
                break
        return masked, anywhere

    def _holds_beam(self, limit: RegionLimit, held: Samples) -> bool:
        """Return whether a region holds a floor or a peak, or the beam is ever steered into it."""
        scan, cases = self._model.problem.scan, self._model.cases
        held = Samples.joined([held, cases.on_beam(cases.outline())])
        if limit.frequencies is not None:
            held = Samples(held.points, np.full(len(held), limit.cases.lower[0]), held.beam)
        if limit.contains(held).any():
            return True
        if scan is None or not limit.region.is_fixed:
            return False
        points = region_points(limit, 2.0)
        if scan.theta is not None:
            return bool((to_angles(points)[0] <= scan.theta).any())
        (left, right), (low, high) = scan.azimuth, scan.elevation
        if azel_box(scan.azimuth, scan.elevation).contains(points, self._model.frame).any():
            return True
        # A sector with no width or no height passes between a region's points.
        path = from_azel(np.linspace(left, right, 721), np.linspace(low, high, 721))
        return bool(limit.contains(cases.nominal(path)).any())

    def _in_region(
        self, field: FieldOver, holds_beam: bool, case: Floats | None, low_db: float
    ) -> Finding | None:
        """Return a region's highest point, or if it holds part of the beam its highest lobe."""
        problem = self._model.problem
        if (
            case is not None
            and field.frequencies
            and not holds_at(problem, field.frequencies, case[0])
        ):
            return None
        for peaks in self._searches(field, case, low_db if holds_beam else np.inf):
            if found := next(self._apart(peaks) if holds_beam else _each(peaks), None):
                return found
        return None

    def _searches(self, field: FieldOver, case: Floats | None, low_db: float) -> Iterator[Peaks]:
        """Yield a region's extrema above a level, and then above lower ones."""
        limit = _BelowBeam(self._beam, field, case)
        for above_db in (low_db, low_db - 15, _LOWEST_DB) if np.isfinite(low_db) else (low_db,):
            yield find_peaks(limit, self._beam.weights, above_db=above_db, known_only=True)

    def _apart(self, peaks: Peaks) -> Iterator[Finding]:
        """Yield the extrema that are no part of the beam, highest first."""
        is_requested = under_floor(self._mask, peaks.samples)
        for found, skip in zip(_each(peaks), is_requested, strict=False):
            if not skip and not self._joins(found, self._anchors):
                yield found

    def _grating_lobe(self, peaks: Peaks) -> Finding | None:
        centres = (self._repeats[:, None] + self._anchors[: len(self._beam.peaks)]).reshape(-1, 3)
        if not len(centres):
            return None
        ways = self._model.cases.offsets(peaks.samples)[:, None] - centres
        is_near = phase_spread(self._model, ways).min(axis=1) < _NEAR_REPEAT
        is_near |= self._beam.is_shaped
        near = (found for found, keep in zip(_each(peaks), is_near, strict=False) if keep)
        repeated = (found for found in near if self._joins(found, centres))
        return next((found for found in repeated if not self._joins(found, self._anchors)), None)

    def _joins(self, found: Finding, anchors: Floats) -> bool:
        weights = self._beam.weights
        return bool(joins_beam(self._model, weights, found.where, anchors, self._dip_db)[0])


def _within_band(limit: RegionLimit) -> FieldOver | None:
    """Return the field in a ceiling's region, at those of its frequencies that are in the band."""
    frequencies, model = limit.frequencies, limit.model
    if frequencies is not None:
        design = model.array.frequency or 1.0
        low, high = model.cases.lower[0] * design, model.cases.upper[0] * design
        frequencies = max(frequencies[0], low), min(frequencies[1], high)
        if frequencies[0] > frequencies[1]:
            return None
    return FieldOver(_visible(limit.region), channel=limit.channel, frequencies=frequencies)


def _visible(region: Region) -> Region:
    return Intersection((region, ring())) if region.passes_horizon else region


def _each(peaks: Peaks) -> Iterator[Finding]:
    for index, level_db in enumerate(peaks.excess_db):
        if _LOWEST_DB < level_db < np.inf:
            yield Finding(float(level_db), peaks.samples[index : index + 1])
