"""A conflict's remedies, as changes to the problem that was posed."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.core.errors import InputError
from arraysynth.core.kinds import rebuilt, to_table
from arraysynth.result.conflict import Conflict, Culprit, easing_text
from arraysynth.spec.changes import Change, every_argument, levels_of, owner_of, shifted
from arraysynth.spec.levels import Flat
from arraysynth.spec.problem import Problem, terms_of
from arraysynth.spec.quantities import Quantity, ReflectedPower
from arraysynth.spec.terms import Constraint


@dataclass(frozen=True)
class Remedy:
    """One way out of a conflict.

    Attributes:
        text: What it does, in words.
        changes: How. It is empty if a limit has no key by which to move it.
        is_enough: Whether it is known to make the mask feasible.
    """

    text: str
    changes: tuple[Change, ...]
    is_enough: bool = True


def remedies_of(conflict: Conflict, stated: int) -> list[Remedy]:
    """Return the conflict's remedies, the narrowest first, or else the removal of each culprit.

    `stated` is how many constraints the user gave. `solve` may have added one after them.
    """
    problem = conflict.problem
    found = [each for culprit in conflict.culprits for each in _of_culprit(problem, culprit)]
    if conflict.easing_db is not None:
        # Where there is one ceiling, raising them all is raising that one.
        alone = [each.changes for each in found]
        whole = _of_whole_mask(problem, conflict.easing_db)
        found += [each for each in whole if not each.changes or each.changes not in alone]
    if not found:
        labels = {each.index: each.label for each in conflict.culprits if each.index < stated}
        return [_removal(index, label, is_enough=False) for index, label in labels.items()]
    return [
        Remedy(each.text, _with_implied(problem, stated, each.changes), each.is_enough)
        for each in found
    ]


def _of_culprit(problem: Problem, culprit: Culprit) -> Iterator[Remedy]:
    if culprit.easing_db is not None:
        text = easing_text(problem, culprit)
        yield Remedy(
            text[0].upper() + text[1:],
            _eased(problem, [(culprit.index, culprit.limit)], culprit.easing_db),
        )
    if culprit.start is not None:
        has_region = "region" in every_argument(problem.constraints[culprit.index])
        keys = ("region", "start") if has_region else ("start",)
        path = ("constraints", culprit.index, *keys)
        yield Remedy(f"Start {culprit.label} at {culprit.start:g}°", (Change(path, culprit.start),))
    if culprit.removable:
        yield _removal(culprit.index, culprit.label, is_enough=True)


def _of_whole_mask(problem: Problem, easing_db: float) -> Iterator[Remedy]:
    terms = [term for term in terms_of(problem, Quantity) if term.quantity.scales]
    ways = {"Raise every ceiling": {"max_db"}, "Lower every floor and gain": {"min_db", "level_db"}}
    if any(term.quantity.is_relative for term in terms_of(problem, Quantity)):
        ways = {"Ease every ceiling and floor": {"max_db", "min_db"}}
    for text, keys in ways.items():
        limits = dict.fromkeys((term.owner, str(term.key)) for term in terms if term.key in keys)
        if limits:
            yield Remedy(f"{text} by {easing_db:.2f} dB", _eased(problem, limits, easing_db))


def _eased(
    problem: Problem, limits: Collection[tuple[int | None, str]], easing_db: float
) -> tuple[Change, ...]:
    parts = [_eased_limit(problem, index, key, easing_db) for index, key in limits]
    return tuple(change for part in parts for change in part) if all(parts) else ()


def _eased_limit(
    problem: Problem, index: int | None, key: str, easing_db: float
) -> tuple[Change, ...]:
    constraint, path = owner_of(problem, index)
    assert isinstance(constraint, Constraint)
    if levels := levels_of(problem, index, key):
        quantity = constraint.terms[0].quantity
        if isinstance(quantity, ReflectedPower) and quantity.is_relative:
            # No more than all of the incident power can come back.
            easing_db = min(easing_db, -levels[0].value)
        return shifted(levels, easing_db if key == "max_db" else -easing_db)
    # The limit is made from other keys. One of them may ease it, and tighten nothing else.
    wanted_db = np.array([easing_db * (term.key == key) for term in constraint.terms])
    for name, value in every_argument(constraint).items():
        for step_db in (easing_db, -easing_db) if name.endswith("_db") else ():
            with suppress(InputError, TypeError):
                trial = rebuilt(constraint, **{name: value + step_db})
                if (_looseness_db(trial) - _looseness_db(constraint) >= wanted_db - 1e-9).all():
                    return shifted([Change((*path, name), value)], step_db)
    return ()


def _looseness_db(constraint: Constraint) -> Floats:
    """Return each term's level, signed so that more is looser. One that varies counts as 0."""
    levels = (getattr(term.quantity, "level", None) for term in constraint.terms)
    flat_db = np.array([level.level_db if isinstance(level, Flat) else 0.0 for level in levels])
    signs = np.array([1 if term.key == "max_db" else -1 for term in constraint.terms])
    return np.asarray(signs * (flat_db + [term.level_db for term in constraint.terms]))


def _removal(index: int, label: str, *, is_enough: bool) -> Remedy:
    return Remedy(f"Remove {label}", (Change(("constraints", index), None),), is_enough)


def _with_implied(problem: Problem, stated: int, changes: tuple[Change, ...]) -> tuple[Change, ...]:
    """Write out the constraint that `solve` added, if the changes touch it."""
    if not any(change.path[1] == stated for change in changes):
        return changes
    table = to_table(problem.constraints[stated])
    table.pop("name", None)
    return Change(("constraints", stated), table), *changes
