"""Solve on samples, find where the mask is broken between them, add those places, and repeat."""

from dataclasses import dataclass

import numpy as np

from arraysynth.analysis.check import Judge
from arraysynth.analysis.search import Peaks
from arraysynth.core.arrays import Complexes, Floats, from_db, to_db
from arraysynth.solvers.cones import least_eigenvalue
from arraysynth.solvers.interior import InteriorPoint
from arraysynth.solvers.program import Program, SampledCones, Solution
from arraysynth.solvers.reference import solve_with_cvxpy
from arraysynth.synthesis.formulation import Formulation, Model, Variant
from arraysynth.synthesis.reduction import Reduction
from arraysynth.synthesis.run import Run, blas_threads
from arraysynth.synthesis.sampling import Sampler
from arraysynth.synthesis.working_set import WorkingSet

OPTIMAL_WITHIN_DB = 0.01
"""How near its bound an objective must be to be called optimal."""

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
        solved: Whether the last program was solved and the pattern keeps to its limits.
        cost_db: The program's cost, as the objective's or the easing's dB.
        bound_db: A bound on that from the duals, if one was found.
        energy_db: If the bound holds only for weights below some energy, that energy.
        is_held: Whether that is because the guard on superdirective weights binds.
        pressures: For each zone, how hard each sample pushes on the cost.
        cap_pressures: The same for each cap, by the index of its constraint.
        is_infeasible: Whether the solver proved that the user's own constraints leave no weights.
    """

    solved: bool
    weights: Complexes
    cost_db: float = np.inf
    bound_db: float | None = None
    energy_db: float | None = None
    is_held: bool = False
    pressures: tuple[Floats, ...] = ()
    cap_pressures: tuple[tuple[int, float], ...] = ()
    is_infeasible: bool = False


class Refiner:
    """Keeps a working set of samples from one variant of a problem to the next."""

    def __init__(self, judge: Judge, reduction: Reduction, run: Run, solver: str | None) -> None:
        self.judge, self.reduction, self.run, self._solver = judge, reduction, run, solver
        self.sampler = Sampler(judge, reduction, dense=solver is not None)
        self.formulation = Formulation(self.sampler)
        self.working = WorkingSet(self.sampler)
        self._insists = False
        self._native = InteriorPoint()
        self._family: object = None
        run.counts |= {"unknowns": self.sampler.size, "symmetries": len(reduction.group)}

    def solve(
        self, variant: Variant, guess: Complexes | None = None, *, within_db: float | None = None
    ) -> Attempt:
        """Refine until the limits hold within the tolerance, or more loosely `within_db`."""
        tolerance_db = min(self.judge.problem.tolerance_db, 0.1 + variant.slack_db)
        aim_db = within_db or 0.85 * (tolerance_db - variant.slack_db)
        final_gap = _FINAL_GAP if self.judge.peak_zone is None else _PEAK_GAP
        final_gap = max(final_gap, (within_db or 0) / 100)
        gap, worst_db, bound = max(_FIRST_GAP, final_gap), _TYPICAL_VIOLATION_DB, -np.inf
        if guess is not None:
            self._sample_peaks_of(guess)
        with blas_threads(self.sampler.size):
            for done in range(_ROUNDS):
                model = self.formulation.build(self.working.batches, variant)
                if model is None:
                    return Attempt(False, np.zeros(len(self.judge.problem.array), dtype=complex))
                program = model.program
                enough = bound + final_gap * abs(bound) if np.isfinite(bound) else -np.inf
                solution = self._solve_program(model, variant, gap, guess, enough)
                weights = self.formulation.weights(solution.x, model)
                if solution.is_infeasible:
                    return self._disproved(program, weights)
                if not solution.solved:
                    return Attempt(False, weights)
                if model.extension is None:
                    # Samples only relax the mask, so a bound from any round holds for all.
                    bound = max(bound, program.bound(solution.x, solution.z, solution.y))
                cost = program.cost(solution.x)
                is_close = self._solver or gap <= final_gap or cost - bound <= final_gap * abs(cost)
                factors = model.factors(solution.x)
                found = self._search(factors, weights, worst_db)
                worst_db = self._worst(found, 1.0 if within_db else aim_db / _PEAK_AIM_DB)
                self.run.count("rounds")
                self.run.stage = f"round {done + 1}: {max(worst_db, 0):.3f} dB over the mask"
                # Where the objective is sensitive, even the tolerance would flatter it.
                is_flattered = (
                    not within_db
                    and worst_db > aim_db / 10
                    and (self._flattery_db(model, solution, found) > OPTIMAL_WITHIN_DB)
                )
                if worst_db > aim_db or is_flattered or not is_close:
                    self.working.prune(_room(program, solution.x), done)
                elif within_db or variant.ease is not None or self._is_confirmed(factors, weights):
                    return self._attempt(True, model, solution, weights, bound)
                else:
                    self.working.search_harder()
                    found = self._search(factors, weights, worst_db)
                for number, peaks in found.items():
                    self.working.add(number, peaks, worst_db)
                gap = max(min(gap, self.working.useful_gap(worst_db)), final_gap)
        assert model is not None
        return self._attempt(False, model, solution, weights, bound)

    def insist(self) -> None:
        """From now on, pay for precise linear algebra at the first sign of rounding."""
        self._insists, self._family = True, None

    def _sample_peaks_of(self, guess: Complexes) -> None:
        """Add the places where a warm start binds, which saves the rounds that would find them."""
        weights = self.formulation.scaled.weights(self.formulation.scaled.unknowns(guess))
        for number, zone in enumerate(self.sampler.zones if weights.any() else ()):
            scale = 1.0 if zone.owner is not None else from_db(self.judge.objective_db(weights))
            peaks = self.working.search(number, weights / scale, _TYPICAL_VIOLATION_DB)
            self.working.add(number, peaks, _TYPICAL_VIOLATION_DB)

    def _solve_program(
        self, model: Model, variant: Variant, gap: float, guess: Complexes | None, enough: float
    ) -> Solution:
        program = model.program
        self.run.tick()
        self.run.counts["samples"] = len(self.working)

        def watch(x: Floats) -> None:
            if x.any() and np.isfinite(x).all():
                self.run.latest = lambda: self.formulation.weights(x, model)
            self.run.tick()

        if self._solver is not None:
            solution = solve_with_cvxpy(program, self._solver, self.run.remaining, model.extension)
            watch(solution.x)
        else:
            family = variant.ease, variant.costs is None, variant.guard_db
            if family != self._family:
                self._native, self._family = InteriorPoint(insists=self._insists), family
            start = None
            if guess is not None and "scale" not in model.columns:
                start = np.ones(len(program.linear))
                start[: self.sampler.size] = self.formulation.scaled.unknowns(guess)
            solution = self._native.solve(program, gap, start, watch, enough)
        self.run.count("iterations", solution.iterations)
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
            * (objective_weight if self.sampler.zones[number].owner is None else 1.0)
            for number, peaks in found.items()
        ]
        return float(max(excesses, default=-np.inf))

    def _flattery_db(self, model: Model, solution: Solution, found: dict[int, Peaks]) -> float:
        """Return the most that the objective can have gained from the mask's violations."""
        pressures, _ = self._pressures(model.program, solution)
        gained = sum(
            pressures[number].sum() * (from_db(peaks.excess_db.max(initial=0)) - 1)
            for number, peaks in found.items()
            if self.sampler.zones[number].owner is not None
        )
        cost = model.program.cost(solution.x) + solution.extra_cost
        return abs(model.cost.db(cost + gained) - model.cost.db(cost))

    def _is_confirmed(self, factors: dict[int, float], weights: Complexes) -> bool:
        """Return whether the full check, which assumes no symmetry, agrees with the search."""
        for number, factor in factors.items():
            zone = self.sampler.zones[number]
            most_db = self.judge.problem.tolerance_db
            if zone.owner is None:
                most_db = float(to_db(factor)) + 1.1 * _PEAK_AIM_DB
            if self.judge.worst(zone, weights).excess_db[0] > most_db:
                return False
        return True

    def _attempt(
        self, solved: bool, model: Model, solution: Solution, weights: Complexes, bound: float
    ) -> Attempt:
        program = model.program
        size = float(np.linalg.norm(solution.x[: self.sampler.size]))
        cost, radius = program.cost(solution.x), program.radius
        if model.extension is not None:
            # The duals of a user's own terms are not to hand, so the solver's word is taken.
            cost += solution.extra_cost
            bound = cost - solution.gap
        else:
            # If rounding in the duals spoils the bound over the whole ball, try smaller ones.
            while (
                not model.cost.is_coercive
                and cost - bound > 1.1 * _FINAL_GAP * abs(cost)
                and radius > 1.01 * size
            ):
                radius = max(radius / 10, size)
                bound = program.bound(solution.x, solution.z, solution.y, radius=radius)
        # The guard's dual is how much the cost would fall if the guard were e times as wide.
        duals = zip(program.cones, solution.z, strict=True)
        is_held = any(cones.name == "guard" and z[0, 0] > 1e-3 * abs(cost) for cones, z in duals)
        is_limited = is_held or radius < program.radius
        return Attempt(
            solved,
            weights,
            model.cost.db(cost),
            model.cost.db(bound) if model.cost.is_telling(bound) else None,
            float(to_db(self.formulation.scaled.unit * radius)) if is_limited else None,
            is_held,
            *self._pressures(program, solution),
        )

    def _disproved(self, program: Program, weights: Complexes) -> Attempt:
        """Return a proof of infeasibility, which holds only within any guard on the weights."""
        is_held = bool(np.isfinite(program.radius))
        energy_db = float(to_db(self.formulation.scaled.unit * program.radius)) if is_held else None
        return Attempt(False, weights, energy_db=energy_db, is_held=is_held, is_infeasible=True)

    def _pressures(
        self, program: Program, solution: Solution
    ) -> tuple[tuple[Floats, ...], tuple[tuple[int, float], ...]]:
        on_samples = np.zeros(program.operator.shape[1])
        caps = []
        for cones, z in zip(program.cones, solution.z, strict=True):
            if isinstance(cones, SampledCones):
                on_samples += np.bincount(cones.samples, z[0], len(on_samples))
            elif cones.name.startswith("cap"):
                caps.append((int(cones.name.split()[1]), float(z[0].sum())))
        return tuple(self.working.by_zone(on_samples)), tuple(caps)


def _room(program: Program, x: Floats) -> Floats:
    """Return each sample's slack as a share of its limit. It is 0 for one that is not in use."""
    room = np.full(program.operator.shape[1], np.inf)
    for cones, moved in zip(program.cones, program.forward(x), strict=True):
        if isinstance(cones, SampledCones):
            limit = np.abs(cones.offset[0] + x[cones.columns] @ cones.heads)
            slack = least_eigenvalue(cones.offset + moved) / np.maximum(limit, 1e-300)
            np.minimum.at(room, cones.samples, slack)
    return np.where(np.isinf(room), 0, room)
