import numpy as np
import pytest
from tapers.oracles import db, field

from arraysynth import tapers
from arraysynth.core.errors import InputError
from arraysynth.geometry.layouts import rectangular, triangular

REPORT_ARRAY = triangular(3**-0.5, radius=20.31)


def losses_db(weights):
    """McPhail, Coleman and Scholnik's weight-energy and max-weight losses at boresight."""
    mean = abs(weights.mean())
    return db(np.sqrt(np.mean(np.abs(weights) ** 2)) / mean), db(np.abs(weights).max() / mean)


def test_uniform_and_airy_losses():
    # Designs 2.1 and 2.2, printed to 0.01 dB.
    assert losses_db(tapers.uniform().weights(REPORT_ARRAY)) == (0, 0)
    airy = tapers.airy(0.0882).weights(REPORT_ARRAY)
    assert losses_db(airy) == pytest.approx((13.80, 29.09), abs=0.005)


@pytest.mark.parametrize(
    ("chirp", "printed"),
    [
        (tapers.linear_chirp(0.003), 6.45),
        (tapers.linear_chirp(0.006), 15.04),
        (tapers.linear_chirp(0.015), 29.46),
        (tapers.gaussian_chirp(0.07), 11.15),
        (tapers.gaussian_chirp(0.1068), 16.04),
        (tapers.gaussian_chirp(0.3291, 20.31), 24.94),
        (tapers.sombrero_chirp(0.3291, 24, 12.048, 0.697, 5), 18.26),
        (tapers.sombrero_chirp(0.3291, 20.31, 10, 0.4, 6), 15.32),
        (tapers.sombrero_chirp(0.3291, 24, 12, 0.68, 6), 15.78),
    ],
    ids=repr,
)
def test_the_nine_chirps_losses(chirp, printed):
    # Table 2, printed to 0.01 dB from parameters that are themselves rounded.
    weights = chirp.weights(REPORT_ARRAY)
    np.testing.assert_allclose(np.abs(weights), 1)
    assert losses_db(weights) == pytest.approx((printed, printed), abs=0.01)


CHIRPS = [
    tapers.linear_chirp(0.01),
    tapers.linear_chirp(0.02, alpha_y=-0.005, rotation=25),
    tapers.gaussian_chirp(0.2, 24),
    tapers.sombrero_chirp(0.3291, 24, 12, 0.68, 6),
]


@pytest.mark.parametrize("chirp", CHIRPS, ids=repr)
def test_instantaneous_frequency_is_the_slope_of_the_phase(chirp):
    step = 1e-3
    half = np.random.default_rng(0).uniform(1, 13, (20, 1, 2)) * [1, -1]
    stencil = step * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
    points = (np.concatenate([half, -half]) + stencil).reshape(-1, 2)
    weights = chirp.weights(points).reshape(-1, 5)
    slope = np.angle(weights[:, [1, 3]] / weights[:, [2, 4]]) / (2 * step)
    # A central difference is good to about step².
    np.testing.assert_allclose(
        chirp.instantaneous_frequency(points)[::5], -slope / (2 * np.pi), atol=1e-7
    )


@pytest.mark.parametrize("chirp", CHIRPS[::2] + CHIRPS[3:], ids=repr)
def test_a_patch_of_the_aperture_radiates_outward_at_its_frequency(chirp):
    x, y, _ = REPORT_ARRAY.positions.T
    distance = np.hypot(x - 12, y)
    middle = np.argmin(distance)
    patch = np.hypot(x - x[middle], y - y[middle]) < 1.5
    u = np.linspace(-0.9, 0.9, 1801)
    peak = u[np.argmax(np.abs(field(chirp.weights(REPORT_ARRAY)[patch], x[patch], u)))]
    assert peak > 0
    assert peak == pytest.approx(chirp.instantaneous_frequency(REPORT_ARRAY)[middle, 0], abs=0.004)


def test_a_rectangular_chirp_fills_a_rectangle():
    array = rectangular(shape=(128, 64))
    weights = tapers.linear_chirp(0.8 / 64, alpha_y=0.4 / 32).weights(array)
    power = np.abs(np.fft.fft2(weights.reshape(64, 128), (256, 256))) ** 2
    sines = np.abs(np.fft.fftfreq(256, 0.5))
    inside = power[np.ix_(sines <= 0.2, sines <= 0.4)]
    assert inside.sum() > 0.88 * power.sum()  # the rest is in the Fresnel skirts
    assert inside.sum() < 1.1 * np.median(inside) * inside.size


def test_elements_at_the_centre_and_on_the_rim_stay_finite():
    array = rectangular(radius=5)
    for chirp in [tapers.gaussian_chirp(0.1), tapers.sombrero_chirp(0.1, 5, 0, 0, 1000)]:
        np.testing.assert_allclose(np.abs(chirp.weights(array)), 1)
        assert np.isfinite(chirp.instantaneous_frequency(array)).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tapers.airy(0), "k_r = 0"),
        (lambda: tapers.airy(5), "a sine"),
        (lambda: tapers.gaussian_chirp(0.1, 0), "r0 = 0"),
        (lambda: tapers.gaussian_chirp(0.1, 10).weights(REPORT_ARRAY), "at least 20.3"),
        (lambda: tapers.sombrero_chirp(0.3, 21, 12, 0.9, 6).weights(REPORT_ARRAY), "r0 = 21"),
        (lambda: tapers.sombrero_chirp(0.3, 24, 12, 0.7, 0), "m = 0"),
        (lambda: tapers.linear_chirp(0.01).pattern(0), "no continuous aperture"),
    ],
)
def test_impossible_requests_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
