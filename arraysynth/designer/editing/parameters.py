"""What a constructor's annotations and docstring say about each of its keys."""

import functools
import inspect
import re
import types
import typing
from collections import abc
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from arraysynth.core.kinds import Spec, kinds_of
from arraysynth.spec.changes import KeyPath

REQUIRED = inspect.Parameter.empty
_LISTS = (tuple, list, abc.Sequence, np.ndarray)
_ENTRY = re.compile(r"^    (\w+(?:, \w+)*): (.*(?:\n        .*)*)", re.MULTILINE)


@dataclass(frozen=True, eq=False)
class Parameter:
    """One key of a table."""

    name: str
    hint: Any = Any
    default: Any = None
    help: str = ""
    is_positional: bool = False

    @property
    def options(self) -> list[Any]:
        """The types that a problem file can give it."""
        is_union = typing.get_origin(self.hint) in (typing.Union, types.UnionType)
        options = typing.get_args(self.hint) if is_union else (self.hint,)
        return [each for each in options if _origin(each) not in (type(None), abc.Callable)]

    @property
    def family(self) -> type[Spec] | None:
        """The family of kinds that it takes as a table, if any."""
        return next(filter(_is_family, self.options), None)

    @property
    def plain(self) -> list[Any]:
        """The types that it takes besides a table of a family."""
        return [each for each in self.options if not _is_family(each)]

    @property
    def item(self) -> "Parameter | None":
        """What each item is, if it takes a list."""
        for option in self.options:
            if _origin(option) in _LISTS:
                inner = typing.get_args(option)
                return Parameter(self.name.removesuffix("s"), inner[0] if inner else Any, REQUIRED)
        # Only NumPy's ArrayLike takes bytes.
        return Parameter(self.name) if bytes in self.options or self.hint is Any else None

    @property
    def choices(self) -> list[Any]:
        """The values that it takes by name."""
        named = (typing.get_args(each) for each in self.options if _origin(each) is Literal)
        return [value for values in named for value in values] + [True, False] * self.takes(bool)

    @property
    def has_only_choices(self) -> bool:
        return all(_origin(each) in (Literal, bool) for each in self.options)

    def takes(self, *wanted: Any) -> bool:
        """Return whether it takes any of these types."""
        return any(_origin(each) in wanted for each in self.options)

    def kinds(self) -> dict[str, Callable[..., Any]]:
        """Return the constructors of its family, less those that need a Python function."""
        known = kinds_of(self.family) if self.family else {}
        return {
            name: constructor
            for name, constructor in known.items()
            if all(each.options or each.default is not REQUIRED for each in keys_of(constructor))
        }

    def kind_in(self, table: Mapping[str, Any]) -> str:
        """Return the kind that a table names. A family's own name is its default kind."""
        own = self.family.family if self.family else ""
        return str(value_at(table, "kind") or own * (own in self.kinds())).lower()

    def keys_in(self, table: Mapping[str, Any]) -> tuple["Parameter", ...]:
        """Return the keys of the kind that a table names."""
        constructor = kinds_of(self.family).get(self.kind_in(table)) if self.family else None
        return keys_of(constructor) if constructor else ()


@functools.cache
def keys_of(constructor: Callable[..., Any]) -> tuple[Parameter, ...]:
    """Return a constructor's parameters, each with any line that its docstring has on it."""
    hints = typing.get_type_hints(constructor)
    entries = _ENTRY.findall(inspect.getdoc(constructor) or "")
    helps = {name: _as_prose(text) for names, text in entries for name in names.split(", ")}
    return tuple(
        Parameter(
            name,
            hints.get(name, Any),
            each.default,
            helps.get(name, ""),
            each.kind is each.POSITIONAL_OR_KEYWORD,
        )
        for name, each in inspect.signature(constructor).parameters.items()
    )


@functools.cache
def paragraphs_of(constructor: Callable[..., Any]) -> list[str]:
    """Return the paragraphs of a constructor's docstring, up to its list of arguments."""
    prose = re.split(r"^(?:Args|Attributes):", inspect.getdoc(constructor) or "", flags=re.M)[0]
    return [_as_prose(paragraph) for paragraph in prose.strip().split("\n\n")]


def value_at(container: Any, step: str | int) -> Any:
    """Return an item of a list, or the value of a key in any letter case, or else None."""
    if isinstance(step, int):
        return container[step] if isinstance(container, list) and step < len(container) else None
    items = container.items() if isinstance(container, Mapping) else ()
    return next((value for key, value in items if key.lower() == step.lower()), None)


def parameter_at(keys: tuple[Parameter, ...], table: Any, path: KeyPath) -> Parameter:
    """Return the parameter that a path leads to. An unknown key takes anything."""
    found = Parameter("")
    for step in path:
        if isinstance(step, int):
            found = found.item or Parameter("")
        else:
            found = next((each for each in keys if each.name == step.lower()), Parameter(step))
        table = value_at(table, step)
        keys = found.keys_in(table if isinstance(table, Mapping) else {})
    return found


def named_files(
    keys: tuple[Parameter, ...], table: Mapping[str, Any], path: KeyPath = ()
) -> Iterator[tuple[KeyPath, str]]:
    """Yield each file that a table names, at any depth, with the path of its key."""
    known = {each.name: each for each in keys}
    for key, value in table.items():
        if key.lower() in known:
            yield from _files_in(known[key.lower()], value, (*path, key.lower()))


def _files_in(parameter: Parameter, value: Any, path: KeyPath) -> Iterator[tuple[KeyPath, str]]:
    if isinstance(value, str) and parameter.takes(Path):
        yield path, value
    elif isinstance(value, Mapping):
        yield from named_files(parameter.keys_in(value), value, path)
    elif isinstance(value, list) and (item := parameter.item) and (item.family or item.takes(Path)):
        for index, each in enumerate(value):
            yield from _files_in(item, each, (*path, index))


def _origin(hint: Any) -> Any:
    return typing.get_origin(hint) or hint


def _is_family(hint: Any) -> bool:
    return isinstance(hint, type) and issubclass(hint, Spec)


def _as_prose(text: str) -> str:
    return " ".join(text.replace("`", "").split())
