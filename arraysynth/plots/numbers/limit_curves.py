"""The mask along a cut as plain numbers: each limit apart, with the keys that set it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Floats, from_db, to_db
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.plots.cuts.curves import Path
from arraysynth.plots.cuts.mask_lines import gains
from arraysynth.plots.numbers.handles import EdgeHandle, edge_handles
from arraysynth.plots.view import View
from arraysynth.spec.changes import Change, levels_of
from arraysynth.spec.problem import name_of

# The check tests limits this far below the beam, and no farther.
_TESTED_DB = 120.0


@dataclass(frozen=True)
class LimitCurve:
    """A ceiling or a floor along a cut, in dB on the cut's scale, and NaN outside its region.

    Attributes:
        owner: The index of its constraint, or None for the level that the objective reached.
        robust_db: The limit less a robust design's allowance, if there is one.
        scale: The scale on which it is stated, which need not be the cut's.
        levels: The keys that move it up or down, with their values. It may have none.
    """

    owner: int | None
    name: str
    is_floor: bool
    levels_db: Floats
    robust_db: Floats | None
    scale: str
    levels: tuple[Change, ...]
    edges: list[EdgeHandle]

    def excess_db(self, pattern_db: Floats, *, robust: bool = False) -> Floats:
        """Return how far a pattern is past the limit at each position."""
        levels_db = self.robust_db if robust and self.robust_db is not None else self.levels_db
        peak_db = pattern_db[np.isfinite(pattern_db)].max(initial=-np.inf)
        over: Floats = pattern_db - np.maximum(levels_db, peak_db - _TESTED_DB)
        return -over if self.is_floor else over


@dataclass(frozen=True)
class Mark:
    """A point on a cut: a gain, or the place where a constraint is broken most."""

    owner: int | None
    name: str
    position: float
    level_db: float
    levels: tuple[Change, ...] = ()


def limit_curves(view: View, path: Path, x: Floats, stated: int) -> Iterator[LimitCurve]:
    """Yield the limits that a cut meets. Those of the first `stated` constraints can be moved."""
    data, goal, points = view.data, view.data.mask.goal, path.points(x)
    problem = data.mask.problem
    # Each limit comes with the key that sets its level, and with how far above that it is drawn.
    found: list[tuple[RegionLimit, str, float]] = [
        (limit, "min_db" if limit.is_floor else "max_db", 0.0) for limit in data.mask.regions
    ]
    if data.objective_db is not None and goal.peak is not None:
        found.append((goal.peak, "", data.objective_db))
    if data.objective_db is not None and goal.width is not None:
        found.append((goal.sidelobes_beyond(float(from_db(data.objective_db))), "sidelobe_db", 0.0))
    for limit, key, offset_db in found:
        scale = limit.reference.name if limit.reference else "absolute"
        # Only weights can put one scale on another.
        if not view.shows(limit.channel) or not (scale == view.scale or data.weights.any()):
            continue
        levels_db = to_db(view.limit(limit, points)) + offset_db
        inside = np.isfinite(levels_db)
        if not inside.any():
            continue
        is_robust = limit.model.spare(data.weights) and limit.owner is not None
        is_own = limit.owner is None or limit.owner < stated
        changes = np.flatnonzero(inside[:-1] != inside[1:])
        edges = x[changes + ~inside[changes]]
        yield LimitCurve(
            limit.owner,
            name_of(problem, limit.owner),
            limit.is_floor,
            levels_db,
            to_db(view.limit(limit, points, robust=True)) if is_robust else None,
            scale,
            levels_of(problem, limit.owner, key) if is_own else (),
            edge_handles(limit, view.beam, path, edges) if is_own and len(edges) else [],
        )


def gain_marks(view: View, path: Path, stated: int) -> Iterator[Mark]:
    """Yield each fixed gain and difference lobe that a cut meets."""
    problem, is_absolute = view.data.mask.problem, view.scale == "absolute"
    for owner, point, level_db in gains(view, path):
        if owner is not None and (is_absolute or view.data.weights.any()):
            # On a relative scale, a gain would spring back from wherever it was dragged.
            levels = levels_of(problem, owner, "level_db") * (is_absolute and owner < stated)
            name, level_db = name_of(problem, owner), level_db - float(to_db(view.unit))
            yield Mark(owner, name, path.position(point), level_db, levels)


def worst_marks(view: View, path: Path) -> Iterator[Mark]:
    """Yield the place where each constraint is broken most, if the cut meets it."""
    for worst in view.worst_points if view.data.weights.any() else ():
        if worst.is_broken and path.passes(worst.point, view.nearness):
            name = name_of(view.data.mask.problem, worst.index)
            level_db = float(to_db(view.magnitude(worst.point)))
            yield Mark(worst.index, name, path.position(worst.point), level_db)
