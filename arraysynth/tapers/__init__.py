"""Closed-form weights: n-bar families, polynomial arrays and chirps."""

from arraysynth.tapers.base import Taper, uniform

__all__ = ["Taper", "uniform"]
