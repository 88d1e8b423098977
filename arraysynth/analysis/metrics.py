"""Every figure that applies to a pattern, in one flat table."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Literal, get_args

import numpy as np

from arraysynth.analysis.directivity import directivity_toward
from arraysynth.analysis.grating import repeats
from arraysynth.analysis.labels import METRIC_LABELS as METRIC_LABELS
from arraysynth.analysis.lobes.find import Lobes, measure_lobes
from arraysynth.analysis.losses import check_mesa, edge_elements, losses_toward, taper_losses
from arraysynth.analysis.monopulse import Monopulse
from arraysynth.analysis.normalised import unit_weights
from arraysynth.analysis.two_way import require_pattern
from arraysynth.core.arrays import Floats
from arraysynth.core.errors import InputError, require_choice
from arraysynth.fields.facing import rank_of
from arraysynth.fields.pattern import Pattern
from arraysynth.geometry.directions import direction_of, to_angles
from arraysynth.geometry.plane import flat_layout
from arraysynth.tapers.base import Beam

_Figures = Iterator[tuple[str, float | None]]
# A loss this great means that the steering direction is in a null.
_NULL_DB = 200.0


def metrics(
    pattern: Pattern, *, beam: Beam | None = None, mesa: bool | float = False
) -> dict[str, float]:
    """Return every figure that applies to the pattern, each a finite number.

    `METRIC_LABELS` lists the keys with their units. A figure that the pattern does not have, or
    that is past the size limits, is left out, and all-zero weights give an empty table.

    `beam` is as for `find_lobes`. `mesa` is as for `taper_losses`, and also says that the beam is
    shaped and lies in the steering direction.
    """
    require_pattern("pattern", pattern)
    if beam is not None:
        require_choice("beam", beam, get_args(Beam))
    check_mesa(mesa)
    return metrics_beside(pattern, None, beam, mesa)


def metrics_beside(
    pattern: Pattern, requested: Floats | None, beam: Beam | None, mesa: bool | float
) -> dict[str, float]:
    """Do the work of `metrics`. The lobes at the `requested` directions are no sidelobes."""
    lobes = None
    # Each measurement refuses, with an InputError, a pattern for which it has no meaning.
    with suppress(InputError):
        beam = beam or ("shaped" if mesa else None)
        at_beam = bool(mesa) and beam == "shaped"
        lobes = measure_lobes(pattern, beam, at_beam=at_beam, requested=requested)
        beam = lobes.beam
    groups = [_taper_losses(pattern, mesa)] if beam in ("sum", "shaped", None) else []
    if lobes is not None:
        groups += [
            _lobes(pattern, lobes),
            _grating(pattern, lobes),
            _full_sphere(pattern, lobes),
            _half_space(pattern, lobes),
            _aperture(pattern, lobes),
            _monopulse(pattern, lobes),
        ]
    found = gathered(groups)
    return {key: found[key] for key in METRIC_LABELS if key in found}


def gathered(groups: Iterable[_Figures]) -> dict[str, float]:
    """Return the finite figures that some generators yield, each as far as it can go."""
    found: dict[str, float] = {}
    for group in groups:
        # A figure is left out if it is past a size limit, or needs more of an element's table.
        with suppress(InputError):
            for key, value in group:
                if value is not None and math.isfinite(value):
                    found[key] = value
    return found


def angle_metrics(name: str, pattern: Pattern, vector: Floats) -> Iterator[tuple[str, float]]:
    """Yield a direction's θ and φ, or in the cut of a line along x its signed θ."""
    # Digits past a microdegree are the search's noise.
    theta, phi = (round(float(angle), 6) + 0.0 for angle in to_angles(vector))
    if pattern.array.is_line and abs(vector[1]) < 1e-9:
        yield f"{name}_theta_deg", -theta if theta and vector[0] < 0 else theta
    else:
        yield f"{name}_theta_deg", theta
        yield f"{name}_phi_deg", phi if theta else 0.0


