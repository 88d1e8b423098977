"""Solve on samples, find where the mask is broken between them, add those places, and repeat."""

from dataclasses import replace
from functools import partial

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, from_db, to_db
from arraysynth.mask.check import Mask
from arraysynth.mask.regions.search import Peaks, worst_excess
from arraysynth.solvers.cones import least_eigenvalue
from arraysynth.solvers.duals import KeyedDuals, Proof, widest_proof
from arraysynth.solvers.matrix_free.method import MatrixFree
from arraysynth.solvers.matrix_free.repair import repaired
from arraysynth.solvers.program import Program, SampledCones, Solution, Status
from arraysynth.synthesis.context import OPTIMAL_WITHIN_DB, Backend, SolveContext
from arraysynth.synthesis.convex.attempt import (
    Attempt,
    attempt_of,
    failure_of,
    hopeless_easing,
    multipliers_of,
)
from arraysynth.synthesis.convex.binding import Binding
from arraysynth.synthesis.convex.program.formulation import (
    BuiltProgram,
    Formulation,
    InForce,
)
from arraysynth.synthesis.convex.program.options import ProgramOptions
from arraysynth.synthesis.convex.program.sampling import Sampler
from arraysynth.synthesis.convex.working_set import WorkingSet
from arraysynth.synthesis.symmetry.reduction import Reduction

_FIRST_GAP = 0.03
_TYPICAL_VIOLATION_DB = 0.25
# Duality gaps, as fractions of the cost: 0.006 dB at most. A peak that is being minimised must
# share the 0.01 dB with its overshoot between samples.
_FINAL_GAP = 7e-4
_PEAK_GAP = 3e-4
_PEAK_AIM_DB = 0.005
_CLOSE_PEAK_AIM_DB = 0.002
_NULL_DB = 0.02
_ROUNDS = 60
# A swept limit is compared with its own places, which a solve may leave a little broken too.
_SWEPT_WEIGHT = 2.5
# With no cone to speak of, the answer is a closed form, and costs only a few steps more.
_CLOSED_FORM_GAP = 1e-9
# The matrix-free back end gains each digit slowly, so it is asked for no more than is promised.
_MATRIX_FREE_GAP = 8.6e-4
_MATRIX_FREE_ROUNDS = 1000


