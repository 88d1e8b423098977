"""What one layout search is asked to do, and the checked layouts that it gives back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from arraysynth.core.arrays import Complexes, from_db, to_db
from arraysynth.geometry.array import Array
from arraysynth.mask.check import Mask
from arraysynth.mask.regions.search import worst_excess
from arraysynth.mask.score import Score
from arraysynth.synthesis.context import OutOfTime, SolveContext

STOPS = OutOfTime, KeyboardInterrupt
"""What ends a search early. It then gives the layout that it had reached, and raises again."""

ENOUGH_DB = 0.1
"""With this margin on the samples, a search that has only to meet the mask tries the true check."""

# The cost of a layout whose objective was not looked at, so that any other beats it.
_UNKNOWN_COST_DB = 1e3


@dataclass(frozen=True, eq=False)
class Layout:
    """An array with unsteered weights at the mask's scale, `count` of them on, and their score.

    `is_cut_short` marks what a search gives as it is being stopped.
    """

    array: Array
    weights: Complexes
    count: int
    score: Score
    is_cut_short: bool = False

    @property
    def rank(self) -> tuple[bool, int, float]:
        """A key that sorts those that meet the mask by count and cost, then the rest."""
        misses, figure = self.score.rank()
        return misses, 0 if misses else self.count, figure


@dataclass(frozen=True, eq=False)
class Job:
    """One search for a layout of `count` elements.

    Attributes:
        number: Which start it belongs to, from 0.
        start: A layout or weights to begin from. Its count may be another.
        effort: The share of the usual steps that it may take.
        has_goal: Whether the objective counts. If not, it ends once the mask holds.
    """

    mask: Mask
    context: SolveContext
    random: np.random.Generator
    number: int
    count: int
    start: Layout | None = None
    effort: float = 1.0
    has_goal: bool = True

    def steps(self, work: float, per_step: float, least: int, most: float) -> int:
        """Return how many steps some work pays for. Both are in about a microsecond's arithmetic.

        No clock is read, so a seed gives the same design wherever it runs.
        """
        return max(int(self.effort * min(work / per_step, most)), least)

    def tick(self, stage: str) -> None:
        """Raise `OutOfTime` once the limit has passed."""
        self.context.stage = f"start {self.number + 1}: {stage} {self.count:,} elements"
        self.context.tick()

    def checked(self, weights: Complexes, mask: Mask | None = None) -> Layout:
        """Return weights at their best scale, with their true score on this mask or a moved one."""
        mask = mask or self.mask
        weights = at_best_scale(mask, weights)
        if self.has_goal:
            score = mask.score(weights)
        else:
            score = Score(mask.violation_db(weights), _UNKNOWN_COST_DB, mask.problem.tolerance_db)
        return Layout(mask.problem.array, weights, self.count, score)

    def stopped_at(self, weights: Complexes) -> Layout:
        """Return the same for a search that is being stopped."""
        return replace(self.checked(weights), is_cut_short=True)


Search = Callable[[Job], Iterator[Layout]]
"""Yields layouts as it finds them. The first comes at once, unless the elements do not fit."""


def at_best_scale(mask: Mask, weights: Complexes) -> Complexes:
    """Return the multiple of the weights that has the best objective within the mask.

    If none is within it, the miss is shared between ceilings and floors.
    """
    goal, weights = mask.goal, np.asarray(weights, dtype=complex)
    wanted_db = -np.inf if goal.raised is None else 0.0 if goal.is_ratio else np.inf
    if goal.target is not None:
        # The mean square is a parabola in the common factor.
        weights = weights * (mask.reference_level / np.abs(weights).sum())
        zero, ahead, behind, across = (
            float(from_db(2 * goal.value_db(factor * weights))) for factor in (0, 1, -1, 1j)
        )
        power = max((ahead + behind) / 2 - zero, 1e-300)
        turn = 0.0 if mask.problem.weights == "real" else (zero + power - across) / 2
        weights, wanted_db = weights * (complex((behind - ahead) / 4, turn) / power or 1), 0.0
    elif goal.is_ratio and not mask.pinned:
        weights = mask.scaled(weights)
    if mask.pinned:
        return mask.scaled(weights)
    excesses = [worst_excess(limit, weights) for limit in mask.regions]
    excesses += mask.other_excesses(weights)
    low_db = max((item.under_db for item in excesses), default=-np.inf)
    high_db = -max((item.over_db for item in excesses), default=-np.inf)
    lift_db = (low_db + high_db) / 2 if low_db > high_db else np.clip(wanted_db, low_db, high_db)
    # A floor on a null cannot be reached by scaling.
    is_sound = abs(lift_db + to_db(np.abs(weights).sum() / mask.reference_level)) < 150
    return weights * from_db(lift_db) if is_sound else mask.scaled(weights)
