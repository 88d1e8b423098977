"""Metrics of arrays that face any way, against their flat copies and direct sums."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rotations import leaning, moved, rotation, rotations, toward, vectors

import arraysynth as syn
from arraysynth import analysis, elements, tapers

PANEL = syn.rectangular((0.5, 0.7), shape=(8, 6))
SQUARE = syn.rectangular(shape=(8, 8))
LINE = syn.linear(9, 0.7)
SCATTERED = syn.points(np.random.default_rng(3).uniform(-2, 2, (40, 2)))
# The first sidelobe of sin(8x)/sin(x).
_X = np.linspace(np.pi / 8, np.pi / 4, 100_001)
UNIFORM_8_DB = 20 * np.log10(np.abs(np.sin(8 * _X) / np.sin(_X)).max() / 8)


def steered(array, weights, beam, element=None):
    phases = np.exp(-2j * np.pi * array.positions @ beam)
    return syn.Pattern(array, weights * phases, element, steer=toward(beam))


def copies(array, weights, beam, kind, matrix):
    """A pattern and its rotated copy, with the element turned by its function or by normals."""
    normal, lean = matrix[:, 2], vectors(25, 70)
    flat, turned, options = {
        "isotropic": lambda: (None, None, {}),
        "normals": lambda: (
            elements.cosine(),
            elements.cosine(),
            {"normals": [normal] * len(array)},
        ),
        "function": lambda: (leaning(np.eye(3)[2]), leaning(normal), {}),
        "leaning": lambda: (leaning(lean), leaning(matrix @ lean), {}),
        "dipole": lambda: (elements.dipole("y"), elements.dipole(tuple(matrix[:, 1])), {}),
    }[kind]()
    return (
        steered(array, weights, beam, flat),
        steered(moved(array, matrix, **options), weights, matrix @ beam, turned),
    )


def without(found, *parts):
    return {key: value for key, value in found.items() if not any(part in key for part in parts)}


KINDS = st.sampled_from(["isotropic", "normals", "function", "leaning", "dipole"])
BEAMS = st.sampled_from([(0, 0), (20, 0), (35, 60)]).map(lambda angles: vectors(*angles))
ANGLES = "theta", "phi"


@given(
    rotations(tilt=(1, 89), spin=44),
    KINDS,
    BEAMS,
    st.sampled_from([tapers.taylor(25), tapers.bayliss(25), tapers.airy(0.3)]),
)
def test_a_tilted_panel_has_every_metric_of_the_flat_one(matrix, kind, beam, taper):
    pair = copies(PANEL, taper.weights(PANEL), beam, kind, matrix)
    flat, turned = (analysis.metrics(each, mesa=taper.beam == "shaped") for each in pair)
    # The co-polar reference stays with the global axes.
    skipped = (*ANGLES, *["difference_slope", "sensitivity"] * (kind == "dipole"))
    # The integrated sidelobes are summed on a grid that depends on the element's `detail`.
    assert without(turned, *skipped, "integ") == pytest.approx(
        without(flat, *skipped, "integ"), abs=2e-3
    )
    assert turned["integrated_sidelobe_db"] == pytest.approx(
        flat["integrated_sidelobe_db"], abs=0.1
    )
    peak = vectors(turned["peak_theta_deg"], turned["peak_phi_deg"])
    level = pair[1].at(peak, polarization="total")
    assert 20 * np.log10(level) == pytest.approx(flat["peak_db"], abs=1e-6)


@settings(max_examples=40)
@given(rotations(), KINDS, BEAMS, st.sampled_from([PANEL, SCATTERED, LINE]))
def test_any_rotated_copy_has_the_same_metrics(matrix, kind, beam, array):
    """Past 45° of turn azimuth and elevation change places, so only a line's width is compared."""
    flat, turned = map(analysis.metrics, copies(array, 1, beam, kind, matrix))
    skipped = [*ANGLES, "width", "integ"]
    if array is LINE:
        for name in "half_power", "null":
            widths = [turned.get(f"{name}_width_{way}_deg", 0) for way in ("az", "el")]
            assert np.isclose(widths, flat[f"{name}_width_az_deg"], atol=2e-3).any()
        # Only the global axes say which side of a line is its front.
        skipped += ["half_space"] * (kind in ("leaning", "dipole"))
    assert without(turned, *skipped) == pytest.approx(without(flat, *skipped), abs=2e-3)


