"""The rotations and mirrors about the z axis that map an array onto itself."""

import functools

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.special import cosdg, sindg

from arraysynth.core.arrays import Floats, Ints


@functools.cache
def plane_operations() -> list[Floats]:
    """Return the 3 × 3 matrices of every symmetry that a lattice with rows along x can have.

    These are turns by multiples of 30°, and mirrors in lines at multiples of 15°. They form a
    group that holds the hexagon's and the square's. The identity is first.
    """
    operations = []
    for flip in (1.0, -1.0):
        for angle in range(0, 360, 30):
            cos, sin = cosdg(angle), sindg(angle)
            operations.append(np.array([[cos, -sin * flip, 0], [sin, cos * flip, 0], [0, 0, 1]]))
    return operations


class PointSet:
    """Points about their centre, ready to be compared with their images."""

    def __init__(self, points: Floats, tolerance: float) -> None:
        self._points, self._tolerance = points, tolerance
        self._tree = KDTree(points, balanced_tree=False, compact_nodes=False)
        radii = np.linalg.norm(points, axis=1)
        self._outermost = points[radii >= radii.max() - tolerance]
        self._farthest = points[radii.argmax()]

    def permutation(self, matrix: Floats) -> Ints | None:
        """Return the index of each point's image, or None if some image is not in the set."""
        # Most operations fail on the farthest point, which saves looking up the rest.
        if np.abs(self._outermost - matrix @ self._farthest).max(axis=1).min() > self._tolerance:
            return None
        distances, images = self._tree.query(
            self._points @ matrix.T, distance_upper_bound=self._tolerance
        )
        if not np.isfinite(distances).all():
            return None
        return np.asarray(images, dtype=np.intp)


def invariant_basis(images: Ints, signs: Floats) -> sparse.csc_array:
    """Return an orthonormal basis of the vectors with v[images[g]] = signs[g] · v for every g.

    The rows of `images`, shape (g, n), must form a group. Each column is one orbit.
    """
    leader = images.min(axis=0)
    reaches_leader = images == leader
    positive, negative = (reaches_leader[signs * side > 0].any(axis=0) for side in (1, -1))
    # An orbit that the group maps to its own negative can only hold zeros.
    members = np.flatnonzero(positive != negative)
    _, columns, sizes = np.unique(leader[members], return_inverse=True, return_counts=True)
    values = np.where(positive[members], 1.0, -1.0) / np.sqrt(sizes[columns])
    return sparse.csc_array((values, (members, columns)), shape=(images.shape[1], len(sizes)))
