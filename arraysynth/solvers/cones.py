"""Jordan algebra and Nesterov-Todd scaling for c cones of dimension d, as arrays (d, c)."""

from collections.abc import Callable

import numpy as np

from arraysynth.core.arrays import Floats


def _dot(first: Floats, second: Floats) -> Floats:
    product: Floats = np.einsum("dc,dc->c", first, second)
    return product


def _tail_norm(v: Floats) -> Floats:
    return np.sqrt(_dot(v[1:], v[1:]))


def _determinant(v: Floats) -> Floats:
    tail = _tail_norm(v)
    determinant: Floats = np.maximum((v[0] - tail) * (v[0] + tail), 1e-300)
    return determinant


def least_eigenvalue(v: Floats) -> Floats:
    """Return how far inside its cone each vector is. It is negative outside."""
    least: Floats = v[0] - _tail_norm(v)
    return least


def projected(v: Floats) -> Floats:
    """Return the nearest point in each cone."""
    if len(v) == 1:
        return np.maximum(v, 0)
    tail = _tail_norm(v) + 1e-300
    head = np.minimum(np.maximum((v[0] + tail) / 2, 0), tail)
    result: Floats = v * (head / tail)
    result[0] = np.maximum(v[0], head)
    return result


def product(first: Floats, second: Floats) -> Floats:
    """Return the Jordan product."""
    result: Floats = first[0] * second
    if len(first) > 1:
        result[1:] += second[0] * first[1:]
        result[0] = _dot(first, second)
    return result


def inverse(v: Floats) -> Floats:
    """Return the Jordan inverse."""
    result = -v / _determinant(v)
    result[0] *= -1
    return result


def pull_into(v: Floats, low: float, high: float) -> Floats:
    """Return the change that brings each eigenvalue toward low..high, down by at most `high`."""
    return _spectral(v, lambda value: np.maximum(np.clip(value, low, high) - value, -high))


def smoothed(v: Floats, product: float) -> Floats:
    """Return s inside the cones such that s − v is inside too, with s ∘ (s − v) = `product`."""

    def positive_root(value: Floats) -> Floats:
        larger = (np.abs(value) + np.sqrt(value * value + 4 * product)) / 2
        return np.where(value > 0, larger, product / larger)

    return _spectral(v, positive_root)


def _spectral(v: Floats, change: Callable[[Floats], Floats]) -> Floats:
    if len(v) == 1:
        return change(v)
    tail = _tail_norm(v)
    larger, smaller = change(v[0] + tail), change(v[0] - tail)
    result: Floats = v * ((larger - smaller) / (2 * np.maximum(tail, 1e-300)))
    result[0] = (larger + smaller) / 2
    return result


class Scaling:
    """The symmetric W with Wz = W⁻¹s = `point`, for slacks s and duals z inside the cones."""

    def __init__(self, s: Floats, z: Floats) -> None:
        self.is_linear = len(s) == 1
        if self.is_linear:
            self._shrink: Floats = np.sqrt(z / s)[0]
            self.point: Floats = s * self._shrink
            return
        s_size, z_size = np.sqrt(_determinant(s)), np.sqrt(_determinant(z))
        s, z = s / s_size, z / z_size
        gamma = np.sqrt((1 + _dot(s, z)) / 2)
        self._axis = (z - s) / (2 * gamma)
        self._axis[0] = (z[0] + s[0]) / (2 * gamma)
        self._shrink = np.sqrt(z_size / s_size)
        self._point_size = np.sqrt(s_size * z_size)
        unit = ((gamma + z[0]) * s + (gamma + s[0]) * z) / (s[0] + z[0] + 2 * gamma)
        unit[0] = gamma
        self._unit_point = unit
        self.point = unit * self._point_size

    def shrink(self, v: Floats) -> Floats:
        """Return W⁻¹v, for v of shape (d, c) or (d, c, n)."""
        spread = (..., *(None,) * (v.ndim - 2))
        if self.is_linear:
            return v * self._shrink[spread]
        axis = self._axis[spread]
        along = (axis[1:] * v[1:]).sum(axis=0)
        result: Floats = v + axis * (v[0] + along / (1 + axis[0]))
        result[0] = axis[0] * v[0] + along
        result *= self._shrink[spread]
        return result

    def curvature(self, dimension: int) -> tuple[Floats, Floats | None]:
        """Return W⁻² as a diagonal and a vector whose outer product is added, each (d, c)."""
        if self.is_linear:
            return self._shrink[None] ** 2, None
        diagonal = np.tile(self._shrink**2, (dimension, 1))
        diagonal[0] *= -1
        return diagonal, self._axis * (2**0.5 * self._shrink)

    def divide(self, v: Floats) -> Floats:
        """Return u with point ∘ u = v."""
        if self.is_linear:
            return v / self.point
        point = self.point
        head = (point[0] * v[0] - _dot(point[1:], v[1:])) / self._point_size**2
        result: Floats = (v - head * point) / point[0]
        result[0] = head
        return result

    def blocking(self, step: Floats) -> float:
        """Return 1/α for the greatest α that keeps point + α·step in the cones, or ≤ 0."""
        if self.is_linear:
            return -float((step / self.point).min(initial=0))
        unit = self._unit_point
        head = unit[0] * step[0] - _dot(unit[1:], step[1:])
        turned = step - unit * ((head + step[0]) / (unit[0] + 1))
        return float(((_tail_norm(turned) - head) / self._point_size).max(initial=0))
