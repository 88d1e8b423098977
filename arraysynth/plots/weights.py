"""The weights, over the layout and against radius."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import KDTree

from arraysynth.core.arrays import Bools, Complexes, Floats
from arraysynth.core.errors import require
from arraysynth.geometry.plane import Plane, plane_of
from arraysynth.plots import style
from arraysynth.plots.data import Drawable, PlotData, weight_data
from arraysynth.result.design import Design
from arraysynth.tapers.shaped import Chirp

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A weight this far below the largest is off, and its phase is noise.
_OFF = 1e-9
_PHASE_TICKS = range(-180, 181, 90)


def amplitudes(design: Drawable, *, ax: "Axes | None" = None) -> "Axes":
    """Draw |w| over the layout, with a cross on each dead or failed element.

    A panel is seen face on, a cylinder is unrolled, and another solid array is seen from its
    clearest side. A line array gets a curve along it. The arguments are those of `cut`.
    """
    data = weight_data(design)
    sizes = np.abs(data.weights)
    ends = (0.0, float(sizes.max()) or 1.0)
    return _over_layout(ax, data, sizes, ends, "Amplitude", "|w| (linear)", cmap=style.LEVELS)


def phases(design: Drawable, *, ax: "Axes | None" = None, steered: bool = False) -> "Axes":
    """Draw the weights' phase in degrees over the layout, as `amplitudes` does their size.

    The steering phase is taken out, unless `steered`. Elements that are off are left blank.
    """
    data = weight_data(design)
    weights = design.weights if steered else data.weights
    require(weights.any(), "every weight is 0, so there is no phase. Use amplitudes.")
    angles = np.where(are_on(weights), phase_degrees(weights), np.nan)
    title = "Phase" + " before steering" * (not steered and not is_real(data.mask.model.steering))
    options = {"cmap": style.PHASES, "ticks": _PHASE_TICKS}
    return _over_layout(ax, data, angles, (-180.0, 180.0), title, "Phase (°)", **options)


def radial_weights(design: Drawable, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each live weight against its distance from the middle of the array, in wavelengths.

    Weights that are real before steering keep their signs, in two colours. Others are drawn by
    magnitude. The arguments are those of `cut`.
    """
    data = weight_data(design)
    weights = data.weights[data.mask.model.active]
    radii = np.linalg.norm(_from_middle(data), axis=1)[data.mask.model.active]
    ax = style.axes_for(ax)
    dots = _dots(len(weights))
    if is_real(weights):
        values = _without_common_phase(weights).real
        for name, chosen, colour in (
            ("Positive", values >= 0, style.SERIES[0]),
            ("Negative", values < 0, style.SERIES[1]),
        ):
            if chosen.any():
                ax.plot(radii[chosen], values[chosen], color=colour, label=name, **dots)
    else:
        ax.plot(radii, np.abs(weights), color=style.PATTERN, **dots)
    ax.axhline(0, color=style.MASK, lw=0.6)
    name = "w (linear)" if is_real(weights) else "|w| (linear)"
    style.label(ax, "Weight against radius", "Radius (wavelengths)", name)
    style.legend(ax)
    return ax


