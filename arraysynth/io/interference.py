"""The objective `output_power`, whose data may be in a NumPy or MATLAB file."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from arraysynth.core.arrays import Numbers, with_imag
from arraysynth.core.errors import located, require, suggestion
from arraysynth.core.kinds import FilePath, kind, with_data
from arraysynth.io.text import read_bytes
from arraysynth.io.weights.binary import is_matrix, numbers_of, read_arrays
from arraysynth.spec.interference import Covariance
from arraysynth.spec.quantities import WeightSums
from arraysynth.spec.terms import Objective

Matrix = FilePath | np.ndarray[Any, Any] | None


@kind(Objective, reads_files=True)
def output_power(
    covariance: Matrix = None,
    *,
    snapshots: Matrix = None,
    imag: np.ndarray[Any, Any] | None = None,
    loading: float = 0.0,
    variable: str | None = None,
) -> Objective:
    """10 log E|Σ wₙ xₙ|²: the power of the beam's output, for measured signals x.

    Give the `covariance` E[x xᴴ], or `snapshots` of x with the elements along either axis. Either
    may be a matrix, or a .npy, .npz or .mat file in which `variable` names it. Nothing needs to be
    conjugated: a wave from û arrives as xₙ = gₙ exp(+j2π pₙ·û). `loading` is a power that is added
    to the diagonal. `imag` has the imaginary parts, since a problem file has no complex numbers.
    """
    require((covariance is None) != (snapshots is None), "give either covariance or snapshots.")
    name, given = ("snapshots", snapshots) if covariance is None else ("covariance", covariance)
    require(variable is None or isinstance(given, Path), "variable goes with a file. Remove it.")
    values = _read(given, variable) if isinstance(given, Path) else np.array(given)
    values = with_imag(name, values, imag)
    with located(given) if isinstance(given, Path) else nullcontext():
        source = Covariance.of(values, is_snapshots=covariance is None, loading=loading)
    stored: dict[str, Any] = {name: source.values.real}
    stored |= {"imag": source.values.imag} if source.values.imag.any() else {}
    stored |= {"loading": loading} if loading else {}
    return with_data(Objective(lowers=WeightSums(source)), "output_power", stored)


def _read(path: Path, variable: str | None) -> Numbers:
    data = read_bytes(path)
    with located(path):
        arrays = read_arrays(data)
        require(arrays is not None, "this is not a NumPy or MATLAB file. Save it as .npy or .mat.")
        assert arrays is not None
        if variable is not None and not data.startswith(b"\x93NUMPY"):
            require(variable in arrays, f"it has no {variable!r}. {suggestion(variable, arrays)}")
            return numbers_of(arrays, variable)
        # Plain vectors count too, or a sparse matrix in a .npz file would be taken for its data.
        matrices = [
            name
            for name, value in arrays.items()
            if is_matrix(value.shape) or min(value.shape, default=1) > 1
        ]
        require(
            len(matrices or arrays) == 1,
            f"it holds {', '.join(map(repr, list(arrays)[:20])) or 'no numbers'}. Set variable to "
            "the matrix's name.",
        )
        return numbers_of(arrays, next(iter(matrices or arrays)))
