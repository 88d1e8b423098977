"""The row filter, for files that hold several stations, beams or design variations."""

import math
import numbers
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from arraysynth.core.errors import InputError, require
from arraysynth.io.tables.cells import UNITS, any_quantity, shown
from arraysynth.io.tables.labels import squashed
from arraysynth.io.tables.table import Column, Table


def selected(table: Table) -> Table:
    """Return the rows that match in every column that the option `where` names."""
    for key, given in (table.options.where or {}).items():
        values = list(given) if isinstance(given, list | tuple | range) else [given]
        require(
            values and all(isinstance(value, str | numbers.Real) for value in values),
            f"where gives {given!r:.60} for {key!r}. Give text, a number or a list of them.",
        )
        column = _named(table, str(key))
        cells, unit = column.cells, column.heading.unit
        matching = set()
        for value in values:
            found = {cell for cell in set(cells) if _matches(cell, unit, str(value).strip())}
            require(found, f"no row has {key} = {value!r}. Choose from: {listed_values(cells)}.")
            matching |= found
        if "" in cells and "" not in matching:
            table.notes.append(
                f"rows with an empty {key} were left out, the first on {table.place} "
                f"{table.lines[cells.index('')]}. If cells are merged, fill in every row."
            )
        kept = [row for row, cell in enumerate(cells) if cell in matching]
        table = replace(
            table,
            rows=[table.rows[row] for row in kept],
            lines=[table.lines[row] for row in kept],
            filtered=table.filtered | {column.index},
        )
    return table


def listed_values(cells: list[str]) -> str:
    """Return a column's first few distinct values, for a message."""
    distinct = list(dict.fromkeys(cells))
    return ", ".join(map(shown, distinct[:8])) + ", …" * (len(distinct) > 8)


def filter_advice(column: Column) -> str:
    """Return the sentences that show how to keep one of the groups in a column."""
    label, cells = column.label[:40], column.cells
    return (
        f"The column {label!r} holds {listed_values(cells)}. To read the rows of one of these, "
        f'set where = {{"{label}" = "{cells[0][:40]}"}}.'
    )


def is_grouping(column: Column) -> bool:
    """Whether the column parts the rows into a few groups."""
    is_filtered = column.index in column.table.filtered
    return not is_filtered and 1 < len(set(column.cells)) <= len(column.cells) / 2


@contextmanager
def advising_filter(table: Table) -> Iterator[None]:
    """Around a step that fails on surplus rows: add to its error how to filter them."""
    try:
        yield
    except InputError as error:
        for column in table.columns:
            if not column.role and squashed(column.label) and is_grouping(column):
                raise InputError(f"{error} {filter_advice(column)}") from None
        raise


def _named(table: Table, key: str) -> Column:
    require(
        table.header is not None,
        f"where names {key!r} but the file has no header. Set columns, with {key!r} among them.",
    )
    labels = [column.label for column in table.columns]
    without_units = [re.sub(r"[\[(].*", "", label) for label in labels]
    roles = [column.role for column in table.columns]
    for names in labels, without_units, roles:
        for column, name in zip(table.columns, names, strict=True):
            if squashed(name) == squashed(key) != "":
                return column
    raise InputError(
        f"where names {key!r}, which is no column. Choose from: {listed_values(labels)}."
    )


def _matches(cell: str, unit: str | None, wanted: str) -> bool:
    """Whether the cell has the wanted text in any letter case, or the same number and unit."""
    if cell.lower() == wanted.lower():
        return True
    own, other = any_quantity(cell), any_quantity(wanted)
    if own is None or other is None or not math.isclose(own.value, other.value, rel_tol=1e-14):
        return False
    return other.unit is None or (own.unit or UNITS.get(unit or "")) in (None, other.unit)
