"""Element patterns."""

from arraysynth.elements.base import Element, isotropic

__all__ = ["Element", "isotropic"]
