"""What the figures of a band, of filters and of the near field draw, read back from their axes."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.signal import freqz, group_delay
from wideband_samples import (
    LOW_PASS,
    PITCH,
    RATE,
    SOUND,
    conjugate,
    filter_conflict,
    filtered,
    focused_filters,
    low_pass,
    near_conflict,
    ultrasound,
    uneven,
)

import arraysynth as syn
from arraysynth import plots


def lines(ax, label):
    return [line.get_xydata() for line in ax.lines if line.get_label() == label]


def pixels(ax):
    """Return the first image, with the coordinates of the middle of its columns and rows."""
    image = ax.images[0]
    (rows, columns), (left, right, low, high) = image.get_array().shape, image.get_extent()
    x, y = np.linspace(left, right, 2 * columns + 1), np.linspace(low, high, 2 * rows + 1)
    return x[1::2], y[1::2], image.get_array()


def low_pass_field(theta, hertz):
    phases = 2 * np.pi * np.outer(hertz, np.sin(np.radians(theta))) * PITCH / SOUND
    factor = np.exp(1j * phases[..., None] * np.arange(8)).mean(axis=-1)
    return np.abs(factor * freqz(LOW_PASS, worN=np.atleast_1d(hertz), fs=RATE)[1][:, None])


def test_the_frequency_map_is_the_filter_times_the_array_factor(ax):
    assert plots.frequency_map(low_pass(), ax=ax, range_db=80) is ax
    theta, kilohertz, levels_db = pixels(ax)
    assert ax.get_ylim() == pytest.approx((1.5, 8))
    expected = np.maximum(low_pass_field(theta, 1000 * kilohertz), 10 ** (levels_db.min() / 20))
    np.testing.assert_allclose(10 ** (levels_db / 20), expected, atol=1e-8)
    boxes = sorted(tuple(box.get_bbox().extents.round(2)) for box in ax.patches)
    assert boxes == [(-90, 1.5, -50, 4), (-90, 6.5, 90, 8), (50, 1.5, 90, 4)]
    assert "stop band ≤ −30 dB" in [text.get_text() for text in ax.texts]


def test_the_frequency_map_of_plain_weights_shows_the_squint(ax):
    array = syn.linear(16)
    problem = syn.Problem(array, steer={"theta": 30}, band=syn.band(0.4))
    design = syn.check(problem, np.exp(-1j * np.pi * array.positions[:, 0]))
    theta, ratios, levels_db = pixels(plots.frequency_map(design, ax=ax))
    expected = np.degrees(np.arcsin(0.5 / ratios))
    assert theta[levels_db.argmax(axis=1)] == pytest.approx(expected, abs=theta[1] - theta[0])


@pytest.mark.parametrize(
    ("hertz", "ceilings_db", "has_gain"),
    [(3000, {-10}, True), (5000, set(), False), (7000, {-30}, False)],
)
def test_a_cut_draws_only_the_limits_of_its_frequency(ax, hertz, ceilings_db, has_gain):
    plots.cut(low_pass(), ax=ax, frequency=hertz)
    theta, levels_db = lines(ax, "Pattern")[0].T
    assert 10 ** (levels_db / 20) == pytest.approx(low_pass_field(theta, hertz)[0], abs=1e-8)
    drawn = [level for line in lines(ax, "Ceiling") for level in line[:, 1] if np.isfinite(level)]
    assert set(np.round(drawn, 6)) == ceilings_db
    assert bool(lines(ax, "Gain")) == bool(lines(ax, "4 kHz")) == has_gain


def test_filters_are_drawn_in_their_band_and_in_dbi(ax):
    plots.cut(low_pass(), ax=ax, phi=0, relative_to="isotropic")
    assert "2.75 kHz" in ax.get_title()
    lags = np.arange(8) - np.arange(8)[:, None]
    expected = 10 * np.log10(64 / np.sinc(2 * lags * PITCH * 2750 / SOUND).sum())
    assert lines(ax, "Pattern")[0][:, 1].max() == pytest.approx(expected, abs=1e-6)


def test_an_overlay_draws_each_design_at_the_same_frequency(ax):
    other = filtered(np.array(low_pass().taps))
    plots.overlay({"one": low_pass(), "two": other}, ax=ax, frequency=3000, scale="linear")
    assert lines(ax, "one")[0] == pytest.approx(lines(ax, "two")[0], abs=1e-8)


def test_the_curves_against_frequency():
    design = filtered(
        uneven().taps, [syn.gain(), syn.white_noise_gain(7.7, frequencies=(2e3, 4e3))]
    )
    first, second, third = Figure().subplots(3)
    kilohertz, delays = lines(plots.group_delay(design, ax=first), "Group delay")[0].T
    samples = group_delay((design.taps.sum(axis=0), 1), 1000 * kilohertz, fs=RATE)[1]
    assert delays == pytest.approx(1e6 * samples / RATE, rel=1e-6)
    weights = np.array([freqz(row, worN=1000 * kilohertz, fs=RATE)[1] for row in design.taps])
    expected = 20 * np.log10(np.abs(weights.sum(axis=0)) / np.linalg.norm(weights, axis=0))
    plots.white_noise_gain(design, ax=second)
    assert lines(second, "White-noise gain")[0][:, 1] == pytest.approx(expected)
    assert lines(second, "Floor")[0].ravel() == pytest.approx([2, 7.7, 4, 7.7])
    is_red = np.isfinite(lines(second, "Violation")[0][:, 1])
    assert (is_red == ((expected < 7.69) & (kilohertz >= 2))).all()
    kilohertz, levels = lines(plots.directivity(low_pass(), ax=third), "Directivity")[0].T
    lags = (np.arange(8) - np.arange(8)[:, None]).ravel()
    power = np.sinc(np.outer(2000 * kilohertz * PITCH / SOUND, lags)).sum(axis=1)
    assert levels == pytest.approx(10 * np.log10(64 / power))


def test_a_floor_in_dbi_is_drawn_under_the_directivity(ax):
    floor = syn.mesa(1, min_db=7, relative_to="isotropic")
    design = syn.check(syn.Problem(syn.linear(8), [floor], band=syn.band(0.2)), np.ones(8))
    plots.directivity(design, ax=ax)
    assert lines(ax, "Floor")[0].ravel() == pytest.approx([0.9, 7, 1.1, 7])


def test_the_taps_are_drawn_as_they_are(ax):
    np.testing.assert_array_equal(plots.taps(uneven(), ax=ax).images[0].get_array(), uneven().taps)


def test_the_near_field_is_a_direct_sum_in_the_problems_units(ax):
    design = ultrasound()
    x, z, levels_db = pixels(plots.near_field(design, ax=ax, y=1, z=(3, 12), range_db=200))
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_ylim()) == ("x (mm)", "z (mm)", (3, 12))
    points = np.stack(np.broadcast_arrays(x[::9], 1, z[::9, None]), axis=-1) / 1.5
    ranges = np.linalg.norm(points[..., None, :] - design.problem.array.positions, axis=-1)
    expected = np.abs(np.exp(-2j * np.pi * ranges) / ranges @ design.weights)
    np.testing.assert_allclose(10 ** (levels_db[::9, ::9] / 20), expected, atol=1e-9)
    assert lines(ax, "Focus, off the plane")[0][0] == pytest.approx([0, 9])


def test_the_near_field_opens_on_its_worst_violation(ax):
    design = ultrasound()
    assert plots.near_field(design, ax=ax).get_title() == "Near field at z = 9 mm"
    worst = 1.5 * np.array(design.margins[1].where.position)
    assert lines(ax, "Worst")[0][0] == pytest.approx(worst[:2])
    x, y, _ = pixels(ax)
    radii = np.hypot(x, y[:, None])[ax.images[1].get_array()[..., 3] > 0]
    assert 2.9 < radii.min() < radii.max() < 8.1


@pytest.mark.parametrize(
    ("positions", "focus", "title"),
    [
        ([1, 0, 0], (1, 0, 4), "y = 0"),
        ([0, 1, 0], (0, 0, 4), "x = 0"),
        ([1, 0, 0], (1, 4, 0), "z = 0"),
    ],
)
def test_the_usual_plane_holds_the_line_and_the_focus(ax, positions, focus, title):
    design = conjugate(syn.points(np.outer(np.arange(-1.5, 2, 0.5), positions)), focus)
    assert title in plots.near_field(design, ax=ax).get_title()
    assert lines(ax, "Focus")


def test_conflicts_are_drawn():
    first, second, third = Figure().subplots(3)
    assert lines(plots.frequency_map(filter_conflict(), ax=first), "Worst")
    assert lines(plots.cut(filter_conflict(), ax=second), "Violation")
    assert lines(plots.near_field(near_conflict(), ax=third), "Worst")[0][0, 1] == pytest.approx(5)


def test_a_point_in_space_is_no_direction_on_a_cut(ax):
    assert not lines(plots.cut(ultrasound(), ax=ax), "Worst")


def test_filters_steer_their_grating_lobes_by_delay(ax):
    angles, sines = lines(plots.grating_lobes(uneven(), ax=ax), "Beam")[0][:-1].T
    assert sines == pytest.approx(np.sin(np.radians(angles)))


def test_the_weights_of_filters_are_drawn_at_one_frequency(ax):
    plots.amplitudes(low_pass().pattern_at(5000), ax=ax)
    expected = abs(freqz(LOW_PASS, worN=[5000.0], fs=RATE)[1][0]) / 8
    assert ax.lines[0].get_ydata() == pytest.approx([expected] * 8)


@pytest.mark.parametrize(
    ("name", "make", "options", "message"),
    [
        *(
            (name, low_pass, {}, "has filters")
            for name in ("amplitudes", "phases", "radial_weights", "periods", "monopulse_ratio")
        ),
        ("instantaneous_frequency", filter_conflict, {}, "has filters"),
        ("cut", low_pass, {"frequency": 9000}, "9 kHz, is outside the filters' range"),
        ("cut", ultrasound, {"constraint": "halo"}, "use near_field"),
        ("frequency_map", ultrasound, {}, "no band"),
        ("frequency_map", low_pass, {"frequencies": (3, 2)}, "rising pair"),
        ("directivity", focused_filters, {}, "no beam"),
        ("white_noise_gain", ultrasound, {}, "no band"),
        ("group_delay", ultrasound, {}, "no filters"),
        ("taps", ultrasound, {}, "no filters"),
        ("near_field", ultrasound, {"x": 0, "y": 0}, "do not make a plane"),
        ("near_field", ultrasound, {"x": (2, 1)}, "rising pair"),
        ("near_field", ultrasound, {"units": "yd"}, "units"),
        ("near_field", low_pass, {"constraint": 1}, "no point in space"),
    ],
)
def test_a_view_that_does_not_apply_says_so(ax, name, make, options, message):
    with pytest.raises(syn.InputError, match=message):
        getattr(plots, name)(make(), ax=ax, **options)
