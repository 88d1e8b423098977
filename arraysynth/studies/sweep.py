"""Trade studies: one problem, solved over a grid of values of any of its parameters."""

import dataclasses
from concurrent.futures import Executor
from functools import partial
from typing import Any

from arraysynth.core.errors import require
from arraysynth.core.kinds import FilePath
from arraysynth.core.parallel import WorkerError
from arraysynth.spec.problem import Problem
from arraysynth.studies.batch import Batch, checked_options, work_of
from arraysynth.studies.parameters import Parameters, grid_of, require_apart, route_of, varied
from arraysynth.studies.table import Sweep, SweepPoint
from arraysynth.synthesis.context import Backend
from arraysynth.synthesis.solve import new_context, solve_in


def sweep(
    problem: Problem,
    parameters: Parameters,
    *,
    folder: FilePath | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    backend: Backend = "native",
    solver: str | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    starts: int = 4,
) -> Sweep:
    """Solve a problem at every combination of some parameters' values, and return the table.

    A point that is infeasible or invalid is marked so, and the rest go on.

    Args:
        problem: What to vary.
        parameters: Values by path, as `{"constraints.shelf.max_db": [-30, -35]}`. A path holds
            the keys of the problem file, joined by dots. An item of a list is picked by its number
            from 1, its name or its kind. A tuple of paths moves together, and takes for each point
            one value for all or a tuple of values. A value of None restores the default.
        folder: Where each point is kept as soon as it is solved. Points already there are
            checked and not solved again, so an interrupted or extended sweep loses nothing.
        executor: Where the points are solved. By default long sweeps use local processes.
        progress: Whether to show a progress line on standard error. By default, on a terminal.
        backend: As for `solve`.
        solver: As for `solve`.
        time_limit: As for `solve`, at each point.
        seed: As for `solve`.
        starts: As for `solve`.

    Raises:
        InputError: A path is wrong, or no point is valid.
        SolverError: A worker died. Its `sweep` is the table, with the unfinished points "failed".
    """
    folder, options = checked_options(sweep, locals())
    axes, grid = grid_of(parameters)
    routes = {path: route_of(problem, path) for path in grid[0]}
    require_apart(routes)
    batch = Batch(len(grid), "point", folder, executor, progress)
    changes = ({routes[path]: value for path, value in values.items()} for values in grid)
    waiting = batch.pose(partial(varied, problem), changes, options)

    def table(points: list[SweepPoint]) -> Sweep:
        rows = zip(points, grid, strict=True)
        return Sweep(problem, axes, tuple(dataclasses.replace(p, values=row) for p, row in rows))

    try:
        batch.run(partial(_solve_point, options), waiting, sum(map(work_of, waiting.values())))
    except WorkerError as error:
        kept_in = "this error's `sweep`" if folder is None else folder
        stop = WorkerError(f"{error} {batch.tally} are kept in {kept_in}.")
        stop.sweep = table(batch.points(str(error)))
        raise stop from error.__cause__
    points = batch.points()
    require(
        any(point.status != "invalid" for point in points),
        f"no point of the sweep over {', '.join(routes)} is valid. The first: {points[0].message}",
    )
    return table(points)


def _solve_point(options: dict[str, Any], problem: Problem) -> SweepPoint:
    design = solve_in(new_context(options), problem, None, remedies=False)
    return SweepPoint({}, design.status, design, design.metrics)
