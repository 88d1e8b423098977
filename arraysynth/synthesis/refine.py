"""Solve on samples, find where the mask is broken between them, add those places, and repeat."""

import os
from dataclasses import dataclass

import numpy as np

from arraysynth.analysis.cases import Samples
from arraysynth.analysis.check import Judge
from arraysynth.analysis.mesh import Keep
from arraysynth.analysis.search import Peaks, find_peaks
from arraysynth.core.arrays import Complexes, Floats, to_db
from arraysynth.solvers.interior import _P, InteriorPoint
from arraysynth.solvers.program import Program, SampledCones, Solution
from arraysynth.solvers.reference import solve_with_cvxpy
from arraysynth.synthesis.formulation import Formulation, Model, Variant
from arraysynth.synthesis.reduction import Reduction
from arraysynth.synthesis.run import Run, blas_threads
from arraysynth.synthesis.sampling import Sampler, joined

OPTIMAL_WITHIN_DB = 0.01
"""How near its bound an objective must be to be called optimal."""

_ROUNDS = 60
_FINAL_GAP = 1e-4


@dataclass(frozen=True, eq=False)
class Attempt:
    """The end of one refinement.

    Attributes:
        solved: Whether the last program was solved and the pattern keeps to its limits.
        cost_db: The program's cost, as the objective's or the easing's dB.
        bound_db: A bound on that from the duals, if one was found.
        energy_db: If the bound holds only for weights below some energy, that energy.
        pressures: For each zone, how hard each sample pushes on the cost.
        cap_pressures: The same for each cap, by the index of its constraint.
    """

    solved: bool
    weights: Complexes
    cost_db: float = np.inf
    bound_db: float | None = None
    energy_db: float | None = None
    pressures: tuple[Floats, ...] = ()
    cap_pressures: tuple[tuple[int, float], ...] = ()


