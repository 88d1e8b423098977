"""The references of relative limits, as variables of a cone program.

A reference is a norm of the weights. A floor needs a variable that is at least that norm, which is
a cone. A ceiling needs one that is at most it, which is not convex:

- The beam's level is taken in a fixed phase, as under a floor, and is then linear.
- A power is first relaxed to the floors' variable. If that leaves a ceiling broken, the power's
  tangent at earlier weights takes its place.

Each variable is the reference in its anchor case, over its usual size. In other cases it is that
times a ratio, which is exact for a rigid reference and is otherwise taken from earlier weights.
Only the beam's level is linear in every case, and so can be interpolated exactly.
"""

from collections.abc import Mapping
from functools import cache

import numpy as np

from arraysynth.core.arrays import Complexes, Floats
from arraysynth.mask.cases import Cases, Samples
from arraysynth.mask.check import RelativeLimit
from arraysynth.mask.goal import Quadrature
from arraysynth.mask.references import Beam, Reference, Sizes
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.mask.response import LinearResponse
from arraysynth.solvers.operator import DenseOperator, Factor
from arraysynth.synthesis.convex.program.beam_cases import BeamCases
from arraysynth.synthesis.convex.program.builder import Affine, Builder, summed
from arraysynth.synthesis.convex.program.options import ProgramOptions
from arraysynth.synthesis.convex.program.products import ProductOperator
from arraysynth.synthesis.convex.program.squares import Quadratic, over_samples
from arraysynth.synthesis.convex.program.units import Units
from arraysynth.synthesis.convex.program.weight_cones import error_norm


