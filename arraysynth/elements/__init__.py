"""Element patterns."""

from arraysynth.elements.analytic import cosine, dipole, obliquity
from arraysynth.elements.base import Element, isotropic

__all__ = ["Element", "cosine", "dipole", "isotropic", "obliquity"]
