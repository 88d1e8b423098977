"""What fixing the pattern's phase takes away from a problem, in words.

One phase is free to fix, since turning all weights together changes no level. Each further place
at which the phase is fixed is a restriction, and so is the first if the weights cannot be turned.
"""

import numpy as np

from arraysynth.analysis.check import Judge
from arraysynth.analysis.odd import odd_beam_of
from arraysynth.spec.constraints import Gain
from arraysynth.spec.objectives import Directivity
from arraysynth.spec.problem import has_cvxpy_terms


def phase_restriction(judge: Judge, *, is_zero: bool = True) -> tuple[str, ...]:
    """Return the restriction, if there is one, for zero phase or else the design's own phase."""
    problem, beam = judge.problem, judge.cases.beam
    gains = [item for item in problem.constraints if isinstance(item, Gain)]
    points = [judge.gain_samples(gain).points[0] for gain in gains]
    points += [beam] * isinstance(problem.objective, Directivity)
    places = len(np.unique(np.round(points, 12), axis=0)) + bool(odd_beam_of(problem))
    is_off_beam = any(not np.allclose(point, beam, rtol=0, atol=1e-12) for point in points)
    has_target = any(is_lit for _, is_lit in judge.mean_zones)
    if any(zone.limit.is_floor for zone in judge.zones):
        text = "the pattern is real and positive under every floor"
    elif places > 1 or (len(gains) > 1 and not judge.antenna.is_factored):
        text = "all beams are in phase about the middle of the array"
    elif places and has_target:
        text = "the gain is in phase with the target"
    elif places and problem.weights == "real" and (is_off_beam or not judge.antenna.is_factored):
        text = "the pattern is real at the gain's direction"
    elif places and has_cvxpy_terms(problem):
        text = "the pattern is real and positive at the gain's direction"
    else:
        return ()
    return (
        f"zero phase: {text}"
        if is_zero
        else "fixed phase: the pattern has this design's phase wherever it must be high",
    )
