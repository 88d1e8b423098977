"""Polishing of maxima."""

import numpy as np
import pytest

from arraysynth.fields.polish import polish_maxima


@pytest.mark.parametrize("reach", [1.0, 3.0])
@pytest.mark.parametrize("summit", [-0.1, -0.2, -0.3])
def test_a_summit_just_inside_a_bound_is_not_passed_over(summit, reach):
    def height(where, _):
        """Lobes 2.9 steps apart, of which the nearest to the bound is 1 high and the next 0.97."""
        x = np.minimum(where[:, 0], 0) - summit
        return np.cos(np.pi * x / 2.9) ** 2 * (1 - 0.03 * (x / 2.9) ** 2)

    starts = np.array([[-0.85 + summit]])
    assert polish_maxima(height, starts, 1.0, upper=0.0, reach=reach)[1] == pytest.approx(1, 1e-4)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_one_newton_step_reaches_the_top_of_any_tilted_paraboloid(dimension):
    random = np.random.default_rng(dimension)
    roots = random.standard_normal((50, dimension, dimension)) + 3 * np.eye(dimension)
    summits = random.uniform(-0.3, 0.3, (50, dimension))

    def height(where, which):
        return -(np.einsum("mij,mj->mi", roots[which], where - summits[which]) ** 2).sum(axis=1)

    found, _ = polish_maxima(height, 0 * summits, 1.0, rounds=1)
    assert found == pytest.approx(summits, abs=1e-9)


@pytest.mark.parametrize(("wall", "reached"), [(0.5, 0.25), (0.1, 0.0625), (0.01, 0.0)])
def test_a_step_past_what_is_allowed_is_quartered_without_spending_a_round(wall, reached):
    found, _ = polish_maxima(
        lambda where, _: where[:, 0],
        np.zeros((1, 1)),
        1.0,
        allowed=lambda where, _: where[:, 0] <= wall,
        rounds=1,
    )
    assert found[0, 0] == pytest.approx(reached)


@pytest.mark.parametrize("dimension", [2, 3, 4])
@pytest.mark.parametrize("held", [0, -1])
def test_a_point_that_a_bound_holds_along_one_axis_takes_a_true_step_along_the_others(
    dimension, held
):
    random, is_held = np.random.default_rng(1), np.arange(dimension) == held % dimension
    roots = (random.standard_normal((50, dimension, dimension)) + 3 * np.eye(dimension)) * ~is_held
    summits = random.uniform(-0.3, 0.3, (50, dimension)) * ~is_held

    def height(where, which):
        across = np.einsum("mij,mj->mi", roots[which], where - summits[which])
        return where[:, held] - (across**2).sum(axis=1)

    upper = np.where(is_held, 0, np.inf)
    found, _ = polish_maxima(height, 0 * summits, 1.0, upper=upper, rounds=1)
    assert found == pytest.approx(summits, abs=1e-9)
