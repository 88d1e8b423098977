"""One start of a phase search: descend on samples, then refine on the pattern's true extrema."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from arraysynth.analysis.cases import Samples
from arraysynth.analysis.check import Judge, norm_db
from arraysynth.analysis.odd import lobe_levels, lobe_peaks, odd_beam_of
from arraysynth.analysis.search import find_peaks
from arraysynth.analysis.zone import Zone
from arraysynth.core.arrays import Complexes, Floats, from_db, to_db
from arraysynth.spec.constraints import Gain
from arraysynth.spec.objectives import PeakSidelobe, WeightNorm
from arraysynth.synthesis.descent import Descent
from arraysynth.synthesis.phase_layout import Layout
from arraysynth.synthesis.phase_merit import NEPER, Merit, Rows
from arraysynth.synthesis.run import Run

PRICE = 10.0
"""The dB of objective that one dB of violation is worth, where the mask cannot be met."""

# A mask that can be met at all is worth any loss, so a miss is tried again at this price.
_INSISTENT_PRICE = 300.0
# Each stage's stiffness and steps. Very soft limits find better basins than stiff ones do.
_SCOUTING = ((0.3, 100), (2.0, 150), (10.0, 100), (50.0, 50))
_STIFFEST = 1e4
# A deep null is a narrow, winding valley, so it is lowered a step at a time.
_FIRST_DEPTH_DB = 30.0
_DEPTH_STEP_DB = 12.0
_ODD_NULL_DB = 60.0
_ROUNDS = 20
_NEAR_DB = 0.3
# Refinement mends this much between samples. More is a null that it cannot fill.
_MENDED_DB = 2.5
_WORTHWHILE_DB = 0.003
_FEW_SAMPLES = 200
_LARGE_SAMPLES = 2000


@dataclass(frozen=True, eq=False)
class Found:
    """Unsteered weights with their true violation, and their objective signed to be made least."""

    weights: Complexes
    violation_db: float
    cost_db: float
    meets: bool
    promise_db: float = np.inf
    """About the score that refinement would reach."""

    @property
    def score_db(self) -> float:
        """The cost with the price of any violation."""
        return self.cost_db + PRICE * max(self.violation_db, 0.0)

    @property
    def rank(self) -> tuple[bool, float]:
        """Sorts those that meet the mask first."""
        return not self.meets, self.score_db


class _Excesses(NamedTuple):
    """The worst excess over a ceiling and under a floor, each gain's, and any peak sidelobe."""

    over_db: float
    under_db: float
    pinned_db: list[float]
    peak_db: float | None


