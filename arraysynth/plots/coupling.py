"""The active reflection of a design's elements, over its scan sector and its band."""

from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

import numpy as np

from arraysynth.analysis.coupling import ActiveMatch
from arraysynth.core.arrays import Floats, from_db, to_db
from arraysynth.core.blas import one_blas_thread
from arraysynth.core.errors import require, require_choice, require_type
from arraysynth.fields.ports import vswr_of
from arraysynth.geometry.directions import to_angles, to_azel
from arraysynth.mask.port_match import PortMatch
from arraysynth.plots.style import (
    BROKEN,
    LEVELS,
    MASK,
    MUTED,
    PATTERN,
    SERIES,
    SQUARE,
    axes_for,
    colour_bar,
    label,
    legend,
    minus,
)
from arraysynth.result.coordinates import hertz_unit
from arraysynth.result.design import Design
from arraysynth.spec.problem import terms_of
from arraysynth.spec.quantities import ReflectedPower

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Over = Literal["scan", "frequency", "element"]

_POINTS = 241
_MOST_CURVES = 64
_VSWRS = np.array([1.01, 1.02, 1.05, 1.1, 1.2, 1.3, 1.5, 2, 3, 6])
_NAME = "Active reflection (dB)"


def active_reflection(
    design: Design, *, over: Over | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw each element's active reflection and the total one, with the VSWR beside them.

    They are drawn `over` the "scan" angle or the "frequency", through the case in which any element
    is worst. Over the "element", each has its own worst value. The default is the first of these
    that the problem has.
    """
    match, problem = _match_of(design), design.problem
    over = over or ("scan" if problem.scan else "frequency" if problem.band else "element")
    require_choice("over", over, get_args(Over))
    require(over != "scan" or problem.scan, "over = 'scan' needs a problem with scan. Add that.")
    require(over != "frequency" or problem.band, "over = 'frequency' needs a band. Add one.")
    ax = axes_for(ax)
    with one_blas_thread():
        shown_db = _by_element(ax, match) if over == "element" else _curves(ax, design, match, over)
    for term in terms_of(problem, ReflectedPower):
        if term.quantity.per_incident and over != "element":
            ax.axhline(term.level_db, color=BROKEN, lw=1, ls="--", label="cap on the total")
    top_db = max(float(shown_db.max()) + 2, ax.get_ylim()[1])
    low_db = float(np.clip(np.quantile(shown_db, 0.05) - 3, top_db - 45, top_db - 12))
    ax.set_ylim(low_db, top_db)
    ticks_db = to_db((_VSWRS - 1) / (_VSWRS + 1))
    is_shown = (ticks_db > low_db) & (ticks_db < top_db)
    side = ax.secondary_yaxis("right")
    side.set_ticks(ticks_db[is_shown], [f"{value:g}" for value in _VSWRS[is_shown]])
    side.set_ylabel("Active VSWR")
    legend(ax)
    return ax


def reflection_map(design: Design, *, ax: "Axes | None" = None) -> "Axes":
    """Colour each element, seen from +z, by its worst active reflection in any band and sector."""
    match, positions = _match_of(design), design.problem.array.positions
    with one_blas_thread():
        worst_db = to_db(match.worst_of_each())
    ax, driven = axes_for(ax, SQUARE), match.driven
    # A ring that stands in the x-z plane is seen from +y, since from +z it would hide itself.
    is_hidden = len(np.unique(positions[:, :2].round(6), axis=0)) < len(positions)
    is_upright = is_hidden and np.ptp(positions[:, 1]) < 1e-6
    x, y = positions[:, [0, 2 if is_upright else 1]].T
    size = float(np.clip(2e4 / len(positions), 4, 160))
    order = np.flatnonzero(driven)[np.argsort(worst_db[driven])]
    colours = ax.scatter(x[order], y[order], s=size, c=worst_db[order], cmap=LEVELS)
    colour_bar(ax, colours, _NAME)
    if not driven.all():
        ax.plot(x[~driven], y[~driven], "x", color=MUTED, label="not driven")
    worst, ring = int(order[-1]), np.sqrt(size) + 4
    name = _worst_name(worst, worst_db[worst])
    ax.plot(x[worst], y[worst], "o", ms=ring, mfc="none", mec=BROKEN, mew=1.5, label=name)
    ax.set_aspect("equal", adjustable="datalim")
    label(ax, "Worst active reflection", "x (λ)", "z (λ)" if is_upright else "y (λ)", grid=False)
    legend(ax, least=1)
    return ax


def _match_of(design: Design) -> PortMatch:
    require_type("design", design, Design, "what solve or check returns")
    return PortMatch(design.problem, design.weights)


def _by_element(ax: "Axes", match: PortMatch) -> Floats:
    elements = np.flatnonzero(match.driven)
    worst_db = to_db(match.worst_of_each())[elements]
    is_single = match.model.cases.is_single
    ax.plot(elements, worst_db, "o", ms=4, color=PATTERN, label="each element")
    worst = int(worst_db.argmax())
    name = _worst_name(int(elements[worst]), worst_db[worst])
    ax.plot(elements[worst], worst_db[worst], "o", ms=9, mfc="none", mec=BROKEN, label=name)
    ax.locator_params(axis="x", integer=True)
    title = "Active reflection" if is_single else "Worst active reflection of each element"
    label(ax, title, "Element, from 0", _NAME)
    return worst_db


class _Axis(NamedTuple):
    """The values along an axis, its name, what is held fixed in words, and the cases to draw."""

    along: Floats
    name: str
    fixed: str
    cases: dict[str, Any]


def _curves(ax: "Axes", design: Design, match: PortMatch, over: Over) -> Floats:
    problem, (element, case, reflection) = design.problem, match.worst_element
    assert problem.coupling is not None
    along, name, fixed, cut = (_scan_cut if over == "scan" else _band_cut)(match, case)
    steering = problem.band.steering if problem.band else "phase"
    waves = ActiveMatch(design.pattern, problem.coupling, steering=steering, **cut)
    each_db = np.ma.getdata(waves.reflection_db)
    driven_db = each_db[:, match.driven]
    if driven_db.shape[1] <= _MOST_CURVES:
        ax.plot(along, driven_db, color=PATTERN, lw=0.6, alpha=0.45, label="each element")
    else:
        ends = driven_db.min(axis=1), driven_db.max(axis=1)
        ax.fill_between(along, *ends, color=PATTERN, alpha=0.25, lw=0, label="all elements")
    worst_name = _worst_name(element, float(to_db(reflection)))
    ax.plot(along, each_db[:, element], color=SERIES[5], lw=1.4, label=worst_name)
    ax.plot(along, waves.total_reflection_db, color=MASK, lw=2, label="total")
    ax.margins(x=0)
    label(ax, f"Active reflection{fixed}", name, _NAME)
    return np.asarray(driven_db)


def _scan_cut(match: PortMatch, case: Floats) -> _Axis:
    cases, scan = match.model.cases, match.model.problem.scan
    assert scan is not None
    ratio = float(case[0]) if cases.has_band else 1.0
    at = f", {_frequency_text(match, ratio)}" * cases.has_band
    if scan.theta is not None:
        along, phi = np.linspace(-scan.theta, scan.theta, _POINTS), float(case[-1] % 180)
        cut = {"theta": along, "phi": phi, "ratio": ratio}
        return _Axis(along, "Scan angle θ (°)", f" at φ = {phi:z.0f}°{at}", cut)
    names = ["azimuth", "elevation"]
    axis = int(np.ptp(scan.elevation) > np.ptp(scan.azimuth))
    along = np.linspace(*(scan.azimuth, scan.elevation)[axis], _POINTS)
    other, held = names[1 - axis], float(case[-1 - axis])
    cut = {names[axis]: along, other: held, "ratio": ratio}
    return _Axis(along, f"Scan {names[axis]} (°)", f" at {other} {held:z.0f}°{at}", cut)


def _band_cut(match: PortMatch, case: Floats) -> _Axis:
    model, cases = match.model, match.model.cases
    ratios = np.linspace(cases.lower[0], cases.upper[0], _POINTS)
    ratios = np.union1d(ratios, case[:1])
    beam = cases.beam_at(case)
    theta, phi = to_angles(beam)
    fixed = ""
    if (scan := model.problem.scan) is not None:
        text = (
            "θ = {:z.0f}°, φ = {:z.0f}°" if scan.theta else "azimuth {:z.0f}°, elevation {:z.0f}°"
        )
        fixed = ", steered to " + text.format(*((theta, phi) if scan.theta else to_azel(beam)))
    factor, unit = _frequency_unit(match)
    name = f"Frequency ({unit})" if model.array.frequency else "Frequency over the design frequency"
    return _Axis(ratios * factor, name, fixed, {"theta": theta, "phi": phi, "ratio": ratios})


def _frequency_unit(match: PortMatch) -> tuple[float, str]:
    """Return the design frequency in a unit that suits it, and that unit."""
    if not (frequency := match.model.array.frequency):
        return 1.0, "× design frequency"
    unit, size = hertz_unit(frequency)
    return frequency / size, unit


def _frequency_text(match: PortMatch, ratio: float) -> str:
    factor, unit = _frequency_unit(match)
    return f"{ratio * factor:.4g} {unit}"


def _worst_name(element: int, level_db: float) -> str:
    vswr = float(vswr_of(from_db(level_db)))
    name = minus(f"element {element}: {level_db:z.1f} dB")
    return f"{name}, VSWR {vswr:.2f}" if np.isfinite(vswr) else name
