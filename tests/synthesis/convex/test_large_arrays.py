"""Damaged arrays on the matrix-free back end, against direct sums and the interior point."""

import dense
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import arraysynth as syn
from arraysynth.synthesis.context import SolveContext

DISC = syn.triangular(3**-0.5, radius=5.5)
GAIN = {"kind": "gain"}
NOTCH = {"kind": "null", "theta": 35, "phi": 26.6, "radius": 6, "max_db": -60}


def dead_of(array, seed=0):
    return np.flatnonzero(np.random.default_rng(seed).random(len(array)) < 0.03).tolist()


def shelf(start=9.5, max_db=-32):
    return {"kind": "shelf", "start": start, "max_db": max_db}


def damaged(*constraints, array=DISC, **options):
    return syn.Problem(array, [GAIN, *constraints], failed=dead_of(array), **options)


def sunflower(count):
    steps = np.arange(count) + 0.5
    places = 0.5 * np.sqrt(steps / np.pi) * np.exp(1j * np.pi * (3 - 5**0.5) * steps)
    return syn.points(np.column_stack([places.real, places.imag]))


def test_the_damaged_pencil_beam_of_4507_elements_reaches_the_interior_points_optimum():
    array = syn.triangular(3**-0.5, radius=20.31)
    constraints = [shelf(2.5, -35), NOTCH | {"theta": 28, "radius": 3.5}]
    problem = damaged(constraints[0] | {"extent": "period"}, constraints[1], array=array)
    design = syn.solve(problem)
    assert (design.status, design.restrictions) == ("optimal", ())
    assert design.method.startswith("matrix-free")
    # The interior point takes minutes to reach −35.570 dB.
    assert design.bound_db <= -35.570 <= design.objective_db + 0.001 <= -35.559
    assert not design.weights[list(problem.failed)].any()
    table = {"constraints": [GAIN, *constraints]}
    assert max(dense.violations(table, array.positions, design.weights, 40)) <= 0.01


CASES = {
    "deep notch": lambda: damaged(shelf(), NOTCH | {"max_db": -110}),
    "max weight": lambda: damaged(shelf(max_db=-28), objective=syn.max_weight()),
    "directivity": lambda: damaged(
        shelf(), syn.weight_energy(-24), objective=syn.directivity(), element=syn.elements.cosine()
    ),
    "steered with an element": lambda: damaged(
        shelf(), NOTCH, steer={"theta": 12, "phi": 200}, element=syn.elements.cosine()
    ),
    "subarrays": lambda: damaged(
        syn.shelf(8, 30, max_db=-26),
        array=syn.rectangular(0.5, shape=(24, 24)),
        subarrays=syn.subarrays((2, 2)),
    ),
    "off a lattice": lambda: damaged(shelf(12, -25), NOTCH, array=sunflower(250)),
    "floors": lambda: syn.Problem(
        DISC, [syn.mesa(8, min_db=-1, max_db=0), shelf(20, -25)], failed=dead_of(DISC), phase="zero"
    ),
    "symmetric": lambda: syn.Problem(DISC, [GAIN, shelf(), NOTCH]),
}


@pytest.mark.parametrize("name", CASES)
def test_both_native_back_ends_reach_one_optimum_and_neither_beats_the_others_bound(name):
    problem = CASES[name]()
    free, interior = (syn.solve(problem, backend=key) for key in ("matrix_free", "interior_point"))
    assert (free.status, interior.status) == ("optimal", "optimal")
    assert free.method.startswith("matrix-free")
    assert free.restrictions == interior.restrictions
    sign = -1 if name == "directivity" else 1
    # Each may use the mask's tolerance, which is worth less than 0.005 dB here.
    assert sign * (free.bound_db - interior.objective_db) <= 0.005
    assert sign * (interior.bound_db - free.objective_db) <= 0.005
    assert free.objective_db == pytest.approx(interior.objective_db, abs=0.01)


@settings(max_examples=3, phases=[Phase.generate])
@given(st.integers(0, 1000))
def test_direct_sums_confirm_the_mask_for_any_dead_elements(seed):
    rng = np.random.default_rng(seed)
    notch = NOTCH | {"phi": rng.uniform(0, 360), "max_db": rng.uniform(-80, -45)}
    table = {"constraints": [GAIN, shelf(max_db=rng.uniform(-32, -24)), notch]}
    design = syn.solve(
        syn.Problem(DISC, failed=dead_of(DISC, seed), **table), backend="matrix_free"
    )
    assert design.status == "optimal"
    assert max(dense.violations(table, DISC.positions, design.weights)) <= 0.01


