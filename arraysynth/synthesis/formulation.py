"""A problem on its working set, written as a cone program.

Every row is divided by its own limit, so that deep nulls keep their precision.
"""

from dataclasses import dataclass

import numpy as np

from arraysynth.analysis.cvxpy_terms import convex_terms
from arraysynth.analysis.odd import lobe_levels, odd_beam_of
from arraysynth.analysis.zone import Zone
from arraysynth.core.arrays import Complexes, Floats, from_db
from arraysynth.solvers.program import Program
from arraysynth.solvers.reference import Extension
from arraysynth.spec.constraints import AmplitudeRange, Gain
from arraysynth.spec.objectives import WeightNorm
from arraysynth.spec.problem import allowance_of, has_cvxpy_terms
from arraysynth.synthesis.builder import Affine, Builder
from arraysynth.synthesis.costs import SIDELOBE, Cost, Goal, easing_cost, weighted_sum_cost
from arraysynth.synthesis.sampling import Batch, Sampler, unit_columns
from arraysynth.synthesis.scaled import Scaled, pin
from arraysynth.synthesis.weight_cones import bound_each, bound_norm, bound_range, orbit_magnitudes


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

    @property
    def has_own_cost(self) -> bool:
        """Whether the cost is the problem's objective."""
        return self.ease is None and self.costs is None


@dataclass(frozen=True, eq=False)
class Model:
    """A built program with what is needed to read its solution.

    Attributes:
        columns: Where each named variable is.
        scales: For each zone, what its limit is multiplied by. It is empty for one left out.
    """

    program: Program
    cost: Cost
    columns: dict[str, int]
    scales: list[dict[str, float]]
    extension: Extension | None

    def factors(self, x: Floats) -> dict[int, float]:
        """Return each zone's factor at a solution, leaving out zones that do not bind."""
        # The mask's common scale is divided out of the weights, so here it counts as 1.
        values = {name: x[column] for name, column in self.columns.items()} | {"": 1, "scale": 1}
        found = [sum(c * values[name] for name, c in scale.items()) for scale in self.scales]
        return {number: float(factor) for number, factor in enumerate(found) if factor > 1e-12}


