"""The `sweep` command. Like the others, it imports what it needs as it runs."""

import re
import tomllib
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from arraysynth.cli import console
from arraysynth.cli.console import (
    ProblemEncoding,
    ProblemFile,
    leave,
    option,
    reported,
    require_folder,
    say,
)
from arraysynth.core import limits
from arraysynth.core.errors import InputError, located, refused_as, require

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*"
_VARY = (
    "PATH=VALUES, such as constraints.2.max_db=-25,-30 or steer.theta=0:60:15 (start:stop:step). "
    "Repeat it for a grid. Paths joined by commas move together."
)


def sweep_command(
    file: ProblemFile,
    vary: Annotated[list[str], option(_VARY)],
    out: Annotated[
        Path | None, option("Folder for the results. [default: out/<file's name>-sweep]")
    ] = None,
    workers: Annotated[
        int | None, option("Local processes. [default: every core, if that pays]")
    ] = None,
    scheduler: Annotated[str | None, option("A Dask scheduler's address.")] = None,
    plots: Annotated[bool, typer.Option("--plots/--no-plots", help="Write sweep.png.")] = True,
    backend: Annotated[str, option("native, interior_point, matrix_free or cvxpy.")] = "native",
    solver: Annotated[str | None, option("With --backend cvxpy: its solver.")] = None,
    time_limit: Annotated[float | None, option("Seconds for each point.")] = None,
    seed: Annotated[int, option("Seeds every random choice.")] = 0,
    starts: Annotated[int, option("Starts for a local search.")] = 4,
    encoding: ProblemEncoding = None,
) -> None:
    """Solve a problem over a range of any parameters. Run it again to resume or extend it."""
    from arraysynth.io.atomic import WriteError, write_together
    from arraysynth.io.problem import load_problem
    from arraysynth.plots.style import WIDE
    from arraysynth.plots.trade import trade_curve
    from arraysynth.report.gallery import rendered
    from arraysynth.studies.sweep import sweep
    from arraysynth.studies.table import csv_text

    out = out or Path("out") / f"{file.stem}-sweep"
    with reported():
        problem = load_problem(file, encoding=encoding)
        parameters = dict(map(_parameter, vary))
        require(len(parameters) == len(vary), "--vary gives a path twice. Keep one.")
        require_folder(out / "points")
        options: dict[str, Any] = {"backend": backend, "solver": solver, "time_limit": time_limit}
        options |= {"seed": seed, "starts": starts, "folder": out / "points"}
        try:
            with _executor(workers, scheduler) as executor, located(file):
                result = sweep(problem, parameters, executor=executor, **options)
        except KeyboardInterrupt:
            leave("interrupted: finished points are kept. Repeat the command to go on.")
        say(result)
        files: dict[str | Path, bytes | str] = {out / "sweep.csv": csv_text(result)}
        if plots:
            files[out / "sweep.png"] = rendered(partial(trade_curve, result), WIDE)
        try:
            # An earlier curve would be taken for this table's.
            write_together(files, remove=[] if plots else [out / "sweep.png"])
        except WriteError as error:
            raise InputError(f"{error} The points are kept: then repeat the command.") from None
        say(f"\nWritten to {out}")
    raise typer.Exit(console.SOLVER_FAILED * any(point.status == "failed" for point in result))


def _executor(
    workers: int | None, scheduler: str | None
) -> AbstractContextManager[Executor | None]:
    from arraysynth.core.parallel import local_processes
    from arraysynth.studies.cluster import cluster_at

    require(workers is None or scheduler is None, "give --workers or --scheduler, and not both.")
    require(workers is None or workers > 0, f"--workers {workers} is too few. Give 1 or more.")
    if scheduler is not None:
        return cluster_at(scheduler)
    return nullcontext() if workers is None else local_processes(workers)


def _parameter(text: str) -> tuple[str | tuple[str, ...], list[Any]]:
    from arraysynth.io.text import plain

    paths, _, values = (part.strip() for part in text.partition("="))
    with located(f"--vary {text}"):
        require(paths and values, "give PATH=VALUES, such as constraints.2.max_db=-25,-30.")
        return tuple(path.strip() for path in paths.split(",")), _values(plain(values))


def _values(text: str) -> list[Any]:
    if any(mark in text for mark in "[{\"'"):
        message = "the values are not valid TOML. Check brackets and quotes."
        with refused_as(message, ValueError, RecursionError):
            return list(tomllib.loads(f"values = [{text}]")["values"])
    return [value for word in text.split(",") for value in _expanded(word.strip())]


def _expanded(word: str) -> list[Any]:
    require(word, "a value is empty. Remove the stray comma.")
    if ":" not in word:
        words = {"true": True, "false": False, "none": None}
        is_number = re.fullmatch(_NUMBER, word)
        return [_number(Decimal(word)) if is_number else words.get(word.lower(), word)]
    found = re.fullmatch(":".join([_NUMBER] * 3), word)
    if found is None:
        raise InputError(f"{word!r} is not a range. Give start:stop:step, such as 0:60:15.")
    # Decimal steps land on the numbers as typed, so a longer range finds its earlier points.
    start, stop, step = map(Decimal, found.groups())
    require(
        step and (stop - start) / step >= 0,
        f"steps of {step} do not lead from {start} to {stop}. Give start:stop:step, with its sign.",
    )
    count = int((stop - start) / step) + 1
    limits.check_limit("points", count, limits.SWEEP_POINTS, "Use a larger step.")
    return [_number(start + number * step) for number in range(count)]


def _number(value: Decimal) -> float:
    return int(value) if value == int(value) and abs(value) < 1e15 else float(value)
