"""A taper on a tilted array is checked against the same taper on the array lying flat."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rotations import moved, rotation, rotations
from scipy.signal import windows

import arraysynth as syn
from arraysynth import tapers

GRID = syn.rectangular((0.5, 0.6), shape=(13, 11))
DISC = syn.points(syn.rectangular(radius=3).positions)
OVAL = syn.points(syn.triangular(0.6, outline=syn.outlines.ellipse(5, 3)).positions)
STAGGERED = syn.triangular(0.6, shape=(9, 6))
LINE_TAPERS = [
    tapers.taylor(30),
    tapers.bayliss(30),
    tapers.chebyshev(30),
    tapers.zolotarev(30),
    tapers.taylor_discrete(20, 4),
    tapers.bayliss_discrete(20, 4, alpha=1),
]
SHAPED = [
    tapers.airy(0.2),
    tapers.linear_chirp(0.1, alpha_y=0.03),
    tapers.gaussian_chirp(0.3, 6),
    tapers.sombrero_chirp(0.3, 9, 2, 0.3, 4),
]
ROUND = [tapers.taylor_circular(30), tapers.bayliss_circular(30, axis="y"), tapers.chesley(25, 3)]
CASES = [
    *((GRID, taper) for taper in [*LINE_TAPERS, *SHAPED]),
    (GRID, tapers.separable(tapers.chebyshev(25), tapers.bayliss(30))),
    (STAGGERED, tapers.bayliss(30)),
    *((array, taper) for array in (DISC, OVAL) for taper in ROUND),
]


def test_taylor_tapers_in_the_y_z_plane():
    flat = syn.rectangular(shape=(8, 8))
    wall = flat.positions[:, [2, 0, 1]]
    line = windows.taylor(8, nbar=4, sll=30)
    separable = tapers.separable(tapers.taylor(30, 4), tapers.taylor(30, 4))
    expected = np.outer(line, line).ravel() / line.max() ** 2
    np.testing.assert_allclose(separable.weights(wall), expected, atol=1e-12)
    circular = tapers.taylor_circular(30, radius=2.6)
    np.testing.assert_allclose(circular.weights(wall), circular.weights(flat), atol=1e-12)


@given(rotations(tilt=(1, 89), spin=44))
def test_a_tilted_panel_has_the_flat_panels_weights(matrix):
    for array, taper in CASES:
        found = taper.weights(moved(array, matrix))
        np.testing.assert_allclose(found, taper.weights(array), atol=1e-7, err_msg=repr(taper))


@given(rotations())
def test_a_symmetric_taper_is_the_same_at_any_turn_and_in_any_order(matrix):
    order = np.random.default_rng(0).permutation(len(GRID))
    for taper in tapers.taylor(30), tapers.chebyshev(30), tapers.airy(0.2):
        found = taper.weights(moved(GRID, matrix).positions[order])
        np.testing.assert_allclose(found, taper.weights(GRID)[order], atol=1e-9)


@pytest.mark.parametrize(("phi", "along"), [(0, [0, 0, -1]), (90, [1, 0, 0])])
def test_the_x_axis_of_an_upright_panel(phi, along):
    wall = moved(GRID, rotation(90, phi), 0)
    signs = np.sign(tapers.bayliss(30).weights(wall).round(9))
    assert (signs == np.sign((wall.positions @ along).round(9))).all()


@pytest.mark.parametrize("along", [[0, 1, 0], [0, 0, 1], [1, 1, 0], [1, -2, 3], [0, 1, 0.01]])
@pytest.mark.parametrize(
    "taper", [*LINE_TAPERS, tapers.airy(0.2), tapers.linear_chirp(0.1)], ids=repr
)
def test_a_line_in_any_direction(along, taper):
    places = np.outer(np.arange(11) / 2, along / np.linalg.norm(along)) + np.array([1, 2, 3])
    np.testing.assert_allclose(taper.weights(places), taper.weights(11), atol=1e-9)


@given(rotations(tilt=(0, 89), spin=0), st.sampled_from([1e-5, 0.002, 0.03]))
def test_rough_heights_are_ignored(matrix, rms):
    for array in GRID, syn.linear(12):
        heights = np.outer(np.random.default_rng(1).normal(0, rms, len(array)), [0, 0, 1])
        rough = (array.positions + heights) @ matrix.T
        for taper in tapers.taylor(30), tapers.chebyshev(30, extent="period"):
            np.testing.assert_allclose(taper.weights(rough), taper.weights(array), atol=1e-9)


def test_rounded_coordinates_still_make_a_grid():
    places = moved(GRID, rotation(35, 20, 10)).positions.round(4)
    taper = tapers.zolotarev(30, extent="period")
    np.testing.assert_allclose(taper.weights(places), taper.weights(GRID), atol=1e-9)


def test_an_irregular_rectangle_is_tapered_along_its_edges():
    places = np.random.default_rng(2).uniform(-1, 1, (400, 2)) * [6, 3]
    flat = syn.points(np.vstack([places, [[6, 3], [6, -3], [-6, 3], [-6, -3]]]))
    taper = tapers.bayliss(30, sampling="ends")
    found = taper.weights(moved(flat, rotation(50, 70, 25)))
    np.testing.assert_allclose(found, taper.weights(flat), atol=1e-7)


def test_a_discrete_taper_follows_a_grid_that_is_turned_in_the_x_y_plane():
    taper = tapers.zolotarev(30)
    found = taper.weights(moved(GRID, rotation(0, 0, 30)))
    np.testing.assert_allclose(found, taper.weights(GRID), atol=1e-9)


@pytest.mark.parametrize(("axis", "rows"), [("y", 1), ("y", 5), ("z", 5)])
def test_an_arc_is_tapered_across_the_way_that_it_faces(axis, rows):
    arc = syn.cylinder(4, 12, rows=rows, arc=80, axis=axis)
    shadow = arc.positions[:, :2] if axis == "y" else arc.positions[:, 1:]
    taper = tapers.taylor(30)
    np.testing.assert_allclose(taper.weights(arc), taper.weights(shadow), atol=1e-9)


def test_a_chirp_aims_in_the_panels_own_axes():
    aims = tapers.linear_chirp(0.1).instantaneous_frequency(moved(GRID, rotation(90)))
    np.testing.assert_allclose(aims, 0.1 * GRID.positions[:, :2], atol=1e-9)
