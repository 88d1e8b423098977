"""Chooses the method that suits a mask."""

from arraysynth.core.arrays import Complexes
from arraysynth.mask.check import Mask
from arraysynth.spec.layout import searches_layouts
from arraysynth.synthesis.context import Outcome, SolveContext
from arraysynth.synthesis.convex.beamwidth import narrowest_beam
from arraysynth.synthesis.layout.method import best_layout
from arraysynth.synthesis.layout.thinning.fewest import thin
from arraysynth.synthesis.phase.choice import best_over_phases, within_amplitude_range
from arraysynth.synthesis.phase.phase_only import phase_only
from arraysynth.synthesis.simpler import simpler_first


def optimise(mask: Mask, context: SolveContext, start: Complexes | None) -> Outcome:
    """Return the best unsteered weights that the method finds. `Infeasible` may be raised."""
    if searches_layouts(mask.problem):
        return best_layout(mask, context, start, optimise)
    if mask.goal.width is not None:
        return narrowest_beam(mask, context, optimise)
    if mask.problem.weights == "phase_only":
        return phase_only(mask, context, start)
    return simpler_first(_with_free_amplitudes, mask, context, start)


def _with_free_amplitudes(mask: Mask, context: SolveContext, start: Complexes | None) -> Outcome:
    if mask.problem.thinning is not None:
        return thin(mask, context)
    if mask.ratios:
        return within_amplitude_range(mask, context, start)
    return best_over_phases(mask, context, start)
