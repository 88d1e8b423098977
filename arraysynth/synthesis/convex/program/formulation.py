"""A mask on its working set, written as a cone program.

Every row is divided by its own limit, so that deep nulls keep their precision.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, from_db
from arraysynth.mask.cases import Samples
from arraysynth.mask.check import RelativeLimit
from arraysynth.mask.cvxpy_terms import convex_terms
from arraysynth.mask.model import unit_rows
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.mask.response import LinearResponse
from arraysynth.mask.swept.limit import SweptLimit
from arraysynth.solvers.operator import DenseOperator, Factor
from arraysynth.solvers.program import Extension, Form, Program
from arraysynth.synthesis.convex.program.builder import Affine, Builder, summed, times
from arraysynth.synthesis.convex.program.costs import (
    SIDELOBE,
    Cost,
    GoalCost,
    easing_cost,
    weighted_sum_cost,
)
from arraysynth.synthesis.convex.program.options import ALL_FLOORS, ProgramOptions
from arraysynth.synthesis.convex.program.references import References
from arraysynth.synthesis.convex.program.sampling import Batch, Sampler
from arraysynth.synthesis.convex.program.swept import SweptBatch
from arraysynth.synthesis.convex.program.units import Units
from arraysynth.synthesis.convex.program.weight_cones import (
    bound_each,
    bound_norm,
    bound_range,
    error_norm,
)

_REFERENCE = "reference"
# The matrix-free back end fails if it goes this far, so it needs no cone to hold it back.
_FAR_RADIUS = 1e3


@dataclass(frozen=True, eq=False)
class BuiltProgram:
    """A program with what is needed to read its solution.

    Attributes:
        columns: Where each named variable is.
        scales: For each region, what its limit is multiplied by. It is empty for one left out. For
            a relative limit it is in units of the reference's usual size, and may name that too.
        is_relaxation: Whether no weights that meet the mask are left out, other than by the phase
            and the lobes that were fixed. Only then does its bound hold for the mask.
    """

    program: Program
    options: ProgramOptions
    cost: Cost
    columns: dict[str, int]
    scales: list[dict[str, float]]
    is_relaxation: bool


class InForce(NamedTuple):
    """A limit, and what a solution multiplies it by. A relative one has that in it already."""

    limit: RegionLimit
    factor: float


class Formulation:
    """Builds programs for one mask under one reduction."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler, self._mask, self._model = sampler, sampler.mask, sampler.mask.model
        self.units = Units(sampler)
        self._references = References(self.units)
        self._goal = GoalCost(self.units, self._references)

    def in_force(self, x: Floats, built: BuiltProgram) -> dict[int, InForce]:
        """Return each region's limit as a solution has it, leaving out those that do not bind."""
        # The mask's common scale is divided out of the weights, so here it counts as 1.
        values = {name: float(x[column]) for name, column in built.columns.items()}
        common, weights = max(values.get("scale", 1.0), 1e-12), self.weights(x, built)
        values |= {"": 1.0, "scale": 1.0, _REFERENCE: 0.0}
        found = {}
        for number, (limit, scale) in enumerate(
            zip(self._sampler.regions, built.scales, strict=True)
        ):
            factor = sum(share * values[name] for name, share in scale.items())
            if scale and limit.reference is not None:
                parts = scale.get(_REFERENCE, 0.0), factor / common
                own = {name: value / common for name, value in values.items()}
                held = self._references.in_force(limit, built.options, own, weights, *parts)
                found[number] = InForce(held, 1.0)
            elif factor > 1e-12:
                found[number] = InForce(limit, factor)
        return found

    def weights(self, x: Floats, built: BuiltProgram) -> Complexes:
        """Return the unsteered weights of a solution."""
        scale = max(float(x[built.columns["scale"]]), 1e-12) if "scale" in built.columns else 1.0
        return self.units.weights(x / scale)

    def build(
        self, batches: list[Batch], swept: list[SweptBatch], options: ProgramOptions
    ) -> BuiltProgram | None:
        """Return the program for one batch per limit, or None if its equalities contradict."""
        builder = Builder(self._sampler.operator(batches))
        one = "scale" if options.has_own_cost and self._mask.goal.is_ratio else ""
        scales = [self._scale(number, options, one) for number in range(len(batches))]
        self._add_regions(builder, batches, scales, options)
        self._add_equalities(builder, options, "ease" if options.ease == ALL_FLOORS else one)
        self._add_caps(builder, options, one)
        self._add_swept(builder, swept, options, one)
        if options.ease is not None:
            is_ceiling = options.ease >= 0 and not self._sampler.regions[options.ease].is_floor
            cost = easing_cost(builder, of_ceiling=is_ceiling)
        elif options.costs is not None:
            cost = weighted_sum_cost(builder, self.units, options.costs)
        else:
            cost = self._goal.add(builder, options)
        if one:
            builder.direct("scale", (1, 1), {"scale": 1.0})
        radius = float(from_db(options.guard_db))
        is_far = self._sampler.form is Form.PRODUCTS and radius >= _FAR_RADIUS
        # Every method needs at least one cone.
        if not (cost.is_coercive or is_far) or not builder.has_cones:
            bound_norm(builder, "guard", {"": 1.0}, 1 / radius)
        program = builder.program(np.inf if cost.is_coercive else radius, cost.radius_per_cost)
        if program is None:
            return None
        sizes = self._sampler.row_sizes(batches)
        program = replace(program, extension=self._extension(options), sizes=sizes)
        return BuiltProgram(
            program, options, cost, builder.columns, scales, self._references.is_relaxation(options)
        )

    def _scale(self, number: int, options: ProgramOptions, one: str) -> dict[str, float]:
        limit = self._sampler.regions[number]
        if limit is self._mask.goal.peak:
            if not options.has_own_cost:
                return {}
            size = self.units.level / self._mask.usual_size(limit.reference)
            return (
                {"": size / limit.highest_level} if limit.is_floor else {"level": size * SIDELOBE}
            )
        is_eased = options.ease == number or (options.ease == ALL_FLOORS and limit.is_floor)
        if limit.reference is not None:
            return self._relative_scale(limit, options, is_eased)
        if is_eased:
            return {"ease": 1.0}
        return {one: float(from_db(-options.slack_db if limit.is_floor else options.slack_db))}

    def _relative_scale(
        self, limit: RelativeLimit, options: ProgramOptions, is_eased: bool = False
    ) -> dict[str, float]:
        """Return the multiple of the reference, and what an easing adds to it.

        A factor on the reference would not be convex. What is added instead is 0 where no easing is
        needed, so the sign of the least easing is still exact. Lowering a gain lowers the beam too,
        so under `ALL_FLOORS` ceilings get that much back.
        """
        if self._references.leaves_out(limit, options):
            return {}
        room_db = options.slack_db + options.eased_db * (is_eased or options.ease == ALL_FLOORS)
        scale = {_REFERENCE: float(from_db(-room_db if limit.is_floor else room_db))}
        if is_eased:
            return scale | {"ease": 1.0, "": -1.0}
        return scale | {"ease": -1.0, "": 1.0} if options.ease == ALL_FLOORS else scale

    def _head(
        self,
        builder: Builder,
        limit: RelativeLimit,
        scale: dict[str, float],
        options: ProgramOptions,
        samples: Samples,
    ) -> Affine:
        """Return a scale with its reference written out in the program's variables."""
        if _REFERENCE not in scale:
            return scale
        own = times(scale[_REFERENCE], self._references.head(builder, limit, options, samples))
        return summed(own, {name: value for name, value in scale.items() if name != _REFERENCE})

    def _add_regions(
        self,
        builder: Builder,
        batches: list[Batch],
        scales: list[dict[str, float]],
        options: ProgramOptions,
    ) -> None:
        parts, phases = self._sampler.parts, None
        if options.phases is not None:
            phases = unit_rows(builder.operator.forward(self.units.unknowns(options.phases)).T).T
        first = 0
        for limit, batch, scale in zip(self._sampler.regions, batches, scales, strict=True):
            samples, keys = first + np.arange(len(batch.serials)), batch.keys
            first += len(samples)
            if not scale:
                continue
            size = max(scale.values()) if limit is self._mask.goal.peak else 1.0
            usual = self._references.usual(limit, options)(batch.samples)
            per_limit = self.units.unit / (limit.level(batch.samples) * usual * size)
            own = self._head(builder, limit, scale, options, batch.samples)
            head = summed(
                times((-1.0 if limit.is_floor else 1.0) / size, own),
                self._allowance(builder, limit, batch, per_limit),
            )
            gains = per_limit * batch.gains
            if limit.is_floor:
                along = batch.phases if phases is None else phases[:, samples]
                builder.sampled(keys, samples, (along * gains)[None], head)
            elif parts == 1 and self._sampler.form is not Form.PRODUCTS:
                builder.sampled(keys, samples, -gains[None, None], head)
                builder.sampled(keys + 1, samples, gains[None, None], head)
            else:
                builder.sampled(
                    keys, samples, np.eye(parts + 1, parts, -1)[..., None] * gains, head
                )

    def _allowance(
        self, builder: Builder, limit: RegionLimit, batch: Batch, per_limit: Floats
    ) -> Affine:
        """Return the room that a robust design leaves, in proportion to a norm of the weights."""
        model = self._model
        if not model.allowance or not len(per_limit):
            return {}
        norm = error_norm(builder, self._sampler.reduction, model.is_worst_case)
        return {norm: -model.allowance * per_limit * limit.element_gain(batch.samples)}

    def _add_equalities(self, builder: Builder, options: ProgramOptions, scale: str) -> None:
        in_phase, lobes = self.units.in_phase, self._mask.lobes
        for limit in self._mask.equalities:
            builder.equal(in_phase(limit.response, options.phases) / limit.level, {scale: 1.0})
        if lobes is None:
            return
        if options.lobes is not None:
            for point, level in zip(options.lobes, lobes.levels(options.lobes), strict=True):
                sign = lobes.sign_at(point[None] - self._model.beam)
                peak = LinearResponse.of(self._model, point[None], lobes.channel)
                peak = replace(peak, phase=sign * peak.phase)
                builder.equal(in_phase(peak, options.phases) / level, {scale: 1.0})
        builder.equal(in_phase(lobes.null, None) / from_db(lobes.level_db), {})

    def _add_caps(self, builder: Builder, options: ProgramOptions, one: str) -> None:
        """Each cap's cones are named after its constraint, which a conflict then reads."""
        mask, units = self._mask, self.units
        head = {one: float(from_db(options.slack_db))}
        for number, cap in enumerate(mask.norms):
            name, per_cap = (
                f"cap {cap.owner} norm {number}",
                units.unit / float(from_db(cap.level_db)),
            )
            if cap.norm == "energy":
                bound_norm(builder, name, head, per_cap)
            else:
                bound_each(builder, units.reduction, name, head, per_cap)
        for number, limit in enumerate(mask.linear):
            if not limit.is_equality:
                rows = units.real_rows(limit.response) / limit.level
                builder.norm(
                    f"cap {limit.owner} linear {number}", Factor(DenseOperator(rows[None])), head
                )
        if mask.ratios and options.phases is not None:
            ratio = mask.least_amplitude * float(from_db(-options.slack_db))
            name = f"cap {mask.ratios[0].owner} ratio"
            bound_range(builder, units.reduction, name, ratio, units.unknowns(options.phases))

    def _swept_scale(
        self, limit: SweptLimit, options: ProgramOptions, one: str
    ) -> dict[str, float]:
        if limit.reference is not None:
            return self._relative_scale(limit, options)
        if limit.is_floor and options.ease == ALL_FLOORS:
            return {"ease": 1.0}
        side = {"max_db": 1, "min_db": -1}.get(limit.key, 0)
        return {one: float(from_db(side * options.slack_db))}

    def _add_swept(
        self, builder: Builder, batches: list[SweptBatch], options: ProgramOptions, one: str
    ) -> None:
        phases = None if options.phases is None else self.units.unknowns(options.phases)
        for number, (limit, batch) in enumerate(zip(self._mask.swept, batches, strict=True)):
            if not (scale := self._swept_scale(limit, options, one)):
                continue
            head = self._head(builder, limit, scale, options, limit.on_beam(batch.places))
            name, room, room_db = f"swept {number}", {}, 0.0
            if limit.is_relative and limit.is_floor:
                # It has no constant to ease, so it gets room as the other relative limits do.
                is_eased = options.ease == ALL_FLOORS
                room = {"": 1.0, "ease": -1.0} if is_eased else {}
                room_db = options.slack_db + is_eased * options.eased_db
            batch.add_to(
                builder, name, head, phases, room=room, tail_share=float(from_db(-room_db))
            )

    def swept_factors(self, x: Floats, built: BuiltProgram) -> dict[int, float]:
        """Return what a solution multiplies each swept limit by, unless it is left out."""
        ease = float(x[built.columns["ease"]]) if "ease" in built.columns else 1.0
        scales = (self._swept_scale(limit, built.options, "") for limit in self._mask.swept)
        return {
            number: 1.0
            if limit.is_relative
            else max(scale.get("", 0) + scale.get("ease", 0) * ease, 1e-12)
            for number, (limit, scale) in enumerate(zip(self._mask.swept, scales, strict=True))
            if scale
        }

    def _extension(self, options: ProgramOptions) -> Extension | None:
        if not self._mask.has_cvxpy_terms:
            return None
        applied = self._sampler.reduction.basis * (self.units.unit * self._model.steering)[:, None]
        return lambda x: convex_terms(
            self._mask.problem, applied @ x[: self._sampler.size], with_cost=options.has_own_cost
        )
