"""Which field an error is about. The package's messages start with the tables that hold it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

from arraysynth.core.errors import InputError
from arraysynth.designer.editing.parameters import Parameter, value_at
from arraysynth.spec.changes import KeyPath


@dataclass(frozen=True)
class Fault:
    """An error's `message`, and the `brief` form of it to show at the key `path` or on a `line`."""

    message: str
    brief: str = ""
    path: KeyPath = ()
    line: int | None = None


class FieldError(InputError):
    """Bad input whose field is known."""

    def __init__(self, fault: Fault) -> None:
        super().__init__(fault.message)
        self.fault = fault


def syntax_fault(message: str, text: str) -> Fault:
    """Return an error in the TOML itself, with its line."""
    found = re.search(r"\(at (?:line (\d+)|end of document)", message)
    line = found and int(found[1] or len(text.rstrip().split("\n")))
    return Fault(message, message, line=line)


def located_fault(message: str, keys: Sequence[Parameter], table: Mapping[str, Any]) -> Fault:
    """Return an error with the deepest key that its message names."""
    brief, path = message, tuple[str | int, ...]()
    while step := next(_steps(brief, keys, table), None):
        steps, brief, key, value = step
        path += steps
        if not isinstance(value, Mapping):
            return Fault(message, brief, path)
        keys, table = key.keys_in(value), value
    name = _named_key(brief, keys, table)
    return Fault(message, brief, (*path, name) if name else path)


def _steps(
    message: str, keys: Sequence[Parameter], table: Mapping[str, Any]
) -> Iterator[tuple[KeyPath, str, Parameter, Any]]:
    """Yield the key or item that a message starts with, as in "constraint 2 (shelf): ..."."""
    if not (found := re.match(r"(\w+)(?: (\d+))?(?: \(.*?\))?: ", message)):
        return
    rest = message[found.end() :]
    for key in keys:
        value = value_at(table, key.name)
        if found[2] is None and key.name == found[1]:
            yield (key.name,), rest, key, value
        elif found[2] and key.item and key.item.name == found[1]:
            index = int(found[2]) - 1
            yield (key.name, index), rest, key.item, value_at(value, index)


def _named_key(message: str, keys: Sequence[Parameter], table: Mapping[str, Any]) -> str | None:
    given = [key.lower() for key in table]
    names = {name: name for name in (*given, *(key.name for key in keys))}
    for key in keys:
        value = value_at(table, key.name)
        files = value if isinstance(value, list) else [value]
        if key.takes(Path) and any(
            f"{PureWindowsPath(file).name}: " in message for file in files if isinstance(file, str)
        ):
            return key.name
        if key.item:
            names.setdefault(key.item.name, key.name)
    marked = re.findall(r"^(\w+)|(\w+)(?: \d+)? = |'(\w+)'", message)
    words = re.findall(r"\w+", message)
    # A word that leads, or is quoted or given a value, is surely a key. Others may be prose.
    ranked = [*map("".join, marked), *(word for word in words if word in given), *words]
    return next((names[word] for word in ranked if word in names), None)
