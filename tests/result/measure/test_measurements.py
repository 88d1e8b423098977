"""The metrics that need a problem, against direct sums over dense grids and closed forms."""

import json
import pickle

import numpy as np
import pytest
from plot_samples import checked
from scipy.signal import argrelmax

import arraysynth as syn

GAIN, COSINE = syn.gain(), syn.elements.cosine()
LINE = syn.linear(16)
TAPER = syn.tapers.chebyshev(-30).weights(LINE)
U = np.sin(np.radians(np.linspace(-90, 90, 3601)))


def db(field):
    return 20 * np.log10(np.abs(field) + 1e-300)


def field(array, weights, u, steer, ratio=1.0, power=1):
    """Return |F| of a line along x whose elements' field is cos θ to a power."""
    phases = np.multiply.outer(ratio * u - steer, array.positions[:, 0])
    return np.abs(np.exp(2j * np.pi * phases) @ weights) * np.sqrt(1 - u**2) ** power


def test_an_absolute_shelf_is_shown_relative_to_the_scanned_beam():
    mask = [GAIN, syn.shelf(14, max_db=-30)]
    design = checked(LINE, mask, TAPER, element=COSINE, scan=syn.scan(60))
    metrics, rim = design.metrics, np.sin(np.radians(60))
    assert metrics["scan_loss_db"] == pytest.approx(-db(0.5))
    assert abs(metrics["scan_loss_steer_theta_deg"]) == pytest.approx(60)
    levels = db(field(LINE, TAPER, U, rim) / (0.5 * TAPER.sum()))
    wanted = levels[np.abs(U - rim) >= np.sin(np.radians(14))].max()
    # The grid's step of 0.05° leaves its peaks up to 0.002 dB low.
    assert metrics["worst_sidelobe_db"] == pytest.approx(wanted, abs=3e-3)
    assert [case["steer_theta_deg"] for case in design.case_metrics] == [0, -60, 60]
    assert design.case_metrics[2]["sidelobe_db"] == pytest.approx(wanted, abs=3e-3)
    assert f"{wanted:.2f} dB relative to the beam" in str(design)
    assert pickle.loads(pickle.dumps(design)).metrics == metrics


def test_without_a_mask_the_worst_lobe_of_any_case_counts_and_squint_is_a_loss():
    array, weights = syn.linear(16, 0.55), TAPER * np.exp(0.15j * np.sin(np.arange(16)))
    design = checked(array, [], weights, element=COSINE, scan=syn.scan(40), band=syn.band(0.1))
    losses, lobes = [], []
    for ratio in np.linspace(0.95, 1.05, 5):
        for steer in np.sin(np.radians(np.linspace(-40, 40, 17))):
            beam = field(array, weights, steer, steer, ratio)
            levels = field(array, weights, U, steer, ratio) / beam
            lobes.append(db(np.sort(levels[argrelmax(levels)])[-2]))
            losses.append(db(abs(weights.sum()) / beam))
    assert design.metrics["scan_loss_db"] == pytest.approx(max(losses), abs=1e-6)
    assert design.metrics["worst_sidelobe_db"] == pytest.approx(max(lobes), abs=3e-3)
    assert design.metrics["worst_peak_sidelobe_db"] == design.metrics["worst_sidelobe_db"]
    assert len(design.case_metrics) == 9


def test_the_worst_case_may_lie_between_those_of_the_table():
    theta = np.arange(0, 91, 2.0)
    blind = 1 - 0.5 * np.exp(-(((theta - 24) / 5) ** 2))
    element = syn.elements.tabulated(theta, np.arange(0, 360, 30), np.outer(blind, np.ones(12)))
    design = checked(LINE, [], TAPER, element=element, scan=syn.scan(45))
    assert max(case["scan_loss_db"] for case in design.case_metrics) < 0.01
    assert design.metrics["scan_loss_db"] == pytest.approx(-db(0.5), abs=1e-3)
    assert design.metrics["worst_sidelobe_db"] == pytest.approx(-30 - db(0.5), abs=0.01)
    assert abs(design.metrics["worst_sidelobe_steer_theta_deg"]) == pytest.approx(24, abs=0.3)


def test_a_grating_lobe_counts_though_the_shelf_stops_short_of_it():
    mask = [GAIN, syn.shelf(10, 30, max_db=-29)]
    metrics = checked(syn.linear(16, 0.7), mask, TAPER, scan=syn.scan(35)).metrics
    assert metrics["worst_sidelobe_db"] == pytest.approx(0, abs=1e-3)


def test_a_difference_beam_is_measured_from_its_lobes():
    weights = syn.tapers.bayliss(25, 4).weights(LINE)
    design = checked(LINE, [syn.difference_beam()], weights, scan=syn.scan(20))
    levels = field(LINE, weights, U, 0, power=0)
    peaks = np.sort(levels[argrelmax(levels)])
    assert design.metrics["scan_loss_db"] == pytest.approx(0, abs=1e-6)
    assert design.metrics["worst_sidelobe_db"] == pytest.approx(db(peaks[-3] / peaks[-1]), abs=3e-3)


def test_a_beam_that_vanishes_is_said_to(tmp_path):
    design = checked(LINE, [], TAPER, element=COSINE, scan=syn.scan(90))
    assert "the beam vanishes" in str(design)
    assert not {"scan_loss_db", "worst_sidelobe_db"} & design.metrics.keys()
    syn.save_results(tmp_path, design, plots=False)
    cases = json.loads((tmp_path / "report.json").read_text("utf-8"))["cases"]
    assert ["sidelobe_db" in case for case in cases] == [True, False, False]


