import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arraysynth import elements
from arraysynth.core.errors import DesignWarning, InputError
from arraysynth.fields.antenna import Antenna
from arraysynth.geometry.directions import from_angles
from arraysynth.geometry.layouts import linear

MOMENT = np.array([1, 0.3j, 0.5])
OFFSET = np.array([0.2, -0.1, 0.15])
THETA, PHI = np.arange(0, 181, 5), np.arange(0, 360, 5)


def exact(directions):
    """A displaced short dipole: a closed form with no symmetry."""
    across = MOMENT - (directions @ MOMENT)[..., None] * directions
    return across * np.exp(2j * np.pi * directions @ OFFSET)[..., None]


def sampled(theta, phi):
    theta, phi = np.meshgrid(theta, phi, indexing="ij")
    field = exact(from_angles(theta, phi))
    hats = from_angles(theta + 90, phi), from_angles(90, phi + 90)
    return np.stack([(field * hat).sum(axis=2) for hat in hats], axis=2)


def table(theta=THETA, phi=PHI):
    return elements.tabulated(theta, phi, sampled(theta, phi), normalize=False)


def constant(levels, **options):
    values = np.multiply.outer(levels, np.ones((len(THETA), len(PHI))))
    return elements.tabulated(THETA, PHI, values, **options)


def everywhere():
    rng = np.random.default_rng(1)
    theta = np.r_[rng.uniform(0, 180, 2000), 0, 1e-9, 1, 179, 180, 40, 40, 40, 40]
    return from_angles(theta, np.r_[rng.uniform(0, 360, 2005), -1e-13, 358, 180, 178])


@pytest.mark.parametrize(
    ("theta", "phi"),
    [
        (THETA, PHI),
        (THETA, np.arange(-180, 181, 5)),
        (THETA[::-1], np.arange(2.5, 360, 5)),
        (THETA, np.linspace(0, 360, 75, endpoint=False)),
        (np.arange(-180, 180, 5), np.arange(-90, 91, 5)),
        (np.arange(-180, 181, 5), np.arange(0, 180, 5)),
        (np.arange(0, 360, 5), np.arange(0, 181, 5)),
        (np.r_[0:30:2, 30:181:5], np.r_[0:20:2, 20:360:5]),
    ],
)
def test_every_way_of_covering_the_sphere_gives_the_closed_form(theta, phi):
    directions = everywhere()
    # A cubic spline errs by at most (5/384)(mh)⁴ per axis: 2e-4 for harmonics up to m = 4.
    np.testing.assert_allclose(table(theta, phi).field(directions), exact(directions), atol=2e-4)


def test_noisy_samples_still_give_one_value_at_the_pole_and_the_seam():
    phi = np.arange(0, 361, 5)
    noise = np.random.default_rng(0).normal(0, 0.01, (len(THETA), len(phi), 2))
    element = elements.tabulated(THETA, phi, sampled(THETA, phi) + noise)
    for directions in from_angles(1e-7, [0, 77, 200]), from_angles(50, [-1e-7, 1e-7]):
        field = element.field(directions)
        assert np.abs(field - field[0]).max() < 1e-7


def test_samples_that_disagree_at_boresight_are_reported():
    with pytest.warns(DesignWarning, match="θ = 0"):
        elements.tabulated(THETA, PHI, sampled(THETA, PHI)[..., 0])


