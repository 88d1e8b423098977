"""Find every place where a pattern comes near a limit: on a grid first, then off it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, Ints
from arraysynth.fields.polish import polish_maxima
from arraysynth.mask.cases import Samples
from arraysynth.mask.regions.boundary import Domain, crowded
from arraysynth.mask.regions.corners import corner_seeds, corners_at
from arraysynth.mask.regions.heights import CREST_DROP_DB, Heights
from arraysynth.mask.regions.horizons import Horizons
from arraysynth.mask.regions.limit import Mesh, RegionLimit
from arraysynth.mask.regions.mesh import DENSITY, LINE_DENSITY, Chart, Keep
from arraysynth.mask.regions.seeds import Crests, Seeds, edge_seeds, followed_seeds, grid_seeds
from arraysynth.mask.score import Excess

# Lobes beside the main beam narrow as they get lower, so deeper limits get finer grids.
_FINER_BELOW_DB = ((90.0, 3.0), (65.0, 2.0), (45.0, 1.5))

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
    heights = Heights(limit, weights, known_only)
    depth_db = heights.calibrate(limit.mesh(1, 2, keep))
    fineness = next((factor for below, factor in _FINER_BELOW_DB if depth_db > below), 1.0)
    # Small arrays cost little to search finely, and are the ones that turn superdirective.
    density = max(DENSITY, 40 * limit.lobe)
    mesh = limit.mesh(density, LINE_DENSITY if limit.is_line else 2 * density, keep, fineness)
    peaks = _Search(heights, spread, quick).run(mesh, above_db)
    if keep is None and not (quick or known_only):
        recent = list(stated.searched.items())[-7:]
        stated.searched = dict(recent) | {weights.tobytes(): peaks.worst(stated)}
    return peaks


class _Summits(NamedTuple):
    """Polished places with their heights, and sets of neighbours with one for each place."""

    samples: Samples
    heights: Floats
    around: list[Samples]


class _Search:
    def __init__(self, heights: Heights, spread: float, quick: bool) -> None:
        limit = self._limit = heights.limit
        self._heights, self._cases, self._spread = heights, limit.cases, spread * limit.lobe
        self._tolerance = 2e-4 if quick else 2e-5
        self._crests: list[Crests] = []
        self._rounds, self._reach = 3 if quick else 14, 1.0
        if np.isfinite(limit.resolution.slow_step):
            self._reach = max(limit.resolution.slow_step / limit.cases.fine_step, 1.0)
            self._rounds += int(4 * np.log(self._reach)) + 3
        is_sliding = np.isfinite(limit.resolution.slow_step) or bool(limit.region.drift)
        self._follows_corners = is_sliding and bool(limit.model.problem.scan) and not quick
        self._found: list[_Summits] = []

    def run(self, mesh: Mesh, above_db: float) -> Peaks:
        parts = [self._cases.at(grid.points, case) for case, grid in mesh.grids]
        *on_grids, on_edges = self._heights.sampled([*parts, mesh.on_edges(self._cases)])
        highest = max(values.max(initial=-np.inf) for values in [on_edges, *on_grids])
        self._heights.want(highest, above_db)
        seeds = []
        for (case, grid), values in zip(mesh.grids, on_grids, strict=True):
            maxima, crests = grid_seeds(self._heights, case, grid, values)
            seeds.append(maxima)
            self._crests += [crests] if self._spread else []
        if mesh.grids and self._limit.resolution.slow_step < self._limit.resolution.grid_step:
            seeds += followed_seeds(self._heights, mesh, on_grids)
        ends = np.cumsum(
            [len(item.trace.t) * len(item.cases) for item in mesh.traces], dtype=np.intp
        )
        by_domain: dict[Domain, list[Floats]] = {}
        corners: dict[Domain, list[Floats]] = {}
        for edges, values in zip(mesh.traces, np.split(on_edges, ends), strict=False):
            by_domain.setdefault(edges.domain, []).append(edge_seeds(self._heights, edges, values))
            if self._follows_corners and not edges.domain.region.is_fixed:
                near = self._heights.is_promising(values, CREST_DROP_DB)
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
                seeds.append(Seeds(chart, starts, np.full((len(starts), 2), step)))
        for chart in sorted({seed.chart for seed in seeds}, key=lambda chart: chart.side):
            own = [seed for seed in seeds if seed.chart == chart]
            starts = np.concatenate([seed.starts for seed in own])
            self._polish_inside(chart, starts, np.concatenate([seed.steps for seed in own]))
        return self._collected()

    def _polish_inside(self, chart: Chart, starts: Floats, steps: Floats) -> None:
        def locate(where: Floats) -> Samples:
            return self._cases.at(chart.points(where[:, 0], where[:, 1]), where[:, 2:])

        summits, heights = polish_maxima(
            lambda where, _: self._heights.known(locate(where)),
            starts,
            np.hstack([steps, np.tile(self._cases.steps, (len(starts), 1))]),
            lower=np.r_[-np.inf, -np.inf, self._cases.lower],
            upper=np.r_[np.inf, np.inf, self._cases.upper],
            allowed=lambda where, _: self._limit.contains(locate(where)),
            worthwhile=self._heights.least,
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
        self._found.append(_Summits(locate(summits), heights, around))
        if len(self._limit.jump_normals):
            high = summits[self._heights.is_promising(heights, CREST_DROP_DB)]
            self._polish_horizons(locate(high).points, high[:, 2:], steps.max(initial=0))

    def _polish_horizons(self, points: Floats, cases: Floats, step: float) -> None:
        horizons = Horizons.near(points, self._limit.jump_normals, step)
        self._polish_paths(
            lambda where, which: self._cases.at(horizons.points(where[:, 0], which), where[:, 1:]),
            np.column_stack([np.zeros(len(horizons.owners)), cases[horizons.owners]]),
            [step],
        )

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
            lambda where, which: self._heights.known(locate(where, which)),
            starts,
            widened(steps, self._cases.steps),
            lower=lower,
            upper=upper,
            allowed=lambda where, which: self._limit.contains(locate(where, which)),
            worthwhile=self._heights.least,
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
        self._found.append(_Summits(samples, heights, around))
        return samples.points, summits[:, 1:]

    def _polish_paths(self, locate: _Locate, starts: Floats, steps: list[float]) -> None:
        """Polish along paths that may leave the region. `steps` are for what precedes the case."""

        def height(where: Floats, which: Ints) -> Floats:
            samples = locate(where, which)
            return np.where(self._limit.contains(samples), self._heights.known(samples), np.nan)

        if len(starts):
            free = np.full(len(steps), np.inf)
            summits, heights = polish_maxima(
                height,
                starts,
                np.r_[steps, self._cases.steps],
                lower=np.r_[-free, self._cases.lower],
                upper=np.r_[free, self._cases.upper],
                worthwhile=self._heights.least,
                tolerance=self._tolerance,
            )
            self._found.append(_Summits(locate(summits, slice(None)), heights, []))

    def _collected(self) -> Peaks:
        samples = Samples.joined([part for part, _, _ in self._found])
        heights = np.concatenate([np.zeros(0), *(part for _, part, _ in self._found)])
        heights = np.nan_to_num(heights, nan=-np.inf)
        order = np.argsort(-heights, kind="stable")
        order = order[: max(int((heights >= self._heights.least).sum()), 1)]
        order = order[self._limit.distinct(samples[order], self._limit.lobe / 200)]
        near, first = list(self._crests), 0
        is_kept = np.zeros(len(heights), dtype=bool)
        is_kept[order] = True
        for part, own, neighbours in self._found:
            kept = is_kept[first : first + len(part)]
            first += len(part)
            near += [Crests(item[kept], own[kept]) for item in neighbours]
        around = Samples.joined([part for part, _ in near])
        around_heights = np.concatenate([np.zeros(0), *(own for _, own in near)])
        inside = self._limit.contains(around)
        return Peaks(
            samples[order],
            self._heights.excess_db(heights[order]),
            around[inside],
            self._heights.excess_db(around_heights[inside]),
        )
