"""Closed-form weights: n-bar families, polynomial arrays and chirps."""

from arraysynth.tapers.base import Taper
from arraysynth.tapers.discrete import bayliss_discrete, chebyshev, taylor_discrete, zolotarev
from arraysynth.tapers.lines import separable, uniform
from arraysynth.tapers.nbar import bayliss, bayliss_circular, chesley, taylor, taylor_circular
from arraysynth.tapers.shaped import Chirp, airy, gaussian_chirp, linear_chirp, sombrero_chirp

__all__ = [
    "Chirp",
    "Taper",
    "airy",
    "bayliss",
    "bayliss_circular",
    "bayliss_discrete",
    "chebyshev",
    "chesley",
    "gaussian_chirp",
    "linear_chirp",
    "separable",
    "sombrero_chirp",
    "taylor",
    "taylor_circular",
    "taylor_discrete",
    "uniform",
    "zolotarev",
]
