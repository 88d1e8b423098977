import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from programs import random_program, solve

from arraysynth.solvers import cones
from arraysynth.solvers.interior import InteriorPoint
from arraysynth.solvers.program import Status
from arraysynth.solvers.reference import CvxpyBackEnd


def inside(rng, dimension, count=6):
    v = rng.normal(size=(dimension, count))
    v[0] = np.linalg.norm(v[1:], axis=0) + 10 ** rng.uniform(-3, 1, count)
    return v


@given(st.integers(0, 1000), st.sampled_from([1, 3, 5]))
def test_scaling_takes_slacks_and_duals_to_one_point(seed, dimension):
    rng = np.random.default_rng(seed)
    s, z, v = inside(rng, dimension), inside(rng, dimension), rng.normal(size=(dimension, 6))
    scaling = cones.Scaling(s, z)
    np.testing.assert_allclose(scaling.shrink(s), scaling.point, atol=1e-8)
    np.testing.assert_allclose(scaling.shrink(scaling.point), z, atol=1e-8)
    np.testing.assert_allclose(cones.product(scaling.point, scaling.divide(v)), v, atol=1e-8)
    blocking = scaling.blocking(v)
    if blocking > 0:
        assert cones.least_eigenvalue(scaling.point + v / blocking).min() == pytest.approx(
            0, abs=1e-8
        )


@pytest.mark.parametrize("quadratic", ["none", "diagonal", "full"])
@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_and_its_bound_agree_with_clarabel(seed, quadratic):
    program = random_program(seed, quadratic)
    reference = solve(program, CvxpyBackEnd("CLARABEL", lambda: None))
    optimum = program.cost(reference.x)
    for solution in (solve(program), reference):
        assert solution.status is Status.SOLVED
        assert program.cost(solution.x) == pytest.approx(optimum, rel=1e-6)
        assert program.bound(solution.x, solution.z, solution.y) == pytest.approx(optimum, rel=1e-5)


@given(st.integers(0, 1000), st.floats(1e-4, 1))
def test_spoilt_duals_still_give_a_true_bound(seed, size):
    program = random_program(0, "none")
    exact, rng = solve(program), np.random.default_rng(seed)
    z = [part * (1 + size * rng.uniform(-1, 1, part.shape[1])) for part in exact.z]
    assert program.bound(exact.x, z, exact.y + size * rng.normal()) <= program.cost(exact.x)


def test_a_warm_start_reaches_the_same_optimum_as_a_cold_one():
    solver, whole = InteriorPoint(), random_program(1, "none")
    solve(random_program(1, "none", samples=30), solver)
    assert whole.cost(solve(whole, solver).x) == pytest.approx(whole.cost(solve(whole).x), rel=1e-6)
