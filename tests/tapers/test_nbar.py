import numpy as np
import pytest
from scipy import special
from scipy.signal import windows
from tapers.oracles import (
    beamwidth,
    centred_line,
    db,
    disc_quadrature,
    field,
    lobes,
    sidelobes_db,
)

from arraysynth import tapers
from arraysynth.core.errors import DesignWarning, InputError
from arraysynth.tapers import models

X, Y, SHARE = disc_quadrature()


def disc_lobes(taper, direction=(1, 0)):
    """Integrate the illumination over the disc, along a cut in standard beamwidths."""
    along = (X * direction[0] + Y * direction[1]) / np.hypot(*direction)
    return lobes(taper.illumination(X, Y) * SHARE, along / 2, 9, 200)[1]


@pytest.mark.parametrize(("count", "nbar", "level"), [(16, 4, 30), (51, 6, 35), (200, 31, 100)])
def test_taylor_agrees_with_scipy(count, nbar, level):
    expected = windows.taylor(count, nbar, level)
    weights = tapers.taylor(level, nbar).weights(count)
    np.testing.assert_allclose(weights, expected / expected.max(), atol=1e-12)


def test_taylor_has_doerrys_sidelobe_and_width():
    # Doerry 2017, through SciPy's tests. His width matches at −3.00 dB; at exactly half power
    # it is 1.1842 bins.
    weights, x = tapers.taylor(35, 4).weights(1024), centred_line(1024)
    assert sidelobes_db(weights, x, 0.05, 400).max() == pytest.approx(-35.167, abs=5e-4)
    assert beamwidth(weights, x, 0.003, 10 ** (-3 / 20)) * 512 == pytest.approx(1.1822, abs=1e-4)


def test_too_small_an_nbar_warns_with_the_level_reached():
    with pytest.warns(DesignWarning, match=r"reach -60\.\d dB, not -100.0 dB. Raise nbar to 31"):
        weights = tapers.taylor(100, 4).weights(51)
    assert sidelobes_db(weights, centred_line(51)).max() == pytest.approx(-60, abs=1)


@pytest.mark.parametrize(
    ("level", "coefficients"),
    [
        (-30, "0.75218 0.62399 -0.04535 0.00445 0.00556"),
        (-20, "0.79421 0.20764 0.11726 -0.18338 0.18907 -0.15105 0.08042"),
        (-30, ".76154 .55343 -.02345 -.03348 .06071 -.07324 .07303 -.06323 .04586 -.02356"),
        (-45, ".71189 .93694 .01085 .01549 -.00721 .00074 .00262 -.00401 .00380 -.00232"),
    ],
)
def test_bayliss_coefficients(level, coefficients):
    # Bayliss 1968, tables II and III, which are good to 2e-5. They are recovered by projecting
    # the illumination on his modes, with his equation 4 scaled to a peak of 1.
    expected = np.array(coefficients.split(), dtype=float)
    taper = tapers.bayliss_circular(level, len(expected))
    radius = np.hypot(X, Y)
    modes = special.j1(np.outer(special.jnp_zeros(1, len(expected)), radius)) * X / radius
    found = modes @ (taper.illumination(X, Y) * SHARE) / (modes**2 @ SHARE)
    np.testing.assert_allclose(found / (np.pi**2 / 2 * disc_lobes(taper)[0]), expected, atol=2e-5)


@pytest.mark.parametrize(("level", "nbar"), [(-17.5, 5), (-20, 7), (-30, 17), (-45, 30)])
def test_bayliss_n_of_greatest_sensitivity(level, nbar):
    assert tapers.bayliss_circular(level, "sensitivity").nbar == nbar  # Bayliss 1968, table II


@pytest.mark.parametrize(
    ("make", "merit"),
    [
        (tapers.taylor, "efficiency"),
        (tapers.bayliss, "efficiency"),
        (tapers.bayliss, "sensitivity"),
    ],
)
def test_the_best_nbar_beats_its_neighbours_on_a_line(make, merit):
    x = centred_line(1000)

    def figure(nbar):
        weights = make(25, nbar).weights(len(x))
        signal = weights @ x if merit == "sensitivity" else lobes(weights, x, 0.004, 40)[1][0]
        return signal / np.linalg.norm(weights)

    best = make(25, merit).nbar
    assert figure(best) > max(figure(best - 1), figure(best + 1))


