"""The pattern along one curve, against the mask."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal

import numpy as np

from arraysynth.core.arrays import FLOOR_DB, Floats, finite_array, from_db, to_db
from arraysynth.core.errors import located, require, require_choice
from arraysynth.fields.antenna import Polarization
from arraysynth.geometry.directions import Direction
from arraysynth.plots import style
from arraysynth.plots.cuts.curves import ChartPath, Path
from arraysynth.plots.cuts.mask_lines import (
    Canvas,
    draw_limits,
    draw_violations,
    gains,
    limit_lines,
    moved_limits,
)
from arraysynth.plots.cuts.paths import Choice, chosen_cut, circle_through, heading, positions_along
from arraysynth.plots.data import Drawable, plot_data
from arraysynth.plots.scales import LevelScale, level_label
from arraysynth.plots.view import View
from arraysynth.spec.quantities import Port

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Scale = Literal["db", "linear"]
Along = Literal["azimuth", "elevation", "u", "v", "longitude", "latitude"]


def cut(
    design: Drawable,
    *,
    ax: "Axes | None" = None,
    phi: float | None = None,
    constraint: int | str | None = None,
    span: tuple[float, float] | None = None,
    scale: Scale = "db",
    range_db: float | None = None,
    polarization: Polarization | None = None,
    port: Port | None = None,
    along: Along | None = None,
    relative_to: LevelScale | None = None,
    steer: Direction | None = None,
    frequency_ratio: float | None = None,
    frequency: float | None = None,
) -> "Axes":
    """Draw a cut through the beam, with the mask drawn in and violations in red.

    By default it runs through the worst violation, and if there is none, along the beam's plane.

    Args:
        design: A `Design`, a `Conflict` (its nearest weights) or a `Pattern` (no mask).
        ax: The axes to draw on and return. By default, those of a new pyplot figure.
        phi: The plane of the cut, in degrees. For a steered beam it is that plane tilted along
            with the beam, so 0 runs roughly along u and 90 along v.
        constraint: A constraint's name, kind or index from 0. The cut runs through the place
            where it has least room, in its channel and at that frequency and steering direction.
            "objective" does the same for `peak_sidelobe` or `coverage`.
        span: The (low, high) range of the horizontal axis, in its units.
        scale: "db" or "linear".
        range_db: How far the dB axis reaches below its top. By default, past the sidelobes.
        polarization: "total", "co" or "cross". By default, the one that the mask binds.
        port: "sum", "difference_x" or "difference_y", as for `mask`.
        along: The one coordinate that changes along the cut: "azimuth", "elevation", "u", "v",
            "longitude" or "latitude". With `constraint`, the cut may then miss the beam.
        relative_to: What 0 dB stands for: "absolute" (|F| = 1), "beam", or for dBi "isotropic" or
            "half_space". By default it is dBi if any limit is, or else the beam if any limit is
            relative to that. Every limit is moved onto the scale.
        steer: A direction of the problem's scan sector, to which the beam is steered.
        frequency_ratio: A frequency over the design frequency. It lies in the problem's band, or
            as far out as a limit's own `frequencies` reach. Filters take any that they pass.
        frequency: The same in Hz. Only the limits that hold at that frequency are drawn.
    """
    view, path = chosen_cut(plot_data(design), Choice.among(locals()))
    span = checked_span(span, scale, range_db)
    return draw_cut({"Pattern": view}, path, ax=ax, span=span, scale=scale, range_db=range_db)


def polar_cut(
    design: Drawable,
    *,
    ax: "Axes | None" = None,
    phi: float | None = None,
    constraint: int | str | None = None,
    range_db: float | None = None,
    polarization: Polarization | None = None,
    port: Port | None = None,
    along: Along | None = None,
    relative_to: LevelScale | None = None,
    steer: Direction | None = None,
    frequency_ratio: float | None = None,
    frequency: float | None = None,
) -> "Axes":
    """Draw `cut` in dB on polar axes, with 0° at the top. The options are those of `cut`."""
    view, path = chosen_cut(plot_data(design), Choice.among(locals()))
    if isinstance(path, ChartPath) and not path.is_angle:
        require(along is None, f"along = {along!r} is no angle for polar axes. Use cut.")
        ahead = path.origin + 1e-3 * path.tangent * path.passes(view.beam) * (not path.slope)
        path = circle_through(view, ahead / np.linalg.norm(ahead))
    elif path.in_sines:
        # Past the horizon there is no angle, so the same heading is followed in real space.
        phi = float(np.degrees(np.arctan2(path.tangent[1], path.tangent[0])))
        path = heading(view, phi)
    checked_span(None, "db", range_db)
    return draw_cut({"Pattern": view}, path, ax=ax, range_db=range_db, is_polar=True)


def overlay(
    designs: Mapping[str, Drawable],
    *,
    ax: "Axes | None" = None,
    phi: float | None = None,
    constraint: int | str | None = None,
    span: tuple[float, float] | None = None,
    scale: Scale = "db",
    range_db: float | None = None,
    polarization: Polarization | None = None,
    port: Port | None = None,
    along: Along | None = None,
    relative_to: LevelScale | None = None,
    steer: Direction | None = None,
    frequency_ratio: float | None = None,
    frequency: float | None = None,
) -> "Axes":
    """Draw the same cut of several designs, given as {label: design}, at their own levels.

    The first sets the cut, the mask and the scale. On a relative scale, each design has its own
    beam or power as 0 dB. The options are those of `cut`.
    """
    require(
        isinstance(designs, Mapping) and designs,
        "designs must map labels to designs, as in {'Taylor': first, 'Optimum': second}.",
    )
    prepared = [plot_data(design, f"designs[{name!r}]") for name, design in designs.items()]
    first, path = chosen_cut(prepared[0], Choice.among(locals()))
    span = checked_span(span, scale, range_db)
    views: dict[str, View] = {}
    for name, data in zip(designs, prepared, strict=True):
        require(
            data.mask.model.antenna.lives_in_uv or not path.in_sines,
            f"designs[{name!r}] has no pattern past the horizon, where this cut runs. Give phi.",
        )
        view = data.view(None, first.channel.polarization, first.channel.port)
        problem = data.mask.problem
        ratio = _same_frequency(first, view)
        beam = first.beam if problem.scan and prepared[0].mask.problem.scan else view.beam
        text = style.plain_text(name)
        text += f" ({len(views) + 1})" * (text in views)
        with located(f"designs[{name!r}]"):
            view = dataclasses.replace(view, ratio=ratio, beam=beam)
            views[text] = view.on_scale(first.scale) if views else first
    return draw_cut(views, path, ax=ax, span=span, scale=scale, range_db=range_db)


def checked_span(
    span: tuple[float, float] | None, scale: Scale, range_db: float | None
) -> tuple[float, float] | None:
    """Return a cut's span as two numbers, or say which of its options is wrong."""
    require_choice("scale", scale, ("db", "linear"))
    style.check_number("range_db", range_db, 0, 400)
    if span is None:
        return None
    ends = finite_array("span", span)
    require(
        ends.shape == (2,) and -360 <= ends[0] < ends[1] <= 360,
        f"span = {span!r} is not a range. Give a rising pair within ±360, such as (-30, 30).",
    )
    return float(ends[0]), float(ends[1])


