"""An array with its element patterns: F(û) = Σ wₙ gₙ(û) exp(+j2π pₙ·û)."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from arraysynth.core.arrays import Bools, Complexes, Floats, blocks
from arraysynth.core.errors import require
from arraysynth.elements.base import Element, Isotropic, isotropic
from arraysynth.elements.turned import Turned
from arraysynth.fields.transform import PRECISION, Transform, phasors
from arraysynth.geometry.array import Array
from arraysynth.geometry.directions import tilted_axes

Polarization = Literal["total", "co", "cross"]


class Group(NamedTuple):
    """The indices of elements that are alike, and their pattern in the array's axes."""

    element: Turned
    members: list[int]


@dataclass(frozen=True, eq=False)
class Antenna:
    """An array and its elements.

    Fields have shape (m, c). c is 2 (co-polar, cross-polar) for the total field of polarised
    elements, and otherwise 1. `ratio` is the frequency over the design frequency. `shift` is
    subtracted from ratio·û in the array's phase, which steers unsteered weights. Either may
    be given once or per direction.

    An antenna that is described in other axes than the global ones has those as the rows of `axes`.
    Its co-polar and cross-polar fields keep the global reference.
    """

    array: Array
    element: Element
    axes: Floats | None = None

    @classmethod
    def of(cls, array: Array, element: Element | None = None) -> "Antenna":
        """Pair an array with a pattern (isotropic by default) at the array's frequency."""
        element = (element or isotropic()).at_frequency(array.frequency)
        members = element.members
        require(
            members is None or len(members) == len(array),
            f"element has {len(members or ())} embedded patterns but the array has "
            f"{len(array)} elements. Give one per element.",
        )
        return cls(array, element)

    @property
    def is_isotropic(self) -> bool:
        """Whether the pattern is the array factor itself."""
        return isinstance(self.element, Isotropic)

    @property
    def is_factored(self) -> bool:
        """Whether the pattern is one element pattern times the array factor."""
        alike = self.element.members is None and self.array.orientations is None
        return self.is_isotropic or alike

    @property
    def lives_in_uv(self) -> bool:
        """Whether the pattern depends on (u, v) alone, and so is defined past the horizon."""
        return self.is_isotropic and self.array.is_planar

    @property
    def aperture(self) -> float:
        """The size in wavelengths whose reciprocal is the narrowest ordinary lobe, in radians."""
        return self.array.diameter + self.element.detail

    @property
    def middle(self) -> Floats:
        """The middle of the box around the array."""
        middle: Floats = self.array.positions.min(axis=0) + self.array.span / 2
        return middle

    def components(self, polarization: Polarization = "total") -> int:
        """Return c, the number of complex components that a field has."""
        require(
            polarization != "cross" or self.element.copolar is not None,
            "polarization = 'cross' needs a polarised element. Give a dipole or a pattern file.",
        )
        return 2 if polarization == "total" and self.element.copolar is not None else 1

    def covers(self, directions: Floats) -> Bools:
        """Return whether every element's pattern is known at each direction."""
        if self.is_factored:
            return self.element.covers(directions)
        known = np.ones(len(directions), dtype=bool)
        for element, _ in self.groups():
            known &= element.covers(directions)
        return known

    def element_field(
        self, directions: Floats, polarization: Polarization = "total", ratio: Floats | float = 1.0
    ) -> Complexes:
        """Return the pattern that all elements of a factored antenna share, shape (m, c)."""
        basis = self._polar_basis(directions, polarization)
        return _project(self.element.field(directions, ratio), basis)

    def responses(
        self,
        directions: Floats,
        polarization: Polarization = "total",
        ratio: Floats | float = 1.0,
        shift: Floats | float = 0.0,
    ) -> Complexes:
        """Return each element's contribution per unit weight, shape (m, c, n)."""
        phases = phasors(self.array.positions, _offsets(directions, ratio, shift))[:, None, :]
        if self.is_factored:
            return self.element_field(directions, polarization, ratio)[:, :, None] * phases
        basis = self._polar_basis(directions, polarization)
        result = np.repeat(phases, self.components(polarization), axis=1)
        for element, members in self.groups():
            result[:, :, members] *= _project(element.field(directions, ratio), basis)[:, :, None]
        return result

    def field(
        self,
        weights: Complexes,
        directions: Floats,
        polarization: Polarization = "total",
        ratio: Floats | float = 1.0,
        shift: Floats | float = 0.0,
        *,
        phase: bool = True,
        precision: float = PRECISION,
    ) -> Complexes:
        """Return the far field, shape (m, c), at directions of shape (m, 3)."""
        result = np.empty((len(directions), self.components(polarization)), dtype=complex)
        if self.is_factored:
            offsets = _offsets(directions, ratio, shift)
            transform = Transform(self.array, offsets, phase=phase, precision=precision)
            result[:] = transform.forward(weights)[:, None]
            if not self.is_isotropic:
                result *= self.element_field(directions, polarization, ratio)
            return result
        ratios = np.broadcast_to(ratio, len(directions))
        shifts = np.broadcast_to(shift, directions.shape)
        for part in blocks(len(directions), min(len(weights), 1024)) if len(directions) else ():
            rows = self.responses(directions[part], polarization, ratios[part], shifts[part])
            result[part] = rows @ weights
        return result

    def magnitude(
        self,
        weights: Complexes,
        directions: Floats,
        polarization: Polarization = "total",
        ratio: Floats | float = 1.0,
        shift: Floats | float = 0.0,
        *,
        precision: float = PRECISION,
    ) -> Floats:
        """Return |F|, shape (m,), at directions of shape (m, 3)."""
        field = self.field(
            weights, directions, polarization, ratio, shift, phase=False, precision=precision
        )
        sizes = np.abs(field)
        return sizes[:, 0] if sizes.shape[1] == 1 else np.hypot(sizes[:, 0], sizes[:, 1])

    def coherent_height(self, weights: Complexes, direction: Floats) -> float:
        """Return what |F| would be in one direction if every element added in phase."""
        return float(np.linalg.norm(self.responses(direction[None])[0], axis=0) @ np.abs(weights))

    def groups(self) -> list[Group]:
        """Group the elements that share a pattern and an orientation."""
        members = self.element.members or (self.element,) * len(self.array)
        turned = self.array.orientations
        groups: dict[tuple[int, bytes], Group] = {}
        for index, element in enumerate(members):
            axes = np.eye(3) if turned is None else turned[index]
            key = id(element), axes.tobytes()
            if key not in groups:
                groups[key] = Group(Turned(element, axes, self.element.copolar), [])
            groups[key].members.append(index)
        return list(groups.values())

    def _polar_basis(self, directions: Floats, polarization: Polarization) -> Complexes | None:
        """Return the unit vectors of the components asked for, shape (m, c, 3)."""
        self.components(polarization)
        if self.element.copolar is None:
            return None
        if self.axes is None or polarization == "total":
            ludwig = tilted_axes(directions)
        else:
            ludwig = tilted_axes(directions @ self.axes) @ self.axes.T
        x, y = ludwig[:, 0], ludwig[:, 1]
        if self.element.copolar in ("rhcp", "lhcp"):
            x, y = (x - 1j * y) / 2**0.5, (x + 1j * y) / 2**0.5
        co, cross = (x, y) if self.element.copolar in ("x", "rhcp") else (y, x)
        wanted = {"total": [co, cross], "co": [co], "cross": [cross]}[polarization]
        return np.array(wanted, dtype=complex).swapaxes(0, 1)


def _offsets(directions: Floats, ratio: Floats | float, shift: Floats | float) -> Floats:
    # NumPy is several times quicker when its inner loop runs along the samples, not along u, v, w.
    offsets = np.multiply(directions.T, ratio, order="C")
    offsets -= np.atleast_2d(shift).T
    return np.asarray(offsets.T)


def _project(field: Complexes, basis: Complexes | None) -> Complexes:
    if basis is None:
        return field[:, None]
    projected: Complexes = np.einsum("mcx,mx->mc", basis.conj(), field)
    return projected
