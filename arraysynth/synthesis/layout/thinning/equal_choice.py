"""Which sites stay on, when they share one weight.

Each site is first allowed to be partly on, and is drawn ever harder toward off or on while the
merit is descended. That moves all the sites at once, at the cost of a fast transform. Swaps then
improve the layout that it ends at.
"""

from collections.abc import Iterator

import numpy as np

from arraysynth.core.arrays import Bools, Floats
from arraysynth.synthesis.layout.job import ENOUGH_DB, STOPS, Job, Layout
from arraysynth.synthesis.layout.merit import FIRST_DEPTH_DB, PRICE, Merit, equal_norms
from arraysynth.synthesis.layout.terms import Sampling
from arraysynth.synthesis.layout.thinning.sites import SiteField, Sites
from arraysynth.synthesis.layout.thinning.swaps import SwapSearch

DENSITY = 4.0, 8.0
"""Samples per lobe, inside regions and along edges and lines."""

_SETTLING_WORK = 3e6
_SWAP_WORK = 6e6
_MOMENTUM = 0.9
_RATE = 0.04
# The pull grows steadily to the first, and the second ends it by leaving no site in between.
_PULLS = 2.0, 6.0
_POWERS = 8.0, 32.0
# The power of the p-norm in each run of swaps. The true peaks are added between runs.
_SWAP_POWERS = (24.0, 24.0, 32.0, 48.0)
_STEPS_PER_SITE = 5
# A large array needs this many steps, whatever they cost.
_SETTLING_STEPS = 300


def equal_choices(job: Job) -> Iterator[Layout]:
    """Yield better and better choices of `job.count` elements with equal weights."""
    mask, sites = job.mask, Sites(job.mask)
    count, norms = job.count // sites.size, equal_norms(job.count)
    shares = first_shares(job, sites, count)
    best = job.checked(sites.weights(highest(shares, count)))
    yield best
    sampling = Sampling(mask, DENSITY, are_real=True, has_goal=job.has_goal)
    terms = sampling.terms()
    if count == len(sites) or not terms:
        return
    field, merit = SiteField(mask, sites, terms), Merit(mask, terms, has_goal=job.has_goal)
    work = max(_SETTLING_WORK, _SETTLING_STEPS * field.product_work)
    steps = job.steps(work, field.product_work, 30, _STEPS_PER_SITE * len(sites))
    try:
        for reached in _settling(field, merit, shares, norms, steps):
            shares = reached
            job.tick("choosing")
    except STOPS:
        yield job.stopped_at(sites.weights(highest(shares, count)))
        raise
    found = job.checked(sites.weights(highest(shares, count)))
    yield found
    work = SwapSearch.step_work(field, len(terms)) * len(_SWAP_POWERS)
    steps = job.steps(_SWAP_WORK, work, 5, count * (len(sites) - count) / 2)
    for power in _SWAP_POWERS:
        best = min(found, best, key=lambda layout: layout.rank)
        terms = sampling.terms(best.weights)
        merit = Merit(mask, terms, has_goal=job.has_goal)
        merit.power, merit.price = power, PRICE * (1 if best.score.meets else 10)
        is_on = sites.drives(best.weights) != 0
        search = SwapSearch(SiteField(mask, sites, terms), merit, is_on, norms)
        enough_db = -np.inf if job.has_goal else min(search.best_score.violation_db, 0) - ENOUGH_DB
        try:
            search.run(steps, job.random, lambda: job.tick("swapping among"), enough_db)
        except STOPS:
            yield job.stopped_at(sites.weights(search.best))
            raise
        found = job.checked(sites.weights(search.best))
        yield found


def first_shares(job: Job, sites: Sites, count: int) -> Floats:
    """Return how far each site is on: as in the start, or else by a random taper with noise."""
    noise = job.random.random(len(sites))
    if job.start is not None:
        sizes = np.abs(sites.drives(job.start.weights))
        is_choice = np.count_nonzero(sizes) == count
        sizes = 1.0 * (sizes > 0) if is_choice else sizes / sizes.max() + 0.5 * noise
        return _summing_to(np.asarray(sizes, dtype=float), count)
    places = sites.positions - job.mask.model.centre
    squares = ((places / np.maximum(np.abs(places).max(axis=0), 1e-9)) ** 2).sum(axis=1)
    return _summing_to(noise - job.random.uniform(0.4, 1.0) * squares, count)


def _settling(
    field: SiteField, merit: Merit, shares: Floats, norms: Floats, steps: int
) -> Iterator[Floats]:
    """Yield the shares after each step of projected gradient descent with momentum."""
    count, velocity = round(shares.sum()), np.zeros(len(shares))
    for done in np.linspace(0, 1, steps):
        merit.depth_db = FIRST_DEPTH_DB * (1 + done)
        merit.power = _POWERS[0] * (_POWERS[1] / _POWERS[0]) ** done
        slopes = field.adjoint(merit.gradient(field.forward(shares), norms)[1]).real
        slopes -= slopes.mean()
        slopes /= np.sqrt(slopes @ slopes / len(slopes)) + 1e-300
        pull = (_PULLS[0] * done + _PULLS[1] * done**8) * (2 * shares - 1)
        moved = _summing_to(shares + _MOMENTUM * velocity + _RATE * (pull - slopes), count)
        shares, velocity = moved, moved - shares
        yield shares


def _summing_to(values: Floats, total: int) -> Floats:
    """Return the nearest values between 0 and 1 with this sum, by a safeguarded Newton's method."""
    low, high, shift = float(values.min()) - 1, float(values.max()), 0.0
    for _ in range(60):
        shares = (values - shift).clip(0, 1)
        excess = float(shares.sum()) - total
        if abs(excess) < 1e-3:
            break
        low, high = (shift, high) if excess > 0 else (low, shift)
        shift += excess / max(int(((shares > 0) & (shares < 1)).sum()), 1)
        shift = shift if low < shift < high else (low + high) / 2
    return shares


def highest(shares: Floats, count: int) -> Bools:
    """Return which sites have the `count` highest shares."""
    is_on = np.zeros(len(shares), dtype=bool)
    is_on[np.argsort(-shares, kind="stable")[:count]] = True
    return is_on
