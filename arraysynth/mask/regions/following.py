"""Follow the lobes of a flat array through a band and a scan sector, to where each is worst."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from arraysynth.core.arrays import Floats, blocks
from arraysynth.geometry.directions import from_uv
from arraysynth.mask.cases import Samples
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.mask.regions.mesh import Chart


def followed(
    limit: RegionLimit, lobes: Samples, chart: Chart, height: Callable[[Samples], Floats]
) -> tuple[Floats, Floats]:
    """Return each local maximum over the cases, as chart coordinates and a case, and its height.

    A lobe keeps its place in the array factor.
    """
    cases, step = limit.cases, limit.resolution.slow_step
    parameters = cases.spaced(step, min(step, limit.resolution.ratio_step))
    settings = cases.at(np.zeros((len(parameters), 3)), parameters)
    places = np.column_stack([settings.beam, settings.ratio])
    neighbours = np.reshape(KDTree(places).query(places, min(7, len(places)))[1], (len(places), -1))
    offsets = cases.offsets(lobes[limit.distinct(lobes, limit.lobe / 3, 0.0)])[:, :2]
    shifts, found = np.broadcast_to(cases.shift(settings), settings.beam.shape)[:, :2], []
    for block in (offsets[at] for at in blocks(len(offsets), 4 * len(parameters))):
        sines = ((block[:, None] + shifts) / settings.ratio[:, None]).reshape(-1, 2)
        which = np.tile(np.arange(len(parameters)), len(block))
        samples = cases.at(from_uv(*sines.T) * [1, 1, chart.side], parameters[which])
        inside, heights = limit.contains(samples), np.full(len(samples), -np.inf)
        heights[inside] = np.nan_to_num(height(samples[inside]), nan=-np.inf)
        # A slight ramp leaves one maximum where a lobe's height does not change at all.
        table = (heights * (1 + 1e-5 * which / len(parameters))).reshape(-1, len(parameters))
        tops = inside & (table >= table[:, neighbours].max(axis=2)).ravel()
        starts = np.hstack([chart.coordinates(samples.points[tops]), parameters[which[tops]]])
        found.append(np.column_stack([starts, heights[tops]]))
    maxima = np.concatenate(found)
    return maxima[:, :-1], maxima[:, -1]
