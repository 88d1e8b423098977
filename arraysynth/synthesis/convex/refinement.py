"""Solve on samples, find where the mask is broken between them, add those places, and repeat."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, from_db, to_db
from arraysynth.mask.check import Mask
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.mask.regions.search import Peaks, worst_excess
from arraysynth.solvers.cones import least_eigenvalue
from arraysynth.solvers.program import Program, SampledCones, Solution, Status
from arraysynth.synthesis.context import OPTIMAL_WITHIN_DB, SolveContext, blas_threads
from arraysynth.synthesis.convex.program.formulation import (
    BuiltProgram,
    Formulation,
    ProgramOptions,
)
from arraysynth.synthesis.convex.program.sampling import Sampler
from arraysynth.synthesis.convex.working_set import WorkingSet
from arraysynth.synthesis.symmetry.reduction import Reduction

_ROUNDS = 60
_FIRST_GAP = 0.03
_TYPICAL_VIOLATION_DB = 0.25
# Duality gaps, as fractions of the cost: 0.006 dB at most. A peak that is being minimised must
# share the 0.01 dB with its overshoot between samples.
_FINAL_GAP = 7e-4
_PEAK_GAP = 3e-4
_PEAK_AIM_DB = 0.005


@dataclass(frozen=True, eq=False)
class Attempt:
    """The end of one refinement.

    Attributes:
        status: Solved if the last program was, and the pattern keeps to its limits. Infeasible if
            the solver proved that the user's own constraints leave no weights.
        cost_db: The program's cost, as the objective's or the easing's dB.
        bound_db: A bound on that from the duals, if one was found.
        energy_db: If the bound holds only for weights below some energy, that energy.
        guard_binds: Whether that is because the guard on superdirective weights binds.
        multipliers: For each region, the Lagrange multiplier of each sample.
        cap_multipliers: The same for each cap, by the index of its constraint.
    """

    status: Status
    weights: Complexes
    cost_db: float = np.inf
    bound_db: float | None = None
    energy_db: float | None = None
    guard_binds: bool = False
    multipliers: Sequence[Floats] = ()
    cap_multipliers: Mapping[int, float] = field(default_factory=dict)

    @property
    def solved(self) -> bool:
        return self.status is Status.SOLVED


class Refinement:
    """Keeps a working set of samples from one program of a mask to the next.

    `solver` is CVXPY's name for one of its solvers, or None for the native back end.
    """

    def __init__(
        self,
        mask: Mask,
        regions: list[RegionLimit],
        reduction: Reduction,
        context: SolveContext,
        solver: str | None,
    ) -> None:
        self.mask, self.reduction, self.context, self.solver = mask, reduction, context, solver
        self.sampler = Sampler(mask, regions, reduction, dense=solver is not None)
        self.formulation = Formulation(self.sampler)
        self.working = WorkingSet(self.sampler)
        self.back_end = context.back_end(solver)
        self._family: object = None
        context.counts |= {"unknowns": self.sampler.size, "symmetries": len(reduction.group)}

    @property
    def name(self) -> str:
        """How the report names the back end."""
        if self.solver is not None:
            return f"CVXPY with {self.solver}"
        return f"interior point, {'FFT-structured' if self.sampler.is_structured else 'dense'}"

    def solve(
        self,
        options: ProgramOptions,
        guess: Complexes | None = None,
        *,
        within_db: float | None = None,
    ) -> Attempt:
        """Refine until the limits hold within the tolerance, or more loosely `within_db`."""
        tolerance_db = min(self.mask.problem.tolerance_db, 0.1 + options.slack_db)
        aim_db = within_db or 0.85 * (tolerance_db - options.slack_db)
        final_gap = _FINAL_GAP if self.mask.goal.peak is None else _PEAK_GAP
        final_gap = max(final_gap, (within_db or 0) / 100)
        gap, worst_db, bound = max(_FIRST_GAP, final_gap), _TYPICAL_VIOLATION_DB, -np.inf
        if guess is not None:
            self._sample_peaks_of(guess)
        with blas_threads(self.sampler.size):
            for done in range(_ROUNDS):
                built = self.formulation.build(self.working.batches, options)
                if built is None:
                    return Attempt(
                        Status.FAILED, np.zeros(len(self.mask.problem.array), dtype=complex)
                    )
                program = built.program
                enough = bound + final_gap * abs(bound) if np.isfinite(bound) else -np.inf
                solution = self._solve_program(built, options, gap, guess, enough)
                weights = self.formulation.weights(solution.x, built)
                if solution.status is not Status.SOLVED:
                    return self._failure(solution.status, program, weights)
                if program.extension is None:
                    # Samples only relax the mask, so a bound from any round holds for all.
                    bound = max(bound, program.bound(solution.x, solution.z, solution.y))
                cost = program.cost(solution.x)
                is_close = self.solver or gap <= final_gap or cost - bound <= final_gap * abs(cost)
                factors = built.factors(solution.x)
                found = self._search(factors, weights, worst_db)
                worst_db = self._worst(found, 1.0 if within_db else aim_db / _PEAK_AIM_DB)
                self.context.count("rounds")
                self.context.stage = f"round {done + 1}: {max(worst_db, 0):.3f} dB over the mask"
                # Where the objective is sensitive, even the tolerance would improve it unduly.
                gains_from_violation = (
                    not within_db
                    and worst_db > aim_db / 10
                    and (self._gain_from_violation_db(built, solution, found) > OPTIMAL_WITHIN_DB)
                )
                if worst_db > aim_db or gains_from_violation or not is_close:
                    self.working.prune(_room(program, solution.x), done)
                elif within_db or options.ease is not None or self._is_confirmed(factors, weights):
                    return self._attempt(Status.SOLVED, built, solution, weights, bound)
                else:
                    self.working.search_harder()
                    found = self._search(factors, weights, worst_db)
                for number, peaks in found.items():
                    self.working.add(number, peaks, worst_db)
                gap = max(min(gap, self.working.useful_gap(worst_db)), final_gap)
        assert built is not None
        return self._attempt(Status.FAILED, built, solution, weights, bound)

    def _sample_peaks_of(self, guess: Complexes) -> None:
        """Add the places where a warm start binds, which saves the rounds that would find them."""
        weights = self.formulation.units.weights(self.formulation.units.unknowns(guess))
        for number, limit in enumerate(self.sampler.regions if weights.any() else ()):
            scale = (
                from_db(self.mask.goal.value_db(weights)) if limit is self.mask.goal.peak else 1.0
            )
            peaks = self.working.search(number, weights / scale, _TYPICAL_VIOLATION_DB)
            self.working.add(number, peaks, _TYPICAL_VIOLATION_DB)

    def _solve_program(
        self,
        built: BuiltProgram,
        options: ProgramOptions,
        gap: float,
        guess: Complexes | None,
        enough: float,
    ) -> Solution:
        program = built.program
        self.context.tick()
        self.context.counts["samples"] = len(self.working)

        def monitor(x: Floats) -> None:
            if x.any() and np.isfinite(x).all():
                self.context.latest = lambda: self.formulation.weights(x, built)
            self.context.tick()

        family = options.ease, options.costs is None, options.guard_db, options.holds_lobes_down
        if family != self._family:
            self.back_end.restart()
            self._family = family
        start = None
        if guess is not None and "scale" not in built.columns:
            start = np.ones(len(program.linear))
            start[: self.sampler.size] = self.formulation.units.unknowns(guess)
        solution = self.back_end.solve(program, gap, start, monitor, enough)
        self.context.count("iterations", solution.iterations)
        return solution

    def _search(
        self, factors: dict[int, float], weights: Complexes, worst_db: float
    ) -> dict[int, Peaks]:
        return {
            number: self.working.search(number, weights / factor, worst_db)
            for number, factor in factors.items()
        }

    def _worst(self, found: dict[int, Peaks], objective_weight: float) -> float:
        excesses = [
            peaks.excess_db.max(initial=-np.inf)
            * (objective_weight if self.sampler.regions[number] is self.mask.goal.peak else 1.0)
            for number, peaks in found.items()
        ]
        return float(max(excesses, default=-np.inf))

    def _gain_from_violation_db(
        self, built: BuiltProgram, solution: Solution, found: dict[int, Peaks]
    ) -> float:
        """Return the most that the objective can have gained from the mask's violations."""
        multipliers = self._multipliers(built.program, solution)
        gained = sum(
            multipliers[number].sum() * (from_db(peaks.excess_db.max(initial=0)) - 1)
            for number, peaks in found.items()
            if self.sampler.regions[number] is not self.mask.goal.peak
        )
        cost = built.program.cost(solution.x) + solution.extra_cost
        return abs(built.cost.db(cost + gained) - built.cost.db(cost))

    def _is_confirmed(self, factors: dict[int, float], weights: Complexes) -> bool:
        """Return whether the full check, which assumes no symmetry, agrees with the search."""
        for number, factor in factors.items():
            limit = self.sampler.regions[number]
            most_db = self.mask.problem.tolerance_db
            if limit is self.mask.goal.peak:
                most_db = float(to_db(factor)) + 1.1 * _PEAK_AIM_DB
            if worst_excess(limit, weights).violation_db() > most_db:
                return False
        return True

    def _attempt(
        self,
        status: Status,
        built: BuiltProgram,
        solution: Solution,
        weights: Complexes,
        bound: float,
    ) -> Attempt:
        program = built.program
        size = float(np.linalg.norm(solution.x[: self.sampler.size]))
        cost, radius = program.cost(solution.x), program.radius
        if program.extension is not None:
            # The duals of a user's own terms are not to hand, so the solver's word is taken.
            cost += solution.extra_cost
            bound = cost - solution.gap
        else:
            # If rounding in the duals spoils the bound over the whole ball, try smaller ones.
            while (
                not built.cost.is_coercive
                and cost - bound > 1.1 * _FINAL_GAP * abs(cost)
                and radius > 1.01 * size
            ):
                radius = max(radius / 10, size)
                bound = program.bound(solution.x, solution.z, solution.y, radius=radius)
        # The guard's dual is how much the cost would fall if the guard were e times as wide.
        duals = {
            cones.name: float(z[0].sum())
            for cones, z in zip(program.cones, solution.z, strict=True)
        }
        guard_binds = duals.get("guard", 0.0) > 1e-3 * abs(cost)
        caps: dict[int, float] = defaultdict(float)
        for name in filter(lambda name: name.startswith("cap"), duals):
            caps[int(name.split()[1])] += duals[name]
        is_limited = guard_binds or radius < program.radius
        return Attempt(
            status,
            weights,
            built.cost.db(cost),
            built.cost.db(bound) if built.cost.is_telling(bound) else None,
            float(to_db(self.formulation.units.unit * radius)) if is_limited else None,
            guard_binds,
            self._multipliers(program, solution),
            caps,
        )

    def _failure(self, status: Status, program: Program, weights: Complexes) -> Attempt:
        """Return a failure. As a proof of infeasibility, it holds only within any guard."""
        if not np.isfinite(program.radius):
            return Attempt(status, weights)
        energy_db = float(to_db(self.formulation.units.unit * program.radius))
        return Attempt(
            status, weights, energy_db=energy_db, guard_binds=status is Status.INFEASIBLE
        )

    def _multipliers(self, program: Program, solution: Solution) -> list[Floats]:
        totals = np.zeros(program.operator.shape[1])
        for cones, z in zip(program.cones, solution.z, strict=True):
            if isinstance(cones, SampledCones):
                totals += np.bincount(cones.samples, z[0], len(totals))
        return self.working.by_region(totals)


def _room(program: Program, x: Floats) -> Floats:
    """Return each sample's slack as a share of its limit. It is 0 for one that is not in use."""
    room = np.full(program.operator.shape[1], np.inf)
    for cones, moved in zip(program.cones, program.forward(x), strict=True):
        if isinstance(cones, SampledCones):
            limit = np.abs(cones.offset[0] + x[cones.columns] @ cones.heads)
            slack = least_eigenvalue(cones.offset + moved) / np.maximum(limit, 1e-300)
            np.minimum.at(room, cones.samples, slack)
    return np.where(np.isinf(room), 0, room)
