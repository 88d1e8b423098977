"""What every pattern reader returns, and the steps that they share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import cosdg, sindg

from arraysynth.core import limits
from arraysynth.core.arrays import Complexes, Floats
from arraysynth.core.errors import InputError, require
from arraysynth.elements.sphere import cartesian
from arraysynth.io.tables.cells import LARGEST, check_ending, shown
from arraysynth.io.tables.lines import Line

MOST_ROWS = 4_000_000
COPY_AGAIN = "If the file is cut short, export or copy it again."

_BLANK = re.compile(r'[\s,;"]*')
_NUMBER = re.compile(
    r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[ed]([+-]?\d{1,4})|([+-]\d{3}))?", re.ASCII | re.IGNORECASE
)


@dataclass(frozen=True)
class Samples:
    """A pattern on a grid in degrees.

    `values` has shape (f, θ, φ) for a scalar field or (f, θ, φ, 2) for Eθ and Eφ. f is 1 if the
    file gives no `frequencies` (Hz). `is_copolar` says that the file gave co- and cross-polar
    components, which are held as Ludwig's y and x. `notes` are warnings.
    """

    theta: Floats
    phi: Floats
    values: Complexes
    frequencies: tuple[float, ...] | None = None
    is_copolar: bool = False
    notes: tuple[str, ...] = ()


def lines_of(text: str) -> list[Line]:
    """Return the lines that are not blank, trimmed, with their numbers."""
    limits.check_limit("lines", text.count("\n"), MOST_ROWS, "Export a coarser grid.")
    lines = [
        Line(number, line.strip().rstrip(",; \t"))
        for number, line in enumerate(text.split("\n"), 1)
        if not _BLANK.fullmatch(line)
    ]
    if lines and text.endswith(lines[-1].text):
        ends = [re.split(r"[\s;]|(?<=\d),(?=[^,]*\.)", line.text[-60:])[-1] for line in lines[-5:]]
        check_ending(ends)
    return lines


def numbers_in(text: str, count: int) -> list[float] | None:
    """Return a line's numbers if it has exactly `count`, whatever parts them."""
    if len(text) > 200 * count:
        return None
    bare = text.replace('"', "")
    # Spaces or semicolons leave the comma free to be a decimal mark.
    spaced = [part.rstrip(",").replace(",", ".") for part in bare.replace(";", " ").split()]
    for parts in spaced, [part.strip() for part in bare.split(",")]:
        matches = [_NUMBER.fullmatch(part) for part in parts] if len(parts) == count else [None]
        values = [float(f"{m[1]}e{m[2] or m[3] or 0}") for m in matches if m is not None]
        if len(values) == count and max(map(abs, values)) <= LARGEST:
            return values
    return None


def numbers_on(line: Line, count: int, what: str) -> list[float]:
    """Return a line's `count` numbers, or say what it should have held."""
    values = numbers_in(line.text, count)
    if values is None:
        raise InputError(
            f"line {line.number}, {shown(line.text)}, should hold {what}. Mend it. {COPY_AGAIN}"
        )
    return values


def rows_of(lines: Sequence[Line], width: int, expected: int | None = None) -> Floats:
    """Return lines of `width` finite numbers as an array, and check how many there are."""
    require(lines, f"the rows of field values are missing. {COPY_AGAIN}")
    try:
        rows = np.loadtxt([line.text for line in lines], comments=None, ndmin=2)
    except ValueError:
        rows = np.empty((0, 0))
    if rows.shape != (len(lines), width) or not (np.abs(rows) <= LARGEST).all():
        rows = np.array([numbers_on(line, width, f"{width} finite numbers") for line in lines])
    require(
        expected in (None, len(lines)),
        f"the block from line {lines[0].number} has {len(lines):,} rows but its header announces "
        f"{expected or 0:,}. {COPY_AGAIN}",
    )
    return rows


def count_of(value: float, what: str) -> int:
    """Return a header's count of samples."""
    require(
        value == int(value) and 1 <= value <= MOST_ROWS,
        f"the header gives {value:g} {what}. Give a whole number from 1 to {MOST_ROWS:,}.",
    )
    return int(value)


def pairs(columns: Floats) -> Complexes:
    """Return columns of real and imaginary parts, side by side, as complex columns."""
    values: Complexes = columns[:, ::2] + 1j * columns[:, 1::2]
    return values


def from_ludwig(phi: Floats, x: Complexes, y: Complexes) -> Complexes:
    """Return Eθ and Eφ, shape (n, 2), from the components of Ludwig's third definition."""
    return np.column_stack([x * cosdg(phi) + y * sindg(phi), y * cosdg(phi) - x * sindg(phi)])


def from_circular(right: Complexes, left: Complexes) -> tuple[Complexes, Complexes]:
    """Return the components along a and b, where the right hand's unit vector is (a − jb)/√2."""
    return (right + left) / 2**0.5, 1j * (left - right) / 2**0.5


def hands_on_ludwig(theta: Floats, phi: Floats, right: Complexes, left: Complexes) -> bool | None:
    """Return whether circular components are built on Ludwig 3, or None if that is left open.

    Programs build them on that or on θ̂ and φ̂, and no header says which. Only the right
    reading gives one field at θ = 0.
    """
    linear = from_circular(right, left)
    readings = [np.column_stack(linear), from_ludwig(phi, *linear)]
    if not (phi % 360).any():
        return False
    pole = theta == 0
    fields = [cartesian(theta[pole], phi[pole], *reading[pole].T) for reading in readings]
    spreads = [float(np.linalg.norm(field - field[:1])) for field in fields]
    return spreads[1] < spreads[0] if 10 * min(spreads) < max(spreads) else None


def gridded(theta: Floats, phi: Floats, values: Complexes) -> Samples:
    """Return rows in any order as a grid, which they must fill exactly once."""
    thetas, rows = np.unique(theta.round(6) + 0.0, return_inverse=True)
    phis, columns = np.unique(phi.round(6) + 0.0, return_inverse=True)
    cells = rows * len(phis) + columns
    order = np.argsort(cells)
    for repeat in order[1:][np.diff(cells[order]) == 0][:1]:
        raise InputError(f"θ = {theta[repeat]:g}°, φ = {phi[repeat]:g}° is listed twice. Keep one.")
    if len(cells) < len(thetas) * len(phis):
        gap = int(np.argmax(np.append(cells[order], -1) != np.arange(len(cells) + 1)))
        raise InputError(
            f"θ = {thetas[gap // len(phis)]:g}°, φ = {phis[gap % len(phis)]:g}° is missing. "
            f"Give every θ at every φ. {COPY_AGAIN}"
        )
    return Samples(
        thetas, phis, values[order].reshape(1, len(thetas), len(phis), *values.shape[1:])
    )


def stacked(layers: Sequence[Samples], frequencies: Sequence[float]) -> Samples:
    """Return one grid per frequency as a single pattern."""
    first = layers[0]
    for layer, frequency in zip(layers, frequencies, strict=True):
        require(
            np.array_equal(layer.theta, first.theta) and np.array_equal(layer.phi, first.phi),
            f"the angles at {frequency:g} Hz differ from those at {frequencies[0]:g} Hz. "
            f"Use one grid for all frequencies. {COPY_AGAIN}",
        )
    values = np.concatenate([layer.values for layer in layers])
    return Samples(first.theta, first.phi, values, tuple(map(float, frequencies)))
