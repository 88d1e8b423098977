"""Where a design begins: a blank array, an example or a problem file."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from arraysynth.core import limits
from arraysynth.core.errors import InputError, located
from arraysynth.designer.editing.document import parsed
from arraysynth.designer.editing.forms import root_keys
from arraysynth.designer.editing.parameters import named_files
from arraysynth.io.confinement import is_within
from arraysynth.io.examples import companions, example_file, example_files, table_of
from arraysynth.io.text import decode, read_bytes

_PANEL = '[array]\nkind = "rectangular"\nspacing = 0.5\nshape = [16, 16]\n'
_LINE = '[array]\nkind = "linear"\ncount = 32\nspacing = 0.5\n'
_GAIN = '[[constraints]]\nkind = "gain"\n'
_SHELF = '[[constraints]]\nkind = "shelf"\nstart = 10\nmax_db = -25\n'
_ENERGY = '[objective]\nkind = "weight_energy"\n'
_BLANKS = {
    "first-design": ("A low-sidelobe beam", [_PANEL, _GAIN, _SHELF, _ENERGY]),
    "blank-panel": ("A panel with no mask yet", [_PANEL, _GAIN]),
    "blank-line": ("A line with no mask yet", [_LINE, _GAIN]),
}


@dataclass(frozen=True)
class Start:
    """A problem's `text`, the `name` for its downloads, and the `base` of its relative paths."""

    name: str
    text: str
    base: str = "."


def catalogue() -> dict[str, dict[str, str]]:
    """Return the title of each blank array and each example, by name."""
    return {
        "blanks": {name: title for name, (title, _) in _BLANKS.items()},
        "examples": {name: table_of(path)["title"] for name, path in example_files().items()},
    }


def bundled(name: str = "first-design") -> Start:
    """Return a blank array or an example."""
    if name in _BLANKS:
        title, tables = _BLANKS[name]
        return Start(name, "\n".join([f'title = "{title}"\n', *tables]))
    path = example_file(name)
    return from_file(path) if companions(path) else Start(name, from_file(path).text)


def from_file(path: Path) -> Start:
    """Return a problem file as it is. It need not be valid, since the page can mend it."""
    data = read_bytes(path, limits.PROBLEM_FILE_BYTES)
    with located(path):
        return Start(path.stem, decode(data, as_typed=True), str(path.parent.resolve()))


def files_beside(start: Start) -> tuple[Path, ...]:
    """Return the files that a problem names in its own folder."""
    folder = Path(start.base)
    with suppress(InputError):
        paths = [folder / name for _, name in named_files(root_keys("problem"), parsed(start.text))]
        inside = (path for path in paths if is_within(path, [folder]))
        files = (path for path in inside if os.path.isfile(path))  # noqa: PTH113  It never raises.
        return tuple(Path(form(path)) for path in files for form in (os.path.abspath, Path.resolve))
    return ()


def example_companions() -> tuple[Path, ...]:
    """Return the data files that the examples read."""
    return tuple(file.resolve() for path in example_files().values() for file in companions(path))
