"""Constructors that problem files can name, and values that remember how they were made.

Decorating a function with `@kind(Family)` is all it takes to add a region, a constraint, a taper
or an element. The function's name becomes a `kind`, its arguments become keys and are checked
against their annotations, and its result can be written back as a table.

pydantic is not used for the checks: its errors would all need rewording, to name a key and a
remedy, and it would slow every start of the command line.
"""

import copy
import functools
import inspect
import math
import numbers
import os
import types
import typing
from collections import abc
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal, ParamSpec, TypeVar

import numpy as np

from arraysynth.core import limits
from arraysynth.core.errors import InputError, located, require, require_choice, suggestion
from arraysynth.core.text import for_console

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value", bound="Spec")
_Result = TypeVar("_Result")

FilePath = str | Path
"""Annotates a file argument. In a problem file it is relative to that file."""

_KINDS: dict[type, dict[str, Callable[..., Any]]] = {}
_LARGEST_NUMBER = 1e30
# For each plain annotation, the values that it takes and what a message calls them.
_FORMS: dict[Any, tuple[Any, str]] = {
    float: (numbers.Real, "a number"),
    int: (numbers.Real, "a whole number"),
    bool: (bool | np.bool_, "true or false"),
    str: (str, "text"),
    Path: (str | os.PathLike, "a file path"),
    abc.Callable: (abc.Callable, "a Python function"),
    abc.Mapping: (Mapping, "a table"),
}


@dataclass(frozen=True)
class Recipe:
    """A constructor's name and the arguments that differ from its defaults."""

    kind: str
    arguments: dict[str, Any]


class Spec:
    """An immutable description made by a `@kind` constructor.

    Subclasses are `@dataclass(frozen=True, eq=False, repr=False)`.
    """

    family: ClassVar[str]
    _recipe: Recipe
    _file_recipe: Recipe | None = None

    @property
    def kind(self) -> str:
        """The name of the constructor that made this value."""
        return (self._file_recipe or self._recipe).kind

    def __repr__(self) -> str:
        recipe = self._file_recipe or self._recipe
        listed = ", ".join(f"{key}={_brief(value)}" for key, value in recipe.arguments.items())
        return for_console(f"{recipe.kind}({listed})")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _same(
            to_table(self, embed=True), to_table(other, embed=True)
        )

    def __hash__(self) -> int:
        return hash(self._recipe.kind)


