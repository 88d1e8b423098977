"""One mask's family of convex programs, solved as often as asked on one working set."""

from dataclasses import replace
from typing import Any

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, from_db
from arraysynth.mask.check import Mask
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.spec.quantities import FieldOver
from arraysynth.spec.shapes import ring
from arraysynth.synthesis.context import Backend, SolveContext
from arraysynth.synthesis.convex.attempt import Attempt
from arraysynth.synthesis.convex.choice import Times, chosen_backend
from arraysynth.synthesis.convex.program.formulation import ALL_FLOORS, ProgramOptions
from arraysynth.synthesis.convex.refinement import Refinement
from arraysynth.synthesis.symmetry.reduction import reduce

GUARD_DB = 60.0
"""Superdirective weights soon pass what double precision can resolve. This caps their energy, in
dB above a uniform taper's."""
SMALL_ELEMENTS = 100
LOBE_ROUNDS = 12

_SMALL_GUARD_DB = 100.0


class ConvexSolver:
    """Solves one mask for a fixed phase under its floors. `options` say which program is next."""

    def __init__(self, mask: Mask, context: SolveContext, *, free_phase: bool = False) -> None:
        self.mask, self.context = mask, context
        self.tried: list[Complexes] = []
        """The weights from each place at which the lobes of a difference beam were held."""
        ceiling = _lobe_ceiling(mask)
        regions = [*mask.bounded, *filter(None, [ceiling])]
        reduction = reduce(mask, regions, free_phase=free_phase)
        self.times = Times.of(mask, regions, reduction)
        backend = chosen_backend(mask, context.backend, self.times)
        self.refinement = Refinement(mask, regions, reduction, context, backend)
        self.options = ProgramOptions(
            self._first_guard_db(),
            lobes=self._untied(mask.lobes.usual_peaks()) if mask.lobes else None,
            lobe_ceiling=ceiling,
        )

    def hand_over(self, backend: Backend) -> None:
        """Go on with another back end, from first samples of its own."""
        own = self.refinement
        self.refinement = Refinement(
            self.mask, own.sampler.regions, own.reduction, self.context, backend
        )
        self.vary(guard_db=self._first_guard_db())

    def _first_guard_db(self) -> float:
        is_small = self.mask.model.active.sum() <= SMALL_ELEMENTS
        is_precise = self.refinement.backend == "interior_point"
        return _SMALL_GUARD_DB if is_small and is_precise else GUARD_DB

    def vary(self, **changes: Any) -> None:
        """Change some of the options."""
        self.options = replace(self.options, **changes)

    def solve(
        self, guess: Complexes | None = None, *, within_db: float | None = None, **changes: Any
    ) -> Attempt:
        """Solve once, with any `changes` to the options for this solve alone."""
        return self.refinement.solve(replace(self.options, **changes), guess, within_db=within_db)

    def easing(self, region: int = ALL_FLOORS, *, within_db: float | None = None) -> Attempt:
        """Return the least easing of one region, or of all floors and equalities together."""
        for _ in range(LOBE_ROUNDS):
            attempt = self.solve(within_db=within_db, ease=region, slack_db=0.0)
            lift = from_db(min(attempt.cost_db, 200) * (region == ALL_FLOORS))
            if not attempt.solved or not self._move_lobes(attempt.weights * lift):
                break
        return attempt

    def adjust_lobes(self, attempt: Attempt) -> bool:
        """Return whether the lobes of a difference beam need another solve, and prepare for it.

        They are held at points, which move to their peaks. An objective that drives them up starts
        under a ceiling instead, since they could swell beside those points, and needs the points
        only if the lobes then fall short.
        """
        lobes = self.mask.lobes
        if lobes is None or self.options.lobe_ceiling is None:
            return self._move_lobes(attempt.weights)
        if (
            attempt.solved
            and lobes.excess(attempt.weights).violation_db() <= self.mask.problem.tolerance_db
        ):
            return False
        self.tried.append(attempt.weights)
        self.vary(lobe_ceiling=None)
        return True

    def _move_lobes(self, weights: Complexes) -> bool:
        """Move the points to the lobes' peaks, and return whether they were too far from them."""
        lobes = self.mask.lobes
        if lobes is None or not weights.any():
            return False
        self.tried.append(weights)
        peaks = lobes.peaks(weights)
        if peaks.heights.max() <= from_db(
            lobes.level_db + min(self.mask.problem.tolerance_db, 0.01) / 5
        ):
            return False
        self.vary(lobes=self._untied(peaks.points))
        return True

    def _untied(self, points: Floats) -> Floats:
        """Leave out the lobes that symmetry already ties to an earlier one.

        A lobe on a mirror is put exactly on it. Beside it, the part of the field that the mirror
        cancels would be held at zero too, which is a constraint that nobody asked for.
        """
        assert self.mask.lobes is not None
        sides, beam = self.mask.lobes.sides, self.mask.model.beam
        turns = np.array([item.turn for item in self.refinement.reduction.group])
        images = np.einsum("gij,lj->lgi", turns, sides)
        is_image = np.abs(images[:, :, None] - sides).max(axis=3) < 1e-9
        keeps = np.einsum("lgl->lg", is_image) / np.einsum("lgl->l", 1.0 * is_image)[:, None]
        points = beam + np.einsum("lg,gij,lj->li", keeps, turns, points - beam)
        return points.compress(~np.tril(is_image.any(axis=1), -1).any(axis=1), axis=0)


def _lobe_ceiling(mask: Mask) -> RegionLimit | None:
    """Return the lobes' level as a ceiling on all the pattern, if the objective lifts them."""
    if mask.lobes is None or mask.goal.raised is None or mask.goal.is_ratio:
        return None
    is_periodic = any(limit.region.passes_horizon for limit in mask.regions)
    view = ring(extent="period" if is_periodic else "visible")
    if mask.lobes.frame is not mask.model.frame and not is_periodic:
        view = ring(measure="angle")
    return RegionLimit.ceiling(mask.model, FieldOver(view), mask.lobes.level_db)
