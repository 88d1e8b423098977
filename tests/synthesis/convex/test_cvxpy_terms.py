"""Users' own CVXPY terms, against closed forms and a model written by hand."""

import os
import re
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import arraysynth as syn
from arraysynth.core import kinds

LINE = syn.linear(16)
UNIFORM = np.full(16, 1 / 16)


def masked(*functions, objective=None, gain_db=0.0, shelf_db=-25.0, start=12.0, **options):
    own = [syn.cvxpy_constraints(function, name="mine") for function in functions]
    mask = [syn.gain(level_db=gain_db), syn.shelf(start, max_db=shelf_db)]
    return syn.Problem(LINE, [*mask, *own], objective, **options)


def by_hand_db(constraints, cost=cp.sum_squares):
    w, x = cp.Variable(16, complex=True), LINE.positions[:, 0]
    u = np.linspace(np.sin(np.radians(12)), 1, 300)
    sidelobes = cp.abs(np.exp(2j * np.pi * np.outer(np.r_[u, -u], x)) @ w)
    mask = [cp.sum(w) == 1, sidelobes <= 10 ** (-25 / 20)]
    return 10 * np.log10(cp.Problem(cp.Minimize(cost(w)), mask + constraints(w)).solve("CLARABEL"))


def margin_db(function, weights):
    return (
        syn.check(syn.Problem(LINE, [syn.cvxpy_constraints(function)]), weights)
        .margins[0]
        .margin_db
    )


def total_drive(w, limit=1.2):
    s = cp.Variable(16)
    return [cp.abs(w) <= s, cp.sum(s) <= limit]


@pytest.fixture(scope="module")
def capped_db():
    return by_hand_db(lambda w: [cp.abs(w) <= 0.086])


@pytest.mark.parametrize(
    "function",
    [
        lambda w: cp.abs(w) <= 0.086,
        lambda w: (cp.abs(w) <= 0.086,),
        lambda w: (cp.abs(one) <= 0.086 for one in w),
        lambda w: [[cp.abs(w[:8]) <= 0.086], (), [cp.abs(w[8:]) <= 0.086]],
        lambda w: cp.abs(w) <= cp.Parameter(value=0.086),
        lambda w: cp.abs(w) <= cp.Variable(bounds=[0, 0.086]),
        lambda w: [cp.abs(w) <= (s := cp.Variable(16)), cp.max(s) <= 0.086],
        lambda w: cp.SOC(np.full(16, 0.086), cp.vstack([cp.real(w), cp.imag(w)])),
    ],
)
def test_every_way_to_write_a_cap_gives_one_design(function, capped_db):
    design = syn.solve(masked(function))
    assert design.status == "optimal"
    assert design.objective_db == pytest.approx(capped_db, abs=0.01)
    assert np.abs(design.weights).max() == pytest.approx(0.086, rel=1e-5)
    assert syn.check(design.problem, syn.solve(masked()).weights).status == "missed"


