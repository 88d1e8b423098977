"""What every pattern reader returns, the changes of polarisation basis, and rows as a grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import cosdg, sindg

from arraysynth.core.arrays import Complexes, Floats
from arraysynth.core.errors import InputError, require
from arraysynth.elements.sphere import cartesian

MOST_ROWS = 4_000_000
COPY_AGAIN = "If the file is cut short, export or copy it again."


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


def from_ludwig(phi: Floats, x: Complexes, y: Complexes) -> Complexes:
    """Return Eθ and Eφ, shape (n, 2), from the components of Ludwig's third definition."""
    return np.column_stack([x * cosdg(phi) + y * sindg(phi), y * cosdg(phi) - x * sindg(phi)])


def from_circular(phi: Floats, right: Complexes, left: Complexes, *, on_ludwig: bool) -> Complexes:
    """Return Eθ and Eφ, where the right hand's unit vector is (a − jb)/√2.

    a and b are Ludwig's x and y if `on_ludwig`, or else θ̂ and φ̂.
    """
    a, b = (right + left) / 2**0.5, 1j * (left - right) / 2**0.5
    return from_ludwig(phi, a, b) if on_ludwig else np.column_stack([a, b])


def is_on_ludwig(theta: Floats, phi: Floats, right: Complexes, left: Complexes) -> bool | None:
    """Return whether circular components are built on Ludwig 3, or None if that is left open.

    Programs build them on that or on θ̂ and φ̂, and no header says which. Only the right
    reading gives one field at θ = 0.
    """
    if not (phi % 360).any():
        return False
    readings = [from_circular(phi, right, left, on_ludwig=each) for each in (False, True)]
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
