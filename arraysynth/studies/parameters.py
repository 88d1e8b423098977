"""Dotted paths into a problem's table, and the grid of values that a sweep gives them."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, fields
from typing import Any

import numpy as np

from arraysynth.core import limits
from arraysynth.core.errors import InputError, located, require, suggestion
from arraysynth.spec.problem import Problem, problem_table

Parameters = Mapping[str | tuple[str, ...], Iterable[Any]] | Mapping[str, Iterable[Any]]
Route = tuple[str | int, ...]


def grid_of(parameters: Parameters) -> tuple[tuple[tuple[str, ...], ...], list[dict[str, Any]]]:
    """Return the paths of each axis, and each point's values by path. The last axis is fastest."""
    require(
        isinstance(parameters, Mapping) and parameters,
        "parameters must map paths to values, as {'constraints.2.max_db': [-30, -35]}.",
    )
    axes = tuple(key if isinstance(key, tuple) else (key,) for key in parameters)
    paths = [path for axis in axes for path in axis]
    require(
        all(axes) and all(isinstance(path, str) for path in paths),
        "each key of parameters must be a dotted path, or a tuple of them.",
    )
    require(len(set(paths)) == len(paths), "a path is given twice. Keep one.")
    rows = [_rows(axis, values) for axis, values in zip(axes, parameters.values(), strict=True)]
    limits.check_limit(
        "points", math.prod(map(len, rows)), limits.SWEEP_POINTS, "Use fewer values."
    )
    points = [
        dict(zip(paths, itertools.chain(*parts), strict=True)) for parts in itertools.product(*rows)
    ]
    return axes, points


def _rows(axis: tuple[str, ...], values: Any) -> list[tuple[Any, ...]]:
    with located(", ".join(axis)):
        require(
            np.iterable(values) and not isinstance(values, str | bytes | Mapping),
            f"{values!r} is not a list of values. Put it in brackets.",
        )
        rows = [_plain(value) for value in itertools.islice(values, limits.SWEEP_POINTS + 1)]
        require(rows, "there are no values. Give at least one.")
        if len(axis) == 1:
            return [(row,) for row in rows]
        rows = [row if isinstance(row, tuple) else (row,) * len(axis) for row in rows]
        require(
            all(len(row) == len(axis) for row in rows),
            f"each point needs one value for all, or {len(axis)} values, one for each path.",
        )
    return rows


def _plain(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return tuple(map(_plain, value)) if isinstance(value, list | tuple | range) else value


def route_of(problem: Problem, path: str) -> Route:
    """Return the keys and indices that a path names. Its last keys need not be there yet."""
    route: list[str | int] = []
    node: Any = problem_table(problem)
    words = path.split(".")
    with located(path):
        require(all(words), "a part of the path is empty. Remove the stray dot.")
        while words:
            step: str | int
            if isinstance(node, list):
                step, used = _item(node, words)
                node = node[step]
            else:
                require(
                    node is None or isinstance(node, dict),
                    f"{route[-1:] and route[-1]!r} is not a table or a list. End the path there.",
                )
                step, used = words[0].strip().lower(), 1
                node = (node or {}).get(step)
            route.append(step)
            words = words[used:]
    return tuple(route)


def _item(items: list[Any], words: list[str]) -> tuple[int, int]:
    """Return the index that the first words pick by number, name or kind, and how many do."""
    if words[0].isdecimal() and len(words[0]) < 10 and 1 <= int(words[0]) <= len(items):
        return int(words[0]) - 1, 1
    known = set()
    for key in ("name", "kind"):
        names = [item.get(key) if isinstance(item, dict) else None for item in items]
        known |= {name for name in names if name}
        # A name may itself hold dots.
        for used in range(len(words), 0, -1):
            wanted = ".".join(words[:used])
            found = [k for k, name in enumerate(names) if name and name.lower() == wanted.lower()]
            require(len(found) < 2, f"{len(found)} items have the {key} {wanted!r}. Give a number.")
            if found:
                return found[0], used
    hint = f" {suggestion(words[0], known)}" if known and not words[0].isdecimal() else ""
    raise InputError(f"there is no item {words[0]!r}. Items count from 1 to {len(items)}.{hint}")


def varied(problem: Problem, values: Mapping[Route, Any]) -> Problem:
    """Return the problem with values set. None removes a key, which restores its default."""
    table = problem_table(problem)
    for route, value in values.items():
        table = _with(table, route, value)
    # Only what changes is built again, so that other files need not be read again.
    tops = dict.fromkeys(str(route[0]) for route in values)
    defaults = {item.name: item.default for item in fields(Problem) if item.default is not MISSING}
    return problem.replace(**{top: table.get(top, defaults.get(top)) for top in tops})


def _with(node: Any, route: Route, value: Any) -> Any:
    if not route:
        return value
    step, rest = route[0], route[1:]
    if isinstance(step, int):
        return [_with(item, rest, value) if k == step else item for k, item in enumerate(node)]
    table = dict(node or {})
    table[step] = _with(table.get(step), rest, value)
    return {key: item for key, item in table.items() if item is not None}


def require_apart(routes: Mapping[str, Route]) -> None:
    """Refuse two paths of which one names the other's value, or a table that holds it."""
    for (first, one), (second, other) in itertools.permutations(routes.items(), 2):
        require(one != other[: len(one)], f"{first} and {second} set the same value. Keep one.")
