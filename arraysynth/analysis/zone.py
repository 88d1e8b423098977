"""One ceiling or floor of a problem, and the search for where a pattern comes nearest to it."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from arraysynth.analysis.boundary import Arc, Domain
from arraysynth.analysis.cases import Cases, Samples
from arraysynth.analysis.mesh import Grid, Keep, Trace, check_size, grid_region, trace_arcs
from arraysynth.analysis.resolution import Resolution
from arraysynth.core import limits
from arraysynth.core.arrays import Bools, Complexes, Floats, Ints, from_db
from arraysynth.core.errors import require
from arraysynth.fields.transform import PRECISION
from arraysynth.spec.constraints import Limit, Port
from arraysynth.spec.problem import Problem, allowance_of, antenna_of, frame_of, port_sides
from arraysynth.spec.region import EDGE_TOLERANCE, Frame

_BLOCK = 1 << 20
_REMEDY = "Narrow the band or the scan sector, or use a smaller region."
# With lobes this wide, no region can need too many samples at the least density.
_SURELY_SMALL = 1 / 300


@dataclass(frozen=True, eq=False)
class Mesh:
    """A zone's grids and edge points. Each comes with the parameters of its case."""

    grids: list[tuple[Floats, Grid]]
    traces: list[tuple[Floats, Domain, Trace]]


def port_signs(problem: Problem, port: Port) -> Complexes | float:
    """Return what each weight is multiplied by to form a port's beam."""
    if port == "sum":
        return 1.0
    # The quarter turn makes the difference of a symmetric taper real, as its sum is.
    return np.asarray(-1j * port_sides(problem, port), dtype=complex)


