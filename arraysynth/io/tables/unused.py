"""The promise that no column of numbers that could change the result is dropped in silence.

A table records which columns were read. Any other is named in a warning, unless its label or its
values show that it is harmless.
"""

import difflib
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from arraysynth.core.errors import InputError
from arraysynth.io.tables.cells import UNITS, is_number, shown
from arraysynth.io.tables.headers import recognised
from arraysynth.io.tables.labels import Heading, Vocabulary, word_set, words_of
from arraysynth.io.tables.table import Column, Table, counts_up

_Value = TypeVar("_Value")

_IDENTIFIERS = word_set(
    "id ids uid index idx no nr num number serial sn name label tag barcode version rev "
    "revision seriennummer nummer numero 序号 编号 номер"
)
_SPREADS = word_set("std stdev stddev sigma uncertainty tolerance tol accuracy")
_EXTRAS = word_set(
    "element elem el antenna ant mic microphone sensor channel chan ch port source unnamed n s "
    "row col column i j k ix iy iz ring tile panel module board card slot rack chip subarray "
    "group station site field array pad tx rx trm part lot batch asset type model count item "
    "sample point date timestamp year month day epoch mjd temperature temp c humidity note "
    "notes comment comments remark remarks description installed install of"
)
_PER_POLARISATION = word_set("cable delay gain phase amp rcu input adc receiver pol")
_NUMBER_WITH_UNIT = re.compile(r"[+-]?[\d.,]+ ?(?:[pnuµμm]?s|[kuµμn]m|mil|lsb)", re.IGNORECASE)
_SAMPLE_CELLS = 1000
_SET_COLUMNS = "Set columns to name each column, with '-' for one to skip."


def interpret(table: Table, known: Vocabulary, read: Callable[[Table], _Value]) -> _Value:
    """Return what `read` makes of the table, whose `notes` then name any column left unused.

    An inferred role never costs the user a file that its listed labels suffice for: if the column
    cannot be read, it is left out and the note says why.
    """
    earlier_notes = list(table.notes)

    def attempt(left_out: set[str], reason: str = "") -> _Value:
        header = table.header and tuple(
            Heading(c.label) if c.inferred and c.role in left_out else c for c in table.header
        )
        # Without those labels a comment may be only a comment.
        is_comment = table.commented and left_out and recognised(header) <= len(table.columns) // 2
        trial = replace(table, header=None if is_comment else header, notes=list(earlier_notes))
        value = read(trial)
        if is_comment:
            trial.notes.append(
                f"the comment above the rows was not taken as their header: {reason}"
            )
        elif header is not None:
            # A reader gives a role to every column of a table with no header, or refuses it.
            unread = [c for c in trial.columns if c.role != table.columns[c.index].role]
            trial.notes.extend(_unused_note(trial, known, unread, reason))
        table.notes[:] = trial.notes
        return value

    try:
        return attempt(set())
    except InputError as error:
        roles = list(dict.fromkeys(c.role for c in table.columns if c.inferred and c.role))
        if not roles:
            raise
        try:
            plainest = attempt(set(roles), str(error))
        except InputError:
            raise error from None
        for role in roles if len(roles) > 1 else ():
            with suppress(InputError):
                return attempt({role}, str(error))
        return plainest


def _unused_note(table: Table, known: Vocabulary, unread: list[Column], reason: str) -> list[str]:
    """Name the columns that are unused and may matter. The `unread` ones failed for a `reason`."""
    unused = [
        column
        for column in table.columns
        if not (column.is_used or column.index in table.filtered)
        and (column in unread or _holds_numbers(column))
        and not _is_harmless(column, known)
    ]
    if not unused:
        return []
    names = [shown(column.label) if column.label else f"{column.index + 1}" for column in unused]
    listed = ", ".join(names[:12]) + f" and {len(names) - 12} more" * (len(names) > 12)
    subject = f"the columns {listed} were" if len(names) > 1 else f"the column {listed} was"
    if set(unused) & set(unread):
        return [f"{subject} not used: {reason}"]
    near = [_near_role(column.label, known) for column in unused]
    guess = next((role for role in near if role and not table.has(role)), None)
    hint = f"Did you mean {guess!r}? " if guess else ""
    return [f"{subject} not used, and may change the result. {hint}{_SET_COLUMNS}"]


def _holds_numbers(column: Column) -> bool:
    cells = [cell for cell in column.cells if cell.strip("-")]
    sample = cells[:: len(cells) // _SAMPLE_CELLS + 1]
    count = sum(bool(is_number(cell) or _NUMBER_WITH_UNIT.fullmatch(cell)) for cell in sample)
    return 4 * count >= len(sample) > 0


def _is_harmless(column: Column, known: Vocabulary) -> bool:
    if column.label == "-" or column.role in ("index", "name", "file"):
        return True
    if not column.role and _is_extra(column.label, known):
        return True
    values = column.numbers()
    if values is None:
        return False
    if not values.any():
        return True
    if len(column.label) <= 1 or column.label.lower() == "el":
        # Such as i, n or el, or the index that pandas writes with no label.
        is_key = (values % 1 == 0).all() and len(set(values)) == len(values)
        return counts_up(values) or bool(is_key and column.index == 0 and not column.label)
    is_unlike_a_role = not column.role and _near_role(column.label, known) is None
    return counts_up(values) and len(values) > 2 and is_unlike_a_role


def _is_extra(label: str, known: Vocabulary) -> bool:
    extras = _EXTRAS | _IDENTIFIERS | _SPREADS | known.extras
    words = [word for word in words_of(re.sub(r"\d", " ", label), extras) if word not in UNITS]
    if not words:
        return label in ("#", "№")
    if extras.issuperset(words) or _SPREADS.intersection(words):
        return True
    # X and Y also name a station's two polarisations, as in "delay x".
    if words[-1] in ("x", "y") and words[:-1] and _PER_POLARISATION & known.extras >= {*words[:-1]}:
        return True
    # A "tile id" is harmless, but a "phase index" is not.
    has_meaning = any(len(word) > 1 and known.words.get(word) for word in words[:-1])
    return words[-1] in _IDENTIFIERS and not has_meaning


def _near_role(label: str, known: Vocabulary) -> str | None:
    """Return the role that one of the label's words spells, or nearly spells."""
    roles = {**known.words, **known.labels}
    wanted = [word for word, role in roles.items() if role not in ("", "index", "name", "file")]
    for word in words_of(label, known.words):
        for near in difflib.get_close_matches(word, wanted, n=1, cutoff=0.74):
            return roles[near]
    return None