def _lobes(pattern: Pattern, lobes: Lobes) -> _Figures:
    yield from ((key, value) for key, value in vars(lobes).items() if key in METRIC_LABELS)
    yield from angle_metrics("peak", pattern, lobes.peaks[0])
    if lobes.sidelobe is not None:
        yield from angle_metrics("sidelobe", pattern, lobes.sidelobe)


def _grating(pattern: Pattern, lobes: Lobes) -> _Figures:
    array = pattern.array
    layout = flat_layout(array)
    if layout is not None and layout.lattice is not None:
        # Measured from the peak, since weights can be steered without saying so.
        found = repeats(array, lobes.peaks[0] if lobes.beam == "sum" else pattern.beam)
        yield "grating_lobes", len(found)
        if len(found):
            yield from angle_metrics("grating_lobe", pattern, found[0])


def _full_sphere(pattern: Pattern, lobes: Lobes) -> _Figures:
    yield "directivity_db", directivity_toward(pattern, lobes.peaks[0], False)


def _half_space(pattern: Pattern, lobes: Lobes) -> _Figures:
    array = flat_layout(pattern.array)
    if array is not None and rank_of(pattern.antenna) < 3:
        level_db = directivity_toward(pattern, lobes.peaks[0], True)
        yield "half_space_directivity_db", level_db
        lattice = pattern.array.lattice or array.lattice
        if lattice is not None and len(lattice.basis) == 2 and not pattern.array.is_line:
            area = len(array) * lattice.cell_size
            yield "aperture_efficiency", 10 ** (level_db / 10) / (4 * math.pi * area)


def _aperture(pattern: Pattern, lobes: Lobes) -> _Figures:
    losses = losses_toward(pattern, lobes.peaks[0])
    signal_loss_db = losses.max_weight_db
    sizes = np.abs(unit_weights(pattern)[0])
    sizes /= sizes.max()
    noise_loss_db = 10 * math.log10(np.count_nonzero(~pattern.array.dead) / (sizes @ sizes))
    peak_field = 10 ** (signal_loss_db / 20)
    yield "taper_efficiency", 10 ** (-losses.weight_energy_db / 10)
    yield "peak_field", peak_field
    yield "signal_loss_db", signal_loss_db
    yield "noise_loss_db", noise_loss_db
    yield "snr_loss_db", signal_loss_db - noise_loss_db
    layout = flat_layout(pattern.array)
    if layout is not None and (pattern.array.is_planar or rank_of(pattern.antenna) < 3):
        yield "edge_field", peak_field * float(sizes[edge_elements(layout)].max())


def _taper_losses(pattern: Pattern, mesa: bool | float) -> _Figures:
    losses = taper_losses(pattern)
    if losses.weight_energy_db < _NULL_DB:
        yield "weight_energy_loss_db", losses.weight_energy_db
        yield "max_weight_loss_db", losses.max_weight_db
    if mesa:
        losses = taper_losses(pattern, mesa=mesa)
        yield "average_mesa_loss_db", losses.average_mesa_db
        yield "k_r", losses.k_r


def _monopulse(pattern: Pattern, lobes: Lobes) -> _Figures:
    if lobes.beam in ("difference_x", "difference_y"):
        weights, scale_db = unit_weights(pattern)
        steer = direction_of(pattern.beam)
        scaled = Pattern(pattern.array, weights, pattern.element, steer=steer)
        peak = 10 ** ((lobes.peak_db - scale_db) / 20)
        # Slopes taken anywhere but in the null would mean nothing.
        if scaled.at(scaled.beam, polarization="total") < peak / 2:
            axis: Literal["x", "y"] = "x" if lobes.beam == "difference_x" else "y"
            # A line has only one axis, whatever its taper calls it.
            pair = Monopulse(scaled, axis=None if rank_of(pattern.antenna) == 1 else axis)
            yield "difference_slope_per_deg", pair.difference_slope_per_deg / peak
            yield "monopulse_slope_per_deg", pair.slope_per_deg
            yield "angle_sensitivity", pair.angle_sensitivity
