import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import arraysynth as syn
from arraysynth.geometry.directions import from_angles, from_azel, to_angles, to_azel


def test_the_reports_arrays_have_its_element_counts():
    assert len(syn.triangular(3**-0.5, radius=20.31)) == 4507
    assert len(syn.triangular(3**-0.5, radius=64.2)) == 44851


def test_a_block_is_centred_and_listed_row_by_row():
    positions = syn.rectangular((0.5, 0.7), shape=(2, 3)).positions
    expected = [(x, y, 0) for y in (-0.7, 0, 0.7) for x in (-0.25, 0.25)]
    np.testing.assert_allclose(positions, expected, atol=1e-15)


@pytest.mark.parametrize("rings", [1, 2, 7])
def test_a_hexagon_holds_the_centred_hexagonal_number(rings):
    array = syn.triangular(0.6, outline=syn.outlines.hexagon(0.6 * rings))
    assert len(array) == 3 * rings * (rings + 1) + 1


def test_outlines_keep_the_sites_that_a_direct_count_does():
    x, y = np.mgrid[-20:21, -20:21].reshape(2, -1)
    cases = [
        (syn.outlines.circle(5), x * x + y * y <= 25),
        (syn.outlines.ellipse(10, 5), x * x + 4 * y * y <= 100),
        (syn.outlines.rectangle(8, 3), (abs(x) <= 4) & (abs(y) <= 1)),
        (syn.outlines.polygon([(0, 0), (6, 0), (0, 6)]), (x >= 0) & (y >= 0) & (x + y <= 6)),
    ]
    for outline, inside in cases:
        found = syn.rectangular(1, outline=outline).positions[:, :2]
        assert sorted(map(tuple, found)) == sorted(zip(x[inside], y[inside], strict=True))


def test_a_skewed_lattice_with_half_a_shift_is_triangular():
    skewed = syn.skewed((0.6, 0.3 * 3**0.5), 0.3, radius=3)
    np.testing.assert_allclose(
        skewed.positions, syn.triangular(0.6, radius=3).positions, atol=1e-14
    )


def test_lengths_are_divided_by_the_wavelength_of_light_or_sound():
    radio = syn.linear(2, 15, units="mm", frequency=10e9)
    sound = syn.linear(2, 0.1715, units="m", frequency=1000, wave_speed=343)
    assert radio.span[0] == pytest.approx(0.015 * 10e9 / 299_792_458)
    assert sound.span[0] == pytest.approx(0.5)


@pytest.mark.parametrize("axis", ["y", "z"])
def test_a_cylinders_elements_face_outward(axis):
    array = syn.cylinder(2, 12, rows=3, axis=axis)
    across = array.positions * ([1, 0, 1] if axis == "y" else [1, 1, 0])
    np.testing.assert_allclose(array.orientations[:, :, 2], across / 2, atol=1e-14)
    np.testing.assert_allclose(np.linalg.det(array.orientations), 1)


def test_normals_give_right_handed_axes():
    normals = np.array([[0, 0, 1], [1, 0, 1], [0, -1, 0.0]])
    axes = syn.points(np.eye(3), normals=normals).orientations
    np.testing.assert_allclose(axes[0], np.eye(3), atol=1e-15)
    np.testing.assert_allclose(axes[1, :, 2], [2**-0.5, 0, 2**-0.5])
    np.testing.assert_allclose(
        axes @ axes.transpose(0, 2, 1), np.tile(np.eye(3), (3, 1, 1)), atol=1e-15
    )


def test_a_rounded_lattice_with_holes_is_recognised():
    exact = syn.triangular(3**-0.5, radius=8).positions
    kept = exact[np.random.default_rng(0).random(len(exact)) < 0.6] + [3, -1, 2]
    array = syn.points(kept.round(5))
    assert array.lattice.cell_size == pytest.approx(3**0.5 / 6, rel=1e-5)
    np.testing.assert_allclose(array.positions, kept, atol=1e-5)


def test_the_grid_that_a_file_was_rounded_to_is_not_taken_for_the_lattice():
    millimetres = syn.rectangular(42.85, shape=(16, 4)).positions.round()
    assert syn.points(millimetres, units="mm", frequency=3.5e9).lattice is None


def test_the_period_of_the_reports_lattice_is_a_hexagon_around_the_visible_disc():
    corners = syn.triangular(3**-0.5, radius=2).lattice.period_corners
    np.testing.assert_allclose(np.linalg.norm(corners, axis=1), [2 / 3**0.5] * 6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: syn.linear(0), "count = 0 leaves the array empty"),
        (lambda: syn.linear(2.5), "whole number"),
        (lambda: syn.linear(4, float("nan")), "spacing = nan is not a finite"),
        (lambda: syn.linear(4, 0.1, units="m"), "needs a frequency"),
        (lambda: syn.triangular(0.5), "Give shape, radius or outline"),
        (lambda: syn.rectangular(0.5, shape=(2, 2), radius=0.1), "holds no element"),
        (lambda: syn.rectangular(0.5, radius=1e6), "past the limit"),
        (lambda: syn.rectangular(0.5, shape=(10**6, 10**6)), "past the limit"),
        (lambda: syn.points([[0, 0], [1, 1], [0, 0]]), "elements 0 and 2"),
        (lambda: syn.points([[0, 0], [1]]), "different lengths"),
        (lambda: syn.points([0, 1], dead=[0, 1]), "none is left"),
        (lambda: syn.linear(4, spaceing=1), "Did you mean 'spacing'"),
    ],
)
def test_bad_arrays_are_refused_by_name(make, message):
    with pytest.raises(syn.InputError, match=message):
        make()


def test_an_array_does_not_change_with_the_list_that_made_it():
    coordinates = np.array([[0, 0], [0.3, 0.9], [2.1, 0.2], [0.77, 1.9]])
    array, twin = syn.points(coordinates), syn.points(coordinates.copy())
    coordinates[0] = 5
    assert array == twin
    with pytest.raises(ValueError, match="read-only"):
        array.positions[0] = 1


def test_elevation_is_not_the_polar_angle():
    np.testing.assert_allclose(syn.direction(elevation=30).vector, [0, 0.5, 3**0.5 / 2], atol=1e-15)
    np.testing.assert_allclose(syn.direction(azimuth=90).vector, [1, 0, 0], atol=1e-15)


@given(st.floats(1, 179), st.floats(-179, 179))
def test_angles_round_trip(theta, phi):
    vector = from_angles(theta, phi)
    assert to_angles(vector) == pytest.approx((theta, phi), abs=1e-9)
    np.testing.assert_allclose(from_azel(*to_azel(vector)), vector, atol=1e-12)
