"""Chooses the method that suits a problem, and combines methods where one starts another."""

import dataclasses

import numpy as np

from arraysynth.analysis.check import Judge
from arraysynth.analysis.odd import odd_beam_of
from arraysynth.core.arrays import Complexes
from arraysynth.spec.constraints import AmplitudeRange, Gain, shelf
from arraysynth.spec.objectives import Beamwidth, Directivity, Slope
from arraysynth.synthesis import autocorrelation
from arraysynth.synthesis.beamwidth import narrowest_beam
from arraysynth.synthesis.convex import Convex, Unmet
from arraysynth.synthesis.local import best_descent, best_of, free_phase
from arraysynth.synthesis.phase_only import (
    SEARCH_METHOD,
    bounded,
    least_amplitude,
    phase_only,
    phase_starts,
)
from arraysynth.synthesis.phase_restriction import phase_restriction
from arraysynth.synthesis.reduction import is_centrosymmetric
from arraysynth.synthesis.refine import OPTIMAL_WITHIN_DB
from arraysynth.synthesis.review import anchored
from arraysynth.synthesis.run import Outcome, Run
from arraysynth.synthesis.scaling import scaled_to_mask
from arraysynth.synthesis.thinning import thin

# Unless asked for, the phase is freed only briefly, and only where a solve is quick.
_BRIEF_STEPS = 8
_BRIEF_UNKNOWNS = 2500


def optimise(judge: Judge, run: Run, start: Complexes | None) -> Outcome:
    """Return the best unsteered weights that the problem's method finds. `Unmet` may be raised."""
    problem = judge.problem
    if isinstance(problem.objective, Beamwidth):
        return narrowest_beam(judge, run, optimise)
    if problem.weights == "phase_only":
        return phase_only(judge, run, start)
    if problem.thinning is not None:
        return thin(judge, run)
    if any(isinstance(item, AmplitudeRange) for item in problem.constraints):
        return _limited_range(judge, run, start)
    if isinstance(problem.objective, Slope) and not problem.objective.per_noise:
        capped = _steepest_under_peak(judge, run)
        if capped is not None:
            return capped
    gains = [item for item in problem.constraints if isinstance(item, Gain)]
    has_floor = any(zone.limit.is_floor for zone in judge.zones)
    pinned = [gain.channel.polarization for gain in gains]
    pinned += ["total"] * isinstance(problem.objective, Directivity)
    has_free_polarization = not judge.antenna.is_factored and any(
        judge.antenna.components(polarization) > 1 for polarization in pinned
    )
    zero = _zero_phase(judge, run, start)
    is_final = problem.phase == "zero" or problem.weights == "real"
    if has_free_polarization:
        return _freed(judge, run, zero, start, brief=False)
    if not is_final and isinstance(problem.objective, Directivity) and phase_restriction(judge):
        found = _as_directive_as_any(judge, run, zero)
        if found is not None:
            return found
    if not is_final and (has_floor or len(gains) > 1):
        found = _over_all_phases(judge, run, zero) if autocorrelation.applies(judge) else None
        if found is not None:
            return found
        is_small = run.counts["unknowns"] <= _BRIEF_UNKNOWNS
        if problem.phase == "free" or (has_floor and is_small and not is_centrosymmetric(judge)):
            return _freed(judge, run, zero, start, brief=problem.phase == "auto")
    if isinstance(zero, Unmet):
        raise zero
    return zero


def _steepest_under_peak(judge: Judge, run: Run) -> Outcome | None:
    """Return the greatest slope with the lobes' level as a ceiling, if the lobes then reach it.

    Pinned at points instead, the lobes could swell elsewhere to buy slope.
    """
    problem, odd = judge.problem, odd_beam_of(judge.problem)
    assert odd is not None
    is_periodic = any(zone.limit.region.passes_horizon for zone in judge.zones)
    ceiling = shelf(0, max_db=odd.level_db, extent="period" if is_periodic else "visible")
    capped = Judge(problem.replace(constraints=[*problem.constraints, ceiling]))
    try:
        outcome = Convex(capped, run, pin_lobes=False).solve()
    except Unmet:
        return None
    if not judge.is_met_by(outcome.weights):
        return None
    restrictions = (*outcome.restrictions, "the pattern is nowhere above its lobes")
    return dataclasses.replace(outcome, restrictions=restrictions)


