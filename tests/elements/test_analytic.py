import pickle

import numpy as np
import pytest

from arraysynth import elements
from arraysynth.core.errors import InputError
from arraysynth.fields.antenna import Antenna
from arraysynth.geometry.directions import from_angles
from arraysynth.geometry.layouts import linear


def directivity(element):
    """Gauss-Legendre on each hemisphere, which is exact to rounding for these patterns."""
    nodes, weights = np.polynomial.legendre.leggauss(60)
    cosines = np.r_[nodes + 1, nodes - 1] / 2
    directions = from_angles(np.degrees(np.arccos(cosines))[:, None], np.arange(0, 360, 4))
    field = element.field(directions.reshape(-1, 3)).reshape(120, 90, -1)
    return 4 / (np.tile(weights, 2) @ (np.abs(field) ** 2).sum(axis=2).mean(axis=1))


@pytest.mark.parametrize(
    ("element", "expected"),
    [
        # Closed forms: 2(2q + 1) for cos^q, 3 for a Huygens source and 3/2 for a short dipole.
        (elements.cosine(0), 2),
        (elements.cosine(0.5), 4),
        (elements.cosine(3), 14),
        (elements.obliquity(), 3),
        (elements.dipole("y", 0), 1.5),
        # 4/Cin(2π) for the half-wave dipole, whichever way it points.
        (elements.dipole(), 1.640922),
        (elements.dipole((1, 2, 3)), 1.640922),
        # A short horizontal dipole at λ/4 over ground: 4/(2/3 + 1/π²), by image theory.
        (elements.dipole("x", 0, height=0.25), 4 / (2 / 3 + np.pi**-2)),
        # A vertical one: 2/(1/3 + 1/π²).
        (elements.dipole("z", 0, height=0.25), 2 / (1 / 3 + np.pi**-2)),
    ],
)
def test_peak_is_one_and_directivity_is_the_closed_form(element, expected):
    assert directivity(pickle.loads(pickle.dumps(element))) == pytest.approx(expected, rel=1e-6)


def test_long_dipole_follows_the_textbook_formula_and_scales_with_frequency():
    theta = np.linspace(0.01, np.pi - 0.01, 20001)
    textbook = np.abs(np.cos(1.5 * np.pi * np.cos(theta)) / np.sin(theta))
    directions = from_angles(np.degrees(theta), 20)
    size = np.linalg.norm(elements.dipole("z", 1.5).field(directions), axis=1)
    np.testing.assert_allclose(size, textbook / textbook.max(), atol=1e-7)
    size = np.linalg.norm(elements.dipole("z", 0.5).field(directions, 3.0), axis=1)
    np.testing.assert_allclose(size / size.max(), textbook / textbook.max(), atol=1e-7)


def test_dipole_is_copolar_at_boresight_and_zero_along_its_wire():
    antenna = Antenna.of(linear(1), elements.dipole("y"))
    field = antenna.element_field(from_angles([0, 90], [0, 90]))
    np.testing.assert_allclose(field, [[1, 0], [0, 0]], atol=1e-12)


def test_function_gives_scalar_and_polarised_fields():
    directions = from_angles([0, 30, 120, 180], [0, 50, -100, 0])
    scalar = elements.function(lambda t, p: np.where(t < 90, np.cos(np.radians(t)) ** 1.5, 0))
    np.testing.assert_allclose(scalar.field(directions), elements.cosine(1.5).field(directions))
    assert scalar.copolar is None

    def short_y_dipole(theta, phi):
        theta, phi = np.radians([theta, phi])
        return np.cos(theta) * np.sin(phi), np.cos(phi)

    polarised = elements.function(short_y_dipole)
    expected = elements.dipole("y", 0).field(directions)
    np.testing.assert_allclose(polarised.field(directions), expected, atol=1e-9)
    assert polarised.copolar == "y"


def test_detail_of_an_aperture_is_its_size_and_a_jump_adds_none():
    aperture = elements.function(lambda t, p: np.sinc(6 * np.sin(np.radians(t))))
    # The slope is a difference over 1°, a tenth of a lobe.
    assert aperture.detail == pytest.approx(6, rel=0.05)
    assert elements.function(lambda t, p: t < 90).detail == 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: elements.cosine(-1), "power = -1"),
        (lambda: elements.dipole((0, 0, 0)), "zero vector"),
        (lambda: elements.dipole(length=50), "length = 50"),
        (lambda: elements.dipole("z", height=0.1), "height = 0.1"),
        (lambda: elements.function(lambda t, p: 1 / t), "NaN or infinity"),
        (lambda: elements.function(lambda t, p: t[:3]), "one value for each"),
        (lambda: elements.function(lambda t, p: (t, t, t)), "one value for each"),
        (lambda: elements.function(lambda t, p: None), "must hold numbers"),
        (lambda: elements.function(lambda t, p: 0), "0 everywhere"),
        (lambda: elements.function(lambda t: t), "raised TypeError"),
        (lambda: elements.function(lambda t, p: 1, copolar="x"), "copolar needs"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
