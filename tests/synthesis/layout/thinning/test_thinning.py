"""Thinned arrays, against a mixed-integer program."""

import dense
import numpy as np
import pytest
from scipy import optimize

import arraysynth as syn
from arraysynth.mask.check import Mask
from arraysynth.synthesis.context import SolveContext
from arraysynth.synthesis.phase.free_phase import free_phase


@pytest.mark.parametrize(
    ("count", "spacing", "start", "max_db"),
    [(14, 0.5, 16, -12), (24, 0.5, 10, -15), (30, 0.25, 16, -25)],
)
def test_thinning_finds_the_fewest_symmetric_elements(count, spacing, start, max_db):
    table = {"constraints": [{"kind": "gain"}, {"kind": "shelf", "start": start, "max_db": max_db}]}
    array = syn.linear(count, spacing=spacing)
    design = syn.solve(syn.Problem(array, thinning=syn.thinning(), **table))
    assert design.status == "feasible"
    assert max(dense.violations(table, array.positions, design.weights)) <= 0.01
    # The oracle is a mixed-integer program in each pair's weight and whether the pair is on.
    half, level = count // 2, 10 ** (max_db / 20)
    u = np.linspace(dense.sine(start), 1, 150)
    pairs = np.cos(2 * np.pi * np.outer(u, array.positions[half:, 0]))
    eye, first = np.eye(half), np.repeat([1, 0], half)
    limits = [
        optimize.LinearConstraint(np.hstack([pairs, 0 * pairs]), -level, level),
        optimize.LinearConstraint(first, 1, 1),
        optimize.LinearConstraint(np.block([[eye, -eye], [-eye, -eye]]), ub=0),
    ]
    fewest = optimize.milp(1 - first, integrality=1 - first, bounds=(-first, 1), constraints=limits)
    assert np.count_nonzero(design.weights) <= 2 * round(fewest.fun)
    assert f"Thinned to {np.count_nonzero(design.weights)} of {count}" in design.notes[-1]


def test_thinning_refuses_problems_that_it_would_make_nonsense_of():
    with pytest.raises(syn.InputError, match="there is no mask"):
        syn.solve(syn.Problem(syn.linear(8), [], syn.peak_sidelobe(20), thinning={}))
    with pytest.raises(syn.InputError, match="amplitude_range forbids"):
        syn.solve(syn.Problem(syn.linear(8), [syn.amplitude_range(3)], thinning={}))


def test_a_thinned_designs_bound_is_for_its_own_phase():
    outline = syn.outlines.polygon([[-0.921, -0.499], [1.267, -0.461], [0.077, 1.113]])
    floor = syn.mask(syn.uv_box((-0.253, 0.126), (-0.126, 0.253)), min_db=-4.5)
    constraints = [floor, syn.shelf(58, max_db=-11.7), syn.null(88, 78, radius=4.6, max_db=-17.2)]
    problem = syn.Problem(syn.triangular(0.5, outline=outline), constraints, thinning={"rounds": 2})
    design = syn.solve(problem, starts=1)
    kept = problem.replace(thinning=None, failed=np.flatnonzero(design.weights == 0))
    again = free_phase(Mask(kept), SolveContext(), design.weights, steps=1)
    assert syn.check(kept, again.weights).objective_db >= design.bound_db - 0.01
