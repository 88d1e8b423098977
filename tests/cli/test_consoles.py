"""Consoles with few characters, and Ctrl-C before the command has started."""

import io
import os
import subprocess
import sys

import pytest
import typer.main
from hypothesis import given
from hypothesis import strategies as st

import arraysynth as syn
from arraysynth.cli import app, main
from arraysynth.core.text import encodable

CODE_PAGES = ["cp1252", "cp437", "ascii"]
PROBLEM = syn.Problem(
    syn.linear(12),
    [syn.gain(), syn.shelf(15, max_db=-20, name="Δ 旁瓣")],
    title="λ/2 — Zürich 天线",
    tolerances=syn.tolerances(phase=1),
)


def console(monkeypatch, encoding):
    """Make standard output and error one strict stream, and return what reads it."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    return lambda: stream.buffer.getvalue().decode(encoding)


@pytest.fixture(scope="module")
def results():
    design = syn.solve(PROBLEM)
    study = syn.sweep(PROBLEM, {"constraints.Δ 旁瓣.max_db": [-20, -60]})
    with pytest.raises(syn.InfeasibleError) as infeasible:
        syn.solve(PROBLEM.replace(constraints=[syn.shelf(15, max_db=-60, name="Δ 旁瓣")]))
    with pytest.raises(syn.InputError) as refused:
        syn.mesa(400, min_db=-1)
    conflict = infeasible.value.conflict
    found = [design, *design.margins, design.margins[0].where, design.metrics, design.pattern]
    found += [PROBLEM, *PROBLEM.constraints, study, [study], *study, refused.value]
    return [*found, syn.monte_carlo(design, trials=4), infeasible.value, *conflict.culprits]


@pytest.mark.parametrize("encoding", CODE_PAGES)
def test_every_result_and_error_prints_and_can_be_read(results, monkeypatch, encoding):
    read = console(monkeypatch, encoding)
    print(*results, sep="\n")
    assert "lambda/2" in read()
    assert "Delta \\u65c1\\u74e3" in read()
    assert ("theta 0.00 deg" if encoding == "ascii" else "theta 0.00°") in read()
    assert ("Zurich" if encoding == "ascii" else "Zürich") in read()
    assert "?" not in read()


def test_a_console_that_has_the_characters_gets_them(results, monkeypatch):
    read = console(monkeypatch, "utf-8")
    print(results[0])
    assert PROBLEM.title in read()


def test_a_summary_can_go_to_a_log_in_the_code_page_of_windows():
    design = syn.solve(syn.Problem(syn.linear(8), [syn.shelf(30, max_db=-12)], thinning={}))
    assert b"theta" in str(design).encode("cp1252")


@given(st.text(st.characters()), st.sampled_from([*CODE_PAGES, "utf-8", "cp932"]))
def test_any_text_can_be_encoded_and_keeps_its_ascii(text, encoding):
    found = encodable(f"<{text}>", io.TextIOWrapper(io.BytesIO(), encoding))
    assert found.encode(encoding).startswith(b"<")
    rest = iter(found)
    assert all(mark in rest for mark in text if mark.isascii())


@pytest.mark.parametrize("encoding", CODE_PAGES)
def test_the_whole_command_line_prints(tmp_path, monkeypatch, encoding):
    monkeypatch.chdir(tmp_path)
    syn.save_problem("天线.toml", PROBLEM)
    read = console(monkeypatch, encoding)
    helps = [([name, "--help"], 0) for name in typer.main.get_command(app).commands]
    for arguments, code in [
        *helps,
        (["--help"], 0),
        (["example"], 0),
        (["solve", "天线.toml", "--no-plots"], 0),
        (["check", "天线.toml", "out/天线/weights.csv"], 0),
        (["export", "out/天线/design.json", "θ.npy"], 0),
        (["sweep", "天线.toml", "--vary", "constraints.2.max_db=-60", "--no-plots"], 0),
        (["solve", "θ.toml"], 2),
        (["solve", "天线.toml", "--seed", "θ"], 2),
    ]:
        monkeypatch.setattr(sys, "argv", ["arraysynth", *arguments])
        with pytest.raises(SystemExit) as done:
            main()
        assert done.value.code == code, arguments
    assert "Written to theta.npy" in read()
    assert "Invalid value for '--seed'" in read()


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize("start", [["-m", "arraysynth"], ["-marraysynth"], ["bin/arraysynth"]])
@pytest.mark.parametrize("module", ["numpy", "typer"])
def test_ctrl_c_during_import_exits_quietly(tmp_path, start, module):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/arraysynth").write_text("from arraysynth.cli import main\nmain()\n")
    (tmp_path / "sitecustomize.py").write_text(f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(
    lambda event, names: event == "import" and names[0] == {module!r}
    and signal.raise_signal(signal.SIGINT)
)
""")
    paths = [str(tmp_path), os.path.dirname(syn.__path__[0])]  # noqa: PTH120
    done = subprocess.run(
        [sys.executable, *start, "example"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "interrupted\n")


def test_importing_the_library_leaves_ctrl_c_alone():
    script = """
import signal
before = signal.getsignal(signal.SIGINT)
import arraysynth.cli
assert signal.getsignal(signal.SIGINT) is before
"""
    subprocess.run([sys.executable, "-c", script], check=True)
