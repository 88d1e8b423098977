"""What a mask leaves out: a high lobe that lies under no ceiling."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, to_db
from arraysynth.core.errors import InputError
from arraysynth.core.text import for_console
from arraysynth.geometry.directions import beside, from_angles
from arraysynth.mask.cases import Samples
from arraysynth.mask.check import Mask
from arraysynth.mask.model import unit_rows
from arraysynth.mask.references import Reference
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.mask.regions.search import find_peaks
from arraysynth.result.coordinates import place_text
from arraysynth.result.margins import place_of
from arraysynth.result.measure.beam import (
    Remainder,
    binds_the_beam,
    joins_beam,
    sidelobe_ceilings,
    whole_view,
)
from arraysynth.spec.problem import terms_of
from arraysynth.spec.quantities import FieldOver, NearFieldAt
from arraysynth.spec.region import Region
from arraysynth.spec.shapes import cone, measure_of
from arraysynth.spec.terms import Term

_MAX_LOBES = 200
# The note gives levels to this step.
_NOTABLE_DB = 0.1
# How much higher the field may be beside a lobe's summit, and beside a quick search's estimate.
_RISE, _QUICK_RISE = 1.001, 1.02
_WAYS = from_angles(90, np.arange(0, 360, 45))[:, :2]


@dataclass(frozen=True)
class _Ceilings:
    """The regions in which sidelobes are limited, and the highest of those limits.

    If all have one `reference`, `stated_db` is the highest on that scale. If not, it is `level_db`.
    """

    regions: list[Region]
    level_db: float
    reference: Reference | None
    stated_db: float

    @property
    def unit(self) -> str:
        """The unit of `stated_db`."""
        return "dBi" if self.reference and self.reference.name != "beam" else "dB"


def uncovered_lobe_note(mask: Mask, weights: Complexes) -> tuple[str, ...]:
    """Return a sentence on the highest lobe under no ceiling, if it stands above the ceilings."""
    # Filters and a focus have no one beam in the array factor, from which to tell a sidelobe.
    if mask.problem.filters or terms_of(mask.problem, NearFieldAt) or mask.near_floors:
        return ()
    ceilings = _gathered_ceilings(mask, weights)
    if ceilings is None or not weights.any():
        return ()
    problem, model, reference = mask.problem, mask.model, ceilings.reference
    is_sine = all(measure_of(region) == "sine" for region in ceilings.regions)
    # Behind a flat array of like elements lies only the mirror image of what is in front.
    view = whole_view(model) if is_sine and model.antenna.is_factored else cone(radius=180)
    stated = [limit.region for limit in mask.regions if binds_the_beam(limit)]
    try:
        region = Remainder(
            (view, *{id(item): item for item in (*ceilings.regions, *stated)}.values())
        )
        term = Term(FieldOver(region), "max_db", ceilings.level_db)
        search = partial(_high_sidelobe, mask, RegionLimit(model, term, is_rough=True), view)
        # Most masks leave out nothing, and a quick search is enough to show that.
        found = search(ceilings, weights, quick=True) and search(ceilings, weights, quick=False)
    except InputError:
        # The mask covers everything, or what it leaves is too large to search.
        return ()
    if found is None:
        return ()
    lobe, level_db = found
    remedy = "To limit it, extend a ceiling over it."
    if is_sine and lobe.points[0, 2] < -1e-9:
        remedy = "Rings lie in front of the array, unless they have measure = 'angle'."
    scale = " relative to the beam" * bool(reference and reference.name == "beam")
    note = (
        f"The mask leaves out a sidelobe of {level_db:z.1f} {ceilings.unit}{scale} at "
        f"{place_text(problem, place_of(problem, lobe))}. No ceiling applies there, and "
        f"the sidelobe ceilings are at most {ceilings.stated_db:z.1f} {ceilings.unit}. "
    )
    return (for_console(note + remedy),)


def _high_sidelobe(
    mask: Mask,
    limit: RegionLimit,
    view: Region,
    ceilings: _Ceilings,
    weights: Complexes,
    *,
    quick: bool,
) -> tuple[Samples, float] | None:
    """Return the highest sidelobe in a limit's region and its level, if it passes the ceilings."""
    peaks = find_peaks(limit, weights, above_db=0.0, quick=quick, known_only=True)
    found, reference = (
        peaks.samples[peaks.excess_db > mask.problem.tolerance_db],
        ceilings.reference,
    )
    rises = _rises_beside(limit, view, weights, found)
    # The other extrema are just where a slope runs under a ceiling.
    found = found[rises <= (_QUICK_RISE if quick else _RISE)][:_MAX_LOBES]
    if not len(found):
        return None
    sizes = limit.magnitude(weights, found) / (reference.sizes(weights)(found) if reference else 1)
    is_high = to_db(sizes) > ceilings.stated_db + (0.0 if quick else _NOTABLE_DB)
    is_high &= ~joins_beam(mask.model, weights, found, _beam_offsets(mask, weights))
    first = np.flatnonzero(is_high)[:1]
    return (found[first], float(to_db(sizes[first[0]]))) if len(first) else None


def _gathered_ceilings(mask: Mask, weights: Complexes) -> _Ceilings | None:
    limits = list(sidelobe_ceilings(mask))
    regions = [limit.region for limit in limits]
    if mask.goal.width is not None:
        regions.append(mask.goal.width.beyond(0))
        limits.append(mask.goal.sidelobes_beyond(0))
    if not limits:
        return None
    lifts_db = np.array(
        [mask.goal.value_db(weights) if limit is mask.goal.peak else 0.0 for limit in limits]
    )
    level_db = float((lifts_db + to_db([item.at(weights).highest_level for item in limits])).max())
    reference = limits[0].reference
    if reference is None or any(limit.reference is not reference for limit in limits):
        return _Ceilings(regions, level_db, None, level_db)
    stated_db = float((lifts_db + to_db([limit.highest_level for limit in limits])).max())
    return _Ceilings(regions, level_db, reference, stated_db)


def _rises_beside(limit: RegionLimit, view: Region, weights: Complexes, samples: Samples) -> Floats:
    """Return the greatest field just beside each sample, as a multiple of that at the sample."""
    around = samples[np.repeat(np.arange(len(samples)), len(_WAYS))]
    frame = limit.model.frame_at(around.beam)
    moved = beside(frame.to_local(samples.points), limit.lobe / 20 * _WAYS)
    moved[:, 1] *= not limit.is_line
    around = replace(around, points=frame.from_local(unit_rows(moved)))
    seen = view.contains(around.points, frame) & limit.model.antenna.covers(around.points)
    heights = np.zeros(len(around))
    heights[seen] = limit.magnitude(weights, around[seen])
    rises: Floats = heights.reshape(-1, len(_WAYS)).max(axis=1) / limit.magnitude(weights, samples)
    return rises


def _beam_offsets(mask: Mask, weights: Complexes) -> Floats:
    """Return where the array factor is meant to be high, shape (m, 3)."""
    responses = [mask.goal.raised, *(limit.response for limit in mask.equalities)]
    parts = [response.where for response in responses if response and response.where]
    parts += [limit.samples(1, 2) for limit in mask.wanted]
    parts += [mask.model.cases.nominal(mask.model.beam[None])] * ("beam" in mask.model.references)
    if mask.lobes is not None:
        parts.append(mask.model.cases.nominal(mask.lobes.peaks(weights).points))
    return mask.model.cases.offsets(Samples.joined(parts)) if parts else np.zeros((1, 3))
