import dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import arraysynth as syn

SQUARE = syn.rectangular(0.5, shape=(12, 12))
UNIFORM = np.full(144, 1 / 144)


def margin(array, weights, constraint, **options):
    return syn.check(syn.Problem(array, [constraint], **options), weights).margins[0]


def dirichlet_db(u, count=12):
    return dense.db(np.sin(count * np.pi * u / 2) / (count * np.sin(np.pi * u / 2)))


def test_the_first_sidelobe_of_a_uniform_square_is_found_with_its_place():
    u = np.linspace(0.17, 0.33, 200_001)
    found = margin(SQUARE, UNIFORM, syn.shelf(12, max_db=-10))
    assert found.margin_db == pytest.approx(-10 - dirichlet_db(u).max(), abs=2e-4)
    assert np.hypot(found.where.u, found.where.v) == pytest.approx(
        u[dirichlet_db(u).argmax()], abs=1e-3
    )


def test_the_worst_point_may_be_on_an_edge_or_in_a_corner():
    assert margin(SQUARE, UNIFORM, syn.shelf(4, max_db=0)).margin_db == pytest.approx(
        -2 * dirichlet_db(dense.sine(4) / 2**0.5), abs=0.03
    )
    corner = syn.uv_box(u=(0.05, 0.5)) & syn.uv_box(v=(0.08, 0.5))
    assert margin(SQUARE, UNIFORM, syn.mask(corner, max_db=0)).margin_db == pytest.approx(
        -dirichlet_db(0.05) - dirichlet_db(0.08), abs=1e-6
    )


@pytest.mark.parametrize("width", [0, 1e-7, 1e-3])
def test_regions_thinner_than_any_sampling_are_seen(width):
    sliver = syn.uv_box(u=(0.1, 0.1 + width)) & syn.uv_box(v=(0.03, 0.03 + width))
    expected = -dirichlet_db(0.1) - dirichlet_db(0.03)
    assert margin(SQUARE, UNIFORM, syn.mask(sliver, max_db=0)).margin_db == pytest.approx(
        expected, abs=1e-5
    )
    on_line = syn.mask(syn.uv_box(u=(0.1, 0.1 + width)), max_db=0)
    assert margin(syn.linear(12), np.full(12, 1 / 12), on_line).margin_db == pytest.approx(
        -dirichlet_db(0.1), abs=1e-5
    )


@given(st.floats(-0.3, 0.3), st.floats(-0.3, 0.3))
def test_a_phase_vortex_between_samples_breaks_a_floor(u, v):
    # (1 − a) + j(1 − b) with a and b single elements' phasors is zero only where both are 1.
    array = syn.points([[0, 0], [0.5, 0], [0, 0.5]])
    weights = 30 * np.array([1 + 1j, -np.exp(-1j * np.pi * u), -1j * np.exp(-1j * np.pi * v)])
    assert margin(array, weights, syn.mesa(27, min_db=0)).margin_db < -60


def test_a_step_in_a_table_binds_at_its_corner():
    stepped = syn.table([3, 3.001], [0, -20])
    line = margin(syn.linear(12), np.full(12, 1 / 12), syn.shelf(0, max_db=stepped))
    assert line.margin_db == pytest.approx(-20 - dirichlet_db(dense.sine(3.001)), abs=1e-5)
    assert margin(SQUARE, UNIFORM, syn.shelf(0, max_db=stepped)).where.theta == pytest.approx(3.001)


def test_a_python_function_is_a_limit():
    given = margin(SQUARE, UNIFORM, syn.shelf(12, max_db=lambda theta, phi: -10 - 0 * theta))
    assert given.margin_db == pytest.approx(
        margin(SQUARE, UNIFORM, syn.shelf(12, max_db=-10)).margin_db
    )


def test_the_period_sees_what_the_horizon_hides():
    array = syn.linear(8, 0.25)
    alternating = np.resize([1, -1], 8) / 8
    assert margin(array, alternating, syn.shelf(5, max_db=0)).margin_db > 10
    hidden = margin(array, alternating, syn.shelf(5, max_db=0, extent="period"))
    assert hidden.margin_db == pytest.approx(0, abs=1e-6)
    assert (abs(hidden.where.u), hidden.where.theta) == (pytest.approx(2), None)


def test_the_back_of_a_solid_array_is_checked():
    array = syn.points([[0, 0, 0], [0, 0, 0.25], [0.3, 0.4, 0]])
    backfire = np.array([1, 1j, 0]) / 2
    found = margin(array, backfire, syn.mask(syn.cone(170, radius=30), max_db=-3))
    assert found.margin_db == pytest.approx(-3, abs=1e-3)


