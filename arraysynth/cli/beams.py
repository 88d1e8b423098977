"""The `beams` command. Like the others, it imports what it needs as it runs."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from arraysynth.cli import console
from arraysynth.cli.console import ProblemEncoding, ProblemFile, option, reported, say
from arraysynth.cli.many import Scheduler, Workers, run_batch, values_in, write_tables
from arraysynth.core.errors import InputError, located, require, require_choice

if TYPE_CHECKING:
    from arraysynth.core.arrays import Complexes
    from arraysynth.spec.problem import Problem
    from arraysynth.studies.beams import BeamTable

_OPTIONAL_FILES = ["subarrays.csv", "crossovers.csv", "crossovers.png"]
_EXIT_CODES = {
    "missed": console.MISSED,
    "infeasible": console.INFEASIBLE,
    "invalid": console.INFEASIBLE,
    "failed": console.SOLVER_FAILED,
}


def beams_command(
    file: ProblemFile,
    azimuth: Annotated[
        str | None, option("Degrees, such as -30,0,30 or -45:45:15 (start:stop:step).")
    ] = None,
    elevation: Annotated[str | None, option("The same. Both together give a grid.")] = None,
    theta: Annotated[str | None, option("Degrees from boresight, in place of those.")] = None,
    phi: Annotated[str | None, option("Degrees around boresight, with --theta.")] = None,
    u: Annotated[str | None, option("Direction cosines along x, in place of angles.")] = None,
    v: Annotated[str | None, option("Direction cosines along y.")] = None,
    beams: Annotated[
        Path | None, option("A table that lists the beams, in place of a grid.")
    ] = None,
    out: Annotated[
        Path | None, option("Folder for the results. [default: out/<file's name>-beams]")
    ] = None,
    relative_to: Annotated[str, option("For crossovers: beam, isotropic or half_space.")] = "beam",
    metrics: Annotated[bool, option("Measure each beam's lobes and directivity too.")] = False,
    plots: Annotated[bool, typer.Option("--plots/--no-plots", help="Write crossovers.png.")] = True,
    workers: Workers = None,
    scheduler: Scheduler = None,
    backend: console.Backend = "native",
    solver: Annotated[str | None, option("With --backend cvxpy: its solver.")] = None,
    time_limit: Annotated[float | None, option("Seconds for each beam.")] = None,
    seed: console.Seed = 0,
    starts: console.Starts = 4,
    encoding: ProblemEncoding = None,
    columns: Annotated[str | None, option("Of --beams: its columns, such as name,az,el.")] = None,
    angles: Annotated[str | None, option("Of --beams: deg or rad.")] = None,
    decimal: Annotated[str | None, option("Of --beams: the decimal mark, . or ,")] = None,
    sheet: Annotated[str | None, option("Of --beams: the sheet's name or number.")] = None,
    beams_encoding: Annotated[str | None, option("Of --beams: its code page.")] = None,
) -> None:
    """Design a table of beams. Run it again to resume or extend it."""
    from arraysynth.io.problem import load_problem
    from arraysynth.studies.beams import beam_table
    from arraysynth.studies.codebook.table import tally

    out = out or Path("out") / f"{file.stem}-beams"
    with reported():
        problem = load_problem(file, encoding=encoding)
        grid = {"azimuth": azimuth, "elevation": elevation, "theta": theta, "phi": phi}
        reader = {"columns": columns and columns.split(","), "angles": angles, "decimal": decimal}
        reader |= {"sheet": sheet, "encoding": beams_encoding}
        wanted = _wanted(grid | {"u": u, "v": v}, beams, reader)
        require_choice("--relative-to", relative_to, ("beam", "isotropic", "half_space"))
        table = run_batch(partial(beam_table, problem, wanted), "beams", out / "designs", locals())
        say(f"{table}\n\n{tally(table)}")
        _write(out, table, relative_to, metrics, plots)
    raise typer.Exit(max(_EXIT_CODES.get(beam.status, 0) for beam in table))


def _wanted(
    grid: Mapping[str, str | None], path: Path | None, reader: Mapping[str, Any]
) -> dict[str, Any]:
    """Return `beam_table`'s argument `beams`."""
    from arraysynth.io.text import plain

    given = {name: text for name, text in grid.items() if text is not None}
    keys = {key: value for key, value in reader.items() if value is not None}
    require(
        bool(given) != (path is not None),
        "give either a grid, such as --azimuth -45:45:15 --elevation -6,0, or --beams FILE.",
    )
    if path is not None:
        return {"path": path, **keys}
    require(not keys, "--columns, --angles, --decimal, --sheet and --beams-encoding need --beams.")
    axes = {}
    for name, text in given.items():
        with located(f"--{name} {text}"):
            axes[name] = values_in(plain(text))
            require(
                all(type(value) in (int, float) for value in axes[name]),
                "these are not all numbers. Give a list such as -30,0,30, or start:stop:step.",
            )
    return axes


def _write(out: Path, table: "BeamTable", relative_to: Any, metrics: bool, plots: bool) -> None:
    from arraysynth.plots.crossovers import crossover_levels
    from arraysynth.plots.style import WIDE
    from arraysynth.report.gallery import rendered
    from arraysynth.studies.codebook.subarrays import why_unsplit
    from arraysynth.studies.codebook.table import table_csv
    from arraysynth.studies.codebook.text import crossover_rows
    from arraysynth.studies.table import csv_text

    files: dict[str, bytes | str] = {
        "beams.csv": table_csv(table),
        "summary.csv": csv_text(table.summary(metrics=metrics)),
    }
    if why_unsplit(table.problem) is None:
        files["subarrays.csv"] = table_csv(table, subarrays=True)
    try:
        crossovers = table.crossovers(relative_to)
    except InputError as error:
        say(f"No crossovers are written: {error}")
    else:
        say(crossovers)
        files["crossovers.csv"] = crossover_rows(crossovers, [beam.name for beam in table])
        if plots:
            draw = partial(crossover_levels, table, relative_to=relative_to)
            files["crossovers.png"] = rendered(draw, (WIDE[0], 4.8))
    write_tables(out, files, _OPTIONAL_FILES, "beams")


def steered_as_in(
    path: Path, options: Mapping[str, Any], problem: "Problem", weights: "Complexes"
) -> "Problem":
    """Return the problem that `check` should use: steered, if its weights are a table's beam."""
    from arraysynth.fields.transform import steering
    from arraysynth.io.options import ReadOptions
    from arraysynth.io.weights.files import stated_steer
    from arraysynth.studies.codebook.one_taper import posed_for

    steer = stated_steer(path, ReadOptions.among(options))
    if steer is None:
        return problem
    say(f"The problem is steered to {steer!r}, where these rows say that the beam points.")
    if problem.scan is None:
        return problem.replace(steer=steer)
    return posed_for(problem, steer, weights * steering(problem.array, steer.vector).conj())
