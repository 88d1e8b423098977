import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.signal import windows
from scipy.special import j1

from arraysynth import elements
from arraysynth.analysis.grating import grating_lobes
from arraysynth.analysis.lobes.find import find_lobes
from arraysynth.analysis.two_way import TwoWay
from arraysynth.core.errors import InputError
from arraysynth.fields.pattern import Pattern
from arraysynth.geometry.directions import direction, from_angles
from arraysynth.geometry.layouts import cylinder, linear, points, rectangular, rings, triangular

HALF = math.sqrt(0.5)


def steered(array, weights, theta, phi=0, element=None, *, told=True):
    steer = direction(theta, phi)
    phases = np.exp(-2j * np.pi * array.positions @ steer.vector)
    return Pattern(array, weights * phases, element, steer=steer if told else None)


def chebyshev(count, level_db):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return windows.chebwin(count, level_db)


def dirichlet(u, count, spacing=0.5):
    return np.sinc(count * spacing * u) / np.sinc(spacing * u)


def half_power_sine(count, spacing=0.5):
    return brentq(lambda u: dirichlet(u, count, spacing) - HALF, 0, 1 / (count * spacing))


@pytest.mark.parametrize(("count", "level_db"), [(6, 10), (21, 30), (64, 120), (2000, 80)])
def test_chebyshev_line_has_its_design_level(count, level_db):
    lobes = find_lobes(Pattern(linear(count), chebyshev(count, level_db)))
    assert lobes.beam == "sum"
    assert lobes.peak_sidelobe_db == pytest.approx(-level_db, abs=1e-3)


def test_taylor_window_of_doerry_2017():
    """SciPy's tests quote −35.167 dB and 1.1822 bins, the width at −3.000 dB read off a grid."""
    weights = windows.taylor(1024, nbar=4, sll=35)
    lobes = find_lobes(Pattern(linear(1024), weights))
    assert lobes.peak_sidelobe_db == pytest.approx(-35.167, abs=1e-3)
    x = np.arange(1024) - 511.5

    def bins_at(level):
        def excess(k):
            return np.cos(np.pi * k * x / 1024) @ weights / weights.sum() - level

        return brentq(excess, 0, 2)

    bins = 1024 * math.sin(math.radians(lobes.half_power_width_az_deg / 2))
    assert bins == pytest.approx(bins_at(HALF), abs=1e-6)
    assert bins_at(10 ** (-3 / 20)) == pytest.approx(1.1822, abs=1e-4)


def test_a_narrow_first_sidelobe_is_not_taken_for_the_main_lobe():
    """Pushing one of Dolph's zeros out raises only the first sidelobe, a third of a lobe wide."""
    zeros = np.sort(np.angle(np.roots(chebyshev(40, 70))) % (2 * np.pi))
    zeros[[1, -2]] += [0.008, -0.008]
    samples = np.exp(2j * np.pi * np.arange(40) / 40)[:, None]
    line = np.fft.fft((samples - np.exp(1j * zeros)).prod(axis=1)).real
    field = np.abs(np.polyval(line, np.exp(1j * np.linspace(zeros[0], zeros[1], 2001))))
    array = rectangular(shape=(40, 120))
    lobes = find_lobes(Pattern(array, np.outer(chebyshev(120, 90), line).ravel()))
    expected = 20 * np.log10(field.max() / abs(line.sum()))
    assert lobes.peak_sidelobe_db == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize("theta", [0, 30, -50])
def test_widths_of_a_steered_uniform_line(theta, told):
    lobes = find_lobes(steered(linear(32), 1, theta, told=told))
    u = math.sin(math.radians(theta))

    def width(reach):
        return math.degrees(math.asin(u + reach) - math.asin(u - reach))

    assert lobes.peaks[0] == pytest.approx(from_angles(theta), abs=1e-6)
    assert lobes.peak_db == pytest.approx(20 * math.log10(32))
    assert lobes.half_power_width_az_deg == pytest.approx(width(half_power_sine(32)), abs=1e-4)
    assert lobes.null_width_az_deg == pytest.approx(width(1 / 16), abs=1e-4)
    assert lobes.half_power_width_el_deg is None


@pytest.mark.parametrize("theta", [90, -90])
@pytest.mark.parametrize("array", [linear(20, 0.25), rectangular(0.25, shape=(20, 8))])
def test_an_endfire_beam_has_both_its_sides(array, theta):
    lobes = find_lobes(steered(array, 1, theta))
    half = 2 * math.degrees(math.acos(1 - half_power_sine(20, 0.25)))
    assert lobes.half_power_width_az_deg == pytest.approx(half, abs=1e-4)
    assert lobes.null_width_az_deg == pytest.approx(2 * math.degrees(math.acos(0.8)), abs=1e-4)


