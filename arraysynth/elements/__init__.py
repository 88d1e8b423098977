"""Element patterns."""

from arraysynth.elements.analytic import cosine, dipole, obliquity
from arraysynth.elements.base import Element, isotropic
from arraysynth.elements.functions import function
from arraysynth.elements.sets import embedded
from arraysynth.elements.tables import tabulated

__all__ = [
    "Element",
    "cosine",
    "dipole",
    "embedded",
    "function",
    "isotropic",
    "obliquity",
    "tabulated",
]
