"""The `Array`: where the elements are, which way they face and which are dead."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arraysynth.core.arrays import Bools, Floats, read_only
from arraysynth.core.kinds import Spec
from arraysynth.geometry.lattice import Lattice
from arraysynth.geometry.outlines import Outline

_FLAT = 1e-10


@dataclass(frozen=True, eq=False, repr=False)
class Array(Spec):
    """An element layout. Make one with `linear`, `rectangular`, `triangular` and their kin.

    Attributes:
        positions: Shape (n, 3), in wavelengths.
        dead: Shape (n,). A dead element keeps its row in every result, with weight 0.
        lattice: The lattice that the elements sit on, if any.
        outline: The outline that cut the aperture, in wavelengths, if any.
        orientations: Shape (n, 3, 3), with each element's own x, y and z axes as columns, or
            None when all face +z.
        frequency: In Hz, if one was given.
        wavelength: In metres, if a frequency was given.
        names: One per element, if the source had them.
    """

    family = "array"
    positions: Floats
    dead: Bools
    lattice: Lattice | None = None
    outline: Outline | None = None
    orientations: Floats | None = None
    frequency: float | None = None
    wavelength: float | None = None
    names: tuple[str, ...] | None = None

    def __len__(self) -> int:
        return len(self.positions)

    @cached_property
    def span(self) -> Floats:
        """The extent along x, y and z, in wavelengths."""
        return read_only(np.ptp(self.positions, axis=0))

    @cached_property
    def diameter(self) -> float:
        """Twice the greatest distance of an element from the middle, in wavelengths."""
        middle = self.positions.min(axis=0) + self.span / 2
        return 2 * float(np.linalg.norm(self.positions - middle, axis=1).max())

    @property
    def is_planar(self) -> bool:
        """Whether all elements share one z."""
        return bool(self.span[2] <= _FLAT)

    @property
    def is_line(self) -> bool:
        """Whether the elements lie on a line along x, so that the pattern is the v = 0 cut."""
        return self.is_planar and bool(self.span[1] <= _FLAT)
