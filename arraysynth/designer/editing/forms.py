"""A table as the tree of fields that the page draws. It all comes from the table of kinds."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from arraysynth.core import limits
from arraysynth.core.kinds import kinds_of
from arraysynth.designer.editing.entries import shown_text
from arraysynth.designer.editing.parameters import (
    REQUIRED,
    Parameter,
    keys_of,
    paragraphs_of,
    value_at,
)
from arraysynth.io.problem import plain_table
from arraysynth.io.weights import load_weights
from arraysynth.spec.changes import KeyPath
from arraysynth.spec.problem import Problem
from arraysynth.spec.terms import Constraint, Objective

# These keys of a problem come first and are always shown. The rest are shown once they are set.
_FIRST = ("title", "array", "element", "steer", "constraints", "objective")
_MOST_NUMBERS = 400


@dataclass(frozen=True)
class Field:
    """A key in a form. It has `text` to type or choose, `kinds` to choose from, or both.

    Attributes:
        is_main: Whether it is shown before the user asks for more.
        is_locked: Whether it holds too much for a field, and is edited only in the text.
        choices: Values to offer. With `has_only_choices`, no others can be typed.
        blank: What to call the choice of no kind, or None if it must have one.
        about: The docstring of the chosen `kind`, whose keys are the `fields`.
        items: If it is a list of tables, one field for each. The `kinds` are then those to add.
    """

    path: KeyPath
    name: str
    help: str
    is_required: bool
    is_main: bool
    text: str | None = None
    placeholder: str = ""
    is_locked: bool = False
    is_file: bool = False
    choices: Sequence[str] = ()
    has_only_choices: bool = False
    kinds: Mapping[str, str] | None = None
    kind: str = ""
    blank: str | None = None
    about: Sequence[str] = ()
    fields: Sequence["Field"] = ()
    items: Sequence["Field"] | None = None


def root_keys(form: str) -> tuple[Parameter, ...]:
    """Return the keys of the form for a "problem", a "taper" to fit, or a file of "weights"."""
    if form == "weights":
        help = "Scale the weights to suit the mask first, as a taper is."
        path, *others = (each for each in keys_of(load_weights) if each.name != "array")
        return path, Parameter("rescale", bool, True, help, True), *others
    keys = {each.name: each for each in keys_of(Problem)}
    if form == "taper":
        return (dataclasses.replace(keys["taper"], default=REQUIRED, help=""),)
    return *(
        dataclasses.replace(keys.pop(name), is_positional=True) for name in _FIRST
    ), *keys.values()


def fields_of(
    keys: Sequence[Parameter], table: Mapping[str, Any], path: KeyPath = ()
) -> list[Field]:
    """Return a field for each key that a file can give, and for each unknown key in the table."""
    known = {each.name for each in keys} | ({"kind"} if path else set())
    keys = [each for each in keys if each.options]
    keys += [Parameter(key.lower()) for key in table if key.lower() not in known]
    # Where nothing is required and nothing comes first, there is no telling what matters.
    shows_all = not any(each.is_positional or each.default is REQUIRED for each in keys)
    fields = []
    for key in keys:
        value = value_at(table, key.name)
        is_level = bool(path) and key.name.endswith("_db")
        is_main = shows_all or is_level or key.is_positional or key.default is REQUIRED
        fields.append(_field(key, value, (*path, key.name), is_main or value is not None, is_main))
    return fields


def _field(key: Parameter, value: Any, path: KeyPath, is_main: bool, is_usual: bool) -> Field:
    field = Field(path, key.name, key.help, key.default is REQUIRED, is_main)
    item = key.item
    if item and item.family and isinstance(value, list | None):
        if len(value or ()) > limits.CONSTRAINTS:
            return _text_field(field, key, value)
        items = [_field(item, each, (*path, n), True, True) for n, each in enumerate(value or ())]
        return dataclasses.replace(field, kinds=_summaries(item), items=items)
    if key.family is None:
        return _text_field(field, key, value)
    blank = None if field.is_required else "default"
    if key.plain:
        blank = "number" if key.takes(float) else "list"
    field = dataclasses.replace(field, kinds=_summaries(key), blank=blank)
    if value is None and is_usual and not key.plain and key.kind_in({}):
        value = {}
    if not isinstance(value, Mapping):
        return _text_field(field, key, value) if key.plain or value is not None else field
    kind = key.kind_in(value)
    about = paragraphs_of(key.kinds()[kind]) if kind in key.kinds() else []
    fields = fields_of(key.keys_in(value), value, path)
    if key.family is Objective and kind in kinds_of(Constraint):
        # Its keys are for when it serves as a constraint.
        fields = [dataclasses.replace(each, is_main=bool(each.text)) for each in fields]
    return dataclasses.replace(field, kind=kind, about=about, fields=fields)


def _text_field(field: Field, key: Parameter, value: Any) -> Field:
    if _count(value) > _MOST_NUMBERS:
        return dataclasses.replace(field, text=f"{_count(value):,} values", is_locked=True)
    return dataclasses.replace(
        field,
        text=shown_text(value),
        placeholder=_placeholder(key),
        is_file=key.takes(Path),
        choices=[shown_text(each) for each in key.choices],
        has_only_choices=key.has_only_choices and not key.family,
    )


def _placeholder(key: Parameter) -> str:
    if key.default is REQUIRED:
        return "required"
    if isinstance(key.default, float):
        return f"{key.default:.10g}"
    is_shown = isinstance(key.default, int | str | tuple) and key.default != ()
    return shown_text(plain_table(key.default)) if is_shown else ""


def _summaries(key: Parameter) -> dict[str, str]:
    return {name: paragraphs_of(constructor)[0] for name, constructor in key.kinds().items()}


def _count(value: Any) -> int:
    if isinstance(value, Mapping):
        value = list(value.values())
    return sum(map(_count, value)) if isinstance(value, list) else 1
