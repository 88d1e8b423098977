"""CST's ASCII far-field export: two angles, a total, two components with phases, an axial ratio."""

import re
from dataclasses import replace

import numpy as np

from arraysynth.core.arrays import Floats, from_db
from arraysynth.core.errors import InputError, require
from arraysynth.io.patterns.rows import lines_of, rows_of
from arraysynth.io.patterns.samples import Basis, Samples, circular_basis, gridded, to_spherical
from arraysynth.io.tables.cells import shown
from arraysynth.io.tables.levels import LARGEST_DB, polar

SIGNATURE = r"abs\([^)\n]{1,12}\).{0,80}phase\(.{0,200}ax\.ratio"

_LABEL = re.compile(r"([a-z.]{1,20}) *(?:\(([^)]{0,20})\))? *\[([^\]]{0,20})\]")
_POWERS = ("dir.", "gain", "grlz", "p")
_BASES: dict[tuple[str, str], Basis] = {
    ("theta", "phi"): "spherical",
    ("horiz", "verti"): "ludwig",
    ("cross", "copol"): "ludwig",
    ("verti", "horiz"): "copolar",
    ("copol", "cross"): "copolar",
}


def read(text: str) -> list[Samples]:
    """Return the file's one pattern."""
    lines = lines_of(text)
    start = next((i for i, line in enumerate(lines[:50]) if "abs(" in line.text.lower()), None)
    labels = [] if start is None else _LABEL.findall(lines[start].text[:2000].lower())
    if start is None or len(labels) != 8:
        raise InputError("the header of eight CST labels is missing. Export the file again.")
    require(
        [label[0] for label in labels[:2]] == ["theta", "phi"],
        "the angles are not Theta and Phi. Export in spherical or Ludwig 3 coordinates.",
    )
    rows = rows_of([line for line in lines[start + 1 :] if line.text.strip('-,; \t"')], 8)
    theta, phi = rows[:, 0], rows[:, 1]
    sizes = _amplitudes(rows[:, [3, 5]], labels[2][1].strip(), labels[3][2].strip())
    values = polar(sizes, rows[:, [4, 6]])
    components = labels[3][1].strip(), labels[5][1].strip()
    if components == ("left", "right"):
        values = values[:, ::-1]
        basis = circular_basis(theta, phi, values)
        if basis is None:
            raise InputError(
                "the circular components may be spherical or Ludwig 3, and the field at θ = 0 does "
                "not settle it. Export linear components."
            )
    elif (basis := _BASES.get(components)) is None:
        raise InputError(
            f"the components are {shown(' and '.join(components))}. "
            "Export Theta and Phi, Horizontal and Vertical, Cross and Copol, or Left and Right."
        )
    values = to_spherical(phi, values, basis)
    return [replace(gridded(theta, phi, values), is_copolar="copol" in components)]


def _amplitudes(levels: Floats, quantity: str, unit: str) -> Floats:
    if unit.startswith("db"):
        peak = levels.max()
        require(peak <= LARGEST_DB, f"a level is {peak:g} dB. Export the file again.")
        return from_db(levels)
    require(
        quantity in (*_POWERS, "v", "e"),
        f"the quantity {shown(quantity)} is unknown. Export the E-field, directivity or gain.",
    )
    require(levels.min() >= 0, "a linear magnitude is negative. Export the file again.")
    return np.sqrt(levels) if quantity in _POWERS else levels
