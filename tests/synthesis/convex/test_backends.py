"""The back ends against each other and against a model written by hand, on random problems."""

import dense
import numpy as np
import pytest

import arraysynth as syn

pytestmark = pytest.mark.filterwarnings("ignore:The weights are superdirective")


def jittered(rng):
    grid = syn.rectangular(0.55, shape=(5, 4)).positions
    return syn.points(grid + rng.uniform(-0.08, 0.08, grid.shape) * [1, 1, rng.integers(2)])


def kinds(rng):
    """One small problem of every kind, with random numbers in it."""
    square, line = (
        syn.rectangular(rng.uniform(0.5, 0.6), shape=(6, 5)),
        syn.linear(int(rng.integers(12, 17))),
    )
    start, level = rng.uniform(33, 38), rng.uniform(-16, -13)
    shelf, wide = syn.shelf(start, max_db=level), syn.shelf(start + 22, max_db=level)
    notch = syn.null(rng.uniform(45, 60), rng.uniform(0, 360), radius=2, max_db=-40)
    mesa, steer = (
        syn.mesa(6, min_db=-1, max_db=0),
        {"theta": rng.uniform(0, 8), "phi": rng.uniform(0, 90)},
    )
    sidelobe = syn.peak_sidelobe(start)
    return {
        "energy": syn.Problem(jittered(rng), [shelf, notch], steer=steer),
        "max weight": syn.Problem(square, [mesa, shelf], syn.max_weight(), steer=steer),
        "zero phase off a lattice": syn.Problem(jittered(rng), [mesa, wide], phase="zero"),
        "peak sidelobe": syn.Problem(jittered(rng), [notch], sidelobe, steer=steer),
        "real": syn.Problem(square, [notch], sidelobe, weights="real"),
        "region power": syn.Problem(
            jittered(rng), [syn.weight_energy(-12)], syn.region_power(syn.ring(start))
        ),
        "directivity": syn.Problem(square, [shelf, notch], syn.directivity(half_space=True)),
        "least squares": syn.Problem(
            square, [notch], syn.least_squares(syn.ring(stop=15), quiet=syn.ring(start))
        ),
        "beamwidth": syn.Problem(line, [], syn.beamwidth(level)),
        "slope": syn.Problem(
            square, [syn.difference_beam(), wide, syn.weight_energy(-8)], syn.slope()
        ),
        "sensitivity": syn.Problem(jittered(rng), [syn.difference_beam()], syn.sensitivity()),
        "delta-delta": syn.Problem(square, [syn.delta_delta_beam(), wide], syn.sensitivity()),
        "line over all phases": syn.Problem(line, [mesa], syn.peak_sidelobe(16)),
        "scan": syn.Problem(square, [], sidelobe, scan=syn.scan(rng.uniform(5, 10))),
        "band": syn.Problem(
            line, [], syn.peak_sidelobe(14), band=syn.band(0.1), steer={"theta": 20}
        ),
        "element": syn.Problem(square, [], sidelobe, element=syn.elements.cosine(), steer=steer),
        "cylinder": syn.Problem(
            syn.cylinder(1, 5, rows=2, arc=120), [], sidelobe, element=syn.elements.obliquity()
        ),
        "subarrays": syn.Problem(line, [], syn.peak_sidelobe(14), subarrays=syn.subarrays((2, 1))),
        "robust": syn.Problem(
            square, [], sidelobe, tolerances=syn.tolerances(phase=3, probability=0.9)
        ),
        "worst case": syn.Problem(
            square, [], sidelobe, tolerances=syn.tolerances(phase=1, worst_case=True)
        ),
        "ports": syn.Problem(line, [shelf], syn.peak_sidelobe(25, port="difference_x")),
    }


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", kinds(np.random.default_rng(0)))
def test_the_back_ends_agree(name, seed):
    problem = kinds(np.random.default_rng(seed))[name]
    native, reference = syn.solve(problem), syn.solve(problem, backend="cvxpy")
    assert (native.status, reference.status) == ("optimal", "optimal")
    assert native.objective_db == pytest.approx(reference.objective_db, abs=0.01)


@pytest.mark.parametrize("name", kinds(np.random.default_rng(0)))
def test_the_matrix_free_back_end_agrees_with_the_interior_point(name):
    problem = kinds(np.random.default_rng(0))[name]
    free, interior = (syn.solve(problem, backend=key) for key in ("matrix_free", "interior_point"))
    assert free.status == "optimal"
    assert "matrix-free" in free.method
    assert free.objective_db == pytest.approx(interior.objective_db, abs=0.01)


def test_an_optimum_that_needs_large_weights_is_handed_to_the_interior_point():
    problem = syn.Problem(syn.linear(10, 0.2), [], syn.peak_sidelobe(20))
    free, interior = (syn.solve(problem, backend=key) for key in ("matrix_free", "interior_point"))
    assert (free.status, free.method) == ("optimal", interior.method)
    assert free.objective_db == pytest.approx(interior.objective_db, abs=0.01)


@pytest.mark.parametrize(
    "goal",
    [{"kind": "weight_energy"}, {"kind": "max_weight"}, {"kind": "peak_sidelobe", "start": 12}],
)
def test_the_bound_is_below_a_finely_sampled_model_and_the_objective_is_near_it(goal):
    array = syn.points(np.cumsum(np.random.default_rng(3).uniform(0.4, 0.6, 14)))
    table = {
        "steer": {"theta": 15},
        "constraints": [{"kind": "gain"}, {"kind": "shelf", "start": 14, "max_db": -20}],
        "objective": goal,
    }
    design = syn.solve(syn.Problem(array, **table))
    by_hand = syn.check(design.problem, dense.by_hand(table, array.positions, 20))
    assert by_hand.worst_violation_db < 0.002
    assert design.bound_db <= by_hand.objective_db + 0.002
    assert design.objective_db == pytest.approx(by_hand.objective_db, abs=0.01)


def test_any_solver_that_cvxpy_has_can_be_named():
    problem = syn.Problem(syn.linear(12), [syn.shelf(14, max_db=-25)], syn.max_weight())
    design = syn.solve(problem, backend="cvxpy", solver="scs")
    assert design.objective_db == pytest.approx(syn.solve(problem).objective_db, abs=0.01)
    with pytest.raises(syn.InputError, match="Did you mean 'clarabel'"):
        syn.solve(problem, backend="cvxpy", solver="clarabell")


@pytest.mark.parametrize("tolerance_db", [0.0099, 0.0098, 0.0097, 0.0096])
def test_a_bound_that_nearly_holds_for_any_weights_is_closed_without_a_hand_over(tolerance_db):
    problem = kinds(np.random.default_rng(0))["cylinder"].replace(tolerance_db=tolerance_db)
    design = syn.solve(problem, backend="matrix_free")
    assert (design.status, design.restrictions) == ("optimal", ())
    assert "matrix-free" in design.method
