"""Writing a file so that it is either whole or untouched."""

import contextlib
import os
import secrets
import shutil
from pathlib import Path

from arraysynth.core.errors import InputError
from arraysynth.core.kinds import FilePath


def write_atomically(path: FilePath, data: bytes | str) -> None:
    """Write bytes, or text as UTF-8, making any missing folders.

    If this fails, an earlier file at `path` is left whole.
    """
    try:
        # Resolving writes through a link instead of replacing it.
        target = Path(os.path.realpath(path))
        if target.exists() and not target.is_file():
            raise OSError("it is a folder" if target.is_dir() else "it is not a regular file")
        _replace(target, data.encode() if isinstance(data, str) else data)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path}: cannot be written: {reason}. Check the path, its rights and the free space."
        ) from None


def _replace(target: Path, data: bytes) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with temporary.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
