"""The table of pattern formats, and how a file's format is told."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from arraysynth.core.errors import require, suggestion
from arraysynth.io.patterns import cst_text, cut, ffd, ffe, ffs, plain
from arraysynth.io.patterns.samples import Samples


@dataclass(frozen=True)
class Format:
    """A reader, and the suffix or the text near the top (a regular expression) that marks a file.

    `read` takes the text, and any options as keywords. It returns each pattern in the file.
    """

    read: Callable[..., list[Samples]]
    suffix: str | None = None
    sign: str | None = None


FORMATS = {
    "ffd": Format(ffd.read, ".ffd", r"^frequencies +\d+\s+frequency "),
    "ffs": Format(ffs.read, ".ffs", r"^// *cst farfield source"),
    "cst_text": Format(cst_text.read, None, cst_text.SIGN),
    "ffe": Format(ffe.read, ".ffe", r"^## *file type: *far field"),
    "cut": Format(cut.read, ".cut", r"^field data in cuts"),
    "table": Format(plain.read),
}


def read_patterns(text: str, suffix: str, name: str | None, **options: Any) -> list[Samples]:
    """Return the patterns in a file's text. Options that are None are not passed on."""
    name = _recognised(text[:8000], suffix.lower()) if name is None else name.lower()
    require(name in FORMATS, f"format = {name!r} is unknown. {suggestion(name, FORMATS)}")
    read = FORMATS[name].read
    given = {key: value for key, value in options.items() if value is not None}
    for key in given:
        require(
            key in inspect.signature(read).parameters,
            f"{key} does not apply to the {name} format. Remove it.",
        )
    return read(text, **given)


def _recognised(head: str, suffix: str) -> str:
    flags = re.IGNORECASE | re.MULTILINE
    signed = [name for name, f in FORMATS.items() if f.sign and re.search(f.sign, head, flags)]
    named = [name for name, known in FORMATS.items() if known.suffix == suffix]
    return (*signed, *named, "table")[0]
