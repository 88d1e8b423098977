import math

import numpy as np
import pytest
from scipy.special import comb, sici

from arraysynth import elements
from arraysynth.analysis.directivity import directivity_db
from arraysynth.core.errors import InputError
from arraysynth.fields.antenna import Antenna
from arraysynth.fields.pattern import Pattern
from arraysynth.fields.sphere import sphere_quadrature
from arraysynth.geometry.directions import direction
from arraysynth.geometry.layouts import cylinder, linear, points, rectangular, triangular

ARRAYS = {
    "one": linear(1),
    "line": linear(300),
    "column": rectangular(shape=(2, 90)),
    "disc": triangular(0.6, radius=6),
    "cylinder": cylinder(2, 24, rows=5),
    "cloud": points(np.random.default_rng(0).uniform(0, 5, (40, 3))),
}


def random_weights(array):
    return np.random.default_rng(1).normal(size=(len(array), 2)) @ [1, 1j]


def sinc_sum(array, weights):
    distances = np.linalg.norm(array.positions[:, None] - array.positions, axis=2)
    return (weights.conj() @ np.sinc(2 * distances) @ weights).real


@pytest.mark.parametrize(
    ("array", "expected"),
    [
        (linear(2, 1.0), 3.010),
        (rectangular(shape=(16, 16)), 25.886),
        (rectangular(shape=(64, 64)), 38.041),
        (rectangular(shape=(128, 128)), 44.083),
    ],
)
def test_uniform_arrays_to_the_printed_digit(array, expected):
    pattern = Pattern(array, np.ones(len(array)))
    assert directivity_db(pattern) == pytest.approx(expected, abs=5e-4)
    half = directivity_db(pattern, toward=direction(0), half_space=True)
    assert half == pytest.approx(expected + 10 * math.log10(2), abs=5e-4)


@pytest.mark.parametrize("array", ARRAYS.values(), ids=ARRAYS)
def test_quadrature_and_directivity_equal_the_sinc_sum(array):
    weights = random_weights(array)
    pattern = Pattern(array, weights)
    directions, areas = sphere_quadrature(pattern.antenna, False)
    assert areas.sum() == pytest.approx(4 * np.pi, rel=1e-12)
    assert np.linalg.norm(directions, axis=1) == pytest.approx(np.ones(len(areas)))
    mean = areas @ np.abs(pattern.at(directions)) ** 2 / (4 * np.pi)
    assert mean == pytest.approx(sinc_sum(array, weights), rel=1e-10)
    expected = 10 * np.log10(abs(pattern(20, 50)) ** 2 / sinc_sum(array, weights))
    assert directivity_db(pattern, toward=direction(20, 50)) == pytest.approx(expected, abs=1e-9)
    front, areas = sphere_quadrature(pattern.antenna, True)
    assert areas.sum() == pytest.approx(2 * np.pi, rel=1e-12)
    assert (front[:, 2] > 0).all()


def test_a_long_line_needs_few_directions():
    assert len(sphere_quadrature(Antenna.of(linear(2000)), False)[1]) < 250_000


@pytest.mark.parametrize(
    ("element", "expected"),
    [
        (elements.cosine(0.5), 4),
        (elements.cosine(0.75), 5),
        (elements.cosine(40), 162),
        (elements.obliquity(), 3),
        (elements.dipole(length=0), 1.5),
        (elements.dipole(), 4 / (np.euler_gamma + math.log(2 * math.pi) - sici(2 * math.pi)[1])),
    ],
)
def test_single_elements_in_closed_form(element, expected):
    level_db = directivity_db(Pattern(linear(1), [1], element))
    assert level_db == pytest.approx(10 * math.log10(expected), abs=1e-5)


def test_short_dipoles_side_by_side_follow_their_mutual_resistance():
    array = linear(40, 0.6)
    weights = random_weights(array)
    x = 2 * np.pi * 0.6 * np.abs(np.subtract.outer(np.arange(40), np.arange(40))) + np.eye(40)
    coupling = np.sin(x) / x + np.cos(x) / x**2 - np.sin(x) / x**3
    np.fill_diagonal(coupling, 2 / 3)
    expected = abs(weights.sum()) ** 2 / (weights.conj() @ coupling @ weights).real
    pattern = Pattern(array, weights, elements.dipole("y", length=0))
    assert directivity_db(pattern, toward=direction(0)) == pytest.approx(10 * np.log10(expected))


def test_a_superdirective_array_keeps_its_digits():
    """An n-th difference of close elements radiates uⁿ, whose directivity is 2n + 1."""
    weights = comb(4, np.arange(5)) * (-1) ** np.arange(5)
    level_db = directivity_db(Pattern(linear(5, 0.002), weights), toward=direction(90))
    assert level_db == pytest.approx(10 * math.log10(9), abs=1e-3)


def test_unknown_power_is_refused():
    front = elements.tabulated(np.arange(0, 91, 10), np.arange(0, 360, 30), np.ones((10, 12)))
    pattern = Pattern(linear(1), [1], front)
    assert directivity_db(pattern, half_space=True) == pytest.approx(10 * math.log10(2))
    with pytest.raises(InputError, match="half_space = True"):
        directivity_db(pattern)
    with pytest.raises(InputError, match="behind the array"):
        directivity_db(Pattern(linear(1), [1]), toward=direction(120), half_space=True)
    wide = points([[0, 0], [1e5, 3], [17, 1e5], [5e4, 7e4]])
    with pytest.raises(InputError, match="past the limit"):
        sphere_quadrature(Antenna.of(wide), False)
