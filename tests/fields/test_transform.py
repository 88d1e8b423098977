import dense
import numpy as np
import pytest

import arraysynth as syn
from arraysynth.fields.polish import polish_maxima
from arraysynth.fields.transform import Transform, phasors

RNG = np.random.default_rng(0)
ARRAYS = {
    "triangular": syn.triangular(0.6, radius=20),
    "even block": syn.rectangular(0.5, shape=(16, 10)),
    "line": syn.linear(100),
    "offset lattice": syn.points(syn.rectangular(0.7, radius=5).positions + np.array([1, 2, 3])),
    "plane": syn.points(RNG.normal(size=(300, 2)) * 4),
    "solid": syn.points(RNG.normal(size=(300, 3)) * [4, 4, 0.1]),
}


def noise(count):
    return np.random.default_rng(count).normal(size=(count, 2)) @ [1, 1j]


def test_the_reports_array_matches_the_direct_sum_on_a_grid_and_off_it():
    array = syn.triangular(3**-0.5, radius=20.31)
    weights = noise(len(array))
    pattern = syn.Pattern(array, weights)
    x, y, _ = array.positions.T
    axis = np.linspace(-1, 1, 201)
    direct = (np.exp(2j * np.pi * np.outer(axis, x)) * weights) @ np.exp(
        2j * np.pi * np.outer(y, axis)
    )
    assert np.abs(pattern.uv(axis[:, None], axis) - direct).max() < 1e-9 * np.abs(direct).max()
    # The sum factors over the few distinct x and y, which keeps 40,000 directions quick.
    u, v = np.random.default_rng(1).uniform(-1, 1, (2, 40_000))
    (xs, column), (ys, row) = (np.unique(part.round(13), return_inverse=True) for part in (x, y))
    block = np.zeros((len(xs), len(ys)), dtype=complex)
    np.add.at(block, (column, row), weights)
    direct = (
        np.exp(2j * np.pi * np.outer(u, xs)) @ block * np.exp(2j * np.pi * np.outer(v, ys))
    ).sum(1)
    assert np.abs(pattern.uv(u, v) - direct).max() < 1e-9 * np.abs(direct).max()


@pytest.mark.parametrize("count", [1, 150, 6000])
@pytest.mark.parametrize("name", ARRAYS)
def test_every_route_is_the_direct_sum_and_has_its_adjoint(name, count):
    array, centre = ARRAYS[name], np.array([0.3, -0.2, 0.1])
    offsets = dense.vector(*np.random.default_rng(2).uniform(0, 90, (2, count)) * [[1], [4]])
    weights, values = noise(len(array)), noise(count)
    transform = Transform(array, offsets, centre=centre)
    field = transform.forward(weights)
    direct = dense.field(array.positions - centre, weights, offsets[:200])
    np.testing.assert_allclose(field[:200], direct, rtol=0, atol=1e-8)
    assert np.vdot(values, field) == pytest.approx(
        np.vdot(transform.adjoint(values), weights), abs=1e-6
    )


@pytest.mark.parametrize("name", ARRAYS)
@pytest.mark.parametrize("indexing", ["xy", "ij"])
def test_a_grid_is_the_direct_sum_whichever_way_it_runs(name, indexing):
    array, weights = ARRAYS[name], noise(len(ARRAYS[name]))
    u, v = np.meshgrid(np.linspace(-0.5, 0.7, 11), np.linspace(-0.3, 0.6, 9), indexing=indexing)
    direct = dense.field(array.positions, weights, dense.lifted(u, v)).reshape(u.shape)
    np.testing.assert_allclose(syn.Pattern(array, weights).uv(u, v), direct, rtol=0, atol=1e-8)


def test_phasors_are_the_exponential_to_rounding():
    turns = np.random.default_rng(0).uniform(-1, 1, (20_000, 1))
    assert np.abs(phasors(np.ones((1, 1)), turns) - np.exp(2j * np.pi * turns)).max() < 2e-15


def test_climbing_follows_a_curved_ridge_and_keeps_to_bounds():
    def ridge(points, _):
        x, y = points.T
        return 2 - 5 * (np.hypot(x, y) - 3) ** 2 + 0.01 * x

    summits, heights = polish_maxima(
        ridge, np.array([[2.5, 1.5], [2.9, -0.9]]), 0.4, tolerance=1e-9
    )
    np.testing.assert_allclose(heights, 2.030005, atol=1e-6)
    summits, _ = polish_maxima(ridge, np.array([[2.5, 1.5]]), 0.4, lower=np.array([-9, 1.0]))
    np.testing.assert_allclose(summits, [[8**0.5, 1]], atol=0.01)
