"""The symmetry that the array and the problem share, and the unknowns that it leaves.

A turn or mirror S of the unsteered pattern X(δ) comes from the weights in one of two ways:
x(Sp) = ±x(p) gives X(Sδ) = ±X(δ), and x(−Sp) = ±conj x(p) gives X(Sδ) = ±conj X(δ). The second
with S = I makes the pattern real. Averaging an optimum of a convex problem over the group gives
another optimum, so nothing is lost.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse

from arraysynth.analysis.cases import Samples
from arraysynth.analysis.check import Judge
from arraysynth.analysis.odd import lobe_frame, odd_beam_of
from arraysynth.analysis.zone import Zone
from arraysynth.core.arrays import Bools, Floats, Ints, to_db
from arraysynth.core.errors import require
from arraysynth.fields.antenna import Polarization
from arraysynth.geometry.directions import from_angles, from_uv
from arraysynth.geometry.symmetry import PointSet, invariant_basis, plane_operations
from arraysynth.spec.constraints import Gain
from arraysynth.spec.problem import has_cvxpy_terms

# A lattice fitted to a file's rounded numbers is only this near to being square or hexagonal.
_LATTICE_TOLERANCE = 5e-5
_NUDGES = 1e-5 * np.array([[0.8, 0.6, 0], [-0.8, -0.6, 0], [-0.6, 0.8, 0], [0.6, -0.8, 0]])
_OUTSIDE_DB = 1e4
# Directions 3° apart on no line of symmetry, for patterns and levels that may differ anywhere.
_SPHERE = from_angles(*np.mgrid[1.3:180:3, 0.7:360:3.1]).reshape(-1, 3)


@dataclass(frozen=True, eq=False)
class Operation:
    """X(turn · δ) = sign · X(δ), conjugated if `conjugates`. Weight k moves to `images[k]`."""

    turn: Floats
    conjugates: bool
    sign: float
    images: Ints

    @property
    def key(self) -> tuple[bytes, bool]:
        return _key(self.turn, self.conjugates)

    def after(self, other: "Operation") -> "Operation":
        return Operation(
            self.turn @ other.turn,
            self.conjugates != other.conjugates,
            self.sign * other.sign,
            self.images[other.images],
        )


def _key(turn: Floats, conjugates: bool) -> tuple[bytes, bool]:
    return np.rint(100 * turn).astype(np.int8).tobytes(), conjugates


@dataclass(frozen=True, eq=False)
class Reduction:
    """Unsteered weights as `basis @ x` for real x.

    Attributes:
        basis: Shape (elements, n), complex and orthonormal. Each column is the real or the
            imaginary part of one orbit of elements; the real parts come first.
        orbits: The orbit of each column, numbered from 0.
        group: The operations that leave the problem unchanged.
        beam: The steering direction, about which the group acts.
    """

    basis: sparse.csc_array
    orbits: Ints
    group: tuple[Operation, ...]
    beam: Floats

    @property
    def is_real(self) -> bool:
        """Whether the unsteered array factor is real."""
        return any(item.key == _key(np.eye(3), True) for item in self.group)

    @cached_property
    def orbit_sizes(self) -> Floats:
        """The number of elements in each orbit."""
        sizes = np.zeros(self.orbits.max() + 1)
        sizes[self.orbits] = np.diff(self.basis.indptr)
        return sizes

    @cached_property
    def _walls(self) -> Floats:
        inside = np.array([np.cos(0.1), np.sin(0.1)])
        images = np.unique(
            np.round([item.turn[:2, :2] @ inside for item in self.group], 12), axis=0
        )
        normals = inside - images[images @ inside < 1 - 1e-9]
        nearest = normals[np.argsort(np.linalg.norm(normals, axis=1))][:3]
        return np.asarray(nearest / np.linalg.norm(nearest, axis=1, keepdims=True))

    def in_wedge(self, u: Floats, v: Floats, margin: float) -> Bools:
        """Return which directions lie in one sector whose images cover all the others."""
        inside = np.ones(np.broadcast(u, v).shape, dtype=bool)
        for across, along in self._walls:
            inside &= across * (u - self.beam[0]) + margin >= -along * (v - self.beam[1])
        return inside


def is_centrosymmetric(judge: Judge) -> bool:
    """Return whether a zero-phase pattern is natural: every element has a twin opposite."""
    return judge.antenna.is_factored and _Elements(judge).images(-np.eye(3)) is not None


def reduce(judge: Judge, *, free_phase: bool = False) -> Reduction:
    """Return the unknowns that are left. With `free_phase` the pattern's phase is not tied."""
    problem = judge.problem
    elements = _Elements(judge)
    group = {_key(np.eye(3), False): Operation(np.eye(3), False, 1.0, np.arange(elements.count))}
    if problem.symmetry and judge.antenna.is_factored and not has_cvxpy_terms(problem):
        mask = _MaskSymmetry(judge)
        for turn in plane_operations():
            for conjugates in (False,) if free_phase else (False, True):
                if _key(turn, conjugates) in group or not mask.may_have(turn):
                    continue
                images = elements.images(-turn if conjugates else turn)
                sign = None if images is None else mask.sign(turn)
                if images is not None and sign is not None:
                    group = _closure(group, Operation(turn, conjugates, sign, images))
    operations = tuple(group.values())
    table = np.array([item.images for item in operations])
    signs = np.array([item.sign for item in operations])
    flips = np.array([-1.0 if item.conjugates else 1.0 for item in operations])
    parts = {1.0 + 0j: invariant_basis(table, signs), 1j: invariant_basis(table, signs * flips)}
    if problem.weights == "real":
        # A real difference pattern comes from imaginary weights. Their common j is removed later.
        odd = odd_beam_of(problem)
        del parts[1.0 if odd is not None and odd.beam != "delta_delta" else 1j]
    basis = sparse.hstack([part * factor for factor, part in parts.items()], format="csc")
    require(
        basis.shape[1],
        "the weights cannot differ across the array's middle, so they make no difference beam. "
        "Use elements or subarrays on both sides of it.",
    )
    leaders = basis.indices[basis.indptr[:-1]]
    basis = sparse.csc_array(elements.spread @ basis)
    basis.sort_indices()
    return Reduction(
        basis, np.unique(leaders, return_inverse=True)[1], operations, judge.cases.beam
    )


