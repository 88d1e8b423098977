"""Forms, entries and errors, with no server."""

import dataclasses
import inspect
import tomllib

import pytest

import arraysynth as syn
from arraysynth.core import kinds
from arraysynth.io.examples import example_files
from arraysynth.spec.changes import Change

pytest.importorskip("tomlkit", reason="the extra 'designer' is not installed")

from arraysynth.designer.editing import forms
from arraysynth.designer.editing.document import edited, parsed, with_changes
from arraysynth.designer.editing.entries import changes_for, shown_text, typed_value
from arraysynth.designer.editing.faults import located_fault, syntax_fault
from arraysynth.designer.editing.forms import fields_of, root_keys
from arraysynth.designer.editing.parameters import Parameter, named_files, parameter_at

KEYS = root_keys("problem")
TEXT = """\
# My notes.
[array]
kind = "rectangular"
shape = [8, 8]  # small

[[constraints]]
kind = "gain"

[[constraints]]
KIND = "shelf"
Start = 20  # degrees
max_db = -20

[objective]
kind = "max_weight"
"""


def entered(text, *entries):
    for entry in entries:
        text = edited(text, changes_for(KEYS, parsed(text), entry))
    return text


def flattened(fields):
    for field in fields:
        yield field
        yield from flattened([*field.fields, *(field.items or ())])


def test_a_change_touches_only_its_own_line():
    changed = edited(TEXT, [Change(("constraints", 1, "start"), 22.5)])
    assert changed == TEXT.replace("Start = 20 ", "Start = 22.5 ")
    assert "\nfrequency = 3.5e9\n" in edited(TEXT, [Change(("array", "frequency"), 3.5e9)])


def test_tables_are_added_and_removed_among_the_comments():
    cone = {"kind": "mask", "region": {"kind": "cone", "radius": 3}, "max_db": -50}
    changes = [
        Change(("constraints", 99), cone),
        Change(("constraints", 0), None),
        Change(("steer", "theta"), 10),
        Change(("title",), 'a "b"'),
        Change(("scan", "theta"), None),
    ]
    text = edited(TEXT, changes)
    assert tomllib.loads(text) == {
        "title": 'a "b"',
        "array": {"kind": "rectangular", "shape": [8, 8]},
        "constraints": [{"KIND": "shelf", "Start": 20, "max_db": -20}, cone],
        "objective": {"kind": "max_weight"},
        "steer": {"theta": 10},
    }
    assert "shape = [8, 8]  # small" in text
    assert 'region = {kind = "cone", radius = 3}' in text
    emptied = edited(text, [Change(("constraints", 0), None)] * 2)
    assert "constraints" not in emptied
    assert "shape = [8, 8]  # small" in edited(emptied, [Change(("constraints", 0), cone)])


def test_text_that_only_the_package_reads_keeps_its_values_and_comments():
    text = edited(TEXT.replace("-20", "−20,5"), [Change(("array", "spacing"), 0.6)])
    assert tomllib.loads(text)["constraints"][1]["max_db"] == -20.5
    assert all(comment in text for comment in ("# My notes.", "# small", "# degrees"))


@pytest.mark.parametrize(
    ("path", "typed", "value"),
    [
        (("array", "shape"), "16,16", [16, 16]),
        (("array", "shape"), "4 x 6", [4, 6]),
        (("array", "spacing"), ".5", 0.5),
        (("array", "spacing"), "0,5", 0.5),
        (("array", "spacing"), "0.5, 0.6", [0.5, 0.6]),
        (("array", "frequency"), "3e9", 3e9),
        (("failed",), "3", [3]),
        (("symmetry",), "false", False),
        (("title",), "12", "12"),
        (("constraints", 1, "max_db"), "−30", -30),
        (("constraints", 1, "max_db"), "30 dB", "30 dB"),
        (("constraints", 1, "max_db"), "1\nweights = 2", "1\nweights = 2"),
        (("constraints", 1, "stop"), " ", None),
    ],
)
def test_typed_text_becomes_a_value_or_is_kept_as_it_is(path, typed, value):
    found = typed_value(typed, parameter_at(KEYS, parsed(TEXT), path))
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize("name", example_files())
def test_every_field_of_an_example_reads_back_as_it_is_shown(name):
    table = parsed(example_files()[name].read_text("utf-8"))
    typed = [field for field in flattened(fields_of(KEYS, table)) if field.text]
    entries = [{"path": field.path, "typed": field.text} for field in typed if not field.is_locked]
    assert entries
    changes = [change for entry in entries for change in changes_for(KEYS, table, entry)]
    assert with_changes(table, changes) == table


