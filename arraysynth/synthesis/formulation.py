"""A problem on its working set, written as a cone program.

Weights are `unit · basis @ x`, with the unit chosen so that a uniform taper has |x| = 1. Every
row is divided by its own limit, so that deep nulls keep their precision.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from arraysynth.analysis.check import reference_level
from arraysynth.analysis.odd import odd_beam_of, slope_stencil
from arraysynth.analysis.zone import Zone
from arraysynth.core.arrays import Complexes, Floats, Ints, from_db, to_db
from arraysynth.solvers.program import Program
from arraysynth.solvers.reference import Extension
from arraysynth.spec import objectives
from arraysynth.spec.constraints import AmplitudeRange, Channel, CvxpyConstraints, Gain
from arraysynth.synthesis.builder import Affine, Builder
from arraysynth.synthesis.sampling import Batch, Sampler, unit_columns

# A typical sidelobe level, which makes the level variable of order 1.
_SIDELOBE = 0.05
_DEEPEST_DB = -160.0
_QUADRATURE_BLOCK = 20_000


@dataclass(frozen=True, eq=False)
class Variant:
    """Which member of a family of programs to build.

    Attributes:
        guard_db: The weights' energy is at most this far above a uniform taper's.
        ease: If given, find the least easing instead: of one zone, or if -1 of every floor and
            gain together.
        slack_db: Room added to every limit.
        phases: Unsteered weights whose pattern gives the phase under floors. None is zero phase.
        lobes: The directions at which an odd beam's lobes are pinned.
        costs: If given, minimise Σ costs · |w| instead, with one cost per element.
    """

    guard_db: float
    ease: int | None = None
    slack_db: float = 0.0
    phases: Complexes | None = None
    lobes: Floats | None = None
    costs: Floats | None = None


@dataclass(eq=False)
class Model:
    """A built program with what is needed to read its solution.

    `program` is None if the gains contradict one another. `scales` gives, for each zone, the
    factor by which its limit is multiplied.
    """

    program: Program | None = None
    columns: dict[str, int] = field(default_factory=dict)
    scales: list[Affine] = field(default_factory=list)
    to_db: Callable[[float], float] = float
    extension: Extension | None = None
    is_guarded: bool = False

    def factors(self, x: Floats) -> dict[int, float]:
        """Return each zone's factor at a solution, leaving out zones that do not bind."""
        # The mask's common scale is divided out of the weights, so here it counts as 1.
        values = {name: x[column] for name, column in self.columns.items()} | {"": 1, "scale": 1}
        found = [sum(c * values[name] for name, c in scale.items()) for scale in self.scales]
        return {number: float(factor) for number, factor in enumerate(found) if factor > 1e-12}


