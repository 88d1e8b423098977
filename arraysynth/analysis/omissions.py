"""What a mask leaves out: a high lobe under no ceiling, and regions that a line array shrinks."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from arraysynth.analysis.boundary import Domain
from arraysynth.analysis.cases import Samples
from arraysynth.analysis.check import Judge, place_of
from arraysynth.analysis.mesh import grid_region, trace_arcs
from arraysynth.analysis.odd import lobe_peaks, odd_beam_of
from arraysynth.analysis.search import find_peaks
from arraysynth.analysis.zone import Zone
from arraysynth.core.arrays import Bools, Complexes, Floats, from_db, to_db
from arraysynth.core.errors import InputError, warn
from arraysynth.core.kinds import arguments_of
from arraysynth.geometry.directions import from_uv, tangents
from arraysynth.spec.constraints import Channel, Gain, Limit
from arraysynth.spec.levels import Flat
from arraysynth.spec.objectives import Beamwidth
from arraysynth.spec.problem import frame_of, label_of
from arraysynth.spec.region import Difference, Region
from arraysynth.spec.shapes import AzElPolygon, Ring, SinePolygon, cone, measure_of

# A dip shallower than this is a shoulder or a ripple, and does not part a lobe from the beam.
_DIP_DB = 1.0
_PATH = np.linspace(0, 1, 65)
_MOST_LOBES = 200


class _Uncovered(Difference):
    """What is left of the view. Its lobes lie inside it, so its edges need no close following."""

    @property
    def drift(self) -> float:
        return 0.0


@dataclass(frozen=True)
class _Ceilings:
    """The regions in which sidelobes are limited, and the highest of those limits."""

    regions: list[Region]
    level_db: float


def uncovered_lobe_note(judge: Judge, weights: Complexes) -> tuple[str, ...]:
    """Return a sentence on the highest lobe under no ceiling, if it stands above the ceilings."""
    ceilings = _sidelobe_ceilings(judge, weights)
    if ceilings is None or not weights.any():
        return ()
    problem, array = judge.problem, judge.problem.array
    is_one_sided = array.is_planar and judge.antenna.is_factored
    is_one_sided &= all(measure_of(region) == "sine" for region in ceilings.regions)
    behind = judge.cases.beam[2] < 0 or frame_of(problem).axes is not None
    view = cone(radius=90 if is_one_sided and not behind else 180)
    stated = [zone.limit.region for zone in judge.zones if _binds_the_beam(zone)]
    try:
        region = _Uncovered((view, *ceilings.regions, *stated))
        zone = Zone(
            problem, judge.cases, Limit(region, Flat(ceilings.level_db), False, Channel()), None
        )
        peaks = find_peaks(zone, weights, above_db=0.0, known_only=True)
    except InputError:
        # The mask covers everything, or what it leaves is too large to search.
        return ()
    found = peaks.samples[peaks.excess_db > problem.tolerance_db]
    found = found[_is_summit(zone, view, weights, found)][:_MOST_LOBES]
    anchors = _beam_offsets(judge, weights)
    for index in range(len(found)):
        lobe = found[index : index + 1]
        level_db = float(to_db(zone.magnitude(weights, lobe)[0]))
        if level_db > ceilings.level_db and not _joins_beam(judge, weights, lobe, anchors):
            is_behind = lobe.points[0, 2] < -1e-9 and any(
                measure_of(r) == "sine" for r in ceilings.regions
            )
            remedy = "To limit it, extend a ceiling over it."
            if is_behind:
                remedy = "Rings lie in front of the array, unless they have measure = 'angle'."
            return (
                f"The mask leaves out a sidelobe of {level_db:z.1f} dB at "
                f"{place_of(problem, lobe)}. No ceiling applies there, and the sidelobe ceilings "
                f"are at most {ceilings.level_db:z.1f} dB. {remedy}",
            )
    return ()


def _binds_the_beam(zone: Zone) -> bool:
    channel = zone.limit.channel
    return channel.port == "sum" and channel.polarization != "cross"


def _sidelobe_ceilings(judge: Judge, weights: Complexes) -> _Ceilings | None:
    """Gather the ceilings that are neither the top of a shaped beam nor a null."""
    problem, goal = judge.problem, judge.problem.objective
    shaped = {zone.owner for zone in judge.zones if zone.limit.is_floor}
    regions, levels_db = [], []
    for zone in filter(_binds_the_beam, judge.bounding_zones):
        if zone.owner is None:
            levels_db.append(judge.objective_db(weights))
        elif zone.owner not in shaped and problem.constraints[zone.owner].kind != "null":
            levels_db.append(float(to_db(zone.level(zone.samples(1, 2)).max())))
        else:
            continue
        regions.append(zone.limit.region)
    if isinstance(goal, Beamwidth):
        regions.append(goal.beyond(0))
        levels_db.append(goal.sidelobe_db)
    return _Ceilings(regions, max(levels_db)) if regions else None


def _is_summit(zone: Zone, view: Region, weights: Complexes, samples: Samples) -> Bools:
    """Return which extrema are lobes, and not just where a slope runs under a ceiling."""
    heights, is_summit = zone.magnitude(weights, samples), np.ones(len(samples), dtype=bool)
    frame = zone.frame(samples.beam)
    local = frame.to_local(samples.points)
    first, second = tangents(local)
    for angle in np.arange(8) * np.pi / 4:
        moved = local + zone.lobe / 20 * (np.cos(angle) * first + np.sin(angle) * second)
        moved[:, 1] *= not zone.is_line
        points = frame.from_local(moved / np.linalg.norm(moved, axis=1, keepdims=True))
        near = Samples(points, samples.ratio, samples.beam)
        seen = view.contains(points, frame) & zone.antenna.covers(points)
        is_summit[seen] &= zone.magnitude(weights, near[seen]) <= 1.001 * heights[seen]
    return is_summit


def _beam_offsets(judge: Judge, weights: Complexes) -> Floats:
    """Return where the array factor is meant to be high, shape (m, 3)."""
    problem, odd = judge.problem, odd_beam_of(judge.problem)
    parts = [judge.gain_samples(item) for item in problem.constraints if isinstance(item, Gain)]
    parts += [zone.samples(1, 2) for zone in judge.zones if zone.limit.is_floor]
    parts += [zone.samples(1, 2) for zone, is_lit in judge.mean_zones if is_lit]
    if odd is not None:
        parts.append(judge.cases.nominal(lobe_peaks(problem, odd, weights)[0]))
    return judge.cases.offsets(Samples.joined(parts)) if parts else np.zeros((1, 3))


def _joins_beam(judge: Judge, weights: Complexes, lobe: Samples, anchors: Floats) -> bool:
    """Return whether the array factor runs from a lobe to the beam with no dip.

    That also holds for the beam's mirror image in a flat array, and for the cone about a line.
    """
    ways = anchors - judge.cases.offsets(lobe)
    spread = np.cov((judge.problem.array.positions - judge.centre).T, bias=True)
    way = ways[np.einsum("mi,ij,mj->m", ways, spread, ways).argmin()]
    points = np.repeat(lobe.points, len(_PATH), axis=0)
    shifts = judge.cases.shift(lobe) - _PATH[:, None] * way
    heights = judge.antenna.magnitude(weights, points, "total", float(lobe.ratio[0]), shifts)
    return bool(
        (
            heights
            >= np.minimum(
                np.maximum.accumulate(heights), np.maximum.accumulate(heights[::-1])[::-1]
            )
            * from_db(-_DIP_DB)
        ).all()
    )


def shrunken_region_notes(judge: Judge) -> tuple[str, ...]:
    """Return, and warn with, a sentence on each region that asks more of a line than its cut."""
    notes: dict[str, bool] = {}
    for zone in [*judge.bounding_zones, *(zone for zone, _ in judge.mean_zones)]:
        name = "the objective" if zone.owner is None else label_of(judge.problem, zone.owner)
        note = (
            f"On a line array, {name} counts only on {zone.line_cut}, though the rest of its "
            "region would ask for more. To include that, use a cut or measure = 'angle'."
        )
        for part in zone.parts:
            if part.is_line and _loses_part(zone, part.region):
                notes[note] = notes.get(note, False) or not all(map(_is_slab, part.region.leaves))
    for note in filter(notes.get, notes):
        warn(note)
    return tuple(notes)


def _is_slab(region: Region) -> bool:
    """Return whether a region is only a range along the line, and so was meant for its cut."""
    is_box = isinstance(region, AzElPolygon | SinePolygon) and region.is_box
    return isinstance(region, Ring) or (
        is_box and not {"elevation", "v"} & arguments_of(region).keys()
    )


def _loses_part(zone: Zone, region: Region) -> bool:
    """Return whether some direction off the cut binds harder than the one on it with the same u."""
    if all(isinstance(leaf, Ring) for leaf in region.leaves):
        return False
    whole, frame = Domain(region, None, False), zone.frame(zone.cases.beam)
    arcs = whole.arcs(frame)
    grids = grid_region(whole, arcs, frame, angular=True, step=0.03, least=20)
    edges = trace_arcs(whole, arcs, frame, 0.01, 40, None)
    points = np.vstack([edges.points, *(grid.points for grid in grids)])
    points = points[(np.abs(frame.to_local(points)[:, 1]) > 1e-9) & zone.antenna.covers(points)]
    if not zone.antenna.is_factored:
        return bool(len(points))

    def demand(samples: Samples) -> Floats:
        """How hard each sample binds the array factor, in dB. Outside the zone it is −∞."""
        known = zone.antenna.covers(samples.points)
        reach_db = np.full(len(samples), -np.inf)
        reach = zone.element_gain(samples[known]) / zone.level(samples[known])
        reach_db[known] = -to_db(reach) if zone.limit.is_floor else to_db(reach)
        return reach_db

    def on_cut(side: float) -> Floats:
        twins = zone.cases.nominal(frame.from_local(from_uv(points[:, 0]) * [1, 1, side]))
        inside, found = zone.contains(twins), np.full(len(points), -np.inf)
        found[inside] = demand(twins[inside])
        return found

    kept_db = reduce(np.maximum, map(on_cut, (1.0, -1.0)))
    return bool(
        (
            demand(zone.cases.nominal(points))
            > np.maximum(kept_db + zone.problem.tolerance_db, -300)
        ).any()
    )
