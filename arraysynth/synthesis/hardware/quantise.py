"""Weights that the hardware can hold: round well, search nearby states, tighten and re-solve."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Complexes, Floats
from arraysynth.core.errors import InputError, SolverError
from arraysynth.mask.check import Mask
from arraysynth.mask.regions.search import worst_excess
from arraysynth.mask.score import Score, violation_db
from arraysynth.spec.problem import is_given_taper
from arraysynth.synthesis.context import Optimise, Outcome, OutOfTime, SolveContext
from arraysynth.synthesis.convex.recovery import Infeasible
from arraysynth.synthesis.hardware.merit import MeritSamples
from arraysynth.synthesis.hardware.registers import Registers, keeps_structure
from arraysynth.synthesis.hardware.search import stepped, trimmed
from arraysynth.synthesis.hardware.tightening import tightened, with_width_as_shelf

# A low power sees the whole pattern and a high one only its worst peaks.
_POWERS = (16.0, 50.0, 100.0)
_ROUNDINGS = 16
_RESOLVES = 5
_SLOW_RESOLVES = 2
_MAX_TIGHTENING_DB = 3.0
_COSTLY_DB = 0.1


@dataclass(frozen=True, eq=False)
class _Candidate:
    """Registers at the mask's scale, checked, with the continuous outcome that they came from."""

    registers: Registers
    source: Outcome
    score: Score


def quantise(
    mask: Mask,
    context: SolveContext,
    outcome: Outcome,
    optimise: Optimise | None,
    *,
    search: bool = True,
) -> Outcome:
    """Return the outcome on the hardware's states. It is never worse than plain rounding.

    `optimise` re-solves a tightened problem, and is None for a bare taper. Without `search`, the
    weights are only rounded. If time runs out, the best states so far are returned.
    """
    with context.falling_back_on(outcome.weights):
        task = _Quantiser(mask, context, outcome)
    plain, notes = task.best, []
    if search and outcome.weights.any():
        try:
            task.improve(optimise)
        except OutOfTime:
            notes.append("The time limit was reached during the search among register states.")
        except KeyboardInterrupt:
            # Rounding these again leaves them as they are.
            context.latest = lambda: task.best.registers.weights
            raise
        notes.insert(0, _comparison(mask, outcome, plain))
    best = task.best
    method = "rounded" if best is plain else "search among register states"
    if best.source is not outcome:
        method = f"tightened mask, {method}"
    has_bound = keeps_structure(mask) and (best.source is outcome or not mask.problem.thinning)
    return Outcome(
        best.registers.weights,
        f"{outcome.method}, {method}",
        outcome.bound_db if has_bound else None,
        False,
        outcome.restrictions if has_bound else (),
        (*(f"Before quantisation: {note}" for note in best.source.notes), *notes),
        best.registers.codes,
    )


def _comparison(mask: Mask, outcome: Outcome, plain: _Candidate) -> str:
    weights = plain.registers.weights
    verdict = "meet the mask and " if mask.problem.constraints else ""
    if not plain.score.meets:
        verdict = f"miss the mask by {plain.score.violation_db:.2f} dB and "
    return (
        f"Plain rounding would {verdict}give an objective of {mask.goal.value_db(weights):z.3f} dB."
        f" Continuous weights give {mask.goal.value_db(outcome.weights):z.3f} dB."
    )


