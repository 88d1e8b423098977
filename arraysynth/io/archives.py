"""The members of a zip archive, such as a workbook or a .npz file, expanded within limits."""

import io
import zipfile

from arraysynth.core import limits
from arraysynth.core.errors import refused_as
from arraysynth.core.quiet import ignored_warnings

_MOST_MEMBERS = 10_000
DAMAGED = "is cut short or damaged. Save or copy it again."


def zip_members(data: bytes, endings: tuple[str, ...], remedy: str) -> dict[str, bytes]:
    """Return the content of each member whose name has one of the `endings`.

    `remedy` is for an archive that is too large.
    """
    # zipfile raises errors of many sorts.
    refusal = refused_as(f"this file {DAMAGED}", Exception)
    with refusal, ignored_warnings(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [item for item in archive.infolist() if item.filename.endswith(endings)]
        limits.check_limit("members", len(members), _MOST_MEMBERS, remedy)
        expanded = sum(member.file_size for member in members)
        limits.check_limit("bytes once expanded", expanded, limits.FILE_BYTES, remedy)
        contents = {}
        for member in members:
            # Only these two methods stop expanding at the size asked for.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError
            with archive.open(member) as stream:
                contents[member.filename] = stream.read(member.file_size)
        return contents