def instantaneous_frequency(design: Drawable, *, ax: "Axes | None" = None) -> "Axes":
    """Draw where each element aims in sine space, outward from the beam, against its radius.

    That is the radial part of −∇(phase) / 2π before steering. It is exact for a chirp, and
    otherwise fitted to the phases of neighbours. The arguments are those of `cut`.
    """
    data = weight_data(design)
    problem = data.mask.problem
    plane = plane_of(problem.array)
    require(plane.rank < 3, "the array is not planar, so it has no such map. Use phases.")
    is_on = are_on(data.weights)
    is_along_y = plane.rank == 1 and abs(plane.axes[0, 1]) == 1
    axes = np.eye(3) if problem.array.is_planar or is_along_y else plane.axes
    offsets = _from_middle(data)[is_on] @ axes[:2].T
    is_taper = isinstance(design, Design) and problem.objective is None and not problem.hardware
    if is_taper and isinstance(problem.taper, Chirp) and design.method == repr(problem.taper):  # type: ignore[union-attr]
        aims = problem.taper.instantaneous_frequency(problem.array)[is_on]
    else:
        require(
            not is_real(data.weights),
            "the weights are real before steering, so their phase has no slope. Use phases.",
        )
        aims = _fitted_aims(offsets, data.weights[is_on], plane.rank == 1)
    radii = np.hypot(*offsets.T)
    ax = style.axes_for(ax)
    if plane.rank == 1:
        along = axes[:2] @ plane.axes[0]
        ax.plot(offsets @ along, aims @ along, color=style.PATTERN, **_dots(len(radii)))
        name = "Aim, u (sine space)" if data.is_line else "Aim along the line (sine space)"
        style.label(ax, "Instantaneous frequency", _length_name(plane.axes[0]), name)
    else:
        outward = (aims * offsets).sum(axis=1) / np.maximum(radii, 1e-12)
        ax.plot(radii, outward, color=style.PATTERN, **_dots(len(radii)))
        name = "Outward aim (sine space)"
        style.label(ax, "Instantaneous frequency", "Radius (wavelengths)", name)
    return ax


def are_on(weights: Complexes) -> Bools:
    """Return which weights are large enough to have a phase."""
    return np.asarray(np.abs(weights) > _OFF * np.abs(weights).max())


def phase_degrees(weights: Complexes) -> Floats:
    """Return the weights' phases in degrees."""
    # A negative real weight would otherwise flicker between −180° and 180° with rounding.
    return np.asarray(np.degrees(np.angle(weights * np.exp(-1e-9j))))


def is_real(weights: Complexes) -> bool:
    """Return whether the weights are real, apart from one common phase."""
    turned = _without_common_phase(weights)
    return bool(np.abs(turned.imag).max() <= 1e-6 * np.abs(weights).max())


def _without_common_phase(weights: Complexes) -> Complexes:
    # Twice the phase is blind to sign, so weights that are real already stay as they are.
    turn: complex = np.exp(
        -0.5j * np.angle(np.exp(2j * np.angle(weights[np.abs(weights).argmax()])))
    )
    return weights * turn


def _from_middle(data: PlotData) -> Floats:
    positions = data.mask.problem.array.positions
    offsets: Floats = positions - positions.mean(axis=0)
    return offsets


def _length_name(axis: Floats) -> str:
    name = style.axis_name(axis)
    return f"{'Along ' * (len(name) > 1)}{name} (wavelengths)"


def _dots(count: int) -> dict[str, Any]:
    size = float(np.clip(40 / count**0.3, 2, 6))
    return {"marker": "o", "ls": "none", "ms": size, "mew": 0, "rasterized": count > 2000}


def _fitted_aims(points: Floats, weights: Complexes, is_line: bool) -> Floats:
    """Return −∇(phase) / 2π, shape (n, 2), by least squares over each element's nearest ring."""
    count = min(len(points), 9)
    distances, near = (np.asarray(each)[:, 1:] for each in KDTree(points).query(points, k=count))
    # Farther neighbours would wrap in phase sooner.
    is_close = distances <= 1.3 * distances[:, min(2, count - 2), None]
    if is_line:
        is_close = distances <= 1.3 * distances[:, :1]
    steps = (points[near] - points[:, None]) * is_close[..., None]
    lags = -np.angle(weights[near] * weights[:, None].conj()) / (2 * np.pi)
    aims: Floats = (np.linalg.pinv(steps, rcond=0.3 if is_line else 1e-6) @ lags[..., None])[..., 0]
    return aims


