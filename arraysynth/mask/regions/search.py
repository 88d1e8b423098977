"""Find every place where a pattern comes near a limit: on a grid first, then off it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from arraysynth.core.arrays import Bools, Complexes, Floats, Ints, to_db
from arraysynth.fields.polish import polish_maxima
from arraysynth.fields.transform import PRECISION
from arraysynth.mask.cases import Samples
from arraysynth.mask.regions.boundary import Domain, crowded
from arraysynth.mask.regions.corners import corner_seeds, corners_at
from arraysynth.mask.regions.following import followed
from arraysynth.mask.regions.horizons import Horizons
from arraysynth.mask.regions.limit import Edges, Mesh, RegionLimit
from arraysynth.mask.regions.mesh import DENSITY, LINE_DENSITY, Chart, Grid, Keep
from arraysynth.mask.score import Excess

# Lobes beside the main beam narrow as they get lower, so deeper limits get finer grids.
_FINER_BELOW_DB = ((90.0, 3.0), (65.0, 2.0), (45.0, 1.5))
# How far a grid node, and a crest found between nodes, can lie below their lobe's summit.
_NODE_DROP_DB = 6.0
_CREST_DROP_DB = 1.0
# The same between two cases.
_CASE_DROP_DB = 1.5

_Locate = Callable[[Floats, Ints | slice], Samples]
"""Gives the samples at some places, each of which belongs to one of the starts."""


@dataclass(frozen=True, eq=False)
class Peaks:
    """Local extrema, worst first. `excess_db` is how far each is past the limit.

    `around` holds points beside the extrema and along ridges, with a nearby excess in `around_db`.
    """

    samples: Samples
    excess_db: Floats
    around: Samples
    around_db: Floats

    def worst(self, limit: RegionLimit) -> Excess:
        """Return the first extremum as the limit's excess."""
        worst_db, where = float(self.excess_db.max(initial=-np.inf)), self.samples[:1]
        return limit.excess_of(worst_db, where)


def worst_excess(limit: RegionLimit, weights: Complexes) -> Excess:
    """Return a limit's worst excess, from a search of all of it. Recent results are kept."""
    known = limit.searched.get(weights.tobytes())
    return known or find_peaks(limit, weights).worst(limit)


def find_peaks(
    limit: RegionLimit,
    weights: Complexes,
    *,
    above_db: float = np.inf,
    keep: Keep | None = None,
    spread: float = 0.0,
    quick: bool = False,
    known_only: bool = False,
) -> Peaks:
    """Return the worst extremum, and all others whose excess is over `above_db`.

    `keep` confines the search to part of the region. With `spread`, in lobes, neighbours at that
    distance are returned too. A `quick` search may stop a little short of each summit. With
    `known_only`, directions that a table of the element pattern leaves out are passed over.
    """
    stated, limit = limit, limit.at(weights)
    search = _Search(limit, weights, above_db, spread, quick, known_only)
    depth_db = search.calibrate(limit.mesh(1, 2, keep))
    fineness = next((factor for below, factor in _FINER_BELOW_DB if depth_db > below), 1.0)
    # Small arrays cost little to search finely, and are the ones that turn superdirective.
    density = max(DENSITY, 40 * limit.lobe)
    peaks = search.run(
        limit.mesh(density, LINE_DENSITY if limit.is_line else 2 * density, keep, fineness)
    )
    if keep is None and not (quick or known_only):
        recent = list(stated.searched.items())[-7:]
        stated.searched = dict(recent) | {weights.tobytes(): peaks.worst(stated)}
    return peaks


class _Seeds(NamedTuple):
    """Places to polish, as chart coordinates and then a case, and the grid's steps at each."""

    chart: Chart
    starts: Floats
    steps: Floats


