"""The metrics of filters, of a focus and of noise, against closed forms and dense direct sums."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.signal import freqz, group_delay
from wideband_samples import (
    LOW_PASS,
    PITCH,
    RATE,
    SOUND,
    conjugate,
    filtered,
    focused_filters,
    low_pass,
    metres,
    ultrasound,
    uneven,
)

import arraysynth as syn

HERTZ = np.linspace(1500, 4000, 1001)


def db(field):
    return 20 * np.log10(np.abs(field))


def dirichlet(count, phase):
    return np.sin(count * phase / 2) / (count * np.sin(phase / 2))


def test_equal_filters_have_the_figures_of_a_uniform_line():
    metrics = low_pass().metrics
    half = brentq(lambda phase: dirichlet(8, phase) - 0.5**0.5, 0.01, 0.7)
    for end, hertz in (("least", 4000), ("greatest", 1500)):
        width = 2 * np.degrees(np.arcsin(half * SOUND / (2 * np.pi * hertz * PITCH)))
        assert metrics[f"{end}_half_power_width_az_deg"] == pytest.approx(width, abs=1e-4)
    lobe = minimize_scalar(lambda phase: dirichlet(8, phase), bounds=(0.8, 1.5)).fun
    assert metrics["worst_peak_sidelobe_db"] == pytest.approx(db(lobe), abs=1e-4)
    assert metrics["least_white_noise_gain_db"] == pytest.approx(10 * np.log10(8))
    assert metrics["group_delay_s"] == pytest.approx(7 / RATE, rel=1e-8)
    assert metrics["group_delay_ripple_s"] < 1e-7 / RATE
    assert all(key.startswith(("least", "greatest", "worst", "group")) for key in metrics)
    assert "437.50 µs" in str(low_pass())


def test_the_extremes_are_those_of_a_dense_sweep():
    design = uneven()
    metrics, x = design.metrics, metres(design.problem.array)[:, 0]
    weights = np.array([freqz(row, worN=HERTZ, fs=RATE)[1] for row in design.taps]).T
    numbers = 2 * np.pi * HERTZ[:, None] / SOUND
    beam = (weights * np.exp(1j * numbers * x * np.sin(np.radians(3)))).sum(axis=1)
    coherence = np.sinc(numbers[..., None] * (x - x[:, None]) / np.pi)
    power = np.einsum("fm,fmn,fn->f", weights, coherence, weights.conj()).real
    # Steps of 2.5 Hz miss a summit of these curves by under 1e-4 dB.
    for key, curve in (("beam_db", db(beam)), ("directivity_db", db(beam / power**0.5))):
        assert metrics[f"least_{key}"] == pytest.approx(curve.min(), abs=1e-4)
        assert metrics[f"greatest_{key}"] == pytest.approx(curve.max(), abs=1e-4)
    noise_gain = db(beam / np.linalg.norm(weights, axis=1))
    assert metrics["least_white_noise_gain_db"] == pytest.approx(noise_gain.min(), abs=1e-4)
    sines = np.linspace(-1, 1, 1001)
    worst = -np.inf
    for own, number, level in zip(weights, numbers, beam, strict=True):
        cut = np.r_[0, np.abs(np.exp(1j * number * np.outer(sines, x)) @ own), 0]
        peaks = np.sort(cut[1:-1][(cut[1:-1] > cut[:-2]) & (cut[1:-1] > cut[2:])])
        worst = max([worst, *db(peaks[:-1] / level)])
    assert metrics["worst_peak_sidelobe_db"] == pytest.approx(worst, abs=1e-3)


def test_the_group_delay_is_scipys():
    design = filtered(uneven().taps, [syn.gain()])
    delays = group_delay((design.taps.sum(axis=0), 1), HERTZ, fs=RATE)[1] / RATE
    assert design.metrics["group_delay_s"] == pytest.approx((delays.max() + delays.min()) / 2)
    assert design.metrics["group_delay_ripple_s"] == pytest.approx(np.ptp(delays), rel=1e-4)
    assert design.case_metrics[1]["group_delay_s"] == pytest.approx(delays[500])


def test_the_figures_follow_the_direction_and_the_frequencies_of_the_gain():
    gain = syn.gain(theta=20, frequencies=(2000, 3000))
    design = filtered(np.tile(LOW_PASS / 2, (2, 1)), [gain], band=syn.band(low=1500, high=7500))
    hertz = np.linspace(2000, 3000, 501)
    pair = np.cos(np.pi * hertz * PITCH * np.sin(np.radians(20)) / SOUND)
    expected = db(pair * freqz(LOW_PASS, worN=hertz, fs=RATE)[1])
    assert design.metrics["least_beam_db"] == pytest.approx(expected.min(), abs=1e-5)
    listed = [2750 * case["frequency_ratio"] for case in design.case_metrics]
    assert listed == pytest.approx([2000, 2500, 3000])


def test_a_beam_that_never_falls_to_half_power_has_no_greatest_width():
    design = filtered(np.ones((2, 1)))
    assert "greatest_half_power_width_az_deg" not in design.metrics
    assert "or more degrees" in str(design)


def test_filters_of_zeros_have_no_metrics():
    design = filtered(np.zeros((3, 3)), [syn.shelf(30, max_db=-20)])
    assert (dict(design.metrics), design.case_metrics) == ({}, ())


def test_a_focus_has_the_figures_of_a_direct_sum_and_none_of_the_far_field():
    design = ultrasound()
    metrics, positions = design.metrics, design.problem.array.positions

    def field(x, z):
        ranges = np.linalg.norm(positions - [x, 0, z], axis=1)
        return abs(design.weights @ (np.exp(-2j * np.pi * ranges) / ranges))

    peak = minimize_scalar(lambda z: -field(0, z), bounds=(2.5, 6), options={"xatol": 1e-7})
    half = -peak.fun / 2**0.5
    ends = [brentq(lambda z: field(0, z) - half, *ends) for ends in ((1.6, peak.x), (peak.x, 30))]
    width = 2 * brentq(lambda x: field(x, 6) - 0.5**0.5, 0, 1.5)
    assert dict(metrics) == pytest.approx(
        {
            "focus_db": 0,
            "focus_range_wavelengths": 6,
            "axial_peak_db": db(peak.fun),
            "axial_peak_range_wavelengths": peak.x,
            "focal_depth_wavelengths": ends[1] - ends[0],
            "spot_width_az_wavelengths": width,
            "spot_width_el_wavelengths": width,
        },
        abs=1e-4,
    )
    assert f"{1.5 * width:.3g} × {1.5 * width:.3g} mm" in str(design)


def test_a_focus_beside_a_gain_keeps_both_sets_of_figures():
    metrics = conjugate(syn.linear(16), (0, 0, 30), [syn.gain()]).metrics
    assert {"directivity_db", "spot_width_az_wavelengths"} <= metrics.keys()
    assert "spot_width_el_wavelengths" not in metrics


def test_the_delay_at_a_focus_leaves_out_the_time_of_flight():
    metrics = focused_filters().metrics
    assert metrics["group_delay_s"] == pytest.approx(2 / RATE, rel=1e-6)
    ranges = (0.3 + SOUND / RATE * np.array([2, 1, 0, 1, 2])) * 2750 / SOUND
    assert metrics["least_focus_db"] == pytest.approx(db((1 / ranges).sum()))
    assert not any("directivity" in key or "sidelobe" in key for key in metrics)


def test_mvdr_reports_the_white_noise_gain_of_its_closed_form():
    array = syn.linear(8)
    jammer, look = np.exp(
        2j * np.pi * np.outer(np.sin(np.radians([25, 10])), array.positions[:, 0])
    )
    covariance = np.eye(8) + 100 * np.outer(jammer, jammer.conj())
    design = syn.solve(syn.Problem(array, [syn.gain(theta=10)], syn.output_power(covariance)))
    best = np.linalg.solve(covariance, look)
    expected = db(np.vdot(best, look) / np.linalg.norm(best))
    assert design.metrics["white_noise_gain_db"] == pytest.approx(expected, abs=1e-3)
    assert "white_noise_gain_db" not in syn.check(syn.Problem(array), np.ones(8)).metrics


def test_the_least_white_noise_gain_is_at_the_edge_of_the_sector_or_the_band():
    base = syn.Problem(syn.linear(8), [syn.robust_gain(0.1)])
    scanned = syn.check(base.replace(scan=syn.scan(60), element=syn.elements.cosine()), np.ones(8))
    assert scanned.metrics["least_white_noise_gain_db"] == pytest.approx(db(0.5 * 8**0.5))
    assert "average_mesa_loss_db" not in scanned.metrics
    steered = base.replace(band=syn.band(0.2), steer={"theta": 30})
    squinted = syn.check(steered, np.exp(-1j * np.pi * base.array.positions[:, 0]))
    expected = db(dirichlet(8, 0.05 * np.pi) * 8**0.5)
    assert squinted.metrics["least_white_noise_gain_db"] == pytest.approx(expected)


def test_a_ceiling_counts_for_the_worst_sidelobe_only_at_its_own_frequencies():
    ceilings = [
        syn.shelf(14, max_db=0, frequencies=(1.1e9, 1.4e9)),
        syn.shelf(1, max_db=20, frequencies=(2e9, 2.1e9)),
    ]
    problem = syn.Problem(syn.linear(8, frequency=1e9), ceilings, band=syn.band(0.8))
    design = syn.check(problem, np.ones(8))
    # At 0.6 GHz, 14° is on the main lobe and only 4.6 dB down.
    lobe = minimize_scalar(lambda phase: dirichlet(8, phase), bounds=(0.8, 1.5)).fun
    assert design.metrics["worst_sidelobe_db"] == pytest.approx(db(lobe), abs=1e-3)
    assert ["sidelobe_db" in case for case in design.case_metrics] == [False, False, True]


def test_a_sweep_of_filters_tabulates_the_figures_across_the_band():
    problem = uneven().problem.replace(steer=None)
    study = syn.sweep(problem, {"filters.taps": [3]})
    assert study[0].metrics["group_delay_s"] == pytest.approx(1 / RATE, rel=1e-4)
    assert "weight_energy_loss_db" not in study[0].metrics