class References:
    """Writes the references of one mask into its programs."""

    def __init__(self, units: Units) -> None:
        self._units, self._mask, self._model = units, units.mask, units.mask.model
        self.mean_square, self._factor = cache(self._new_mean_square), cache(self._new_factor)
        self._beam_cases: dict[str, BeamCases] = {}

    def usual(self, limit: RelativeLimit, options: ProgramOptions) -> Sizes:
        """Return about what 0 dB of a limit comes to in each case. Its rows are divided by this."""
        if limit.reference is None:
            return lambda samples: np.ones(len(samples))
        size, ratios = (
            self._mask.usual_size(limit.reference),
            limit.reference.ratios(options.tangent_at),
        )
        return lambda samples: size * ratios(samples)

    def leaves_out(self, limit: RelativeLimit, options: ProgramOptions) -> bool:
        """Return whether a ceiling is relaxed to a variable that nothing holds down."""
        if not self._is_relaxed(limit, options):
            return False
        if options.has_own_cost and limit.reference is self.lowered():
            return False
        floors = (item for item in self._mask.regions if item.is_floor)
        return not any(floor.reference is limit.reference for floor in floors)

    def lowered(self) -> Reference | None:
        """Return the power that the objective lowers, if constraints are relative to it too."""
        goal, shared = self._mask.goal, None
        if goal.peak is not None and goal.peak.is_floor:
            shared = goal.peak.reference
        elif goal.radiated is not None and self._model.cases.is_single:
            shared = self._model.references.get(goal.radiated.reference_name)
        return shared if any(limit.reference is shared for limit in self._mask.regions) else None

    def is_relaxation(self, options: ProgramOptions) -> bool:
        """Return whether the program admits all weights that meet the limits in its fixed phase."""
        for limit in self._mask.relative:
            if limit.owner is None and not options.has_own_cost:
                continue
            if self.leaves_out(limit, options) or self._is_interpolated(limit):
                continue
            is_tangent = not (
                limit.is_floor or isinstance(limit.reference, Beam) or options.tangent_at is None
            )
            if is_tangent or (isinstance(limit, RegionLimit) and limit.needs_fixed_ratios):
                return False
        return True

    def head(
        self, builder: Builder, limit: RelativeLimit, options: ProgramOptions, samples: Samples
    ) -> Affine:
        """Return a limit's reference at each sample, over its `usual` size there."""
        reference, usual = limit.reference, self.usual(limit, options)
        assert reference is not None
        head: Affine
        if self._is_interpolated(limit):
            head = self._interpolated(builder, limit.cases, options, samples, usual(samples))
        elif limit.is_floor or self._is_relaxed(limit, options):
            head = {self.upper(builder, reference): 1.0}
        else:
            head = {self._lower(builder, reference, options): 1.0}
        if not isinstance(reference, Beam):
            return head
        return summed(head, self._allowance(builder, reference, samples, usual, limit.is_floor))

    def beam_at_anchor(self, builder: Builder, options: ProgramOptions) -> Affine:
        """Return the beam's level in its anchor case, less any robust allowance."""
        peak = self._mask.goal.peak
        assert peak is not None
        assert isinstance(peak.reference, Beam)
        anchor = self._model.cases.on_beam(peak.reference.anchor[None])
        allowance = self._allowance(
            builder, peak.reference, anchor, self.usual(peak, options), False
        )
        level = {self._lower(builder, peak.reference, options): 1.0}
        return summed(level, {name: float(np.sum(value)) for name, value in allowance.items()})

    def in_force(
        self,
        limit: RegionLimit,
        options: ProgramOptions,
        values: Mapping[str, float],
        weights: Complexes,
        share: float,
        added: float,
    ) -> RegionLimit:
        """Return a limit on a `share` of the reference, plus `added` times its usual size.

        The reference is as a solution has it: `values` are its variables, on the scale of
        `weights`.
        """
        reference, usual = limit.reference, self.usual(limit, options)
        assert reference is not None
        if share and not (limit.is_floor or isinstance(reference, Beam)):
            side = "upper" if self._is_relaxed(limit, options) else "lower"
            added += share * values[f"{side} {reference.name}"]
        elif share:
            is_exact = not limit.needs_fixed_ratios or self._is_interpolated(limit)
            if is_exact and (share, added) == (1, 0):
                return limit
            true = reference.allowed_for(weights, of_floor=limit.is_floor)
            if is_exact:
                return limit.times(
                    lambda at: np.maximum(share * true(at) + added * usual(at), 1e-150), weights
                )
            anchor = self._model.cases.on_beam(reference.anchor[None])
            added += share * float(true(anchor)[0] / usual(anchor)[0])
        return limit.times(lambda at: max(added, 1e-12) * usual(at), weights)

    def upper(self, builder: Builder, reference: Reference) -> str:
        """Return a variable that is at least the reference."""
        if (name := f"upper {reference.name}") not in builder.columns:
            builder.norm(name, self._factor(reference), {name: 1.0})
        return name

    def _lower(self, builder: Builder, reference: Reference, options: ProgramOptions) -> str:
        """Return a variable that is at most the reference: its tangent, or its real part."""
        if (name := f"lower {reference.name}") in builder.columns:
            return name
        if isinstance(reference, Beam):
            row = self._units.in_phase(reference.part, options.tangent_at).real
            row /= self._mask.usual_size(reference)
        else:
            assert options.tangent_at is not None
            factor = self._factor(reference)
            values = factor.forward(self._units.unknowns(options.tangent_at))
            row = factor.adjoint(values / (np.linalg.norm(values) + 1e-300))
        _define(builder, name, row)
        return name

    def _interpolated(
        self,
        builder: Builder,
        cases: Cases,
        options: ProgramOptions,
        samples: Samples,
        usual: Floats,
    ) -> Affine:
        # Outside a limit's own frequencies, the beam may have any phase.
        span = f"beam from {cases.lower[0]} to {cases.upper[0]}"
        if span not in self._beam_cases or self._beam_cases[span].phases is not options.tangent_at:
            self._beam_cases[span] = BeamCases(self._units, cases, options.tangent_at)
        beams, size = self._beam_cases[span], self._units.level
        names = [f"{span}, {number}" for number in range(len(beams.rows))]
        for name, row in zip(names, beams.rows, strict=True):
            if name not in builder.columns:
                _define(builder, name, row / size)
        return dict(zip(names, beams.shares(samples) * (size / usual), strict=True))

    def _allowance(
        self, builder: Builder, beam: Beam, samples: Samples, usual: Sizes, of_floor: bool
    ) -> Affine:
        model = self._model
        if not model.allowance:
            return {}
        room = model.allowance * self._units.unit * beam.element_gain(samples) / usual(samples)
        return {
            error_norm(builder, self._units.reduction, model.is_worst_case): room
            if of_floor
            else -room
        }

    def _is_relaxed(self, limit: RelativeLimit, options: ProgramOptions) -> bool:
        is_power = not isinstance(limit.reference, Beam)
        return is_power and not limit.is_floor and options.tangent_at is None

    def _is_interpolated(self, limit: RelativeLimit) -> bool:
        """Under a floor, the part of the beam that is in phase will do only if it is all of it."""
        if not isinstance(limit.reference, Beam) or limit.reference.is_rigid or limit.owner is None:
            return False
        return self._units.reduction.is_real or not limit.is_floor

    def _new_mean_square(self, reference: Reference) -> Quadratic:
        target = np.zeros(len(reference.shares))
        return over_samples(self._units, Quadrature(reference.field, reference.shares, target))

    def _new_factor(self, reference: Reference) -> Factor:
        units, part, size = self._units, reference.part, self._mask.usual_size(reference)
        if isinstance(part, LinearResponse):
            return Factor(DenseOperator(units.real_rows(part)[None] / size))
        if not units.sampler.has_transforms:
            return self.mean_square(reference).root(size)
        operator = ProductOperator(self._model, units.reduction, [part], 1e-7)
        return Factor(operator, np.sqrt(reference.shares) * (units.unit / size))


def _define(builder: Builder, name: str, row: Floats) -> None:
    """Add a level that is linear in the unknowns. Like any variable, it needs a cone of its own."""
    builder.equal(row, {name: 1.0})
    builder.direct(name, (1, 1), {name: 1.0})