class Refiner:
    """Keeps a working set of samples from one variant of a problem to the next."""

    def __init__(self, judge: Judge, reduction: Reduction, run: Run, solver: str | None) -> None:
        self.judge, self.reduction, self.run, self._solver = judge, reduction, run, solver
        self.sampler = Sampler(judge, reduction, dense=solver is not None)
        self.formulation = Formulation(self.sampler)
        self._keep: Keep | None = (
            reduction.in_wedge if len(reduction.group) > 1 + reduction.is_real else None
        )
        is_line = judge.problem.array.is_line
        density = _P("D", 3) if self.sampler.is_structured else _P("DD", 2)
        edge_density = (
            (12.0 if self.sampler.is_structured else 5.0) if is_line else _P("E", 2) * density
        )
        self.batches = [
            self.sampler.zone_batch(zone, zone.samples(density, edge_density, self._keep))
            for zone in self.sampler.zones
        ]
        self._native: InteriorPoint | None = None
        self._family: object = None
        run.counts |= {"unknowns": self.sampler.size, "symmetries": len(reduction.group)}

    def solve(
        self, variant: Variant, guess: Complexes | None = None, *, within_db: float | None = None
    ) -> Attempt:
        """Refine until the limits hold within the tolerance, or more loosely `within_db`."""
        tolerance = self.judge.problem.tolerance_db - variant.slack_db
        aim = within_db or 0.7 * tolerance
        final_gap = max(_FINAL_GAP, (within_db or 0) / 100)
        gap, spread = max(_P("G0", 1e-2), final_gap), _P("SP", 0.4) / 3
        with blas_threads(self.sampler.size):
            for _ in range(_ROUNDS):
                model = self.formulation.build(self.batches, variant)
                if model.program is None:
                    return Attempt(False, np.zeros(len(self.judge.problem.array), dtype=complex))
                solution = self._solve_program(model, variant, gap, guess)
                weights = self.formulation.weights(solution.x, model)
                if not solution.solved:
                    return Attempt(False, weights)
                found = self._search(model, solution, weights, spread, aim)
                worst = max((excess for _, excess in found.values()), default=-np.inf)
                is_final = gap <= final_gap or self._solver is not None
                self.run.count("rounds")
                self.run.stage = (
                    f"round {self.run.counts['rounds']}: {max(worst, 0):.3f} dB over the mask"
                )
                if os.environ.get("R"):
                    print(
                        f"round {self.run.elapsed:.3f}s its {solution.iterations} m {model.program.operator.shape} worst {worst:.4f} cost {model.to_db(model.program.cost(solution.x)):.4f}"
                    )
                if worst <= aim and is_final:
                    if within_db or not self._fails_elsewhere(variant, weights):
                        return self._attempt(True, model, solution, weights)
                    self._keep = None
                    found = self._search(model, solution, weights, spread, aim)
                self._add(found, aim)
                gap = max(min(gap, _P("GW", 0.01) * worst), final_gap)
                spread = float(np.clip(_P("SQ", 0.1) * np.sqrt(max(worst, 0)), 0.01, spread))
        return self._attempt(False, model, solution, weights)

    def _solve_program(
        self, model: Model, variant: Variant, gap: float, guess: Complexes | None
    ) -> Solution:
        program = model.program
        assert program is not None
        self.run.tick()
        self.run.counts["samples"] = program.operator.shape[1]
        if self._solver is not None:
            solution = solve_with_cvxpy(program, self._solver, self.run.remaining, model.extension)
            self._watch(model, variant, solution.x)
        else:
            family = variant.ease, variant.costs is None, variant.guard_db, id(variant.phases)
            if self._native is None or family != self._family:
                self._native, self._family = InteriorPoint(), family
            start = None
            if guess is not None and "scale" not in model.columns:
                start = np.ones(len(program.linear))
                start[: self.sampler.size] = self.formulation.unknowns(guess)
            solution = self._native.solve(
                program, gap, start, lambda x: self._watch(model, variant, x)
            )
        self.run.count("iterations", solution.iterations)
        return solution

    def _watch(self, model: Model, variant: Variant, x: Floats) -> None:
        if x.any() and np.isfinite(x).all():
            self.run.latest = lambda: self.formulation.weights(x, model)
        self.run.tick()

    def _search(
        self, model: Model, solution: Solution, weights: Complexes, spread: float, aim: float
    ) -> dict[int, tuple[Peaks, float]]:
        """Return each zone's peaks, and its worst excess on a scale where `aim` is enough."""
        found = {}
        near_db = _P("NR", 0.1) if self.sampler.is_structured else _P("NRD", 0.0)
        for number, (zone, scale) in enumerate(zip(self.sampler.zones, model.scales, strict=True)):
            factor = 1.0 if "scale" in scale else model.value(scale, solution.x)
            if scale and factor > 1e-9:
                peaks = find_peaks(
                    zone, weights / factor, above_db=-near_db, keep=self._keep, spread=spread
                )
                worst = float(peaks.excess_db.max(initial=-np.inf))
                if zone.owner is None and aim < self.judge.problem.tolerance_db:
                    worst *= aim / (0.7 * min(OPTIMAL_WITHIN_DB, self.judge.problem.tolerance_db))
                found[number] = peaks, worst
        return found

    def _add(self, found: dict[int, tuple[Peaks, float]], aim: float) -> None:
        for number, (peaks, _) in found.items():
            least = -np.inf if self.sampler.is_structured else _P("AD", 0.05)
            added = Samples.joined(
                [peaks.samples, peaks.around[peaks.excess_db[peaks.centres] > least]]
            )
            batch = self.sampler.zone_batch(self.sampler.zones[number], added)
            self.batches[number] = joined(self.batches[number], batch)

    def _fails_elsewhere(self, variant: Variant, weights: Complexes) -> bool:
        """Return whether the full check, which assumes no symmetry, finds what the sector hid."""
        if self._keep is None or variant.ease is not None:
            return False
        margins = self.judge.margins(weights)
        limit = -self.judge.problem.tolerance_db
        return any(margins[zone.owner or 0].margin_db < limit for zone in self.judge.zones)

    def _attempt(
        self, solved: bool, model: Model, solution: Solution, weights: Complexes
    ) -> Attempt:
        program = model.program
        assert program is not None
        size = float(np.linalg.norm(solution.x[: self.sampler.size]))
        cost, radius = program.cost(solution.x), program.radius
        if model.extension is not None:
            # The duals of a user's own terms are not to hand, so the solver's word is taken.
            cost += solution.extra_cost
            bound = cost - 1e-6 * abs(cost)
        else:
            bound = program.bound(solution.x, solution.z, solution.y)
            # If rounding in the duals spoils the bound over the whole ball, try smaller ones.
            while model.is_guarded and cost - bound > 4e-4 * abs(cost) and radius > 1.01 * size:
                radius = max(radius / 10, size)
                bound = program.bound(solution.x, solution.z, solution.y, radius=radius)
        is_limited = model.is_guarded and (radius < program.radius or size > 0.5 * radius)
        return Attempt(
            solved,
            weights,
            model.to_db(cost),
            model.to_db(bound),
            float(to_db(np.linalg.norm(weights) * radius / max(size, 1e-300)))
            if is_limited
            else None,
            *self._pressures(program, solution),
        )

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
        ends = np.cumsum([len(batch.serials) for batch in self.batches], dtype=np.intp)
        return tuple(np.split(on_samples, ends)[:-1]), tuple(caps)
