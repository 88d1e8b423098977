"""Weights that the hardware can hold: round well, search nearby states, tighten and re-solve."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from arraysynth.analysis.cases import Samples
from arraysynth.analysis.check import Judge, Margin, worst_violation_db
from arraysynth.analysis.search import find_peaks
from arraysynth.analysis.zone import Zone
from arraysynth.core.arrays import Complexes, Floats, from_db
from arraysynth.core.errors import InputError, SolverError
from arraysynth.spec.constraints import Channel, Gain, Limit, OddBeam
from arraysynth.spec.levels import Flat
from arraysynth.spec.shapes import cone
from arraysynth.synthesis.convex import Unmet
from arraysynth.synthesis.registers import Registers, keeps_structure
from arraysynth.synthesis.run import Outcome, OutOfTime, Run
from arraysynth.synthesis.scaling import scaled_to_mask
from arraysynth.synthesis.state_merit import Merit, Rows
from arraysynth.synthesis.state_search import stepped, trimmed
from arraysynth.synthesis.tightening import tightened, with_width_as_mask

Optimise = Callable[[Judge, Run, Complexes | None], Outcome]

# A low power sees the whole pattern and a high one only its worst peaks.
_POWERS = (16.0, 50.0, 100.0)
_ROUNDINGS = 16
_RESOLVES = 5
_SLOW_RESOLVES = 2
_MOST_TIGHTENING_DB = 3.0
_DEAR_DB = 0.1
# Steps of each search: about this many field values' worth, within the two counts.
_WORK, _FEWEST_STEPS, _MOST_STEPS = 1e6, 60, 300


@dataclass(frozen=True, eq=False)
class _Candidate:
    """Registers at the mask's scale, checked, with the continuous outcome that they came from."""

    registers: Registers
    source: Outcome
    margins: tuple[Margin, ...]
    objective_db: float
    rank: tuple[float, float]


def quantise(
    judge: Judge, run: Run, outcome: Outcome, optimise: Optimise | None, *, search: bool = True
) -> Outcome:
    """Return the outcome on the hardware's states. It is never worse than plain rounding.

    `optimise` re-solves a tightened problem, and is None for a bare taper. Without `search`, the
    weights are only rounded. If time runs out, the best states so far are returned.
    """
    with run.keeping(outcome.weights):
        task = _Quantiser(judge, run, outcome)
    plain, notes = task.best, []
    if search and outcome.weights.any():
        try:
            task.improve(optimise)
        except OutOfTime:
            notes.append("The time limit was reached during the search among register states.")
        except KeyboardInterrupt:
            # Rounding these again leaves them as they are.
            run.latest = lambda: task.best.registers.weights
            raise
        notes.insert(0, _comparison(judge, outcome, plain))
    best = task.best
    method = "rounded" if best is plain else "search among register states"
    if best.source is not outcome:
        method = f"tightened mask, {method}"
    has_bound = keeps_structure(judge) and (best.source is outcome or not judge.problem.thinning)
    return Outcome(
        best.registers.weights,
        f"{outcome.method}, {method}",
        outcome.bound_db if has_bound else None,
        False,
        outcome.restrictions if has_bound else (),
        (*(f"Before quantisation: {note}" for note in best.source.notes), *notes),
        best.registers.codes,
    )


def _comparison(judge: Judge, outcome: Outcome, plain: _Candidate) -> str:
    violation_db = worst_violation_db(plain.margins)
    verdict = "meet the mask"
    if violation_db > judge.problem.tolerance_db:
        verdict = f"miss the mask by {violation_db:.2f} dB"
    return (
        f"Plain rounding would {f'{verdict} and ' * bool(plain.margins)}give an objective of "
        f"{plain.objective_db:z.3f} dB. Continuous weights give "
        f"{judge.objective_db(outcome.weights):z.3f} dB."
    )


