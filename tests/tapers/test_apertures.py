import numpy as np
import pytest
from tapers.oracles import db, field, lobes, sidelobes_db

from arraysynth import tapers
from arraysynth.core.errors import DesignWarning, InputError
from arraysynth.geometry import outlines
from arraysynth.geometry.layouts import points, rectangular, rings, triangular

DISC = triangular(0.55, radius=12)
OVAL = rectangular(outline=outlines.ellipse(15, 9))
GRID = rectangular((0.5, 0.6), shape=(24, 17))


@pytest.mark.parametrize("array", [DISC, OVAL], ids=["circle", "ellipse"])
@pytest.mark.parametrize("make", [tapers.taylor_circular, tapers.bayliss_circular, tapers.chesley])
@pytest.mark.parametrize("known_outline", [True, False])
def test_circular_tapers_hold_their_level_on_arrays(array, make, known_outline):
    where = array if known_outline else array.positions + np.array([7.3, -2.1, 0])
    weights = make(30, 5).weights(where)
    diagonal = array.positions[:, :2] @ (8 / np.array(array.outline.radii))
    # The continuous apertures give −30.4 to −30.7 dB; the ragged edge moves that by under 1 dB.
    assert sidelobes_db(weights, diagonal, 0.5, 200).max() == pytest.approx(-30.5, abs=1)


def test_an_inferred_circle_keeps_the_lattices_symmetry():
    weights = tapers.taylor_circular(30).weights(DISC.positions)
    order = np.argsort(np.linalg.norm(DISC.positions, axis=1))
    np.testing.assert_allclose(weights[order[7:13]], weights[order[7]], atol=1e-12)


def test_rings_of_odd_count_are_centred_on_their_middle():
    array = rings([0, 1, 2], [1, 7, 13])
    weights = tapers.airy(0.1).weights(array.positions + np.array([3, 4, 0]))
    assert weights[0] == 1
    assert np.ptp(weights[8:]) < 1e-12


def test_an_explicit_radius_turns_off_the_elements_outside():
    weights = tapers.taylor_circular(30, radius=(5, 4)).weights(GRID)
    x, y, _ = GRID.positions.T
    assert ((weights != 0) == (np.hypot(x / 5, y / 4) <= 1)).all()


def test_a_circular_taper_on_a_rectangle_warns():
    with pytest.warns(DesignWarning, match=r"fills only 6\d%"):
        tapers.taylor_circular(30).weights(GRID)


@pytest.mark.parametrize(
    ("taper", "along_y"),
    [
        (tapers.taylor(30), tapers.taylor(30)),
        (tapers.chebyshev(30), tapers.chebyshev(30)),
        (tapers.bayliss(30), tapers.taylor(30)),
        (tapers.zolotarev(30), tapers.chebyshev(30)),
        (tapers.bayliss_discrete(30, 5, alpha=1), tapers.taylor_discrete(30, 5, alpha=1)),
    ],
    ids=repr,
)
def test_a_line_taper_on_a_grid_holds_its_level_on_both_axes(taper, along_y):
    weights = taper.weights(GRID)
    expected = np.outer(along_y.weights(17), taper.weights(24)).ravel()
    np.testing.assert_allclose(weights, expected, atol=1e-12)
    x, y, _ = GRID.positions.T
    through_peak = weights * np.exp(2j * np.pi * x * lobes(weights, x, 0.3, 100)[0][0])
    assert sidelobes_db(through_peak, y, 0.8, 300).max() < -29.5  # 17 samples of a source


def test_separable_products_and_their_beams():
    total, difference = tapers.taylor(25), tapers.zolotarev(35)
    product = tapers.separable(total, difference)
    expected = np.outer(difference.weights(17), total.weights(24)).ravel()
    shuffle = np.random.default_rng(0).permutation(len(GRID))
    np.testing.assert_allclose(product.weights(GRID.positions[shuffle]), expected[shuffle])
    assert product.beam == "difference_y"
    assert tapers.separable(difference, tapers.uniform()).beam == "difference_x"
    assert tapers.separable(difference, difference).beam == "delta_delta"


def test_a_separable_pattern_matches_the_direct_sum():
    taper = tapers.separable(tapers.taylor(30), tapers.uniform())
    array = rectangular(shape=(200, 100))
    weights = taper.weights(array)
    found = field(weights, array.positions[:, :2] @ [2.3 / 100, 0.4 / 50], 1) / weights.sum()
    assert db(found) == pytest.approx(db(taper.pattern(2.3, 0.4)), abs=0.01)  # sampling error


def test_a_thinned_line_keeps_the_full_lines_weights():
    kept = np.array([0, 1, 2, 5, 6, 9, 10, 11, 15])
    taper = tapers.taylor(30)
    expected = taper.weights(16)[kept]
    np.testing.assert_allclose(taper.weights(0.5 * kept), expected / expected.max())


def test_dead_elements_get_zero_and_do_not_move_the_taper():
    weights = tapers.chebyshev(30).weights(points(0.5 * np.arange(9), dead=[0, 4]))
    expected = tapers.chebyshev(30).weights(9) * [0, 1, 1, 1, 0, 1, 1, 1, 1]
    np.testing.assert_allclose(weights, expected / expected.max())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tapers.taylor_circular(30).weights(16), "Use a line taper"),
        (lambda: tapers.taylor_circular(30, radius=0.1).weights(16), "zero of the taper"),
        (lambda: tapers.taylor_circular(30).weights([[0, 0, 0], [0, 0, 1]]), "Use a line taper"),
        (lambda: tapers.bayliss(30).weights(1), "same x"),
        (lambda: tapers.separable(tapers.uniform(), tapers.bayliss(30)).weights(8), "same y"),
        (lambda: tapers.separable(tapers.airy(0.1), tapers.uniform()), "not a line taper"),
        (lambda: tapers.uniform().weights(0), "count = 0"),
        (lambda: tapers.uniform().weights(2.5), "whole number"),
        (lambda: tapers.uniform().weights("ten"), "numbers"),
    ],
)
def test_unsuitable_arrays_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