@pytest.mark.parametrize("phi", [0, 180, 359.5, 90])
def test_a_ring_has_one_width_on_and_off_the_seam(phi):
    """A dense ring's pattern around the horizon is J₀(4πR sin(Δφ/2)), at half power at 1.12636."""
    lobes = find_lobes(steered(rings([2], [64]), 1, 90, phi))
    width = lobes.half_power_width_az_deg if phi == 90 else lobes.half_power_width_el_deg
    assert width == pytest.approx(4 * math.degrees(math.asin(1.12636 / (8 * math.pi))), abs=1e-3)


@pytest.mark.parametrize(("theta", "phi"), [(90, 0), (90, 180), (0, 0), (180, 0)])
def test_a_cylinder_has_one_beam_whichever_way_it_faces(theta, phi):
    array = cylinder(1.5, 20, rows=4)
    lobes = find_lobes(steered(array, 1, theta, phi, elements.cosine(2), told=False))
    front = steered(array, 1, 0, 0, elements.cosine(2))
    half = brentq(lambda az: abs(front.azel(az)) - HALF * abs(front(0)), 0, 15)
    assert lobes.peaks[0] == pytest.approx(from_angles(theta, phi), abs=1e-5)
    assert lobes.half_power_width_az_deg == pytest.approx(2 * half, abs=1e-3)


def test_a_peak_beside_a_corner_of_the_element_pattern_is_found():
    """Elements edge-on to the beam add |sin az|, which leaves a notch of 0.004 dB at its centre."""
    pattern = steered(cylinder(1.5, 20, rows=4), 1, 0, 0, elements.cosine())
    highest = np.abs(pattern.azel(np.linspace(0, 1, 1001))).max()
    assert find_lobes(pattern).peak_db == pytest.approx(20 * np.log10(highest), abs=1e-5)


def test_integrated_sidelobes_of_a_line_and_a_plane():
    """The oracles integrate closed forms finely. A planar grid is good to about 0.02 dB."""
    u = (np.arange(160_000) + 0.5) / 160_000
    power = dirichlet(u, 16) ** 2
    expected = 10 * np.log10(power[u > 1 / 8].sum() / power[u < 1 / 8].sum())
    line = find_lobes(Pattern(linear(16), np.ones(16)))
    assert line.integrated_sidelobe_db == pytest.approx(expected, abs=1e-3)
    angles = (np.arange(1000) + 0.5) * np.pi / 2000
    u, v = np.outer(np.sin(angles), np.cos(angles)), np.outer(np.sin(angles), np.sin(angles))
    power = (dirichlet(u, 16) * dirichlet(v, 16)) ** 2 * np.sin(angles)[:, None]
    main = np.maximum(u, v) < 1 / 8
    expected = 10 * np.log10(power[~main].sum() / power[main].sum())
    plane = find_lobes(Pattern(rectangular(shape=(16, 16)), np.ones(256)))
    assert plane.integrated_sidelobe_db == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("theta", [0, 25])
@pytest.mark.parametrize(
    ("beam", "odd_axes"), [("difference_x", [0]), ("difference_y", [1]), ("delta_delta", [0, 1])]
)
def test_every_lobe_of_a_difference_beam_is_main(beam, odd_axes, theta):
    """Antiphase halves give sin²(Nψ/4)/sin(ψ/2), whose sidelobes top the uniform −13 dB."""
    array = rectangular(shape=(24, 24))
    weights = np.sign(array.positions[:, odd_axes]).prod(axis=1)
    psi = np.linspace(1e-6, np.pi, 200_000)
    cut = np.sin(6 * psi) ** 2 / np.sin(psi / 2)
    expected = 20 * np.log10(cut[psi > np.pi / 6].max() / cut.max())
    found = find_lobes(steered(array, weights, theta, 40))
    named = find_lobes(steered(array, weights, theta, 40, told=False), beam=beam)
    for lobes in (found, named):
        assert (lobes.beam, len(lobes.peaks)) == (beam, 2 * len(odd_axes))
        assert lobes.peak_sidelobe_db == pytest.approx(expected, abs=1e-3)


def test_ripples_in_a_mesa_and_a_brim_are_not_sidelobes():
    """The oracle is a fine cut through the round pattern, past its first change of sign."""
    array = triangular(0.5, radius=12)
    r = np.maximum(np.linalg.norm(array.positions, axis=1), 1e-9)
    weights = sum(level * k * j1(2 * np.pi * k * r) / r for level, k in [(1, 0.2), (0.2, 0.55)])
    pattern = Pattern(array, weights * np.cos(r / 12) ** 2)
    u = np.linspace(0, 1, 20_001)
    cut = pattern.uv(u).real
    null = np.argmax(cut < 0)
    assert u[null] > 0.55
    assert np.count_nonzero(np.diff(np.sign(np.diff(cut[:null]))) < 0) >= 3
    lobes = find_lobes(pattern)
    assert lobes.beam == "shaped"
    expected = 20 * np.log10(np.abs(cut[null:]).max() / cut.max())
    assert lobes.peak_sidelobe_db == pytest.approx(expected, abs=0.3)  # The lattice is not round.
    assert lobes.null_width_az_deg == pytest.approx(2 * np.degrees(np.arcsin(u[null])), abs=0.01)
    half = u[np.argmax(cut < HALF * cut.max())]
    assert lobes.half_power_width_az_deg == pytest.approx(2 * np.degrees(np.arcsin(half)), abs=0.01)


