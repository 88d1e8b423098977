"""Where the elements go: quasi-Newton descents in their positions and any free weights together.

Several rough descents look for a good basin, and the best is refined on the pattern's true peaks.
A penalty holds the spacing and the outline during a descent. Every layout that is checked has
first been moved to keep them exactly.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from arraysynth.core.arrays import Complexes, Floats
from arraysynth.mask.check import Mask
from arraysynth.mask.score import WORST, Score
from arraysynth.solvers.quasi_newton import QuasiNewton
from arraysynth.spec.layout import bounds_of, has_equal_weights
from arraysynth.spec.problem import groups_of
from arraysynth.synthesis.layout.drives import (
    FINE_STAGES,
    ROUGH_STAGES,
    Stage,
    packed,
    raised_price,
    unit_drives,
    unpacked,
)
from arraysynth.synthesis.layout.job import ENOUGH_DB, STOPS, Job, Layout
from arraysynth.synthesis.layout.merit import PRICE, Merit, equal_norms
from arraysynth.synthesis.layout.placement.freedom import Freedom, freedom_of
from arraysynth.synthesis.layout.placement.moved import with_array
from arraysynth.synthesis.layout.placement.moving import MovingField
from arraysynth.synthesis.layout.terms import Sampling, matched_values

_ROUGH_WORK = 4e6
_FINE_WORK = 2.5e6
_ROUGH_DENSITY = 3.0, 8.0
_FINE_DENSITY = 4.0, 16.0
# Times the power over the count, this matches the penalty's curvature to that of a p-norm.
_STIFFNESS = 300.0


@dataclass(frozen=True, eq=False)
class _State:
    """Coordinates, any unsteered weights, and their score on the samples."""

    freedom: Freedom
    x: Floats
    weights: Complexes | None = None
    score: Score = WORST


class _Descent:
    """The merit around one layout, which keeps its limits, and the state that has been reached."""

    def __init__(self, job: Job, state: _State, *, is_fine: bool = False) -> None:
        self._job, self._freedom, problem = job, state.freedom, job.mask.problem
        self._mask = mask = _mask_at(job, state)
        self._is_equal, self._groups = has_equal_weights(problem), groups_of(mask.problem)
        # The samples must still resolve the lobes if the array grows.
        growth = np.clip(state.freedom.diameter * mask.model.cases.lobe, 1, 1.1 if is_fine else 1.5)
        inside, along = growth * np.array(_FINE_DENSITY if is_fine else _ROUGH_DENSITY)
        are_real = self._is_equal or problem.weights == "real"
        sampling = Sampling(mask, (inside, along), are_real=are_real, has_goal=job.has_goal)
        terms = sampling.terms(state.weights if is_fine else None)
        self._are_real, self._field = sampling.are_real, MovingField(mask.model, terms)
        self._merit, self.work = Merit(mask, terms, has_goal=job.has_goal), self._field.work
        # A unit step in the unknowns changes the field about as much by moves as by weights.
        self._unit, self._moves = 0.5 * len(state.x) ** 0.5, len(state.x)
        self.unknowns = state.x / self._unit
        self._sizes = np.bincount(self._groups).astype(float)
        if not self._is_equal:
            weights = state.weights
            if weights is None:
                pull = self._field(mask.problem.array.positions, np.ones(job.count, complex))[1]
                weights = pull(matched_values(terms))[0]
            drives = unit_drives(self._summed(weights) / self._sizes, self._are_real)
            self.unknowns = np.r_[self.unknowns, packed(drives, self._are_real)]

    @property
    def state(self) -> _State:
        """Where the descent is. Its coordinates may break the limits by a little."""
        x, weights = self.unknowns[: self._moves] * self._unit, self._weights(self.unknowns)
        values, norms = self._field(self._freedom.positions(x), weights)[0], self._norms(weights)[0]
        score = self._merit.score(self._merit.logs(values, norms)[1], norms)
        return _State(self._freedom, x, weights, score)

    def run(self, method: QuasiNewton, stage: Stage, steps: int, price: float = PRICE) -> None:
        """Descend by up to so many steps."""

        def monitor(unknowns: Floats) -> None:
            self.unknowns = unknowns
            self._job.tick("placing")

        stage.apply(self._merit, price)
        close = 0.003 / stage.power
        self.unknowns = method.minimise(self._smooth, self.unknowns, steps, close, monitor)

    def _smooth(self, unknowns: Floats) -> tuple[float, Floats]:
        x, weights = unknowns[: self._moves] * self._unit, self._weights(unknowns)
        values, pull = self._field(self._freedom.positions(x), weights)
        norms, norm_slopes = self._norms(weights)
        value, pulled, on_norms = self._merit.gradient(values, norms)
        on_weights, on_positions = pull(pulled)
        overlap, push = self._freedom.overlap(x)
        stiffness = _STIFFNESS * self._merit.power / len(weights) * self._merit.price / PRICE
        gradient = (self._freedom.pulled(on_positions) + stiffness * push) * self._unit
        if not self._is_equal:
            on_drives = self._summed(on_weights + on_norms @ norm_slopes)
            gradient = np.concatenate([gradient, packed(on_drives, self._are_real)])
        return value + stiffness * overlap, gradient

    def _weights(self, unknowns: Floats) -> Complexes:
        if self._is_equal:
            return np.ones(len(self._groups), dtype=complex)
        return unpacked(unknowns[self._moves :], self._are_real)[self._groups]

    def _norms(self, weights: Complexes) -> tuple[Floats, Complexes]:
        if self._is_equal:
            return equal_norms(len(weights)), weights
        return self._merit.norms(weights, 1.0)

    def _summed(self, values: Complexes) -> Complexes:
        """Return the sum over each subarray."""
        return np.bincount(self._groups, values.real) + 1j * np.bincount(self._groups, values.imag)


def placements(job: Job) -> Iterator[Layout]:
    """Yield better and better positions of `job.count` elements, with their weights."""
    problem, bounds = job.mask.problem, bounds_of(job.mask.problem)
    earlier = job.start if job.start and job.start.count == job.count else None
    freedom = freedom_of(earlier.array if earlier else problem.array, bounds, job.count)
    x = None if freedom is None else freedom.like(job.start.array if job.start else problem.array)
    if freedom is None or x is None:
        return
    first = _State(freedom, x, earlier.weights if earlier else None)
    descent = _Descent(job, first)
    best = replace(first, weights=descent.state.weights)
    yield _checked(job, best)
    size = len(descent.unknowns)
    steps = job.steps(_ROUGH_WORK, descent.work, 60, 60 + 2 * size)
    # A plane has so many good layouts that fewer tries are as likely to find one.
    most_tries = 4 + len(x) if len(x) <= job.count else 2 + job.count // 2
    tries = job.steps(_ROUGH_WORK, 1.5 * steps * descent.work, 1, most_tries)
    try:
        for number in range(tries):
            is_given = number == 0 and (job.number == 0 or job.start is not None)
            start = _shaken(job, first, 1e-3) if is_given else _next_start(job, best, number)
            descent = _Descent(job, start or best)
            method = QuasiNewton(len(descent.unknowns))
            for stage in ROUGH_STAGES:
                descent.run(method, stage, int(steps * stage.share))
            found = _allowed(descent.state)
            if found is not None and _figure(job, found) < _figure(job, best):
                best = found
            if not job.has_goal and best.score.violation_db < -ENOUGH_DB:
                break
        yield (layout := _checked(job, best))
        price, method = PRICE, QuasiNewton(size)
        for stage in FINE_STAGES:
            descent = _Descent(job, replace(best, weights=layout.weights), is_fine=True)
            if len(descent.unknowns) != size:
                method = QuasiNewton(size := len(descent.unknowns))
            price = raised_price(price, job.has_goal and not layout.score.meets)
            most = stage.share * (200 + 30 * size)
            descent.run(
                method, stage, job.steps(_FINE_WORK * stage.share, descent.work, 10, most), price
            )
            best = _allowed(descent.state) or best
            yield (layout := _checked(job, best))
    except STOPS:
        for state in filter(None, [best, _allowed(descent.state)]):
            yield replace(_checked(job, state), is_cut_short=True)
        raise


def _figure(job: Job, state: _State) -> float:
    return state.score.priced_db(PRICE) if job.has_goal else state.score.violation_db


def _allowed(state: _State) -> _State | None:
    x = state.freedom.allowed(state.x)
    return None if x is None else replace(state, x=x)


def _shaken(job: Job, state: _State, spread: float) -> _State | None:
    """Return the state with its elements moved at random, which also takes it off any saddle."""
    return _allowed(replace(state, x=state.x + job.random.normal(0, spread, len(state.x))))


def _next_start(job: Job, best: _State, number: int) -> _State | None:
    """Return a fresh draw, or every third time the best so far, shaken."""
    problem = job.mask.problem
    freedom = freedom_of(problem.array, bounds_of(problem), job.count, job.random) or best.freedom
    fresh = None if number % 3 == 2 else _allowed(_State(freedom, freedom.drawn(job.random)))
    return fresh or _shaken(job, best, job.random.uniform(0.05, 0.3))


def _mask_at(job: Job, state: _State) -> Mask:
    array = state.freedom.array(state.x)
    return Mask(with_array(job.mask.problem, array, placement=None, thinning=None))


def _checked(job: Job, state: _State) -> Layout:
    assert state.weights is not None
    return job.checked(state.weights, _mask_at(job, state))
