"""The one reader of delimited text: it finds the delimiter, the header and the rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from arraysynth.core import limits
from arraysynth.core.errors import InputError, require
from arraysynth.io.options import Decimal, ReadOptions
from arraysynth.io.tables import cells
from arraysynth.io.tables.cells import is_number, shown
from arraysynth.io.tables.headers import given_heading, is_surely_header, read_header, recognised
from arraysynth.io.tables.labels import Header, Vocabulary, squashed
from arraysynth.io.tables.lines import DELIMITERS, MOST_COLUMNS, Line, filled, read_lines, split
from arraysynth.io.tables.table import Table

_SAMPLE_LINES = 100
_NUMBER_LIKE = re.compile(
    r"|[(+-]*\.?\d\S*|[+-]?(nan|inf|infinity)|n/?a|null|none|#.*", re.IGNORECASE
)
_SUMMARIES = {"total", "totals", "sum", "mean", "average"}


def read_table(text: str, known: Vocabulary, options: ReadOptions, most_rows: int) -> Table:
    """Return the table in the text.

    The option `columns` takes the place of the header. Its labels must be known, or in `where`.
    """
    columns = options.columns
    lines = read_lines(text, most_rows + _SAMPLE_LINES)
    layouts = [_layout(lines, delimiter, known, columns) for delimiter in DELIMITERS]
    found = [layout for layout in layouts if layout is not None]
    if not found:
        widest = max(
            (len(split(line.text, mark)) for line in lines[:9] for mark in DELIMITERS), default=0
        )
        limits.check_limit(
            "columns", widest, MOST_COLUMNS, "Write one element or direction a line."
        )
    require(found, "no rows of numbers were found. Check that this is the right file.")
    layout = max(found, key=lambda layout: layout.score)
    body = [line for line in lines[layout.start :] if not line.is_comment]
    limits.check_limit("rows", len(body), most_rows, "Use a smaller table.")
    if layout.delimiter == "," and not layout.header and columns is None:
        layout = _commas_settled(layout, body, options.decimal)
    require(layout.mismatch is None, layout.mismatch or "")
    rows = [_row(line, layout) for line in body]
    require(
        layout.count in (None, len(rows)),
        f"the file announces {layout.count} rows but has {len(rows)}. Copy it again, or mend it.",
    )
    require(
        not any(cell.lower().rstrip(":") in _SUMMARIES for cell in rows[-1][:2]),
        f"line {body[-1].number}, {shown(body[-1].text)}, sums up the others. Remove it.",
    )
    if body[-1] is lines[-1] and text.endswith(rows[-1][-1]):
        cells.check_ending([row[-1] for row in rows[-200:]])
    header = layout.header
    if columns is not None:
        require(
            len(columns) == layout.width,
            f"columns lists {len(columns)} labels but the rows have {layout.width}. "
            "Give one for each, with '-' for those to skip.",
        )
        keys = {squashed(str(key)) for key in options.where or ()}
        header = tuple(given_heading(label, known, keys) for label in columns)
    numbers = [line.number for line in body]
    counted, commented = layout.count is not None, layout.commented and columns is None
    return Table(header, rows, numbers, options, counted=counted, commented=commented)


@dataclass(frozen=True, order=True)
class _Score:
    """How well a delimiter suits a file. Each field counts for more than all those below it."""

    fits_given_columns: bool = False
    known_labels: int = 0
    parts_all_numbers: bool = False
    rows_are_even: bool = False
    rows_are_numeric: bool = False
    has_several_numbers: bool = False


@dataclass(frozen=True)
class _Layout:
    """How the file reads with one delimiter. `start` indexes the first row among the lines."""

    delimiter: str
    width: int
    start: int
    header: Header | None = None
    count: int | None = None
    mismatch: str | None = None
    commented: bool = False
    score: _Score = _Score()


def _row(line: Line, layout: _Layout) -> list[str]:
    row = split(line.text, layout.delimiter)
    if len(row) < layout.width or any(row[layout.width :]):
        raise InputError(
            f"line {line.number}, {shown(line.text.strip())}, has {filled(row)} values where "
            f"other rows have {layout.width}. Mend it, or put # before it if it is not a row. "
            "If the file is cut short, copy it again."
        )
    return row[: layout.width]


def _layout(
    lines: list[Line], delimiter: str, known: Vocabulary, columns: Sequence[str] | None
) -> _Layout | None:
    """Return how the file reads with this delimiter, and how well."""
    content = (index for index, line in enumerate(lines) if not line.is_comment)
    rows = {index: split(lines[index].text, delimiter) for index in islice(content, _SAMPLE_LINES)}
    shapes = {i: (len(row), _numeric(row)) for i, row in rows.items() if len(row) <= MOST_COLUMNS}
    votes = Counter(shape for shape in shapes.values() if shape[1])
    usual = max(votes, key=lambda shape: (votes[shape], len(shape[1])), default=None)
    if usual is None or (usual[0] == 1 and delimiter != " "):
        return None
    alike = [index for index, shape in shapes.items() if shape == usual]
    widths = range(max(filled(rows[index]) for index in alike), usual[0] + 1)
    layout = _preamble(lines, alike[0], delimiter, known, widths)
    fits = columns is not None and len(columns) == layout.width
    below = [row for index, row in rows.items() if index >= layout.start]
    even = sum(len(row) >= layout.width >= filled(row) for row in below)
    score = _Score(
        fits_given_columns=fits,
        known_labels=recognised(layout.header),
        parts_all_numbers=not any(_has_several(cell) for i in alike[:10] for cell in rows[i]),
        rows_are_even=4 * even >= 3 * len(below),
        rows_are_numeric=2 * votes.total() > len(rows),
        has_several_numbers=len(usual[1]) > 1,
    )
    return replace(layout, mismatch=None if fits else layout.mismatch, score=score)


def _preamble(
    lines: list[Line], first: int, delimiter: str, known: Vocabulary, widths: range
) -> _Layout:
    """Read upward from the first good row, for faulty rows, a count and a header.

    Faulty rows are kept so that they are refused, not skipped as a title.
    """
    good = split(lines[first].text, delimiter)
    layout, in_title = _Layout(delimiter, widths[0], first), False
    for index in range(first - 1, max(first - _SAMPLE_LINES, -1), -1):
        line, row = lines[index], split(lines[index].text, delimiter)
        if not (line.is_comment or in_title):
            if len(row) == 1 < widths[0] and re.fullmatch(r"[0-9]{1,9}", row[0]):
                layout = replace(layout, count=int(row[0]))
                continue
            if _resembles(row, good):
                layout = replace(layout, start=index)
                continue
        try:
            header, mismatch = read_header(lines, index, delimiter, known, widths), None
        except InputError as error:
            # Another delimiter, or the option `columns`, may yet suit the file.
            header, mismatch = None, str(error)
        if in_title:
            if header and is_surely_header(header) and not line.is_comment:
                # What lies between this header and the rows is then a faulty row.
                return _Layout(delimiter, len(header), index + 1, header)
        elif header or mismatch:
            width = len(header) if header else widths[0]
            layout = replace(
                layout, width=width, header=header, mismatch=mismatch, commented=line.is_comment
            )
            if mismatch or recognised(header):
                break
        in_title = in_title or not line.is_comment
    return layout


def _numeric(row: Sequence[str]) -> tuple[int, ...]:
    return tuple(place for place, cell in enumerate(row) if is_number(cell))


def _resembles(row: Sequence[str], good: Sequence[str]) -> bool:
    """Whether a line is a row like the good one, though perhaps a faulty one."""
    if all(_NUMBER_LIKE.fullmatch(cell) for cell in row):
        return True
    return len(row) == len(good) and bool({*_numeric(row)} & {*_numeric(good)})


def _has_several(cell: str) -> bool:
    """Whether the cell holds numbers that another delimiter would part."""
    parts = re.split(r"[\s;,]", cell)
    return len(parts) > 1 and not is_number(cell) and all(is_number(p) for p in parts if p)


def _commas_settled(layout: _Layout, body: list[Line], decimal: Decimal | None) -> _Layout:
    """Tell one column with decimal commas from two columns of whole numbers."""
    texts = [line.text.strip() for line in body]
    if decimal == "." or not all(re.fullmatch(r"[+-]?\d+(,\d+)?", text) for text in texts):
        return layout
    fractions = [text.partition(",")[2] for text in texts]
    if decimal == "," or "" in fractions[:-1] or any(re.match(r"0\d", part) for part in fractions):
        return _Layout(" ", 1, layout.start)
    # No program writes both 0,5 and 0,50 in one column.
    require(
        len({len(part) for part in fractions}) > 1 and any(p.endswith("0") for p in fractions),
        f"line {body[0].number}, {shown(texts[0])}, may be two whole numbers or one with a decimal "
        "comma. Set decimal = '.' or ',', or add a header.",
    )
    return layout
