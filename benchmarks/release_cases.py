"""The jobs of the `release` part. As a program, it times each one that standard input names."""

import pickle
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np

import arraysynth as syn
from benchmarks import chirps, gains, papers, problems, speed, starts
from benchmarks.problems import QUICK_RADIUS, REPORT_RADIUS, STATION

Job = Callable[[], tuple]
"""Sets a job up, and returns the function that is timed, followed by its arguments."""

_SMALL_EXAMPLES = "bandwidth failed-elements robust robust-worst-case shared-taper subarrays"


def groups(quick: bool) -> dict[str, list[Job]]:
    """Return the jobs of each row. Nothing is set up until a job is called."""
    radius = QUICK_RADIUS if quick else REPORT_RADIUS
    found = {
        "Sombrero, weight energy": [_solving(problems.sombrero, radius)],
        "Sombrero, max weight": [_solving(problems.sombrero, radius, "max_weight")],
        "32-element line": [_solving(problems.pencil, "line", "weight_energy")],
        "10×10 square": [_solving(problems.pencil, "square", "max_weight")],
        "Pattern evaluation": [partial(_pattern, radius, is_grid) for is_grid in (True, False)],
    }
    if quick:
        return found
    return found | {
        "Smaller sombreros": [_solving(problems.sombrero, size) for size in (6.8, 9.6, 14)],
        "Larger sombreros": [_solving(problems.sombrero, size) for size in (30, 43, 64.2)],
        "Sombrero with a notch": [_solving(_notched)],
        "Phase-only and free phase": [partial(_phase, number) for number in range(4)],
        "Irregular station": [
            _solving(problems.station, STATION if STATION.is_file() else None, quick)
        ],
        "Warm starts": [partial(_warm, number) for number in range(5)],
        "Sweep on one core": [lambda: (_sweep, problems.sombrero(radius)[0])],
        "Monte Carlo trials": [partial(_trials, name) for name in ("tolerances", "robust")],
        "Quantising and thinning": [_solving(syn.example, key) for key in ("quantised", "thinned")],
        "Small examples": [_solving(syn.example, name) for name in _SMALL_EXAMPLES.split()],
        "The report's designs": [_solving(syn.example, row[0]) for row in papers.REPORT.values()],
        "Tuned tapers, at −30 dB": [
            partial(tuple, [gains._gain, family, array, figures[0], -30])
            for family, (_, layout, _, figures) in gains.FAMILIES.items()
            for array in gains.LAYOUTS[layout]
        ],
        "Tuned chirps": [
            partial(tuple, [chirps._compare, *case])
            for case in (("Linear", 7, -12), ("Gaussian", 7, -20), ("Sombrero", 10, -23))
        ],
    }


def _solving(make: Callable, *arguments: object) -> Job:
    def job() -> tuple:
        made = make(*arguments)
        return _solve, made[0] if isinstance(made, tuple) else made

    return job


def _solve(problem: syn.Problem, start: syn.Design | None = None) -> None:
    syn.solve(problem, start=start, progress=False)


def _notched() -> syn.Problem:
    problem = problems.sombrero(REPORT_RADIUS)[0]
    notch = syn.mask(syn.cone(45, 20, radius=4), max_db=-50)
    return problem.replace(constraints=[*problem.constraints, notch])


def _phase(number: int) -> tuple:
    return _solve, list(speed._phase_problems(False).values())[number]


@cache
def _pairs() -> list[tuple[syn.Problem, syn.Design]]:
    return list(starts._pairs(False).values())


def _warm(number: int) -> tuple:
    return _solve, *_pairs()[number]


def _pattern(radius: float, is_grid: bool) -> tuple:
    array, random, axis = problems.disc(radius), np.random.default_rng(0), np.linspace(-1, 1, 201)
    u, v = np.meshgrid(axis, axis) if is_grid else random.uniform(-0.7, 0.7, (2, 40_000))
    return _evaluate, array, [1, 1j] @ random.normal(size=(2, len(array))), u, v


def _evaluate(array: syn.Array, weights: np.ndarray, u: np.ndarray, v: np.ndarray) -> None:
    syn.Pattern(array, weights).uv(u, v)


def _sweep(problem: syn.Problem) -> None:
    levels = {"constraints.shelf.max_db": [-23, -22, -21, -20]}
    with ThreadPoolExecutor(1) as executor:
        syn.sweep(problem, levels, executor=executor, progress=False)


def _trials(name: str) -> tuple:
    return partial(syn.monte_carlo, trials=1000), syn.solve(syn.example(name), progress=False)


def _serve(root: Path, quick: bool) -> None:
    if Path(syn.__file__).parents[1].resolve() != root.resolve():
        sys.exit(f"arraysynth was imported from {syn.__file__}, and not from {root}.")
    warnings.simplefilter("ignore")
    _solve(problems.sombrero(6)[0])
    jobs, parcel_of = groups(quick), cache(lambda label, job: pickle.dumps(jobs[label][job]()))
    for line in sys.stdin:
        job, label = line.strip().split(" ", 1)
        # Fresh arguments, so that nothing cached on them by one run serves the next.
        work, *arguments = pickle.loads(parcel_of(label, int(job)))
        began = time.perf_counter()
        work(*arguments)
        print(time.perf_counter() - began, flush=True)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]), bool(int(sys.argv[2])))
