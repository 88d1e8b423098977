"""The readers' keys and warnings, as users of the command line meet them."""

import json

import openpyxl
import pytest
from typer.testing import CliRunner

from arraysynth.cli import app

PROBLEM = 'title = "{}"\n[array]\nkind = "linear"\ncount = 2\n[[constraints]]\nkind = "gain"\n'


@pytest.fixture
def run(tmp_path, monkeypatch, saved):
    monkeypatch.chdir(tmp_path)
    saved(PROBLEM.format("Pair"), "p.toml")
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False)


def test_an_unused_column_is_printed(run, saved):
    saved("real,imaj\n0.5,0\n0.5,0.3\n", "w.csv")
    assert "warning: w.csv: the column 'imaj' was not used" in run("check p.toml w.csv").output


def test_a_sheet_and_rows_are_chosen(run):
    book = openpyxl.Workbook()
    other = book.create_sheet("Beams")
    for row in ["beam", "w"], [1, 0.1], [1, 0.1], [2, 0.5], [2, 0.5]:
        book.active.append(row)
        other.append(row)
    book.save("w.xlsx")
    check = "check p.toml w.xlsx --sheet beams --where "
    assert [run(check + rows).exit_code for rows in ("beam=2", "beam=1", "beam")] == [0, 1, 2]
    assert run("solve p.toml --no-plots --start w.xlsx --sheet 2 --where beam=2").exit_code == 0
    assert run("solve p.toml --no-plots --sheet 2").exit_code == 2


def test_the_problems_code_page_is_reported_or_stated(run, saved, tmp_path):
    saved(PROBLEM.format("Антенна").encode("koi8-r"), "p.toml")
    saved("0.5\n0.5\n", "w.csv")
    assert "Set encoding" in run("check p.toml w.csv").output
    for line in (
        "check p.toml w.csv --problem-encoding koi8-r",
        "sweep p.toml --no-plots --vary array.count=2 --encoding koi8-r",
        "solve p.toml --no-plots --out out --encoding koi8-r",
    ):
        result = run(line)
        assert (result.exit_code, "warning" in result.output) == (0, False)
    assert json.loads((tmp_path / "out/design.json").read_text())["problem"]["title"] == "Антенна"
