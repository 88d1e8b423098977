"""Delimited text as lines and cells."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from arraysynth.core import limits
from arraysynth.core.errors import InputError

DELIMITERS = ("\t", ";", ",", " ")
"""In order of preference. A space stands for any run of spaces and tabs."""

MOST_COLUMNS = 4000
"""Enough for a wide report with every degree of φ at ten frequencies."""

_LONGEST_LINE = 100 * MOST_COLUMNS
# A spreadsheet's error values also begin with '#', and must not pass for comments.
_COMMENT = re.compile(r"(?!#(?:n/a|nv\b|[a-z/0]{1,8}[!?]))(?:#+|%+|!+|//)", re.IGNORECASE)
_REMARK = re.compile(r"(?<=\d)[ \t]{1,40}(?:#|!|//) .*")
_BLANK = re.compile(r'[\s,;"]*|[-=_\s,;]{3,}|```\w*')
_SUBSCRIPTS = re.compile(r"\[\d+(?:,\d+)+\]")
_QUOTED_CELL = re.compile(r'(?<![^\n,;\t])"(?:[^"]|""){0,1000}"(?![^\n,;\t])')


class Line(NamedTuple):
    """A line that is not blank, and its number in the file. A comment's mark is left out."""

    number: int
    text: str
    is_comment: bool = False


def read_lines(text: str, most: int) -> list[Line]:
    """Return the lines that are not blank, of which there may be about `most`."""
    remedy = "Use a smaller table."
    limits.check_limit("lines", text.count("\n"), 3 * most, remedy)
    if '"' in text:
        # A spreadsheet's cell may hold line ends. Decoded text has no "\r", so it can stand in.
        text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\r"), text)
    written = text.split("\n")
    limits.check_limit("lines", len(written) - written.count(""), most, remedy)
    lines, wrapped = [], 0
    for number, line in enumerate(written, 1):
        number += wrapped
        if len(line) > _LONGEST_LINE:
            raise InputError(f"line {number} has {len(line):,} characters. Write one row a line.")
        wrapped += line.count("\r")
        line = line.replace("\r", " ")
        if _BLANK.fullmatch(line):
            continue
        mark = _COMMENT.match(line.lstrip())
        content = line.lstrip()[mark.end() :] if mark else _REMARK.sub("", line)
        lines.append(Line(number, content, mark is not None))
    return lines


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, unquoted and trimmed."""
    # HFSS names such as A[1,2] are not quoted.
    line = _SUBSCRIPTS.sub(lambda match: match[0].replace(",", "\0"), line)
    if delimiter == " ":
        parts = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
    elif '"' in line:
        try:
            parts = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            # A cell past the module's size limit: this is not the line's delimiter.
            parts = [line]
    else:
        parts = line.split(delimiter)
    return [part.strip().replace("\0", ",") for part in parts]


def filled(row: Sequence[str]) -> int:
    """Return the row's length without the empty cells at its end."""
    return max((index for index, cell in enumerate(row, 1) if cell), default=0)
