"""Which figures a report shows, and in which part of its page."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from arraysynth import plots
from arraysynth.analysis.grating import repeats
from arraysynth.geometry.directions import direction_of
from arraysynth.mask.cases import Samples
from arraysynth.plots.cuts.curves import Path
from arraysynth.plots.cuts.figures import draw_cut
from arraysynth.plots.cuts.paths import (
    Choice,
    Cut,
    across,
    chosen_cut,
    positions_along,
    through,
    usual_path,
)
from arraysynth.plots.data import PlotData, WorstPoint, plot_data
from arraysynth.plots.maps.figures import draw_azel_map
from arraysynth.plots.style import minus
from arraysynth.plots.view import View
from arraysynth.plots.weights import is_real
from arraysynth.report.plan import MOST_DETAILS, Part, Plan, outline_sentence, worst_clause
from arraysynth.report.wide_plans import band_plans, near_plans
from arraysynth.result.conflict import Conflict
from arraysynth.result.design import Design, measurements_of
from arraysynth.result.measure.aim import is_focused
from arraysynth.result.measure.sidelobes import Finding
from arraysynth.result.measure.survey import VANISHED_DB, Figures, Survey
from arraysynth.tapers.shaped import Chirp


def plans_of(result: Design | Conflict) -> list[Plan]:
    """Return the figures that apply. The first two show the pattern against its mask."""
    data = plot_data(result)
    cuts = _mask_cuts(result, data)
    shown, (first, *details) = list(cuts), _cut_plans(result, data, cuts)
    near, bands = list(near_plans(result, data)), list(band_plans(result, data))
    if is_focused(result.problem):
        # With no beam, the far field is of interest only where the mask binds it.
        has_mask = bool(data.mask.bounded)
        bands = [plan for plan in bands if has_mask or plan.name != "frequency-map"]
        plans = [*near, *[first, *details] * has_mask]
        plans += [*bands, *_coupling_views(result)] * bool(data.weights.any())
        plans += _weight_views(result, data) if data.weights.any() else ()
        return _with_opening(plans[:2], plans)
    if not data.weights.any():
        return _with_opening([first], [first, *details, *near])
    survey = measurements_of(result).survey if isinstance(result, Design) else None
    farthest = None if survey is None else _edge_row(survey)
    edge_beam = farthest.scan_loss.where if farthest and farthest.scan_loss else None
    cases = list(_case_views(result, data, survey, farthest, shown))
    maps = list(_maps(result, data, edge_beam))
    others = list(_other_cuts(data, shown)) if isinstance(result, Design) else []
    on_ground = [plan for plan in maps if plan.name == "ground"]
    edge = [plan for plan in cases if plan.name == "cut-edge"]
    if edge_beam and maps and shown[0].view.beam[2] <= edge_beam.beam[0, 2] + 1e-3:
        # The first cut is at the sector's edge already, so a map has more to add.
        edge = []
    views = list(_pattern_views(result, data, shown[0])) if isinstance(result, Design) else []
    weights = list(_weight_views(result, data))
    lead = [*on_ground, *bands[: bool(result.problem.filters)], first, *near[:1]]
    opening = [*lead, *edge, *maps, *details, *others, *cases, *views, *weights][:2]
    rest = [first, *details, *near, *cases, *bands, *_coupling_views(result), *maps, *others]
    return _with_opening(opening, [*rest, *views, *weights])


def _with_opening(opening: list[Plan], plans: list[Plan]) -> list[Plan]:
    """Return the plans with some of them moved to the top of the page."""
    rest = [plan for plan in plans if plan not in opening]
    return [replace(plan, part="opening") for plan in opening] + rest


def _cut(view: View, path: Path, **options: Any) -> Callable[..., Any]:
    return partial(draw_cut, {"Pattern": view}, path, **options)


def _mask_cuts(result: Design | Conflict, data: PlotData) -> dict[Cut, list[WorstPoint]]:
    """Return cuts through the worst point of each region, and of each constraint that is broken.

    Each comes with the points that it shows.
    """
    points = data.marked_points
    if isinstance(result, Design) and data.objective_point is not None:
        points.insert(sum(worst.is_broken for worst in points), data.objective_point)
    # A cut that is fixed by a point off the beam shows those on the beam too.
    points.sort(key=lambda worst: not worst.is_broken and _is_on_beam(data, worst))
    cuts: dict[Cut, list[WorstPoint]] = {}
    for worst in points:
        if earlier := next((cut for cut in cuts if _shows(*cut, worst)), None):
            cuts[earlier].append(worst)
        elif len(cuts) <= MOST_DETAILS:
            cuts[_cut_through(data, worst)] = [worst]
    return cuts or {chosen_cut(data, Choice()): []}


def _cut_plans(
    result: Design | Conflict, data: PlotData, cuts: dict[Cut, list[WorstPoint]]
) -> Iterator[Plan]:
    for number, (cut, points) in enumerate(cuts.items()):
        clauses = " and ".join(worst_clause(result, each) for each in points)
        caption = f"The cut on which {clauses}." if points else "A cut through the beam."
        if points and data.mask.regions and not number:
            caption += " The mask forbids the shaded levels."
        yield Plan(f"cut-constraint-{number}" if number else "cut", "margins", caption, _cut(*cut))


def _cut_through(data: PlotData, worst: WorstPoint) -> Cut:
    view = data.view(worst).on_scale()
    return Cut(view, through(view, worst.point, worst.index))


def _is_on_beam(data: PlotData, worst: WorstPoint) -> bool:
    return bool(np.linalg.norm(worst.point - worst.beam) < data.lobe / 100)


def _shows(view: View, path: Path, worst: WorstPoint, within: float = 0.0) -> bool:
    """Return whether a cut has a worst point, in its own channel and its case or one that near."""
    apart = max(abs(view.ratio - worst.ratio), float(np.abs(view.beam - worst.beam).max()))
    is_alike = view.shows(worst.channel) and apart <= within + 1e-9
    return is_alike and path.passes(worst.point, max(view.nearness, within))


def _other_cuts(data: PlotData, shown: list[Cut]) -> Iterator[Plan]:
    """Plan a principal cut, at right angles to the first, unless the mask's cuts are enough."""
    view = data.view().on_scale()
    if data.own_axes.rank == 1:
        return
    path = across(view, shown[0].path)
    if data.mask.lobes is not None:
        path = usual_path(view)
    elif len(shown) > 1 and data.coordinates.system == "angles":
        return
    is_new = all(
        abs(path.pole @ other.pole) < 0.999 or not view.is_at(own.ratio, own.beam)
        for own, other in shown
    )
    field = np.nan_to_num(view.magnitude(path.points(np.linspace(*path.ends, 181))))
    # Across a difference beam lies its null, where there is only rounding noise to see.
    if is_new and field.max() * view.unit > 1e-7 * np.abs(data.weights).sum():
        yield Plan("cut-across", "pattern", "A principal cut through the beam.", _cut(view, path))


