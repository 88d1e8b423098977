import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.signal import windows
from tapers.oracles import centred_line, db, field, first_null, lobes, sidelobes_db

from arraysynth import tapers
from arraysynth.core.errors import DesignWarning, InputError
from arraysynth.geometry.layouts import linear, rectangular, triangular


def test_six_element_chebyshev_without_scipys_warning():
    expected = [1, 0.60712, 0.68084, 0.68084, 0.60712, 1]  # SciPy's tests
    np.testing.assert_allclose(tapers.chebyshev(10).weights(6), expected, atol=5e-6)


@pytest.mark.parametrize("count", [1, 2, 3, 16, 53, 2000, 2001])
@pytest.mark.parametrize("level", [20, 45, 80])
def test_chebyshev_agrees_with_scipy(count, level):
    with warnings.catch_warnings(action="ignore"):
        expected = windows.chebwin(count, level)
    np.testing.assert_allclose(tapers.chebyshev(level).weights(count), expected, atol=1e-8)


@given(st.integers(4, 40), st.floats(10, 90), st.sampled_from([tapers.chebyshev, tapers.zolotarev]))
def test_every_sidelobe_is_at_the_level(count, level, make):
    found = sidelobes_db(make(level).weights(count), centred_line(count))
    assert len(found) == (count - 1 - (make is tapers.zolotarev)) // 2
    np.testing.assert_allclose(found, -level, atol=1e-5)


@pytest.mark.parametrize("count", [2000, 2001])
def test_zolotarev_stays_equiripple_at_2000_elements_and_80_db(count):
    weights = tapers.zolotarev(-80).weights(count)
    # 1,000 samples a lobe width put each sampled peak within 0.001 dB of the true one.
    pattern = np.abs(np.fft.fft(weights, 2**21))[: 2**20 + 2]
    inner = pattern[1:-1]
    peaks = inner[(inner > pattern[:-2]) & (inner >= pattern[2:])]
    assert len(peaks) == 1000
    np.testing.assert_allclose(db(peaks[1:] / peaks[0]), -80, atol=0.001)


@pytest.mark.parametrize("make", [tapers.taylor_discrete, tapers.bayliss_discrete])
@pytest.mark.parametrize("count", [2000, 2001])
def test_discrete_nbar_arrays_stay_accurate_at_2000_elements_and_80_db(make, count):
    found = sidelobes_db(make(80, 30).weights(count), centred_line(count), 0.04, 600)
    assert -80.1 < found.max() <= -80  # the dilation lowers them a little


def least_sidelobe_db(x, wave, beam, start):
    """The lowest level from `start` to the horizon with 1 at `beam`, by linear programming."""
    half = x[x >= 0]
    rows = wave(2 * np.pi * np.outer(np.linspace(start, 1, 1500), half))
    ones = np.ones((len(rows), 1))
    result = linprog(
        np.r_[0 * half, 1],
        np.block([[rows, -ones], [-rows, -ones]]),
        np.zeros(2 * len(rows)),
        [np.r_[wave(2 * np.pi * beam * half), 0]],
        [1],
        bounds=(None, None),
    )
    return db(result.fun)


@pytest.mark.parametrize("spacing", [0.5, 0.45, 0.3])
@pytest.mark.parametrize("count", [10, 11])
@pytest.mark.parametrize(("make", "wave"), [(tapers.chebyshev, np.cos), (tapers.zolotarev, np.sin)])
@pytest.mark.filterwarnings("ignore:.*superdirective")
def test_no_weights_give_lower_sidelobes_for_the_same_beam(make, wave, count, spacing):
    # So none with these sidelobes has a narrower beam. The program's samples cost under 0.01 dB.
    x = centred_line(count, spacing)
    weights = make(30).weights(linear(count, spacing))
    places, heights = lobes(weights, x, 1, 2001)
    np.testing.assert_allclose(db(heights[1:] / heights[0]), -30, atol=1e-5)
    skirt = np.linspace(places[0], first_null(weights, x), 20001)
    start = skirt[np.argmax(np.abs(field(weights, x, skirt)) < heights[1])]
    assert least_sidelobe_db(x, wave, places[0], start) == pytest.approx(-30, abs=0.01)