@pytest.mark.parametrize("make", [tapers.taylor_circular, tapers.chesley])
def test_the_most_efficient_nbar_beats_its_neighbours_on_a_disc(make):
    def efficiency(taper):
        return disc_lobes(taper, (1, 1))[0] ** 2 / (taper.illumination(X, Y) ** 2 @ SHARE)

    best = make(30, "efficiency")
    assert all(efficiency(best) > efficiency(make(30, best.nbar + step)) for step in (-1, 1))


def monopulse_figures(weights):
    """Doerry and Bickel's width, slope and efficiency, with |weights| as the sum taper."""
    x, size = centred_line(len(weights), 1 / len(weights)), np.abs(weights)
    slope = 2 * np.pi * (weights @ x) / size.sum() / (np.pi / 2)
    return beamwidth(size, x, 0.9), slope, size.mean() ** 2 / (size**2).mean()


@pytest.mark.parametrize(
    ("level", "nbar", "count", "printed"),
    [
        (-30, 10, 1000, (0.9255, 0.9984, 0.8537)),
        (-20, 10, 1000, (0.8248, 1.1263, 0.8921)),
        (-40, 10, 1000, (1.0099, 0.9124, 0.7931)),
        (-50, 10, 1000, (1.0823, 0.8498, 0.7439)),
        (-30, 5, 1000, (0.9324, 0.9909, 0.8486)),
        (-30, 20, 1000, (0.9133, 1.0118, 0.8609)),
        (-30, 30, 1000, (0.9075, 1.0182, 0.8620)),
        (-30, 10, 10000, (0.9251, 0.9989, 0.8538)),
        (-30, 10, 100, (0.9290, 0.9941, 0.8524)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*reach -49.5 dB")
def test_doerry_and_bickels_nine_cases(level, nbar, count, printed):
    # Figures 4 to 12. A separate implementation also agrees with them only to 2e-4.
    weights = tapers.bayliss(level, nbar, zeros="fit", sampling="ends").weights(count)
    assert monopulse_figures(weights) == pytest.approx(printed, abs=2e-4)


def test_cell_centred_samples_give_the_continuous_limit():
    figures = monopulse_figures(tapers.bayliss(-30, 10).weights(1000))
    assert figures == pytest.approx((0.9251, 0.9989, 0.8538), abs=1e-4)


@pytest.mark.parametrize("level", [15, 30, 60, 80, 120])
@pytest.mark.parametrize("make", [tapers.taylor, tapers.bayliss])
def test_line_sources_reach_their_level(make, level):
    # The misprinted (m − ½)² would give −11 dB. Sampling moves the sidelobes by under 0.1 dB.
    found = sidelobes_db(make(level).weights(1000), centred_line(1000), 0.03, 600)
    assert -level - 1.5 < found.max() < -level + 0.1


@pytest.mark.parametrize("level", [20, 40, 60, 90])
@pytest.mark.parametrize("make", [tapers.taylor_circular, tapers.bayliss_circular, tapers.chesley])
def test_circular_sources_reach_their_level(make, level):
    heights = disc_lobes(make(level), (1, 1))
    assert -level - 1.5 < db(heights[1:].max() / heights[0]) < -level


def test_exact_zeros_level_the_sidelobes_where_the_fit_fails():
    x = centred_line(4000)
    exact = sidelobes_db(tapers.bayliss(70, 120).weights(4000), x, 0.005, 300)
    np.testing.assert_allclose(exact[:5], -70, atol=0.05)  # the droop of a finite n̄
    with pytest.warns(DesignWarning) as caught:
        fitted = tapers.bayliss(70, 120, zeros="fit")
    assert "outside the 15 to 60 dB" in str(caught[-1].message)
    assert sidelobes_db(fitted.weights(4000), x, 0.005, 300).max() > -68


@pytest.mark.parametrize("level", [20, 30, 40])
def test_exact_zeros_are_near_the_published_fit(level):
    # Bayliss moved only four zeros and rounded his quartic terms to one digit.
    ratio = 10 ** (level / 20)
    np.testing.assert_allclose(
        models.exact_bayliss_zeros(ratio, 8), models.fitted_bayliss_zeros(ratio, 8), rtol=0.005
    )


@pytest.mark.parametrize(
    ("taper", "direction", "figures", "sidelobes"),
    [
        (
            tapers.taylor_circular(-35, 5),
            (1, 0),
            (1.1050, 0.7779, 2.2577, 0.4503),
            (-35.53, -36.03, -36.93, -38.35),
        ),
        (
            tapers.bayliss_circular(-30, 5),
            (1, 0),
            (1.0897, 0.4557, 3.002, 1.033),
            (-30.67, -31.01, -31.76, -32.99),
        ),
        (
            tapers.chesley(terms_db=(68, 48), nbar=5),
            (1, 1),
            (1.0675, 0.278, 3.793, 1.317),
            (-30.45, -31.06, -32.08, -33.12),
        ),
    ],
    ids=repr,
)
def test_whitrows_table(taper, direction, figures, sidelobes):
    # Whitrow 2018, table 2, as recomputed with all M terms. Tolerances are the last digit given.
    heights = disc_lobes(taper, direction)
    efficiency = heights[0] ** 2 / (taper.illumination(X, Y) ** 2 @ SHARE)
    edge = taper.illumination(*np.divide(direction, np.hypot(*direction)))
    assert taper.dilation == pytest.approx(figures[0], abs=1e-4)
    assert (efficiency, 1 / heights[0], edge / heights[0]) == pytest.approx(figures[1:], abs=6e-4)
    assert db(heights[1:5] / heights[0]) == pytest.approx(sidelobes, abs=0.006)


def test_chesleys_terms_are_solved_near_those_whitrow_found_by_trial():
    terms = db(np.cosh(np.pi * np.array(models.chesley_parameters(10**1.5))))
    assert terms == pytest.approx((68, 48), abs=0.5)  # he tried whole decibels


@pytest.mark.parametrize(
    ("taper", "factor"),
    [
        (tapers.taylor_circular(30, 6), 1),
        (tapers.bayliss_circular(30, 6), 1j),
        (tapers.bayliss_circular(30, 6, axis="y"), 1j),
        (tapers.chesley(30, 6), -1),
    ],
    ids=repr,
)
def test_a_discs_pattern_is_the_transform_of_its_illumination(taper, factor):
    # The modes' own frequencies, where the formula is 0/0, are among the points.
    nodes = np.concatenate([special.jnp_zeros(order, 3) for order in range(3)]) / np.pi
    radii = np.r_[0, nodes, np.linspace(-8, 8, 33)]
    u, v = 0.6 * radii, 0.8 * radii
    waves = np.exp(1j * np.pi * (np.outer(u, X) + np.outer(v, Y)))
    peak = max(disc_lobes(taper, cut)[0] for cut in [(1, 1e-9), (1, 1), (1e-9, 1)])
    expected = waves @ (taper.illumination(X, Y) * SHARE) / peak
    np.testing.assert_allclose(factor * taper.pattern(u, v), expected, atol=1e-8)


@pytest.mark.parametrize(
    ("taper", "factor"),
    [(tapers.uniform(), 1), (tapers.taylor(30, 6), 1), (tapers.bayliss(30, 6), 1j)],
    ids=repr,
)
def test_a_lines_pattern_is_the_transform_of_its_illumination(taper, factor):
    x, shares = np.polynomial.legendre.leggauss(64)
    weights, u = taper.illumination(x) * shares, np.arange(-8, 8, 0.25)
    expected = field(weights, x / 2, u) / lobes(weights, x / 2, 3, 50)[1][0]
    np.testing.assert_allclose(factor * taper.pattern(u), expected, atol=1e-8)
    assert taper.illumination([-1.01, 1.01]).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tapers.taylor(0), "sidelobe_db = 0 is out of range"),
        (lambda: tapers.taylor(200), "1 to 160 dB"),
        (lambda: tapers.taylor(30, 0), "nbar = 0 is out of range"),
        (lambda: tapers.taylor(30, 4.5), "whole number"),
        (lambda: tapers.taylor(30, "sensitivity"), "unknown"),
        (lambda: tapers.taylor(30, "efficiency", max_nbar=10**6), "max_nbar = 1000000"),
        (lambda: tapers.taylor_circular(30, radius=-1), "radius = -1"),
        (lambda: tapers.bayliss(110, zeros="fit"), "zeros = 'exact'"),
        (lambda: tapers.chesley(), "exactly one"),
        (lambda: tapers.chesley(30, terms_db=(68, 48)), "exactly one"),
        (lambda: tapers.chesley(1), "5 dB or more"),
        (lambda: tapers.chesley(terms_db=(50, 50)), "cancel"),
        (lambda: tapers.chesley(terms_db=(120, 100)), "merge"),
        (lambda: tapers.taylor(30).pattern([1, 2], [1, 2, 3]), "broadcast"),
        (lambda: tapers.taylor(30).pattern(np.nan), "NaN"),
        (lambda: tapers.taylor(30).pattern(1e300), "units"),
    ],
)
def test_impossible_parameters_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
