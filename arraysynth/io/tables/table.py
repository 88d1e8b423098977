"""A table and its columns, each of which records whether a reader has used it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.core.errors import InputError, require
from arraysynth.io.options import Decimal, ReadOptions
from arraysynth.io.tables.cells import (
    LARGEST,
    any_quantity,
    decimal_mark,
    is_number,
    quantity,
    shown,
)
from arraysynth.io.tables.labels import Header, Heading

_SAMPLE_LINES = 100
_NOT_NUMBERS = ("", "name", "file")


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of equal length, with the user's `options`. `header` is None if the file has none.

    `lines` numbers each row's line in the file. `counted` says that the row count came first,
    and `commented` that the header is in a comment. `filtered` indexes the columns that chose the
    rows. A reader adds any warnings to `notes`. A changed copy shares those, but starts with no
    column used.
    """

    header: Header | None
    rows: list[list[str]]
    lines: list[int]
    options: ReadOptions
    place: str = "line"
    counted: bool = False
    commented: bool = False
    filtered: frozenset[int] = frozenset()
    notes: list[str] = field(default_factory=list)

    @cached_property
    def columns(self) -> Sequence["Column"]:
        header = self.header or [Heading()] * len(self.rows[0])
        return [Column(self, index, heading) for index, heading in enumerate(header)]

    @cached_property
    def decimal(self) -> Decimal:
        """The decimal mark of the columns that have a role."""
        read = [c.index for c in self.columns if not self.header or c.role not in _NOT_NUMBERS]
        return self.options.decimal or decimal_mark(row[i] for row in self.rows for i in read)

    def has(self, *roles: str) -> bool:
        """Whether a column has any of the roles."""
        return any(column.role in roles for column in self.columns)

    def find(self, role: str) -> "Column | None":
        """Return the column with this role. Its repeats must agree with it.

        A listed label goes before an inferred one.
        """
        found = [column for column in self.columns if column.role == role]
        found = [column for column in found if not column.inferred] or found
        for other in found[1:]:
            require(
                other.cells == found[0].cells,
                f"columns {found[0].index + 1} and {other.index + 1} both give {role}. "
                "Set columns to name each column, with '-' for those to skip.",
            )
            other.is_used = True
        return found[0] if found else None

    def labels(self) -> str:
        """Describe the columns for a message."""
        if self.header is None:
            return f"{len(self.columns)} columns and no header"
        return f"the header {shown(', '.join(column.label for column in self.columns))}"


class Quantities(NamedTuple):
    """A column's values, and each one's unit: its own, or else the label's."""

    values: Floats
    units: list[str | None]


class Column:
    """One column of a table. A reader sets `is_used` once it has accounted for the column."""

    def __init__(self, table: Table, index: int, heading: Heading) -> None:
        self.table, self.index, self.heading = table, index, heading
        self.label, self.role, self.inferred = heading.label, heading.role, heading.inferred
        self.is_used = False

    @cached_property
    def cells(self) -> list[str]:
        return [row[self.index] for row in self.table.rows]

    @property
    def unit(self) -> str | None:
        """The unit of the first cell: its own, or else the label's."""
        found = any_quantity(self.cells[0])
        return (found and found.unit) or self.heading.unit

    @property
    def is_constant(self) -> bool:
        return len(set(self.cells)) == 1

    @property
    def is_numeric(self) -> bool:
        """Whether numbers make up a fair part of the column, so that any other cell is a fault."""
        sample = self.cells[:_SAMPLE_LINES]
        return 4 * sum(map(is_number, sample)) >= len(sample)

    def read(self) -> Quantities:
        """Return the quantities, or refuse a cell that is none. The column then counts as used."""
        self.is_used = True
        values, units = np.empty(len(self.cells)), []
        for row, cell in enumerate(self.cells):
            found = quantity(cell, self.table.decimal)
            if found is None or abs(found.value) > LARGEST:
                raise self.fault(row, "is not a finite number. Write one there")
            values[row] = found.value
            units.append(found.unit or self.heading.unit)
        return Quantities(values, units)

    def numbers(self) -> Floats | None:
        """Return the values if all are numbers, without counting the column as used."""
        try:
            mark = self.table.options.decimal or decimal_mark(self.cells)
        except InputError:
            return None
        found = [quantity(cell, mark) for cell in self.cells]
        values = np.array([np.inf if each is None else each.value for each in found])
        return values if np.abs(values).max() <= LARGEST else None

    def fault(self, row: int | np.intp, complaint: str) -> InputError:
        """Return the error for one cell."""
        place = f"{self.table.place} {self.table.lines[row]}"
        label = self.label[:40] or f"column {self.index + 1}"
        return InputError(f"{place}: {label} = {shown(self.cells[row])} {complaint}.")


def counts_up(values: Floats | None) -> bool:
    """Whether the values number the rows, from 0 or from 1."""
    return values is not None and values[0] in (0, 1) and bool((np.diff(values) == 1).all())
