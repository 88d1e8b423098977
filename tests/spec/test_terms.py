"""Constraints and objectives defined outside the package, against hand-written CVXPY."""

import types

import cvxpy as cp
import dense
import numpy as np
import pytest

import arraysynth as syn
from arraysynth import terms
from arraysynth.core import kinds

LINE = syn.linear(16)
PANEL = syn.rectangular(0.5, shape=(10, 10))
BACK_ENDS = pytest.mark.parametrize("backend", ["native", "matrix_free", "cvxpy"])


@pytest.fixture
def own(monkeypatch):
    """A user's kinds, registered for one test alone."""
    monkeypatch.setattr(kinds, "_KINDS", {key: dict(row) for key, row in kinds._KINDS.items()})

    @syn.kind(syn.Constraint)
    def flat_null(theta: float, *, max_db: float) -> syn.Constraint:
        """A null with a limit on its slope too, in field per degree."""
        around = [syn.direction(theta + 0.05), syn.direction(theta - 0.05)]
        slope = terms.at_most(terms.field_at(around, [10, -10]), max_db)
        return terms.all_of(syn.null(theta, max_db=max_db), slope)

    @syn.kind(syn.Objective)
    def roughness() -> syn.Objective:
        """The energy in the steps between neighbouring weights, and at both ends."""
        return terms.least(terms.weight_sums(lambda array: steps(len(array))))

    @syn.kind(syn.Objective)
    def signal_to_clutter(clutter: syn.Region) -> syn.Objective:
        """The field on the beam over its root mean square in a region."""
        return terms.greatest(terms.field_at(), per=terms.rms_field(clutter))

    @syn.kind(syn.Objective)
    def reach(theta: float) -> syn.Objective:
        """The field in one direction."""
        return terms.greatest(terms.field_at([syn.direction(theta)]))

    @syn.kind(syn.Constraint)
    def fixed_weight(index: int, level_db: float) -> syn.Constraint:
        """One weight at a level."""
        return terms.equal_to(terms.weight_sums(lambda array: np.eye(len(array))[index]), level_db)

    return types.SimpleNamespace(**locals())


def steps(count):
    return np.eye(count + 1, count) - np.eye(count + 1, count, -1)


def rows(array, *thetas):
    return dense.rows(array.positions, dense.vector(np.array(thetas)))


def null_rows(array, theta):
    return np.vstack([rows(array, theta), [10, -10] @ rows(array, theta + 0.05, theta - 0.05)])


def by_hand(cost, *limits):
    return dense.db(cp.Problem(cp.Minimize(cost), list(limits)).solve(solver="CLARABEL"))


@BACK_ENDS
@pytest.mark.parametrize("steer", [0, 10])
def test_a_new_constraint_and_objective_reach_the_hand_written_optimum(own, backend, steer):
    mask = [syn.gain(), own.flat_null(25, max_db=-70)]
    design = syn.solve(
        syn.Problem(LINE, mask, own.roughness(), steer={"theta": steer}), backend=backend
    )
    w = cp.Variable(16, complex=True)
    deep = cp.abs(null_rows(LINE, 25) * 10**3.5 @ w) <= 1
    assert (design.status, design.restrictions) == ("optimal", ())
    assert design.objective_db == pytest.approx(
        by_hand(cp.norm(steps(16) @ w), rows(LINE, steer) @ w == 1, deep), abs=0.01
    )
    assert design.objective_db == pytest.approx(
        dense.db(np.linalg.norm(steps(16) @ design.weights))
    )
    worst_db = dense.db(null_rows(LINE, 25) @ design.weights).max()
    assert design.margins[1].margin_db == pytest.approx(-70 - worst_db, abs=1e-6)
    assert design.margins[1].kind == "flat_null"


@pytest.mark.parametrize(
    "options", [{"weights": "phase_only"}, {"hardware": syn.hardware(phase_bits=8)}]
)
def test_the_local_searches_meet_them_too(own, options):
    problem = syn.Problem(
        LINE, [syn.gain(), own.flat_null(25, max_db=-45)], own.roughness(), **options
    )
    design = syn.solve(problem)
    assert design.status == "feasible"
    assert dense.db(null_rows(LINE, 25) @ design.weights).max() <= -45 + 0.01
    assert design.objective_db == pytest.approx(
        dense.db(np.linalg.norm(steps(16) @ design.weights))
    )
    assert "hardware" in options or np.ptp(dense.db(design.weights)) < 1e-9


def test_a_phase_only_search_lowers_the_new_objective(own):
    # Equal amplitudes are smoothest with equal phases, where only the two ends count.
    design = syn.solve(syn.Problem(LINE, [syn.gain()], own.roughness(), weights="phase_only"))
    assert design.objective_db == pytest.approx(dense.db(2**0.5 / 16), abs=0.01)