@given(st.integers(0, 10_000))
def test_no_dense_sampling_finds_worse_and_a_fine_one_comes_close(seed):
    rng = np.random.default_rng(seed)
    coordinates = rng.uniform(-1.5, 1.5, (12, 3)) * [1, 1, seed % 2]
    weights = rng.normal(size=(12, 2)) @ [1, 1j]
    region = {"kind": "cone", "theta": rng.uniform(0, 50), "phi": rng.uniform(0, 360), "radius": 25}
    table = {"constraints": [{"kind": "mask", "region": region, "max_db": 0}]}
    found = syn.check(syn.Problem(syn.points(coordinates), **table), weights).worst_violation_db
    sampled = dense.violations(table, coordinates, weights, 60)[0]
    assert sampled - 2e-4 <= found <= sampled + 0.05


def test_check_keeps_the_weights_unless_asked_to_rescale():
    problem = syn.Problem(SQUARE, [syn.gain(), syn.shelf(12, max_db=-13)])
    as_given = syn.check(problem, np.ones(144))
    assert (as_given.status, as_given.weights[0]) == ("missed", 1)
    assert as_given.worst_violation_db == pytest.approx(dense.db(144), abs=1e-6)
    np.testing.assert_allclose(syn.check(problem, np.ones(144), rescale=True).weights, UNIFORM)
    assert syn.check(problem, np.zeros(144)).status == "missed"


def test_a_sum_beam_does_not_pass_for_a_difference_beam():
    assert margin(SQUARE, UNIFORM, syn.difference_beam()).margin_db == pytest.approx(-30)


def test_an_empty_region_is_refused_by_name():
    nowhere = syn.mask(syn.ring(0, 10) & syn.ring(20), max_db=0, name="gap")
    with pytest.raises(syn.InputError, match=r"constraint 1 \(gap\): the region is empty"):
        syn.check(syn.Problem(SQUARE, [nowhere]), UNIFORM)
    with pytest.raises(syn.InputError, match="v = 0 cut"):
        syn.check(syn.Problem(syn.linear(4), [syn.null(40, 90)]), np.ones(4))


def test_scaling_does_not_try_to_lift_a_null_to_a_floor():
    problem = syn.Problem(syn.linear(4), [syn.mesa(10, min_db=0)])
    design = syn.check(problem, [-1, -1, 1, 1], rescale=True)
    assert design.status == "missed"
    assert np.abs(design.weights).max() < 1e6


@pytest.mark.parametrize("extent", ["visible", "period"])
def test_a_level_over_azimuth_is_followed_where_it_turns_fast_beside_the_horizon(extent):
    array, rng = syn.triangular(0.5, radius=0.79), np.random.default_rng(0)
    level = syn.cosecant_squared(-35, -8, over="azimuth")
    problem = syn.Problem(array, [syn.shelf(53.1, max_db=level, extent=extent)], syn.max_weight())
    points = dense.vector(*np.meshgrid(90 - np.geomspace(1e-4, 36.9, 300), np.r_[0:360:0.1]))
    points = points.reshape(-1, 3)
    fall = np.maximum(np.sin(np.arctan2(points[:, 0], points[:, 2])) / dense.sine(-35), 1)
    for weights in [
        syn.solve(problem).weights,
        *(1 + 0.4 * rng.normal(size=(3, 7, 2)) @ [1, 1j]) / 7,
    ]:
        seen_db = dense.db(dense.field(array.positions, weights, points) * fall).max() + 8
        assert syn.check(problem, weights).worst_violation_db >= seen_db - 0.002


@pytest.mark.parametrize("seed", range(4))
def test_a_co_polar_peak_is_found_beside_the_back_pole_where_the_reference_turns(seed):
    rng, array = np.random.default_rng(seed), syn.rectangular(0.5, shape=(3, 3))
    weights = np.exp(2j * np.pi * array.positions @ [*rng.normal(0, 0.01, 2), 0])
    element = syn.elements.dipole([1, 0.3, 0.3])
    behind = syn.mask(syn.cone(180, radius=60), max_db=0, polarization="co")
    found = syn.check(syn.Problem(array, [behind], element=element), weights)
    theta, phi = np.meshgrid(180 - np.geomspace(1e-4, 20, 200), np.r_[0:360:0.5])
    seen = np.abs(found.pattern(theta, phi, polarization="co")).max()
    assert found.worst_violation_db >= dense.db(seen) - 0.002


def test_a_limit_relative_to_a_null_is_missed_without_overflow():
    problem = syn.Problem(syn.linear(2), [syn.shelf(50, max_db=-45, relative_to="beam")])
    assert syn.check(problem, [1e20, -1e20]).status == "missed"
