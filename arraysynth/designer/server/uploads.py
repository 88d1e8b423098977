"""Each tab's uploaded files, which last until the designer stops."""

import os
import re
import secrets
import shutil
from collections.abc import AsyncIterator
from pathlib import Path

from arraysynth.core import limits
from arraysynth.core.errors import InputError, located, require

_TOTAL_BYTES = 16 * limits.FILE_BYTES
# Nothing that could lead out of a folder, or that Windows would take for a stream or a device.
_BAD_NAME = re.compile(
    r'^\.|[\x00-\x1f/\\:*?"<>|]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE
)


class Uploads:
    """A folder for each tab, known by a random name."""

    def __init__(self, root: Path) -> None:
        self._root, self._folders = root, dict[str, Path]()

    def new_folder(self, earlier: str | None) -> Path:
        """Return a new tab's folder, with the files of the tab that it was before a reload.

        A duplicated tab looks like a reloaded one, so the two must not share a folder.
        """
        folder = self._root / secrets.token_hex(8)
        folder.mkdir(parents=True)
        self._folders[folder.name] = folder
        source = self._folders.get(earlier or "")
        for file in source.glob("[!.]*") if source else ():
            try:
                os.link(file, folder / file.name)
            except OSError:
                shutil.copy2(file, folder)
        return folder

    async def receive(self, tab: str, name: str, size: int, chunks: AsyncIterator[bytes]) -> None:
        """Store a file that claims a size. A failure leaves any earlier one of that name whole."""
        require(tab in self._folders, "This page has lost its uploads. Reload it.")
        folder = self._folders[tab]
        is_problem = name.lower().endswith(".toml")
        limit = limits.PROBLEM_FILE_BYTES if is_problem else limits.FILE_BYTES
        draft = folder / f".{secrets.token_hex(8)}"
        with located(name):
            require(
                name and not _BAD_NAME.search(name), "this name cannot be used. Rename the file."
            )
            held = sum(file.stat().st_size for file in folder.glob("[!.]*") if file.name != name)

            def check_size(size: int) -> None:
                limits.check_limit("bytes", size, limit, "Split the file, or export less.")
                remedy = "Put the files in the starting folder instead."
                limits.check_limit("bytes of uploads", held + size, _TOTAL_BYTES, remedy)

            check_size(size)
            try:
                with draft.open("wb") as stream:
                    async for chunk in chunks:
                        check_size(stream.tell() + len(chunk))
                        stream.write(chunk)
                draft.replace(folder / name)
            except OSError as error:
                raise InputError(f"it cannot be stored: {error.strerror}.") from None
            finally:
                draft.unlink(missing_ok=True)
