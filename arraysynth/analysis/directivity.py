"""Exact directivity: 4π |F|² over the power radiated."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from arraysynth.analysis.lobes.find import find_lobes
from arraysynth.analysis.normalised import DIRECT_TERMS, affordable_samples, unit_weights
from arraysynth.core.arrays import Complexes, Floats, blocks, to_db
from arraysynth.core.errors import require
from arraysynth.fields.antenna import Antenna
from arraysynth.fields.facing import front_of
from arraysynth.fields.pattern import Pattern
from arraysynth.fields.sphere import SphereRule
from arraysynth.geometry.directions import BORESIGHT, Direction
from arraysynth.geometry.lattice import Lattice
from arraysynth.geometry.plane import plane_of

# A superdirective array's sinc sum cancels to less than this share of Σ|w|², and loses its digits.
_CANCELLED = 1e-7
_PAIRS_PER_DIRECTION = 20


def directivity_db(
    pattern: Pattern, *, toward: Direction | None = None, half_space: bool = False
) -> float:
    """Return the directivity of the total field in dBi, at the main lobe's peak or `toward`.

    Power is counted over the full sphere, so a planar array of isotropic elements radiates half
    of it backward. With `half_space`, only the front of a line or planar array counts, as on a
    ground plane. For a solid array that is z > 0.
    """
    require(
        isinstance(toward, Direction | None),
        f"toward = {toward!r} is not a direction. Give arraysynth.direction(theta, phi).",
    )
    direction = find_lobes(pattern).peaks[0] if toward is None else toward.vector
    return directivity_toward(pattern, direction, half_space)


def directivity_toward(pattern: Pattern, direction: Floats, half_space: bool) -> float:
    """Return the directivity in dBi at a unit vector."""
    weights, _ = unit_weights(pattern)
    # A tilted array may have no front but the side that is asked about.
    beam = pattern.beam if plane_of(pattern.array).is_level else direction
    require(
        not half_space or direction @ front_of(pattern.antenna, beam) > -1e-6,
        "the direction is behind the array, outside the half space. Use half_space = False.",
    )
    power = radiated_power(pattern.antenna, weights, half_space, beam)
    require(power > 0, "the array radiates no power there. Check the element pattern.")
    height = pattern.antenna.magnitude(weights, direction[None])[0]
    return float(to_db(height * math.sqrt(4 * math.pi / power)))


def radiated_power(
    antenna: Antenna, weights: Complexes, half_space: bool, beam: Floats = BORESIGHT
) -> float:
    """Return the integral of |F|² over the sphere, or over the half space in front."""
    return float(radiated_powers(antenna, weights[None], half_space, beam)[0])


def radiated_powers(antenna: Antenna, rows: Complexes, half_space: bool, beam: Floats) -> Floats:
    """Return `radiated_power` for each row of weights, shape (k, n). They share one quadrature."""
    rule = SphereRule(antenna, half_space, beam)
    antenna, array = rule.antenna, rule.antenna.array
    size, budget = rule.size, affordable_samples(antenna)
    if antenna.is_isotropic and (array.is_planar or not half_space):
        means = np.zeros(len(rows))
        if array.lattice is not None and _lags(array.lattice) <= budget:
            means[:] = [_lattice_mean_power(array.lattice, row) for row in rows]
        elif len(array) ** 2 <= (_PAIRS_PER_DIRECTION * size if size <= budget else DIRECT_TERMS):
            means[:] = [_pairwise_mean_power(array.positions, row) for row in rows]
        if (means > _CANCELLED * np.linalg.norm(rows, axis=1) ** 2).all():
            return means * math.pi * (2 if half_space else 4)
    directions, areas = rule.nodes(budget)
    powers = np.zeros(len(rows))
    for part in blocks(len(areas), 3):
        require(
            antenna.covers(directions[part]).all(),
            "the element pattern leaves out some directions, so the radiated power is unknown. "
            "Extend it to the whole sphere, or to the horizon and use half_space = True.",
        )
        powers += [areas[part] @ antenna.magnitude(row, directions[part]) ** 2 for row in rows]
    return powers


def _lags(lattice: Lattice) -> float:
    return float(np.prod(2.0 * np.ptp(lattice.indices, axis=0) + 2))


def _lattice_mean_power(lattice: Lattice, weights: Complexes) -> float:
    """Return Σ wₘ w̄ₙ sinc(2 |pₘ − pₙ|), gathering the pairs at each lag by FFT."""
    from scipy import fft

    indices = lattice.indices - lattice.indices.min(axis=0)
    shape = [fft.next_fast_len(2 * int(last) + 1) for last in indices.max(axis=0)]
    block = np.zeros(shape, dtype=complex)
    block[tuple(indices.T)] = weights
    correlation = fft.ifftn(np.abs(fft.fftn(block)) ** 2).real
    lags = np.meshgrid(*(np.rint(fft.fftfreq(size) * size) for size in shape), indexing="ij")
    distances = np.linalg.norm(np.stack(lags, axis=-1) @ lattice.basis, axis=-1)
    return float((correlation * np.sinc(2 * distances)).sum())


def _pairwise_mean_power(positions: Floats, weights: Complexes) -> float:
    parts = np.column_stack([weights.real, weights.imag])
    total = 0.0
    for block in blocks(len(weights), 3 * len(weights)):
        coupling = np.sinc(2 * cdist(positions[block], positions))
        total += float((parts[block] * (coupling @ parts)).sum())
    return total