@pytest.mark.parametrize(
    ("theta", "phi", "inside", "outside"),
    [
        (np.arange(0, 91, 5), PHI, [(90, 13), (0, 0)], [(90.01, 13)]),
        (np.arange(30, 151, 5), np.arange(75, 356, 5), [(30, -5), (77, 181)], [(77, 0), (29, 90)]),
        (np.arange(-60, 61, 5), [0], [(33, 0), (33, 180), (0, 90)], [(33, 1), (61, 180)]),
        (THETA, [0, 180], [(33, 0), (33, 180)], [(33, 90)]),
        (np.arange(-60, 61, 5), np.arange(0, 46, 5), [(33, 22), (33, 202)], [(33, 100)]),
    ],
)
def test_part_of_a_sphere_is_never_extrapolated(theta, phi, inside, outside):
    element = table(theta, phi)
    inside, outside = (from_angles(*np.transpose(angles)) for angles in (inside, outside))
    np.testing.assert_allclose(element.field(inside), exact(inside), atol=1e-3)
    assert element.covers(inside).all()
    assert not element.covers(outside).any()
    with pytest.raises(InputError, match="Narrow the region"):
        element.field(outside)


@given(st.integers(1, 6), st.integers(1, 6), st.floats(-180, 90), st.floats(1, 40))
def test_any_grid_returns_its_own_samples(rows, columns, start, step):
    theta, phi = start + step * np.arange(rows), start + 1.5 * step * np.arange(columns)
    directions = from_angles(theta[:, None], phi).reshape(-1, 3)
    np.testing.assert_allclose(table(theta, phi).field(directions), exact(directions), atol=1e-6)


def test_frequency_is_chosen_by_the_array_or_by_the_key():
    up = from_angles([0.0])
    element = constant([4, 2j], frequencies=[2e9, 1e9], normalize=False)
    # Halfway, the magnitude and the phase are each halfway.
    middle = 3 * np.exp(0.25j * np.pi)
    assert element.at_frequency(1.5e9).field(up) == pytest.approx(middle)
    swept = element.at_frequency(1e9).field(np.repeat(up, 3, axis=0), np.array([1, 1.5, 2]))
    assert swept == pytest.approx([2j, middle, 4])
    pinned = constant([2, 4], frequencies=[1e9, 2e9], frequency=1e9).at_frequency(9e9)
    assert [pinned.field(up)[0], pinned.field(up, 2.0)[0]] == pytest.approx([1, 2])
    with pytest.raises(InputError, match="Give the array or the element a frequency"):
        element.at_frequency(None)
    with pytest.raises(InputError, match=r"needed at 2\.1e\+09 Hz"):
        element.at_frequency(2.1e9)
    with pytest.raises(InputError, match=r"needed at 900000000 Hz"):
        pinned.field(up, 0.9)
    with pytest.raises(InputError, match="holds only"):
        constant([1], frequencies=[1e9]).at_frequency(1.01e9)
    for single in constant(1.0), constant([1], frequencies=[1e9]):
        with pytest.raises(InputError, match="across a band"):
            single.field(up, 1.01)


def test_embedded_set_shares_one_factor_and_equals_the_direct_sum():
    patterns = [constant([level, 1], frequencies=[1e9, 2e9]) for level in (2, -8, 4j)]
    element = pickle.loads(pickle.dumps(elements.embedded(patterns)))
    array, weights = linear(3, frequency=1e9), np.array([1, 2j, 3])
    directions = everywhere()[:50]
    direct = np.exp(2j * np.pi * directions @ array.positions.T) @ (weights * [0.25, -1, 0.5j])
    field = Antenna.of(array, element).field(weights, directions)
    np.testing.assert_allclose(field[:, 0], direct, atol=1e-12)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: elements.tabulated([0, 90], [0], np.ones((1, 2))), r"Give \(2, 1\)"),
        (lambda: elements.tabulated([0, 0], [0], np.ones((2, 1))), "theta lists 0 twice"),
        (lambda: elements.tabulated([0], [0, 400], np.ones((1, 2))), "one turn"),
        (lambda: constant(np.nan), "NaN"),
        (lambda: constant(0.0), "neither 0"),
        (lambda: constant(1.0, copolar="x"), "copolar needs"),
        (lambda: constant([1, 1], frequencies=[1, 1]), "distinct"),
        (lambda: elements.embedded([]), "empty"),
        (lambda: elements.embedded([constant(1.0), elements.dipole()]), "one is scalar"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