def _maps(result: Design | Conflict, data: PlotData, edge: Samples | None) -> Iterator[Plan]:
    """Plan maps of any worst violation's case, or else of a scanned beam at its sector's edge."""
    view = data.view().worst_case()
    is_broken = any(worst.is_broken for worst in view.worst_points)
    if edge and result.problem.scan and not is_broken:
        view = replace(view, ratio=float(edge.ratio[0]), beam=edge.beam[0])
    numbers = " Each number marks that constraint's worst place." * bool(view.marked_points)
    marks = outline_sentence(data.mask) * bool(view.bounded)
    marks += numbers + " Red is past a limit." * is_broken
    case: dict[str, Any] = {"frequency_ratio": view.ratio} if result.problem.band else {}
    case |= {"steer": direction_of(view.beam)} if result.problem.scan else {}
    if data.coordinates.system == "ground":
        caption = f"Contours on the ground, over the outlines of the mask's regions.{numbers}"
        yield Plan("ground", "pattern", caption, partial(plots.ground_contours, result, **case))
    if data.is_line:
        return
    if data.coordinates.system == "azel" and data.is_flat:
        front = partial(draw_azel_map, view.on_scale(), front=True)
        yield Plan("map", "pattern", f"The pattern in front of the array.{marks}", front)
        return
    if not data.is_flat:
        sphere = partial(plots.sphere_map, result, **case)
        yield Plan("sphere", "pattern", f"The pattern all around.{marks}", sphere)
    caption = f"The pattern in front of the array, with azimuth and elevation every 15°.{marks}"
    yield Plan("map", "pattern", caption, partial(plots.uv_map, result, **case))


