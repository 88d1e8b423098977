"""The radiated power at every frequency and steering direction of a band and a scan sector.

The power is Σ wₘ w̄ₙ Qₘₙ exp(−j2π (pₘ − pₙ)·s), where Q couples two elements' far fields and s is
the steering. That is the array factor of the *co-array*, which has an element at each lag pₘ − pₙ.
So one transform for each frequency tabulates a whole sector.
"""

import dataclasses
import itertools
import math
from functools import cached_property

import numpy as np
from scipy import fft

from arraysynth.core import limits
from arraysynth.core.arrays import Complexes, Floats, blocks, to_db
from arraysynth.core.errors import require
from arraysynth.fields.sphere import sphere_quadrature
from arraysynth.fields.transform import Transform
from arraysynth.geometry.array import Array
from arraysynth.geometry.directions import from_azel, to_azel
from arraysynth.geometry.lattice import Lattice
from arraysynth.mask.cases import Samples
from arraysynth.mask.model import ArrayModel
from arraysynth.spec.quantities import TOTAL

_MOST_LAGS = 5e6
_MOST_NODES = 8e6
_REMEDY = "Narrow the band or the scan sector, or state the level relative to the beam."
# Quintic splines through four nodes a lobe follow the power to about 0.001 dB.
_DEGREE, _LEAST_NODES, _STEP_SHARE = 5, 9, 0.75
# Cases between which cubics follow the power this well hide no feature of it.
_RESOLVED_DB = 0.01


def sphere_rule(model: ArrayModel, *, half_space: bool) -> tuple[Floats, Floats]:
    """Return directions, and shares that give the radiated power over 4π, in any of the cases."""
    antenna, ratio = model.antenna, model.cases.top_ratio
    if ratio > 1:
        larger = dataclasses.replace(
            model.array, positions=model.array.positions * ratio, lattice=None
        )
        antenna = dataclasses.replace(antenna, array=larger)
    points, areas = sphere_quadrature(antenna, half_space, model.beam)
    require(
        model.antenna.covers(points).all(),
        "the element pattern leaves out some directions, so the radiated power is unknown. Extend "
        "it to the whole sphere, or to the horizon and count only the half space.",
    )
    return points, areas / (4 * np.pi)


class PowerOverCases:
    """Tabulates the power of any weights over frequency, and the beam's azimuth and elevation."""

    def __init__(self, model: ArrayModel, points: Floats, shares: Floats) -> None:
        self.model, self._points, self._shares = model, points, shares
        cases, scan = model.cases, model.problem.scan
        self.bands = [np.ones(1)]
        """The frequency ratios, in stretches between the corners of the element's own table."""
        if cases.has_band:
            ends = cases.lower[0], cases.upper[0]
            corners = np.union1d(ends, np.clip(model.antenna.element.sampled_ratios, *ends))
            self.bands = [_nodes(*pair, cases.steps[0]) for pair in itertools.pairwise(corners)]
        self.angles, self._beams = [np.zeros(1)] * 2, model.beam[None]
        if scan is not None:
            spans = [scan.azimuth, scan.elevation]
            if scan.theta is not None:
                spans = [(-scan.theta, scan.theta), (-scan.theta, scan.theta)]
                spans[1] = (0, 0) if model.array.is_line else spans[1]
            self.angles = [_nodes(*span, float(np.degrees(cases.fine_step))) for span in spans]
            self._beams = from_azel(*np.meshgrid(*self.angles, indexing="ij")).reshape(-1, 3)
        nodes = len(self._beams) * sum(map(len, self.bands))
        limits.check_limit("cases for the radiated power", nodes, _MOST_NODES, _REMEDY)
        self._lattice = model.array.lattice if model.antenna.is_factored else None
        self._coarray = self._pair_lags() if self._lattice is None else self._lattice_lags()
        limits.check_memory(
            "the radiated power", 16 * len(self._coarray) * nodes / len(self._beams), _REMEDY
        )
        self._couplings = {
            ratio: self._coupling(ratio) for ratio in np.unique(np.hstack(self.bands))
        }

    def table(self, weights: Complexes) -> "PowerTable":
        """Return the power of unsteered weights."""
        products, rows = self._products(weights), {}
        for ratio, coupling in self._couplings.items():
            beams = Samples(self._beams, np.full(len(self._beams), ratio), self._beams)
            shifts = np.broadcast_to(self.model.cases.shift(beams), self._beams.shape)
            rows[ratio] = Transform(self._coarray, -shifts).forward(products * coupling).real
        shape = -1, *map(len, self.angles)
        return PowerTable(self, [np.reshape([rows[r] for r in band], shape) for band in self.bands])

    def _pair_lags(self) -> Array:
        live = np.flatnonzero(self.model.active)
        limits.check_limit("pairs of elements", len(live) ** 2 / 2, _MOST_LAGS, _REMEDY)
        self._first, self._second = live[np.array(np.triu_indices(len(live)))]
        lags = self.model.array.positions[self._first] - self.model.array.positions[self._second]
        return Array(lags, np.zeros(len(lags), dtype=bool))

    def _lattice_lags(self) -> Array:
        assert self._lattice is not None
        half = np.ptp(self._lattice.indices, axis=0)
        indices = np.indices(tuple(2 * half + 1)).reshape(len(half), -1).T - half
        lags = Lattice(self._lattice.basis, np.zeros(3), indices)
        return Array(lags.sites, np.zeros(len(indices), dtype=bool), lags)

    def _products(self, weights: Complexes) -> Complexes:
        """Return Σ wₘ w̄ₙ at each lag. Off a lattice, a pair stands for its opposite too."""
        if self._lattice is None or self._coarray.lattice is None:
            twice = np.where(self._first == self._second, 1, 2)
            return np.asarray(twice * weights[self._first] * weights[self._second].conj())
        lags = self._coarray.lattice.indices
        block = np.zeros([fft.next_fast_len(2 * half + 1) for half in lags[-1]], dtype=complex)
        block[tuple(self._lattice.indices.T - self._lattice.indices.min(axis=0)[:, None])] = weights
        return np.asarray(fft.ifftn(np.abs(fft.fftn(block)) ** 2)[tuple(lags.T)], dtype=complex)

    def _coupling(self, ratio: float) -> Complexes:
        model, points = self.model, self._points
        if model.antenna.is_factored:
            samples = Samples(points, np.full(len(points), ratio), points)
            powers = self._shares * model.element_gain(samples, TOTAL) ** 2
            return Transform(self._coarray, -ratio * points).adjoint(powers.astype(complex))
        count = len(model.array)
        matrix = np.zeros((count, count), dtype=complex)
        for at in blocks(len(points), count):
            rows = model.antenna.responses(points[at], "total", ratio)
            rows = (rows * np.sqrt(self._shares[at])[:, None, None]).reshape(-1, count)
            matrix += rows.T @ rows.conj()
        return np.asarray(matrix[self._first, self._second])


