import math

import numpy as np
import pytest

from arraysynth import elements, tapers
from arraysynth.analysis.lobes.find import find_lobes
from arraysynth.analysis.losses import taper_losses
from arraysynth.analysis.monopulse import Monopulse
from arraysynth.core.errors import DesignWarning, InputError
from arraysynth.fields.pattern import Pattern
from arraysynth.geometry.directions import direction
from arraysynth.geometry.layouts import linear, rectangular


def halves(count=16, theta=0, factor=1):
    """Antiphase halves of a half-wave line, whose ratio is tan(πN(u − u₀)/4)."""
    array = linear(count)
    x = array.positions[:, 0]
    weights = factor * np.sign(x) * np.exp(-2j * np.pi * x * math.sin(math.radians(theta)))
    return Monopulse(Pattern(array, weights, steer=direction(theta)))


@pytest.mark.parametrize("factor", [1, -1, 1j, 1e-200])
@pytest.mark.parametrize("theta", [0, 35, -20])
def test_ratio_curve_and_its_inverse_in_closed_form(theta, factor):
    pair = halves(16, theta, factor)
    angles = np.linspace(-6, 6, 9)
    u0 = math.sin(math.radians(theta))
    expected = np.tan(4 * np.pi * (np.sin(np.radians(theta + angles)) - u0))
    assert pair.ratio(angles) == pytest.approx(expected, abs=1e-9)
    assert pair.angle(expected) == pytest.approx(angles, abs=1e-7)
    assert pair.slope_per_deg == pytest.approx(math.radians(4 * np.pi * math.sqrt(1 - u0**2)))
    assert pair.difference_slope_per_deg == pytest.approx(16 * abs(factor) * pair.slope_per_deg)
    nulls = np.degrees(np.arcsin([u0 - 1 / 8, u0 + 1 / 8])) - theta
    assert pair.limits_deg == pytest.approx(nulls, abs=0.04)  # The curve's step is 0.03°.


@pytest.mark.parametrize(
    ("level_db", "nbar", "count", "width", "slope", "efficiency"),
    [
        (30, 10, 1000, 0.9255, 0.9984, 0.8537),
        (20, 10, 1000, 0.8248, 1.1263, 0.8921),
        (40, 10, 1000, 1.0099, 0.9124, 0.7931),
        (50, 10, 1000, 1.0823, 0.8498, 0.7439),
        (30, 5, 1000, 0.9324, 0.9909, 0.8486),
        (30, 20, 1000, 0.9133, 1.0118, 0.8609),
        (30, 30, 1000, 0.9075, 1.0182, 0.8620),
        (30, 10, 10_000, 0.9251, 0.9989, 0.8538),
        (30, 10, 100, 0.9290, 0.9941, 0.8524),
    ],
)
@pytest.mark.filterwarnings("ignore::arraysynth.core.errors.DesignWarning")
def test_doerry_and_bickel_figures_4_to_12(level_db, nbar, count, width, slope, efficiency):
    """The figures print four decimals, from the authors' own sampled patterns."""
    array = linear(count)
    weights = tapers.bayliss(level_db, nbar, zeros="fit", sampling="ends").weights(array)
    pair = Monopulse(Pattern(array, weights))
    half_angle = math.radians(find_lobes(pair.sum).half_power_width_az_deg / 2)
    assert count * math.sin(half_angle) == pytest.approx(width, abs=2e-4)
    assert math.degrees(pair.slope_per_deg) / (count / 2) / (np.pi / 2) == pytest.approx(
        slope, abs=2e-4
    )
    loss_db = taper_losses(pair.sum).weight_energy_db
    assert 10 ** (-loss_db / 10) == pytest.approx(efficiency, abs=2e-4)


def test_angle_sensitivity_is_1_for_a_ramp_and_root_three_quarters_for_halves():
    array = rectangular(shape=(6, 10))
    ramp = Monopulse(Pattern(array, array.positions[:, 1], elements.dipole()))
    assert (ramp.axis, ramp.angle_sensitivity) == ("y", pytest.approx(1))
    assert halves(16).angle_sensitivity == pytest.approx(math.sqrt(0.75 * 256 / 255))


def test_angle_noise_matches_a_simulation_with_a_separate_sum_taper():
    """The RMS of 5,000 trials has a standard error of 1%."""
    array = linear(16)
    x = array.positions[:, 0]
    pair = Monopulse(Pattern(array, x), Pattern(array, np.hamming(16)))
    gain = pair.sum.weights.sum().real ** 2 / np.linalg.norm(pair.sum.weights) ** 2
    noise = np.random.default_rng(0).normal(size=(5000, 16, 2)) @ [1, 1j]
    signals = 1 + noise * math.sqrt(gain / 1000 / 2)
    ratios = pair.measured_ratio(signals @ x, signals @ pair.sum.weights)
    assert pair.angle(ratios).std() == pytest.approx(pair.angle_noise_deg(30), rel=0.03)


def test_a_ratio_past_the_curve_warns_and_a_sum_null_stays_finite():
    pair = halves()
    with pytest.warns(DesignWarning, match="nearer limit"):
        assert pair.angle([-1e30, 1e30]) == pytest.approx(pair.limits_deg)
    assert np.isfinite(pair.measured_ratio([1j, 0], 0)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Monopulse(Pattern(linear(4), np.ones(4))), "no slope along x"),
        (lambda: Monopulse(halves().difference, axis="y"), "no slope along y"),
        (lambda: Monopulse(halves().difference, halves().difference), "sum pattern has a null"),
        (lambda: halves().angle(1j), "real numbers"),
        (lambda: halves().angle_noise_deg(1e4), "out of range"),
        (lambda: halves().measured_ratio([1, 2], [1, 2, 3]), "broadcast"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
