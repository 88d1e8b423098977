"""A file that is open in Excel, which Windows refuses to replace or remove."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import arraysynth as syn
from arraysynth.cli import app
from arraysynth.io.atomic import write_together


@pytest.fixture(autouse=True)
def problems(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, level in {"old": -20, "new": -25, "hopeless": -60}.items():
        problem = syn.Problem(syn.linear(12), [syn.gain(), syn.shelf(15, max_db=level)])
        syn.save_problem(f"{name}.toml", problem)


@pytest.fixture
def lock(monkeypatch):
    def locked(path, error=None):
        def guarded(action):
            def attempt(*paths):
                if Path(path).resolve() in [Path(each).resolve() for each in paths]:
                    raise error or PermissionError(13, "Access is denied")
                return action(*paths)

            return attempt

        monkeypatch.setattr(os, "replace", guarded(os.replace))
        monkeypatch.setattr(Path, "unlink", guarded(Path.unlink))

    return locked


def run(command):
    return CliRunner().invoke(app, [*command.split(), *["--no-plots"] * ("--out" in command)])


def contents(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


@pytest.mark.parametrize("name", ["weights.csv", "design.json", "report.json", "report.html"])
@pytest.mark.parametrize("command", ["solve new.toml", "check new.toml given.npy"])
def test_the_folder_keeps_one_run_and_the_other_is_not_lost(lock, name, command):
    expected = syn.solve(syn.load_problem("new.toml")).weights
    np.save("given.npy", expected)
    assert run("solve old.toml --out out").exit_code == 0
    for stale in ("report.html", "cut.png"):
        Path("out", stale).write_text("of the earlier run")
    before = contents()
    lock(f"out/{name}")
    done = run(f"{command} --out out")
    assert done.exit_code == 2
    assert re.search(rf"{name}: cannot be written.*Excel", done.output)
    assert contents() == before
    spare = re.search(r"results are in (.*) instead", done.output)[1]
    np.testing.assert_array_equal(syn.load_design(Path(spare, "design.json")).weights, expected)


def test_a_conflict_leaves_no_half_written_report(lock):
    run("solve old.toml --out out")
    before = contents()
    lock("out/previous-report.json")
    assert run("solve hopeless.toml --out out").exit_code == 2
    assert contents() == before


@pytest.mark.parametrize("name", ["sweep.csv", "sweep.png"])
def test_a_sweep_keeps_its_table_and_its_points(lock, name):
    run("sweep old.toml --vary steer.theta=0 --out out")
    Path("out/sweep.png").write_text("of the earlier run")
    before = contents()
    lock(f"out/{name}")
    done = run("sweep old.toml --vary steer.theta=0,5 --out out")
    assert done.exit_code == 2
    assert re.search(rf"{name}: cannot be written.*repeat the command", done.output)
    assert contents() == before
    assert len(contents("out/points")) == 4


def test_a_locked_point_does_not_end_a_sweep(lock):
    problem = syn.load_problem("old.toml")
    syn.sweep(problem, {"steer.theta": [0]}, folder="out")
    (path,) = Path("out").glob("*.design.json")
    path.write_text("damaged")
    lock(path)
    with pytest.warns(syn.DesignWarning, match=path.name):
        study = syn.sweep(problem, {"steer.theta": [0, 5]}, folder="out")
    assert study.column("status").tolist() == ["optimal"] * 2


def test_export_names_the_file_and_leaves_it_whole(lock):
    run("solve old.toml --out out")
    Path("out/mine.csv").write_text("earlier")
    before = contents()
    lock("out/mine.csv")
    done = run("export out/design.json out/mine.csv")
    assert (done.exit_code, contents()) == (2, before)
    assert "mine.csv: cannot be written" in done.output


def test_ctrl_c_between_two_files_changes_neither(lock):
    write_together({"out/a": "1", "out/c": "1", "out/gone": "1"})
    lock("out/c", KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        write_together({"out/a": "2", "out/b": "2", "out/c": "2"}, remove=["out/gone"])
    assert contents() == dict.fromkeys(["a", "c", "gone"], b"1")


def test_a_file_that_cannot_be_put_back_is_named_with_its_copy(monkeypatch):
    write_together({"out/a": "1", "out/b": "1"})
    replace = os.replace

    def only_once(*paths):
        replace(*paths)
        monkeypatch.setattr(os, "replace", lambda *_: replace("missing", "too"))

    monkeypatch.setattr(os, "replace", only_once)
    with pytest.raises(syn.InputError, match="a could not be put back") as caught:
        write_together({"out/a": "2", "out/b": "2"})
    assert Path(re.search(r"content is in (.*)\.$", str(caught.value))[1]).read_text() == "1"
