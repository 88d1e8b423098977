"""A table's cells, and the record of which columns a reader has used."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.core.errors import InputError, require
from arraysynth.io.tables import cells
from arraysynth.io.tables.cells import Decimal, is_number, shown
from arraysynth.io.tables.labels import Column

_SAMPLE_LINES = 100


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of equal length. `header` is None if the file has none.

    `lines` numbers each row's line in the file. `counted` says that the row count came first,
    and `commented` that the header is in a comment.
    `filtered` are the columns that chose the rows. A reader adds to `used` the columns that it has
    accounted for, and to `notes` any warnings.
    """

    header: tuple[Column, ...] | None
    rows: list[list[str]]
    lines: list[int]
    counted: bool
    given_decimal: Decimal | None
    place: str = "line"
    commented: bool = False
    filtered: frozenset[int] = frozenset()
    notes: list[str] = field(default_factory=list)
    used: set[int] = field(default_factory=set, init=False)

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

    def has(self, role: str) -> bool:
        return any(column.role == role for column in self.header or ())

    def find(self, role: str) -> int | None:
        """Return the index of the column with this role. Its repeats must agree with it.

        A listed label goes before an inferred one.
        """
        found = [index for index, column in enumerate(self.header or ()) if column.role == role]
        found = [index for index in found if not self.column(index).inferred] or found
        self.used.update(found[1:])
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
        """Return a column's values and each one's unit: its own, or else the label's.

        The column then counts as used.
        """
        self.used.add(index)
        values, units = np.empty(len(self.rows)), []
        for number, row in enumerate(self.rows):
            found = cells.quantity(row[index], self.decimal)
            if found is None or abs(found[0]) > cells.LARGEST:
                raise self.fault(number, index, "is not a finite number. Write one there")
            values[number] = found[0]
            units.append(found[1] or self.column(index).unit)
        return values, units

    def numbers(self, index: int) -> Floats | None:
        """Return a column's values if all are numbers, without counting the column as used."""
        with suppress(InputError):
            mark = self.given_decimal or cells.decimal_mark(self.text(index))
            found = [cells.quantity(cell, mark) for cell in self.text(index)]
            values = np.array([np.inf if value is None else value[0] for value in found])
            return values if np.abs(values).max() <= cells.LARGEST else None
        return None

    def unit(self, index: int) -> str | None:
        """Return the unit of a column's first cell: its own, or else the label's."""
        cell = self.rows[0][index]
        found = cells.quantity(cell, ".") or cells.quantity(cell, ",")
        return (found and found[1]) or self.column(index).unit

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
