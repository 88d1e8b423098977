"""A ceiling or a floor over a region, on one problem's array, and its meshes."""

import copy
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Bools, Complexes, Floats, Ints, cell_keys, from_db
from arraysynth.core.errors import require
from arraysynth.fields.jumps import jump_planes
from arraysynth.fields.transform import PRECISION
from arraysynth.mask.cases import Cases, Samples
from arraysynth.mask.model import ArrayModel
from arraysynth.mask.references import Sizes, reference_of
from arraysynth.mask.regions.boundary import Arc, Domain
from arraysynth.mask.regions.mesh import Grid, Keep, Trace, check_size, grid_region, trace_arcs
from arraysynth.mask.regions.resolution import Resolution
from arraysynth.mask.score import Excess
from arraysynth.spec.levels import Flat
from arraysynth.spec.quantities import FieldOver
from arraysynth.spec.region import EDGE_TOLERANCE
from arraysynth.spec.terms import Term

_REMEDY = "Narrow the band or the scan sector, or use a smaller region."
# With lobes this wide, no region can need too many samples at the least density.
_SURELY_SMALL = 1 / 300


class Nodes(NamedTuple):
    """A grid in one case."""

    case: Floats
    grid: Grid


class Edges(NamedTuple):
    """Points along a domain's edges, in each of several cases."""

    cases: Floats
    domain: Domain
    trace: Trace


@dataclass(frozen=True, eq=False)
class Mesh:
    """A region's grids and edge points."""

    grids: list[Nodes]
    traces: list[Edges]

    def on_edges(self, cases: Cases, stride: int = 1) -> Samples:
        """Return the edge points in all their cases, or of every so many traces."""
        return Samples.joined(
            [cases.in_each(item.trace.points, item.cases) for item in self.traces[::stride]]
        )

    def inside(self, cases: Cases) -> Samples:
        """Return the nodes of the grids."""
        return Samples.joined([cases.at(grid.points, case) for case, grid in self.grids])


