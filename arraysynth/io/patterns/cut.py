"""TICRA GRASP spherical cuts (.cut): each is a title, a line of seven numbers, then its rows."""

from typing import NamedTuple

import numpy as np

from arraysynth.core.arrays import Complexes, Floats
from arraysynth.core.errors import InputError, require
from arraysynth.io.patterns.rows import count_of, lines_of, numbers_in, pairs, rows_of
from arraysynth.io.patterns.samples import COPY_AGAIN, Basis, Samples, gridded, to_spherical
from arraysynth.io.tables.lines import Line

_LONGEST_TITLE = 20
_BASES: dict[float, Basis] = {1: "spherical", 2: "ludwig circular", 3: "ludwig"}


class _Cut(NamedTuple):
    theta: Floats
    phi: Floats
    values: Complexes


def read(text: str) -> list[Samples]:
    """Return one pattern per frequency or beam. A repeated fixed angle begins the next."""
    lines = lines_of(text)
    patterns: list[dict[float, _Cut]] = [{}]
    start = 0
    while start < len(lines):
        start, header = _next_header(lines, start)
        count = count_of(header[2], "points in a cut")
        if header[3] in patterns[-1]:
            patterns.append({})
        patterns[-1][header[3]] = _cut(header, lines[start : start + count])
        start += count
    require(patterns[0], f"there is no cut. {COPY_AGAIN}")
    return [gridded(*map(np.concatenate, zip(*cuts.values(), strict=True))) for cuts in patterns]


def _next_header(lines: list[Line], start: int) -> tuple[int, list[float]]:
    """Return the index of the next cut's first row, and its seven numbers."""
    for index, line in enumerate(lines[start : start + _LONGEST_TITLE], start):
        header = numbers_in(line.text, 7)
        # A title is free text, and may itself be seven numbers.
        is_title = index + 1 < len(lines) and numbers_in(lines[index + 1].text, 7)
        if header and not is_title:
            return index + 1, header
        if numbers_in(line.text, 4) and not is_title:
            break
    raise InputError(
        f"a cut's title and its line of seven numbers should begin at line {lines[start].number}. "
        f"{COPY_AGAIN}"
    )


def _cut(header: list[float], lines: list[Line]) -> _Cut:
    first, step, count, fixed, components, sweep, width = header
    require(width == 2, f"NCOMP is {width:g}, so this is not a far field. Export one.")
    require(sweep in (1, 2), f"ICUT is {sweep:g}. Export polar or conical cuts, 1 or 2.")
    require(
        components in _BASES,
        f"ICOMP is {components:g}, which does not give the complex field. Export 1, 2 or 3.",
    )
    values = pairs(rows_of(lines, 4, int(count)))
    swept: Floats = first + step * np.arange(len(values), dtype=float)
    held: Floats = np.full(len(values), fixed)
    theta, phi = (swept, held) if sweep == 1 else (held, swept)
    return _Cut(theta, phi, to_spherical(phi, values, _BASES[components]))
