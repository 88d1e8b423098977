"""One start of a phase search: descend on samples, then refine on the pattern's true extrema."""

from dataclasses import dataclass, replace

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, from_db
from arraysynth.mask.cases import Samples
from arraysynth.mask.check import Mask
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.mask.regions.search import find_peaks
from arraysynth.mask.response import PatternSamples
from arraysynth.mask.sampled import SampledLimit, point_limits, swept_limits
from arraysynth.mask.score import WORST, Excess, Rank, Score, best_lift_db, violation_db
from arraysynth.solvers.quasi_newton import QuasiNewton
from arraysynth.synthesis.context import SolveContext
from arraysynth.synthesis.phase.merit import Merit, Rows
from arraysynth.synthesis.phase.unknowns import Unknowns

PRICE = 10.0
"""The dB of objective that one dB of violation is worth, where the mask cannot be met."""

# A mask that can be met at all is worth any loss, so a miss is tried again at this price.
_HIGH_PRICE = 300.0
# Each stage's stiffness and steps. Very soft limits find better basins than stiff ones do.
_ROUGH_STAGES = ((0.3, 100), (2.0, 150), (10.0, 100), (50.0, 50))
_STIFFEST = 1e4
# A deep null is a narrow, winding valley, so it is lowered a step at a time.
_FIRST_DEPTH_DB = 30.0
_DEPTH_STEP_DB = 12.0
_ODD_NULL_DB = 60.0
_ROUNDS = 20
_NEAR_DB = 0.3
# Refinement removes this much excess between samples. More is a null that it cannot fill.
_REMOVABLE_DB = 2.5
_WORTHWHILE_DB = 0.003
_FEW_SAMPLES = 200
_LARGE_SAMPLES = 2000


@dataclass(frozen=True, eq=False)
class Candidate:
    """Unsteered weights, their true score, and about the priced cost that refining would reach."""

    weights: Complexes
    score: Score = WORST
    expected_db: float = np.inf

    @property
    def rank(self) -> Rank:
        return not self.score.meets, self.score.priced_db(PRICE)


