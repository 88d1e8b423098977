"""Regions that ask more of a line array than their part of its cut does."""

import numpy as np

from arraysynth.core.arrays import Floats, to_db
from arraysynth.core.errors import warn
from arraysynth.core.kinds import arguments_of
from arraysynth.geometry.directions import from_uv
from arraysynth.mask.cases import Samples
from arraysynth.mask.check import Mask
from arraysynth.mask.regions.boundary import Domain
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.mask.regions.mesh import grid_region, trace_arcs
from arraysynth.spec.problem import label_of
from arraysynth.spec.region import Region
from arraysynth.spec.shapes import AzElPolygon, Ring, SinePolygon


def shrunken_region_notes(mask: Mask) -> tuple[str, ...]:
    """Return, and warn with, a sentence on each region that asks more of a line than its cut."""
    notes: dict[str, bool] = {}
    for limit in [*mask.bounded, *mask.goal.averaged]:
        note = (
            f"On a line array, {label_of(mask.problem, limit.owner)} counts only on "
            f"{limit.line_cut}, though the rest of its region would ask for more. To include that, "
            "use a cut or measure = 'angle'."
        )
        for part in limit.parts:
            if part.is_line and _loses_part(limit, part.region):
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


def _loses_part(limit: RegionLimit, region: Region) -> bool:
    """Return whether some direction off the cut binds harder than the one on it with the same u."""
    if all(isinstance(leaf, Ring) for leaf in region.leaves):
        return False
    whole, frame = Domain(region, None, False), limit.model.frame
    arcs = whole.arcs(frame)
    grids = grid_region(whole, arcs, frame, angular=True, step=0.03, least=20)
    edges = trace_arcs(whole, arcs, frame, 0.01, 40, None)
    points = np.vstack([edges.points, *(grid.points for grid in grids)])
    points = points[
        (np.abs(frame.to_local(points)[:, 1]) > 1e-9) & limit.model.antenna.covers(points)
    ]
    if not limit.model.antenna.is_factored:
        return bool(len(points))

    def demand(samples: Samples) -> Floats:
        """How hard each sample binds the array factor, in dB. Where it is unknown, it is −∞."""
        known = limit.model.antenna.covers(samples.points)
        reach_db = np.full(len(samples), -np.inf)
        reach = limit.element_gain(samples[known]) / limit.level(samples[known])
        reach_db[known] = -to_db(reach) if limit.is_floor else to_db(reach)
        return reach_db

    def on_cut(side: float) -> Floats:
        twins = limit.cases.nominal(frame.from_local(from_uv(points[:, 0]) * [1, 1, side]))
        inside, found = limit.contains(twins), np.full(len(points), -np.inf)
        found[inside] = demand(twins[inside])
        return found

    kept_db = np.maximum(on_cut(1.0), on_cut(-1.0)) + limit.model.problem.tolerance_db
    return bool((demand(limit.cases.nominal(points)) > np.maximum(kept_db, -300)).any())