class PowerTable:
    """The power of one set of weights, interpolated between the nodes."""

    def __init__(self, nodes: PowerOverCases, powers: list[Floats]) -> None:
        from scipy.interpolate import NdBSpline, make_interp_spline

        self._cases = nodes.model.cases
        self._corners = [band[0] for band in nodes.bands[1:]]
        self._splines = []
        for band, values in zip(nodes.bands, powers, strict=True):
            knots, degrees = [], []
            for axis, along in enumerate([band, *nodes.angles]):
                spline = make_interp_spline(along, values, _DEGREE * (len(along) > 1), axis=axis)
                values = np.moveaxis(spline.c, 0, axis)
                knots.append(spline.t if spline.k else along + np.array([-1e3, 1e3]))
                degrees.append(spline.k)
            self._splines.append(NdBSpline(tuple(knots), values, tuple(degrees)))

    def sizes(self, samples: Samples) -> Floats:
        """Return the root of the power in each sample's case."""
        firsts, runs = samples.case_runs()
        places, powers = (
            np.column_stack([firsts.ratio, *to_azel(firsts.beam)]),
            np.empty(len(firsts)),
        )
        bands = np.searchsorted(self._corners, firsts.ratio)
        for band in np.unique(bands):
            powers[bands == band] = self._splines[band](places[bands == band])
        return np.sqrt(np.maximum(powers, 1e-300))[runs]

    @cached_property
    def steps(self) -> tuple[float, float]:
        """The widest steps in steering, in radians, and in frequency that resolve the power.

        It changes slowly, unless a lobe crosses the horizon.
        """
        cases, axes = self._cases, self._cases.axes(least=_LEAST_NODES)
        # Round a cone, a fine step is more degrees of φ than it is of θ.
        steps = np.maximum(cases.steps, [np.ptp(along) / max(len(along) - 1, 1) for along in axes])
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        beams = cases.on_beam(grid.reshape(-1, len(axes)))
        table_db = to_db(self.sizes(beams)).reshape(grid.shape[:-1])
        found = [
            _resolving_step(along, table_db, axis) / step * cases.fine_step
            for axis, (along, step) in enumerate(zip(axes, steps, strict=True))
        ]
        ratio_step = found.pop(0) if cases.has_band else np.inf
        # Powers of two keep the meshes of one set of weights in use for the next.
        doublings = np.floor(
            np.log2(np.array([min(found, default=np.inf), ratio_step]) / cases.fine_step)
        )
        angle_step, ratio_step = cases.fine_step * 2 ** np.maximum(doublings, 0)
        return float(angle_step), float(ratio_step)


def _nodes(low: float, high: float, step: float) -> Floats:
    count = max(math.ceil((high - low) / (_STEP_SHARE * step)) + 1, _LEAST_NODES)
    return np.linspace(low, high, count if high > low else 1)


def _resolving_step(along: Floats, table_db: Floats, axis: int) -> float:
    """Return the widest step along one axis at which cubics follow a table. It may be infinite."""
    from scipy.interpolate import make_interp_spline

    if np.ptp(table_db, axis=axis).max() <= _RESOLVED_DB:
        return np.inf
    count = 3
    while count < len(along):
        kept = np.linspace(0, len(along) - 1, count).round().astype(int)
        spline = make_interp_spline(
            along[kept], table_db.take(kept, axis), min(count - 1, 3), axis=axis
        )
        if np.abs(spline(along) - table_db).max() <= _RESOLVED_DB:
            break
        count = 2 * count - 1
    return float(np.ptp(along)) / (min(count, len(along)) - 1)
