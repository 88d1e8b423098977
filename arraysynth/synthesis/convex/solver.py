"""One mask's family of convex programs, solved as often as asked on one working set."""

from dataclasses import replace
from typing import Any

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, from_db
from arraysynth.mask.check import Mask
from arraysynth.synthesis.context import Backend, SolveContext
from arraysynth.synthesis.convex.attempt import Attempt
from arraysynth.synthesis.convex.choice import Times, chosen_backend
from arraysynth.synthesis.convex.program.options import ALL_FLOORS, ProgramOptions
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
        reduction = reduce(mask, free_phase=free_phase)
        self.times = Times.of(mask, reduction)
        backend = chosen_backend(mask, context.backend, self.times)
        self.refinement = Refinement(mask, reduction, context, backend)
        self.options = ProgramOptions(self._first_guard_db())
        if mask.lobes is not None and mask.lobes.is_pinned:
            self.vary(lobes=self._untied(mask.lobes.usual_peaks()))

    def hand_over(self, backend: Backend) -> None:
        """Go on with another back end, from first samples of its own."""
        self.refinement = Refinement(self.mask, self.refinement.reduction, self.context, backend)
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

    def adjusted(
        self, guess: Complexes | None = None, *, within_db: float | None = None
    ) -> Attempt:
        """Solve until any lobes stay put, or with `within_db` only once."""
        for _ in range(LOBE_ROUNDS):
            attempt = self.solve(guess, within_db=within_db)
            if not attempt.solved or within_db is not None or not self.move_lobes(attempt.weights):
                break
        return attempt

    def easing(
        self, region: int = ALL_FLOORS, *, within_db: float | None = None, eased_db: float = 0.0
    ) -> Attempt:
        """Return the least easing of one region, or of all floors and equalities together."""
        for _ in range(LOBE_ROUNDS):
            attempt = self.solve(within_db=within_db, ease=region, slack_db=0.0, eased_db=eased_db)
            if not attempt.solved or not self.move_lobes(attempt.lifted(region == ALL_FLOORS)):
                break
        return attempt

    def move_lobes(self, weights: Complexes) -> bool:
        """Move the points at which lobes are held to their peaks. Return whether they were off."""
        lobes = self.mask.lobes
        if lobes is None or self.options.lobes is None or not weights.any():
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
