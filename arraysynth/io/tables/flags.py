"""Columns that say whether an element is dead or switched off."""

from arraysynth.io.tables.labels import by_word
from arraysynth.io.tables.table import Table

FLAG_WORDS = by_word(
    dead="flag flagged flags failed fail bad broken disabled disable faulty fault excluded exclude"
    " muted mute",
    alive="active enabled enable good on onoff working used inuse valid included include healthy"
    " operational",
)
"""The words from which the role of such a column is inferred."""

_TRUE = {"1", "1.0", "1,0", "true", "t", "yes", "y", "x", "wahr", "vrai", "ja", "oui"}
_FALSE = {"0", "0.0", "0,0", "false", "f", "no", "n", "falsch", "faux", "nein", "non"}
_ALIVE = {"ok", "good", "on", "active", "alive", "enabled", "working"}
_DEAD = {"dead", "bad", "off", "failed", "flagged", "disabled", "broken", "faulty"}
_IS_DEAD = {
    role: dict.fromkeys(dead | _DEAD, True) | dict.fromkeys(alive | _ALIVE, False)
    for role, dead, alive in (
        ("dead", _TRUE, _FALSE | {"", "-"}),
        ("alive", _FALSE, _TRUE),
        ("status", set(), set()),
    )
}


def is_flag(cell: str) -> bool:
    """Whether the cell holds a word such as "true" or "dead"."""
    return cell.lower() in _IS_DEAD["alive"]


def dead_rows(table: Table) -> list[int]:
    """Return the rows that any column marks as dead."""
    dead = set()
    for column in table.columns:
        meanings = _IS_DEAD.get(column.role)
        if meanings is None:
            continue
        column.is_used = True
        for row, cell in enumerate(column.cells):
            if cell.lower() not in meanings:
                remedy = "Write true or false, or set columns with 'dead', 'alive' or '-' for it"
                raise column.fault(row, f"does not say whether the element is dead. {remedy}")
            if meanings[cell.lower()]:
                dead.add(row)
    return sorted(dead)
