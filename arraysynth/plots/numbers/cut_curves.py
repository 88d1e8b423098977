"""A whole cut as plain numbers, for an editor to draw."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Floats, to_db
from arraysynth.core.errors import InputError, require
from arraysynth.mask.check import Mask
from arraysynth.plots.cuts.curves import AXIS_LABELS, ChartPath, Path
from arraysynth.plots.cuts.paths import Choice, Cut, chosen_cut, positions_along
from arraysynth.plots.data import PlotData, plot_data
from arraysynth.plots.numbers.limit_curves import (
    LimitCurve,
    Mark,
    gain_marks,
    limit_curves,
    worst_marks,
)
from arraysynth.plots.style import level_range
from arraysynth.plots.view import View
from arraysynth.result.conflict import Conflict
from arraysynth.result.coordinates import NAMES
from arraysynth.result.design import Design
from arraysynth.result.measure.aim import span_of
from arraysynth.spec.problem import Problem, label_of, name_of

_DISAGREEMENT_DB = 0.1
_MOST_NAMED = 6


@dataclass(frozen=True)
class CutCurves:
    """All that is drawn on a cut. Each curve has one level in dB for each of the `positions`.

    Attributes:
        alongs: The coordinates along which another cut could run. A line array has none.
        pattern_db: None if there are no weights to show.
        broken_db: The pattern where it breaks the mask, and NaN elsewhere.
        band_db: The pattern at the ends of any band, by name.
        others_db: The patterns that it is compared with, by name.
        notes: What the cut leaves out.
    """

    title: str
    axis_label: str
    scale: str
    level_label: str
    ends: tuple[float, float]
    range_db: tuple[float, float]
    alongs: list[str]
    positions: Floats
    pattern_db: Floats | None
    broken_db: Floats
    band_db: dict[str, Floats]
    others_db: dict[str, Floats]
    limits: list[LimitCurve]
    gains: list[Mark]
    worst: list[Mark]
    notes: list[str]


def cut_curves(
    result: Design | Conflict, stated: int, choice: Choice, others: Mapping[str, Design]
) -> CutCurves:
    """Return a result's cut. Only the first `stated` constraints are the user's own to change."""
    view, path = _cut_for(plot_data(result), choice)
    margins = result.margins if isinstance(result, Design) else ()
    tolerance = result.problem.tolerance_db
    holding = [index for index, each in enumerate(margins) if each.margin_db >= -tolerance]
    return _curves(view, path, stated, others, holding)


def mask_curves(
    problem: Problem,
    earlier: Design | Conflict | None,
    choice: Choice,
    others: Mapping[str, Design],
) -> CutCurves:
    """Return the cut of a problem that is not yet solved, with an earlier pattern if that suits."""
    mask = Mask(problem)
    keys = "array", "element", "steer", "band", "scan", "filters"
    if earlier and all(getattr(earlier.problem, key) == getattr(problem, key) for key in keys):
        view, path = _cut_for(plot_data(earlier), choice)
        view = dataclasses.replace(view, data=PlotData(mask, view.data.weights)).on_scale()
    else:
        view, path = _cut_for(PlotData(mask, np.zeros_like(mask.model.steering)), choice)
    return _curves(view, path, len(problem.constraints), others, ())


def _cut_for(data: PlotData, choice: Choice) -> Cut:
    """Return the cut chosen, if this problem has it, or else one that shows some of the mask."""
    if choice != Choice():
        with suppress(InputError):
            return chosen_cut(data, choice)
    view, path = chosen_cut(data, Choice())
    points = path.points(np.linspace(*path.ends, 721))
    owners = {limit.owner for limit in data.mask.regions}
    tightest = next((each.index for each in data.worst_points if each.index in owners), None)
    if tightest is None or any(view.contains(limit, points).any() for limit in view.bounded):
        return Cut(view, path)
    return chosen_cut(data, Choice(constraint=tightest))


def _curves(
    view: View, path: Path, stated: int, others: Mapping[str, Design], holding: Sequence[int]
) -> CutCurves:
    problem, has_weights = view.data.mask.problem, bool(view.data.weights.any())
    compared = dict(_compared(view, path, others))
    notes = ["A pinned design has no pattern on this cut."] * (len(compared) < len(others))
    every = [positions_along(each, path, None) for each in (view, *compared.values())]
    x = np.unique(np.concatenate(every))
    points = path.points(x)
    pattern_db = to_db(view.magnitude(points)) if has_weights else np.full(len(x), np.nan)
    others_db = {name: to_db(other.magnitude(points)) for name, other in compared.items()}
    limits, gains = list(limit_curves(view, path, x, stated)), list(gain_marks(view, path, stated))
    edges = view.band_edges if has_weights else {}
    band_db = {name: to_db(edge.magnitude(points)) for name, edge in edges.items()}
    partial = {limit.owner for limit in view.regions if limit.frequencies}
    if band_db and any(each.scale != view.scale or each.owner in partial for each in limits):
        band_db = {}
        notes.append("The limits change over the band, so only one frequency is drawn.")
    drawn = {each.owner for each in limits} | {each.owner for each in gains}
    if absent := [f"{n + 1} {name_of(problem, n)}" for n in range(stated) if n not in drawn]:
        more = " and more" * (len(absent) > _MOST_NAMED)
        notes.append(f"Not on this cut: {', '.join(absent[:_MOST_NAMED])}{more}.")
    # If the figures model the array less fully than the check does, it is the check that is right.
    doubtful = {
        each.owner
        for each in limits
        for curve in (pattern_db, *band_db.values())
        if each.owner in holding
        and (each.excess_db(curve) > problem.tolerance_db + _DISAGREEMENT_DB).any()
    }
    limits = [each for each in limits if each.owner not in doubtful]
    for owner in doubtful:
        label = label_of(problem, owner)
        notes.append(f"This cut cannot show {label} as it is checked. Go by its margin.")
    is_broken = np.zeros(len(x), dtype=bool)
    for each in limits:
        if each.owner is not None and each.owner not in holding:
            is_broken |= each.excess_db(pattern_db, robust=True) > problem.tolerance_db
    named_db = np.concatenate([[each.level_db for each in gains], *(c.levels_db for c in limits)])
    return CutCurves(
        title=(path.title + view.caption * has_weights).replace("\n", "; "),
        axis_label=_axis_label(path),
        scale=view.scale,
        level_label=view.level_label,
        ends=path.ends,
        range_db=_range_db(np.concatenate([pattern_db, *others_db.values()]), named_db),
        alongs=_alongs(view.data),
        positions=x,
        pattern_db=pattern_db if has_weights else None,
        broken_db=np.where(is_broken, pattern_db, np.nan),
        band_db=band_db,
        others_db=others_db,
        limits=limits,
        gains=gains,
        worst=list(worst_marks(view, path)),
        notes=notes,
    )


def _compared(view: View, path: Path, others: Mapping[str, Design]) -> Iterator[tuple[str, View]]:
    """Yield the other designs in the same channel and scale, and the same case if they have it."""
    shown = view.data.mask.problem
    for name, design in others.items():
        data, problem = plot_data(design), design.problem
        with suppress(InputError):
            require(data.mask.model.antenna.lives_in_uv or not path.in_sines, "past the horizon")
            other = data.view(None, view.channel.polarization, view.channel.port)
            # One band in Hz spans other ratios on an array with another design frequency.
            ratio = view.ratio * (span_of(problem)[1] / span_of(shown)[1])
            ratio = ratio if problem.band and problem.band == shown.band else other.ratio
            beam = view.beam if problem.scan and shown.scan else other.beam
            yield name, dataclasses.replace(other, ratio=ratio, beam=beam).on_scale(view.scale)


def _axis_label(path: Path) -> str:
    # A slanting cut has two coordinates, and its own label names both.
    if isinstance(path, ChartPath):
        return AXIS_LABELS[path.coordinates.names[path.axis]]
    return path.axis_label


def _alongs(data: PlotData) -> list[str]:
    on_ground = NAMES["ground"] * (data.coordinates.system == "ground")
    return [] if data.is_line else [*on_ground, *NAMES["azel"], *NAMES["uv"]]


def _range_db(patterns_db: Floats, named_db: Floats) -> tuple[float, float]:
    """Return a scale that shows the sidelobes and every limit, with room to drag one further."""
    named_db = named_db[np.isfinite(named_db)]
    levels_db = np.append(patterns_db, named_db.max(initial=-np.inf))
    bottom, top = level_range(levels_db, None, named_db.min(initial=np.inf) - 8)
    return bottom, 5 * math.ceil(top / 5 + (top - bottom) / 100)