def test_riblets_form_is_superdirective_and_narrower_than_dolphs():
    array, x = linear(11, 0.25), centred_line(11, 0.25)
    with pytest.warns(DesignWarning, match="superdirective.*extent = 'period'"):
        riblet = tapers.chebyshev(30).weights(array)
    dolph = tapers.chebyshev(30, extent="period").weights(array)
    np.testing.assert_allclose(dolph, tapers.chebyshev(30).weights(11))
    assert first_null(riblet, x) < 0.8 * first_null(dolph, x)
    u = np.linspace(0, 1, 50)
    peak = np.cosh(np.arccosh(10**1.5) / 5)
    expected = np.polynomial.Chebyshev.basis(5)((peak + 1) * np.cos(np.pi * u / 2) - 1) / 10**1.5
    np.testing.assert_allclose(field(riblet, x, u) / riblet.sum(), expected, atol=1e-9)


@pytest.mark.parametrize("count", [32, 33])
def test_far_zeros_at_alpha_0_are_the_uniform_arrays(count):
    weights, x = tapers.taylor_discrete(30, 5).weights(count), centred_line(count)
    at_zeros = np.abs(field(weights, x, 2 * np.arange(1, count // 2 + 1) / count)) / weights.sum()
    assert at_zeros[4:].max() < 1e-13 < 1e-4 < at_zeros[:4].min()


@pytest.mark.parametrize("make", [tapers.taylor_discrete, tapers.bayliss_discrete])
@pytest.mark.parametrize("alpha", [0, 0.5, 1, 2])
@pytest.mark.parametrize("count", [1000, 1001])
def test_far_sidelobes_fall_with_the_exponent_alpha_plus_1(make, alpha, count):
    weights = make(30, 5, alpha=alpha).weights(count)
    places, heights = lobes(weights, centred_line(count), 0.2, 800)
    far = (places > 0.1) & (places < 0.19)
    slope = np.polyfit(np.log(places[far]), np.log(heights[far]), 1)[0]
    # The law is asymptotic: an array's periodic pattern bends it by a few percent here.
    assert slope == pytest.approx(-(alpha + 1), abs=0.06)


def test_long_discrete_arrays_approach_the_line_sources():
    # The Zolotarev zeros come from an exchange and the source's from elliptic integrals.
    for discrete, source in [
        (tapers.taylor_discrete(40, 8), tapers.taylor(40, 8)),
        (tapers.bayliss_discrete(40, 8), tapers.bayliss(40, 8, zeros="exact")),
    ]:
        np.testing.assert_allclose(discrete.weights(600), source.weights(600), atol=1e-4)


@pytest.mark.parametrize("make", [tapers.taylor_discrete, tapers.bayliss_discrete])
@pytest.mark.parametrize("count", [30, 31])
def test_discrete_nbar_arrays_hold_their_level_under_half_wave_spacing(make, count):
    weights = make(30, 6).weights(linear(count, 0.3))
    assert -31 < sidelobes_db(weights, centred_line(count, 0.3)).max() < -30


def test_too_small_an_nbar_warns():
    with pytest.warns(DesignWarning, match="not -100.0 dB. Raise nbar"):
        tapers.taylor_discrete(100, 4).weights(51)


def test_a_negative_alpha_raises_the_farthest_sidelobes_and_warns():
    with pytest.warns(DesignWarning, match="Raise nbar or alpha"):
        weights = tapers.taylor_discrete(30, 5, alpha=-0.5).weights(101)
    found = sidelobes_db(weights, centred_line(101))
    assert found[-1] == found.max() > -30


def test_the_smallest_difference_arrays():
    assert tapers.zolotarev(30).weights(2) == pytest.approx([-1, 1])
    assert tapers.bayliss_discrete(30, 4).weights(3) == pytest.approx([-1, 0, 1])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tapers.chebyshev(0), "out of range"),
        (lambda: tapers.chebyshev(30).weights([0, 0.5, 1.2]), "not an equally spaced line"),
        (lambda: tapers.chebyshev(30).weights([0, 0.5, 1.5]), "not an equally spaced line"),
        (lambda: tapers.chebyshev(30).weights(rectangular(radius=3)), "full rectangular grid"),
        (lambda: tapers.zolotarev(30).weights(triangular(0.6, shape=(4, 4))), "^zolotarev: "),
        (lambda: tapers.zolotarev(30).weights(1), "two or more elements along x"),
        (lambda: tapers.zolotarev(30).weights(20000), "past the limit"),
        (lambda: tapers.chebyshev(30).weights(linear(200, 0.25)), "extent = 'period'"),
        (lambda: tapers.chebyshev(30).pattern(0), "no continuous aperture"),
        (lambda: tapers.taylor_discrete(30, 9).weights(10), "Give at most 4"),
        (lambda: tapers.taylor_discrete(30, 0), "nbar = 0"),
        (lambda: tapers.bayliss_discrete(30, 4, alpha=-1), "alpha = -1"),
    ],
)
def test_impossible_requests_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
