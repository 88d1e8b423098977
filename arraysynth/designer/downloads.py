"""The four downloads: the problem, equivalent Python, the weights and the report."""

import io
import os
import tempfile
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from arraysynth.core import limits
from arraysynth.core.errors import InputError, require
from arraysynth.designer.editing.document import Table, edited
from arraysynth.designer.editing.files import Files
from arraysynth.designer.editing.forms import root_keys
from arraysynth.designer.editing.parameters import named_files
from arraysynth.io.problem import problem_text
from arraysynth.io.python_source import problem_source
from arraysynth.io.text import read_bytes
from arraysynth.report.folder import save_results
from arraysynth.result.conflict import Conflict
from arraysynth.result.design import Design
from arraysynth.spec.changes import Change
from arraysynth.spec.problem import Problem


@dataclass(frozen=True)
class Download:
    """A file's `content`, and the `ending` that follows the problem's name in its own."""

    ending: str
    content: bytes


@dataclass(frozen=True)
class Loaded:
    """A problem with its text, its table with whole paths, and every file that it read."""

    problem: Problem
    text: str
    table: Table
    opened: Sequence[Path]


def problem_download(loaded: Loaded, files: Files) -> Download:
    """Return a problem file that stands alone, or if its data cannot go in one, an archive."""
    if not loaded.opened:
        return Download(".toml", loaded.text.encode(errors="replace"))
    with suppress(InputError):
        whole = problem_text(loaded.problem, embed=True).encode(errors="replace")
        if len(whole) <= limits.PROBLEM_FILE_BYTES:
            return Download(".toml", whole)
    beside = _places_in_archive(loaded.opened)
    named = named_files(root_keys("problem"), loaded.table)
    text = edited(loaded.text, [Change(path, beside[Path(name)]) for path, name in named])
    return _with_data(".zip", "problem.toml", text, beside, files)


def python_download(loaded: Loaded, files: Files) -> Download:
    """Return the script, in an archive with its data files if it reads any."""
    beside = _places_in_archive(loaded.opened)
    source = problem_source(loaded.problem, beside)
    if not beside:
        return Download(".py", source.encode())
    return _with_data("-python.zip", "design.py", source, beside, files)


def weights_download(result: Design | Conflict) -> Download:
    """Return the command line's `weights.csv`, or for filters its `taps.csv`."""
    require(isinstance(result, Design), "The mask is infeasible, so there are no weights.")
    ((name, content),) = _saved(result, ".csv", plots=False).items()
    return Download(f"-{name}", content)


def report_download(result: Design | Conflict, files: Files) -> Download:
    """Return the command line's `report.html`."""
    page = _saved(result, ".html", plots=True)["report.html"]
    return Download("-report.html", files.without_folders(page.decode()).encode())


def _saved(result: Design | Conflict, suffix: str, *, plots: bool) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as folder:
        paths = save_results(folder, result, plots=plots)
        return {path.name: path.read_bytes() for path in paths if path.suffix == suffix}


def _places_in_archive(paths: Sequence[Path]) -> dict[Path, str]:
    """Files that were side by side stay so, since an index names those beside it."""
    parents = {path: os.path.normpath(path.parent) for path in paths}
    numbers = {parent: n for n, parent in enumerate(dict.fromkeys(parents.values()), 1)}
    folders = {parent: "data" if n == 1 else f"data-{n}" for parent, n in numbers.items()}
    return {path: f"{folders[parent]}/{path.name}" for path, parent in parents.items()}


def _with_data(
    ending: str, name: str, text: str, beside: Mapping[Path, str], files: Files
) -> Download:
    with files.confined():
        data = {place: read_bytes(path) for path, place in beside.items()}
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for place, content in {name: text.encode(errors="replace"), **data}.items():
            archive.writestr(place, content)
    return Download(ending, stream.getvalue())