@pytest.mark.parametrize("matrix", [np.eye(3), rotation(90), rotation(40, 30, 20)])
@pytest.mark.parametrize("rms", [1e-6, 0.002, 0.05])
def test_the_back_lobe_of_a_rough_panel_is_no_sidelobe(matrix, rms):
    """The oracle is a direct sum along the four first sidelobes of the panel lying flat."""
    heights = np.random.default_rng(0).normal(0, rms, 64)
    places = SQUARE.positions + np.outer(heights, [0, 0, 1])
    found = analysis.metrics(syn.Pattern(syn.points(places @ matrix.T), np.ones(64)))
    around = np.add.outer([0, 90, 180, 270], np.linspace(-5, 5, 21)).reshape(-1, 1)
    sidelobes = vectors(np.linspace(19, 23, 41), around)
    highest_db = 20 * np.log10(np.abs(np.exp(2j * np.pi * sidelobes @ places.T).sum(axis=2)).max())
    assert found["peak_sidelobe_db"] == pytest.approx(highest_db - found["peak_db"], abs=0.005)
    assert rms > 0.002 or found["peak_sidelobe_db"] == pytest.approx(UNIFORM_8_DB, abs=0.1)
    assert found.keys() == analysis.metrics(syn.Pattern(SQUARE, np.ones(64))).keys()
    # Real weights radiate alike in opposite directions.
    assert found["half_space_directivity_db"] - found["directivity_db"] == pytest.approx(
        3.0103, abs=1e-4
    )


def test_a_rough_line_is_a_line():
    errors = np.random.default_rng(0).normal(0, 0.002, (8, 3)) * [0, 1, 1]
    found = analysis.metrics(syn.Pattern(syn.points(syn.linear(8).positions + errors), np.ones(8)))
    assert found["peak_sidelobe_db"] == pytest.approx(UNIFORM_8_DB, abs=0.1)


def test_two_layers_keep_their_back_lobe():
    layers = syn.points(np.vstack([SQUARE.positions, SQUARE.positions + np.array([0, 0, 0.5])]))
    lobes = analysis.find_lobes(steered(layers, 1, vectors(0, 0)))
    assert lobes.peak_sidelobe_db == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("steer", [syn.direction(90, 90), None])
def test_a_row_of_upright_dipoles_is_measured_at_its_broadside(steer):
    found = analysis.metrics(
        syn.Pattern(syn.linear(8), np.ones(8), elements.dipole("z"), steer=steer)
    )
    assert (found["peak_theta_deg"], found["peak_phi_deg"]) == (90, 90)
    assert found["peak_db"] == pytest.approx(20 * np.log10(8))
    assert found["peak_sidelobe_db"] == pytest.approx(UNIFORM_8_DB, abs=1e-3)
    assert found["null_width_az_deg"] == pytest.approx(2 * np.degrees(np.arcsin(0.25)), abs=1e-4)


def test_a_column_along_y_has_its_width_and_its_difference_in_elevation():
    column, row = syn.rectangular(shape=(1, 12)), syn.linear(12)
    along_x = analysis.metrics(syn.Pattern(row, np.ones(12)))
    found = analysis.metrics(syn.Pattern(column, np.ones(12), elements.cosine()))
    assert found["null_width_el_deg"] == pytest.approx(along_x["null_width_az_deg"])
    assert found["half_power_width_az_deg"] == pytest.approx(90, abs=1e-3)
    odd = syn.Pattern(column, tapers.bayliss(25).weights(column))
    assert (analysis.find_lobes(odd).beam, analysis.Monopulse(odd).axis) == ("difference_y", "y")
    assert "monopulse_slope_per_deg" in analysis.metrics(odd, beam="difference_x")


