"""The weights among the variables of a NumPy or MATLAB file."""

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Numbers, finite_array
from arraysynth.core.errors import require, suggestion, warn
from arraysynth.geometry.layouts import Units
from arraysynth.io.tables import cells
from arraysynth.io.weights.binary import Unread, Variables, numbers_of
from arraysynth.io.weights.columns import VOCABULARY
from arraysynth.io.weights.matching import Rows

_USUAL_NAMES = ("weights", "w")


def chosen_name(arrays: Variables, variable: str | None, usual: list[str], noun: str) -> str:
    """Return `variable`, or the one `usual` name, or the only one with several numbers."""
    if variable is None:
        others = [name for name, value in arrays.items() if name != "positions" and value.size > 1]
        names = usual or others
        listed = ", ".join(map(cells.shown, list(arrays)[:20])) or "no numeric variable"
        require(len(names) == 1, f"the file holds {listed}. Set variable to the {noun}' name.")
        return names[0]
    require(variable in arrays, f"the file has no {variable!r}. {suggestion(variable, arrays)}")
    return variable


def rows_from_arrays(arrays: Variables, variable: str | None, units: Units | None) -> Rows:
    """Return the weights, and any positions, among a binary file's variables."""
    usual = [name for name in arrays if name.lower() in _USUAL_NAMES or len(arrays) == 1]
    unread = {name: value for name, value in arrays.items() if isinstance(value, Unread)}
    plain: Variables = {name: value for name, value in arrays.items() if name not in unread}
    has_plain = any(value.size > 1 for name, value in plain.items() if name != "positions")
    is_guessed = variable is None and not usual and has_plain
    variable = chosen_name(plain if is_guessed else arrays, variable, usual, "weights")
    values = numbers_of(arrays, variable)
    for name, value in unread.items():
        if is_guessed or name == "positions":
            warn(
                f"{cells.shown(name)} is {value.form}, which is not read, and the weights are "
                f"taken from {cells.shown(variable)} alone. If it holds the weights or their "
                "positions, save them as a plain, full array."
            )
    limits.check_limit("weights", values.size, limits.ELEMENTS, "Choose another variable.")
    require(
        values.size and values.size == max(values.shape, default=1),
        f"{cells.shown(variable)} has shape {values.shape}. Save a real or complex vector, in the "
        "order of the array's elements.",
    )
    weights = _bounded("the weights", values).astype(complex).ravel()
    if "positions" not in plain or variable == "positions":
        return Rows(weights)
    places = numbers_of(arrays, "positions")
    if places.shape not in [(len(weights), count) for count in (1, 2, 3)]:
        places = np.atleast_2d(places).T
    require(
        places.ndim == 2
        and len(places) == len(weights)
        and 0 < places.shape[1] <= 3
        and places.dtype.kind != "c",
        f"positions has shape {arrays['positions'].shape}. Save a real x, y, z row per weight.",
    )
    axes = tuple(range(places.shape[1]))
    return Rows(weights, _bounded("positions", places), axes, units or "wavelengths")


def unused_variables(arrays: Variables) -> list[str]:
    """Return a warning if real weights, chosen by their name, have a phase beside them."""
    chosen = [value for name, value in arrays.items() if name.lower() in _USUAL_NAMES]
    if len(chosen) != 1 or not isinstance(chosen[0], np.ndarray) or chosen[0].dtype.kind == "c":
        return []
    unused = [
        cells.shown(name)
        for name, value in arrays.items()
        if VOCABULARY.heading(name).role in ("phase", "imag", "attenuation", "alive", "dead")
        and value.size == chosen[0].size
    ]
    if not unused:
        return []
    return [
        f"the weights are real, and {', '.join(unused[:5])} beside them was not used. Save one "
        "complex vector, or set variable to the weights' name."
    ]


def _bounded(name: str, values: Numbers) -> Numbers:
    with np.errstate(all="ignore"):
        values = finite_array(name, values, complex_ok=True)
        require(np.abs(values).max() <= cells.LARGEST, f"{name} are too large. Scale them.")
    return values
