"""Every part of a region counts, and counts once. Right values are from direct sums or CVXPY."""

import dense
import numpy as np
import pytest
from mask_samples import CYLINDER, GAIN, field, least_energy_db

import arraysynth as syn


def test_a_cut_that_leaves_a_lines_plane_is_honoured():
    array, horizon = syn.linear(8), syn.cut(theta=90, start=0, stop=65)
    design = syn.solve(syn.Problem(array, [GAIN, syn.mask(horizon, max_db=-30)]))
    expected = least_energy_db(
        array, dense.vector(), dense.vector(90, np.linspace(0, 65, 400)), -30
    )
    assert design.objective_db == pytest.approx(expected, abs=0.01)


def test_true_angles_carry_a_shelf_and_its_envelope_over_the_sphere():
    envelope = syn.table([50, 150], [-12, -25])
    shelf = syn.shelf(50, max_db=envelope, measure="angle")
    design = syn.solve(syn.Problem(constraints=[GAIN, shelf], **CYLINDER))
    theta, phi = np.mgrid[0:180.1:0.5, -180:180:0.5]
    angles = np.degrees(np.arccos(np.clip(dense.vector(theta, phi)[..., 0], -1, 1)))
    excess = dense.db(design.pattern(theta, phi)) - np.interp(angles, [50, 150], [-12, -25])
    assert (design.status, design.notes) == ("optimal", ())
    assert -0.05 < excess[angles >= 50].max() <= 0.01


@pytest.mark.parametrize("objective", [syn.peak_sidelobe, syn.beamwidth])
def test_true_angles_agree_with_sines_for_a_panel_at_boresight(objective):
    options = {"array": syn.rectangular(0.5, shape=(5, 5)), "element": syn.elements.cosine()}
    value = 30 if objective is syn.peak_sidelobe else -20
    sine, angle = (
        syn.solve(syn.Problem(objective=objective(value, measure=measure), **options))
        for measure in ("sine", "angle")
    )
    assert angle.objective_db == pytest.approx(sine.objective_db, abs=0.015)


def test_a_region_that_is_removed_twice_leaves_the_same_edge():
    array, hole = syn.rectangular(0.5, shape=(6, 6)), syn.cone(radius=10)
    once, twice = (
        syn.check(syn.Problem(array, [syn.mask(region, max_db=0)]), np.ones(36) / 36)
        for region in (syn.cone(radius=60) - hole, syn.cone(radius=60) - hole - hole)
    )
    assert twice.worst_violation_db == pytest.approx(once.worst_violation_db, abs=1e-6)


def test_the_back_is_searched_when_a_ring_is_removed_from_the_sphere():
    array, backfire = syn.points([[0, 0, 0], [0, 0, 0.25], [0.3, 0.4, 0]]), np.array([1, 1j, 0]) / 2
    behind = syn.mask(syn.cone(radius=180) - syn.ring(), max_db=-3)
    found = syn.check(syn.Problem(array, [behind]), backfire)
    assert found.worst_violation_db == pytest.approx(3, abs=1e-3)


def test_a_stretch_on_two_edges_counts_once_in_a_mean():
    array, weights = syn.linear(3), np.array([0.3, 0.4, 0.3])
    arcs = syn.cut(theta=90, start=150, stop=230) | syn.cut(theta=60, start=0, stop=40)
    found = syn.check(syn.Problem(array, objective=syn.region_power(arcs)), weights)
    steps = (np.arange(4000) + 0.5) / 4000
    powers = [
        np.mean(np.abs(field(array, weights, dense.vector(*at))) ** 2)
        for at in ((90, 150 + 80 * steps), (60, 40 * steps))
    ]
    expected = np.average(powers, weights=[80, 40 * dense.sine(60)])
    assert found.objective_db == pytest.approx(10 * np.log10(expected), abs=0.005)


def test_a_level_over_azimuth_is_checked_at_the_pole_where_all_azimuths_meet():
    array = syn.points([[0, -0.2], [0, 0.2], [0.3, 0]], snap=0)
    level = syn.cosecant_squared(40, over="azimuth")
    problem = syn.Problem(array, [syn.shelf(20, max_db=level)])
    weights = np.exp(-2j * np.pi * array.positions[:, 1]) / 3
    # The beam peaks along +y, where the level is that of azimuth 90° as well as of any other.
    least_db = dense.db(dense.sine(40))
    assert syn.check(problem, weights).worst_violation_db == pytest.approx(-least_db, abs=1e-3)


def test_a_level_over_azimuth_is_checked_on_the_low_side_of_its_jump_behind_the_array():
    array = syn.points([[0, 0], [0.7, 0], [0.2, 0.6]], snap=0)
    level = syn.table([-50, 40], [-4, 0], over="azimuth")
    problem = syn.Problem(array, [syn.mask(syn.cone(180, radius=40), max_db=level)])
    # The beam peaks just across the jump, on its high side.
    weights = np.exp(-2j * np.pi * 0.1 * array.positions[:, 0]) / 3
    along = dense.lifted(0, np.linspace(-0.6, 0.6, 20_001))
    peak_db = dense.db(dense.field(array.positions, weights, along)).max()
    assert syn.check(problem, weights).worst_violation_db == pytest.approx(peak_db + 4, abs=1e-3)


@pytest.mark.parametrize("per_decade_db", np.linspace(-11, -14.5, 8))
def test_a_summit_just_inside_the_crease_of_a_level_is_found(per_decade_db):
    array, start = syn.linear(17), 10.0
    level = syn.envelope(start, -10, per_decade_db=per_decade_db)
    problem = syn.Problem(array, [syn.shelf(start, 13, max_db=level)])
    theta = np.linspace(start, 13, 20_001)
    field_db = dense.db(dense.field(array.positions, np.full(17, 1 / 17), dense.vector(theta)))
    worst_db = (field_db + 10 - per_decade_db * np.log10(theta / start)).max()
    found = syn.check(problem, np.full(17, 1 / 17))
    assert found.worst_violation_db == pytest.approx(worst_db, abs=2e-4)
