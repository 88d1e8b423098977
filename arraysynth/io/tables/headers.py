"""Which line is a table's header, and where its labels part."""

import re
from collections.abc import Container, Sequence
from dataclasses import replace
from functools import partial

from arraysynth.core.errors import InputError, require, suggestion
from arraysynth.io.tables.cells import UNITS, is_number, shown
from arraysynth.io.tables.labels import Header, Heading, Vocabulary, squashed
from arraysynth.io.tables.lines import DELIMITERS, MOST_COLUMNS, Line, filled, split

_BRACKETED = re.compile(r"\[[^\[\]]{0,30}\]|\([^()]{0,30}\)")


def recognised(header: Header | None) -> int:
    """Return how many columns have a role."""
    return sum(bool(heading.role) for heading in header or ())


def is_surely_header(header: Header) -> bool:
    """Whether most labels have a role. One inferred label alone may as well be a title."""
    return 2 * recognised(header) > len(header) and not (len(header) == 1 and header[0].inferred)


def read_header(
    lines: list[Line], index: int, delimiter: str, known: Vocabulary, widths: range
) -> Header | None:
    """Return a line as the header of rows that have one of the `widths`, if it is one.

    A line that seems to be their header, but cannot be, is an error.
    """
    line = lines[index]
    splits = _splits(line.text, delimiter)
    headers = [tuple(map(known.heading, labels)) for labels in splits]
    fitting_cells = [cells for cells in splits if line.is_comment and len(cells) in widths]
    units = [_unit(cell) for cell in (fitting_cells or splits)[0]]
    is_listed = all(heading.role and not heading.inferred for heading in headers[0])
    is_second = index and line.is_comment <= lines[index - 1].is_comment
    if is_second and not is_listed and _are_units(units):
        above = [
            tuple(map(known.heading, labels))
            for labels in _splits(lines[index - 1].text, delimiter)
            if len(labels) in widths and len(labels) >= len(units)
        ]
        if above:
            # Alone, "dB" would be a level. Under "attenuation" it is not.
            headers = [tuple(Heading(c.label) if c.inferred else c for c in h) for h in headers]
            labelled = max(above, key=recognised)
            units += [""] * len(labelled)
            headers.append(tuple(map(partial(_with_unit, line), labelled, units)))
    fitting = [header for header in headers if len(header) in widths]
    best = max(fitting, key=recognised, default=())
    if recognised(best) > (len(best) // 2 if line.is_comment else 0):
        return best
    if line.is_comment:
        return None
    require(
        not any(map(is_surely_header, headers)),
        f"the header on line {line.number}, {shown(line.text)}, does not match the rows, which "
        f"have {widths[0]} values. Mend it, or set columns to name each column.",
    )
    return headers[0] if headers[0] in fitting else None


def given_heading(label: str, known: Vocabulary, filtered: Container[str] = ()) -> Heading:
    """Return the heading for a label that the user gave, which must be known or `filtered` on."""
    if label in ("", "-"):
        return Heading("-")
    heading = known.heading(label)
    if not heading.role and squashed(label) not in filtered:
        choices = set(known.labels.values()) | set(known.words.values()) - {""}
        raise InputError(
            f"columns lists {label!r}, which is unknown. {suggestion(label, choices)} "
            "Use '-' for a column to skip."
        )
    return replace(heading, inferred=False)


def _splits(text: str, delimiter: str) -> list[list[str]]:
    """Return the ways in which a line may part into labels, the plainest first."""
    # A header in a comment often has a delimiter of its own, and labels may hold spaces.
    joined = re.sub(r"(?<! ) +(?=[\[(])", "", text.strip())
    # CST pads inside brackets: Abs(Phi  )[dBi   ].
    unpadded = _BRACKETED.sub(lambda found: found[0].replace(" ", ""), joined)
    splits = [split(text, delimiter), re.split(r"\s{2,}|\t", text.strip())]
    splits += [split(joined, other) for other in DELIMITERS] + [split(unpadded, " ")]
    distinct = dict.fromkeys(
        tuple(labels[: min(filled(labels), MOST_COLUMNS + 1)]) for labels in splits
    )
    return [list(labels) for labels in distinct]


def _unit(cell: str) -> str:
    unit = cell.strip("[]() -").lower()
    return UNITS.get(unit, unit)


def _are_units(units: Sequence[str]) -> bool:
    written = [unit for unit in units if unit]
    is_short = all(len(unit) <= 12 and not is_number(unit) for unit in written)
    return is_short and 2 * sum(unit in UNITS for unit in written) > len(written) - (not written)


def _with_unit(line: Line, heading: Heading, unit: str) -> Heading:
    """Return the heading with the unit that stands below it, on this line."""
    require(
        not (heading.role and heading.unit and unit) or unit == heading.unit,
        f"the label {shown(heading.label)} and the unit {unit!r} below it, on line "
        f"{line.number}, disagree. Mend one, or set columns to name each column.",
    )
    return replace(heading, unit=unit) if unit else heading
