"""The files that a page may name: its own uploads, and those in the starting folder."""

import os
import re
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from arraysynth.core.errors import InputError
from arraysynth.designer.editing.document import Table, with_changes
from arraysynth.designer.editing.faults import Fault, FieldError
from arraysynth.designer.editing.parameters import Parameter, named_files
from arraysynth.io.confinement import confined_to, is_within
from arraysynth.spec.changes import Change

_REFUSAL = (
    "this file is outside the folder in which the designer was started. Upload it, or start the "
    "designer in a folder that holds it."
)
_MOST_LISTED = 300


@dataclass(frozen=True)
class Files:
    """One tab's view of the disk. All its paths are resolved.

    Attributes:
        granted: Files outside `start` that the problem file on the command line names beside it.
        base: The folder to which the problem's paths are relative. The page gives it, so it need
            not be one that may be read.
    """

    start: Path
    uploads: Path
    granted: tuple[Path, ...] = ()
    base: Path = Path()

    @property
    def roots(self) -> tuple[Path, ...]:
        return self.start, self.uploads, *self.granted

    def find(self, name: str) -> Path:
        """Return the file that a name stands for. An upload hides a file of the same name."""
        # A problem from another machine names its files by paths that mean nothing here.
        upload = self.uploads / PureWindowsPath(name).name
        path = self.start / self.base / os.path.expanduser(name)  # noqa: PTH111  It never raises.
        is_allowed = is_within(path, self.roots)
        if _is_file(upload) and (upload.name == name or not (is_allowed and _is_file(path))):
            return upload
        if not is_allowed:
            raise InputError(f"{name}: {_REFUSAL}")
        return path

    def resolved(self, keys: tuple[Parameter, ...], table: Table) -> Table:
        """Return the table with the whole path of each file that it names."""
        changes = []
        for path, name in named_files(keys, table):
            try:
                changes.append(Change(path, str(self.find(name))))
            except InputError as error:
                raise FieldError(Fault(str(error), str(error), path)) from None
        return with_changes(table, changes) if changes else table

    def confined(self) -> AbstractContextManager[list[Path]]:
        """Refuse to open any other files inside the block, and list those that are opened."""
        return confined_to(self.roots, _REFUSAL)

    def without_folders(self, text: str) -> str:
        """Return some text with files named as the page names them."""
        text = re.sub(re.escape(str(self.uploads.parent)) + r"[/\\]\w+[/\\]", "", text)
        base = self.start / self.base
        return text if base == base.parent else text.replace(f"{base}{os.sep}", "")

    def listed(self) -> list[str]:
        """Return the names of the uploads, then of the files in the problem's folder."""
        names: list[str] = []
        for folder in (self.uploads, self.start / self.base):
            with suppress(OSError):
                paths = sorted(folder.iterdir()) if is_within(folder, self.roots) else []
                shown = (path for path in paths[: 10 * _MOST_LISTED] if path.name[0] != ".")
                names += [p.name for p in shown if is_within(p, self.roots) and _is_file(p)]
        return list(dict.fromkeys(names))[:_MOST_LISTED]


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False
