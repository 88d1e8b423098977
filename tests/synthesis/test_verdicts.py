"""Verdicts where features meet. Right values are from direct sums, closed forms or CVXPY."""

import cvxpy as cp
import dense
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import arraysynth as syn

GAIN = syn.gain()


def field(array, weights, points):
    return np.exp(2j * np.pi * points @ array.positions.T) @ weights


def least_energy_db(array, beam, points, max_db, signs=1):
    """Solve unit gain under one ceiling by hand."""
    w = cp.Variable(len(array), complex=True)
    rows = np.exp(2j * np.pi * points @ array.positions.T) * signs
    pin = np.exp(2j * np.pi * array.positions @ beam) @ w == 1
    problem = cp.Problem(cp.Minimize(cp.norm(w)), [pin, cp.abs(rows @ w) <= 10 ** (max_db / 20)])
    return dense.db(problem.solve(solver="CLARABEL"))


def dipped(centre, depth_db, width):
    """An element with a smooth dip, or with a negative depth a bump, around one direction."""

    def pattern(theta, phi):
        away = np.degrees(np.arccos(np.clip(dense.vector(theta, phi) @ centre, -1, 1)))
        return 10 ** (-depth_db * np.exp(-((away / width) ** 2)) / 20)

    return pattern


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


@settings(max_examples=4)
@given(st.integers(0, 1000))
def test_no_steering_of_a_rough_array_is_worse_than_the_check_says(seed):
    rng = np.random.default_rng(seed)
    flat = syn.rectangular(0.5, shape=(4, 4)).positions
    array = syn.points(flat + np.outer(rng.uniform(-1, 1, 16), [0, 0, 1]))
    problem = syn.Problem(array, [syn.shelf(35, max_db=0)], scan=syn.scan(45))
    found = syn.check(problem, np.full(16, 1 / 16))
    points = dense.vector(*np.mgrid[0:90.1:2, 0:360:2]).reshape(-1, 3)
    beams = dense.vector(*np.mgrid[0:45.1:3, 0:360:6]).reshape(-1, 3)
    levels = np.abs(field(array, np.exp(-2j * np.pi * array.positions @ beams.T) / 16, points))
    apart = np.linalg.norm(points[:, None, :2] - beams[:, :2], axis=2)
    sampled_db = dense.db(levels[apart >= dense.sine(35)].max())
    assert sampled_db - 1e-3 <= found.worst_violation_db <= sampled_db + 0.5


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


@pytest.mark.parametrize("dead_by", ["failed", "dead"])
def test_dead_elements_do_not_move_the_halves_of_a_difference_port(dead_by):
    whole = syn.linear(16)
    array = whole if dead_by == "failed" else syn.points(whole.positions, dead=[0, 1])
    port = syn.shelf(20, max_db=-16, port="difference_x")
    design = syn.solve(syn.Problem(array, [GAIN, port], failed=[0, 1] * (dead_by == "failed")))
    live, u = syn.points(whole.positions[2:]), np.linspace(dense.sine(20), 1, 300)
    signs = np.sign(live.positions[:, 0])
    expected = least_energy_db(live, dense.vector(), dense.lifted(np.r_[u, -u], 0), -16, signs)
    assert design.objective_db == pytest.approx(expected, abs=0.01)


def test_a_port_without_two_halves_is_refused():
    problem = syn.Problem(syn.linear(8), [GAIN, syn.shelf(20, max_db=-16, port="difference_y")])
    for run in (syn.solve, lambda problem: syn.check(problem, np.ones(8))):
        with pytest.raises(syn.InputError, match=r"constraint 2 \(shelf\): port = 'difference_y'"):
            run(problem)


def test_directivity_is_not_held_to_the_phase_of_a_gain_elsewhere():
    mask = [syn.gain(-13, theta=10), syn.max_weight(-23)]
    problem = syn.Problem(syn.linear(16), mask, syn.directivity())
    design = syn.solve(problem)
    assert (design.status, design.restrictions) == ("optimal", ())
    assert design.objective_db == pytest.approx(10 * np.log10(16), abs=0.01)
    assert "zero phase" in syn.solve(problem.replace(phase="zero")).restrictions[0]


