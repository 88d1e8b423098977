"""The lines of numbers that simulators' own formats are made of."""

import re
from collections.abc import Sequence

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Complexes, Floats
from arraysynth.core.errors import InputError, require
from arraysynth.io.patterns.samples import COPY_AGAIN, MOST_ROWS
from arraysynth.io.tables.cells import LARGEST, check_ending, shown
from arraysynth.io.tables.lines import Line

_BLANK = re.compile(r'[\s,;"]*')
_NUMBER = re.compile(
    r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[ed]([+-]?\d{1,4})|([+-]\d{3}))?", re.ASCII | re.IGNORECASE
)


def lines_of(text: str) -> list[Line]:
    """Return the lines that are not blank, trimmed, with their numbers."""
    limits.check_limit("lines", text.count("\n"), MOST_ROWS, "Export a coarser grid.")
    lines = [
        Line(number, line.strip().rstrip(",; \t"))
        for number, line in enumerate(text.split("\n"), 1)
        if not _BLANK.fullmatch(line)
    ]
    if lines and text.endswith(lines[-1].text):
        ends = [re.split(r"[\s;]|(?<=\d),(?=[^,]*\.)", line.text[-60:])[-1] for line in lines[-5:]]
        check_ending(ends)
    return lines


def numbers_in(text: str, count: int) -> list[float] | None:
    """Return a line's numbers if it has exactly `count`, whatever parts them."""
    if len(text) > 200 * count:
        return None
    bare = text.replace('"', "")
    # Spaces or semicolons leave the comma free to be a decimal mark.
    spaced = [part.rstrip(",").replace(",", ".") for part in bare.replace(";", " ").split()]
    for parts in spaced, [part.strip() for part in bare.split(",")]:
        matches = [_NUMBER.fullmatch(part) for part in parts] if len(parts) == count else [None]
        values = [float(f"{m[1]}e{m[2] or m[3] or 0}") for m in matches if m is not None]
        if len(values) == count and max(map(abs, values)) <= LARGEST:
            return values
    return None


def numbers_on(line: Line, count: int, what: str) -> list[float]:
    """Return a line's `count` numbers, or say what it should have held."""
    values = numbers_in(line.text, count)
    if values is None:
        raise InputError(
            f"line {line.number}, {shown(line.text)}, should hold {what}. Mend it. {COPY_AGAIN}"
        )
    return values


def rows_of(lines: Sequence[Line], width: int, expected: int | None = None) -> Floats:
    """Return lines of `width` finite numbers as an array, and check how many there are."""
    require(lines, f"the rows of field values are missing. {COPY_AGAIN}")
    try:
        rows = np.loadtxt([line.text for line in lines], comments=None, ndmin=2)
    except ValueError:
        rows = np.empty((0, 0))
    if rows.shape != (len(lines), width) or not (np.abs(rows) <= LARGEST).all():
        rows = np.array([numbers_on(line, width, f"{width} finite numbers") for line in lines])
    require(
        expected in (None, len(lines)),
        f"the block from line {lines[0].number} has {len(lines):,} rows but its header announces "
        f"{expected or 0:,}. {COPY_AGAIN}",
    )
    return rows


def count_of(value: float, what: str) -> int:
    """Return a header's count of samples."""
    require(
        value == int(value) and 1 <= value <= MOST_ROWS,
        f"the header gives {value:g} {what}. Give a whole number from 1 to {MOST_ROWS:,}.",
    )
    return int(value)


def pairs(columns: Floats) -> Complexes:
    """Return columns of real and imaginary parts, side by side, as complex columns."""
    values: Complexes = columns[:, ::2] + 1j * columns[:, 1::2]
    return values