class _Quantiser:
    def __init__(self, judge: Judge, run: Run, outcome: Outcome) -> None:
        self._judge, self._run, self._outcome = judge, run, outcome
        self._random = np.random.default_rng([run.seed, len(judge.active)])
        self.best = self._checked(Registers.rounded(judge, outcome.weights), outcome)

    def improve(self, optimise: Optimise | None) -> None:
        """Search, then tighten what is broken and search again while that is likely to pay."""
        problem, source = self._judge.problem, self._outcome
        tolerance_db = problem.tolerance_db
        broken = np.array([-item.margin_db for item in self.best.margins])
        shortfalls = self._search(source)
        miss_db, ideal_db = self._rank(source.weights)
        if optimise is None or miss_db:
            return
        is_slow = problem.weights == "phase_only" or problem.thinning is not None
        reached, extra = np.zeros(len(shortfalls)), _further(shortfalls, tolerance_db)
        if not extra.any() and not is_slow and self.best.rank[1] > ideal_db + _DEAR_DB:
            # The search met the mask, but a re-solve may make the same room more cheaply.
            extra[: len(broken)] = _further(broken / 3, tolerance_db)
        for step in range(_SLOW_RESOLVES if is_slow else _RESOLVES):
            harder = tightened(problem, reached + extra) if extra.any() else None
            if harder is None:
                break
            self._run.stage = f"quantising: tightened mask {step + 1}"
            try:
                source = optimise(Judge(harder), self._run, source.weights)
            except (Unmet, InputError, SolverError):
                extra /= 3
                continue
            before, shortfalls = shortfalls.max(), self._search(source)
            # A miss that grows is the noise of the steps, which no tightening lowers.
            if shortfalls.max() > before + 1 or not (
                self.best.rank[0] or shortfalls[len(broken) :].any()
            ):
                break
            reached, extra = reached + extra, _further(shortfalls, tolerance_db)

    def _search(self, source: Outcome) -> Floats:
        """Search the states around continuous weights. Return each constraint's least miss."""
        run, ideal = self._run, source.weights
        run.stage = "quantising: search among states"
        judge = with_width_as_mask(self._judge, ideal)
        aims = _Aims(judge, ideal)
        starts = [_to_mask(judge, Registers.rounded(judge, ideal), ideal)]
        merit = aims.merit(starts[0].weights, 0.0)
        starts += self._roundings(ideal)
        values = merit.values(np.array([item.weights for item in starts]), _POWERS[0])
        registers = starts[int(values.argmin())]
        home, lift_db, least = registers.settings, 0.0, None
        for power in _POWERS:
            run.tick()
            registers = _to_mask(judge, registers, ideal)
            merit = aims.merit(registers.weights, lift_db)
            enough = -np.inf if aims.has_goal or _is_bare_taper(judge) else -5e-4
            steps = int(np.clip(_WORK / merit.size, _FEWEST_STEPS, _MOST_STEPS))
            registers = stepped(
                merit, registers, home, run, power=power, enough=enough, steps=steps
            )
            # A trim costs more of the objective than steps do, so the steps go first alone.
            if power > _POWERS[0] and not _is_bare_taper(judge):
                registers = trimmed(merit, registers, home, run, power=power, enough=enough)
            found = self._checked(registers, source)
            # Without any limit, rounding would win on gain and keep its quantisation lobes.
            if found.rank < self.best.rank or (aims.is_bare and not found.rank[0]):
                self.best = found
            weights = found.registers.weights
            margins = found.margins if judge is self._judge else judge.margins(weights)
            misses = np.array([-item.margin_db for item in margins] or [0.0])
            least = misses if least is None or misses.max() < least.max() else least
            if misses.max() <= judge.problem.tolerance_db and np.isfinite(enough):
                break
            lift_db = 2 * max(misses.max(), 0.0)
        assert least is not None
        return least

    def _roundings(self, ideal: Complexes) -> Iterator[Registers]:
        """Yield roundings with other common offsets, and with dither to break up their lobes."""
        controls = self.best.registers.controls
        for number in range(1, _ROUNDINGS):
            shifts = np.zeros((2, len(ideal)))
            for axis, control in enumerate(controls):
                if control.groups is not None:
                    dither = self._random.uniform(-0.5, 0.5, len(ideal))[control.groups]
                    shifts[axis] = self._random.uniform(-0.5, 0.5) + number % 3 / 2 * dither
            yield Registers.rounded(self._judge, ideal, shifts)

    def _checked(self, registers: Registers, source: Outcome) -> _Candidate:
        registers = _to_mask(self._judge, registers, source.weights)
        weights = registers.weights
        margins, objective_db = self._judge.margins(weights), self._judge.objective_db(weights)
        return _Candidate(registers, source, margins, objective_db, self._rank(weights))

    def _rank(self, weights: Complexes) -> tuple[float, float]:
        """Return the miss, or 0, and then the objective. A bare taper is judged by its margin."""
        judge, problem = self._judge, self._judge.problem
        margins = judge.margins(weights)
        if worst_violation_db(margins) > problem.tolerance_db:
            return worst_violation_db(margins), 0.0
        if _is_bare_taper(judge):
            return 0.0, worst_violation_db(tuple(margins[zone.owner or 0] for zone in judge.zones))
        sign = -1 if problem.objective is not None and problem.objective.maximizes else 1
        return 0.0, sign * judge.objective_db(weights)