def test_a_peak_sidelobe_over_the_period_is_bounded_with_no_restriction():
    problem = damaged(objective=syn.peak_sidelobe(9.5, extent="period"))
    free, interior = (syn.solve(problem, backend=key) for key in ("matrix_free", "interior_point"))
    assert (free.status, free.restrictions) == ("optimal", ())
    assert free.bound_db <= interior.objective_db <= free.objective_db + 0.01


def test_an_infeasible_mask_is_proved_so_and_its_remedy_works():
    small = syn.triangular(3**-0.5, radius=3.5)
    problem = damaged(shelf(15, -45) | {"extent": "period"}, array=small)
    conflicts = []
    for backend in ("matrix_free", "interior_point"):
        with pytest.raises(syn.InfeasibleError) as caught:
            syn.solve(problem, backend=backend)
        conflicts.append(caught.value.conflict)
    free, interior = conflicts
    assert [item.index for item in free.culprits] == [0, 1]
    assert free.restrictions == ()
    assert interior.easing_db - 0.02 <= free.easing_db <= interior.easing_db + 0.35
    eased = damaged(shelf(15, -45 + free.easing_db) | {"extent": "period"}, array=small)
    assert syn.solve(eased, backend="matrix_free").status == "optimal"


def test_the_last_design_is_a_good_start_when_one_more_element_fails():
    problem = damaged(shelf(), NOTCH)
    earlier = syn.solve(problem, backend="matrix_free")
    worse = problem.replace(failed=[*problem.failed, 7])
    cold, warm = (syn.solve(worse, backend="matrix_free", start=item) for item in (None, earlier))
    assert warm.status == "optimal"
    assert warm.objective_db == pytest.approx(cold.objective_db, abs=0.005)
    assert warm.statistics["iterations"] < cold.statistics["iterations"] / 2


@pytest.mark.parametrize(
    "changes",
    [
        {"constraints": [GAIN, shelf(), NOTCH | {"phi": 200, "max_db": -50}]},
        {"constraints": [GAIN, shelf()]},
        {"steer": {"theta": 8}},
    ],
)
def test_a_start_from_another_problem_does_not_change_the_optimum(changes):
    problem = damaged(shelf(), NOTCH)
    earlier, other = syn.solve(problem, backend="matrix_free"), problem.replace(**changes)
    warm = syn.solve(other, backend="matrix_free", start=earlier)
    assert warm.status == "optimal"
    assert warm.objective_db == pytest.approx(syn.solve(other).objective_db, abs=0.01)


@pytest.mark.parametrize("stop", ["time", "keyboard"])
def test_a_stop_in_the_middle_returns_the_weights_reached(monkeypatch, stop):
    ticks, tick = iter(range(10**9)), SolveContext.tick

    def counted(context):
        if next(ticks) == 120:
            if stop == "keyboard":
                raise KeyboardInterrupt
            context.time_limit = 1e-9
        tick(context)

    monkeypatch.setattr(SolveContext, "tick", counted)
    problem = damaged(shelf(), NOTCH)
    try:
        design = syn.solve(problem, backend="matrix_free")
    except syn.Interrupted as error:
        design = error.design
    assert (design.method, design.bound_db) == ("stopped early", None)
    assert (
        design.worst_violation_db
        < syn.check(problem, np.full(len(DISC), 1 / len(DISC))).worst_violation_db
    )


def test_small_problems_keep_the_interior_point_and_large_ones_leave_it():
    assert syn.solve(damaged(shelf(20, -20), array=sunflower(60))).method.startswith("interior")
    large = syn.Problem(syn.rectangular(0.5, shape=(150, 150)), symmetry=False)
    assert syn.solve(large).objective_db == pytest.approx(-10 * np.log10(150**2), abs=1e-6)
    with pytest.raises(syn.InputError, match="45,000 unknowns"):
        syn.solve(large, backend="interior_point")


@pytest.mark.parametrize("backend", ["matrix_free", "interior_point"])
def test_a_named_native_back_end_refuses_cvxpy_terms(backend):
    problem = syn.Problem(syn.linear(8), [syn.gain(), syn.cvxpy_constraints(lambda w: w[0] == 0)])
    with pytest.raises(syn.InputError, match="cannot read CVXPY terms"):
        syn.solve(problem, backend=backend)
