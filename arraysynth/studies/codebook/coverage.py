"""How well a table's beams cover their sector: where neighbours meet, and the worst place."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, get_args

import numpy as np

from arraysynth.analysis.directivity import radiated_power
from arraysynth.core.arrays import (
    Bools,
    Complexes,
    Floats,
    Ints,
    blocks,
    read_only,
    to_db,
)
from arraysynth.core.errors import located, require, require_choice
from arraysynth.core.text import printable
from arraysynth.fields.brackets import zoom_to_peak
from arraysynth.geometry.coordinates import SINES, Coordinates, place_text
from arraysynth.result.design import Design
from arraysynth.spec.problem import Problem, antenna_of, is_given_taper, terms_of
from arraysynth.spec.quantities import Lobes, RelativeTo
from arraysynth.studies.codebook.listing import BeamList, distinct
from arraysynth.studies.codebook.sector import sector_of

_PER_LOBE = 6
_MOST_NODES = 700
_MOST_DIPS = 500
_STENCIL = np.mgrid[-1:1:5j, -1:1:5j].reshape(2, -1).T
_SETTLED_DB = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class Crossovers:
    """The levels between a table's beams. Places are in the `coordinates` that they were given in.

    Attributes:
        coordinates: The names of the two coordinates, such as ("azimuth", "elevation").
        relative_to: "beam" if 0 dB is each beam's own level in its steering direction. With
            "isotropic" or "half_space" the levels are directivities in dBi.
        pairs: Shape (k, 2): the indices of neighbouring beams that both have weights.
        levels_db: Shape (k,): the least level of the better of the two, on the line between them.
        places: Shape (k, 2): where that is. It is where their patterns cross.
        worst_db: The least level of the best beam, over the whole sector that the beams span.
        worst_place: Where that is.
    """

    coordinates: Coordinates
    relative_to: Literal["beam", "isotropic", "half_space"]
    pairs: Ints
    levels_db: Floats
    places: Floats
    worst_db: float
    worst_place: tuple[float, float]

    def __repr__(self) -> str:
        return f"<Crossovers of {len(self.pairs):,} pairs, worst level {self.worst_db:z.2f} dB>"

    def __str__(self) -> str:
        unit, lines = "dB" if self.relative_to == "beam" else "dBi", []
        if len(self.pairs):
            low, high = self.levels_db.min(), self.levels_db.max()
            lines.append(f"Neighbouring beams cross at {low:z.2f} to {high:z.2f} {unit}.")
        where = place_text(self.coordinates, self.worst_place)
        lines.append(f"The best beam is weakest at {where}, with {self.worst_db:z.2f} {unit}.")
        return printable("\n".join(lines))


class Meetings(NamedTuple):
    """Pairs of neighbours, with the chart's place and the level at which each pair meets."""

    pairs: Ints
    places: Floats
    levels_db: Floats