def test_check_finds_the_slope_that_a_plain_null_leaves(own):
    plain = syn.solve(syn.Problem(LINE, [syn.gain(), syn.null(25, max_db=-70)]))
    found = syn.check(syn.Problem(LINE, [own.flat_null(25, max_db=-70)]), plain.weights)
    slope_db = dense.db(null_rows(LINE, 25)[1] @ plain.weights)
    assert (found.status, found.worst_violation_db) == ("missed", pytest.approx(slope_db + 70))


def test_the_symmetry_finder_reads_new_terms(own):
    def solved(*thetas, **options):
        nulls = [own.flat_null(theta, max_db=-60) for theta in thetas]
        return syn.solve(syn.Problem(PANEL, [syn.gain(), *nulls], **options))

    one, both = solved(20), solved(20, -20)
    assert (one.statistics["symmetries"], both.statistics["symmetries"]) == (4, 8)
    assert one.objective_db == pytest.approx(solved(20, symmetry=False).objective_db, abs=0.01)
    assert both.objective_db == pytest.approx(
        solved(20, -20, symmetry=False).objective_db, abs=0.01
    )


@BACK_ENDS
def test_a_new_ratio_equals_its_closed_form(own, backend):
    objective = own.signal_to_clutter(syn.cut(start=-90, stop=90))
    design = syn.solve(syn.Problem(syn.linear(6), objective=objective), backend=backend)
    around = rows(syn.linear(6), *np.linspace(-89.995, 89.995, 18_000))
    best = np.linalg.inv(around.conj().T @ around / len(around)).sum().real
    assert (design.status, design.objective_db) == (
        "optimal",
        pytest.approx(10 * np.log10(best), abs=0.01),
    )


@pytest.mark.parametrize("weights", ["complex", "phase_only"])
def test_the_greatest_field_under_a_cap_is_the_coherent_sum(own, weights):
    design = syn.solve(syn.Problem(LINE, [syn.max_weight(-6)], own.reach(20), weights=weights))
    assert design.objective_db == pytest.approx(dense.db(16) - 6, abs=0.01)
    assert design.status == ("optimal" if weights == "complex" else "feasible")


def test_an_equality_on_a_weight_names_its_phase(own):
    design = syn.solve(syn.Problem(LINE, [syn.gain(), own.fixed_weight(0, -20)]))
    assert abs(design.weights[0]) == pytest.approx(0.1)
    assert design.objective_db == pytest.approx(10 * np.log10(0.1**2 + 0.9**2 / 15), abs=0.01)
    assert "zero phase" in design.restrictions[0]


def test_a_conflict_names_the_new_constraint(own):
    mask = [syn.gain(), own.flat_null(3, max_db=-70), syn.weight_energy(-10)]
    with pytest.raises(syn.InfeasibleError, match=r"constraint 2 \(flat_null\)"):
        syn.solve(syn.Problem(LINE, mask))


def test_new_kinds_work_in_files_and_reports(own, tmp_path):
    problem = syn.Problem(LINE, [syn.gain(), own.flat_null(25, max_db=-70)], own.roughness())
    syn.save_problem(tmp_path / "own.toml", problem)
    design = syn.solve(syn.load_problem(tmp_path / "own.toml"))
    syn.save_results(tmp_path, design)
    assert syn.load_design(tmp_path / "design.json").problem == problem
    assert "flat_null" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: syn.Problem(LINE, [terms.at_most(terms.field_at(), 0)]), "registered with @kind"),
        (lambda: terms.at_most(terms.rms_field(syn.ring()), 0), "at_most takes"),
        (lambda: terms.greatest(terms.field_at(), per=terms.weight_norm("peak")), "per takes"),
        (lambda: terms.field_at([syn.direction(5)], [1, 2]), "one for each direction"),
        (lambda: terms.equal_to(terms.weight_norm(), 0), "quantity = "),
        (lambda: terms.all_of(), "one or more"),
    ],
)
def test_terms_that_do_not_fit_are_refused(make, message):
    with pytest.raises(syn.InputError, match=message):
        make()


def test_a_matrix_of_the_wrong_shape_is_refused(own):
    @syn.kind(syn.Objective)
    def sums(columns: int) -> syn.Objective:
        return terms.greatest(terms.weight_sums(np.ones((2, columns))), per=terms.weight_norm())

    with pytest.raises(syn.InputError, match=r"objective: matrix has shape \(2, 3\)"):
        syn.solve(syn.Problem(LINE, objective=sums(3)))
    with pytest.raises(syn.InputError, match="Give one row"):
        syn.solve(syn.Problem(LINE, objective=sums(16)))