class Refinement:
    """Keeps a working set of samples from one program of a mask to the next."""

    def __init__(
        self,
        mask: Mask,
        reduction: Reduction,
        context: SolveContext,
        backend: Backend,
    ) -> None:
        self.mask, self.reduction, self.context, self.backend = mask, reduction, context, backend
        self.back_end = context.back_end(backend)
        self.sampler = Sampler(mask, reduction, self.back_end.form)
        self.formulation = Formulation(self.sampler)
        self.working = WorkingSet(self.formulation.units)
        is_close = self.is_matrix_free or self.working.is_fine
        self._peak_aim_db = _CLOSE_PEAK_AIM_DB if is_close else _PEAK_AIM_DB
        self._family: object = None
        context.counts |= {"unknowns": self.sampler.size, "symmetries": len(reduction.group)}

    @property
    def is_matrix_free(self) -> bool:
        return self.backend == "matrix_free"

    @property
    def name(self) -> str:
        """How the report names the back end."""
        if self.backend == "cvxpy":
            return self.back_end.name
        return (
            f"{self.back_end.name}, {'FFT-structured' if self.sampler.is_structured else 'dense'}"
        )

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
        gap, gap_share = (0.0, 0.25) if self.working.is_fine else (_FIRST_GAP, 1.0)
        worst_db, bound = _TYPICAL_VIOLATION_DB, -np.inf
        # The matrix-free back end's multipliers give only a rough figure for what violations gain.
        most_gain_db = OPTIMAL_WITHIN_DB / (2 if self.is_matrix_free else 1)
        self._begin_family(options)
        if guess is not None:
            gap = 0.0 if self._resumed(options) else gap
            self._sample_peaks_of(guess)
        for done in range(_MATRIX_FREE_ROUNDS if self.is_matrix_free else _ROUNDS):
            built = self.formulation.build(self.working.batches, self.working.swept, options)
            if built is None:
                return Attempt(Status.FAILED, 0 * self.mask.model.equal_weights)
            program, final_gap = built.program, self._final_gap(built, options, within_db)
            gap = max(gap, gap_share * final_gap)
            enough = bound + final_gap * abs(bound) if np.isfinite(bound) else -np.inf
            solution = self._solve_program(built, gap, guess, enough)
            if solution.status not in (Status.SOLVED, Status.UNFINISHED):
                hopeless = hopeless_easing(self.formulation, self.working, built, solution)
                return hopeless or failure_of(self.formulation, built, solution)
            bound, cost = self._best_bound(program, solution, bound), program.cost(solution.x)
            is_close = solution.status is Status.SOLVED and gap <= gap_share * final_gap
            if not self.is_matrix_free:
                # A bound far above the cost shows that a rough solve still breaks its cones.
                is_close |= self.backend == "cvxpy" or abs(cost - bound) <= final_gap * abs(cost)
            weights = self.formulation.weights(solution.x, built)
            limits = self.formulation.in_force(solution.x, built)
            found = self._search(limits, weights, worst_db)
            worst_db = self._worst(found, 1.0 if within_db else aim_db / self._peak_aim_db)
            factors = self.formulation.swept_factors(solution.x, built).items()
            swept = {number: weights / factor for number, factor in factors}
            for number, scaled in swept.items():
                worst_db = max(
                    worst_db, _SWEPT_WEIGHT * self.working.swept_excess_db(number, scaled)
                )
            self.context.count("rounds")
            self.context.stage = f"round {done + 1}: {max(worst_db, 0):.3f} dB over the mask"
            # Where the objective is sensitive, even the tolerance would improve it unduly.
            gains_from_violation = (
                not within_db
                and worst_db > (0 if self.is_matrix_free else aim_db / 10)
                and (self._gain_from_violation_db(built, solution, found) > most_gain_db)
            )
            if self.is_matrix_free and gains_from_violation and is_close and worst_db <= aim_db:
                # The violation is at samples that it has already, which only a closer solve mends.
                gap_share, gap = min(gap_share, max(0.8 * gap_share, 0.15)), 0.0
            if worst_db > aim_db or gains_from_violation or not is_close:
                self.working.prune(partial(_room, program, solution.x), done)
                self.working.drop_idle(multipliers_of(self.working, program, solution))
            elif within_db or self._is_confirmed(limits, weights, options):
                proof = self._proof(built, solution, bound, final_gap, is_last=gap_share < 0.25)
                is_short = cost - proof.bound > 1.01 * final_gap * abs(cost)
                is_short |= (
                    not within_db and self._gain_from_caps_db(built, solution) > most_gain_db
                )
                if not (self.is_matrix_free and is_short):
                    self._keep_binding(options, program, solution)
                    attempt = attempt_of(self.formulation, self.working, built, solution, proof)
                    return replace(attempt, overshoot_db=worst_db)
                if gap_share < 0.1:
                    break
                # The repair of the duals did less than was expected of it, or a cap is too loose.
                gap_share, gap = 0.6 * gap_share, 0.0
            else:
                self.working.search_harder()
                found = self._search(limits, weights, worst_db)
            for number, peaks in found.items():
                self.working.add(number, peaks, worst_db)
            for number, scaled in swept.items():
                self.working.add_places(number, scaled, done)
            gap = min(gap, self.working.useful_gap(worst_db))
        assert built is not None
        return failure_of(self.formulation, built, replace(solution, status=Status.FAILED))

    def _best_bound(self, program: Program, solution: Solution, earlier: float) -> float:
        """Return the best bound so far. Samples only relax the mask, so each round's lasts."""
        if program.extension is not None:
            return earlier
        bound = program.bound(solution.x, solution.z, solution.y)
        # A residual on a variable with no cost is charged at its present size, so it must be final.
        is_lasting = not self.is_matrix_free or program.linear[program.unknowns :].all()
        return max(bound, earlier) if is_lasting else bound

    def _final_gap(
        self, built: BuiltProgram, options: ProgramOptions, within_db: float | None
    ) -> float:
        """Return the duality gap at which to stop, as a share of the cost."""
        is_peak, loose = self.mask.goal.peak is not None, (within_db or 0) / 100
        if not self.is_matrix_free:
            if built.program.convexity and [item.name for item in built.program.cones] == ["guard"]:
                return max(_CLOSED_FORM_GAP, loose)
            return max(_PEAK_GAP if is_peak else _FINAL_GAP, loose)
        exact = _MATRIX_FREE_GAP / abs(built.cost.power)
        return max(exact, loose if options.has_own_cost else 10 * loose)

    def _proof(
        self, built: BuiltProgram, solution: Solution, bound: float, gap: float, *, is_last: bool
    ) -> Proof:
        """Return the bound, for as large weights as the duals can vouch for.

        Unless this `is_last`, one for any weights that falls only a little short of the gap comes
        first, since a closer solve will mend that.
        """
        program = built.program
        cost = program.cost(solution.x)
        if program.extension is not None:
            # The duals of a user's own terms are not to hand, so the solver's word is taken.
            return Proof(cost + solution.extra_cost - solution.gap, program.radius)
        least = cost - max(gap, 1.1 * _FINAL_GAP * (not self.is_matrix_free)) * abs(cost)
        if built.cost.is_coercive or bound >= least:
            return Proof(bound, program.radius)
        proofs = [widest_proof(program, solution, least)]
        if self.is_matrix_free and built.options.phases is None:
            self.context.stage = "widening the bound"
            covered = self.formulation.build(
                self.working.covering(), self.working.swept, built.options
            )
            assert covered is not None
            duals = KeyedDuals.of(program, solution.z).on(covered.program)
            better = repaired(covered.program, replace(solution, z=duals), self.context.tick)
            whole = covered.program.bound(better.x, better.z, better.y)
            if not is_last and whole >= 2 * least - cost:
                return Proof(whole, program.radius)
            proofs.append(widest_proof(covered.program, better, least))
        return max(proofs, key=lambda proof: (proof.bound >= least, proof.radius))

    def _begin_family(self, options: ProgramOptions) -> None:
        family = options.ease, options.costs is None, options.guard_db
        if family != self._family:
            self.back_end.restart()
            self._family = family

    def _resumed(self, options: ProgramOptions) -> bool:
        """Take up the samples and the duals of the start, and return whether it had any to suit."""
        binding, self.context.binding = self.context.binding, None
        if binding is None or not isinstance(self.back_end, MatrixFree):
            return False
        if not (options.has_own_cost and binding.suits(self.sampler)):
            return False
        self.back_end.resume(binding.added_to(self.sampler, self.working), binding.tuning)
        return True

    def _keep_binding(self, options: ProgramOptions, program: Program, solution: Solution) -> None:
        if isinstance(self.back_end, MatrixFree) and options.has_own_cost:
            self.context.binding = Binding.of(
                self.sampler, self.working, program, solution.z, self.back_end.tuning
            )

    def _sample_peaks_of(self, guess: Complexes) -> None:
        """Add the places where a warm start binds, which saves the rounds that would find them."""
        weights = self.formulation.units.weights(self.formulation.units.unknowns(guess))
        for number, limit in enumerate(self.sampler.regions if weights.any() else ()):
            scale = from_db(self.mask.goal.value_db(weights) if limit is self.mask.goal.peak else 0)
            peaks = self.working.search(limit.at(weights), weights / scale, _TYPICAL_VIOLATION_DB)
            self.working.add(number, peaks, _TYPICAL_VIOLATION_DB)

    def _solve_program(
        self,
        built: BuiltProgram,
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

        start = None
        if guess is not None and "scale" not in built.columns:
            start = np.ones(len(program.linear))
            start[: self.sampler.size] = self.formulation.units.unknowns(guess)
        solution = self.back_end.solve(program, gap, start, monitor, enough)
        self.context.count("iterations", solution.iterations)
        return solution

    def _search(
        self, limits: dict[int, InForce], weights: Complexes, worst_db: float
    ) -> dict[int, Peaks]:
        return {
            number: self.working.search(limit, weights / factor, worst_db)
            for number, (limit, factor) in limits.items()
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
        multipliers = multipliers_of(self.working, built.program, solution)
        gained = sum(
            multipliers[number].sum() * (from_db(peaks.excess_db.max(initial=0)) - 1)
            for number, peaks in found.items()
            if self.sampler.regions[number] is not self.mask.goal.peak
        )
        return _worth_db(built, solution, gained)

    def _gain_from_caps_db(self, built: BuiltProgram, solution: Solution) -> float:
        """Return the same for the caps, which the matrix-free back end leaves a little broken."""
        if not self.is_matrix_free:
            return 0.0
        program = built.program
        gained = sum(
            z[0] @ np.maximum(-least_eigenvalue(cones.offset + moved), 0)
            for cones, moved, z in zip(
                program.cones, program.forward(solution.x), solution.z, strict=True
            )
            if cones.name.startswith(("cap", "swept"))
        )
        return _worth_db(built, solution, float(gained))

    def _is_confirmed(
        self, limits: dict[int, InForce], weights: Complexes, options: ProgramOptions
    ) -> bool:
        """Return whether the full check, which assumes no symmetry, agrees with the search."""
        slack_db = options.slack_db
        for number, (limit, factor) in limits.items():
            stated = self.sampler.regions[number]
            if options.ease is not None:
                # A quick search misses little of a peak, but may stop far short of a null.
                if limit.is_floor and worst_excess(limit, weights / factor).under_db > _NULL_DB:
                    return False
                continue
            # A relative limit in force has the slack in it already.
            most_db = self.mask.problem.tolerance_db - slack_db * (limit is not stated)
            if stated is self.mask.goal.peak:
                most_db = float(to_db(factor)) + 1.1 * self._peak_aim_db
            if worst_excess(limit, weights).violation_db() > most_db:
                return False
        return True


def _worth_db(built: BuiltProgram, solution: Solution, change: float) -> float:
    """Return what a change of the cost comes to, in dB of the objective."""
    cost = built.program.cost(solution.x) + solution.extra_cost
    return abs(built.cost.db(cost + change) - built.cost.db(cost))


def _room(program: Program, x: Floats) -> Floats:
    """Return each sample's slack as a share of its limit. It is 0 for one that is not in use."""
    room = np.full(program.operator.shape[1], np.inf)
    for cones, moved in zip(program.cones, program.forward(x), strict=True):
        if isinstance(cones, SampledCones):
            slack = least_eigenvalue(cones.offset + moved) / np.maximum(cones.limits(x), 1e-300)
            np.minimum.at(room, cones.samples, slack)
    return np.where(np.isinf(room), 0, room)
