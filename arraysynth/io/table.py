"""The one reader of delimited text: positions, weights and plain pattern tables."""

import csv
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Floats
from arraysynth.core.errors import InputError, require, suggestion
from arraysynth.io import cells
from arraysynth.io.cells import UNITS, Decimal, is_number, shown

Vocabulary = Mapping[str, str]
"""The role of each column label, written in lower case without spaces or punctuation."""

_DELIMITERS = ("\t", ";", ",", " ")
_LONGEST_LINE = 20_000
_SAMPLE_LINES = 100
# A spreadsheet's error values also begin with '#', and must not pass for comments.
_COMMENT = re.compile(r"(?!#(?:n/a|nv\b|[a-z/0]{1,8}[!?]))(?:#+|%+|!+|//)", re.IGNORECASE)
_REMARK = re.compile(r"(?<=\d)[ \t]{1,40}(?:#|!|//) .*")
_BLANK = re.compile(r'[\s,;"]*|[-=_\s,;]{3,}')
_SUBSCRIPTS = re.compile(r"\[\d+(?:,\d+)+\]")
_BRACKETED_UNIT = re.compile(r"(.+?) ?[\[({]([^\[\](){}]*)[\])}]")
_SUFFIXED_UNIT = re.compile(r"(.+?)(?: in | ?[_ /,] ?)([^_ /,]+)")


@dataclass(frozen=True)
class Column:
    """A column's label, the role that the label gives it, and the unit in the label."""

    label: str = ""
    role: str | None = None
    unit: str | None = None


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


def vocabulary(**labels: str) -> dict[str, str]:
    """Return a `Vocabulary` from each role's space-separated labels. A role also names itself."""
    return {
        _squashed(word): role for role, words in labels.items() for word in (role, *words.split())
    }