def test_lists_of_lists_and_of_words_read_back():
    table = {"array": {"kind": "positions"}, "element": {"kind": "embedded_files"}}
    for path, value in [
        (("array", "columns"), ["x", "-", "y"]),
        (("array", "where"), {"band": "low"}),
        (("element", "offsets"), [[0, 0, 0.5]]),
        (("element", "paths"), ["a, b.ffd", "c.ffd"]),
    ]:
        assert typed_value(shown_text(value), parameter_at(KEYS, table, path)) == value


def test_another_kind_keeps_the_keys_that_it_shares():
    text = entered(
        TEXT,
        {"path": ["constraints", 1, "max_db"], "kind": "envelope"},
        {"path": ["array"], "kind": "linear"},
        {"path": ["band"], "kind": "band"},
    )
    table = tomllib.loads(text)
    assert (table["array"], table["band"]) == ({"kind": "linear"}, {})
    assert table["constraints"][1]["max_db"] == {"kind": "envelope", "level_db": -20}
    table = tomllib.loads(entered(text, {"path": ["constraints", 1, "max_db"], "kind": ""}))
    assert table["constraints"][1]["max_db"] == -20


def test_every_kind_has_a_field_for_every_key_that_a_file_can_give():
    for family, constructors in kinds._KINDS.items():
        for name, constructor in Parameter("value", family).kinds().items():
            (field,) = fields_of([Parameter("value", family)], {"value": {"kind": name}})
            assert field.about, name
            assert [each.name for each in field.fields] == [
                *inspect.signature(constructor).parameters
            ]
        left_out = constructors.keys() - Parameter("value", family).kinds().keys()
        assert all("Callable" in str(inspect.signature(constructors[each])) for each in left_out)


def test_a_new_field_of_a_problem_with_a_new_family_appears(monkeypatch):
    monkeypatch.setattr(kinds, "_KINDS", dict(kinds._KINDS))

    class Radome(kinds.Spec):
        family = "radome"

    @syn.kind(Radome)
    def radome(thickness: float, *, sheet: kinds.FilePath | None = None) -> Radome:
        """A cover."""

    wider = dataclasses.make_dataclass(
        "Wider", [("radome", Radome | None, None)], bases=(syn.Problem,), frozen=True
    )
    monkeypatch.setattr(forms, "Problem", wider)
    table = {"radome": {"sheet": "cover.csv"}}
    fields = {field.name: field for field in fields_of(root_keys("problem"), table)}
    assert fields.keys() == {each.name for each in dataclasses.fields(wider)}
    found = [(each.name, each.is_required, each.is_file) for each in fields["radome"].fields]
    assert found == [("thickness", True, False), ("sheet", False, True)]
    assert list(named_files(root_keys("problem"), table)) == [(("radome", "sheet"), "cover.csv")]


@pytest.mark.parametrize(
    ("path", "value", "blamed"),
    [
        (("array", "shape"), [8], None),
        (("array", "shape"), [8, 0.5], None),
        (("array", "kind"), "rectangle", ()),
        (("array", "radios"), 3, None),
        (("constraints", 1, "start"), None, None),
        (("constraints", 1, "start"), 100, None),
        (("constraints", 1, "max_db"), "low", None),
        (("constraints", 1, "max_db"), {"kind": "table", "at": [2, 1], "level_db": [0, 0]}, "at"),
        (("steer",), {"theta": 200}, "theta"),
        (("tolerance_db",), 50, None),
        (("failed",), [64], None),
        (("objective",), {"kind": "region_power", "region": {"kind": "cone"}}, "region radius"),
    ],
)
def test_an_error_finds_its_field(path, value, blamed):
    table = with_changes(parsed(TEXT), [Change(path, value)])
    with pytest.raises(syn.InputError) as caught:
        kinds.call_with_table(syn.Problem, table)
    fault = located_fault(str(caught.value), KEYS, table)
    assert fault.path == (*path, *(blamed or "").split())
    assert fault.message.endswith(fault.brief)


def test_bad_toml_has_its_line():
    text = TEXT.replace("max_db = -20", "max_db = -20 dB")
    with pytest.raises(syn.InputError) as caught:
        parsed(text)
    assert text.split("\n")[syntax_fault(str(caught.value), text).line - 1] == "max_db = -20 dB"
    with pytest.raises(syn.InputError, match="nested too deeply"):
        parsed("a = " + "[" * 100 + "]" * 100)
