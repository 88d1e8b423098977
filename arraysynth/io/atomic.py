"""Writing files so that a failure leaves the earlier ones whole."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path

from arraysynth.core.errors import InputError
from arraysynth.core.kinds import FilePath


def write_atomically(path: FilePath, data: bytes | str) -> None:
    """Write bytes, or text as UTF-8, making any missing folders.

    If this fails, an earlier file at `path` is left whole.
    """
    write_together({path: data})


def write_together(files: Mapping[FilePath, bytes | str]) -> None:
    """Write several files, replacing none until all are safely on disk."""
    staged: dict[FilePath, tuple[Path, Path]] = {}
    try:
        for path, data in files.items():
            # Resolving writes through a link instead of replacing it.
            target = Path(os.path.realpath(path))
            if target.exists() and not target.is_file():
                raise OSError("it is a folder" if target.is_dir() else "it is not a regular file")
            staged[path] = target.with_name(f".{secrets.token_hex(8)}.part"), target
            _stage(*staged[path], data.encode() if isinstance(data, str) else data)
        for path in staged:
            temporary, target = staged[path]
            temporary.replace(target)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path}: cannot be written: {reason}. Check the path, its rights and the free space."
        ) from None
    finally:
        for temporary, _ in staged.values():
            with contextlib.suppress(OSError):
                temporary.unlink()


def _stage(temporary: Path, target: Path, data: bytes) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with temporary.open("xb") as stream:
        stream.write(data)
        stream.flush()
        os.fsync(stream.fileno())
    if target.exists():
        shutil.copymode(target, temporary)
