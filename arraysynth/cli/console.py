"""What every command shares: printing, and turning errors into exit codes."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, TextIO

import typer

from arraysynth.core.errors import DesignWarning, InputError, SolverError
from arraysynth.core.startup import INTERRUPTED
from arraysynth.core.text import printable

MISSED, BAD_INPUT, INFEASIBLE, SOLVER_FAILED = 1, 2, 3, 4

ProblemFile = Annotated[Path, typer.Argument(help="A problem file (TOML).", show_default=False)]
ProblemEncoding = Annotated[
    str | None, typer.Option(help="The problem file's code page, such as gbk.", show_default=False)
]
Plots = Annotated[bool, typer.Option("--plots/--no-plots", help="Write figures and report.html.")]


def say(text: object, stream: TextIO | None = None) -> None:
    """Print text, even where the console's code page lacks some of its characters."""
    print(printable(str(text)), file=stream)


@contextmanager
def reported() -> Iterator[None]:
    """Show the package's warnings and errors as plain lines, and exit with their codes."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", DesignWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}", sys.stderr)
            yield
    except (InputError, SolverError) as error:
        say(f"error: {error}", sys.stderr)
        raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else SOLVER_FAILED) from None
    except MemoryError:
        say("error: this machine ran out of memory. Use a smaller array.", sys.stderr)
        raise typer.Exit(SOLVER_FAILED) from None
    except KeyboardInterrupt:
        say("interrupted", sys.stderr)
        raise typer.Exit(INTERRUPTED) from None


def require_folder(folder: Path) -> None:
    """Refuse an output folder that cannot be made, before any time is spent."""
    nearest = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()
    )
    if not nearest.is_dir():
        raise InputError(f"--out {folder}: {nearest} is a file. Give a folder.")