class _Quantiser:
    def __init__(self, mask: Mask, context: SolveContext, outcome: Outcome) -> None:
        self._mask, self._context, self._outcome = mask, context, outcome
        self._random = np.random.default_rng([context.seed, len(mask.model.active)])
        self.best = self._checked(Registers.rounded(mask, outcome.weights), outcome)

    def improve(self, optimise: Optimise | None) -> None:
        """Search, then tighten what is broken and search again while that is likely to pay."""
        problem, source = self._mask.problem, self._outcome
        tolerance_db = problem.tolerance_db
        broken = _misses_db(self._mask, self.best.registers.weights)
        shortfalls = self._search(source)
        ideal = self._score(source.weights)
        if optimise is None or not ideal.meets:
            return
        is_slow = problem.weights == "phase_only" or problem.thinning is not None
        reached, extra = np.zeros(len(shortfalls)), _further(shortfalls, tolerance_db)
        if (
            not extra.any()
            and not is_slow
            and self.best.score.meets
            and self.best.score.cost_db > ideal.cost_db + _COSTLY_DB
        ):
            # The search met the mask, but a re-solve may make the same room more cheaply.
            extra[: len(broken)] = _further(broken / 3, tolerance_db)
        for step in range(_SLOW_RESOLVES if is_slow else _RESOLVES):
            harder = tightened(self._mask, reached + extra) if extra.any() else None
            if harder is None:
                break
            self._context.stage = f"quantising: tightened mask {step + 1}"
            try:
                source = optimise(Mask(harder), self._context, source.weights)
            except (Infeasible, InputError, SolverError):
                extra /= 3
                continue
            before, shortfalls = shortfalls.max(), self._search(source)
            # A miss that grows is the noise of the steps, which no tightening lowers.
            if shortfalls.max() > before + 1:
                break
            if self.best.score.meets and not shortfalls[len(broken) :].any():
                break
            reached, extra = reached + extra, _further(shortfalls, tolerance_db)

    def _search(self, source: Outcome) -> Floats:
        """Search the states around continuous weights. Return each constraint's least miss."""
        context, ideal = self._context, source.weights
        context.stage = "quantising: search among states"
        mask = with_width_as_shelf(self._mask, ideal)
        samples = MeritSamples(mask, ideal)
        starts = [Registers.rounded(mask, ideal).scaled_to(mask, ideal), *self._roundings(ideal)]
        merit = samples.merit(starts[0].weights, _POWERS[0], 0.0)
        registers = starts[int(merit.values(np.array([item.weights for item in starts])).argmin())]
        lift_db, all_misses = 0.0, []
        for power in _POWERS:
            context.tick()
            registers = registers.scaled_to(mask, ideal)
            merit = samples.merit(registers.weights, power, lift_db)
            registers = stepped(merit, registers, context)
            # A trim costs more of the objective than steps do, so the steps go first alone.
            if power > _POWERS[0] and not is_given_taper(mask.problem):
                registers = trimmed(merit, registers, context)
            found = self._checked(registers, source)
            # Without any limit, rounding would win on gain and keep its quantisation lobes.
            if found.score.rank() < self.best.score.rank() or (
                samples.has_no_regions and found.score.meets
            ):
                self.best = found
            misses = _misses_db(mask, found.registers.weights)
            misses = misses if len(misses) else np.zeros(1)
            all_misses.append(misses)
            if misses.max() <= mask.problem.tolerance_db and not samples.has_goal:
                break
            lift_db = 2 * max(misses.max(), 0.0)
        return min(all_misses, key=np.ndarray.max)

    def _roundings(self, ideal: Complexes) -> Iterator[Registers]:
        """Yield roundings with other common offsets, and with dither to break up their lobes."""
        controls = self.best.registers.controls
        for number in range(1, _ROUNDINGS):
            shifts = np.zeros((2, len(ideal)))
            for axis, control in enumerate(controls):
                if control.groups is not None:
                    dither = self._random.uniform(-0.5, 0.5, len(ideal))[control.groups]
                    shifts[axis] = self._random.uniform(-0.5, 0.5) + number % 3 / 2 * dither
            yield Registers.rounded(self._mask, ideal, shifts)

    def _checked(self, registers: Registers, source: Outcome) -> _Candidate:
        registers = registers.scaled_to(self._mask, source.weights)
        return _Candidate(registers, source, self._score(registers.weights))

    def _score(self, weights: Complexes) -> Score:
        """Return the true score. A bare taper's cost is its worst excess over the regions."""
        score = self._mask.score(weights)
        if not is_given_taper(self._mask.problem):
            return score
        excesses = [worst_excess(limit, weights) for limit in self._mask.regions]
        return dataclasses.replace(score, cost_db=violation_db(excesses))


def _misses_db(mask: Mask, weights: Complexes) -> Floats:
    return np.array([excess.violation_db() for excess in mask.excesses(weights)])


def _further(shortfalls: Floats, tolerance_db: float) -> Floats:
    """Return how much more to tighten each constraint: a little more than it was missed by."""
    wanted = np.minimum(1.3 * shortfalls + 0.2, _MAX_TIGHTENING_DB)
    return np.where(shortfalls > tolerance_db, wanted, 0.0)