def test_real_weights_on_unlike_elements_name_their_phase():
    element = syn.elements.embedded(
        [syn.elements.function(lambda theta, phi, k=k: 1j**k + 0 * theta) for k in range(3)]
    )
    design = syn.solve(syn.Problem(syn.linear(3), [GAIN], element=element, weights="real"))
    assert "zero phase" in design.restrictions[0]


def test_directivity_of_a_difference_beam_is_refused():
    with pytest.raises(syn.InputError, match="Use sensitivity"):
        syn.solve(syn.Problem(syn.linear(8), [syn.difference_beam()], syn.directivity()))


@pytest.mark.parametrize("array", [syn.linear(8, 0.4), syn.rectangular(0.45, shape=(3, 3))])
def test_no_mirror_is_used_that_the_element_lacks(array):
    element = syn.elements.function(lambda theta, phi: 1 + dense.vector(theta, phi)[:, 0] / 2)
    design = syn.solve(syn.Problem(array, [GAIN], syn.directivity(), element=element))
    cosines, shares = np.polynomial.legendre.leggauss(40)
    points = dense.vector(np.degrees(np.arccos(cosines))[:, None], np.arange(0, 360, 4.5))
    rows = (1 + points[..., :1] / 2) * np.exp(2j * np.pi * points @ array.positions.T)
    power = np.einsum("t,tpm,tpn->mn", shares / 160, rows.conj(), rows)
    expected = 10 * np.log10(np.linalg.inv(power).sum().real)
    assert design.status == "optimal"
    assert design.objective_db == pytest.approx(expected, abs=0.01)


def test_an_element_that_is_uneven_only_where_the_beam_scans_keeps_no_false_mirror():
    element = syn.elements.function(dipped(dense.vector(40, 0), -6, 8))
    mask = [GAIN, syn.shelf(20, 30, max_db=-20)]
    problem = syn.Problem(syn.linear(8), mask, element=element, scan=syn.scan(15))
    reduced, whole = syn.solve(problem), syn.solve(problem.replace(symmetry=False))
    assert reduced.objective_db == pytest.approx(whole.objective_db, abs=0.01)


@pytest.mark.parametrize("theta", [45, 60, 135])
def test_a_steered_difference_beam_has_its_higher_lobe_at_the_level(theta):
    array, element = syn.linear(16), syn.elements.cosine(1.5) if theta < 90 else None
    problem = syn.Problem(array, [syn.difference_beam()], element=element, steer={"theta": theta})
    design = syn.solve(problem)
    points = dense.vector(np.linspace(-90, 90, 20_001))
    levels = np.abs(field(array, design.weights, points)) * points[:, 2] ** (1.5 * (theta < 90))
    assert design.status == "optimal"
    assert dense.db(levels.max()) == pytest.approx(0, abs=0.01)
    assert dense.db(field(array, design.weights, dense.vector(theta))) < -100


@pytest.mark.parametrize("axis", ["x", "y"])
def test_a_panel_that_faces_the_horizon_has_difference_beams_in_azimuth_and_elevation(axis):
    flat = syn.rectangular(0.5, shape=(6, 4))
    upright = syn.points(Rotation.from_euler("y", 90, degrees=True).apply(flat.positions.copy()))
    terms = [syn.difference_beam(axis)], syn.sensitivity()
    turned = syn.solve(syn.Problem(upright, *terms, steer={"theta": 90}))
    assert turned.objective_db == pytest.approx(
        syn.solve(syn.Problem(flat, *terms)).objective_db, abs=0.01
    )


def test_only_two_opposite_lobes_pass_for_a_difference_beam():
    array = syn.linear(16)
    problem, x = syn.Problem(array, [syn.difference_beam()]), array.positions[:, 0]
    for weights in (np.cos(2 * np.pi * x / 8), np.exp(-2j * np.pi * x / 8)):
        assert syn.check(problem, weights, rescale=True).status == "missed"
    assert syn.check(problem, np.sin(2 * np.pi * x / 8), rescale=True).status == "evaluated"


def test_a_difference_beam_does_not_pass_for_a_delta_delta_beam():
    array = syn.rectangular(0.5, shape=(8, 8))
    x, y, _ = np.pi / 2 * array.positions.T
    problem = syn.Problem(array, [syn.delta_delta_beam()])
    assert syn.check(problem, np.sin(x) * np.cos(y), rescale=True).status == "missed"
    assert syn.check(problem, np.sin(x) * np.sin(y), rescale=True).status == "evaluated"


