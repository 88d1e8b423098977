"""Weights from a file that also says where a placement has put the elements."""

from typing import Any

import numpy as np

from arraysynth.core.arrays import Floats, Numbers
from arraysynth.core.errors import located, require
from arraysynth.core.kinds import FilePath, checked_arguments
from arraysynth.io.options import ReadOptions
from arraysynth.io.weights.files import load_weights, read_rows
from arraysynth.io.weights.taps import load_taps
from arraysynth.spec.problem import Problem


def load_placed(path: FilePath, problem: Problem, **options: Any) -> tuple[Numbers, Floats | None]:
    """Return a file's weights or taps for a problem, and its positions if those may move.

    The positions are in wavelengths, with shape (n, 3). The options are those of `load_weights`.
    """
    array = problem.array
    if problem.filters is not None:
        given = {key: value for key, value in options.items() if value is not None}
        unknown = ", ".join(sorted(given.keys() & {"columns", "scale", "angles", "where"}))
        require(not unknown, f"{unknown} applies to weights, and filters have taps. Remove it.")
        return load_taps(path, array, **given), None
    if problem.placement is None:
        return load_weights(path, array, **options), None
    keys = ReadOptions.among(checked_arguments(load_weights, options))
    rows = read_rows(path, None, keys, options.get("variable"))
    with located(path):
        factor = rows.wavelengths_per_unit(array)
    if rows.positions is None or not set(np.flatnonzero(array.span > 1e-10)) <= set(rows.axes):
        return load_weights(path, array, **options), None
    positions = np.tile(array.positions[0], (len(rows.weights), 1))
    positions[:, rows.axes] = rows.positions * factor
    return rows.weights, positions
