import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pytest

import arraysynth as syn
from arraysynth.core import limits
from arraysynth.geometry.directions import from_angles
from arraysynth.io.problem import problem_text

WEIGHTS = [["real", "imag"], [1 / 3, 0], [1.25, -2e-9]]
EXPECTED = [1 / 3, 1.25 - 2e-9j]


def workbook(hidden=(), **sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def edited(data, old, new):
    """Return the workbook with its first sheet's XML changed, as other programs write it."""
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(stream, "w") as archive:
        for name in source.namelist():
            content = source.read(name)
            if name.endswith("sheet1.xml"):
                assert old in content
                content = content.replace(old, new)
            archive.writestr(name, content)
    return stream.getvalue()


def test_each_reader_takes_a_workbook(saved):
    day = datetime.date(2024, 2, 1)
    layout = [["Station 7"], [], [None, "name", "x\n(mm)", "y (mm)", "dead", "surveyed"]]
    layout += [[None, 'a "b", c', 500, 0, False, day], [None, "d", "1500", 250.5, True, day]]
    array = syn.positions(saved(workbook(a=layout)), frequency=1, wave_speed=1)
    np.testing.assert_allclose(array.positions, [[0.5, 0, 0], [1.5, 0.2505, 0]])
    assert (array.names, array.dead.tolist()) == (('a "b", c', "d"), [False, True])
    assert syn.load_weights(saved(workbook(a=WEIGHTS))).tolist() == EXPECTED
    assert syn.load_weights(saved(workbook(a=[[0.5], [1]]))).tolist() == [0.5, 1]
    element = syn.pattern_file(saved(workbook(a=[["theta", "gain_db"], [0, 0], [90, -20]])))
    np.testing.assert_allclose(element.field(from_angles([0, 90], 30)), [1, 0.1])


def test_the_sheet_is_the_only_one_with_a_table_or_is_asked_for(saved):
    other = [["w"], [5], [6]]
    path = saved(workbook(notes=[["Issue", 2]], old=other, beam=WEIGHTS, empty=[], hidden=["old"]))
    assert syn.load_weights(path).tolist() == EXPECTED
    path = saved(workbook(Sum=other, Difference=WEIGHTS))
    with pytest.raises(syn.InputError, match=r"'Sum', 'Difference'\. Set sheet"):
        syn.load_weights(path)
    for sheet in "difference", 2, "2":
        assert syn.load_weights(path, sheet=sheet).tolist() == EXPECTED
    with pytest.raises(syn.InputError, match="no sheet 3"):
        syn.load_weights(path, sheet=3)
    with pytest.raises(syn.InputError, match="workbooks only"):
        syn.load_weights(saved("1\n2\n"), sheet=1)


def test_a_decimal_comma_in_text_cells_leaves_numbers_alone(saved):
    path = saved(workbook(a=[["w"], [1.234], ["0,5"]]))
    assert syn.load_weights(path, decimal=",").tolist() == [1.234, 0.5]


def test_a_formula_gives_its_stored_value(saved):
    data = workbook(a=[["w"], [1], ["=A2*3"]])
    with pytest.raises(syn.InputError, match="cell A3 holds a formula with no stored value"):
        syn.load_weights(saved(data))
    assert syn.load_weights(saved(edited(data, b"<v />", b"<v>3</v>"))).tolist() == [1, 3]


@pytest.mark.parametrize("cell", ["#DIV/0!", datetime.date(2024, 5, 1), None])
def test_a_bad_cell_is_placed_by_its_row(saved, cell):
    with pytest.raises(syn.InputError, match="line 5: imag"):
        syn.load_weights(saved(workbook(a=[[], *WEIGHTS, [1, cell]])))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'ref="A1:B3"', b'ref="A1:A2"'),
        (b"</worksheet>", b'<extLst><ext uri="{0}"/></extLst></worksheet>'),
    ],
)
def test_a_wrong_size_or_an_unknown_feature_changes_nothing(saved, old, new):
    assert syn.load_weights(saved(edited(workbook(a=WEIGHTS), old, new))).tolist() == EXPECTED


def test_guards(saved, monkeypatch):
    data = workbook(a=WEIGHTS)
    for spoilt, message in [
        (data[:-30], "cut short"),
        (edited(data, b"</sheetData>", b""), "damaged"),
        (edited(data, b"<worksheet", b'<!DOCTYPE a [<!ENTITY e "1">]><worksheet'), "damaged"),
        (edited(data, b'<row r="3"', b'<row r="999999999"'), "rows is past the limit"),
    ]:
        with pytest.raises(syn.InputError, match=message):
            syn.load_weights(saved(spoilt))
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    with pytest.raises(syn.InputError, match="once expanded is past the limit"):
        syn.load_weights(saved(data))


def test_the_keys_in_a_problem_file_and_in_what_is_saved(saved, tmp_path):
    rows = [["station", "r", "phi"], ["A", 1, 0], ["B", 2, 0], ["B", 1, np.pi]]
    book = saved(workbook(old=[["x"], [0], [1]], new=rows), "site.xlsx")
    text = """[array]
        kind = "positions"
        path = "site.xlsx"
        units = "wavelengths"
        sheet = "new"
        where = { Station = "B" }
        angles = "rad"
        frame = "file"
        """
    problem = syn.load_problem(saved(text, "p.toml"))
    np.testing.assert_allclose(problem.array.positions[:, 0], [2, -1])
    assert syn.load_problem(saved(problem_text(problem), "again.toml")) == problem
    book.unlink()
    syn.save_problem(tmp_path / "whole.toml", problem)
    syn.save_design(tmp_path / "design.json", syn.check(problem, [0.5, 0.5]))
    assert syn.load_problem(tmp_path / "whole.toml") == problem
    assert syn.load_design(tmp_path / "design.json").problem == problem
