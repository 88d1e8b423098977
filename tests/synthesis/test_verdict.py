"""The statuses and objectives of the reference cases."""

import pytest

import arraysynth as syn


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
