"""What a user enters in a form, as changes to the problem's table."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from arraysynth.core.errors import InputError
from arraysynth.designer.editing.document import Table, inline, parsed
from arraysynth.designer.editing.parameters import REQUIRED, Parameter, parameter_at, value_at
from arraysynth.io.text import plain
from arraysynth.spec.changes import Change, KeyPath


def changes_for(
    keys: tuple[Parameter, ...], table: Table, entry: Mapping[str, Any]
) -> list[Change]:
    """Return the changes for an entry at a `path`: the text `typed`, a `kind` or a `value`."""
    path: KeyPath = tuple(entry["path"])
    parameter = parameter_at(keys, table, path)
    if "typed" in entry:
        return [Change(path, typed_value(entry["typed"], parameter))]
    if "kind" not in entry:
        return [Change(path, entry["value"])]
    present: Any = table
    for step in path:
        present = value_at(present, step)
    return list(_kind_changes(path, parameter, present, entry["kind"]))


def typed_value(text: str, parameter: Parameter) -> Any:
    """Return what some text means for a key, or None if it is blank.

    Text that means nothing stays as text. It is then not lost, and the constructor refuses it in
    its own words.
    """
    if not text.strip():
        return None
    if parameter.options == [str] or text in parameter.choices:
        return text
    if parameter.takes(Path) and text.lstrip()[0] not in "[{":
        return text.strip()
    cleaned, item = plain(text).strip(), parameter.item
    is_list_only = item is not None and len(parameter.plain) == 1 and parameter.hint is not Any
    forms = [] if is_list_only and cleaned[0] != "[" else [cleaned]
    forms += [f"[{cleaned}]"] * (item is not None) + [f"{{{cleaned}}}"] * ("=" in cleaned)
    for form in forms:
        with suppress(InputError):
            if (table := parsed(f"value = {form}")).keys() == {"value"}:
                return table["value"]
    # TOML has no ".5", "8 x 8" or "x, y, z".
    if item is not None and item.options == [str]:
        return [word.strip() for word in cleaned.split(",")]
    with suppress(ValueError):
        numbers = [_number(word) for word in re.split(r"[\s,;x×]+", cleaned)]
        if len(numbers) == 1 and not is_list_only:
            return numbers[0]
        if item is not None:
            return numbers
    return text


def shown_text(value: Any) -> str:
    """Return a value as a field shows it, which `typed_value` reads back."""
    if value is None or isinstance(value, str):
        return value or ""
    is_flat = isinstance(value, list) and all(isinstance(item, int | float) for item in value)
    return inline(value)[1:-1] if is_flat and len(value) > 1 else inline(value)


def _number(word: str) -> float:
    return int(word) if word.lstrip("+-").isdigit() else float(word)


def _kind_changes(path: KeyPath, parameter: Parameter, present: Any, kind: str) -> Iterator[Change]:
    """Yield the change to another kind. The keys that both kinds have are kept."""
    if not kind:
        level = value_at(present, "level_db") if parameter.takes(float) else None
        yield Change(path, level if isinstance(level, int | float) else None)
        return
    keys = {each.name: each for each in parameter.keys_in({"kind": kind})}
    is_default = parameter.family is not None and kind == parameter.family.family
    if not isinstance(present, Mapping):
        yield Change(path, {} if is_default else {"kind": kind})
        if isinstance(present, int | float) and keys.get("level_db", parameter).hint is float:
            yield Change((*path, "level_db"), present)
    else:
        yield Change((*path, "kind"), None if is_default else kind)
        stale = (key for key in present if key.lower() not in {"kind", *keys})
        yield from (Change((*path, key), None) for key in stale)
    for key in keys.values():
        is_missing = key.default is REQUIRED and value_at(present, key.name) is None
        if is_missing and len(key.kinds()) == 1 and not key.plain:
            yield from _kind_changes((*path, key.name), key, None, *key.kinds())
