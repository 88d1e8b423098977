"""The result of a sweep: one row for each point."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, overload

import numpy as np

from arraysynth.analysis.metrics import METRIC_LABELS
from arraysynth.core.arrays import Numbers
from arraysynth.core.errors import require, suggestion
from arraysynth.core.kinds import FilePath
from arraysynth.core.text import printable
from arraysynth.io.atomic import write_atomically
from arraysynth.io.weights import csv_name
from arraysynth.result.design import Design, FrozenTable
from arraysynth.result.text import html_table
from arraysynth.spec.problem import Problem

PointStatus = Literal[
    "optimal", "feasible", "evaluated", "missed", "infeasible", "invalid", "failed"
]
_FIGURES = ("objective_db", "bound_db", "worst_violation_db")


@dataclass(frozen=True, eq=False)
class SweepPoint:
    """One point of a `Sweep`.

    Attributes:
        values: The parameters' values, by path.
        status: The design's status, or else "infeasible" (proved), "invalid" (these values make
            no valid problem) or "failed" (the solver gave up).
        design: The design, if there is one.
        metrics: The design's metrics, or an empty table.
        message: Why there is no design.
    """

    values: Mapping[str, Any]
    status: PointStatus
    design: Design | None = None
    metrics: Mapping[str, float] = field(default_factory=dict, repr=False)
    message: str = ""

    def __str__(self) -> str:
        return printable(repr(self))

    def __post_init__(self) -> None:
        for name in ("values", "metrics"):
            object.__setattr__(self, name, FrozenTable(getattr(self, name)))


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Sequence[SweepPoint]):
    """The result of `sweep`: an immutable sequence of `SweepPoint`, the last parameter fastest.

    Attributes:
        problem: The problem that was varied.
        parameters: The paths of each axis. Paths that moved together share an axis.
    """

    problem: Problem
    parameters: tuple[tuple[str, ...], ...]
    _points: tuple[SweepPoint, ...]

    def __len__(self) -> int:
        return len(self._points)

    @overload
    def __getitem__(self, index: int) -> SweepPoint: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[SweepPoint]: ...
    def __getitem__(self, index: int | slice) -> SweepPoint | Sequence[SweepPoint]:
        return self._points[index]

    @property
    def columns(self) -> tuple[str, ...]:
        """The paths, the status, the design's three figures, its metrics and the message."""
        metrics = [key for key in METRIC_LABELS if any(key in point.metrics for point in self)]
        return (*self[0].values, "status", *_FIGURES, *metrics, "message")

    def column(self, name: str) -> Numbers:
        """Return one of the `columns`, shape (points,), masked where a point has no value."""
        require(
            name in self.columns, f"there is no column {name!r}. {suggestion(name, self.columns)}"
        )
        cells = [_cell(point, name) for point in self]
        is_numeric = all(cell is None or _is_number(cell) for cell in cells)
        values = np.zeros(len(cells), dtype=float if is_numeric else object)
        for index, cell in enumerate(cells):
            values[index] = 0 if cell is None else cell
        return np.ma.masked_array(values, [cell is None for cell in cells])

    def save_csv(self, path: FilePath) -> None:
        """Write every column in full precision, with an empty cell where there is no value."""
        write_atomically(path, csv_text(self))

    def __repr__(self) -> str:
        return printable(f"<Sweep of {len(self):,} points over {', '.join(self[0].values)}>")

    def __str__(self) -> str:
        rows = [list(map(printable, row)) for row in self._shown()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return html_table(self._shown(), has_header=True)

    def _shown(self) -> Iterator[list[str]]:
        has_message = any(point.message for point in self)
        yield [*self[0].values, "status", *_FIGURES, *["message"] * has_message]
        for point in self:
            figures = [_cell(point, name) for name in _FIGURES]
            yield [
                *map(value_text, point.values.values()),
                point.status,
                *("" if figure is None else f"{figure:z.3f}" for figure in figures),
                *[point.message] * has_message,
            ]


def value_text(value: Any) -> str:
    """Return a parameter's value in a few characters."""
    return f"{value:z.6g}" if _is_number(value) else " ".join(str(value).split())


def csv_text(sweep: Sweep) -> str:
    """Return the table as CSV in which no text can act as a spreadsheet formula."""
    names = sweep.columns
    return csv_rows([names, *([_cell(point, name) for name in names] for point in sweep)])


def csv_rows(rows: Iterable[Iterable[Any]]) -> str:
    """Return lines of CSV, with numbers in full, text made harmless and None left empty."""
    return "".join(",".join(map(_csv_cell, row)) + "\n" for row in rows)


def _csv_cell(cell: Any) -> str:
    if cell is None or _is_number(cell):
        return "" if cell is None else repr(cell + 0)
    return csv_name(str(cell).replace(", ", " "))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _cell(point: SweepPoint, name: str) -> Any:
    if name in point.values:
        return point.values[name]
    if name in _FIGURES:
        figure = getattr(point.design, name, None)
        return None if figure is None else float(figure)
    return getattr(point, name) if name in ("status", "message") else point.metrics.get(name)
