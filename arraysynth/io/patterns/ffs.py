"""CST far-field source (.ffs). Writers word the labels differently, so values are read by order."""

import re

from arraysynth.core.errors import InputError, require, warn
from arraysynth.io.patterns.rows import count_of, lines_of, numbers_in, numbers_on, pairs, rows_of
from arraysynth.io.patterns.samples import COPY_AGAIN, Samples, gridded, stacked
from arraysynth.io.tables.lines import Line

_PLAIN_FRAME = [[0, 0, 0], [0, 0, 1], [1, 0, 0]]


def read(text: str) -> list[Samples]:
    """Return the file's one pattern."""
    lines = lines_of(re.sub(r"//.*", "", text))
    start = next((i for i, line in enumerate(lines[:50]) if numbers_in(line.text, 1)), 0)

    def take(count: int, what: str) -> list[Line]:
        nonlocal start
        start += count
        if start > len(lines):
            raise InputError(f"the file ends before {what}. {COPY_AGAIN}")
        return lines[start - count : start]

    def numbers(count: int, what: str) -> list[float]:
        return numbers_on(take(1, what)[0], count, what)

    (version,) = numbers(1, "the format's version")
    require(version >= 3, f"this is version {version:g} of the format. Export version 3.0.")
    require(
        take(1, "the data type")[0].text.strip('"').lower() == "farfield",
        "the data type is not Farfield. Export far-field samples, not multipoles.",
    )
    count = count_of(numbers(1, "the number of frequencies")[0], "frequencies")
    frame = [numbers(3, f"the {part}") for part in ("position", "z axis", "x axis")]
    frequencies = [numbers(1, "a power or a frequency")[0] for _ in range(4 * count)][3::4]
    layers = []
    for frequency in frequencies:
        phis, thetas = (count_of(n, "angles") for n in numbers(2, "the numbers of φ and θ"))
        rows = rows_of(take(phis * thetas, f"the last row at {frequency:g} Hz"), 6)
        layers.append(gridded(rows[:, 1], rows[:, 0], pairs(rows[:, 2:])))
    for line in lines[start : start + 1]:
        raise InputError(f"line {line.number} lies past the rows that are announced. Remove it.")
    if frame != _PLAIN_FRAME:
        warn(
            "the .ffs file has a position or axes of its own. They are not applied: the samples "
            "are taken in the element's axes, with their phase as it is."
        )
    return [stacked(layers, frequencies)]
