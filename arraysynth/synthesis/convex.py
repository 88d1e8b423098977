"""The convex method, with its remedies for numerical trouble and its proof of infeasibility."""

import dataclasses

import numpy as np

from arraysynth.analysis.check import Judge
from arraysynth.analysis.odd import first_lobes, lobe_frame, lobe_peaks, odd_beam_of
from arraysynth.core.arrays import Complexes, Floats, from_db, to_db
from arraysynth.core.errors import SolverError
from arraysynth.spec.objectives import WeightNorm
from arraysynth.spec.problem import has_cvxpy_terms
from arraysynth.synthesis.formulation import Variant
from arraysynth.synthesis.phase_restriction import phase_restriction
from arraysynth.synthesis.reduction import reduce
from arraysynth.synthesis.refine import OPTIMAL_WITHIN_DB, Attempt, Refiner
from arraysynth.synthesis.run import Outcome, Run
from arraysynth.synthesis.superdirective import superdirective_excess

# Superdirective weights soon pass what double precision can resolve. These cap the weights'
# energy, in dB above a uniform taper's: in any solve, in a small one, after numerical trouble,
# and before a mask is called infeasible.
_GUARD_DB = 60.0
_SMALL_GUARD_DB = 100.0
_SAFE_GUARD_DB = 30.0
_LAST_GUARD_DB = 160.0
# The guards under which an optimum with needlessly large weights is sought again.
_ORDINARY_DB = (20.0, 40.0)
_SMALL_ELEMENTS = 100
_FALLBACK_ENTRIES = 2e6
_LOBE_ROUNDS = 12


class Unmet(Exception):
    """The easing problem shows that the mask cannot be met as it stands."""

    def __init__(self, method: "Convex", variant: Variant, easing: Attempt) -> None:
        super().__init__()
        self.method, self.variant, self.easing = method, variant, easing