class Coverage:
    """The total field of each beam that has weights, at the design frequency, over the sector.

    Attributes:
        designed: Which beams have weights, shape (beams,).
        step: A distance on the sector's chart that resolves every lobe and every gap.
    """

    def __init__(
        self,
        problem: Problem,
        listed: BeamList,
        designs: Sequence[Design | None],
        relative_to: RelativeTo,
    ) -> None:
        require_choice("relative_to", relative_to, get_args(RelativeTo))
        taper = problem.taper if is_given_taper(problem) else None
        require(
            not terms_of(problem, Lobes) and (taper is None or taper.beam in ("sum", "shaped")),
            "difference beams have a null where they point, so they have no crossovers. Use the "
            "table of their sum beams.",
        )
        self.designed: Bools = np.array([design is not None for design in designs])
        require(
            len(distinct(listed.vectors)) > 1 and self.designed.any(),
            "crossovers need beams in two or more directions, and weights for at least one.",
        )
        self.relative_to, self.sector = relative_to, sector_of(listed)
        self._antenna = antenna_of(problem)
        self._weights = np.zeros((len(designs), len(problem.array)), dtype=complex)
        for index, design in enumerate(designs):
            if design is not None:
                with located(f"beam {listed.names[index]}"):
                    self._weights[index] = design.weights / self._unit(design)
        lobe = 1 / max(self._antenna.aperture, 1.0)
        ends = self.sector.nodes[self.sector.links]
        spacing = np.median(np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1))
        self.step = min(lobe if listed.coordinates == SINES else np.degrees(lobe), spacing)
        self.step /= _PER_LOBE

    def knows(self, chart: Floats) -> Bools:
        """Return which places are real directions at which the element patterns are known."""
        vectors = self.sector.vectors(chart)
        is_real = np.linalg.norm(vectors, axis=1) < 1 + 1e-9
        return np.asarray(is_real & self._antenna.covers(vectors))

    def levels_db(self, chart: Floats) -> Floats:
        """Return every beam's level, shape (m, beams), at places on the chart of shape (m, 2)."""
        antenna, vectors, weights = self._antenna, self.sector.vectors(chart), self._weights
        # Roughly, a transform's sample costs as much as 20 terms of a direct sum.
        if antenna.is_factored and len(chart) > 1000 and 20 * len(weights) < weights.shape[1]:
            return to_db(np.column_stack([antenna.magnitude(row, vectors) for row in weights]))
        parts = (antenna.responses(vectors[at]) for at in blocks(len(vectors), weights.shape[1]))
        fields = (np.tensordot(part, weights, (2, 1)) for part in parts)
        return to_db(np.concatenate([np.linalg.norm(field, axis=1) for field in fields]))

    def best(self, chart: Floats) -> tuple[Floats, Ints]:
        """Return the best beam's level and its index at places of shape (..., 2)."""
        flat = chart.reshape(-1, 2)
        levels_db, beams = [], []
        for block in blocks(len(flat), len(self._weights) // 4 + 1):
            every_db = self.levels_db(flat[block])
            levels_db.append(every_db.max(axis=1))
            beams.append(every_db.argmax(axis=1))
        shape = chart.shape[:-1]
        return np.concatenate(levels_db).reshape(shape), np.concatenate(beams).reshape(shape)

    def grid(self, least: int = 2) -> Floats:
        """Return places, shape (rows, columns, 2), over the box around the sector."""
        axes = [
            np.linspace(low, high, int(np.clip((high - low) / self.step + 2, least, _MOST_NODES)))
            for low, high in zip(self.sector.nodes.min(0), self.sector.nodes.max(0), strict=True)
        ]
        return np.stack(np.meshgrid(*axes), axis=-1)

    @cached_property
    def meetings(self) -> Meetings:
        """Where neighbouring beams cross over."""
        sector = self.sector
        links = sector.links[self.designed[sector.beams[sector.links]].all(axis=1)]
        pairs = sector.beams[links]
        places, levels_db = [np.zeros((0, 2))], [np.zeros(0)]
        for block in blocks(len(links), 16 * self._weights.shape[1]) if len(links) else ():
            weights = self._weights[pairs[block]].swapaxes(1, 2)

            def better_db(chart: Floats, weights: Complexes = weights) -> Floats:
                rows = (self._antenna.responses(sector.vectors(row)) @ weights for row in chart)
                return to_db([np.linalg.norm(row, axis=1).max(axis=1) for row in rows])

            found = self._lowest_along(sector.nodes[links[block]], better_db)
            places.append(found[0])
            levels_db.append(found[1])
        return Meetings(pairs, np.concatenate(places), np.concatenate(levels_db))

    @cached_property
    def worst(self) -> tuple[Floats, float]:
        """The chart's place at which the best beam is weakest, and its level there."""
        sector = self.sector
        found = [] if sector.is_line else [self._lowest_inside()]
        if sector.is_line or sector.hull is not None:
            edges = sector.links if sector.hull is None else sector.hull.convex_hull
            found.append(self._lowest_along(sector.nodes[edges], lambda at: self.best(at)[0]))
        places, levels_db = (np.concatenate(parts) for parts in zip(*found, strict=True))
        return places[levels_db.argmin()], float(levels_db.min())

    def crossovers(self) -> Crossovers:
        """Return the figures, in the beams' own coordinates."""
        (pairs, places, levels_db), (place, worst_db) = self.meetings, self.worst
        first, second = map(float, self.sector.places(place))
        return Crossovers(
            self.sector.coordinates,
            self.relative_to,
            read_only(pairs),
            read_only(levels_db),
            read_only(self.sector.places(places)),
            worst_db,
            (first, second),
        )

    def _unit(self, design: Design) -> float:
        """Return the field that 0 dB stands for."""
        weights, beam = design.weights, design.pattern.beam
        if self.relative_to == "beam":
            unit = float(self._antenna.magnitude(weights, beam[None])[0])
        else:
            power = radiated_power(self._antenna, weights, self.relative_to == "half_space", beam)
            unit = float(np.sqrt(power / (4 * np.pi)))
        require(
            unit > 1e-9 * np.abs(weights).sum(),
            "it has no field for its levels to be relative to. Choose another relative_to.",
        )
        return unit

    def _lowest_along(
        self, ends: Floats, level_db: Callable[[Floats], Floats]
    ) -> tuple[Floats, Floats]:
        """Return the lowest place and level on each straight line, for ends of shape (k, 2, 2)."""
        start, way = ends[:, 0], ends[:, 1] - ends[:, 0]
        count = min(int(np.linalg.norm(way, axis=1).max() / self.step) + 3, _MOST_NODES)
        shares, depths_db = zoom_to_peak(
            lambda shares: -level_db(start + shares[..., None] * way),
            np.tile(np.linspace(0, 1, count)[:, None], len(ends)),
            8,
            7,
        )
        return start + shares[:, None] * way, -depths_db

    def _lowest_inside(self) -> tuple[Floats, Floats]:
        """Close in on the dips of a grid. They lie on creases, where a Newton step is of no use."""

        def level_db(chart: Floats) -> Floats:
            inside, levels_db = self.sector.contains(chart), np.full(chart.shape[:-1], np.inf)
            if inside.any():
                levels_db[inside] = self.best(chart[inside])[0]
            return levels_db

        grid = self.grid()
        sampled_db = level_db(grid)
        padded = np.pad(sampled_db, 1, constant_values=np.inf)
        around_db = np.lib.stride_tricks.sliding_window_view(padded, (3, 3)).min(axis=(2, 3))
        is_dip = (sampled_db <= around_db) & np.isfinite(sampled_db)
        order = np.argsort(sampled_db[is_dip])[:_MOST_DIPS]
        places, lowest_db = grid[is_dip][order], sampled_db[is_dip][order]
        reach = np.tile(grid[1, 1] - grid[0, 0], (len(places), 1))
        low, high = grid[0, 0], grid[-1, -1]
        for _ in range(40 if len(places) else 0):
            trials = np.clip(places[:, None] + _STENCIL * reach[:, None], low, high)
            tried_db = level_db(trials)
            chosen = np.arange(len(places)), tried_db.argmin(axis=1)
            # Along a valley the stencil keeps its size for as long as its rim is lowest.
            goes_on = (np.abs(_STENCIL[chosen[1]]).max(axis=1) == 1) & (
                tried_db[chosen] < lowest_db - _SETTLED_DB
            )
            places, lowest_db = trials[chosen], tried_db[chosen]
            spread_db = np.where(np.isfinite(tried_db), tried_db, -np.inf).max(axis=1) - lowest_db
            if spread_db.max() < _SETTLED_DB:
                break
            has_hope = lowest_db - 2 * spread_db <= lowest_db.min()
            reach = np.where(goes_on[:, None], reach, reach / 2)[has_hope]
            places, lowest_db = places[has_hope], lowest_db[has_hope]
        return places, lowest_db
