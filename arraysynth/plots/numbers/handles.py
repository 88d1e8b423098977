"""Which key of a problem sets each edge of a region on a cut, and its value along that cut."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.geometry.directions import angle_between, from_angles, to_angles, to_azel
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.plots.cuts.curves import Path
from arraysynth.spec.changes import KeyPath, every_argument, owner_of
from arraysynth.spec.region import Frame, Region
from arraysynth.spec.shapes import AngleRing, AzElPolygon, Cone, Cut, Ring, SinePolygon, width_of

_Coordinate = Callable[[Floats], Floats]
_SCALE_POINTS = 721
# How near an edge's coordinate must be to a key's value, by its unit, for that key to have set it.
_MATCH = {"°": 5e-3, "": 1e-4}


@dataclass(frozen=True)
class EdgeHandle:
    """An edge of a region, where a cut crosses it.

    Attributes:
        position: Where it is along the cut.
        path: The key that sets it, which now holds `value`.
        slot: Which end of that value it is, if the value is a (low, high) range.
        scale: What that number would be, were the edge at each of some evenly spaced positions
            from one end of the cut to the other.
    """

    position: float
    path: KeyPath
    value: Any
    slot: int | None
    unit: str
    scale: Floats


@dataclass(frozen=True)
class _Setting:
    path: KeyPath
    value: Any
    slot: int | None
    unit: str
    coordinate: _Coordinate


def edge_handles(limit: RegionLimit, beam: Floats, cut: Path, edges: Floats) -> list[EdgeHandle]:
    """Return a handle for each of the positions `edges` that one key of the limit's owner sets."""
    owner, path = owner_of(limit.model.problem, limit.owner)
    settings = list(
        _settings(limit.region, every_argument(owner), path, limit.model.frame_at(beam))
    )
    x = np.linspace(*cut.ends, _SCALE_POINTS)
    # Rounding can leave the very ends of a cut with no direction.
    known = x[np.isfinite(cut.points(x)[:, 0])]
    handles = []
    for position, point in zip(edges.tolist(), cut.points(edges), strict=True):
        for each in settings:
            number = each.value if each.slot is None else each.value[each.slot]
            if abs(each.coordinate(point[None])[0] - number) < _MATCH[each.unit]:
                scale = np.interp(x, known, each.coordinate(cut.points(known)))
                handles.append(
                    EdgeHandle(position, each.path, each.value, each.slot, each.unit, scale)
                )
                break
    return handles


def _settings(
    region: Region, arguments: dict[str, Any], path: KeyPath, frame: Frame
) -> Iterator[_Setting]:
    """Yield the numbers, among the arguments that made a region, that are places of its edges."""
    inner: dict[KeyPath, Any] = {("region",): arguments.get("region")}
    inner |= {("regions", index): part for index, part in enumerate(arguments.get("regions", ()))}
    for keys, part in inner.items():
        if isinstance(part, Region):
            yield from _settings(part, every_argument(part), (*path, *keys), frame)
    for key, coordinate in _coordinates(region, frame).items():
        value, unit = arguments.get(key), "" if key in ("u", "v") else "°"
        if isinstance(value, tuple):
            yield from (_Setting((*path, key), value, slot, unit, coordinate) for slot in (0, 1))
        # A point null has no width to take hold of.
        elif isinstance(value, float) and (value or key != "radius"):
            yield _Setting((*path, key), value, None, unit, coordinate)


def _coordinates(region: Region, frame: Frame) -> dict[str, _Coordinate]:
    """Return, for each key that a region of this shape may have, what that key measures."""
    if isinstance(region, Ring):
        return dict.fromkeys(
            ("start", "stop", "radius"),
            lambda points: np.degrees(np.arcsin(np.minimum(width_of(points, frame, "sine"), 1))),
        )
    if isinstance(region, AngleRing):
        return dict.fromkeys(("start", "stop", "radius"), _angle_from(frame.beam))
    if isinstance(region, Cone):
        return {"radius": _angle_from(region.centre(frame))}
    if isinstance(region, SinePolygon) and region.is_box:
        centre = frame.beam * region.follow_beam
        return {"u": lambda at: at[:, 0] - centre[0], "v": lambda at: at[:, 1] - centre[1]}
    if isinstance(region, AzElPolygon) and region.is_box:
        return {"azimuth": lambda at: to_azel(at)[0], "elevation": lambda at: to_azel(at)[1]}
    if isinstance(region, Cut) and region.sweeps_theta:
        outward = from_angles(90, region.fixed)
        return dict.fromkeys(
            ("start", "stop"), lambda at: np.degrees(np.arctan2(at @ outward, at[:, 2]))
        )
    if isinstance(region, Cut):
        return dict.fromkeys(("start", "stop"), lambda at: to_angles(at)[1] % 360)
    return {}


def _angle_from(axis: Floats) -> _Coordinate:
    return lambda points: np.degrees(angle_between(points, axis))
