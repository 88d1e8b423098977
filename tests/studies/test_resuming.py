"""A stored point is used only while it is true of the problem."""

import hashlib
import json
import shutil
import sys
import types
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import arraysynth as syn
from arraysynth.studies.records import Record

ONE = {"steer.theta": [0]}
PENCIL = syn.Problem(syn.linear(6), [syn.gain(), syn.shelf(30, max_db=-15)])


@pytest.fixture
def helper(monkeypatch):
    """An imported module, whose changes the code of the functions below does not show."""
    module = types.ModuleType("mask_helper")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    return module


def setting():
    return __import__("mask_helper").value


def level(theta, phi):
    return setting() + 0 * theta


def notched(theta, phi):
    return np.where(abs(theta - 42) < 2, setting(), -20)


def element(theta, phi):
    return np.cos(np.radians(theta) / 2) ** setting()


def capped(w):
    drive = cp.Variable(12, nonneg=True)
    return [cp.abs(w) <= drive, drive[0] <= setting()]


def cost(w):
    return cp.sum_squares(w) + cp.pos(cp.abs(w[0]) - setting())


def posed(max_db=-20, *more, **options):
    return syn.Problem(syn.linear(12), [syn.gain(), syn.shelf(15, max_db=max_db), *more], **options)


CHANGES = {
    "tighter": (lambda: posed(level), -20, -26),
    "looser": (lambda: posed(level), -26, -20),
    "infeasible, then looser": (lambda: posed(level), -60, -20),
    "tighter, to infeasible": (lambda: posed(level), -20, -60),
    "looser in part": (lambda: posed(notched), -40, -20),
    "element": (lambda: posed(element=syn.elements.function(element)), 1, 8),
    "own constraint": (lambda: posed(-20, syn.cvxpy_constraints(capped)), 0.02, 1),
    "own cost": (lambda: posed(objective=syn.cvxpy_cost(cost)), 0.02, 1),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_changed_helper_gives_the_fresh_answer(tmp_path, helper, name):
    problem, first, second = CHANGES[name]

    def row(value, **options):
        helper.value = value
        study = syn.sweep(problem(), ONE, **options)
        return study[0].status, study.column("objective_db").tolist()

    before, fresh = row(first, folder=tmp_path), row(second)
    assert row(second, folder=tmp_path) == fresh != before
    written = {path: path.stat().st_ino for path in tmp_path.iterdir()}
    assert row(second, folder=tmp_path) == fresh
    assert {path: path.stat().st_ino for path in tmp_path.iterdir()} == written


@pytest.mark.parametrize("fault", ["weights", "objective_db", "status"])
def test_a_whole_record_that_is_false_is_solved_again(tmp_path, fault):
    design = syn.sweep(PENCIL, ONE, folder=tmp_path)[0].design
    (path,) = tmp_path.glob("*.design.json")
    false = {"weights": np.ones(6) / 6, "objective_db": -30.0, "status": "missed"}
    fields = {
        key: value for key, value in vars(design).items() if key not in ("pattern", "metrics")
    }
    syn.save_design(path, syn.Design(**fields | {fault: false[fault]}))
    record = path.with_name(path.name.replace(".design", ""))
    vouched = {"design": hashlib.sha256(path.read_bytes()).hexdigest()[:32]}
    record.write_text(json.dumps(json.loads(record.read_text()) | vouched))
    again = syn.sweep(PENCIL, ONE, folder=tmp_path)[0].design
    assert (again.status, again.objective_db) == ("optimal", design.objective_db)
    np.testing.assert_array_equal(again.weights, design.weights)


def test_points_of_release_1_0_0_open_but_are_not_reused(tmp_path):
    old = Path(__file__).with_name("points-1.0.0")
    shutil.copytree(old, tmp_path, dirs_exist_ok=True)
    keys = {path.name.split(".")[0] for path in old.iterdir()}
    opened = {Record(key, old, {}).load(PENCIL).status for key in keys}
    assert opened == {"optimal", "infeasible"}
    syn.sweep(PENCIL, {"constraints.2.max_db": [-15, -60]}, folder=tmp_path)
    assert len(list(tmp_path.iterdir())) == 6
    assert all((tmp_path / path.name).read_bytes() == path.read_bytes() for path in old.iterdir())