def _over_layout(
    ax: "Axes | None",
    data: PlotData,
    values: Floats,
    ends: tuple[float, float],
    title: str,
    name: str,
    *,
    cmap: Any,
    ticks: Any = None,
) -> "Axes":
    from matplotlib.collections import EllipseCollection

    positions, active = data.mask.problem.array.positions, data.mask.model.active
    shown = active & np.isfinite(values)
    plane = plane_of(data.mask.problem.array)
    if plane.rank == 1:
        ax = style.axes_for(ax)
        flat = np.column_stack([positions @ plane.axes[0], np.zeros(len(positions))])
        ax.vlines(flat[shown, 0], 0, values[shown], color=style.PATTERN, lw=0.6, alpha=0.5)
        ax.plot(flat[shown, 0], values[shown], color=style.PATTERN, **_dots(len(values)))
        margin = 0.05 * (ends[1] - ends[0])
        ax.set(ylim=(ends[0] - margin, ends[1] + margin), **({"yticks": ticks} if ticks else {}))
        style.label(ax, title, _length_name(plane.axes[0]), name)
    else:
        flat, names, pitch = _flattened(plane)
        ax = style.axes_for(ax, style.SQUARE)
        size = max(pitch, np.ptp(flat, axis=0).max() / 250)
        # Discs that touch would leave a moiré of gaps once they are a few pixels wide.
        size *= 1.3 if size < np.ptp(flat, axis=0).max() / 45 else 0.95
        discs = EllipseCollection(
            size, size, 0, units="xy", offsets=flat[shown], offset_transform=ax.transData
        )
        discs.set(array=values[shown], cmap=cmap, clim=ends, rasterized=len(values) > 2000)
        # The ends of the cyclic colour map are nearly white.
        discs.set(edgecolor=style.MUTED, linewidth=0.4 * (len(values) < 1500))
        ax.add_collection(discs)
        middle, half = (flat.max(axis=0) + flat.min(axis=0)) / 2, np.ptp(flat, axis=0) / 2 + size
        half = np.maximum(1.03 * half, half.max() / 2.5)
        low, high = middle - half, middle + half
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        style.colour_bar(ax, discs, name, ticks=ticks)
        style.label(ax, title, *(f"{each} (wavelengths)" for each in names), grid=False)
    if not active.all():
        ax.plot(*flat[~active].T, "x", color=style.BROKEN, ms=5, label="Dead")
        style.legend(ax, least=1)
    return ax


def _flattened(plane: Plane) -> tuple[Floats, tuple[str, str], float]:
    """Return the first flat picture that keeps elements apart, its axes' names and their pitch."""
    positions = plane.positions
    x, y, z = positions.T
    pictures = {("x", "y"): (x, y), ("x", "z"): (x, z), ("y", "z"): (y, z)}
    if plane.rank == 2 and np.abs(plane.normal).max() < 1:
        across, up = (f"Along {style.axis_name(axis)}" for axis in plane.axes[:2])
        pictures = {(across, up): tuple(plane.axes[:2] @ positions.T)}
    elif plane.rank == 2:
        pictures = dict([list(pictures.items())[2 - int(plane.normal.argmax())]]) | pictures
    for name, (first, second, along) in {"y": (z, x, y), "z": (x, y, z)}.items():
        radius = np.hypot(first, second)
        if np.ptp(radius) < 1e-6:
            pictures["Arc", name] = (radius * np.arctan2(second, first), along)
    true_pitch = _pitch(positions)
    flats = {names: np.column_stack(picture) for names, picture in pictures.items()}
    scores = {}
    for names, flat in flats.items():
        scores[names] = _pitch(flat)
        if scores[names] > 0.9 * true_pitch:
            break
    names = max(scores, key=lambda each: scores[each])
    return flats[names], names, max(scores[names], true_pitch / 3)


def _pitch(points: Floats) -> float:
    """Return the distance to the nearest neighbour that nine elements in ten exceed."""
    some = points[:: max(len(points) // 2000, 1)]
    return float(np.quantile(np.asarray(KDTree(points).query(some, k=2)[0])[:, 1], 0.1))
