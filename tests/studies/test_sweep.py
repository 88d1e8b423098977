import csv
import importlib
import json
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import arraysynth as syn
from arraysynth.plots.trade import trade_curve
from arraysynth.studies.sweep import sweep

PENCIL = syn.Problem(syn.linear(12), [syn.gain(), syn.shelf(15, max_db=-20, name="far.out")])
LEVELS = {"constraints.2.max_db": [-20, -25, -60]}


@pytest.fixture
def solves(monkeypatch):
    """The problems that are solved. One more than its `limit` is met with Ctrl-C."""
    module = importlib.import_module("arraysynth.studies.sweep")
    original = module.solve_in

    class Solves(list):
        limit = 99

    def counted(run, problem, *rest, **options):
        if len(seen) == seen.limit:
            raise KeyboardInterrupt
        seen.append(problem)
        return original(run, problem, *rest, **options)

    seen = Solves()
    monkeypatch.setattr(module, "solve_in", counted)
    return seen


def test_a_grid_follows_dolphs_closed_form():
    problem = syn.Problem(syn.linear(8), [], syn.peak_sidelobe(20))
    result = sweep(problem, {"array.count": np.array([8, 11]), "objective.start": (15, 20, 25)})
    counts, starts = result.column("array.count"), result.column("objective.start")
    assert list(zip(counts, starts, strict=True))[:4] == [(8, 15), (8, 20), (8, 25), (11, 15)]
    edge = np.cos(np.pi / 2 * np.sin(np.radians(starts)))
    expected = -20 * np.log10(np.cosh((counts - 1) * np.arccosh(1 / edge)))
    np.testing.assert_allclose(result.column("objective_db"), expected, atol=0.01)
    assert len(result[-1].design.weights) == 11
    assert result.column("directivity_db")[0] == result[0].design.metrics["directivity_db"]


@pytest.mark.parametrize("item", ["2", "far.out", "SHELF"])
def test_a_constraint_is_picked_by_number_name_or_kind(item):
    (point,) = sweep(PENCIL, {f"constraints.{item}.max_db": [-22]})
    assert point.design.problem.constraints[1] == syn.shelf(15, max_db=-22, name="far.out")


def test_paths_move_together_make_tables_and_restore_defaults():
    problem = syn.Problem(syn.rectangular(spacing=0.5, shape=(3, 3)), weights="real")
    result = sweep(
        problem,
        {("array.shape.1", "array.shape.2"): [2, (3, 4)], ("steer.theta", "weights"): [(10, None)]},
    )
    assert [len(point.design.weights) for point in result] == [4, 12]
    posed = result[0].design.problem
    assert (posed.steer, posed.weights) == (syn.direction(10), "complex")


def test_infeasible_and_invalid_points_are_marked():
    result = sweep(PENCIL, {"constraints.2.max_db": [-20, -60, "low"]})
    assert result.column("status").tolist() == ["optimal", "infeasible", "invalid"]
    assert result.column("objective_db").mask.tolist() == [False, True, True]
    assert "constraint 2 (far.out)" in result[1].message
    assert "max_db = 'low'" in result[2].message
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    with pytest.raises(TypeError):
        result[0].values["new"] = 1


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({}, "must map paths"),
        ({"constraints.2.maxdb": [1]}, "Did you mean 'max_db'"),
        ({"stear.theta": [1]}, "Did you mean 'steer'"),
        ({"constraints.0.max_db": [1]}, "count from 1 to 2"),
        ({"constraints.shelv.max_db": [1]}, "Did you mean 'shelf'"),
        ({"array.count.x": [1]}, "not a table or a list"),
        ({"array..count": [1]}, "stray dot"),
        ({"array": [None]}, "array = None"),
        ({"array.count": 8}, "not a list"),
        ({"array.count": []}, "no values"),
        ({("array.count", "title"): [(1, 2, 3)]}, "one for each path"),
        ({"constraints.2.start": [1], "constraints.shelf.start": [2]}, "the same value"),
        ({"array.count": range(1000), "steer.theta": range(1000)}, "past the limit"),
    ],
)
def test_bad_parameters_are_named(parameters, words):
    with pytest.raises(syn.InputError, match=words):
        sweep(PENCIL, parameters)


