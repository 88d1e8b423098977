"""Each objective against a closed form or a model written by hand, on every back end."""

import functools

import cvxpy as cp
import dense
import numpy as np
import pytest

import arraysynth as syn

LINE = syn.linear(20)
SQUARE = syn.rectangular(0.5, shape=(7, 6))


@pytest.fixture(params=["native", "matrix_free", "cvxpy"])
def solve(request):
    return functools.partial(syn.solve, backend=request.param)


def chebyshev_edge(count, sidelobe_db):
    """The angle at which Dolph's main lobe falls to the sidelobe level, at half-wave spacing."""
    x0 = np.cosh(np.arccosh(10 ** (-sidelobe_db / 20)) / (count - 1))
    return np.degrees(np.arcsin(2 * np.arccos(1 / x0) / np.pi))


@pytest.mark.parametrize(("count", "level_db"), [(7, -15), (20, -30), (33, -60)])
def test_least_peak_sidelobe_is_dolph_chebyshev(solve, count, level_db):
    goal = syn.peak_sidelobe(chebyshev_edge(count, level_db))
    design = solve(syn.Problem(syn.linear(count), [syn.gain()], goal))
    assert design.status == "optimal"
    assert design.bound_db <= level_db + 1e-6 <= design.objective_db + 2e-6 <= level_db + 0.01


def test_a_long_line_is_dolph_chebyshev_on_the_structured_path():
    design = syn.solve(
        syn.Problem(syn.linear(400), [], syn.peak_sidelobe(chebyshev_edge(400, -80)))
    )
    assert ("structured" in design.method, design.restrictions) == (True, ())
    assert design.objective_db == pytest.approx(-80, abs=0.01)


def test_the_narrowest_beam_is_dolph_chebyshev(solve):
    design = solve(syn.Problem(LINE, [syn.gain()], syn.beamwidth(-30)))
    exact_db = dense.db(dense.sine(chebyshev_edge(20, -30)))
    assert design.status == "optimal"
    assert design.bound_db <= exact_db
    assert design.objective_db == pytest.approx(exact_db, abs=0.01)


def zolotarev(count, level_db):
    """Return the taper scaled to a 0 dB peak, and where its main lobe falls to the level."""
    weights, u = syn.tapers.zolotarev(level_db).weights(count), np.linspace(0, 0.7, 100_001)
    level = dense.db(dense.field(syn.linear(count).positions, weights, dense.lifted(u, 0)))
    after = slice(
        level.argmax(),
        level.argmax() + np.argmax(level[level.argmax() :] < level.max() + level_db) + 1,
    )
    edge = np.interp(-level_db, level.max() - level[after], u[after])
    return weights / 10 ** (level.max() / 20), np.degrees(np.arcsin(edge))


@pytest.mark.parametrize(("count", "level_db"), [(20, -30), (21, -40)])
def test_the_difference_form_is_zolotarev(solve, count, level_db):
    weights, edge = zolotarev(count, level_db)
    array, beam = syn.linear(count), syn.difference_beam()
    lowest = solve(syn.Problem(array, [beam], syn.peak_sidelobe(edge)))
    assert (lowest.status, lowest.objective_db) == ("optimal", pytest.approx(level_db, abs=0.01))
    steepest = solve(syn.Problem(array, [beam, syn.shelf(edge, max_db=level_db)], syn.slope()))
    slope_db = dense.db(2 * np.pi * array.positions[:, 0] @ weights)
    assert steepest.objective_db == pytest.approx(slope_db, abs=0.01)
    np.testing.assert_allclose(steepest.weights, weights, atol=0.02 * weights.max())


@pytest.mark.parametrize(
    ("beam", "order"), [(syn.difference_beam("y"), (0, 1)), (syn.delta_delta_beam(), (1, 1))]
)
def test_unconstrained_sensitivity_is_the_linear_odd_taper(solve, beam, order):
    ideal = np.prod((2 * np.pi * SQUARE.positions[:, :2]) ** order, axis=1)
    design = solve(syn.Problem(SQUARE, [beam], syn.sensitivity()))
    assert design.objective_db == pytest.approx(dense.db(np.linalg.norm(ideal)), abs=0.01)
    u = np.linspace(0, 0.5, 400)
    assert dense.db(design.pattern.uv(u[:, None], u)).max() == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("taper", "beam"),
    [
        (syn.tapers.bayliss_circular(30, 5), syn.difference_beam()),
        (syn.tapers.chesley(30, 5), syn.delta_delta_beam()),
    ],
)
def test_the_optimum_is_at_least_as_sensitive_as_bayliss_and_chesley(taper, beam):
    problem = syn.Problem(
        syn.rectangular(0.5, radius=6), [beam, syn.shelf(16, max_db=-28)], syn.sensitivity()
    )
    analytic = syn.check(problem, taper.weights(problem.array), rescale=True)
    assert analytic.status == "evaluated"
    assert syn.solve(problem).objective_db > analytic.objective_db


