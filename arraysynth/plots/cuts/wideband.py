"""The pattern along a cut at every frequency, and the taps that make it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from arraysynth.core.arrays import finite_array, to_db
from arraysynth.core.errors import require
from arraysynth.fields.antenna import Polarization
from arraysynth.geometry.directions import Direction
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.plots import style
from arraysynth.plots.cuts.curves import Path
from arraysynth.plots.cuts.figures import Along, checked_span, set_position_ticks
from arraysynth.plots.cuts.paths import Choice, chosen_cut, positions_along
from arraysynth.plots.data import Drawable, plot_data
from arraysynth.plots.maps.figures import draw_broken, draw_levels
from arraysynth.plots.maps.regions import edge_style, mark_place
from arraysynth.plots.scales import LevelScale, frequency_axis
from arraysynth.plots.view import View
from arraysynth.result.driven import ratios_of
from arraysynth.result.measure.aim import Span, masked_span, span_of
from arraysynth.spec.levels import Flat
from arraysynth.spec.problem import name_of
from arraysynth.spec.quantities import Port

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIZE = (7.0, 4.8)
_PER_LOBE = 6
# A box has room for its name if it is this share of the cut wide.
_NAMED = 0.25
_COLUMNS, _ROWS = (360, 1400), (160, 400)


def frequency_map(
    design: Drawable,
    *,
    ax: "Axes | None" = None,
    phi: float | None = None,
    constraint: int | str | None = None,
    span: tuple[float, float] | None = None,
    frequencies: tuple[float, float] | None = None,
    range_db: float | None = None,
    polarization: Polarization | None = None,
    port: Port | None = None,
    along: Along | None = None,
    relative_to: LevelScale | None = None,
    steer: Direction | None = None,
) -> "Axes":
    """Draw the level along a cut against frequency, marked as `uv_map` is.

    It covers the band and any limit's own frequencies, such as a stop band's, or else the (low,
    high) range `frequencies` in Hz. The other options are those of `cut`.
    """
    data = plot_data(design)
    problem = data.mask.problem
    require(problem.band, "the problem has no band, so nothing varies with frequency. Use cut.")
    view, path = chosen_cut(data, Choice.among(locals()))
    span, (low, high) = checked_span(span, "db", range_db), _range(view, frequencies)
    band = span_of(problem)
    if relative_to is None and (low < band[0] - 1e-9 or high > band[1] + 1e-9):
        # Limits outside the band are absolute, and there may be no beam to be relative to.
        view = view.on_scale("absolute")
    ends = span or path.ends
    lobes = path.length(*ends) * high / (data.lobe * data.mask.model.cases.top_ratio)
    rows = int(np.clip(2 * (high - low) / data.mask.model.cases.steps[0], *_ROWS))
    columns = int(np.clip(min(_PER_LOBE * lobes, data.budget / rows), *_COLUMNS)) | 1
    positions, ratios = np.linspace(*ends, columns), np.linspace(low, high, rows)
    # A real filter's band may reach down to 0, where an array has no size in wavelengths.
    views = [view.at(ratio) for ratio in np.maximum(ratios, 1e-6 * high)]
    points = path.points(positions)
    field = np.array([each.magnitude(points) for each in views])
    name, per_ratio = frequency_axis(problem)
    x, y = np.meshgrid(positions, ratios * per_ratio)
    ax = style.axes_for(ax, _SIZE)
    draw_levels(ax, x, y, field, range_db, view.level_label)
    if data.is_broken:
        rows_of = zip(views, field, strict=True)
        is_broken = np.array([each.breaks_mask(points, row) for each, row in rows_of])
        draw_broken(ax, x, y, is_broken)
    _outline_regions(ax, view, path, span, per_ratio)
    for edge in (edge for edge in band if low + 1e-9 < edge < high - 1e-9):
        ax.axhline(edge * per_ratio, color="white", ls=":", lw=1, label="Edge of the band")
    _mark_worst_points(ax, view, path, ends, (low, high))
    ax.set(xlim=ends, ylim=(low * per_ratio, high * per_ratio), aspect="auto")
    set_position_ticks(ax, path, ends[1] - ends[0])
    title = f"{path.title}, at every frequency" + " (undersampled)" * (columns < 1.5 * lobes)
    style.label(ax, title + view.caption_with(None), path.axis_label, name, grid=False)
    return ax


def taps(design: Drawable, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each element's taps as a row of colours: signed if they are real, and else their size.

    The arguments are those of `cut`.
    """
    from matplotlib.ticker import MaxNLocator

    data = plot_data(design)
    filters = data.mask.problem.filters
    require(filters, "the design has no filters, and so no taps. Use amplitudes and phases.")
    values = data.mask.model.applied(data.weights)
    top, is_real = float(np.abs(values).max()) or 1.0, np.isrealobj(values)
    shown = np.where(data.live[:, None], values if is_real else np.abs(values), np.nan)
    ax = style.axes_for(ax)
    scale: dict[str, Any] = {"cmap": style.SIGNED, "vmin": -top} if is_real else {"vmin": 0}
    image = ax.imshow(
        shown,
        **{"cmap": style.LEVELS, **scale},
        vmax=top,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
    style.colour_bar(ax, image, "h (linear)" if is_real else "|h| (linear)")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    style.label(ax, "Taps", "Delay (samples)", "Element, from 0", grid=False)
    if not data.live.all():
        dead = np.flatnonzero(~data.live)
        ax.plot(0 * dead, dead, "x", color=style.BROKEN, ms=5, label="Dead")
        style.legend(ax, least=1)
    return ax


def _range(view: View, frequencies: tuple[float, float] | None) -> Span:
    problem = view.data.mask.problem
    given = None if frequencies is None else finite_array("frequencies", frequencies)
    require(
        given is None or (given.shape == (2,) and 0 <= given[0] < given[1]),
        f"frequencies = {frequencies!r} is not a range. Give a rising pair, in Hz.",
    )
    ratios = ratios_of(problem, given, None)
    low, high = masked_span(problem) if ratios is None else map(float, ratios)
    require(low < high, "the band is a single frequency. Use cut.")
    return low, high


def _outline_regions(
    ax: "Axes", view: View, path: Path, span: tuple[float, float] | None, per_ratio: float
) -> None:
    """Draw a box round each stretch of the cut that a limit binds, over its frequencies."""
    from matplotlib.patches import Rectangle

    mask = view.data.mask
    limits = [limit for limit in mask.bounded if view.shows(limit.channel)]
    # A floor's edge often lies on a ceiling's, and is the one to see.
    for limit in sorted(limits, key=lambda limit: limit.is_floor):
        low, high = span_of(mask.problem, limit.frequencies)
        own = view.at(low)
        x = positions_along(own, path, span)
        bottom, height = low * per_ratio, (high - low) * per_ratio
        inside, options = own.contains(limit, path.points(x)), edge_style(limit.is_floor)
        changes = np.flatnonzero(np.diff(inside, prepend=False, append=False))
        for left, right in zip(x[changes[::2]], x[changes[1::2] - 1], strict=True):
            width = right - left
            ax.add_patch(Rectangle((left, bottom), width, height, fill=False, lw=1.1, **options))
            if limit.frequencies and width > _NAMED * (x[-1] - x[0]):
                _name_box(ax, (left, high * per_ratio), view, limit)


def _name_box(ax: "Axes", corner: tuple[float, float], view: View, limit: RegionLimit) -> None:
    """Say, under a box's top left corner, whose it is and what it allows."""
    problem, text = view.data.mask.problem, "objective"
    if limit.owner is not None:
        text = style.plain_text(name_of(problem, limit.owner))
        if isinstance(limit.profile, Flat) and limit.reference is None:
            level = style.minus(f"{to_db(limit.highest_level):z.4g} dB")
            text += f" {'≥' if limit.is_floor else '≤'} {level}"
    ax.annotate(
        text,
        corner,
        (4, -4 - 14 * limit.is_floor),
        textcoords="offset points",
        va="top",
        size="small",
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5},
    )


def _mark_worst_points(ax: "Axes", view: View, path: Path, ends: Span, ratios: Span) -> None:
    per_ratio = frequency_axis(view.data.mask.problem)[1]
    for worst in view.data.marked_points:
        x = path.position(worst.point)
        if (
            view.shows(worst.channel)
            and view.is_at(view.ratio, worst.beam)
            and path.passes(worst.point, view.nearness)
            and ends[0] - 1e-6 <= x <= ends[1] + 1e-6
            and ratios[0] - 1e-9 <= worst.ratio <= ratios[1] + 1e-9
        ):
            place = x, worst.ratio * per_ratio
            is_at_top = worst.ratio > ratios[1] - 0.05 * (ratios[1] - ratios[0])
            mark_place(
                ax,
                place,
                worst.index,
                is_broken=worst.is_broken,
                clip_on=False,
                is_at_top=is_at_top,
            )
