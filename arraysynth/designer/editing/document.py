"""A problem file's text: reading it, and changing keys in it while its comments stay."""

import copy
import math
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import tomli_w
import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT

from arraysynth.core import limits
from arraysynth.core.errors import require
from arraysynth.designer.editing.parameters import value_at
from arraysynth.io.problem import comments_in, parse_table, plain_table
from arraysynth.spec.changes import Change

Table = dict[str, Any]

# tomlkit takes about a second for this much text. Such files hold data, not a hand's layout.
_LONGEST_KEPT = 100_000
_DEEPEST = 2 * limits.NESTING + 8
_CROWDED_HEADER = re.compile(r"^([^#\n].*\n)(?=\[\[?\w+\]\]?$)", re.MULTILINE)


def parsed(text: str) -> Table:
    """Return the table in some text, read as forgivingly as a problem file is."""
    remedy = "Keep positions and patterns in their own files."
    size = len(text.encode(errors="replace"))
    limits.check_limit("bytes in a problem", size, limits.PROBLEM_FILE_BYTES, remedy)
    table = parse_table(text)
    level: list[Any] = [table]
    for _ in range(_DEEPEST):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for items in inner for item in items if isinstance(item, dict | list)]
    require(not level, "tables are nested too deeply. Flatten the regions.")
    return table


def with_changes(table: Table, changes: Sequence[Change]) -> Table:
    """Return a copy of a table with the changes made in order."""
    table = copy.deepcopy(table)
    for change in changes:
        _make(table, change, lambda value, _: value)
    return table


def edited(text: str, changes: Sequence[Change]) -> str:
    """Return the text with the changes made, and all else as it was wherever that can be."""
    wanted = with_changes(parsed(text), changes)
    if len(text) <= _LONGEST_KEPT:
        with suppress(TOMLKitError, ValueError, TypeError):
            document = tomlkit.parse(text)
            for change in changes:
                _make(document, change, _styled)
            kept = _CROWDED_HEADER.sub("\\1\n", tomlkit.dumps(document)).strip("\n") + "\n"
            if tomllib.loads(kept) == wanted:
                return kept
    return "".join(f"{comment}\n" for comment in comments_in(text)) + tomli_w.dumps(wanted)


def inline(value: Any) -> str:
    """Return a value as TOML on one line."""
    return str(_styled(value, 2).as_string())


def _make(root: Any, change: Change, styled: Callable[[Any, int], Any]) -> None:
    container, path, value = root, change.path, plain_table(change.value)
    # Tables that are not there yet become part of the value.
    depth = 0
    while depth < len(path) - 1:
        inner = value_at(container, path[depth])
        if not isinstance(inner, list if isinstance(path[depth + 1], int) else Mapping):
            break
        if isinstance(inner, list) and not inner:
            break
        container, depth = inner, depth + 1
    if value is None and depth < len(path) - 1:
        return
    for step in reversed(path[depth + 1 :]):
        value = [value] if isinstance(step, int) else {step: value}
    key = path[depth]
    if isinstance(key, str):
        key = next((each for each in container if each.lower() == str(key).lower()), key)
    is_there = value_at(container, key) is not None
    if value is None:
        if is_there:
            del container[key]
        if depth == 1 and isinstance(key, int) and not container:
            # A list of tables with no items has no text.
            _make(root, Change(path[:1], None), styled)
    elif isinstance(key, int) and not is_there:
        container.append(styled(value, 0 if isinstance(container, AoT) else 2))
    else:
        container[key] = styled(value, depth)


def _styled(value: Any, depth: int) -> Any:
    """Return a value for tomlkit: tables have headers at the top level, and are inline below it."""
    if isinstance(value, dict):
        table = tomlkit.inline_table() if depth else tomlkit.table()
        table.update({key: _styled(item, depth + 1) for key, item in value.items()})
        return table
    if isinstance(value, list):
        has_headers = not depth and value and all(isinstance(item, dict) for item in value)
        items: Any = tomlkit.aot() if has_headers else tomlkit.array()
        for item in value:
            items.append(_styled(item, 0 if has_headers else 2))
        return items
    if isinstance(value, float) and 1e6 <= abs(value) < math.inf:
        # A frequency reads better as 3.5e9.
        text = np.format_float_scientific(value, trim="-", exp_digits=1)
        return tomlkit.value(text.replace("+", ""))
    return tomlkit.item(value)