@given(rotations(), BEAMS)
def test_monopulse_along_any_line(matrix, beam):
    """Two elements in antiphase give Δ/Σ = tan(π(u − u₀)/2)."""
    pair = analysis.Monopulse(
        copies(syn.linear(2), np.array([-1, 1]), beam, "isotropic", matrix)[1]
    )
    assert pair.slope_per_deg == pytest.approx(np.radians(np.pi / 2) * np.sqrt(1 - beam[0] ** 2))


@given(rotations(), BEAMS, st.sampled_from([syn.linear(6, 1.4), syn.triangular(1.3, radius=3)]))
def test_grating_lobes_turn_with_the_array(matrix, beam, array):
    flat, turned = copies(array, 1, beam, "isotropic", matrix)
    expected, found = analysis.grating_lobes(flat), analysis.grating_lobes(turned)
    assert len(found) == len(expected) > 0
    assert np.linalg.norm((found @ matrix)[:, None] - expected, axis=2).min(axis=0).max() < 1e-6
    assert np.abs(turned.at(found)) == pytest.approx([len(array)] * len(found))


@pytest.mark.parametrize("matrix", [rotation(90), rotation(120, 40, 70)])
@pytest.mark.parametrize("transmit", [SQUARE, syn.linear(8)])
@pytest.mark.parametrize("receive", [SQUARE, syn.linear(8), syn.rectangular(shape=(1, 8))])
def test_two_way_patterns_turn_with_their_arrays(matrix, transmit, receive):
    pairs = [copies(array, 1, vectors(0, 0), "isotropic", matrix) for array in (transmit, receive)]
    flat, turned = (
        analysis.find_lobes(analysis.TwoWay(*each)) for each in zip(*pairs, strict=True)
    )
    assert turned.peak_sidelobe_db == pytest.approx(flat.peak_sidelobe_db, abs=1e-3)
    assert turned.peaks[0] == pytest.approx(matrix[:, 2], abs=1e-6)


def test_a_two_way_peak_is_the_co_polar_product_there():
    matrix = rotation(50, 30, 30)
    panel = moved(PANEL, matrix, normals=[matrix[:, 2]] * len(PANEL))
    one_way = steered(panel, 1, matrix @ vectors(25, 40), elements.dipole(height=0.25))
    product = analysis.TwoWay(one_way, one_way)
    lobes = analysis.find_lobes(product)
    assert lobes.peak_db == pytest.approx(20 * np.log10(abs(product.at(lobes.peaks[0]))))


def test_unsteered_weights_point_to_a_tilted_panels_broadside():
    wall = moved(PANEL, rotation(90))
    weights = tapers.bayliss(25).weights(wall)
    found, flat = (analysis.metrics(syn.Pattern(each, weights)) for each in (wall, PANEL))
    assert without(found, *ANGLES) == pytest.approx(without(flat, *ANGLES), abs=1e-4)
    upward = np.exp(-2j * np.pi * wall.positions[:, 2])
    assert syn.Pattern(wall, upward).beam == pytest.approx([0, 0, 1])


@pytest.mark.parametrize("theta", [0, 130])
def test_a_table_of_the_front_alone_is_measured_in_front(theta):
    """Behind the panel it is known only on the horizon, which is no place to look for a beam."""
    front = elements.tabulated(np.arange(0, 91, 10), np.arange(0, 360, 30), np.ones((10, 12)))
    pattern = syn.Pattern(SQUARE, np.ones(64), front, steer=syn.direction(theta))
    assert analysis.find_lobes(pattern).peaks[0] == pytest.approx([0, 0, 1], abs=1e-6)
