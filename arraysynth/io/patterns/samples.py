"""What every pattern reader returns, the changes of polarisation basis, and rows as a grid."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import cosdg, sindg

from arraysynth.core.arrays import Complexes, Floats
from arraysynth.core.errors import InputError, require
from arraysynth.elements.sphere import cartesian

MOST_ROWS = 4_000_000
COPY_AGAIN = "If the file is cut short, export or copy it again."

Basis = Literal["spherical", "ludwig", "copolar", "circular", "ludwig circular"]
"""Eθ and Eφ; Ludwig 3's x and y; its y and x; or the right and left hands on either of those."""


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


def to_spherical(phi: Floats, values: Complexes, basis: Basis) -> Complexes:
    """Return Eθ and Eφ from two components in a basis. Both have shape (n, 2)."""
    a, b = values.T[::-1] if basis == "copolar" else values.T
    if basis in ("circular", "ludwig circular"):
        # The right hand's unit vector is (â − jb̂)/√2.
        a, b = (a + b) / 2**0.5, 1j * (b - a) / 2**0.5
    if basis not in ("spherical", "circular"):
        a, b = a * cosdg(phi) + b * sindg(phi), b * cosdg(phi) - a * sindg(phi)
    return np.column_stack([a, b])


def circular_basis(theta: Floats, phi: Floats, values: Complexes) -> Basis | None:
    """Return the basis of right- and left-hand components, or None if that is left open.

    Programs build them on Ludwig 3 or on θ̂ and φ̂, and no header says which. Only the right
    reading gives one field at θ = 0.
    """
    if not (phi % 360).any():
        return "circular"
    bases: tuple[Basis, ...] = ("circular", "ludwig circular")
    pole = theta == 0
    readings = [to_spherical(phi[pole], values[pole], basis) for basis in bases]
    fields = [cartesian(theta[pole], phi[pole], *reading.T) for reading in readings]
    spreads = [float(np.linalg.norm(field - field[:1])) for field in fields]
    return bases[np.argmin(spreads)] if 10 * min(spreads) < max(spreads) else None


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


def stacked_by_key(layers: Iterable[tuple[Hashable, float, Samples]]) -> list[Samples]:
    """Stack the (key, frequency, grid) layers that share a key. A repeat begins a new pattern."""
    patterns: dict[tuple[Hashable, int], dict[float, Samples]] = {}
    for key, frequency, grid in layers:
        repeats = 0
        while frequency in patterns.get((key, repeats), {}):
            repeats += 1
        patterns.setdefault((key, repeats), {})[frequency] = grid
    return [stacked(list(own.values()), list(own)) for own in patterns.values()]
