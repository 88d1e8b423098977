"""A sheet of an .xlsx workbook as tab-separated text, in which line n is row n."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

from arraysynth.core import limits
from arraysynth.core.errors import InputError, located, require
from arraysynth.core.kinds import FilePath
from arraysynth.core.quiet import ignored_warnings
from arraysynth.io.archives import zip_members
from arraysynth.io.options import Decimal, ReadOptions, Sheet
from arraysynth.io.tables.cells import is_number, shown
from arraysynth.io.tables.lines import filled
from arraysynth.io.text import decode, plain, read_bytes

_MOST_ROWS = 2**20
_MOST_CELLS = 20_000_000
_SAMPLE_ROWS = 1000
_SAVE_LESS = "Save the table in a workbook of its own, or as CSV."
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")


def read_table_text(path: FilePath, options: ReadOptions) -> str:
    """Return a file's text, as `table_text` does."""
    data = read_bytes(path)
    with located(path):
        return table_text(data, options)


def table_text(data: bytes, options: ReadOptions) -> str:
    """Return the text of a file that is either text or a workbook."""
    is_zip = data.startswith(b"PK\x03\x04")
    parts = zip_members(data, (".xml", ".rels"), _SAVE_LESS) if is_zip else {}
    if "xl/workbook.xml" not in parts:
        text = decode(data, encoding=options.encoding)
        options.refuse(["sheet"], "applies to .xlsx workbooks only")
        return text
    try:
        # openpyxl warns of features that would be lost if the workbook were saved.
        with ignored_warnings():
            rows = _sheet_rows(parts, options.sheet, options.decimal or ".")
    except (InputError, ImportError, MemoryError):
        raise
    # openpyxl raises errors of many sorts.
    except Exception:
        raise InputError("this workbook is damaged. Save or copy it again.") from None
    first = min((next(i for i, cell in enumerate(row) if cell) for row in rows if row), default=0)
    width = max(map(len, rows), default=0)
    limits.check_limit("cells", width * sum(map(bool, rows)), _MOST_CELLS, _SAVE_LESS)
    padded = (row and row[first:] + [""] * (width - len(row)) for row in rows)
    return plain("".join("\t".join(row) + "\n" for row in padded))


def _sheet_rows(parts: dict[str, bytes], sheet: Sheet | None, decimal: Decimal) -> list[list[str]]:
    from openpyxl import load_workbook

    # openpyxl gets only what was expanded within the limits.
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    with closing(load_workbook(stream, read_only=True, data_only=True, keep_links=False)) as book:
        chosen = _chosen(book.worksheets, sheet)
        rows, empty = [], set()
        for cells in _cells(chosen):
            row = [_text(cell.value, decimal) for cell in cells]
            rows.append(row[: filled(row)])
            # A formula whose stored value is empty text has another type.
            empty |= {
                cell.coordinate
                for cell in cells
                if cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")
            }
    if empty and any(map(_FORMULA.search, parts.values())):
        with closing(load_workbook(stream, read_only=True, keep_links=False)) as book:
            for cell in (cell for cells in _cells(book[chosen.title]) for cell in cells):
                if cell.data_type == "f" and cell.coordinate in empty:
                    raise InputError(
                        f"cell {cell.coordinate} holds a formula with no stored value. "
                        "Open the workbook in a spreadsheet program and save it."
                    )
    return rows


def _chosen(sheets: list[Any], wanted: Sheet | None) -> Any:
    """Return the sheet asked for, or else the only visible one that holds a table."""
    if wanted is not None:
        found = [sheet for sheet in sheets if sheet.title.lower() == str(wanted).lower()]
        numbered = [sheet for n, sheet in enumerate(sheets, 1) if str(n) == str(wanted)]
        found = numbered + found if isinstance(wanted, int) else found + numbered
        require(found, f"there is no sheet {wanted!r}. Choose from: {_titles(sheets)}.")
        return found[0]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if len(visible) == 1:
        return visible[0]
    counts = {sheet: _rows_with_numbers(sheet) for sheet in visible}
    tables = [s for s in visible if counts[s] > 1] or [s for s in visible if counts[s]] or visible
    require(
        len(tables) == 1,
        f"the workbook has the sheets {_titles(tables)}. Set sheet to one of them.",
    )
    return tables[0]


def _titles(sheets: list[Any]) -> str:
    return ", ".join(shown(sheet.title) for sheet in sheets[:20])


def _rows_with_numbers(sheet: Any) -> int:
    sample = islice(_cells(sheet), _SAMPLE_ROWS)
    numeric = (row for row in sample if any(is_number(_text(cell.value, ".")) for cell in row))
    return len(list(islice(numeric, 2)))


def _cells(sheet: Any) -> Iterator[Any]:
    # Some programs record too small a size, and the rows past it would be left out.
    sheet.reset_dimensions()
    count = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        count += len(row)
        if number > _MOST_ROWS or count > _MOST_CELLS:
            limits.check_limit("rows", number, _MOST_ROWS, _SAVE_LESS)
            limits.check_limit("cells", count, _MOST_CELLS, _SAVE_LESS)
        yield row


def _text(value: object, decimal: Decimal) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    # One long text may be shared by any number of cells.
    text = "" if value is None else " ".join(str(value)[:200].split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