def test_a_cut_that_leaves_a_lines_plane_is_honoured():
    array, horizon = syn.linear(8), syn.cut(theta=90, start=0, stop=65)
    design = syn.solve(syn.Problem(array, [GAIN, syn.mask(horizon, max_db=-30)]))
    expected = least_energy_db(
        array, dense.vector(), dense.vector(90, np.linspace(0, 65, 400)), -30
    )
    assert design.objective_db == pytest.approx(expected, abs=0.01)


def test_a_line_may_be_steered_out_of_its_plane():
    # In the x-y plane, z dipoles are isotropic, so the optimum is the ordinary line's.
    mask = [GAIN, syn.shelf(20, max_db=-25)]
    plain = syn.solve(syn.Problem(syn.linear(8), mask, steer={"theta": 10}))
    element, steer = syn.elements.dipole("z"), syn.direction(90, 80)
    design = syn.solve(syn.Problem(syn.linear(8), mask, element=element, steer=steer))
    assert design.objective_db == pytest.approx(plain.objective_db, abs=0.01)
    assert design.margins[1].where.theta == pytest.approx(90)


def test_a_region_that_a_line_shrinks_is_named():
    aside = syn.mask(syn.cone(40, 30, radius=22), max_db=-25, name="road")
    with pytest.warns(syn.DesignWarning, match=r"constraint 2 \(road\) counts only on the v = 0"):
        design = syn.solve(syn.Problem(syn.linear(12), [GAIN, aside]))
    assert "constraint 2 (road)" in str(design)
    # Centred on the cut, a cone spans no other u, so nothing is lost and nothing is said.
    assert not syn.solve(
        syn.Problem(syn.linear(12), [GAIN, syn.null(40, radius=5, max_db=-40)])
    ).notes


CYLINDER = {
    "array": syn.cylinder(1.3, 16, rows=5, axis="z"),
    "element": syn.elements.cosine(),
    "steer": syn.direction(90, 0),
}


def test_a_lobe_that_no_ceiling_covers_is_reported_with_its_place_and_level(tmp_path):
    design = syn.solve(syn.Problem(constraints=[GAIN, syn.shelf(35, max_db=-20)], **CYLINDER))
    theta, phi = np.mgrid[90:180:0.25, -180:180:0.25]
    levels = dense.db(design.pattern(theta, phi))
    levels[dense.vector(theta, phi)[..., 0] > np.cos(np.radians(27))] = -99
    assert design.status == "optimal"
    assert f"sidelobe of {levels.max():.1f} dB at theta " in design.notes[0]
    syn.save_results(tmp_path, design, plots=False)
    assert "The mask leaves out" in (tmp_path / "report.json").read_text("utf-8")


def test_a_grating_lobe_past_the_shelf_is_reported():
    problem = syn.Problem(
        syn.linear(12, 0.7), [GAIN, syn.shelf(10, 40, max_db=-20)], steer={"theta": 30}
    )
    assert "sidelobe of 0.0 dB at theta 68.2" in syn.solve(problem).notes[0]


@pytest.mark.parametrize(
    "problem",
    [
        syn.Problem(syn.linear(16), [GAIN, syn.shelf(10, max_db=-25)], steer={"theta": 20}),
        syn.Problem(syn.linear(16), [GAIN, syn.gain(theta=12), syn.shelf(24, max_db=-12)]),
        syn.Problem(syn.linear(16), [syn.difference_beam(), syn.shelf(13, max_db=-20)]),
        syn.Problem(syn.linear(32), [syn.mesa(12, min_db=-1, max_db=0), syn.shelf(16, max_db=-15)]),
        syn.Problem(
            syn.points(
                syn.rectangular(0.5, shape=(6, 6)).positions
                + np.outer(np.sin(np.arange(36)), [0, 0, 0.003])
            ),
            [GAIN, syn.shelf(25, max_db=-18)],
        ),
    ],
)
def test_beams_and_their_mirror_images_are_not_reported_as_sidelobes(problem):
    assert not syn.solve(problem).notes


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


