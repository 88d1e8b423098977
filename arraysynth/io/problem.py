"""Problem files: TOML in which `kind` names a constructor and the other keys are its arguments."""

import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from arraysynth.core import limits
from arraysynth.core.errors import InputError, located, require, warn
from arraysynth.core.kinds import FilePath, call_with_table
from arraysynth.io.atomic import write_atomically
from arraysynth.io.code_pages import encoding_doubt
from arraysynth.io.text import decode, plain, read_bytes
from arraysynth.spec.problem import Problem, problem_table

_TEXT_OR_COMMENT = re.compile(
    r'''("""(?:[^\\]|\\.)*?"{3,5}|\'\'\'.*?\'{3,5}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#[^\n]*)''',
    re.DOTALL,
)
_DECIMAL_COMMA = re.compile(
    r"^([ \t]*\w+[ \t]*=[ \t]*[-+]?\d+),(\d+(?:[eE][-+]?\d+)?[ \t]*)$", re.M
)
_THOUSANDS = re.compile(r"=[ \t]*[-+]?[1-9]\d{0,2},\d{3}[ \t]*$")
_BOOLEAN = re.compile(r"(=[ \t]*)(true|false)\b", re.IGNORECASE)


def load_problem(path: FilePath, *, encoding: str | None = None) -> Problem:
    """Read a problem file. Paths in it are relative to it, and nothing in it is evaluated.

    `encoding` names the code page of a file that is not Unicode or Windows-1252.
    """
    data = read_bytes(path, limits.PROBLEM_FILE_BYTES)
    with located(path):
        text = decode(data, encoding=encoding, as_typed=True)
        quoted = (piece.strip("\"'") for piece in _TEXT_OR_COMMENT.findall(text) if piece[0] != "#")
        if encoding is None and (doubt := encoding_doubt(data, quoted)):
            warn(f"{path}: {doubt}")
        return call_with_table(Problem, parse_table(text), Path(path).parent)


def save_problem(path: FilePath, problem: Problem) -> None:
    """Write a problem file that stands alone: data read from other files is written into it.

    A problem that holds Python functions cannot be written.
    """
    require(isinstance(problem, Problem), "problem is not a Problem. Give the path first, then it.")
    with located(path):
        text = problem_text(problem, embed=True)
    write_atomically(path, text)


def problem_text(problem: Problem, *, embed: bool = False, strict: bool = True) -> str:
    """Return the problem as TOML. Unless `strict`, a Python function is shown by its name."""
    return tomli_w.dumps(plain_table(problem_table(problem, embed=embed), strict=strict))


def plain_table(value: Any, *, strict: bool = False) -> Any:
    """Return a table with only the types that TOML and JSON have."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {
            key: plain_table(item, strict=strict) for key, item in value.items() if item is not None
        }
    if isinstance(value, list | tuple):
        return [plain_table(item, strict=strict) for item in value]
    if callable(value):
        what = f"Python function {getattr(value, '__name__', '')}"
    elif isinstance(value, complex):
        what = f"complex number {value}"
    else:
        return value
    require(not strict, f"a problem file cannot hold the {what}. Use save_design, which can.")
    return f"<{what}>"


def parse_table(text: str) -> dict[str, Any]:
    """Return the table in the text of a problem file."""
    # Outside strings and comments, accept what a paper's typesetting or a locale does to numbers.
    pieces = _TEXT_OR_COMMENT.split(text)
    for index in range(0, len(pieces), 2):
        piece = _DECIMAL_COMMA.sub(_decimal_point, plain(pieces[index]))
        pieces[index] = _BOOLEAN.sub(lambda found: found[0].lower(), piece)
    try:
        return tomllib.loads("".join(pieces))
    except RecursionError:
        raise InputError("tables are nested too deeply. Flatten the regions.") from None
    except ValueError as error:
        found = re.search(r"line (\d+)", str(error))
        lines = text.split("\n")
        quoted = f" in {lines[int(found[1]) - 1].strip()[:80]!r}" if found else ""
        raise InputError(
            f"this is not valid TOML: {error}{quoted}. Put text in straight quotes, give numbers "
            "without units, and give each key once."
        ) from None


def comments_in(text: str) -> list[str]:
    """Return the comments in the text of a problem file."""
    return [piece for piece in _TEXT_OR_COMMENT.findall(text) if piece[0] == "#"]


def _decimal_point(found: re.Match[str]) -> str:
    if _THOUSANDS.search(found[0]):
        raise InputError(
            f"{found[0].strip()!r} is ambiguous: the comma may mark thousands or decimals. "
            "Remove it, or write a decimal point."
        )
    return f"{found[1]}.{found[2]}"