def _edge_row(survey: Survey) -> Figures | None:
    """Return the table's most remote case in which there is still a beam."""
    rows = [row for row in survey.rows if row.scan_loss and row.scan_loss.level_db < VANISHED_DB]
    return max(rows, key=_remoteness, default=None)


def _case_views(
    result: Design | Conflict,
    data: PlotData,
    survey: Survey | None,
    farthest: Figures | None,
    shown: list[Cut],
) -> Iterator[Plan]:
    """Plan the beam at the edge of the sector and the band, and where its sidelobes are worst."""
    problem = result.problem
    if survey is not None and farthest is not None and farthest.scan_loss is not None:
        name = "worst sidelobe" + " in the mask" * survey.is_masked
        where = " and ".join(["sector"] * bool(problem.scan) + ["band"] * bool(problem.band))
        where = f"at the edge of the {where}" if survey.has_beam else "where it still exists"
        caption = f"The beam {where}, with a scan loss of {_in_db(farthest.scan_loss)}."
        if farthest.sidelobe is not None:
            caption += f" Its {name} is {_in_db(farthest.sidelobe)} relative to it."
        edge = WorstPoint.at((farthest.sidelobe or farthest.scan_loss).where, data.view().channel)
        draw = _case_cut(data, edge, name * bool(farthest.sidelobe))
        yield Plan("cut-edge", "cases", caption, draw)
        worst = survey.worst.sidelobe
        shown_db = farthest.sidelobe.level_db if farthest.sidelobe else -np.inf
        if worst and worst.level_db > shown_db + 0.05:
            caption = f"The {name} over all cases, {_in_db(worst)} relative to the beam."
            point = WorstPoint.at(worst.where, edge.channel)
            if not any(_shows(*cut, point, within=data.lobe / 20) for cut in shown):
                yield Plan("cut-sidelobe", "cases", caption, _case_cut(data, point, name))
    if problem.scan or (problem.steer and _has_grating_lobes(result)):
        caption = "Where the lattice repeats the beam"
        caption += " over the scan sector." if problem.scan else "."
        caption += " A repeat inside the horizon is a grating lobe."
        part: Part = "cases" if survey or problem.filters else "pattern"
        yield Plan("grating-lobes", part, caption, partial(plots.grating_lobes, result))


def _in_db(found: Finding) -> str:
    return minus(f"{found.level_db:z.2f}\u00a0dB")


def _coupling_views(result: Design | Conflict) -> Iterator[Plan]:
    if isinstance(result, Design) and result.problem.coupling is not None:
        caption = "The active reflection of the elements, through their worst case."
        yield Plan(
            "active-reflection", "coupling", caption, partial(plots.active_reflection, result)
        )
        if plot_data(result).own_axes.rank > 1:
            caption = "Each element's worst active reflection."
            yield Plan("reflection-map", "coupling", caption, partial(plots.reflection_map, result))


def _has_grating_lobes(result: Design | Conflict) -> bool:
    return len(repeats(result.problem.array, plot_data(result).mask.model.beam)) > 0


def _remoteness(row: Figures) -> tuple[float, ...]:
    """Return a key by which the case that is scanned farthest, and then hurt most, sorts last."""
    assert row.scan_loss is not None
    case = row.scan_loss.where
    sizes = -case.beam[0, 2], abs(case.ratio[0] - 1), row.scan_loss.level_db, case.ratio[0]
    return tuple(round(float(size), 2) for size in (*sizes, case.beam[0, 0]))


def _case_cut(data: PlotData, worst: WorstPoint, name: str) -> Callable[..., Any]:
    marks = {name.capitalize(): worst.point} if name else {}
    return _cut(*_cut_through(data, worst), marks=marks)


def _close_span(view: View, path: Path) -> tuple[float, float] | None:
    """Return the part of a cut around its beam, if the whole has too many lobes to read."""
    lobes = path.length(*path.ends) / view.data.lobe
    if path.in_sines or lobes < 50 * np.pi:
        return None
    x = positions_along(view, path, None)
    field = np.nan_to_num(view.magnitude(path.points(x)))
    strong, room = x[field >= field.max() / 3], 12 * (x[-1] - x[0]) / lobes
    low, high = max(strong[0] - room, x[0]), min(strong[-1] + room, x[-1])
    return (float(low), float(high)) if high - low < (x[-1] - x[0]) / 2 else None


