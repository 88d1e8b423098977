"""The matrix-free back end on random cone programs, against Clarabel."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from programs import random_program, solve

from arraysynth.solvers import cones
from arraysynth.solvers.duals import widest_proof
from arraysynth.solvers.matrix_free.method import MatrixFree
from arraysynth.solvers.matrix_free.repair import repaired
from arraysynth.solvers.operator import RowSizes
from arraysynth.solvers.program import Status
from arraysynth.solvers.reference import CvxpyBackEnd


def with_sizes(program):
    rows = program.operator.matrix()
    sizes = RowSizes((rows**2).sum(axis=2).max(axis=0), np.zeros((1, rows.shape[1]), dtype=int))
    return dataclasses.replace(program, sizes=sizes)


def iterates(program, goal):
    back_end = MatrixFree()
    while True:
        solution = back_end.solve(program, goal, None, lambda x: None)
        yield solution
        if solution.status is not Status.UNFINISHED:
            return


@given(st.integers(0, 1000), st.sampled_from([1, 2, 3, 5]))
def test_a_vector_splits_into_its_projections_on_the_cone_and_its_polar(seed, dimension):
    v = np.random.default_rng(seed).normal(size=(dimension, 30))
    inside, opposite = cones.projected(v), cones.projected(-v)
    np.testing.assert_allclose(inside - opposite, v, atol=1e-12)
    np.testing.assert_allclose((inside * opposite).sum(axis=0), 0, atol=1e-12)
    assert cones.least_eigenvalue(inside).min() >= -1e-12


@pytest.mark.parametrize("quadratic", ["none", "diagonal", "full"])
@pytest.mark.parametrize("seed", range(3))
def test_every_iterate_gives_a_true_bound_and_the_last_is_clarabels_optimum(seed, quadratic):
    program = with_sizes(random_program(seed, quadratic))
    optimum = program.cost(solve(program, CvxpyBackEnd("CLARABEL", lambda: None)).x)
    for solution in iterates(program, 1e-5):
        assert program.bound(solution.x, solution.z, solution.y) <= optimum * (1 + 1e-7)
    assert solution.status is Status.SOLVED
    assert program.cost(solution.x) == pytest.approx(optimum, rel=2e-5)


@pytest.mark.parametrize("seed", range(3))
def test_repaired_duals_prove_a_true_bound_for_far_larger_variables(seed):
    program = dataclasses.replace(with_sizes(random_program(seed, "none")), radius=1e4)
    optimum = program.cost(solve(program, CvxpyBackEnd("CLARABEL", lambda: None)).x)
    *_, rough = iterates(program, 1e-3)
    before, after = (
        widest_proof(program, solution, 0.99 * optimum)
        for solution in (rough, repaired(program, rough, lambda: None))
    )
    assert before.radius < after.radius == 1e4
    assert 0.99 * optimum <= after.bound <= optimum * (1 + 1e-7)
