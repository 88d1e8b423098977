"""The one reader of delimited text: positions, weights and plain pattern tables."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Floats
from arraysynth.core.errors import InputError, require
from arraysynth.io.tables import cells
from arraysynth.io.tables.cells import Decimal, is_number, shown
from arraysynth.io.tables.headers import Column, Vocabulary, given_column, read_header, recognised
from arraysynth.io.tables.lines import DELIMITERS, Line, filled, read_lines, split

_SAMPLE_LINES = 100
_MOST_COLUMNS = 1000
_SPOILT_NUMBER = re.compile(
    r"|[(+-]*\.?\d\S*|[+-]?(nan|inf|infinity)|n/?a|null|none|#.*", re.IGNORECASE
)
_SUMMARIES = {"total", "totals", "sum", "mean", "average"}


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of equal length. `header` is None if the file has none.

    `lines` numbers each row's line in the file. `counted` says that the row count came first.
    """

    header: tuple[Column, ...] | None
    rows: list[list[str]]
    lines: list[int]
    counted: bool
    given_decimal: Decimal | None
    place: str = "line"

    @property
    def width(self) -> int:
        return len(self.rows[0])

    @cached_property
    def decimal(self) -> Decimal:
        """The decimal mark of the columns that have a role."""
        used = [
            index
            for index in range(self.width)
            if self.header is None or self.header[index].role not in (None, "name", "file")
        ]
        return self.given_decimal or cells.decimal_mark(row[i] for row in self.rows for i in used)

    def find(self, role: str) -> int | None:
        """Return the index of the column with this role. Its repeats must agree with it."""
        found = [index for index, column in enumerate(self.header or ()) if column.role == role]
        for other in found[1:]:
            require(
                self.text(other) == self.text(found[0]),
                f"columns {found[0] + 1} and {other + 1} both give {role}. "
                "Set columns to name each column, with '-' for those to skip.",
            )
        return found[0] if found else None

    def column(self, index: int) -> Column:
        return self.header[index] if self.header else Column()

    def text(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]

    def is_numeric(self, index: int) -> bool:
        """Whether numbers make up a fair part of the column, so that any other cell is a fault."""
        sample = self.rows[:_SAMPLE_LINES]
        return 4 * sum(is_number(row[index]) for row in sample) >= len(sample)

    def quantities(self, index: int) -> tuple[Floats, list[str | None]]:
        """Return a column's values and each one's unit: its own, or else the label's."""
        values, units = np.empty(len(self.rows)), []
        for number, row in enumerate(self.rows):
            found = cells.quantity(row[index], self.decimal)
            if found is None or abs(found[0]) > cells.LARGEST:
                raise self.fault(number, index, "is not a finite number. Write one there")
            values[number] = found[0]
            units.append(found[1] or self.column(index).unit)
        return values, units

    def fault(self, row: int, index: int, complaint: str) -> InputError:
        """Return the error for one cell."""
        label = self.column(index).label or f"column {index + 1}"
        cell = shown(self.rows[row][index])
        return InputError(f"{self.place} {self.lines[row]}: {label[:40]} = {cell} {complaint}.")

    def labels(self) -> str:
        """Describe the columns for a message."""
        if self.header is None:
            return f"{self.width} columns and no header"
        return f"the header {shown(', '.join(column.label for column in self.header))}"


def read_table(
    text: str,
    known: Vocabulary,
    *,
    most_rows: int,
    columns: Sequence[str] | None = None,
    decimal: Decimal | None = None,
) -> Table:
    """Find the delimiter, the header and the rows. `columns` takes the place of the header."""
    lines = read_lines(text, most_rows + _SAMPLE_LINES)
    layouts = [_layout(lines, delimiter, known, columns) for delimiter in DELIMITERS]
    found = [layout for layout in layouts if layout is not None]
    require(found, "no rows of numbers were found. Check that this is the right file.")
    layout = max(found, key=lambda layout: layout.merit)
    body = [line for line in lines[layout.start :] if not line.is_comment]
    limits.check_limit("rows", len(body), most_rows, "Use a smaller table.")
    if layout.delimiter == "," and not layout.header and columns is None:
        layout = _commas_settled(layout, body, decimal)
    require(layout.misfit is None, layout.misfit or "")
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
        header = tuple(given_column(label, known) for label in columns)
    return Table(header, rows, [line.number for line in body], layout.count is not None, decimal)


@dataclass(frozen=True)
class _Layout:
    """How the file reads with one delimiter. `start` indexes the first row among the lines."""

    delimiter: str
    width: int
    start: int
    header: tuple[Column, ...] | None = None
    count: int | None = None
    misfit: str | None = None
    merit: tuple[int, ...] = ()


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
    widest = max(map(len, rows.values()), default=0)
    limits.check_limit("columns", widest, _MOST_COLUMNS, "Write one element or direction a line.")
    shapes = {index: (len(row), _numeric(row)) for index, row in rows.items()}
    votes = Counter(shape for shape in shapes.values() if shape[1])
    usual = max(votes, key=lambda shape: (votes[shape], len(shape[1])), default=None)
    if usual is None or (usual[0] == 1 and delimiter != " "):
        return None
    alike = [index for index, shape in shapes.items() if shape == usual]
    widths = range(max(filled(rows[index]) for index in alike), usual[0] + 1)
    layout = _preamble(lines, alike[0], delimiter, known, widths)
    fits = columns is not None and len(columns) == layout.width
    below = [row for index, row in rows.items() if index >= layout.start]
    merit = (
        fits,
        recognised(layout.header),
        not any(_is_jumble(cell) for index in alike[:10] for cell in rows[index]),
        4 * sum(len(row) >= layout.width >= filled(row) for row in below) >= 3 * len(below),
        2 * votes.total() > len(rows),
        len(usual[1]) > 1,
    )
    return replace(layout, misfit=None if fits else layout.misfit, merit=merit)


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
        header, misfit = read_header(lines, index, delimiter, known, widths)
        if in_title:
            if header and 2 * recognised(header) > len(header) and not line.is_comment:
                # What lies between this header and the rows is then a faulty row.
                return _Layout(delimiter, len(header), index + 1, header)
        elif header or misfit:
            width = len(header) if header else widths[0]
            layout = replace(layout, width=width, header=header, misfit=misfit)
            if misfit or recognised(header):
                break
        in_title = in_title or not line.is_comment
    return layout


def _numeric(row: Sequence[str]) -> tuple[int, ...]:
    return tuple(place for place, cell in enumerate(row) if is_number(cell))


def _resembles(row: Sequence[str], good: Sequence[str]) -> bool:
    """Whether a line is a row like the good one, though perhaps a faulty one."""
    if all(_SPOILT_NUMBER.fullmatch(cell) for cell in row):
        return True
    return len(row) == len(good) and bool({*_numeric(row)} & {*_numeric(good)})


def _is_jumble(cell: str) -> bool:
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
