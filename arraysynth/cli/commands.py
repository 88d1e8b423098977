"""The `solve`, `check`, `export`, `example` and `design` commands.

Each imports what it needs as it runs, so that `--help` need not wait for NumPy and SciPy.
"""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from arraysynth.cli import console
from arraysynth.cli.console import (
    Plots,
    ProblemEncoding,
    ProblemFile,
    leave,
    option,
    reported,
    require_folder,
    say,
)
from arraysynth.core.errors import located, require

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_Sheet = Annotated[str | None, option("The sheet of a workbook of weights: its name or number.")]
_Where = Annotated[
    list[str] | None, option("COLUMN=VALUE: read only those rows of the weights. May be repeated.")
]


def _row_filter(where: list[str] | None) -> dict[str, list[str]] | None:
    values: dict[str, list[str]] = {}
    for item in where or ():
        label, equals, value = item.partition("=")
        require(equals, f"--where {item} has no '='. Give COLUMN=VALUE, such as beam=3.")
        values.setdefault(label.strip().lower(), []).append(value)
    return values or None


def _show_version(wanted: bool) -> None:
    if wanted:
        import importlib.metadata

        say(f"arraysynth {importlib.metadata.version('arraysynth')}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Antenna-array pattern synthesis: from a mask to verified optimal weights.

    Exit codes: 0 the mask holds, 1 it is missed, 2 bad input, 3 infeasible, 4 the solver failed.
    """


@app.command("solve")
def _solve(
    file: ProblemFile,
    out: Annotated[
        Path | None, option("Folder for the results. [default: out/<file's name>]")
    ] = None,
    plots: Plots = True,
    backend: console.Backend = "native",
    solver: Annotated[str | None, option("With --backend cvxpy: any solver that it has.")] = None,
    start: Annotated[Path | None, option("A design.json or a weights file to start from.")] = None,
    time_limit: Annotated[float | None, option("Seconds after which to stop and report.")] = None,
    seed: console.Seed = 0,
    starts: console.Starts = 4,
    encoding: ProblemEncoding = None,
    sheet: _Sheet = None,
    where: _Where = None,
) -> None:
    """Design the weights for a problem file, check them, and write the results."""
    from arraysynth.cli.results import finish, ready_to_draw, save
    from arraysynth.io.design import load_design
    from arraysynth.io.problem import load_problem
    from arraysynth.io.weights.placed import load_placed
    from arraysynth.report.folder import holds_design
    from arraysynth.result.conflict import InfeasibleError
    from arraysynth.result.design import Interrupted
    from arraysynth.synthesis.solve import check, solve

    out = out or Path("out") / file.stem
    with reported(), ready_to_draw(plots):
        problem = load_problem(file, encoding=encoding)
        require_folder(out)
        is_table = start is not None and start.suffix.lower() != ".json"
        require(is_table or not (sheet or where), "--sheet and --where need weights in --start.")
        earlier: Any = None
        if start is not None and is_table:
            part: dict[str, Any] = {"sheet": sheet, "where": _row_filter(where)}
            earlier, positions = load_placed(start, problem, **part)
            if positions is not None:
                with located(start):
                    earlier = check(problem, earlier, positions=positions)
        elif start is not None:
            earlier = load_design(start)
        options: dict[str, Any] = {"backend": backend, "solver": solver, "time_limit": time_limit}
        try:
            with located(file):
                design = solve(problem, start=earlier, seed=seed, starts=starts, **options)
        except InfeasibleError as error:
            say(f"{file}: {error}")
            save(out, error.conflict, plots)
            caution = ". The weights there are an earlier run's." * holds_design(out)
            say(f"Report written to {out}{caution}")
            raise typer.Exit(console.INFEASIBLE) from None
        except Interrupted as stop:
            save(out / "interrupted", stop.design, False)
            leave(f"interrupted: the weights reached so far are in {out / 'interrupted'}")
        finish(design, out, plots)


@app.command("check")
def _check(
    file: ProblemFile,
    weights: Annotated[Path, typer.Argument(help="Weights or taps: text, .xlsx, NumPy or MATLAB.")],
    out: Annotated[Path | None, option("Folder for a report. [default: write nothing]")] = None,
    plots: Plots = True,
    rescale: Annotated[bool, option("Scale the weights to suit the mask first.")] = False,
    columns: Annotated[str | None, option("The columns' meanings, such as real,imag.")] = None,
    scale: Annotated[str | None, option("Of the magnitudes: db, amplitude or power.")] = None,
    angles: Annotated[str | None, option("Of the phases: deg or rad.")] = None,
    units: Annotated[str | None, option("Of any positions in the weights file.")] = None,
    variable: Annotated[str | None, option("The name inside a MATLAB or NumPy file.")] = None,
    decimal: Annotated[str | None, option("The decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, option("The weights file's code page.")] = None,
    problem_encoding: ProblemEncoding = None,
    sheet: _Sheet = None,
    where: _Where = None,
) -> None:
    """Test anybody's weights against a problem's mask."""
    from arraysynth.cli.beams import steered_as_in
    from arraysynth.cli.results import finish
    from arraysynth.io.problem import load_problem
    from arraysynth.io.weights.placed import load_placed
    from arraysynth.synthesis.solve import check

    with reported():
        problem = load_problem(file, encoding=problem_encoding)
        options: dict[str, Any] = {
            "columns": columns and columns.split(","),
            "scale": scale,
            "angles": angles,
            "units": units,
            "variable": variable,
            "decimal": decimal,
            "encoding": encoding,
            "sheet": sheet,
            "where": _row_filter(where),
        }
        given, positions = load_placed(weights, problem, **options)
        with located(file):
            if problem.filters is None:
                problem = steered_as_in(weights, options, problem, given)
            design = check(problem, given, rescale=rescale, positions=positions)
        finish(design, out, plots)


@app.command("export")
def _export(
    design: Annotated[Path, typer.Argument(help="The design.json that a solve wrote.")],
    to: Annotated[Path, typer.Argument(help="The file to write. Its suffix picks the format.")],
    format: Annotated[
        str | None,
        option(
            "Of weights: csv, npy, npz, mat, hfss_modal, hfss_terminal or hfss_array. "
            "Of the pattern: table or msi."
        ),
    ] = None,
    names: Annotated[Path | None, option("A file of source names, one per line.")] = None,
    pattern: Annotated[
        bool, typer.Option("--pattern", help="Write the pattern. An MSI file implies this.")
    ] = False,
    step: Annotated[float | None, option("For a pattern table: its step in degrees.")] = None,
    max_theta: Annotated[float | None, option("For a pattern table: its last theta.")] = None,
    relative_to: Annotated[str | None, option("For a pattern table: isotropic, for dBi.")] = None,
    half_space: Annotated[
        bool, typer.Option("--half-space", help="For dBi: count the power in front alone.")
    ] = False,
    up: Annotated[str | None, option("For MSI: the vertical axis, x, y or z. [default: y]")] = None,
    frequency: Annotated[
        float | None, option("In Hz: of the pattern of filters, or for MSI if the array has none.")
    ] = None,
    gain_db: Annotated[float | None, option("For MSI: in dBi. [default: directivity]")] = None,
    title: Annotated[str | None, option("For MSI: the antenna's name.")] = None,
) -> None:
    """Write a design's weights for NumPy, MATLAB or HFSS, or its pattern as a table or MSI file."""
    from arraysynth.io.design import load_design
    from arraysynth.io.pattern_export import FORMAT_OF_SUFFIX, save_pattern
    from arraysynth.io.text import read_text
    from arraysynth.io.weights import save_weights
    from arraysynth.io.weights.taps import save_taps

    with reported():
        loaded = load_design(design)
        options: dict[str, Any] = {
            "step": step,
            "max_theta": max_theta,
            "relative_to": relative_to,
            "half_space": half_space or None,
            "up": up,
            "frequency": frequency,
            "gain_db": gain_db,
            "title": title,
        }
        options = {key: value for key, value in options.items() if value is not None}
        is_msi = format is None and FORMAT_OF_SUFFIX.get(to.suffix.lower()) == "msi"
        if pattern or is_msi or (format or "").lower() in FORMAT_OF_SUFFIX.values():
            require(names is None, "--names applies to weights, not to a pattern. Remove it.")
            options["format"] = format
            save_pattern(to, loaded, **options)
        else:
            flags = ", ".join("--" + key.replace("_", "-") for key in options)
            require(not flags, f"{flags} applies to a pattern, not to weights. Add --pattern.")
            options, array = {"format": format}, loaded.problem.array
            if loaded.taps is not None:
                require(names is None, "--names applies to weights, not to taps. Remove it.")
                save_taps(to, array, loaded.taps, **options)
            else:
                lines = names and read_text(names).splitlines()
                options["names"] = lines and [line.strip() for line in lines if line.strip()]
                save_weights(to, array, loaded.weights, **options)
        say(f"Written to {to}")


@app.command("example")
def _example(
    name: Annotated[str | None, typer.Argument(help="Leave out to list them.")] = None,
    out: Annotated[Path, option("Folder to write into.")] = Path(),
) -> None:
    """List the bundled problems, or write one out."""
    from arraysynth.io.atomic import write_together
    from arraysynth.io.examples import companions, example_file, example_files, table_of
    from arraysynth.result.text import aligned

    with reported():
        if name is None:
            say(aligned([(key, table_of(path)["title"]) for key, path in example_files().items()]))
            return
        source = example_file(name)
        copies = {out / path.name: path.read_bytes() for path in (source, *companions(source))}
        for path, content in copies.items():
            require(
                not path.is_file() or path.read_bytes() == content,
                f"{path} exists and differs from the example. Move it, or give another --out.",
            )
        write_together({str(path): content for path, content in copies.items()})
        say(f"Written to {out / source.name}")


@app.command("design")
def _design(
    file: Annotated[Path | None, typer.Argument(help="A problem file to start from.")] = None,
    port: Annotated[int | None, option("The port to listen on. [default: any free one]")] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the link, and open no browser.")
    ] = False,
) -> None:
    """Open the interactive designer in a browser. It needs the extra 'designer'."""
    from arraysynth.designer import require_extra

    def announce(text: str) -> None:
        say(text)
        sys.stdout.flush()

    with reported():
        require_extra()
        from arraysynth.designer.server.launch import run

        run(file, port or 0, not no_browser, announce)