def _as_directive_as_any(judge: Judge, run: Run, zero: Outcome | Unmet) -> Outcome | None:
    """Return a design with the phases of the most directive weights of all, if it beats zero phase.

    Directivity is taken on the beam, whose phase need not be that of the gains and floors. No mask
    can raise it, so those weights also give a bound over all phases.
    """
    with run.keeping(_fallback(zero)):
        unmasked = Convex(Judge(anchored(judge.problem.replace(constraints=()))), run).solve()
        if unmasked.bound_db is None:
            return None
        outcomes = [] if isinstance(zero, Unmet) else [zero]
        if (
            not outcomes
            or judge.objective_db(outcomes[0].weights) < unmasked.bound_db - OPTIMAL_WITHIN_DB
        ):
            outcomes.append(free_phase(judge, run, unmasked.weights, _BRIEF_STEPS))
    best = best_of(judge, outcomes)
    reached_db = judge.objective_db(best.weights)
    is_optimal = reached_db >= unmasked.bound_db - OPTIMAL_WITHIN_DB
    gains_db = np.inf if isinstance(zero, Unmet) else reached_db - judge.objective_db(zero.weights)
    if not judge.is_met_by(best.weights) or not (is_optimal or gains_db > OPTIMAL_WITHIN_DB):
        return None
    return Outcome(best.weights, best.method, unmasked.bound_db, True, unmasked.restrictions)


def _zero_phase(judge: Judge, run: Run, start: Complexes | None) -> Outcome | Unmet:
    try:
        return Convex(judge, run).solve(start)
    except Unmet as unmet:
        return unmet


def _fallback(zero: Outcome | Unmet) -> Complexes:
    return zero.easing.weights if isinstance(zero, Unmet) else zero.weights


def _freed(
    judge: Judge, run: Run, zero: Outcome | Unmet, start: Complexes | None, *, brief: bool
) -> Outcome:
    """Improve on the zero-phase design by the local method, which is never allowed to lose."""
    outcomes = [] if isinstance(zero, Unmet) else [zero]
    starts = [_fallback(zero)]
    if judge.problem.phase == "free" and judge.problem.weights == "complex":
        # Zero phase is a stationary point of a symmetric problem, so tip the start off it.
        radii = np.linalg.norm(judge.problem.array.positions - judge.centre, axis=1)
        tipped = starts[0] * np.exp(0.3j * (radii / max(radii.max(), 1e-9)) ** 2)
        with run.keeping(_fallback(zero)):
            searched = phase_starts(judge, run, start)[:1]
        outcomes += [Outcome(weights, SEARCH_METHOD) for weights in searched]
        starts = [*searched, *([] if start is None else [start]), tipped]
    best = best_descent(judge, run, starts, outcomes, _BRIEF_STEPS if brief else None)
    if (
        isinstance(zero, Unmet)
        and judge.problem.phase != "free"
        and not judge.is_met_by(best.weights)
    ):
        raise zero
    return bounded(judge, best)


def _limited_range(judge: Judge, run: Run, start: Complexes | None) -> Outcome:
    """Descend from the weights' phases in several starts, which fix the floor on each weight."""
    equal = judge.active.astype(complex)
    starts = [*([] if start is None else [start]), equal]
    if judge.problem.weights == "complex" and judge.problem.phase != "zero":
        searched = phase_starts(judge, run, start)[:1]
        outcomes = [Outcome(weights, SEARCH_METHOD) for weights in searched]
        starts = [*searched, *starts]
    else:
        outcomes = [Outcome(scaled_to_mask(judge, equal), "equal weights")]
    # With no range at all, a fixed phase leaves the weights nowhere to move.
    if outcomes and least_amplitude(judge.problem) == 1:
        starts = []
    return bounded(judge, best_descent(judge, run, starts, outcomes, None))


def _over_all_phases(judge: Judge, run: Run, zero: Outcome | Unmet) -> Outcome | None:
    """Return the optimum of a uniform line over every phase, if the spectrum could be solved."""
    reached_db = np.inf if isinstance(zero, Unmet) else judge.objective_db(zero.weights)
    with run.keeping(_fallback(zero)):
        run.stage = "autocorrelation"
        spectrum = autocorrelation.solve_spectrum(judge, run, min(reached_db, -10.0))
        if spectrum is None or reached_db < spectrum.bound_db - OPTIMAL_WITHIN_DB:
            return None
        outcomes = [] if isinstance(zero, Unmet) else [zero]
        if reached_db > spectrum.bound_db + OPTIMAL_WITHIN_DB / 2:
            # The factor is only as exact as the spectrum's samples. With its phase, the ordinary
            # program recovers the rest.
            lopsided = Judge(judge.problem.replace(symmetry=False))
            polished = free_phase(lopsided, run, spectrum.weights, _BRIEF_STEPS)
            outcomes.append(
                dataclasses.replace(polished, method="autocorrelation, spectral factor")
            )
    best = best_of(judge, outcomes)
    limit = spectrum.energy_db
    restrictions = () if limit is None else (f"weight energy of at most {limit:.1f} dB",)
    if not judge.is_met_by(best.weights):
        return None
    if best is zero and reached_db > spectrum.bound_db + OPTIMAL_WITHIN_DB:
        return best
    return Outcome(best.weights, best.method, spectrum.bound_db, True, restrictions)
