"""HFSS far-field data (.ffd): two lines that give the grid, then rows with φ fastest."""

import re

import numpy as np

from arraysynth.core.errors import require
from arraysynth.io.patterns.rows import count_of, lines_of, numbers_in, numbers_on, pairs, rows_of
from arraysynth.io.patterns.samples import COPY_AGAIN, Samples
from arraysynth.io.tables.lines import Line

_KEYWORD = re.compile(r'"?(frequencies|frequency)"?[\s,;]+(.*)', re.IGNORECASE)


def read(text: str) -> list[Samples]:
    """Return the file's one pattern."""
    lines = lines_of(text)
    start = next((i for i, line in enumerate(lines[:50]) if numbers_in(line.text, 3)), 0)
    require(len(lines) > start + 2, f"the grid and its rows are missing. {COPY_AGAIN}")
    axes = []
    for name, line in zip("θφ", lines[start:], strict=False):
        first, last, count = numbers_on(line, 3, f"the first {name}, the last and their number")
        axes.append(np.linspace(first, last, count_of(count, f"values of {name}")))
    theta, phi = axes
    blocks, frequencies = _blocks(lines[start + 2 :])
    rows = np.concatenate([rows_of(block, 4, len(theta) * len(phi)) for block in blocks])
    return [Samples(theta, phi, pairs(rows).reshape(-1, len(theta), len(phi), 2), frequencies)]


def _blocks(lines: list[Line]) -> tuple[list[list[Line]], tuple[float, ...] | None]:
    announced = 1.0
    frequencies: list[float] = []
    blocks: list[list[Line]] = [[]]
    for line in lines:
        match = _KEYWORD.fullmatch(line.text)
        if match is None:
            blocks[-1].append(line)
            continue
        (value,) = numbers_on(Line(line.number, match[2]), 1, "one number after the keyword")
        if match[1].lower() == "frequencies":
            announced = value
        else:
            frequencies.append(value)
            blocks.append([])
    if not frequencies and announced == 1:
        return blocks, None
    require(
        len(frequencies) == announced and not blocks[0],
        f"the file announces {announced:g} frequencies but has {len(frequencies)} blocks that "
        f"begin with one. {COPY_AGAIN}",
    )
    return blocks[1:], tuple(frequencies)