def _closure(
    group: dict[tuple[bytes, bool], Operation], new: Operation
) -> dict[tuple[bytes, bool], Operation]:
    generators = [new, *list(group.values())[1:]]
    group, waiting = dict(group), list(group.values())
    while waiting:
        known = waiting.pop()
        for generator in generators:
            key = _key(generator.turn @ known.turn, generator.conjugates != known.conjugates)
            if key not in group:
                group[key] = generator.after(known)
                waiting.append(group[key])
    return group


class _Elements:
    """The driven elements, in the groups that share a weight."""

    def __init__(self, judge: Judge) -> None:
        problem, live = judge.problem, np.flatnonzero(judge.active)
        labels = (
            live if problem.subarrays is None else problem.subarrays.groups(problem.array)[live]
        )
        _, self._groups, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        self.count = len(sizes)
        self.spread = sparse.csc_array(
            (1 / np.sqrt(sizes[self._groups]), (live, self._groups)),
            shape=(len(problem.array), self.count),
        )
        positions = problem.array.positions[live] - judge.centre
        self._points = PointSet(positions, _LATTICE_TOLERANCE if problem.array.lattice else 1e-9)
        ports = {zone.limit.channel.port: zone.signs for zone in _all_zones(judge)}
        self._signs = [signs[live] for signs in ports.values() if isinstance(signs, np.ndarray)]

    def images(self, matrix: Floats) -> Ints | None:
        """Return where each group goes, if the matrix maps groups onto groups."""
        moved = self._points.permutation(matrix)
        if moved is None:
            return None
        for signs in self._signs:
            if not (np.array_equal(signs[moved], signs) or np.array_equal(signs[moved], -signs)):
                return None
        images = np.zeros(self.count, dtype=np.intp)
        images[self._groups] = self._groups[moved]
        return images if np.array_equal(images[self._groups], self._groups[moved]) else None