def read_table(
    text: str,
    known: Vocabulary,
    *,
    most_rows: int,
    columns: Sequence[str] | None = None,
    decimal: Decimal | None = None,
) -> Table:
    """Find the delimiter, the header and the rows. `columns` takes the place of the header."""
    remedy = "Use a smaller table."
    limits.check_limit("lines", text.count("\n"), 2 * most_rows + 1000, remedy)
    lines = _lines(text)
    layouts = [_layout(lines, delimiter, known, columns) for delimiter in _DELIMITERS]
    found = [layout for layout in layouts if layout is not None]
    require(found, "no rows of numbers were found. Check that this is the right file.")
    layout = max(found, key=lambda layout: layout.merit)
    body = [line for line in lines[layout.start :] if not line.is_comment]
    require(body, "the header has no rows below it, so the file seems cut short. Copy it again.")
    limits.check_limit("rows", len(body), most_rows, remedy)
    if layout.delimiter == "," and not layout.header and columns is None:
        layout = _commas_settled(layout, body, decimal)
    require(layout.misfit is None, layout.misfit or "")
    rows = [_row(line, layout) for line in body]
    require(
        layout.count in (None, len(rows)),
        f"the file announces {layout.count} rows but has {len(rows)}. Copy it again, or mend it.",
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
        header = tuple(_given_column(label, known) for label in columns)
    return Table(header, rows, [line.number for line in body], layout.count is not None, decimal)


@dataclass(frozen=True)
class _Line:
    number: int
    text: str
    is_comment: bool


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


def _lines(text: str) -> list[_Line]:
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > _LONGEST_LINE:
            raise InputError(f"line {number} has {len(line):,} characters. Write one row a line.")
        if _BLANK.fullmatch(line):
            continue
        mark = _COMMENT.match(line.lstrip())
        content = line.lstrip()[mark.end() :] if mark else _REMARK.sub("", line)
        lines.append(_Line(number, content, mark is not None))
    return lines


def _split(line: str, delimiter: str) -> list[str]:
    # HFSS names such as A[1,2] are not quoted.
    line = _SUBSCRIPTS.sub(lambda match: match[0].replace(",", "\0"), line)
    if delimiter == " ":
        parts = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
    elif '"' in line:
        parts = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        parts = line.split(delimiter)
    return [part.strip().replace("\0", ",") for part in parts]


def _filled(row: Sequence[str]) -> int:
    """Return the row's length without the empty cells at its end."""
    return max((index for index, cell in enumerate(row, 1) if cell), default=0)


def _row(line: _Line, layout: _Layout) -> list[str]:
    row = _split(line.text, layout.delimiter)
    if len(row) < layout.width or any(row[layout.width :]):
        raise InputError(
            f"line {line.number}, {shown(line.text.strip())}, has {_filled(row)} values where "
            f"other rows have {layout.width}. Mend it, or put # before it if it is not a row. "
            "If the file is cut short, copy it again."
        )
    return row[: layout.width]


def _layout(
    lines: list[_Line], delimiter: str, known: Vocabulary, columns: Sequence[str] | None
) -> _Layout | None:
    content = [index for index, line in enumerate(lines) if not line.is_comment]
    rows = {index: _split(lines[index].text, delimiter) for index in content[:_SAMPLE_LINES]}
    shapes = {
        index: (len(row), tuple(place for place, cell in enumerate(row) if is_number(cell)))
        for index, row in rows.items()
    }
    votes = Counter(shape for shape in shapes.values() if shape[1])
    if not votes:
        return None
    usual = max(votes, key=lambda shape: (votes[shape], len(shape[1])))
    length, numeric = usual
    if length == 1 and delimiter != " ":
        return None
    first = next(index for index, shape in shapes.items() if shape == usual)
    alike = [rows[index] for index, shape in shapes.items() if shape == usual]
    width = max(map(_filled, alike))

    # Faulty rows above the first good one must be refused, not skipped as a title.
    start, count, header, misfit = first, None, None, None
    for index in range(first - 1, max(first - _SAMPLE_LINES, -1), -1):
        line, (size, numbers) = lines[index], shapes.get(index, (0, ()))
        if (
            numbers
            and _filled(rows[index]) == 1 < width
            and re.fullmatch(r"\d{1,9}", rows[index][0])
        ):
            count = int(rows[index][0])
        elif not line.is_comment and (
            len(numbers) == _filled(rows[index])
            or (size == length and {*numbers} & {*numeric})
            or all(_is_missing(cell) for cell in rows[index])
        ):
            start = index
        else:
            header, misfit = _header(lines, index, delimiter, known, range(width, length + 1))
            if header or misfit or not line.is_comment:
                break
    recognised = sum(column.role is not None for column in header or ())
    width = len(header) if header else width
    below = [row for index, row in rows.items() if index >= start]
    tidy = not any(_is_jumble(cell) for row in alike[:10] for cell in row)
    even = 4 * sum(len(row) >= width >= _filled(row) for row in below) >= 3 * len(below)
    fits = columns is not None and len(columns) == width
    merit = fits, recognised, tidy, even, 2 * votes.total() > len(rows), len(numeric) > 1
    return _Layout(delimiter, width, start, header, count, None if fits else misfit, merit)


def _is_missing(cell: str) -> bool:
    return bool(re.fullmatch(r"|[+-]?(nan|inf|infinity)|n/?a|null|none|#.*", cell.lower()))


def _is_jumble(cell: str) -> bool:
    """Whether the cell holds numbers that another delimiter would part."""
    parts = re.split(r"[\s;,]", cell)
    return len(parts) > 1 and not is_number(cell) and all(is_number(p) for p in parts if p)


def _header(
    lines: list[_Line], index: int, delimiter: str, known: Vocabulary, widths: range
) -> tuple[tuple[Column, ...] | None, str | None]:
    """Return the line as a header, or the reason why it seems to be one but cannot be."""
    line = lines[index]
    # A header in a comment often has a delimiter of its own, and labels may hold spaces.
    joined = re.sub(r" +(?=[\[(])", "", line.text.strip())
    splits = [_split(line.text, delimiter), re.split(r"\s{2,}|\t", line.text.strip())]
    splits += [_split(joined, other) for other in _DELIMITERS]
    splits = [labels[: _filled(labels)] for labels in splits]
    units = [cell.strip("[]()").lower() for cell in splits[0]]
    if index and not line.is_comment and all(unit in UNITS or unit in "-" for unit in units):
        above = _split(lines[index - 1].text, delimiter)
        units += [""] * len(above)
        splits.append([f"{a} [{u}]" if u else a for a, u in zip(above, units, strict=False)])
    headers = [tuple(_column(label, known) for label in labels) for labels in splits]

    def recognised(header: tuple[Column, ...]) -> int:
        return sum(column.role is not None for column in header)

    fitting = [header for header in headers if len(header) in widths]
    best = max(fitting, key=recognised, default=())
    if recognised(best) > (len(best) // 2 if line.is_comment else 0):
        return best, None
    if line.is_comment:
        return None, None
    if any(2 * recognised(header) > len(header) for header in headers):
        return None, (
            f"the header on line {line.number}, {shown(line.text)}, does not match the rows, "
            f"which have {widths[0]} values. Mend it, or set columns to name each column."
        )
    return (headers[0] if headers[0] in fitting else None), None


def _squashed(label: str) -> str:
    return re.sub(r"[\W_]", "", label)


def _column(label: str, known: Vocabulary) -> Column:
    lowered = " ".join(label.lower().split())
    # HFSS reports write a quantity in dB as dB(GainTotal) [].
    lowered = re.sub(r"^db\((\w+)\)(?: ?\[\])?$", r"\1 [db]", lowered)
    if match := _BRACKETED_UNIT.fullmatch(lowered[:200]):
        name, unit = _squashed(match[1]), match[2].strip()
        if name in known and (unit in UNITS or _squashed(lowered) not in known or not unit):
            return Column(label, known[name], UNITS.get(unit, unit))
    if _squashed(lowered) in known:
        return Column(label, known[_squashed(lowered)])
    match = _SUFFIXED_UNIT.fullmatch(lowered[:200])
    if match and _squashed(match[1]) in known and match[2] in UNITS:
        return Column(label, known[_squashed(match[1])], UNITS[match[2]])
    return Column(label)


def _given_column(label: str, known: Vocabulary) -> Column:
    column = _column(label, known)
    if column.role is None and label not in ("", "-"):
        raise InputError(
            f"columns lists {label!r}, which is unknown. {suggestion(label, set(known.values()))} "
            "Use '-' for a column to skip."
        )
    return column


def _commas_settled(layout: _Layout, body: list[_Line], decimal: Decimal | None) -> _Layout:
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
