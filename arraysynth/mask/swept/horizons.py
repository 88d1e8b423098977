"""A search of a place in space along the planes at which the elements' fields jump."""

from collections.abc import Callable

import numpy as np

from arraysynth.core.arrays import Bools, Floats, Ints
from arraysynth.fields.brackets import bisect
from arraysynth.fields.polish import polish_maxima
from arraysynth.mask.swept.limit import Heights, SweptLimit

_MOST_STARTS = 100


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
