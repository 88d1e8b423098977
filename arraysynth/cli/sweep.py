"""The `sweep` command. Like the others, it imports what it needs as it runs."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from arraysynth.cli import console
from arraysynth.cli.console import ProblemEncoding, ProblemFile, option, reported, say
from arraysynth.cli.many import Scheduler, Workers, run_batch, values_in, write_tables
from arraysynth.core.errors import located, require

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
    workers: Workers = None,
    scheduler: Scheduler = None,
    plots: Annotated[bool, typer.Option("--plots/--no-plots", help="Write sweep.png.")] = True,
    backend: console.Backend = "native",
    solver: Annotated[str | None, option("With --backend cvxpy: its solver.")] = None,
    time_limit: Annotated[float | None, option("Seconds for each point.")] = None,
    seed: console.Seed = 0,
    starts: console.Starts = 4,
    encoding: ProblemEncoding = None,
) -> None:
    """Solve a problem over a range of any parameters. Run it again to resume or extend it."""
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
        result = run_batch(partial(sweep, problem, parameters), "points", out / "points", locals())
        say(result)
        files: dict[str, bytes | str] = {"sweep.csv": csv_text(result)}
        if plots:
            files["sweep.png"] = rendered(partial(trade_curve, result), WIDE)
        write_tables(out, files, ["sweep.png"], "points")
    raise typer.Exit(console.SOLVER_FAILED * any(point.status == "failed" for point in result))


def _parameter(text: str) -> tuple[str | tuple[str, ...], list[Any]]:
    from arraysynth.io.text import plain

    paths, _, values = (part.strip() for part in text.partition("="))
    with located(f"--vary {text}"):
        require(paths and values, "give PATH=VALUES, such as constraints.2.max_db=-25,-30.")
        return tuple(path.strip() for path in paths.split(",")), values_in(plain(values))
