import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arraysynth import elements, tapers
from arraysynth.analysis.metrics import METRIC_LABELS, metrics
from arraysynth.core.errors import InputError
from arraysynth.fields.pattern import Pattern
from arraysynth.geometry.directions import direction
from arraysynth.geometry.layouts import cylinder, linear, points, rectangular, rings, triangular

CONE = elements.tabulated(np.arange(0, 41, 10), np.arange(0, 360, 30), np.ones((5, 12)))
ARRAYS = [
    linear(1),
    linear(2),
    linear(7, 2.0),
    linear(5, 0.1),
    rectangular(shape=(1, 3)),
    rectangular(shape=(2, 2)),
    triangular(0.7, radius=1.5),
    points([[0, 0], [0.5, 0], [0.1, 0.8], [1, 1]], dead=[0, 3]),
    points([[0, 0, 0], [0, 0, 0.5]]),
    rings([0.6], [6], outward=True),
    cylinder(0.6, 6, rows=2),
]
ELEMENTS = [None, elements.cosine(), elements.dipole("z"), CONE]


@pytest.mark.parametrize(
    ("taper", "efficiency", "peak", "edge", "sidelobe_db"),
    [
        (tapers.taylor_circular(35, 5), 0.7779, 2.2577, 0.4503, -35.53),
        (tapers.bayliss_circular(30, 5, zeros="fit"), 0.4557, 3.002, 1.033, -30.67),
        (tapers.chesley(nbar=5, terms_db=(68, 48)), 0.278, 3.793, 1.317, -30.45),
    ],
)
def test_whitrow_table_2(taper, efficiency, peak, edge, sidelobe_db):
    """Whitrow's apertures are continuous, with the delta-delta's series taken to all its terms.

    The tolerances allow for the staircase edge of a lattice with 100 elements to the radius.
    """
    array = triangular(0.1, radius=10)
    found = metrics(Pattern(array, taper.weights(array)))
    assert found["taper_efficiency"] == pytest.approx(efficiency, rel=3e-3)
    assert found["peak_field"] == pytest.approx(peak, rel=3e-3)
    assert found["edge_field"] == pytest.approx(edge, rel=3e-3)
    assert found["peak_sidelobe_db"] == pytest.approx(sidelobe_db, abs=0.1)
    assert found["signal_loss_db"] == pytest.approx(20 * math.log10(peak), abs=0.03)
    assert found["snr_loss_db"] == pytest.approx(-10 * math.log10(efficiency), abs=0.015)
    assert found["noise_loss_db"] == pytest.approx(10 * math.log10(peak**2 * efficiency), abs=0.03)


def test_a_large_uniform_aperture_of_ideal_elements_is_fully_efficient():
    """The edge's share of a 32λ aperture bounds the difference from 4πA."""
    array = rectangular(shape=(64, 64))
    found = metrics(Pattern(array, np.ones(len(array)), elements.cosine(0.5)))
    assert found["aperture_efficiency"] == pytest.approx(1, abs=0.02)
    assert found["directivity_db"] == pytest.approx(found["half_space_directivity_db"])


def test_a_line_gives_signed_angles_and_its_grating_lobe():
    array = linear(16, 0.7)
    weights = np.exp(-1j * np.pi * array.positions[:, 0])
    found = metrics(Pattern(array, weights, steer=direction(30)))
    assert (found["peak_theta_deg"], found["grating_lobes"]) == (30, 1)
    assert found["grating_lobe_theta_deg"] == pytest.approx(-68.21, abs=0.005)
    assert found["peak_sidelobe_db"] == pytest.approx(0, abs=1e-4)
    assert not any("phi" in key or "_el_" in key or "slope" in key for key in found)


def test_a_difference_beam_gives_slopes_in_place_of_boresight_losses():
    """Two elements in antiphase give Δ = 2 sin(πu/2) and Δ/Σ = tan(πu/2)."""
    found = metrics(Pattern(linear(2), [-1, 1]))
    assert found["difference_slope_per_deg"] == pytest.approx(math.radians(math.pi / 2))
    assert found["monopulse_slope_per_deg"] == pytest.approx(math.radians(math.pi / 2))
    assert found["angle_sensitivity"] == pytest.approx(1)
    assert "weight_energy_loss_db" not in found
    assert "peak_sidelobe_db" not in found


def test_figures_that_do_not_exist_are_left_out():
    assert metrics(Pattern(linear(3), np.zeros(3)), mesa=True) == {}
    single = metrics(Pattern(linear(1), [2]))
    assert single["directivity_db"] == pytest.approx(0, abs=1e-12)
    assert not any("sidelobe" in key or "width" in key for key in single)
    partial = metrics(Pattern(linear(16), np.ones(16), CONE))
    assert partial["peak_sidelobe_db"] == pytest.approx(-13.147, abs=1e-3)
    assert not any("directivity" in key for key in partial)


def test_a_very_wide_array_keeps_the_figures_of_its_main_lobe():
    """Four corners of a square give cos(πLu) cos(πLv), and couple too weakly to matter."""
    found = metrics(Pattern(rectangular(1e4, shape=(2, 2)), np.ones(4)))
    assert found["half_power_width_az_deg"] == pytest.approx(math.degrees(0.5e-4), rel=1e-4)
    assert found["directivity_db"] == pytest.approx(10 * math.log10(4), abs=1e-4)
    assert "peak_sidelobe_db" not in found


@pytest.mark.parametrize("scale", [1e-310, 1e300])
def test_scale_changes_only_the_peak_level(scale):
    weights = np.array([-1, -2, 2, 1, 0.1])
    expected = metrics(Pattern(linear(5), weights))
    expected["peak_db"] += 20 * math.log10(scale)
    assert metrics(Pattern(linear(5), weights * scale)) == pytest.approx(expected, abs=1e-4)


@given(st.data())
def test_any_weights_give_strict_json_with_labels(data):
    array = data.draw(st.sampled_from(ARRAYS))
    values = st.sampled_from([0, 1, -1, 1j]) | st.complex_numbers(max_magnitude=1e300)
    weights = data.draw(st.lists(values, min_size=len(array), max_size=len(array)))
    steer = direction(data.draw(st.sampled_from([0, 30, 90, 180])), 90)
    pattern = Pattern(array, weights, data.draw(st.sampled_from(ELEMENTS)), steer=steer)
    beam = data.draw(st.sampled_from([None, "sum", "difference_x", "delta_delta", "shaped"]))
    found = metrics(pattern, beam=beam, mesa=data.draw(st.booleans()))
    assert json.loads(json.dumps(found, allow_nan=False)) == found
    assert found.keys() <= METRIC_LABELS.keys()
    assert 0 <= found.get("taper_efficiency", 1) <= 1


def test_bad_options_are_not_swallowed():
    with pytest.raises(InputError, match="beam = 'pencil' is unknown"):
        metrics(Pattern(linear(1), [1]), beam="pencil")
    with pytest.raises(InputError, match=r"mesa = 4\.25"):
        metrics(Pattern(linear(1), [1]), mesa=4.25)
