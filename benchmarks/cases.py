"""The timed solves. Each warms up on a small problem of its kind, and then starts the clock."""

from functools import partial

import numpy as np

import arraysynth as syn
from benchmarks import baselines, problems
from benchmarks.runner import Result, Stopwatch


def figures(design: syn.Design) -> Result:
    """Return what the tables show of a design."""
    return {
        "elements": int((~design.problem.array.dead).sum()),
        "status": design.status,
        "method": design.method,
        "objective_db": float(design.objective_db),
        "violation_db": float(design.worst_violation_db),
        "loss_db": float(20 * np.log10(len(design.weights) * np.abs(design.weights).max())),
        **{key: float(value) for key, value in design.statistics.items() if key != "seconds"},
    }


def native(
    stopwatch: Stopwatch,
    problem: syn.Problem,
    start: syn.Design | None = None,
    options: dict | None = None,
) -> Result:
    """The whole of `solve`, with its refinement and its final check.

    A solve that its `time_limit` stops has only a least time, `at_least`.
    """
    warm_up()
    if problem.weights == "phase_only" or problem.phase == "free":
        _solve(syn.Problem(syn.linear(8), [syn.mesa(20, min_db=0)], weights="phase_only"))
    design = stopwatch.time(partial(_solve, **options or {}), problem, start)
    if design.method == "stopped early":
        limit = options["time_limit"]
        return {"error": f"over {limit:.0f}", "at_least": limit, "gb": stopwatch.figures["gb"]}
    return figures(design)


def one_more_failure(stopwatch: Stopwatch, problem: syn.Problem, is_warm: bool) -> Result:
    """A solve with one more failed element, from the design before it or from nothing."""
    earlier = _solve(problem) if is_warm else warm_up()
    live = np.setdiff1d(np.arange(len(problem.array)), problem.failed)
    worse = problem.replace(failed=[*problem.failed, int(live[len(live) // 3])])
    return figures(stopwatch.time(partial(_solve, start=earlier), worse))


def infeasible(stopwatch: Stopwatch, problem: syn.Problem) -> Result:
    """A solve that ends with a proof that the mask cannot be met."""

    def easing_db(problem: syn.Problem) -> float:
        try:
            design = _solve(problem)
        except syn.InfeasibleError as error:
            return error.conflict.easing_db
        raise RuntimeError(design.status)

    warm_up()
    return {"status": f"infeasible by {stopwatch.time(easing_db, problem):.2f} dB"}


def warm_up() -> None:
    _solve(problems.sombrero(6)[0])
    _solve(_tiny_station()[0])


def symmetric_peer(
    stopwatch: Stopwatch,
    problem: syn.Problem,
    mask: baselines.RadialMask,
    solver: str,
    densities: tuple[int, ...],
) -> Result:
    """Building the matrices and solving them once. The check is not timed.

    It is timed at the first of the densities at which the mask holds, or else at the last.
    """
    small, small_mask = problems.pencil("line", mask.objective)
    baselines.symmetric_design(small.array.positions, small_mask, solver)
    arguments = problem.array.positions, mask, solver
    for density in densities:
        if density == densities[-1]:
            break
        if syn.check(problem, baselines.symmetric_design(*arguments, density)).status != "missed":
            break
    weights = stopwatch.time(baselines.symmetric_design, *arguments, density)
    return figures(syn.check(problem, weights)) | {"density": density}


def station_peer(stopwatch: Stopwatch, problem: syn.Problem, mask: baselines.NullMask) -> Result:
    """The same for a station, on its live elements."""
    small, small_mask = _tiny_station()
    baselines.station_design(small.array.positions, small_mask)
    live = ~problem.array.dead
    weights = np.zeros(len(live), dtype=complex)
    weights[live] = stopwatch.time(baselines.station_design, problem.array.positions[live], mask)
    return figures(syn.check(problem, weights))


def _solve(problem: syn.Problem, start: syn.Design | None = None, **options) -> syn.Design:
    return syn.solve(problem, start=start, progress=False, **options)


def _tiny_station() -> tuple[syn.Problem, baselines.NullMask]:
    places = np.random.default_rng(0).uniform(-1, 1, (12, 3)) * [1, 1, 0.05]
    return problems.null_sector(syn.points(places), 28)
