"""Masks over bands and scan sectors, against direct sums and closed forms."""

import dense
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from mask_samples import GAIN, dipped, field

import arraysynth as syn


@pytest.mark.parametrize("count", [1, 2, 4, 7])
def test_a_band_on_a_small_aperture_keeps_the_uniform_taper(count):
    ceiling = syn.shelf(60, max_db=-10 if count > 2 else 0)
    design = syn.solve(syn.Problem(syn.linear(count), [GAIN, ceiling], band=syn.band(0.1)))
    assert design.status == "optimal"
    assert design.objective_db == pytest.approx(-10 * np.log10(count), abs=0.01)


@pytest.mark.parametrize(("depth_db", "width"), [(8, 5), (0.7, 3)])
def test_a_floor_is_checked_inside_the_scan_sector(depth_db, width):
    element = syn.elements.function(dipped(dense.vector(21, 33), depth_db, width))
    array = syn.rectangular(0.5, shape=(6, 6))
    problem = syn.Problem(array, [syn.mesa(0, min_db=0)], element=element, scan=syn.scan(45))
    found = syn.check(problem, np.full(36, 1 / 36)).margins[0]
    assert found.margin_db == pytest.approx(-depth_db, abs=2e-3)
    assert found.where.steer == pytest.approx((21, 33), abs=0.3)


@pytest.mark.parametrize("size", [6, 24])
@pytest.mark.parametrize("source", ["element", "level"])
def test_a_sidelobe_is_followed_to_where_it_is_worst_in_the_sector(size, source):
    # The first sidelobe can be steered onto the bump's top only from well inside the sector.
    bump = dipped(dense.vector(12, 200), -3, 4)
    array, start = syn.rectangular(0.5, shape=(size, size)), np.degrees(np.arcsin(2 / size))
    options = {"element": syn.elements.function(bump)} if source == "element" else {}
    level = 0 if options else lambda theta, phi: -dense.db(bump(theta, phi))
    problem = syn.Problem(array, [syn.shelf(start, max_db=level)], scan=syn.scan(32), **options)
    u = np.linspace(2 / size, 4 / size, 20_001)
    first_db = dense.db(np.sin(size * np.pi * u / 2) / (size * np.sin(np.pi * u / 2))).max()
    found = syn.check(problem, np.full(size**2, size**-2.0))
    assert found.worst_violation_db == pytest.approx(first_db + 3, abs=5e-3)


@settings(max_examples=3, phases=[Phase.generate])
@given(st.integers(0, 1000))
def test_no_steering_of_a_rough_array_is_worse_than_the_check_says(seed):
    rng = np.random.default_rng(seed)
    flat = syn.rectangular(0.5, shape=(4, 4)).positions
    array = syn.points(flat + np.outer(rng.uniform(-1, 1, 16), [0, 0, 1]))
    problem = syn.Problem(array, [syn.shelf(35, max_db=0)], scan=syn.scan(45))
    found = syn.check(problem, np.exp(-2j * np.pi * array.positions[:, 2]) / 16)
    points = dense.vector(*np.mgrid[0:90.1:2, 0:360:2]).reshape(-1, 3)
    beams = dense.vector(*np.mgrid[0:45.1:3, 0:360:6]).reshape(-1, 3)
    levels = np.abs(field(array, np.exp(-2j * np.pi * array.positions @ beams.T) / 16, points))
    apart = np.linalg.norm(points[:, None, :2] - beams[:, :2], axis=2)
    sampled_db = dense.db(levels[apart >= dense.sine(35)].max())
    assert sampled_db - 1e-3 <= found.worst_violation_db
    # Nor is the check too harsh: a direct sum at the place that it names gives its figure.
    where = found.margins[0].where
    point, beam = dense.vector(where.theta, where.phi), dense.vector(*where.steer)
    assert where.steer[0] <= 45 + 1e-6
    assert np.linalg.norm((point - beam)[:2]) >= dense.sine(35) - 1e-6
    there = np.exp(2j * np.pi * array.positions @ (point - beam)).mean()
    assert found.worst_violation_db == pytest.approx(dense.db(there), abs=1e-4)


def test_a_resonance_between_the_bands_samples_is_seen():
    frequencies = np.linspace(0.9e9, 1.1e9, 21)
    values = np.ones((21, 3, 4)) * np.where(np.arange(21) == 3, 2.0, 1.0)[:, None, None]
    element = syn.elements.tabulated(
        [0, 90, 180], [0, 90, 180, 270], values, frequencies=frequencies
    )
    array = syn.linear(2, frequency=1e9)
    problem = syn.Problem(
        array, [syn.mask(syn.ring(), max_db=0)], element=element, band=syn.band(0.2)
    )
    assert syn.check(problem, [0.5, 0.5]).worst_violation_db == pytest.approx(dense.db(2), abs=1e-3)


def test_a_deep_null_holds_between_the_steering_directions_of_a_narrow_scan():
    array, null = syn.linear(16, 0.4), syn.null(-75, max_db=-117)
    design = syn.solve(syn.Problem(array, [GAIN, null], scan=syn.scan(12)))
    offsets = dense.vector(-75) - dense.vector(np.linspace(-12, 12, 20_001))
    assert dense.db(field(array, design.weights, offsets)).max() <= -117 + 0.01
