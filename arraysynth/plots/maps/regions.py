"""The mask on a map: the edges of its regions, and the places where it has least room."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.mask.regions.boundary import Domain
from arraysynth.plots import style
from arraysynth.plots.view import View
from arraysynth.spec.region import Frame, Region

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Projection = Callable[[Floats], tuple[Floats, Floats]]
"""Gives the places on a map of directions of shape (m, 3), with NaN where a path must break."""
# A closed edge shorter than this, in radians, is too small to see on a whole map.
_SPOT = 0.02


def draw_mask(ax: "Axes", view: View, project: Projection, *, shows_horizon: bool) -> None:
    """Outline the regions of the constraints and the objective, and mark their worst points."""
    frame = view.data.mask.model.frame_at(view.beam)
    floors = {limit.region for limit in view.bounded if limit.is_floor}
    regions = dict.fromkeys(limit.region for limit in view.bounded)
    # A floor's edge often lies on a ceiling's, and is the one to see.
    for region in sorted(regions, key=floors.__contains__):
        options = edge_style(region in floors)
        paths = list(region_outline(region, frame, shows_horizon))
        if curves := [path for path in paths if len(path) > 1]:
            ax.plot(*joined(curves, project), lw=1, **options)
        for spot in (path for path in paths if len(path) == 1):
            ax.plot(*project(spot), "o", mfc="none", ms=6, **options)
    mark_worst_points(ax, view, project)


def edge_style(is_floor: bool) -> dict[str, Any]:
    """Return the colour and the label of a region's edge."""
    colour, name = (style.FLOOR, "Floor") if is_floor else ("white", "Ceiling")
    return {"color": colour, "label": name}


def joined(curves: list[Floats], project: Projection) -> list[Floats]:
    """Return the x and the y on a map of curves of directions, with NaN after each."""
    pieces = [np.column_stack([np.array(project(curve)), [np.nan, np.nan]]) for curve in curves]
    return list(np.hstack([np.empty((2, 0)), *pieces]))


def mark_worst_points(ax: "Axes", view: View, project: Projection) -> None:
    """Put a cross on each broken constraint's worst place, and a numbered diamond on a region's."""
    numbered: list[Floats] = []
    for worst in view.marked_points:
        x, y = (float(part[0]) for part in project(worst.point[None]))
        if math.isnan(x + y):
            continue
        is_taken = any(np.linalg.norm(worst.point - at) < view.nearness for at in numbered)
        numbered += [worst.point] * (worst.index is not None and not is_taken)
        mark_place(ax, (x, y), None if is_taken else worst.index, is_broken=worst.is_broken)


def mark_place(
    ax: "Axes",
    place: tuple[float, float],
    index: int | None,
    *,
    is_broken: bool,
    is_faint: bool = False,
    clip_on: bool = True,
    is_at_top: bool = False,
) -> None:
    """Mark a worst place, with the number of any constraint. A faint one lies off the map."""
    from matplotlib.patheffects import withStroke

    name, mark = ("Worst", style.WORST) if is_broken else ("Least room", style.LEAST_ROOM)
    name, alpha = (f"{name}, off the plane", 0.45) if is_faint else (name, 1.0)
    ax.plot(*place, zorder=3, label=name, alpha=alpha, clip_on=clip_on, **mark)
    if index is not None:
        ax.annotate(
            str(index + 1),
            place,
            (4, -12 if is_at_top else 4),
            textcoords="offset points",
            size="small",
            weight="bold",
            alpha=alpha,
            annotation_clip=clip_on,
            path_effects=[withStroke(linewidth=2, foreground="white", alpha=alpha)],
        )


def region_outline(region: Region, frame: Frame, shows_horizon: bool) -> Iterator[Floats]:
    """Yield the stretches of a region's boundary. One too small to see gives a point too."""
    domain = Domain(region, None, False, is_rough=len(region.edges(frame)) > 50)
    edges, arcs = domain.edges(frame), domain.arcs(frame)
    count = 241 if len(arcs) < 50 else 17
    paths = [edges[arc.edge](np.linspace(arc.start, arc.stop, count)) for arc in arcs]
    ends = [path[[0, -1]] for path in paths if np.linalg.norm(path[0] - path[-1]) > 1e-6]
    corners = np.vstack([np.zeros((0, 3)), *ends])
    for arc, points in zip(arcs, paths, strict=True):
        # An edge that meets no other is a region of its own, and not the short side of a box.
        if arc.length < _SPOT and np.linalg.norm(corners - points[0], axis=1).min(initial=1) > 1e-3:
            yield points[:1]
        if np.abs(points[:, 2]).max() > 1e-9 or (
            shows_horizon and not _spans_horizon(region, points[count // 2], frame)
        ):
            yield points


def _spans_horizon(region: Region, point: Floats, frame: Frame) -> bool:
    sides = point * math.sqrt(1 - 1e-6) + np.array([[0, 0, 1e-3], [0, 0, -1e-3]])
    return bool(region.contains(sides, frame).all())
