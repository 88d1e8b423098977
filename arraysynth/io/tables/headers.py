"""What a table's column labels mean."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from arraysynth.core.errors import InputError, suggestion
from arraysynth.io.tables.cells import UNITS, shown
from arraysynth.io.tables.lines import DELIMITERS, Line, filled, split

Vocabulary = Mapping[str, str]
"""The role of each column label, written in lower case without spaces or punctuation."""

_BRACKETED_UNIT = re.compile(r"(.+?) ?[\[({]([^\[\](){}]*)[\])}]")
_SUFFIXED_UNIT = re.compile(r"(.+?)(?: in | ?[_ /,] ?)([^_ /,]+)")


@dataclass(frozen=True)
class Column:
    """A column's label, the role that the label gives it, and the unit in the label."""

    label: str = ""
    role: str | None = None
    unit: str | None = None


def vocabulary(**labels: str) -> dict[str, str]:
    """Return a `Vocabulary` from each role's space-separated labels. A role also names itself."""
    return {
        _squashed(word): role for role, words in labels.items() for word in (role, *words.split())
    }


def recognised(header: tuple[Column, ...] | None) -> int:
    """Return how many columns have a role."""
    return sum(column.role is not None for column in header or ())


def read_header(
    lines: list[Line], index: int, delimiter: str, known: Vocabulary, widths: range
) -> tuple[tuple[Column, ...] | None, str | None]:
    """Return the line as a header, or the reason why it seems to be one but cannot be."""
    line = lines[index]
    # A header in a comment often has a delimiter of its own, and labels may hold spaces.
    joined = re.sub(r" +(?=[\[(])", "", line.text.strip())
    splits = [split(line.text, delimiter), re.split(r"\s{2,}|\t", line.text.strip())]
    splits += [split(joined, other) for other in DELIMITERS]
    splits = [labels[: filled(labels)] for labels in splits]
    units = [cell.strip("[]()").lower() for cell in splits[0]]
    if index and not line.is_comment and all(unit in UNITS or unit in "-" for unit in units):
        above = split(lines[index - 1].text, delimiter)
        units += [""] * len(above)
        splits.append([f"{a} [{u}]" if u else a for a, u in zip(above, units, strict=False)])
    headers = [tuple(_column(label, known) for label in labels) for labels in splits]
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
        name, unit = _squashed(match[1]), match[2].replace(" ", "")
        if name in known and (unit in UNITS or _squashed(lowered) not in known or not unit):
            return Column(label, known[name], UNITS.get(unit, unit))
    if _squashed(lowered) in known:
        return Column(label, known[_squashed(lowered)])
    match = _SUFFIXED_UNIT.fullmatch(lowered[:200])
    if match and _squashed(match[1]) in known and match[2] in UNITS:
        return Column(label, known[_squashed(match[1])], UNITS[match[2]])
    return Column(label)


def given_column(label: str, known: Vocabulary) -> Column:
    """Return the column for a label that the user gave, which must be known."""
    column = _column(label, known)
    if column.role is None and label not in ("", "-"):
        raise InputError(
            f"columns lists {label!r}, which is unknown. {suggestion(label, set(known.values()))} "
            "Use '-' for a column to skip."
        )
    return column
