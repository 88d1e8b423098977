"""Wide reports, with a column for each trace, turned into long ones, with a row for each value."""

from dataclasses import replace

from arraysynth.core import limits
from arraysynth.core.errors import InputError
from arraysynth.io.patterns.table.columns import VOCABULARY
from arraysynth.io.tables.cells import quantity, shown
from arraysynth.io.tables.labels import Heading
from arraysynth.io.tables.table import Table

_AXES = ("theta", "phi", "frequency")


def in_long_form(table: Table, most_rows: int) -> Table:
    """Return the table with a column for each setting in its labels, such as Phi='90deg'."""
    header = table.header or ()
    traces = [index for index, column in enumerate(header) if column.settings]
    shared = [index for index, column in enumerate(header) if not column.settings]
    has_own_field = any(
        header[i].role not in ("", *_AXES) and not header[i].inferred for i in shared
    )
    if has_own_field or not any(header[index].role for index in traces):
        return table
    first = header[traces[0]].settings
    names = [name for name, _ in first]
    quantities: dict[str, Heading] = {}
    cuts: dict[tuple[str, ...], dict[str, int]] = {}
    for index in traces:
        column, settings = header[index], dict(header[index].settings)
        cut = cuts.setdefault(tuple(settings.get(name, "") for name in names), {})
        if set(settings) != set(names) or column.label in cut:
            raise InputError(
                f"the trace {shown(column.label)} in column {index + 1} repeats another, or does "
                f"not fix {', '.join(names)} as the first does. Export the report again."
            )
        cut[column.label] = index
        quantities.setdefault(column.label, replace(column, settings=()))
    for values, cut in cuts.items():
        for label in sorted(quantities.keys() - cut.keys()):
            place = " ".join(f"{name}={value}" for name, value in zip(names, values, strict=True))
            raise InputError(f"{shown(label)} has no trace at {place[:80]}. Export every trace.")
    limits.check_limit("rows", len(cuts) * len(table.rows), most_rows, "Export a coarser grid.")
    # The labels have decimal points, whichever mark the rows have.
    written = {
        values: [v.replace(".", table.decimal) if quantity(v, ".") else v for v in values]
        for values in cuts
    }
    # A design variable may be called anything, such as "g" or "p".
    fixed = [
        column if column.role in _AXES else Heading(column.label, settings=first)
        for column in map(VOCABULARY.heading, names)
    ]
    rows = [
        [*(row[i] for i in shared), *written[values], *(row[cut[label]] for label in quantities)]
        for values, cut in cuts.items()
        for row in table.rows
    ]
    return replace(
        table,
        header=(*(header[index] for index in shared), *fixed, *quantities.values()),
        rows=rows,
        lines=table.lines * len(cuts),
        options=replace(table.options, decimal=table.decimal),
    )
