"""Directions and weights that average over a region by solid angle."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from arraysynth.core.arrays import Floats
from arraysynth.mask.cases import Samples
from arraysynth.mask.regions.boundary import Domain
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.mask.regions.mesh import Grid, Trace, grid_region, trace_arcs
from arraysynth.spec.region import Frame

_DENSITY = 4.0
_LEAST_ACROSS = 160
# Fibonacci's lattice of 34 points in a cell: an edge at any angle crosses them one at a time.
_SUBCELLS = (np.outer(np.arange(34), [1, 21]) + 0.5) / 34 % 1 - 0.5


def region_quadrature(limit: RegionLimit) -> tuple[Samples, Floats]:
    """Return samples in a region and the solid angle that each stands for, averaged over cases.

    A region with no area, such as a cut or any region of a line array, is measured by angle.
    """
    region = limit.region
    domain = Domain(region, None, limit.is_line and not region.leaves_line_cut)
    cases, step = limit.cases.outline(), limit.lobe / _DENSITY
    least, case_shares = _LEAST_ACROSS, np.full(len(cases), 1 / len(cases))
    if limit.cases.filter_lobes:
        # Filters can do anything between three frequencies. Gauss's nodes crowd toward the ends of
        # the band, as the ripples of an optimum do.
        ends = limit.cases.axes()[0]
        nodes, spans = np.polynomial.legendre.leggauss(len(ends) - 1)
        cases, case_shares = np.interp(nodes, [-1, 1], ends[[0, -1]])[:, None], spans / 2
        least = _LEAST_ACROSS // 8
    parts, sizes = [], []
    for case, share in zip(cases, case_shares, strict=True):
        frame = limit.model.frame_at(limit.cases.beam_at(case))
        arcs = domain.arcs(frame)
        grids = grid_region(domain, arcs, frame, angular=True, step=step, least=least, margin=1.0)
        found = [_cells(domain, frame, grid) for grid in grids]
        if not any(len(points) for points, _ in found):
            # The ripples of an optimum crowd toward the ends of a curve too.
            arcs = [replace(arc, is_crowded=True) for arc in arcs]
            trace = trace_arcs(domain, arcs, frame, step / 8, 4 * least, None)
            found = [_lengths(trace)]
        parts += [limit.cases.at(points, case) for points, _ in found]
        sizes += [share * areas for _, areas in found]
    return Samples.joined(parts), np.concatenate(sizes)


def _lengths(trace: Trace) -> tuple[Floats, Floats]:
    """Return points along arcs and the angle that each stands for. A stretch counts only once."""
    gaps = np.linalg.norm(np.diff(trace.points, axis=0), axis=1) * (np.diff(trace.arcs) == 0)
    lengths = (np.r_[0, gaps] + np.r_[gaps, 0]) / 2 + 1e-12
    spacing = lengths.copy()
    for arc in np.unique(trace.arcs)[1:]:
        own = np.flatnonzero(trace.arcs == arc)
        distances, nearest = KDTree(trace.points[: own[0]]).query(trace.points[own])
        is_repeat = distances < 0.7 * spacing[nearest]
        # Arcs that only meet or cross share a point or two.
        lengths[own[is_repeat]] *= is_repeat.sum() <= 4
    return trace.points, lengths


def _cells(domain: Domain, frame: Frame, grid: Grid) -> tuple[Floats, Floats]:
    """Return a node and a solid angle per cell. Cells near an edge are split into many."""
    places = grid.coordinates(grid.cells)
    depths = np.minimum(domain.depth(grid.points, frame), np.pi / 2 - np.hypot(*places.T))
    is_whole = depths > 1.5 * grid.steps.max()
    pieces = (places[~is_whole, None] + _SUBCELLS * grid.steps).reshape(-1, 2)
    is_inside = domain.depth(grid.chart.points(*pieces.T), frame) > 0
    pieces = pieces[is_inside & (np.hypot(*pieces.T) < np.pi / 2)]
    places = np.vstack([places[is_whole], pieces])
    shares = np.r_[np.ones(is_whole.sum()), np.full(len(pieces), 1 / len(_SUBCELLS))]
    areas = shares * np.sinc(np.hypot(*places.T) / np.pi) * grid.steps.prod()
    return grid.chart.points(*places.T), areas