def test_angles_that_a_measure_cannot_reach_are_refused():
    with pytest.raises(syn.InputError, match="add measure = 'angle'"):
        syn.shelf(120, max_db=-20)
    with pytest.raises(syn.InputError, match="add measure = 'angle'"):
        syn.shelf(20, max_db=syn.table([20, 120], [-20, -30]))
    with pytest.raises(syn.InputError, match="Remove one"):
        syn.shelf(20, max_db=-20, extent="period", measure="angle")


@pytest.mark.parametrize(
    ("name", "status", "objective_db"),
    [
        ("band-small-line", "optimal", -6.021),
        ("failed-difference-port", "optimal", -11.456),
        ("directivity-bound", "optimal", 12.041),
        ("horizon-cut-on-line", "optimal", -8.622),
        ("scan-3d", "missed", -15.563),
    ],
)
def test_the_reference_cases(shared, name, status, objective_db):
    design = syn.solve(syn.load_problem(shared / "cases" / "verdicts" / f"{name}.toml"))
    assert (design.status, design.objective_db) == (status, pytest.approx(objective_db, abs=0.01))


def test_a_lobe_in_the_transition_is_reported():
    design = syn.solve(
        syn.Problem(syn.rectangular(0.5, shape=(8, 8)), [GAIN, syn.shelf(40, max_db=-16)])
    )
    assert "sidelobe of -12." in design.notes[0]


def test_a_region_that_is_removed_twice_leaves_the_same_edge():
    array, hole = syn.rectangular(0.5, shape=(6, 6)), syn.cone(radius=10)
    once, twice = (
        syn.check(syn.Problem(array, [syn.mask(region, max_db=0)]), np.ones(36) / 36)
        for region in (syn.cone(radius=60) - hole, syn.cone(radius=60) - hole - hole)
    )
    assert twice.worst_violation_db == pytest.approx(once.worst_violation_db, abs=1e-6)


def test_a_deep_null_holds_between_the_steering_directions_of_a_narrow_scan():
    array, null = syn.linear(16, 0.4), syn.null(-75, max_db=-117)
    design = syn.solve(syn.Problem(array, [GAIN, null], scan=syn.scan(12)))
    offsets = dense.vector(-75) - dense.vector(np.linspace(-12, 12, 20_001))
    assert dense.db(field(array, design.weights, offsets)).max() <= -117 + 0.01


def test_a_robust_floor_holds_once_it_is_eased_by_its_violation():
    def problem(min_db):
        errors = syn.tolerances(amplitude_db=1, phase=10, worst_case=True)
        return syn.Problem(syn.linear(8), [syn.mesa(5, min_db=min_db)], tolerances=errors)

    missed_db = syn.check(problem(0), np.ones(8) / 8).worst_violation_db
    assert syn.check(problem(-missed_db), np.ones(8) / 8).worst_violation_db == pytest.approx(
        0, abs=1e-6
    )


def test_a_remedy_for_a_beamwidth_meets_its_level_too():
    mask = [GAIN, syn.null(4, max_db=-60), syn.weight_energy(-8)]
    with pytest.raises(syn.InfeasibleError) as caught:
        syn.solve(syn.Problem(syn.linear(8), mask, syn.beamwidth(-200)))
    assert caught.value.conflict.problem.constraints[-1].name == "shelf"


def test_the_back_is_searched_when_a_ring_is_removed_from_the_sphere():
    array, backfire = syn.points([[0, 0, 0], [0, 0, 0.25], [0.3, 0.4, 0]]), np.array([1, 1j, 0]) / 2
    behind = syn.mask(syn.cone(radius=180) - syn.ring(), max_db=-3)
    found = syn.check(syn.Problem(array, [behind]), backfire)
    assert found.worst_violation_db == pytest.approx(3, abs=1e-3)


def test_the_sign_of_unlike_elements_does_not_change_a_least_squares_fit():
    def fit_db(sign):
        axes = (sign, 0, 0), (sign, 0.3 * sign, 0)
        element = syn.elements.embedded([syn.elements.dipole(axis, 0) for axis in axes] * 4)
        goal = syn.least_squares(syn.ring(stop=8), quiet=syn.ring(25))
        gain = syn.gain(polarization="co")
        return syn.solve(syn.Problem(syn.linear(8), [gain], goal, element=element)).objective_db

    assert fit_db(-1) == pytest.approx(fit_db(1), abs=0.01)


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