@pytest.mark.parametrize("function", [total_drive, lambda w: []])
def test_a_term_that_does_not_bind_changes_nothing(function):
    design = syn.solve(masked(function))
    assert design.status == "optimal"
    assert design.objective_db == pytest.approx(by_hand_db(lambda w: []), abs=0.01)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda w: None, "returned None"),
        (lambda w: [cp.abs(w) <= 1, None], "returned None"),
        (lambda w: cp.abs(w), "returned an expression"),
        (lambda w: "w <= 1", "type str"),
        (lambda w: [True], "type bool"),
        (lambda w: {"cap": cp.abs(w) <= 1}, "type dict"),
        (lambda w: np.zeros(3), "type ndarray"),
        (lambda w: 1 / 0, "raised ZeroDivisionError"),
        (lambda w: (w[k] == 0 for k in (1, 99)), "raised IndexError"),
        (lambda w: [w <= 1], "cp.real"),
        (lambda: [], "raised TypeError"),
        (lambda w: cp.abs(w) <= cp.Parameter(name="cap"), "Parameter cap has no value"),
        (lambda w: cp.abs(w) <= np.nan, "NaN"),
        (lambda w: cp.abs(w) <= cp.square(cp.Variable()), "not convex"),
    ],
)
def test_bad_constraints_are_refused_by_name(function, words):
    for attempt in (syn.solve, lambda problem: syn.check(problem, UNIFORM)):
        with pytest.raises(syn.InputError, match=rf"constraint 3 \(mine\): .*{words}"):
            attempt(masked(function))


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda w: None, "returned None"),
        (lambda w: [], "type list"),
        (lambda w: (cp.norm(w), cp.norm1(w)), "type tuple"),
        (lambda w: (cp.abs(one) for one in w), "type generator"),
        (lambda w: 3.0, "type float"),
        (lambda w: cp.norm(w) <= 1, "returned a constraint"),
        (lambda w: cp.abs(w), r"shape \(16,\)"),
        (lambda w: cp.sum(w), "complex"),
        (lambda w: {}["key"], "raised KeyError"),
        (lambda w: cp.Parameter(nonneg=True) * cp.norm(w), "has no value"),
        (lambda w: cp.norm(w) + cp.Variable(), "without limit"),
        (lambda w: cp.norm(w) - cp.abs(cp.Variable()), "not convex"),
    ],
)
def test_bad_costs_are_refused_by_name(function, words):
    for attempt in (syn.solve, lambda problem: syn.check(problem, UNIFORM)):
        with pytest.raises(syn.InputError, match=rf"cvxpy_cost\): .*{words}"):
            attempt(masked(objective=syn.cvxpy_cost(function)))


def test_the_users_own_exception_stays_in_the_traceback():
    with pytest.raises(syn.InputError) as caught:
        syn.check(masked(lambda w: 1 / 0), UNIFORM)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_a_term_that_is_not_convex_can_be_checked_but_not_solved():
    problem = masked(lambda w: [cp.abs(w) <= 1, cp.abs(w) >= 0.05])
    assert syn.check(problem, UNIFORM).margins[2].margin_db == 0
    with pytest.raises(syn.InputError, match=r"constraint 3 \(mine\): item 2 .* not convex"):
        syn.solve(problem)


def at_most_on(count):
    def function(w):
        on = cp.Variable(16, boolean=True)
        return [cp.abs(w) <= 0.2 * on, cp.sum(on) <= count]

    return function


def test_integer_variables_are_checked_but_refused_by_solve():
    weights = np.r_[np.zeros(4), np.full(12, 1 / 12)]
    assert margin_db(at_most_on(12), weights) == 0
    assert margin_db(at_most_on(6), weights) == pytest.approx(-20 * np.log10(2), abs=1e-3)
    with pytest.raises(syn.InputError, match=r"constraint 3 \(mine\): .*boolean"):
        syn.solve(masked(at_most_on(14)))
    with pytest.raises(syn.InputError, match=r"constraint 3 \(mine\): .*integer"):
        syn.solve(masked(lambda w: cp.FiniteSet(cp.real(w[0]), [0, 0.1])))


@given(st.integers(0, 2**32), st.floats(0.3, 3), st.sampled_from([1e-6, 1.0, 1e4]))
def test_the_check_finds_the_best_values_of_a_terms_own_variables(seed, ratio, scale):
    weights = scale * np.random.default_rng(seed).normal(size=(16, 2)) @ [1, 1j]
    limit = np.abs(weights).sum() / ratio
    # Each of the 16 rows that define s is given a millionth of the peak for rounding.
    expected = pytest.approx(min(0, -20 * np.log10(ratio)), abs=2e-3)
    assert margin_db(lambda w: total_drive(w, limit), weights) == expected
    assert margin_db(lambda w: cp.norm1(w) - limit <= 0, weights) == expected


