"""Writing files so that a failure leaves the earlier ones whole."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from arraysynth.core.errors import InputError
from arraysynth.core.kinds import FilePath


class WriteError(InputError):
    """A file could not be written or removed."""


@dataclass(eq=False)
class _Change:
    """One file to replace with `new`, or without that to remove. `old` is a copy of it."""

    path: FilePath
    target: Path
    new: Path | None = None
    old: Path | None = None


def write_atomically(path: FilePath, data: bytes | str) -> None:
    """Write bytes, or text as UTF-8, making any missing folders.

    If this fails, an earlier file at `path` is left whole.
    """
    write_together({path: data})


def write_together(files: Mapping[FilePath, bytes | str], remove: Iterable[FilePath] = ()) -> None:
    """Write several files and remove others, or else change none of them.

    Windows refuses to replace a file that is open in a program such as Excel, and says so only
    when that is tried. So the earlier files are copied first, and put back after any failure.
    """
    changes = [_Change(path, Path(path)) for path in remove if Path(path).is_file()]
    done: list[_Change] = []
    lost: list[_Change] = []
    try:
        for path, data in files.items():
            # Resolving writes through a link instead of replacing it.
            changes.append(_Change(path, Path(os.path.realpath(path))))
            _stage(changes[-1], data.encode() if isinstance(data, str) else data)
        for change in changes if len(changes) > 1 else ():
            path = change.path
            if change.target.exists():
                change.old = _beside(change.target)
                shutil.copy2(change.target, change.old, follow_symlinks=False)
        for change in changes:
            path = change.path
            if change.new is None:
                change.target.unlink()
            else:
                change.new.replace(change.target)
            done.append(change)
    except BaseException as error:
        lost = [change for change in done if len(changes) > 1 and not _is_undone(change)]
        if not isinstance(error, OSError | ValueError):
            raise
        raise WriteError(_message(path, error, lost)) from None
    finally:
        for change in changes:
            for temporary in filter(None, (change.new, None if change in lost else change.old)):
                with contextlib.suppress(OSError):
                    temporary.unlink()


def _beside(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(8)}.part")


def _stage(change: _Change, data: bytes) -> None:
    target = change.target
    if target.exists() and not target.is_file():
        raise OSError("it is a folder" if target.is_dir() else "it is not a regular file")
    target.parent.mkdir(parents=True, exist_ok=True)
    change.new = _beside(target)
    with change.new.open("xb") as stream:
        stream.write(data)
        stream.flush()
        os.fsync(stream.fileno())
    if target.exists():
        shutil.copymode(target, change.new)


def _is_undone(change: _Change) -> bool:
    try:
        if change.old is None:
            change.target.unlink()
        else:
            change.old.replace(change.target)
    except OSError:
        return False
    return True


def _message(path: FilePath, error: Exception, lost: list[_Change]) -> str:
    reason = str(getattr(error, "strerror", None) or error).rstrip(".")
    remedy = "Check the path, its rights and the free space."
    if isinstance(error, PermissionError):
        remedy = "Close it if it is open in a program such as Excel, or else check its rights."
    left = "".join(
        f" {change.path} could not be put back as it was"
        + (f": its earlier content is in {change.old}." if change.old else ". Remove it.")
        for change in lost
    )
    return f"{path}: cannot be written: {reason}. {remedy}{left}"
