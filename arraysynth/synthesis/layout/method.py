"""A whole layout search: its starts, the exact weights for the best layout, and the bound."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from arraysynth.core.arrays import Complexes
from arraysynth.core.errors import InputError, SolverError
from arraysynth.geometry.packing import closest_pair
from arraysynth.mask.check import Mask
from arraysynth.mask.regions.search import worst_excess
from arraysynth.spec.layout import bounds_of, count_of, has_equal_weights
from arraysynth.spec.problem import Problem
from arraysynth.synthesis.context import Optimise, Outcome, OutOfTime, SolveContext
from arraysynth.synthesis.convex.recovery import Infeasible
from arraysynth.synthesis.convex.restrictions import phase_restriction
from arraysynth.synthesis.hardware.quantise import quantise
from arraysynth.synthesis.layout.job import STOPS, Layout, at_best_scale
from arraysynth.synthesis.layout.placement.moved import with_array
from arraysynth.synthesis.layout.starts import Starts
from arraysynth.synthesis.layout.thinning.fewest import require_mask
from arraysynth.synthesis.layout.thinning.relaxation import Bound, thinning_bound
from arraysynth.synthesis.phase.free_phase import best_of, free_phase

_PHASE_STEPS = 8


def best_layout(
    mask: Mask, context: SolveContext, start: Complexes | None, optimise: Optimise
) -> Outcome:
    """Return the best layout that the starts find, or the nearest if none meets the mask."""
    problem, live = mask.problem, int(mask.model.active.sum())
    if count_of(problem) is None:
        require_mask(mask)
    starts = Starts(mask, context, start)
    try:
        starts.run()
    except STOPS:
        _settle_on(starts.best(), mask, context)
        raise
    layout = _settle_on(starts.best(), mask, context)
    mask = context.moved or mask
    outcome = Outcome(layout.weights, "equal weights")
    if not has_equal_weights(problem):
        with context.falling_back_on(layout.weights):
            outcome = _best_weights(mask, context, layout.weights, optimise)
    weights, meets = outcome.weights, mask.is_met_by(outcome.weights)
    context.latest = weights.copy
    if meets:
        _require_a_width(mask, weights)
    notes = [*outcome.notes, _summary(mask, layout, live, meets)]
    if problem.placement is not None:
        bound = Bound(outcome.bound_db, (*outcome.restrictions, "these positions of the elements"))
    else:
        bound = _relaxation(mask, context, weights, layout.count, meets, notes)
    if not meets:
        notes.append(_miss_note(bound, layout.count))
    search = "placement" if problem.placement else "thinning"
    return Outcome(
        weights,
        f"{search} (local search), {outcome.method}",
        bound.bound_db,
        restrictions=() if bound.bound_db is None else bound.restrictions,
        notes=tuple(notes),
        moved=context.moved,
    )


def quantised_layout(
    mask: Mask, context: SolveContext, outcome: Outcome, optimise: Optimise
) -> Outcome:
    """Return a layout's weights on the hardware's states. The layout stays as it is."""
    if has_equal_weights(mask.problem):
        rounded = quantise(mask, context, outcome, None, search=False)
        on = rounded.weights[outcome.weights != 0]
        if np.allclose(on, on[0], rtol=1e-9, atol=0):
            return rounded
        # Rounding the steering has parted their phases, so only the amplitudes can stay equal.
        fixed = _on_layout(mask, outcome.weights).replace(weights="phase_only")
        searched = quantise(Mask(fixed), context, outcome, None)
        return replace(searched, bound_db=None, restrictions=())

    def reweighted(harder: Mask, context: SolveContext, weights: Complexes | None) -> Outcome:
        assert weights is not None
        return replace(_best_weights(harder, context, weights, optimise), notes=outcome.notes)

    return quantise(mask, context, outcome, reweighted)


def _settle_on(layout: Layout | None, mask: Mask, context: SolveContext) -> Layout:
    """Make a layout the one that the solve returns if it is stopped from now on."""
    problem = mask.problem
    if layout is None:
        count, spacing = count_of(problem) or len(problem.array), bounds_of(problem).spacing
        raise InputError(
            f"placement: no way was found to fit {count} elements at min_spacing = {spacing:g}, "
            "though that is not proved impossible. Enlarge the span or the outline, or reduce the "
            "spacing or the count."
        )
    context.latest = layout.weights.copy
    if problem.placement is not None:
        context.moved = Mask(with_array(problem, layout.array))
    return layout


def _on_layout(mask: Mask, weights: Complexes) -> Problem:
    """Return the problem with no search for a layout, on the elements that these weights use."""
    off = np.flatnonzero(weights == 0) if mask.problem.placement is None else ()
    return mask.problem.replace(failed=off, thinning=None, placement=None)


def _best_weights(
    mask: Mask, context: SolveContext, weights: Complexes, optimise: Optimise
) -> Outcome:
    """Return the best weights for the elements that these use, by the ordinary methods."""
    problem, fixed, outcomes = mask.problem, Mask(_on_layout(mask, weights)), []
    with suppress(Infeasible, InputError, SolverError):
        outcomes.append(optimise(fixed, context, weights))
    has_free_phase = problem.phase != "zero" and not (mask.goal.width or mask.has_cvxpy_terms)
    if has_free_phase and (mask.floors or len(mask.equalities) > 1) and phase_restriction(fixed):
        # The search chose the layout for a pattern with its own phase.
        with suppress(InputError, SolverError):
            outcomes.append(free_phase(fixed, context, weights, _PHASE_STEPS))
    outcomes = [item for item in outcomes if item.weights.any()]
    searched = weights if mask.has_cvxpy_terms else at_best_scale(mask, weights)
    best = best_of(mask, [*outcomes, Outcome(searched, "quasi-Newton")])
    # A ratio leaves the scale free, and the floors are then just met.
    is_free = mask.goal.is_ratio and mask.absolute_floors and not mask.pinned
    return replace(best, weights=mask.scaled(best.weights)) if is_free else best


def _require_a_width(mask: Mask, weights: Complexes) -> None:
    if (goal := mask.goal.width) is None:
        return
    over_db = worst_excess(mask.goal.sidelobes_beyond(goal.widest), weights).violation_db()
    if over_db > mask.problem.tolerance_db:
        raise SolverError(
            f"the search found no layout whose sidelobes are under {goal.sidelobe_db:g} dB at any "
            "width, nor a proof that there is none. Raise sidelobe_db, or allow more elements."
        )


def _relaxation(
    mask: Mask, context: SolveContext, weights: Complexes, count: int, meets: bool, notes: list[str]
) -> Bound:
    """Return the bound. If time runs out the layout is still the answer, and a note says so."""
    try:
        with context.falling_back_on(weights):
            bound = thinning_bound(mask, context, count, meets=meets)
    except OutOfTime:
        notes.append("The time limit was reached before the bound was found.")
        return Bound()
    context.latest = weights.copy
    if count_of(mask.problem) is None:
        return replace(bound, restrictions=(*bound.restrictions, f"{count} elements on"))
    return bound


def _summary(mask: Mask, layout: Layout, live: int, meets: bool) -> str:
    problem, array = mask.problem, layout.array
    ending = "; fewer may be possible." if meets and count_of(problem) is None else "."
    if problem.placement is None:
        return f"Thinned to {layout.count} of {live} elements{ending}"
    placed = f"{layout.count} of {live}" if layout.count < live else live
    apart = np.floor(1e4 * closest_pair(array.positions).distance + 1e-6) / 1e4
    return f"Placed {placed} elements, at least {apart:g} wavelengths apart{ending}"


def _miss_note(bound: Bound, count: int) -> str:
    if bound.easing_db is None:
        return (
            "The search found no layout that meets the mask, which does not prove that none does."
        )
    assumed = "".join(f" This holds under {text}." for text in bound.restrictions)
    return (
        f"No choice of {count} elements meets the mask: even the convex relaxation needs its "
        f"ceilings raised by {np.floor(100 * bound.easing_db) / 100:.2f} dB.{assumed}"
    )
