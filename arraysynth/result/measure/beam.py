"""What a problem means by its beam, and so which lobes are sidelobes."""

from collections.abc import Iterator

import numpy as np

from arraysynth.core.arrays import Bools, Complexes, Floats, from_db
from arraysynth.fields.facing import front_of, rank_of
from arraysynth.mask.cases import Samples
from arraysynth.mask.check import Mask
from arraysynth.mask.model import ArrayModel, unit_rows
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.mask.regions.mesh import grid_region, trace_arcs
from arraysynth.spec.problem import Problem, objective_of, terms_of
from arraysynth.spec.quantities import FieldOver, Lobes, Quantity
from arraysynth.spec.region import Difference, Region
from arraysynth.spec.shapes import Cone, cone
from arraysynth.tapers.base import Beam

SHOULDER_DB = 1.0
"""A dip shallower than this is a shoulder or a ripple, and does not part a lobe from the beam."""
_PATH = np.linspace(0, 1, 65)
# A ceiling over a fixed cone up to this wide, in degrees, is a null and says nothing of sidelobes.
_NULL_RADIUS = 20.0


class Remainder(Difference):
    """What is left of the view. Its lobes lie inside it, so its edges need no close following."""

    drift = 0.0


def beam_kind(problem: Problem) -> Beam | None:
    """Return the kind of beam that a problem asks for, or None if the pattern must tell."""
    lobes, keys = terms_of(problem, Lobes), {term.key for term in terms_of(problem, Quantity)}
    if lobes:
        return lobes[0].quantity.beam
    if problem.objective is None and problem.taper is not None:
        return problem.taper.beam
    has_floor = any(term.key == "min_db" for term in terms_of(problem, FieldOver))
    has_floor |= isinstance(objective_of(problem).raises, FieldOver)
    return "shaped" if has_floor and "level_db" not in keys else None


def whole_view(model: ArrayModel) -> Region:
    """Return the sphere, or the side of a line or a panel that its beam is on."""
    if rank_of(model.antenna) == 3:
        return cone(radius=180)
    front = front_of(model.antenna, model.beam)
    return Cone(front if front @ model.beam > -1e-9 else -front, 90)


def binds_the_beam(limit: RegionLimit) -> bool:
    """Return whether a limit is on the sum port, and not on the cross-polar field."""
    return limit.channel.port == "sum" and limit.channel.polarization != "cross"


def sidelobe_ceilings(mask: Mask) -> Iterator[RegionLimit]:
    """Yield the ceilings that are neither the top of a shaped beam nor a null."""
    for limit in filter(binds_the_beam, mask.bounded):
        region = limit.region
        is_null = (
            isinstance(region, Cone) and region.axis is not None and region.radius <= _NULL_RADIUS
        )
        is_top = any(region is floor.region for floor in mask.floors)
        if not limit.is_floor and (limit is mask.goal.peak or not (is_null or is_top)):
            yield limit


def region_points(limit: RegionLimit, density: float) -> Floats:
    """Return directions all over a limit's region, so many to a lobe, at the usual steering."""
    frame, step, found = limit.model.frame, limit.lobe / density, [np.zeros((0, 3))]
    for part in limit.parts:
        arcs = part.arcs(frame)
        grids = grid_region(part, arcs, frame, angular=True, step=step, least=4)
        found += [trace_arcs(part, arcs, frame, step / 2, 4, None).points]
        found += [grid.points for grid in grids]
    points = np.vstack(found)
    return points[np.hypot(points[:, 0], points[:, 1]) <= 1 + 1e-9]


def under_floor(mask: Mask, samples: Samples) -> Bools:
    """Return whether a floor holds the pattern up at each sample."""
    inside = np.zeros(len(samples), dtype=bool)
    for limit in filter(binds_the_beam, mask.floors if len(samples) else ()):
        inside |= limit.contains(samples)
    return inside


def phase_spread(model: ArrayModel, ways: Floats) -> Floats:
    """Return the variance across the array, in cycles², of the phase of steps of shape (m, 3)."""
    spread = np.cov((model.array.positions - model.centre).T, bias=True)
    return np.asarray(((ways @ spread) * ways).sum(axis=-1))


def joins_beam(
    model: ArrayModel,
    weights: Complexes,
    lobes: Samples,
    anchors: Floats,
    dip_db: float = SHOULDER_DB,
) -> Bools:
    """Return whether the pattern runs from each lobe to the nearest anchor with no deeper dip.

    The anchors, shape (m, 3), are places in the array factor. On a flat array or a line, the path
    is straight there. That joins the beam to its mirror image, or to the rest of its cone.
    """
    ways = anchors - model.cases.offsets(lobes)[:, None]
    nearest = ways[np.arange(len(lobes)), phase_spread(model, ways).argmin(axis=1)]
    steps = np.reshape(nearest[:, None] * _PATH[:, None], (-1, 3))
    paths = lobes[np.repeat(np.arange(len(lobes)), len(_PATH))]
    points, shifts = paths.points, model.cases.shift(paths) - steps
    if model.plane.rank == 3:
        points, shifts = unit_rows(points + steps / paths.ratio[:, None]), shifts + steps
    known, heights = model.antenna.covers(points), np.full(len(points), np.nan)
    if known.any():
        heights[known] = model.antenna.magnitude(
            weights, points[known], "total", paths.ratio[known], shifts[known]
        )
    along = heights.reshape(-1, len(_PATH))
    ahead, behind = (np.maximum.accumulate(along[:, ::way], 1)[:, ::way] for way in (1, -1))
    return np.asarray((along >= np.minimum(ahead, behind) * from_db(-dip_db)).all(axis=1))