class Search:
    """The state of one start. `best` holds the best checked weights so far.

    A `coarse` search has too few samples to refine, but enough to scout.
    """

    def __init__(
        self, judge: Judge, run: Run, layout: Layout, start: Complexes, *, coarse: bool = False
    ) -> None:
        self._judge, self._run, self._layout = judge, run, layout
        self._tolerance_db = judge.problem.tolerance_db
        self._odd = odd_beam_of(judge.problem)
        self._scales_cost = isinstance(judge.problem.objective, WeightNorm | PeakSidelobe | None)
        zones = judge.bounding_zones
        rows = [Rows.of(zone, _first_samples(zone, layout, coarse)) for zone in zones]
        self._merit = Merit(judge, layout, [*self._pins(start), *rows])
        self._merit.prepare()
        self._is_large = sum(len(part.samples) for part in rows) > _LARGE_SAMPLES
        self._x = self._merit.centred(layout.unknowns(start))
        self._descent = Descent(len(self._x))
        self._room: list[Floats] = []
        self.best: Found | None = None
        self.iterations = 0

    @property
    def weights(self) -> Complexes:
        """The best checked weights, or before any check those that the descent has reached."""
        return self._layout.weights(self._x) if self.best is None else self.best.weights

    def scout(self) -> None:
        """Descend from a rough start on the fixed samples, far enough to compare starts."""
        deepest_db = self._merit.depth_db
        depths = [*np.arange(_FIRST_DEPTH_DB, deepest_db, _DEPTH_STEP_DB), deepest_db]
        for stage in range(max(len(depths), len(_SCOUTING))):
            stiffness, steps = _SCOUTING[min(stage, len(_SCOUTING) - 1)]
            self._descend(PRICE, stiffness, steps, depth_db=depths[min(stage, len(depths) - 1)])
            if self._odd is not None:
                self._move_lobes(self._layout.weights(self._x))
                self._merit.prepare()
        self.check()

    def refine(self) -> None:
        """Add the true extrema and descend, until that stops paying."""
        self._rounds(PRICE, 100.0, 0.0)
        assert self.best is not None
        if not self.best.meets:
            self._rounds(_INSISTENT_PRICE, 3000.0, 0.8 * max(self._tolerance_db - 0.01, 0.0))

    def check(self) -> Found:
        """Judge the present weights at their best scale, and add their extrema to the samples."""
        weights = self._layout.weights(self._x)
        over_db, under_db, pinned_db, peak_db = self._excesses(weights, renew=True)
        shift_db = self._shift_db(over_db, under_db, pinned_db)
        weights = weights * from_db(shift_db)
        violation_db = max(over_db + shift_db, under_db - shift_db)
        errors, goal = self._judge.problem.tolerances, self._judge.problem.objective
        if errors is not None and errors.allowance:
            # The allowance grows with the weights, so a floor does not move with the scale alone.
            violation_db = max(self._excesses(weights, renew=False)[:2])
        cost_db = self._judge.objective_db(weights) if peak_db is None else peak_db + shift_db
        cost_db = -cost_db if goal is not None and goal.maximizes else cost_db
        meets = violation_db <= 0.98 * self._tolerance_db
        promise_db = cost_db + PRICE * max(violation_db, 0.0)
        if self._room:
            promise_db = cost_db - shift_db * self._scales_cost
            promise_db += PRICE * max(self._merit.breach / NEPER, violation_db - _MENDED_DB)
        found = Found(weights, violation_db, cost_db, meets, promise_db)
        if self.best is None or found.rank < self.best.rank:
            self.best = found
        return found

    def _rounds(self, price: float, stiffness: float, slack_db: float) -> None:
        score_db, breach_db = np.inf, self._merit.breach / NEPER - slack_db
        for number in range(_ROUNDS):
            self._merit.prepare()
            self._descend(price, stiffness, 150 if number < 3 else 50, slack_db=slack_db)
            earlier_db, breach_db = breach_db, self._merit.breach / NEPER
            if price > PRICE and breach_db > 3 * max(earlier_db - breach_db, 0):
                # The violation is not falling fast enough to reach the tolerance.
                break
            found = self.check()
            self._run.stage = f"phase search: {max(found.violation_db, 0):.3f} dB over the mask"
            gain_db, score_db = abs(score_db - found.score_db), found.score_db
            if breach_db > 0:
                unseen_db = found.violation_db - slack_db - breach_db
                is_settled = abs(earlier_db - breach_db) < _WORTHWHILE_DB + breach_db / 100
                if number and is_settled and unseen_db < _WORTHWHILE_DB + breach_db / 30:
                    break
            elif found.meets and gain_db < _WORTHWHILE_DB * (1 + number):
                break
            elif not found.meets and number >= 4:
                # Only the moving extrema are left, and a little margin outruns them.
                slack_db -= min(found.violation_db, 0.02) / 2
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
        self._x = self._descent.minimise(self._merit, self._x, steps, 1e-6, self._watch)
        self._room = self._merit.settle(self._x)

    def _watch(self, x: Floats) -> None:
        self._x = x
        self.iterations += 1
        self._run.tick()

    def _pins(self, start: Complexes) -> list[Rows]:
        """Return the rows of an odd beam (its lobes' two sides and its null), then the gains'."""
        judge, odd, rows = self._judge, self._odd, []
        if odd is not None:
            lobes = judge.cases.nominal(lobe_peaks(judge.problem, odd, start)[0])
            rows += [Rows.pin(odd.channel, lobes, odd.level_db, is_floor=s) for s in (True, False)]
            beam = judge.cases.nominal(judge.cases.beam[None])
            rows.append(Rows.pin(odd.channel, beam, odd.level_db - _ODD_NULL_DB, is_floor=False))
        for gain in judge.problem.constraints:
            if isinstance(gain, Gain):
                where = judge.gain_samples(gain)
                rows += [
                    Rows.pin(gain.channel, where, gain.level_db, is_floor=side)
                    for side in (True, False)
                ]
        return rows

    def _move_lobes(self, weights: Complexes) -> Floats:
        """Move an odd beam's pins onto its peaks, and return how far each is over its level."""
        assert self._odd is not None
        points, heights = lobe_peaks(self._judge.problem, self._odd, weights)
        floor, ceiling = self._merit.rows[:2]
        floor.samples = self._judge.cases.nominal(points)
        floor.levels = lobe_levels(self._judge.problem, self._odd, points)
        # The ceiling keeps the earlier places too, or the peak would slide from under it.
        ceiling.renew(np.ones(len(ceiling.samples), dtype=bool), floor.samples)
        return to_db(heights) - self._odd.level_db

    def _gains_db(self, weights: Complexes) -> list[float]:
        """Return how far each gain is over its level."""
        judge = self._judge
        return [
            float(to_db(np.linalg.norm(judge.field(weights, judge.gain_samples(g), g.channel))))
            - g.level_db
            for g in judge.problem.constraints
            if isinstance(g, Gain)
        ]

    def _excesses(self, weights: Complexes, *, renew: bool) -> _Excesses:
        """Return how far the true pattern is from its limits, and `renew` the samples."""
        pinned_db = self._gains_db(weights)
        if self._odd is not None:
            pinned_db.append(float(self._move_lobes(weights).max()))
        over, under, peak_db = [*pinned_db], [-gain for gain in pinned_db], None
        for cap in self._judge.problem.constraints:
            if isinstance(cap, WeightNorm):
                over.append(norm_db(cap, weights) - (cap.max_db or 0.0))
        for number, part in enumerate(self._merit.rows):
            if part.zone is None:
                continue
            self._run.tick()
            level_db = self._merit.breach / NEPER
            if part.zone.owner is None:
                sizes = part.zone.magnitude(weights, part.samples, 1e-9)
                level_db = float(to_db(sizes.max(initial=0)))
            above_db = level_db - _NEAR_DB if renew else np.inf
            peaks = find_peaks(part.zone, weights, above_db=above_db, keep=self._layout.keep)
            worst_db = float(peaks.excess_db.max(initial=-np.inf))
            if part.zone.owner is None:
                peak_db = worst_db
            else:
                (under if part.is_floor else over).append(worst_db)
            if renew:
                is_near = self._room[number] < _NEAR_DB / 3 if self._room else False
                part.renew((part.multipliers > 0) | is_near, peaks.samples)
        return _Excesses(
            max(over, default=-np.inf), max(under, default=-np.inf), pinned_db, peak_db
        )

    def _shift_db(self, over_db: float, under_db: float, pinned_db: list[float]) -> float:
        """Return the change of scale that suits the mask, and then the objective."""
        if pinned_db:
            exact_db = -(max(pinned_db) + min(pinned_db)) / 2
            if max(over_db + exact_db, under_db - exact_db) <= 0.98 * self._tolerance_db:
                return exact_db
        if over_db + under_db > 0:
            return (under_db - over_db) / 2
        if self._scales_cost:
            return under_db
        return float(np.clip(0.0, under_db, -over_db))


def _first_samples(zone: Zone, layout: Layout, coarse: bool) -> Samples:
    """Return a zone's fixed samples, which are closer together where that costs little."""
    samples = zone.samples(2.5, 5, layout.keep) if coarse else zone.samples(3.5, 8, layout.keep)
    return samples if len(samples) > _FEW_SAMPLES else zone.samples(6, 14, layout.keep)
