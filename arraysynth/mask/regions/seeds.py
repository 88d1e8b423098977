"""The places on a mesh from which a search polishes: the local maxima of its heights."""

from typing import NamedTuple

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.mask.cases import Samples
from arraysynth.mask.regions.following import followed
from arraysynth.mask.regions.heights import CREST_DROP_DB, NODE_DROP_DB, Heights
from arraysynth.mask.regions.limit import Edges, Mesh
from arraysynth.mask.regions.mesh import Chart, Grid


class Seeds(NamedTuple):
    """Places to polish, as chart coordinates and then a case, and the grid's steps at each."""

    chart: Chart
    starts: Floats
    steps: Floats


class Crests(NamedTuple):
    """Points near summits and along ridges, with the height at or near each."""

    samples: Samples
    heights: Floats


def grid_seeds(heights: Heights, case: Floats, grid: Grid, values: Floats) -> tuple[Seeds, Crests]:
    """Return the grid's local maxima after lifting nodes onto the crests, and the high crests.

    Without the lifting, a long ridge's maxima would be wherever it happens to pass near a node.
    """
    field = np.full(grid.shape[0] * grid.shape[1], -np.inf)
    field[grid.cells] = values
    cells = grid.cells[heights.is_promising(values, NODE_DROP_DB)]
    strides = np.array([grid.shape[1], 1])
    here, before, after = (
        field[cells],
        field[cells - strides[:, None]],
        field[cells + strides[:, None]],
    )
    is_top = (here >= before) & (here > after)
    on_crest = is_top.any(axis=0)
    cells, here, is_top = cells[on_crest], here[on_crest], is_top[:, on_crest]
    before, after = before[:, on_crest], after[:, on_crest]
    with np.errstate(invalid="ignore", divide="ignore"):
        bend = 2 * here - before - after
        shift = np.where(is_top & np.isfinite(bend), (after - before) / (2 * bend), 0)
        lift = np.nan_to_num(shift * (after - before) / 4, posinf=0, neginf=0)
    shift *= lift.argmax(axis=0) == np.arange(2)[:, None]
    likely = heights.is_promising(here + lift.max(axis=0), 2 * CREST_DROP_DB)
    cells, here = cells[likely], here[likely]
    places = grid.coordinates(cells)
    crests = places + shift.T[likely] * grid.steps
    samples = heights.limit.cases.at(grid.chart.points(*crests.T), case)
    lifted = heights.known(samples)
    is_lifted = (lifted > here) & heights.limit.contains(samples)
    places[is_lifted] = crests[is_lifted]
    field[cells] = here = np.where(is_lifted, lifted, here)
    ring = np.array([1, grid.shape[1] - 1, grid.shape[1], grid.shape[1] + 1])[:, None]
    is_summit = (here >= field[cells - ring]).all(axis=0) & (here > field[cells + ring]).all(axis=0)
    near = is_lifted & (here >= heights.least)
    crests_near = Crests(samples[near], here[near])
    places = places[is_summit & heights.is_promising(here, CREST_DROP_DB)]
    starts = np.hstack([places, np.tile(case, (len(places), 1))])
    return Seeds(grid.chart, starts, np.tile(grid.steps, (len(places), 1))), crests_near


def followed_seeds(heights: Heights, mesh: Mesh, on_grids: list[Floats]) -> list[Seeds]:
    """Return where each lobe of the grids is worst among the cases between theirs."""
    seeds = []
    step = min(grid.steps.min() for _, grid in mesh.grids)
    for chart in sorted({grid.chart for _, grid in mesh.grids}, key=lambda chart: chart.side):
        lobes = Samples.joined(
            [
                heights.limit.cases.at(grid.points[grid.summits(values)], case)
                for (case, grid), values in zip(mesh.grids, on_grids, strict=True)
                if grid.chart == chart
            ]
        )
        starts, tops = followed(heights.limit, lobes, chart, heights.known)
        starts = starts[heights.is_promising(tops, 2 * CREST_DROP_DB)]
        seeds.append(Seeds(chart, starts, np.full((len(starts), 2), step)))
    return seeds


def edge_seeds(heights: Heights, edges: Edges, sampled: Floats) -> Floats:
    """Return a row for each maximum along the edges: edge, crowding, ends, step, t, case."""
    trace, values = edges.trace, sampled.reshape(len(edges.cases), -1)
    is_apart, tops = (
        trace.arcs[1:] != trace.arcs[:-1],
        heights.is_promising(values, 3 * CREST_DROP_DB),
    )
    tops[:, 1:] &= is_apart | (values[:, 1:] >= values[:, :-1])
    tops[:, :-1] &= is_apart | (values[:, :-1] > values[:, 1:])
    if heights.limit.cases.filter_lobes:
        # The cases are a fine grid of frequencies, across which most lobes run as ridges.
        tops[1:] &= values[1:] >= values[:-1]
        tops[:-1] &= values[:-1] > values[1:]
    cases, places = np.nonzero(tops)
    columns = np.column_stack(
        [trace.edges, trace.is_crowded, trace.low, trace.high, trace.steps, trace.t]
    )
    seeds = np.hstack([columns[places], edges.cases[cases]])
    if not heights.limit.profile.creases(heights.limit.model.frame):
        return seeds
    # From a crease of the level, polishing cannot see a summit just to one side.
    beside = np.tile(seeds, (2, 1))
    low, high, steps, t = beside[:, 2:6].T
    beside[:, 5] = np.clip(t + np.repeat([-0.4, 0.4], len(seeds)) * steps, low, high)
    return np.vstack([seeds, beside])
