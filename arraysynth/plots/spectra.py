"""The beam's figures against frequency: directivity, white-noise gain and group delay."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from arraysynth.core.arrays import Floats, to_db
from arraysynth.core.errors import require
from arraysynth.geometry.directions import Direction
from arraysynth.plots import style
from arraysynth.plots.data import Drawable, plot_data
from arraysynth.plots.scales import frequency_axis, level_label
from arraysynth.plots.view import View
from arraysynth.result.band_text import delay_unit
from arraysynth.result.coordinates import steering_coordinates
from arraysynth.result.measure.aim import Aim, Span, beam_aim, focus_aim, is_focused, span_of
from arraysynth.result.measure.beam import binds_the_beam
from arraysynth.result.measure.passband import Curve, Passband
from arraysynth.result.measure.radiation import power_reference
from arraysynth.spec.problem import terms_of
from arraysynth.spec.quantities import BeamOverNoise

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Floor = tuple[Span, float]
_LEAST_POINTS = 120


def directivity(
    design: Drawable, *, ax: "Axes | None" = None, steer: Direction | None = None
) -> "Axes":
    """Draw the beam's directivity across the band, with any floor in dBi that binds it.

    The beam is in the steering direction, unless the gains all lie elsewhere. Filters are drawn
    over the frequencies of their gain. The options are those of `cut`.
    """
    view, band = _beam_band(design, steer)
    name = level_label(power_reference(band.mask))
    floors = list(_directivity_floors(view, band))
    return _draw(ax, band, band.directivity_db, "Directivity", name, floors, least_range=2.0)


def white_noise_gain(
    design: Drawable, *, ax: "Axes | None" = None, steer: Direction | None = None
) -> "Axes":
    """Draw |F|² on the beam over Σ|w|² across the band, with any floor, as for `directivity`."""
    _, band = _beam_band(design, steer)
    problem, model = band.mask.problem, band.mask.model
    floors = [
        (span_of(problem, term.quantity.frequencies), term.level_db)
        for term in terms_of(problem, BeamOverNoise)
        if np.allclose(band.aim.point, band.driven.beam)
    ]
    most_db = 10 * np.log10(plot_data(design).live.sum())
    guide = ("Delay and sum", float(most_db)) if model.antenna.is_isotropic else None
    names = "White-noise gain", "White-noise gain (dB)"
    return _draw(ax, band, band.white_noise_gain_db, *names, floors, least_range=2.0, guide=guide)


def group_delay(design: Drawable, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the delay of filters on their beam, from when the wave passes the origin.

    At a focus, it leaves out the time of flight from there to the array's middle. The arguments are
    those of `cut`.
    """
    data = plot_data(design)
    problem, filters = data.mask.problem, data.mask.problem.filters
    require(filters, "the design has no filters, and so no delay of its own. Use phases.")
    assert filters is not None
    focus = focus_aim(problem) if is_focused(problem) else None
    band = _beam_band(design, None)[1] if focus is None else _band(data.view(), focus)
    middle, period = (filters.taps - 1) / 2 / filters.sample_rate, 1 / filters.sample_rate
    unit, scale = delay_unit(problem)
    return _draw(
        ax,
        band,
        lambda ratios: scale * band.group_delay_s(ratios),
        "Group delay",
        f"Group delay ({unit})",
        [],
        least_range=scale * period / 2,
        guide=("Middle tap", scale * middle),
    )


def _beam_band(design: Drawable, steer: Direction | None) -> tuple[View, Passband]:
    data = plot_data(design)
    problem = data.mask.problem
    require(problem.band, "the problem has no band, so nothing varies with frequency. Add one.")
    require(not is_focused(problem), "the design has a focus, and no beam. Use near_field.")
    view, aim = data.view().in_case(steer, None), beam_aim(data.mask)
    return view, _band(view, Aim(view.beam, aim.spans) if problem.scan else aim)


def _band(view: View, aim: Aim) -> Passband:
    require(view.data.weights.any(), "every weight is 0, so there is no beam. Use cut.")
    return Passband(view.data.mask, view.data.driven(view.beam), aim)


def _directivity_floors(view: View, band: Passband) -> Iterator[_Floor]:
    mask = band.mask
    for limit in filter(binds_the_beam, mask.regions):
        if limit.is_floor and limit.reference and limit.reference.name == power_reference(mask):
            span = span_of(mask.problem, limit.frequencies)
            at = view.at(span[0]).samples(band.aim.point[None])
            if limit.contains(at)[0]:
                yield span, float(to_db(limit.level(at)[0]))


def _draw(
    ax: "Axes | None",
    band: Passband,
    curve: Curve,
    title: str,
    name: str,
    floors: list[_Floor],
    *,
    least_range: float,
    guide: tuple[str, float] | None = None,
) -> "Axes":
    """Draw a curve over the passband. Its axis spans `least_range`, so that flat looks flat."""
    problem = band.mask.problem
    axis, per_ratio = frequency_axis(problem)
    grids = [
        np.union1d(band.ratios(span, 2.0), np.linspace(*span, _LEAST_POINTS))
        for span in band.aim.spans
    ]
    gap = [np.nan]
    ratios = np.concatenate([part for grid in grids for part in (grid, gap)])[:-1]
    values: Floats = np.concatenate([part for grid in grids for part in (curve(grid), gap)])[:-1]
    named = [*values, *(level for _, level in floors), *([guide[1]] if guide else [])]
    low, high = np.nanmin(named), np.nanmax(named)
    room = max(0.12 * (high - low), (least_range - (high - low)) / 2)
    ax, x = style.axes_for(ax), ratios * per_ratio
    ax.plot(x, values, "-" if len(x) > 1 else "o", color=style.PATTERN, lw=1.4, label=title)
    is_broken = np.zeros(len(x), dtype=bool)
    for span, level in floors:
        ends = np.multiply(span, per_ratio)
        ax.fill_between(ends, level, level - 100, color=style.MUTED, alpha=0.18, lw=0)
        ax.plot(ends, [level] * 2, "--", color=style.MASK, lw=1, label="Floor")
        is_broken |= (ends[0] <= x) & (x <= ends[1]) & (values < level - problem.tolerance_db)
    if is_broken.any():
        marked = np.where(is_broken, values, np.nan)
        ax.plot(x, marked, color=style.BROKEN, lw=1.9, label="Violation")
    if guide:
        ax.axhline(guide[1], ls=":", color=style.MASK, lw=1, label=guide[0], zorder=3)
    ax.set(ylim=(low - room, high + room), **({"xlim": x[[0, -1]]} if len(x) > 1 else {}))
    ax.ticklabel_format(useOffset=False)
    where = "at the focus"
    if not band.aim.is_near:
        aim = steering_coordinates(problem).text(band.aim.point, digits=1, short=True)
        where = "on the beam" + f", at {aim}" * bool(band.aim.point[2] < 1 or problem.scan)
    style.label(ax, f"{title} {where}", axis, name)
    style.legend(ax)
    return ax