def test_a_panel_has_its_least_eirp_in_the_corner_of_its_sector():
    array, corner = syn.rectangular(shape=(4, 4)), syn.direction(azimuth=40, elevation=20)
    sector, source = syn.scan(azimuth=(0, 40), elevation=(0, 20)), syn.transmitter(element_power=2)
    metrics = checked(array, scan=sector, transmitter=source).metrics
    gaps = np.linalg.norm(array.positions[:, None] - array.positions, axis=2)

    def eirp(beam):
        weights = np.exp(-2j * np.pi * array.positions @ beam)
        return 10 * np.log10(32 * 16**2 / (weights.conj() @ np.sinc(2 * gaps) @ weights).real)

    assert metrics["radiated_power_dbw"] == pytest.approx(10 * np.log10(32))
    assert metrics["eirp_dbw"] == pytest.approx(eirp(np.array([0, 0, 1])))
    # The power between cases is interpolated, to about 0.001 dB.
    assert metrics["least_eirp_dbw"] == pytest.approx(eirp(corner.vector), abs=2e-3)


def test_the_edge_of_coverage_is_the_least_directivity_and_is_in_dbi():
    source = syn.transmitter(total_power=10, loss_db=1)
    goal = syn.coverage(syn.cone(radius=3), half_space=True)
    design = checked(LINE, [], TAPER, objective=goal, transmitter=source)
    edge = field(LINE, TAPER, np.sin(np.radians(3)), 0, power=0)
    wanted = 10 * np.log10(2 * edge**2 / (np.abs(TAPER) ** 2).sum())
    assert design.metrics["coverage_directivity_db"] == pytest.approx(wanted, abs=1e-4)
    assert design.metrics["coverage_eirp_dbw"] == pytest.approx(wanted + 9, abs=1e-4)
    assert f"{wanted:.3f} dBi" in str(design)
    assert "dBi" in repr(checked(LINE, objective=syn.directivity()))


@pytest.mark.parametrize("band", [None, syn.band(0.001)])
@pytest.mark.parametrize(
    "wish", [syn.mask(syn.azel_box((-33, -27)), min_db=-20), syn.gain(-10, theta=-30)]
)
def test_a_lobe_that_was_asked_for_is_not_the_peak_sidelobe(wish, band):
    weights = TAPER * (1 + 0.3 * np.exp(1j * np.pi * LINE.positions[:, 0]))
    design = checked(LINE, [GAIN, wish], weights, band=band)
    levels = field(LINE, weights, U, 0, power=0)
    third, asked_for, _ = db(np.sort(levels[argrelmax(levels)])[-3:] / levels.max())
    unaware = syn.analysis.metrics(design.pattern)
    assert unaware["peak_sidelobe_db"] == pytest.approx(asked_for, abs=3e-3)
    assert design.metrics["peak_sidelobe_db"] == pytest.approx(third, abs=3e-3)
    assert design.metrics.get("worst_sidelobe_db", third) == pytest.approx(third, abs=0.01)


def test_the_beam_is_no_sidelobe_of_a_region_that_it_sweeps_through():
    fixed = syn.mask(syn.azel_box((10, 35)), max_db=-20)
    metrics = checked(LINE, [GAIN, fixed], TAPER, scan=syn.scan(45)).metrics
    assert metrics["worst_sidelobe_db"] == pytest.approx(-30, abs=0.01)


def test_each_place_is_given_in_its_own_constraint_s_coordinates(tmp_path):
    mask = [
        GAIN,
        syn.null(azimuth=-20, elevation=30),
        syn.null(35, 70),
        syn.mask(syn.uv_box((0.5, 0.5), (0.25, 0.25)), max_db=-40),
        syn.mask(syn.cone(radius=0, azimuth=10, elevation=50), max_db=0),
    ]
    design = checked(syn.rectangular(shape=(3, 3)), mask)
    lines = str(design).splitlines()
    assert lines[2].endswith("azimuth 0.00°, elevation 0.00°")
    assert lines[3].endswith("azimuth -20.00°, elevation 30.00°")
    assert lines[4].endswith("theta 35.00°, phi 70.0°")
    assert lines[5].endswith("u 0.5000, v 0.2500")
    syn.save_results(tmp_path, design, plots=False)
    saved = json.loads((tmp_path / "report.json").read_text("utf-8"))["constraints"][1]
    assert saved["coordinates"] == pytest.approx({"azimuth": -20, "elevation": 30})


def test_a_place_on_the_ground_has_its_longitude_and_latitude():
    town = syn.earth.ground_shapes(syn.earth.satellite(-30), points=[(-43.25, -22.5)])
    design = checked(syn.rectangular(shape=(3, 3)), [syn.mask(town, min_db=-3)])
    assert "at 43.25° W, 22.50° S" in str(design)


def test_a_lobe_that_a_relative_mask_leaves_out_is_on_the_mask_s_scale():
    shelf = syn.shelf(25, max_db=-15, relative_to="beam")
    note = checked(LINE, [syn.gain(20), shelf]).notes[0]
    assert "sidelobe of -13.1 dB relative to the beam" in note
    assert "at most -15.0 dB" in note