@pytest.mark.parametrize(
    ("function", "ratio"),
    [
        (lambda w: 1e-9 * cp.abs(w) <= 1e-9 / 32, 2),
        (lambda w: cp.sum_squares(w - 1.01 * UNIFORM) <= 1e-4 / 32, None),
        (lambda w: w[3] == 0, 2),
        (lambda w: cp.inv_pos(-cp.real(w[0])) <= 100, None),
        (lambda w: cp.diag(cp.real(w)) >> np.eye(16) / 8, None),
        (lambda w: w == np.arange(16) * cp.Variable(complex=True), None),
        (lambda w: cp.FiniteSet(cp.real(w[0]), [0, 0.1]), None),
    ],
)
def test_a_broken_term_never_holds_whatever_its_scale_or_cone(function, ratio):
    found = margin_db(function, UNIFORM)
    assert found < -1 if ratio is None else found == pytest.approx(-20 * np.log10(ratio))


def test_terms_that_share_a_variable_are_checked_together():
    s = cp.Variable(16)
    problem = masked(lambda w: cp.abs(w) <= s, lambda w: cp.sum(s) <= 0.5)
    found = [margin.margin_db for margin in syn.check(problem, UNIFORM).margins[2:]]
    assert found == pytest.approx([-20 * np.log10(2)] * 2, abs=1e-3)


def test_a_cost_may_share_a_variable_with_a_constraint():
    top = cp.Variable()
    design = syn.solve(masked(lambda w: cp.abs(w) <= top, objective=syn.cvxpy_cost(lambda w: top)))
    assert design.status == "optimal"
    expected_db = by_hand_db(lambda w: [], lambda w: cp.max(cp.abs(w)))
    assert design.objective_db == pytest.approx(expected_db, abs=0.01)
    assert syn.check(design.problem, UNIFORM).objective_db == pytest.approx(-12.0412, abs=1e-3)


@pytest.mark.parametrize("factor", [1e-12, 1.0, 1e8])
def test_the_size_of_a_cost_does_not_matter(factor):
    prices = np.linspace(1, 3, 16)
    goal = syn.cvxpy_cost(lambda w: cp.Minimize(factor * prices @ cp.square(cp.abs(w))))
    design = syn.solve(syn.Problem(LINE, [syn.gain()], goal))
    assert design.status == "optimal"
    assert design.objective_db == pytest.approx(
        10 * np.log10(factor / (1 / prices).sum()), abs=1e-3
    )


def test_a_negative_cost_is_not_reported_in_silence():
    with pytest.warns(syn.DesignWarning, match="negative"):
        design = syn.solve(masked(objective=syn.cvxpy_cost(lambda w: cp.norm(w) - 1)))
    assert design.status == "feasible"


@pytest.mark.parametrize(
    ("constraint", "goal", "total"),
    [
        (lambda w: [], None, 1),
        (lambda w: cp.abs(w) <= 0.1, cp.sum_squares, 1),
        (lambda w: cp.sum(w) == 2, None, 2),
        (lambda w: [], lambda w: 1 + cp.sum_squares(w - 3 * UNIFORM), 3),
    ],
)
def test_a_gain_is_implied_only_where_zero_weights_would_win(constraint, goal, total):
    goal = goal and syn.cvxpy_cost(goal)
    design = syn.solve(syn.Problem(LINE, [syn.cvxpy_constraints(constraint)], goal))
    np.testing.assert_allclose(design.weights, total * UNIFORM, atol=1e-4)


def test_a_term_that_depends_on_phase_makes_the_gains_phase_a_restriction():
    # The weights j/16 meet this with less energy than any whose beam is real.
    own = syn.cvxpy_constraints(lambda w: w[0] == 1j / 16)
    design = syn.solve(syn.Problem(LINE, [syn.gain(), own]))
    assert syn.check(design.problem, 1j * UNIFORM).objective_db < design.bound_db
    assert "zero phase" in design.restrictions[0]


def remedied(remedy, functions, options):
    """Every problem that a remedy's words ask for."""
    if found := re.fullmatch(r"remove constraint (\d) \(mine\)", remedy):
        return [masked(*np.delete(functions, int(found[1]) - 3), **options)]
    amount = float(re.search(r"([\d.]+)( dB|°)$", remedy)[1])
    lowered = {"gain_db": -amount}
    raised = {"shelf_db": options.get("shelf_db", -25) + amount}
    changes = {"ease": [lowered, raised], "lower": [lowered], "raise": [raised]}
    changes["widen"] = [{"start": amount}]
    return [masked(*functions, **options | change) for change in changes[remedy.split()[0]]]