@pytest.mark.parametrize("options", [{"steer": {"theta": 25, "phi": 40}}, {"failed": [3]}])
def test_slope_is_not_bought_by_swelling_a_lobe_where_there_is_no_symmetry(options):
    constraints = [syn.difference_beam(), syn.shelf(30, max_db=-25)]
    design = syn.solve(
        syn.Problem(syn.rectangular(shape=(8, 8)), constraints, syn.slope(), **options)
    )
    level = dense.db(design.pattern(np.linspace(0, 60, 241)[:, None], np.arange(360)))
    assert (design.status, level.max()) == ("optimal", pytest.approx(0, abs=0.011))


@pytest.mark.parametrize(
    "goal", [syn.peak_sidelobe(12), syn.peak_sidelobe(region=syn.cone(50, radius=3))]
)
def test_weights_stay_ordinary_where_huge_ones_are_no_better(goal):
    design = syn.solve(syn.Problem(syn.rectangular(shape=(16, 16)), [syn.gain()], goal))
    assert design.metrics["weight_energy_loss_db"] <= 20


def test_greatest_directivity_is_the_sinc_matrix_formula(solve):
    array = syn.points([[0, 0, 0], [0.4, 0, 0], [0.1, 0.5, 0.2], [0.7, 0.6, 0], [-0.3, 0.4, 0.1]])
    coupling = np.sinc(2 * np.linalg.norm(array.positions[:, None] - array.positions, axis=2))
    toward = dense.rows(array.positions, dense.vector(50, 20)[None])[0]
    exact_db = 10 * np.log10((toward @ np.linalg.solve(coupling, toward.conj())).real)
    design = solve(syn.Problem(array, [], syn.directivity(), steer={"theta": 50, "phi": 20}))
    assert design.objective_db - 1e-6 <= exact_db <= design.bound_db + 1e-6 <= exact_db + 0.01


def cap_quadrature(low, high):
    nodes, weights = np.polynomial.legendre.leggauss(60)
    bottom, top = np.cos(np.radians([high, low]))
    theta = np.degrees(np.arccos(bottom + (nodes + 1) / 2 * (top - bottom)))
    points = dense.vector(theta[:, None], np.arange(0, 360, 3)).reshape(-1, 3)
    return dense.rows(SQUARE.positions, points), np.repeat(weights * (top - bottom), 120)


def test_least_power_in_a_region_is_capons_formula(solve):
    rows, sizes = cap_quadrature(15, 90)
    clutter = rows.conj().T @ (rows * sizes[:, None]) / sizes.sum()
    exact_db = -10 * np.log10(np.linalg.solve(clutter, np.ones(42)).sum().real)
    design = solve(syn.Problem(SQUARE, [syn.gain()], syn.region_power(syn.ring(15))))
    assert design.objective_db == pytest.approx(exact_db, abs=0.01)


def test_least_squares_is_the_normal_equations(solve):
    (lit, lit_sizes), (dark, dark_sizes) = cap_quadrature(0, 20), cap_quadrature(30, 90)
    roots = np.sqrt(np.r_[lit_sizes, dark_sizes] / (lit_sizes.sum() + dark_sizes.sum()))
    target = roots * np.r_[np.full(len(lit), 2.0), np.zeros(len(dark))]
    weights, residual, *_ = np.linalg.lstsq(np.vstack([lit, dark]) * roots[:, None], target)
    goal = syn.least_squares(syn.ring(stop=20), dense.db(2), quiet=syn.ring(30))
    design = solve(syn.Problem(SQUARE, [], goal))
    assert design.objective_db == pytest.approx(10 * np.log10(residual[0]), abs=0.01)
    np.testing.assert_allclose(design.weights, weights, atol=0.01 * np.abs(weights).max())


def test_beams_and_point_nulls_at_least_energy_are_the_pseudo_inverse(solve):
    angles, levels = np.array([(20, 0), (35, 120), (50, 200)]), [1, 0.5, 0]
    constraints = [
        syn.gain(theta=20),
        syn.gain(dense.db(0.5), theta=35, phi=120),
        syn.null(50, 200, max_db=-120),
    ]
    design = solve(syn.Problem(SQUARE, constraints))
    exact = np.linalg.pinv(dense.rows(SQUARE.positions, dense.vector(*angles.T))) @ levels
    assert design.objective_db == pytest.approx(dense.db(np.linalg.norm(exact)), abs=0.01)
    assert "in phase" in design.restrictions[0]
    assert dense.db(design.pattern(50, 200)) <= -119.99


def test_one_norm_is_minimised_under_a_cap_on_the_other(solve):
    mask = [{"kind": "gain"}, {"kind": "shelf", "start": 9, "max_db": -25}]
    least_peak = solve(syn.Problem(LINE, mask, syn.max_weight())).objective_db
    table = {"constraints": [*mask, {"kind": "max_weight", "max_db": least_peak + 0.1}]}
    design = solve(syn.Problem(LINE, **table))
    by_hand = dense.by_hand(table, LINE.positions)
    assert design.margins[2].margin_db == pytest.approx(0, abs=0.02)
    assert design.objective_db == pytest.approx(dense.db(np.linalg.norm(by_hand)), abs=0.01)


