"""Follow the lobes of a flat array through a band and a scan sector, to where each is worst."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from arraysynth.analysis.cases import Samples
from arraysynth.analysis.zone import Zone
from arraysynth.core.arrays import Floats
from arraysynth.geometry.directions import from_uv

_BLOCK = 1 << 18


def followed(
    zone: Zone, lobes: Samples, side: float, height: Callable[[Samples], Floats]
) -> tuple[Floats, Floats, Floats]:
    """Return the direction, the case and the height at each local maximum over the cases.

    A lobe keeps its place in the array factor. `side` is 1 in front of the array, and −1 behind.
    """
    cases, step = zone.cases, zone.resolution.slow_step
    parameters = cases.spaced(step, step)
    settings = cases.at(np.zeros((len(parameters), 3)), parameters)
    places = np.column_stack([settings.beam, settings.ratio])
    neighbours = np.reshape(KDTree(places).query(places, min(7, len(places)))[1], (len(places), -1))
    offsets = cases.offsets(lobes[zone.distinct(lobes, zone.lobe / 3, 0.0)])[:, :2]
    shifts, found = np.broadcast_to(cases.shift(settings), settings.beam.shape)[:, :2], []
    for block in np.array_split(offsets, len(offsets) * len(parameters) // _BLOCK + 1):
        sines = ((block[:, None] + shifts) / settings.ratio[:, None]).reshape(-1, 2)
        which = np.tile(np.arange(len(parameters)), len(block))
        samples = cases.at(from_uv(*sines.T) * [1, 1, side], parameters[which])
        inside, heights = zone.contains(samples), np.full(len(samples), -np.inf)
        heights[inside] = np.nan_to_num(height(samples[inside]), nan=-np.inf)
        # A slight ramp leaves one maximum where a lobe's height does not change at all.
        table = (heights * (1 + 1e-5 * which / len(parameters))).reshape(-1, len(parameters))
        tops = inside & (table >= table[:, neighbours].max(axis=2)).ravel()
        found.append((samples.points[tops], parameters[which[tops]], heights[tops]))
    points, where, heights = (np.concatenate(part) for part in zip(*found, strict=True))
    return points, where, heights