class Zone:
    """A `Limit` on one problem's array. Weights passed to it are unsteered.

    `owner` is the index of its constraint, or None for an objective's region.
    """

    def __init__(self, problem: Problem, cases: Cases, limit: Limit, owner: int | None) -> None:
        self.problem, self.cases, self.limit, self.owner = problem, cases, limit, owner
        self.antenna = antenna_of(problem)
        self.is_line, self.lobe = problem.array.is_line, cases.lobe
        self._frame = frame_of(problem)
        self.signs = port_signs(problem, limit.channel.port)
        self.parts = Domain.parts_of(limit.region, limit.level, self.is_line)
        self._arcs: dict[tuple[int, bytes], list[Arc]] = {}
        self._meshes: dict[tuple[float, float, Keep | None], Mesh] = {}
        beams = (cases.beam_at(case) for case in cases.outline())
        require(
            any(self._arcs_of(part, beam) for beam in beams for part in range(len(self.parts))),
            "the region is empty"
            + (f" on {self.line_cut}, which is a line array's pattern" if self.is_line else "")
            + (
                ". State it as a cut to leave that plane."
                if self.is_line
                else ". Widen it, or move it into view."
            ),
        )
        for number, part in enumerate(self.parts if self.lobe < _SURELY_SMALL else ()):
            check_size(part, self._arcs_of(number, cases.beam), self.frame(cases.beam), self.lobe)

    def frame(self, beam: Floats) -> Frame:
        """Return the frame of a steering direction, or of one per sample."""
        return self._frame if self.problem.scan is None else replace(self._frame, beam=beam)

    @property
    def line_cut(self) -> str:
        """What messages call the plane to which a line array's regions shrink."""
        return "the v = 0 cut" if self._frame.axes is None else "the cut through the beam"

    @cached_property
    def resolution(self) -> Resolution:
        """How close together the cases of a band or a scan sector must lie."""
        return Resolution.of(self.antenna, self.cases, self.limit.level, self._frame)

    def contains(self, samples: Samples) -> Bools:
        """Return whether each sample is in the region."""
        frame = self.frame(samples.beam)
        depths = (part.depth(samples.points, frame) for part in self.parts)
        return reduce(np.maximum, depths) >= -EDGE_TOLERANCE

    def level(self, samples: Samples) -> Floats:
        """Return the limit on |F| at each sample."""
        return from_db(self.limit.level.db(samples.points, self.frame(samples.beam)))

    def element_gain(self, samples: Samples) -> Floats:
        """Return the magnitude of the element pattern, or of the strongest if they differ."""
        if self.antenna.is_isotropic:
            return np.ones(len(samples))
        where = samples.points, self.limit.channel.polarization, samples.ratio
        if self.antenna.is_factored:
            return np.asarray(np.linalg.norm(self.antenna.element_field(*where), axis=1))
        size = max(_BLOCK // len(self.problem.array), 1)
        if len(samples) > size:
            parts = (samples[start : start + size] for start in range(0, len(samples), size))
            return np.concatenate([self.element_gain(part) for part in parts])
        gains: Floats = np.linalg.norm(self.antenna.responses(*where), axis=1).max(axis=1)
        return gains

    def magnitude(
        self, weights: Complexes, samples: Samples, precision: float = PRECISION
    ) -> Floats:
        """Return |F| at each sample."""
        if len(samples) > _BLOCK:
            parts = (samples[start : start + _BLOCK] for start in range(0, len(samples), _BLOCK))
            return np.concatenate([self.magnitude(weights, part, precision) for part in parts])
        return self.antenna.magnitude(
            weights * self.signs,
            samples.points,
            self.limit.channel.polarization,
            samples.ratio if self.problem.band else 1.0,
            self.cases.shift(samples),
            precision=precision,
        )

    def allowance(self, weights: Complexes) -> float:
        """Return how far a robust design must stay from the limit, per unit element gain."""
        errors = self.problem.tolerances
        if errors is None:
            return 0.0
        norm = np.linalg.norm(weights, 1 if errors.worst_case else 2)
        return allowance_of(self.problem) * float(norm)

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
                trace = trace_arcs(part, arcs, self.frame(beam), step, int(4 * edge_density), keep)
                traces += [(case, part, trace)] if len(trace.t) else []
            for case in () if part.is_line else self.cases.spaced(grid_step, grid_step):
                beam = self.cases.beam_at(case)
                found = grid_region(
                    part,
                    self._arcs_of(number, beam),
                    self.frame(beam),
                    angular=not self.antenna.lives_in_uv,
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
        if not self.cases.is_single or not self.antenna.lives_in_uv or self.is_line:
            # Near the horizon, a shallow array's pattern changes far slower than the grid's angles.
            depth = self.problem.array.span[2] + self.antenna.element.detail + 1
            cell = min(
                self.lobe / density, *(grid.steps.max() * 1.001 for _, grid in mesh.grids), 1
            )
            inside = self._tightest(inside, cell, min(depth * self.lobe, 1.0))
        return Samples.joined([edges, inside])

    def distinct(self, samples: Samples, cell: float, depth: float = 1.0) -> Ints:
        """Return the index of the first sample in each cell of the unsteered pattern.

        Cells are 1 / `depth` times as long in w as in u and v.
        """
        is_flat = self.antenna.is_factored and self.problem.array.is_planar
        is_thin = self.antenna.is_factored and self.is_line
        depth *= not (self.antenna.lives_in_uv or is_thin or (is_flat and not self.cases.is_single))
        cells = np.floor(self.cases.offsets(samples) * [1, not is_thin, depth] / cell + 0.37)
        # Irrational multipliers give each cell a key of its own.
        keys = cells @ np.array([1.0, 1e4 * np.pi, 1e8 * 7**0.5])
        return np.sort(np.unique(keys, return_index=True)[1])

    def _tightest(self, samples: Samples, cell: float, depth: float) -> Samples:
        """Return, from each cell, the sample that leaves the array factor least room."""
        order = np.arange(len(samples))
        has_repeats = self.is_line or np.isfinite(self.resolution.slow_step)
        if has_repeats and self.antenna.is_factored and self.antenna.covers(samples.points).all():
            reach = self.element_gain(samples) / self.level(samples)
            order = np.argsort(reach if self.limit.is_floor else -reach, kind="stable")
        return samples[np.sort(order[self.distinct(samples[order], cell, depth)])]

    def _arcs_of(self, part: int, beam: Floats) -> list[Arc]:
        key = part, beam.tobytes()
        if key not in self._arcs:
            self._arcs[key] = self.parts[part].arcs(self.frame(beam))
        return self._arcs[key]
