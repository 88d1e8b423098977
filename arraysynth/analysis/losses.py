"""What a taper costs against uniform weights (McPhail et al. 2010, Whitrow 2018)."""

import math
import numbers
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import ConvexHull
from scipy.special import j1

from arraysynth.analysis.normalised import affordable_samples, unit_weights
from arraysynth.core import limits
from arraysynth.core.arrays import Complexes, Floats, Ints, to_db
from arraysynth.core.errors import require
from arraysynth.fields.antenna import Antenna
from arraysynth.fields.facing import rank_of
from arraysynth.fields.own_axes import OwnAxes, in_own_axes
from arraysynth.fields.pattern import Pattern
from arraysynth.fields.sphere import gauss_rule
from arraysynth.geometry.array import Array
from arraysynth.geometry.directions import from_uv

# Below this, no element lies near the peak of the Airy taper, which is then no reference.
_LEAST_AIRY_NORM = 0.9


@dataclass(frozen=True)
class TaperLosses:
    """Losses in dB toward the steering direction. N counts the live elements.

    Attributes:
        weight_energy_db: −10 log(|F|² / (N Σ|w|²)), the loss at equal total power.
        max_weight_db: −20 log(|F| / (N max|w|)), the loss at equal greatest element power.
        average_mesa_db: The mean |F| over a mesa of radius `k_r`, below that of the Airy taper of
            equal total power. None unless asked for.
        k_r: That radius, in sine space.
    """

    weight_energy_db: float
    max_weight_db: float
    average_mesa_db: float | None = None
    k_r: float | None = None


def taper_losses(pattern: Pattern, *, mesa: bool | float = False) -> TaperLosses:
    """Return the weight-energy and max-weight taper losses, and the average mesa loss if asked.

    `mesa` is the mesa's radius k_r in sine space, or True for the radius of least loss. It needs a
    line or planar array. An element pattern that all elements share cancels from every loss.
    """
    check_mesa(mesa)
    losses = losses_toward(pattern, pattern.beam)
    if not mesa:
        return losses
    require(
        pattern.array.is_planar or rank_of(pattern.antenna) < 3,
        "the average mesa loss is defined only for a line or planar array. Leave out mesa.",
    )
    disc = _Mesa(pattern)
    k_r = disc.best_radius() if isinstance(mesa, bool | np.bool_) else float(mesa)
    return replace(losses, average_mesa_db=disc.loss_db(k_r), k_r=k_r)


def check_mesa(mesa: object) -> None:
    """Refuse anything but a flag or a radius in sine space."""
    require(
        isinstance(mesa, bool | np.bool_)
        or (isinstance(mesa, numbers.Real) and 0 < float(mesa) <= 1),
        f"mesa = {mesa!r} is not valid. Give True, or the sine of the mesa's radius, up to 1.",
    )


def losses_toward(pattern: Pattern, direction: Floats) -> TaperLosses:
    """Return the weight-energy and max-weight losses in dB at a unit vector.

    Each compares |F| with the most that the live elements could give there under the same limit.
    """
    weights, _ = unit_weights(pattern)
    antenna = pattern.antenna
    antenna = Antenna.of(antenna.array) if antenna.is_factored else antenna
    responses = antenna.responses(direction[None])[0] * ~antenna.array.dead
    gains = np.linalg.norm(responses, axis=0)
    require(gains.any(), "no element radiates toward the beam. Steer it elsewhere.")
    height = np.linalg.norm(responses @ weights)
    bounds = np.linalg.norm(gains) * np.linalg.norm(weights), gains.sum() * np.abs(weights).max()
    return TaperLosses(*(max(0.0, -float(to_db(height / bound))) for bound in bounds))


def edge_elements(array: Array) -> Ints:
    """Return the elements on the convex hull of a level array, or at the ends of a line."""
    points = array.positions[:, :2] - array.positions[:, :2].mean(axis=0)
    _, spreads, axes = np.linalg.svd(points, full_matrices=False)
    if len(points) < 3 or spreads[1] <= 1e-9 * spreads[0]:
        along = points @ axes[0]
        return np.array([along.argmin(), along.argmax()])
    points = points @ axes.T / spreads
    outside = np.full(len(points), -np.inf)
    for *normal, offset in ConvexHull(points).equations:
        outside = np.maximum(outside, points @ normal + offset)
    return np.flatnonzero(outside > -1e-9 * np.abs(points).max())


