"""A plain table of θ, φ and the field, which also covers HFSS reports in long form."""

from collections.abc import Sequence

import numpy as np

from arraysynth.core.arrays import Complexes, Floats
from arraysynth.core.errors import InputError, require
from arraysynth.io.patterns.samples import MOST_ROWS, Samples, gridded, stacked
from arraysynth.io.tables.cells import Decimal
from arraysynth.io.tables.headers import vocabulary
from arraysynth.io.tables.quantities import TURN, Angles, Scale, complex_values, degrees, in_units
from arraysynth.io.tables.table import Table, read_table

_PARTS = {
    "real": "re real",
    "imag": "im imag",
    "magnitude": "mag magnitude abs amplitude",
    "phase": "phase ang arg",
}
_GAINS = "gain directivity gain_total dir_total realized_gain realized_gain_total total_gain"
_LABELS = vocabulary(
    theta="θ th",
    phi="φ ϕ",
    frequency="freq f",
    real="re",
    imag="im imaginary",
    magnitude="mag amp amplitude abs field level",
    phase="arg",
    power="",
    gain=_GAINS,
    **{
        f"e{component}_{role}": " ".join(
            f"{word}{field}{component} {field}{component}{word}"
            for word in words.split()
            for field in ("e", "re")
        )
        for component in ("theta", "phi")
        for role, words in _PARTS.items()
    },
)
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
# A frequency with no unit that is lower than this may as well be in kHz, MHz or GHz.
_SURELY_HERTZ = 1e6
_SET_COLUMNS = "Set columns to name each column, such as ['theta', 'phi', 'gain_db', 'phase_deg']."


def read(
    text: str,
    *,
    columns: Sequence[str] | None = None,
    scale: Scale | None = None,
    angles: Angles | None = None,
    decimal: Decimal | None = None,
) -> list[Samples]:
    """Return the file's one pattern."""
    table = read_table(text, _LABELS, most_rows=MOST_ROWS // 4, columns=columns, decimal=decimal)
    polar, around, listed = map(table.find, ("theta", "phi", "frequency"))
    if polar is None:
        raise InputError(f"the table has {table.labels()}, with no theta. {_SET_COLUMNS}")
    theta, phi = _directions(table, polar, around, angles)
    values = _field(table, scale, angles)
    frequencies = np.zeros(len(theta)) if listed is None else _hertz(table, listed)
    if around is None and theta.min() >= 0:
        require(values.ndim == 1, "Eθ and Eφ need a phi column. Add it.")
        phi = np.repeat([0.0, 90.0, 180.0, 270.0], len(theta))
        theta, values, frequencies = np.tile(theta, 4), np.tile(values, 4), np.tile(frequencies, 4)
    order = np.argsort(frequencies, kind="stable")
    distinct, starts = np.unique(frequencies[order], return_index=True)
    layers = [gridded(theta[rows], phi[rows], values[rows]) for rows in np.split(order, starts[1:])]
    return layers if listed is None else [stacked(layers, distinct.tolist())]


def _directions(
    table: Table, polar: int, around: int | None, angles: Angles | None
) -> tuple[Floats, Floats]:
    indices = [index for index in (polar, around) if index is not None]
    # Either angle past 2π shows that both are degrees, whatever the phases are in.
    if any(np.abs(table.quantities(index)[0]).max() > TURN for index in indices):
        angles = "deg"
    found = [degrees(table, index, angles, wrapped=True) for index in indices]
    if angles != "deg":
        # Printed radians miss the poles and the seam by their rounding.
        found = [np.where(np.abs(a - a.round()) < 0.005, a.round(), a) for a in found]
    return found[0], found[1] if around is not None else np.zeros(len(table.rows))


def _field(table: Table, scale: Scale | None, angles: Angles | None) -> Complexes:
    e_theta, e_phi = (
        complex_values(table, prefix, scale=scale, angles=angles, wrapped=True)
        for prefix in ("etheta_", "ephi_")
    )
    if e_theta is not None and e_phi is not None:
        return np.column_stack([e_theta, e_phi])
    require(e_theta is None and e_phi is None, "only one of Eθ and Eφ is given. Add the other.")
    values = complex_values(table, "", scale=scale, angles=angles, wrapped=True)
    if values is None:
        raise InputError(f"{table.labels()} names no field. {_SET_COLUMNS}")
    return values


def _hertz(table: Table, index: int) -> Floats:
    is_hertz = table.quantities(index)[0].min() >= _SURELY_HERTZ
    return in_units(table, index, _HERTZ, "hz" if is_hertz else None)