class Convex:
    """Solves one problem for a fixed phase under its floors, as often as asked."""

    def __init__(
        self, judge: Judge, run: Run, *, free_phase: bool = False, pin_lobes: bool = True
    ) -> None:
        self.judge, self.run = judge, run
        problem = judge.problem
        self._solver = run.solver or ("CLARABEL" if has_cvxpy_terms(problem) else None)
        self.refiner = Refiner(judge, reduce(judge, free_phase=free_phase), run, self._solver)
        is_small = judge.active.sum() <= _SMALL_ELEMENTS and self._solver is None
        self._odd = odd_beam_of(problem) if pin_lobes else None
        self.variant = Variant(
            _SMALL_GUARD_DB if is_small else _GUARD_DB, lobes=self._first_lobes()
        )

    @property
    def name(self) -> str:
        """How the report names the back end."""
        if self._solver is not None:
            return f"CVXPY with {self._solver}"
        return (
            f"interior point, {'FFT-structured' if self.refiner.sampler.is_structured else 'dense'}"
        )

    def solve(self, guess: Complexes | None = None, phases: Complexes | None = None) -> Outcome:
        """Return the optimum, with the phase of the pattern of `phases` or else zero phase."""
        self.variant = dataclasses.replace(self.variant, phases=phases)
        attempt = self._tamed(self.attempt(guess))
        restrictions = self.restrictions(attempt)
        if attempt.solved:
            return Outcome(attempt.weights, self.name, attempt.bound_db, True, restrictions)
        note = "The solver met numerical trouble, so these weights may not be the best."
        return Outcome(attempt.weights, self.name, notes=(note,))

    def attempt(self, guess: Complexes | None = None, *, within_db: float | None = None) -> Attempt:
        """Solve the current variant, moving an odd beam's pins until they sit on its peaks."""
        for _ in range(_LOBE_ROUNDS):
            attempt = self.refiner.solve(self.variant, guess, within_db=within_db)
            if not attempt.solved:
                attempt = self._rescue(attempt)
            if not self.move_lobes(attempt.weights):
                break
        return attempt

    def easing(self, zone: int = -1, *, within_db: float | None = None) -> Attempt:
        """Return the least easing of one zone, or of all floors and gains together."""
        for _ in range(_LOBE_ROUNDS):
            variant = dataclasses.replace(self.variant, ease=zone, slack_db=0.0)
            attempt = self.refiner.solve(variant, within_db=within_db)
            lift = 10 ** (min(attempt.cost_db, 200) / 20)
            if zone >= 0 or not attempt.solved or not self.move_lobes(attempt.weights * lift):
                break
        return attempt

    def restrictions(self, attempt: Attempt) -> tuple[str, ...]:
        """Return what was assumed, beyond the problem, to make it convex."""
        found = list(phase_restriction(self.judge, is_zero=self.variant.phases is None))
        if self.variant.lobes is not None:
            away = lobe_frame(self.judge.problem).to_local(
                self.variant.lobes[0] - self.judge.cases.beam
            )
            found.append(
                f"the lobes peak {np.hypot(*away[:2]):.4f} from the null, in sine space, "
                "and are in balance"
            )
        if attempt.energy_db is not None and (attempt.is_held or attempt.bound_db is not None):
            found.append(f"weight energy of at most {attempt.energy_db:.1f} dB")
        return tuple(found)

    def _tamed(self, attempt: Attempt) -> Attempt:
        """Return ordinary weights in place of huge ones, if they are as good.

        Where some directions are free, the middle of the optimal set has far more energy than
        it needs.
        """
        goal = self.judge.problem.objective
        if not attempt.solved or attempt.is_held or goal is None or isinstance(goal, WeightNorm):
            return attempt
        unit_db = float(to_db(self.refiner.formulation.scaled.unit))
        excess = superdirective_excess(self.judge, attempt.weights)
        spent_db = to_db(np.linalg.norm(attempt.weights)) - unit_db
        guards = [db for db in _ORDINARY_DB if db + 20 < spent_db]
        for guard_db in guards if excess is None else [excess.cap_db - unit_db]:
            with self.run.keeping(attempt.weights):
                tame = self.refiner.solve(dataclasses.replace(self.variant, guard_db=guard_db))
            if not tame.solved or not self.judge.is_met_by(tame.weights):
                continue
            if attempt.bound_db is None:
                gap_db = tame.cost_db - attempt.cost_db
            else:
                gap_db = self.judge.objective_db(tame.weights) - attempt.bound_db
            if abs(gap_db) <= OPTIMAL_WITHIN_DB:
                return dataclasses.replace(attempt, weights=tame.weights)
        return attempt

    def _rescue(self, failed: Attempt) -> Attempt:
        """Tell an infeasible mask from numerical trouble, and mend what can be mended."""
        tolerance = min(self.judge.problem.tolerance_db, 0.1)
        easing = self._least_easing()
        if easing.solved and (easing.bound_db or 0) > 0 and easing.cost_db > tolerance / 2:
            raise Unmet(self, self.variant, easing)
        if failed.is_infeasible and not (easing.solved and abs(easing.cost_db) < 2 * tolerance):
            raise Unmet(self, self.variant, failed)
        # The easing's weights are feasible, so they show the solver how large the optimum can be.
        inside = easing.weights * from_db(min(easing.cost_db, 200)) if easing.solved else None
        remedies: list[dict[str, float]] = [{}] if easing.cost_db < -tolerance else []
        if easing.cost_db < 2 * tolerance:
            # On the edge of feasibility the cones have no inside. The tolerance gives them one.
            remedies.append({"slack_db": 0.7 * tolerance})
        if self.variant.guard_db > _SAFE_GUARD_DB:
            remedies += [{"guard_db": db} for db in (self.variant.guard_db - 20, _SAFE_GUARD_DB)]
        self.refiner.insist()
        for changes in remedies:
            self._vary(**changes)
            attempt = self.refiner.solve(self.variant, inside)
            if attempt.solved:
                return attempt
        sampler = self.refiner.sampler
        entries = sampler.parts * sampler.size * len(self.refiner.working)
        if self._solver is None and entries <= _FALLBACK_ENTRIES:
            fallback = Refiner(self.judge, self.refiner.reduction, self.run, "CLARABEL")
            attempt = fallback.solve(dataclasses.replace(self.variant, guard_db=_GUARD_DB))
            if attempt.solved:
                self._solver, self.refiner = "CLARABEL", fallback
                return attempt
        if inside is not None:
            return Attempt(False, inside)
        if not failed.weights.any() or not np.isfinite(failed.weights).all():
            raise SolverError(
                "the solver found neither weights nor a proof that none exist. Try the other back "
                "end, or check that any CVXPY constraints can be met at all."
            )
        return failed

    def _least_easing(self) -> Attempt:
        """Return the easing of all floors, under the widest guard that matters and solves."""
        easing = self.easing()
        if not easing.solved:
            self.refiner.insist()
            easing = self.easing()
        if not easing.solved:
            self._vary(guard_db=_SAFE_GUARD_DB)
            return self.easing()
        is_small = self.refiner.sampler.size <= 4 * _SMALL_ELEMENTS
        while easing.cost_db > 0 and easing.is_held and is_small:
            settled, samples = self.variant, list(self.refiner.working.batches)
            self._vary(guard_db=settled.guard_db + 30)
            raised = self.easing() if self.variant.guard_db <= _LAST_GUARD_DB else None
            if (
                raised is None
                or not raised.solved
                or raised.bound_db is None
                or raised.bound_db < raised.cost_db - 0.05
            ):
                self.variant, self.refiner.working.batches = settled, samples
                break
            easing = raised
        return easing

    def _vary(self, **changes: float) -> None:
        self.variant = dataclasses.replace(self.variant, **changes)  # type: ignore[arg-type]

    def _first_lobes(self) -> Floats | None:
        if self._odd is None:
            return None
        return self._unlike(first_lobes(self.judge.problem, self._odd))

    def _unlike(self, lobes: Floats) -> Floats:
        """Leave out the lobes that symmetry already ties to an earlier one."""
        assert self._odd is not None
        sides = lobe_frame(self.judge.problem).from_local(np.array(self._odd.lobes) * [1.0, 1, 0])
        turns = np.array([item.turn for item in self.refiner.reduction.group])
        images = np.einsum("gij,lj->lgi", turns, sides)
        is_tied = np.abs(images[:, :, None] - sides).max(axis=3).min(axis=1) < 1e-9
        return lobes.compress(~np.tril(is_tied, -1).any(axis=1), axis=0)

    def move_lobes(self, weights: Complexes) -> bool:
        """Move the pins to the lobes' peaks, and return whether they were too far from them."""
        if self._odd is None or not weights.any():
            return False
        lobes, heights = lobe_peaks(self.judge.problem, self._odd, weights)
        if (
            to_db(heights.max()) - self._odd.level_db
            <= min(self.judge.problem.tolerance_db, 0.01) / 5
        ):
            return False
        self.variant = dataclasses.replace(self.variant, lobes=self._unlike(lobes))
        return True