@pytest.mark.parametrize(
    ("functions", "options", "culprits", "verbs"),
    [
        ([lambda w: cp.abs(w) <= 0.01], {}, [0, 2], {"lower", "remove"}),
        ([lambda w: total_drive(w, 0.5)], {}, [0, 2], {"lower", "remove"}),
        ([lambda w: w[4:12] == 0], {}, [0, 1, 2], {"ease", "raise", "remove"}),
        ([lambda w: cp.real(cp.sum(w)) >= 1.5], {"shelf_db": -15}, [0, 2], {"remove"}),
        ([lambda w: cp.real(w[0]) >= 2], {}, [1, 2], {"remove"}),
        ([lambda w: w[0] == 0.04, lambda w: w[0] == 0.03], {}, [2, 3], {"remove"}),
        ([lambda w: [w[0] == 0, w[0] == 1], total_drive], {}, [2], {"remove"}),
        ([lambda w: cp.abs(w) <= 1], {"shelf_db": -45}, [0, 1], {"ease", "raise", "widen"}),
    ],
)
def test_a_conflict_names_the_users_constraint_and_every_remedy_works(
    functions, options, culprits, verbs
):
    with pytest.raises(syn.InfeasibleError) as caught:
        syn.solve(masked(*functions, **options))
    conflict = caught.value.conflict
    assert [item.index for item in conflict.culprits] == culprits
    assert verbs <= {remedy.split()[0] for remedy in conflict.remedies}
    for remedy in conflict.remedies:
        for problem in remedied(remedy, functions, options):
            assert syn.solve(problem).status == "optimal", remedy


def test_a_users_constraint_is_named_when_it_is_joined_to_a_built_in_one():
    @syn.kind(syn.Constraint)
    def weak_shelf() -> syn.Constraint:
        own = syn.cvxpy_constraints(lambda w: cp.real(w[0]) >= 2)
        return syn.terms.all_of(syn.shelf(12, max_db=-25), own)

    try:
        with pytest.raises(syn.InfeasibleError) as caught:
            syn.solve(syn.Problem(LINE, [syn.gain(), weak_shelf()]))
    finally:
        del kinds.kinds_of(syn.Constraint)["weak_shelf"]
    assert caught.value.conflict.remedies == ("remove constraint 2 (weak_shelf)",)


def test_ctrl_c_during_the_search_for_remedies_raises_interrupted(monkeypatch):
    def pressed(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("arraysynth.synthesis.conflicts.explain.with_own_constraints", pressed)
    with pytest.raises(syn.Interrupted) as stop:
        syn.solve(masked(lambda w: cp.abs(w) <= 0.01))
    assert stop.value.design.status == "missed"


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize("phase", ["factorising", "iterating"])
def test_ctrl_c_under_scs_raises_interrupted(phase):
    # The signal goes once SCS holds it, or for the first phase once it has been taken back.
    script = f"""
import ctypes, os, signal, threading, time, scs, arraysynth as syn
signal.signal(signal.SIGINT, signal.default_int_handler)
handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
own, method = handler(signal.SIGINT), {"__init__" if phase == "factorising" else "solve"!r}
real, inside = getattr(scs.SCS, method), threading.Event()
def traced(*args, **options):
    inside.set()
    return real(*args, **options)
def press():
    inside.wait()
    while handler(signal.SIGINT) == own: time.sleep(1e-4)
    time.sleep(0.02)
    os.kill(os.getpid(), signal.SIGINT)
setattr(scs.SCS, method, traced)
threading.Thread(target=press, daemon=True).start()
mask = [syn.shelf(1.6, max_db=-35)]
problem = syn.Problem(syn.linear(150), mask, syn.max_weight(), symmetry=False)
try:
    syn.solve(problem, backend="cvxpy", solver="scs")
except syn.Interrupted as stop:
    print("stopped with", len(stop.design.weights), handler(signal.SIGINT) == own)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "stopped with 150 True" in done.stdout, done.stderr