def kind(
    *families: type[Spec], reads_files: bool = False
) -> Callable[[Callable[_Arguments, _Value]], Callable[_Arguments, _Value]]:
    """Register a constructor under its own name in each family.

    A constructor that `reads_files` must return the result of one that takes the data itself, so
    that a saved design does not depend on the files.
    """

    def register(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
        @functools.wraps(function)
        def construct(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Value:
            bound = _bound(function, args, kwargs)
            value = function(*bound.args, **bound.kwargs)
            recipe = Recipe(function.__name__, without_defaults(function, bound.arguments))
            object.__setattr__(value, "_file_recipe" if reads_files else "_recipe", recipe)
            return value

        for family in families:
            _KINDS.setdefault(family, {})[function.__name__] = construct
        return construct

    return register


def checked(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Check a function's arguments against their annotations, as `kind` does."""

    @functools.wraps(function)
    def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        bound = _bound(function, args, kwargs)
        return function(*bound.args, **bound.kwargs)

    return call


def with_data(value: _Value, name: str, arguments: dict[str, Any]) -> _Value:
    """Return a value with the recipe that holds its data, for a kind that may take a file."""
    object.__setattr__(value, "_recipe", Recipe(name, arguments))
    return value


def changed(value: _Value, **fields: Any) -> _Value:
    """Return a copy with some fields changed, for a method's own use. It keeps the recipe."""
    result = copy.copy(value)
    vars(result).update(fields)
    return result


def kinds_of(family: type) -> Mapping[str, Callable[..., Any]]:
    """Return a family's constructors by name."""
    return _KINDS.get(family, {})


def rebuilt(value: _Value, **changes: Any) -> _Value:
    """Call a value's constructor again with some arguments changed."""
    recipe = value._recipe
    family = next(base for base in type(value).__mro__ if recipe.kind in kinds_of(base))
    result: _Value = kinds_of(family)[recipe.kind](**(recipe.arguments | changes))
    return result


def arguments_of(value: Spec) -> dict[str, Any]:
    """Return the arguments that made a value, defaults left out. One made directly has none."""
    return dict(value._recipe.arguments) if hasattr(value, "_recipe") else {}


def to_table(value: Any, *, embed: bool = False) -> Any:
    """Return the dicts and lists that would build the value again.

    With `embed`, data read from files is included in place of the files' paths. NumPy arrays and
    Python functions are passed through for the caller to encode.
    """
    if isinstance(value, Spec):
        recipe = value._recipe if embed else value._file_recipe or value._recipe
        named = {} if recipe.kind == value.family else {"kind": recipe.kind}
        return named | to_table(recipe.arguments, embed=embed)
    if isinstance(value, Mapping):
        return {key: to_table(item, embed=embed) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_table(item, embed=embed) for item in value]
    return str(value) if isinstance(value, Path) else value


def call_with_table(
    function: Callable[..., _Result],
    table: Mapping[str, Any],
    folder: Path | None = None,
    depth: int = 0,
) -> _Result:
    """Call a constructor with a table's keys, building nested tables and resolving paths."""
    arguments = _lowered(table)
    _check_keys(function, arguments)
    for name, parameter in _signature(function).parameters.items():
        missing = parameter.default is parameter.empty and name not in arguments
        require(not missing, f"the key {name!r} is missing. Add it.")
    return function(**checked_arguments(function, arguments, folder, depth))


def checked_arguments(
    function: Callable[..., Any],
    arguments: Mapping[str, Any],
    folder: Path | None = None,
    depth: int = 0,
) -> dict[str, Any]:
    """Return the arguments converted to the types that the function's annotations give."""
    _check_keys(function, arguments)
    hints = _hints(function)
    return {
        name: _convert(name, value, hints[name], folder, depth) for name, value in arguments.items()
    }


def without_defaults(function: Callable[..., Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments that differ from the function's defaults."""
    parameters = _signature(function).parameters
    return {
        name: value
        for name, value in arguments.items()
        if not _same(value, parameters[name].default)
    }


def _bound(function: Callable[..., Any], args: Any, kwargs: Any) -> inspect.BoundArguments:
    _check_keys(function, kwargs)
    try:
        bound = _signature(function).bind(*args, **kwargs)
    except TypeError as error:
        raise InputError(f"{function.__name__}: {error}.") from None
    bound.arguments.update(checked_arguments(function, bound.arguments))
    return bound


_signature = functools.cache(inspect.signature)


@functools.cache
def _hints(function: Callable[..., Any]) -> dict[str, Any]:
    return typing.get_type_hints(function)


def _lowered(table: Mapping[str, Any]) -> dict[str, Any]:
    lowered = {str(key).lower(): value for key, value in table.items()}
    require(len(lowered) == len(table), "a key is given twice, in different letter case. Keep one.")
    return lowered


def _check_keys(function: Callable[..., Any], keys: Mapping[str, Any]) -> None:
    known = _signature(function).parameters
    for key in keys:
        if key not in known:
            raise InputError(f"unknown key {key!r}. {suggestion(key, known)}")


def _build(family: type[Spec], place: str, table: Any, folder: Path | None, depth: int) -> Any:
    known = kinds_of(family)
    with located(place):
        limits.check_limit("levels of nesting", depth, limits.NESTING + 1, "Flatten the regions.")
        arguments = _lowered(table)
        if "kind" not in arguments and family.family not in known:
            raise InputError(f"the key 'kind' is missing. {suggestion('', known)}")
        name = str(arguments.pop("kind", family.family)).lower()
        if name not in known:
            raise InputError(f"unknown kind {name!r}. {suggestion(name, known)}")
    with located(place if name == family.family else f"{place} ({name})"):
        return call_with_table(known[name], arguments, folder, depth + 1)


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def _fits(value: Any, hint: Any) -> bool:
    """Whether the value has the outward form that a hint (not a union) asks for."""
    origin = typing.get_origin(hint) or hint
    if origin in (tuple, abc.Sequence, np.ndarray):
        return _is_sequence(value)
    if origin in _FORMS:
        return isinstance(value, _FORMS[origin][0]) and (origin is bool or type(value) is not bool)
    if isinstance(origin, type) and issubclass(origin, Spec):
        return isinstance(value, origin | Mapping)
    return origin is Any or isinstance(value, str if origin is Literal else origin)


def _describe(hint: Any) -> str:
    origin = typing.get_origin(hint) or hint
    if origin is Literal:
        return " or ".join(map(repr, typing.get_args(hint)))
    if isinstance(origin, type) and issubclass(origin, Spec):
        return f"a table or value of the {origin.family} family"
    return _FORMS[origin][1] if origin in _FORMS else getattr(origin, "described", "a list")


def _convert(name: str, value: Any, hint: Any, folder: Path | None, depth: int) -> Any:
    if hint is Any or hint == np.typing.ArrayLike:
        return _frozen_copy(value)
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    options = typing.get_args(hint) if is_union else (hint,)
    if Path in options and _fits(value, Path):
        return (folder or Path()).absolute() / Path(value).expanduser()
    fitting = [option for option in options if _fits(value, option)]
    if not fitting:
        wanted = " or ".join(_describe(option) for option in options if option is not type(None))
        raise InputError(f"{name} = {_brief(value)} is not valid. Give {wanted}.")
    hint = fitting[0]
    origin, inner = typing.get_origin(hint) or hint, typing.get_args(hint)
    if origin is Literal:
        require_choice(name, value.lower() if value.lower() in inner else value, inner)
        return value.lower()
    if origin in (int, float):
        return _number(name, value, origin)
    if origin is bool:
        return bool(value)
    if origin in (tuple, abc.Sequence):
        if origin is abc.Sequence or inner[-1] is Ellipsis:
            inner = inner[:1] * len(value)
        require(len(value) == len(inner), f"{name} has {len(value)} values. Give {len(inner)}.")
        return tuple(
            _convert(f"{name.removesuffix('s')} {number}", item, item_hint, folder, depth)
            for number, (item, item_hint) in enumerate(zip(value, inner, strict=True), 1)
        )
    if isinstance(value, Mapping) and issubclass(origin, Spec):
        return _build(origin, name, value, folder, depth)
    return _frozen_copy(value) if origin is np.ndarray else value


def _number(name: str, value: Any, wanted: type) -> Any:
    usable = abs(value) <= _LARGEST_NUMBER and not math.isnan(value)
    require(usable, f"{name} = {_brief(value)} is not a finite number. Give one within ±1e30.")
    require(wanted is float or value == int(value), f"{name} = {value} must be a whole number.")
    if name.endswith("_db"):
        require(
            abs(value) <= limits.LEVEL_DB,
            f"{name} = {value:g} is out of range. Give a level within ±{limits.LEVEL_DB:g} dB.",
        )
    return wanted(value)


def _frozen_copy(value: Any) -> Any:
    """Detach a caller's array or list, so that changing it later cannot change a recipe."""
    if isinstance(value, np.ndarray):
        value = value.copy()
        value.setflags(write=False)
    elif isinstance(value, list | tuple | range):
        return tuple(_frozen_copy(item) for item in value)
    return value


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(_same(first[k], second[k]) for k in first)
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return _is_sequence(first) and _is_sequence(second) and np.array_equal(first, second)
    if _is_sequence(first) and _is_sequence(second):
        return len(first) == len(second) and all(map(_same, first, second))
    return bool(first == second)


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"<array of shape {value.shape}>"
    text = repr(str(value) if isinstance(value, Path) else value)
    return text if len(text) <= 200 else text[:197] + "..."
