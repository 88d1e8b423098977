"""Infeasible masks: the constraints that are named, and the remedies, which are solved again."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest

import arraysynth as syn
from arraysynth.mask.check import Mask
from arraysynth.synthesis.conflicts import culprits, trials
from arraysynth.synthesis.context import SolveContext
from arraysynth.synthesis.convex.recovery import Infeasible, solve_with_recovery
from arraysynth.synthesis.convex.solver import ConvexSolver

SQUARE = syn.rectangular(0.5, shape=(10, 10))
MESA = syn.mesa(8, min_db=-1, max_db=0)
TIGHT = syn.Problem(
    SQUARE, [MESA, syn.shelf(18, max_db=-30, extent="period"), syn.null(80, 20, max_db=-20)]
)


def conflict_of(problem, **options):
    with pytest.raises(syn.InfeasibleError) as caught:
        syn.solve(problem, **options)
    return caught.value.conflict


def is_feasible(problem, *, min_db=-1.0, start=18.0, max_db=-30.0, **options):
    constraints = [
        syn.mesa(8, min_db=min_db, max_db=0),
        syn.shelf(start, max_db=max_db, extent="period"),
    ]
    try:
        return syn.solve(problem.replace(constraints=constraints), **options).status == "optimal"
    except syn.InfeasibleError:
        return False


@pytest.mark.parametrize("backend", ["native", "matrix_free", "cvxpy"])
def test_a_conflict_names_its_constraints_and_a_place_in_each(backend):
    conflict = conflict_of(
        TIGHT.replace(constraints=TIGHT.constraints[:2]) if backend == "cvxpy" else TIGHT,
        backend=backend,
    )
    floor, ceiling = (
        item for item in conflict.culprits if (item.index, item.limit) != (0, "max_db")
    )
    assert (floor.label, floor.limit, floor.where.theta) == (
        "constraint 1 (mesa)",
        "min_db",
        pytest.approx(8),
    )
    assert (ceiling.index, ceiling.limit, ceiling.where.theta) == (
        1,
        "max_db",
        pytest.approx(40, abs=22),
    )
    assert "zero phase" in conflict.restrictions[0]
    assert all(remedy in str(conflict) for remedy in conflict.remedies)


def test_each_remedy_is_enough_and_a_little_less_is_not():
    conflict = conflict_of(TIGHT)
    ceiling = next(item for item in conflict.culprits if item.index == 1)
    assert is_feasible(TIGHT, min_db=-1 - conflict.easing_db)
    assert not is_feasible(TIGHT, min_db=-0.9 - conflict.easing_db)
    assert is_feasible(TIGHT, max_db=-30 + ceiling.easing_db)
    assert not is_feasible(TIGHT, max_db=-30.2 + ceiling.easing_db)
    assert is_feasible(TIGHT, start=ceiling.start)
    assert not is_feasible(TIGHT, start=ceiling.start - 0.5)


def test_the_easing_of_a_pencil_beam_is_its_distance_from_chebyshev():
    x0 = 1 / np.cos(np.pi * np.sin(np.radians(6)) / 2)
    best_db = -20 * np.log10(np.cosh(15 * np.arccosh(x0)))
    conflict = conflict_of(syn.Problem(syn.linear(16), [syn.gain(), syn.shelf(6, max_db=-40)]))
    assert conflict.easing_db == pytest.approx(best_db + 40 + 0.025, abs=0.012)
    assert [item.limit for item in conflict.culprits] == ["level_db", "max_db"]


def test_a_cap_can_be_the_culprit():
    conflict = conflict_of(syn.Problem(syn.linear(10), [syn.gain(), syn.max_weight(-26)]))
    assert [item.index for item in conflict.culprits] == [0, 1]
    assert conflict.easing_db == pytest.approx(6.025, abs=0.012)


def test_gains_that_contradict_have_no_easing():
    conflict = conflict_of(syn.Problem(syn.linear(4, 1.0), [syn.gain(), syn.gain(-6, theta=90)]))
    assert (conflict.easing_db, len(conflict.culprits)) == (None, 2)
    assert pickle.loads(pickle.dumps(syn.InfeasibleError(conflict))).conflict.easing_db is None


def test_no_easing_is_offered_that_leaves_a_difference_beam_without_its_lobes():
    # A line cannot make four lobes around a null, though it can have their values at four points.
    line = syn.points(np.outer(np.arange(12) - 5.5, [0.284, 0.2, 0.2]), snap=0)
    constraints = [syn.delta_delta_beam(), syn.shelf(58, max_db=-20)]
    conflict = conflict_of(syn.Problem(line, constraints, failed=[5, 9]))
    assert conflict.culprits
    assert conflict.remedies == ()


def test_a_floor_on_a_null_of_the_element_has_no_easing():
    problem = syn.Problem(
        syn.linear(13, 0.4),
        [syn.mesa(4.4, min_db=0, polarization="co"), syn.shelf(23.5, max_db=60)],
        element=syn.elements.dipole(axis="y", length=0),
        steer=syn.direction(90, 90),
    )
    assert conflict_of(problem).remedies == ()


def test_a_place_in_space_is_that_of_the_proof_and_not_of_a_remedy():
    disc = syn.volumes.disc((1, 0.5, 2), 2)
    constraints = [syn.gain(), syn.shelf(50, max_db=-25), syn.near_mask(disc, max_db=-30)]
    problem = syn.Problem(syn.rectangular(0.5, shape=(4, 3)), constraints)
    with pytest.raises(Infeasible) as caught:
        solve_with_recovery(ConvexSolver(Mask(problem), SolveContext()))
    proof, working = caught.value, caught.value.solver.refinement.working
    expected, ease = (
        culprits.conflict_of(proof, remedies=False).culprits[-1].where,
        proof.solver.easing,
    )

    def ease_and_lose_the_places(*args, **options):
        attempt = ease(*args, **options)
        working.swept[0] = working.swept[0][:1]
        return attempt

    proof.solver.easing = ease_and_lose_the_places
    assert expected.position
    assert culprits.conflict_of(proof).culprits[-1].where == expected


def test_a_limit_with_no_key_is_named_by_its_sort():
    problem = syn.Problem(syn.linear(8), [syn.robust_gain(error=0.1), syn.max_weight(-30)])
    assert "(robust_gain): the floor" in str(conflict_of(problem))


def test_each_remedy_for_a_difference_beam_gives_a_design():
    # Beside grating lobes, an easing can hold the lobes where no solve would find them.
    def problem(start=8.1, easing_db=0.0):
        shelf = syn.shelf(start, max_db=-1.21 + easing_db)
        return syn.Problem(syn.linear(11, 1.2), [syn.difference_beam(), shelf], syn.slope())

    conflict = conflict_of(problem())
    shelf = conflict.culprits[-1]
    eased = [problem(easing_db=item.easing_db) for item in (conflict, shelf)]
    for each in eased + ([problem(start=shelf.start)] if shelf.start else []):
        assert syn.solve(each).status in ("optimal", "feasible")


def test_a_difference_beams_remedy_is_dropped_if_its_trial_misses_the_mask(monkeypatch):
    problem = syn.Problem(syn.linear(12), [syn.difference_beam(), syn.shelf(13, max_db=-40)])
    assert conflict_of(problem).culprits[-1].easing_db > 0
    missed = SimpleNamespace(weights=np.ones(12, dtype=complex))
    monkeypatch.setattr(trials, "solve_with_recovery", lambda solver: missed)
    shelf = conflict_of(problem).culprits[-1]
    assert (shelf.easing_db, shelf.start) == (None, None)