class RegionLimit:
    """|F| at most (a ceiling) or at least (a floor) a level, over a region.

    Attributes:
        owner: The index of its constraint, or None for an objective's region.
        reference: What 0 dB stands for, if the limit is relative. `level` leaves it out.
        is_at_anchor: Whether it has been relaxed to hold only in its reference's anchor case.
        searched: The results of recent searches, by the weights' bytes.
    """

    def __init__(
        self,
        model: ArrayModel,
        term: Term[FieldOver],
        *,
        is_rough: bool = False,
        at_anchor: bool = False,
    ) -> None:
        self.frequencies = term.quantity.frequencies
        self.model, self.cases = model, model.cases_over(self.frequencies)
        self.lobe, self.is_at_anchor = self.cases.lobe, False
        self.owner, self.is_floor = term.owner, term.key == "min_db"
        self.region, self.channel = term.quantity.region, term.quantity.channel
        self.profile, self._level_db = term.quantity.level, term.level_db
        relative_to = term.quantity.relative_to
        self.reference = None if relative_to is None else reference_of(model, relative_to)
        self._sizes: Sizes | None = None
        if at_anchor and self.reference and self.needs_fixed_ratios:
            anchor = np.clip(self.reference.anchor, self.cases.lower, self.cases.upper)
            self.cases, self.is_at_anchor = self.cases.only(anchor), True
        self.is_line = model.array.is_line
        has_pole = bool(model.antenna.element.copolar) and self.channel.polarization != "total"
        is_in_uv = model.antenna.lives_in_uv and self.profile.lives_in_uv
        whole = Domain(self.region, self.profile, self.is_line, is_rough, has_pole, is_in_uv)
        self.parts = whole.parts()
        self.searched: dict[bytes, Excess] = {}
        self._arcs: dict[tuple[Domain, bytes], list[Arc]] = {}
        self._meshes: dict[tuple[float, float, Keep | None, Resolution], Mesh] = {}
        beams = (self.cases.beam_at(case) for case in model.cases.outline())
        remedy = ". Widen it, or move it into view."
        if self.is_line:
            remedy = f" on {self.line_cut}, which is a line array's pattern. Use a cut to leave it."
        require(
            any(self._arcs_of(part, beam) for beam in beams for part in self.parts),
            f"the region is empty{remedy}",
        )
        for part in self.parts if self.lobe < _SURELY_SMALL else ():
            check_size(part, self._arcs_of(part, model.beam), model.frame, self.lobe)

    @classmethod
    def ceiling(cls, model: ArrayModel, field: FieldOver, level_db: float = 0.0) -> "RegionLimit":
        """Return a ceiling that belongs to no constraint."""
        return cls(model, Term(field, "max_db", level_db))

    @property
    def needs_fixed_ratios(self) -> bool:
        """Whether a cone program may have to guess how its reference changes from case to case."""
        if self.reference is None or self.reference.is_rigid:
            return False
        if self.is_at_anchor:
            return not np.array_equal(self.cases.lower, self.reference.anchor)
        return self.reference.name != "beam" or self.is_floor or self.owner is None

    def at(self, weights: Complexes) -> "RegionLimit":
        """Return the absolute limit that a relative one comes to for these weights."""
        if self.reference is None:
            return self
        return self.times(self.reference.allowed_for(weights, of_floor=self.is_floor), weights)

    def times(self, sizes: Sizes, weights: Complexes) -> "RegionLimit":
        """Return the absolute limit in which 0 dB is `sizes`, which vary as for these weights."""
        assert self.reference is not None
        absolute = copy.copy(self)
        vars(absolute).pop("highest_level", None)
        absolute.reference, absolute._sizes, absolute.searched = None, sizes, {}
        absolute.resolution = self.resolution
        if not self.is_at_anchor:
            absolute.resolution = self.resolution.finer(self.model, *self.reference.steps(weights))
        return absolute

    @property
    def line_cut(self) -> str:
        """What messages call the plane to which a line array's regions shrink."""
        return "the v = 0 cut" if self.model.frame.axes is None else "the cut through the beam"

    @cached_property
    def resolution(self) -> Resolution:
        """How close together the cases of a band or a scan sector must lie."""
        return (
            Resolution()
            if self.is_at_anchor
            else Resolution.of(self.model, self.cases, self.profile)
        )

    @cached_property
    def jump_normals(self) -> Floats:
        """The normals of any tilted horizons at which the pattern jumps."""
        if self.model.array.orientations is None or self.is_line:
            return np.zeros((0, 3))
        normals = jump_planes(self.model.antenna)[:, :3]
        return np.asarray(normals[np.unique(normals.round(9), axis=0, return_index=True)[1]])

    @cached_property
    def highest_level(self) -> float:
        """The greatest value of the limit in its region."""
        return float(self.level(self.samples(1, 2)).max(initial=1e-300))

    def contains(self, samples: Samples) -> Bools:
        """Return whether each sample is in the region."""
        frame = self.model.frame_at(samples.beam)
        depths = (part.depth(samples.points, frame) for part in self.parts)
        inside = reduce(np.maximum, depths) >= -EDGE_TOLERANCE
        if self.frequencies is None:
            return inside
        low, high = self.cases.lower[0] - EDGE_TOLERANCE, self.cases.upper[0] + EDGE_TOLERANCE
        return np.asarray(inside & (low <= samples.ratio) & (samples.ratio <= high))

    def level(self, samples: Samples) -> Floats:
        """Return the limit on |F| at each sample."""
        frame = self.model.frame_at(samples.beam)
        # A power costs as much as the field does, and a flat level needs only one.
        points = samples.points[: 1 if isinstance(self.profile, Flat) else None]
        level = from_db(self.profile.db(points, frame) + self._level_db) * np.ones(len(samples))
        return level if self._sizes is None else level * self._sizes(samples)

    def element_gain(self, samples: Samples) -> Floats:
        """Return the magnitude of the element pattern in this limit's channel."""
        return self.model.element_gain(samples, self.channel)

    def magnitude(
        self, weights: Complexes, samples: Samples, precision: float = PRECISION
    ) -> Floats:
        """Return |F| at each sample."""
        return self.model.magnitude(weights, samples, self.channel, precision)

    def ratios(self, sizes: Floats, levels: Floats, spare: Floats | float) -> Floats:
        """Return |F| over the limit, where errors may add `spare` to it or take that away."""
        if not self.is_floor:
            return (sizes + spare) / levels
        # Where the errors could cancel the field, no floor holds. It is then 60 dB short or more.
        return np.maximum(sizes - spare, 1e-3 * np.minimum(sizes, levels)) / levels

    def excess_of(self, past_db: float, where: Samples | None = None) -> Excess:
        """Return a distance past the limit, as the part of an excess that it belongs to."""
        return Excess.past(past_db, where, self.is_floor, self.reference is not None)

    def mesh(
        self, density: float, edge_density: float, keep: Keep | None = None, fineness: float = 1.0
    ) -> Mesh:
        """Return grids and edge points with these numbers of samples per lobe, times `fineness`."""
        # One case alone has none of the symmetry of them all.
        keep = None if self.is_at_anchor else keep
        key = density * fineness, edge_density * fineness, keep, self.resolution
        if key not in self._meshes:
            grids = [grid for part in self.parts for grid in self._grids(part, key[0], keep)]
            traces = [
                item for part in self.parts for item in self._traces(part, key[1], fineness, keep)
            ]
            self._meshes[key] = Mesh(grids, traces)
        return self._meshes[key]

    def _traces(
        self, part: Domain, density: float, fineness: float, keep: Keep | None
    ) -> Iterator[Edges]:
        fine_step = self.cases.fine_step / fineness
        step = fine_step if part.is_line else self.resolution.edge_step(part.region, fine_step)
        # A small region sweeps out a larger one, where a deep limit has ripples of its own.
        is_small = (
            part.region.drift
            and sum(arc.length for arc in self._arcs_of(part, self.model.beam)) < 4 * self.lobe
        )
        cases = self.cases.spaced(
            step, fine_step, int(5 * fineness**2) if is_small and fineness > 1 else 3
        )
        for beam, own in self._by_beam(part, cases):
            arcs, frame = self._arcs_of(part, beam), self.model.frame_at(beam)
            trace = trace_arcs(part, arcs, frame, self.lobe / density, int(4 * density), keep)
            if len(trace.t):
                yield Edges(own, part, trace)

    def _grids(self, part: Domain, density: float, keep: Keep | None) -> Iterator[Nodes]:
        step, count = self.resolution.grid_step, 0
        if part.is_line:
            return
        ratio_step = (
            step if self.model.array.is_planar else min(step, 2 * self.resolution.ratio_step)
        )
        # A grid of angles resolves the horizon, and only one of u and v reaches past it.
        angles = (True, False) if part.region.passes_horizon else (True,)
        charts = (False,) if part.lives_in_uv else angles
        groups = self._by_beam(part, self.cases.spaced(step, ratio_step))
        for (beam, own), angular in itertools.product(groups, charts):
            for grid in grid_region(
                part,
                self._arcs_of(part, beam),
                self.model.frame_at(beam),
                angular=angular,
                step=self.lobe / density,
                least=int(4 * density),
                keep=keep,
            ):
                count += len(grid.cells) * len(own)
                limits.check_limit("samples in one region", count, 2 * limits.SAMPLES, _REMEDY)
                yield from (Nodes(case, grid) for case in own)

    def _by_beam(self, part: Domain, cases: Floats) -> list[tuple[Floats, Floats]]:
        """Group the cases in which a part lies in one place, each group with a beam."""
        if self.model.problem.scan is None or (part.region.is_fixed and self.profile.is_fixed):
            return [(self.model.beam, cases)]
        beams, groups = np.unique(self.cases.beam_at(cases), axis=0, return_inverse=True)
        return [(beam, cases[groups.ravel() == number]) for number, beam in enumerate(beams)]

    def samples(self, density: float, edge_density: float, keep: Keep | None = None) -> Samples:
        """Return the points of a mesh. Of those that say the same, only the tightest comes."""
        mesh = self.mesh(density, edge_density, keep)
        edges, inside = mesh.on_edges(self.cases), mesh.inside(self.cases)
        if not self.cases.is_single:
            edges = self._tightest(edges, self.lobe / edge_density, 1.0)
        if not self.cases.is_single or any(grid.chart.angular for _, grid in mesh.grids):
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
        places = self.cases.offsets(samples) * [1, not is_thin, depth]
        if self.cases.filter_lobes:
            places = np.column_stack([places, samples.ratio * self.cases.filter_lobes * self.lobe])
        cells = np.floor(places / cell + 0.37)
        return np.sort(np.unique(cell_keys(cells), return_index=True)[1])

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
            reach /= self.reference.ratios()(samples) if self.reference else 1
            order = np.argsort(reach if self.is_floor else -reach, kind="stable")
        return samples[np.sort(order[self.distinct(samples[order], cell, depth)])]

    def _arcs_of(self, part: Domain, beam: Floats) -> list[Arc]:
        key = part, beam.tobytes()
        if key not in self._arcs:
            self._arcs[key] = part.arcs(self.model.frame_at(beam))
        return self._arcs[key]