def _pattern_views(design: Design, data: PlotData, first: Cut) -> Iterator[Plan]:
    problem, span = design.problem, _close_span(*first)
    is_line = data.own_axes.rank == 1

    def plan(name: str, caption: str, draw: Callable[..., Any], *args: Any, **keys: Any) -> Plan:
        return Plan(name, "pattern", caption, partial(draw, *(args or [design]), **keys))

    if span is not None:
        yield Plan("cut-close", "pattern", "The first cut near the beam.", _cut(*first, span=span))
    if not is_line and data.coordinates.system != "ground":
        caption = "The main beam, with contours 2 and 3 dB below its peak"
        caption += ", and the mask's regions." if data.mask.bounded else "."
        yield plan("main-beam", caption, plots.main_beam)
        if any(item.kind == "mesa" for item in problem.constraints):
            caption = "The top 4 dB of the beam, which show the mesa's ripple."
            yield plan("mesa", caption, plots.main_beam, range_db=4)
    if design.baseline is not None:
        pair = {"This design": design, "Fitted taper": design.baseline}
        yield plan("baseline", "The design beside its baseline.", plots.overlay, pair)
    if (
        data.mask.lobes
        or any(worst.channel.port != "sum" for worst in data.worst_points)
        or (problem.taper is not None and problem.taper.beam.startswith("difference"))
    ):
        caption = "The difference beam over the sum beam that has the same magnitudes."
        yield plan("monopulse", caption, plots.monopulse_ratio)
    if is_line or not data.is_flat:
        yield replace(plan("polar", "A cut on polar axes.", plots.polar_cut), projection="polar")
    if is_line:
        linear = _cut(*first, scale="linear", span=span)
        yield Plan("cut-linear", "pattern", "The first cut on a linear scale.", linear)
    elif data.coordinates.system == "angles" and not problem.scan:
        yield replace(plan("surface", "The pattern as a surface.", plots.surface), projection="3d")
    if any(limit.region.passes_horizon for limit in data.mask.bounded) or (
        is_line and not problem.scan
    ):
        caption = "The array factor past the horizon, where the grating lobes lie."
        yield plan("periods", caption, plots.periods)


def _weight_views(result: Design | Conflict, data: PlotData) -> Iterator[Plan]:
    def plan(name: str, caption: str, draw: Callable[..., Any], **options: Any) -> Plan:
        return Plan(name, "weights", caption, partial(draw, result, **options))

    if result.problem.filters:
        yield plan("taps", "The taps of each element's filter.", plots.taps)
        return
    problem, sizes = result.problem, np.abs(data.weights[data.mask.model.active])
    rank = data.own_axes.rank
    has_radial = bool(
        (rank == 2 or (rank == 3 and data.is_flat)) and np.ptp(sizes) > 1e-6 * sizes.max()
    )
    # Radius says little of a long panel, of a difference beam, or of weights that are no design.
    spans = np.ptp(problem.array.positions @ data.own_axes.rows[:2].T, axis=0)
    has_radial &= bool(spans.max() < 1.5 * spans.min()) and not data.mask.lobes
    has_radial &= isinstance(result, Design)
    yield plan("amplitude", "The size of each weight.", plots.amplitudes)
    # Weights against radius show the signs of real ones.
    has_phase = abs(data.weights.sum()) < (1 - 1e-6) * sizes.sum()
    if problem.hardware or (has_phase and not (has_radial and is_real(data.weights))):
        steered = problem.hardware is not None
        yield plan("phase", "The phase of each weight.", plots.phases, steered=steered)
    if has_radial:
        caption = "Each weight against its distance from the middle of the array."
        yield plan("radial-weights", caption, plots.radial_weights)
    is_chirp = isinstance(problem.taper, Chirp) and problem.objective is None
    if (problem.weights == "phase_only" or is_chirp) and not is_focused(problem):
        caption = "Where each element aims, from the slope of the phase."
        yield plan("instantaneous-frequency", caption, plots.instantaneous_frequency)
