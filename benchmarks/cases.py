"""The timed solves. Each warms up on a small problem of its kind, and then starts the clock."""

import numpy as np

import arraysynth as syn
from benchmarks import baselines, problems
from benchmarks.runner import Result, Stopwatch


def figures(design: syn.Design) -> Result:
    """Return what the tables show of a design."""
    return {
        "elements": int((~design.problem.array.dead).sum()),
        "status": design.status,
        "objective_db": float(design.objective_db),
        "violation_db": float(design.worst_violation_db),
        "loss_db": float(20 * np.log10(len(design.weights) * np.abs(design.weights).max())),
        **{key: float(value) for key, value in design.statistics.items() if key != "seconds"},
    }


def native(stopwatch: Stopwatch, problem: syn.Problem, start: syn.Design | None = None) -> Result:
    """The whole of `solve`, with its refinement and its final check."""
    _solve(problems.sombrero(6)[0])
    _solve(_tiny_station()[0])
    if problem.weights == "phase_only" or problem.phase == "free":
        _solve(syn.Problem(syn.linear(8), [syn.mesa(20, min_db=0)], weights="phase_only"))
    return figures(stopwatch.time(_solve, problem, start))


def symmetric_peer(
    stopwatch: Stopwatch, problem: syn.Problem, mask: baselines.RadialMask, solver: str
) -> Result:
    """Building the matrices and solving them once. The check is not timed."""
    small, small_mask = problems.pencil("line", mask.objective)
    baselines.symmetric_design(small.array.positions, small_mask, solver)
    weights = stopwatch.time(baselines.symmetric_design, problem.array.positions, mask, solver)
    return figures(syn.check(problem, weights))


def station_peer(stopwatch: Stopwatch, problem: syn.Problem, mask: baselines.NullMask) -> Result:
    """The same for a station, on its live elements."""
    small, small_mask = _tiny_station()
    baselines.station_design(small.array.positions, small_mask)
    live = ~problem.array.dead
    weights = np.zeros(len(live), dtype=complex)
    weights[live] = stopwatch.time(baselines.station_design, problem.array.positions[live], mask)
    return figures(syn.check(problem, weights))


def _solve(problem: syn.Problem, start: syn.Design | None = None) -> syn.Design:
    return syn.solve(problem, start=start, progress=False)


def _tiny_station() -> tuple[syn.Problem, baselines.NullMask]:
    places = np.random.default_rng(0).uniform(-1, 1, (12, 3)) * [1, 1, 0.05]
    return problems.null_sector(syn.points(places), 28)