class Search:
    """The state of one start. `best` holds the best checked weights so far.

    A `coarse` search has too few samples to refine, but enough to descend roughly.
    """

    def __init__(
        self,
        mask: Mask,
        context: SolveContext,
        unknowns: Unknowns,
        start: Complexes,
        *,
        coarse: bool = False,
    ) -> None:
        self._mask, self._context, self._unknowns = mask, context, unknowns
        sampled = [
            SampledLimit.of(item, _first_samples(item, unknowns, coarse)) for item in mask.bounded
        ]
        caps = [*point_limits(mask), *swept_limits(mask, start)]
        limits = [*self._lobe_limits(start), *caps, *sampled]
        self._merit = Merit(mask, unknowns, limits, start, lean=True)
        self._is_large = sum(map(len, sampled)) > _LARGE_SAMPLES
        self._x = self._merit.centred(unknowns.nearest(start))
        self._descent = QuasiNewton(len(self._x))
        self._room: list[Floats] = []
        self.best: Candidate | None = None
        self.iterations = 0

    @property
    def weights(self) -> Complexes:
        """The best checked weights, or before any check those that the descent has reached."""
        return self._unknowns.weights(self._x) if self.best is None else self.best.weights

    def descend_roughly(self) -> None:
        """Descend from a rough start on the fixed samples, far enough to compare starts."""
        deepest_db = self._merit.depth_db
        depths = [*np.arange(_FIRST_DEPTH_DB, deepest_db, _DEPTH_STEP_DB), deepest_db]
        for stage in range(max(len(depths), len(_ROUGH_STAGES))):
            stiffness, steps = _ROUGH_STAGES[min(stage, len(_ROUGH_STAGES) - 1)]
            self._descend(PRICE, stiffness, steps, depth_db=depths[min(stage, len(depths) - 1)])
            if self._mask.lobes is not None:
                self._move_lobes(self._unknowns.weights(self._x))
                self._merit.prepare()
        self.check()

    def refine(self) -> None:
        """Add the true extrema and descend, until that stops paying."""
        self._rounds(PRICE, 100.0, 0.0)
        assert self.best is not None
        if not self.best.score.meets:
            spare_db = max(self._mask.problem.tolerance_db - 0.01, 0.0)
            self._rounds(_HIGH_PRICE, 3000.0, 0.8 * spare_db)

    def check(self) -> Score:
        """Score the present weights at their best scale, and add their extrema to the samples."""
        goal, within_db = self._mask.goal, 0.98 * self._mask.problem.tolerance_db
        weights = self._unknowns.weights(self._x)
        self._move_lobes(weights)
        self._merit.about = weights
        self._add_swept(weights)
        excesses = self._excesses(weights)
        peak = excesses.pop() if goal.peak else None
        just_met = goal.wants_least or goal.is_ratio
        lift_db = best_lift_db(excesses, exact_within_db=within_db, wants_least=just_met)
        if lift_db is None:
            # With nothing to hold them up, the weights keep their scale or fall to their ceilings.
            lift_db = -max((item.over_db for item in excesses), default=0.0)
            lift_db = lift_db if goal.raised else min(lift_db, 0.0)
        weights = weights * from_db(lift_db)
        worst_db = violation_db(excesses, lift_db)
        cost_db = (
            goal.cost_db(goal.value_db(weights)) if peak is None else peak.violation_db(lift_db)
        )
        score = Score(worst_db, cost_db, within_db)
        expected_db = score.priced_db(PRICE)
        if self._room:
            expected_db = cost_db - lift_db * goal.wants_least
            expected_db += PRICE * max(self._merit.violation_db, worst_db - _REMOVABLE_DB)
        found = Candidate(weights, score, expected_db)
        if self.best is None or found.rank < self.best.rank:
            self.best = found
        return score

    def _rounds(self, price: float, stiffness: float, slack_db: float) -> None:
        priced_db, sampled_db = np.inf, self._merit.violation_db - slack_db
        for number in range(_ROUNDS):
            self._merit.prepare()
            self._descend(price, stiffness, 150 if number < 3 else 50, slack_db=slack_db)
            earlier_db, sampled_db = sampled_db, self._merit.violation_db
            if price > PRICE and sampled_db > 3 * max(earlier_db - sampled_db, 0):
                # The violation is not falling fast enough to reach the tolerance.
                break
            score = self.check()
            self._context.stage = f"phase search: {max(score.violation_db, 0):.3f} dB over the mask"
            gain_db, priced_db = abs(priced_db - score.priced_db(PRICE)), score.priced_db(PRICE)
            if sampled_db > 0:
                unseen_db = score.violation_db - slack_db - sampled_db
                is_settled = abs(earlier_db - sampled_db) < _WORTHWHILE_DB + sampled_db / 100
                if number and is_settled and unseen_db < _WORTHWHILE_DB + sampled_db / 100:
                    break
            elif score.meets and gain_db < _WORTHWHILE_DB * (1 + number):
                break
            elif not score.meets and number >= 4:
                # Only the moving extrema are left, and a little margin outruns them.
                slack_db -= min(score.violation_db, 0.02) / 2
            stiffness = min(2.5 * stiffness, _STIFFEST * price / PRICE)

    def _descend(
        self,
        price: float,
        stiffness: float,
        steps: int,
        *,
        depth_db: float = np.inf,
        slack_db: float = 0.0,
    ) -> None:
        self._merit.tune(price, stiffness, depth_db, slack_db)
        steps = steps if self._is_large else 200
        self._x = self._descent.minimise(self._merit, self._x, steps, 1e-6, self._monitor)
        self._room = self._merit.settle(self._x)

    def _monitor(self, x: Floats) -> None:
        self._x = x
        self.iterations += 1
        self._context.tick()

    def _lobe_limits(self, weights: Complexes) -> list[SampledLimit]:
        """Return a floor and a ceiling at the peaks of a difference beam, and its null."""
        lobes = self._mask.lobes
        if lobes is None:
            return []
        points, level = lobes.peaks(weights).points, float(from_db(lobes.level_db))
        peaks = PatternSamples(lobes.channel, self._mask.model.cases.nominal(points))
        return [
            SampledLimit.at(peaks, lobes.levels(points), is_floor=True),
            SampledLimit.at(peaks, level),
            SampledLimit.at(lobes.null, level * float(from_db(-_ODD_NULL_DB))),
        ]

    def _move_lobes(self, weights: Complexes) -> None:
        for rows, moved in zip(self._merit.rows, self._lobe_limits(weights)[:2], strict=False):
            if moved.is_floor:
                rows.limit = moved
            else:
                # The ceiling keeps the earlier places too, or the peak would slide from under it.
                rows.renew(np.ones(len(rows.limit), dtype=bool), moved.samples)

    def _add_swept(self, weights: Complexes) -> None:
        """Add the places at which the swept limits are now broken, before the regions' rows."""
        for limit in self._mask.swept:
            places = limit.worst_places(weights, 1.0)
            if places.size:
                row = len(self._merit.rows) - len(self._mask.bounded)
                self._merit.rows.insert(row, Rows(SampledLimit.of_swept(limit, places)))
                if self._room:
                    self._room.insert(row, np.zeros(len(places)))

    def _excesses(self, weights: Complexes) -> list[Excess]:
        """Return each term's true excess, with any peak sidelobe last, and renew the samples."""
        found, keep = self._mask.other_excesses(weights), self._unknowns.keep
        for number, rows in enumerate(self._merit.rows):
            region = rows.limit.region
            if region is None:
                continue
            self._context.tick()
            level_db = self._merit.violation_db
            if region is self._mask.goal.peak:
                level_db = replace(rows.limit, precision=1e-9).excess(weights).violation_db()
            peaks = find_peaks(region, weights, above_db=level_db - _NEAR_DB, keep=keep)
            found.append(peaks.worst(region))
            is_near = self._room[number] < _NEAR_DB / 3 if self._room else False
            rows.renew((rows.multipliers > 0) | is_near, peaks.samples)
        return found


def _first_samples(limit: RegionLimit, unknowns: Unknowns, coarse: bool) -> Samples:
    """Return a region's fixed samples, which are closer together where that costs little."""
    samples = limit.samples(*((2.5, 5) if coarse else (3.5, 8)), unknowns.keep)
    return samples if len(samples) > _FEW_SAMPLES else limit.samples(6, 14, unknowns.keep)
