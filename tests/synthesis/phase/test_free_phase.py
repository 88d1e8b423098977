"""Floors with free phase, and a limited range of amplitudes, checked by direct sums."""

import numpy as np
import pytest

import arraysynth as syn

TOLERANCE = 0.01
U = np.linspace(-1, 1, 20_001)
# Unequal spacing keeps the global method for uniform lines out of it.
ARRAY = syn.points(np.arange(-7.5, 8) * 0.5 * (1 + 0.001 * np.arange(-7.5, 8) ** 2))
MASK = [syn.mesa(18, min_db=-1.5, max_db=0), syn.shelf(32, max_db=-20)]


def db(value):
    return 20 * np.log10(np.abs(value))


def violation_db(design):
    levels = db(np.exp(2j * np.pi * np.outer(U, ARRAY.positions[:, 0])) @ design.weights)
    top, shelf = levels[np.abs(U) <= np.sin(np.radians(18))], np.abs(U) >= np.sin(np.radians(32))
    return max(top.max(), -1.5 - top.min(), levels[shelf].max() + 20)


def test_free_phase_spreads_the_power_that_zero_phase_heaps_in_the_middle():
    zero = syn.solve(syn.Problem(ARRAY, MASK, syn.max_weight(), phase="zero"))
    free = syn.solve(zero.problem.replace(phase="free"), starts=2)
    assert free.status == "feasible"
    assert violation_db(free) <= TOLERANCE
    assert free.bound_db < db(free.weights).max() < zero.objective_db - 2


@pytest.mark.parametrize("weights", ["complex", "real"])
def test_free_phase_never_loses_to_zero_phase(weights):
    zero = syn.solve(syn.Problem(ARRAY, MASK, phase="zero", weights=weights))
    free = syn.solve(zero.problem.replace(phase="free"), starts=1)
    assert violation_db(free) <= TOLERANCE
    assert free.objective_db <= zero.objective_db
    assert weights == "complex" or not free.weights.imag.any()


def test_amplitude_range_spans_phase_only_to_chebyshev():
    line, start = syn.linear(12, 0.5), 14
    levels = []
    for range_db in (0, 5, 40):
        problem = syn.Problem(line, [syn.amplitude_range(range_db)], syn.peak_sidelobe(start))
        design = syn.solve(problem, starts=1)
        assert design.status == "feasible"
        assert np.ptp(db(design.weights)) <= range_db + TOLERANCE
        levels.append(design.objective_db)
    # Dolph 1946: the ratio is T₁₁(x₀), where x₀ cos(π sin(start) / 2) = 1.
    ratio = np.cosh(11 * np.arccosh(1 / np.cos(np.pi * np.sin(np.radians(start)) / 2)))
    assert levels[0] > levels[1] + 3 > levels[2] + 6
    assert levels[2] == pytest.approx(-db(ratio), abs=2 * TOLERANCE)


def test_real_weights_with_no_range_are_equal():
    problem = syn.Problem(ARRAY, [syn.gain(), syn.amplitude_range(0)], weights="real")
    assert syn.solve(problem).weights == pytest.approx(np.full(16, 1 / 16))
