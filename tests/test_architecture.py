import ast
import subprocess
import sys
from pathlib import Path

import arraysynth

ORDER = """core geometry elements fields tapers spec solvers mask analysis result synthesis
io earth studies plots report designer cli"""
PACKAGE = Path(arraysynth.__file__).parent


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom | ast.Import):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [(prefix + alias.name).split(".") for alias in node.names]
            yield from (name[1] for name in names if name[0] == "arraysynth")


def test_imports_run_one_way():
    order = ORDER.split()
    for path in PACKAGE.glob("*/**/*.py"):
        own = order.index(path.relative_to(PACKAGE).parts[0])
        assert all(order.index(name) <= own for name in imported_packages(path)), path


def test_each_folder_is_short_and_has_a_folder_of_tests():
    for folder in {path.parent for path in PACKAGE.glob("*/**/*.py")}:
        assert len(list(folder.glob("*.py"))) <= 18, folder
        assert list(Path(__file__).parent.joinpath(folder.relative_to(PACKAGE)).glob("test_*.py"))


def test_the_solvers_know_nothing_of_antennas():
    found = {name for path in PACKAGE.glob("solvers/**/*.py") for name in imported_packages(path)}
    assert found == {"core", "solvers"}


def test_analysis_needs_no_problem():
    found = {name for path in PACKAGE.glob("analysis/**/*.py") for name in imported_packages(path)}
    assert not found & {"spec", "mask"}


def test_help_is_answered_without_the_numerical_libraries():
    command = [sys.executable, "-X", "importtime", "-m", "arraysynth", "solve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--time-limit" in done.stdout
    assert "typer" in done.stderr
    assert "numpy" not in done.stderr


def test_the_command_draws_the_same_figures_as_the_library(tmp_path):
    problem = arraysynth.Problem(arraysynth.linear(8), [arraysynth.shelf(20, max_db=-20)])
    arraysynth.save_problem(tmp_path / "line.toml", problem)
    command = [sys.executable, "-m", "arraysynth", "solve", tmp_path / "line.toml"]
    subprocess.run([*command, "--out", tmp_path / "command"], capture_output=True, check=True)
    written = arraysynth.save_results(tmp_path / "library", arraysynth.solve(problem))
    pictures = [path for path in written if path.suffix == ".png"]
    assert len(pictures) > 4
    for path in pictures:
        assert (tmp_path / "command" / path.name).read_bytes() == path.read_bytes()


def test_heavy_libraries_load_only_when_used_and_threads_are_left_alone():
    script = """
import sys, numpy, scipy.linalg, threadpoolctl
threads = lambda: {p["filepath"]: p["num_threads"] for p in threadpoolctl.threadpool_info()}
before = threads()
import arraysynth as syn
syn.solve(syn.Problem(syn.linear(8), [syn.shelf(20, max_db=-20)]))
assert before.items() <= threads().items()
print(sorted({"matplotlib", "cvxpy", "dask", "distributed", "scipy.optimize"} & sys.modules.keys()))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
