import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import arraysynth as syn
from arraysynth.cli import app
from arraysynth.synthesis.context import SolveContext

PROBLEM = """title = "Pencil \\u001b[31m $<"
[array]
kind = "linear"
count = 16
[[constraints]]
kind = "gain"
[[constraints]]
kind = "shelf"
start = 10
max_db = -25
[objective]
kind = "weight_energy"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("p.toml").write_text(PROBLEM)


def run(line):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    return result.exit_code, result.output


def edit(old, new):
    Path("p.toml").write_text(PROBLEM.replace(old, new))


def contents():
    return {path.name: path.read_bytes() for path in Path("o").iterdir() if path.is_file()}


def report():
    return json.loads(Path("o/report.json").read_text(), parse_constant=pytest.fail)


def test_solve_writes_the_contracts_files():
    code, output = run("solve p.toml --out o")
    table = np.genfromtxt("o/weights.csv", delimiter=",", names=True)
    found, design = report(), syn.load_design("o/design.json")
    assert (code, found["status"], found["format_version"]) == (0, "optimal", 1)
    assert "optimal" in output
    assert "\x1b" not in output
    np.testing.assert_array_equal(table["real"] + 1j * table["imag"], design.weights)
    np.testing.assert_array_equal(table["x"], design.problem.array.positions[:, 0])
    assert found["bound_db"] <= found["objective_db"] == design.objective_db
    assert found["constraints"][1]["margin_db"] == design.margins[1].margin_db
    assert found["metrics"]["peak_sidelobe_db"] == pytest.approx(-25, abs=0.02)
    assert syn.Problem(**found["problem"]) == design.problem
    assert "report.html" in contents()


def test_no_plots_leaves_no_picture_of_an_earlier_design():
    run("solve p.toml --out o")
    run("solve p.toml --out o --no-plots")
    assert contents().keys() == {"weights.csv", "report.json", "design.json"}


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("start", "strat", "Did you mean 'start'"),
        ("-25", "nan", "max_db"),
        ("count = 16", "count = 0", "count"),
        ('"shelf"\nstart = 10', '"mesa"\nradius = 4\nmin_db = 0', "Lower min_db"),
        ('"shelf"\nstart = 10', '"null"\ntheta = 40\nphi = 90', "region is empty"),
    ],
)
def test_bad_input_exits_2_and_changes_nothing(old, new, named):
    run("solve p.toml --out o --no-plots")
    before = contents()
    edit(old, new)
    code, output = run("solve p.toml --out o --no-plots")
    assert (code, contents()) == (2, before)
    assert "p.toml" in output
    assert named in output
    assert (run("solve p.toml --out fresh")[0], Path("fresh").exists()) == (2, False)


def test_a_full_disk_leaves_every_earlier_file_whole(monkeypatch):
    run("solve p.toml --out o --no-plots")
    before, calls = contents(), iter(range(99))

    def fail_on_the_last(descriptor):
        if next(calls) == 2:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail_on_the_last)
    edit("-25", "-20")
    code, output = run("solve p.toml --out o --no-plots")
    assert (code, contents()) == (2, before)
    assert "No space left" in output


def test_an_infeasible_mask_exits_3_and_keeps_the_earlier_design():
    run("solve p.toml --out o --no-plots")
    before = contents()
    edit("-25", "-60")
    code, output = run("solve p.toml --out o --no-plots")
    assert (code, report()["status"]) == (3, "infeasible")
    assert report()["conflict"]["remedies"][0] in output
    assert contents()["weights.csv"] == before["weights.csv"]
    assert contents()["previous-report.json"] == before["report.json"]


def test_a_taper_that_breaks_the_mask_exits_1():
    edit('[objective]\nkind = "weight_energy"', '[taper]\nkind = "chebyshev"\nsidelobe_db = 20')
    assert run("solve p.toml --out o --no-plots")[0] == 1
    assert (report()["status"], report()["worst_violation_db"]) == (
        "missed",
        pytest.approx(5, abs=1e-3),
    )


def test_ctrl_c_exits_130_and_keeps_both_results(monkeypatch):
    run("solve p.toml --out o --no-plots")
    before = contents()

    def interrupt(run):
        raise KeyboardInterrupt

    monkeypatch.setattr(SolveContext, "tick", interrupt)
    assert (run("solve p.toml --out o")[0], contents()) == (130, before)
    assert Path("o/interrupted/weights.csv").exists()


def test_exported_weights_pass_the_check_and_start_a_solve():
    run("solve p.toml --out o --no-plots")
    assert run("export o/design.json w.mat")[0] == run("check p.toml w.mat")[0] == 0
    assert run("solve p.toml --no-plots --start o/design.json")[0] == 0
    assert Path("out/p/weights.csv").exists()
    np.save("uniform.npy", np.ones(16))
    code, output = run("check p.toml uniform.npy --rescale")
    assert (code, "missed" in output) == (1, True)


def test_examples_are_listed_and_written_without_overwriting():
    assert "sombrero-30" in run("example")[1]
    assert run("example sombrero-30")[0] == 0
    assert syn.load_problem("sombrero-30.toml") == syn.example("sombrero-30")
    Path("sombrero-30.toml").write_text("mine")
    assert (run("example sombrero-30")[0], Path("sombrero-30.toml").read_text()) == (2, "mine")
    assert "Did you mean 'sombrero-30'" in run("example sombero-30")[1]


def test_the_real_command_runs_on_a_console_that_has_only_ascii():
    command = [sys.executable, "-m", "arraysynth", "solve", "p.toml", "--no-plots"]
    result = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}, check=False
    )
    assert (result.returncode, result.stderr) == (0, b"")