def _all_zones(judge: Judge) -> list[Zone]:
    return [*judge.bounding_zones, *(zone for zone, _ in judge.mean_zones)]


class _MaskSymmetry:
    """Tests a turn on the whole mask at once, so that two constraints may trade places."""

    def __init__(self, judge: Judge) -> None:
        self._judge, self._zones = judge, _all_zones(judge)
        self._beam = judge.cases.beam
        self._signs: dict[bytes, float | None] = {}
        self._odd = odd_beam_of(judge.problem)
        self._gains = [item for item in judge.problem.constraints if isinstance(item, Gain)]

    def may_have(self, turn: Floats) -> bool:
        """Return whether the turn passes the tests that cost nothing."""
        problem, judge = self._judge.problem, self._judge
        if np.array_equal(turn, np.eye(3)):
            return True
        if any(zone.limit.is_floor and zone.limit.channel.port != "sum" for zone in self._zones):
            return False
        # Power is taken by solid angle, which is symmetric only about boresight.
        by_angle = bool(judge.mean_zones) or (
            problem.objective and problem.objective.kind == "directivity"
        )
        needs_axis = by_angle or not problem.array.is_planar or problem.scan or problem.band
        if needs_axis and not np.allclose(turn @ self._beam, self._beam, atol=1e-12):
            return False
        if problem.scan is None or problem.scan.theta is not None:
            return True
        beams = judge.cases.beam_at(judge.cases.outline())
        return PointSet(beams, 1e-9).permutation(turn) is not None

    def sign(self, turn: Floats) -> float | None:
        """Return the sign that the pattern takes under the turn, or None if it is no symmetry."""
        if np.array_equal(turn, np.eye(3)):
            return 1.0
        key = turn.tobytes()
        if key not in self._signs:
            sign = self._lobe_sign(turn)
            holds = sign is not None and self._keeps_gains(turn, sign)
            holds = holds and self._keeps_element(turn) and self._keeps_limits(turn)
            self._signs[key] = sign if holds else None
        return self._signs[key]

    def _lobe_sign(self, turn: Floats) -> float | None:
        if self._odd is None:
            return 1.0
        lobes = np.array(self._odd.lobes, dtype=float)
        sides = lobe_frame(self._judge.problem).from_local(lobes * [1, 1, 0])
        moved = PointSet(sides, 1e-9).permutation(turn)
        return None if moved is None else float(lobes[moved[0], 2] * lobes[0, 2])

    def _moved(self, points: Floats, turn: Floats) -> Floats:
        if np.allclose(turn @ self._beam, self._beam, atol=1e-12):
            return points @ turn.T
        moved = from_uv(*((points - self._beam) @ turn.T + self._beam)[:, :2].T)
        moved[:, 2] *= np.where(points[:, 2] < 0, -1, 1)
        return moved

    def _keeps_gains(self, turn: Floats, sign: float) -> bool:
        if not self._gains:
            return True
        points = np.vstack([self._judge.gain_samples(gain).points for gain in self._gains])
        moved = PointSet((points - self._beam) * [1, 1, 0], 1e-9).permutation(turn)
        if sign < 0 or moved is None:
            return False
        needed = np.array([self._factor_db(gain) for gain in self._gains])
        return np.allclose(needed[moved], needed, atol=1e-6) and (
            self._judge.problem.array.is_planar or np.allclose(points[moved, 2], points[:, 2])
        )

    def _factor_db(self, gain: Gain) -> float:
        where = self._judge.gain_samples(gain).points
        element = self._judge.antenna.element_field(where, gain.channel.polarization)
        return gain.level_db - float(to_db(np.linalg.norm(element)))

    def _keeps_element(self, turn: Floats) -> bool:
        """Test the element pattern whole, where it counts outside the regions' nominal places."""
        judge, goal = self._judge, self._judge.problem.objective
        counts = self._odd or (goal and goal.kind == "directivity") or not judge.cases.is_single
        if judge.antenna.is_isotropic or not counts:
            return True
        return np.allclose(
            self._element(self._moved(_SPHERE, turn)), self._element_before, 1e-7, 1e-9
        )

    @cached_property
    def _element_before(self) -> Floats:
        return self._element(_SPHERE)

    def _element(self, points: Floats) -> Floats:
        """Return the size of each component at each ratio of a band, and −1 where it is unknown."""
        antenna, cases = self._judge.antenna, self._judge.cases
        known = antenna.covers(points) & (np.hypot(points[:, 0], points[:, 1]) <= 1)
        ratios = np.unique(cases.spaced(np.inf, 1.0)[:, 0]) if cases.has_band else [1.0]
        channels: set[Polarization] = {
            "total",
            *(z.limit.channel.polarization for z in self._zones),
        }
        channels |= {self._odd.channel.polarization} if self._odd else set()
        sizes = np.full((len(ratios) * len(channels), len(points)), -1.0)
        for row, (ratio, polarization) in zip(
            sizes, product(ratios, sorted(channels)), strict=True
        ):
            field = antenna.element_field(points[known], polarization, ratio)
            row[known] = np.linalg.norm(field, axis=1)
        return sizes

    def _keeps_limits(self, turn: Floats) -> bool:
        samples, before = self._probes
        beams = samples.beam @ turn.T if self._judge.problem.scan else samples.beam
        moved = Samples(self._moved(samples.points, turn), samples.ratio, beams)
        return np.allclose(self._limits(moved), before, rtol=0, atol=1e-6)

    @cached_property
    def _probes(self) -> tuple[Samples, Floats]:
        """Points on and to either side of every edge, and a coarse grid, with their limits."""
        judge, cases = self._judge, self._judge.cases
        parts = [cases.nominal(from_uv(*np.mgrid[-0.69:0.7:7j, -0.67:0.7:7j].reshape(2, -1)))]
        is_plain = judge.antenna.is_isotropic and not any(z.limit.level.drift for z in self._zones)
        parts += [] if is_plain else [cases.nominal(_SPHERE)]
        for zone in self._zones:
            mesh = (
                zone.mesh(1, 2)
                if is_plain or not zone.is_line
                else zone.mesh(1, 60 * zone.lobe + 2)
            )
            for case, grid in mesh.grids[:: len(mesh.grids) // 20 + 1]:
                parts.append(cases.at(grid.points[:: len(grid.points) // 200 + 1], case))
            for case, part, trace in mesh.traces[:: len(mesh.traces) // 50 + 1]:
                rank = np.arange(len(trace.t)) - np.searchsorted(trace.arcs, trace.arcs)
                most = 24 if is_plain else 400
                edge = trace.points[rank % (np.bincount(trace.arcs)[trace.arcs] // most + 1) == 0]
                frame = zone.frame(cases.beam_at(case))
                nudges = _NUDGES * [1, not part.is_line, 0]
                beside = (frame.to_local(edge)[:, None] + nudges).reshape(-1, 3)
                lifted = from_uv(beside[:, 0], beside[:, 1])
                lifted[:, 2] *= np.where(beside[:, 2] < 0, -1, 1)
                parts += [cases.at(edge, case), cases.at(frame.from_local(lifted), case)]
        samples = Samples.joined(parts)
        return samples, self._limits(samples)

    def _limits(self, samples: Samples) -> Floats:
        """Return the tightest limit of each sort on the array factor, in dB, at each sample."""
        known = self._judge.antenna.covers(samples.points)
        tightest: dict[object, Floats] = {}
        for zone in self._zones:
            inside = zone.contains(samples) & known
            level = np.full(len(samples), _OUTSIDE_DB)
            gain_db = np.maximum(to_db(zone.element_gain(samples[inside])), -200)
            relative = to_db(zone.level(samples[inside])) - gain_db
            level[inside] = -relative if zone.limit.is_floor else relative
            sort = (zone.limit.is_floor, zone.limit.channel) if zone.owner is not None else zone
            tightest[sort] = np.minimum(tightest.get(sort, level), level)
        return np.array([np.zeros(len(samples)), *tightest.values()])
