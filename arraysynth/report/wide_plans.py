"""The figures of a band, of filters and of the near field."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from arraysynth import plots
from arraysynth.plots.data import PlotData
from arraysynth.plots.maps.sections import chosen_section, marked_near_points, places_of
from arraysynth.report.plan import MOST_PLANES, Plan, outline_sentence, worst_clause
from arraysynth.result.conflict import Conflict
from arraysynth.result.coordinates import position_units
from arraysynth.result.design import Design
from arraysynth.result.measure.aim import counts_noise, focus_aim, masked_span, span_of


def band_plans(result: Design | Conflict, data: PlotData) -> Iterator[Plan]:
    """Plan the level against frequency, and for filters or noise the beam's figures too."""
    problem = result.problem
    if problem.band is None:
        return
    caption = "The level along a cut, at every frequency."
    if data.mask.bounded:
        caption += outline_sentence(data.mask)
        caption += " Any number marks that constraint's worst place."
    caption += " Dotted lines are the band's edges." * (masked_span(problem) != span_of(problem))
    caption += " Red is past a limit." * data.is_broken
    yield Plan("frequency-map", "cases", caption, partial(plots.frequency_map, result))
    if problem.filters:
        caption = "The beam's directivity across the band."
        yield Plan("directivity", "cases", caption, partial(plots.directivity, result))
    if problem.filters or counts_noise(problem):
        caption = "The beam's gain against noise that is independent at each element."
        yield Plan("white-noise-gain", "cases", caption, partial(plots.white_noise_gain, result))
    if problem.filters:
        caption = "The delay of a signal through the filters."
        yield Plan("group-delay", "cases", caption, partial(plots.group_delay, result))


def near_plans(result: Design | Conflict, data: PlotData) -> Iterator[Plan]:
    """Plan a plane from the array through any focus, then those of the worst points."""
    problem = result.problem
    if not places_of(problem):
        return
    wavelength, unset = position_units(problem)[1], (None, None, None)
    first = next((worst for worst in data.near_points if worst.is_broken), None)
    shown = [(chosen_section(data, unset, wavelength, first), data.view(first).ratio)]
    caption = "The near field"
    caption += "." if first is None else f", where {worst_clause(result, first)}."
    yield Plan("near-field", "pattern", caption, partial(plots.near_field, result))
    for worst in marked_near_points(data):
        is_shown = any(
            abs(worst.point[section.axis] - section.at) < 1e-3 and abs(worst.ratio - ratio) < 1e-9
            for section, ratio in shown
        )
        section = chosen_section(data, unset, wavelength, worst)
        # A place that is seen edge on, as a disc round the focus is, deserves its own plane.
        is_shown &= any(section.axis == other.axis for other, _ in shown)
        if not is_shown and len(shown) <= MOST_PLANES:
            draw = partial(plots.near_field, result, constraint=worst.index)
            caption = f"The plane on which {worst_clause(result, worst)}."
            yield Plan(f"near-constraint-{len(shown)}", "margins", caption, draw)
            shown.append((section, worst.ratio))
    focus = focus_aim(problem)
    if focus is not None and data.own_axes.rank > 1 and data.weights.any():
        axis = int(np.abs(focus.point - problem.array.positions.mean(axis=0)).argmax())
        if all(each.axis != axis or abs(each.at - focus.point[axis]) > 1e-3 for each, _ in shown):
            plane: dict[str, Any] = {"xyz"[axis]: float(focus.point[axis] * wavelength)}
            draw = partial(plots.near_field, result, **plane)
            yield Plan("focal-plane", "pattern", "The plane across the focus.", draw)
