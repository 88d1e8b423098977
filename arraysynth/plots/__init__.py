"""Figures of patterns and weights. matplotlib is imported when one is drawn.

Each function draws on `ax`, or on a new pyplot figure, and returns the axes.
"""

from arraysynth.plots.coupling import active_reflection, reflection_map
from arraysynth.plots.crossovers import crossover_levels
from arraysynth.plots.cuts.figures import cut, overlay, polar_cut
from arraysynth.plots.cuts.wideband import frequency_map, taps
from arraysynth.plots.maps.beams import main_beam, monopulse_ratio, surface
from arraysynth.plots.maps.figures import periods, sphere_map, uv_map
from arraysynth.plots.maps.grating import grating_lobes
from arraysynth.plots.maps.ground import ground_contours
from arraysynth.plots.maps.near import near_field
from arraysynth.plots.spectra import directivity, group_delay, white_noise_gain
from arraysynth.plots.trade import trade_curve
from arraysynth.plots.weights import amplitudes, instantaneous_frequency, phases, radial_weights

__all__ = [
    "active_reflection",
    "amplitudes",
    "crossover_levels",
    "cut",
    "directivity",
    "frequency_map",
    "grating_lobes",
    "ground_contours",
    "group_delay",
    "instantaneous_frequency",
    "main_beam",
    "monopulse_ratio",
    "near_field",
    "overlay",
    "periods",
    "phases",
    "polar_cut",
    "radial_weights",
    "reflection_map",
    "sphere_map",
    "surface",
    "taps",
    "trade_curve",
    "uv_map",
    "white_noise_gain",
]