class _Mesa:
    """The mean of |array factor| over discs about the beam, or over intervals for a line."""

    def __init__(self, pattern: Pattern) -> None:
        factor = Antenna.of(pattern.array)
        own = OwnAxes.of(factor).toward(pattern.beam)
        self._antenna = in_own_axes(factor, own.rows)
        self._beam, self._is_line = own.image(pattern.beam), own.rank == 1
        weights, _ = unit_weights(pattern)
        self._weights: Complexes = weights / np.linalg.norm(weights)
        array = self._antenna.array
        self._size = array.diameter + 1
        radii = np.linalg.norm(array.positions[~array.dead] - self._antenna.middle, axis=1)
        self._radii, self._counts = np.unique(radii.round(9), return_counts=True)
        self._budget = affordable_samples(self._antenna) / 4

    def loss_db(self, k_r: float) -> float:
        """Return the loss for one radius."""
        needed = self._samples(k_r)
        limits.check_limit("samples of the mesa", needed, self._budget, "Give a smaller radius.")
        norm = self._airy_norm(k_r)
        require(
            norm >= _LEAST_AIRY_NORM,
            f"the array is too sparse at its middle to form a mesa of radius {k_r:g}. "
            "Give a smaller radius.",
        )
        radii, shares = gauss_rule(k_r, 8 * math.pi * self._size)
        shares = shares * (1 if self._is_line else radii / k_r)
        mean = shares @ self._ring_means(radii) / shares.sum()
        return -float(to_db(mean / norm))

    def best_radius(self) -> float:
        """Return the radius of least loss."""
        reach = 1.0
        while self._samples(reach) > self._budget:
            reach *= 0.8
        count = math.ceil(8 * reach * self._size)
        edges = np.linspace(0, reach, count + 1)
        radii = (edges[1:] + edges[:-1]) / 2
        shares = np.ones(count) if self._is_line else radii
        means = np.cumsum(shares * self._ring_means(radii)) / np.cumsum(shares)
        trials = np.unique(np.geomspace(1, count, 150).astype(np.intp)) - 1
        norms = np.array([self._airy_norm(k_r) for k_r in edges[1:][trials]])
        usable = np.logical_and.accumulate(norms >= _LEAST_AIRY_NORM)
        best = int((usable * means[trials] / norms).argmax())
        low, high = (edges[1:][trials[np.clip(best + way, 0, usable.sum() - 1)]] for way in (-1, 1))
        # The sums above only bracket the least loss. A parabola through exact losses finds it.
        three = np.linspace(low, high, 3)
        left, middle, right = losses = [self.loss_db(k_r) for k_r in three]
        if middle >= min(left, right):
            return float(three[np.argmin(losses)])
        return float(three[1] + (high - low) / 4 * (left - right) / (left - 2 * middle + right))

    def _samples(self, reach: float) -> float:
        lobes = reach * self._size
        return 16 * lobes * (1 if self._is_line else math.pi * lobes + 12)

    def _ring_means(self, radii: Floats) -> Floats:
        counts = 2 * np.ceil(2 * math.pi * radii * self._size + 12).astype(np.intp)
        counts = np.full(len(radii), 2) if self._is_line else counts
        ring = np.repeat(np.arange(len(radii)), counts)
        angles = (np.arange(len(ring)) - (np.cumsum(counts) - counts)[ring]) / counts[ring]
        sines = complex(*self._beam[:2]) + radii[ring] * np.exp(2j * math.pi * angles)
        directions = from_uv(sines.real, sines.imag)
        heights = self._antenna.magnitude(self._weights, directions, precision=1e-7)
        means: Floats = np.bincount(ring, heights) / counts
        return means

    def _airy_norm(self, k_r: float) -> float:
        """Return the norm of the weights that would give a flat mesa of unit integral."""
        phase = np.maximum(2 * math.pi * k_r * self._radii, 1e-9)
        airy = (np.sin(phase) if self._is_line else 2 * j1(phase)) / phase
        return max(math.sqrt(self._counts @ airy**2), 1e-300)
