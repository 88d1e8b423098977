"""What the rest of the package asks of an element pattern."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from arraysynth.core.arrays import Bools, Complexes, Floats
from arraysynth.core.kinds import Spec, kind

Copolar = Literal["x", "y", "rhcp", "lhcp"]
"""The co-polar reference: Ludwig's third definition along x or y, or a hand of circular."""


class Element(Spec):
    """An element pattern g(û), in the element's own axes, with its phase centre at its position.

    Make one with a function of `arraysynth.elements`.
    """

    family = "element"
    copolar: Copolar | None = None
    """The co-polar reference of a polarised pattern, or None for a scalar one."""

    def field(self, directions: Floats, ratio: Floats | float = 1.0) -> Complexes:
        """Return the field at unit vectors of shape (m, 3).

        The result has shape (m,) for a scalar pattern. For a polarised one it holds the x, y and
        z components, shape (m, 3). `ratio` is the frequency over the design frequency: one
        number, or one per direction. Directions outside `covers` raise `InputError`.
        """
        raise NotImplementedError

    def covers(self, directions: Floats) -> Bools:
        """Return whether the pattern is known at each unit vector, shape (m,)."""
        return np.ones(len(directions), dtype=bool)

    @property
    def detail(self) -> float:
        """The aperture, in wavelengths, whose pattern varies as fast. It sets sampling density."""
        return 1.0

    @property
    def sampled_ratios(self) -> tuple[float, ...]:
        """The frequency ratios of a table's samples, at which its pattern has corners."""
        return ()

    @property
    def is_smooth(self) -> bool:
        """Whether the pattern is known to have no corner or jump, but on its own horizon."""
        return False

    @property
    def members(self) -> tuple["Element", ...] | None:
        """One pattern per element if they differ, in which case `field` is not used."""
        return None

    def at_frequency(self, frequency: float | None) -> "Element":
        """Return the pattern for an array designed at this frequency in Hz, if it has one."""
        return self


@dataclass(frozen=True, eq=False, repr=False)
class Isotropic(Element):
    detail = 0.0
    is_smooth = True

    def field(self, directions: Floats, ratio: Floats | float = 1.0) -> Complexes:
        return np.ones(len(directions), dtype=complex)


@kind(Element)
def isotropic() -> Element:
    """A scalar field of 1 in every direction, so that the pattern is the array factor."""
    return Isotropic()
