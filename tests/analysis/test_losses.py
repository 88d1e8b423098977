import numpy as np
import pytest

from arraysynth import elements, tapers
from arraysynth.analysis.losses import taper_losses
from arraysynth.core.errors import InputError
from arraysynth.fields.pattern import Pattern
from arraysynth.geometry.directions import direction
from arraysynth.geometry.layouts import cylinder, linear, points, rings, triangular

REPORT = triangular(3**-0.5, radius=20.31)


def test_airy_taper_of_mcphail_design_2_2_whatever_its_steering_and_element():
    steer = direction(25, 70)
    weights = tapers.airy(0.0882).weights(REPORT)
    turned = weights * np.exp(-2j * np.pi * REPORT.positions @ steer.vector)
    for pattern in (
        Pattern(REPORT, weights),
        Pattern(REPORT, turned, elements.cosine(), steer=steer),
    ):
        losses = taper_losses(pattern, mesa=0.0882)
        assert losses.weight_energy_db == pytest.approx(13.80, abs=0.005)
        assert losses.max_weight_db == pytest.approx(29.09, abs=0.005)
        assert losses.average_mesa_db == pytest.approx(0, abs=1e-6)
        assert taper_losses(pattern, mesa=True).k_r == pytest.approx(0.0882, abs=1e-4)


@pytest.mark.parametrize(
    ("taper", "boresight_db", "mesa_db"),
    [
        (tapers.linear_chirp(0.003), 6.45, 1.11),
        (tapers.linear_chirp(0.006), 15.04, 0.84),
        (tapers.linear_chirp(0.015), 29.46, 0.58),
        (tapers.gaussian_chirp(0.07, 20.31), 11.15, 1.25),
        (tapers.gaussian_chirp(0.1068, 20.31), 16.04, 1.07),
        (tapers.gaussian_chirp(0.3291, 20.31), 24.94, 0.84),
        (tapers.sombrero_chirp(0.3291, 24, 12.048, 0.697, 5), 18.26, 1.32),
        (tapers.sombrero_chirp(0.3291, 20.31, 10, 0.4, 6), 15.32, 1.37),
        (tapers.sombrero_chirp(0.3291, 24, 12, 0.68, 6), 15.78, 1.35),
    ],
)
def test_mcphail_table_2(taper, boresight_db, mesa_db):
    """0.02 dB is the agreement asked of all the report's figures, which have two decimals."""
    losses = taper_losses(Pattern(REPORT, taper.weights(REPORT)), mesa=True)
    assert losses.weight_energy_db == pytest.approx(boresight_db, abs=0.02)
    assert losses.max_weight_db == pytest.approx(boresight_db, abs=0.02)
    assert losses.average_mesa_db == pytest.approx(mesa_db, abs=0.02)


def test_a_line_is_compared_with_the_sinc_taper():
    """Where the pattern keeps one sign, the mean over the mesa is an inner product."""
    array = linear(40)
    reference = np.sinc(2 * 0.2 * array.positions[:, 0])
    weights = reference * np.hamming(40)
    cosine = weights @ reference / np.linalg.norm(weights) / np.linalg.norm(reference)
    losses = taper_losses(Pattern(array, weights), mesa=0.2)
    assert losses.average_mesa_db == pytest.approx(-20 * np.log10(cosine), abs=1e-6)


def test_dead_elements_are_not_counted():
    losses = taper_losses(Pattern(points([0, 0.5, 1], dead=[1]), [1, 1, 0.5]))
    assert losses.weight_energy_db == pytest.approx(-10 * np.log10(1.5**2 / (2 * 1.25)))
    assert losses.max_weight_db == pytest.approx(-20 * np.log10(0.75))
    assert losses.average_mesa_db is None


def test_a_conformal_array_is_compared_with_its_matched_weights():
    array = cylinder(2, 24)
    matched = np.maximum(array.positions[:, 2], 0) * np.exp(-2j * np.pi * array.positions[:, 2])
    pattern = Pattern(array, matched, elements.cosine())
    assert taper_losses(pattern).weight_energy_db == pytest.approx(0, abs=1e-9)
    with pytest.raises(InputError, match="line or planar"):
        taper_losses(pattern, mesa=True)


@pytest.mark.parametrize("mesa", [4.25, -0.1, 0, float("nan"), "yes"])
def test_a_bad_radius_is_named(mesa):
    with pytest.raises(InputError, match="sine of the mesa's radius"):
        taper_losses(Pattern(linear(2), [1, 1]), mesa=mesa)


def test_a_hollow_array_has_no_airy_taper_to_compare_with():
    with pytest.raises(InputError, match="too sparse at its middle"):
        taper_losses(Pattern(rings([5], [16]), np.ones(16)), mesa=0.122)
