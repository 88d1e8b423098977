"""The one place that opens and decodes input files."""

import codecs
import re
import stat
import unicodedata
from pathlib import Path

from arraysynth.core import limits
from arraysynth.core.errors import InputError, located, require
from arraysynth.core.kinds import FilePath
from arraysynth.io.code_pages import guess_encoding
from arraysynth.io.unsupported import refuse_binary

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_LINE_ENDS = ("\r\r\n", "\r\n", "\r")
_LOOKALIKES = (
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
)
_FULL_WIDTH = re.compile("[\uff01-\uff5e]+")


def read_bytes(path: FilePath, limit: int = limits.FILE_BYTES) -> bytes:
    """Return the content of a regular file of at most `limit` bytes."""
    remedy = "Split the file, or export less."
    with located(path):
        try:
            file = Path(path)
            status = file.stat()
            require(not stat.S_ISDIR(status.st_mode), "this is a folder. Give a file in it.")
            # Opening a pipe or a device could block, or never end.
            require(stat.S_ISREG(status.st_mode), "this is not a regular file. Save it as one.")
            limits.check_limit("bytes", status.st_size, limit, remedy)
            with file.open("rb") as stream:
                data = stream.read(status.st_size + 1)
        except InputError:
            raise
        except FileNotFoundError:
            raise InputError("there is no such file. Check the path.") from None
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"cannot be read: {reason}. Check the path and its rights.") from None
        require(len(data) <= status.st_size, "the file is still being written. Try again.")
        return data


def read_text(path: FilePath, *, as_typed: bool = False) -> str:
    """Return a file's text, as `decode` does."""
    data = read_bytes(path)
    with located(path):
        return decode(data, as_typed=as_typed)


def decode(data: bytes, *, encoding: str | None = None, as_typed: bool = False) -> str:
    """Return the text with "\\n" line ends, and through `plain` unless `as_typed`.

    A byte-order mark decides the encoding. Without one it is `encoding`, or else a guess.
    """
    refuse_binary(data)
    for mark, marked in _MARKS:
        if data.startswith(mark):
            data, encoding = data[len(mark) :], marked
            break
    encoding = encoding or guess_encoding(data).encoding
    try:
        text = data.decode(encoding)
    except UnicodeError:
        raise InputError(
            f"this is not valid {encoding} text, or it is cut short. Save it again as UTF-8, or "
            "set encoding to its code page, such as 'gbk' or 'shift_jis'."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"encoding = {encoding!r} is unknown. Give a name such as 'utf-8' or 'cp1251'."
        ) from None
    require("\0" not in text, "this is binary data, not text. Save it as UTF-8 text.")
    for line_end in _LINE_ENDS:
        text = text.replace(line_end, "\n")
    # Some Windows tools end a file with Ctrl-Z.
    text = text.removeprefix("\ufeff").removesuffix("\x1a")
    return text if as_typed else plain(text)


def plain(text: str) -> str:
    """Return the text with ASCII for typeset minus signs, spaces and full-width characters."""
    if not text.isascii():
        for typeset, typed in _LOOKALIKES.items():
            text = text.replace(typeset, typed)
        text = _FULL_WIDTH.sub(lambda run: unicodedata.normalize("NFKC", run[0]), text)
    return text
