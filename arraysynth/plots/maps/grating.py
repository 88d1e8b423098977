"""The grating-lobe diagram: where a lattice repeats its beam as that is scanned."""

from typing import TYPE_CHECKING, Any

import numpy as np

from arraysynth.analysis.grating import lattice_repeats
from arraysynth.core import limits
from arraysynth.core.arrays import Floats
from arraysynth.core.errors import InputError
from arraysynth.geometry.directions import from_angles, from_azel
from arraysynth.geometry.plane import flat_layout, plane_of
from arraysynth.mask.model import ArrayModel
from arraysynth.plots import style
from arraysynth.plots.data import Drawable, plot_data
from arraysynth.plots.maps.figures import HORIZON, sine_names
from arraysynth.result.coordinates import frequency_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REPEAT = style.SERIES[1]
_BOTTOM = "Bottom of the band"
_MOST_DRAWN = 2000


def grating_lobes(design: Drawable, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the beam and a lattice's repeats of it in sine space, over the scan sector and band.

    A repeat that comes inside the horizon is a grating lobe, and is red there. The title gives the
    least distance from the horizon to the middle of a repeat. Areas are those at the top of the
    band, and dotted outlines those at its bottom. A line array's diagram is drawn against the scan
    angle. The arguments are those of `cut`.
    """
    model = plot_data(design).mask.model
    layout = flat_layout(model.array)
    if layout is None or layout.lattice is None or len(layout) == 1:
        raise InputError(
            "the array is not on a lattice, so it has no grating lobes. Use uv_map or cut."
        )
    rank = len(layout.lattice.basis)
    axes = (np.eye(3) if layout is model.array else plane_of(model.array).axes)[:rank]
    cases = model.cases
    ratios = [cases.top_ratio, *([float(cases.lower[0])] if cases.has_band else [])]
    nearest = float(np.linalg.norm(layout.lattice.nearest_repeats, axis=1).min())
    reach = max(1.5 * nearest, 2.5 * max(cases.top_ratio, 1))
    steps = np.vstack([np.zeros(3), lattice_repeats(model.array, reach)]) @ axes.T
    limits.check_limit("grating lobes to draw", len(steps), _MOST_DRAWN, "Use a closer spacing.")
    rim = _sector_rim(model)
    clearance = _clearance(model, rim, axes, steps[1:], ratios)
    if rank == 1:
        ax = _draw_line(style.axes_for(ax), model, rim @ axes[0], steps[:, 0], ratios, axes[0])
    else:
        ax = _draw_plane(style.axes_for(ax, style.SQUARE), model, rim, axes, steps, ratios)
    verdict = f"Grating lobes stay {clearance:.3f} past the horizon, in sine space"
    title = verdict if clearance > 0 else "Grating lobes enter visible space"
    if cases.has_band:
        title += f"\nat {frequency_text(model.problem, ratios[0])}, the top of the band"
    style.label(ax, title, ax.get_xlabel(), ax.get_ylabel())
    style.legend(ax)
    return ax


def _sector_rim(model: ArrayModel) -> Floats:
    """Return steering directions round the scan sector, in order, or the only one."""
    scan = model.problem.scan
    if scan is None:
        return model.beam[None]
    if scan.theta is not None:
        return from_angles(scan.theta, np.linspace(0, 360, 721))
    (left, right), (low, high) = scan.azimuth, scan.elevation
    corners = np.array([(left, low), (right, low), (right, high), (left, high), (left, low)])
    return from_azel(*np.linspace(corners[:-1], corners[1:], 181, axis=1).reshape(-1, 2).T)


def _lobes(model: ArrayModel, sines: Floats, steps: Floats, ratio: float) -> Floats:
    """Return where each step puts a lobe for each steering, shape (k, m, rank)."""
    band = model.problem.band
    is_delayed = model.problem.filters or (band is not None and band.steering == "delay")
    return np.asarray((sines * (ratio if is_delayed else 1) + steps[:, None]) / ratio)


def _clearance(
    model: ArrayModel, rim: Floats, axes: Floats, steps: Floats, ratios: list[float]
) -> float:
    """Return how far outside the horizon the nearest repeat stays. It is negative inside."""
    sines = rim @ axes.T
    # The sector's inside counts too, since a repeat may sweep right across visible space.
    inside = sines.mean(axis=0) + np.linspace(0, 1, 9)[:, None, None] * (sines - sines.mean(axis=0))
    near = steps[np.argsort(np.linalg.norm(steps, axis=1))[:24]]
    found = [_lobes(model, inside.reshape(-1, len(axes)), near, ratio) for ratio in ratios]
    return float(np.linalg.norm(found, axis=-1).min()) - 1


def _draw_plane(
    ax: "Axes", model: ArrayModel, rim: Floats, axes: Floats, steps: Floats, ratios: list[float]
) -> "Axes":
    from matplotlib.collections import PolyCollection
    from matplotlib.patches import Circle

    top, *others = (_lobes(model, rim @ axes.T, steps, ratio) for ratio in ratios)
    horizon = Circle((0, 0), 1, transform=ax.transData)
    is_seen = np.linalg.norm(top[1:], axis=2).min(axis=1) <= 1
    for shapes, colour, name in (
        (top[:1], style.PATTERN, "Beam"),
        (top[1:], _REPEAT, "Repeats"),
        (top[1:][is_seen], style.BROKEN, "Grating lobes"),
    ):
        if not len(shapes):
            continue
        drawn: Any
        if len(rim) == 1:
            (drawn,) = ax.plot(*shapes[:, 0].T, "o", color=colour, ms=5, label=name)
        else:
            drawn = PolyCollection(
                list(shapes), facecolor=(colour, 0.3), edgecolor=colour, label=name
            )
            ax.add_collection(drawn)
        if colour == style.BROKEN:
            drawn.set_clip_path(horizon)
    for shapes in others:
        path = np.concatenate([shapes, np.full((len(shapes), 1, 2), np.nan)], axis=1).reshape(-1, 2)
        ax.plot(
            *path.T, ":" if len(rim) > 1 else ".", color=style.MASK, lw=0.7, ms=3, label=_BOTTOM
        )
    ax.plot(*HORIZON, color=style.MASK, lw=1.2, label="Horizon")
    reach = max(1.15 * float(np.linalg.norm(steps[1:], axis=1).min()) / ratios[0], 1.5)
    across, up = sine_names(axes)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel=across, ylabel=up)
    return ax


def _draw_line(
    ax: "Axes", model: ArrayModel, sines: Floats, steps: Floats, ratios: list[float], along: Floats
) -> "Axes":
    angles = np.linspace(-90, 90, 721)
    gap = np.full((len(steps), 1), np.nan)
    top, *others = (
        np.hstack(
            [_lobes(model, np.sin(np.radians(angles))[:, None], steps[:, None], r)[..., 0], gap]
        )
        for r in ratios
    )
    x = np.tile(np.r_[angles, np.nan], (len(steps), 1))
    low, high = np.degrees(np.arcsin(np.clip([sines.min(), sines.max()], -1, 1)))
    ax.axhspan(-1, 1, color=style.SERIES[4], alpha=0.15, lw=0, label="Visible region")
    name = "Scan sector" if model.problem.scan else "Steering"
    ax.axvspan(low, high, fc=(style.MUTED, 0.18), ec=style.MUTED, label=name)
    ax.plot(x[0], top[0], color=style.PATTERN, label="Beam")
    ax.plot(x[1:].ravel(), top[1:].ravel(), color=_REPEAT, label="Repeats")
    is_seen = (np.abs(top[1:]) <= 1) & (low <= x[1:]) & (x[1:] <= high)
    if is_seen.any():
        seen = np.where(is_seen, top[1:], np.nan).ravel()
        ax.plot(x[1:].ravel(), seen, color=style.BROKEN, lw=2.5, label="Grating lobes")
    for lobes in others:
        ax.plot(x.ravel(), lobes.ravel(), ":", color=style.MASK, lw=0.7, label=_BOTTOM)
    reach = max(1.1 * float(np.abs(steps[1:]).min()) / ratios[0], 1.5)
    name = "u = sin θ" if along[0] == 1 else f"Direction cosine along {style.axis_name(along)}"
    ax.set(xlim=(-90, 90), xticks=range(-90, 91, 30), ylim=(-reach, reach), ylabel=name)
    ax.set_xlabel("Scan angle from broadside (°)")
    return ax