class _Search:
    def __init__(
        self,
        limit: RegionLimit,
        weights: Complexes,
        above_db: float,
        spread: float,
        quick: bool,
        known_only: bool,
    ) -> None:
        self._limit, self._cases, self._weights = limit, limit.cases, weights
        self._above_db, self._spread = above_db, spread * limit.lobe
        self._allowance = limit.model.spare(weights)
        self._sign = -1.0 if limit.is_floor else 1.0
        self._precision = PRECISION
        self._least = -np.inf
        self._tolerance = 2e-4 if quick else 2e-5
        self._crests: list[tuple[Samples, Floats]] = []
        self._known_only = known_only
        self._has_creases = bool(limit.profile.creases(limit.model.frame))
        self._rounds, self._reach, self._case_drop_db = 3 if quick else 14, 1.0, 0.0
        if np.isfinite(limit.resolution.slow_step):
            self._reach = max(limit.resolution.slow_step / limit.cases.fine_step, 1.0)
            self._rounds += int(4 * np.log(self._reach)) + 3
            self._case_drop_db = _CASE_DROP_DB
        is_sliding = np.isfinite(limit.resolution.slow_step) or bool(limit.region.drift)
        self._follows_corners = is_sliding and bool(limit.model.problem.scan) and not quick
        self._found: list[tuple[Samples, Floats, list[Samples]]] = []

    def calibrate(self, mesh: Mesh) -> float:
        """Return how far the values that matter lie below the coherent sum, in dB."""
        parts = [
            mesh.on_edges(self._cases, len(mesh.traces) // 8 + 1)[:: len(self._cases.lower) * 6 + 1]
        ]
        parts += [self._cases.at(grid.points[::7], case) for case, grid in mesh.grids[:8]]
        samples = Samples.joined(parts)
        samples = (
            samples[self._limit.model.antenna.covers(samples.points)]
            if self._known_only
            else samples
        )
        if not len(samples):
            return 0.0
        level = self._limit.level(samples)
        reached = self._limit.magnitude(self._weights, samples) / level
        lowest = level.min() * (1.0 if self._limit.is_floor else reached.max())
        coherent = np.abs(self._weights).sum() * self._limit.element_gain(samples[::16]).max()
        depth_db = float(to_db(coherent) - to_db(lowest))
        self._precision = float(np.clip(10.0 ** np.floor(-5 - depth_db / 20), PRECISION, 1e-7))
        return depth_db

    def run(self, mesh: Mesh) -> Peaks:
        on_grids = [self._sampled(self._cases.at(grid.points, case)) for case, grid in mesh.grids]
        on_edges = self._sampled(mesh.on_edges(self._cases))
        highest = max(values.max(initial=-np.inf) for values in [on_edges, *on_grids])
        self._least = min(highest, self._sign * 10 ** (self._sign * min(self._above_db, 999) / 10))
        seeds: list[_Seeds] = [
            self._grid_seeds(case, grid, values)
            for (case, grid), values in zip(mesh.grids, on_grids, strict=True)
        ]
        if mesh.grids and self._limit.resolution.slow_step < self._limit.resolution.grid_step:
            seeds += self._followed_seeds(mesh, on_grids)
        ends = np.cumsum(
            [len(item.trace.t) * len(item.cases) for item in mesh.traces], dtype=np.intp
        )
        by_domain: dict[Domain, list[Floats]] = {}
        corners: dict[Domain, list[Floats]] = {}
        for edges, values in zip(mesh.traces, np.split(on_edges, ends), strict=False):
            by_domain.setdefault(edges.domain, []).append(self._edge_seeds(edges, values))
            if self._follows_corners and not edges.domain.region.is_fixed:
                near = self._is_promising(values, _CREST_DROP_DB)
                corners.setdefault(edges.domain, []).append(corner_seeds(self._limit, edges, near))
        for domain, rows in corners.items():
            table = np.concatenate(rows)
            self._polish_paths(partial(corners_at, self._limit, domain, table), table[:, 3:], [])
        step = min((grid.steps.min() for _, grid in mesh.grids), default=0.0)
        for domain, rows in by_domain.items():
            points, parameters = self._polish_edges(domain, np.concatenate(rows))
            for chart in {grid.chart for _, grid in mesh.grids}:
                # A lobe may peak between an edge and the first nodes inside it.
                near = (points[:, 2] * chart.side >= 0) & chart.holds(points)
                starts = np.hstack([chart.coordinates(points[near]), parameters[near]])
                seeds.append(_Seeds(chart, starts, np.full((len(starts), 2), step)))
        for chart in sorted({seed.chart for seed in seeds}, key=lambda chart: chart.side):
            own = [seed for seed in seeds if seed.chart == chart]
            starts = np.concatenate([seed.starts for seed in own])
            self._polish_inside(chart, starts, np.concatenate([seed.steps for seed in own]))
        return self._collected()

    def _height(self, samples: Samples) -> Floats:
        """Return (|F| / limit)², negated for a floor. Unlike |F| it is smooth through a null."""
        limit = self._limit
        field = limit.magnitude(self._weights, samples, self._precision)
        spare = self._allowance and self._allowance * limit.element_gain(samples)
        ratios = limit.ratios(field, limit.level(samples), spare)
        # A limit that is relative to a null is next to 0, and the square must not overflow.
        return self._sign * np.minimum(ratios, 1e50) ** 2

    def _sampled(self, samples: Samples) -> Floats:
        if not self._known_only:
            return self._height(samples)
        return np.nan_to_num(self._known_height(samples), nan=-np.inf)

    def _known_height(self, samples: Samples) -> Floats:
        """Like `_height`, but NaN where a sample has strayed off a tabulated element pattern."""
        known = self._limit.model.antenna.covers(samples.points)
        if known.all():
            return self._height(samples)
        heights = np.full(len(samples), np.nan)
        heights[known] = self._height(samples[known])
        return heights

    def _is_promising(self, heights: Floats, drop_db: float) -> Bools:
        # Any dip may hide a null between samples, so under a floor none is passed over.
        drop_db += self._case_drop_db
        return heights >= (-np.inf if self._limit.is_floor else self._least * 10 ** (-drop_db / 10))

    def _grid_seeds(self, case: Floats, grid: Grid, values: Floats) -> _Seeds:
        """Return the grid's local maxima, after lifting nodes onto the crests beside them.

        Without that, a long ridge's maxima would be wherever it happens to pass near a node.
        """
        field = np.full(grid.shape[0] * grid.shape[1], -np.inf)
        field[grid.cells] = values
        cells = grid.cells[self._is_promising(values, _NODE_DROP_DB)]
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
        likely = self._is_promising(here + lift.max(axis=0), 2 * _CREST_DROP_DB)
        cells, here = cells[likely], here[likely]
        places = grid.coordinates(cells)
        crests = places + shift.T[likely] * grid.steps
        samples = self._cases.at(grid.chart.points(*crests.T), case)
        lifted = self._known_height(samples)
        is_lifted = (lifted > here) & self._limit.contains(samples)
        places[is_lifted] = crests[is_lifted]
        field[cells] = here = np.where(is_lifted, lifted, here)
        ring = np.array([1, grid.shape[1] - 1, grid.shape[1], grid.shape[1] + 1])[:, None]
        is_summit = (here >= field[cells - ring]).all(axis=0) & (here > field[cells + ring]).all(
            axis=0
        )
        if self._spread:
            near = is_lifted & (here >= self._least)
            self._crests.append((samples[near], here[near]))
        places = places[is_summit & self._is_promising(here, _CREST_DROP_DB)]
        starts = np.hstack([places, np.tile(case, (len(places), 1))])
        return _Seeds(grid.chart, starts, np.tile(grid.steps, (len(places), 1)))

    def _followed_seeds(self, mesh: Mesh, on_grids: list[Floats]) -> list[_Seeds]:
        """Return where each lobe of the grids is worst among the cases between theirs."""
        seeds = []
        step = min(grid.steps.min() for _, grid in mesh.grids)
        for chart in sorted({grid.chart for _, grid in mesh.grids}, key=lambda chart: chart.side):
            lobes = Samples.joined(
                [
                    self._cases.at(grid.points[grid.summits(values)], case)
                    for (case, grid), values in zip(mesh.grids, on_grids, strict=True)
                    if grid.chart == chart
                ]
            )
            starts, heights = followed(self._limit, lobes, chart, self._known_height)
            starts = starts[self._is_promising(heights, 2 * _CREST_DROP_DB)]
            seeds.append(_Seeds(chart, starts, np.full((len(starts), 2), step)))
        return seeds

    def _polish_inside(self, chart: Chart, starts: Floats, steps: Floats) -> None:
        def locate(where: Floats) -> Samples:
            return self._cases.at(chart.points(where[:, 0], where[:, 1]), where[:, 2:])

        summits, heights = polish_maxima(
            lambda where, _: self._known_height(locate(where)),
            starts,
            np.hstack([steps, np.tile(self._cases.steps, (len(starts), 1))]),
            lower=np.r_[-np.inf, -np.inf, self._cases.lower],
            upper=np.r_[np.inf, np.inf, self._cases.upper],
            allowed=lambda where, _: self._limit.contains(locate(where)),
            worthwhile=self._least,
            tolerance=self._tolerance,
            rounds=self._rounds,
            reach=self._reach,
        )
        around = []
        for angle in np.arange(6 if self._spread else 0) * np.pi / 3:
            nudge = np.r_[np.cos(angle), np.sin(angle), np.zeros(len(self._cases.steps))]
            around.append(
                locate(summits + nudge * np.minimum(self._spread, steps.min(axis=1))[:, None])
            )
        self._found.append((locate(summits), heights, around))
        if len(self._limit.jump_normals):
            high = summits[self._is_promising(heights, _CREST_DROP_DB)]
            self._polish_horizons(locate(high).points, high[:, 2:], steps.max(initial=0))

    def _polish_horizons(self, points: Floats, cases: Floats, step: float) -> None:
        horizons = Horizons.near(points, self._limit.jump_normals, step)
        self._polish_paths(
            lambda where, which: self._cases.at(horizons.points(where[:, 0], which), where[:, 1:]),
            np.column_stack([np.zeros(len(horizons.owners)), cases[horizons.owners]]),
            [step],
        )

    def _edge_seeds(self, edges: Edges, heights: Floats) -> Floats:
        """Return a row for each maximum along the edges: edge, crowding, ends, step, t, case."""
        trace, values = edges.trace, heights.reshape(len(edges.cases), -1)
        is_apart, tops = (
            trace.arcs[1:] != trace.arcs[:-1],
            self._is_promising(values, 3 * _CREST_DROP_DB),
        )
        tops[:, 1:] &= is_apart | (values[:, 1:] >= values[:, :-1])
        tops[:, :-1] &= is_apart | (values[:, :-1] > values[:, 1:])
        if self._cases.filter_lobes:
            # The cases are a fine grid of frequencies, across which most lobes run as ridges.
            tops[1:] &= values[1:] >= values[:-1]
            tops[:-1] &= values[:-1] > values[1:]
        cases, places = np.nonzero(tops)
        columns = np.column_stack(
            [trace.edges, trace.is_crowded, trace.low, trace.high, trace.steps, trace.t]
        )
        seeds = np.hstack([columns[places], edges.cases[cases]])
        if not self._has_creases:
            return seeds
        # From a crease of the level, polishing cannot see a summit just to one side.
        beside = np.tile(seeds, (2, 1))
        low, high, steps, t = beside[:, 2:6].T
        beside[:, 5] = np.clip(t + np.repeat([-0.4, 0.4], len(seeds)) * steps, low, high)
        return np.vstack([seeds, beside])

    def _polish_edges(self, domain: Domain, table: Floats) -> tuple[Floats, Floats]:
        edges, is_crowded = table[:, 0].astype(np.intp), table[:, 1] > 0
        (low, high, steps), starts = table[:, 2:5].T, table[:, 5:]

        def locate(where: Floats, which: Ints | slice) -> Samples:
            frame = self._limit.model.frame_at(self._cases.beam_at(where[:, 1:]))
            t = crowded(where[:, 0], low[which], high[which], is_crowded[which])
            return self._cases.at(domain.trace(edges[which], t, frame), where[:, 1:])

        def widened(first: Floats, rest: Floats) -> Floats:
            return np.column_stack([first, np.tile(rest, (len(first), 1))])

        lower, upper = widened(low, self._cases.lower), widened(high, self._cases.upper)
        summits, heights = polish_maxima(
            lambda where, which: self._known_height(locate(where, which)),
            starts,
            widened(steps, self._cases.steps),
            lower=lower,
            upper=upper,
            allowed=lambda where, which: self._limit.contains(locate(where, which)),
            worthwhile=self._least,
            tolerance=self._tolerance,
            rounds=self._rounds,
            reach=self._reach,
        )
        every = slice(None)
        samples = locate(summits, every)
        around = []
        if self._spread:
            ahead = locate(summits + widened(1e-3 * steps, 0 * self._cases.steps), every)
            stride = 1e3 * np.linalg.norm(ahead.points - samples.points, axis=1)
            reach = steps * np.minimum(self._spread / np.maximum(stride, 1e-300), 3)
            for side in (-1.0, -0.5, 0.5, 1.0):
                moved = summits + widened(side * reach, 0 * self._cases.steps)
                around.append(locate(np.clip(moved, lower, upper), every))
        for side in (-1.0, 1.0) if self._spread and self._cases.filter_lobes else ():
            nudge = side * self._spread / self._limit.lobe / self._cases.filter_lobes
            around.append(locate(np.clip(summits + np.array([0, nudge]), lower, upper), every))
        self._found.append((samples, heights, around))
        return samples.points, summits[:, 1:]

    def _polish_paths(self, locate: _Locate, starts: Floats, steps: list[float]) -> None:
        """Polish along paths that may leave the region. `steps` are for what precedes the case."""

        def height(where: Floats, which: Ints) -> Floats:
            samples = locate(where, which)
            return np.where(self._limit.contains(samples), self._known_height(samples), np.nan)

        if len(starts):
            free = np.full(len(steps), np.inf)
            summits, heights = polish_maxima(
                height,
                starts,
                np.r_[steps, self._cases.steps],
                lower=np.r_[-free, self._cases.lower],
                upper=np.r_[free, self._cases.upper],
                worthwhile=self._least,
                tolerance=self._tolerance,
            )
            self._found.append((locate(summits, slice(None)), heights, []))

    def _collected(self) -> Peaks:
        samples = Samples.joined([part for part, _, _ in self._found])
        heights = np.concatenate([np.zeros(0), *(part for _, part, _ in self._found)])
        heights = np.nan_to_num(heights, nan=-np.inf)
        order = np.argsort(-heights, kind="stable")
        order = order[: max(int((heights >= self._least).sum()), 1)]
        order = order[self._limit.distinct(samples[order], self._limit.lobe / 200)]
        near, first = list(self._crests), 0
        is_kept = np.zeros(len(heights), dtype=bool)
        is_kept[order] = True
        for part, own, neighbours in self._found:
            kept = is_kept[first : first + len(part)]
            first += len(part)
            near += [(item[kept], own[kept]) for item in neighbours]
        around = Samples.joined([part for part, _ in near])
        around_heights = np.concatenate([np.zeros(0), *(own for _, own in near)])
        inside = self._limit.contains(around)
        return Peaks(
            samples[order],
            self._db(heights[order]),
            around[inside],
            self._db(around_heights[inside]),
        )

    def _db(self, heights: Floats) -> Floats:
        return self._sign * to_db(np.sqrt(np.abs(heights)))