def _is_bare_taper(judge: Judge) -> bool:
    return judge.problem.objective is None and judge.problem.taper is not None


def _further(shortfalls: Floats, tolerance_db: float) -> Floats:
    """Return how much more to tighten each constraint: a little more than it was missed by."""
    wanted = np.minimum(1.3 * shortfalls + 0.2, _MOST_TIGHTENING_DB)
    return np.where(shortfalls > tolerance_db, wanted, 0.0)


def _to_mask(judge: Judge, registers: Registers, ideal: Complexes) -> Registers:
    """Return the registers under the full scale that suits the mask."""
    weights, problem = registers.weights, judge.problem
    if not weights.any():
        return registers
    is_pinned = any(isinstance(item, Gain | OddBeam) for item in problem.constraints)
    if is_pinned or problem.objective is None or any(z.limit.is_floor for z in judge.zones):
        ideal = scaled_to_mask(judge, weights)
    return registers.scaled(float(abs(np.vdot(weights, ideal)) / np.vdot(weights, weights).real))


class _Aims:
    """The samples that a search watches. They grow by the true peaks of each result."""

    def __init__(self, judge: Judge, ideal: Complexes) -> None:
        self._judge, self._ideal = judge, ideal
        zones = judge.bounding_zones
        density = 8 if judge.problem.array.is_line else 3
        self._samples = {zone: zone.samples(density, 8) for zone in zones}
        # Near a least mean square, the loss is the size of the error pattern over its regions.
        quiet = [zone for zone, _ in judge.mean_zones]
        self.is_bare = not zones and not quiet
        if self.is_bare:
            view = Limit(cone(radius=90), Flat(0.0), False, Channel())
            quiet = [Zone(judge.problem, judge.cases, view, None)]
        self._quiet = {}
        for zone in quiet:
            samples = zone.samples(2, 4)
            self._quiet[zone] = samples[judge.antenna.covers(samples.points)]
        self.has_goal = bool(quiet or judge.peak_zone)

    def merit(self, weights: Complexes, lift_db: float) -> Merit:
        """Return the merit around weights. An objective counts from `lift_db` above its value."""
        judge, rows, lift = self._judge, [], float(from_db(lift_db))
        for zone, samples in self._samples.items():
            level_db = float(judge.worst(zone, weights).excess_db[0])
            peaks = find_peaks(zone, weights, above_db=level_db - 2, quick=True)
            samples = self._samples[zone] = Samples.joined([samples, peaks.samples])
            scale = lift * float(from_db(level_db)) if zone is judge.peak_zone else 1.0
            rows.append(Rows.of(zone, samples, weights, scale))
        ideal = self._ideal * np.vdot(self._ideal, weights) / np.vdot(self._ideal, self._ideal)
        errors = [
            zone.magnitude(weights - ideal, at).max(initial=0) for zone, at in self._quiet.items()
        ]
        level = lift * max([*errors, 1e-12 * float(np.abs(weights).sum())])
        for zone, samples in self._quiet.items():
            plain = Rows(zone.limit.channel, samples, level, gain=zone.element_gain(samples))
            rows.append(dataclasses.replace(plain, is_error=True))
        return Merit(judge, rows, weights, self._ideal)
