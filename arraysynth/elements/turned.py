"""An element pattern as seen from other axes."""

from dataclasses import dataclass

from arraysynth.core.arrays import Bools, Complexes, Floats
from arraysynth.elements.base import Copolar, Element


@dataclass(frozen=True, eq=False, repr=False)
class Turned(Element):
    """`pattern`, with its own x, y and z axes along the columns of `axes`.

    `copolar` is the co-polar reference of the set that the pattern belongs to.
    """

    pattern: Element
    axes: Floats
    copolar: Copolar | None

    def field(self, directions: Floats, ratio: Floats | float = 1.0) -> Complexes:
        field = self.pattern.field(directions @ self.axes, ratio)
        return field if field.ndim == 1 else field @ self.axes.T

    def covers(self, directions: Floats) -> Bools:
        return self.pattern.covers(directions @ self.axes)

    @property
    def detail(self) -> float:
        return self.pattern.detail

    @property
    def is_smooth(self) -> bool:
        return self.pattern.is_smooth and abs(self.axes[2, 2]) > 1 - 1e-12
