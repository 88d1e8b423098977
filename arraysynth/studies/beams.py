"""Beam tables: one problem, designed for each of many steering directions."""

import dataclasses
from concurrent.futures import Executor
from functools import partial
from typing import Any

from arraysynth.core import limits
from arraysynth.core.blas import one_blas_thread
from arraysynth.core.errors import located, require
from arraysynth.core.kinds import FilePath
from arraysynth.core.parallel import WorkerError
from arraysynth.mask.check import Mask
from arraysynth.spec.problem import Problem, is_given_taper
from arraysynth.studies.batch import Batch, checked_options, work_of
from arraysynth.studies.codebook.aiming import (
    mask_of,
    plain_conflict,
    refuse_unsteerable,
)
from arraysynth.studies.codebook.images import ImageTask, image_point, images_among
from arraysynth.studies.codebook.listing import BeamList, Beams, beam_list
from arraysynth.studies.codebook.one_taper import posed_for, steered_point
from arraysynth.studies.codebook.table import Beam, BeamTable
from arraysynth.studies.fingerprint import digest
from arraysynth.studies.table import SweepPoint
from arraysynth.synthesis.context import Backend
from arraysynth.synthesis.solve import new_context, solve_in

__all__ = ["Beam", "BeamTable", "beam_table"]

_CHECKS_PER_SOLVE = 6


class TableInterrupted(KeyboardInterrupt):
    """Ctrl-C stopped a beam table. `table` holds the beams that were finished."""

    def __init__(self, table: BeamTable) -> None:
        super().__init__(table)
        self.table = table


class TableWorkerError(WorkerError):
    """A worker died. `table` holds the beams that were finished."""

    table: BeamTable


def beam_table(
    problem: Problem,
    beams: Beams,
    *,
    folder: FilePath | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    backend: Backend = "native",
    solver: str | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    starts: int = 4,
) -> BeamTable:
    """Design a problem's weights for each of many beams, and return the table.

    Each beam takes the place of the problem's `steer`, so rings follow it and fixed regions stay
    put. A beam that is infeasible is marked so, and the rest go on. Beams that pose the same
    problem, such as mirror images, share one solve, but each has its own check. With `scan`, one
    taper is designed for the sector and is steered to every beam.

    Args:
        problem: What every beam must do.
        beams: A grid, as `{"azimuth": [-15, 0, 15], "elevation": [-6, 0]}` or likewise by `theta`
            and `phi` or by `u` and `v`. Or a list of directions, or of tables with those keys and
            an optional `name`. Or the path of a file with those columns, which may also be given
            as `{"path": ...}` beside keys of the reader, such as `sheet`.
        folder: Where each beam is kept as soon as it is designed. Beams already there are checked
            and not solved again, so an interrupted or extended table loses nothing.
        executor: Where the beams are designed. By default long tables use local processes.
        progress: Whether to show a progress line on standard error. By default, on a terminal.
        backend: As for `solve`.
        solver: As for `solve`.
        time_limit: As for `solve`, for each beam.
        seed: As for `solve`.
        starts: As for `solve`.

    Raises:
        InputError: The beams are wrong, the problem cannot be steered, or no beam is valid.
        SolverError: A worker died. Its `table` has the unfinished beams as "failed".
        KeyboardInterrupt: Ctrl-C was pressed. It has such a `table` too.
    """
    folder, options = checked_options(beam_table, locals())
    refuse_unsteerable(problem)
    listed = beam_list(beams)
    limits.check_memory("the table", 64 * len(listed) * len(problem.array), "Use fewer beams.")
    batch = Batch(len(listed), "beam", folder, executor, progress)
    try:
        with one_blas_thread():
            if problem.scan is None:
                _design_each(batch, problem, listed, options)
            else:
                sector = Batch(1, "taper", folder, executor, progress)
                _steer_one_taper(batch, sector, problem, listed, options)
    except KeyboardInterrupt:
        points = batch.points("the table was interrupted before this beam was finished.")
        raise TableInterrupted(_table(problem, listed, points)) from None
    except WorkerError as error:
        kept_in = "this error's `table`" if folder is None else folder
        stop = TableWorkerError(f"{error} {batch.tally} are kept in {kept_in}.")
        stop.table = _table(problem, listed, batch.points(str(error)))
        raise stop from error.__cause__
    points = batch.points()
    require(
        any(point.status != "invalid" for point in points),
        f"no beam is valid. The first, at {listed.text(0)}: {points[0].message}",
    )
    return _table(problem, listed, points)


def _table(problem: Problem, listed: BeamList, points: list[SweepPoint]) -> BeamTable:
    beams = (
        Beam(name, steer, point.status, point.design, point.message)
        for name, steer, point in zip(listed.names, listed.directions, points, strict=True)
    )
    return BeamTable(problem, listed, tuple(beams))


def _design_each(batch: Batch, problem: Problem, listed: BeamList, options: dict[str, Any]) -> None:
    """Solve one beam of each set that poses the same problem, and then check it for the others."""
    keys = options | {"study": "beams"}
    waiting = batch.pose(lambda steer: problem.replace(steer=steer), listed.directions, keys)
    images = images_among(batch.problems, batch.done.keys())
    firsts = {index: posed for index, posed in waiting.items() if index not in images}
    batch.run(partial(_solved, options), firsts, len(firsts) * work_of(problem))
    others = {
        index: ImageTask(waiting[index], image, batch.done[image.source], listed.text(image.source))
        for index, image in images.items()
    }
    check_work = work_of(problem.replace(hardware=None, profile=None, weights="complex"))
    batch.run(partial(_reused, options), others, len(others) * check_work / _CHECKS_PER_SOLVE)


def _solved(options: dict[str, Any], problem: Problem) -> SweepPoint:
    if not is_given_taper(problem) and (conflict := plain_conflict(mask_of(problem))):
        return SweepPoint({}, "infeasible", message=conflict)
    design = solve_in(new_context(options), problem, None, remedies=False)
    return SweepPoint({}, design.status, design)


def _reused(options: dict[str, Any], task: ImageTask) -> SweepPoint:
    return image_point(task) or _solved(options, task.problem)


def _steer_one_taper(
    batch: Batch, sector: Batch, problem: Problem, listed: BeamList, options: dict[str, Any]
) -> None:
    """Solve for the whole scan sector, and then steer, quantise and check for each beam."""
    keys = options | {"study": "beams"}
    if waiting := sector.pose(lambda whole: whole, [problem.replace(hardware=None)], keys):
        sector.run(partial(_solved, options), waiting, 0)
    point = sector.done[0]
    if point.design is None:
        with located("scan"):
            require(point.status != "invalid", point.message)
        message = f"no one taper was found for the scan sector: {point.message}"
        batch.done |= dict.fromkeys(range(batch.count), dataclasses.replace(point, message=message))
        return
    base = point.design.problem.replace(hardware=problem.hardware)
    taper = Mask(base).model.unsteered(point.design.weights)
    keys |= {"taper": digest(taper.tobytes())}
    waiting = batch.pose(lambda steer: posed_for(base, steer, taper), listed.directions, keys)
    work = sum(map(work_of, waiting.values())) / (1 if problem.hardware else _CHECKS_PER_SOLVE)
    batch.run(partial(steered_point, options, taper), waiting, work)