def draw_cut(
    views: dict[str, View],
    path: Path,
    *,
    ax: "Axes | None",
    span: tuple[float, float] | None = None,
    scale: Scale = "db",
    range_db: float | None = None,
    marks: Mapping[str, Floats] | None = None,
    is_polar: bool = False,
) -> "Axes":
    """Draw named views along a path, under the mask of the first. `marks` names directions."""
    ax = style.axes_for(ax, style.SQUARE, "polar") if is_polar else style.axes_for(ax)
    view, marks = next(iter(views.values())), marks or {}
    landmarks = list(marks.values())
    x = np.unique(
        np.hstack([positions_along(each, path, span, landmarks) for each in views.values()])
    )
    points = path.points(x)
    edges = {
        name.replace("design ", ""): edge
        for name, edge in view.band_edges.items()
        # A curve must not be drawn against limits that do not hold at its frequency.
        if len(views) == 1 and edge.bounded == view.bounded
    }
    curves = views | edges
    fields = {name: each.magnitude(points) for name, each in curves.items()}
    lines = limit_lines(view, points)
    fixed = [(gain.point, float(from_db(gain.level_db)) / view.unit) for gain in gains(view, path)]
    named = np.concatenate([*lines.values(), [level for _, level in fixed]])
    named = named[named > 0]
    bottom, top = style.level_range(
        to_db(np.concatenate([*fields.values(), named.max(initial=0, keepdims=True)])),
        range_db,
        float(to_db(named.min(initial=np.inf))),
    )
    if scale == "db":
        top += 0.06 * (top - bottom)
    else:
        bottom, top = 0.0, 1.08 * float(from_db(top))

    def height(field: Floats) -> Floats:
        # Polar axes would draw a level below their centre on the opposite side.
        return (
            np.maximum(to_db(field), bottom if is_polar else FLOOR_DB) if scale == "db" else field
        )

    canvas = Canvas(ax, path, x, height)
    ax.set(xlim=tuple(canvas.across(x[[0, -1]])), ylim=(bottom, top))
    draw_limits(canvas, lines)
    for number, (name, each) in enumerate(curves.items()):
        colour, dashes = style.SERIES[number % 7], ("-", "--", ":")[number // 7 % 3]
        width, order = 0.7 if name in edges else 1.1, 3 - number / len(curves)
        canvas.plot(fields[name], dashes, color=colour, lw=width, label=name, zorder=order)
        for sort, line in moved_limits(view, points, each, lines).items():
            canvas.plot(line, "-.", color=colour, lw=0.7, label=f"{sort}, {name}", zorder=1.9)
    for name, each in reversed(curves.items()) if len(views) == 1 else ():
        draw_violations(canvas, each, points, fields[name])
    for point, level in fixed:
        ring = {"marker": "o", "ls": "none", "mfc": "none", "mec": style.MASK}
        canvas.mark(point, level, view.nearness, label="Gain", **ring)
    for name, point in marks.items():
        square = {"marker": "s", "ls": "none", "mfc": "none", "mec": style.SERIES[5], "ms": 8}
        canvas.mark(point, view.magnitude(point), view.nearness, label=name, **square)
    unit = level_label(view.scale, linear=scale == "linear")
    style.label(ax, path.title + view.caption, path.axis_label, unit)
    if is_polar:
        _label_polar(ax, x, path, unit)
    else:
        set_position_ticks(ax, path, x[-1] - x[0])
    tick_lines = 2 if isinstance(path, ChartPath) and path.slope else 1
    least = 2 if "Pattern" in views else 1
    style.legend(ax, least=least, columns=3 if is_polar else 5, lines=tick_lines)
    return ax


def _same_frequency(first: View, other: View) -> float:
    """Return the frequency ratio at which another design is drawn beside the first."""
    one, two = first.data.mask.problem, other.data.mask.problem
    if not (one.band and two.band):
        return other.ratio
    if one.array.frequency and two.array.frequency:
        return first.ratio * one.array.frequency / two.array.frequency
    return first.ratio


def set_position_ticks(ax: "Axes", path: Path, width: float) -> None:
    """Put a wide cut's ticks on round angles, and give a slanting cut's both its coordinates."""
    if width >= 120:
        ax.locator_params(axis="x", steps=[1, 1.5, 3, 6, 10], nbins=7)
    if isinstance(path, ChartPath) and path.slope:
        digits = 2 if path.coordinates.system == "uv" else 1
        ax.xaxis.set_major_formatter(
            lambda x, _: style.minus(f"{x:z.6g}\n{path.other(np.array(x)):z.{digits}f}")
        )


def _label_polar(ax: "Axes", x: Floats, path: Path, unit: str) -> None:
    from matplotlib.projections.polar import PolarAxes
    from matplotlib.ticker import MaxNLocator

    assert isinstance(ax, PolarAxes)
    ax.set_theta_zero_location("N")
    ax.set_theta_direction(-1)
    ticks = np.arange(30 * np.ceil(x[0] / 30), min(x[-1] + 1e-6, x[0] + 359), 30)
    ax.set_xticks(np.radians(ticks), [style.minus(f"{tick:z.0f}°") for tick in ticks])
    ax.set_thetalim(np.radians(x[0]), np.radians(x[-1]))
    bottom, top = ax.get_ylim()
    levels = np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(bottom, top))
    ax.set_yticks(levels[(levels > bottom) & (levels <= top)])
    ax.tick_params(labelsize="small")
    ax.set(xlabel=f"{unit} against {path.axis_label[0].lower()}{path.axis_label[1:]}", ylabel="")
