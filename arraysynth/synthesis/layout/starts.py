"""The independent starts of a layout search, on any executor."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from arraysynth.core.arrays import Complexes
from arraysynth.mask.check import Mask
from arraysynth.mask.score import WORST
from arraysynth.spec.layout import bounds_of, count_of, has_equal_weights
from arraysynth.synthesis.context import OutOfTime, Setting, SolveContext
from arraysynth.synthesis.layout.brackets import fewest, narrowest, until_met
from arraysynth.synthesis.layout.job import Job, Layout, Search
from arraysynth.synthesis.layout.placement.descent import placements
from arraysynth.synthesis.layout.thinning.equal_choice import equal_choices
from arraysynth.synthesis.layout.thinning.relaxation import has_fixed_cost
from arraysynth.synthesis.layout.thinning.sites import Sites
from arraysynth.synthesis.layout.thinning.weighted_choice import convex_choices, weighted_choices

# From this many elements, other processes repay the time that they take to begin.
_PARALLEL_SITES = 100
_PARALLEL_PLACED = 24


class Starts:
    """Runs the starts, and keeps the best layout of each even if it is stopped."""

    def __init__(self, mask: Mask, context: SolveContext, weights: Complexes | None) -> None:
        self._setting, self._reached = Setting(mask, context), dict[int, Layout]()
        array, self._seed = mask.problem.array, context.seed
        self._start = None if weights is None else Layout(array, weights, len(array), WORST)

    def run(self) -> None:
        """Run them all. Each stops itself at the time limit, and then `OutOfTime` is raised."""
        mask, context = self._setting.mask, self._setting.context
        least = _PARALLEL_PLACED if mask.problem.placement else _PARALLEL_SITES
        is_long = mask.model.active.sum() >= least
        # In another process a start fills its own copy of the dict, and returns what it found.
        run = partial(_run_start, self._setting, self._reached, self._start, self._seed)
        context.counts["starts"] = context.starts
        context.stage = f"layout search: 0 of {context.starts} starts"
        results = context.run_all(run, list(range(context.starts)), worthwhile=is_long)
        for done, (number, layout) in enumerate(results, 1):
            self._reached |= {} if layout is None else {number: layout}
            context.stage = f"layout search: {done} of {context.starts} starts"
        context.tick()

    def best(self) -> Layout | None:
        """Return the best layout so far, or the first if there is none. Ties go by number."""
        found = [self._reached[number] for number in sorted(self._reached)]
        if not found:
            unhurried = Setting(self._setting.mask, SolveContext())
            return next(_layouts(unhurried, self._start, self._seed, 0), None)
        return min(found, key=lambda layout: layout.rank)


def _run_start(
    setting: Setting, reached: dict[int, Layout], start: Layout | None, seed: int, number: int
) -> Layout | None:
    with suppress(OutOfTime):
        setting.context.tick()
        for layout in _layouts(setting, start, seed, number):
            reached[number] = min(reached.get(number, layout), layout, key=lambda item: item.rank)
    return reached.get(number)


def _layouts(setting: Setting, start: Layout | None, seed: int, number: int) -> Iterator[Layout]:
    """Yield what one start finds. Half of the starts begin from any weights that were given."""
    mask, problem = setting.mask, setting.mask.problem
    count, random = count_of(problem), np.random.default_rng([seed, number])
    live, search = int(mask.model.active.sum()), _search_for(mask)
    job = Job(mask, setting.context, random, number, count or live, None if number % 2 else start)
    if count is None:
        least = (2 if bounds_of(problem).outline is None else 3) if problem.placement else 1
        best = yield from fewest(search, job, least, Sites(mask).size)
        if best is None or has_fixed_cost(mask):
            return
        job = replace(job, count=best.count, start=best, effort=0.5)
    if has_fixed_cost(mask):
        yield from until_met(search, job)
    elif mask.goal.width is not None:
        yield from narrowest(search, job)
    else:
        yield from search(job)


def _search_for(mask: Mask) -> Search:
    if mask.problem.placement is not None:
        return placements
    if has_equal_weights(mask.problem):
        return equal_choices
    return convex_choices if mask.has_cvxpy_terms else weighted_choices
