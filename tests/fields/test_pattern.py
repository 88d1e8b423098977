import dataclasses
import pickle

import numpy as np
import pytest

from arraysynth.core.errors import InputError
from arraysynth.elements.base import Element
from arraysynth.fields.pattern import Pattern
from arraysynth.geometry.directions import direction
from arraysynth.geometry.layouts import linear, points, rectangular, triangular


class ShortDipole(Element):
    """A current along x: the field is the part of x̂ across the line of sight."""

    copolar = "x"

    def field(self, directions, ratio=1.0):
        return ([1, 0, 0] - directions * directions[:, :1]).astype(complex)


def test_equals_the_direct_sum_on_a_grid_and_at_scattered_directions():
    array = triangular(3**-0.5, radius=20.31)
    rng = np.random.default_rng(0)
    weights = rng.normal(size=len(array)) + 1j * rng.normal(size=len(array))
    pattern = Pattern(array, weights)
    axis = np.linspace(-1, 1, 201)
    for u, v in (np.meshgrid(axis, axis), rng.uniform(-1, 1, (2, 40_000))):
        field = pattern.uv(u, v).ravel()
        some = rng.choice(u.size, 300)
        uv = np.column_stack([u.ravel()[some], v.ravel()[some]])
        direct = np.exp(2j * np.pi * uv @ array.positions[:, :2].T) @ weights
        assert np.abs(field[some] - direct).max() < 1e-9 * np.abs(field).max()


def test_every_route_finds_a_steered_peak_on_the_same_side():
    array = rectangular(shape=(16, 16))
    pattern = Pattern(array, np.exp(-1j * np.pi * array.positions[:, 0]), steer=direction(30))
    peaks = [pattern(30), pattern(-30, 180), pattern.azel(30), pattern.uv(0.5)]
    assert [*peaks, pattern.at(pattern.beam)] == pytest.approx([256] * 5)
    axis = np.linspace(-1, 1, 201)
    grid = np.abs(pattern.uv(axis[:, None], axis))
    assert np.unravel_index(grid.argmax(), grid.shape) == (150, 100)


def test_elevation_is_not_the_polar_angle():
    array = rectangular(shape=(8, 8))
    pattern = Pattern(array, np.exp(-1j * np.pi * array.positions[:, 1]))
    assert pattern.azel(0, 30) == pytest.approx(64)


def test_arguments_broadcast():
    pattern = Pattern(linear(4), np.ones(4))
    assert pattern(np.zeros((2, 1)), np.zeros(3)).shape == (2, 3)
    assert pattern([]).shape == (0,)
    assert isinstance(pattern(0), complex)


def test_polarisations_of_a_short_dipole():
    """Ludwig's third definition gives cos θ cos²φ + sin²φ and (cos θ − 1) sin φ cos φ."""
    pattern = Pattern(linear(1), [1], ShortDipole())
    assert pattern(60, 45) == pytest.approx(0.75)
    assert pattern(60, 45, polarization="cross") == pytest.approx(-0.25)
    assert pattern(60, 45, polarization="total") == pytest.approx(np.hypot(0.75, 0.25))


def test_is_immutable_even_after_pickling_and_silences_dead_elements():
    weights = np.ones(3, dtype=complex)
    pattern = Pattern(points([0, 0.5, 1], dead=[1]), weights)
    weights[0] = 5
    for each in (pattern, pickle.loads(pickle.dumps(pattern))):
        assert each.weights.tolist() == [1, 0, 1]
        assert not each.weights.flags.writeable
        with pytest.raises(dataclasses.FrozenInstanceError):
            each.weights = weights


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Pattern(linear(3), [1, 1]), "one weight per element"),
        (lambda: Pattern(linear(1), [np.nan]), "NaN"),
        (lambda: Pattern([0, 1], [1, 1]), "array is of type list"),
        (lambda: Pattern(linear(1), [1], steer=(20, 0)), "steer is of type tuple"),
        (lambda: Pattern(linear(1), [1])(np.inf), "theta holds"),
        (lambda: Pattern(linear(1), [1])([1, 2], [1, 2, 3]), "broadcast"),
        (lambda: Pattern(linear(1), [1])(0, polarization="copol"), "unknown"),
        (lambda: Pattern(linear(1), [1])(0, polarization="cross"), "polarised element"),
        (lambda: Pattern(linear(1), [1], ShortDipole()).uv(1.2), "past the horizon"),
        (lambda: Pattern(linear(1), [1], ShortDipole()).at([0, 0, 2]), "unit vectors"),
        (lambda: Pattern(linear(1), [1]).at([0, 1]), "shape"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