@pytest.mark.parametrize("turn", [90, 30, 45])
def test_the_fan_beam_of_a_turned_line_is_one_lobe(turn):
    along = [math.cos(math.radians(turn)), math.sin(math.radians(turn))]
    array = points(np.outer(np.arange(12) / 2, along))
    lobes = find_lobes(Pattern(array, chebyshev(12, 25)))
    assert lobes.beam == "sum"
    assert lobes.peak_sidelobe_db == pytest.approx(-25, abs=1e-3)


@pytest.mark.parametrize("array", [linear(16), rectangular(shape=(16, 16))])
def test_a_lobe_cut_by_the_horizon_is_measured_on_it(array):
    lobes = find_lobes(steered(array, 1, math.degrees(math.asin(0.93))))
    assert lobes.sidelobe == pytest.approx([-1, 0, 0], abs=2e-3)
    assert lobes.peak_sidelobe_db == pytest.approx(20 * np.log10(dirichlet(0.07, 16)), abs=1e-3)


def test_a_grating_lobe_is_a_sidelobe_even_when_the_element_lifts_it_above_the_beam():
    lobes = find_lobes(steered(linear(64, 0.9), 1, 60, element=elements.cosine()))
    grating = math.sin(math.radians(60)) - 1 / 0.9
    assert lobes.peaks[0] == pytest.approx(from_angles(60), abs=2e-3)
    expected = 10 * math.log10((1 - grating**2) / 0.25)
    assert lobes.peak_sidelobe_db == pytest.approx(expected, abs=0.01)  # Peaks shift a little.


def test_grating_lobes_in_closed_form():
    (lobe,) = grating_lobes(steered(linear(16, 0.7), 1, 30))
    assert math.degrees(math.asin(lobe[0])) == pytest.approx(-68.21, abs=0.005)
    assert not len(grating_lobes(steered(triangular(3**-0.5, radius=3), 1, 89, 30)))
    array = triangular(1.3, radius=4)
    pattern = Pattern(array, np.ones(len(array)))
    assert np.abs(pattern.at(grating_lobes(pattern))) == pytest.approx([len(array)] * 6)
    column = Pattern(rectangular(1.25, shape=(1, 5)), np.ones(5))
    assert sorted(grating_lobes(column)[:, 1]) == pytest.approx([-0.8, 0.8])


def test_a_two_way_pattern_is_the_pattern_of_the_convolved_weights():
    transmit, receive = np.ones(12), chebyshev(20, 30)
    product = TwoWay(Pattern(linear(12), transmit), Pattern(linear(20), receive))
    convolved = Pattern(linear(31), np.convolve(transmit, receive))
    assert product([3, 40]) == pytest.approx(convolved([3, 40]))
    assert product.uv(0.3) == pytest.approx(convolved.uv(0.3))
    assert product.azel(9, 20) == pytest.approx(convolved.azel(9, 20))
    assert product.at([0.6, 0, 0.8]) == pytest.approx(convolved.uv(0.6))
    ours, theirs = find_lobes(product), find_lobes(convolved)
    for key in ("peak_db", "peak_sidelobe_db", "half_power_width_az_deg"):
        assert getattr(ours, key) == pytest.approx(getattr(theirs, key), abs=1e-4)


@given(st.integers(0, 10_000))
def test_a_perturbed_line_agrees_with_a_walk_along_a_dense_cut(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(6, 40)
    array = points(np.arange(count) / 2 + rng.uniform(-0.05, 0.05, count))
    weights = rng.uniform(0.7, 1, count) * np.exp(0.05j * rng.normal(size=count))
    pattern = steered(array, weights, rng.uniform(-30, 30))
    cut = np.abs(pattern.uv(np.linspace(-1, 1, 20_001)))
    top = cut.argmax()
    right = top + np.argmax(np.diff(cut[top:]) > 0)
    left = top - np.argmax(np.diff(cut[top::-1]) > 0)
    expected = 20 * np.log10(np.r_[cut[:left], cut[right:]].max() / cut[top])
    assert find_lobes(pattern).peak_sidelobe_db == pytest.approx(expected, abs=1e-3)


def test_bad_input_is_named():
    with pytest.raises(InputError, match="Did you mean 'delta_delta'"):
        find_lobes(Pattern(linear(2), [1, 1]), beam="delta-delta")
    with pytest.raises(InputError, match="every weight is 0"):
        find_lobes(Pattern(linear(2), [0, 0]))
    with pytest.raises(InputError, match="pattern is of type list"):
        find_lobes([1, 1])
