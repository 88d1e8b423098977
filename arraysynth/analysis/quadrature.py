"""Directions and weights that average over a region by solid angle."""

import numpy as np

from arraysynth.analysis.boundary import Domain
from arraysynth.analysis.cases import Samples
from arraysynth.analysis.mesh import grid_region, trace_arcs
from arraysynth.analysis.zone import Zone
from arraysynth.core.arrays import Floats

_DENSITY = 4.0
_LEAST_ACROSS = 120


def region_quadrature(zone: Zone) -> tuple[Samples, Floats]:
    """Return samples in a zone and the solid angle that each stands for, averaged over cases.

    A region with no area, such as a cut or any region of a line array, is measured by angle.
    """
    domain = Domain(zone.limit.region, None, zone.is_line)
    cases = zone.cases.coarse()
    parts, sizes = [], []
    for case in cases:
        frame = zone.frame(zone.cases.beam_at(case))
        arcs = domain.arcs(frame)
        step = zone.lobe / _DENSITY
        grids = grid_region(
            domain, arcs, frame, angular=True, step=step, least=_LEAST_ACROSS, margin=0.5
        )
        grids = [grid for grid in grids if domain.depth(grid.points, frame).max() > 0]
        for grid in grids:
            # A cell that an edge crosses counts by the part of it that is inside.
            places = grid.coordinates(grid.cells)
            theta = np.hypot(*places.T)
            share = np.zeros(len(places))
            for nudge in (np.mgrid[0:4, 0:4].reshape(2, -1).T - 1.5) / 4 @ _TURN:
                moved = places + nudge * grid.steps
                share += (domain.depth(grid.chart.points(*moved.T), frame) >= 0) & (
                    np.hypot(*moved.T) <= np.pi / 2
                )
            usable = (share > 0) & zone.antenna.covers(grid.points)
            parts.append(zone.cases.at(grid.points[usable], case))
            sizes.append((share / 16 * np.sinc(theta / np.pi) * grid.steps.prod())[usable])
        if not grids:
            trace = trace_arcs(domain, arcs, frame, step / 8, 4 * _LEAST_ACROSS, None)
            gaps = np.linalg.norm(np.diff(trace.points, axis=0), axis=1) * (
                np.diff(trace.arcs) == 0
            )
            parts.append(zone.cases.at(trace.points, case))
            sizes.append((np.r_[0, gaps] + np.r_[gaps, 0]) / 2 + 1e-12)
    return Samples.joined(parts), np.concatenate(sizes) / len(cases)


# Shearing the sub-cell points gives an edge along either axis sixteen distinct crossings.
_TURN = np.array([[1.0, 0.25], [-0.25, 1.0]])