class Formulation:
    """Builds programs for one problem under one reduction."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler, self._judge, self._problem = sampler, sampler.judge, sampler.judge.problem
        self.scaled = Scaled(sampler)
        self.goal = Goal(self.scaled)

    def weights(self, x: Floats, model: Model) -> Complexes:
        """Return the unsteered weights of a solution."""
        scale = max(float(x[model.columns["scale"]]), 1e-12) if "scale" in model.columns else 1.0
        return self.scaled.weights(x / scale)

    def build(self, batches: list[Batch], variant: Variant) -> Model | None:
        """Return the program for one batch of samples per zone, or None if its gains contradict."""
        builder = Builder(self._sampler.operator(batches))
        one = "scale" if variant.has_own_cost and self.goal.is_ratio else ""
        scales = [self._scale(number, variant, one) for number in range(len(batches))]
        self._add_zones(builder, batches, scales, variant.phases)
        self._add_pins(builder, variant, "ease" if variant.ease == -1 else one)
        self._add_caps(builder, variant, one)
        if variant.ease is not None:
            is_ceiling = variant.ease >= 0 and not self._sampler.zones[variant.ease].limit.is_floor
            cost = easing_cost(builder, of_ceiling=is_ceiling)
        elif variant.costs is not None:
            cost = weighted_sum_cost(builder, self.scaled, variant.costs)
        else:
            cost = self.goal.add(builder, variant.phases)
        if one:
            builder.direct("scale", (1, 1), {"scale": 1.0})
        radius = float(from_db(variant.guard_db))
        # The interior-point method needs at least one cone.
        if not cost.is_coercive or not batches:
            bound_norm(builder, "guard", {"": 1.0}, 1 / radius)
        program = builder.program(np.inf if cost.is_coercive else radius, cost.radius_per_cost)
        if program is None:
            return None
        return Model(program, cost, builder.columns, scales, self._extension(variant))

    def _scale(self, number: int, variant: Variant, one: str) -> dict[str, float]:
        zone = self._sampler.zones[number]
        if zone.owner is None:
            return {"level": self.scaled.level * SIDELOBE} if variant.has_own_cost else {}
        if variant.ease == number or (variant.ease == -1 and zone.limit.is_floor):
            return {"ease": 1.0}
        return {one: float(from_db(-variant.slack_db if zone.limit.is_floor else variant.slack_db))}

    def _add_zones(
        self,
        builder: Builder,
        batches: list[Batch],
        scales: list[dict[str, float]],
        phases: Complexes | None,
    ) -> None:
        parts, reference = self._sampler.parts, None
        if phases is not None:
            reference = unit_columns(builder.operator.forward(self.scaled.unknowns(phases)))
        first = 0
        for zone, batch, scale in zip(self._sampler.zones, batches, scales, strict=True):
            samples, keys = first + np.arange(len(batch.serials)), 2 * batch.serials
            first += len(samples)
            if not scale:
                continue
            size = self.scaled.level * SIDELOBE if zone.owner is None else 1.0
            per_limit = self.scaled.unit / (zone.level(batch.samples) * size)
            sign = -1.0 if zone.limit.is_floor else 1.0
            head = {
                **{name: sign * value / size for name, value in scale.items()},
                **self._allowance(builder, zone, batch, per_limit),
            }
            gains = per_limit * batch.gains
            if zone.limit.is_floor:
                along = batch.phases if reference is None else reference[:, samples]
                builder.sampled(keys, samples, (along * gains)[None], head)
            elif parts == 1:
                builder.sampled(keys, samples, -gains[None, None], head)
                builder.sampled(keys + 1, samples, gains[None, None], head)
            else:
                builder.sampled(
                    keys, samples, np.eye(parts + 1, parts, -1)[..., None] * gains, head
                )

    def _allowance(self, builder: Builder, zone: Zone, batch: Batch, per_limit: Floats) -> Affine:
        """Return the room that a robust design leaves, in proportion to a norm of the weights."""
        errors, reduction = self._problem.tolerances, self._sampler.reduction
        if errors is None or not allowance_of(self._problem) or not len(per_limit):
            return {}
        if "norm" not in builder.columns and errors.worst_case:
            total = 0, 0, orbit_magnitudes(builder, reduction), -np.sqrt(reduction.orbit_sizes)
            builder.direct("norm", (1, 1), {"norm": 1.0}, total)
        elif "norm" not in builder.columns:
            bound_norm(builder, "norm", {"norm": 1.0})
        return {"norm": -allowance_of(self._problem) * per_limit * zone.element_gain(batch.samples)}

    def _add_pins(self, builder: Builder, variant: Variant, scale: str) -> None:
        rows_at, judge = self.scaled.point_rows, self._judge
        for gain in self._problem.constraints:
            if isinstance(gain, Gain):
                rows = rows_at(judge.gain_samples(gain).points, gain.channel, variant.phases)
                pin(builder, rows, float(from_db(gain.level_db)), scale)
        odd = odd_beam_of(self._problem)
        if odd is not None:
            level = float(from_db(odd.level_db))
            if variant.lobes is not None:
                levels = lobe_levels(self._problem, odd, variant.lobes)
                pin(builder, rows_at(variant.lobes, odd.channel, variant.phases), levels, scale)
            for row in rows_at(judge.cases.beam[None], odd.channel, variant.phases):
                builder.equal(row[0] / level, {})

    def _add_caps(self, builder: Builder, variant: Variant, one: str) -> None:
        reduction, head = self._sampler.reduction, {one: float(from_db(variant.slack_db))}
        for index, cap in enumerate(self._problem.constraints):
            name = f"cap {index}"
            if isinstance(cap, WeightNorm):
                per_cap = self.scaled.unit / float(from_db(cap.max_db or 0.0))
                if cap.norm == "energy":
                    bound_norm(builder, name, head, per_cap)
                else:
                    bound_each(builder, reduction, name, head, per_cap)
            if isinstance(cap, AmplitudeRange) and variant.phases is not None:
                ratio = float(from_db(-cap.max_db - variant.slack_db))
                bound_range(builder, reduction, name, ratio, self.scaled.unknowns(variant.phases))

    def _extension(self, variant: Variant) -> Extension | None:
        if not has_cvxpy_terms(self._problem):
            return None
        applied = self._sampler.reduction.basis * (self.scaled.unit * self._judge.steering)[:, None]
        return lambda x: convex_terms(
            self._problem, applied @ x[: self._sampler.size], with_cost=variant.has_own_cost
        )
