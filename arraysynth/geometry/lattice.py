"""Lattices in a plane of constant z, and how to find one in a list of positions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from arraysynth.core.arrays import Floats, Ints

# A lattice emptier than this gains nothing from FFTs. Like one on which no two elements are
# near neighbours, it is more likely the grid that a file's numbers were rounded to.
_LEAST_FILL = 0.02


@dataclass(frozen=True, eq=False)
class Lattice:
    """Sites at `origin + indices @ basis`, in wavelengths.

    `basis` has shape (1, 2) for a line along x and (2, 2) for a plane.
    """

    basis: Floats
    origin: Floats
    indices: Ints

    @property
    def sites(self) -> Floats:
        """The site of each element, shape (n, 3)."""
        return self.origin + np.pad(self.indices @ self.basis, ((0, 0), (0, 1)))

    @cached_property
    def block(self) -> tuple[tuple[int, ...], Ints]:
        """The shape of a block of sites that holds the elements, and their cells in it."""
        indices = self.indices - self.indices.min(axis=0)
        # FFTW's unmeasured plans are up to three times slower at sizes with no factor of five.
        shape = tuple(int(n + (-n % 25 if n > 60 else 0)) for n in indices.max(axis=0) + 1)
        return shape, np.ravel_multi_index(tuple(indices.T), shape)

    @cached_property
    def reciprocal(self) -> Floats:
        """Rows are the shifts in (u, v) over which the array factor repeats."""
        return np.linalg.pinv(self.basis).T.astype(float)

    @property
    def cell_size(self) -> float:
        """The area per site, or the spacing of a line."""
        return float(np.sqrt(np.linalg.det(self.basis @ self.basis.T)))

    @cached_property
    def nearest_repeats(self) -> Floats:
        """The (u, v) shifts to the nearest grating lobes, whose bisectors bound a period."""
        if len(self.basis) == 1:
            return np.vstack([self.reciprocal, -self.reciprocal])
        first, second = shortest_basis(self.reciprocal)
        shifts = [first, second]
        if abs(first @ second) > 1e-12 * (first @ first):
            shifts.append(first - np.sign(first @ second) * second)
        return np.vstack([shifts, np.negative(shifts)])

    @cached_property
    def period_corners(self) -> Floats:
        """The corners of the period around (0, 0), in order, shape (n, 2)."""
        shifts = self.nearest_repeats
        if len(self.basis) == 1:
            return shifts / 2
        shifts = shifts[np.argsort(np.arctan2(shifts[:, 1], shifts[:, 0]))]
        pairs = np.stack([shifts, np.roll(shifts, -1, axis=0)], axis=1)
        corners = np.linalg.solve(pairs, (pairs**2).sum(axis=2, keepdims=True) / 2)
        return np.asarray(corners[..., 0], dtype=float)


def shortest_basis(basis: Floats) -> Floats:
    """Return the two shortest vectors that span the same plane lattice (Lagrange's reduction)."""
    short, long = sorted(basis, key=lambda vector: float(vector @ vector))
    while True:
        long = long - round(short @ long / (short @ short)) * short
        if long @ long >= short @ short:
            return np.array([short, long])
        short, long = long, short


def find_lattice(positions: Floats, tolerance: float) -> Lattice | None:
    """Return a lattice with a site within `tolerance` of every position, if there is one."""
    spread = np.ptp(positions, axis=0)
    if len(positions) < 2 or spread[2] > tolerance:
        return None
    rank = 1 if spread[1] <= tolerance else 2
    points = positions[:, :rank]
    basis = _generating_basis(points, tolerance)
    if basis is None:
        return None
    # Rounding in a short vector grows with distance, so the fit widens from the middle outward.
    centre = points[np.argmin(np.linalg.norm(points - points.mean(axis=0), axis=1))]
    distance = np.linalg.norm(points - centre, axis=1)
    origin, reach = centre, 8 * np.linalg.norm(basis, axis=1).max()
    while True:
        indices = np.rint((points - origin) @ np.linalg.inv(basis)).astype(np.intp)
        near = distance <= reach
        design = np.column_stack([indices[near], np.ones(near.sum())])
        fit, _, found, _ = np.linalg.lstsq(design, points[near], rcond=None)
        if found == rank + 1:
            basis, origin = fit[:-1], fit[-1]
            if np.abs(design @ fit - points[near]).max() > tolerance:
                return None
        if near.all():
            break
        reach *= 4
    fill = len(points) / np.prod(np.ptp(indices, axis=0) + 1.0)
    has_neighbours = np.asarray(KDTree(points).query(points, k=2)[0])[:, 1].min() < 2.5 * min(
        np.linalg.norm(basis, axis=1)
    )
    if fill < _LEAST_FILL or not has_neighbours:
        return None
    return Lattice(
        np.pad(basis, ((0, 0), (0, 2 - rank))),
        np.r_[origin, positions[:, rank:].mean(axis=0)],
        indices,
    )


def _generating_basis(points: Floats, tolerance: float) -> Floats | None:
    """Return a basis whose integer combinations reach every point's near neighbours."""
    count, rank = points.shape
    some = points[:: max(count // 200, 1)]
    neighbours = np.asarray(KDTree(points).query(some, k=min(count, 9))[1])
    steps = (points[neighbours[:, 1:]] - points[neighbours[:, :1]]).reshape(-1, rank)
    lengths = np.linalg.norm(steps, axis=1)
    basis = steps[[np.argmin(lengths)]]
    if rank == 2:
        # Rows far apart have no member among a point's near neighbours.
        steps = np.vstack([steps, points - points[0]])
        across = np.abs(steps @ [-basis[0, 1], basis[0, 0]]) / lengths.min()
        off_line = steps[across > 0.05 * lengths.min()]
        if not len(off_line):
            return None
        second = off_line[np.argmin(np.linalg.norm(off_line, axis=1))]
        basis = shortest_basis(np.array([basis[0], second]))
    # In a sparse array the shortest steps may skip sites: take Euclid's remainders.
    for _ in range(6):
        fractions = steps @ np.linalg.inv(basis)
        remainders = fractions - np.rint(fractions)
        slack = 4 * tolerance * (1 + np.abs(fractions).sum(axis=1))
        astray = np.flatnonzero(np.linalg.norm(remainders @ basis, axis=1) > slack)
        if not len(astray):
            return basis
        remainder = remainders[astray[0]]
        basis[np.argmax(np.abs(remainder))] = remainder @ basis
        basis = shortest_basis(basis) if rank == 2 else basis
    return None
