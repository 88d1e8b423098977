"""A ceiling or a floor over a region, on one problem's array, and its meshes."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Bools, Complexes, Floats, Ints, from_db
from arraysynth.core.errors import require
from arraysynth.fields.transform import PRECISION
from arraysynth.mask.cases import Samples
from arraysynth.mask.model import ArrayModel
from arraysynth.mask.regions.boundary import Arc, Domain
from arraysynth.mask.regions.mesh import Grid, Keep, Trace, check_size, grid_region, trace_arcs
from arraysynth.mask.regions.resolution import Resolution
from arraysynth.mask.score import Excess
from arraysynth.spec.quantities import FieldOver
from arraysynth.spec.region import EDGE_TOLERANCE
from arraysynth.spec.terms import Term

_REMEDY = "Narrow the band or the scan sector, or use a smaller region."
# With lobes this wide, no region can need too many samples at the least density.
_SURELY_SMALL = 1 / 300


@dataclass(frozen=True, eq=False)
class Mesh:
    """A region's grids and edge points. Each comes with the parameters of its case."""

    grids: list[tuple[Floats, Grid]]
    traces: list[tuple[Floats, Domain, Trace]]


class RegionLimit:
    """|F| at most (a ceiling) or at least (a floor) a level, over a region.

    Attributes:
        owner: The index of its constraint, or None for an objective's region.
        searched: The results of recent searches, by the weights' bytes.
    """

    def __init__(self, model: ArrayModel, term: Term[FieldOver]) -> None:
        self.model, self.cases, self.lobe = model, model.cases, model.cases.lobe
        self.owner, self.is_floor = term.owner, term.key == "min_db"
        self.region, self.channel = term.quantity.region, term.quantity.channel
        self.profile, self._level_db = term.quantity.level, term.level_db
        self.is_line = model.array.is_line
        self.parts = Domain.parts_of(self.region, self.profile, self.is_line)
        self.searched: dict[bytes, Excess] = {}
        self._arcs: dict[tuple[int, bytes], list[Arc]] = {}
        self._meshes: dict[tuple[float, float, Keep | None], Mesh] = {}
        beams = (self.cases.beam_at(case) for case in self.cases.outline())
        remedy = ". Widen it, or move it into view."
        if self.is_line:
            remedy = f" on {self.line_cut}, which is a line array's pattern. Use a cut to leave it."
        require(
            any(self._arcs_of(part, beam) for beam in beams for part in range(len(self.parts))),
            f"the region is empty{remedy}",
        )
        for number, part in enumerate(self.parts if self.lobe < _SURELY_SMALL else ()):
            check_size(part, self._arcs_of(number, model.beam), model.frame, self.lobe)

    @classmethod
    def ceiling(cls, model: ArrayModel, field: FieldOver, level_db: float = 0.0) -> "RegionLimit":
        """Return a ceiling that belongs to no constraint."""
        return cls(model, Term(field, "max_db", level_db))

    @property
    def line_cut(self) -> str:
        """What messages call the plane to which a line array's regions shrink."""
        return "the v = 0 cut" if self.model.frame.axes is None else "the cut through the beam"

    @cached_property
    def resolution(self) -> Resolution:
        """How close together the cases of a band or a scan sector must lie."""
        return Resolution.of(self.model, self.profile)

    @cached_property
    def highest_level(self) -> float:
        """The greatest value of the limit in its region."""
        return float(self.level(self.samples(1, 2)).max())

    def contains(self, samples: Samples) -> Bools:
        """Return whether each sample is in the region."""
        frame = self.model.frame_at(samples.beam)
        depths = (part.depth(samples.points, frame) for part in self.parts)
        return reduce(np.maximum, depths) >= -EDGE_TOLERANCE

    def level(self, samples: Samples) -> Floats:
        """Return the limit on |F| at each sample."""
        frame = self.model.frame_at(samples.beam)
        return from_db(self.profile.db(samples.points, frame) + self._level_db)

    def element_gain(self, samples: Samples) -> Floats:
        """Return the magnitude of the element pattern in this limit's channel."""
        return self.model.element_gain(samples, self.channel)

    def magnitude(
        self, weights: Complexes, samples: Samples, precision: float = PRECISION
    ) -> Floats:
        """Return |F| at each sample."""
        return self.model.magnitude(weights, samples, self.channel, precision)

    def ratios(self, sizes: Floats, levels: Floats, spare: Floats | float) -> Floats:
        """Return |F| over the limit, where a robust design keeps `spare` between them."""
        return sizes / (levels + spare) if self.is_floor else (sizes + spare) / levels

    def mesh(self, density: float, edge_density: float, keep: Keep | None = None) -> Mesh:
        """Return grids and edge points with the given numbers of samples per lobe."""
        key = density, edge_density, keep
        if key in self._meshes:
            return self._meshes[key]
        grids, traces, nodes = [], [], 0
        fine_step, grid_step = self.cases.fine_step, self.resolution.grid_step
        for number, part in enumerate(self.parts):
            edge_step = self.resolution.edge_step(part.region, self.cases)
            for case in self.cases.spaced(fine_step if part.is_line else edge_step, fine_step):
                beam = self.cases.beam_at(case)
                arcs, step = self._arcs_of(number, beam), self.lobe / edge_density
                trace = trace_arcs(
                    part, arcs, self.model.frame_at(beam), step, int(4 * edge_density), keep
                )
                traces += [(case, part, trace)] if len(trace.t) else []
            for case in () if part.is_line else self.cases.spaced(grid_step, grid_step):
                beam = self.cases.beam_at(case)
                found = grid_region(
                    part,
                    self._arcs_of(number, beam),
                    self.model.frame_at(beam),
                    angular=not self.model.antenna.lives_in_uv,
                    step=self.lobe / density,
                    least=int(4 * density),
                    keep=keep,
                )
                grids += [(case, grid) for grid in found]
                nodes += sum(len(grid.cells) for grid in found)
                limits.check_limit("samples in one region", nodes, 2 * limits.SAMPLES, _REMEDY)
        return self._meshes.setdefault(key, Mesh(grids, traces))

    def samples(self, density: float, edge_density: float, keep: Keep | None = None) -> Samples:
        """Return the points of a mesh. Of those that say the same, only the tightest comes."""
        mesh = self.mesh(density, edge_density, keep)
        edges = Samples.joined(
            [self.cases.at(trace.points, case) for case, _, trace in mesh.traces]
        )
        inside = Samples.joined([self.cases.at(grid.points, case) for case, grid in mesh.grids])
        if not self.cases.is_single:
            edges = self._tightest(edges, self.lobe / edge_density, 1.0)
        if not self.cases.is_single or not self.model.antenna.lives_in_uv or self.is_line:
            # Near the horizon, a shallow array's pattern changes far slower than the grid's angles.
            depth = self.model.array.span[2] + self.model.antenna.element.detail + 1
            cell = min(
                self.lobe / density, *(grid.steps.max() * 1.001 for _, grid in mesh.grids), 1
            )
            inside = self._tightest(inside, cell, min(depth * self.lobe, 1.0))
        return Samples.joined([edges, inside])

    def distinct(self, samples: Samples, cell: float, depth: float = 1.0) -> Ints:
        """Return the index of the first sample in each cell of the unsteered pattern.

        Cells are 1 / `depth` times as long in w as in u and v.
        """
        is_flat = self.model.antenna.is_factored and self.model.array.is_planar
        is_thin = self.model.antenna.is_factored and self.is_line
        depth *= not (
            self.model.antenna.lives_in_uv or is_thin or (is_flat and not self.cases.is_single)
        )
        cells = np.floor(self.cases.offsets(samples) * [1, not is_thin, depth] / cell + 0.37)
        # Irrational multipliers give each cell a key of its own.
        keys = cells @ np.array([1.0, 1e4 * np.pi, 1e8 * 7**0.5])
        return np.sort(np.unique(keys, return_index=True)[1])

    def _tightest(self, samples: Samples, cell: float, depth: float) -> Samples:
        """Return, from each cell, the sample that leaves the array factor least room."""
        order = np.arange(len(samples))
        has_repeats = self.is_line or np.isfinite(self.resolution.slow_step)
        if (
            has_repeats
            and self.model.antenna.is_factored
            and self.model.antenna.covers(samples.points).all()
        ):
            reach = self.element_gain(samples) / self.level(samples)
            order = np.argsort(reach if self.is_floor else -reach, kind="stable")
        return samples[np.sort(order[self.distinct(samples[order], cell, depth)])]

    def _arcs_of(self, part: int, beam: Floats) -> list[Arc]:
        key = part, beam.tobytes()
        if key not in self._arcs:
            self._arcs[key] = self.parts[part].arcs(self.model.frame_at(beam))
        return self._arcs[key]
