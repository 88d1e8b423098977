"""Parallel sweeps, the yield of robust designs, and quantisation beside plain rounding."""

import multiprocessing
import os
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import arraysynth as syn
from benchmarks import cases, page, problems
from benchmarks.runner import Result, Stopwatch, attempt, run_case

ONE, TWO = "One worker", "Two workers"
POOLS = {ONE: 1, TWO: 2, "The default, with its start-up": None}
YIELDS = {"Nominal": "tolerances", "Robust": "robust"}
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def measure(options: Namespace) -> Result:
    quick = options.quick
    problem = problems.sombrero(problems.QUICK_RADIUS if quick else problems.REPORT_RADIUS)[0]
    levels = np.linspace(-23, -20, 4 if quick else 24).tolist()
    trials = 200 if quick else 5000
    return {
        "points": len(levels),
        "sweeps": {
            label: run_case(label, _sweep, problem, levels, workers, quick=quick)
            for label, workers in POOLS.items()
            if workers or not quick
        },
        "trials": trials,
        "yields": {label: attempt(_yield, name, trials) for label, name in YIELDS.items()},
        "quantised": _quantised(quick),
    }


def _sweep(
    stopwatch: Stopwatch, problem: syn.Problem, levels: list[float], workers: int | None
) -> Result:
    def sweep(problem: syn.Problem, levels: list[float], executor=None):
        parameters = {"constraints.shelf.max_db": levels}
        return syn.sweep(problem, parameters, executor=executor, progress=False)

    if workers is None:
        sweep(problems.sombrero(6)[0], levels[:1])
        points = stopwatch.time(sweep, problem, levels)
    else:
        os.environ.update(dict.fromkeys(_THREADS, "1"))  # for the workers: one core each
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
            # Enough small points to start every worker and load its modules.
            sweep(problems.sombrero(6)[0], levels[:4] * workers, pool)
            points = stopwatch.time(partial(sweep, executor=pool), problem, levels)
    return {"objectives_db": [point.design.objective_db for point in points]}


def _yield(name: str, trials: int) -> Result:
    design = syn.solve(syn.example(name), progress=False)
    built = syn.monte_carlo(design, trials=trials)
    keys = ("mask_yield", "yield_error", "floor_db", "floor_error_db", "expected_floor_db")
    return {"objective_db": design.objective_db} | {key: getattr(built, key) for key in keys}


def _quantised(quick: bool) -> dict[str, Result]:
    problem = syn.example("quantised")
    if quick:
        problem = problem.replace(
            array=syn.rectangular(radius=4), constraints=[syn.gain(), syn.shelf(11.5, max_db=-30)]
        )
    ideal = syn.solve(problem.replace(hardware=None), progress=False)
    plain = syn.check(ideal.problem, _rounded(ideal.weights, problem.hardware), rescale=True)
    return {
        "Continuous weights": cases.figures(ideal),
        "Plain rounding": cases.figures(plain),
        "arraysynth": run_case("Quantised", cases.native, problem, quick=quick),
    }


def _rounded(weights: np.ndarray, hardware) -> np.ndarray:
    """Return each weight at its nearest phase and attenuator states."""
    turn, step_db = 2 * np.pi / 2**hardware.phase_bits, hardware.attenuator_step_db
    sizes = np.maximum(np.abs(weights) / np.abs(weights).max(), 1e-12)
    loss_db = np.minimum(-20 * np.log10(sizes), hardware.attenuator_range_db)
    phases = turn * np.round(np.angle(weights) / turn)
    return 10 ** (-step_db * np.round(loss_db / step_db) / 20) * np.exp(1j * phases)


def present(data: Result, images: Path) -> dict[str, str]:
    sweeps, yields, quantised = data["sweeps"], data["yields"], data["quantised"]
    return {
        "sweep": page.table(
            [f"Sweep of {data['points']} points", "Time, s", "Speed-up", "Results differ by, dB"],
            (_sweep_row(label, found, sweeps[ONE]) for label, found in sweeps.items()),
        ),
        "yield": page.table(
            [
                "Design",
                "Weight energy, dB",
                f"Yield in {data['trials']:,} trials, %",
                "Error floor, dB",
                "In closed form, dB",
            ],
            (_yield_row(label, found) for label, found in yields.items()),
        ),
        "quantised": page.table(
            ["Weights", "Violation, dB", "Weight energy, dB", "Time, s"],
            (_quantised_row(label, found) for label, found in quantised.items()),
        ),
    }


def _sweep_row(label: str, found: Result, serial: Result) -> list[str]:
    row, speed_up = [label, page.seconds(found)], page.time_ratio(serial, found)
    if speed_up is None:
        return row
    change = np.abs(np.subtract(found["objectives_db"], serial["objectives_db"])).max()
    return [*row, page.rounded(speed_up), page.rounded(change)]


def _yield_row(label: str, found: Result) -> list[str]:
    if "error" in found:
        return [label, found["error"]]
    return [
        label,
        page.number(found["objective_db"], 3),
        f"{100 * found['mask_yield']:.1f} ± {100 * found['yield_error']:.1f}",
        f"{page.number(found['floor_db'])} ± {page.number(found['floor_error_db'])}",
        page.number(found["expected_floor_db"]),
    ]


def _quantised_row(label: str, found: Result) -> list[str]:
    levels = [page.number(found.get(key), 3) for key in ("violation_db", "objective_db")]
    return [label, *levels, found.get("error") or page.rounded(found.get("seconds"))]