def test_an_interrupted_sweep_resumes_with_nothing_lost(tmp_path, solves):
    expected = sweep(PENCIL, LEVELS)
    solves.limit = 5
    with pytest.raises(KeyboardInterrupt):
        sweep(PENCIL, LEVELS, folder=tmp_path)
    solves.limit = 6
    for title in ("", "Renamed"):
        result = sweep(PENCIL.replace(title=title), LEVELS, folder=tmp_path)
        assert all(
            result.column(n).tolist() == expected.column(n).tolist() for n in expected.columns
        )
        np.testing.assert_array_equal(result[1].design.weights, expected[1].design.weights)
        assert result[0].design.problem.title == title


def test_a_changed_problem_or_option_is_not_taken_for_the_old(tmp_path, solves):
    one = {"constraints.2.max_db": [-20]}
    for problem, seed in [(PENCIL, 0), (PENCIL.replace(failed=[0]), 0), (PENCIL, 1), (PENCIL, 0)]:
        sweep(problem, one, folder=tmp_path, seed=seed)
    assert len(solves) == 3


def test_changed_files_and_functions_are_noticed(tmp_path, solves):
    def posed(gap, level):
        (tmp_path / "xy.csv").write_text("x,y\n" + "".join(f"{gap * k},0\n" for k in range(8)))
        limits = [syn.shelf(25, max_db=lambda t, p: level), syn.shelf(50, max_db=lambda t, p: -21)]
        return syn.Problem(syn.positions(tmp_path / "xy.csv", units="wavelengths"), limits)

    for gap, level in [(0.5, -20), (0.5, -20), (0.6, -20), (0.5, -22)]:
        (point,) = sweep(posed(gap, level), {"steer.theta": [0]}, folder=tmp_path / "points")
        assert point.design.problem.constraints[0].terms[0].quantity.level.function(0, 0) == level
    assert len(solves) == 3


@pytest.mark.parametrize("pattern", ["*[0-9a-f].json", "*.design.json"])
@pytest.mark.parametrize("damage", ["cut", "empty", "list", "newer"])
def test_a_damaged_file_is_solved_again(tmp_path, solves, pattern, damage):
    one = {"constraints.2.max_db": [-20]}
    sweep(PENCIL, one, folder=tmp_path)
    (path,) = tmp_path.glob(pattern)
    text = path.read_text()
    newer = json.dumps(json.loads(text) | {"format_version": 2})
    path.write_text({"cut": text[:-40], "empty": "", "list": "[]", "newer": newer}[damage])
    assert [sweep(PENCIL, one, folder=tmp_path)[0].status for _ in "ab"] == ["optimal"] * 2
    assert len(solves) == 2


def test_users_text_stays_text(tmp_path):
    names = ["=1+1", '@x,"y"\n<b>$\\frac{$']
    result = sweep(PENCIL.replace(title="$\\frac{$"), {"constraints.2.name": names, **LEVELS})
    result.save_csv(tmp_path / "table.csv")
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert [row["constraints.2.name"][:2] for row in rows] == ["'="] * 3 + ["'@"] * 3
    assert float(rows[1]["objective_db"]) == result[1].design.objective_db
    assert (rows[2]["constraints.2.max_db"], rows[2]["objective_db"]) == ("-60", "")
    assert "<b>" not in result._repr_html_()
    for x in (None, "constraints.2.max_db"):
        trade_curve(result, x=x, ax=Figure().add_subplot()).figure.savefig(tmp_path / "curve.png")


def test_the_trade_curve_shows_the_table():
    result, ax = sweep(PENCIL, LEVELS), Figure().add_subplot()
    assert trade_curve(result, y="directivity_db", ax=ax) is ax
    curve, crosses = ax.lines[:2]
    assert curve.get_xdata().tolist() == [-60, -25, -20]
    np.testing.assert_array_equal(
        curve.get_ydata(), result.column("directivity_db").filled(np.nan)[::-1]
    )
    assert crosses.get_xdata().tolist() == [-60]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["infeasible"]
    assert ax.get_ylabel().endswith("(dBi)")
    with pytest.raises(syn.InputError, match="Did you mean 'directivity_db'"):
        trade_curve(result, y="directivity", ax=ax)
