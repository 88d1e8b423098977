"""What every command shares: printing, and turning errors into exit codes."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, NoReturn, TextIO

import typer

from arraysynth.core.errors import DesignWarning, InputError, SolverError, require
from arraysynth.core.startup import INTERRUPTED
from arraysynth.core.text import printable

MISSED, BAD_INPUT, INFEASIBLE, SOLVER_FAILED = 1, 2, 3, 4


def option(text: str) -> Any:
    """Return an option with this help. Its default is shown too, unless that is None."""
    return typer.Option(help=text)


ProblemFile = Annotated[Path, typer.Argument(help="A problem file (TOML).", show_default=False)]
ProblemEncoding = Annotated[str | None, option("The problem file's code page, such as gbk.")]
Backend = Annotated[str, option("native, interior_point, matrix_free or cvxpy.")]
Seed = Annotated[int, option("Seeds every random choice.")]
Starts = Annotated[int, option("Starts for a local search.")]
Plots = Annotated[bool, typer.Option("--plots/--no-plots", help="Write figures and report.html.")]


def say(text: object, stream: TextIO | None = None) -> None:
    """Print text, even where the console's code page lacks some of its characters."""
    print(printable(str(text)), file=stream)


def leave(message: str, code: int = INTERRUPTED) -> NoReturn:
    """Say on standard error why the command ends early, and exit with the code."""
    say(message, sys.stderr)
    raise typer.Exit(code) from None


@contextmanager
def reported() -> Iterator[None]:
    """Show the package's warnings and errors as plain lines, and exit with their codes."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", DesignWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}", sys.stderr)
            yield
    except (InputError, SolverError) as error:
        leave(f"error: {error}", BAD_INPUT if isinstance(error, InputError) else SOLVER_FAILED)
    except MemoryError:
        leave("error: this machine ran out of memory. Use a smaller array.", SOLVER_FAILED)
    except KeyboardInterrupt:
        leave("interrupted")


def require_folder(folder: Path) -> None:
    """Refuse an output folder that cannot be made, before any time is spent."""
    absolute = folder.absolute()
    nearest = next(path for path in (absolute, *absolute.parents) if path.exists())
    require(nearest.is_dir(), f"--out {folder}: {nearest} is a file. Give a folder.")