class Formulation:
    """Builds programs for one problem under one reduction."""

    def __init__(self, sampler: Sampler) -> None:
        self.sampler, self.judge, self.reduction = sampler, sampler.judge, sampler.reduction
        self.problem = self.judge.problem
        self.goal = self.problem.objective or objectives.weight_energy()
        self.level = reference_level(self.judge)
        self._root_count = float(np.sqrt(self.judge.active.sum()))
        self.unit = self.level / (self._root_count * self._typical_gain())

    def weights(self, x: Floats, model: Model) -> Complexes:
        """Return the unsteered weights of a solution."""
        scale = max(x[model.columns["scale"]], 1e-12) if "scale" in model.columns else 1.0
        weights: Complexes = self.reduction.basis @ x[: self.sampler.size] * (self.unit / scale)
        return weights

    def unknowns(self, weights: Complexes) -> Floats:
        """Return the x whose weights are nearest to these."""
        return np.real(weights.conj() @ self.reduction.basis) / self.unit

    def build(self, batches: list[Batch], variant: Variant) -> Model:
        """Return the program for one batch of samples per zone."""
        builder = Builder(self.sampler.operator(batches))
        model = Model(columns=builder.columns)
        is_own = variant.ease is None and variant.costs is None
        is_ratio = isinstance(self.goal, objectives.Directivity) or (
            isinstance(self.goal, objectives.Slope) and self.goal.per_noise
        )
        # A ratio is made convex by fixing its numerator and letting the whole mask scale.
        one = "scale" if is_own and is_ratio else ""
        room = float(from_db(variant.slack_db))
        self._add_zones(builder, model, batches, variant, one, room)
        self._add_pins(builder, variant, "ease" if variant.ease == -1 else one)
        self._add_caps(builder, variant, one, room)
        radius, per_cost = float(from_db(variant.guard_db)), np.inf
        if variant.ease is not None:
            self._add_easing(builder, model, variant.ease)
        elif variant.costs is not None:
            spread = np.abs(self.reduction.basis).T @ variant.costs
            costs = np.zeros(len(self.reduction.orbit_sizes))
            costs[self.reduction.orbits] = spread
            builder.cost(self._magnitudes(builder), costs / costs.mean())
            per_cost = costs.mean() / costs.min()
        else:
            per_cost = self._add_objective(builder, model, variant)
        if one:
            builder.direct("scale", (1, 1), {"scale": 1.0})
        model.is_guarded = np.isinf(per_cost) and not (is_own and self._is_energy)
        if model.is_guarded or not builder.operator.shape[1]:
            self._bound_norm(builder, "guard", {"": 1.0}, 1 / radius)
        model.program = builder.program(radius if model.is_guarded else np.inf, per_cost)
        model.extension = self._extension(model, is_own)
        return model

    @property
    def _is_energy(self) -> bool:
        if isinstance(self.goal, objectives.Slope):
            return self.goal.per_noise
        return isinstance(self.goal, objectives.WeightNorm) and self.goal.norm == "energy"

    def _typical_gain(self) -> float:
        if self.judge.antenna.is_isotropic:
            return 1.0
        gains = [
            zone.element_gain(zone.samples(1, 2)[::7]).max()
            for zone in self.sampler.zones
            if zone.limit.channel.polarization != "cross"
        ]
        beam = self.judge.cases.beam[None]
        if self.judge.antenna.covers(beam).all():
            gains.append(np.linalg.norm(self.judge.antenna.responses(beam), axis=1).max())
        return float(max(gains, default=0.0)) or 1.0

    def _add_zones(
        self,
        builder: Builder,
        model: Model,
        batches: list[Batch],
        variant: Variant,
        one: str,
        room: float,
    ) -> None:
        parts = self.sampler.parts
        reference = None
        if variant.phases is not None:
            reference = unit_columns(builder.operator.forward(self.unknowns(variant.phases)))
        first = 0
        for number, (zone, batch) in enumerate(zip(self.sampler.zones, batches, strict=True)):
            samples = first + np.arange(len(batch.serials))
            first += len(samples)
            is_floor = zone.limit.is_floor
            scale: dict[str, float] = {one: 1 / room if is_floor else room}
            if variant.ease == number or (variant.ease == -1 and is_floor):
                scale = {"ease": 1.0}
            if zone.owner is None:
                is_own = variant.ease is None and variant.costs is None
                scale = {"level": self.level * _SIDELOBE} if is_own else {}
            model.scales.append(scale)
            if not scale:
                continue
            size = self.level * _SIDELOBE if zone.owner is None else 1.0
            per_limit = self.unit / (zone.level(batch.samples) * size)
            head: dict[str, Floats | float] = {
                name: (-value if is_floor else value) / size for name, value in scale.items()
            }
            head |= self._allowance(builder, zone, batch, per_limit)
            gains = per_limit * batch.gains
            if is_floor:
                phases = batch.phases if reference is None else reference[:, samples]
                builder.sampled(2 * batch.serials, samples, (phases * gains)[None], head)
            elif parts == 1:
                builder.sampled(2 * batch.serials, samples, -gains[None, None], head)
                builder.sampled(2 * batch.serials + 1, samples, gains[None, None], head)
            else:
                coefficients = np.eye(parts + 1, parts, -1)[:, :, None] * gains
                builder.sampled(2 * batch.serials, samples, coefficients, head)

    def _allowance(self, builder: Builder, zone: Zone, batch: Batch, per_limit: Floats) -> Affine:
        errors = self.problem.tolerances
        if errors is None or not errors.allowance or not len(per_limit):
            return {}
        if "norm" not in builder.columns and errors.worst_case:
            sizes = np.sqrt(self.reduction.orbit_sizes)
            builder.direct("norm", (1, 1), {"norm": 1.0}, (0, 0, self._magnitudes(builder), -sizes))
        elif "norm" not in builder.columns:
            self._bound_norm(builder, "norm", {"norm": 1.0})
        return {"norm": -errors.allowance * per_limit * zone.element_gain(batch.samples)}

    def _point_rows(
        self, points: Floats, channel: Channel, variant: Variant
    ) -> tuple[Floats, Floats]:
        """Return rows for the pattern in and across its phase at points, each of shape (m, n)."""
        batch = self.sampler.batch(self.judge.cases.nominal(points), channel, dense=True)
        assert batch.rows is not None
        rows = batch.rows * (self.unit * batch.gains)[:, None]
        phases = batch.phases
        if variant.phases is not None:
            phases = unit_columns(rows @ self.unknowns(variant.phases))
        across = np.zeros_like(phases)
        if len(phases) > 1:
            across[0::2], across[1::2] = -phases[1::2], phases[0::2]
        return np.einsum("km,kmn->mn", phases, rows), np.einsum("km,kmn->mn", across, rows)

    def _pin(self, builder: Builder, rows: tuple[Floats, Floats], level: float, one: str) -> None:
        for along, across in zip(*rows, strict=True):
            builder.equal(along / level, {one: 1.0})
            builder.equal(across / level, {})

    def _add_pins(self, builder: Builder, variant: Variant, one: str) -> None:
        for gain in self.problem.constraints:
            if isinstance(gain, Gain):
                rows = self._point_rows(self.judge.gain_samples(gain).points, gain.channel, variant)
                self._pin(builder, rows, float(from_db(gain.level_db)), one)
        odd = odd_beam_of(self.problem)
        if odd is not None and variant.lobes is not None:
            level = float(from_db(odd.level_db))
            self._pin(builder, self._point_rows(variant.lobes, odd.channel, variant), level, one)
            for row in self._point_rows(self.judge.cases.beam[None], odd.channel, variant):
                builder.equal(row[0] / level, {})

    def _add_caps(self, builder: Builder, variant: Variant, one: str, room: float) -> None:
        for index, cap in enumerate(self.problem.constraints):
            if isinstance(cap, objectives.WeightNorm):
                per_cap = self.unit / float(from_db(cap.max_db or 0.0))
                bound = self._bound_norm if cap.norm == "energy" else self._bound_each
                bound(builder, f"cap {index}", {one: room}, per_cap)
            if isinstance(cap, AmplitudeRange) and variant.phases is not None:
                self._bound_each(builder, f"cap {index} top", {"top": 1.0}, self._root_count)
                # With its phase fixed, a floor on a weight's magnitude is linear.
                x, orbits = self.unknowns(variant.phases), self.reduction.orbits
                sizes = np.sqrt(np.bincount(orbits, x * x) * self.reduction.orbit_sizes)
                along = x * self._root_count / np.maximum(sizes, 1e-300)[orbits]
                least = {"top": -float(from_db(-cap.max_db)) / room}
                builder.direct(
                    f"cap {index}", (1, len(sizes)), least, (0, orbits, self._every, along)
                )

    @cached_property
    def _every(self) -> Ints:
        return np.arange(self.sampler.size)

    def _bound_norm(self, builder: Builder, name: str, head: Affine, factor: float = 1.0) -> None:
        """Add factor · |x| ≤ head."""
        builder.direct(
            name, (len(self._every) + 1, 1), head, (self._every + 1, 0, self._every, factor)
        )

    def _bound_each(
        self, builder: Builder, name: str, head: Affine, factor: float, own: Ints | None = None
    ) -> None:
        """Add factor · |wₙ| / unit ≤ head for every element, or |x| ≤ its `own` for every orbit."""
        orbits = self.reduction.orbits
        factors = factor / np.sqrt(
            self.reduction.orbit_sizes[orbits] if own is None else orbits * 0 + 1
        )
        is_paired = np.bincount(orbits)[orbits] == 2
        single = np.flatnonzero(~is_paired)
        first, second = np.split(np.flatnonzero(is_paired), 2)
        cones = np.arange(2 * len(single))
        terms = [(0, cones, np.tile(single, 2), np.r_[factors[single], -factors[single]])]
        terms += [] if own is None else [(0, cones, np.tile(own[orbits[single]], 2), np.ones(1))]
        builder.direct(f"{name} real", (1, len(cones)), head, *terms)
        cones = np.arange(len(first))
        terms = [(1, cones, first, factors[first]), (2, cones, second, factors[second])]
        terms += [] if own is None else [(0, cones, own[orbits[first]], np.ones(1))]
        builder.direct(f"{name} complex", (3, len(cones)), head, *terms)

    def _magnitudes(self, builder: Builder) -> Ints:
        """Return variables that are at least |x| on each orbit."""
        is_new = "magnitudes" not in builder.columns
        own = builder.variable("magnitudes", len(self.reduction.orbit_sizes))
        if is_new:
            self._bound_each(builder, "magnitudes", {}, 1.0, own)
        return own

    def _add_easing(self, builder: Builder, model: Model, ease: int) -> None:
        """Minimise the factor on a ceiling, or maximise that on floors. Its dB is the easing."""
        sign = 1.0 if ease >= 0 and not self.sampler.zones[ease].limit.is_floor else -1.0
        builder.cost(builder.variable("ease"), sign)
        builder.direct("ease", (1, 1), {"ease": sign, "": -0.5 if sign > 0 else 2.0})
        model.to_db = lambda cost: sign * float(to_db(max(sign * cost, 0)))

    def _add_objective(self, builder: Builder, model: Model, variant: Variant) -> float:
        """Add the cost. Return the most that |x| can be per unit of it, if that is finite."""
        goal = self.goal

        def in_db(factor: float, power: float = 1.0) -> Callable[[float], float]:
            return lambda cost: float(power * to_db(max(cost * np.sign(factor), 0)) + to_db(factor))

        if self._is_energy:
            builder.quadratic = np.full(self.sampler.size, 2.0)
            model.to_db = in_db(self.unit, 0.5)
        if isinstance(goal, objectives.WeightNorm) and goal.norm == "peak":
            self._bound_each(builder, "peak", {"level": 1.0}, self._root_count)
            builder.cost(builder.variable("level"), 1.0)
            model.to_db = in_db(self.unit / self._root_count)
            return 1.0
        if isinstance(goal, objectives.PeakSidelobe):
            builder.cost(builder.variable("level"), 1.0)
            least = float(from_db(_DEEPEST_DB)) / _SIDELOBE
            builder.direct("deepest", (1, 1), {"level": 1.0, "": -least})
            # The floor on the level is no part of the problem, so a bound that it gave is void.
            level_db = in_db(self.level * _SIDELOBE)
            model.to_db = lambda cost: level_db(cost if cost > 1.5 * least else 0.0)
        if isinstance(goal, objectives.Slope):
            odd = odd_beam_of(self.problem)
            assert odd is not None
            points, coefficients = slope_stencil(self.problem, odd)
            row = np.abs(coefficients) @ self._point_rows(points, odd.channel, variant)[0]
            size = float(np.linalg.norm(row)) or 1.0
            if goal.per_noise:
                builder.equal(row / size, {"": 1.0})
                model.to_db = in_db(size / self.unit, -0.5)
            else:
                builder.cost(self._every, -row / size)
                model.to_db = in_db(-size)
        if isinstance(goal, objectives.MeanSquare | objectives.Directivity):
            builder.quadratic, linear, builder.constant, size = self._mean_square
            builder.cost(self._every, linear)
            model.to_db = in_db(np.sqrt(size), 0.5)
        if isinstance(goal, objectives.Directivity):
            rows = self._point_rows(self.judge.cases.beam[None], Channel(), variant)
            self._pin(builder, rows, self.level, "")
            model.to_db = in_db(self.level / np.sqrt(size), -0.5)
        if isinstance(goal, objectives.CvxpyCost):
            model.to_db = in_db(1.0, 0.5)
        return np.inf

    @cached_property
    def _mean_square(self) -> tuple[Floats, Floats, float, float]:
        """P, q and the constant of the mean of |F − target|², and the factor that they share."""
        channel, samples, sizes, target = self.judge.mean_square
        parts, count = self.sampler.parts, self.sampler.size
        matrix, linear = np.zeros((count, count)), np.zeros(count)
        step = len(samples) if self.sampler.is_structured else _QUADRATURE_BLOCK
        for start in range(0, len(samples), step):
            block = slice(start, start + step)
            batch = self.sampler.batch(samples[block], channel)
            operator = self.sampler.operator([batch])
            gains = self.unit * batch.gains
            matrix += operator.gram(np.eye(parts)[:, :, None] * (sizes[block] * gains**2))
            linear -= operator.adjoint(np.eye(parts, 1) * (sizes * target)[block] * gains)
        matrix = np.tril(matrix) + np.tril(matrix, -1).T
        size = float(matrix.trace() / count) or 1.0
        return 2 * matrix / size, 2 * linear / size, float(sizes @ target**2) / size, size

    def _extension(self, model: Model, is_own: bool) -> Extension | None:
        own = [item for item in self.problem.constraints if isinstance(item, CvxpyConstraints)]
        goal = self.goal
        if not own and not isinstance(goal, objectives.CvxpyCost):
            return None
        applied = self.reduction.basis * (self.unit * self.judge.steering)[:, None]

        def weights(x: Any) -> Any:
            return applied @ x[: self.sampler.size]

        def cost(x: Any) -> Any:
            assert isinstance(goal, objectives.CvxpyCost)
            return goal.function(weights(x))

        return Extension(
            lambda x: [term for item in own for term in item.function(weights(x))],
            cost if is_own and isinstance(goal, objectives.CvxpyCost) else None,
        )
