"""The planes at which an element's field jumps, as an aperture's does, and a search along them."""

from collections.abc import Callable

import numpy as np

from arraysynth.core.arrays import Bools, Floats, Ints
from arraysynth.elements.base import Element
from arraysynth.fields.antenna import Antenna
from arraysynth.fields.brackets import bisect
from arraysynth.fields.polish import polish_maxima
from arraysynth.geometry.directions import from_angles
from arraysynth.mask.swept.limit import Heights, SweptLimit

_JUMP = 1e-3
_MOST_STARTS = 100


def jump_planes(antenna: Antenna) -> Floats:
    """Return a row (n, n·p) for each horizon at which the elements' pattern jumps."""
    element, array = antenna.element, antenna.array
    points = from_angles(np.array([[90 - 1e-6], [90 + 1e-6], [45]]), np.arange(7.0, 360, 30))

    def jumps(pattern: Element) -> bool:
        if not pattern.covers(points.reshape(-1, 3)).all():
            return False
        front, back, usual = np.split(pattern.field(points.reshape(-1, 3)), 3)
        return bool(np.abs(front - back).max() > _JUMP * np.abs(usual).max())

    if not any(map(jumps, {id(item): item for item in element.members or [element]}.values())):
        return np.zeros((0, 4))
    axes = np.eye(3)[None] if array.orientations is None else array.orientations
    normals = np.broadcast_to(axes[:, :, 2], array.positions.shape)
    planes = np.column_stack([normals, (normals * array.positions).sum(axis=1)])
    return np.asarray(planes[np.unique(planes.round(9), axis=0, return_index=True)[1]])


def along_planes(
    limit: SweptLimit,
    locate: Callable[[Floats], Floats],
    planes: Floats,
    nodes: tuple[Floats, Floats],
    axis: int,
    height: Heights,
) -> tuple[Floats, Floats]:
    """Return the summits on the planes that the grid crosses along one axis, and their heights.

    `nodes` are the grid's places and ratios, and `locate` gives the points in space of places.
    """
    grid, values = (np.moveaxis(item, axis, 0) for item in nodes)
    count, steps = grid.shape[-1], np.array([np.diff(at).max(initial=1e-9) for at in limit.axes])
    worse = np.maximum(values[:-1], values[1:]).ravel()
    near = np.flatnonzero((worse >= values.max() / 2) | limit.is_floor)
    starts, ends = (part.reshape(-1, count)[near] for part in (grid[:-1], grid[1:]))
    sides = [locate(part) @ planes[:, :3].T > planes[:, 3] for part in (starts, ends)]
    crossed = np.argwhere(sides[0] != sides[1])
    cells, numbers = crossed[np.argsort(-worse[near][crossed[:, 0]])[:_MOST_STARTS]].T
    if not len(cells):
        return np.zeros((0, count)), np.zeros(0)
    starts, own, is_in_front = starts[cells], planes[numbers], sides[0][cells, numbers]
    ends = starts[:, axis] + steps[axis] * np.array([[-1], [2]])
    low, high = np.clip(ends, limit.lower[axis], limit.upper[axis])

    def beside(where: Floats, which: Ints) -> tuple[Floats, Floats]:
        """Move places along the axis to the higher side of their plane."""

        def moved(shares: Floats) -> Floats:
            places = np.tile(where, (len(shares), 1, 1))
            places[..., axis] = shares
            return places

        def is_across(shares: Floats) -> Bools:
            points = locate(moved(shares).reshape(-1, count)).reshape(*shares.shape, 3)
            heights = (points * own[which, :3]).sum(axis=2) - own[which, 3]
            return np.asarray((heights > 0) != is_in_front[which])

        before, past = bisect(is_across, low[which], high[which], 6, 16)
        # An element's pattern may take a direction just behind its horizon to be on it.
        places = moved(np.clip([2 * before - past, 2 * past - before], low[which], high[which]))
        heights = height(places.reshape(-1, count)).reshape(2, -1)
        return places[heights.argmax(axis=0), np.arange(len(where))], heights.max(axis=0)

    summits, _ = polish_maxima(
        lambda where, which: beside(where, which)[1],
        starts,
        steps,
        lower=limit.lower,
        upper=limit.upper,
    )
    return beside(summits, np.arange(len(summits)))
