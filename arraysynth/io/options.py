"""The keys with which a user settles what a file leaves open. Every reader shares them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

from arraysynth.core.errors import require
from arraysynth.geometry.layouts import Units

Angles = Literal["deg", "rad"]
Decimal = Literal[".", ","]
Frame = Literal["enu", "file"]
Scale = Literal["db", "amplitude", "power"]
Sheet = str | int
"""A sheet's name, or its number from 1."""
Where = Mapping[str, Any]
"""For each column's label, the text or number that a row must hold there, or a list of them."""

TABLE_KEYS = ("columns", "scale", "angles", "decimal", "where")


@dataclass(frozen=True)
class ReadOptions:
    """The keys of `positions`, `load_weights` and `pattern_file`, which describe them."""

    columns: Sequence[str] | None = None
    scale: Scale | None = None
    angles: Angles | None = None
    units: Units | None = None
    frame: Frame | None = None
    decimal: Decimal | None = None
    encoding: str | None = None
    where: Where | None = None
    sheet: Sheet | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "ReadOptions":
        """Return the options that are among a reader's arguments."""
        return cls(**{key.name: arguments.get(key.name) for key in fields(cls)})

    def refuse(self, keys: Iterable[str], reason: str) -> None:
        """Raise an error if any of these keys is set."""
        for key in keys:
            require(getattr(self, key) is None, f"{key} {reason}. Remove it.")
