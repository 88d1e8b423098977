"""One ceiling or floor of a problem, and the search for where a pattern comes nearest to it."""

from dataclasses import dataclass

import numpy as np

from arraysynth.analysis.boundary import Arc, Domain
from arraysynth.analysis.cases import Cases, Samples
from arraysynth.analysis.mesh import Grid, Keep, Trace, check_size, grid_region, trace_arcs
from arraysynth.core.arrays import Bools, Complexes, Floats, Ints, from_db
from arraysynth.core.errors import require
from arraysynth.fields.transform import PRECISION
from arraysynth.spec.constraints import Limit, Port
from arraysynth.spec.problem import Problem, active_in, allowance_of, antenna_of
from arraysynth.spec.region import EDGE_TOLERANCE, Frame
from arraysynth.spec.shapes import Ring

_BLOCK = 1 << 20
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
    along = problem.array.positions[:, "xy".index(port[-1])]
    # The quarter turn makes the difference of a symmetric taper real, as its sum is.
    signs: Complexes = -1j * np.sign(np.round(along - along[active_in(problem)].mean(), 9))
    return signs


class Zone:
    """A `Limit` on one problem's array. Weights passed to it are unsteered.

    `owner` is the index of its constraint, or None for an objective's region.
    """

    def __init__(self, problem: Problem, cases: Cases, limit: Limit, owner: int | None) -> None:
        self.problem, self.cases, self.limit, self.owner = problem, cases, limit, owner
        self.antenna = antenna_of(problem)
        self.is_line, self.lobe = problem.array.is_line, cases.lobe
        self.domain = Domain(limit.region, limit.level, self.is_line)
        self.signs = port_signs(problem, limit.channel.port)
        self._parts = [Domain(part, limit.level, self.is_line) for part in limit.region.parts]
        self._arcs: dict[tuple[int, bytes], list[Arc]] = {}
        self._meshes: dict[tuple[float, float, Keep | None], Mesh] = {}
        beams = (cases.beam_at(case) for case in cases.coarse())
        require(
            any(self._arcs_of(part, beam) for beam in beams for part in range(len(self._parts))),
            "the region is empty"
            + (" on the v = 0 cut, which is a line array's pattern" if self.is_line else "")
            + ". Widen it, or move it into view.",
        )
        for number, part in enumerate(self._parts if self.lobe < _SURELY_SMALL else ()):
            check_size(part, self._arcs_of(number, cases.beam), self.frame(cases.beam), self.lobe)

    def frame(self, beam: Floats) -> Frame:
        """Return the frame of a steering direction, or of one per sample."""
        is_fixed = self.problem.scan is None
        return Frame(self.cases.beam if is_fixed else beam, self.problem.array.lattice)

    def contains(self, samples: Samples) -> Bools:
        """Return whether each sample is in the region."""
        return self.domain.depth(samples.points, self.frame(samples.beam)) >= -EDGE_TOLERANCE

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
        grids, traces = [], []
        for number, part in enumerate(self._parts):
            follows_beam = all(isinstance(leaf, Ring) for leaf in part.region.leaves)
            for case in self.cases.fine(follows_beam=follows_beam):
                beam = self.cases.beam_at(case)
                arcs, step = self._arcs_of(number, beam), self.lobe / edge_density
                trace = trace_arcs(part, arcs, self.frame(beam), step, int(4 * edge_density), keep)
                traces += [(case, part, trace)] if len(trace.t) else []
            for case in self.cases.coarse():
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
        return self._meshes.setdefault(key, Mesh(grids, traces))

    def samples(self, density: float, edge_density: float, keep: Keep | None = None) -> Samples:
        """Return the points of a mesh. Those that say the same about the pattern come once."""
        mesh = self.mesh(density, edge_density, keep)
        edges = Samples.joined(
            [self.cases.at(trace.points, case) for case, _, trace in mesh.traces]
        )
        inside = Samples.joined([self.cases.at(grid.points, case) for case, grid in mesh.grids])
        if len(self.cases.lower):
            edges = edges[self.distinct(edges, self.lobe / edge_density)]
        if len(self.cases.lower) or not self.antenna.lives_in_uv:
            # Near the horizon, a shallow array's pattern changes far slower than the grid's angles.
            depth = self.problem.array.span[2] + self.antenna.element.detail + 1
            cell = min(
                self.lobe / density, *(grid.steps.max() * 1.001 for _, grid in mesh.grids), 1
            )
            inside = inside[self.distinct(inside, cell, min(depth * self.lobe, 1.0))]
        return Samples.joined([edges, inside])

    def distinct(self, samples: Samples, cell: float, depth: float = 1.0) -> Ints:
        """Return the index of the first sample in each cell of the unsteered pattern.

        Cells are 1 / `depth` times as long in w as in u and v.
        """
        is_flat = self.antenna.is_factored and self.problem.array.is_planar
        depth *= not (self.antenna.lives_in_uv or (is_flat and len(self.cases.lower)))
        cells = np.floor(self.cases.offsets(samples) * [1, 1, depth] / cell + 0.37)
        # Irrational multipliers give each cell a key of its own.
        keys = cells @ np.array([1.0, 1e4 * np.pi, 1e8 * 7**0.5])
        return np.sort(np.unique(keys, return_index=True)[1])

    def _arcs_of(self, part: int, beam: Floats) -> list[Arc]:
        key = part, beam.tobytes()
        if key not in self._arcs:
            self._arcs[key] = self._parts[part].arcs(self.frame(beam))
        return self._arcs[key]