def test_the_flat_top_reaches_the_optimum_over_all_phases(solve):
    # CVX's line_array_spec_fact, with the bands' exact edges among the samples.
    passband, stopband = np.cos(np.radians([40, 50]))
    problem = syn.Problem(
        syn.linear(20, 0.45),
        [syn.mask(syn.cone(90, radius=40), min_db=-0.1, max_db=0.1)],
        syn.peak_sidelobe(region=syn.uv_box(u=(-1, stopband))),
    )
    lags, level = cp.Variable(39), cp.Variable()

    def power(low, high, count):
        angles = 2 * np.pi * 0.45 * np.outer(np.linspace(low, high, count), np.arange(1, 20))
        return np.hstack([np.ones((count, 1)), np.cos(angles), np.sin(angles)]) @ lags

    lit = power(passband, 1, 500)
    limits = [
        lit >= 10**-0.01,
        lit <= 10**0.01,
        power(-1, stopband, 3000) <= level,
        power(0, 1 / 0.45, 4000) >= 0,
    ]
    exact_db = 10 * np.log10(cp.Problem(cp.Minimize(level), limits).solve(solver="CLARABEL"))
    design = solve(problem)
    assert (design.status, design.restrictions) == ("optimal", ())
    assert design.objective_db == pytest.approx(exact_db, abs=0.01)
    assert -24.04 < design.objective_db < solve(problem.replace(phase="zero")).objective_db - 1


def test_a_cosecant_squared_beam_follows_its_mask(solve):
    low, high = (syn.cosecant_squared(10, level, over="azimuth") for level in (-1, 0))
    shaped = syn.mask(syn.azel_box((6, 50)), min_db=low, max_db=high)
    design = solve(
        syn.Problem(syn.linear(24), [shaped, syn.mask(syn.azel_box((-90, -4)), max_db=-25)])
    )
    theta = np.linspace(6, 50, 3000)
    wanted = np.minimum(dense.db(dense.sine(10) / dense.sine(theta)), 0)
    error = (
        dense.db(dense.field(design.problem.array.positions, design.weights, dense.vector(theta)))
        - wanted
    )
    assert design.status == "optimal"
    assert -1.01 <= error.min() < error.max() <= 0.01


def test_a_users_own_constraint_and_cost_are_honoured():
    costs = np.linspace(1, 3, 20)
    own = syn.cvxpy_constraints(lambda w: [w[3] == 0])
    goal = syn.cvxpy_cost(lambda w: costs @ cp.square(cp.abs(w)))
    design = syn.solve(syn.Problem(LINE, [syn.gain(), own], goal, steer={"theta": 30}))
    shares = np.where(np.arange(20) == 3, 0, 1 / costs)
    assert design.status == "optimal"
    assert design.objective_db == pytest.approx(-10 * np.log10(shares.sum()), abs=0.001)
    np.testing.assert_allclose(np.abs(design.weights), shares / shares.sum(), atol=1e-5)


def test_a_cost_that_is_not_convex_is_refused():
    with pytest.raises(syn.InputError, match="not convex"):
        syn.solve(syn.Problem(LINE, [syn.gain()], syn.cvxpy_cost(lambda w: -cp.norm(w))))


def test_a_superdirective_result_warns_and_the_named_cap_prevents_it(solve):
    problem = syn.Problem(syn.linear(6, 0.15), [syn.gain()], syn.directivity(), steer={"theta": 90})
    with pytest.warns(syn.DesignWarning, match=r"weight_energy\(max_db=") as caught:
        solve(problem)
    cap_db = float(str(caught[0].message).split("=")[-1].rstrip(")."))
    assert (
        solve(problem.replace(constraints=[syn.gain(), syn.weight_energy(cap_db)])).status
        == "optimal"
    )


def test_a_mask_binds_the_cross_polar_field_of_polarised_elements(solve):
    tilted = syn.points(SQUARE.positions, normals=SQUARE.positions * 0.3 + [0, 0, 1])
    constraints = [
        syn.gain(polarization="co"),
        syn.mask(syn.cone(radius=50), max_db=-42, polarization="cross"),
    ]
    design = solve(syn.Problem(tilted, constraints, element=syn.elements.dipole()))
    cross = design.pattern(
        np.linspace(0, 50, 101)[:, None], np.arange(0, 360, 2), polarization="cross"
    )
    assert (design.status, dense.db(cross).max()) == ("optimal", pytest.approx(-42, abs=0.02))


def test_embedded_patterns_that_are_alike_act_as_one_pattern(solve):
    element = syn.elements.cosine()
    problem = syn.Problem(
        syn.linear(10), [syn.shelf(18, max_db=-28)], steer={"theta": 20}, element=element
    )
    each = problem.replace(element=syn.elements.embedded([element] * 10))
    assert solve(each).objective_db == pytest.approx(solve(problem).objective_db, abs=0.01)
